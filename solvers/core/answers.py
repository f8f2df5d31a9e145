"""The work behind a result: each measure from the first plan that gives it, within one time limit."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace.deadline import deadline
from statespace.errors import (
    collecting_warnings,
    warn,
)
from statespace.production import CAPACITY_TABLE, PRODUCTION_MEASURES, require_demand
from statespace.solvers.core.contract import Estimate
from statespace.solvers.core.measures import Answer
from statespace.solvers.core.plans import Attempt, NotPlannedError, Plan, attempt_in_turn, best_answered
from statespace.solvers.core.refusals import refusal, rounded_up
from statespace.solvers.core.subject import Subject
from statespace.vectors import Vector

__all__ = ["Answers", "Strategy"]

_INSTANT = ("availability_at", "unavailability_at", "probabilities_at")
# Once the time limit is used up, each further call on the result may still take this long.
_GRACE_SECONDS = 1.0


@dataclass(frozen=True)
class Strategy:
    """What the planner hands to a result.

    Attributes
    ----------
    plans : sequence of Plan
        Best first.
    accepts : callable
        Whether the best answer is given although it is short of its plan's tolerance.
    advice : callable
        What else could give a measure, after these attempts.
    remark : callable
        What the user is to be warned of when this plan gives a measure, if anything.
    capacity_plans : callable or None
        The plans for the capacity table of a model that has no demand.
    """

    subject: Subject
    plans: Sequence[Plan]
    accepts: Callable[[Plan, Answer], bool]
    advice: Callable[[str, Sequence[Attempt]], str]
    remark: Callable[[str, Plan], str]
    time_limit: float | None = None
    capacity_plans: Callable[[], Sequence[Plan]] | None = None


class Answers:
    """The measures that have been asked for. The attributes say, by measure, how each was reached."""

    def __init__(self, strategy: Strategy, spent: float, warnings: Iterable[str]) -> None:
        self._strategy, self._subject = strategy, strategy.subject
        self._spent, self._is_working = spent, False
        self._known: dict[Any, Estimate] = {}
        self.warnings = dict.fromkeys(warnings)
        self.attempts: dict[str, list[Attempt]] = {}
        self.tolerances: dict[str, float] = {}
        self.given_by: dict[str, tuple[Plan, str]] = {}

    @contextmanager
    def working(self) -> Iterator[None]:
        """Count the time inside against the time limit, which all the measures share, and keep its warnings."""
        if self._is_working:
            yield
            return
        began, limit, self._is_working = time.monotonic(), self._strategy.time_limit, True
        try:
            with (
                deadline(limit and max(limit - self._spent, min(limit, _GRACE_SECONDS))),
                collecting_warnings(self.warnings),
            ):
                yield
        finally:
            self._spent, self._is_working = self._spent + time.monotonic() - began, False

    def used(self) -> list[Plan]:
        """The plans that have given a measure; before any has, the first that applies."""
        plans, giving = self._strategy.plans, [plan for plan, _ in self.given_by.values()]
        if giving:
            return [plan for plan in dict.fromkeys([*plans, *giving]) if plan in giving]
        refused = []
        with self.working():
            for plan in (plan for plan in plans if plan.offers("availability") or plan.offers("availability_at")):
                if plan.refusal is None:
                    return [plan]
                refused += [Attempt(plan, None, plan.refusal)] * (not isinstance(plan.refusal, NotPlannedError))
        raise refusal("any measure", refused, self._strategy.advice("", refused))

    def estimate(self, name: str, times: Vector | None, reward: str) -> Estimate:
        """A measure at sorted, distinct times. The plans remember their refusals, so none is kept here."""
        key = name, reward, None if times is None else times.tobytes()
        if key not in self._known:
            with self.working():
                answer = self._without_stretch if self._subject.has_stretched_tests else self._best_answer
                self._known[key] = answer(name, times, reward)
                if times is not None and name in _INSTANT:
                    self._warn_of_test_instants(times)
        return self._known[key]

    def _without_stretch(self, name: str, times: Vector | None, reward: str) -> Estimate:
        from statespace.solvers.core.stretched_tests import at_stretched_times, with_stretch_allowed_for

        if times is not None and name in _INSTANT:
            found = at_stretched_times(lambda read: self._best_answer(name, read, reward), times, self._subject.tests)
        else:
            found = self._best_answer(name, times, reward)
        return with_stretch_allowed_for(found, is_probability="abilit" in name)

    def _best_answer(self, name: str, times: Vector | None, reward: str) -> Estimate:
        strategy = self._strategy
        # Production is planned as the rewards that it is made of.
        like = name if name not in PRODUCTION_MEASURES else "rewards" if times is None else "rewards_by"
        attempts = attempt_in_turn(self._plans_for(name), like, lambda measures: measures.answer(name, times, reward))
        self.attempts[name] = self.attempts[reward or name] = attempts
        best = best_answered(attempts)
        if best is None or (best[1].shortfall is not None and not strategy.accepts(*best)):
            raise refusal(name, attempts, strategy.advice(like, attempts))
        plan, answer = best
        reached = answer.reached if answer.shortfall is None else rounded_up(answer.reached)
        if reward:
            self.tolerances[reward] = reached
        # The rewards share one name, and so the loosest of their solvers and tolerances.
        if not reward or reached >= self.tolerances.get(name, 0.0):
            self.given_by[name], self.tolerances[name] = (plan, answer.source.solver), reached
        if remark := strategy.remark(name, plan):
            warn(remark)
        return answer.estimate

    def _plans_for(self, name: str) -> Sequence[Plan]:
        if name == CAPACITY_TABLE and not self._subject.has_demand and self._strategy.capacity_plans is not None:
            return self._strategy.capacity_plans()
        if name in PRODUCTION_MEASURES:
            require_demand(name, has_demand=self._subject.has_demand, is_profile=bool(self._subject.profile_rows))
        return self._strategy.plans

    def _warn_of_test_instants(self, times: Vector) -> None:
        for tests in self._subject.tests.recurrences.values():
            for instant in times[(times > 0) & np.isclose(times, tests.nearest(times), rtol=1e-12, atol=0)][:1]:
                message = (
                    f"t = {instant:g} is the instant of a proof test, so this is the value just after it. "
                    "For the peak, ask for a slightly earlier time"
                )
                warn(message)
