"""What fixed delays do to a curve: where it jumps or bends, and where it is exactly 0.

A jump is an atom: a chain of deterministic clocks that fire one after another from time 0. A curve
can bend at any sum of the ends of supports, and each random time on the way makes the bend smoother.
Times are summed as fractions, so that rounding does not build up.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property

import numpy as np

from statespace.laws import Deterministic
from statespace.solvers.regenerative.ladder import integrals
from statespace.solvers.regenerative.lifetimes import TOGETHER, Accuracy, Race, Racer, fit
from statespace.solvers.regenerative.periods import Period, Periods
from statespace.vectors import Flags, Indices, Vector

__all__ = ["Timeline"]

_MOST_INSTANTS = 20_000
_ROUGHNESS = 8
"""A bend is followed through this many random times."""


def _ends_by(period: Period, racer: int | None) -> Indices:
    """The origins that a racer's firing leads to or, for None, the exponential edges."""
    count, runs = len(period.states), len(period.speeds)
    rows = slice(count) if racer is None else slice(count + racer * runs, count + (racer + 1) * runs)
    return period.ends[period.onward[rows].any(axis=0)]


def _atom(period: Period, speed: float) -> Vector:
    """From each beginning, the firings of a deterministic clock that has run at one speed throughout."""
    alike = np.flatnonzero(period.speeds == speed)
    others = np.ones(len(period.states))
    others[alike] = 0.0
    leak = period.exits[alike] + period.rates[alike] @ others
    lifetime = fit(Race((Racer(Deterministic(period.race.latest / speed)),)), Accuracy(0.5, 0.5))
    rows = np.flatnonzero(np.isin(period.begins, alike))
    ends = np.zeros((len(period.begins), len(period.speeds)))
    if len(rows):
        places = np.searchsorted(alike, period.begins[rows])
        ends[np.ix_(rows, alike)] = integrals(period.rates[np.ix_(alike, alike)][None], leak[None], lifetime, places)[
            1
        ][0]
    return np.kron(period.race.atoms(), ends)


