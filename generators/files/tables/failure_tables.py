"""Failure records from a table, or from arrays."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statespace.errors import ModelError, listing, located, warn
from statespace.expressions import Expression
from statespace.failure_records import FailureRecords
from statespace.generators.files.sheets.cells import Row, Sheet, as_cell, loosely, usable, yes_or_no
from statespace.generators.files.sheets.numerals import Numerals
from statespace.generators.files.tables.columns import Columns, TableKind
from statespace.generators.files.tables.dated_records import date_in
from statespace.generators.files.tables.failure_events import read_events
from statespace.generators.files.tables.headers import Header, header_unit, letters, named_header, read_header
from statespace.generators.files.tables.records import Records
from statespace.vectors import Flags, Vector

__all__ = ["FailureTable", "RecordOptions", "records_in_arrays", "records_in_sheet"]

_EVENTS = ("failed", "censored", "censoring", "status")
_USAGE = re.compile(
    r"(?i)(?<![a-z])(?:cycles|km|kilomet(?:er|re)s|miles|starts|demands|revolutions|operations)(?![a-z])"
)
_SUMMARY = re.compile(r"(?i)(?:grand )?(?:totals?|sum|average|mean|median):?")
_LIKE_AN_ENTRY = re.compile("entry|enter|trunc|start(?!s)|begin|began|first")
_WITHOUT_UNIT = re.compile(r"-?[0-9.,]+(?:[eE][-+]?[0-9]+)?")
_WIDEST = 1000


@dataclass(frozen=True)
class RecordOptions:
    """The headers (or for arrays, the values) of some `columns`, the events that are `failures`, and the unit."""

    columns: Mapping[str, Any]
    failures: Sequence[Any]
    time_unit: str


@dataclass(frozen=True)
class FailureTable(TableKind):
    """A table of failure records. It may leave its events out."""

    @classmethod
    def of(cls, options: RecordOptions) -> FailureTable:
        """The kind in which the user's headers have their meaning."""
        for word, header in options.columns.items():
            if not isinstance(header, str):
                raise ModelError(f"beside a table, {word!r} takes the header of a column; got {repr(header)[:60]}")
        if len(set(options.columns.values())) < len(options.columns):
            raise ModelError("one column is named for two things")
        kind = cls(("time", "entry", *_EVENTS, "count", "group", "time_unit"), ("time",), ())
        sense = kind.read(options.columns.get("event", "")).word
        event = sense if sense in _EVENTS else "status"
        return replace(kind, named={event if word == "event" else word: text for word, text in options.columns.items()})

    def read(self, cell: str) -> Header:
        usage = _USAGE.search(cell)
        for word, text in self.named.items():
            if cell and cell.casefold().split() == text.casefold().split():
                return Header(word, remark=usage[0]) if usage else named_header(cell, word, self.vocabulary)
        text = _USAGE.sub("hours", cell).replace("?", "")
        header = read_header(text, self.vocabulary)
        if header.word is None and (legend := re.match(r"(.+?)[ ,:_]+\w+ ?=", text)):
            header = read_header(legend[1], _EVENTS)
        # A unit may stand for what it measures: "Hours", "Running hours", "Days survived".
        if header.word in _EVENTS and header.unit and header.unit.power == 1 and not header.remark:
            is_code = re.search(r"(?i)\b[sfy]\b", text)
            header = replace(header, unit=None) if is_code else Header("time", 3, header.unit)
        elif header.word is None and (unit := header_unit(text)) and unit.power == 1:
            header = Header("time", 1, unit) if re.search(r"(?i)\w\ws\W*$|^\W*hr?\W*$", text) else header
        if usage and header.word in ("time", "entry"):
            header = replace(header, unit=None, remark=usage[0])
        is_taken = header.word in self.named or (header.word in _EVENTS and self.named.keys() & set(_EVENTS))
        return Header() if is_taken else header

    def fit(self, cells: list[str]) -> int:
        words = {self.read(cell).word for cell in cells[:_WIDEST] if cell}
        has_event = not words.isdisjoint(_EVENTS)
        if "time" in words and has_event:
            return 2
        # A dated record with the words "In service" in it is no header.
        return int(("time" in words or len(words - {None}) > 1) and not any(map(date_in, cells[:_WIDEST])))

    def _naming(self, word: str) -> str:
        flag = "event" if word in _EVENTS else "by" if word == "group" else word
        return f", or name it with --{flag} ({flag}=)" * (word != "time_unit")


class _NumeralsWithoutNames(Numerals):
    def _require_known(self, expressions: Iterable[Expression], shown: str) -> None:
        if not all(each.is_fixed for each in expressions):
            raise ModelError(f"{shown[:80]!r} is not a number. Write one, or remove the record")


