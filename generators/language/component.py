"""A component: its states and the rules that move it between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.errors import ModelError, located
from statespace.events import copy_names
from statespace.generators.language.condition_based import ConditionBased
from statespace.generators.language.declaration import Declaration, Frozen, Kind, at, key
from statespace.generators.language.kinds import NAME, NAMES, NUMBER, choice, list_of, mapping_of, nested
from statespace.generators.language.rules import RULES

__all__ = ["COMPONENTS", "Component"]


@dataclass(frozen=True)
class Component(Declaration):
    """A part of the system, with any states.

    Each section of rules maps an arrow to a law, a `Rule`, or a list of those (competing causes).

    Parameters
    ----------
    name : str
    wear : mapping
        Rules that pause while the component is halted and slow down while it is a spare.
    repair : mapping
        Rules that need a crew, where a `Crews` policy covers the component.
    timers : mapping
        Rules that neither halting, standby nor crews affect.
    down : list of str, default ["F"]
        The states in which it does not work.
    initial : str, optional
        By default the first of `states`, else ``O``.
    states : list of str, optional
        All state names; needed only for states that no rule names.
    count : int, optional
        Identical copies: ``pump`` with count 3 is ``pump1``, ``pump2``, ``pump3``.
    capacity : mapping, optional
        What it delivers in each state; 0 in down states.
    condition_based : ConditionBased, optional
        In place of rules.
    copy_separator : {"#", "-", "_"}, optional
        Stands between the name and a copy's number, so that the copies of ``LT-001`` are ``LT-001#1`` and so on.

    Examples
    --------
    >>> Component("pump", wear={"O -> F": "weibull(shape=2, scale=900)"}, repair={"F -> O": "exponential(mean=8)"}).name
    'pump'
    """

    name: str = key(NAME, "Its name.", positional=True)
    wear: Mapping[Any, Any] = key(RULES, "Rules that pause while it is halted and slow while it is a spare.", Frozen())
    repair: Mapping[Any, Any] = key(RULES, "Rules that need a crew, where a crews policy covers it.", Frozen())
    timers: Mapping[Any, Any] = key(RULES, "Rules that neither halting, standby nor crews affect.", Frozen())
    down: Any = key(NAMES, "The states in which it does not work; [F] by default.", None)
    initial: Any = key(NAME, "The state that it starts in; the first of states, else O.", None)
    states: Any = key(NAMES, "All state names, in order.", None)
    count: Any = key(NUMBER, "The number of identical copies.", None)
    capacity: Any = key(mapping_of(NUMBER, called="capacity of"), "What it delivers in each state.", None)
    condition_based: Any = key(nested(ConditionBased), "In place of rules: inspected stages of wear.", None)
    copy_separator: Any = key(choice("#", "-", "_"), "What stands between its name and a copy's number.", None)

    @property
    def subject(self) -> str:
        return str(self.name)[:80]

    def copy_names(self, count: int) -> list[str]:
        """The names of its copies, if it has so many."""
        return copy_names(self.name, self.copy_separator or "", count)

    def check(self) -> None:
        if self.condition_based is not None:
            for word in ("wear", "repair", "timers", "down", "states"):
                if getattr(self, word) not in (None, {}):
                    raise ModelError(f"condition_based stands in place of {word!r}; give one of them")


def _components(value: Any, origin: str | None) -> tuple[Component, ...]:
    if not isinstance(value, Mapping):
        found = list_of(Kind("declaration", lambda each, _: each)).convert(value, origin)
        if not all(isinstance(each, Component) for each in found):
            raise ModelError("components are given by name: 'pump:', with its keys indented below")
        return found
    found = []
    for name, each in value.items():
        with located(at(origin, name), str(name)[:80]):
            given = isinstance(each, Component)
            found.append(
                dataclasses.replace(each, name=name)
                if given
                else Component.from_mapping(each, at(origin, name), name=name)
            )
    return tuple(found)


COMPONENTS = Kind("components", _components, Component)
