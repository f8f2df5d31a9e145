"""A component while a system is compiled: one listed unit, or a group of counted copies."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from statespace.diagram_lint import WrittenRule
from statespace.errors import ModelError, located, unknown
from statespace.events import Branch, Reading, Step
from statespace.expressions import ONE, ZERO, Constant, Expression, Variable, any_of, total, where
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.component import Component
from statespace.generators.language.declaration import at
from statespace.generators.language.rules import Rule

__all__ = ["Copies", "Member", "ToldApart", "for_each"]

NewVariable = Callable[[str, int, int], Variable]


Item = TypeVar("Item")


class ToldApart(Exception):
    """Something would treat the counted copies of these `groups` differently, so they must be listed."""

    def __init__(self, *groups: str) -> None:
        self.groups = frozenset(groups)


def for_each(items: Iterable[Item], action: Callable[[Item], object]) -> None:
    """Act on every item, and raise one `ToldApart` for them all, since each one costs another compilation."""
    groups: set[str] = set()
    for item in items:
        try:
            action(item)
        except ToldApart as apart:
            groups |= apart.groups
        except Exception:
            # It may come of the work that was left half done. If not, the next compilation meets it again.
            if groups:
                break
            raise
    if groups:
        raise ToldApart(*groups)


@dataclass(eq=False)
class Member:
    """One component, or one listed copy.

    Attributes
    ----------
    states, down : list of str
    rules : list of (str, Arrow, Rule)
        Each with its kind: ``wear``, ``repair`` or ``timer``.
    clocks : dict
        For each state, the keys of the clocks that have it as their only source; under None, the others.
    roles : set of str
        What has taken charge of it: ``standby``, ``crews``.
    held_up : Expression
        How many of its copies are down and cannot be repaired yet, since they wait for a delay or a part.
    written : list of WrittenRule
        Its rules with their names resolved, for the checks on slips.
    """

    name: str
    component: Component
    states: list[str]
    down: list[str]
    initial: str
    rules: list[tuple[str, Arrow, Rule]]
    capacity: dict[str, Expression]
    count: int = 1
    started_in: dict[str, int] = field(default_factory=dict)
    clocks: dict[str | None, list[str]] = field(default_factory=dict)
    roles: set[str] = field(default_factory=set)
    written: list[WrittenRule] = field(default_factory=list)
    held_up: Expression = ZERO

    @cached_property
    def working_states(self) -> list[str]:
        """The states that are not down. Read it only once the states are fixed."""
        down = set(self.down)
        return [state for state in self.states if state not in down]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each state's number. Working states come first, so that one comparison says whether it works."""
        return {state: number for number, state in enumerate([*self.working_states, *self.down])}

    def state(self, name: str) -> str:
        """The name, if it is one of its states."""
        if name not in self.numbers:
            raise unknown(f"state of {self.name}", name, self.states)
        return name

    def declare(self, new_variable: NewVariable) -> Reading:
        """Create its variables, and say how they read."""
        [start] = self.started_in
        self.variable = new_variable(self.name, len(self.numbers), self.numbers[start])
        return Reading(self.name, "choice", (self.variable.name,), tuple(self.numbers), tuple(self.down))

    def number_in(self, states: Iterable[str]) -> Expression:
        """How many of its copies are in these states: for one unit, whether it is."""
        numbers = sorted({self.numbers[state] for state in states})
        if len(numbers) == len(self.numbers):
            return ONE
        if len(numbers) > 1 and numbers[-1] - numbers[0] == len(numbers) - 1:
            if numbers[0] == 0:
                return self.variable <= numbers[-1]
            if numbers[-1] == len(self.numbers) - 1:
                return self.variable >= numbers[0]
        tests = [self.variable.equals(number) for number in numbers]
        return tests[0] if len(tests) == 1 else any_of(tests)

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names of the variables that hold its state."""
        return frozenset([self.variable.name])

    @cached_property
    def working(self) -> Expression:
        """How many of its copies work."""
        return self.number_in(self.working_states)

    def moving_one(self, source: str, target: str) -> Branch:
        """One copy, known to be in `source`, goes to `target`."""
        return Branch({self.variable.name: Constant(self.numbers[target])}, self._all_clocks)

    @cached_property
    def _all_clocks(self) -> tuple[str, ...]:
        return tuple(key for keys in self.clocks.values() for key in keys)

    def moving_all(self, targets: Mapping[str, str], when: Expression) -> Step:
        """Every copy in a state of `targets` goes to that state's target, and its clocks restart."""
        *others, last = dict.fromkeys(targets.values())
        value: Expression = Constant(self.numbers[last])
        for target in others:
            value = where(self.number_in(s for s in targets if targets[s] == target), self.numbers[target], value)
        return Step((Branch({self.variable.name: value}, self._all_clocks),), when & self.number_in(targets))

    def capacity_in(self, states: Collection[str]) -> dict[str, Expression]:
        """Its capacity in each of these states."""
        for state in states:
            if state not in self.capacity and state not in self.down:
                with located(at(self.component.origin, "capacity"), self.name):
                    raise ModelError(f"the model uses 'capacity', so give this component one for its state {state!r}")
        return {state: self.capacity.get(state, ZERO) for state in states}


class Copies(Member):
    """Identical copies, of which only the number in each state is kept."""

    def declare(self, new_variable: NewVariable) -> Reading:
        self.counters = {
            state: new_variable(f"{self.name}.{state}", self.count + 1, self.started_in.get(state, 0))
            for state in self.numbers
        }
        names = tuple(counter.name for counter in self.counters.values())
        separator = self.component.copy_separator or ""
        return Reading(self.name, "tally", names, tuple(self.numbers), tuple(self.down), copy_separator=separator)

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(counter.name for counter in self.counters.values())

    def number_in(self, states: Iterable[str]) -> Expression:
        return total(self.counters[state] for state in states)

    def moving_one(self, source: str, target: str) -> Branch:
        leaving, entering = self.counters[source], self.counters[target]
        return Branch({leaving.name: leaving - 1, entering.name: entering + 1})

    def moving_all(self, targets: Mapping[str, str], when: Expression) -> Step:
        changes = {}
        for state in dict.fromkeys([*targets, *targets.values()]):
            staying = () if state in targets else (state,)
            changes[self.counters[state].name] = self.number_in(
                [*staying, *(s for s in targets if targets[s] == state)]
            )
        restarts = tuple(key for state in targets for key in self.clocks.get(state, ()))
        return Step((Branch(changes, restarts),), when & (self.number_in(targets) > 0))

    def told_apart(self) -> ToldApart:
        """The signal to compile again with these copies listed."""
        return ToldApart(self.name)
