"""The primitives of the contract, each from its own runs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import StateGraph
from statespace.solvers.contract import DOWN, FAILURES, TIME, UP, Estimate, Quantity, Solution
from statespace.solvers.simulation.curves import Curve, Kind
from statespace.solvers.simulation.first_failure import mean_time_to_failure
from statespace.solvers.simulation.kernel import records
from statespace.solvers.simulation.long_run import COUNTED, LongRuns, Window, rates
from statespace.solvers.simulation.outline import Outline
from statespace.solvers.simulation.runner import Runner
from statespace.solvers.simulation.sampling import Goal, Verdict
from statespace.solvers.simulation.study import Study
from statespace.vectors import Vector

__all__ = ["Simulated"]

_COLUMNS = {UP: records.UP_TIME, DOWN: records.DOWN_TIME, FAILURES: records.FAILURE_COUNT}
_PER_FAILURE = {UP: "mean_up_time", DOWN: "mean_down_time", TIME: "mean_cycle_time"}


class Simulated(Solution):
    """A measure's runs depend on the seed alone, and not on which measures were asked for before it."""

    def __init__(
        self, graph: StateGraph | None, outline: Outline, runner: Runner, tolerance: float, max_events: int | None
    ) -> None:
        super().__init__(graph)
        self._outline = outline
        self._study = Study(outline, runner, tolerance, max_events, self.notes)
        self._curves: dict[tuple[Kind, bytes], Estimate] = {}

    @cached_property
    def _long_runs(self) -> LongRuns:
        outline = self._outline
        engine = outline.for_long_run(outline.engine)
        return LongRuns(self._study, engine, lambda: engine if engine.machine.has_graph else outline.splitting_engine)

    def _average(self, name: str, quantity: Quantity, goal_for: Callable[[Window, float], Goal]) -> Verdict:
        runs = self._long_runs
        with self._study.budget(name) as budget:
            plain = runs.first_sample(budget, every_clock_counts=quantity.kind == "reward")
            return runs.refined(runs.chosen_sample(plain, goal_for(COUNTED, runs.horizon(plain)), quantity), goal_for)

    @cached_property
    def _sides(self) -> Estimate:
        """The long-run shares of time down and up."""
        for shares, side in (([0.0, 1.0], DOWN), ([1.0, 0.0], UP)):
            if self._outline.never_in_long_run(side):
                return Estimate(shares, [0.0, 0.0])

        def goal_for(window: Window, horizon: float) -> Goal:
            read = partial(_columns, [records.DOWN_TIME, records.UP_TIME], window, horizon)
            return Goal(("unavailability", "availability"), read, ceiling=1.0, is_paired=True)

        verdict = self._average("availability", DOWN, goal_for)
        return Estimate(verdict.value.tolist(), verdict.error.tolist())

    def long_run(self, quantity: Quantity) -> Estimate:
        if quantity in (DOWN, UP):
            return Estimate(self._sides.value[quantity == UP], self._sides.error[quantity == UP])
        if quantity == TIME or self._outline.never_in_long_run(quantity):
            return Estimate(float(quantity == TIME), 0.0)
        name = "failure_frequency" if quantity == FAILURES else f"rewards ({quantity.name})"

        def goal_for(window: Window, horizon: float) -> Goal:
            if quantity == FAILURES:
                return Goal(
                    (name,), partial(_columns, [_COLUMNS[quantity]], window, horizon), ceiling=4 / (3 * horizon)
                )
            column = self._outline.engine.reward_column(quantity.name)
            amount, magnitude = (partial(_columns, [each], window, horizon) for each in (column, column + 1))
            return Goal((name,), amount, magnitude)

        return _single(self._average(name, quantity, goal_for))

    def per_failure(self, quantity: Quantity) -> Estimate:
        def read(window: Window, horizon: float, means: Vector) -> Vector:
            amount = 1.0 if quantity == TIME else _columns([_COLUMNS[quantity]], window, horizon, means)
            return amount / _columns([records.FAILURE_COUNT], window, horizon, means)

        name = _PER_FAILURE[quantity]
        return _single(self._average(name, FAILURES, lambda *where: Goal((name,), partial(read, *where))))

    def may_stop_changing(self) -> bool:
        return self._outline.may_stop_changing()

    def shares(self) -> Estimate:
        self._require_graph()
        engine = self._long_runs.engine
        runs = LongRuns(self._study, engine, lambda: engine, detail=records.TIME_BY_STATE)
        states = slice(engine.first_detail_column, None)

        def goal_for(window: Window, horizon: float) -> Goal:
            return Goal(("probabilities",), partial(_columns, states, window, horizon), lambda _: np.ones(1), 1.0)

        with self._study.budget("probabilities") as budget:
            verdict = runs.refined(runs.first_sample(budget), goal_for)
        return Estimate(verdict.value, verdict.error)

    def mttf(self) -> Estimate:
        return mean_time_to_failure(self._study)

    def probabilities_at(self, times: Vector) -> Estimate:
        self._require_graph()
        found = Curve(self._study, "states").at(times)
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
        found = Curve(self._study, "total", quantity).at(times)
        return Estimate(found.value[0] + self._outline.earned_at_start(quantity), found.error[0], found.scale[0])

    def _side(self, kind: Kind, quantity: Quantity, times: Vector) -> Estimate:
        key = kind, times.tobytes()
        if key not in self._curves:
            self._curves[key] = Curve(self._study, kind).at(times)
        row = int(quantity == UP)
        return Estimate(self._curves[key].value[row].copy(), self._curves[key].error[row].copy())

    def _require_graph(self) -> None:
        if self.graph is None:
            raise NotApplicableError("it works without a state graph")


def _columns(columns: list[int] | slice, window: Window, horizon: float, means: Vector) -> Vector:
    return rates(means[..., columns], window, horizon)


def _single(verdict: Verdict) -> Estimate:
    return Estimate(float(verdict.value[0]), float(verdict.error[0]), float(verdict.scale[0]))