class Timeline:
    """The instants that fixed delays mark, up to the time `horizon`."""

    def __init__(self, periods: Periods, horizon: float) -> None:
        self.periods, self.horizon = periods, horizon

    def _steps(self, period: Period) -> Iterator[tuple[float, Indices]]:
        """The least time to each way of ending a period, and the states that it leads to."""
        yield 0.0, _ends_by(period, None)
        for place, racer in enumerate(period.race.racers):
            if racer.support[0] <= period.race.latest * (1 + TOGETHER):
                yield racer.support[0] / float(period.speeds.max()), _ends_by(period, place)

    @cached_property
    def _windows(self) -> list[tuple[float, float, Indices]]:
        """Stretches of time that cover all in which these states can be occupied."""
        periods, arrays = self.periods, self.periods.arrays
        period_of = {int(state): period for period in periods.timed for state in period.states[period.begins]}
        covered = np.full(arrays.size, -1.0)
        pending = [(Fraction(0), 0.0, int(state)) for state in np.flatnonzero(arrays.initial)]
        windows = []
        while pending and pending[0][0] <= self.horizon:
            first, last, state = heapq.heappop(pending)
            if last <= covered[state]:
                continue
            if len(windows) > _MOST_INSTANTS:
                return [*windows, (float(first), math.inf, np.arange(arrays.size))]
            covered[state], period = last, period_of.get(state)
            if period is None:
                steps = [(0.0, arrays.targets[arrays.offsets[state] : arrays.offsets[state + 1]])]
            else:
                steps = list(self._steps(period))
            if period is None or len(period.speeds) < len(period.states):
                last = math.inf
            else:
                last += period.race.latest / float(period.speeds.min())
            windows.append((float(first), last, np.array([state]) if period is None else period.states))
            for delay, ends in steps:
                for end in ends[covered[ends] < last].tolist():
                    heapq.heappush(pending, (first + Fraction(delay), last, end))
        return windows

    def possible(self, time: float, *, so_far: bool) -> Flags:
        """The ledger's entries that may be above 0 at a time, or up to it, apart from what fires at exactly that time."""
        ledger = self.periods.ledger
        earliest = np.full(ledger.arrays.size, math.inf)
        for first, last, states in reversed(self._windows):
            if so_far or last > time * (1 + TOGETHER):
                earliest[states] = first
        firing = np.full(len(ledger.firing_states), math.inf)
        for period in self.periods.timed if so_far else ():
            waits = np.array([racer.support[0] for racer in period.race.racers]) / period.speeds.max()
            firing[period.firings - len(earliest)] = earliest[period.states].min() + waits[:, None]
        return np.concatenate((earliest, firing)) < time * (1 - TOGETHER)

    @cached_property
    def _soon(self) -> Flags:
        """Which origins can follow which after an arbitrarily short time."""
        periods, arrays = self.periods, self.periods.arrays
        soon = np.zeros((len(periods.origins),) * 2, dtype=bool)
        plain = np.isin(arrays.sources, periods.plain)
        soon[periods.numbers[arrays.sources[plain]], periods.numbers[arrays.targets[plain]]] = True
        for period in periods.timed:
            for delay, ends in self._steps(period):
                soon[np.ix_(periods.numbers[period.states[period.begins]], periods.numbers[ends])] |= delay == 0
        return soon

    @cached_property
    def _delays(self) -> list[tuple[Period, Fraction, Flags, Vector | None]]:
        """Each fixed delay in a period: the ends that it leads to unsmoothed, and its atom if it has one."""
        delays = []
        for period in self.periods.timed:
            fixed = [_ends_by(period, place) for place in np.flatnonzero(period.race.atoms()).tolist()]
            for time in period.race.breaks:
                sharp = np.isin(period.ends, np.concatenate(fixed) if fixed and time == period.race.latest else [])
                for speed in np.unique(period.speeds).tolist():
                    atom = _atom(period, speed) if sharp.any() else None
                    delays.append((period, Fraction(time / speed), sharp, atom))
        return delays

    @cached_property
    def _marks(self) -> tuple[list[float], list[tuple[float, Period, Vector]], float]:
        """The times of all bends, the atoms of firings, and the time up to which both lists are complete."""
        periods = self.periods
        initial = periods.arrays.initial[periods.origins]
        pending, waiting = [Fraction(0)], {Fraction(0): (_ROUGHNESS * (initial > 0), initial)}
        bends, atoms = [], []
        while pending and pending[0] <= self.horizon and len(bends) * len(self._delays) < 5 * _MOST_INSTANTS:
            now = heapq.heappop(pending)
            bends.append(float(now))
            rough, mass = waiting.pop(now)
            for level in range(rough.max(), 1, -1):
                rough = np.maximum(rough, (level - 1) * self._soon[rough == level].any(axis=0))
            for period, delay, sharp, atom in self._delays:
                begins, ends = periods.numbers[period.states[period.begins]], periods.numbers[period.ends]
                if level := rough[begins].max():
                    if (later := now + delay) not in waiting:
                        waiting[later] = np.zeros_like(rough), np.zeros_like(mass)
                        heapq.heappush(pending, later)
                    waiting[later][0][ends] = np.maximum(waiting[later][0][ends], level - 1 + sharp)
                    if atom is not None and (fired := mass[begins] @ atom).any():
                        waiting[later][1][ends] += fired @ period.onward[len(period.states) :]
                        atoms.append((float(later), period, fired))
        return bends, sorted(atoms, key=lambda atom: atom[0]), float(pending[0]) if pending else math.inf

    def gaps(self, time: float) -> tuple[float, float]:
        """How far the curves are smooth before a time and after it; 0 where that is not known."""
        bends, _, complete = self._marks
        if time * (1 + TOGETHER) >= complete:
            return 0.0, 0.0
        before, after = bisect_left(bends, time * (1 - TOGETHER)), bisect_right(bends, time * (1 + TOGETHER))
        return time - bends[before - 1], (bends[after] if after < len(bends) else complete) - time

    def jump(self, time: float) -> tuple[Vector, Vector]:
        """The firings at exactly this time, as entries of the ledger, and the chance of entering each state by them."""
        ledger, atoms = self.periods.ledger, self._marks[1]
        fired, entered = np.zeros(ledger.size), np.zeros(ledger.arrays.size)
        first, last = (bisect_left(atoms, time * (1 + side * TOGETHER), key=lambda atom: atom[0]) for side in (-1, 1))
        for _, period, firings in atoms[first:last]:
            fired[period.firings.ravel()] += firings
            entered[period.ends] += firings @ period.onward[len(period.states) :]
        return fired, entered

    @cached_property
    def hidden(self) -> tuple[float, float]:
        """The shortest change that a curve can make away from a bend: just before one, and just after."""
        before, after = math.inf, 1 / max(self.periods.ledger.rates.max(), 1e-300)
        for period in self.periods.timed:
            speeds = np.unique(period.speeds)
            for racer in (racer for racer in period.race.racers if not racer.is_fixed):
                low, middle, high = (racer.quantile(share) / speeds[-1] for share in (0.25, 0.5, 0.75))
                before, after = min(before, high - low if high - low < middle / 4 else math.inf), min(after, high - low)
            if len(speeds) > 1 and period.race.breaks:
                # A short stay at another speed moves a deterministic firing only a little.
                rate = self.periods.ledger.rates[period.states].max()
                before = min(before, (1 - (speeds[:-1] / speeds[1:]).max()) / rate)
        return before, min(before, after)
