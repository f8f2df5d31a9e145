"""Which variables lie within a tile, and what each event reads of the two sides."""

from __future__ import annotations

import math
from dataclasses import dataclass

from statespace.events import EventForm, Reading, TimedEvent
from statespace.expressions import ONE, ZERO, Before, Expression, Variable, all_of, rewrite, where
from statespace.expressions.traversal import conjuncts
from statespace.generators.explorer.formulas import split_speed
from statespace.graph.separation import INNER, OUTER
from statespace.graph.tiles import TileCoding

__all__ = ["EventFeatures", "event_features", "tile_coding"]

# Small tiles cost many links; large ones have many edges within, which a sweep must take one at a time.
_LEAST_TILE, _TILE_EXPONENT = 450, 0.4


def _own_states(reading: Reading, sizes: dict[str, int]) -> int:
    copies = sizes[reading.variables[0]] - 1 if reading.style == "tally" else 1
    return math.comb(copies + len(reading.labels) - 1, copies)


def tile_coding(form: EventForm, least_tile: float | None = None) -> TileCoding:
    """The last components, which crews serve last, are inner. So is what policies record under their names."""
    sizes = {variable.name: variable.size for variable in form.variables}
    components = {reading: _own_states(reading, sizes) for reading in form.readings if reading.down is not None}
    wanted = least_tile or max(_LEAST_TILE, math.exp(_TILE_EXPONENT * sum(map(math.log, components.values()))))
    inner, product = set[str](), 1
    # Counted copies make long tiles by themselves, in which nearly every edge joins two neighbours.
    for reading in sorted(components, key=lambda each: components[each] >= wanted / 10)[::-1]:
        if not inner or product * math.sqrt(components[reading]) < wanted:
            product *= components[reading]
            inner |= {*reading.variables, *(name for name in sizes if name.startswith(f"{reading.name} "))}
    sides = [[each for each in form.variables if (each.name in inner) == is_inner] for is_inner in (True, False)]
    return TileCoding(*sides)


@dataclass(frozen=True)
class EventFeatures:
    """What decides an event's edges.

    Attributes
    ----------
    may_run : Expression
        Of the outer variables. Where it is 0 the clock runs in no state of the tile.
    outer : list of Expression
        The outer features that decide the rates and the new inner values.
    inner : list of Expression or None
        The inner features that decide the new outer values; None if it assigns no outer variable.
    """

    may_run: Expression
    outer: list[Expression]
    inner: list[Expression] | None


def _composed(event: TimedEvent, scratch: set[str]) -> tuple[dict[str, Expression], list[Expression]]:
    """The new values, and all that decides which branches exist, in terms of the state that the event fires in."""
    values: dict[str, Expression] = dict.fromkeys(scratch, ZERO)
    branching: list[Expression] = []

    def present(node: Expression) -> Expression | None:
        if isinstance(node, Variable):
            return values.get(node.name, node)
        return Variable(node.name) if isinstance(node, Before) else node if node.is_fixed else None

    for number, step in enumerate(event.steps):
        done: dict[Expression, Expression] = {}
        applies, new = rewrite(step.when, present, done), dict(values)
        for way, branch in enumerate(step.branches):
            # The draw belongs to neither side, so the features hold whichever way it goes.
            taken = applies if len(step.branches) == 1 else applies & Variable(f" draw {number}").equals(way)
            if branch.probability is not ONE:
                branching += [applies, rewrite(branch.probability, present, done)]
            for name, value in branch.assignments.items():
                new[name] = where(taken, rewrite(value, present, done), new.get(name, Variable(name)))
        values.update(new)
    return {name: value for name, value in values.items() if name not in scratch}, branching


def event_features(event: TimedEvent, coding: TileCoding) -> EventFeatures:
    """The features of an exponential event."""
    separation, rate = coding.separation, event.law.exponential_rate
    assert rate is not None
    values, branching = _composed(event, {name for name, (_, _, size) in coding.places.items() if size == 1})
    conditions = conjuncts(all_of([event.enabled, *split_speed(event.speed)[0]]))
    inner, outer = (
        [value for name, value in values.items() if name in side.places] for side in (coding.inner, coding.outer)
    )
    return EventFeatures(
        all_of(each for each in conditions if separation.side(each) == OUTER),
        separation.features([*conditions, event.speed, event.copies, rate, *branching, *inner], OUTER),
        separation.features([*branching, *outer], INNER) if outer else None,
    )
