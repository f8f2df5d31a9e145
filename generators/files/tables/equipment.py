"""An equipment list: a table with one row for each tag, read as components and blocks."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from statespace.errors import ModelError, warn
from statespace.expressions import Expression
from statespace.generators.files.sheets.cells import Row, Sheet, Unusable, loosely, usable
from statespace.generators.files.tables.columns import Columns
from statespace.generators.files.tables.equipment_rows import MOST_COPIES, EquipmentRows, ListedItem, lettered_sets
from statespace.generators.files.tables.headers import letters, named_header
from statespace.generators.files.tables.records import Records
from statespace.generators.files.tables.redundancy import Redundancy, holds_redundancy
from statespace.generators.files.tables.spare_parts import SpareParts, pass_over_lone_columns
from statespace.generators.language.blocks import Block, k_of_n
from statespace.generators.language.component import Component
from statespace.generators.language.equipment import EquipmentList
from statespace.generators.language.kinds import NAME
from statespace.machine import require_memory

__all__ = ["equipment_list"]

_BYTES_A_ROW = 20_000
_DESCRIPTION = re.compile(r"(?:equipment|item|tag|asset|service)?desc(?:ription)?|service")


def equipment_list(
    sheet: Sheet, columns: Columns, parameters: Mapping[str, Expression], time_unit: str
) -> EquipmentList:
    """The list in a sheet, for a model with these parameters and this unit of time."""
    require_memory(_BYTES_A_ROW * len(sheet.rows), f"a list of {len(sheet.rows):,} rows", "Give like rows a quantity.")
    _take_deviation(columns)
    pass_over_lone_columns(sheet, columns)
    records = Records(sheet, columns, parameters, time_unit)
    if "quantity" in records.places and not _holds_quantities(records):
        del records.places["quantity"]
    if "redundancy" in records.places and not holds_redundancy(records):
        del records.places["redundancy"]
    reader = _ListReader(records)
    for row in records:
        reader.take(row)
    return reader.finished()


def _take_deviation(columns: Columns) -> None:
    """A column headed just ``SD`` belongs to the column before it."""
    if "mttr" in columns.places and "mttr_sd" not in columns.places:
        text = columns.row.cell(place := columns.places["mttr"] + 1)
        if letters(re.split(r"[(\[]", text)[0]) == "sd":
            columns.places["mttr_sd"] = place
            columns.headers["mttr_sd"] = named_header(text, "mttr_sd", columns.kind.vocabulary)


def _holds_quantities(records: Records) -> bool:
    """Under ``Installed`` there may as well be years, and under ``Number`` each row's own."""
    if records.columns.headers["quantity"].rank == 0:
        return True
    cells = [cell for row in records.rows if (cell := records.cell(row, "quantity"))]
    counts = sum(re.fullmatch(r"[0-9]{1,3}(?:[.,]0)?", cell) is not None for cell in cells)
    may_number_rows = letters(records.columns.text("quantity")) in ("number", "num", "nos")
    return 2 * counts > len(cells) and not (may_number_rows and len(set(cells)) == len(cells))


