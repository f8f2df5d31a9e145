"""A fault tree with the standard symbols. Gates that stand twice, or for which there is no room, are transfers."""

from __future__ import annotations

import math
import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import graphviz

from statespace.deadline import check_deadline, deadline, seconds_allotted, seconds_left
from statespace.drawing.gate_symbols import EVENT_SYMBOLS, GATE_HEIGHT, GATE_SYMBOLS, Curve, Symbol, polyline
from statespace.drawing.style import COMPONENT_BOX, FONT, INK, MUTED, REPAIR, markup, shortened, table, text_width
from statespace.errors import NotApplicableError, ToleranceError, TooLargeError
from statespace.expressions import Expression
from statespace.expressions.rewriting import number_for
from statespace.laws import Law

__all__ = ["TreePicture"]

_MOST_EVENTS, _MOST_ROWS, _MOST_INPUTS = 48, 8, 10
_SOLVING_SECONDS = 5.0
_GAP, _STEM, _LINE, _LETTERS = 8.0, 10.0, 12.0, 18
_AS_GATE = {"series": "or", "parallel": "and", "k_of_n": "atleast", "standby": "spare"}


@dataclass(eq=False)
class _Event:
    """A box with a symbol below it. `content` is a name or a block."""

    content: Any
    row: int
    lines: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    probability: str = ""
    symbol: Symbol = EVENT_SYMBOLS["transfer"]
    inputs: list[_Event] = field(default_factory=list)
    x: float = 0.0

    @property
    def width(self) -> float:
        return max([50.0, *(10 + text_width(line, 10) for line in (*self.lines, *self.remarks, self.probability))])

    @property
    def height(self) -> float:
        return 8 + _LINE * (len(self.lines) + len(self.remarks) + bool(self.probability))


class TreePicture:
    """The picture of a system's tree, or of a structure that holds gates, as `dot` with its `notes` and `omissions`."""

    engine = "nop2"

    def __init__(self, system: Any, probabilities: Any = None) -> None:
        self._system, tree = system, system.fault_tree
        self._gates = {each.name: each for each in system.structure.gates}
        self._labels = tree.labels if tree else {}
        self._failures = tree.basic_events if tree else {}
        self._counts = {
            each.name: round(self._value(each.count)) for each in system.components if each.count is not None
        }
        self._drawn: set[Any] = set()
        self._is_cut = self._repeats = False
        read = {name for each in self._gates.values() for name in each.names()}
        tops = [tree.top, *(name for name in self._gates if name not in read)] if tree else [system.structure]
        roots = [_Event(top, 0) for top in list(dict.fromkeys(tops))[:_MOST_INPUTS]]
        events = self._grown(roots)
        left_out = len(self._gates.keys() - self._drawn)
        gates = f"Left out: {left_out:,} of {len(self._gates):,} gates, and their inputs."
        self.omissions = [gates] if left_out else ["Some inputs are left out."] * self._is_cut
        self.notes = ["A triangle stands for a gate that is drawn elsewhere or left out."] * (
            self._repeats or self._is_cut
        )
        self.notes += ["The system is up while its condition 'up' holds, whatever the gates say."] * (
            system.up is not None
        )
        kinds = {getattr(self._gates.get(each.content, each.content), "kind", "") for each in events}
        self.notes += ["The first input of a dependency is its trigger."] * bool(kinds & {"fdep", "pdep"})
        self.notes += ["The first input of a spare gate is the primary."] * bool(kinds & {"spare", "standby"})
        if probabilities is not None:
            self._quantify(events, probabilities)
        self.dot = _as_dot(roots, events)

    def _quantify(self, events: list[_Event], probabilities: Any) -> None:
        """Give the boxes their probabilities, from the bottom up, where they cost least, until the time is used up."""
        found: dict[Any, float | None] = {}
        wanted = [each for each in events if self._needs_probability(each)]
        with deadline(_SOLVING_SECONDS if math.isinf(seconds_left()) else seconds_allotted()):
            for event in reversed(wanted):
                if event.content not in found:
                    found[event.content] = None
                    with suppress(NotApplicableError, ToleranceError, TooLargeError):
                        check_deadline("the probabilities of the gates")
                        found[event.content] = probabilities[event.content]
                if (probability := found[event.content]) is not None:
                    event.probability = f"p = {probability:.3g}"
        self.notes.append(f"p is the probability that the event holds {probabilities.when}.")
        if missing := sum(each is None for each in found.values()):
            self.omissions.append(
                f"No probability is shown for {missing} of the events, since no exact method gave it in the time "
                "allowed (--time-limit)."
            )

    def _needs_probability(self, event: _Event) -> bool:
        name = event.content
        is_given = isinstance(self._failures.get(name), Expression)
        is_house = event.symbol.curves is EVENT_SYMBOLS["house"].curves
        return name is not None and not (is_given or is_house or name in self._counts)

    def _value(self, expression: Expression) -> float:
        return number_for(self._system.unit_scope.converted(expression), self._system.parameter_values)

    def _grown(self, roots: list[_Event]) -> list[_Event]:
        """The events that there is room for, breadth first."""
        events, pending = list(roots), deque(roots)
        while pending:
            event = pending.popleft()
            name = event.content if isinstance(event.content, str) else ""
            event.lines = _wrapped(name, 3)
            event.remarks += _wrapped(self._labels.get(name, ""), 4)
            if (block := self._gates.get(name) if name else event.content) is None:
                event.symbol = EVENT_SYMBOLS["basic"]
                event.remarks += self._failure(name)
            elif block.kind == "house":
                self._drawn.add(name)
                event.symbol = EVENT_SYMBOLS["house"]._replace(
                    text=str(bool(self._value(block.settings["state"]))).lower()
                )
            elif name and name in self._drawn:
                self._repeats = True
            elif event.row == _MOST_ROWS or (
                event.row and len(events) + len(block.members[:_MOST_INPUTS]) > _MOST_EVENTS
            ):
                self._is_cut = True
            else:
                self._drawn.add(name)
                self._expand(event, block)
                events += event.inputs
                pending += (each for each in event.inputs if each.content is not None)
        return events

    def _failure(self, name: str) -> list[str]:
        if name in self._counts:
            return [f"{self._counts[name]} copies"]
        if isinstance(failure := self._failures.get(name), Expression):
            return [f"p = {self._value(failure):.3g}"]
        if isinstance(failure, Law):
            rate = failure.exponential_rate
            return [failure.name if rate is None else f"rate {self._value(rate):.3g}"]
        return []

    def _expand(self, event: _Event, block: Any) -> None:
        kind = _AS_GATE.get(block.kind, block.kind)
        event.symbol = GATE_SYMBOLS.get(kind) or GATE_SYMBOLS[""]._replace(text=kind.upper())
        size = sum(self._counts.get(each, 1) if isinstance(each, str) else 1 for each in block.members)
        if kind == "atleast":
            k = self._value(block.settings["k"]) if block.settings else size + 1 - self._value(block.need)
            event.symbol = event.symbol._replace(text=f"{k:g}/{size}")
        else:
            event.remarks += [f"{word} {self._value(each):.3g}" for word, each in block.settings.items()]
        if block.kind == "standby":
            event.remarks.append(f"{self._value(block.need):g} needed")
        shown = block.members if len(block.members) <= _MOST_INPUTS else block.members[: _MOST_INPUTS - 1]
        event.inputs = [_Event(each, event.row + 1) for each in shown]
        if rest := len(block.members) - len(shown):
            event.inputs.append(_Event(None, event.row + 1, [f"{rest:,} more"]))
            self._is_cut = True


