"""What one measure may spend, and what to advise when that was not enough.

The limit is `max_events` if that is given. Otherwise it is the time until the deadline, or with no
deadline a fixed amount of work, so that the result does not depend on the computer's speed.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from statespace.deadline import OutOfTimeError, seconds_left
from statespace.solvers.core.refusals import rounded_up

__all__ = ["NO_LIMIT", "Budget", "OutOfBudgetError"]

NO_LIMIT = 2**62
_DEFAULT_WORK = 20_000_000_000
"""The kernel counts work in rough processor steps, since an event of a large model costs more than one of a small."""
_FEASIBLE_WORK = 300 * _DEFAULT_WORK
"""Some hours."""
_FEASIBLE_SECONDS = 6 * 3600
_TIMED_SECONDS = 0.05


class OutOfBudgetError(Exception):
    """A round of runs did not fit. It always ends in a wide interval or a `ToleranceError`."""


@dataclass
class Budget:
    """What one measure has spent, and what it still may."""

    max_events: int | None
    report: Callable[[str], None]
    status: str = ""
    events: int = 0
    work: int = 0
    spent: int = 0
    _seconds: float = field(default_factory=seconds_left)
    _began: float = field(default_factory=time.monotonic)
    _timed_cost: int = 0
    _timed_seconds: float = 0.0

    @property
    def limit(self) -> int:
        """The whole budget, leaving the deadline aside."""
        return _DEFAULT_WORK if self.max_events is None else min(self.max_events, NO_LIMIT)

    @property
    def most(self) -> int:
        """The cost at which a round is stopped. A deadline takes the place of the default limit."""
        return NO_LIMIT if self.max_events is None and self._seconds < math.inf else max(self.limit - self.spent, 0)

    @property
    def left(self) -> int:
        """What can be expected to fit from here on."""
        if self._seconds == math.inf or self._timed_seconds < _TIMED_SECONDS:
            return min(self.most, self.limit)
        return int(min(self.most, 0.8 * seconds_left() * self._timed_cost / self._timed_seconds))

    def share(self, part: int) -> int:
        """One `part`-th of the whole, for a step that must leave room for others."""
        return max(self.limit, self.spent + self.left) // part

    def cost(self, events: int, work: int) -> int:
        """Whichever of the two counts."""
        return work if self.max_events is None else events

    def note_speed(self, cost: int, seconds: float) -> None:
        """Learn how much fits in a second."""
        self._timed_cost, self._timed_seconds = self._timed_cost + cost, self._timed_seconds + seconds

    def show(self, more_events: int) -> bool:
        """Report the progress. The answer is whether there is time left."""
        try:
            self.report(f"{self.events + more_events:.3g} events{self.status}")
        except OutOfTimeError:
            return False
        return True

    @property
    def is_bound_by_time(self) -> bool:
        """Whether it is the deadline that limits the runs."""
        return self._seconds < math.inf and (self.max_events is None or self.left < self.most or not seconds_left())

    @property
    def setting(self) -> str:
        """The name of the limit that binds."""
        return "the time limit (--time-limit)" if self.is_bound_by_time else "max_events (--max-events)"

    def advice(self, events: float) -> str:
        """How to allow so many events in all; empty if that would take more than some hours."""
        if self.is_bound_by_time:
            taken = time.monotonic() - self._began
            seconds = max(2 * self._seconds, 2 * taken * events / self.events if self.events else 0) + 10
            more = (
                f"Allow it a longer time limit, of {rounded_up(seconds, 2):.0f} s or so for this measure (--time-limit)"
            )
            return more if seconds <= max(_FEASIBLE_SECONDS, 3 * self._seconds) else ""
        events = max(events, 2 * (self.max_events or self.events), 1000)
        if not events * max(self.work / max(self.events, 1), 20) <= _FEASIBLE_WORK:
            return ""
        return f"Allow it more events, as in max_events={rounded_up(events, 2):.1e} (--max-events)"
