"""Fault trees: a flat table of named gates, its top event, and the basic events that need no component."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from statespace.errors import ModelError, listing, located
from statespace.expressions import ONE, Call, Expression, as_expression, parse
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.blocks import BLOCK, Block, gate
from statespace.generators.language.common_cause_groups import COMMON_CAUSE_GROUP
from statespace.generators.language.component import Component
from statespace.generators.language.declaration import Declaration, Frozen, Kind, at, derived, key
from statespace.generators.language.kinds import LAW, NAME, NUMBER, TEXT, mapping_of
from statespace.generators.language.rules import Rule
from statespace.laws import Immediate, Law

__all__ = ["FAILED", "FAULT_TREE", "UNDECIDED", "WORKING", "FaultTree", "basic_event"]

WORKING, FAILED, UNDECIDED = "O", "F", "start"
"""The states of a basic event. One that has a probability leaves the last at time 0."""
_EVENT, _RULE, _FAILING = Component("event"), Rule(Immediate()), Arrow.between(WORKING, FAILED)

Changed = TypeVar("Changed", bound=Declaration)


def basic_event(name: str, failure: Law | Expression | None, origin: str | None = None) -> Component:
    """A component that is never repaired. It fails after a law, or has failed at time 0 with a probability."""
    if failure is None:
        return _changed(_EVENT, name=name, origin=origin)  # the compiler refuses it
    if isinstance(failure, Law):
        rules = Frozen({_FAILING: (_changed(_RULE, after=failure, origin=origin),)})
        return _changed(_EVENT, name=name, wear=rules, origin=origin)
    draw = Arrow((UNDECIDED,), ((FAILED, failure), (WORKING, ONE - failure)))
    rules = Frozen({draw: (_changed(_RULE, origin=origin),)})
    return _changed(_EVENT, name=name, timers=rules, initial=UNDECIDED, origin=origin)


def _changed(declaration: Changed, **keys: Any) -> Changed:
    """A copy with keys that need no conversion, which a large tree would spend most of its loading on."""
    changed = object.__new__(type(declaration))
    changed.__dict__.update(declaration.__dict__, **keys)
    return changed


def _failure(value: Any, origin: str | None) -> Law | Expression | None:
    if value is None:
        return None
    is_number = isinstance(value, numbers.Real | Expression)
    if not is_number and not (isinstance(value, str) and not isinstance(parse(value, calls=True), Call)):
        return LAW.convert(value, origin)  # type: ignore[no-any-return]
    probability = as_expression(value)
    if probability.is_fixed and not 0 <= probability.value <= 1:
        raise ModelError(
            f"a probability must be from 0 to 1; got {probability.value:g}. For a rate, write exponential(rate=...)"
        )
    return probability


def _gate(value: Any, origin: str | None) -> Block:
    word = str(value).strip().lower() if isinstance(value, str | bool) else None
    if word in ("true", "false"):
        return gate("house", state=NUMBER.convert(word, origin))
    if word and "(" not in word and word[0] not in "\"'" and not word.startswith("not "):
        return gate("or", value)  # a name by itself needs no quotes, however it is spelt
    return BLOCK.convert(value, origin)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class FaultTree(Declaration):
    """A system that is down while the top event holds.

    Parameters
    ----------
    top : str
        The name of a gate, a basic event or a component.
    gates : mapping
        For each name a gate or any other block, whose inputs name gates, basic events and components.
        True or False makes a house event.
    basic_events : mapping, optional
        For each name a law, or the probability that it holds from time 0. These are never repaired.
    common_causes : mapping, optional
        For each name the `members`, which are basic events, and their `beta` factor. The name becomes a basic event,
        and each member ``A`` a gate over it and the event ``A alone``. The tree then holds these in their place.
    dormancy : mapping, optional
        For a basic event or a component, the speed of its wear while a spare gate keeps it waiting; 1 if left out.
    labels : mapping, optional
        For a gate or an event, a description that drawings show.

    Examples
    --------
    >>> tree = FaultTree("dark", {"dark": "or(fuse, lamps)", "lamps": "and(A, B)"}, basic_events={"fuse": 0.01})
    >>> tree.block.names()
    ['A', 'B', 'fuse']
    """

    top: Any = key(NAME, "The gate whose event is the system's failure.", positional=True)
    gates: Mapping[str, Any] = key(
        mapping_of(Kind("block", _gate), called="gate"), "For each name a gate, such as or(A, B).", positional=True
    )
    basic_events: Mapping[str, Any] = key(
        mapping_of(Kind("number", _failure), called="basic event"),
        "For each name a life distribution, or a probability. They are never repaired.",
        Frozen(),
    )
    common_causes: Mapping[str, Any] = key(
        mapping_of(COMMON_CAUSE_GROUP, called="common cause"),
        "For each name the basic events that it strikes together, and their beta factor.",
        Frozen(),
    )
    dormancy: Mapping[str, Any] = key(
        mapping_of(NUMBER, called="dormancy of"),
        "The speed of an event's wear while it is a spare; 1 if left out.",
        Frozen(),
    )
    labels: Mapping[str, str] = key(mapping_of(TEXT, called="label of"), "What an event is, for drawings.", Frozen())
    deviates: Mapping[str, Any] = derived(Frozen())
    """The distributions that an Open-PSA file gives to parameters."""

    def check(self) -> None:
        for name in (name for name in self.basic_events if name in self.gates):
            with located(at(self.origin, "basic_events", name)):
                raise ModelError(f"{name!r} means two things: a gate, and a basic event. Rename one")
        if self.top in self.gates and not self.gates[self.top].has_output:
            with located(at(self.origin, "top")):
                raise ModelError(f"{self.top!r} has no output, so it cannot be the top event. Name another gate")
        if self.common_causes:
            self._expand_common_causes()
        self.block  # noqa: B018 - refuses a cycle

    def _expand_common_causes(self) -> None:
        """Independent events keep the cut sets and the importance measures exact, and can be exported."""
        gates, events, struck = dict(self.gates), dict(self.basic_events), set[str]()
        is_dynamic = any(each.is_dynamic_gate for block in gates.values() for each in block.blocks())
        for name, group in self.common_causes.items():
            with located(at(self.origin, "common_causes", name), f"common cause {name!r}"):
                if is_dynamic:
                    raise ModelError("it needs a static tree. In a dynamic one, make it the trigger of an 'fdep' gate")
                if twice := struck.intersection(group.members):
                    raise ModelError(f"{min(twice)!r} is a member of another common cause too. Keep it in one")
                struck.update(group.members)
                alone, together = group.split(self.basic_events)
                for new, failure in [(name, together), *((f"{member} alone", alone) for member in group.members)]:
                    if new in events or new in gates:
                        raise ModelError(f"it adds the basic event {new!r}, but the tree has that name. Rename one")
                    events[new] = failure
                for member in group.members:
                    del events[member]
                    gates[member] = gate("or", f"{member} alone", name)
        self._set("gates", Frozen(gates))
        self._set("basic_events", Frozen(events))
        self._set("common_causes", Frozen())

    @cached_property
    def block(self) -> Block:
        """The tree as a block, whose `gates` each come after their inputs."""
        gates = tuple(self.gates[name].named(name, at(self.origin, "gates", name)) for name in self._inputs_first())
        events = (
            basic_event(name, each, at(self.origin, "basic_events", name)) for name, each in self.basic_events.items()
        )
        given = {id(component): component for each in gates for component in each.components}
        components = (*given.values(), *events)
        return Block("fault_tree", (self.top,), components=components, gates=gates, origin=at(self.origin, "top"))

    @property
    def unquantified(self) -> list[str]:
        """The basic events that have neither a law nor a probability, as an Open-PSA file may leave them."""
        return [name for name, failure in self.basic_events.items() if failure is None]

    def require_probabilities(self) -> None:
        """Refuse a tree that has `unquantified` events."""
        if names := self.unquantified:
            with located(at(self.origin, "basic_events", names[0])):
                raise ModelError(
                    f"no probability is given for {listing(map(repr, names), 5)}. Until every basic event has one, "
                    "only the commands 'draw' and 'cuts' work. Give each a probability or a life distribution, as "
                    '<float value="0.001"/> inside its <define-basic-event> does in an Open-PSA file'
                )

    @cached_property
    def is_static(self) -> bool:
        """Whether it has no dynamic gate."""
        return not any(each.is_dynamic_gate for each in self.block.blocks())

    def _inputs_first(self) -> list[str]:
        """The gates' names, depth first from the top."""
        ordered: dict[str, None] = {}
        path = {"": iter([self.top, *self.gates])}
        while path:
            parent = next(reversed(path))
            name = next((name for name in path[parent] if name in self.gates and name not in ordered), None)
            if name is None:
                ordered[path.popitem()[0]] = None
            elif name in path:
                cycle = [*list(path)[list(path).index(name) :], name]
                shown = " -> ".join(cycle) if len(cycle) < 12 else listing(cycle)
                with located(at(self.origin, "gates", parent, name), f"gate {parent!r}"):
                    raise ModelError(f"it is its own input, by the cycle {shown}. Remove one of these inputs")
            else:
                path[name] = iter(self.gates[name].names())
        return list(ordered)[:-1]

    def like(self, block: Block) -> FaultTree:
        """The same tree with the gates of this block, which was made from its own."""
        gates = {each.name: each for each in block.gates}
        return dataclasses.replace(self, gates={name: gates[name].named("", None) for name in self.gates})


def _as_fault_tree(value: Any, origin: str | None) -> FaultTree:
    return value if isinstance(value, FaultTree) else FaultTree.from_mapping(value, origin)


FAULT_TREE = Kind("declaration", _as_fault_tree, FaultTree)
