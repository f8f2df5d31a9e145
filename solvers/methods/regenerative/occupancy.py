"""What a process does, as one vector: the time in each state, then the firings of each ageing clock in each state.

Every measure is linear in this activity. An exponential edge is passed at its rate while time is spent
in its source, and any other edge with its probability when its clock fires there.
"""

from __future__ import annotations

import numpy as np

from statespace.graph import GraphArrays
from statespace.graph.structure import reachable
from statespace.solvers.core.contract import Quantity
from statespace.vectors import Indices, Vector

__all__ = ["OccupancyIndex", "stopped_when_down"]


class OccupancyIndex:
    """The entries of a graph's activity.

    Attributes
    ----------
    entries, factors : arrays
        For each edge, the entry that its passages follow from, and their number per unit of it.
    firing_states, firing_clocks, firing_moves : arrays
        For each entry after the states: where which clock fires, and one of its moves. Sorted by state.
    rates : array
        Each state's total exponential rate, loops included.
    """

    def __init__(self, arrays: GraphArrays) -> None:
        self.arrays = arrays
        numbers, count = arrays.move_numbers, max(1, len(arrays.clocks))
        self.ageing = np.array([move.law.ages for move in arrays.moves], dtype=bool)[numbers]
        chances = np.array([move.probability.value for move in arrays.moves], dtype=np.float64)
        clocks = np.array([move.clock for move in arrays.moves], dtype=np.int64)[numbers]
        self.entries = arrays.sources.astype(np.int64)
        keys = (self.entries * count + clocks)[self.ageing]
        keys, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        self.firing_states, self.firing_clocks = np.divmod(keys, count)
        self.firing_moves = numbers[self.ageing][firsts]
        self.entries[self.ageing] = arrays.size + places
        self.factors = np.where(self.ageing, chances[numbers], arrays.move_rates[numbers])
        self.rates = np.bincount(arrays.sources, arrays.move_rates[numbers], arrays.size)
        self.size = arrays.size + len(keys)

    def firings(self, clock: int) -> Indices:
        """A clock's firings, numbered from 0, in the order of their states."""
        return np.flatnonzero(self.firing_clocks == clock)

    def amounts(self, quantity: Quantity, *, magnitude: bool = False) -> Vector:
        """What a quantity accrues per unit of each entry; with `magnitude`, counting losses as gains."""
        sign = np.abs if magnitude else np.asarray
        amounts = np.zeros(self.size)
        amounts[: self.arrays.size] = sign(quantity.in_states(self.arrays))
        if (earned := quantity.on_edges(self.arrays)) is not None:
            amounts += np.bincount(self.entries, self.factors * sign(earned), self.size)
        return amounts


def stopped_when_down(arrays: GraphArrays) -> GraphArrays:
    """The graph in which no edge leaves a down state, on the states that can then be reached."""
    stopped = arrays.with_edges(arrays.up[arrays.sources])
    return stopped.restricted(reachable(stopped.offsets, stopped.targets, np.flatnonzero(arrays.initial)))
