"""The reliability block diagram. Graphviz only renders it: the positions come from `wiring`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import graphviz

from statespace.drawing.diagram import Diagram, diagram_format
from statespace.drawing.fault_tree import TreePicture
from statespace.drawing.network import NetworkPicture
from statespace.drawing.style import COMPONENT_BOX, FONT, INK, MUTED, caption, markup, shortened, table, text_width
from statespace.drawing.wiring import Box, Piece, folded, in_columns, in_parallel, in_rows, in_series, single
from statespace.errors import ModelError, listing
from statespace.expressions import Expression, Operation
from statespace.expressions.rewriting import number_for
from statespace.units import DEFAULT_TIME_UNIT

__all__ = ["Structured", "draw_structure"]

_PAGE_WIDTH = 720.0
_MOST_COPIES = 5
_MOST_ABREAST = 12
_MOST_IN_A_SERIES = 60
_MOST_IN_COLUMNS = 120
_MOST_BOXES = 240
# What the rails and the terminals round a block take of the page's width.
_MARGIN = 110.0


@runtime_checkable
class Structured(Protocol):
    """What a block diagram reads of a system.

    A component has ``name`` and ``count``. A block has ``kind``, ``members`` (names and blocks),
    ``need``, ``dormancy``, ``start`` and ``switch_back``.
    """

    name: str
    structure: Any
    components: Any
    up: Any

    @property
    def parameter_values(self) -> Mapping[str, float]:
        """Every parameter's value."""


def draw_structure(
    system: Any, path: str | os.PathLike[str] | None = None, *, title: str | None = None, probabilities: Any = None
) -> Diagram:
    """Draw the reliability block diagram, the system's network, or its fault tree.

    Parameters
    ----------
    system : System
    path : path, optional
        A file to write: ``.svg``, ``.png``, ``.pdf`` or ``.dot``.
    title : str, optional
        By default the system's name.
    probabilities : optional
        What `gate_probabilities` gave for this fault tree. They are written in the gates' boxes.

    Returns
    -------
    Diagram
    """
    if path is not None:
        diagram_format(path)
    if not isinstance(system, Structured) or not system.components:
        raise ModelError("a block diagram needs a system of components; for states and transitions, use draw")
    if probabilities is not None and getattr(probabilities, "system", None) != system:
        raise ModelError("probabilities takes what gate_probabilities gave for the same system")
    if _holds_gates(system.structure):
        tree = TreePicture(system, probabilities)
        dot, engine, key, omissions = tree.dot, tree.engine, tree.notes, tree.omissions
    elif getattr(system.structure, "topology", None) is None:
        blocks = _Blocks(system)
        dot, engine, key = _as_dot(blocks.whole()), "nop", list(blocks.notes())
        omissions = ["Members and blocks in dotted boxes are not drawn one by one."] * blocks.abridged
    else:
        blocks = _Blocks(system)
        picture = NetworkPicture(system.structure, blocks.components, blocks.capacity)
        blocks.uses.update(copy for node in picture.failing_nodes for copy in blocks.copies(node))
        dot, engine, omissions = picture.dot, picture.engine, picture.omissions
        key = ["The system is up while working links lead from a source to the sink."] * (system.up is None)
        key += [*picture.notes(), *blocks.notes()]
    for phase in getattr(system, "phases", ()):
        if (own := phase.structure if phase.up is None else phase.up) is not None:
            key = [*key, f"In phase {phase.name} the system is up by another rule: {shortened(str(own), 200)}"]
    dot.graph_attr["label"] = caption(system.name if title is None else title, [*key, *omissions], width=90)
    diagram = Diagram(dot.source, tuple(omissions), engine=engine)
    if path is not None:
        diagram.save(path)
    return diagram


def _holds_gates(structure: Any) -> bool:
    is_nested = hasattr(structure, "blocks") and structure.topology is None
    return is_nested and any(
        each.kind not in ("series", "parallel", "k_of_n", "standby") for each in structure.blocks()
    )


def _box(lines: Sequence[str], style: Mapping[str, str], *, size: int = 12, least: float = 54) -> Piece:
    width = max(least, 12 + max(text_width(line, size) for line in lines))
    height = width if style.get("shape") == "circle" else 14 + 1.2 * size * len(lines)
    return single(Box(width, height, {**style, "label": f"<{table(markup(line, size=size) for line in lines)}>"}))