def _wrapped(text: str, most: int) -> list[str]:
    """At most so many lines, which break between words, also where a name runs them together."""
    lines = [""]
    for word in re.findall(rf".[^A-Z\s_.-]{{0,{_LETTERS - 2}}}[\s_.-]?", shortened(text, most * _LETTERS)):
        if len((lines[-1] + word).rstrip()) > _LETTERS:
            lines.append("")
        lines[-1] += word
    return [line.strip() for line in lines if line.strip()]


def _placed(events: list[_Event]) -> dict[int, tuple[float, float]]:
    """Put subtrees side by side, as close as their outlines allow. Gives each row's left and right end."""
    outline: dict[int, tuple[float, float]] = {}
    for event in events:
        own = _placed(event.inputs)
        event.x = median([each.x for each in event.inputs] or [0.0])
        half = max(event.width, 64 * bool(event.inputs)) / 2
        own[event.row] = event.x - half, event.x + half
        shift = max((outline[row][1] + _GAP - left for row, (left, _) in own.items() if row in outline), default=0.0)
        moved = [event]
        for each in moved:
            each.x += shift
            moved += each.inputs
        outline |= {row: (outline.get(row, (left + shift,))[0], right + shift) for row, (left, right) in own.items()}
    return outline


def _as_dot(roots: list[_Event], events: list[_Event]) -> graphviz.Graph:
    _placed(roots)
    heights = [max(each.height for each in events if each.row == row) for row in range(events[-1].row + 1)]
    tops = [sum(heights[:row]) + row * (GATE_HEIGHT + 3 * _STEM) for row in range(len(heights))]
    whole = {"charset": "utf-8", "id": "blocks", "layout": "nop2", "labeljust": "l", "pad": "0.12", "fontname": FONT}
    nodes = {"fontname": FONT, "fixedsize": "shape", "color": INK, "fontcolor": INK, "margin": "0"}
    dot = graphviz.Graph("tree", graph_attr=whole, node_attr=nodes, edge_attr={"color": INK})
    for number, event in enumerate(events):
        x, top, height = event.x, tops[event.row], heights[event.row]
        below, rows = top + height + _STEM / 2, [markup(line, size=10) for line in event.lines]
        rows += [markup(line, size=9, colour=MUTED) for line in event.remarks]
        rows += [markup(event.probability, size=10, colour=REPAIR)] * bool(event.probability)
        if rows:
            size = {"width": f"{event.width / 72:.4f}", "height": f"{height / 72:.4f}"}
            dot.node(f"b{number}", f"<{table(rows)}>", pos=f"{x:.2f},{-top - height / 2:.2f}", **size, **COMPONENT_BOX)
        text = f"<{markup(event.symbol.text, size=9)}>"
        dot.node(f"s{number}", text, pos=f"{x:.2f},{-below - 19:.2f}", shape="none", width="0.5", height="0.5")
        curves: list[Curve] = [[(x + dx, below + dy) for dx, dy in curve] for curve in event.symbol.curves]
        curves.append(polyline((x, top + height * bool(rows)), (x, below)))
        if event.inputs:
            ends, rail = tops[event.row + 1], tops[event.row + 1] - _STEM
            curves += [polyline((x, below + event.symbol.foot), (x, rail))]
            curves += [polyline((x, rail), (each.x, rail), (each.x, ends)) for each in event.inputs]
        for curve in curves:
            dot.edge(f"s{number}", f"s{number}", pos=" ".join(f"{px:.2f},{-py:.2f}" for px, py in curve))
    return dot
