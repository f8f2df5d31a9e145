"""Warnings about a graph that is valid but probably not what was meant."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cache

import numpy as np

from statespace.cautions import Slip, worded
from statespace.diagram_lint import ComponentDiagram, WrittenRule, diagram_slips
from statespace.errors import listing
from statespace.expressions import ZERO, Operation
from statespace.graph.arrays import Clock, GraphArrays
from statespace.graph.states import CodedStates, State
from statespace.graph.structure import reachable
from statespace.near_ties import settle_graph
from statespace.vectors import distinct

__all__ = ["graph_cautions", "immediate_races"]

_ROWS_AT_ONCE = 1 << 14
# The checks that read one edge at a time stop at these sizes.
_MOST_EDGES_READ, _MOST_RACES_READ, _LONGEST_PATH = 30_000, 500, 100


def graph_cautions(arrays: GraphArrays) -> list[str]:
    """The warnings for a graph. Those for the rules that a generated one came from are its event form's."""
    slips = _of_generated(arrays) if isinstance(arrays.states, CodedStates) else _of_ready_made(arrays)
    return worded([*slips, *immediate_races(arrays), *settle_graph(arrays)[1]], arrays.heading.meant)


def _of_generated(arrays: GraphArrays) -> Iterator[Slip]:
    if not _has_rule_switched_off(arrays):
        for name, unreached in _unreached(arrays).items():
            states = f"state{'s' * (len(unreached) > 1)} {listing(f'{name}.{state}' for state in unreached)}"
            yield Slip(
                "unreachable", f"the {states} cannot be reached. Check the arrows' spelling, and rates of 0", name
            )
    # With 'down: []' throughout, a model that has rewards is about those alone.
    if any(reading.down for reading in arrays.states.readings) or not arrays.rewards or not arrays.up.all():
        yield from _one_sided(arrays.up, "'down', 'structure' and 'up'")


def _of_ready_made(arrays: GraphArrays) -> Iterator[Slip]:
    if not arrays.starts:
        return
    reached = reachable(arrays.offsets, arrays.targets, np.array([start.state for start in arrays.starts]))
    if not reached.all():
        states = listing(arrays.states[number] for number in np.flatnonzero(~reached).tolist())
        yield Slip("unreachable", f"these states cannot be reached: {states}")
    yield from _one_sided(arrays.up[reached], "which states are down")
    # The states of a generated graph's copy or file have no spelling to get wrong, and its laws were checked as rules.
    if (
        len(arrays.targets) <= _MOST_EDGES_READ
        and not isinstance(first := arrays.states[0], State)
        and "=" not in str(first)
    ):
        yield from diagram_slips(_as_diagram(arrays))


def _one_sided(up: np.ndarray, what: str) -> Iterator[Slip]:
    if up.all():
        yield Slip("never-fails", f"the system can never fail: no down state can be reached. Check {what}")
    elif not up.any():
        yield Slip("never-up", f"the system is never up. Check {what}")


def _as_diagram(arrays: GraphArrays) -> ComponentDiagram:
    names = [str(arrays.states[number]) for number in range(arrays.size)]
    rules = []
    for state, name in enumerate(names):
        for clock, edges in _firings(arrays, state).items():
            move = arrays.moves[edges[0][1]]
            outcomes = [(names[target], arrays.moves[number].probability.value) for target, number in edges]
            rules.append(
                WrittenRule("timer", [name], outcomes, move.law, arrays.clocks[clock].origin, move.speed.value == 1)
            )
    down = {name for name, up in zip(names, arrays.up.tolist(), strict=True) if not up}
    starts = [names[start.state] for start in arrays.starts]
    return ComponentDiagram("", names, down, starts, rules, arrays.heading.time_unit)


def _firings(arrays: GraphArrays, state: int) -> dict[int, list[tuple[int, int]]]:
    """The targets and the moves of the edges that leave a state, by clock."""
    found = defaultdict(list)
    for target, number in arrays.edges_from(state):
        found[arrays.moves[number].clock].append((target, number))
    return found


