"""Finding the independent parts of an event form."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

from networkx.utils import UnionFind

from statespace.events import EventForm, Step, TimedEvent
from statespace.expressions import ONE, ZERO, Expression

__all__ = ["split"]


def _touched(steps: Iterable[Step], known: dict[Step, set[str]]) -> set[str]:
    found: set[str] = set()
    for step in steps:
        if step not in known:
            known[step] = set(step.when.variables)
            for branch in step.branches:
                known[step].update(branch.assignments, branch.probability.variables)
                known[step].update(*(value.variables for value in branch.assignments.values()))
        found |= known[step]
    return found


def _read_by_clock(event: TimedEvent) -> list[Expression]:
    return [event.enabled, event.speed, event.copies, *event.law.all_expressions, *event.rewards.values()]


def split(form: EventForm) -> list[EventForm]:
    """A form for each group of variables that no event reads or changes together with another group.

    The parts are always up and have no rewards for time in a state, since both may span several parts.
    Under ``clocks: restart`` any transition restarts every ageing clock, so one of those joins everything.
    """
    if form.heading.clocks == "restart" and any(event.law.ages for event in form.events):
        return [form]
    constant = {variable.name for variable in form.variables if variable.size == 1}
    groups, known = UnionFind(), dict[Step, set[str]]()
    for place, event in enumerate(form.events):
        names = _touched(event.steps, known).union(*(each.variables for each in _read_by_clock(event))) - constant
        restarted = {name for step in event.steps for branch in step.branches for name in branch.restarts}
        groups.union(place, *names, *((name,) for name in (event.name, *restarted)))
    for names in (*(_touched([step], known) for step in form.start), *(set(each.variables) for each in form.readings)):
        groups.union(*(names - constant))
    events = defaultdict(list)
    for place, event in enumerate(form.events):
        events[groups[place]].append(event)
    parts = []
    for root in dict.fromkeys([*(groups[each.name] for each in form.variables if each.name not in constant), *events]):
        names = {each.name for each in form.variables if each.name not in constant and groups[each.name] == root}
        scratch = constant & _touched([*form.start, *(step for event in events[root] for step in event.steps)], known)
        read = constant & set().union(*(each.variables for event in events[root] for each in _read_by_clock(event)))
        part = dataclasses.replace(
            form,
            variables=tuple(each for each in form.variables if each.name in names | scratch | read),
            events=tuple(events[root]),
            readings=tuple(each for each in form.readings if not names.isdisjoint(each.variables)),
            start=tuple(step for step in form.start if not names.isdisjoint(known[step])),
            up=ONE,
            degraded=ZERO,
            rewards={name: ZERO for event in events[root] for name in event.rewards},
        )
        parts.append(part)
    return parts
