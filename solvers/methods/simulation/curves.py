"""Values at given times, from independent runs that start at 0.

Times are taken in bands, each within a factor of four, because early times need many short runs
and late ones few long ones, and because what is rare differs between them.

Each value is the mean of independent replications: see
Law (2015), Simulation Modeling and Analysis, 5th edition, McGraw-Hill.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from statespace.solvers.core.contract import DOWN, UP, Quantity
from statespace.solvers.methods.simulation.budget import Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.experiment import RARE, Experiment
from statespace.solvers.methods.simulation.horizon import TooSlowError
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.runner import PLAIN, RunPlan, Sampler
from statespace.solvers.methods.simulation.sampling import Estimand, IntervalEstimate, Sample
from statespace.vectors import Indices, Vector

__all__ = ["Kind", "TransientEstimator"]

Kind = Literal["instant", "first passage", "total", "states"]

_BAND = 4.0
_LAYER = 4.0
_MOST_LAYERS = 24
_SURVIVAL_STAGES = 64
_LONG_RUN_WORK = 2e5
_NAMES = {
    "instant": ("unavailability_at", "availability_at"),
    "first passage": ("unreliability_at", "reliability_at"),
    "total": ("the down time", "the up time"),
}


@dataclass(frozen=True, eq=False)
class TransientEstimator:
    """One kind of curve. For `DOWN` it gives both the values of `DOWN` and those of `UP`, in two rows."""

    experiment: Experiment
    kind: Kind
    quantity: Quantity = DOWN
    may_split: bool = True
    """If not, it raises `TooSlowError` where plain runs will not do."""

    def at(self, times: Vector) -> IntervalEstimate:
        """Values, half-widths and scales, with time along the last axis."""
        with self.experiment.budget(self._names()[0]) as budget:
            bands = list(_bands(times))
            found = self.experiment.refined([self._band(band, budget) for band in bands])
        value, error, scale = (
            np.hstack(
                [getattr(interval, part).reshape(-1, len(band)) for interval, band in zip(found, bands, strict=True)]
            )
            for part in ("value", "error", "scale")
        )
        return replace(max(found, key=lambda interval: interval.need), value=value, error=error, scale=scale)

    def _names(self) -> tuple[str, ...]:
        if self.kind == "states":
            return ("probabilities_at",)
        if self.quantity == DOWN:
            return _NAMES[self.kind]
        return ("failures_by" if self.quantity.kind == "failures" else f"rewards_by ({self.quantity.name})",)

    def _band(self, times: Vector, budget: Budget) -> tuple[Sample, Estimand]:
        experiment = self.experiment
        detail = records.CHANCE_BY_STATE if self.kind == "states" else records.NO_DETAIL
        plan = RunPlan(_lengths(times), ends_at_failure=self.kind == "first passage", detail=detail)
        estimand = self._estimand(times)
        sample = experiment.sample(Sampler(experiment.analysis.curve_engine), plan, budget)
        try:
            experiment.pilot(sample)
            if self.kind != "states" and times[0] > 0:
                sides = self._rare_sides(sample, estimand)
                if self.quantity != DOWN:
                    usual = (estimand.scale or estimand.read)(sample.means)
                    runs = max(map(partial(experiment.least_exposure, self.quantity), times, usual))
                    sample.least_time, sample.unseen = runs * times[-1], experiment.unseen(self.quantity)
                plain = sample
                sample = experiment.better(
                    plain, estimand, partial(self._splitting, plain, times, sides), is_rare=bool(sides)
                )
                if sample is not plain and self.quantity == DOWN:
                    self._cover_unsplit_paths(sample, estimand, times)
        except OutOfBudgetError:
            raise sample.no_estimate(estimand) from None
        return sample, estimand

    def _cover_unsplit_paths(self, split: Sample, estimand: Estimand, times: Vector) -> None:
        """Ask for enough runs to meet a way to fail that the levels do not favour, if the budget allows.

        Just after a fixed delay only the runs that started it at once can fail by it, which no level can tell.
        """
        laws = split.sampler.engine.model.laws.records
        if np.any((laws["family"] == records.FIXED) & (laws["scale"] > 0) & (laws["scale"] < times[-1])):
            shares = estimand.read(split.means) / estimand.ceiling
            runs = self.experiment.least_exposure(DOWN, 1.0, float(np.min(shares[shares > 0], initial=1.0)))
            if runs * split.cost < split.count * split.budget.left / 2:
                split.least_time, split.unseen = runs * times[-1], "a way to fail just after a fixed delay"

    def _estimand(self, times: Vector) -> Estimand:
        names = [f"{name} at t = {time:g}" for name in self._names() for time in times]
        engine, quantity = self.experiment.analysis.curve_engine, self.quantity
        make = partial(Estimand, names, is_instant=times[-1] == 0)
        if self.kind == "states":
            columns = range(engine.first_detail_column, engine.first_detail_column + engine.cells)
            return make(partial(_at_times, columns), lambda _: np.ones(1), ceiling=1.0)
        if quantity == DOWN:
            is_zero = np.concatenate([self._never(side, times) for side in (DOWN, UP)])
            ceiling = np.tile(times, 2) if self.kind == "total" else 1.0
            is_zero |= np.equal(ceiling, 0)
            return make(self._sides, ceiling=ceiling, is_zero=is_zero, is_paired=True)
        is_zero = self._never(quantity, times)
        if quantity.kind == "failures":
            return make(partial(_by_times, [records.FAILURE_COUNT]), ceiling=1.0, is_zero=is_zero)
        column = engine.reward_column(quantity.name)
        return make(partial(_by_times, [column]), partial(_by_times, [column + 1]), is_zero=is_zero)

    def _sides(self, means: Vector) -> Vector:
        if self.kind == "total":
            return _by_times([records.DOWN_TIME, records.UP_TIME], means)
        if self.kind == "instant":
            return _at_times([records.IS_DOWN, records.IS_UP], means)
        return np.concatenate((_by_times([records.FAILURE_COUNT], means), _at_times([records.IS_UP], means)), axis=-1)

    def _never(self, quantity: Quantity, times: Vector) -> Any:
        """The times by which none of a quantity can have accrued. They are the first ones."""
        never, before_failure = np.zeros(len(times), dtype=bool), self.kind == "first passage"
        for place, time in enumerate(times):
            if not self.experiment.analysis.never_by(quantity, time, before_failure=before_failure):
                break
            never[place] = True
        return never

    def _rare_sides(self, plain: Sample, estimand: Estimand) -> list[Quantity]:
        if self.quantity == DOWN:
            shares = (
                np.where(estimand.is_zero, 1.0, estimand.read(plain.means) / estimand.ceiling)
                .reshape(2, -1)
                .min(axis=1)
            )
        else:
            shares = plain.means[:, [records.DOWN_TIME, records.UP_TIME]].sum(axis=0) / sum(plain.plan.lengths)
        never = self.experiment.analysis.never_by
        return [
            side for side, share in zip((DOWN, UP), shares, strict=True) if share < RARE and not never(side, math.inf)
        ]

    def _splitting(self, plain: Sample, times: Vector, sides: list[Quantity]) -> Sample:
        experiment, plan = self.experiment, plain.plan
        if not self.may_split:
            raise TooSlowError
        if self.kind == "first passage" and UP in sides:
            return _for_survival(experiment, plain, times)
        quantities = [*sides, self.quantity] if self.quantity.kind == "reward" else sides or [DOWN]
        pilot_runs = experiment.pilot_runs(plain, quantities)
        if self.kind != "instant":
            # With fewer batches a round of long runs overshoots the tolerance by less.
            plan = replace(plan, batches=64) if plain.work > _LONG_RUN_WORK * plain.count else plan
            return experiment.sample(pilot_runs.best, plan, plain.budget)
        # What matters for an instant is the chance of arriving in the time that is left before it.
        shortest = max(min(2 * pilot_runs.outage, times[0]), times[-1] / _LAYER ** (_MOST_LAYERS - 1))
        distances = shortest * _LAYER ** np.arange(math.ceil(math.log(times[-1] / shortest, _LAYER)) + 1)
        gaps = np.diff(times, prepend=0.0)
        marks = np.union1d(times, (times[:, None] - distances)[distances < gaps[:, None] * 0.99])
        left = times[np.searchsorted(times, marks)] - np.append(0.0, marks[:-1])
        layers = np.minimum(np.searchsorted(distances, left * 0.98), len(distances) - 1)
        # The long way to a late instant is shared by several trials, which part shortly before it.
        lifts = np.log2(np.maximum(times[-1] / len(times) / np.maximum(2 * left, 4 * pilot_runs.horizon), 1)).astype(
            int
        )
        plan = replace(_through(plan, marks, times), layers=tuple(layers.tolist()), lifts=tuple(lifts.tolist()))
        return experiment.sample(pilot_runs.sampler(np.minimum(distances, times[-1]) / 2), plan, plain.budget)


def _for_survival(experiment: Experiment, plain: Sample, times: Vector) -> Sample:
    """Runs that split as time passes, so that about one trial of each is always alive."""
    engine = plain.sampler.engine
    sampler = Sampler(engine, PLAIN._replace(splits=True, cells=np.zeros((1, engine.cells), records.CELL)))
    marks = np.union1d(times, np.linspace(0, times[-1], _SURVIVAL_STAGES + 1)[1:-1])
    plan, work = replace(plain.plan, lengths=_lengths(marks)), plain.work
    lifts = np.zeros(len(marks), dtype=np.int64)
    for pilot in range(_SURVIVAL_STAGES):
        plan = replace(plan, lifts=tuple(lifts.tolist()))
        totals = experiment.runner.observe(sampler, plan, pilot, plain.budget, work * (4 + pilot))[1]
        runs = totals[0, records.IS_UP] + totals[0, records.FAILURE_COUNT]
        alive = np.append(runs, totals[:-1, records.IS_UP])
        seen = alive * 2.0 ** np.append(0, lifts[:-1]) >= 20
        lifts = np.maximum.accumulate(np.log2(np.where(seen, runs / np.maximum(alive, 1e-270), 1))).astype(np.int64)
        if seen.all() or np.array_equal(lifts, plan.lifts):
            break
    plan = replace(_through(plain.plan, marks, times), lifts=tuple(lifts.tolist()))
    return experiment.sample(sampler, plan, plain.budget)


def _bands(times: Vector) -> Iterator[Vector]:
    while len(times):
        size = int(np.searchsorted(times, times[0] * _BAND, side="right"))
        yield times[:size]
        times = times[size:]


def _lengths(marks: Vector) -> tuple[float, ...]:
    return tuple(np.diff(marks, prepend=0.0).tolist())


def _through(plan: RunPlan, marks: Vector, times: Vector) -> RunPlan:
    """The plan with a segment for each mark, whose totals are gathered by time."""
    ends: Indices = np.searchsorted(marks, times)
    return replace(plan, lengths=_lengths(marks), reported=tuple(ends.tolist()))


def _at_times(columns: Any, means: Vector) -> Vector:
    """Some columns, one after the other, each by time."""
    return np.swapaxes(means[..., columns], -1, -2).reshape((*means.shape[:-2], -1))


def _by_times(columns: Any, means: Vector) -> Vector:
    return _at_times(slice(None), np.cumsum(means[..., columns], axis=-2))
