"""One event, fired in all the states of a frontier in which its clock runs.

Each row carries a *tag*: the number of a `Move` that holds its law, and the probability and the
restarts that it has gathered so far. A tag is a plain number while it is the same for all rows.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.events import Step, TimedEvent
from statespace.expressions import ONE, Expression, all_of, operation
from statespace.generators.explorer.formulas import features_of, group, is_column, specialised, split_speed
from statespace.generators.explorer.frames import Frame, Frontier
from statespace.generators.explorer.numbering import GrowingArray
from statespace.graph import Move
from statespace.graph.coding import Codes
from statespace.graph.validity import ValidityConditions
from statespace.laws import Exponential, FirstOf
from statespace.vectors import Flags, Indices, distinct

__all__ = ["Edges", "Firing", "MoveTable"]

_NONE = -1


@dataclass
class Edges:
    """Edges from rows of a frontier to coded states."""

    rows: Indices
    codes: Codes
    moves: Any


class MoveTable:
    """The tags of all events, and the moves that have ended up on edges."""

    def __init__(self, clock_numbers: Mapping[str, int], premises: ValidityConditions) -> None:
        self.clock_numbers, self.premises = clock_numbers, premises
        self.tagged: list[Move] = []
        self.moves: list[Move] = []
        self._move_numbers = GrowingArray(np.int32)

    def tag(self, move: Move) -> int:
        """A new tag."""
        self.tagged.append(move)
        self._move_numbers.extend([_NONE])
        return len(self.tagged) - 1

    def move_numbers(self, tags: Any) -> Any:
        """The numbers that edges with these tags get."""
        known = self._move_numbers.data
        if (found := known.take(tags)).min(initial=0) == _NONE:
            for tag in distinct(np.extract(found == _NONE, tags)).tolist():
                known[tag] = len(self.moves)
                self.moves.append(self.tagged[tag])
            found = known.take(tags)
        return found if is_column(found) else int(found)


def _by_row(values: list[int], which: Any) -> Any:
    return values[0] if which is None else np.array(values, dtype=np.int32)[which]


def _as_mask(values: Any) -> Any:
    """True or False where all rows agree, else an array."""
    if not is_column(values):
        return bool(values)
    count = np.count_nonzero(values)
    return bool(count) if count in (0, len(values)) else np.asarray(values, dtype=bool)


class Firing:
    """Expands one event."""

    def __init__(self, event: TimedEvent, move_table: MoveTable) -> None:
        self.event, self._move_table = event, move_table
        self._clock = move_table.clock_numbers[event.name]
        conditions, factors = split_speed(event.speed)
        self._may_run = all_of([event.enabled, *conditions])
        self._speed = operation("*", *factors)
        self._features = features_of([self._speed, event.copies, *event.law.all_expressions, *event.rewards.values()])
        only = event.only_where
        self._known = {only[0]: only[1][0]} if only and len(only[1]) == 1 else {}
        self._first_tags: dict[tuple[float, ...], int] = {}
        self._next_tags: dict[tuple[Step, tuple[float, ...]], list[int]] = {}

    def running(self, frontier: Frontier, stopped: Flags | None) -> tuple[Indices, Any]:
        """The rows in which the clock runs, apart from the `stopped` ones, and their tags."""
        may_run = frontier.where(self._may_run)
        rows = (may_run if stopped is None else may_run & ~stopped).nonzero()[0]
        if not len(rows):
            return rows, _NONE
        values = [frontier.evaluate(feature) for feature in self._features]
        gathered = [value.take(rows) if is_column(value) else value for value in values]
        kinds, which = group([frontier.defined(*pair, rows) for pair in zip(gathered, self._features, strict=True)])
        for place, key in enumerate(kinds):
            if key not in self._first_tags:
                try:
                    self._first_tags[key] = self._first_tag(dict(zip(self._features, key, strict=True)))
                except ModelError as error:
                    raise _in_state(error, frontier, rows, which, place) from None
        found = [self._first_tags[key] for key in kinds]
        tags = _by_row(found, which)
        if _NONE not in found:
            return rows, tags
        return (rows[:0], tags) if which is None else (rows[tags != _NONE], tags[tags != _NONE])

    def _first_tag(self, values: Mapping[Expression, float]) -> int:
        event, premises, fix = self.event, self._move_table.premises, partial(specialised, values=values)
        speed, copies = fix(self._speed), fix(event.copies)
        if not premises.is_positive(speed, "speed"):
            return _NONE
        law = event.law.rewritten(fix)
        if not premises.runs(law, speed):
            return _NONE
        if copies is not ONE and not law.is_immediate:
            rate = law.exponential_rate
            law = FirstOf(copies, law) if rate is None else Exponential(rate=copies * rate)
        rewards = {name: fix(amount) for name, amount in event.rewards.items()}
        ties = int(copies.value) if law.is_immediate else 1
        move = Move(self._clock, law, speed, rewards=rewards, label=event.label, ties=ties)
        for expression in (*rewards.values(), *([] if move.rate is None else [move.rate])):
            expression.value  # noqa: B018 - refuses what is undefined here, where the state is known
        return self._move_table.tag(move)

    def fire(self, frontier: Frontier, rows: Indices, tags: Any) -> Edges:
        """The edges from the rows in which the clock runs."""
        frame = Frame(frontier, rows, self._known)
        for step in self.event.steps:
            if (applies := _as_mask(frame.evaluate(step.when))) is False:
                continue
            first = step.branches[0]
            if len(step.branches) == 1 and first.probability is ONE and first.restarts in ((), (self.event.name,)):
                frame.assign([(applies, first.assignments)])
            else:
                frame, tags = self._branch(frame, tags, step, applies)
        return Edges(frame.rows, frame.codes(), self._move_table.move_numbers(tags))

    def _branch(self, frame: Frame, tags: Any, step: Step, applies: Any) -> tuple[Frame, Any]:
        features = features_of(branch.probability for branch in step.branches)
        kinds, which = group([tags, applies, *(frame.evaluate(feature, applies) for feature in features)])
        for place, key in enumerate(kinds):
            if (step, key) not in self._next_tags:
                try:
                    self._next_tags[step, key] = self._tags_after(step, key, features)
                except ModelError as error:
                    raise _in_state(error, frame.frontier, frame.rows, which, place) from None
        table = np.array([self._next_tags[step, key] for key in kinds], dtype=np.int32)
        if which is None and len(ways := np.flatnonzero(table[0] != _NONE)) == 1:
            frame.assign([(True, step.branches[ways[0]].assignments)])
            return frame, int(table[0, ways[0]])
        table = table[np.zeros(len(frame.rows), dtype=np.intp) if which is None else which]
        places, ways = np.nonzero(table != _NONE)
        frame = frame.take(places)
        masks = [_as_mask(ways == way) for way in range(len(step.branches))]
        frame.assign(
            [(m, branch.assignments) for m, branch in zip(masks, step.branches, strict=True) if m is not False]
        )
        return frame, table[places, ways]

    def _tags_after(self, step: Step, key: tuple[float, ...], features: list[Expression]) -> list[int]:
        """A row's tag after each branch, and last the one that it keeps if the step does not apply."""
        tag, applies, *values = key
        if not applies:
            return [*[_NONE] * len(step.branches), int(tag)]
        move_table, move = self._move_table, self._move_table.tagged[int(tag)]
        chances = [specialised(b.probability, dict(zip(features, values, strict=True))) for b in step.branches]
        if chances != [ONE]:
            move_table.premises.check_distribution(chances)
        tags = []
        for branch, chance in zip(step.branches, chances, strict=True):
            restarts = move.restarts | {move_table.clock_numbers[name] for name in branch.restarts} - {self._clock}
            if not move_table.premises.is_positive(chance, "probability"):
                tags.append(_NONE)
            elif chance is ONE and restarts == move.restarts:
                tags.append(int(tag))
            else:
                tags.append(
                    move_table.tag(dataclasses.replace(move, probability=move.probability * chance, restarts=restarts))
                )
        return [*tags, _NONE]


def _in_state(error: ModelError, frontier: Frontier, rows: Indices, which: Any, place: int) -> ModelError:
    row = rows[0 if which is None else int(np.argmax(which == place))]
    return ModelError(f"{frontier.in_state(int(row))}, {error}")
