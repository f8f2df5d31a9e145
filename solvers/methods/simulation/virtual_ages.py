"""Virtual ages as the loop follows them: each is the age of a clock that runs with its owner's wear and never fires."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from statespace.errors import listing
from statespace.events import EventForm, TimedEvent
from statespace.expressions import ONE, ZERO, Expression, any_of, operation, where
from statespace.laws import Deterministic

__all__ = ["AGE", "age_clock_name", "why_no_long_run", "with_age_clocks"]

AGE = "age"
"""The kind of such a clock."""


def age_clock_name(owner: str) -> str:
    """The name of a component's clock."""
    return f"{owner}: virtual age"


def with_age_clocks(form: EventForm) -> EventForm:
    """The form with a last event for each virtual age. Its law is only a placeholder."""
    wear: dict[str, list[TimedEvent]] = defaultdict(list)
    for event in form.events:
        if event.adds_to_age and event.owner is not None:
            wear[event.owner].append(event)
    clocks = []
    for owner, events in wear.items():
        ageing = [event for event in events if event.law.ages]
        speed = where(any_of(event.enabled for event in ageing), _fastest(ageing), _fastest(events))
        enabled = ZERO if all(event.enabled is ZERO for event in events) else ONE
        clocks.append(TimedEvent(age_clock_name(owner), Deterministic(1.0), (), enabled, speed, owner=owner, kind=AGE))
    return replace(form, events=(*form.events, *clocks)) if clocks else form


def _fastest(events: Sequence[TimedEvent]) -> Expression:
    return operation("max", ZERO, *(where(event.enabled, event.speed, ZERO) for event in events))


def why_no_long_run(form: EventForm) -> str:
    """The refusal for a form in which an age grows without bound; empty if none does."""
    owners = {event.owner for event in form.events if event.adds_to_age and event.enabled is not ZERO}
    changes = (
        change
        for event in form.events
        for step in (event.steps if event.owner in owners else ())
        for branch in step.branches
        for change in branch.age_changes
    )
    if not (names := dict.fromkeys(repr(change.owner) for change in changes if change.is_unbounded)):
        return ""
    return (
        f"there is no steady state to estimate: the virtual age of {listing(names, 6)} grows without bound, since its "
        "repair keeps all of the earlier age and nothing ever renews it. Ask for values at given times (--at), or "
        "add a renewal, such as a preventive policy"
    )