class _FailureRows(Records):
    def __init__(self, sheet: Sheet, columns: Columns, time_unit: str) -> None:
        super().__init__(sheet, columns, {}, time_unit)
        self.numerals = _NumeralsWithoutNames(self._numeric_cells, sheet.separator)

    def _title(self) -> str:
        for row in self.columns.above:
            is_full = all(row.cell(self.places[word]) for word in _EVENTS if word in self.places)
            if is_full and re.fullmatch(r"[0-9][0-9.,]*", self.cell(row, "time")):
                with self.sheet.at(row.line):
                    raise ModelError("this row looks like a record, but lies above the header. Move it, or remove it")
        return ""

    def ages(self, rows: Sequence[Row], word: str, empty: float) -> Vector:
        """A column in the table's unit of time. Most cells are plain numbers, and need no expression converted."""
        ages = np.full(len(rows), empty)
        for place, row in enumerate(rows if word in self.places else ()):
            if not (cell := self.cell(row, word)):
                continue
            if not _WITHOUT_UNIT.fullmatch(cell):
                ages[place] = self.scope.converted(self.amount(row, word)).value
                continue
            number, unit = self.read(row, word, self.numerals.number), self.units.of(row, word)
            ages[place] = number.value if unit is None else unit.convert(number.value, self.units.time_unit)
            if unit is None and number.value:
                self.units.take_plain(word, number)
        return ages

    def counts(self, rows: Sequence[Row], word: str, empty: float) -> Vector:
        """A column of numbers without units."""
        return np.array(
            [self.read(row, word, self.numerals.plain).value if self.cell(row, word) else empty for row in rows]
        )

    def events(self, rows: Sequence[Row], word: str, failures: Sequence[Any]) -> tuple[Flags, list[str]]:
        """Whether each row is a failure by one column, and notes on how it was read."""
        cells = [row.cell(self.places[word]) for row in rows]
        found, notes = read_events(
            dict.fromkeys(cells),
            self.columns.text(word),
            word,
            list(map(as_cell, failures)),
            lambda cell: self.at(rows[cells.index(cell)], word),
        )
        return np.array([found[cell] for cell in cells]), notes

    def groups(self, rows: Sequence[Row]) -> Any:
        """Each row's group. Names that differ only by letter case are one."""
        names: dict[str, str] = {}

        def name(cell: str) -> str:
            if not usable(cell):
                raise ModelError("the group is missing. Give it in every row")
            return names.setdefault(loosely(cell), str(cell))

        return np.array([self.read(row, "group", name) for row in rows]) if "group" in self.places else None


def records_in_sheet(sheet: Sheet, columns: Columns, options: RecordOptions) -> FailureRecords:
    """The records below a header."""
    remark = columns.headers["time"].remark
    table = _FailureRows(sheet, columns, options.time_unit or remark * bool(_USAGE.fullmatch(remark)))
    words = [word for word in _EVENTS if word in columns.places]
    words = words[:2] if words[:2] == ["failed", "censored"] and not options.failures else words[:1]
    rows = []
    for row in table:
        is_summary = any(map(_SUMMARY.fullmatch, row.cells)) and not (words and _is_event(row, table, words[0]))
        table.rows_passed_over += [row.line] * is_summary
        rows += [row] * (not is_summary)
    _doubt_entry(columns)
    time, entry = table.ages(rows, "time", np.nan), table.ages(rows, "entry", 0.0)
    count, places, notes = table.counts(rows, "count", 1.0), np.arange(len(rows)), list[str]()
    if "count" in columns.places and columns.headers["count"].rank:
        warn(
            f"{columns.text('count')!r} is read as the number of units in each record. Head it 'count', or else 'note'"
        )
    if len(words) == 2 and (tallies := _tallies(table, rows)) is not None:
        failed, count, places = np.repeat([True, False], len(rows)), np.tile(count, 2) * tallies, np.tile(places, 2)
        notes = [f"{columns.text('failed')!r} and {columns.text('censored')!r} are read as numbers of units."]
    elif words:
        failed, notes = table.events(rows, words[0], options.failures)
        if words[1:] and (differs := failed != table.events(rows, words[1], ())[0]).any():
            with table.at(rows[differs.argmax()], words[1]):
                raise ModelError(f"{' and '.join(repr(columns.text(word)) for word in words)} disagree. Correct one")
    else:
        _allow_no_events(sheet, table, options)
        failed = np.ones(len(rows), dtype=bool)
    notes += [*sheet.notes, *table.notes(tuple(word for word in _EVENTS if word not in words))]
    if any(note.startswith("Columns passed over") for note in notes) and "group" not in columns.places:
        notes.append("All records are fitted together; --by (by=) fits each value of a column apart.")
    group = table.groups(rows)
    group = None if group is None else group[places]
    records = FailureRecords(time[places], failed, entry[places], count, group, table.units.label, tuple(notes))
    return records.checked(lambda place, word: table.at(rows[places[place]], word))


