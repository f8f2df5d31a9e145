"""The race between many clocks, at a cost that grows only with the logarithm of their number.

Each running clock has the date at which it is due, and a tournament tree holds the earliest. A clock's age is
brought up to date only when something is about to change it. A date is the sum of two doubles, so that a repair of an
hour is still exact after 1e15 hours.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.solvers.methods.simulation.kernel.draws import draw_life, stream_of
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import FIXED, Laws, Workspace

__all__ = [
    "clear",
    "compensated_sum",
    "earliest",
    "later",
    "list_clock",
    "next_earliest",
    "schedule",
    "unschedule",
    "unschedule_all",
]

_NEVER = int(np.float64(math.inf).view(np.int64))
_TINY_WAIT = 1e-7


@inlined
def compensated_sum(total: float, rounding: float, term: float) -> tuple[float, float]:
    """Kahan's sum: the new total, and what rounding has put into it."""
    term -= rounding
    result = total + term
    return result, (result - total) - term


@inlined
def later(date: float, rest: float, time: float) -> tuple[float, float]:
    """A date plus a time, by Knuth's two-sum."""
    rough = date + time
    if not rough < math.inf:
        return math.inf, 0.0
    added = rough - date
    rest += (date - (rough - added)) + (time - added)
    date = rough + rest
    return date, rest - (date - rough)


@inlined
def clear(workspace: Workspace) -> None:
    """Forget the last run, so that the next does not depend on which thread makes it."""
    workspace.counters[0].unscheduled = 0
    for number in range(len(workspace.entries)):
        workspace.entries[number].is_listed, workspace.entries[number].due = False, math.inf
    for place in range(len(workspace.tree)):
        workspace.tree[place].key = _NEVER


@inlined
def list_clock(workspace: Workspace, number: int) -> None:
    """List a clock to be scheduled again. That is enough before it is given another age."""
    if workspace.has_calendar and not workspace.entries[number].is_listed:
        counters = workspace.counters[0]
        workspace.entries[number].is_listed = True
        workspace.unscheduled[counters.unscheduled] = number
        counters.unscheduled += 1


@inlined
def unschedule(workspace: Workspace, trial: Any, number: int) -> None:
    """Bring a clock's age up to date, and list it. Call this before any other change to it."""
    if workspace.has_calendar and not workspace.entries[number].is_listed:
        entry, clock = workspace.entries[number], workspace.clocks[number]
        time = (trial.now - entry.since) + (trial.now_rest - entry.since_rest)
        clock.age, clock.rounding = compensated_sum(clock.age, clock.rounding, time * entry.speed)
        list_clock(workspace, number)


@inner
def unschedule_all(workspace: Workspace, trial: Any) -> None:
    """The same for every clock that exists."""
    for number in range(trial.last):
        unschedule(workspace, trial, workspace.rows[number].clock + 0)


@inlined
def _set_due(tree: Any, clock: int, due: float) -> None:
    """Dates are compared by their bits, with masks, since a processor cannot foresee which one wins."""
    place, key = len(tree) // 2 + clock, np.float64(due).view(np.int64)
    if key < tree[place].key:
        while place > 0 and key < tree[place].key:
            tree[place].key, tree[place].clock = key, clock
            place >>= 1
        return
    tree[place].key, tree[place].clock = key, clock
    while place > 1:
        other = tree[place ^ 1]
        is_beaten = (other.key - key) >> 63
        key, clock = min(key, other.key), clock ^ ((clock ^ other.clock) & is_beaten)
        place >>= 1
        tree[place].key, tree[place].clock = key, clock


@inlined
def schedule(laws: Laws, workspace: Workspace, trial: Any) -> None:
    """Give each listed clock its date."""
    counters, tree = workspace.counters[0], workspace.tree
    for place in range(counters.unscheduled):
        number = workspace.unscheduled[place] + 0
        entry, clock, due, rest = workspace.entries[number], workspace.clocks[number], math.inf, 0.0
        row = workspace.rows[clock.row]
        entry.speed = row.speed if clock.row < trial.last and row.clock == number else 0.0
        entry.since, entry.since_rest, entry.is_listed = trial.now, trial.now_rest, False
        if entry.speed > 0:
            if clock.life < 0:
                law, stream = laws.records[row.law], stream_of(workspace.streams, trial, number)
                clock.life = draw_life(law, laws.tables, clock.age, workspace.streams, stream)
                counters.lives += law.family != FIXED
            due, rest = later(trial.now, trial.now_rest, max((clock.life - clock.age) / entry.speed, 0.0))
        if due != entry.due:
            _set_due(tree, number, due)
        entry.due, entry.due_rest = due, rest
    counters.work += 6 * counters.unscheduled
    counters.unscheduled = 0


@inlined
def earliest(workspace: Workspace, trial: Any) -> int:
    """The clock that is due first, or -1."""
    entries, first = workspace.entries, workspace.tree[1].clock
    if workspace.tree[1].key == _NEVER:
        return -1
    # The tree orders dates by their first double, which is too coarse for a wait that is tiny beside the date.
    due = entries[first].due
    if due - trial.now < _TINY_WAIT * due and next_earliest(workspace) == due:
        for number in range(len(entries)):
            if entries[number].due == due and entries[number].due_rest < entries[first].due_rest:
                first = number
    return first


@inner
def next_earliest(workspace: Workspace) -> float:
    """About when the second clock is due."""
    tree, key = workspace.tree, _NEVER
    place = len(tree) // 2 + tree[1].clock
    while place > 1:
        key = min(key, tree[place ^ 1].key)
        place >>= 1
    return np.int64(key).view(np.float64)  # type: ignore[return-value]
