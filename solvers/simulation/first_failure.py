"""The mean time to the first failure.

Where failure comes soon, each run goes on until it fails. Where it does not, runs stop at a horizon
T by which the survivors fail at a steady rate r, and MTTF = E[min(time to failure, T)] + R(T) / r.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from statespace.solvers.contract import DOWN, UP, Estimate
from statespace.solvers.simulation.kernel.records import FAILURE_COUNT, IS_UP, UP_TIME
from statespace.solvers.simulation.long_run import COUNTED, LongRuns, Window
from statespace.solvers.simulation.runner import Budget, Method, OutOfBudgetError, Plan
from statespace.solvers.simulation.sampling import Goal, Sample
from statespace.solvers.simulation.study import Study
from statespace.vectors import Vector

__all__ = ["mean_time_to_failure"]

_NAMES = ("mttf",)
_WHOLE_RUNS = Plan((math.inf,), ends_at_failure=True)
_FEW_EVENTS = 20


def mean_time_to_failure(study: Study) -> Estimate:
    """The MTTF and its half-width."""
    outline = study.outline
    if outline.may_never_fail:
        return Estimate(math.inf, 0.0)
    with study.budget("mttf") as budget:
        if not outline.has_one_tail or _fails_soon(study, budget):
            return _from_whole_runs(study, budget)
        runs = LongRuns(study, outline.engine, lambda: outline.splitting_engine, ends_at_failure=True)
        plain = runs.first_sample(budget)
        survival = plain.means[:, IS_UP]
        if survival[-1] <= max(survival[1] / 2, 0.01):
            return _from_whole_runs(study, budget)
        sample = runs.chosen_sample(plain, _with_tail(COUNTED, 0.0), DOWN)
        verdict = runs.refined(sample, _with_tail, partial(_has_one_rate, study.tolerance))
        return Estimate(float(verdict.value[0]), float(verdict.error[0]))


def _fails_soon(study: Study, budget: Budget) -> bool:
    scout = study.sample(Method(study.outline.engine), _WHOLE_RUNS, budget)
    try:
        scout.grow(allowed=budget.cost(1, 20) * _FEW_EVENTS * _WHOLE_RUNS.batches)
    except OutOfBudgetError:
        return False
    return True


def _from_whole_runs(study: Study, budget: Budget) -> Estimate:
    goal = Goal(_NAMES, lambda means: means[..., UP_TIME], is_zero=study.outline.never_by(UP, 0.0))
    sample = study.sample(Method(study.outline.engine), _WHOLE_RUNS, budget)
    try:
        study.pilot(sample, budget.left // 4)
        while math.isfinite(sample.means[0, UP_TIME]):
            verdict = sample.judge(goal, study.tolerance)
            if verdict.need <= 1:
                return Estimate(float(verdict.value[0]), float(verdict.error[0]))
            if sample.is_hopeless(verdict):
                raise OutOfBudgetError
            sample.grow(verdict.need)
    except OutOfBudgetError:
        raise sample.shortfall(goal, study.tolerance) from None
    # A run came to rest in an up state.
    return Estimate(math.inf, 0.0)


def _with_tail(window: Window, _horizon: float) -> Goal:
    def read(means: Vector) -> Vector:
        steady = means[..., window, :].sum(axis=-2)
        further = means[..., -1, IS_UP] * steady[..., UP_TIME] / steady[..., FAILURE_COUNT]
        return np.asarray(means[..., UP_TIME].sum(axis=-1) + np.where(means[..., -1, IS_UP] > 0, further, 0))[..., None]

    return Goal(_NAMES, read)


def _has_one_rate(tolerance: float, sample: Sample) -> bool:
    """Whether a run that fails often in one half is no likelier to in the other.

    The covariance of the halves estimates the squared relative spread of the runs' own rates,
    which is also the relative error of taking one over their mean.
    """
    failures, times = (sample.totals[:, COUNTED, column] for column in (FAILURE_COUNT, UP_TIME))
    if not failures.any():
        return True
    excess = (failures - times * failures.sum() / times.sum()) / failures.mean()
    products = excess[:, 0] * excess[:, 1] * sample.runs
    return bool(products.mean() <= max(tolerance / 4, 3.5 * products.std() / math.sqrt(len(products))))
