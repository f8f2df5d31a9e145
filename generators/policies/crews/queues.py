"""The queues that have a memory: who has a crew and, for fifo, the order of those who wait.

After an event, those who no longer need a crew leave, then free crews go to those who wait, and
then newcomers join. The order among those being served is not kept, since nothing depends on it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cache

from statespace.events import Reading, Step
from statespace.expressions import Constant, Expression, operation, where
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.event_builder import EventBuilder, assign
from statespace.generators.policies.crews.customers import Customer
from statespace.generators.policies.waiting_line import WaitingLine

__all__ = ["FifoQueue", "PriorityQueue"]


class _Queue:
    def __init__(self, builder: Builder, customers: list[Customer], crews: int) -> None:
        self.builder, self.customers, self.crews = builder, customers, crews
        self.served = {
            each: builder.variable(f"{each.name} served", min(crews, each.member.count) + 1) for each in customers
        }
        self.busy = builder.variable("crews busy", crews + 1)
        self.counted = {(each.member, each.state): each for each in customers if each.state is not None}
        self.names = tuple(each.name for each in customers)
        builder.implied.add(self.busy.name)
        variables = tuple(variable.name for variable in self.served.values())
        builder.readings.append(Reading(builder.unique("repairing"), "tally", variables, self.names, crews=crews))
        self.releases = {each: self._release(each) for each in customers}

    def apply(self) -> None:
        """Tie repairs to crews, and have every event bring the queue up to date."""
        for customer in self.customers:
            customer.serve(self.builder, self.served[customer])
        index = self.builder.index
        rules = index.rules_of(dict.fromkeys(member for member, _ in self.counted))
        index.replace({draft: self._by_role(draft) for draft in rules if self._customer(draft)})
        watchers: dict[str, set[int]] = defaultdict(set)
        for place, customer in enumerate(self.customers):
            for name in customer.need.variables:
                watchers[name].add(place)
        for draft in index.changing(watchers):
            places = sorted({place for name in draft.writes for place in watchers.get(name, ())})
            draft.follow_ups += self.update(draft, [self.customers[place] for place in places])
        self.builder.start += self.admit(self.customers)

    def _customer(self, draft: EventBuilder) -> Customer | None:
        """The counted customer whose state a rule leaves."""
        return self.counted.get((draft.owner, draft.sources[0])) if draft.owner and draft.sources else None

    def _by_role(self, draft: EventBuilder) -> list[EventBuilder]:
        """A counted rule, for a copy that has a crew and for one that waits."""
        customer = self._customer(draft)
        assert customer is not None
        served = self.served[customer]

        def keeps_or_frees_crew(target: str) -> Mapping[str, Expression]:
            onward = self.counted.get((customer.member, target))
            if onward is None:
                return {served.name: served - 1, self.busy.name: self.busy - 1}
            return (
                {}
                if onward is customer
                else {served.name: served - 1, self.served[onward].name: self.served[onward] + 1}
            )

        with_crew = draft.variant("", copies=served)
        with_crew.on_arrival(keeps_or_frees_crew)
        return [with_crew] if draft in customer.repairs else [with_crew, *self.without_crew(draft, customer)]

    def _release(self, customer: Customer) -> Step:
        served = self.served[customer]
        return assign(
            {served.name: customer.need, self.busy.name: self.busy - served + customer.need}, served > customer.need
        )

    def without_crew(self, draft: EventBuilder, customer: Customer) -> list[EventBuilder]:
        raise NotImplementedError

    def update(self, draft: EventBuilder, affected: list[Customer]) -> list[Step]:
        raise NotImplementedError

    def admit(self, customers: list[Customer]) -> list[Step]:
        raise NotImplementedError


class PriorityQueue(_Queue):
    """A free crew goes to the first in rank who needs one."""

    def __init__(self, builder: Builder, customers: list[Customer], crews: int) -> None:
        super().__init__(builder, customers, crews)
        self._admissions = []
        for customer, served in self.served.items():
            taken = operation("min", customer.need - served, crews - self.busy)
            self._admissions.append(assign({served.name: served + taken, self.busy.name: self.busy + taken}, taken > 0))

    def without_crew(self, draft: EventBuilder, customer: Customer) -> list[EventBuilder]:
        return [draft.variant(" (waiting)", copies=draft.copies - self.served[customer])]

    def update(self, draft: EventBuilder, affected: list[Customer]) -> list[Step]:
        return [*(self.releases[each] for each in affected), *self._admissions]

    def admit(self, customers: list[Customer]) -> list[Step]:
        return self._admissions


class FifoQueue(_Queue):
    """A free crew goes to the one who has waited longest. Each place in the line holds a customer's code."""

    def __init__(self, builder: Builder, customers: list[Customer], crews: int) -> None:
        super().__init__(builder, customers, crews)
        length = sum(member.count for member in {each.member for each in customers}) - crews
        self._line = WaitingLine(
            builder, "queue", self.names, length, "Use several pools, or a ranked queue", self.crews
        )
        self.codes = {each: Constant(place) for place, each in enumerate(customers, start=1)}
        self.line = self._line.places
        self.waiting = {
            each: builder.variable(f"{each.name} waiting", min(length, each.member.count) + 1) for each in customers
        }
        builder.implied.update(variable.name for variable in self.waiting.values())
        self._promote = self._promotion()
        self._leave = cache(self._leaving)
        self._join = {
            each: (self._joining_alone if each.member.count == 1 else self._joining)(each) for each in customers
        }

    def _promotion(self) -> Step:
        line, promoted = self.line, dict(self._line.moved_up)
        for each, code in self.codes.items():
            promoted[self.served[each].name] = self.served[each] + line[0].equals(code)
            promoted[self.waiting[each].name] = self.waiting[each] - line[0].equals(code)
        return assign({**promoted, self.busy.name: self.busy + 1}, (self.busy < self.crews) & (line[0] > 0))

    def _leaving(self, customer: Customer) -> list[Step]:
        waiting = self.waiting[customer]
        gone = self.served[customer] + waiting > customer.need
        return [
            assign({waiting.name: waiting - 1, self._line.who.name: self.codes[customer]}, gone),
            self._line.find,
            self._line.close_gap,
        ]

    def _joining(self, customer: Customer) -> list[Step]:
        served, waiting = self.served[customer], self.waiting[customer]
        new = customer.need - served - waiting
        taken = operation("min", new, self.crews - self.busy)
        changes = {
            served.name: served + taken,
            self.busy.name: self.busy + taken,
            waiting.name: waiting + new - taken,
            self._line.who.name: where(new > taken, self.codes[customer], 0),
            self._line.many.name: new - taken,
        }
        return [assign(changes, new > 0), self._line.append]

    def _joining_alone(self, customer: Customer) -> list[Step]:
        """The same in fewer operations, for a member that has no copies."""
        served, waiting, line = self.served[customer], self.waiting[customer], self._line
        is_free, must_wait = self.busy < self.crews, self.busy >= self.crews
        changes = {
            served.name: is_free,
            self.busy.name: self.busy + is_free,
            waiting.name: must_wait,
            line.who.name: where(must_wait, self.codes[customer], 0),
            line.many.name: must_wait,
        }
        return [assign(changes, customer.need > served + waiting), line.append_one]

    def without_crew(self, draft: EventBuilder, customer: Customer) -> list[EventBuilder]:
        waiting, variants = self.waiting[customer], []
        for number, place in enumerate(self.line, start=1):

            def keeps_or_leaves_place(
                target: str, name: str = place.name, number: int = number
            ) -> dict[str, Expression]:
                onward = self.counted.get((customer.member, target))
                if onward is None:
                    return {waiting.name: waiting - 1, self._line.gap.name: Constant(number)}
                moved = {waiting.name: waiting - 1, self.waiting[onward].name: self.waiting[onward] + 1}
                return {} if onward is customer else {**moved, name: self.codes[onward]}

            variant = draft.variant(f" (place {number})", copies=place.equals(self.codes[customer]))
            variant.on_arrival(keeps_or_leaves_place)
            variant.follow_ups.append(self._line.close_gap)
            variants.append(variant)
        return variants

    def update(self, draft: EventBuilder, affected: list[Customer]) -> list[Step]:
        steps, freed = [], int(self._customer(draft) is not None)
        for each in affected:
            emptied = any(member is each.member and source == each.state for member, source, _ in draft.moved)
            if each.is_only_moved_by(draft) and not each.may_need_crew_in(draft.sources):
                continue
            if each.is_only_moved_by(draft) and draft in each.repairs:
                # It has a crew, so it has no place in the line.
                steps.append(self.releases[each])
                freed += 1
            elif each.state is None or emptied or len(each.need.variables) > 1:
                steps += [self.releases[each], *self._leave(each) * min(each.member.count, len(self.line))]
                freed += each.member.count
        targets = draft.arrow.targets if draft.arrow else ()
        joining = [each for each in affected if not each.is_only_moved_by(draft) or each.may_need_crew_in(targets)]
        return [*steps, *[self._promote] * min(self.crews, freed), *self.admit(joining)]

    def admit(self, customers: list[Customer]) -> list[Step]:
        return [step for each in customers for step in self._join[each]]
