"""The measures of a system from those of its independent parts.

Chances at one time multiply. Averages over time do not, so curves are combined at each time and
then integrated. In the long run the parts' limits multiply as long as at most one part is periodic;
parts on calendars are combined at each time of a common period. Reliability and MTTF come
apart for modules in series.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from statespace.calendars import Calendar
from statespace.errors import NotApplicableError
from statespace.events import EventForm
from statespace.expressions import Expression, Operation, operation
from statespace.solvers.core.contract import DOWN, FAILURES, UP, Estimate, LevelShares, Quantity, Solution
from statespace.solvers.core.plans import Plan
from statespace.solvers.numerics.quadrature import Integrand, integrate
from statespace.solvers.reductions.decomposition.closed_form_part import ClosedFormPart
from statespace.solvers.reductions.decomposition.construction import build_diagram
from statespace.solvers.reductions.decomposition.graph_part import GraphPart
from statespace.solvers.reductions.decomposition.leaf_shares import leaf_shares, leaf_shares_in_turn
from statespace.solvers.reductions.decomposition.lifetime import time_to_rest, unrepaired_mttf
from statespace.solvers.reductions.decomposition.mdd import DecisionDiagram, Level
from statespace.solvers.reductions.decomposition.part import Part
from statespace.solvers.reductions.decomposition.phase_changes import PhaseChanges
from statespace.solvers.reductions.decomposition.rule_part import RulePart
from statespace.solvers.reductions.decomposition.series import Module, module_conditions, series_mttf, series_survival
from statespace.vectors import Vector

__all__ = ["Combination"]

_MOST_TESTS = 3000
# The periods that may pass before a calendar is taken to have settled, which is then checked.
_PERIODS_TO_SETTLE = (64, 2**14, 2**22)


def _sum(estimates: list[Estimate]) -> Estimate:
    scale = sum(np.abs(each.value) if each.scale is None else each.scale for each in estimates)
    return Estimate(sum(each.value for each in estimates), sum(each.error for each in estimates), scale)


class Combination(Solution):
    """The primitives of `form` from those of `parts`. `join` makes one part of several."""

    def __init__(
        self, form: EventForm, parts: Sequence[Part], join: Callable[[list[Part]], RulePart], tolerance: float | None
    ) -> None:
        super().__init__(None)
        self._form, self._parts, self._join, self._tolerance = form, parts, join, tolerance
        # Several parts may have a copy of a calendar's variable. It is read from the first.
        numbered = reversed(list(enumerate(parts)))
        self._part_of = {v.name: n for n, part in numbered for v in part.form.variables if v.size > 1}
        self._diagrams: dict[Expression, DecisionDiagram] = {}
        self._phases = PhaseChanges.among(parts, form)

    def _aim(self, parts: Sequence[Part]) -> float:
        """The tolerance of an integral over these parts' curves."""
        if any(part.is_simulated for part in parts):
            raise NotApplicableError("a simulated part's curves are too rough to be integrated with the others")
        reachable = max((part.source(curve=True).tolerance for part in parts), default=1e-9)
        return (self._tolerance or reachable) / 10

    def _diagram(self, expression: Expression) -> DecisionDiagram:
        if expression not in self._diagrams:
            diagram = build_diagram(expression, self._part_of, lambda part, views: self._parts[part].values(views))
            self._diagrams[expression] = diagram
        return self._diagrams[expression]

    def _held(self, diagram: DecisionDiagram) -> list[tuple[Part, Level]]:
        return [(self._parts[level.part], level) for level in diagram.levels]

    def _terms(self, quantity: Quantity) -> list[DecisionDiagram]:
        """The diagrams whose values add up to a quantity; the terms of a reward's sum are taken one by one."""
        if quantity.kind != "reward":
            return [self._diagram(self._form.up)]
        pending, terms = [self._form.rewards[quantity.name]], []
        while pending:
            node = pending.pop()
            if isinstance(node, Operation) and node.operator == "+":
                pending += node.children
                continue
            try:
                terms.append(self._diagram(node))
            except NotApplicableError:
                if not (isinstance(node, Operation) and node.operator == "*" and len(sums := _sums_in(node)) == 1):
                    raise
                others = [factor for factor in node.children if factor is not sums[0]]
                pending += [operation("*", *others, term) for term in sums[0].children]
        return terms

    def _rate(
        self, quantity: Quantity, diagram: DecisionDiagram, times_of: Callable[[Part], Vector | None]
    ) -> Estimate:
        """A quantity's amount per unit of time, with each part at its times or in its long run."""
        held = self._held(diagram)
        if quantity != FAILURES:
            leaves = diagram.leaves if quantity.kind == "reward" else 1.0 * ((diagram.leaves != 0) == (quantity == UP))
            return diagram.mean([part.chances(level, times_of(part)) for part, level in held], leaves)
        # Failures at a change of phase have no rate, and are added by whoever integrates this.
        phase = self._phases and self._phases.part
        unrated = [
            part.unrated_moves(level) & (times_of(part) is not None and part is not phase) for part, level in held
        ]
        if any(each.any() for each in unrated) and diagram.may_fail(unrated):
            raise NotApplicableError(
                "a failure can come from a clock that is not exponential, whose rate at t no part gives"
            )
        rates = [part.rates(level, times_of(part)) for part, level in held]
        return diagram.failure_rate([part.chances(level, times_of(part)) for part, level in held], rates)

    def _rate_at(self, diagram: DecisionDiagram, quantity: Quantity, times: Vector) -> Estimate:
        found = self._rate(quantity, diagram, lambda _: times)
        return Estimate(*(np.broadcast_to(each, times.shape) for each in (found.value, found.error)))

    def _from_events(self, quantity: Quantity, times: Vector | None) -> list[Estimate]:
        earning = [part for part in self._parts if quantity.kind == "reward" and quantity.name in part.form.rewards]
        return [part.earned(quantity.name, times) for part in earning]

    def long_run(self, quantity: Quantity) -> Estimate:
        in_states = [self._long_run_of(quantity, diagram) for diagram in self._terms(quantity)]
        found = _sum(in_states + self._from_events(quantity, None))
        return Estimate(*(float(np.ravel(each)[0]) for each in (found.value, found.error, found.scale)))

    def level_shares(self, quantity: Quantity) -> LevelShares:
        diagram = self._diagram(self._form.rewards[quantity.name])
        held = self._held(diagram)
        if sum(part.may_be_periodic for part, _ in held) < 2:
            return leaf_shares(diagram, [part.chances(level, None) for part, level in held])
        return leaf_shares_in_turn(diagram, partial(self._long_run_of, quantity))

    def _long_run_of(self, quantity: Quantity, diagram: DecisionDiagram) -> Estimate:
        periodic = {part: level for part, level in self._held(diagram) if part.may_be_periodic}
        if len(periodic) < 2:
            return self._rate(quantity, diagram, lambda _: None)
        calendar = _common_calendar(periodic)
        period = calendar.period
        for periods in _PERIODS_TO_SETTLE:
            start = calendar.start_up + periods * period

            def mean(curve: Integrand, parts: list[Part], start: float = start) -> Estimate:
                found = self._integral(
                    lambda times: curve(start + times), parts, np.array([period]), start=calendar.start_up
                )
                return Estimate(found.value / period, found.error / period, found.scale / period)

            drift = 0.0
            for part, level in periodic.items():
                limit = part.chances(level, None).value[:, 0]
                for number in np.flatnonzero(limit > 0):
                    drift += abs(mean(partial(part.chance, level, int(number)), [part]).value[0] / limit[number] - 1)
            if drift <= 3 * self._aim(list(periodic)):
                found = mean(
                    lambda times: self._rate(quantity, diagram, lambda each: times if each in periodic else None),
                    list(periodic),
                )
                if quantity == FAILURES and self._phases and self._phases.part in periodic:
                    span, later = (calendar.start_up, np.array([calendar.start_up + period])), periods * period
                    entries = self._phases.failures(
                        diagram,
                        self._held(diagram),
                        span,
                        lambda each, times, later=later: times + later if each in periodic else None,  # type: ignore[misc]
                    )
                    found = _sum([found, Estimate(entries.value / period, entries.error / period)])
                return Estimate(found.value, found.error + drift * found.scale, found.scale)
        raise NotApplicableError("the parts on calendars do not settle into their common period")

    def _integral(
        self,
        curve: Integrand,
        parts: list[Part],
        ends: Vector,
        witnesses: Sequence[tuple[Integrand, Estimate]] = (),
        start: float = 0.0,
    ) -> Estimate:
        """The integrals of a curve whose time 0 is `start` on the parts' calendars."""
        jumps, quickest = _jumps(parts, start, ends[-1]), min((part.quickest for part in parts), default=math.inf)
        return integrate(curve, jumps, ends, quickest=quickest, tolerance=self._aim(parts), witnesses=witnesses)

    def instant(self, quantity: Quantity, times: Vector) -> Estimate:
        return self._rate_at(self._diagram(self._form.up), quantity, times)

    @cached_property
    def _lasting_failures(self) -> list[ClosedFormPart] | None:
        """The parts that the condition reads, if each has a closed form and nothing brings the system back up."""
        held = self._held(diagram := self._diagram(self._form.up))
        parts = [part for part, _ in held if isinstance(part, ClosedFormPart) and not part.closed.back]
        if len(parts) < len(held):
            return None
        moves = [part.moves(level).T for part, level in held]
        return None if any(each.any() for each in moves) and diagram.may_fail(moves) else parts

    def _mttf_of_lasting_failures(self, parts: list[ClosedFormPart]) -> Estimate:
        """The integral of the availability, until every part has made its move."""
        diagram = self._diagram(self._form.up)
        ends = [part.endings(level) for part, level in self._held(diagram)]
        if diagram.may_reach([np.concatenate(each) for each in ends], diagram.leaves != 0):
            return Estimate(math.inf, 0.0)
        horizons, tails = zip((0.0, 0.0), *(part.closed.settling() for part in parts), strict=True)
        if not max(horizons):
            return Estimate(0.0, 0.0)
        found = self._integral(partial(self.instant, UP), [*parts], np.array([max(horizons)]))
        return Estimate(float(found.value[0]), float(found.error[0]) + sum(tails))

    def accumulated(self, quantity: Quantity, times: Vector) -> Estimate:
        if quantity == FAILURES and self._lasting_failures is not None:
            return self.instant(DOWN, times)
        found = [self.instant(DOWN, np.zeros(1))] if quantity == FAILURES else []
        for diagram in self._terms(quantity):
            held = self._held(diagram)
            # A law with little spread can make a short outage anywhere, which its own part's totals reveal.
            witnesses: list[tuple[Integrand, Estimate]] = [
                (partial(part.chance, level, number), part.time_in(level, number, times))
                for part, level in held
                if isinstance(part, GraphPart) and not part.arrays.is_exponential
                for number in range(level.count)
            ]
            curve = partial(self._rate_at, diagram, quantity)
            found.append(self._integral(curve, [part for part, _ in held], times, witnesses))
            if quantity == FAILURES and self._phases:
                found.append(self._phases.failures(diagram, held, (0.0, times), lambda _, instants: instants))
        return _sum(found + self._from_events(quantity, times))

    def may_stop_changing(self) -> bool:
        diagram = self._diagram(self._form.up)
        endings = [part.endings(level) for part, level in self._held(diagram)]
        return all(any(len(each) == 1 for each in own) for own in endings) or diagram.may_be_constant(endings)

    @cached_property
    def _modules(self) -> list[Module]:
        # The phase is no matter of chance, so modules that read it stay independent.
        known = self._phases and self._phases.variable
        conditions = module_conditions(self._form.up, {name: n for name, n in self._part_of.items() if name != known})
        return [module for each in conditions for module in self._modules_of(each, is_all=len(conditions) == 1)]

    def _modules_of(self, condition: Expression, *, is_all: bool) -> list[Module]:
        diagram = self._diagram(condition)
        held = self._held(diagram)
        if (good := diagram.series_classes()) is not None:
            flags = [np.isin(np.arange(level.count), each) for (_, level), each in zip(held, good, strict=True)]
            both = zip(held, flags, strict=True)
            return [_planned(part, part.plans(level, up)) for (part, level), up in both if not up.all()]
        if not diagram.may_fail([part.moves(level).T for part, level in held]):
            # Nothing brings it back up, so it has failed by t exactly if it is down at t.
            return [Module(partial(self._rate_at, diagram))]
        if is_all and len(held) == len(self._parts):
            raise NotApplicableError(
                "reliability and MTTF do not follow from independent parts unless these are in series, "
                "since one may be repaired before another fails"
            )
        whole = self._join([part for part, _ in held])
        return [_planned(whole, whole.plans_while(condition))]

    def first_passage(self, quantity: Quantity, times: Vector) -> Estimate:
        # A form has an influence graph only if nothing in it is repaired.
        is_unrepaired = self._form.influence is not None and self._form.influence.up is self._form.up
        if is_unrepaired or self._lasting_failures is not None:
            return self.instant(quantity, times)
        return series_survival(self._modules, quantity, times)

    def mttf(self) -> Estimate:
        if (lasting := self._lasting_failures) is not None:
            return self._mttf_of_lasting_failures(lasting)
        read = {self._part_of[name] for name in self._form.up.variables if name in self._part_of}
        parts = [self._parts[number] for number in sorted(read)]

        def integral(curve: Integrand, end: float) -> Estimate:
            return self._integral(curve, parts, np.array([end]))

        if math.isfinite(rest := time_to_rest(parts)):
            diagram = self._diagram(self._form.up)
            held = self._held(diagram)
            if not diagram.may_fail([part.moves(level).T for part, level in held]):
                if self._rate(UP, diagram, lambda _: None).value.any():
                    return Estimate(math.inf, 0.0)
                return unrepaired_mttf(partial(self._rate_at, diagram, UP), integral, rest, self._aim(parts))
        is_series = len(self._modules) > 1
        found = series_mttf(self._modules, integral, self._aim(parts) if is_series else 0.0)
        laws = (event.law for part in parts for event in part.form.events if event.law.ages)
        if is_series and math.isinf(found.value) and any(math.isinf(law.expectation) for law in laws):
            raise NotApplicableError("each part's mean life is infinite, but that of the first to fail need not be")
        return found


def _planned(part: Part, plans: list[Plan]) -> Module:
    return Module(partial(part.primitive, plans, "first_passage"), partial(part.primitive, plans, "mttf"))


def _sums_in(product: Operation) -> list[Operation]:
    return [factor for factor in product.children if isinstance(factor, Operation) and factor.operator == "+"]


def _calendar_of(parts: Iterable[Part]) -> Calendar:
    return Calendar.of(each for part in parts for each in part.calendar.recurrences.values())


def _common_calendar(parts: Collection[Part]) -> Calendar:
    if not all(part.calendar for part in parts):
        raise NotApplicableError(
            "parts whose fixed times may keep step with each other are not independent in the steady state"
        )
    if math.isinf((calendar := _calendar_of(parts)).period):
        raise NotApplicableError("the intervals of the parts' tests and shutdowns have no common period")
    return calendar


def _jumps(parts: list[Part], start: float, span: float) -> Vector:
    """The instants of the parts' calendars in a span, counted from its start, which is the first."""
    if (calendar := _calendar_of(parts)).most_instants(span) > _MOST_TESTS:
        raise NotApplicableError("there are too many proof tests in the span to integrate over the parts")
    return np.append(0.0, calendar.between(start, start + span) - start)
