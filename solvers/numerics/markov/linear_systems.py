"""The linear problems of a chain whose states all lead to state 0, the root.

A small chain is eliminated. For a large one each problem is turned into a stationary law, so that
one certified method serves them all and nothing converges slowly just because the root is rare.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from statespace.errors import ToleranceError
from statespace.solvers.core.contract import Estimate
from statespace.solvers.numerics.anderson import StalledError
from statespace.solvers.numerics.markov.csr import Chain
from statespace.solvers.numerics.markov.gth import GTH, LEAST_PIVOT, out_of_range, rounding, stationary_law
from statespace.solvers.numerics.markov.sparse_gth import eliminate
from statespace.vectors import Vector

__all__ = ["accrued", "occupancy", "stationary"]

_THIN = 2.1
_QUICKLY_ELIMINATED = 4000
_MOST_EDGES = 2e7
_LOOSEST = 1e-2


def _methods(chain: Chain, tolerance: float) -> Iterator[Callable[[], Estimate]]:
    """The ways to a large chain's stationary law, cheapest first."""
    edges = len(chain.targets)
    if edges <= _THIN * chain.size:
        yield lambda: eliminate(chain, 2 * edges)
    from statespace.solvers.numerics.markov.gauss_seidel import GaussSeidel
    from statespace.solvers.numerics.markov.iterative import iterate
    from statespace.solvers.numerics.markov.multilevel import MultilevelAggregation

    yield lambda: iterate(GaussSeidel(chain), tolerance, patience=8)
    if chain.size > _QUICKLY_ELIMINATED:
        yield lambda: iterate(MultilevelAggregation(chain), tolerance, patience=8)
    yield lambda: eliminate(chain, _MOST_EDGES)
    yield lambda: iterate(GaussSeidel(chain), tolerance, patience=100)
    yield lambda: iterate(MultilevelAggregation(chain), tolerance, patience=40)


def stationary(chain: Chain, tolerance: float) -> Estimate:
    """The stationary law of an irreducible chain."""
    if chain.is_small:
        law = stationary_law(chain.dense())
        return Estimate(law, rounding(chain.size) * law)
    for method in _methods(chain, min(tolerance, _LOOSEST)):
        with suppress(StalledError):
            return method()
    raise ToleranceError(
        f"the chain of {chain.size:,} states mixes too slowly to bound its error by iteration, and is too "
        "entangled to eliminate. Solve the slowest part as a model of its own, or make the model smaller."
    )


def occupancy(chain: Chain, tolerance: float) -> Estimate:
    """The time in each other state until the root is reached, where the root's edges give the start.

    With those edges the chain renews itself at the root, and spends one unit of time there in each round.
    """
    if chain.is_small:
        weights = chain.dense()
        entry = weights[0].copy()
        times = GTH(weights).occupancy(entry)[1:]
        return Estimate(times, rounding(chain.size) * times)
    law = stationary(chain, tolerance / 2)
    share, doubt = law.value[0], law.error[0]
    if share < LEAST_PIVOT + 2 * doubt:
        raise out_of_range()
    times = law.value[1:] / share
    return Estimate(times, (law.error[1:] + times * doubt) / (share - doubt))


def accrued(chain: Chain, gain: Vector, tolerance: float) -> Estimate:
    """From each other state, what accrues until the root is reached. The root must lead to them all.

    With the stationary law p, ``p x`` is the occupancy of the time-reversed chain started from ``p gain``.
    """
    gain = np.concatenate(([0.0], gain))
    if chain.is_small:
        totals, sizes = GTH(chain.dense()).accrued(np.column_stack((gain, np.abs(gain))))[1:].T
        return Estimate(totals, rounding(chain.size) * sizes)
    totals, errors = np.zeros(chain.size), np.zeros(chain.size)
    if gain.any():
        law = stationary(chain, min(tolerance, 1e-6) / 32)
        if law.value.min() < LEAST_PIVOT:
            raise out_of_range()
        backwards, doubt = chain.time_reversed(law.value), 8 * np.max(law.error / law.value)
        for sign in (1, -1):
            entry = law.value * np.maximum(sign * gain, 0.0)
            if total := entry.sum():
                states = np.flatnonzero(backwards.reachable(entry > 0, through=np.arange(chain.size) > 0)[1:]) + 1
                times = occupancy(backwards.within(states, entry=entry[states] / total), tolerance / 2)
                totals[states] += sign * times.value * total / law.value[states]
                errors[states] += (times.error + doubt * times.value) * total / law.value[states]
    return Estimate(totals[1:], errors[1:])
