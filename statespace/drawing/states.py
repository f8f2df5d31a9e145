"""The state diagram."""

from __future__ import annotations

import os
from typing import Any

import graphviz

from statespace.drawing.diagram import Diagram, diagram_format
from statespace.drawing.excerpt import Arrow, Excerpt
from statespace.drawing.move_labels import MoveLabels
from statespace.drawing.scene import Scene, set_scene
from statespace.drawing.state_labels import state_labels
from statespace.drawing.style import FONT, INK, LOOKS, REPAIR, caption, markup, shortened, table
from statespace.errors import ModelError
from statespace.graph import GraphArrays, Move

__all__ = ["describe_move", "draw", "state_diagram"]

_DIRECTIONS = {"down": "TB", "right": "LR"}
_MOST_LABELLED = 160
_MOST_LINES = 4
# Past this many arrows Graphviz is told to settle for a rougher layout, which is much quicker.
_MOST_POLISHED = 160
_ROUGH = {"nslimit": "1", "mclimit": "0.3", "splines": "line"}


def draw(
    graph_or_model: Any,
    path: str | os.PathLike[str] | None = None,
    *,
    result: Any = None,
    at: float | None = None,
    max_states: int = 100,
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
    at : float, optional
        Show the probabilities at this time instead.
    max_states : int, default 100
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
    scene = set_scene(graph_or_model, result, at=at, max_states=max_states)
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
    moves = MoveLabels() if len(excerpt.arrows) <= _MOST_LABELLED else None
    for arrow in excerpt.arrows:
        _add_arrow(dot, excerpt, arrow, moves)
    omissions = [*scene.omissions, *["There are too many arrows to label."] * (moves is None)]
    notes = [_state_note(scene, reading), *(moves.notes(heading.time_unit) if moves else ())] if legend else []
    key = _key(excerpt) if legend else ""
    dot.graph_attr["label"] = caption(heading.name if title is None else title, [*notes, *omissions], key=key)
    return Diagram(dot.source, tuple(omissions), hints=hints)


def describe_move(arrays: GraphArrays, move: Move) -> str:
    """What fires: the name that the user gave it, or its rule."""
    return move.label or arrays.clocks[move.clock].name


def _direction(excerpt: Excerpt) -> str:
    ranks = list(excerpt.ranks.values())
    widest, depth = max(map(ranks.count, set(ranks))), max(ranks) + 1
    return "right" if depth <= 6 and (widest >= depth or len(ranks) <= 5) else "down"


def _blank(excerpt: Excerpt, direction: str) -> graphviz.Digraph:
    spacing = {"nodesep": "0.16", "ranksep": "0.3"} if direction == "right" else {"nodesep": "0.22", "ranksep": "0.3"}
    rough = _ROUGH if len(excerpt.arrows) > _MOST_POLISHED else {"mclimit": "4"}
    if len(excerpt.arrows) > _MOST_LABELLED:
        spacing["ranksep"] = "1.6"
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
    condition = excerpt.conditions[state]
    look = LOOKS[condition]
    initial = any(start.state == state for start in excerpt.arrays.starts)
    return {
        "id": f"state-{state + 1}",
        "class": condition,
        "style": "filled" if condition == "down" else "filled,rounded",
        "fillcolor": look.fill,
        "color": INK if initial else look.border,
        "fontcolor": look.text,
        "penwidth": "2.5" if initial else "1",
    }


def _restores(arrays: GraphArrays, arrow: Arrow) -> bool:
    repairs = all(arrays.clocks[move.clock].kind == "repair" for move in arrow.moves)
    return repairs or bool(arrays.up[arrow.target] and not arrays.up[arrow.source])


def _add_arrow(dot: graphviz.Digraph, excerpt: Excerpt, arrow: Arrow, moves: MoveLabels | None) -> None:
    style = {"id": f"arrow-{arrow.source + 1}-{arrow.target + 1}"}
    if _restores(excerpt.arrays, arrow):
        style |= {"color": REPAIR, "fontcolor": REPAIR, "style": "dashed"}
    if moves is not None:
        lines = [
            f"{shortened(move.label, 30)}: " * bool(move.label) + moves.label(move)
            for move in arrow.moves[:_MOST_LINES]
        ]
        lines += [f"and {len(arrow.moves) - _MOST_LINES} more"] * (len(arrow.moves) > _MOST_LINES)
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
    when = "long-run probability" if scene.at is None else f"probability at t = {scene.at:g}"
    parts = [
        reading,
        f"Under its name is its {when}." if scene.probabilities else "",
        "A state marked … has transitions that are not drawn." if scene.excerpt.open_ended else "",
    ]
    return " ".join(part for part in parts if part)


def _key(excerpt: Excerpt) -> str:
    cells = [
        f'<td bgcolor="{look.fill}" color="{look.border}" border="1">'
        f"{markup(f' {name} ', size=10, colour=look.text)}</td>"
        for name, look in LOOKS.items()
        if name in excerpt.conditions.values()
    ]
    if excerpt.arrays.starts:
        cells.append(f'<td border="2" color="{INK}">{markup(" initial ", size=10)}</td>')
    if any(_restores(excerpt.arrays, arrow) for arrow in excerpt.arrows):
        cells.append(f"<td>{markup('- - -  repair or return to service', size=10, colour=REPAIR)}</td>")
    return f'<table border="0" cellspacing="3" cellpadding="2" align="left"><tr>{"".join(cells)}</tr></table>'
