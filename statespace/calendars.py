"""Calendars: instants that are known in advance, whatever else happens, and that repeat after a start-up.

In a model a calendar is a cycle of deterministic clocks. Exactly one of them runs in each state, nothing else
stops or restarts it, and its firing starts the next. A plain proof test is a cycle of one clock. Phases that
do not repeat are a start-up and nothing more: after the last firing none of their clocks runs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from itertools import accumulate, islice, takewhile

import numpy as np

from statespace.errors import NotApplicableError
from statespace.events import EventForm
from statespace.expressions import Constant, walk
from statespace.graph import GraphArrays
from statespace.graph.ages import running
from statespace.laws import Law
from statespace.vectors import Flags, Indices, Vector

__all__ = [
    "FIRST",
    "MOST_INSTANTS",
    "SAME_INSTANT",
    "STRETCH",
    "Calendar",
    "Recurrence",
    "calendar_of",
    "has_stretched_tests",
    "proof_test_calendar",
    "refuse_phases",
]

SAME_INSTANT = 1e-12
"""Two times that differ by less than this share are one instant, for every solver."""
STRETCH = Constant(1 + 3 * SAME_INSTANT)
"""The factor on the times of tests by which a value at the instant of one is that just before it, as in Open-PSA."""
MOST_INSTANTS = 20_000
FIRST = " (first)"
"""What ends the name of a clock that stands in for another until its first firing."""

# The clocks of one cycle must never seem to fire together. Beside other cycles it is followed for many periods.
_LEAST_SHARE, _LEAST_SHARE_ALONE = 1e-7, 1e-10

Instant = tuple[float, frozenset[int]]


@dataclass(frozen=True)
class Recurrence:
    """A clock fires at `first` and then `every` so long, which may be infinite. Each time it has run for `wait`."""

    first: float
    every: float
    wait: float

    def firings(self, start: float, end: float) -> Vector:
        """The times at which it fires, from `start` to `end`."""
        if math.isinf(self.every):
            return np.array([self.first] if start <= self.first <= end else [])
        low, high = ((time - self.first) / self.every for time in (start, end))
        return self.first + self.every * np.arange(max(0, math.ceil(low)), math.floor(high) + 1)

    def nearest(self, times: Vector) -> Vector:
        """The firing that is nearest to each time."""
        if math.isinf(self.every):
            return np.full_like(times, self.first)
        return self.first + self.every * np.maximum(np.round((times - self.first) / self.every), 0)


@dataclass(frozen=True)
class Calendar:
    """When each of some clocks fires. From the end of the `start_up` on, the instants repeat with the `period`."""

    recurrences: Mapping[int, Recurrence] = field(default_factory=dict)

    @classmethod
    def of(cls, recurrences: Iterable[Recurrence]) -> Calendar:
        """The calendar of these instants, where it makes no difference whose they are."""
        return cls(dict(enumerate(dict.fromkeys(recurrences))))

    def __bool__(self) -> bool:
        return bool(self.recurrences)

    def __iter__(self) -> Iterator[Instant]:
        """Each instant, with the clocks that fire at it."""
        counts, due = dict.fromkeys(self.recurrences, 0), {c: each.first for c, each in self.recurrences.items()}
        while (now := min(due.values(), default=math.inf)) < math.inf:
            fired = frozenset(clock for clock, time in due.items() if time <= now * (1 + SAME_INSTANT))
            yield now, fired
            for clock in fired:
                counts[clock] += 1
                due[clock] = self.recurrences[clock].first + counts[clock] * self.recurrences[clock].every

    def since(self, start: float) -> Iterator[Instant]:
        """The instants after `start`, with their times counted from it."""
        return ((time - start, fired) for time, fired in self if time > start * (1 + SAME_INSTANT))

    def between(self, start: float, end: float) -> Vector:
        """The instants inside a span, in order."""
        times = np.unique(np.concatenate([[start], *(each.firings(start, end) for each in self.recurrences.values())]))
        return times[1:][(np.diff(times) > SAME_INSTANT * end) & (times[1:] < end * (1 - SAME_INSTANT))]

    def most_instants(self, span: float) -> float:
        """About how many instants a span of this length can hold."""
        return sum(span / each.every for each in set(self.recurrences.values()))

    def running_after(self, time: float) -> frozenset[int]:
        """The clocks that run just after a time."""
        time *= 1 + 2 * SAME_INSTANT
        upcoming = {c: each.firings(time, time + each.wait * (1 + 1e-9)) for c, each in self.recurrences.items()}
        return frozenset(
            c for c, due in upcoming.items() if (due - self.recurrences[c].wait <= time + 1e-12 * due).any()
        )

    @property
    def intervals(self) -> tuple[float, ...]:
        """The distinct times after which a clock fires again."""
        return tuple(sorted({each.every for each in self.recurrences.values()} - {math.inf}))

    @property
    def cycles(self) -> int:
        """The number of clocks that run at any one time."""
        return sum(each.first == each.wait for each in self.recurrences.values())

    @property
    def start_up(self) -> float:
        """The last firing of a clock that fires only once, or 0."""
        return max((each.first for each in self.recurrences.values() if math.isinf(each.every)), default=0.0)

    @cached_property
    def period(self) -> float:
        """The least common multiple of the intervals; infinite if there are none, or if it holds too many instants."""
        together = islice(Calendar.of(Recurrence(each, each, each) for each in self.intervals), MOST_INSTANTS)
        return next((time for time, fired in together if len(fired) == len(self.intervals)), math.inf)

    def count_until(self, end: float) -> int:
        """The number of instants up to a time, or `MOST_INSTANTS` if that is less."""
        return sum(1 for _ in takewhile(lambda each: each[0] <= end * (1 + SAME_INSTANT), islice(self, MOST_INSTANTS)))


def _fixed_waits(arrays: GraphArrays) -> dict[int, float]:
    """The clocks that always take the same time, with that time."""
    waits: dict[int, set[float | None]] = defaultdict(set)
    for move in arrays.moves:
        time = move.law.fixed_time if move.law.ages else None
        waits[move.clock].add(None if time is None else time.value / move.speed.value)
    return {clock: wait for clock, (wait, *others) in sorted(waits.items()) if wait and not others}


class _CycleSearch:
    """Follows the deterministic clocks of a graph from its start."""

    def __init__(self, arrays: GraphArrays) -> None:
        self.arrays, self.runs = arrays, cache(partial(running, arrays))
        self.starts = np.array([start.state for start in arrays.starts] or range(arrays.size))
        paused = {clock for clock, states in arrays.paused.items() if states.any()}
        self.waits = {clock: wait for clock, wait in _fixed_waits(arrays).items() if clock not in paused}

    def running_in_all(self, states: Indices) -> list[int]:
        arrays = self.arrays
        numbers = arrays.move_numbers[arrays.offsets[states[0]] : arrays.offsets[states[0] + 1]].tolist()
        clocks = sorted({arrays.moves[number].clock for number in numbers} & self.waits.keys())
        return [clock for clock in clocks if self.runs(clock)[states].all()]

    def following(self, clock: int) -> list[int] | None:
        """The clock that this one's firing always starts, if any; None if another can stop or restart this one."""
        arrays, runs = self.arrays, self.runs(clock)
        own, restarts = np.array([(move.clock == clock, clock in move.restarts) for move in arrays.moves]).T
        fires = own[arrays.move_numbers]
        if (runs[arrays.sources] & ~fires & (restarts[arrays.move_numbers] | ~runs[arrays.targets])).any():
            return None
        started = self.running_in_all(arrays.targets[fires])
        return [each for each in started if each == clock or not (self.runs(each) & runs).any()][:1]

    def ends_with(self, last: int, timed: Flags) -> bool:
        """Whether just this clock's firing leads out of these states, and nothing leads back."""
        arrays = self.arrays
        fires = np.array([move.clock == last for move in arrays.moves])[arrays.move_numbers]
        return bool(np.array_equal(timed[arrays.targets], timed[arrays.sources] & ~fires))

    def cycle_from(self, first: int, least_share: float) -> dict[int, Recurrence]:
        clocks = [first]
        while (following := self.following(clocks[-1])) and following[0] not in clocks:
            clocks += following
        if following is None:
            return {}
        waits, once = [self.waits[each] for each in clocks], clocks.index(following[0]) if following else len(clocks)
        counts = np.sum([self.runs(each) for each in clocks], axis=0)
        in_turn = (counts == 1).all() if following else counts.max() == 1 and self.ends_with(clocks[-1], counts == 1)
        if not in_turn or min(waits) < least_share * sum(waits):
            return {}
        every = [math.inf] * once + [math.fsum(waits[once:])] * (len(clocks) - once)
        return dict(zip(clocks, map(Recurrence, accumulate(waits), every, waits), strict=True))


