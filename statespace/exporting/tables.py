"""The transition table as CSV, TSV or XLSX."""

from __future__ import annotations

import csv
import os
from typing import Any

import numpy as np

from statespace.errors import ModelError, TooLargeError
from statespace.exporting.rows import Cell, table_rows
from statespace.expressions.printing import number_text
from statespace.files import replacing
from statespace.graph import GraphArrays
from statespace.machine import require_memory
from statespace.table import spreadsheet_text

__all__ = ["write_delimited", "write_workbook"]

_SHEET_ROWS = 1_048_576
_CELL_LENGTH = 32_767
_BYTES_A_ROW = 400


def write_delimited(arrays: GraphArrays, path: str | os.PathLike[str], separator: str) -> None:
    """Write the table as text. A byte-order mark, where it is needed, tells spreadsheets that this is UTF-8."""
    with replacing(path) as partial:
        is_ascii = True
        with partial.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, delimiter=separator)
            for row in table_rows(arrays):
                cells = [_text(cell) for cell in row]
                is_ascii = is_ascii and all(map(str.isascii, cells))
                writer.writerow(cells)
        if not is_ascii:
            partial.write_bytes("\ufeff".encode() + partial.read_bytes())


def _text(cell: Cell) -> str:
    return spreadsheet_text(cell) if isinstance(cell, str) else "" if cell is None else number_text(cell)


def write_workbook(arrays: GraphArrays, path: str | os.PathLike[str]) -> None:
    """Write the table as a workbook with one sheet."""
    import openpyxl

    count = len(arrays.targets) + int(np.count_nonzero(np.diff(arrays.offsets) == 0)) + 1
    if count > _SHEET_ROWS:
        raise TooLargeError(f"the table has {count:,} rows, and a sheet holds {_SHEET_ROWS:,}. Export it as .csv")
    require_memory(_BYTES_A_ROW * count, "the workbook", "Export it as .csv.")
    # A refusal must come before the workbook is begun, since it keeps a temporary file open.
    rows = list(table_rows(arrays))
    widths = [max(len(_text(cell)) for cell in column) for column in zip(*rows, strict=True)]
    if max(widths) > _CELL_LENGTH:
        raise ModelError(f"a cell of a workbook cannot hold a name of {max(widths):,} characters. Export it as .csv")
    with replacing(path) as partial:
        workbook = openpyxl.Workbook(write_only=True)
        sheet = workbook.create_sheet("transitions")
        sheet.freeze_panes = "A2"
        for letter, width in zip("ABCDEFG", widths, strict=False):
            sheet.column_dimensions[letter].width = min(width + 3, 60)
        for row in rows:
            sheet.append([_cell(sheet, cell) for cell in row])
        workbook.save(partial)


def _cell(sheet: Any, value: Cell) -> Any:
    """Left to itself, openpyxl makes a formula of ``=A`` and drops a number's last digit."""
    from openpyxl.cell import WriteOnlyCell

    if value is None:
        return None
    cell = WriteOnlyCell(sheet, value if isinstance(value, str) else number_text(value))
    cell.data_type = "s" if isinstance(value, str) else "n"
    if isinstance(value, str) and spreadsheet_text(value) != value:
        cell.quotePrefix = True
    return cell