class _ListReader:
    def __init__(self, records: Records) -> None:
        self.records, self.places = records, records.places
        self.items: dict[str, ListedItem] = {}
        self.groups: dict[str, list[ListedItem]] = {}
        self.rows = EquipmentRows(records)

    def take(self, row: Row) -> None:
        """Add a row's component."""
        records = self.records
        text = records.cell(row, "tag")
        if not any(records.cell(row, word) for word in self.places):
            records.rows_passed_over.append(row.line)
            return
        with records.at(row, "tag"):
            if not usable(text):
                raise ModelError("the tag is missing. Give one in every row, and remove rows of totals")
            if row.cells.count("") == len(row.cells) - 1 and re.search(r"[;|,\t ] ?[0-9.]+[;|,\t ]", text):
                raise ModelError("the whole row seems to be in this cell. Part its cells as the header's are")
            if (tag := NAME.convert(text, None)) in self.items:
                raise ModelError(
                    f"the tag {tag[:80]!r} is in row {self.items[tag].row.line} too. "
                    "Give each row its own tag, or identical items one row with a quantity"
                )
        quantity = self.rows.whole(row, "quantity", self.rows.given(row, "quantity") or "1", MOST_COPIES)
        with records.at(row, "group"):
            group = NAME.convert(usable(name), None) if (name := self.rows.given(row, "group")) else ""
        self.items[tag] = ListedItem(row, self.rows.component(row, tag), quantity, group)

    def _check_groups(self) -> None:
        spellings: dict[str, str] = {}
        counts_group = "quantity" in self.places and letters(self.records.columns.text("quantity")) == "n"
        for name, items in self.groups.items():
            with self.records.at(items[0].row, "group"):
                if (twin := spellings.setdefault(loosely(name).replace(" ", "").removesuffix("s"), name)) != name:
                    raise ModelError(
                        f"the groups {twin[:80]!r} and {name[:80]!r} differ only in their spelling. "
                        "Spell them alike, or give them names that differ more"
                    )
            with self.records.at(items[0].row, "quantity"):
                if counts_group and items[0].quantity == len(items) > 1:
                    raise ModelError("'n' could be the row's copies, or its group's. Head it 'quantity', or remove it")
        items = list(self.items.values())
        for first, second in pairwise(items):
            tag, other = first.tag, second.tag
            is_alone = first.group and len(self.groups[first.group]) == 1 and self.rows.given(first.row, "required")
            if is_alone and not second.group and tag[:-1] == other[:-1] and tag[-1] + other[-1] == "AB":
                warn(
                    f"{second.component.origin}: {other!r} has no group, so it is in series with {tag!r}. "
                    f"If it belongs to {first.group!r}, write that in its row too"
                )

    def _component(self, item: ListedItem, taken: set[str]) -> Component:
        """A row with its copies. Those of ``LT-001`` are ``LT-001#1`` and so on, since ``LT-0011`` reads as a tag."""
        component = replace(item.component, capacity=None) if len(self.rows.capacity_units) > 1 else item.component
        if item.quantity == 1:
            return component
        is_clear = not re.search("[0-9]", item.tag) and taken.isdisjoint(component.copy_names(item.quantity))
        return replace(component, count=item.quantity, copy_separator=None if is_clear else "#")

    def _descriptions(self) -> dict[str, str]:
        """The text of each tag that has one in a column such as ``Description``."""
        headers = enumerate(self.records.columns.row.cells)
        described = (at for at, cell in headers if _DESCRIPTION.fullmatch(letters(cell)))
        place = next((at for at in described if at not in self.places.values()), None)
        cells = {tag: item.row.cell(place) for tag, item in self.items.items()}
        return {tag: cell[:60] for tag, cell in cells.items() if letters(cell) and not isinstance(cell, Unusable)}

    def finished(self) -> EquipmentList:
        """The list, once every row has been taken."""
        records = self.records
        items = list(self.items.values())
        redundancy = Redundancy(self.rows, items)
        with records.sheet.at(records.columns.row.line):
            if not items:
                raise ModelError("the list has no equipment below its header")
            if sum(item.quantity for item in items) > 10 * MOST_COPIES:
                raise ModelError(f"the list has more than {10 * MOST_COPIES:,} copies in all, which is the limit")
        for item in (item for item in items if item.group):
            self.groups.setdefault(item.group, []).append(item)
        self._check_groups()
        blocks: list[Block | str] = []
        redundant, twins = set(), list(lettered_sets(items).values())
        for item in items:
            members = self.groups[item.group] if item.group else [item]
            if members[0] is item:
                needed, size = redundancy.required(members), sum(each.quantity for each in members)
                blocks.append(item.tag if size == 1 else k_of_n(needed, *(each.tag for each in members)))
                if needed < size:
                    redundant.add(item.group or item.tag)
                    twins.append(members)
        spares, tags = SpareParts(self.rows, items, twins), set(self.items)
        return EquipmentList(
            tuple(self._component(item, tags) for item in items),
            {name: [each.tag for each in members] for name, members in self.groups.items()},
            tuple(blocks),
            frozenset(redundant),
            records.title,
            records.units.time_unit,
            (*self.rows.notes(), *redundancy.notes, *spares.notes),
            frozenset(records.numerals.used),
            self._descriptions(),
            tuple(spares.policies),
        )
