"""The redundancy in an equipment list: which rows form one block, and how many of its copies must work."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NoReturn

from statespace.errors import ModelError, listing, warn
from statespace.generators.files.sheets.cells import usable
from statespace.generators.files.tables.equipment_rows import MOST_COPIES, EquipmentRows, ListedItem, lettered_sets
from statespace.generators.files.tables.headers import letters
from statespace.generators.files.tables.records import Records

__all__ = ["Redundancy", "holds_redundancy"]

_WORDS = ("redundancy", "required")
_VOTING = re.compile(r"([0-9]{1,5})[ -]?(?:oo|of|out[ -]of|(/))[ -]?([0-9]{1,5})")
_SHARES = re.compile(r"([0-9]{1,5}) ?[x\u00d7*] ?([1-9][0-9]{0,2}(?:[.,][0-9]+)?) ?%")
_SPARED = re.compile(r"(n|[0-9]{1,5}) ?\+ ?([0-9]{1,2})")
_STANDBY = re.compile(r"(?i)stand.?by|duty|spare|[0-9] ?[wd] ?[+/] ?[0-9] ?s\b")
_SUGGESTIVE = re.compile(r"(?i)[0-9] ?oo ?[0-9]|[0-9] ?[x\u00d7*] ?[0-9.,]+ ?%|\bn ?\+ ?[0-9]|redundan|parallel")
_NO_REDUNDANCY = ("all", "n", "no", "nil", "0", "single", "simplex", "series", "nonredundant", "notredundant")
_LISTED_UNITS = re.compile(r"[0-9][-_. ]?([A-Z](?: ?[/,&] ?[A-Z])++)$")
# Three units of 33% are meant to carry the whole duty.
_WHOLE_DUTY = 98


@dataclass(frozen=True)
class _Configuration:
    """How many copies may be down, and how many are `installed`, if the text says that."""

    spare: int
    installed: int | None = None
    is_of_duty: bool = False
    """It tells how many carry the whole duty, so fewer may still deliver something."""
    needs_quantity: bool = False

    def fits(self, size: int) -> bool:
        return self.spare < size if self.installed is None else self.installed == size


def _configuration(cell: str) -> _Configuration | None:
    """What a text such as ``2oo3``, ``3x50%``, ``2+1`` or ``N+1`` says."""
    text = " ".join(cell[:80].casefold().split())
    if found := _VOTING.fullmatch(text):
        # 1/1 may as well be one on duty and one on standby.
        return _Configuration(int(found[3]) - int(found[1]), int(found[3]), needs_quantity=bool(found[2]))
    if found := _SHARES.fullmatch(text):
        share = float(found[2].replace(",", "."))
        # The allowance for rounding must not spare a whole unit, as it would with 2% each.
        needed = max(math.ceil(_WHOLE_DUTY / share), math.floor(100 / share))
        return _Configuration(int(found[1]) - needed, int(found[1]), is_of_duty=True)
    if found := _SPARED.fullmatch(text):
        return _Configuration(int(found[2]), None if found[1] == "n" else int(found[1]) + int(found[2]))
    # With more than two units, 2N is two separate sets, which no one block describes.
    return _Configuration(1, 2, needs_quantity=True) if text == "2n" else None


def holds_redundancy(records: Records) -> bool:
    """Under ``Configuration`` there may as well be ``vertical``."""
    if records.columns.headers["redundancy"].rank == 0 or "redundan" in letters(records.columns.text("redundancy")):
        return True
    cells = {records.cell(row, "redundancy")[:80] for row in records.rows}
    return any(
        _SUGGESTIVE.search(cell) or re.search("(?i)stand.?by", cell) or ("/" not in cell and _configuration(cell))
        for cell in cells
    )


class Redundancy:
    """Reads the columns ``required`` and ``redundancy``, and gives items the groups and quantities that they imply."""

    def __init__(self, rows: EquipmentRows, items: list[ListedItem]) -> None:
        self._rows, self._records, self._items = rows, rows.records, items
        self._doubted: set[int] = set()
        self._is_read = False
        self.notes: list[str] = []
        self._lettered = lettered_sets(items)
        self._group_lettered_rows()
        self._infer_quantities()
        self._doubt_listed_units()

    def _stated(self, item: ListedItem) -> _Configuration | None:
        return next(filter(None, (_configuration(self._rows.given(item.row, word)) for word in _WORDS)), None)

    def _refuse(self, item: ListedItem, cause: str) -> NoReturn:
        word = next(word for word in _WORDS if _configuration(self._rows.given(item.row, word)))
        with self._records.at(item.row, word):
            raise ModelError(f"it says {self._rows.given(item.row, word)}, {cause}")

    def _group_lettered_rows(self) -> None:
        """``P-1A`` and ``P-1B`` are the two units of the ``2x100%`` that both rows give."""
        taken, made = {name for item in self._items for name in (item.tag, item.group)}, []
        for stem, items in self._lettered.items():
            said = self._stated(items[0])
            if not said or any(each.group or self._stated(each) != said for each in items):
                continue
            if said.installed == 1 and said.is_of_duty:
                self._refuse(
                    items[0],
                    f"as {items[1].tag[:80]!r} does, so either could be the other's spare. "
                    "Write 2x100% or the like in their rows if it is, or 'series' if all must work",
                )
            if all(each.quantity == 1 for each in items) and said.fits(len(items)) and stem not in taken:
                made.append(" and ".join(each.tag for each in items))
                for each in items:
                    each.group = stem
            elif said.spare and all(each.quantity == len(items) == said.installed for each in items):
                self._refuse(
                    items[0],
                    f"and its quantity could count this row's units, or the rows of {stem[:80]!r} together. "
                    "Give each row its own group for the one, or a quantity of 1 for the other",
                )
        self.notes += [f"By their tags and their redundancy, these form groups: {listing(made, 100)}."] * bool(made)

    def _infer_quantities(self) -> None:
        """A row that says ``2oo3`` and has no quantity is three units, unless other rows could be the other two."""
        sizes = Counter(item.group for item in self._items)
        alike: dict[_Configuration, list[ListedItem]] = defaultdict(list)
        for item in self._items:
            is_open = not self._rows.given(item.row, "quantity") and (not item.group or sizes[item.group] == 1)
            if is_open and (said := self._stated(item)) and (said.installed or 0) > 1 and not said.needs_quantity:
                alike[said].append(item)
        for said, items in alike.items():
            assert said.installed is not None
            pairs = [(item, each) for item in items for each in self._lettered.get(item.stem, ())[:2]]
            unsure = [item for item in items if _units_in_tag(item) != said.installed]
            for item, other in [*pairs, *(_look_alikes(unsure) if len(unsure) >= said.installed else ())]:
                if other is not item:
                    self._refuse(
                        item,
                        f"so {item.tag[:80]!r} could be {said.installed} units, or one of them with "
                        f"{other.tag[:80]!r} as another. Give the row a quantity, or give the rows one group",
                    )
            for item in items:
                item.quantity = self._rows.whole(item.row, "quantity", str(said.installed), MOST_COPIES)
        counted = [f"{item.tag} ({item.quantity})" for items in alike.values() for item in items]
        self.notes += [f"The redundancy gives the quantity of: {listing(counted, 100)}."] * bool(counted)

    def _doubt_listed_units(self) -> None:
        """Warn of a tag such as ``P-101A/B`` in a row that nothing makes more than one unit."""
        for item in self._items:
            if item.quantity == 1 and not self._rows.given(item.row, "quantity") and (units := _units_in_tag(item)):
                warn(
                    f"{item.component.origin}: {item.tag[:80]!r} is read as one unit, though its tag lists {units}. "
                    f"Give it a redundancy such as 1oo{units}, or a quantity"
                )

    def required(self, items: list[ListedItem]) -> int:
        """How many copies of a group's rows, or of one row, must work."""
        size = sum(item.quantity for item in items)
        is_given = any(self._rows.given(item.row, "required") for item in items)
        first: tuple[int, ListedItem, str] | None = None
        for word in ("required", "redundancy"):
            for item in items:
                cell = self._rows.given(item.row, word)
                said = _configuration(cell)
                # Beside 'required', "duty/standby" is a remark, and so is the "1x100%" of one row among several.
                is_remark = said.installed == 1 < len(items) if said else letters(cell) not in _NO_REDUNDANCY
                if not cell or (word == "redundancy" and is_given and is_remark):
                    continue
                with self._records.at(item.row, word):
                    needed = self._needed(item, word, said, size)
                    first = first or (needed, item, word)
                    runs_reduced = said and said.is_of_duty and word != first[2] and item.component.capacity
                    if needed != first[0] and not (runs_reduced and first[0] < needed):
                        subject = f"the group {item.group[:80]!r}" if item.group else repr(item.tag[:80])
                        raise ModelError(
                            f"{subject} requires {needed} here, but {first[0]} in row {first[1].row.line}, under "
                            f"{self._records.columns.text(first[2])!r}. Make them agree, or leave one of them empty"
                        )
        if first is None:
            self._doubt_series(items)
        elif first[0] < size and "redundancy" in self._records.places and not self._is_read:
            self._is_read = True
            self.notes.append("The list's redundancy is active: a spare unit runs, and fails as often as the others.")
        return first[0] if first else size

    def _needed(self, item: ListedItem, word: str, said: _Configuration | None, size: int) -> int:
        cell = usable(self._rows.given(item.row, word))
        if said:
            if said.spare < 0 or said.spare == said.installed:
                raise ModelError(
                    f"it says {cell}, but from 1 to all of the units can be required. "
                    "Write how many of how many must work, as in 2oo3"
                )
            if not said.fits(size):
                raise ModelError(
                    f"it says {cell}, but the row or its group has {size:,}. Give the number of units as its quantity, "
                    "or give the rows that back each other up one group"
                )
            return size - said.spare
        if word == "required":
            return size if cell.casefold() == "all" else self._rows.whole(item.row, word, cell, size)
        if letters(cell) in _NO_REDUNDANCY or (size == 1 and cell in ("1", "100%")):
            return size
        if _STANDBY.search(cell):
            raise ModelError(
                f"{cell[:80]!r} does not say whether a unit on standby can fail. Write it as in 1oo2, which lets it "
                "fail like one that runs. For cold standby, also give a model file a 'structure' with standby(...)"
            )
        raise ModelError(
            f"{cell[:80]!r} does not say how many units must work. Write it as in 2oo3, 3x50% or N+1, "
            "or give that number in a column 'required'"
        )

    def _doubt_series(self, items: list[ListedItem]) -> None:
        """Warn if a column that is not read gives redundancy to rows of which all copies must work."""
        header, places = self._records.columns.row, self._records.places
        for item in items:
            for place, cell in enumerate(item.row.cells):
                if place in places.values() or place in self._doubted or not _SUGGESTIVE.search(cell[:80]):
                    continue
                if (said := _configuration(cell)) and said.spare > 0:
                    self._doubted.add(place)
                    word = next((word for word in _WORDS if word in places), None)
                    way_out = f"Give it under {header.cell(places[word])!r}" if word else "Head it 'redundancy'"
                    warn(
                        f"{item.component.origin}: {item.tag!r} is read with no redundancy, since "
                        f"{cell!r} under {header.cell(place)[:40]!r} is passed over. {way_out}"
                    )


def _look_alikes(items: list[ListedItem]) -> Iterator[tuple[ListedItem, ListedItem]]:
    """Pairs of rows with two of these: they are neighbours, their tags name one kind, and their laws are the same."""
    first: dict[tuple[str, str], ListedItem] = {}
    for item in items:
        yield first.setdefault((_kind(item), item.laws), item), item
    for item, other in pairwise(items):
        if other.row.line == item.row.line + 1 and (_kind(item) == _kind(other) or item.laws == other.laws):
            yield item, other


def _units_in_tag(item: ListedItem) -> int | None:
    """How many units a tag such as ``PT-201A/B/C`` lists."""
    return len(re.findall("[A-Z]", found[1])) if (found := _LISTED_UNITS.search(item.tag[-80:])) else None


def _kind(item: ListedItem) -> str:
    """The last letters of a tag: ``lt`` for ``20-LT-001``, and ``pump`` for ``Diesel pump``."""
    return "".join(re.findall(r"[^\W\d_]+", item.stem or item.tag)[-1:]).casefold()
