"""The states of a graph: their names, and expressions evaluated on them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from statespace.errors import unknown
from statespace.events import Reading
from statespace.expressions import Columns, Evaluator, Expression
from statespace.graph.coding import Codes, Coding
from statespace.vectors import Indices

__all__ = ["CodedStates", "NamedStates", "State", "StateTable", "name_state"]

_CHUNK = 1 << 15


class State(str):
    """A node of a generated graph: its name as text, which also gives each part by name.

    ``state["LPC"]`` is that component's state. For a counted name it is the number of copies in
    each state, and for a crew queue the names in order.
    """

    parts: Mapping[str, Any]
    number: int
    """Its place in the graph that made it."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if key not in self.parts:
            raise unknown("component", key, self.parts)
        return self.parts[key]


def name_state(readings: Sequence[Reading], values: Mapping[str, int], number: int = -1) -> State:
    """The state in which the variables have these values."""
    parts: dict[str, Any] = {}
    texts = []
    for reading in readings:
        held = [values[variable] for variable in reading.variables]
        if reading.style == "choice":
            parts[reading.name] = text = reading.labels[held[0]] if reading.labels else held[0]
        elif reading.style == "line":
            parts[reading.name] = tuple(reading.labels[entry - 1] for entry in held if entry)
            text = ">".join(parts[reading.name])
        else:
            parts[reading.name] = tally = dict(zip(reading.labels, held, strict=True))
            bare = 1 if reading.down is None else None
            text = "+".join(label if n == bare else f"{n} {label}" for label, n in tally.items() if n)
        if text != "":
            texts.append(str(text) if len(readings) == 1 and reading.style == "choice" else f"{reading.name}={text}")
    state = State(", ".join(texts))
    state.parts, state.number = parts, number
    return state


class StateTable:
    """The states of a graph, in the order of their numbers. ``table[i]`` is a node."""

    readings: tuple[Reading, ...] = ()

    def __len__(self) -> int:
        raise NotImplementedError

    def __getitem__(self, number: int) -> Hashable:
        raise NotImplementedError

    def take(self, numbers: Indices) -> StateTable:
        """A table of some of the states."""
        raise NotImplementedError

    def columns(self, rows: slice) -> Columns:
        """The variables of some of the states."""
        raise NotImplementedError

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {self[number]: number for number in range(len(self))}

    def number_of(self, node: Hashable) -> int:
        """A node's number; a `KeyError` if it is not here."""
        if isinstance(node, State) and 0 <= node.number < len(self) and self[node.number] == node:
            return node.number
        return self._numbers[node]

    def evaluate(self, expression: Expression, dtype: type = np.float64) -> Any:
        """The expression's value in every state."""
        values: Any = np.empty(len(self), dtype=dtype)
        for first in range(0, len(self), _CHUNK):
            rows = slice(first, first + _CHUNK)
            values[rows] = Evaluator(self.columns(rows))(expression)
        return values


class CodedStates(StateTable):
    """Generated states, held as integer codes."""

    def __init__(self, codes: Codes, coding: Coding, readings: tuple[Reading, ...]) -> None:
        self.codes, self.coding, self.readings = codes, coding, readings

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, number: int) -> State:
        return name_state(self.readings, self.coding.decode(self.codes[number].tolist()), int(number))

    def take(self, numbers: Indices) -> CodedStates:
        return CodedStates(self.codes[numbers], self.coding, self.readings)

    def columns(self, rows: slice) -> Columns:
        return partial(self.coding.column, self.codes[rows])

    def number_of(self, node: Hashable) -> int:
        # networkx asks whether all sorts of things are nodes; that must not name every state.
        if not isinstance(node, str):
            raise KeyError(node)
        return super().number_of(node)


class NamedStates(StateTable):
    """The nodes of a user's own graph, with a column for each attribute that solvers read."""

    def __init__(self, nodes: Sequence[Hashable], attributes: Mapping[str, Any] | None = None) -> None:
        self.nodes, self.attributes = nodes, attributes or {}

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, number: int) -> Hashable:
        return self.nodes[number]

    def take(self, numbers: Indices) -> NamedStates:
        attributes = {name: column[numbers] for name, column in self.attributes.items()}
        return NamedStates([self.nodes[number] for number in numbers.tolist()], attributes)

    def columns(self, rows: slice) -> Columns:
        return lambda name: self.attributes[name][rows]
