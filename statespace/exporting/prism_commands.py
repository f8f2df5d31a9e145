"""An event's steps, composed into guarded commands that update all variables at once.

Each variable's value after the steps so far is kept as an expression in the state that the event
fires in. A step with several branches splits the command.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from statespace.events import EventForm, Step, TimedEvent
from statespace.expressions import (
    ONE,
    ZERO,
    Before,
    Constant,
    Expression,
    Operation,
    Variable,
    all_of,
    operation,
    rewrite,
    where,
)
from statespace.expressions.traversal import conjuncts

__all__ = ["Command", "Composer", "TooInvolvedError"]

_MOST_COMMANDS = 256
# PRISM and Storm write formulas out in full, so it is an expression's size as a tree that counts.
_MOST_NODES, _MOST_DEPTH = 30_000, 100

Values = Mapping[str, Expression]


class TooInvolvedError(Exception):
    """An event has no compact form as commands."""


@dataclass(frozen=True)
class Command:
    """Where `guard` holds, the variables take their `values` at this `rate`."""

    guard: Expression
    rate: Expression
    values: Values


def _read(node: Expression, now: Values, earlier: Values, done: dict[Expression, Expression]) -> Expression:
    def replace(part: Expression) -> Expression | None:
        if isinstance(part, Variable | Before):
            return (now if isinstance(part, Variable) else earlier).get(part.name, Variable(part.name))
        return part if part.is_fixed else None

    return rewrite(node, replace, done)


def _pinned(guard: Expression) -> dict[str, Expression]:
    """The variables to which a guard leaves one value."""
    equations = [part.children for part in conjuncts(guard) if isinstance(part, Operation) and part.operator == "=="]
    return {left.name: right for left, right in equations if isinstance(left, Variable) and isinstance(right, Constant)}


def _nonzero(node: Expression) -> Expression:
    """The condition that a rate or a probability is not 0, without its fixed factors that are not."""
    if node.is_fixed and node.value:
        return ONE
    if isinstance(node, Operation) and node.operator == "*":
        return all_of(map(_nonzero, node.children))
    return all_of([node])


class Composer:
    """Turns the events of one form into commands."""

    def __init__(self, form: EventForm) -> None:
        self._form = form
        self._single: dict[str, Expression] = {each.name: ZERO for each in form.variables if each.size == 1}
        self._measures: dict[Expression, tuple[int, int]] = {}

    def read(self, node: Expression) -> Expression:
        """An expression in the variables that have more than one value."""
        return _read(node, self._single, self._single, {})

    def initial(self) -> dict[str, int]:
        """Each variable's value at the start."""
        values: dict[str, Expression] = {each.name: Constant(each.initial) for each in self._form.variables}
        first = dict(values)
        for step in self._form.start:
            if _read(step.when, values, first, {}).value:
                assigned = step.branches[0].assignments.items()
                values |= {name: Constant(_read(value, values, first, {}).value) for name, value in assigned}
        return {name: round(value.value) for name, value in values.items()}

    def commands(self, event: TimedEvent, rate: Expression) -> list[Command]:
        """The commands of an event whose law has this rate."""
        enabled = self.read(event.enabled)
        known = self._single | _pinned(enabled)
        rate = _read(operation("*", event.copies, event.speed, rate), known, known, {})
        commands = [Command(all_of([enabled, _nonzero(rate)]), rate, known)]
        for step in event.steps:
            commands = [after for command in commands for after in self._applied(step, command, known)]
            self._require_compact(commands)
        return [
            Command(each.guard, each.rate, self._changes(each.values, known))
            for each in commands
            if each.guard is not ZERO
        ]

    def _changes(self, values: Values, known: Values) -> Values:
        changed = {name: value for name, value in values.items() if value is not known.get(name, Variable(name))}
        return {name: value for name, value in changed.items() if name not in self._single}

    def _applied(self, step: Step, command: Command, known: Values) -> Iterator[Command]:
        now: Values = command.values
        done: dict[Expression, Expression] = {}
        when = _read(step.when, now, known, done)
        splits = len(step.branches) > 1
        if when is ZERO or (splits and not isinstance(when, Constant)):
            yield Command(all_of([command.guard, ~when]), command.rate, now)
        for branch in step.branches if when is not ZERO else ():
            values = {name: _read(value, now, known, done) for name, value in branch.assignments.items()}
            if not splits:
                values = {name: where(when, value, now.get(name, Variable(name))) for name, value in values.items()}
                yield Command(command.guard, command.rate, {**now, **values})
            elif (chance := _read(branch.probability, now, known, done)) is not ZERO:
                yield Command(all_of([command.guard, when, _nonzero(chance)]), command.rate * chance, {**now, **values})

    def _measure(self, node: Expression) -> tuple[int, int]:
        """The nodes and the depth of an expression, written out as a tree."""
        if node not in self._measures:
            parts = [self._measure(child) for child in node.children]
            self._measures[node] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return self._measures[node]

    def _require_compact(self, commands: Sequence[Command]) -> None:
        measures = [self._measure(node) for each in commands for node in (each.guard, each.rate, *each.values.values())]
        nodes, depth = sum(size for size, _ in measures), max((depth for _, depth in measures), default=0)
        if len(commands) > _MOST_COMMANDS or nodes > _MOST_NODES or depth > _MOST_DEPTH:
            raise TooInvolvedError
