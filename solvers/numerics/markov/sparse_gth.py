"""The stationary law by sparse subtraction-free elimination, for chains that are long or thin.

Each round takes out a set of states with few edges, no two of them neighbours, so it is one sparse
product. A birth-death chain shrinks by a third or more in every round. What remains is eliminated densely.

The elimination is that of Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state
distributions for Markov chains", Operations Research 33(5), 1107-1116.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from statespace.progress import progress
from statespace.solvers.core.contract import Estimate
from statespace.solvers.numerics.anderson import StalledError
from statespace.solvers.numerics.markov.csr import Chain
from statespace.solvers.numerics.markov.gth import rounding, stationary_law
from statespace.vectors import Flags, Vector

__all__ = ["eliminate"]

_ALWAYS_DENSE = 400
_MOST_DENSE = 12_000
# A state that is left this rarely stays to the end, so that nothing is divided by what may have underflowed.
_LEAST_EXIT = 1e-200
_UNDERFLOW = 1e-318


def _without_loops(weights: Any) -> Any:
    rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    weights.data[rows == weights.indices] = 0.0
    weights.eliminate_zeros()
    return weights


def _independent_set(weights: Any, exits: Vector, random: np.random.Generator) -> tuple[Flags, float]:
    """States that would each add fewer edges than any of their neighbours, and how many they add at most."""
    size, leaving = len(exits), np.diff(weights.indptr)
    fill = leaving * np.bincount(weights.indices, minlength=size).astype(np.float64)
    rank = np.where(exits > _LEAST_EXIT, (fill + 1) * (1 + random.random(size) / 8), np.inf)
    free, chosen = np.isfinite(rank) & (rank <= np.sort(rank)[size // 2]), np.zeros(size, dtype=bool)
    sources, targets = np.repeat(np.arange(size), leaving), weights.indices
    for _ in range(3):
        contested = free[sources] & free[targets]
        sources, targets, winners = sources[contested], targets[contested], free.copy()
        winners[np.where(rank[sources] > rank[targets], sources, targets)] = False
        chosen |= winners
        free &= ~winners
        free[targets[winners[sources]]] = free[sources[winners[targets]]] = False
    return chosen, float(fill[chosen].sum())


def _is_dense_enough(size: int, edges: int) -> bool:
    return size <= _ALWAYS_DENSE or (size <= _MOST_DENSE and edges > size**2 / 40)


def eliminate(chain: Chain, most_edges: float) -> Estimate:
    """The stationary law of an irreducible chain, or `StalledError` if it would fill in beyond `most_edges`."""
    if len(chain.targets) > most_edges:
        raise StalledError
    weights, random, rounds = _without_loops(chain.sparse()), np.random.default_rng(0), []
    with progress("eliminating states") as report:
        while not _is_dense_enough(weights.shape[0], weights.nnz):
            report(f"{weights.shape[0]:,} left")
            exits = weights.sum(axis=1)
            gone, fill = _independent_set(weights, exits, random)
            if not gone.any() or weights.nnz + fill / 4 > most_edges:
                raise StalledError
            staying, onward = weights[~gone], weights[gone][:, ~gone]
            into = staying[:, gone]
            onward.data /= np.repeat(exits[gone], np.diff(onward.indptr))
            weights = _without_loops(staying[:, ~gone] + into @ onward)
            rounds.append((gone, into, exits[gone]))
    core = Chain(weights.indptr, weights.indices, weights.data)
    law = stationary_law(core.dense())
    # The second row follows what may have been lost to underflow, which slow states can magnify.
    known = np.stack((law, np.full(len(law), _UNDERFLOW)))
    for gone, into, exits in reversed(rounds):
        whole = np.empty((2, len(gone)))
        whole[:, ~gone], whole[:, gone] = known, (known @ into) / exits
        known = whole / whole[0].sum()
    return Estimate(known[0], rounding(chain.size) * known[0] + known[1])
