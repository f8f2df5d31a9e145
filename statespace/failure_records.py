"""Failure records as arrays: what the reader gives, and what laws are fitted to."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.vectors import Flags, Vector

__all__ = ["FailureRecords"]

_LEAST, _MOST, _MOST_UNITS = 1e-100, 1e100, 1e12


@dataclass(frozen=True, eq=False)
class FailureRecords:
    """For each record: `count` units, watched from the age `entry` to the age `time`, at which they `failed` or not.

    `group` holds names, or is None. `time_unit` is empty if it is not known, and `notes` say how a table was read.
    """

    time: Vector
    failed: Flags
    entry: Vector
    count: Vector
    group: Any = None
    time_unit: str = ""
    notes: tuple[str, ...] = ()

    @property
    def failures(self) -> int:
        """The number of units that failed."""
        return int(self.count[self.failed].sum())

    @property
    def suspensions(self) -> int:
        """The number of units that had not failed when they were last seen."""
        return int(self.count[~self.failed].sum())

    @property
    def late_entries(self) -> int:
        """The number of units that were not watched from new."""
        return int(self.count[self.entry > 0].sum())

    @property
    def exposure(self) -> float:
        """The total time for which units were watched."""
        return float(self.count @ (self.time - self.entry))

    def part(self, chosen: Any) -> FailureRecords:
        """The records that a mask or an array of places chooses."""
        group = None if self.group is None else self.group[chosen]
        time, failed, entry, count = (each[chosen] for each in (self.time, self.failed, self.entry, self.count))
        return replace(self, time=time, failed=failed, entry=entry, count=count, group=group)

    def checked(self, at: Callable[[int, str], AbstractContextManager[None]]) -> FailureRecords:
        """The records that say something, unless one is impossible. `at` locates a record's column."""
        time, entry, count = self.time, self.entry, self.count
        failed = self.failed & (count > 0)
        ages = {"time": time, "entry": entry}
        faults = [
            *(
                (word, np.isnan(age), f"the {word} is missing. Give it, or remove the record")
                for word, age in ages.items()
            ),
            *((word, age < 0, f"the {word} is negative, and an age is 0 or more") for word, age in ages.items()),
            *(
                (
                    word,
                    (age > _MOST) | ((age > 0) & (age < _LEAST)),
                    f"the {word} is not within {_LEAST:g} to {_MOST:g}",
                )
                for word, age in ages.items()
            ),
            (
                "count",
                ~((count >= 0) & (count <= _MOST_UNITS) & (count == np.floor(count))),
                f"a count is a whole number from 0 to {_MOST_UNITS:g}",
            ),
            (
                "time",
                failed & (time == 0),
                "a failure at time 0 fits no distribution of wear. Remove it if the unit was dead on arrival; "
                "if its time was rounded to 0, give the true one",
            ),
            (
                "entry",
                entry > time,
                "the entry is later than the time. Both are ages, counted from when the unit was new: "
                "if the time counts from the entry, add the entry to it",
            ),
            (
                "entry",
                failed & (entry == time),
                "the unit failed at its entry, so it was never seen working. Remove it, or give its true ages",
            ),
        ]
        for word, is_faulty, cause in faults:
            if is_faulty.any():
                others = int(is_faulty.sum()) - 1
                with at(int(is_faulty.argmax()), word):
                    raise ModelError(cause + f" (and so in {others:,} more)" * bool(others))
        kept = self.part((time > entry) & (count > 0))
        if not len(kept.time):
            raise ModelError("there are no records, or none in which a unit was watched for any time")
        unwatched = int(count[time == entry].sum())
        note = f"Suspensions passed over, since they were watched for no time: {unwatched:,}."
        return replace(kept, notes=(*self.notes, *[note] * bool(unwatched)))
