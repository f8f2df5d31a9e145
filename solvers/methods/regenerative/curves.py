"""Curves of a Markov-regenerative process, from the transform of its activity.

The number of terms is doubled until the last doubling changes a value by less than its tolerance.
A value that is too small to be told from rounding is inverted again along the line through the
minimum of ``exp(c t) F(c)`` over real c, on which the terms are of the value's own size.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from statespace.errors import NotApplicableError
from statespace.progress import progress
from statespace.solvers.core.contract import Estimate
from statespace.solvers.methods.regenerative.breakpoints import Breakpoints
from statespace.solvers.methods.regenerative.lifetimes import Accuracy
from statespace.solvers.methods.regenerative.subordinated import SubordinatedChains
from statespace.solvers.methods.regenerative.transforms import RegenerativeTransform
from statespace.solvers.numerics.inversion.bandwidth import KernelSteps
from statespace.solvers.numerics.inversion.fourier import FEWEST_TERMS, FourierInverter
from statespace.vectors import Vector

__all__ = ["RegenerativeCurves"]

_MOST_ORIGINS = 600
_MOST_TERMS, _MOST_WORK, _MOST_KEPT = 2**20, 1e11, 2**24
# What has decayed by this exponent no longer matters.
_DEAD = 22.0
_UNDERFLOW = 1e-300
_GROUP = 3.0
"""Times within this factor of each other share their samples."""


@dataclass(frozen=True, eq=False)
class _Question:
    """Some curves, a column of `amounts` each, whose errors are relative to the largest of them."""

    amounts: Vector
    summed: bool
    breakpoints: Breakpoints
    report: Callable[[str], None]

    def read(self, samples: Any) -> Any:
        """The curves' transforms, from those of the activity."""
        return samples @ self.amounts

    def jump(self, time: float, *, leaving: bool = True) -> Vector:
        """How much the curves rise at exactly this time; without `leaving`, by the states entered alone."""
        occupancy_index = self.breakpoints.periods.occupancy_index
        fired, change = self.breakpoints.jump(time)
        if self.summed:
            return fired @ self.amounts
        left = np.bincount(occupancy_index.firing_states, fired[len(change) :], len(change))
        return (change - left * leaving) @ self.amounts[: len(change)]

    def sudden(self, time: float) -> Vector:
        """The values, where nothing but what happens at exactly this time adds to them."""
        if time or self.summed:
            return self.jump(time, leaving=False)
        arrays = self.breakpoints.periods.arrays
        return arrays.initial @ self.amounts[: arrays.size]


class _Series(FourierInverter):
    """The series of a process's activity, of which `most` terms can be afforded."""

    def __init__(self, transform: RegenerativeTransform, latest: float, shift: float = 0.0) -> None:
        super().__init__(transform, latest, batch=transform.batch, shift=shift)
        self.transform = transform
        size = transform.periods.occupancy_index.size
        self.most = int(min(_MOST_TERMS, _MOST_WORK / transform.cost[0], _MOST_KEPT / size))

    @cached_property
    def _steps(self) -> KernelSteps:
        return self.transform.steps(self.shift, self.damping)

    def fewest(self, times: Vector, breakpoints: Breakpoints) -> float:
        """The terms to begin with, so that no oscillation that lasts until these times goes unseen."""
        periods, earliest = self.transform.periods.timed, float(times[0])
        inner = [rate.imag for period in periods for rate in period.modes if -rate.real * earliest < _DEAD]
        swing = self._steps.highest_fundamental(earliest, max([*inner, FEWEST_TERMS / self.period]))
        revival = self._steps.highest_revival(earliest, self.latest, swing, self.most * self.spacing)
        if revival == math.inf:
            # Jumps hold every frequency. The series then has only to tell neighbouring ones apart.
            revival = 2 * math.pi / min(map(breakpoints.spacing, times.tolist()))
        return self.terms_for(max(swing, revival))


