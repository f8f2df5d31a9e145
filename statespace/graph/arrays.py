"""A state graph as solvers read it.

Edges lie in compressed rows: those of state ``i`` are ``offsets[i]:offsets[i + 1]``. An edge is
only a target and the number of a `Move`. Moves are few, and hold everything else as formulas in
the parameters, so an edge takes five or six bytes and new parameter values touch no edge.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from statespace.errors import ModelError, located, unknown
from statespace.events import Heading, TimedEvent
from statespace.expressions import ONE, ZERO, Expression, with_values
from statespace.graph.states import StateTable
from statespace.graph.validity import premises_hold
from statespace.laws import Law
from statespace.vectors import Flags, Indices, Vector

__all__ = ["Clock", "GraphArrays", "Move", "Start", "index_type", "offsets_of", "row_offsets", "spans"]


def index_type(count: int) -> type:
    """The narrowest integer type that numbers this many moves."""
    return np.uint8 if count <= 2**8 else np.uint16 if count <= 2**16 else np.int32


def offsets_of(counts: Indices | Flags) -> Indices:
    """Where each row begins if the rows have these lengths, and last their total."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def row_offsets(rows: Indices, size: int) -> Indices:
    """The same for `size` rows, given the row of each item."""
    return offsets_of(np.bincount(rows, minlength=size))


