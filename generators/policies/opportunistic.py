"""Restoring worn components while another one is being repaired."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from statespace.events import Reading, Step
from statespace.expressions import ONE, ZERO, Expression, any_of, before, where
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.event_builder import EventBuilder, assign
from statespace.generators.compiler.members import Copies
from statespace.generators.language.arrows import ARROWS
from statespace.generators.language.declaration import key
from statespace.generators.language.kinds import LAW, choice
from statespace.generators.language.policy import Phase, Policy, RateEffect, members_key
from statespace.laws import Law

__all__ = ["Opportunistic"]

_NOT_BEGUN, _PLAIN, _EXTENDED = 0, 1, 2


@dataclass(frozen=True)
class Opportunistic(Policy):
    """When a member's repair from a down state ends, the arrow `restore` is applied to the other members.

    Parameters
    ----------
    restore : str or list of str, default "D -> O"
    trigger : {"outage", "repair"}
        Only if the system was down, or at every such repair.
    members : list, optional
    after : Law, optional
        Replaces the law of a repair that has something to restore when it starts.
    """

    restore: Any = key(ARROWS, "The arrow applied to the other members.", "D -> O")
    trigger: str = key(choice("outage", "repair"), "Only if the system was down, or at every repair.", "outage")
    members: Any = members_key()
    after: Any = key(LAW, "Replaces the distribution of a repair that has something to restore when it starts.", None)
    keyword = "opportunistic"

    def rate_effect(self, builder: Builder) -> RateEffect:
        return RateEffect(members=builder.members(self.members, counted=True), replaces_repairs=self.after is not None)

    def apply(self, builder: Builder) -> None:
        members = builder.members(self.members, counted=self.after is None)
        restored = builder.fitted(self.restore, members)
        outage = ~builder.up if self.trigger == "outage" else ONE
        worthwhile: dict[str, Expression] = {}
        for repair in builder.index.rules_of(members):
            owner = repair.owner
            if repair.kind != "repair" or owner is None or set(owner.down).isdisjoint(repair.sources):
                continue
            occasion = outage if set(repair.sources) <= set(owner.down) else outage & owner.number_in(owner.down)
            others = {
                other: arrows for other, arrows in restored.items() if other is not owner or isinstance(other, Copies)
            }
            for other, arrows in others.items():
                repair.move(other, arrows, before(occasion))
            worn = (other.number_in(arrow.sources) for other, arrows in others.items() for arrow in arrows)
            worthwhile[repair.key] = occasion & any_of(worn)
        if self.after is not None:
            law = builder.law(self.after)
            builder.postponed[Phase.LAST].append(lambda: _extend_repairs(builder, worthwhile, law))
        when = "an outage" if self.trigger == "outage" else "a repair"
        builder.assume(f"At the end of {when}, {' and '.join(map(str, self.restore))} is applied to other components.")


def _extend_repairs(builder: Builder, worthwhile: dict[str, Expression], law: Law) -> None:
    """Give each repair a second law. Which one holds is settled when its clock first runs, and remembered."""
    repairs = [draft for draft in builder.events if worthwhile.get(draft.key, ZERO) is not ZERO]
    marks = {repair: builder.variable(f"{repair.name} begun", 3) for repair in repairs}
    for repair, mark in marks.items():
        builder.readings.append(Reading(mark.name, "choice", (mark.name,), ("", "plain", "extended")))
        begun = where(worthwhile[repair.key], _EXTENDED, _PLAIN)
        settle = [
            assign({mark.name: ZERO}, ~repair.enabled),
            assign({mark.name: begun}, mark.equals(_NOT_BEGUN) & repair.enabled & (repair.speed > 0)),
        ]
        builder.start += settle
        watched = repair.enabled.variables | repair.speed.variables | {mark.name}
        for draft in builder.events:
            _forget_on_restart(draft, repair.key, mark.name)
            if not watched.isdisjoint(draft.writes):
                draft.follow_ups += settle
    builder.replace(
        {
            repair: [
                repair.variant("", enabled=repair.enabled & (mark < _EXTENDED)),
                repair.variant(" (extended)", enabled=repair.enabled & mark.equals(_EXTENDED), law=law),
            ]
            for repair, mark in marks.items()
        }
    )


def _forget_on_restart(draft: EventBuilder, clock: str, mark: str) -> None:
    def changed(step: Step) -> Step:
        branches = [
            dataclasses.replace(branch, assignments={**branch.assignments, mark: ZERO})
            if clock in branch.restarts
            else branch
            for branch in step.branches
        ]
        return step if tuple(branches) == step.branches else Step(tuple(branches), step.when)

    draft.effects = [changed(step) for step in draft.effects]
    draft.arrival = list(changed(Step(tuple(draft.arrival))).branches)
    draft.follow_ups = [changed(step) for step in draft.follow_ups]
