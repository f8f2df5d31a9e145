"""Which clocks carry an age into which states.

This decides between the methods: a graph is semi-Markov when no clock carries one, and
Markov-regenerative when at most one does at a time.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from statespace.graph.arrays import GraphArrays, row_offsets
from statespace.graph.structure import reachable
from statespace.laws import FirstOf
from statespace.vectors import Flags, Indices, distinct

__all__ = [
    "ageing_clocks",
    "carried_ages",
    "keeps_age",
    "restart_matters",
    "running",
    "surviving_clocks",
]


def ageing_clocks(arrays: GraphArrays) -> list[int]:
    """The clocks that run somewhere with a law that is not exponential."""
    return sorted({move.clock for move in arrays.moves if move.law.ages})


def running(arrays: GraphArrays, clock: int) -> Flags:
    """The states in which a clock runs."""
    own = np.array([move.clock == clock for move in arrays.moves], dtype=bool)
    flags = np.zeros(arrays.size, dtype=bool)
    flags[arrays.sources[own[arrays.move_numbers]]] = True
    return flags


def keeps_age(arrays: GraphArrays, clock: int) -> Flags:
    """The edges along which a clock takes its age."""
    if arrays.heading.clocks == "restart":
        return np.zeros(len(arrays.targets), dtype=bool)
    held = running(arrays, clock) | arrays.paused.get(clock, False)
    spared = np.array([move.clock != clock and clock not in move.restarts for move in arrays.moves], dtype=bool)
    return np.asarray(spared[arrays.move_numbers] & held[arrays.sources] & held[arrays.targets])


def _spread(size: int, sources: Indices, targets: Indices, origins: Flags) -> Flags:
    return reachable(row_offsets(sources, size), targets[np.argsort(sources, kind="stable")], np.flatnonzero(origins))


def _may_survive(arrays: GraphArrays) -> list[int]:
    """Ageing clocks held in several states or over a loop; a large hand-drawn diagram has none."""
    clock_of = np.array([move.clock for move in arrays.moves], dtype=np.int64)[arrays.move_numbers]
    pairs = distinct(clock_of * arrays.size + arrays.sources)
    clocks, states = np.divmod(pairs, arrays.size)
    looped = np.isin(states, arrays.sources[arrays.sources == arrays.targets])
    weight = np.bincount(clocks, weights=1 + looped, minlength=len(arrays.clocks))
    return [clock for clock in ageing_clocks(arrays) if weight[clock] > 1 or clock in arrays.paused]


def carried_ages(arrays: GraphArrays) -> dict[int, Flags]:
    """For each clock that has any, the states that it can enter with an age that matters.

    A paused clock that has not yet run has no age, and the age of one that is sure to be restarted
    before it runs again does not matter.
    """
    found = {}
    for clock in _may_survive(arrays) if arrays.heading.clocks == "keep" and not arrays.is_exponential else ():
        kept, runs = keeps_age(arrays, clock), running(arrays, clock)
        sources, targets = arrays.sources[kept], arrays.targets[kept]
        aged = np.zeros(arrays.size, dtype=bool)
        aged[targets[_spread(arrays.size, sources, targets, runs)[sources]]] = True
        aged &= _spread(arrays.size, targets, sources, runs)
        if aged.any():
            found[clock] = aged
    return found


def restart_matters(arrays: GraphArrays) -> bool:
    """Whether a graph says ``clocks: restart``, and some clock would carry an age if it did not."""
    if arrays.heading.clocks == "keep" or arrays.is_exponential:
        return False
    # Of counted copies that race, all but one would keep their age.
    racing = "counting" in arrays.heading.reductions and any(isinstance(move.law, FirstOf) for move in arrays.moves)
    return racing or bool(carried_ages(replace(arrays, heading=replace(arrays.heading, clocks="keep"))))


def surviving_clocks(arrays: GraphArrays) -> list[tuple[str, str]]:
    """The name of each clock that carries an age, with that of one whose firing it survives."""
    pairs = []
    for clock, aged in carried_ages(arrays).items():
        edge = int(np.argmax(keeps_age(arrays, clock) & aged[arrays.targets]))
        pairs.append((arrays.clocks[clock].name, arrays.clocks[arrays.moves[arrays.move_numbers[edge]].clock].name))
    return pairs
