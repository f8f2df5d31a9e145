"""The header of a table: where it is, and which column holds what."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from statespace.errors import ModelError, listing, unknown
from statespace.generators.files.sheets.cells import DASHES, Row, Sheet
from statespace.generators.files.tables.headers import (
    POWERS,
    Header,
    Vocabulary,
    header_unit,
    letters,
    misspelt,
    named_header,
    read_header,
)

__all__ = ["EQUIPMENT", "FAILURES", "HEADER_WITHIN", "REPAIRS", "TIMINGS", "TRANSITIONS", "Columns", "TableKind"]

HEADER_WITHIN = 200
"""The header is among this many rows that are not empty."""

FAILURES = ("mttf", "mtbf", "failure_rate")
REPAIRS = ("mttr", "repair_rate")
TIMINGS = ("rate", "mean", "law", *FAILURES, *REPAIRS)

_WIDEST = 1000
_NUMBER_LIKE = re.compile(r"[-+.,]?[0-9]")
_POWER_OF_TEN = re.compile(r"1 ?/|10 ?[\^*\u207b\u00b3\u2076\u2079]|1[eE]|1[, ]?000")


@dataclass
class Columns:
    """A table's header, the place in the sheet's rows where its `body` begins, and the column of each word."""

    kind: TableKind
    row: Row
    above: list[Row]
    body: int
    places: dict[str, int] = field(default_factory=dict)
    headers: dict[str, Header] = field(default_factory=dict)

    def text(self, word: str) -> str:
        """A word's header, as it is written."""
        return self.row.cells[self.places[word]][:80]


