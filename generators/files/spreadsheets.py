"""Which of a file's sheets holds the model, and whether as a table or as a matrix."""

from __future__ import annotations

from statespace.errors import ModelError, listing
from statespace.generators.files.columns import find_header
from statespace.generators.files.diagrams import LoadedGraph
from statespace.generators.files.matrix_sheets import find_layout, matrix_model
from statespace.generators.files.sheets import Sheet
from statespace.generators.files.tables import table_model
from statespace.generators.system import System

__all__ = ["spreadsheet_model"]


def spreadsheet_model(sheets: list[Sheet], down: tuple[str, ...] | None) -> System | LoadedGraph:
    """The one transition table among the sheets or, if there is none, the one rate matrix."""
    if not any(sheet.rows for sheet in sheets):
        raise ModelError("the file is empty")
    if tables := [(sheet, header) for sheet in sheets if (header := find_header(sheet)) is not None]:
        _require_one([sheet for sheet, _ in tables])
        return table_model(*tables[0], down)
    if matrices := [(sheet, layout) for sheet in sheets if (layout := find_layout(sheet))]:
        _require_one([sheet for sheet, _ in matrices])
        return matrix_model(*matrices[0], down)
    widest = max(sheets[0].rows[:20], key=lambda row: len(row.cells) - row.cells.count(""))
    with sheets[0].at(widest.line):
        raise ModelError(
            "found neither a header with the columns 'from', 'to' and 'rate' (or 'mean' or 'law'), nor a square matrix "
            f"of rates. This row has {listing((repr(cell[:40]) for cell in widest.cells if cell), 6)}"
        )


def _require_one(sheets: list[Sheet]) -> None:
    if len(sheets) > 1:
        raise ModelError(
            f"several sheets hold a model ({listing(repr(sheet.tab) for sheet in sheets)}). "
            "Hide all but one, or choose it with load(..., sheet=...)"
        )
