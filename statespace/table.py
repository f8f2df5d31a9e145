"""The table that results, graphs, comparisons and studies all print and save as."""

from __future__ import annotations

import csv
import html
import io
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from statespace.errors import ModelError, unknown
from statespace.files import write_text

__all__ = ["Figure", "Table", "cell_text", "plain", "printable", "spreadsheet_text"]


class Figure(float):
    """A number that tables print with only so many `digits`."""

    digits: int

    def __new__(cls, value: float, digits: int = 10) -> Self:
        figure = super().__new__(cls, value)
        figure.digits = digits
        return figure


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: lists for arrays, ``"inf"`` for infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, int | float) else str(value)


def printable(text: str) -> str:
    """The text with control characters spelt out, so that a name cannot steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def spreadsheet_text(text: str) -> str:
    """The text for a CSV cell, with an apostrophe in front where a spreadsheet would run it."""
    return "'" + text if text.lstrip("'").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def cell_text(value: object) -> str:
    """A cell as people read it."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.{getattr(value, 'digits', 10)}g}"
    return "" if value is None else printable(str(value))


@dataclass(frozen=True, repr=False)
class Table:
    """Rows under named columns, with a title above and notes below.

    ``table["name"]`` is a column, and iterating gives each row as a dictionary.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    notes: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self.columns:
            raise unknown("column", column, self.columns)
        place = self.columns.index(column)
        return [row[place] for row in self.rows]

    def __str__(self) -> str:
        cells = [[cell_text(cell) for cell in row] for row in [self.columns, *self.rows]]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        parts = [printable(self.title), "\n".join(lines), "\n".join(map(printable, self.notes))]
        return "\n\n".join(part for part in parts if part)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        def line(row: Sequence[Any], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in row) + "</tr>"

        caption = f"<caption>{html.escape(self.title)}</caption>" if self.title else ""
        body = "".join(line(row, "td") for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table>{caption}<thead>{line(self.columns, 'th')}</thead><tbody>{body}</tbody></table>{notes}"

    def to_dict(self) -> dict[str, Any]:
        """The rows and the notes, as strict JSON holds them."""
        return {"rows": plain(list(self)), "notes": list(self.notes)}

    def to_pandas(self) -> Any:
        """The table as a ``pandas.DataFrame``."""
        try:
            import pandas
        except ImportError:
            raise ModelError("a DataFrame needs pandas: pip install pandas") from None
        return pandas.DataFrame(list(self.rows), columns=list(self.columns))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as ``.csv`` or ``.json``, by the file's extension."""
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            write_text(path, json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n")
        elif suffix == ".csv":
            text = io.StringIO()
            for row in [self.columns, *self.rows]:
                csv.writer(text).writerow(spreadsheet_text(c) if isinstance(c, str) else plain(c) for c in row)
            write_text(path, text.getvalue())
        else:
            raise unknown("table format", suffix, (".csv", ".json"))
