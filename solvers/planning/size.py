"""How many states a form has, estimated without exploring it.

`least_states` counts only moves in which one component changes by itself, so it errs on the low side: a graph
that it calls too large is not worth starting on.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace.events import EventForm, Reading, Step, TimedEvent
from statespace.expressions import ONE, Evaluator, Expression

__all__ = ["least_states"]

_MOST_OWN_STATES = 200
_PATHS, _LONGEST_PATH, _LEAST_SURVIVORS = 256, 32, 16
# A count from sampled paths is divided by this, to stay below the true one.
_SAMPLING_MARGIN = 2.0


def _components(form: EventForm) -> list[Reading]:
    return [reading for reading in form.readings if reading.down is not None]


@dataclass(frozen=True)
class _OwnMove:
    """An event that changes no component but its owner, and whose clock reads only components."""

    factors: tuple[Expression, ...]
    assignments: Mapping[str, Expression]
    queue: Reading | None
    """The line of those who wait that it joins, or else the tally of those who have a crew, if it changes either."""

    def runs(self, evaluate: Evaluator) -> Any:
        return np.all(np.broadcast_arrays(*(evaluate(factor) > 0 for factor in self.factors)), axis=0)

    def after(self, state: Mapping[str, int]) -> dict[str, int]:
        evaluate = Evaluator(state.__getitem__)
        return {name: int(evaluate(value)) for name, value in self.assignments.items()}


def _own_moves(form: EventForm) -> Iterator[tuple[Reading, list[_OwnMove]]]:
    owners = {name: reading for reading in _components(form) for name in reading.variables}
    waiting = (reading for reading in form.readings if reading.crews or reading.style == "line")
    queues = {name: reading for reading in waiting for name in reading.variables}
    forced = set().union(*(e.enabled.variables | e.speed.variables for e in form.events if e.law.is_immediate))
    written: dict[Step, set[str]] = {}
    by_owner: dict[str | None, list[TimedEvent]] = defaultdict(list)
    for event in form.events:
        by_owner[event.owner] += [event] * (event.kind != "repair")
    for reading in _components(form):
        own, moves = set(reading.variables), []
        for event in by_owner[reading.name] if own.isdisjoint(forced) else ():
            for step in event.steps:
                if step not in written:
                    written[step] = {name for branch in step.branches for name in branch.assignments}
            writes = set().union(*(written[step] for step in event.steps))
            changing = [step for step in event.steps if not own.isdisjoint(written[step])]
            if len(changing) != 1 or changing[0].when is not ONE or not (writes & owners.keys()) <= own:
                continue
            branch = changing[0].branches[0]
            factors = event.enabled, event.speed, event.law.exponential_rate, branch.probability
            read = tuple(factor for factor in factors if factor is not None)
            if all(factor.variables <= owners.keys() for factor in read):
                assignments = {name: value for name, value in branch.assignments.items() if name in own}
                joined = (queues[name] for name in writes & queues.keys())
                queue = max(joined, key=lambda each: (each.style == "line", each.name), default=None)
                moves.append(_OwnMove(read, assignments, queue))
        yield reading, moves


def _free_states(reading: Reading, moves: list[_OwnMove], initial: Mapping[str, int]) -> int:
    """The states that a component reaches whatever the others do."""
    free = [move for move in moves if all(each.variables <= set(reading.variables) for each in move.factors)]
    pending = [{name: initial[name] for name in reading.variables}]
    seen = {tuple(pending[0].values())}
    while pending and len(seen) < _MOST_OWN_STATES:
        state = pending.pop(0)
        for move in free:
            if (
                move.runs(Evaluator(state.__getitem__))
                and tuple((new := state | move.after(state)).values()) not in seen
            ):
                seen.add(tuple(new.values()))
                pending.append(new)
    return len(seen)


def _arrangements(size: int, queue: Reading | None) -> int:
    """The ways in which so many components can be served or wait."""
    waiting = 0 if queue is None else max(size - queue.crews, 0)
    return math.perm(size, waiting) if queue is not None and queue.style == "line" else math.comb(size, waiting)


def _sampled_states(moves: list[_OwnMove], initial: Mapping[str, int]) -> float:
    """The states in which some of these moves, each of another component, have happened once.

    Of the sets of k moves, at least the share can be reached that random orders of k moves get through.
    """
    length = min(len(moves), _LONGEST_PATH)
    turns = np.random.default_rng(0).permuted(np.tile(np.arange(len(moves)), (_PATHS, 1)), axis=1)
    columns: dict[str, Any] = dict(initial)
    for number, move in enumerate(moves):
        done = turns[:, number, None] < np.arange(length)
        columns |= {name: np.where(done, value, initial[name]) for name, value in move.after(initial).items()}
    evaluate, possible = Evaluator(columns.__getitem__), np.ones((_PATHS, length), dtype=bool)
    for number, move in enumerate(moves):
        possible &= (turns[:, number, None] != np.arange(length)) | move.runs(evaluate)
    queue = moves[0].queue if len({move.queue for move in moves}) == 1 else None
    count = 0.0
    for size, survivors in enumerate(np.logical_and.accumulate(possible, axis=1).sum(axis=0).tolist(), start=1):
        if survivors >= _LEAST_SURVIVORS:
            count += math.comb(len(moves), size) * _arrangements(size, queue) * survivors / _PATHS
    return count if possible.all() else count / _SAMPLING_MARGIN


def least_states(form: EventForm) -> float:
    """A number of states that the form's graph is all but sure to reach."""
    initial = {variable.name: variable.initial for variable in form.variables}
    at_start, product = Evaluator(initial.__getitem__), 1.0
    by_queue: dict[Reading | None, list[_OwnMove]] = defaultdict(list)
    for reading, moves in _own_moves(form):
        product = min(product * _free_states(reading, moves, initial), 1e300)
        first = (move for move in moves if move.runs(at_start) and move.after(initial).items() - initial.items())
        for move in list(first)[:1]:
            by_queue[move.queue].append(move)
    groups = [*by_queue.values(), *([[m for each in by_queue.values() for m in each]] * (len(by_queue) > 1))]
    return max([product, *(_sampled_states(moves, initial) for moves in groups)])
