"""A Markov chain as weighted edges in compressed rows, and the chains that are cut from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from statespace.graph.arrays import index_type, offsets_of, spans
from statespace.graph.structure import closed_classes, reachable
from statespace.machine import require_memory
from statespace.solvers.numerics.threads import share_out
from statespace.vectors import Flags, Indices, Vector

__all__ = ["SMALL", "SMALLER_MODEL", "Chain"]

SMALL = 1500
"""Up to this many states, dense work is done before the compiler has been loaded."""
SMALLER_MODEL = "Make the model smaller."
_EDGES_AT_ONCE = 1 << 18


def _plain(array: Any, kind: Any) -> Any:
    """A contiguous, writeable array, since loops would be compiled again for any other sort."""
    return np.require(array, kind, ["C", "W"])


def _loops() -> Any:
    from statespace.solvers.numerics.markov import csr_loops

    return csr_loops


@dataclass(frozen=True, eq=False)
class Chain:
    """Edges with non-negative weights, which are rates or one-step probabilities.

    Parallel edges add up. Loops and edges of weight 0 have no effect.

    Attributes
    ----------
    offsets, targets : arrays
        The edges of state ``i`` lead to ``targets[offsets[i]:offsets[i + 1]]``.
    weights : array
        Each edge's weight or, with `numbers`, a table of the weights that occur.
    numbers : array, optional
        Each edge's place in `weights`.
    """

    offsets: Indices
    targets: Indices
    weights: Vector
    numbers: Indices | None = None

    @classmethod
    def from_edges(cls, size: int, sources: Any, targets: Any, weights: Any) -> Chain:
        """The chain with these edges, given in any order."""
        order = np.argsort(sources, kind="stable")
        offsets = offsets_of(np.bincount(np.asarray(sources, dtype=np.int64), minlength=size))
        return cls(offsets, np.asarray(targets, dtype=np.int32)[order], np.asarray(weights, dtype=np.float64)[order])

    @property
    def size(self) -> int:
        """The number of states."""
        return len(self.offsets) - 1

    @property
    def is_small(self) -> bool:
        """Whether dense methods suit it."""
        return self.size <= SMALL

    def weights_of(self, edges: Indices | slice) -> Vector:
        """The weights of some edges."""
        return self.weights[edges if self.numbers is None else self.numbers[edges]]

    def batches(self) -> Iterator[tuple[slice, Indices, slice]]:
        """Runs of whole rows, small enough to copy: the rows, each edge's source, and the edges."""
        cuts = np.searchsorted(self.offsets, np.arange(_EDGES_AT_ONCE, len(self.targets), _EDGES_AT_ONCE))
        for first, last in pairwise([0, *cuts.tolist(), self.size]):
            bounds = self.offsets[first : last + 1]
            yield slice(first, last), np.repeat(np.arange(first, last), np.diff(bounds)), slice(bounds[0], bounds[-1])

    def dense(self) -> Vector:
        """The matrix of weights, with zeros on its diagonal."""
        require_memory(16.0 * self.size**2, f"a dense matrix of {self.size:,} states", SMALLER_MODEL)
        matrix = np.zeros((self.size, self.size))
        for _, sources, edges in self.batches():
            np.add.at(matrix, (sources, self.targets[edges]), self.weights_of(edges))
        np.fill_diagonal(matrix, 0.0)
        return matrix

    def sparse(self) -> Any:
        """The weights as SciPy's compressed rows, in arrays of their own, with loops and parallel edges."""
        from scipy.sparse import csr_array

        require_memory(40.0 * len(self.targets), f"a matrix of {len(self.targets):,} transitions", SMALLER_MODEL)
        entries = (np.array(self.weights_of(slice(None))), self.targets.copy(), self.offsets.copy())
        return csr_array(entries, shape=(self.size, self.size))

    @cached_property
    def packed(self) -> tuple[Indices, Indices, Indices, Vector]:
        """The arrays as compiled loops take them."""
        numbers = np.arange(len(self.weights), dtype=np.uint32) if self.numbers is None else self.numbers
        return (
            _plain(self.offsets, np.int64).view(np.uint64),
            _plain(self.targets, np.int32).view(np.uint32),
            _plain(numbers, numbers.dtype if numbers.dtype in (np.uint8, np.uint16) else np.uint32),
            _plain(self.weights, np.float64),
        )

    def ahead(self, values: Vector) -> Vector:
        """For each state the weighted sum of `values` at the targets of its edges, without loops."""
        totals = np.zeros(self.size)
        if self.is_small:
            for rows, sources, edges in self.batches():
                terms = self.weights_of(edges) * values[self.targets[edges]] * (sources != self.targets[edges])
                totals[rows] = np.bincount(sources - rows.start, terms, rows.stop - rows.start)
        else:
            share_out(_loops().product, self.offsets, self.packed, _plain(values, np.float64), totals)
        return totals

    @cached_property
    def exits(self) -> Vector:
        """Each state's total weight to other states."""
        return self.ahead(np.ones(self.size))

    def inflow(self, values: Vector) -> Vector:
        """For each state the weighted sum of `values` at the sources of its edges, without loops."""
        return self.reversed.ahead(values)

    def sweep(self, exits: Vector, feed: Vector, old: Vector, new: Vector) -> None:
        """One Gauss-Seidel sweep of ``exits x = feed + inflow(x)``."""
        share_out(_loops().sweep, self.reversed.offsets, self.reversed.packed, exits, feed, old, new)

    def imbalance(self, values: Vector) -> Vector:
        """The flow into each state less the flow out, with no loss of digits where they nearly cancel."""
        net, turned = np.empty(self.size), self.reversed
        share_out(_loops().imbalance, turned.offsets, self.packed, turned.packed, values, net)
        return net

    def uniformised(self, rate: float, gauges: Vector) -> Callable[[Vector, Vector], Vector]:
        """A jump at this rate, from its first argument to its second. It returns the readings of the first."""
        *edges, table = self.reversed.packed
        turned, stay = (*edges, table / rate), (rate - self.exits) / rate

        def jump(old: Vector, new: Vector) -> Vector:
            share_out(_loops().advance, self.reversed.offsets, turned, stay, old, new)
            # The threads of BLAS would compete with ours.
            return np.einsum("ij,j->i", gauges, old)

        return jump

    def without_zeros(self) -> Chain:
        """The same chain with no edge of weight 0, as the questions of structure below need it."""
        if self.weights.all():
            return self
        kept = (self.weights > 0) if self.numbers is None else (self.weights > 0)[self.numbers]
        offsets = offsets_of(kept)[self.offsets]
        return Chain(offsets, self.targets[kept], self.weights_of(np.flatnonzero(kept)))

    @cached_property
    def reversed(self) -> Chain:
        """The chain with every edge turned round, and without loops."""
        if self.is_small:
            sources = np.repeat(np.arange(self.size), np.diff(self.offsets))
            edges = np.flatnonzero(sources != self.targets)
            return Chain.from_edges(self.size, self.targets[edges], sources[edges], self.weights_of(edges))
        rows = self.packed
        require_memory(1.1 * (rows[1].nbytes + rows[2].nbytes), f"solving {self.size:,} states", SMALLER_MODEL)
        cursors = np.zeros(self.size, dtype=np.uint64)
        _loops().reverse(rows, (cursors, *rows[1:]), True)
        offsets = offsets_of(cursors)
        cursors[:] = offsets[:-1]
        sources, numbers = np.empty(offsets[-1], dtype=np.uint32), np.empty(offsets[-1], dtype=rows[2].dtype)
        _loops().reverse(rows, (cursors, sources, numbers, rows[3]), False)
        if self.numbers is None:
            return Chain(offsets, sources.view(np.int32), self.weights[numbers])
        return Chain(offsets, sources.view(np.int32), self.weights, numbers)

    def time_reversed(self, law: Vector) -> Chain:
        """The chain run backwards in time, given its stationary law."""
        turned = self.reversed
        weights = np.empty(len(turned.targets))
        for _, sources, edges in turned.batches():
            weights[edges] = turned.weights_of(edges) * (law[turned.targets[edges]] / law[sources])
        return Chain(turned.offsets, turned.targets, weights)

    @cached_property
    def classes(self) -> Indices:
        """For each state the number of its closed class, or -1 if it is transient."""
        first = np.arange(self.size) == 0
        if self.reversed.reachable(first).all():
            return self.reachable(first).astype(np.int32) - 1
        if self.is_small:
            return closed_classes(self.offsets, self.targets)
        # SciPy's search takes some thirty times the memory of this one.
        classes = np.full(self.size, -1, dtype=np.int32)
        _loops().close_classes(self.packed, self.reversed.packed, classes, np.zeros((3, self.size), dtype=np.uint32))
        return classes

    def reachable(self, origins: Flags, *, through: Flags | None = None) -> Flags:
        """The states that can be reached from `origins`, leaving only states in `through`."""
        if self.is_small:
            return reachable(self.offsets, self.targets, np.flatnonzero(origins), through=through)
        seen = np.array(origins, dtype=bool)
        _loops().search(self.packed, seen, np.ones_like(seen) if through is None else np.array(through, dtype=bool))
        return seen

    def within(self, states: Indices, *, entry: Vector | None = None) -> Chain:
        """The chain on some states, in their order.

        Without `entry`, no edge may leave them. With it, they follow a state 0 that stands for all
        the others, and whose edges to them have the weights `entry`.
        """
        entered = np.empty(0, dtype=np.int32) if entry is None else np.flatnonzero(entry)
        shift = int(entry is not None)
        places = np.zeros(self.size, dtype=np.int32)
        places[states] = np.arange(shift, len(states) + shift)
        counts = self.offsets[states + 1] - self.offsets[states]
        offsets = offsets_of(np.concatenate(([len(entered)] * shift, counts)).astype(np.int64))
        entry_weights = np.empty(0) if entry is None else entry[entered]
        if self.numbers is None:
            table, column = None, self.weights
            values = np.empty(offsets[-1])
            values[: len(entered)] = entry_weights
        else:
            added, numbers = np.unique(entry_weights, return_inverse=True)
            table, column = np.concatenate((self.weights, added)), self.numbers  # type: ignore[assignment]
            values = np.empty(offsets[-1], dtype=index_type(len(table)))
            values[: len(entered)] = len(self.weights) + numbers
        targets = np.empty(offsets[-1], dtype=np.int32)
        targets[: len(entered)] = entered + 1
        step = _EDGES_AT_ONCE // 8
        for first in range(0, len(states), step):
            edges = spans(self.offsets, states[first : first + step])[0]
            filled = slice(offsets[first + shift], offsets[first + shift] + len(edges))
            targets[filled], values[filled] = places[self.targets[edges]], column[edges]
        return Chain(offsets, targets, values) if table is None else Chain(offsets, targets, table, values)  # type: ignore[arg-type]
