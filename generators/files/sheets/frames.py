"""A pandas DataFrame as a sheet of text, with its column labels as the first row."""

from __future__ import annotations

import numbers
from contextlib import AbstractContextManager
from typing import Any

from statespace.errors import located
from statespace.generators.files.limits import MAX_CELLS
from statespace.generators.files.sheets.cells import Exact, Row, Sheet, as_cell, too_many_cells

__all__ = ["frame_sheet"]


class _FrameSheet(Sheet):
    """Its rows are numbered from 0, as ``iloc`` has them, and its labels are row -1."""

    def origin(self, line: int) -> str:
        return f"{self.file}, {'header' if line < 0 else f'row {line}'}"

    def at(self, line: int, column: int | None = None) -> AbstractContextManager[None]:
        label = self.rows[0].cell(column) if self.rows[0].line < 0 else ""
        return located(self.origin(line), f"column {label[:80]!r}" if label else None)


def frame_sheet(frame: Any, name: str) -> Sheet:
    """The cells of a frame. Its index is a column too, unless it only numbers the rows."""
    if (len(frame.index) + 1) * (len(frame.columns) + 1) > MAX_CELLS:
        raise too_many_cells()
    labels = list(map(_label, frame.columns))
    levels = [_label(level) for level in frame.index.names]
    has_index = any(levels) or not all(isinstance(each, numbers.Integral) for each in frame.index)
    has_index = has_index and not any(level and level in labels for level in levels)
    if has_index:
        # An index without a name holds the tags, unless a column does.
        labels = [level or "index" for level in levels] + labels
    rows = [Row(-1, labels)]
    records = zip(frame.index, frame.itertuples(index=False, name=None), frame.isna().to_numpy().tolist(), strict=False)
    for line, (index, values, missing) in enumerate(records):
        keys = (index if len(levels) > 1 else (index,)) if has_index else ()
        cells = ["" if is_missing else _text(value) for value, is_missing in zip(values, missing, strict=True)]
        rows.append(Row(line, [*map(_label, keys), *cells]))
    return _FrameSheet(name, [row for row in rows if any(row.cells)])


def _label(label: Any) -> str:
    """Labels that pandas made up for empty header cells are left empty."""
    parts = label if isinstance(label, tuple) else (label,)
    texts = (_text(part) for part in parts if part is not None and repr(part) not in ("nan", "<NA>"))
    return " ".join(text for text in texts if not text.startswith("Unnamed: "))


def _text(value: Any) -> str:
    if hasattr(value, "total_seconds"):
        return Exact(f"{value.total_seconds()!r} s")
    return as_cell(value.item() if hasattr(value, "item") and getattr(value, "ndim", 1) == 0 else value)
