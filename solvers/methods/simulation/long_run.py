"""Long-run averages, from many independent runs with their start cut off.

A run's horizon grows while its segments disagree. Runs are also lengthened for as long as that narrows
the interval, since it shrinks any bias too. Where each run stays in one closed class or one slow mode,
only more runs narrow it.

This is replication with deletion of the warm-up: see
Law (2015), Simulation Modeling and Analysis, 5th edition, McGraw-Hill.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace.solvers.core.contract import DOWN, FAILURES, UP, Quantity
from statespace.solvers.methods.simulation.budget import Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.experiment import RARE, Experiment
from statespace.solvers.methods.simulation.horizon import SHARES, Horizon, long_run_plan, unsettled
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.runner import RunPlan, Sampler
from statespace.solvers.methods.simulation.sampling import Estimand, IntervalEstimate, Sample
from statespace.vectors import Vector

__all__ = ["COUNTED", "LongRuns", "Window", "rates"]

Window = tuple[int, ...]
COUNTED: Window = (2, 3)
_COMPARED = (((1,), COUNTED), ((2,), (3,)))
_LEAST_RUNS_FOR_CLASSES = 4096
_FEW_RUNS = (
    "Runs can settle in different closed classes or slow modes, and there were too few to meet the unlikely ones. "
)
_UNSETTLED = "The system had not yet forgotten its start, so the steady state may lie outside this interval. "
_MOST_RUN_WORK_FOR_MODES = 2e9


def rates(means: Vector, window: Window, horizon: float) -> Vector:
    """Each column's mean amount per unit of time in some segments."""
    return np.asarray(means[..., window, :].sum(axis=-2) / (horizon * sum(SHARES[segment] for segment in window)))


