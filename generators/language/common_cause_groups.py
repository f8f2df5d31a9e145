"""The common cause groups of a fault tree, which the beta factor model turns into independent basic events."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.errors import ModelError, unknown
from statespace.expressions import Constant, Expression
from statespace.generators.language.declaration import Declaration, Kind, key
from statespace.generators.language.kinds import NAMES, NUMBER
from statespace.laws import Exponential, Law

__all__ = ["COMMON_CAUSE_GROUP", "CommonCauseGroup"]


@dataclass(frozen=True)
class CommonCauseGroup(Declaration):
    """Basic events of which the share `beta` of each one's probability, or of its rate, strikes them all."""

    members: Any = key(NAMES, "Basic events that have the same probability, or the same constant rate.")
    beta: Any = key(NUMBER, "The share of a member's probability or rate that strikes all members together.")

    def check(self) -> None:
        if not 2 <= len(self.members) == len(set(self.members)):
            raise ModelError("a common cause needs two or more members, each named once")
        if self.beta.is_fixed and not 0 <= self.beta.value <= 1:
            raise ModelError(f"'beta' must be from 0 to 1; got {self.beta.value:g}. For a percentage, write 10%")

    def split(self, events: Mapping[str, Law | Expression | None]) -> tuple[Law | Expression, Law | Expression]:
        """The failure of one member alone, and that of all together."""
        first, *others = self.members
        whole, is_rate = _amount(first, events)
        for other in others:
            amount, is_rate_too = _amount(other, events)
            if is_rate != is_rate_too or not _are_equal(whole, amount):
                raise ModelError(
                    f"the members must have the same probability or rate, but {first!r} has {events[first]} and "
                    f"{other!r} has {events[other]}. Write them alike, or give the common cause a basic event and gates"
                )
        alone, together = _folded((1 - self.beta) * whole), _folded(self.beta * whole)
        return (Exponential(rate=alone), Exponential(rate=together)) if is_rate else (alone, together)


def _amount(name: str, events: Mapping[str, Law | Expression | None]) -> tuple[Expression, bool]:
    """An event's probability or rate, and whether it is a rate."""
    if name not in events:
        raise unknown("basic event", name, events)
    if isinstance(failure := events[name], Expression):
        return failure, False
    if failure is None or failure.exponential_rate is None:
        raise ModelError(
            f"'beta' splits a probability or a constant rate, and {name!r} has neither. "
            "Give the common cause a basic event of its own, and put it beside each member under an 'or'"
        )
    return failure.exponential_rate, True


def _is_number(amount: Expression) -> bool:
    return amount.is_fixed and not amount.has_parameters and not amount.has_units


def _are_equal(one: Expression, other: Expression) -> bool:
    """Whatever values the parameters take."""
    return one is other or (_is_number(one) and _is_number(other) and math.isclose(one.value, other.value))


def _folded(amount: Expression) -> Expression:
    return Constant(amount.value) if _is_number(amount) else amount


def _as_group(value: Any, origin: str | None) -> CommonCauseGroup:
    return value if isinstance(value, CommonCauseGroup) else CommonCauseGroup.from_mapping(value, origin)


COMMON_CAUSE_GROUP = Kind("declaration", _as_group, CommonCauseGroup)
