"""What a result says about the thing solved, whichever plan answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from statespace.calendars import Calendar, has_stretched_tests, proof_test_calendar
from statespace.events import EventForm, Heading, Schedule
from statespace.graph import StateGraph
from statespace.graph.ages import restart_matters
from statespace.laws import Law
from statespace.production import MEAN_LOAD, PROFILE_ROWS, has_demand, own_rewards

__all__ = ["Subject"]

_RESTART_NOTE = (
    "That makes a difference here: clocks are made new when something else happens. "
    "For ages kept use 'clocks: keep' (--clocks keep); 'compare' shows both."
)


@dataclass(frozen=True)
class Subject:
    """A model's or a graph's heading, rewards and proof tests."""

    heading: Heading
    rewards: tuple[str, ...]
    tests: Calendar
    whole: Callable[[bool], StateGraph | None] = lambda _: None
    """Gives the whole graph if it is built; with True it is built first, unless that is to be avoided."""
    has_demand: bool = False
    profile_rows: int = 0
    """The number of loads, if the demand is a load profile."""
    mean_load: float = 0.0
    schedule: Schedule | None = None
    has_ages: bool = True
    is_repairable: bool = True
    """False if nothing happens in it but wear and draws that take no time."""
    has_stretched_tests: bool = False

    @cached_property
    def assumptions(self) -> tuple[str, ...]:
        """The model's own, and a word on ``clocks: restart`` where keeping ages would give other numbers."""
        graph = self.whole(self.heading.clocks == "restart" and self.has_ages)
        differs = graph is not None and restart_matters(graph.arrays)
        return (*self.heading.assumptions, *([_RESTART_NOTE] if differs else []))

    @classmethod
    def of_graph(cls, graph: StateGraph) -> Subject:
        """The subject of a graph."""
        arrays = graph.arrays
        rewards = arrays.rewards
        rows = round(arrays.state_rewards(PROFILE_ROWS)[0]) if PROFILE_ROWS in rewards else 0
        mean = float(arrays.state_rewards(MEAN_LOAD)[0]) if MEAN_LOAD in rewards else 0.0
        tests = proof_test_calendar(arrays)
        found = arrays.heading, own_rewards(rewards), tests, lambda _: graph, has_demand(rewards), rows, mean
        is_repairable = _is_repairable((arrays.clocks[m.clock].kind, m.law) for m in arrays.moves)
        return cls(*found, is_repairable=is_repairable, has_stretched_tests=has_stretched_tests(arrays))

    @classmethod
    def of_form(cls, form: EventForm) -> Subject:
        """The subject of a model whose whole graph is not built."""
        rewards = form.rewards
        rows = round(rewards[PROFILE_ROWS].value) if PROFILE_ROWS in rewards else 0
        mean = rewards[MEAN_LOAD].value if MEAN_LOAD in rewards else 0.0
        tests = proof_test_calendar(form)
        found = form.heading, own_rewards(rewards), tests, lambda _: None, has_demand(rewards), rows, mean
        is_repairable = _is_repairable((event.kind, event.law) for event in form.events)
        return cls(*found, is_repairable=is_repairable, has_stretched_tests=has_stretched_tests(form))


def _is_repairable(rules: Iterable[tuple[str, Law]]) -> bool:
    return any(kind == "repair" or (kind != "wear" and not law.is_immediate) for kind, law in rules)