def _is_event(row: Row, table: Records, word: str) -> bool:
    """Whether a row with the word "total" in it is a record all the same."""
    cell = table.cell(row, word)
    return bool(cell) and not _SUMMARY.fullmatch(cell) and not _SUMMARY.fullmatch(row.cells[0])


def _doubt_entry(columns: Columns) -> None:
    """To miss a column of entries, or to take something else for one, changes the fit and gives no error."""
    for place, cell in enumerate(columns.row.cells if "entry" not in columns.places else ()):
        is_like = _LIKE_AN_ENTRY.search(text := letters(cell)) or sorted(text) == sorted("entry")
        if is_like and "date" not in text and place not in columns.places.values():
            warn(
                f"{cell[:40]!r} is passed over. If it is the age when observation began, name it with --entry (entry=)"
            )
    if "entry" in columns.places and (columns.headers["entry"].rank or "duration" in letters(columns.text("time"))):
        warn(
            f"{columns.text('entry')!r} is read as the age at which observation began, and {columns.text('time')!r} "
            "as the age at which it ended. If that is so, head them 'entry' and 'time'; if not, convert them to ages"
        )


def _tallies(table: _FailureRows, rows: Sequence[Row]) -> Vector | None:
    """The numbers that failed in each row and then those suspended, unless the two columns are flags."""
    if not all(re.fullmatch(r"[0-9.,]*", table.cell(row, word)) for row in rows for word in _EVENTS[:2]):
        return None
    tallies = np.concatenate([table.counts(rows, word, 0.0) for word in _EVENTS[:2]])
    is_plural = letters(table.columns.text("failed")).endswith("s") or table.columns.headers["failed"].rank > 0
    return tallies if is_plural or tallies.max() > 1 else None


def _allow_no_events(sheet: Sheet, table: Records, options: RecordOptions) -> None:
    """Without events every record is a failure, unless a column that is not known could hold them."""
    known = {*table.places.values(), *table.units.places.values()}
    others = [repr(cell[:40]) for place, cell in enumerate(table.columns.row.cells) if cell and place not in known]
    if others or options.failures:
        with sheet.at(table.columns.row.line):
            raise ModelError(
                "the table needs a column 'event' that says 'failure' or 'suspension'"
                + f", and has {listing(others)}. Head one so, or name it with --event (event=)" * bool(others)
            )
    warn(
        "the table has no column 'event', so every record is read as a failure. Units that still work belong in it too"
    )


def records_in_arrays(options: RecordOptions) -> FailureRecords:
    """The records whose columns are given as arrays. One value stands for all."""
    columns = {}
    for word, values in options.columns.items():
        try:
            if np.asarray(values).dtype.kind in "mM":
                raise ModelError(
                    f"{word!r} takes an array of numbers, not dates or durations. "
                    "Pass the whole DataFrame, or the ages in days with time_unit='d'"
                )
            columns[word] = np.asarray(values, dtype=object if word in ("event", "group") else np.float64)
        except ModelError:
            raise
        except (TypeError, ValueError):
            raise ModelError(f"{word!r} takes an array of numbers; got {repr(values)[:60]}") from None
        if columns["time"].ndim != 1 or columns[word].shape not in ((), columns["time"].shape):
            raise ModelError(
                f"give a flat array of times, and one value for each; {word!r} has the shape {columns[word].shape}"
            )

    def column(word: str, default: Any) -> Any:
        return np.broadcast_to(columns.get(word, default), columns["time"].shape).copy()

    def texts(word: str) -> list[str]:
        return ["" if repr(each) in ("None", "nan", "<NA>") else as_cell(each) for each in column(word, True).tolist()]

    def at(place: int, word: str) -> AbstractContextManager[None]:
        return located(subject=f"{word}[{place}]")

    cells, failures = texts("event"), list(map(as_cell, options.failures))
    label = str(getattr(options.columns.get("event"), "name", ""))
    if (
        not failures
        and read_header(label, _EVENTS).word in ("censored", "censoring")
        and any(map(yes_or_no, set(cells)))
    ):
        raise ModelError(
            f"true or 1 in 'event' is a failure, but this series is called {label!r}. Say which with failure="
        )
    found, _ = read_events(dict.fromkeys(cells), "event", "failed", failures, lambda c: at(cells.index(c), "event"))
    failed = np.array([found[cell] for cell in cells], dtype=bool)
    group = texts("group") if "group" in columns else None
    if group and "" in group:
        with at(group.index(""), "by"):
            raise ModelError("the group is missing")
    ages = column("time", 0.0), failed, column("entry", 0.0), column("count", 1.0)
    return FailureRecords(*ages, None if group is None else np.array(group), options.time_unit).checked(at)
