"""The rows below a table's header, read cell by cell. Every kind of table with a header shares this."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from statespace.errors import ModelError, StateSpaceError, listing
from statespace.expressions import Expression, with_unit
from statespace.expressions.quantities import UnitScope
from statespace.generators.files.precision import rounding_errors
from statespace.generators.files.sheets.cells import DASHES, Row, Sheet, column_letters
from statespace.generators.files.sheets.numerals import Numerals
from statespace.generators.files.tables.column_units import ColumnUnits
from statespace.generators.files.tables.columns import Columns
from statespace.generators.files.tables.headers import POWERS, header_unit
from statespace.laws import Law
from statespace.progress import progress
from statespace.units import Unit

__all__ = ["Records"]

_NUMERIC = (*POWERS, "probability", "shape", "capacity", "count")
# One cell across several rows could hold each one's amount, or their sum.
_AMOUNTS = ("quantity", "capacity", "count", "stock")
_TIMING_LIKE = re.compile(r"[0-9][-+0-9.,/eE]*|immediate|\w+\(.*[0-9].*", re.IGNORECASE)
_CUT_NUMBER = re.compile(r"[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?(?: ?[^\W\d].*| ?/.*)?")
_TOTAL = re.compile(r"(?:(?:grand|sub|system|plant|overall)[- ]?)?totals?:?|sum:?|average:?", re.IGNORECASE)
_MOST_DISAGREEMENT = 0.05


class Records:
    """A table's rows. Its cells may name `parameters`, and `time_unit` is that of the model that takes it, if any."""

    def __init__(
        self, sheet: Sheet, columns: Columns, parameters: Mapping[str, Expression], time_unit: str = ""
    ) -> None:
        self.sheet, self.columns, self.places = sheet, columns, columns.places
        self._headed = {place for place, cell in enumerate(columns.row.cells) if cell}
        self._unheaded: set[int] = set()
        self._known: dict[tuple[object, ...], Any] = {}
        # A printed table repeats its header on every page.
        rows = (self._rejoined(row) for row in sheet.rows[columns.body :] if row.cells != columns.row.cells)
        self.rows = _without_remarks(list(self._unmerged(rows) if sheet.merged else rows))
        first, *others = columns.kind.keys
        totals = {
            row.line
            for row in self.rows
            if _TOTAL.fullmatch(self.cell(row, first)) and not any(row.cell(self.places[key]) for key in others)
        }
        self.rows_passed_over = list(totals)
        self.rows = [row for row in self.rows if row.line not in totals]
        if not self.rows:
            with sheet.at(columns.row.line):
                raise ModelError("the table has no rows below its header")
        self.title = self._title()
        self.units = ColumnUnits(sheet, columns, self.rows, time_unit)
        self.scope = UnitScope(self.units.time_unit, parameters)
        self.numerals = Numerals(self._numeric_cells, sheet.separator, parameters)

    def __iter__(self) -> Iterator[Row]:
        with progress("reading") as report:
            for count, row in enumerate(self.rows):
                if count % 1024 == 0:
                    report(f"row {count:,} of {len(self.rows):,}")
                self._check_stray_cells(row)
                yield row

    def cell(self, row: Row, word: str) -> str:
        """A word's text in a row; empty for a dash, and if the table has no such column."""
        cell = row.cell(self.places.get(word))
        return "" if cell in DASHES else cell

    def at(self, row: Row, word: str) -> AbstractContextManager[None]:
        """Give errors raised inside this cell as their place."""
        return self.sheet.at(row.line, self.places.get(word))

    def read(self, row: Row, word: str, convert: Callable[[str], Any], unit: Unit | None = None) -> Any:
        """A cell's value. Tables repeat themselves, so each text is converted once for each `unit`."""
        cell = row.cell(self.places.get(word))
        key = (word, type(cell), cell, unit)
        if key not in self._known:
            try:
                self._known[key] = convert(cell)
            except StateSpaceError:
                with self.at(row, word):
                    raise
        return self._known[key]

    def amount(self, row: Row, word: str) -> Expression:
        """The time or the rate in a cell, in the model's unit of time."""
        unit = self.units.of(row, word)
        return self.read(row, word, lambda cell: self._converted(self.numerals.number(cell), word, unit), unit)  # type: ignore[no-any-return]

    def _converted(self, number: Expression, word: str, unit: Unit | None) -> Expression:
        own = self.scope.dimension(number)
        if own is not None and not (own.is_share and unit and unit.power < 0):
            self.scope.require(number, POWERS[word], repr(self.columns.text(word)))
            self.units.are_named = True
        elif unit is not None and unit.factor(self.units.time_unit) != 1:
            number = with_unit(number, unit)
        elif unit is None and not (number.is_fixed and number.value == 0):
            self.units.take_plain(word, number)
        converted = self.scope.converted(number)
        if converted.is_fixed and converted.value < 0:
            raise ModelError(f"a {'time' if POWERS[word] > 0 else 'rate'} must be 0 or more, not negative")
        return converted if converted.is_fixed else number

    def law(self, cell: str) -> Law:
        """The law in a cell, in the model's unit of time."""
        law = self.numerals.law(cell)
        law.check_dimensions(self.scope)
        if any(each.has_units for each in law.all_expressions):
            self.units.are_named = True
            converted = law.rewritten(self.scope.converted)
            return converted if converted.is_fixed else law
        if law.all_expressions and self.columns.headers["law"].unit is None:
            self.units.take_plain("law", None)
        return law

    def one_of(self, row: Row, words: list[str]) -> str:
        """Of some columns that a row fills, the one to read: where a rate and a mean agree, that with more digits."""
        if len(words) == 1:
            return words[0]
        if len(words) == 2 and "law" not in words and POWERS[words[0]] != POWERS[words[1]]:
            first, second = (self.amount(row, word) for word in words)
            if first.is_fixed and second.is_fixed:
                errors = [self._relative_rounding(self.cell(row, word)) for word in words]
                slack = min(sum(errors), _MOST_DISAGREEMENT) + 1e-9
                if abs(first.value * second.value - 1) <= slack or first.value == second.value == 0:
                    return words[errors[1] < errors[0]]
        with self.at(row, words[-1]):
            both = " and ".join(repr(self.columns.text(word)) for word in words[:2])
            raise ModelError(f"the row has both {both}, and they do not say the same. Give one of them")

    def _relative_rounding(self, cell: str) -> float:
        number = self.numerals.number(cell)
        number = getattr(number, "amount", number)
        return (
            float(rounding_errors(np.array([number.value]), 1)[0] / number.value)
            if number.is_fixed and number.value
            else 0.0
        )

    def notes(self, unused: tuple[str, ...] = ()) -> list[str]:
        """What the output says of how the table was read, once it has been. The words in `unused` were not."""
        read = {place for word, place in self.places.items() if word not in unused} | set(self.units.places.values())
        cells = self.columns.row.cells
        names = [repr(cells[place][:40]) for place in sorted(self._headed - read) if not _is_index(cells[place])]
        names += [f"column {column_letters(place)}" for place in sorted(self._unheaded)]
        notes = [f"Columns passed over: {listing(names, 100)}."] * bool(names)
        if self.rows_passed_over:
            notes.append(f"Rows passed over, as totals or remarks: {listing(sorted(self.rows_passed_over))}.")
        return notes + self.units.notes()

    def _numeric_cells(self) -> Iterator[str]:
        return (row.cell(self.places[word]) for word in _NUMERIC if word in self.places for row in self.rows)

    def _rejoined(self, row: Row) -> Row:
        """The row with a law in one cell again, where it was typed without quotes and cut at its separators."""
        place = self.places.get("law")
        if place is None or not self.sheet.separator or row.cell(place).count("(") <= row.cell(place).count(")"):
            return row
        depth = 0
        for end in range(place, len(row.cells)):
            depth += row.cells[end].count("(") - row.cells[end].count(")")
            if depth <= 0:
                law = self.sheet.separator.join(row.cells[place : end + 1])
                return Row(row.line, [*row.cells[:place], law, *row.cells[end + 1 :]])
        return row

    def _unmerged(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows with the text of a merged cell in each row that it spans."""
        spans: dict[str, tuple[str, int]] = {}
        for row in rows:
            cells = row.cells + [""] * (len(self.columns.row.cells) - len(row.cells))
            for word, place in self.places.items():
                if cells[place] and (last := self.sheet.merged.get((row.line, place))):
                    spans[word] = (cells[place], last)
                elif word in spans and row.line <= spans[word][1] and word != "probability":
                    if word in _AMOUNTS:
                        with self.at(row, word):
                            raise ModelError(f"this cell is merged with the one above. Give each row its own {word}")
                    cells[place] = spans[word][0]
            yield Row(row.line, cells)

    def _title(self) -> str:
        """The first text above the header. A row of the table there is refused, since sorting can put it there."""
        above, keys = self.columns.above, self.columns.kind.keys
        for row in above:
            timed = any(_TIMING_LIKE.fullmatch(self.cell(row, word)) for word in POWERS)
            if timed and all(self.cell(row, key) for key in keys) and (len(keys) > 1 or self._is_full(row)):
                with self.sheet.at(row.line):
                    what = "a transition" if len(keys) > 1 else "equipment"
                    raise ModelError(f"this row looks like {what}, but lies above the header. Move it, or remove it")
        above = [row for row in above if not row.cell(0).startswith("```")]
        return ", ".join(cell for cell in above[0].cells if type(cell) is str and cell).lstrip("# ") if above else ""

    def _is_full(self, row: Row) -> bool:
        return all(any(re.match("[0-9]", self.cell(row, word)) for word in words) for words in self.columns.kind.needs)

    def _check_stray_cells(self, row: Row) -> None:
        is_longer = self.sheet.separator in (",", " ") and len(row.cells) > len(self.columns.row.cells)
        for place in (self.places[word] for word in _NUMERIC if is_longer and word in self.places):
            if self.sheet.separator == "," and _CUT_NUMBER.fullmatch(cut := f"{row.cell(place)},{row.cell(place + 1)}"):
                if not (cut[-1].isdigit() or any(row.cells[len(self.columns.row.cells) :])):
                    continue
                with self.sheet.at(row.line, place):
                    raise ModelError(
                        f"the row is longer than the header, so {cut[:40]} may be one number cut at its comma. "
                        "Give it a decimal point and no thousands separator"
                    )
        for place, cell in enumerate(row.cells):
            # Data frames number their rows in a first column without a header.
            if not cell or place in self._headed or (cell.isdigit() and place < min(self._headed)):
                continue
            if is_longer or not _is_prose(cell) or header_unit(cell) or cell[0].isdigit():
                with self.sheet.at(row.line, place):
                    raise ModelError(f"{cell[:80]!r} has no header above it. Head its column 'note', or remove it")
            self._unheaded.add(place)


def _is_index(header: str) -> bool:
    return header == "index" or header.startswith("Unnamed: ")


def _without_remarks(rows: list[Row]) -> list[Row]:
    """A row with one cell of text is a remark if it begins with #, or stands apart below the table."""
    lone = [next(filter(None, row.cells)) if row.cells.count("") == len(row.cells) - 1 else "" for row in rows]
    end = len(rows)
    while end and lone[end - 1]:
        end -= 1
    while 0 < end < len(rows) and rows[end].line == rows[end - 1].line + 1:
        end += 1
    if end == 0 or not all(map(_is_prose, lone[end:])):
        end = len(rows)
    return [row for row, text in zip(rows[:end], lone, strict=False) if not text.startswith(("#", "```"))]


def _is_prose(text: str) -> bool:
    """Whether a lone cell is words, rather than a name or a row that has another separator."""
    return " " in text and not re.search(r"[,;|] ?(?:[0-9]|\w+\()|^\S+ \S+ (?:[0-9]|\w+\()", text)