class RegenerativeCurves:
    """The curves of one graph, to a relative tolerance."""

    def __init__(self, periods: SubordinatedChains, tolerance: float) -> None:
        self.periods, self.aim = periods, tolerance / 4
        self._misfit = min(max(tolerance * 1e-3, 1e-13), 1e-9)
        self._series: dict[float, _Series] = {}
        self._breakpoints = Breakpoints(periods)

    def __call__(self, amounts: Vector, times: Vector, *, summed: bool) -> Estimate:
        """For each time, and each column of amounts per entry of the activity: their mean, or their total so far."""
        values, errors = np.zeros((2, len(times), amounts.shape[1]))
        if not amounts.any():
            return Estimate(values, errors)
        if len(self.periods.origins) > _MOST_ORIGINS:
            count = len(self.periods.origins)
            raise NotApplicableError(f"it starts afresh in {count:,} states, and curves allow {_MOST_ORIGINS}")
        possible = self._breakpoints.possible(np.count_nonzero(amounts, axis=1) > 0, times, so_far=summed)
        with progress("inverting transforms") as report, np.errstate(under="ignore", over="ignore", invalid="ignore"):
            question = _Question(amounts, summed, self._breakpoints, report)
            for row in np.flatnonzero(~possible):
                values[row] = question.sudden(float(times[row]))
                errors[row] = 1e-13 * np.abs(values[row])
            open_ = np.flatnonzero(possible).tolist()
            while open_:
                group = [row for row in open_ if times[row] * _GROUP > times[open_[-1]]]
                values[group], errors[group] = self._refined(
                    question, self._series_until(times[open_[-1]]), times[group]
                )
                open_ = open_[: -len(group)]
        return Estimate(np.where(np.abs(values) < _UNDERFLOW, 0.0, values), errors)

    def _series_until(self, latest: float) -> _Series:
        if sum(inverter.held for inverter in self._series.values()) > _MOST_KEPT:
            self._series.clear()
        if latest not in self._series:
            self._series[latest] = _Series(
                RegenerativeTransform(self.periods, Accuracy(self._misfit, 1e-30), 2 * latest), latest
            )
        return self._series[latest]

    def _refined(self, question: _Question, inverter: _Series, times: Vector) -> tuple[Vector, Vector]:
        values, errors, floors = self._inverted(question, inverter, times)
        allowed = self.aim * np.abs(values).max(axis=1)
        for row in np.flatnonzero((errors.max(axis=1) > 4 * allowed) & (floors > allowed)):
            time = float(times[row])
            transform = RegenerativeTransform(self.periods, Accuracy(self._misfit, 1e-300), 2 * time)
            moved = _Series(transform, time, _saddle(question, transform, time))
            value, error, _ = self._inverted(question, moved, times[row : row + 1])
            if error.max() < errors[row].max():
                values[row], errors[row] = value[0], error[0]
        return values, errors

    def _inverted(self, question: _Question, inverter: _Series, times: Vector) -> tuple[Vector, Vector, Vector]:
        """Values, errors, and for each time the part of its error that more terms would not lessen."""
        values = np.full((len(times), question.amounts.shape[1]), np.nan)
        errors, floors = np.full_like(values, np.inf), np.zeros(len(times))
        if inverter.most < FEWEST_TERMS:
            raise NotApplicableError("its periods span too many states for curves")
        needed, rows = inverter.fewest(times, question.breakpoints), list(range(len(times)))
        if needed > inverter.most:
            raise NotApplicableError(
                f"its curve at t = {times[0]:g} needs more than the {inverter.most:,} terms of a Fourier series "
                "that a model of this size allows. Ask for an earlier time, or for the steady state"
            )
        count, doubt = int(needed), self._misfit + sum(lifetime.defect for lifetime in inverter.transform.lifetimes)
        while rows and count <= inverter.most:
            terms = inverter.terms(count, question.read, question.report, summed=question.summed)
            for row in list(rows):
                time = float(times[row])
                errors[row] = np.inf
                question.report(f"{count:,} terms for t = {time:g}")
                for side in (0, -1, 1):
                    if side and not _sees_one_side(question.breakpoints, inverter.reach(count), time, side):
                        continue
                    value, change, noise = inverter.invert(terms, time, side)
                    value = value + question.jump(time) if side < 0 else value
                    noise += inverter.aliasing(question.read, time, summed=question.summed) + doubt * np.abs(value)
                    if (change + noise).max() < errors[row].max():
                        values[row], errors[row], floors[row] = value, change + noise, noise.max()
                    if change.max() <= max(self.aim * np.abs(value).max() - noise.max(), 3 * noise.max()):
                        rows.remove(row)
                        break
            count *= 2
        return values, errors, floors


def _sees_one_side(breakpoints: Breakpoints, reach: tuple[float, float], time: float, side: int) -> bool:
    """Whether the curves are smooth wherever a one-sided inversion looks, and hide nothing where it does not."""
    return reach[1] <= breakpoints.gaps(time)[side > 0] and reach[0] <= 2 * breakpoints.hidden[side > 0]


def _saddle(question: _Question, transform: RegenerativeTransform, time: float) -> float:
    """The real c at which the transform converges and ``exp(c t) F(c)`` is least."""
    periods, sizes = transform.periods, np.abs(question.amounts).max(axis=1)
    passing = np.ones(periods.occupancy_index.size, dtype=bool)
    passing[periods.plain] = periods.occupancy_index.rates[periods.plain] > 0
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
