"""An XLSX workbook as sheets of text. No formula is run and no link is followed."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache
from typing import Any

import openpyxl
from openpyxl.utils import column_index_from_string

from statespace.errors import ModelError, StateSpaceError, TooLargeError, unknown
from statespace.generators.files.limits import MAX_CELLS, MAX_UNPACKED_BYTES
from statespace.generators.files.sheets.cells import Exact, Row, Sheet, Unusable, as_cell, too_many_cells
from statespace.generators.files.xml_checks import refuse_entities
from statespace.machine import require_memory
from statespace.progress import progress

__all__ = ["workbook_sheets"]

_BYTES_A_BYTE = 15
_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[ >/]")
_MERGED = re.compile(rb'<(?:\w{1,20}:)?mergeCell +ref="([A-Z]{1,3})([0-9]{1,7}):[A-Z]{1,3}([0-9]{1,7})"')
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')
_ARITHMETIC = re.compile(r"=[-+*/(). 0-9eE]+")
_CELL_REFERENCE = re.compile(r"(?<![0-9.])[eE]")
_UNCALCULATED = Unusable("its formula has no saved value. Open the workbook in a spreadsheet, and save it again")


def workbook_sheets(data: bytes, name: str, wanted: str | None) -> list[Sheet]:
    """The sheet called `wanted`, or else all that are not hidden and not empty."""
    if not data.startswith(b"PK"):
        raise ModelError("this is not an XLSX workbook, or it has a password. Save it as .xlsx without one, or as .csv")
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it passes over, which hold no cells.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _Workbook(data, name).sheets(wanted)
    except StateSpaceError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything in zipfile or openpyxl.
        raise ModelError(f"the workbook is damaged ({str(error)[:120]}). Save it again as .xlsx, or as .csv") from None


class _Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        self.name, self.cells = name, 0
        self.has_formulas = self.is_stale = False
        self.merged: dict[str, dict[tuple[int, int], int]] = {}
        self._inspect(data)
        self.values = _open(data, data_only=True)
        self.formulas = _open(data, data_only=False) if self.has_formulas else None
        self.trimmed = cache(as_cell)

    def _inspect(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(part.file_size for part in archive.infolist())
            if size > MAX_UNPACKED_BYTES:
                raise TooLargeError(
                    f"the workbook unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES // 10**6} MB"
                )
            require_memory(_BYTES_A_BYTE * size, "reading the workbook", "Save the sheet as .csv.")
            for part in archive.infolist():
                if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise ModelError(
                        "the workbook is packed in a way that spreadsheets do not use. Save it again as .xlsx"
                    )
                with archive.open(part) as file:
                    content = file.read(part.file_size + 1)
                refuse_entities(content)
                if content.count(b"<c") + content.count(b"<row") > MAX_CELLS:
                    raise too_many_cells()
                self.has_formulas |= _FORMULA.search(content) is not None
                self.is_stale |= _STALE.search(content) is not None
                # openpyxl passes over merged cells when it reads row by row.
                self.merged[part.filename] = {
                    (int(first), column_index_from_string(column.decode()) - 1): int(last)
                    for column, first, last in _MERGED.findall(content)
                    if first != last
                }

    def sheets(self, wanted: str | None) -> list[Sheet]:
        """The sheets to choose from."""
        tabs = [tab for tab in self.values.worksheets if tab.sheet_state == "visible"]
        if wanted:
            alike = [tab for tab in self.values.worksheets if tab.title.strip().casefold() == wanted.strip().casefold()]
            if not (tabs := [tab for tab in alike if tab.title == wanted] or alike):
                raise unknown("sheet", wanted, self.values.sheetnames)
        sheets = (
            Sheet(self.name, list(self._rows(tab.title)), tab=tab.title, merged=self.merged[tab._worksheet_path])
            for tab in tabs
        )
        return [sheet for sheet in sheets if sheet.rows]

    def _rows(self, title: str) -> Iterator[Row]:
        written = None if self.formulas is None else _cells(self.formulas[title])
        with progress("reading") as report:
            for line, cells in enumerate(_cells(self.values[title]), start=1):
                self.cells += max(len(cells), 4)
                if self.cells > MAX_CELLS:
                    raise too_many_cells()
                if written is None:
                    texts = ["" if cell.value is None else self._text(cell.value) for cell in cells]
                else:
                    texts = list(map(self._calculated, cells, next(written)))
                if any(texts):
                    report(f"row {line:,}")
                    yield Row(line, texts)

    def _calculated(self, cell: Any, written: Any) -> str:
        """Programs that write formulas leave no value, or a 0 that is to be worked out on opening."""
        missing = cell.data_type != "str" if cell.value is None else self.is_stale and cell.value == 0
        if written.data_type != "f" or not missing:
            return "" if cell.value is None else self._text(cell.value)
        formula = str(written.value)
        return (
            Exact(formula[1:])
            if _ARITHMETIC.fullmatch(formula) and not _CELL_REFERENCE.search(formula)
            else _UNCALCULATED
        )

    def _text(self, value: Any) -> str:
        return self.trimmed(value) if isinstance(value, str) else as_cell(value)


def _open(data: bytes, *, data_only: bool) -> Any:
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)


def _cells(tab: Any) -> Iterator[Any]:
    # Some programs declare too small a size, and the rows past it would be lost.
    tab.reset_dimensions()
    return iter(tab.iter_rows())
