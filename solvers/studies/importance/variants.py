"""The model with one actor taken away: a component that never fails, no such common cause, or no planned stops.

A perfect component stays as new. Its own wear stops, and no event, common cause or failed start moves it to a state
that is down or that wear leads to. It still goes to planned maintenance, and is still tested.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar
from weakref import WeakKeyDictionary

from statespace.events import PLANNED_STOP, Branch, EventForm, Step, TimedEvent
from statespace.expressions import ONE, ZERO, Constant, Expression, Variable, any_of, rewrite, total, where
from statespace.solvers.studies.importance.pivoting import RankedComponent, units_of

__all__ = [
    "MAINTENANCE_STATE",
    "Actor",
    "Cause",
    "PerfectComponent",
    "PlannedStops",
    "causes_of",
    "clocks_taken_away",
    "components_of",
    "substituted",
]

MAINTENANCE_STATE = "PM"
_ASSIGNED: WeakKeyDictionary[TimedEvent, frozenset[str]] = WeakKeyDictionary()


def substituted(expression: Expression, changes: Mapping[str, Expression]) -> Expression:
    """The expression with others in place of some variables."""

    def substitute(node: Expression) -> Expression | None:
        if isinstance(node, Variable):
            return changes.get(node.name, node)
        return node if node.is_fixed else None

    return rewrite(expression, substitute)


@dataclass(frozen=True, eq=False)
class Actor:
    """Something to be taken away. It acts on the independent part that holds `variable`."""

    name: str
    variable: str
    is_component: ClassVar[bool] = False

    def removed(self, form: EventForm, when: Expression = ONE) -> EventForm:
        """The form, or a part of it, without this actor wherever `when` holds. That must not change with time."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Cause(Actor):
    """An event that makes components fail: its `members`."""

    members: tuple[str, ...]

    def removed(self, form: EventForm, when: Expression = ONE) -> EventForm:
        return _with_events(form, lambda event: _disabled(event, when) if event.name == self.name else event)


@dataclass(frozen=True, eq=False)
class PlannedStops(Actor):
    """What shutdowns take from the rewards. `running` has the calendars' values outside them."""

    running: Mapping[str, Expression]

    def removed(self, form: EventForm, when: Expression = ONE) -> EventForm:
        changes = {name: where(when, value, Variable(name)) for name, value in self.running.items()}
        return replace(form, rewards={name: substituted(each, changes) for name, each in form.rewards.items()})


