"""Rules, which belong to a component, and events, which belong to none."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.errors import ModelError
from statespace.generators.language.arrows import CHANGES, as_arrow
from statespace.generators.language.declaration import Declaration, Frozen, Kind, key
from statespace.generators.language.kinds import AMOUNTS, LAW, NUMBER, TEXT, list_of, mapping_of, nested

__all__ = ["RULES", "Event", "Outcome", "PreventiveRule", "Rule"]

_SET = mapping_of(CHANGES, called="set")
_SET_MEANING = "What happens to other components at that instant: a state, an arrow or a list of arrows for each."


@dataclass(frozen=True)
class Rule(Declaration):
    """What goes with an arrow when a law alone is not enough.

    Parameters
    ----------
    after : Law or str
        The law of the time until it fires.
    when : expression, optional
        While this is false the clock is paused.
    set : mapping, optional
        What happens to other components: ``{"B": "O"}`` from any state, ``{"B": "D -> O"}`` only from D.
    rewards : mapping, optional
        Amounts earned at each firing.
    name : str, optional
        A label for diagrams and tables.
    keeps_age : number, optional
        For a repair: the share q of the age that it keeps, from 0 (as good as new, the default) to 1 (minimal repair).
    kijima : {1, 2}, default 2
        With v the virtual age after the last repair and x the wear since, the new one is ``v + q x`` in type 1 and
        ``q (v + x)`` in type 2.
    """

    after: Any = key(LAW, "The distribution of the time until it fires.", positional=True)
    when: Any = key(NUMBER, "While this is false the clock is paused.", None)
    set: Mapping[Any, Any] = key(_SET, _SET_MEANING, Frozen())
    rewards: Mapping[str, Any] = key(AMOUNTS, "Amounts earned each time it fires.", Frozen())
    name: str = key(TEXT, "A label for diagrams and tables.", "")
    keeps_age: Any = key(NUMBER, "The share of the age that a repair keeps: 0 (the default) to 1.", None)
    kijima: Any = key(NUMBER, "1 if a repair lessens only the age gained since the last; 2 (the default) if all.", None)

    def check(self) -> None:
        if self.kijima is not None and self.keeps_age is None:
            raise ModelError("'kijima' says how a repair keeps an age, so give 'keeps_age' too")


@dataclass(frozen=True)
class PreventiveRule(Rule):
    """The wear rule that begins preventive maintenance. Its clock counts working time, and has no virtual age."""


@dataclass(frozen=True)
class Outcome(Declaration):
    """One of the things that an event may do: with this `probability`, the changes in `set`."""

    probability: Any = key(NUMBER, "The chance of this outcome.")
    set: Mapping[Any, Any] = key(_SET, _SET_MEANING, Frozen())


@dataclass(frozen=True)
class Event(Declaration):
    """Something that happens to the system and belongs to no one component.

    Parameters
    ----------
    after : Law or str
        The law of the time until it fires.
    when : expression, optional
        Its clock starts when this turns true, and is dropped when it turns false.
    set : mapping, optional
        What happens to components, as in `Rule`.
    outcomes : list of Outcome, optional
        In place of `set`: what may happen, with probabilities that sum to 1.
    rewards : mapping, optional
        Amounts earned at each firing.
    """

    after: Any = key(LAW, "The distribution of the time until it fires.", positional=True)
    when: Any = key(NUMBER, "Its clock starts when this turns true and is dropped when it turns false.", None)
    set: Mapping[Any, Any] = key(_SET, _SET_MEANING, Frozen())
    outcomes: Any = key(list_of(nested(Outcome)), "In place of set: what may happen, with probabilities.", ())
    rewards: Mapping[str, Any] = key(AMOUNTS, "Amounts earned each time it fires.", Frozen())

    def check(self) -> None:
        if self.set and self.outcomes:
            raise ModelError("an event has either 'set' or 'outcomes', not both")


def _rule(value: Any, origin: str | None) -> Rule:
    if isinstance(value, Rule):
        return value
    return Rule.from_mapping(value, origin) if isinstance(value, Mapping) else Rule(value, origin=origin)


_CAUSES = list_of(Kind("rule", _rule, Rule))


def _causes(value: Any, origin: str | None) -> tuple[Rule, ...]:
    if value is None or not (rules := _CAUSES.convert(value, origin)):
        raise ModelError("it has no law. Give one, such as exponential(mean=100)")
    return rules


RULES = mapping_of(Kind("list", _causes, _CAUSES.item), keys=as_arrow, called="rule")
"""A mapping from each `Arrow` to its competing rules."""