def _unreached(arrays: GraphArrays) -> dict[str, list[str]]:
    components = [reading for reading in arrays.states.readings if reading.down is not None]
    missing = {reading: set(range(len(reading.labels))) for reading in components}
    for first in range(0, arrays.size, _ROWS_AT_ONCE):
        columns = arrays.states.columns(slice(first, first + _ROWS_AT_ONCE))
        for reading, numbers in missing.items():
            if numbers and reading.style == "choice":
                numbers -= set(distinct(columns(reading.variables[0])).tolist())
            elif numbers:
                numbers -= {number for number in numbers if columns(reading.variables[number]).any()}
    return {each.name: [each.labels[n] for n in sorted(numbers)] for each, numbers in missing.items() if numbers}


def _has_rule_switched_off(arrays: GraphArrays) -> bool:
    """Whether a parameter of 0 takes a rule away, which leaves states unreached on purpose."""
    tests = (premise for premise, held in arrays.premises.items() if isinstance(premise, Operation) and not held)
    return any(test.operator in (">", "!=") and test.children[1] is ZERO for test in tests)


def _race_slip(one: Clock, other: Clock) -> Slip:
    text = (
        f"{one.name!r} and {other.name!r} are both immediate and can fire at the same instant. Their order decides "
        "what follows, and is drawn at random. Give them 'when' conditions that exclude each other, or make them one "
        "rule with probabilities"
    )
    return Slip("immediate-race", text, other.owner or other.name, other.origin)


def immediate_races(arrays: GraphArrays) -> list[Slip]:
    """The pairs of immediate clocks that lead to different states or rewards, by which of them fires first."""
    immediate = np.array([move.law.is_immediate for move in arrays.moves], dtype=bool)
    if not immediate.any():
        return []
    components = [reading.name for reading in arrays.states.readings if reading.down is not None]

    def rivals(state: int) -> dict[int, list[tuple[int, int]]]:
        return {clock: edges for clock, edges in _firings(arrays, state).items() if immediate[edges[0][1]]}

    def after(edges: list[tuple[int, int]], depth: int) -> dict[Hashable, float]:
        """The chance of each ending, and the mean of each reward on the way."""
        found: dict[Hashable, float] = defaultdict(float)
        for target, number in edges:
            move = arrays.moves[number]
            earned = {name: amount.value for name, amount in move.rewards.items()}
            for key, value in (*endings(target, depth + 1).items(), *earned.items()):
                found[key] += move.probability.value * value
        return found

    @cache
    def endings(state: int, depth: int) -> dict[Hashable, float]:
        if depth > _LONGEST_PATH:
            return {}
        if not (firings := rivals(state)):
            # The order in which components join a queue at one instant is as arbitrary, but is no slip.
            node = arrays.states[state]
            return {
                tuple(str(node.parts[n]) for n in components) if components and isinstance(node, State) else state: 1.0
            }
        ties = {clock: arrays.moves[edges[0][1]].ties for clock, edges in firings.items()}
        found: dict[Hashable, float] = defaultdict(float)
        for clock, edges in firings.items():
            for key, value in after(edges, depth).items():
                found[key] += value * ties[clock] / sum(ties.values())
        return found

    chosen = np.flatnonzero(immediate[arrays.move_numbers])
    clock_of = np.array([move.clock for move in arrays.moves], dtype=np.int64)[arrays.move_numbers[chosen]]
    sources = np.searchsorted(arrays.offsets, chosen, side="right") - 1
    states, counts = np.unique(
        np.unique(sources * len(arrays.clocks) + clock_of) // len(arrays.clocks), return_counts=True
    )
    races = {}
    for state in states[counts > 1][:_MOST_RACES_READ].tolist():
        if endings.cache_info().currsize > _MOST_EDGES_READ:
            break
        (first, one), *others = ((clock, after(edges, 0)) for clock, edges in rivals(state).items())
        for clock, other in others:
            if not all(math.isclose(one[key], other[key], rel_tol=1e-9) for key in {*one, *other}):
                races[first, clock] = _race_slip(arrays.clocks[first], arrays.clocks[clock])
    return list(races.values())
