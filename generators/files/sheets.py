"""A sheet of cells as text, whether a workbook or a file with separators held it."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple

from statespace.errors import ModelError, TooLargeError, located, unknown
from statespace.generators.files.limits import MAX_CELLS
from statespace.generators.language.kinds import NAME

__all__ = ["Exact", "Row", "Sheet", "Unusable", "down_flag", "state_name", "too_many_cells", "usable"]

_SPREADSHEET_ERRORS = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"}
# Spreadsheets save true and false in their own language.
_YES = "yes y true t 1 1.0 1,0 x down \u2713 \u2714 ja wahr oui vrai si s\u00ed sim verdadero vero waar"
_NO = "no n false f 0 0.0 0,0 - \u2013 up nein falsch non faux n\u00e3o falso nee onwaar"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


class Exact(str):
    """A cell that a workbook holds as a number, so that its point is surely a decimal point."""


class Unusable(str):
    """Why a workbook's cell has no value. It is a fault only if the cell is read."""


class Row(NamedTuple):
    """A row that is not empty, and its number in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """The text in a column; empty past the row's end, and for None."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """Rows of trimmed text. A workbook's sheet has a `tab` and no `separator`."""

    file: str
    rows: list[Row]
    separator: str = ""
    tab: str = ""

    def at(self, line: int, column: int | None = None) -> AbstractContextManager[None]:
        """Give errors raised inside this row, or this cell, as their place."""
        parts = [f"sheet {self.tab!r}"] * bool(self.tab)
        if column is not None:
            parts.append(f"cell {_letters(column)}{line}")
        return located(f"{self.file}:{line}", ", ".join(parts) or None)


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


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


def down_flag(cell: str) -> bool | None:
    """Whether a cell says that a state is down; None if it is empty."""
    if usable(cell) and cell.casefold() not in _FLAGS:
        raise unknown("answer", cell, ("yes", "no"))
    return _FLAGS.get(cell.casefold())
