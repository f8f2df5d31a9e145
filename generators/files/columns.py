"""The header of a transition table: where it is, and what each column holds."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from statespace.errors import ModelError, suggest
from statespace.generators.files.sheets import Row, Sheet

__all__ = ["HEADER_WITHIN", "TIMINGS", "Columns", "find_header", "is_header", "meaning", "read_header"]

HEADER_WITHIN = 200
"""The header is among this many rows that are not empty."""

TIMINGS = ("rate", "mean", "law")

_SPELLINGS = {
    "from": "from fromstate statefrom",
    "to": "to tostate stateto",
    "rate": "rate rates transitionrate",
    "mean": "mean meantime",
    "law": "law distribution",
    "probability": "probability prob",
    "from_is_down": "fromisdown",
    "event": "event name label",
    "time_unit": "timeunit",
    "note": "note notes comment comments remark remarks description reference source id no nr row index unnamed",
}
_MEANINGS = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BRACKETED = re.compile(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]")
_UNITS = {
    "s": "s sec second seconds",
    "min": "min minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "week": "week weeks",
    "month": "month months",
    "year": "a y yr year years",
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in spellings.split()}
_PER = re.compile(r"(?:1 ?/|/|per) ?(\w+)|([a-z]+)(?:\^?-1|\u207b\u00b9)")


@dataclass
class Columns:
    """Each column's place by its meaning, the places of notes, and the unit that the header names."""

    places: dict[str, int] = field(default_factory=dict)
    notes: set[int] = field(default_factory=set)
    time_unit: str = ""


def meaning(header: str) -> str | None:
    """What a header stands for, whatever its letter case, spaces and remark in brackets."""
    bracketed = _BRACKETED.fullmatch(header)
    letters = re.sub(r"[\W_]+", "", (bracketed[1] if bracketed else header).casefold())
    return "note" if header == "#" or _MEANINGS.get(letters.rstrip("0123456789")) == "note" else _MEANINGS.get(letters)


def is_header(cells: list[str]) -> bool:
    """Whether these cells head a transition table."""
    found = [meaning(cell) for cell in cells[:HEADER_WITHIN] if cell]
    return {"from", "to"} <= set(found) and (
        any(word in found for word in TIMINGS) or len(found) > 2 >= found.count(None)
    )


def find_header(sheet: Sheet) -> int | None:
    """The header's place among the rows, if the sheet is a transition table."""
    found = [place for place, row in enumerate(sheet.rows[:HEADER_WITHIN]) if is_header(row.cells)]
    timed = (place for place in found if any(meaning(cell) in TIMINGS for cell in sheet.rows[place].cells))
    return next(timed, found[0] if found else None)


def read_header(sheet: Sheet, header: Row) -> Columns:
    """The columns. One that means nothing is refused, since it may be a misspelt one that matters."""
    columns = Columns()
    for place, cell in enumerate(header.cells):
        if not cell:
            continue
        with sheet.at(header.line, place):
            if (word := meaning(cell)) is None:
                raise ModelError(
                    f"unknown column {cell[:80]!r}. {suggest(cell, _SPELLINGS)} A column headed 'note' is passed over"
                )
            if word == "note":
                columns.notes.add(place)
            elif columns.places.setdefault(word, place) != place:
                raise ModelError(f"the column {word!r} is given twice")
            elif (bracketed := _BRACKETED.fullmatch(cell)) and word in (*TIMINGS, "probability"):
                _take_unit(columns, word, bracketed[2].strip().casefold())
    if not columns.places.keys() & set(TIMINGS):
        with sheet.at(header.line):
            raise ModelError("the table needs a column 'rate', 'mean' or 'law'")
    return columns


def _take_unit(columns: Columns, word: str, written: str) -> None:
    if word == "probability":
        if written not in ("", "-", "0-1"):
            raise ModelError(f"probabilities have no unit; got {written[:40]!r}. Write each as 0.9 or 90%")
        return
    per = _PER.fullmatch(written)
    unit = _UNIT_OF.get(written if word != "rate" else (per[1] or per[2]) if per else "")
    if unit is None:
        example = "rate (1/h)" if word == "rate" else f"{word} (h)"
        raise ModelError(f"{written[:40]!r} is not a plain unit of time, as in '{example}'. Convert the numbers to one")
    if columns.time_unit not in ("", unit):
        raise ModelError(f"the columns are in two units, {columns.time_unit} and {unit}. Convert the numbers to one")
    columns.time_unit = unit