@dataclass(frozen=True)
class TableKind:
    """A kind of table: its words, those that name a row, and the sets of words of which it needs one each.

    `named` gives some words their headers outright.
    """

    vocabulary: Vocabulary
    keys: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    named: Mapping[str, str] = field(default_factory=dict)

    def read(self, cell: str) -> Header:
        """What a header means."""
        for word, text in self.named.items():
            if cell and cell.casefold().split() == text.casefold().split():
                return named_header(cell, word, self.vocabulary)
        header = read_header(cell, self.vocabulary)
        # Naming one column of failures, or of repairs, chooses it over the others.
        rivals = next((words for words in self.needs if header.word in words), (header.word,))
        return Header() if self.named.keys() & set(rivals) else header

    def fit(self, cells: list[str]) -> int:
        """2 if these cells have all that its header needs, 1 if they seem meant as its header, and else 0."""
        headers = [self.read(cell) for cell in cells[:_WIDEST] if cell]
        words = {header.word for header in headers}
        met = [not words.isdisjoint(choice) for choice in (*((key,) for key in self.keys), *self.needs)]
        if all(met):
            return 2
        if len(self.keys) == 1:
            return int(sum(met) > 1 or not words.isdisjoint(self.named))
        plain = {header.word for header in headers if header.rank == 0}
        return int(plain >= set(self.keys) and len(headers) > 2 >= headers.count(Header()))

    def find(self, sheet: Sheet) -> tuple[int, int]:
        """How well the best of a sheet's first rows fits, and its place."""
        best = (0, 0)
        for place in range(min(len(sheet.rows), HEADER_WITHIN)):
            if (fit := self.fit(self._header(sheet, place)[0].cells)) > best[0]:
                best = (fit, place)
            if fit == 2:
                break
        return best

    def _header(self, sheet: Sheet, place: int) -> tuple[Row, int]:
        """A row as a header, with the next if that holds units or subheadings; and the place of the first row below."""
        top, below = sheet.rows[place], sheet.rows[place + 1 : place + 2]
        if not below or len(top.cells) > _WIDEST or any(map(_is_value, below[0].cells)):
            return top, place + 1
        lower = ["" if cell.strip("()[]") in DASHES else cell for cell in below[0].cells[:_WIDEST]]
        lower += [""] * (len(top.cells) - len(lower))
        words = [self.read(top.cell(column)).word for column in range(len(lower))]
        under = list(zip(words, lower, strict=True))
        keyed = [cell for word, cell in under if word in self.keys and not (word in POWERS and header_unit(cell))]
        named = any(letters(cell) not in ("", "unit", "units", "text") for cell in keyed)
        if named or not any(cell and (word in POWERS or header_unit(cell)) for word, cell in under):
            return top, place + 1
        cells, spanning = [], ""
        for column, (word, cell) in enumerate(under):
            spanning = top.cell(column) or spanning
            if not cell or (word and word not in POWERS and word != "probability"):
                cells.append(top.cell(column))
            else:
                cells.append(f"{spanning} ({cell.strip('()[]')})" if header_unit(cell) else f"{spanning} {cell}")
        return Row(top.line, cells), place + 2

    def columns(self, sheet: Sheet, place: int) -> Columns:
        """The columns under the header in this place."""
        row, body = self._header(sheet, place)
        columns = Columns(self, row, sheet.rows[:place], body)
        if len(row.cells) > _WIDEST and any(row.cells[_WIDEST:]):
            with sheet.at(row.line):
                raise ModelError(f"the table has more than {_WIDEST:,} columns, which is the limit")
        headers = [Header() if _is_least(cell, row) else self.read(cell) for cell in row.cells[:_WIDEST]]
        for column, header in sorted(enumerate(headers), key=lambda each: each[1].rank):
            if header.word is None or (header.word == "shape" and header.unit):
                continue
            first = columns.headers.setdefault(header.word, header)
            columns.places.setdefault(header.word, column)
            is_name = header.word in ("tag", "event", "status") and header.rank > 0
            if columns.places[header.word] != column and first.rank == header.rank and not is_name:
                with sheet.at(row.line, column):
                    raise ModelError(
                        f"the column {header.word!r} is given twice, as {columns.text(header.word)!r} and "
                        f"{row.cells[column][:80]!r}. Remove or rename one{self._naming(header.word)}"
                    )
        for word, text in self.named.items():
            if word not in columns.places:
                with sheet.at(row.line):
                    raise unknown("column", text, filter(None, row.cells))
        for column, cell in enumerate(row.cells[:_WIDEST]):
            meant = None if headers[column].word else misspelt(cell, self.vocabulary)
            if meant and meant not in columns.places:
                with sheet.at(row.line, column):
                    raise ModelError(
                        f"unknown column {cell[:80]!r}. Did you mean {meant!r}? A column headed 'note' is passed over"
                    )
        self._require(sheet, columns)
        return columns

    def _require(self, sheet: Sheet, columns: Columns) -> None:
        for words in (*((key,) for key in self.keys), *self.needs):
            if columns.places.keys().isdisjoint(words):
                *others, last = (repr(word.replace("_", " ")) for word in words[:3])
                wanted = f"{', '.join(others)} or {last}" if others else last
                found = listing((repr(cell[:40]) for cell in columns.row.cells if cell), 20)
                with sheet.at(columns.row.line):
                    raise ModelError(
                        f"the table needs a column {wanted}, and has {found}. Head one so{self._naming(words[0])}"
                    )

    def _naming(self, word: str) -> str:
        return f", or name it in a model file: 'columns: {{{word}: ...}}' under 'equipment'" * (self.keys == ("tag",))


def _is_value(cell: str) -> bool:
    """Whether a cell begins as a number does, and is no unit such as ``1/h`` or ``10^6 h``."""
    return _NUMBER_LIKE.match(cell) is not None and not (_POWER_OF_TEN.match(cell) and header_unit(cell))


def _is_least(cell: str, row: Row) -> bool:
    """Whether the ``min`` in a header is the opposite of another's ``max``, and so not minutes."""
    text = letters(cell) if "min" in cell.casefold() else ""
    return "min" in text and text.replace("min", "max") in map(letters, row.cells[:_WIDEST])


_CONDITIONS = ("from_is_down", "from_is_up", "to_is_down", "to_is_up", "is_down", "is_up")
TRANSITIONS = TableKind(
    ("from", "to", *FAILURES, *REPAIRS, "rate", "mean", "law", "probability", *_CONDITIONS, "event", "time_unit"),
    ("from", "to"),
    (TIMINGS,),
)
_BLOCKS = ("quantity", "group", "required", "redundancy")
_SPARES = ("stock", "lead_time", "spare_part")
EQUIPMENT = TableKind(
    ("tag", *FAILURES, *REPAIRS, "shape", "mttr_sd", *_BLOCKS, *_SPARES, "capacity", "time_unit"),
    ("tag",),
    (FAILURES, REPAIRS),
)
