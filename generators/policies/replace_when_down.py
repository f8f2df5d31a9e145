"""Replacement of a system that is down."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.generators.compiler.builder import Builder
from statespace.generators.language.declaration import Frozen, key
from statespace.generators.language.kinds import AMOUNTS, LAW
from statespace.generators.language.policy import Policy, RateEffect, members_key
from statespace.generators.language.rules import Event

__all__ = ["ReplaceWhenDown"]


@dataclass(frozen=True)
class ReplaceWhenDown(Policy):
    """Once the system has been down for the time `after`, all `members` return to their initial states."""

    after: Any = key(LAW, "The distribution of the time that the replacement takes.")
    members: Any = members_key()
    rewards: Mapping[str, Any] = key(AMOUNTS, "Amounts earned at each replacement.", Frozen())
    keyword = "replace_when_down"

    def rate_effect(self, builder: Builder) -> RateEffect:
        return RateEffect()

    def apply(self, builder: Builder) -> None:
        event = builder.add_event(
            self.keyword, Event(self.after, when=~builder.up, rewards=self.rewards, origin=self.origin)
        )
        for member in builder.members(self.members, counted=True):
            event.move(member, [member.initial])
