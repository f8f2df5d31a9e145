"""The static analysis of an event form, read from its components and its small subsystems."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from statespace.errors import listing
from statespace.events import EventForm, TimedEvent
from statespace.expressions import ZERO, Evaluator, Expression, Variable, any_of
from statespace.expressions.ranges import value_range
from statespace.solvers.core.contract import FAILURES, Quantity
from statespace.solvers.methods.simulation.analysis.base import LongRunStart, StaticAnalysis, TimeScale
from statespace.solvers.methods.simulation.analysis.components import ComponentChain, component_chains
from statespace.solvers.methods.simulation.analysis.dependence import Dependence, pace_of, without_irrelevant
from statespace.solvers.methods.simulation.analysis.races import is_overrun, raced_rate
from statespace.solvers.methods.simulation.analysis.slow_parts import SlowParts
from statespace.solvers.methods.simulation.engine import Engine
from statespace.solvers.methods.simulation.form_engine import Indicators, RandomStart, form_engine, initial_values
from statespace.solvers.methods.simulation.splitting.modes import mode_expression
from statespace.solvers.methods.simulation.splitting.reaction_coordinate import ReactionCoordinate
from statespace.solvers.methods.simulation.virtual_ages import why_no_long_run
from statespace.vectors import Flags

__all__ = ["RuleAnalysis"]

_RUNS_FOR_MODES = 4096
_NO_RIVALS = np.zeros((0, 0), dtype=bool)
"""Only runs that split read the rivals of a clock."""


class RuleAnalysis(StaticAnalysis):
    """The static analysis of a form whose copies are listed. Each part of it is worked out when first needed."""

    must_leave_transient = True

    def __init__(self, form: EventForm) -> None:
        self.form = form
        self._form = form = without_irrelevant(form)
        self._ranges = {variable.name: (0.0, variable.size - 1.0) for variable in form.variables}
        self._clocks = {event.name: number for number, event in enumerate(form.events)}
        self._starts: dict[Engine, RandomStart | None] = {}
        self._engines: dict[Any, Engine] = {}
        self.why_no_long_run = why_no_long_run(form)

    @cached_property
    def _initial(self) -> dict[str, int]:
        return initial_values(self._form)

    @cached_property
    def _dependence(self) -> Dependence:
        return Dependence(self._form)

    @cached_property
    def _chains(self) -> dict[str, ComponentChain]:
        return component_chains(self._form, self._dependence, self._initial)

    @cached_property
    def _parts(self) -> SlowParts:
        return SlowParts(self._form, self._dependence, self._chains, self._initial)

    @cached_property
    def _indicators(self) -> Indicators:
        transient = self._parts.transient.items()
        return Indicators(any_of(Variable(name).equals(value) for name, values in transient for value in values))

    @cached_property
    def curve_engine(self) -> Engine:  # type: ignore[override]
        return form_engine(self._form, Indicators(), _NO_RIVALS)

    @cached_property
    def engine(self) -> Engine:  # type: ignore[override]
        return form_engine(self._form, self._indicators, _NO_RIVALS) if self._parts.transient else self.curve_engine

    @cached_property
    def settling(self) -> TimeScale:  # type: ignore[override]
        return self._parts.settling

    @cached_property
    def has_several_classes(self) -> bool:  # type: ignore[override]
        return self._parts.has_several_classes

    @cached_property
    def has_one_tail(self) -> bool:  # type: ignore[override]
        return self._parts.has_one_tail and not self.why_no_long_run

    @cached_property
    def transient_cause(self) -> str:  # type: ignore[override]
        return f"the lasting change of {listing(repr(self._chains[n].name) for n in self._parts.last_to_change)}"

    @cached_property
    def may_never_fail(self) -> bool:  # type: ignore[override]
        return self._is_always(self._form.up, True) or self._parts.may_never_fail

    @cached_property
    def watched(self) -> Sequence[tuple[str, Sequence[int]]]:  # type: ignore[override]
        return [(name, [self._clocks[event.name] for event in events]) for name, events in self._parts.watched]

    @property
    def draws_start(self) -> bool:
        """Whether some parts start in their long-run law."""
        return bool(self._parts.drawn)

    def _peak(self, expression: Expression) -> float:
        return max(map(abs, value_range(expression, self._ranges)))

    def _speed(self, event: TimedEvent) -> float:
        """The most that a clock's speed can be, with an exponential's rate."""
        return self._peak(event.speed) * self._peak(pace_of(event))

    @cached_property
    def _rivals(self) -> Flags:
        events, dependence = self._dependence.events, self._dependence
        restarters = defaultdict(set)
        for event in events:
            for name in (name for step in event.steps for branch in step.branches for name in branch.restarts):
                restarters[name].add(event)
        marked = {}
        for event in (event for event in events if event.law.ages):
            changers = [each for name in event.enabled.variables for each in dependence.changers.get(name, ())]
            found = restarters[event.name].union(other for other, _ in changers)
            rivals = [
                other
                for other in (events if self._form.heading.clocks == "restart" else found)
                if other is not event and self._can_run_together(event, other)
            ]
            if is_overrun((event.law, 1.0), [(e.law, self._speed(e)) for e in rivals]):
                marked[self._clocks[event.name]] = [self._clocks[each.name] for each in (event, *rivals)]
        table = np.zeros((len(self._clocks) * bool(marked),) * 2, dtype=bool)
        for clock, others in marked.items():
            table[clock, others] = True
        return table

    @staticmethod
    def _can_run_together(one: TimedEvent, other: TimedEvent) -> bool:
        if one.only_where is None or other.only_where is None or one.only_where[0] != other.only_where[0]:
            return True
        return not set(one.only_where[1]).isdisjoint(other.only_where[1])

    def relaxation(self, tolerance: float, *, before_failure: bool = False) -> TimeScale:
        return self._parts.before_failure if before_failure else self.settling

    def least_relaxation(self, tolerance: float) -> TimeScale:
        return self._parts.after_start

    def usual_start(self, memory: float) -> LongRunStart:
        biases = {self._clocks[name]: bias for name, bias in self._parts.delay_biases.items()}
        return LongRunStart(self.engine, memory, 0.0, biases)

    def long_run_start(self, tolerance: float, horizon: float = math.inf) -> LongRunStart:
        parts = self._parts
        if not parts.drawn:
            return self.usual_start(parts.lasting(math.inf)[1])
        biases = {self._clocks[name]: bias for name, bias in parts.biases.items()}
        lasting, memory = parts.lasting(horizon)
        if lasting not in self._engines:
            start = parts.random_start(lasting)
            self._engines[lasting] = form_engine(self._form, self._indicators, _NO_RIVALS, start)
            self._starts[self._engines[lasting]] = start
        return LongRunStart(self._engines[lasting], memory, _RUNS_FOR_MODES * bool(lasting), biases)

    @cached_property
    def _with_risk(self) -> Indicators:
        stays = [stay for chain in self._chains.values() for stay in chain.stays[chain.down] if 1e-20 < stay < math.inf]
        # Where nothing is repaired, the window is a small part of the shortest life.
        lives = [chain.stays[chain.initial] for chain in self._chains.values()]
        shortest = min((life for life in lives if 1e-20 < life < math.inf), default=1.0)
        window = float(np.median(stays)) if stays else shortest / 100
        risk = ReactionCoordinate(self._form.up, self._chains, self._initial, max(window, 1e-30))
        parts = {chain.name: risk.parts.get(variable, ZERO) for variable, chain in self._chains.items()}
        return replace(self._indicators, risk=risk.whole, parts=parts)

    def splitting_engine(self, plain: Engine, quantities: Sequence[Quantity]) -> Engine:
        rewards = tuple(quantity.name for quantity in quantities if quantity.kind == "reward")
        if (plain, rewards) not in self._engines:
            mode = mode_expression(self._form, self._dependence, self._chains, rewards)
            indicators = replace(self._with_risk, mode=mode)
            self._engines[plain, rewards] = form_engine(self._form, indicators, self._rivals, self._starts.get(plain))
        return self._engines[plain, rewards]

    def peaks(self, quantity: Quantity) -> tuple[float, float]:
        def rate(event: TimedEvent) -> float:
            return 0.0 if event.law.is_immediate else self._speed(event) * raced_rate((event.law, 1.0), [])

        events = self._dependence.events
        if quantity == FAILURES:
            return max(map(rate, events), default=0.0), 1.0
        if quantity.kind != "reward":
            return 1.0, 0.0
        amounts = {e: self._peak(e.rewards[quantity.name]) for e in events if quantity.name in e.rewards}
        passing = sum(amount * rate(event) for event, amount in amounts.items() if amount and rate(event))
        return self._peak(self._form.rewards[quantity.name]) + passing, max(amounts.values(), default=0.0)

    def runs_for_lifetime(self, mean: float, tolerance: float) -> tuple[float, str]:
        return self._parts.runs_for_lifetime(mean, tolerance)

    def _is_always(self, condition: Expression, truth: bool) -> bool:
        return condition.is_fixed and bool(condition.value) == truth

    def _is_up(self, values: Mapping[str, int]) -> bool:
        return bool(Evaluator(lambda name: values.get(name, self._initial[name]))(self._form.up))

    def never_in_long_run(self, quantity: Quantity) -> bool:
        form = self._form
        if quantity.kind == "reward":
            amounts = [form.rewards[quantity.name], *(event.rewards.get(quantity.name, ZERO) for event in form.events)]
            return all(self._is_always(amount, False) for amount in amounts)
        return form.up.is_fixed if quantity.kind == "failures" else self._is_always(form.up, quantity.kind == "down")

    def never_by(self, quantity: Quantity, time: float, *, before_failure: bool = False) -> bool:
        return self.never_in_long_run(quantity) and (quantity != FAILURES or self._is_up({}))

    def may_stop_changing(self) -> bool:
        chains = self._chains
        worst = {name: int(np.argmax(chain.down)) for name, chain in chains.items() if chain.down.any()}
        best = {name: int(np.argmin(chain.down)) for name, chain in chains.items()}
        endings = {name: chains[name].endings() for name in self._parts.transient}
        for name, classes in endings.items():
            for values in classes:
                if (down := chains[name].down[values]).all():
                    best[name] = int(values[0])
                elif not down.any():
                    worst[name] = int(values[0])
        return self._form.up.is_fixed or (bool(endings) and (self._is_up(worst) or not self._is_up(best)))
