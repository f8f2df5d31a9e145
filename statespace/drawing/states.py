"""The state diagram."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import graphviz

from statespace.drawing.diagram import Diagram, diagram_format
from statespace.drawing.excerpt import DrawnArrow, Excerpt, exits
from statespace.drawing.move_labels import MoveLabels
from statespace.drawing.scene import Scene, set_scene
from statespace.drawing.state_labels import state_labels
from statespace.drawing.style import FONT, INK, LOOKS, REPAIR, caption, markup, shortened, state_style, table
from statespace.errors import ModelError
from statespace.events import DECISION
from statespace.graph import GraphArrays, Move

__all__ = ["describe_move", "draw", "state_diagram"]

_DIRECTIONS = {"down": "TB", "right": "LR"}
_MOST_LABELLED = 240
_MOST_LINES = 4
_DECIDED = "#8a2a9e"
# Past this many arrows Graphviz is told to settle for a rougher layout, which is much quicker.
_MOST_POLISHED = 160
_ROUGH = {"nslimit": "4", "mclimit": "0.5"}


def draw(
    graph_or_model: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    result: Any = None,
    at: float | str | None = None,
    max_drawn: int = 100,
    direction: str | None = None,
    title: str | None = None,
    legend: bool = True,
) -> Diagram:
    """Draw the state diagram, with states ranked by their distance from the initial one.

    Parameters
    ----------
    graph_or_model : model, StateGraph, or any networkx graph that `solve` takes
    path : path, optional
        A file to write: ``.svg``, ``.png``, ``.pdf`` or ``.dot``.
    result : Result, optional
        Adds each state's long-run probability.
    at : float or str, optional
        Show the probabilities at this time instead.
    max_drawn : int, default 100
        Past this it draws the most probable states or, with no result, the nearest, and says what it left out.
    direction : {"down", "right"}, optional
        The way that the ranks run. By default it suits the graph's shape.
    title : str, optional
        By default the model's name.
    legend : bool, default True
        If false, only the title and what was left out are written under the diagram.

    Returns
    -------
    Diagram
    """
    if path is not None:
        diagram_format(path)
    if direction is not None and direction not in _DIRECTIONS:
        raise ModelError(f"direction is 'down' or 'right'; got {direction!r}")
    scene = set_scene(graph_or_model, result, at=at, max_drawn=max_drawn)
    diagram = state_diagram(scene, direction=direction, title=title, legend=legend)
    if path is not None:
        diagram.save(path)
    return diagram


def state_diagram(
    scene: Scene, *, direction: str | None = None, title: str | None = None, legend: bool = True
) -> Diagram:
    """The diagram of a scene. In SVG, state ``i`` has the id ``state-i`` and an arrow ``arrow-i-j``, from 1."""
    excerpt, heading = scene.excerpt, scene.excerpt.arrays.heading
    labels, reading = state_labels(excerpt.arrays, list(excerpt.ranks))
    dot = _blank(excerpt, direction or _direction(excerpt))
    hints = {}
    for state in excerpt.ranks:
        dot.node(f"s{state + 1}", _node_label(scene, state, labels[state]), **_node_style(excerpt, state))
        hints[f"s{state + 1}"] = shortened(str(excerpt.arrays.states[state]), 1000)
    moves = MoveLabels(excerpt.arrays, (move for arrow in excerpt.arrows for move in arrow.moves))
    labelled = len(excerpt.arrows) <= _MOST_LABELLED
    texts = [_arrow_lines(arrow, moves) if labelled else () for arrow in excerpt.arrows]
    common = _common_repair(excerpt, texts) if legend else ()
    for arrow, lines in zip(excerpt.arrows, texts, strict=True):
        _add_arrow(dot, excerpt, arrow, () if common and _restores(excerpt.arrays, arrow) else lines)
    omissions = [*scene.omissions, *["There are too many arrows to label."] * (not labelled)]
    notes = [_state_note(scene, reading), *(moves.notes(heading.time_unit) if labelled else ())] if legend else []
    key = _key(excerpt, common) if legend else ""
    dot.graph_attr["label"] = caption(heading.name if title is None else title, [*notes, *omissions], key=key)
    return Diagram(dot.source, tuple(omissions), hints=hints)


def describe_move(arrays: GraphArrays, move: Move) -> str:
    """What fires: the name that the user gave it, or its rule."""
    return move.label or arrays.clocks[move.clock].name


def _shape(excerpt: Excerpt) -> tuple[int, int]:
    """The most states in a rank, and the number of ranks."""
    sizes = Counter(excerpt.ranks.values())
    return max(sizes.values()), len(sizes)


def _direction(excerpt: Excerpt) -> str:
    widest, depth = _shape(excerpt)
    crowded = len(excerpt.arrows) > 60 and 2 * widest >= depth
    return "right" if widest >= depth or crowded or depth <= 4 else "down"


def _blank(excerpt: Excerpt, direction: str) -> graphviz.Digraph:
    widest, depth = _shape(excerpt)
    # Arrows fan out over a long rank, and run together unless the ranks are well apart.
    apart = min(5.0, max(0.6, 0.5 * widest / max(1, depth - 1))) if direction == "right" else 0.3
    spacing = {"nodesep": "0.2", "ranksep": f"{apart + (len(excerpt.arrows) > _MOST_LABELLED):.2f}"}
    rough = _ROUGH if len(excerpt.arrows) > _MOST_POLISHED else {"mclimit": "4"}
    whole = {"charset": "utf-8", "id": "states", "fontname": FONT, "labeljust": "l", "pad": "0.12"}
    return graphviz.Digraph(
        "states",
        graph_attr={**whole, "rankdir": _DIRECTIONS[direction], **spacing, **rough},
        node_attr={"shape": "box", "fontname": FONT, "fontsize": "12", "margin": "0.08,0.04", "height": "0.3"},
        edge_attr={
            "fontname": FONT,
            "fontsize": "10",
            "color": INK,
            "fontcolor": INK,
            "arrowsize": "0.65",
            "penwidth": "0.8",
        },
    )


def _node_label(scene: Scene, state: int, lines: list[str]) -> str:
    number = f"#{state + 1}" if scene.shows_numbers else ""
    more = "…" if state in scene.excerpt.open_ended else ""
    rows = [markup(line, bold=True, size=None if len(lines) == 1 else 11) for line in lines]
    footer = "  ".join(part for part in (number, scene.probabilities.get(state, ""), more) if part)
    return f"<{table([*rows, *[markup(footer, size=10)] * bool(footer)])}>"


def _node_style(excerpt: Excerpt, state: int) -> dict[str, str]:
    initial = any(start.state == state for start in excerpt.arrays.starts)
    style = {"id": f"state-{state + 1}", **state_style(excerpt.conditions[state], is_initial=initial)}
    if _is_decision(excerpt.arrays, [move for _, move in exits(excerpt.arrays, state)]):
        style |= {"color": _DECIDED, "peripheries": "2"}
    return style


def _is_decision(arrays: GraphArrays, moves: Iterable[Move]) -> bool:
    return any(arrays.clocks[move.clock].kind == DECISION for move in moves)


def _restores(arrays: GraphArrays, arrow: DrawnArrow) -> bool:
    if _is_decision(arrays, arrow.moves):
        return False
    repairs = all(arrays.clocks[move.clock].kind == "repair" for move in arrow.moves)
    return repairs or bool(arrays.up[arrow.target] and not arrays.up[arrow.source])


def _arrow_lines(arrow: DrawnArrow, moves: MoveLabels) -> tuple[str, ...]:
    shown, more = arrow.moves[:_MOST_LINES], len(arrow.moves) - _MOST_LINES
    lines = [moves.named(move) for move in shown]
    return (lines[0], *(f"or {line}" for line in [*lines[1:], *[f"{more} more"] * (more > 0)]))


def _common_repair(excerpt: Excerpt, texts: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
    """The label that many repairs, and all of them, share. The legend then gives it once."""
    repairs = [lines for arrow, lines in zip(excerpt.arrows, texts, strict=True) if _restores(excerpt.arrays, arrow)]
    return repairs[0] if len(repairs) > 4 and len(set(repairs)) == 1 else ()


def _add_arrow(dot: graphviz.Digraph, excerpt: Excerpt, arrow: DrawnArrow, lines: Sequence[str]) -> None:
    style = {"id": f"arrow-{arrow.source + 1}-{arrow.target + 1}"}
    if _restores(excerpt.arrays, arrow):
        style |= {"color": REPAIR, "fontcolor": REPAIR, "style": "dashed"}
    if _is_decision(excerpt.arrays, arrow.moves):
        style |= {"color": _DECIDED, "fontcolor": _DECIDED, "penwidth": "2.2"}
    if lines:
        style["label"] = f"<{'<br/>'.join(markup(f' {line} ') for line in lines)}>"
    ends = [f"s{arrow.source + 1}", f"s{arrow.target + 1}"]
    span = excerpt.ranks[arrow.target] - excerpt.ranks[arrow.source]
    if abs(span) > 1:
        style["minlen"] = str(abs(span))
    if span < 0:
        # Graphviz lays out best what points down the ranks, so only the arrowhead goes back.
        ends, style["dir"] = ends[::-1], "back"
    dot.edge(*ends, **style)


def _state_note(scene: Scene, reading: str) -> str:
    when = "steady-state probability" if scene.at is None else f"probability at t = {scene.at:g}"
    parts = [
        reading,
        f"Under a state's name is its {when}." if scene.probabilities else "",
        "A state marked … has transitions that are not drawn." if scene.excerpt.open_ended else "",
    ]
    return " ".join(part for part in parts if part)


def _key(excerpt: Excerpt, common_repair: Sequence[str]) -> str:
    cells = [
        f'<td bgcolor="{look.fill}" color="{look.border}" border="1">'
        f"{markup(f' {name} ', size=10, colour=look.text)}</td>"
        for name, look in LOOKS.items()
        if name in excerpt.conditions.values()
    ]
    if excerpt.arrays.starts:
        cells.append(f'<td border="2" color="{INK}">{markup(" initial ", size=10)}</td>')
    if any(_is_decision(excerpt.arrays, arrow.moves) for arrow in excerpt.arrows):
        text = markup(" the policy decides here, in no time ", size=10, colour=_DECIDED)
        cells.append(f'<td border="2" color="{_DECIDED}">{text}</td>')
    if any(_restores(excerpt.arrays, arrow) for arrow in excerpt.arrows):
        text = "- - -  repair or return to service" + f": {' '.join(common_repair)}" * bool(common_repair)
        cells.append(f"<td>{markup(text, size=10, colour=REPAIR)}</td>")
    return f'<table border="0" cellspacing="4" cellpadding="1"><tr>{"".join(cells)}</tr></table>'