@dataclass(frozen=True, eq=False)
class PerfectComponent(Actor):
    """A component, or one of its counted copies. `home` is its state as new; it never enters the `failed` ones."""

    unit: RankedComponent
    home: int
    failed: frozenset[int]
    can_be_perfect: bool = True
    """False for counted copies among which a perfect one would have to be followed by name."""
    is_component: ClassVar[bool] = True

    def restorations(self) -> Iterator[tuple[int, Expression, dict[str, Expression]]]:
        """For each other state: its number, the copies in it, and the changes that make one of those as new."""
        names = self.unit.reading.variables
        for label in (n for n in range(len(self.unit.reading.labels)) if n != self.home):
            if self.unit.reading.style == "choice":
                yield label, self.unit.number_in([label]), {self.variable: Constant(self.home)}
            else:
                left, entered = Variable(names[label]), Variable(self.variable)
                yield label, left, {left.name: left - (left > 0), entered.name: entered + (left > 0)}

    @property
    def as_new(self) -> dict[str, Expression]:
        """The values of its variables with every copy as new."""
        if self.unit.reading.style == "choice":
            return {self.variable: Constant(self.home)}
        return dict.fromkeys(self.unit.reading.variables, ZERO) | {self.variable: Constant(self.unit.copies)}

    def removed(self, form: EventForm, when: Expression = ONE) -> EventForm:
        if self.unit.reading.style == "tally":
            return _with_events(form, self._with_one_copy_fewer)
        sound = [n for n in range(len(self.unit.reading.labels)) if n not in self.failed]
        steps = cache(lambda step: self._steps(step, when))

        def changed(event: TimedEvent) -> TimedEvent:
            if self.variable not in _assigned(event):
                return event
            if event.owner == self.name and event.kind == "wear" and _targets(event, self.variable) & self.failed:
                return _disabled(event, when)
            if event.law.is_immediate and self._ends_only_by_failing_it(event):
                return _disabled(event, when)
            if event.is_proof_test or (event.owner == self.name and not _fires_in(event, self.variable, sound)):
                return event
            new = tuple(each for step in event.steps for each in steps(step))
            return event if new == event.steps else replace(event, steps=new)

        start = form.start
        if next(each.initial for each in form.variables if each.name == self.variable) != self.home:
            start = (Step((Branch(self.as_new),), when), *start)
        return replace(_with_events(form, changed), start=start)

    def _ends_only_by_failing_it(self, event: TimedEvent) -> bool:
        """Whether an event that spared the component would stay enabled, and so fire for ever."""
        watched = (event.enabled.variables | event.speed.variables) & _assigned(event)
        targets = _targets(event, self.variable) - {-1}
        return watched == {self.variable} and bool(targets) and targets <= self.failed

    def _steps(self, step: Step, when: Expression) -> tuple[Step, ...]:
        """The step where the component is as it was, and where it is perfect."""
        if not any(_values(branch.assignments.get(self.variable)) & self.failed for branch in step.branches):
            return (step,)
        kept = []
        for branch in step.branches:
            value = branch.assignments.get(self.variable)
            if value is None or not (harmful := _values(value) & self.failed):
                kept.append(branch)
            elif not value.is_fixed:
                spared = where(any_of(value.equals(n) for n in sorted(harmful)), Variable(self.variable), value)
                kept.append(replace(branch, assignments={**branch.assignments, self.variable: spared}))
        rest = ONE if len(kept) == len(step.branches) else total(branch.probability for branch in kept)
        perfect = []
        if not rest.is_fixed or rest.value > 0:
            branches = tuple(replace(branch, probability=branch.probability / rest) for branch in kept)
            perfect = [Step(branches, when & step.when & (rest > 0))]
        return (*[replace(step, when=~when & step.when)] * (when is not ONE), *perfect)

    def _with_one_copy_fewer(self, event: TimedEvent) -> TimedEvent:
        """One copy of those that are as new takes no part."""
        counter, own = Variable(self.variable), set(self.unit.reading.variables)

        def changed(branch: Branch) -> Branch:
            if _is_common_cause(event):
                # It draws its victims from all the copies, and the perfect one is spared as a failed one is.
                branch = replace(branch, probability=substituted(branch.probability, {self.variable: counter - 1}))
            if self.variable not in branch.assignments:
                return branch
            values = {
                name: substituted(value, {self.variable: counter - 1}) + (name == self.variable)
                if name in own
                else value
                for name, value in branch.assignments.items()
            }
            return replace(branch, assignments=values)

        if event.owner == self.name and event.copies is counter:
            event = replace(event, copies=counter - 1)
        if not _targets(event, self.variable):
            return event
        if event.law.is_immediate:
            # Or it would wait for ever for the perfect copy to go with the others.
            event = replace(event, enabled=substituted(event.enabled, {self.variable: counter - 1}))
        return replace(event, steps=tuple(replace(s, branches=tuple(map(changed, s.branches))) for s in event.steps))


def clocks_taken_away(form: EventForm, varied: EventForm) -> list[str]:
    """The clocks that a variant takes away, if it does nothing else and they all take time."""
    changed = [(old, new) for old, new in zip(form.events, varied.events, strict=True) if old is not new]
    is_all = varied.start == form.start and all(varied.rewards[name] is each for name, each in form.rewards.items())
    is_all = is_all and all(
        old.steps == new.steps and old.copies is new.copies and not old.law.is_immediate for old, new in changed
    )
    return [old.name for old, _ in changed] if is_all else []


def _is_common_cause(event: TimedEvent) -> bool:
    return event.owner is None and event.kind == "wear"


def _with_events(form: EventForm, changed: Callable[[TimedEvent], TimedEvent]) -> EventForm:
    return replace(form, events=tuple(map(changed, form.events)))


def _assigned(event: TimedEvent) -> frozenset[str]:
    """The variables that an event changes. They are kept, since every component asks it of every event."""
    if (found := _ASSIGNED.get(event)) is None:
        found = _ASSIGNED[event] = frozenset().union(*(b.assignments for step in event.steps for b in step.branches))
    return found


def _disabled(event: TimedEvent, when: Expression) -> TimedEvent:
    return replace(event, enabled=event.enabled & ~when)


