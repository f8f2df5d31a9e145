"""Long-run shares and first passage of any finite chain.

Structure comes first: closed classes, and the states that may never reach a goal, are read from the
edges. What is left are chains in which every state leads to one root, and `linear_systems` solves those.
Every function returns an `Estimate` with an error for each state. `tolerance` is the relative error
to reach in each; where no method can, `ToleranceError` is raised.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from statespace.solvers.core.contract import Estimate
from statespace.solvers.numerics.markov import linear_systems
from statespace.solvers.numerics.markov.csr import Chain
from statespace.solvers.numerics.markov.gth import LEAST_PIVOT
from statespace.vectors import EPSILON, Flags, Indices, Vector

__all__ = ["Chain", "PoissonEquation", "accrued_until", "bias", "limiting", "occupancy_until", "stationary"]


def stationary(chain: Chain, *, tolerance: float) -> Estimate:
    """The stationary law of an irreducible chain."""
    return linear_systems.stationary(chain.without_zeros(), tolerance)


def _class_laws(chain: Chain, wanted: Flags, tolerance: float) -> Iterator[tuple[Indices, Estimate]]:
    """The members and the stationary law of each wanted closed class that has several states."""
    if not chain.classes.any():
        law = linear_systems.stationary(chain, tolerance)
        yield np.arange(chain.size), law
        return
    order = np.argsort(chain.classes, kind="stable")
    bounds = np.cumsum(np.bincount(chain.classes + 1))
    for number in np.flatnonzero(wanted & (np.diff(bounds) > 1)):
        members = order[bounds[number] : bounds[number + 1]]
        yield members, linear_systems.stationary(chain.within(members), tolerance)


def _class_chances(chain: Chain, initial: Vector, tolerance: float) -> Estimate:
    """The chance of ending in each closed class."""
    recurrent = chain.classes >= 0
    if chain.classes.max() == 0:
        return Estimate(np.array([initial.sum()]), np.zeros(1))
    times = occupancy_until(chain, recurrent, initial, tolerance=tolerance)
    chances = np.bincount(chain.classes + 1, initial)
    errors = np.zeros_like(chances)
    for _, sources, edges in chain.batches():
        ends, weights = chain.classes[chain.targets[edges]] + 1, chain.weights_of(edges)
        chances += np.bincount(ends, times.value[sources] * weights, len(chances))
        errors += np.bincount(ends, times.error[sources] * weights, len(chances))
    return Estimate(chances[1:], errors[1:])


def _time_shares(visits: Estimate, sojourn: Vector) -> Estimate:
    total = visits.value @ sojourn
    shares, errors = visits.value * sojourn / total, visits.error * sojourn / total
    return Estimate(shares, errors + shares * (errors.sum() + 2 * EPSILON))


def limiting(chain: Chain, initial: Vector, *, sojourn: Vector | None = None, tolerance: float) -> Estimate:
    """The long-run share of time in each state, from an initial distribution.

    With `sojourn`, the weights are the one-step probabilities of a semi-Markov process with these
    mean sojourn times. A state that is never left has all the time of its class, whatever its sojourn.
    """
    chain = chain.without_zeros()
    recurrent = chain.classes >= 0
    tolerance /= (1 if chain.classes.max() == 0 else 2) * (1 if sojourn is None else 2)
    chances = _class_chances(chain, initial, tolerance)
    laws = list(_class_laws(chain, chances.value > 0, tolerance))
    shares, errors = chances.value[chain.classes] * recurrent, chances.error[chain.classes] * recurrent
    for members, visits in laws:
        law = visits if sojourn is None or len(members) == 1 else _time_shares(visits, sojourn[members])
        errors[members] = errors[members] * law.value + shares[members] * law.error
        shares[members] *= law.value
    return Estimate(shares, errors)


def _spread(part: Estimate, states: Indices, endless: Flags) -> Estimate:
    values, errors = np.where(endless, np.inf, 0.0), np.zeros(len(endless))
    values[states], errors[states] = part.value, part.error
    return Estimate(values, errors)


def accrued_until(chain: Chain, stop: Flags, gain: Vector, *, tolerance: float) -> Estimate:
    """From each state, what accrues until a state in `stop` is reached.

    This is x with ``(sum of weights to other states) x[i] = gain[i] + sum(w[i, j] x[j])``, and 0 on
    `stop`. It is infinite, with error 0, where `stop` may never be reached. The mean time has the
    gain 1 if the weights are rates, and the mean sojourn times if they are probabilities. For a
    gain of both signs the tolerance is relative to what its magnitude accrues.
    """
    chain = chain.without_zeros()
    endless = ~chain.reversed.reachable(stop)
    if endless.any():
        endless = chain.reversed.reachable(endless, through=~stop) & ~stop
    states = np.flatnonzero(~stop & ~endless)
    inner = chain.within(states, entry=np.ones(len(states)))
    return _spread(linear_systems.accrued(inner, gain[states], tolerance), states, endless)


def occupancy_until(chain: Chain, stop: Flags, initial: Vector, *, tolerance: float) -> Estimate:
    """The expected time in each state before a state in `stop` is reached, from an initial distribution.

    It is infinite, with error 0, in the closed classes that can be entered first. If the weights are
    probabilities that sum to 1, it is the expected number of visits.
    """
    chain = chain.without_zeros()
    states = np.flatnonzero(chain.reachable(initial > 0, through=~stop) & ~stop)
    inner = chain.within(states, entry=initial[states])
    endless = np.zeros(chain.size, dtype=bool)
    endless[states] = (inner.classes[1:] >= 0) & (inner.classes[0] < 0)
    if endless.any():
        states = states[~endless[states]]
        inner = chain.within(states, entry=initial[states])
    return _spread(linear_systems.occupancy(inner, tolerance), states, endless)


def bias(chain: Chain, reward: Vector, *, tolerance: float) -> Estimate:
    """A solution h of Poisson's equation ``sum(w[i, j] (h[j] - h[i])) = g[i] - reward[i]``.

    ``g[i]`` is the long-run reward from state i. The solution is the one that is 0 in the likeliest
    state of each closed class, so that the tiny differences between likely states keep their digits.
    In a chain with one closed class and the stationary law p, a change dw of the weights changes g
    by ``sum(p[i] dw[i, j] (h[j] - h[i]))``.
    """
    return PoissonEquation(chain, tolerance / 8).bias(reward)


class PoissonEquation:
    """`bias` for any number of rewards on one chain (Puterman, 1994, Markov Decision Processes, Wiley).

    The bias is what the reward less its mean accrues until the likeliest state is reached. With the stationary law p,
    what a gain accrues is, times p, the occupancy of the time-reversed chain started from ``p gain``. A large
    irreducible chain therefore needs its law once, one solve for the time, and one for each reward.
    """

    def __init__(self, chain: Chain, tolerance: float) -> None:
        self.chain, self._tolerance = chain.without_zeros(), tolerance

    @cached_property
    def shares(self) -> Estimate:
        """The stationary law of every closed class, and 0 in the transient states."""
        chain = self.chain
        values, errors = 1.0 * (chain.classes >= 0), np.zeros(chain.size)
        for members, law in _class_laws(chain, np.ones(chain.classes.max() + 1, dtype=bool), self._tolerance / 2.5):
            values[members], errors[members] = law.value, law.error
        return Estimate(values, errors)

    def bias(self, reward: Vector) -> Estimate:
        """The solution for one reward."""
        chain, shares, tolerance = self.chain, self.shares, self._tolerance
        recurrent = chain.classes >= 0
        # Measured from the anchor's reward, a mean of 1 - 1e-22 does not round to 1.
        relative = (reward - reward[self._anchors][chain.classes]) * recurrent
        mean, doubt = (
            np.bincount(chain.classes + 1, each).astype(np.float64)[chain.classes + 1]
            for each in (shares.value * relative, shares.error * np.abs(relative))
        )
        if not (chain.is_small or chain.classes.any() or shares.value.min() < LEAST_PIVOT):
            (gains, losses), times = (self._accrued(np.maximum(sign * relative, 0.0)) for sign in (1, -1)), self._times
            return Estimate(
                gains.value - losses.value - mean * times.value,
                gains.error + losses.error + abs(mean) * times.error + doubt * times.value,
            )
        excess, stop = relative - mean, self._is_anchor
        if not recurrent.all():
            _extend_to_transient(chain, reward, excess, doubt, tolerance)
        totals = accrued_until(chain, stop, excess, tolerance=tolerance)
        return Estimate(totals.value, totals.error + accrued_until(chain, stop, doubt, tolerance=0.1).value)

    @cached_property
    def _anchors(self) -> Indices:
        """The likeliest state of each closed class."""
        classes = self.chain.classes
        shares, largest = self.shares.value, np.zeros(classes.max() + 2)
        np.maximum.at(largest, classes, shares)
        likeliest = np.flatnonzero((shares == largest[classes]) & (classes >= 0))
        return likeliest[np.unique(classes[likeliest], return_index=True)[1]]

    @cached_property
    def _is_anchor(self) -> Flags:
        return np.isin(np.arange(self.chain.size), self._anchors)

    @cached_property
    def _times(self) -> Estimate:
        return self._accrued(np.ones(self.chain.size))

    @cached_property
    def _backwards(self) -> Chain:
        return self.chain.time_reversed(self.shares.value)

    def _accrued(self, gain: Vector) -> Estimate:
        """From each state, what a gain that is not negative accrues until the likeliest state."""
        law, anchor = self.shares.value, self._is_anchor
        entry = law * gain * ~anchor
        if not (total := entry.sum()):
            return Estimate(entry, entry)
        times = occupancy_until(self._backwards, anchor, entry / total, tolerance=self._tolerance)
        doubt = 8 * np.max(self.shares.error / law)
        return Estimate(times.value * total / law, (times.error + doubt * times.value) * total / law)


def _extend_to_transient(chain: Chain, reward: Vector, excess: Vector, doubt: Vector, tolerance: float) -> None:
    """Fill in, for transient states, the excess of the reward over its long-run value, and its error."""
    recurrent = chain.classes >= 0
    first = np.argmax(recurrent)
    relative = reward - reward[first]
    means = np.where(recurrent, relative - excess, 0.0)
    ends = accrued_until(chain, recurrent, chain.ahead(means), tolerance=tolerance)
    excess[~recurrent] = (relative - ends.value)[~recurrent]
    doubt[~recurrent] = ends.error[~recurrent] + doubt.max()