class _Blocks:
    """Turns blocks into pieces, and notes what the caption has to explain."""

    def __init__(self, system: Structured) -> None:
        self.system = system
        self.counts = {
            each.name: None if each.count is None else round(self.value(each.count)) for each in system.components
        }
        self._copies = {
            each.name: each.copy_names(count) for each in system.components if (count := self.counts[each.name])
        }
        self.components = {name: each for each in system.components for name in (each.name, *self.copies(each.name))}
        self.uses = Counter(self.leaves(system.structure)) if system.structure is not None else Counter()
        self.repeated: set[str] = set()
        self.kinds: set[str] = set()
        self.abridged = self.shows_capacities = self.has_columns = False

    def value(self, expression: Expression) -> float:
        scope = getattr(self.system, "unit_scope", None)
        return number_for(scope.converted(expression) if scope else expression, self.system.parameter_values)

    def capacity(self, entry: Any) -> float | None:
        """What a name or a block delivers at best; None if that is not given."""
        if isinstance(entry, str):
            try:
                return max(map(self.value, (self.components[entry].capacity or {}).values()), default=None)
            except ModelError:  # a capacity that reads the state has no one value
                return None
        members = (
            each for member in entry.members for each in (self.copies(member) if isinstance(member, str) else [member])
        )
        amounts = [amount for member in members if (amount := self.capacity(member)) is not None]
        if len(amounts) < self.size(entry):
            return None
        running = round(self.value(entry.need)) if entry.kind == "standby" else None
        return min(amounts) if entry.kind == "series" else sum(amounts[:running])

    def capacity_unit(self) -> str:
        """The unit of time that the capacities were converted to, as the end of a sentence; empty if they have none."""
        system: Any = self.system
        amounts = (amount for each in system.components for amount in (each.capacity or {}).values())
        found = map(system.unit_scope.dimension, amounts) if hasattr(system, "unit_scope") else ()
        power = next((each.power for each in found if each is not None and each.power), 0)
        return f", {'per' if power < 0 else 'in'} {system.time_unit or DEFAULT_TIME_UNIT}" if power else ""

    def leaves(self, block: Any) -> Iterator[str]:
        for member in block.members:
            yield from self.copies(member) if isinstance(member, str) else self.leaves(member)

    def copies(self, name: str) -> list[str]:
        return self._copies.get(name, [name])

    def whole(self) -> Piece:
        structure = self.system.structure
        if structure is None and self.system.up is not None:
            names = [name if count is None else f"{name} × {count}" for name, count in self.counts.items()]
            return in_rows(self.members(names, _MOST_BOXES, _MOST_BOXES), _PAGE_WIDTH * 0.7, wired=False)
        if structure is None or structure.kind == "series":
            pieces = self.members(
                list(self.counts) if structure is None else structure.members, _MOST_BOXES, _MOST_IN_A_SERIES
            )
        else:
            pieces = [self.block(structure, _MOST_BOXES)]
        terminal = single(Box(6, 6, {"shape": "point", "label": ""}))
        pieces[0] = in_series([terminal, pieces[0]])
        pieces[-1] = in_series([pieces[-1], terminal])
        return in_rows(pieces, _PAGE_WIDTH)

    def members(self, members: Sequence[Any], room: int, most: int) -> list[Piece]:
        """A piece for each member and copy; where there are many, one stands for those in the middle."""
        entries: list[Any] = []
        for member in members:
            copies = self.copies(member) if isinstance(member, str) else [member]
            entries += copies if len(copies) <= _MOST_COPIES else [*copies[:2], len(copies) - 3, copies[-1]]
        if len(entries) > (most := max(3, min(most, room))):
            hidden = sum(entry if isinstance(entry, int) else 1 for entry in entries[most - 2 : -1])
            entries = [*entries[: most - 2], hidden, entries[-1]]
        share = room if self.uses.total() <= _MOST_BOXES else room // max(1, len(entries))
        return [self.entry(entry, share) for entry in entries] or [self.stand_in("no copies")]

    def entry(self, entry: Any, room: int) -> Piece:
        if isinstance(entry, int):
            return self.stand_in(f"{entry:,} more")
        if not isinstance(entry, str):
            return self.block(entry, room) if room > 1 else self.stand_in(f"{entry.kind} of {self.size(entry):,}")
        amount = self.capacity(entry) if entry in self.components else None
        self.shows_capacities |= amount is not None
        capacity = [] if amount is None else [f"[{amount:g}]"]
        if self.uses[entry] > 1:
            self.repeated.add(entry)
            style = {**COMPONENT_BOX, "fillcolor": "#cfdae6", "penwidth": "2"}
            return _box([f"{shortened(entry, 32)} *", *capacity], style)
        return _box([shortened(entry, 32), *capacity], COMPONENT_BOX)

    def stand_in(self, text: str) -> Piece:
        self.abridged = True
        return _box([text], {"shape": "box", "style": "dotted", "fontcolor": MUTED}, size=10)

    def size(self, block: Any) -> int:
        return sum(len(self.copies(member)) if isinstance(member, str) else 1 for member in block.members)

    def block(self, block: Any, room: int) -> Piece:
        if block.kind == "series":
            return folded(self.members(block.members, room, _MOST_IN_A_SERIES), _PAGE_WIDTH - _MARGIN)
        size = self.size(block)
        # Members that are left out would take their capacities with them.
        shows_all = block.kind != "standby" and self.capacity(block) is not None
        pieces = self.members(block.members, room, _MOST_IN_COLUMNS if shows_all else _MOST_ABREAST)
        branches = in_columns(pieces, _PAGE_WIDTH - _MARGIN) if len(pieces) > _MOST_ABREAST else in_parallel(pieces)
        self.has_columns |= len(pieces) > _MOST_ABREAST
        need = 1 if block.kind == "parallel" else round(self.value(block.need))
        if block.kind != "standby" and need == 1:
            return pieces[0] if size == 1 else branches
        self.kinds.add(block.kind)
        if block.kind == "k_of_n":
            return in_series([branches, _box([f"{need}/{size}"], {"shape": "circle"}, size=11, least=30)])
        # With members left out, a place in the picture is no longer a place in the order.
        running = need if len(pieces) == size or need == 1 else None
        switch = _box(self.standby_lines(block, need, size), {"shape": "box", "style": "rounded"}, size=10)
        return in_series([switch, in_parallel(pieces, running=running)])

    def standby_lines(self, block: Any, need: int, size: int) -> list[str]:
        dormancy, start = self.value(block.dormancy), self.value(block.start)
        warmth = {0: "cold", 1: "hot"}.get(dormancy, "warm")  # type: ignore[call-overload]
        lines = [f"{warmth} standby", f"{need} of {size} needed"]
        lines += [f"dormancy {dormancy:g}"] * (warmth == "warm") + [f"start {start:g}"] * (start != 1)
        return lines + ["no switch back"] * (not block.switch_back)

    def notes(self) -> Iterator[str]:
        structure, up = self.system.structure, self.system.up
        if up is not None:
            lead = "No blocks are given" if structure is None else "The blocks do not decide when the system is up"
            yield f"{lead}. It is up when: {shortened(_condition(up), 600)}"
        if self.has_columns:
            yield "Columns that are joined above and below are all in parallel."
        if self.shows_capacities:
            yield f"[ ] A component's full capacity{self.capacity_unit()}."
        if "k_of_n" in self.kinds:
            yield "k/n: at least k of the n branches must work. Without a circle, one is enough."
        if "standby" in self.kinds:
            yield "A dashed branch starts as a spare."
        if self.repeated:
            yield "* One component, drawn in several places."
        outside = [name for name in self.counts if self.uses.keys().isdisjoint(self.copies(name))]
        if structure is not None and outside:
            yield f"In no block: {listing(shortened(name, 32) for name in outside)}."


