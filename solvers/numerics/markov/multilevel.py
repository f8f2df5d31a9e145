"""Gauss-Seidel with multilevel aggregation and disaggregation.

Sweeps converge only as fast as a chain mixes, so the probability of a set of states that is rarely left
hardly moves. Such sets, the aggregates, are found by joining each state to the target of its heaviest edge.
With the distribution within each held fixed, the aggregates form a much smaller chain, which is treated in
the same way until it is small enough to eliminate. Its solution rescales the aggregates, and sweeps correct
the distributions within them.

See Stewart (1994), Introduction to the Numerical Solution of Markov Chains, Princeton University Press.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from statespace.solvers.numerics.markov.csr import Chain
from statespace.solvers.numerics.markov.gauss_seidel import FLOOR, GaussSeidel
from statespace.solvers.numerics.markov.gth import GTH, stationary_law
from statespace.vectors import Indices, Vector

__all__ = ["MultilevelAggregation"]

_MOST_DENSE = 200


def _aggregates(chain: Chain) -> Indices:
    """A label for each state, shared with the target of its heaviest edge."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    heaviest, next_state = np.zeros(chain.size), np.arange(chain.size)
    for _, sources, edges in chain.batches():
        weights = chain.weights_of(edges) * (sources != chain.targets[edges])
        np.maximum.at(heaviest, sources, weights)
        chosen = (weights == heaviest[sources]) & (weights > 0)
        next_state[sources[chosen]] = chain.targets[edges][chosen]
    links = csr_array((np.ones(chain.size), next_state, np.arange(chain.size + 1)), shape=(chain.size, chain.size))
    return np.asarray(connected_components(links, directed=False)[1])


def _lumped(chain: Chain, labels: Indices, shape: Vector) -> Chain:
    """The chain between groups of states, each of which is spread over its members as `shape` says."""
    from scipy.sparse import coo_array

    size, parts = int(labels.max()) + 1, []
    for _, sources, edges in chain.batches():
        starts, ends = labels[sources], labels[chain.targets[edges]]
        crossing = starts != ends
        flows = shape[sources[crossing]] * chain.weights_of(edges)[crossing]
        part = coo_array((flows, (starts[crossing], ends[crossing])), shape=(size, size)).tocsr().tocoo()
        parts.append((part.data, part.row, part.col))
    flows, starts, ends = map(np.concatenate, zip(*parts, strict=True))
    merged = coo_array((flows, (starts, ends)), shape=(size, size)).tocsr()
    return Chain(merged.indptr.astype(np.int64), merged.indices, merged.data)


class MultilevelAggregation(GaussSeidel):
    """Gauss-Seidel on a stored chain, which works with the aggregates once `aggregate` has been called."""

    chain: Chain
    _coarse: MultilevelAggregation | _Direct | None = None

    @cached_property
    def _labels(self) -> Indices:
        return _aggregates(self.chain)

    def _by_aggregate(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self._labels, values), dtype=np.float64)

    def aggregate(self, guide: Vector) -> Vector:
        """Work with the aggregates from here on, each distributed as `guide` is. Returns its mass in each."""
        guide = np.maximum(guide, FLOOR)
        masses = self._by_aggregate(guide)
        self._shape = guide / masses[self._labels]
        coarse = _lumped(self.chain, self._labels, self._shape)
        if coarse.size <= _MOST_DENSE or not len(coarse.targets):
            self._coarse = _Direct(coarse, self.leak, int(np.argmax(masses * coarse.exits)))
        else:
            self._coarse = MultilevelAggregation(coarse, self.leak)
            self._coarse.aggregate(masses)
        return masses

    def cycle(self, feed: Vector, values: Vector, out: Vector) -> None:
        if self._coarse is None:
            super().cycle(feed, values, out)
            return
        values = self.sweep(values, feed, 2)
        residual = self._by_aggregate(feed + self.imbalance(values))
        correction = np.empty_like(residual)
        self._coarse.cycle(residual, np.zeros_like(residual), correction)
        self.sweep(values + self._shape * correction[self._labels], feed, 2, out)

    def rebalance(self, values: Vector) -> Vector:
        """The distributions within the aggregates are renewed as well."""
        nothing = np.zeros_like(values)
        masses = self.aggregate(self.sweep(values, nothing, 2))
        assert self._coarse is not None
        return self.sweep(self._shape * self._coarse.rebalance(masses)[self._labels], nothing, 2)


class _Direct:
    """The smallest chain of aggregates, which is solved by elimination."""

    def __init__(self, chain: Chain, leak: float, anchor: int) -> None:
        self._chain, self._leak, self._anchor = chain, leak, anchor

    @cached_property
    def _inverse(self) -> Vector:
        size = self._chain.size
        weights = np.zeros((size + 1, size + 1))
        weights[1:, 1:], weights[1:, 0] = self._chain.dense(), self._leak
        if not self._leak:  # the equations are singular, so the anchor's correction is fixed at 0
            weights[self._anchor + 1] = np.eye(size + 1)[0]
        inverse = GTH(weights).occupancy(np.eye(size + 1))[1:, 1:]
        if not self._leak:
            inverse[self._anchor] = 0.0
        return inverse

    def cycle(self, feed: Vector, _: Vector, out: Vector) -> None:
        out[:] = self._inverse @ feed if len(self._chain.targets) else feed * (1 / self._leak if self._leak else 0.0)

    def rebalance(self, values: Vector) -> Vector:
        return stationary_law(self._chain.dense()) * values.sum()
