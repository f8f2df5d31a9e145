"""The units of a table's columns, and the one unit of time that its numbers are converted to.

A unit stands in a header, in a column of units, or in the cell. A plain number is in the model's unit of time.
Where the table suggests another unit for it, it has two readings, and the reader says so.
"""

from __future__ import annotations

import re
from fractions import Fraction

from statespace.errors import ModelError, listing, warn
from statespace.expressions import Expression
from statespace.generators.files.sheets.cells import DASHES, Row, Sheet, usable
from statespace.generators.files.tables.columns import Columns
from statespace.generators.files.tables.headers import POWERS, header_unit, letters, read_header
from statespace.units import DEFAULT_TIME_UNIT, Unit, hours_in

__all__ = ["ColumnUnits"]

_LABELS = {Fraction(1, 3600): "s", Fraction(1, 60): "min", 1: "h", 24: "d", 168: "week", 730: "month", 8760: "year"}
_UNITS_HEADER = re.compile(r"(.*?)[\s_]*\b(?:units?(?: of measure(?:ment)?)?|uom|un)\.?(?:\.?[0-9])?", re.IGNORECASE)
_UNIT_IN_TITLE = re.compile(
    r"(?i:\b(?:in|per) (?:seconds|minutes|days?|weeks?|months?|years?|annum|million|billion|1e[0-9]|10\S+ h)\w*"
    r"|/ ?(?:yr|year)\b|\bfpmh\b)|\bFITs?\b"
)
# Beside rates per year, a plain time of this much is as likely a number of hours.
_LEAST_HOURS = 0.1