def _condition(up: Expression) -> str:
    """The expression, with brackets round its alternatives although ``and`` binds first."""
    if not (isinstance(up, Operation) and up.operator == "or"):
        return str(up)
    return " or ".join(
        f"({each})" if getattr(each, "operator", "") == "and" else _condition(each) for each in up.children
    )


def _as_dot(piece: Piece) -> graphviz.Graph:
    whole = {"charset": "utf-8", "id": "blocks", "layout": "nop", "splines": "false", "labeljust": "l", "pad": "0.12"}
    dot = graphviz.Graph(
        "blocks",
        graph_attr={**whole, "fontname": FONT},
        node_attr={"fontname": FONT, "fixedsize": "shape", "color": INK, "fontcolor": INK, "margin": "0"},
        edge_attr={"color": INK, "headclip": "false", "tailclip": "false"},
    )
    for number, box in enumerate(piece.boxes):
        size = {"width": f"{box.width / 72:.4f}", "height": f"{box.height / 72:.4f}"}
        dot.node(f"b{number}", pos=f"{box.x:.2f},{box.y:.2f}", **size, **box.style)
    corners: dict[str, str] = {}
    drawn = set()
    for wire in piece.wires:
        names = [corners.setdefault(f"{x:.2f},{y:.2f}", f"p{len(corners)}") for x, y in wire.points]
        for tail, head in pairwise(names):
            # Graphviz would bend two wires between the same corners apart.
            if tail != head and (ends := frozenset((tail, head))) not in drawn:
                drawn.add(ends)
                dot.edge(tail, head, style="dashed" if wire.dashed else None)
    for position, name in corners.items():
        dot.node(name, "", pos=position, shape="point", width="0.01", style="invis")
    return dot
