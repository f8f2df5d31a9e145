"""`fit`: from failure records to laws."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from statespace.deadline import time_limited
from statespace.errors import ModelError, listing, located, unknown, warn
from statespace.failure_records import FailureRecords
from statespace.fitting.fitted_law import LAW_NAMES, FittedLaw, fitted_law
from statespace.fitting.likelihood import LifeSample
from statespace.fitting.results import Fit, GroupedFit
from statespace.generators.files.loading import load_records
from statespace.generators.files.tables.failure_tables import RecordOptions, records_in_arrays
from statespace.generators.language.equipment import is_frame
from statespace.progress import progress
from statespace.table import Figure

__all__ = ["fit"]

_COLUMNS = ("law", "parameter", "estimate", "low", "high", "log_likelihood", "aicc")
_AS_GOOD = 2.0
_FEW_FAILURES = 10


@time_limited
def fit(
    records: Any = None,
    event: Any = None,
    *,
    time: Any = None,
    entry: Any = None,
    count: Any = None,
    by: Any = None,
    law: str | Iterable[str] | None = None,
    failure: Any = None,
    confidence: float = 0.95,
    time_unit: str = "",
    sheet: str | None = None,
    time_limit: float | None = None,
) -> Any:
    """Fit exponential, Weibull, lognormal and gamma laws to failure records, by maximum likelihood.

    Parameters
    ----------
    records : str, path, DataFrame or array
        A table (``.csv``, ``.tsv``, ``.txt``, ``.xlsx``, or a pandas DataFrame), or the times themselves.
    time, event, entry, count, by : str or array, optional
        For a table, the header of each column whose spelling is unusual; otherwise the values. They are the age at
        the end of each record; whether that end is a failure (true, 1 or a word) or a suspension; the age at which
        observation began; the number of such units; and the group that they belong to.
    law : str or list of str, optional
        The laws to fit; by default all four.
    failure : value or list of values, optional
        The events that are failures. Every other is a suspension.
    confidence : float, default 0.95
        That of the intervals.
    time_unit : str, optional
        The unit of the results, and of times that name none.
    sheet : str, optional
        The sheet of a workbook to read.
    time_limit : float, optional
        The seconds that it may take.

    Returns
    -------
    Fit or GroupedFit
        The second if the records have groups.

    Raises
    ------
    ModelError
        If a record is impossible, or no law can be fitted.
    """
    names = _law_names(law)
    if not (isinstance(confidence, numbers.Real) and 0.5 <= confidence <= 0.9999):
        raise ModelError(f"the confidence is a share from 0.5 to 0.9999, such as 0.9 or 90%; got {confidence!r}")
    given = {"time": time, "event": event, "entry": entry, "count": count, "group": by}
    given = {word: value for word, value in given.items() if value is not None}
    failures = [] if failure is None else list(failure) if isinstance(failure, list | tuple | set) else [failure]
    options, is_path = (
        RecordOptions(given, failures, str(time_unit or "").strip()),
        isinstance(records, str | os.PathLike),
    )
    with located(os.fspath(records) if is_path else None):
        if is_path or is_frame(records):
            read = load_records(records, options, sheet)
        elif sheet is not None:
            raise ModelError("only a workbook has sheets to choose from")
        elif (records is None) == (time is None):
            raise ModelError("give the records once: as a path, a DataFrame, or an array of times")
        else:
            read = records_in_arrays(replace(options, columns={"time": records} | given))
        if read.group is not None:
            return _grouped(read, names, float(confidence))
        found = _fit(read, names, float(confidence))
        _ = found.line  # raises if there is no law
    return replace(found, notes=[*found.notes, *_common_notes(read, float(confidence))])


def _law_names(law: Any) -> list[str]:
    given = law.split(",") if isinstance(law, str) else law if isinstance(law, Iterable) else [law]
    names = LAW_NAMES if law is None else [str(name).strip().casefold() for name in given]
    for name in names or [""]:
        if name not in LAW_NAMES:
            raise unknown("distribution to fit", name, LAW_NAMES)
    return [name for name in LAW_NAMES if name in names]


def _fit(records: FailureRecords, names: Sequence[str], confidence: float) -> Fit:
    sample, fitted, causes = LifeSample.of(records), [], {}
    with progress("fitting") as report:
        for name in names:
            report(name)
            try:
                if not records.failures:
                    raise ModelError(_without_failures(records, confidence))
                fitted.append(fitted_law(name, sample, confidence, records.time_unit))
            except ModelError as error:
                causes[name] = str(error)
    fitted.sort(key=lambda each: (each.aicc, len(each.parameters), -each.log_likelihood))
    return Fit(
        _COLUMNS,
        [row for each in fitted for row in _rows(each)],
        _title(records),
        _notes(fitted, causes, records),
        best=fitted[0].name if fitted else None,
        laws={each.name: each for each in fitted},
        not_fitted=causes,
        confidence=confidence,
        records=records,
    )


def _without_failures(records: FailureRecords, confidence: float) -> str:
    mean, unit = records.exposure / -math.log1p(-confidence), f" {records.time_unit}".rstrip()
    return (
        f"there are no failures in a total time of {records.exposure:.6g}{unit}. If the rate is constant, the mean "
        f"life is above {mean:.4g}{unit} (a rate below {1 / mean:.4g}) with {100 * confidence:g}% confidence"
    )


def _grouped(records: FailureRecords, names: Sequence[str], confidence: float) -> GroupedFit:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(records.group.tolist()):
        places.setdefault(name, []).append(place)
    groups = {name: _fit(records.part(np.array(some)), names, confidence) for name, some in places.items()}
    if unfitted := [name for name, each in groups.items() if each.best is None]:
        if len(unfitted) == len(groups):
            cause = next(iter(groups[unfitted[0]].not_fitted.values()))
            raise ModelError(f"no distribution was fitted to any group. In {unfitted[0]!r}: {cause}")
        warn(f"no distribution was fitted to {listing(map(repr, unfitted))}; the notes say why")
    notes = [f"{name}: {note}" for name, each in groups.items() for note in (f"{_counts(each.records)}.", *each.notes)]
    return GroupedFit(
        ("group", *_COLUMNS),
        [(name, *row) for name, each in groups.items() for row in each.rows],
        _title(records),
        [*notes, *_common_notes(records, confidence)],
        groups=groups,
    )


def _rows(law: FittedLaw) -> list[tuple[Any, ...]]:
    def to_hundredths(value: float) -> Figure:
        return Figure(value, len(f"{abs(value):.0f}") + 2)

    scores = to_hundredths(law.log_likelihood), to_hundredths(law.aicc) if math.isfinite(law.aicc) else None
    return [
        (law.name, key, *(Figure(each, 6) for each in (value, *law.intervals[key])), *scores)
        for key, value in law.parameters.items()
    ]


def _counts(records: FailureRecords) -> str:
    def some(count: int, noun: str) -> str:
        return f"{count:,} {noun}{'s' * (count != 1)}"

    late = f", {records.late_entries:,} entered late" * bool(records.late_entries)
    return f"{some(records.failures, 'failure')} and {some(records.suspensions, 'suspension')}{late}"


def _title(records: FailureRecords) -> str:
    return f"Distributions fitted to {_counts(records)}" + f", times in {records.time_unit}" * bool(records.time_unit)


def _notes(fitted: Sequence[FittedLaw], causes: Mapping[str, str], records: FailureRecords) -> list[str]:
    notes = []
    if fitted:
        best, *others = fitted
        notes.append(f"{'The best by AICc, for' if others else 'For'} a model: {best.line}")
        if close := [each.name for each in others if each.aicc - best.aicc < _AS_GOOD]:
            notes.append(f"The records do not tell it from {listing(close)}, within {_AS_GOOD:g} of its AICc.")
        if others and math.isinf(fitted[-1].aicc):
            notes.append("A distribution with two parameters needs four records to have an AICc.")
        if causes and not others and best.name == "exponential":
            notes.append("No other distribution could be fitted, which does not show that the rate is constant.")
        if records.failures < _FEW_FAILURES:
            notes.append("So few failures say little of the distribution: go by the intervals.")
    for cause in dict.fromkeys(causes.values()):
        notes.append(f"Not fitted, {listing(name for name in causes if causes[name] == cause)}: {cause}.")
    return notes


def _common_notes(records: FailureRecords, confidence: float) -> list[str]:
    unitless = "The records name no unit, so a model must be in theirs. --time-unit (time_unit=) names it."
    intervals = f"Low and high are the ends of {100 * confidence:g}% intervals."
    return [intervals, *[unitless] * (not records.time_unit), *records.notes]
