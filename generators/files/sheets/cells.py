"""A sheet of cells as text, whether a workbook or a file with separators held it."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from statespace.errors import ModelError, TooLargeError, located, unknown
from statespace.expressions.printing import number_text
from statespace.generators.files.limits import MAX_CELLS
from statespace.generators.files.text import tidy
from statespace.generators.language.kinds import NAME

__all__ = [
    "DASHES",
    "Date",
    "Exact",
    "Row",
    "Sheet",
    "Unusable",
    "as_cell",
    "column_letters",
    "down_flag",
    "loosely",
    "state_name",
    "too_many_cells",
    "usable",
    "yes_or_no",
]

DASHES = frozenset(("", "-", "--", "\u2013", "\u2014", "\u2212"))
"""What people write in a cell that holds nothing."""

_SPREADSHEET_ERRORS = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"}
# Spreadsheets save true and false in their own language.
_YES = "yes y true t 1 1.0 1,0 x \u2713 \u2714 ja wahr oui vrai si s\u00ed sim verdadero vero waar"
_NO = "no n false f 0 0.0 0,0 - \u2013 nein falsch non faux n\u00e3o falso nee onwaar"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_CONDITIONS = dict.fromkeys(("down", "failed", "unavailable"), True) | dict.fromkeys(
    ("up", "ok", "working", "operating", "operational", "available", "degraded"), False
)


class Exact(str):
    """A cell that a workbook holds as a number, so that its point is surely a decimal point."""


class Unusable(str):
    """Why a workbook's cell has no value. It is a fault only if the cell is read."""


class Date(Unusable):
    """A cell that holds a date, which is no number. `iso` is that date as text."""

    iso = ""


_DATE = Unusable("it holds a date or a time, which a spreadsheet makes of 1/5 or 8:00. Write the number as a decimal")


def as_cell(value: object) -> str:
    """The text of a value that a workbook or a DataFrame holds."""
    if isinstance(value, str):
        return " ".join(tidy(value).split())
    if isinstance(value, datetime.date):
        cell = Date(_DATE)
        cell.iso = value.isoformat()
        return cell
    if isinstance(value, datetime.time | datetime.timedelta):
        return _DATE
    return Exact(number_text(value) if isinstance(value, float) else str(value))


class Row(NamedTuple):
    """A row that is not empty, and its number in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """The text in a column; empty past the row's end, and for None."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed text. A workbook's sheet has a `tab` and no `separator`.

    `merged` has the last line of each cell that spans several rows, by its own line and column.
    `notes` are what the output says of how the sheet was chosen.
    """

    file: str
    rows: list[Row]
    separator: str = ""
    tab: str = ""
    merged: Mapping[tuple[int, int], int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def origin(self, line: int) -> str:
        """Where a row is, for messages."""
        return f"{self.file}:{line}"

    def at(self, line: int, column: int | None = None) -> AbstractContextManager[None]:
        """Give errors raised inside this row, or this cell, as their place."""
        parts = [f"sheet {self.tab!r}"] * bool(self.tab)
        if column is not None:
            parts.append(f"cell {column_letters(column)}{line}")
        return located(self.origin(line), ", ".join(parts) or None)


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def too_many_cells() -> TooLargeError:
    """The error for a table past the limit."""
    return TooLargeError(f"the file has more than {MAX_CELLS:,} cells, empty ones included, which is the limit")


def usable(cell: str) -> str:
    """The cell, unless it stands for something that went wrong in the spreadsheet."""
    if isinstance(cell, Unusable):
        raise ModelError(str(cell))
    if cell in _SPREADSHEET_ERRORS:
        raise ModelError(f"it holds the spreadsheet error {cell}. Correct its formula")
    return cell


def state_name(cell: str) -> str:
    """The state that a cell names."""
    if not usable(cell):
        raise ModelError(
            "a state's name is missing. Give it in every row, unmerged, and remove rows of totals or units"
        )
    return str(NAME.convert(cell, None))


def loosely(name: str) -> str:
    """A name without what a spreadsheet or a keyboard adds unasked: capitals, wide letters, a last point, ``.0``."""
    return re.sub(r"(?<=[0-9])[.,]0$|\.$", "", unicodedata.normalize("NFKC", name).casefold())


def yes_or_no(cell: str) -> bool | None:
    """What a cell such as ``yes``, ``0`` or ``TRUE`` answers; None for any other."""
    return _FLAGS.get(cell.casefold())


def down_flag(cell: str, *, asks_up: bool = False) -> bool | None:
    """Whether a cell says that a state is down; None if it is empty. Under a header that `asks_up`, yes means up."""
    if (word := usable(cell).casefold()) in _FLAGS:
        return _FLAGS[word] != asks_up
    if word and word not in _CONDITIONS:
        raise unknown("answer", cell, ("yes", "no"))
    return _CONDITIONS.get(word)
