"""The race between the clocks of a state.

Clocks hold ages, not dates, so a repair of an hour is as exact after 1e15 hours as at the start.
Ages are summed with compensation, so that a tie between fixed times survives any number of events.
"""

from __future__ import annotations

import math
from typing import Any

from statespace.calendars import SAME_INSTANT
from statespace.solvers.methods.simulation.kernel.draws import draw_life, stream_of, uniform
from statespace.solvers.methods.simulation.kernel.event_calendar import (
    compensated_sum,
    earliest,
    later,
    list_clock,
    next_earliest,
    schedule,
    unschedule_all,
)
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import FIXED, Laws, Workspace
from statespace.vectors import EPSILON

__all__ = ["UNDRAWN", "age_clocks", "race", "restart", "restart_now"]

UNDRAWN = -1.0


@inlined
def restart(clock: Any, now: float) -> None:
    """Put a clock back to age 0. Its life is drawn when it first runs."""
    clock.age, clock.rounding, clock.first_age, clock.life, clock.born = 0.0, 0.0, 0.0, UNDRAWN, now


@inlined
def restart_now(workspace: Workspace, trial: Any, clock: int) -> None:
    """The same for a clock that may be on the calendar."""
    list_clock(workspace, clock)
    restart(workspace.clocks[clock], trial.now)


@inlined
def race(laws: Laws, workspace: Workspace, trial: Any) -> tuple[float, int]:
    """The time until a clock fires, and its row; infinity and -1 if none runs."""
    if workspace.has_calendar:
        return _race_by_calendar(laws, workspace, trial)
    soonest, winner = math.inf, -1
    for number in range(trial.first, trial.last):
        row = workspace.rows[number]
        if row.speed > 0:
            clock = workspace.clocks[row.clock]
            if clock.life < 0:
                law, stream = laws.records[row.law], stream_of(workspace.streams, trial, row.clock)
                clock.life = draw_life(law, laws.tables, clock.age, workspace.streams, stream)
                workspace.counters[0].lives += law.family != FIXED
            if clock.life - clock.age < soonest * row.speed:
                soonest, winner = (clock.life - clock.age) / row.speed, number
    if winner >= 0 and laws.records[workspace.rows[winner].law].family == FIXED:
        return _break_tie(laws, workspace, trial, soonest, winner)
    return max(soonest, 0.0), winner


@inlined
def _race_by_calendar(laws: Laws, workspace: Workspace, trial: Any) -> tuple[float, int]:
    schedule(laws, workspace, trial)
    number = earliest(workspace, trial)
    if number < 0:
        return math.inf, -1
    first, clock = workspace.entries[number], workspace.clocks[number]
    wait = max((first.due - trial.now) + (first.due_rest - trial.now_rest), 0.0)
    winner = clock.row + 0
    if laws.records[workspace.rows[winner].law].family == FIXED:
        length = clock.life / workspace.rows[winner].speed
        wait = wait if wait > 4 * EPSILON * length else 0.0
        near = min(1e3 * SAME_INSTANT * max(length, first.due), 1e-4 * length) + 4 * EPSILON * first.due
        if next_earliest(workspace) - first.due <= near:
            unschedule_all(workspace, trial)
            wait, winner = _break_tie(laws, workspace, trial, wait, winner)
            _reschedule(laws, workspace, trial)
    return wait, winner


@inner
def _reschedule(laws: Laws, workspace: Workspace, trial: Any) -> None:
    """A second copy of `schedule` in the loop would slow the first."""
    schedule(laws, workspace, trial)


@inner
def _break_tie(laws: Laws, workspace: Workspace, trial: Any, wait: float, first: int) -> tuple[float, int]:
    """Draw one of the fixed times that end with that of row `first`, and make them end together exactly."""
    length = workspace.clocks[workspace.rows[first].clock].life / workspace.rows[first].speed
    wait = wait if wait > 4 * EPSILON * length else 0.0
    tied, winner = 0, first
    for number in range(trial.first, trial.last):
        row = workspace.rows[number]
        clock = workspace.clocks[row.clock]
        if row.speed > 0 and laws.records[row.law].family == FIXED:
            own = clock.life / row.speed
            slack = min(SAME_INSTANT * max(own, length), 1e-4 * min(own, length))
            if number == first or (clock.life - clock.age) / row.speed - wait <= slack:
                tied += 1
                if tied == 1 or uniform(workspace.streams, 0) * tied < 1:
                    winner = number
                if number != first:
                    clock.age, clock.rounding = clock.life - wait * row.speed, 0.0
    workspace.counters[0].choices += tied - 1
    return wait, winner


@inlined
def age_clocks(workspace: Workspace, trial: Any, time: float) -> None:
    """Let time pass."""
    if workspace.has_calendar:
        trial.now, trial.now_rest = later(trial.now, trial.now_rest, time)
    else:
        for number in range(trial.first, trial.last):
            row = workspace.rows[number]
            clock = workspace.clocks[row.clock]
            clock.age, clock.rounding = compensated_sum(clock.age, clock.rounding, time * row.speed)
        trial.now += time
    until, rounding = compensated_sum(trial.until, trial.rounding, -time)
    trial.until, trial.rounding = max(until, 0.0), rounding if 0 < until < math.inf else 0.0