def spans(offsets: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """The edges of these rows, in order, and how many each row has."""
    counts = offsets[rows + 1] - offsets[rows]
    return np.repeat(offsets[rows] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum()), counts


@dataclass(frozen=True)
class Clock:
    """A rule or an event. `kind` is ``wear``, ``repair``, ``timer`` or ``event``.

    `proof_test` says whether it is one. A graph that does not say, such as one read from an older file, has None.
    """

    name: str
    owner: str | None = None
    kind: str = "event"
    origin: str | None = None
    proof_test: bool | None = None

    @classmethod
    def of(cls, event: TimedEvent) -> Clock:
        """The clock of an event."""
        return cls(event.name, event.owner, event.kind, event.origin, event.is_proof_test)

    @property
    def is_proof_test(self) -> bool:
        """What `proof_test` says; where it is None, whether the clock has the name that the policy gives."""
        return bool(re.fullmatch(r"proof_test( #\d+)*", self.name)) if self.proof_test is None else self.proof_test

    @property
    def mark(self) -> dict[str, bool]:
        """The attribute that its edges need in a copy or a file, to be read back as a proof test or as none."""
        return {} if self.is_proof_test == Clock(self.name).is_proof_test else {"proof_test": self.is_proof_test}


@dataclass(frozen=True, eq=False)
class Move:
    """What edges of one sort have in common.

    The edges that leave a state with the same `clock` are the outcomes of one firing. They share
    its law and speed, and their probabilities sum to 1. The clock fires when the time it has run,
    weighted by `speed`, reaches a draw from `law`. Speed, probability and rate are never 0.

    With ``clocks: keep`` a clock takes its age along an edge if it runs or is paused at both ends,
    is not the one that fires and is not in `restarts`. A clock whose age can survive has the same
    law in every state.

    `ties` is the number of counted copies whose immediate clocks expire together.
    """

    clock: int
    law: Law
    speed: Expression = ONE
    probability: Expression = ONE
    restarts: frozenset[int] = frozenset()
    rewards: Mapping[str, Expression] = field(default_factory=dict)
    label: str = ""
    ties: int = 1

    @cached_property
    def rate(self) -> Expression | None:
        """The edge's own rate, speed and probability included, if the law is exponential."""
        rate = self.law.exponential_rate
        return None if rate is None else self.probability * self.speed * rate

    def revalued(self, values: Mapping[str, float]) -> Move:
        """The same move with other values for some parameters."""
        held = (*self.law.all_expressions, self.speed, self.probability, *self.rewards.values())
        if all(expression.parameters.isdisjoint(values) for expression in held):
            return self
        change = partial(with_values, values=values)
        return dataclasses.replace(
            self,
            law=self.law.rewritten(change),
            speed=change(self.speed),
            probability=change(self.probability),
            rewards={name: change(amount) for name, amount in self.rewards.items()},
        )


@dataclass(frozen=True)
class Start:
    """A state that the system may start in, and what `immediate` transitions earned on the way."""

    state: int
    probability: Expression = ONE
    rewards: Mapping[str, Expression] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class GraphArrays:
    """The arrays behind a `StateGraph`.

    Attributes
    ----------
    offsets, targets, move_numbers : arrays
        The edges, in compressed rows: 64-bit, 32-bit and as narrow as will do. Loops and parallel
        edges are kept.
    starts : tuple of Start
        The initial distribution; empty if the graph names none.
    paused : mapping
        For each ageing clock that is ever paused, the states in which it is.
    rewards : mapping
        Each reward's amount per unit of time, as an expression that `states` evaluates.
    premises : mapping
        Fixed expressions whose values the states and edges rest on.
    structural : frozenset of str
        The parameters that set structure: counts, thresholds and guards.
    """

    states: StateTable
    up: Flags
    offsets: Indices
    targets: Indices
    move_numbers: Indices
    moves: tuple[Move, ...]
    clocks: tuple[Clock, ...]
    starts: tuple[Start, ...] = ()
    heading: Heading = Heading()
    paused: Mapping[int, Flags] = field(default_factory=dict)
    degraded: Expression = ZERO
    rewards: Mapping[str, Expression] = field(default_factory=dict)
    parameters: Mapping[str, Expression] = field(default_factory=dict)
    premises: Mapping[Expression, float] = field(default_factory=dict)
    structural: frozenset[str] = frozenset()

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.up)

    @cached_property
    def sources(self) -> Indices:
        """Each edge's source. It costs four bytes an edge, so loops over large graphs do without."""
        return np.repeat(np.arange(self.size, dtype=np.int32), np.diff(self.offsets))

    @property
    def initial(self) -> Vector:
        """The initial distribution."""
        distribution = np.zeros(self.size)
        for start in self.starts:
            distribution[start.state] += start.probability.value
        return distribution

    @cached_property
    def is_exponential(self) -> bool:
        """Whether every law is exponential or immediate."""
        return not any(move.law.ages for move in self.moves)

    @cached_property
    def move_rates(self) -> Vector:
        """Each move's rate, or 0 where its law is not exponential. Index it by `move_numbers`."""
        return np.array([0.0 if move.rate is None else move.rate.value for move in self.moves], dtype=np.float64)

    def edges_from(self, state: int) -> list[tuple[int, int]]:
        """The target and the move's number of each edge that leaves a state."""
        edges = slice(*self.offsets[state : state + 2])
        return list(zip(self.targets[edges].tolist(), self.move_numbers[edges].tolist(), strict=True))

    def state_rewards(self, name: str) -> Vector:
        """A reward's amount per unit of time in each state."""
        values: Vector = self.states.evaluate(self.rewards[name])
        if not np.isfinite(values).all():
            state = self.states[int(np.argmin(np.isfinite(values)))]
            raise ModelError(f"reward {name!r} is undefined in state {state}: look for a division by zero")
        return values

    def move_rewards(self, name: str) -> Vector:
        """What each move earns of a reward."""
        return np.array([move.rewards.get(name, ZERO).value for move in self.moves], dtype=np.float64)

    def keeps_structure(self, values: Mapping[str, float]) -> bool:
        """Whether these parameter values are valid and would give the same states and edges."""
        return premises_hold(self.premises, values)

    def revalued(self, values: Mapping[str, float]) -> GraphArrays:
        """The same states and edges with other parameter values. Ask `keeps_structure` first."""
        for name in values.keys() - self.parameters.keys():
            raise unknown("parameter", name, self.parameters)
        change = partial(with_values, values=values)
        moves = []
        for move in self.moves:
            with located(self.clocks[move.clock].origin, self.clocks[move.clock].name):
                moves.append(move.revalued(values))
        starts = [
            Start(start.state, change(start.probability), {name: change(x) for name, x in start.rewards.items()})
            for start in self.starts
        ]
        return dataclasses.replace(
            self,
            moves=tuple(moves),
            starts=tuple(starts),
            rewards={name: change(amount) for name, amount in self.rewards.items()},
            parameters={name: change(parameter) for name, parameter in self.parameters.items()},
            premises={change(premise): held for premise, held in self.premises.items()},
        )

    def with_edges(self, kept: Flags) -> GraphArrays:
        """The graph with all its states and moves, and only these edges."""
        offsets = offsets_of(kept)[self.offsets]
        return dataclasses.replace(
            self, offsets=offsets, targets=self.targets[kept], move_numbers=self.move_numbers[kept]
        )

    def restricted(self, kept: Flags) -> GraphArrays:
        """The graph on a set of states that no edge leaves, without the moves that it does not use."""
        rows = np.flatnonzero(kept)
        renumbered = (np.cumsum(kept) - 1).astype(np.int32)
        edges, counts = spans(self.offsets, rows)
        used, numbers = np.unique(self.move_numbers[edges], return_inverse=True)
        starts = [dataclasses.replace(s, state=int(renumbered[s.state])) for s in self.starts if kept[s.state]]
        return dataclasses.replace(
            self,
            states=self.states.take(rows),
            up=self.up[rows],
            offsets=offsets_of(counts),
            targets=renumbered[self.targets[edges]],
            move_numbers=numbers.astype(index_type(len(used))),
            moves=tuple(self.moves[number] for number in used.tolist()),
            starts=tuple(starts),
            paused={clock: flags[rows] for clock, flags in self.paused.items()},
        )
