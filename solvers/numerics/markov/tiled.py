"""The chain of a tiled graph: what iteration and uniformisation need of a `Chain`, with no list of edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from statespace.graph.arrays import offsets_of
from statespace.graph.tiles import TiledGraph, TiledValues
from statespace.solvers.numerics.markov import tile_loops
from statespace.solvers.numerics.markov.tile_tables import TileTables, tile_tables
from statespace.solvers.numerics.threads import in_chunks, share_out
from statespace.vectors import Indices, Vector

__all__ = ["TiledChain", "TiledGauges"]

# In a sweep, what a state costs beside one step of a run, and what an edge outside a run or a run's start does.
_STATE_WORK, _EDGE_WORK, _START_WORK = 8, 4, 16


def _work(tables: TileTables) -> Indices:
    """The work of the tiles before each one."""
    runs, rows = tables.blocks.T
    work = offsets_of(tables.runs[:, 2] + _START_WORK)[runs] + _EDGE_WORK * tables.row_offsets[rows].astype(np.int64)
    return offsets_of(np.diff(work)[tables.links[:, 1]])[tables.link_offsets] + _STATE_WORK * tables.offsets.astype(
        np.int64
    )


class TiledChain:
    """The rates of a tiled graph."""

    def __init__(self, graph: TiledGraph) -> None:
        self.graph, self.size = graph, graph.size
        self._inward, self._outward = tile_tables(graph)
        self._work = _work(self._inward) // _EDGE_WORK

    def _product(self, tables: TileTables, values: Vector) -> Vector:
        totals = np.empty(self.size)
        share_out(tile_loops.product, self._work, tables, values, totals)
        return totals

    def ahead(self, values: Vector) -> Vector:
        """For each state the weighted sum of `values` at the targets of its edges, without loops."""
        return self._product(self._outward, values)

    def inflow(self, values: Vector) -> Vector:
        """The same at the sources of its edges."""
        return self._product(self._inward, values)

    @cached_property
    def exits(self) -> Vector:
        """Each state's total rate to other states."""
        return self.ahead(np.ones(self.size))

    def sweep(self, exits: Vector, feed: Vector, old: Vector, new: Vector) -> None:
        """One Gauss-Seidel sweep of ``exits x = feed + inflow(x)``."""
        share_out(tile_loops.sweep, self._work, self._inward, exits, feed, old, new)

    def imbalance(self, values: Vector) -> Vector:
        """The flow into each state less the flow out, with no loss of digits where they nearly cancel."""
        net = np.empty(self.size)
        share_out(tile_loops.imbalance, self._work, self._inward, self._outward, values, net)
        return net

    def folded(self, values: Vector, like: TiledValues) -> Vector:
        """For each entry of a pool, the sum of `values` over the states that have it."""
        sums = np.zeros(len(like.pool))
        tile_loops.fold(self.graph.offsets, like.places, values, sums)
        return sums

    def crossing_rates(self, inside: TiledValues) -> TiledValues:
        """Each state's rate from a set to the states outside it. The set has the value 1, and all others 0."""
        flags, offsets = np.empty(self.size), self.graph.offsets
        tile_loops.unfold(offsets, inside.places, 1 - inside.pool, flags)
        rates = self.ahead(flags)
        in_chunks(lambda rates, outside: np.copyto(rates, 0.0, where=outside > 0), rates, flags)
        del flags
        # The tiles from which no edge crosses share one run of zeros.
        sizes, crosses = np.diff(offsets), np.maximum.reduceat(rates, offsets[:-1]) > 0
        pool = np.append(np.zeros(sizes.max()), rates[np.repeat(crosses, sizes)])
        return TiledValues(pool, np.where(crosses, sizes.max() + offsets_of(sizes * crosses)[:-1], 0))

    def jump(
        self, rate: float, gauges: TiledGauges, old: Vector, new: Vector, *, reflects: bool = False
    ) -> tuple[Vector, float]:
        """A jump at this rate; if it `reflects`, twice that less `new`. Returns the readings of `old`, and |`new`|."""
        arguments = self._inward, self.exits, rate, old, new, reflects, gauges.packed
        sums = np.sum([each.sum(axis=1) for each in share_out(tile_loops.advance, self._work, *arguments)], axis=0)
        return sums[:-1], float(sums[-1])

    def uniformised(self, rate: float, gauges: TiledGauges) -> Callable[[Vector, Vector], Vector]:
        """A jump at this rate, from its first argument to its second. It returns the readings of the first."""
        return lambda old, new: self.jump(rate, gauges, old, new)[0]


class TiledGauges:
    """Rows of numbers that are not negative, with the operations of a matrix that measures of time need."""

    def __init__(self, chain: TiledChain, rows: Sequence[TiledValues]) -> None:
        self._chain, self._rows, sizes = chain, rows, np.diff(chain.graph.offsets)
        starts, places = offsets_of(np.array([len(row.pool) for row in rows])), []
        for start, row in zip(starts, rows, strict=False):
            filled = offsets_of(row.pool > 0)
            places.append(np.where(filled[row.places + sizes] > filled[row.places], start + row.places, -1))
        self.packed = np.concatenate([row.pool for row in rows]), np.column_stack(places)
        """One pool, and the places in it by tile and row: -1 where a row is 0 throughout a tile."""

    def __len__(self) -> int:
        return len(self._rows)

    def __matmul__(self, values: Vector) -> Vector:
        return np.array([np.sum(self._chain.folded(values, row) * row.pool) for row in self._rows])

    def max(self, axis: int) -> Vector:
        """The largest number of each row."""
        return np.array([row.pool.max() for row in self._rows])
