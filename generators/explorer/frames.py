"""Many states at once, and what an event's steps have made of them so far."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.events import EventForm
from statespace.expressions import Evaluator, Expression
from statespace.generators.explorer.formulas import is_column
from statespace.graph.coding import Codes, Coding
from statespace.graph.states import name_state
from statespace.vectors import Indices

__all__ = ["Frame", "Frontier"]


class _Columns(dict[str, Any]):
    def __init__(self, coding: Coding, codes: Codes) -> None:
        self.coding, self.codes = coding, codes

    def __missing__(self, name: str) -> Any:
        self[name] = column = self.coding.column(self.codes, name)
        return column


class _Gathered(dict[str, Any]):
    def __init__(self, columns: _Columns, rows: Indices) -> None:
        self.columns, self.rows = columns, rows

    def __missing__(self, name: str) -> Any:
        self[name] = column = self.columns[name].take(self.rows)
        return column


class Frontier:
    """The states being expanded. Variables are decoded when something reads them."""

    def __init__(self, form: EventForm, coding: Coding, codes: Codes) -> None:
        self.form, self.coding, self.codes = form, coding, codes
        self.columns = _Columns(coding, codes)
        self.evaluate = Evaluator(self.columns.__getitem__)

    def in_state(self, row: int) -> str:
        """Words that name one of its states in an error."""
        return f"in state {name_state(self.form.readings, self.coding.decode(self.codes[row].tolist()))}"

    def defined(self, values: Any, expression: Expression, rows: Any = None) -> Any:
        """The values, unless one is undefined; `rows` says whose they are."""
        if np.asarray(values).dtype.kind == "f" and np.isnan(values).any():
            place = int(np.argmax(np.isnan(values)))
            where = self.in_state(place if rows is None else rows[place])
            raise ModelError(f"'{str(expression)[:200]}' is undefined {where}: look for a division by zero")
        return values

    def where(self, condition: Expression) -> Any:
        """Whether a condition holds in each state."""
        holds = self.defined(self.evaluate(condition), condition)
        return np.asarray(holds, dtype=bool) if is_column(holds) else np.full(len(self.codes), bool(holds))


class Frame:
    """Some rows of a frontier while an event fires in them. A row appears once for each way that it has gone."""

    def __init__(self, frontier: Frontier, rows: Indices, known: Mapping[str, int]) -> None:
        self.frontier, self.rows, self._known = frontier, rows, known
        self._earlier = _Gathered(frontier.columns, rows)
        self._earlier.update(known)
        self._changed: dict[str, Any] = {}
        self._evaluate: Evaluator | None = None

    def evaluate(self, expression: Expression, mask: Any = True) -> Any:
        """An expression's values, with 0 outside `mask`."""
        if self._evaluate is None:
            changed, earlier = self._changed, self._earlier
            self._evaluate = Evaluator(
                lambda name: changed[name] if name in changed else earlier[name], earlier.__getitem__
            )
        values = self._evaluate(expression)
        return self.frontier.defined(values if mask is True else np.where(mask, values, 0), expression, self.rows)

    def assign(self, changes: list[tuple[Any, Mapping[str, Expression]]]) -> None:
        """Make sets of assignments at once, each in the rows of its mask."""
        new = dict(self._changed)
        for mask, assignments in changes:
            for name, expression in assignments.items():
                if mask is True:
                    new[name] = self.evaluate(expression)
                else:
                    new[name] = np.where(
                        mask, self.evaluate(expression, mask), new[name] if name in new else self._earlier[name]
                    )
        self._changed, self._evaluate = new, None

    def take(self, places: Indices) -> Frame:
        """The frame of some of its rows, which may repeat."""
        frame = Frame(self.frontier, self.rows[places], self._known)
        frame._changed = {name: held[places] if is_column(held) else held for name, held in self._changed.items()}
        return frame

    def codes(self) -> Codes:
        """The states that the rows have reached."""
        codes = self.frontier.codes.take(self.rows, axis=0)
        shifts: dict[int, Any] = {}
        for name, value in self._changed.items():
            word, stride, size = self.frontier.coding.places[name]
            if not _is_in_range(value, size):
                raise ModelError(f"it gives the variable {name!r} a value that is not in range({size})")
            if size > 1:
                shift = np.subtract(value, self._earlier[name], dtype=np.int64, casting="unsafe") * stride
                shifts[word] = shifts[word] + shift if word in shifts else shift
        for word, shift in shifts.items():
            codes[:, word] += shift
        return codes


def _is_in_range(value: Any, size: int) -> bool:
    if not is_column(value):
        return bool(0 <= value < size and value == int(value))
    if value.dtype.kind == "b":
        return size > 1 or not value.any()
    digits = value.astype(np.int64, copy=False)
    # As unsigned numbers, negative values are too large as well.
    return bool(digits.view(np.uint64).max(initial=0) < size and (value.dtype.kind != "f" or np.all(digits == value)))
