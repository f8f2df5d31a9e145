"""A model as the compiled loop reads it, and the working memory for a thread that runs it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.graph import Clock
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.kernel.records import GraphTables, ModelTables, RuleTables, Workspace
from statespace.vectors import Vector

__all__ = ["NO_GRAPH", "NO_PROGRAM", "Engine"]

_INDICES = np.zeros(0, dtype=np.int32)
_MOST_STREAMS = 256
_CACHED_TRANSITIONS, _CACHED_CHANGES = 1 << 13, 1 << 15

NO_GRAPH = GraphTables(
    states=np.zeros(0, records.STATE),
    edges=np.zeros(0, records.EDGE),
    starts=np.zeros(0, records.EDGE),
    restart_offsets=_INDICES,
    restarts=_INDICES,
    state_rewards=np.zeros((0, 0)),
    move_rewards=np.zeros((0, 0)),
)
NO_PROGRAM = RuleTables(
    nodes=np.zeros(0, records.NODE),
    readers=_INDICES,
    code=_INDICES,
    rules=np.zeros(0, records.RULE),
    steps=np.zeros(0, records.STEP),
    branches=np.zeros(0, records.BRANCH),
    age_changes=np.zeros(0, records.AGE_CHANGE),
    state_rewards=_INDICES,
    standing=0,
    up=0,
    risk=0,
    all_parts=0,
    mode=0,
    transient=0,
    start=-1,
)
_UNDEFINED = "is undefined in a state that the system reaches: look for a division by zero"
_CLOCK_FAULTS = {
    records.BAD_GUARD: f"its condition {_UNDEFINED}",
    records.BAD_RATE: "its rate or speed is negative or undefined in a state where its clock runs",
    records.BAD_PROBABILITY: "in a state where it fires, its probabilities are negative, undefined or do not sum to 1",
    records.IMMEDIATE_LOOP: "a loop of immediate transitions would stop time. Give one of them a law that takes time",
    records.TOO_OLD: "its virtual age passes the range in which its law can be computed. Ask for earlier times",
}


@dataclass(frozen=True, eq=False)
class Engine:
    """The tables of a model, with what Python needs to run it and to word its faults.

    Each reward has two columns: its amount, and the magnitude of that.
    """

    model: ModelTables
    clocks: tuple[Clock, ...]
    rewards: tuple[str, ...]
    widest: int
    """The most rows that a state has."""
    rows: Any = None
    """A graph's rows, which all threads share."""
    values: Vector = field(default_factory=lambda: np.zeros(0))
    """A program's initial variables, and its constants."""
    has_modes: bool = False

    @property
    def cells(self) -> int:
        """The number of cells."""
        if self.model.has_graph:
            return len(self.model.graph.states)
        return records.SCORE_CELLS + self.has_modes * records.MODE_CELLS

    @property
    def first_detail_column(self) -> int:
        """The number of columns, without any detail."""
        return records.FIRST_REWARD + 2 * len(self.rewards)

    def columns(self, detail: int) -> int:
        """The number of columns with this detail."""
        more = {records.NO_DETAIL: 0, records.AGE_BY_CLOCK: 3 * len(self.clocks)}
        return self.first_detail_column + more.get(detail, self.cells)

    def reward_column(self, name: str) -> int:
        """The column of a reward's amount."""
        return records.FIRST_REWARD + 2 * self.rewards.index(name)

    def workspace(self, depth: int, earlier: Workspace | None = None) -> Workspace:
        """Working memory, with room for `depth` trials that wait, and the transition cache of an `earlier` one."""
        program, clocks = self.model.program, len(self.clocks)
        widest_branch = np.max(program.branches["set_last"] - program.branches["set_first"], initial=0)
        values = _spaced(len(self.values), np.float64)
        values[:] = self.values
        counters, is_cached = _spaced(1, records.COUNTERS), not self.model.has_graph
        if earlier is None:
            transitions = np.zeros(_CACHED_TRANSITIONS * is_cached, records.TRANSITION)
            changes = np.empty(_CACHED_CHANGES * is_cached, records.CHANGE)
        else:
            transitions, changes = earlier.transitions, earlier.changes
            counters["kept"] = counters["noted"] = earlier.counters["kept"]
        return Workspace(  # type: ignore[call-arg]
            trial=_spaced(1, records.TRIAL),
            counters=counters,
            rows=_spaced(clocks, records.ROW) if self.rows is None else self.rows,
            clocks=_spaced(clocks, records.CLOCK),
            streams=_spaced(1 + min(_power_of_two(clocks), _MOST_STREAMS), np.uint64),
            earned=_spaced(2 * len(self.rewards), np.float64),
            values=values,
            initial_values=np.zeros(program.standing),
            staged=_spaced(widest_branch, np.float64),
            queue=_spaced(_power_of_two(program.standing + 1), np.int32),
            queued=_spaced(program.standing, np.bool_),
            touched=_spaced(len(program.rules), np.int32),
            is_touched=_spaced(len(program.rules), np.bool_),
            transitions=transitions,
            changes=changes,
            saved_trials=np.zeros(depth, records.TRIAL),
            saved_rows=np.zeros(depth * self.widest, records.ROW),
            saved_clocks=np.zeros(depth * self.widest, records.CLOCK),
            saved_values=np.zeros(depth * program.standing),
            widest=self.widest,
            entries=_spaced(clocks, records.ENTRY),
            unscheduled=_spaced(clocks, np.int32),
            tree=_spaced(2 * _power_of_two(clocks), records.DUE),
        )

    def error(self, fault: int, faulty: int) -> ModelError:
        """The error for a fault that a run met."""
        if fault == records.BAD_UP:
            return ModelError(f"the condition for being up {_UNDEFINED}")
        if fault == records.BAD_REWARD:
            return ModelError(f"reward {self.rewards[faulty // 2]!r} {_UNDEFINED}")
        error = ModelError(_CLOCK_FAULTS[fault])
        error.origin, error.subject = self.clocks[faulty].origin, self.clocks[faulty].name
        return error


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


def _spaced(size: int, dtype: Any) -> Any:
    """Zeros with unused room after them, so that two threads never write to one cache line."""
    return np.zeros(size + 1 + 128 // np.dtype(dtype).itemsize, dtype)[:size]