def calendar_of(arrays: GraphArrays) -> Calendar:
    """The calendar that some clocks of a graph keep; it may be empty."""
    if arrays.heading.clocks == "restart" or not (search := _CycleSearch(arrays)).waits:
        return Calendar()
    firsts = search.running_in_all(search.starts)
    least = _LEAST_SHARE if len(firsts) > 1 else _LEAST_SHARE_ALONE
    return Calendar({clock: each for first in firsts for clock, each in search.cycle_from(first, least).items()})


def _test_laws(source: EventForm | GraphArrays) -> dict[str, Law]:
    if isinstance(source, EventForm):
        return {event.name: event.law for event in source.events if event.is_proof_test}
    tests = {number: clock.name for number, clock in enumerate(source.clocks) if clock.is_proof_test}
    return {tests[move.clock]: move.law for move in source.moves if move.clock in tests}


def has_stretched_tests(source: EventForm | GraphArrays) -> bool:
    """Whether there are proof tests, and the time of each is written with the factor `STRETCH`."""
    times = [law.fixed_time for law in _test_laws(source).values() if law.ages]
    return bool(times) and all(time is not None and STRETCH in walk(time) for time in times)


def proof_test_calendar(source: EventForm | GraphArrays) -> Calendar:
    """The instants of the proof tests of a form or a graph."""
    laws = _test_laws(source)
    return Calendar.of(
        Recurrence(laws.get(name + FIRST, law).expectation, law.expectation, law.expectation)
        for name, law in laws.items()
        if law.ages and not name.endswith(FIRST)
    )


def refuse_phases(subject: object, cause: str) -> None:
    """Refuse a model that has phases, for work that takes one of them at a time."""
    if phases := getattr(subject, "phases", ()):
        raise NotApplicableError(f"{cause}. Take one phase by itself, with --phase {phases[0].name!r} or in_phase()")