class ColumnUnits:
    """The units of one table.

    Attributes
    ----------
    time_unit : str
        What its numbers are converted to; hours if it is empty.
    places : dict
        For a word that has a column of units, that column.
    are_named : bool
        Whether any unit has been met.
    """

    def __init__(self, sheet: Sheet, columns: Columns, rows: list[Row], time_unit: str) -> None:
        self._sheet, self._columns = sheet, columns
        self._is_list = "tag" in columns.places
        self._words = sorted((word for word in columns.places if word in POWERS), key=columns.places.__getitem__)
        self.places: dict[str, int] = {}
        self._plain: dict[str, float] = {}
        self._declared = time_unit.strip() or ("" if self._is_list else self._single_time_unit(rows))
        self._units = {word: unit for word in self._words if (unit := self._in_header(word))}
        self._find_columns_of_units(rows)
        if "mttr_sd" in self._words and "mttr_sd" not in (*self._units, *self.places):
            self._units |= {"mttr_sd": self._units["mttr"]} if "mttr" in self._units else {}
            self.places |= {"mttr_sd": self.places["mttr"]} if "mttr" in self.places else {}
        self._met = dict(self._units)
        self.are_named = bool(self._units or self.places)
        self.time_unit = self._declared or (DEFAULT_TIME_UNIT if self._is_list else self._common_unit())
        for word, unit in self._units.items():
            with sheet.at(columns.row.line, columns.places[word]):
                if unit.factor(self.time_unit) != 1 and word == "law":
                    raise ModelError("laws are in the table's unit of time. Give a unit in each, as in mean=3 d")

    def _single_time_unit(self, rows: list[Row]) -> str:
        """The text of a ``time_unit`` column that is the same in every row."""
        place, first = self._columns.places.get("time_unit"), ""
        cells = {row.cell(place): row for row in reversed(rows) if row.cell(place)}
        if len(cells) > 1 and all(map(header_unit, cells)):
            return ""
        for cell, row in sorted(cells.items(), key=lambda each: each[1].line):
            with self._sheet.at(row.line, place):
                if usable(cell) != (first := first or str(cell)):
                    raise ModelError(f"the table is in two units, {first[:40]} and {cell[:40]}. Convert it to one")
        return first

    def _in_header(self, word: str) -> Unit | None:
        header = self._columns.headers[word]
        example = "(per year), (1/h), (per 1e6 h) or (FIT)" if POWERS[word] < 0 else "(h), (days) or (years)"
        with self._sheet.at(self._columns.row.line, self._columns.places[word]):
            own = re.sub("^1?per|^1", "", letters(header.remark)).rstrip("s") == letters(self._declared).rstrip("s")
            if header.remark and not (own and self._declared):
                raise ModelError(f"{header.remark[:40]!r} is no unit that is known. Write one such as {example}")
            if header.unit and header.unit.power != POWERS[word]:
                raise ModelError(
                    f"{self._columns.text(word)!r} holds {'rates' if POWERS[word] < 0 else 'times'}, but its unit is "
                    f"that of a {header.unit.kind}. Write one such as {example}"
                )
        return header.unit

    def _find_columns_of_units(self, rows: list[Row]) -> None:
        """A column of units serves the column that it names, else those just before it, else all."""
        columns = self._columns
        bare = {columns.places[word]: word for word in self._words if word not in self._units and word != "law"}
        general = []
        for place, cell in enumerate(columns.row.cells):
            is_time_unit = place == columns.places.get("time_unit") and (self._is_list or not self._declared)
            match = _UNITS_HEADER.fullmatch(cell[:120].replace("_", " "))
            if not (match or is_time_unit):
                continue
            name = match[1] if match and not is_time_unit else ""
            word = read_header(name, columns.kind.vocabulary).word
            cells = [row.cell(place) for row in rows if row.cell(place) not in DASHES]
            if word in bare.values():
                self.places[str(word)] = place
            elif cells and (is_time_unit or 2 * sum(header_unit(each) is not None for each in cells) > len(cells)):
                before = place - 1
                if before not in bare and (is_time_unit or not name):
                    general.append(place)
                while before in bare:
                    self.places.setdefault(bare[before], place)
                    before -= 1
                general += [place] * is_time_unit
        for word in bare.values() if general else ():
            self.places.setdefault(word, general[0])
        for word in ("quantity", "count"):
            if columns.places.get(word) in self.places.values():
                del columns.places[word]

    def _common_unit(self) -> str:
        """A table stays in the unit of its laws, or in the one that all its headers name."""
        units = [self._units["law"]] if "law" in self._units else self._units.values()
        spans = {unit.size**unit.power for unit in units}
        return _LABELS.get(spans.pop(), "") if len(spans) == 1 and not self.places else ""

    def of(self, row: Row, word: str) -> Unit | None:
        """The unit of a plain number in a cell, if the table gives one."""
        if word not in self.places:
            return self._units.get(word)
        cell = row.cell(self.places[word])
        unit = header_unit(cell)
        if unit and unit.power == 1 and POWERS[word] < 0:
            unit = Unit(-1, 1 / unit.size)
        if unit is None or unit.power != POWERS[word]:
            with self._sheet.at(row.line, self.places[word]):
                example = "per year" if POWERS[word] < 0 else "h"
                raise ModelError(f"{cell[:40]!r} is no unit for {self._columns.text(word)!r}. Write one, as {example}")
        if not _is_hourly(unit):
            self._met[word] = unit
        return unit

    def take_plain(self, word: str, number: Expression | None) -> None:
        """Note that a column has a number without a unit."""
        value = number.value if number is not None and number.is_fixed else 0.0
        self._plain[word] = max(self._plain.get(word, 0.0), value)

    @property
    def label(self) -> str:
        """The model's ``time_unit``, once every row has been read."""
        return self.time_unit or DEFAULT_TIME_UNIT * self.are_named

    def notes(self) -> list[str]:
        """What the output says of plain numbers. Those that have two readings are refused, or warned of."""
        if not self._plain or not self.label:
            return []
        if not self._declared:
            self._doubt_neighbours()
            self._doubt_title()
        names = listing(repr(self._columns.text(word)) for word in self._plain)
        unit = "hours" if hours_in(self.label) == 1 else repr(self.label)
        return [f"Numbers without a unit under {names} are read with {unit} as the unit of time."]

    def _doubt_neighbours(self) -> None:
        # A lead time in weeks says nothing about the unit of the other times.
        other = next((word for word, unit in self._met.items() if not _is_hourly(unit) and word != "lead_time"), None)
        for word, largest in self._plain.items() if other else ():
            unit = self._met[str(other)]
            # A table wholly in one unit is sound, unless its times are of the size that repairs have in hours.
            like_hours = POWERS[word] > 0 > unit.power and unit.size < Fraction(1, 168) and largest >= _LEAST_HOURS
            is_read = not self._is_list and bool(self.time_unit) and not like_hours
            self._doubt(word, f"that of {self._columns.text(str(other))!r}", is_read)

    def _doubt_title(self) -> None:
        found = _UNIT_IN_TITLE.search(" ".join(cell[:1000] for row in self._columns.above for cell in row.cells))
        for word in self._plain:
            if found and (POWERS[word] < 0 or found[0].casefold().startswith("in ")):
                self._doubt(word, f"the {found[0]!r} above the header", not self._is_list)

    def _doubt(self, word: str, other: str, is_read: bool) -> None:
        text, line = self._columns.text(word), self._columns.row.line
        fixes = ("per hour", "per year") if POWERS[word] < 0 else ("h", "years")
        message = (
            f"{text!r} names no unit, so its unit of time could be hours, or {other}. "
            f"Say which in its header, as in '{text} ({fixes[0]})' or '{text} ({fixes[1]})'"
        )
        if not is_read:
            with self._sheet.at(line, self._columns.places[word]):
                raise ModelError(message)
        warn(f"{self._sheet.origin(line)}: {message}. It is read with {self.label!r} as the unit of time")


def _is_hourly(unit: Unit) -> bool:
    """Whether a unit counts in hours, as FIT does."""
    return re.fullmatch("10*", str(unit.size**unit.power)) is not None