@dataclass(frozen=True, eq=False)
class LongRuns:
    """Runs towards the long run, or with `ends_at_failure` towards the steady rate of first failures."""

    experiment: Experiment
    first: Horizon
    ends_at_failure: bool = False
    detail: int = records.NO_DETAIL

    def plan(self, horizon: float, batches: int) -> RunPlan:
        """The plan of a run of about this length."""
        return long_run_plan(horizon, batches, ends_at_failure=self.ends_at_failure, detail=self.detail)

    def horizon(self, sample: Sample) -> float:
        """The horizon of a sample's plan."""
        return sample.plan.lengths[0] / SHARES[0]

    def first_sample(self, budget: Budget) -> Sample:
        """Plain runs of the shortest horizon that outlasts the start."""
        first = self.first
        batches = 128 if first.run_work < 2e5 or first.start.least_runs else 64 if first.run_work < 1e6 else 32
        sample = self.experiment.sample(Sampler(first.start.engine), self.plan(first.length, batches), budget)
        sample.bias = first.bias
        try:
            return self.experiment.pilot(sample)
        except OutOfBudgetError:
            raise unsettled(budget, first.length, first.cause) from None

    def chosen_sample(self, plain: Sample, estimand: Estimand, quantities: Sequence[Quantity]) -> Sample:
        """The plain sample, or one that splits towards what is rare. The estimand rests on these `quantities`."""
        experiment, analysis = self.experiment, self.experiment.analysis
        up, down, failures = plain.means[COUNTED, :3].sum(axis=0)
        if self.ends_at_failure:
            sides = [DOWN] if failures * plain.count < RARE * plain.events / 4 else []
        else:
            sides = [DOWN] if down < RARE * up else [UP] if up < RARE * down else []
        sides = [side for side in sides if not analysis.never_in_long_run(side) or self.ends_at_failure]
        usual, engine = rates(plain.means, COUNTED, self.horizon(plain)), plain.sampler.engine
        for quantity in quantities:
            if quantity.kind == "reward":
                rate = usual[engine.reward_column(quantity.name) + 1]
            else:
                rate = usual[records.FAILURE_COUNT] if quantity == FAILURES else usual[:2].min()
            time = experiment.least_exposure(quantity, self.first.start.memory, rate) / sum(
                SHARES[each] for each in COUNTED
            )
            plain.least_time, plain.unseen = max(plain.least_time, time), experiment.unseen(quantity)
        rewards = [quantity for quantity in quantities if quantity.kind == "reward"]
        targets = [*sides, *rewards] or [DOWN]

        def splitting() -> Sample:
            sample = experiment.sample(experiment.pilot_runs(plain, targets).best, plain.plan, plain.budget)
            sample.bias = plain.bias
            return sample

        return experiment.better(plain, estimand, splitting, is_rare=bool(sides))

    def refined(
        self,
        sample: Sample,
        estimand_for: Callable[[Window, float], Estimand],
        is_uniform: Callable[[Sample], bool] = lambda _: True,
    ) -> IntervalEstimate:
        """Add and lengthen runs until the tolerance is met. `estimand_for` takes a window and a horizon."""
        experiment, earlier_need, cause = self.experiment, math.inf, ""
        least_runs = min(self.first.start.least_runs, _MOST_RUN_WORK_FOR_MODES / self.first.run_work)
        if experiment.analysis.has_several_classes and not self.ends_at_failure:
            least_runs = _LEAST_RUNS_FOR_CLASSES
        may_lengthen = not least_runs
        while True:
            horizon = self.horizon(sample)
            estimand = estimand_for(COUNTED, horizon)
            interval = sample.judge(estimand, experiment.tolerance)
            need = max(interval.need, least_runs / sample.count)
            may_lengthen = may_lengthen and not earlier_need / 2 < need * sample.runs < math.inf
            is_transient = self._is_transient(sample)
            is_unsettled = is_transient or (
                need < 4 and (self._drifts(sample, estimand_for, horizon, interval) or not is_uniform(sample))
            )
            if need <= 1 and not is_unsettled:
                return interval
            cause, earlier_need = _UNSETTLED * is_unsettled, math.inf
            if is_transient and experiment.analysis.transient_cause:
                cause = f"Runs had yet to see {experiment.analysis.transient_cause}, which decides the steady state. "
            try:
                if sample.is_hopeless(interval) or horizon > 2.0**900:
                    raise OutOfBudgetError
                factor = 4 if is_unsettled else 8 * (may_lengthen and need * sample.runs >= 32 and _would_last(sample))
                if is_unsettled or (factor and factor * sample.cost < sample.runs * sample.budget.left / 4):
                    longer = sample.with_plan(self.plan(factor * horizon, sample.plan.batches))
                    longer.grow()
                    if interval.is_reliable and not is_unsettled:
                        earlier_need = need * sample.runs
                    sample = longer
                else:
                    sample.grow(need)
            except OutOfBudgetError:
                if need >= 4 and (self._drifts(sample, estimand_for, horizon, interval) or not is_uniform(sample)):
                    cause = cause or _UNSETTLED
                elif sample.count < least_runs:
                    cause = cause or _FEW_RUNS
                return sample.best_effort(estimand, experiment.tolerance, cause)

    def _is_transient(self, sample: Sample) -> bool:
        """Whether runs were still outside their closed class when counting began."""
        means = sample.means[COUNTED, :].sum(axis=0)
        times = means[[records.UP_TIME] if self.ends_at_failure else [records.UP_TIME, records.DOWN_TIME]]
        least = np.min(times[times > 0], initial=math.inf)
        is_there = means[records.TRANSIENT_TIME] > self.experiment.tolerance * least / 20
        # On the rules, what changes for good before a failure is in the relaxation time.
        applies = sample.sampler.engine.model.has_graph or not self.ends_at_failure
        return bool(self.experiment.analysis.must_leave_transient and applies and is_there)

    def _drifts(
        self,
        sample: Sample,
        estimand_for: Callable[[Window, float], Estimand],
        horizon: float,
        interval: IntervalEstimate,
    ) -> bool:
        """Whether an early window differs from a later one by more than chance and the tolerance allow."""
        for windows in _COMPARED:
            early, late = (estimand_for(window, horizon).read for window in windows)

            def difference(means: Vector, early: Any = early, late: Any = late) -> Any:
                return early(means) - late(means)

            change, error, _ = sample.estimate(difference)
            # The bar is about 3.5 standard errors, and higher where many values are tested.
            bar = error * math.sqrt(3.2 + math.log(len(error)))
            if np.any(
                np.abs(change)
                > np.maximum(bar, self.experiment.tolerance * interval.scale / 2 + 1e-9 * np.abs(interval.value))
            ):
                return True
        return False


def _would_last(sample: Sample) -> bool:
    """Whether most runs would get to the end of a horizon eight times as long."""
    survival = sample.means[:, records.IS_UP]
    return not sample.plan.ends_at_failure or bool(survival[-1] > 0.95 * survival[1])
