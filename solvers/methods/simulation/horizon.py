"""How long a run must be to forget its start.

A run has four segments: a warm-up of random length, a check, and two halves that are counted. The random
length spreads the window evenly over any calendar. The horizon is many times the model's relaxation time and
the age of its oldest clock. Where that would cost too much, it need only outlast what is not drawn at the start.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from statespace.deadline import OutOfTimeError
from statespace.errors import ToleranceError
from statespace.model import NoLongRunError
from statespace.solvers.methods.simulation.analysis.base import SETTLING_TIMES, LongRunStart, TimeScale
from statespace.solvers.methods.simulation.budget import Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.experiment import Experiment
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.runner import RunPlan, Sampler
from statespace.solvers.methods.simulation.sampling import Sample
from statespace.solvers.methods.simulation.virtual_ages import AGE

__all__ = ["SHARES", "Horizon", "HorizonSearch", "TooSlowError", "long_run_plan", "unsettled"]

SHARES = (1 / 16, 3 / 16, 3 / 8, 3 / 8)
_CLOCK_AGES = 40
_FIRST_RUNS = 16
_LEAST_FIRINGS = 8
_FEW_TIMES = 32
_LONGEST = 2.0**900
_PROBE_WORK = 2_000_000
_RUN_WORK_FOR_AGES, _RUN_WORK_FOR_MODES = 1e6, 1e5
"""What a run may cost in order to outlast ages, or modes, that it could do without outlasting."""


class TooSlowError(Exception):
    """The search gave up, since there is a better way."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """The length of runs, their start, the work of each, and the relative bias that the start may leave."""

    length: float
    start: LongRunStart
    run_work: float
    bias: float
    cause: str


def long_run_plan(horizon: float, batches: int, *, ends_at_failure: bool, detail: int = records.NO_DETAIL) -> RunPlan:
    """The plan of a run of about this length."""
    lengths = tuple(horizon * share for share in SHARES)
    return RunPlan(lengths, (), (), lengths[0], ends_at_failure, detail, batches)


def _octave(time: float) -> float:
    """Horizons are powers of two, so that models with nearly the same parameters share their runs' draws."""
    return float(2.0 ** math.ceil(math.log2(min(time, _LONGEST))))


def unsettled(budget: Budget, horizon: float, cause: str, events: float = 0.0) -> ToleranceError:
    """The error for runs that cannot be made long enough. `events` is what one of them would take, if that is known."""
    more = budget.advice(400 * events if events else 100 * budget.events)
    return (OutOfTimeError if budget.is_bound_by_time and more else ToleranceError)(
        f"simulation has no estimate of the steady state: {cause or 'the system'} is so slow to settle that each run "
        f"must cover a time of at least {horizon:.2g}, which does not fit its budget. "
        f"{more}{', or ask' if more else 'Ask'} for values at given times"
    )


