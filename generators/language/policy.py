"""What a maintenance policy is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

from statespace.errors import ModelError, located, unknown
from statespace.generators.language.declaration import Declaration, Kind, at, key, shown
from statespace.generators.language.kinds import NAMES

if TYPE_CHECKING:
    from statespace.generators.compiler.builder import Builder

__all__ = ["POLICIES", "POLICY", "Phase", "Policy", "members_key"]

POLICIES: dict[str, type[Policy]] = {}
"""Every policy, by the keyword that model files use."""


class Phase(IntEnum):
    """When a policy is applied, so that the order in which policies are listed means nothing."""

    STATES = 0
    """Members get further states and rules. No events exist yet."""
    EVENTS = 1
    """Events are added, and rules are given further effects."""
    PAUSES = 2
    """The speeds of clocks are changed."""
    STANDBY = 3
    CREWS = 4
    LAST = 5


@dataclass(frozen=True)
class Policy(Declaration):
    """A way of operating or maintaining components.

    A new policy is a frozen dataclass of its settings, with `apply`. With a `keyword`, model files
    can use it once its module is imported.
    """

    keyword: ClassVar[str] = ""
    phase: ClassVar[Phase] = Phase.EVENTS

    def __init_subclass__(cls) -> None:
        if cls.__dict__.get("keyword"):
            POLICIES[cls.keyword] = cls

    @property
    def subject(self) -> str:
        return self.keyword or type(self).__name__

    def apply(self, builder: Builder) -> None:
        """Add to the model's events, or change them."""
        raise NotImplementedError


def members_key() -> Any:
    """The field for the components that a policy covers."""
    return key(NAMES, "The components that it covers; all of them by default.", None)


def _as_policy(value: Any, origin: str | None) -> Policy:
    if isinstance(value, type) and issubclass(value, Policy):
        return value()
    if isinstance(value, Policy):
        return value
    if isinstance(value, str):
        value = {value.strip(): {}}
    if not isinstance(value, Mapping) or len(value) != 1:
        raise ModelError(f"a policy is a name, or a name with its settings indented below it; got {shown(value)}")
    [(keyword, settings)] = value.items()
    if keyword not in POLICIES:
        raise unknown("policy", keyword, POLICIES)
    with located(subject=keyword):
        return POLICIES[keyword].from_mapping({} if settings is None else settings, at(origin, keyword))


POLICY = Kind("policy", _as_policy)
