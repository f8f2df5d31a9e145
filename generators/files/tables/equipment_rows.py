"""One row of an equipment list as a component: its laws of failure and repair, its copies and its capacity."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from statespace.errors import ModelError, listing
from statespace.expressions import ZERO, Constant, Expression
from statespace.generators.files.sheets.cells import Row
from statespace.generators.files.tables.columns import FAILURES, REPAIRS
from statespace.generators.files.tables.headers import POWERS
from statespace.generators.files.tables.records import Records
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.component import Component
from statespace.generators.language.rules import Rule
from statespace.laws import Deterministic, Exponential, Law, Lognormal, Weibull

__all__ = ["MOST_COPIES", "EquipmentRows", "ListedItem", "lettered_sets"]

MOST_COPIES = 10_000
_FAILING, _REPAIRING = Arrow.between("O", "F"), Arrow.between("F", "O")
_NOT_GIVEN = ("n/a", "na", "n.a.", "none")
_WITH_SYMBOL = re.compile(r"([-+.,]?[0-9][0-9.,' ]*+(?:[eE][-+]?[0-9]+)?+) ?([^\W\d_x]\S{0,11})")
# Below this a beta is more likely the share of common causes than a Weibull shape.
_LEAST_BETA = 0.5
_LETTERED = re.compile(r"(.*[0-9])[-_/. ]?[A-Za-z]|(.*\w)[-_/. ][A-Z]")


@dataclass(eq=False)
class ListedItem:
    """A row, and the `component` that each of its copies is."""

    row: Row
    component: Component
    quantity: int
    group: str

    @property
    def tag(self) -> str:
        return self.component.name

    @property
    def stem(self) -> str:
        """``P-101`` for the tag ``P-101A``; empty for a tag without such a letter."""
        return (found[1] or found[2]) if (found := _LETTERED.fullmatch(self.tag)) else ""

    @property
    def laws(self) -> str:
        """Its laws of failure and repair, as text."""
        rules = (*self.component.wear.values(), *self.component.repair.values())
        return " ".join(str(rule.after) for causes in rules for rule in causes)


def lettered_sets(items: Iterable[ListedItem]) -> dict[str, list[ListedItem]]:
    """By their stem, the rows whose tags differ only in a last letter."""
    found = defaultdict(list)
    for item in items:
        found[item.stem].append(item)
    return {stem: each for stem, each in found.items() if stem and len(each) > 1}


class EquipmentRows:
    """Reads the rows of one list, and keeps what the output has to say of them."""

    def __init__(self, records: Records) -> None:
        self.records, self.places = records, records.places
        self.never_failing: list[str] = []
        self.capacity_units: set[str] = set()
        self.reads_mtbf = False

    def given(self, row: Row, word: str) -> str:
        """The text of a cell that may be left empty."""
        cell = self.records.cell(row, word)
        return "" if cell.casefold() in _NOT_GIVEN else cell

    def component(self, row: Row, tag: str) -> Component:
        """One copy of a row."""
        origin = self.records.sheet.origin(row.line)
        capacity = self._capacity(row)
        keys = {"capacity": None if capacity is None else {"O": capacity}}
        failure, repair = self._timing(row, FAILURES), self._timing(row, REPAIRS)
        if _is_zero(failure) and (_is_zero(repair) or (failure and failure[0] == "failure_rate")):
            self.never_failing.append(tag)
            return Component(tag, states=["O"], down=[], origin=origin, **keys)  # type: ignore[arg-type]
        for timing, words in ((failure, FAILURES), (repair, REPAIRS)):
            if _is_zero(timing):
                word = timing[0] if timing else next(word for word in words if word in self.places)
                with self.records.at(row, word):
                    raise ModelError(
                        f"{tag[:80]!r} has {'0' if timing else 'nothing'} under {self.records.columns.text(word)!r}. "
                        "Give a number above 0, or leave both its failure and its repair empty if it never fails"
                    )
        assert failure and repair
        self.reads_mtbf |= failure[0] == "mtbf"
        wear = {_FAILING: Rule(self._lifetime(row, *failure), origin=origin)}
        mending = {_REPAIRING: Rule(self._repair_time(row, *repair), origin=origin)}
        return Component(tag, wear=wear, repair=mending, origin=origin, **keys)  # type: ignore[arg-type]

    def _timing(self, row: Row, words: tuple[str, ...]) -> tuple[str, Expression] | None:
        given = [word for word in words if self.records.cell(row, word)]
        if given and not any(self.given(row, word) for word in given):
            self._refuse_unknown(row, given[0])
        given = [word for word in given if self.given(row, word)] or given
        given = [word for word in given if self.records.amount(row, word) is not ZERO] or given[-1:]
        if "mttf" in given and "mtbf" in given:
            given.remove("mtbf")
        return (word := self.records.one_of(row, given), self.records.amount(row, word)) if given else None

    def _refuse_unknown(self, row: Row, word: str) -> None:
        """``n/a`` could mean that an item never fails, or that nobody knows how often it does."""
        try:
            self.records.amount(row, word)
        except ModelError:
            with self.records.at(row, word):
                raise ModelError(
                    f"{self.records.cell(row, word)!r} is not a number. "
                    "Write one, or leave the row's failure and repair empty if it never fails"
                ) from None

    def _lifetime(self, row: Row, word: str, amount: Expression) -> Law:
        shape = self.records.read(row, "shape", self._shape) if self.given(row, "shape") else 1
        with self.records.at(row, word):
            if shape == 1:
                return _exponential(word, amount)
            return Weibull(shape=shape, scale=_folded(_mean(word, amount) / math.gamma(1 + 1 / shape)))

    def _shape(self, cell: str) -> float:
        shape = self._fixed(cell)
        if self.records.columns.headers["shape"].rank and shape < _LEAST_BETA:
            raise ModelError(
                "a beta this small could be a Weibull shape, or the share of failures with a common cause. "
                "Head the column 'shape' for the one, or 'beta factor' to have it passed over"
            )
        if shape < 0.01:
            raise ModelError(f"a Weibull shape is 0.01 or more; got {cell[:80]}. Leave it empty for a constant rate")
        return shape

    def _repair_time(self, row: Row, word: str, amount: Expression) -> Law:
        deviation = self.records.amount(row, "mttr_sd") if self.given(row, "mttr_sd") else None
        with self.records.at(row, word):
            if deviation is None:
                return _exponential(word, amount)
            mean = _mean(word, amount)
            return Deterministic(mean) if deviation is ZERO else Lognormal(mean=mean, sd=deviation)

    def _capacity(self, row: Row) -> Expression | None:
        def convert(cell: str) -> Expression:
            symbol = _WITH_SYMBOL.fullmatch(cell)
            self.capacity_units.add(symbol[2] if symbol else "%" * cell.endswith("%"))
            amount = self.records.numerals.plain(symbol[1].strip() if symbol else cell, share=True)
            if amount.is_fixed and amount.value < 0:
                raise ModelError("a capacity must be 0 or more, not negative")
            return amount

        return self.records.read(row, "capacity", convert) if self.given(row, "capacity") else None

    def _fixed(self, cell: str) -> float:
        if not (number := self.records.numerals.plain(cell, share=True)).is_fixed:
            raise ModelError(f"this column takes numbers, not parameters; got {cell[:80]!r}")
        return number.value

    def whole(self, row: Row, word: str, cell: str, most: int) -> int:
        """The number of copies, from 1 to `most`, that a cell's text gives."""
        with self.records.at(row, word):
            number = self._fixed(cell)
            if not (1 <= number <= most and number.is_integer()):
                limit = f"{most:,}" if word == "quantity" else f"{most:,}, the copies in its row or group"
                raise ModelError(f"'{word}' must be a whole number from 1 to {limit}; got {cell[:80]}")
        return int(number)

    def notes(self) -> list[str]:
        """What the output says of how the rows were read."""
        records, notes = self.records, []
        if self.reads_mtbf:
            notes.append(
                f"{records.columns.text('mtbf')!r} is read as the mean up time: this mtbf leaves out the repair."
            )
        for word in self.places:
            if word != "tag" and records.columns.headers[word].rank:
                notes.append(f"{records.columns.text(word)!r} is read as the column {word.replace('_', ' ')!r}.")
        if self.never_failing:
            notes.append(
                f"With no failure rate or time above 0, each of these never fails: {listing(self.never_failing, 100)}."
            )
        if mixed := len(self.capacity_units) > 1:
            units = listing(sorted(unit or "none" for unit in self.capacity_units))
            notes.append(f"The capacities are not read, since they have several units: {units}.")
        unused = ("capacity",) * mixed + ("mtbf",) * (not self.reads_mtbf and "mttf" in self.places)
        return [*records.sheet.notes, *notes, *records.notes(unused)]


def _is_zero(timing: tuple[str, Expression] | None) -> bool:
    return timing is None or timing[1] is ZERO


def _folded(amount: Expression) -> Expression:
    return Constant(amount.value) if amount.is_fixed else amount


def _mean(word: str, amount: Expression) -> Expression:
    return amount if POWERS[word] > 0 else _folded(1 / amount)


def _exponential(word: str, amount: Expression) -> Law:
    return Exponential(mean=amount) if POWERS[word] > 0 else Exponential(rate=amount)
