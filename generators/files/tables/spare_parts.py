"""The spare parts in an equipment list: its columns of stock and lead time, read as ``spares`` policies."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from statespace.errors import ModelError, listing, warn
from statespace.expressions import ZERO, Expression
from statespace.generators.files.sheets.cells import DASHES, Sheet, usable
from statespace.generators.files.tables.columns import Columns
from statespace.generators.files.tables.equipment_rows import EquipmentRows, ListedItem
from statespace.generators.files.tables.headers import letters
from statespace.generators.language.policy import POLICY, Policy
from statespace.laws import Exponential

__all__ = ["SpareParts", "pass_over_lone_columns"]

_PAIR = ("stock", "lead_time")
_NO_STOCK = ("none", "nil", "no")
_WHOLE_OUTAGE = re.compile("mdt|downtime|outage")


def pass_over_lone_columns(sheet: Sheet, columns: Columns) -> None:
    """A stock says nothing without a lead time, nor a lead time without a stock."""
    rows = sheet.rows[columns.body :]
    filled = [word for word in _PAIR if any(row.cell(columns.places.get(word)) not in DASHES for row in rows)]
    if len(filled) == 2:
        return
    for word in filled:
        wanted = "'Lead time (days)'" if word == "stock" else "'Spares in stock', with 0 where none is kept"
        warn(
            f"{sheet.origin(columns.row.line)}: {columns.text(word)!r} is passed over, so no repair waits for a part. "
            f"To have it read, fill a column {wanted}"
        )
    for word in (*_PAIR, "spare_part"):
        columns.places.pop(word, None)


class SpareParts:
    """The stocks of one list. `twins` are the sets of rows that may well use the same part."""

    def __init__(self, rows: EquipmentRows, items: list[ListedItem], twins: Iterable[list[ListedItem]]) -> None:
        self._rows, self._records = rows, rows.records
        self.policies: list[Policy] = []
        self.notes: list[str] = []
        if "stock" not in self._records.places:
            return
        users: dict[tuple[str, str], list[ListedItem]] = defaultdict(list)
        for item in (item for item in items if item.component.repair):
            part = self._part(item)
            users[part, "" if part else item.tag].append(item)
        for each in twins:
            self._refuse_doubtful_sharing([item for item in each if item.component.repair and not self._part(item)])
        unread = [item.tag for each in users.values() if not self._add_stock(each) for item in each]
        if self.policies:
            self._refuse_whole_outage()
            self.notes.append(
                "Each repair takes one spare part, and any wait for it adds to the repair time. "
                f"{self._records.columns.text('lead_time')!r} is read as the mean of an exponential distribution."
            )
        self.notes += [f"With no lead time, these never wait for a part: {listing(unread, 100)}."] * bool(unread)

    def _part(self, item: ListedItem) -> str:
        with self._records.at(item.row, "spare_part"):
            return " ".join(usable(self._rows.given(item.row, "spare_part")).casefold().split())

    def _stock(self, item: ListedItem) -> Expression | None:
        def convert(cell: str) -> Expression:
            number = self._records.numerals.plain(cell)
            if number.is_fixed and not (number.value >= 0 and number.value.is_integer()):
                raise ModelError(f"a stock must be a whole number, 0 or more; got {cell[:80]}")
            return number

        if self._records.cell(item.row, "stock").casefold() in _NO_STOCK:
            return ZERO
        return self._records.read(item.row, "stock", convert) if self._rows.given(item.row, "stock") else None

    def _lead_time(self, item: ListedItem) -> Expression | None:
        records, row = self._records, item.row
        if not self._rows.given(row, "lead_time"):
            return None
        number = records.read(row, "lead_time", records.numerals.number)
        # Lead times are seldom in the hours that a list's other times default to.
        if number.is_fixed and number is not ZERO and not (number.has_units or records.units.of(row, "lead_time")):
            with records.at(row, "lead_time"):
                text = records.columns.text("lead_time")
                raise ModelError(f"{text!r} names no unit. Give one in its header, as in '{text} (days)'")
        return records.amount(row, "lead_time")

    def _agreed(self, users: list[ListedItem], word: str) -> tuple[Expression, ListedItem] | None:
        """The one stock, or lead time, that the rows of a part give, and the first row that does."""
        read = self._stock if word == "stock" else self._lead_time
        given = [(number, item) for item in users if (number := read(item)) is not None]
        for number, item in given:
            if number is not given[0][0]:
                with self._records.at(item.row, word):
                    raise ModelError(
                        f"row {given[0][1].row.line} has the same spare part, but another {word.replace('_', ' ')}. "
                        "Give the part's figure in one of its rows, or the same in all"
                    )
        return given[0] if given else None

    def _add_stock(self, users: list[ListedItem]) -> bool:
        """Add the policy of the rows that use one part, if they can ever wait for it."""
        stock, lead_time = (self._agreed(users, word) for word in _PAIR)
        if lead_time is None and stock is not None and stock[0] is not ZERO:
            with self._records.at(stock[1].row, "lead_time"):
                raise ModelError(
                    f"{stock[1].tag[:80]!r} has spares in stock, but no lead time. "
                    "Give the time that a new part takes to arrive, or 0 if the stock never runs out"
                )
        if lead_time is None or lead_time[0] is ZERO:
            return False
        time, item = lead_time
        with self._records.at(item.row, "stock"):
            if stock is None:
                raise ModelError(
                    f"{item.tag[:80]!r} has a lead time, but no stock. "
                    "Write 0 if every repair waits for its part, or leave both empty if none does"
                )
            keys = {"stock": stock[0], "lead_time": Exponential(mean=time), "members": [each.tag for each in users]}
            self.policies.append(POLICY.convert({"spares": keys}, stock[1].component.origin))
        return True

    def _refuse_doubtful_sharing(self, twins: list[ListedItem]) -> None:
        """A spare beside ``P-1A`` may be its own, or the one that it shares with ``P-1B``."""
        stocked = next((item for item in twins if self._stock(item) not in (None, ZERO)), None)
        if stocked is None or (time := self._lead_time(stocked)) in (None, ZERO):
            return
        for other in twins:
            if other is not stocked and self._lead_time(other) in (None, time):
                with self._records.at(stocked.row, "stock"):
                    raise ModelError(
                        f"these spares could be for {stocked.tag[:80]!r} alone, or shared with {other.tag[:80]!r}. "
                        "Name each row's part in a column 'spare part': rows with the same name share one stock"
                    )

    def _refuse_whole_outage(self) -> None:
        records, columns = self._records, self._records.columns
        is_vague = "mttr" in records.places and columns.headers["mttr"].rank > 0
        if is_vague and _WHOLE_OUTAGE.search(letters(text := columns.text("mttr"))):
            with records.sheet.at(columns.row.line, records.places["mttr"]):
                raise ModelError(
                    f"{text!r} may include the wait for a part, which {columns.text('lead_time')!r} would add "
                    "again. Head it 'MTTR' if it does not, or else remove the columns of stock and lead time"
                )