def _values(value: Expression | None) -> set[int]:
    """The constants that an assignment may give; -1 stands for any other value."""
    if value is None or value.is_fixed:
        return set() if value is None else {int(value.value)}
    if getattr(value, "operator", "") == "if":
        return set().union(*map(_values, value.children[1:]))
    return {-1}


def _targets(event: TimedEvent, variable: str) -> set[int]:
    branches = (branch for step in event.steps for branch in step.branches)
    return set().union(*(_values(branch.assignments.get(variable)) for branch in branches))


def _fires_in(event: TimedEvent, variable: str, states: Iterable[int]) -> bool:
    guards = (substituted(event.enabled, {variable: Constant(state)}) for state in states)
    return any(not guard.is_fixed or guard.value for guard in guards)


def components_of(form: EventForm) -> list[PerfectComponent]:
    """Every component, as an actor."""
    rules: dict[str | None, list[TimedEvent]] = defaultdict(list)
    for event in form.events:
        rules[event.owner].append(event)
    initial, tests = {each.name: each.initial for each in form.variables}, [e for e in form.events if e.is_proof_test]
    return [
        (_listed if unit.reading.style == "choice" else _counted)(unit, rules[unit.name], initial, tests)
        for unit in units_of(form)
    ]


def _listed(
    unit: RankedComponent, rules: Sequence[TimedEvent], initial: Mapping[str, int], _: object
) -> PerfectComponent:
    [variable], labels = unit.reading.variables, unit.reading.labels

    def reached(events: Iterable[TimedEvent]) -> set[int]:
        return set().union(*(_targets(event, variable) for event in events)) - {-1}

    worn, mended = (reached(event for event in rules if event.kind == kind) for kind in ("wear", "repair"))
    start, working = initial[variable], unit.sides[0] or [initial[variable]]
    as_new = [n for n in (start, *working) if n in working and n not in worn]
    home = (as_new or [n for n in (start, *working) if n in working and n in mended] or working)[0]
    timed = reached(e for e in rules if e.kind == "timer" and _fires_in(e, variable, [home]))
    planned = {
        n for n, label in enumerate(labels) if label == MAINTENANCE_STATE or (n in timed - worn and label != "F")
    }
    return PerfectComponent(unit.name, variable, unit, home, frozenset((worn | set(unit.sides[1])) - planned - {home}))


def _counted(
    unit: RankedComponent, rules: Sequence[TimedEvent], initial: Mapping[str, int], tests: Sequence[TimedEvent]
) -> PerfectComponent:
    counter = Variable(unit.reading.variables[0])
    leaving = [event for event in rules if counter.name in event.copies.variables]
    tested = [b.assignments.get(counter.name, counter) for e in tests for step in e.steps for b in step.branches]
    is_plain = (
        initial[counter.name] == unit.copies
        and MAINTENANCE_STATE not in unit.reading.labels
        and all(event.kind == "wear" and event.copies is counter for event in leaving)
        and all(counter.name in value.variables for value in tested)
    )
    return PerfectComponent(unit.name, counter.name, unit, 0, frozenset(), is_plain)


def causes_of(form: EventForm, components: Sequence[PerfectComponent], loss: Expression) -> list[Actor]:
    """The events that belong to no component and make some fail, and the planned stops if the loss sees them."""
    by_variable = {each.variable: each for each in components}

    def fails(event: TimedEvent, name: str, value: Expression) -> bool:
        if (struck := by_variable.get(name)) is None:
            return False
        if struck.unit.reading.style == "tally":
            return name not in value.variables or _is_common_cause(event)
        return bool(_values(value) & struck.failed)

    causes: list[Actor] = []
    for event in (event for event in form.events if event.owner is None and not event.is_proof_test):
        changes = (change for step in event.steps for branch in step.branches for change in branch.assignments.items())
        if struck := list(dict.fromkeys(name for name, value in changes if fails(event, name, value))):
            causes.append(Cause(event.name, struck[0], tuple(by_variable[name].name for name in struck)))
    if (stop := form.stoppages.get((PLANNED_STOP, ""))) is not None and stop.variables & loss.variables:
        running = {each.name: Constant(each.initial) for each in form.variables if each.name in stop.variables}
        causes.append(PlannedStops("planned stops", min(running), running))
    return causes
