"""The primitives of the contract, each from its own runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import StateGraph
from statespace.solvers.core.contract import DOWN, FAILURES, TIME, UP, Estimate, LevelShares, Quantity, Solution
from statespace.solvers.core.share_law import ShareLaw
from statespace.solvers.methods.simulation.analysis.base import SETTLING_TIMES, StaticAnalysis
from statespace.solvers.methods.simulation.analysis.rules import RuleAnalysis
from statespace.solvers.methods.simulation.budget import Budget
from statespace.solvers.methods.simulation.curves import Kind, TransientEstimator
from statespace.solvers.methods.simulation.experiment import Experiment
from statespace.solvers.methods.simulation.first_failure import mean_time_to_failure
from statespace.solvers.methods.simulation.horizon import HorizonSearch, TooSlowError
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.levels import by_level
from statespace.solvers.methods.simulation.long_run import COUNTED, LongRuns, Window, rates
from statespace.solvers.methods.simulation.runner import Runner
from statespace.solvers.methods.simulation.sampling import Estimand, IntervalEstimate
from statespace.solvers.methods.simulation.totals import sample_share
from statespace.vectors import Vector

__all__ = ["Analysed", "Simulated"]

Analysed = tuple[StateGraph | None, StaticAnalysis]
"""The graph, if the runs are made on one, and what is known before any run."""

_MUCH_SHORTER = 64
_COLUMNS = {UP: records.UP_TIME, DOWN: records.DOWN_TIME, FAILURES: records.FAILURE_COUNT}
_PER_FAILURE = {UP: "mean_up_time", DOWN: "mean_down_time", TIME: "mean_cycle_time"}


class Simulated(Solution):
    """A measure's runs depend on the seed alone, and not on which measures were asked for before it.

    `on_rules` gives the analysis of the model behind a graph. Its slow parts can be drawn at the start of a long run.
    With `rules_first`, the chances of being up and down at given times are tried on it with plain runs, and the graph
    is built only when something needs it.
    """

    def __init__(
        self,
        analyse: Callable[[], Analysed],
        runner: Runner,
        tolerance: float,
        max_events: int | None,
        on_rules: Callable[[], RuleAnalysis] | None = None,
        *,
        rules_first: bool = False,
    ) -> None:
        super().__init__(None)
        del self.graph
        self._analyse, self._on_rules, self._rules_first = cache(analyse), on_rules, rules_first
        self._experiment_on = partial(
            Experiment, runner=runner, tolerance=tolerance, max_events=max_events, notes=self.notes
        )
        self._curves: dict[tuple[Kind, bytes], IntervalEstimate] = {}
        if not rules_first:
            self._analyse()

    @cached_property
    def graph(self) -> StateGraph | None:  # type: ignore[override]
        return self._analyse()[0]

    @property
    def _analysis(self) -> StaticAnalysis:
        return self._analyse()[1]

    @cached_property
    def _experiment(self) -> Experiment:
        return self._experiment_on(self._analysis)

    @cached_property
    def _rule_experiment(self) -> Experiment | None:
        if self._on_rules is None or self.graph is None or not (analysis := self._on_rules()).draws_start:
            return None
        return replace(self._experiment, analysis=analysis)

    def _is_shorter_on_rules(self, horizon: float) -> bool:
        other = self._rule_experiment
        return (
            other is not None
            and _MUCH_SHORTER * SETTLING_TIMES * other.analysis.least_relaxation(other.tolerance).time < horizon
        )

    def _long_runs(self, budget: Budget, *, every_clock_counts: bool) -> LongRuns:
        search = HorizonSearch(self._experiment, budget, every_clock_counts=every_clock_counts)
        try:
            return LongRuns(self._experiment, replace(search, is_better_elsewhere=self._is_shorter_on_rules).find())
        except TooSlowError:
            search = replace(search, experiment=self._rule_experiment or self._experiment)
        return LongRuns(search.experiment, search.find())

    def _average(
        self, name: str, quantities: Sequence[Quantity], estimand_for: Callable[[Window, float], Estimand]
    ) -> IntervalEstimate:
        with self._experiment.budget(name) as budget:
            runs = self._long_runs(budget, every_clock_counts=quantities[0].kind == "reward")
            plain = runs.first_sample(budget)
            sample = runs.chosen_sample(plain, estimand_for(COUNTED, runs.horizon(plain)), quantities)
            return runs.refined(sample, estimand_for)

    @cached_property
    def _sides(self) -> IntervalEstimate:
        """The long-run shares of time down and up."""
        for shares, side in (([0.0, 1.0], DOWN), ([1.0, 0.0], UP)):
            if self._analysis.never_in_long_run(side):
                return IntervalEstimate(np.array(shares), np.zeros(2), np.zeros(2), 0.0, 0)

        def estimand_for(window: Window, horizon: float) -> Estimand:
            read = partial(_columns, [records.DOWN_TIME, records.UP_TIME], window, horizon)
            return Estimand(("unavailability", "availability"), read, ceiling=1.0, is_paired=True)

        return self._average("availability", [DOWN], estimand_for)

    def long_run(self, quantity: Quantity) -> Estimate:
        if quantity in (DOWN, UP):
            return self._single(self._sides, int(quantity == UP))
        if quantity == TIME or self._analysis.never_in_long_run(quantity):
            return Estimate(float(quantity == TIME), 0.0)
        name = "failure_frequency" if quantity == FAILURES else f"rewards ({quantity.name})"

        def estimand_for(window: Window, horizon: float) -> Estimand:
            if quantity == FAILURES:
                return Estimand(
                    (name,), partial(_columns, [_COLUMNS[quantity]], window, horizon), ceiling=4 / (3 * horizon)
                )
            column = self._analysis.engine.reward_column(quantity.name)
            amount, magnitude = (partial(_columns, [each], window, horizon) for each in (column, column + 1))
            return Estimand((name,), amount, magnitude)

        return self._single(self._average(name, [quantity], estimand_for))

    def level_shares(self, quantity: Quantity) -> LevelShares:
        levels, analysis = by_level(self._analysis, quantity)
        if len(levels) == 1:
            return LevelShares(np.ones(1), np.zeros(1), 0.0, levels)
        engine, base = analysis.engine, self._experiment
        columns = [engine.reward_column(name) for name in engine.rewards]

        def estimand_for(window: Window, horizon: float) -> Estimand:
            read = partial(_columns, columns, window, horizon)
            return Estimand(("capacity_distribution",), read, lambda means: 1 - read(means).max(keepdims=True), 1.0)

        runs = Simulated(lambda: (None, analysis), base.runner, base.tolerance, base.max_events)
        found = runs._average("capacity_distribution", [Quantity("reward", engine.rewards[0])], estimand_for)
        self.advice = found.advice
        return LevelShares.gathered(levels, Estimate(found.value, found.error))

    def share_law(self, quantity: Quantity, time: float, excess: Callable[[ShareLaw], float], runs: int) -> ShareLaw:
        """The law of a quantity's mean over [0, time], from no more than so many runs."""
        return sample_share(self._experiment, quantity, time, excess, runs)

    def per_failure(self, quantity: Quantity) -> Estimate:
        def read(window: Window, horizon: float, means: Vector) -> Vector:
            amount = 1.0 if quantity == TIME else _columns([_COLUMNS[quantity]], window, horizon, means)
            return amount / _columns([records.FAILURE_COUNT], window, horizon, means)

        name = _PER_FAILURE[quantity]
        return self._single(
            self._average(
                name,
                [FAILURES, DOWN] if quantity == DOWN else [FAILURES],
                lambda *where: Estimand((name,), partial(read, *where)),
            )
        )

    def may_stop_changing(self) -> bool:
        return self._analysis.may_stop_changing()

    def shares(self) -> Estimate:
        self._require_graph()
        engine = self._analysis.engine
        states = slice(engine.first_detail_column, None)

        def estimand_for(window: Window, horizon: float) -> Estimand:
            return Estimand(("probabilities",), partial(_columns, states, window, horizon), lambda _: np.ones(1), 1.0)

        with self._experiment.budget("probabilities") as budget:
            runs = LongRuns(
                self._experiment, HorizonSearch(self._experiment, budget).find(), detail=records.TIME_BY_STATE
            )
            interval = runs.refined(runs.first_sample(budget), estimand_for)
        self.advice = interval.advice
        return Estimate(interval.value, interval.error)

    def mttf(self) -> Estimate:
        return self._single(mean_time_to_failure(self._experiment))

    def probabilities_at(self, times: Vector) -> Estimate:
        self._require_graph()
        found = TransientEstimator(self._experiment, "states").at(times)
        self.advice = found.advice
        return Estimate(found.value.T, found.error.T)

    def instant(self, quantity: Quantity, times: Vector) -> Estimate:
        return self._side("instant", quantity, times)

    def first_passage(self, quantity: Quantity, times: Vector) -> Estimate:
        return self._side("first passage", quantity, times)

    def accumulated(self, quantity: Quantity, times: Vector) -> Estimate:
        if quantity == TIME:
            return Estimate(times.copy(), np.zeros(len(times)))
        if quantity in (DOWN, UP):
            return self._side("total", quantity, times)
        found = TransientEstimator(self._experiment, "total", quantity).at(times)
        self.advice = found.advice
        return Estimate(found.value[0] + self._analysis.earned_at_start(quantity), found.error[0], found.scale[0])

    def _side(self, kind: Kind, quantity: Quantity, times: Vector) -> Estimate:
        key = kind, times.tobytes()
        if key not in self._curves:
            self._curves[key] = self._curve(kind, times)
        row, self.advice = int(quantity == UP), self._curves[key].advice
        return Estimate(self._curves[key].value[row].copy(), self._curves[key].error[row].copy())

    def _curve(self, kind: Kind, times: Vector) -> IntervalEstimate:
        if self._rules_first and self._on_rules is not None and times[0] > 0:
            with suppress(TooSlowError):
                return TransientEstimator(self._experiment_on(self._on_rules()), kind, may_split=False).at(times)
        return TransientEstimator(self._experiment, kind).at(times)

    def _single(self, interval: IntervalEstimate, place: int = 0) -> Estimate:
        self.advice = interval.advice
        return Estimate(float(interval.value[place]), float(interval.error[place]), float(interval.scale[place]))

    def _require_graph(self) -> None:
        if self.graph is None:
            raise NotApplicableError("it works without a state graph")


def _columns(columns: list[int] | slice, window: Window, horizon: float, means: Vector) -> Vector:
    return rates(means[..., columns], window, horizon) / means[..., 0, [records.RUN_WEIGHT]]
