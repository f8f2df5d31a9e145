"""A Markov chain that calendars interrupt, as proof tests do.

Between instants the distribution follows the chain, and at each instant the clocks that are due fire,
every order being as likely. The process starts afresh whenever all fire together, so whole periods
are powers of one matrix, and only the last part of a period is walked through.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from statespace.errors import NotApplicableError, listing
from statespace.graph import GraphArrays
from statespace.progress import progress
from statespace.solvers.contract import Estimate
from statespace.solvers.kernels.elimination import EPSILON, rounding
from statespace.solvers.kernels.rows import Chain
from statespace.solvers.regenerative.embedded import Cycles, nonzero_entries
from statespace.solvers.regenerative.flow import Flow, Powers, operator
from statespace.solvers.regenerative.ledger import Ledger
from statespace.solvers.regenerative.lifetimes import TOGETHER
from statespace.solvers.regenerative.schedule import MOST_INSTANTS, Schedule
from statespace.vectors import Indices, Vector

__all__ = ["PeriodicProcess"]

_MOST_WORK = 5e11
_HELD_AT_ONCE = 2**25


class PeriodicProcess:
    """A graph whose only ageing clocks are the calendars of `schedule`."""

    def __init__(self, arrays: GraphArrays, schedule: Schedule) -> None:
        self.arrays, self.ledger, self._schedule = arrays, Ledger(arrays), schedule
        self._every = listing(f"{interval:g}" for interval in sorted(set(schedule.intervals.values())))
        self.note = f"The process is a Markov chain between the instants of its calendar: every {self._every}."
        self._doubt = 16 * rounding(self.ledger.size) + 8 * EPSILON * schedule.cycle[1]

    def _chain(self, edges: Any) -> Chain:
        arrays = self.arrays
        return Chain.from_edges(arrays.size, arrays.sources[edges], arrays.targets[edges], self.ledger.factors[edges])

    @cached_property
    def _flow(self) -> Flow:
        moving = ~self.ledger.ageing & (self.arrays.sources != self.arrays.targets)
        return Flow(self._chain(moving), min(self._schedule.intervals.values()))

    @cached_property
    def _firings(self) -> dict[int, tuple[Indices, Any]]:
        """For each calendar, its firings in the ledger and the matrix of where they lead."""
        ledger, size, found = self.ledger, self.arrays.size, {}
        for clock in self._schedule.intervals:
            own, stays = ledger.firings(clock), np.ones(size)
            stays[ledger.firing_states[own]] = 0.0
            found[clock] = own, operator(self._chain(np.isin(ledger.entries, size + own)), stays)
        return found

    def _fire(self, rows: Vector, clocks: frozenset[int], done: Vector) -> Vector:
        """The distributions after these clocks have fired in a random order. The firings are added to `done`."""
        layer = {clocks: rows}
        for count in range(len(clocks), 0, -1):
            following: dict[frozenset[int], Any] = {}
            for left, mass in layer.items():
                for clock in left:
                    own, matrix = self._firings[clock]
                    done[:, self.arrays.size + own] += mass[:, self.ledger.firing_states[own]] / count
                    following[left - {clock}] = following.get(left - {clock}, 0.0) + mass @ matrix / count
            layer = following
        return layer[frozenset()]

    def _walk(self, rows: Vector) -> Iterator[tuple[float, Vector, Vector]]:
        """Each instant of a period, the distributions just after it, and the activity so far, which is overwritten."""
        last, done = 0.0, np.zeros((len(rows), self.ledger.size))
        for time, clocks in self._schedule:
            rows, spent = self._flow.across(rows, time - last)
            done[:, : self.arrays.size] += spent
            last, rows = time, self._fire(rows, clocks, done)
            yield time, rows, done

    @cached_property
    def _origins(self) -> Indices:
        """The states in which a period can begin."""
        begins = (self.arrays.initial > 0) | (np.diff(self.arrays.offsets) == 0)
        begins[self.arrays.targets[self.ledger.ageing]] = True
        return np.flatnonzero(begins)

    @property
    def _has_period(self) -> bool:
        length, instants = self._schedule.cycle
        return length < math.inf and instants * len(self._origins) * self.arrays.size**2 <= _MOST_WORK

    @cached_property
    def _period(self) -> tuple[Vector, Vector]:
        """From each origin: the chance of each origin one period later, and the activity meanwhile."""
        starts, instants = np.eye(self.arrays.size)[self._origins], self._schedule.cycle[1]
        batch = max(1, _HELD_AT_ONCE // (self.ledger.size * 2 ** len(self._schedule.intervals)))
        ends, activity = [], []
        with progress("walking through a period") as report:
            for first in range(0, len(starts), batch):
                for time, rows, done in islice(self._walk(starts[first : first + batch]), instants):  # noqa: B007
                    report(f"state {first + 1:,} of {len(starts):,}, t = {time:g}")
                ends.append(rows[:, self._origins])
                activity.append(done)
        return np.vstack(ends), np.vstack(activity)

    @cached_property
    def cycles(self) -> list[Cycles]:
        """The kernel and the activity of whole periods."""
        if not self._has_period:
            raise NotApplicableError(
                f"the intervals {self._every} have no common period that is short enough. Make each a multiple of "
                "the shortest, or ask for values at given times, such as interval_unavailability_at"
            )
        (kernel, activity), numbers = self._period, np.arange(len(self._origins))
        entries = (
            nonzero_entries(kernel, numbers, numbers),
            nonzero_entries(activity, numbers, np.arange(self.ledger.size)),
        )
        return [Cycles(self.ledger, self._origins, *entries, self._doubt)]

    @cached_property
    def _powers(self) -> Powers:
        return Powers(self._period[0])

    def _after_periods(self, counts: Vector) -> tuple[Vector, Vector]:
        """The distribution and the activity after each number of whole periods."""
        rows = np.tile(self.arrays.initial, (len(counts), 1))
        if not counts.any():
            return rows, np.zeros((len(counts), self.ledger.size))
        rows[:, self._origins], begun = self._powers(rows[:, self._origins], counts)
        return rows, begun @ self._period[1]

    def _split(self, times: Vector, *, summed: bool) -> tuple[Vector, Vector]:
        """Each time as a number of whole periods and a rest."""
        shortest, length = min(self._schedule.intervals.values()), self._schedule.cycle[0]
        if not summed and times[-1] * TOGETHER > 1e-2 * shortest:
            raise NotApplicableError(
                f"at t = {times[-1]:g} rounding hides the time since the last test. Ask for an earlier time"
            )
        if not self._has_period:
            if sum(times[-1] / interval for interval in set(self._schedule.intervals.values())) > MOST_INSTANTS:
                raise NotApplicableError(
                    f"the intervals {self._every} have no common period that is short enough, and t = {times[-1]:g} "
                    f"lies beyond {MOST_INSTANTS:,} of their instants. Make each a multiple of the shortest"
                )
            return np.zeros(len(times)), times
        counts, rests = np.divmod(times, length)
        whole = rests + times * TOGETHER >= length
        return counts + whole, np.where(whole, 0.0, rests)

    def curves(self, amounts: Vector, times: Vector, *, summed: bool) -> Estimate:
        """For each time, and each column of amounts per entry of the ledger: their mean, or their total so far."""
        counts, rests = self._split(times, summed=summed)
        distinct, places = np.unique(counts, return_inverse=True)
        starts, before = self._after_periods(distinct)
        rows, activity, lasts = starts[places], before[places], np.zeros(len(times))
        reaches = rests + np.minimum(times * TOGETHER, 1e-2 * min(self._schedule.intervals.values()))
        walk, instants = self._walk(starts), (time for time, _ in self._schedule)
        with progress("walking through the calendar") as report:
            while (later := reaches >= next(instants)).any():
                lasts[later], after, done = next(walk)
                rows[later], activity[later] = after[places[later]], (before + done)[places[later]]
                report(f"t = {lasts.max():g}")
        rows, spent = self._flow.advance(rows, np.where(rests - lasts > times * TOGETHER, rests - lasts, 0.0))
        activity[:, : self.arrays.size] += spent
        weights, amounts = (activity, amounts) if summed else (rows, amounts[: self.arrays.size])
        sizes = weights @ np.abs(amounts)
        # A chance of exp(-x) has x times the relative error of its exponent.
        return Estimate(weights @ amounts, self._doubt * sizes * (1 - np.log(np.clip(sizes, 1e-300, 1.0)) / 8))
