"""Curves of a Markov-regenerative process, from the transform of its activity.

The number of terms is doubled until the last doubling changes a value by less than its tolerance.
A value that is too small to be told from rounding is inverted again along the line through the
minimum of ``exp(c t) F(c)`` over real c, on which the terms are of the value's own size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statespace.errors import NotApplicableError
from statespace.progress import progress
from statespace.solvers.contract import Estimate
from statespace.solvers.regenerative.lifetimes import Accuracy
from statespace.solvers.regenerative.periods import Periods
from statespace.solvers.regenerative.spectrum import Spectrum
from statespace.solvers.regenerative.timeline import Timeline
from statespace.solvers.regenerative.transforms import Transform
from statespace.vectors import Vector

__all__ = ["Curves"]

_MOST_ORIGINS = 600
_MOST_KEPT = 2**24
_UNDERFLOW = 1e-300
_GROUP = 3.0
"""Times within this factor of each other share their samples."""


@dataclass(frozen=True, eq=False)
class _Question:
    """Some curves, a column of `amounts` each, whose errors are relative to the largest of them."""

    amounts: Vector
    summed: bool
    timeline: Timeline
    report: Callable[[str], None]

    def jump(self, time: float, *, leaving: bool = True) -> Vector:
        """How much the curves rise at exactly this time; without `leaving`, by the states entered alone."""
        ledger = self.timeline.periods.ledger
        fired, change = self.timeline.jump(time)
        if self.summed:
            return fired @ self.amounts
        left = np.bincount(ledger.firing_states, fired[len(change) :], len(change))
        return (change - left * leaving) @ self.amounts[: len(change)]

    def sudden(self, time: float) -> Vector:
        """The values, where nothing but what happens at exactly this time adds to them."""
        if time or self.summed:
            return self.jump(time, leaving=False)
        arrays = self.timeline.periods.arrays
        return arrays.initial @ self.amounts[: arrays.size]


class Curves:
    """The curves of one graph, to a relative tolerance."""

    def __init__(self, periods: Periods, tolerance: float) -> None:
        self.periods, self.aim = periods, tolerance / 4
        self._misfit = min(max(tolerance * 1e-3, 1e-13), 1e-9)
        self._spectra: dict[float, Spectrum] = {}
        self._timeline = Timeline(periods)

    def __call__(self, amounts: Vector, times: Vector, *, summed: bool) -> Estimate:
        """For each time, and each column of amounts per entry of the ledger: their mean, or their total so far."""
        values, errors = np.zeros((2, len(times), amounts.shape[1]))
        if not amounts.any():
            return Estimate(values, errors)
        if len(self.periods.origins) > _MOST_ORIGINS:
            count = len(self.periods.origins)
            raise NotApplicableError(f"it starts afresh in {count:,} states, and curves allow {_MOST_ORIGINS}")
        possible = self._timeline.possible(np.count_nonzero(amounts, axis=1) > 0, times, so_far=summed)
        with progress("inverting transforms") as report, np.errstate(under="ignore", over="ignore", invalid="ignore"):
            question = _Question(amounts, summed, self._timeline, report)
            for row in np.flatnonzero(~possible):
                values[row] = question.sudden(float(times[row]))
                errors[row] = 1e-13 * np.abs(values[row])
            open_ = np.flatnonzero(possible).tolist()
            while open_:
                group = [row for row in open_ if times[row] * _GROUP > times[open_[-1]]]
                values[group], errors[group] = self._refined(question, self._spectrum(times[open_[-1]]), times[group])
                open_ = open_[: -len(group)]
        return Estimate(np.where(np.abs(values) < _UNDERFLOW, 0.0, values), errors)

    def _spectrum(self, latest: float) -> Spectrum:
        if sum(spectrum.held for spectrum in self._spectra.values()) > _MOST_KEPT:
            self._spectra.clear()
        if latest not in self._spectra:
            self._spectra[latest] = Spectrum(Transform(self.periods, Accuracy(self._misfit, 1e-30), 2 * latest), latest)
        return self._spectra[latest]

    def _refined(self, question: _Question, spectrum: Spectrum, times: Vector) -> tuple[Vector, Vector]:
        values, errors, floors = self._inverted(question, spectrum, times)
        allowed = self.aim * np.abs(values).max(axis=1)
        for row in np.flatnonzero((errors.max(axis=1) > 4 * allowed) & (floors > allowed)):
            time = float(times[row])
            transform = Transform(self.periods, Accuracy(self._misfit, 1e-300), 2 * time)
            moved = Spectrum(transform, time, _saddle(question, transform, time))
            value, error, _ = self._inverted(question, moved, times[row : row + 1])
            if error.max() < errors[row].max():
                values[row], errors[row] = value[0], error[0]
        return values, errors

    def _inverted(self, question: _Question, spectrum: Spectrum, times: Vector) -> tuple[Vector, Vector, Vector]:
        """Values, errors, and for each time the part of its error that more terms would not lessen."""
        values = np.full((len(times), question.amounts.shape[1]), np.nan)
        errors, floors = np.full_like(values, np.inf), np.zeros(len(times))
        count, rows = spectrum.fewest(times[0]), list(range(len(times)))
        if count > spectrum.most:
            raise NotApplicableError(
                f"its curve at t = {times[0]:g} needs {count:,} terms of a Fourier series, and a model of this size "
                f"allows {spectrum.most:,}. Ask for an earlier time, or for the long run"
            )
        doubt = self._misfit + sum(lifetime.defect for lifetime in spectrum.transform.lifetimes)
        while rows and count <= spectrum.most:
            terms = spectrum.terms(count, question.amounts, question.report, summed=question.summed)
            for row in list(rows):
                time = float(times[row])
                errors[row] = np.inf
                for side in (0, -1, 1):
                    if side and not _sees_one_side(question.timeline, spectrum.reach(count), time, side):
                        continue
                    value, change, noise = spectrum.invert(terms, time, side)
                    value = value + question.jump(time) if side < 0 else value
                    noise += spectrum.aliasing(question.amounts, time, summed=question.summed) + doubt * np.abs(value)
                    if (change + noise).max() < errors[row].max():
                        values[row], errors[row], floors[row] = value, change + noise, noise.max()
                    if change.max() <= max(self.aim * np.abs(value).max() - noise.max(), 3 * noise.max()):
                        rows.remove(row)
                        break
            count *= 2
        return values, errors, floors


def _sees_one_side(timeline: Timeline, reach: tuple[float, float], time: float, side: int) -> bool:
    """Whether the curves are smooth wherever a one-sided inversion looks, and hide nothing where it does not."""
    return reach[1] <= timeline.gaps(time)[side > 0] and reach[0] <= 2 * timeline.hidden[side > 0]


def _saddle(question: _Question, transform: Transform, time: float) -> float:
    """The real c at which the transform converges and ``exp(c t) F(c)`` is least."""
    periods, sizes = transform.periods, np.abs(question.amounts).max(axis=1)
    passing = np.ones(periods.ledger.size, dtype=bool)
    passing[periods.plain] = periods.ledger.rates[periods.plain] > 0
    lasts = question.summed or sizes[~passing].any()

    def bound(shift: float) -> float:
        s = np.array([shift])
        activity = transform(s)[0]
        converges = shift > 0 or ((transform.kernel(s) >= 0).all() and (activity[passing] >= 0).all())
        total = activity @ sizes / (shift if question.summed else 1.0)
        return shift * time + math.log(total) if converges and 0 < total < math.inf else math.inf

    # The bound is convex where it is finite, and only its left part can diverge.
    low, high = (0.5 if lasts else -690.3) / time, 600.0 / time
    with np.errstate(all="ignore"):
        while (high - low) * time > 1:
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            at_left, at_right = bound(left), bound(right)
            low, high = (low, right) if at_left < at_right or (at_right == math.inf and right > 0) else (left, high)
    return high
