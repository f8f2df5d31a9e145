"""Maintenance at an age, before anything fails."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.errors import ModelError
from statespace.generators.compiler.builder import Builder
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.declaration import Frozen, at, key
from statespace.generators.language.kinds import AMOUNTS, FLAG, LAW
from statespace.generators.language.policy import Phase, Policy, RateEffect, members_key
from statespace.generators.language.rules import PreventiveRule, Rule

__all__ = ["Preventive"]


@dataclass(frozen=True)
class Preventive(Policy):
    """Each member enters a state ``PM`` once it has worked for the time `after`, and leaves it as new.

    Parameters
    ----------
    after : Law
        A wear rule's law, whose clock runs on through all of the member's working states.
    duration : Law
        A repair rule's law.
    down : bool, default True
        Whether ``PM`` is a down state.
    members : list, optional
    rewards : mapping, optional
        Amounts earned each time that maintenance begins.
    """

    after: Any = key(LAW, "The distribution of the working time until maintenance.")
    duration: Any = key(LAW, "The distribution of the maintenance's length.")
    members: Any = members_key()
    down: bool = key(FLAG, "Whether PM is a down state.", True)
    rewards: Mapping[str, Any] = key(AMOUNTS, "Amounts earned each time that maintenance begins.", Frozen())
    keyword = "preventive"
    phase = Phase.STATES

    def rate_effect(self, builder: Builder) -> RateEffect:
        return RateEffect()

    def apply(self, builder: Builder) -> None:
        due = PreventiveRule(self.after, rewards=self.rewards, origin=self.origin)
        done = Rule(self.duration, origin=at(self.origin, "duration"))
        builder.assume(f"Preventive maintenance makes a component new, and counts as {'down' if self.down else 'up'}.")
        for member in builder.members(self.members, counted=True):
            working = tuple(state for state in member.states if state not in member.down)
            if "PM" in member.states:
                raise ModelError(f"{member.name} already has a state 'PM'. Rename it, or leave it out of 'members'")
            if not working:
                raise ModelError(f"{member.name} has no working state. Leave it out of 'members'")
            if len(working) > 1 and builder.clocks != "keep":
                raise ModelError(f"{member.name} has several working states, so its age needs 'clocks: keep'")
            member.states.append("PM")
            member.down += ["PM"] * self.down
            member.rules.append(("wear", Arrow.between(working, "PM"), due))
            member.rules.append(("repair", Arrow.between("PM", member.initial), done))