@dataclass(frozen=True, eq=False)
class HorizonSearch:
    """Lengthens a few plain runs until they outlast their start.

    Before it makes a costly run, it tells `is_better_elsewhere` the horizon, and gives up if that says so.
    """

    experiment: Experiment
    budget: Budget
    ends_at_failure: bool = False
    every_clock_counts: bool = True
    is_better_elsewhere: Callable[[float], bool] = lambda _: False

    def find(self) -> Horizon:
        """The shortest horizon that will do."""
        analysis, tolerance = self.experiment.analysis, self.experiment.tolerance
        if analysis.why_no_long_run:
            raise NoLongRunError(analysis.why_no_long_run)
        whole = analysis.relaxation(tolerance, before_failure=self.ends_at_failure)
        least = whole if self.ends_at_failure else analysis.least_relaxation(tolerance)
        horizon, cause = _octave(SETTLING_TIMES * (least.time or whole.time or 1.0)), least.cause
        start = analysis.usual_start(whole.time) if self.ends_at_failure else analysis.long_run_start(tolerance)
        while True:
            runs = self._first_runs(start, horizon, cause)
            run_work, survivors = runs.work / runs.count, runs.means[-1, records.IS_UP]
            needed, wanted, bias = self._ages(runs, start, horizon)
            needed = max(needed, self._unfired(runs, horizon))
            if horizon >= _LONGEST or (self.ends_at_failure and survivors < 0.25):
                break
            if needed.time > horizon:
                horizon, cause = _octave(min(needed.time, 8 * horizon)), needed.cause
            elif (
                1 < (factor := SETTLING_TIMES * whole.time / horizon) <= max(_RUN_WORK_FOR_MODES / run_work, _FEW_TIMES)
            ):
                horizon = _octave(factor * horizon)
            elif factor <= 1 < wanted / horizon and 4 * run_work <= _RUN_WORK_FOR_AGES:
                horizon = _octave(min(wanted, 4 * horizon))
            else:
                break
        if not self.ends_at_failure:
            start = analysis.long_run_start(tolerance, horizon)
        return Horizon(horizon, start, run_work, bias, cause)

    def _first_runs(self, start: LongRunStart, horizon: float, cause: str) -> Sample:
        experiment, budget = self.experiment, self.budget
        plan = long_run_plan(horizon, _FIRST_RUNS, ends_at_failure=self.ends_at_failure, detail=records.AGE_BY_CLOCK)
        runs, events = experiment.sample(Sampler(start.engine), plan, budget), 0.0
        try:
            if not self.ends_at_failure:
                events, work = self._cost_of_run(runs.sampler, plan)
                is_for_ages = horizon > 2 * SETTLING_TIMES * experiment.analysis.relaxation(experiment.tolerance).time
                if work > (_RUN_WORK_FOR_AGES if is_for_ages else _RUN_WORK_FOR_MODES) and self.is_better_elsewhere(
                    horizon
                ):
                    raise TooSlowError
                if budget.cost(int(events), int(work)) > budget.share(1):
                    raise OutOfBudgetError
            runs.grow(allowed=budget.share(4))
        except OutOfBudgetError:
            raise unsettled(budget, horizon, cause, events) from None
        return runs

    def _cost_of_run(self, sampler: Sampler, plan: RunPlan) -> tuple[float, float]:
        """The events and the work of a run, from a short piece of one."""
        piece = self.experiment.runner.probe(sampler, replace(plan, batches=1), self.budget, _PROBE_WORK)
        covered = piece.totals[..., [records.UP_TIME, records.DOWN_TIME]].sum() / sum(plan.lengths)
        return piece.events / max(min(covered, 1), 1e-200), piece.work / max(min(covered, 1), 1e-200)

    def _ages(self, runs: Sample, start: LongRunStart, horizon: float) -> tuple[TimeScale, float, float]:
        """The horizon that the clocks need, the one that outlasts them all, and the bias at this one.

        A spare that almost never runs takes almost for ever to reach its long-run age. That cannot
        matter to the time down if it runs for a negligible part of that time.
        """
        totals, tolerance, engine = runs.totals.sum(axis=0), self.experiment.tolerance, start.engine
        counts, times, ages = totals[-1, engine.first_detail_column :].reshape(-1, 3).T
        up, down, failures = totals[:, :3].sum(axis=0)
        if not self.every_clock_counts and failures * tolerance >= 10:
            is_virtual = np.array([clock.kind == AGE for clock in engine.clocks], dtype=bool)
            times = times * (is_virtual | (ages > tolerance / 10 * times * min(up, down) / (up + down)))
        times = times / np.maximum(counts, 1)
        biases = np.full(len(times), np.inf)
        biases[list(start.biases)] = list(start.biases.values())
        is_old = _CLOCK_AGES * times > horizon
        biases = np.where(is_old, biases, 0.0) * np.minimum(times / horizon, 1.0)
        needs = np.where(biases > 0.6 * tolerance, np.where(np.isinf(biases), _CLOCK_AGES * times, 2 * horizon), 0.0)
        if not len(times):
            return TimeScale(0.0), 0.0, 0.0
        oldest = int(np.argmax(needs * times))
        needed = TimeScale(float(needs[oldest]), f"the age of the clock {engine.clocks[oldest].name!r}")
        return needed, _CLOCK_AGES * float(times.max()), float(biases[needs == 0].max(initial=0))

    def _unfired(self, runs: Sample, horizon: float) -> TimeScale:
        """The horizon at which each watched component changes often."""
        watched = self.experiment.analysis.watched
        if not watched:
            return TimeScale(0.0)
        try:
            firings = self.experiment.runner.firings(runs.sampler, runs.plan, self.budget, 4)
        except OutOfBudgetError:
            raise unsettled(self.budget, horizon, repr(watched[0][0])) from None
        count, name = min((float(firings[list(clocks)].sum()), name) for name, clocks in watched)
        return TimeScale(horizon * _LEAST_FIRINGS / max(count, 1e-9), f"{name!r}, whose rules hardly fire,")
