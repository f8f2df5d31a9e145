"""The two-stage method.

Stage one finds the embedded chain: the one-step probabilities p and their stationary law s. Stage two
weights it by the mean sojourn times T, so the share of time in state i is ``s[i] T[i] / sum(s T)``.

By the Markov chain tree theorem, each of these results is a ratio of sums of products that take one
factor from each row of p. So relative errors e[i] in the rows move it by at most ``2 sum(e)``, relatively.

The method is set out in Kumar, Kumar, Singh and Soni (2021), "Degrading systems availability analysis: analytical
semi-Markov approach", Eksploatacja i Niezawodnosc - Maintenance and Reliability 23(1), 195-208.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import GraphArrays
from statespace.progress import progress
from statespace.solvers.core.contract import Estimate, has_one_sided_class
from statespace.solvers.methods.semi_markov.process import SemiMarkovProcess
from statespace.solvers.numerics.competing_risks import outcome
from statespace.solvers.numerics.markov import chains
from statespace.vectors import EPSILON, Flags, Vector

__all__ = ["TwoStage"]

# A possible exit whose probability is below this has lost digits to underflow, or all of them.
_FAINT = 1e-280
_GOLDEN = (math.sqrt(5) - 1) / 2


def _combined(doubts: Vector) -> float:
    """Errors of integration add up. Allowances for rounding are seldom used in full, or all the same way."""
    rounding = np.minimum(doubts, 64 * EPSILON)
    return float((doubts - rounding).sum() + np.linalg.norm(rounding) + EPSILON * np.count_nonzero(doubts))


class TwoStage:
    """The long run and the first passage of a process.

    Attributes
    ----------
    steps : array
        Each edge's one-step probability.
    sojourn : array
        Each state's mean sojourn time.
    """

    def __init__(self, arrays: GraphArrays, process: SemiMarkovProcess, tolerance: float) -> None:
        self._arrays, self._process, self._tolerance = arrays, process, tolerance
        chances = np.zeros(process.first_exits[-1])
        chances[process.first_exits[:-1]] = 1.0
        self.sojourn = np.divide(1.0, process.rates, out=np.full(process.size, np.inf), where=process.rates > 0)
        self._doubt = np.zeros(process.size)
        with progress("integrating the races") as report:
            for done, (race, states) in enumerate(process.ageing.items()):
                report(f"{done:,} of {len(process.ageing):,}")
                found = outcome(race)
                chances[process.exits_of(race, states)], self.sojourn[states] = found.chances, found.mean
                sound = found.chances > _FAINT
                self._doubt[states] = np.max(found.errors[sound] / found.chances[sound]) + found.mean_error / found.mean
        self.steps: Vector = chances[process.edge_exits] * process.shares
        self._faint = process.can_fire & (self.steps < _FAINT)

    def equivalent_rates(self) -> tuple[Vector, float]:
        """The edges' rates in a Markov chain with the same long run, and the relative error of that long run."""
        process = self._process
        if (endless := np.isinf(self.sojourn) & ~process.is_memoryless).any():
            raise NotApplicableError(
                f"the mean time in state {self._arrays.states[int(np.argmax(endless))]} is infinite, so there are no "
                "steady-state rates to compare. Use a distribution with a finite mean"
            )
        rates = np.where(self._faint, _FAINT, self.steps) / self.sojourn[process.sources]
        return rates, 2 * _combined(self._doubt) + 4 * EPSILON

    def _chain(self, steps: Vector) -> chains.Chain:
        process = self._process
        return chains.Chain.from_edges(process.size, process.sources, process.targets, steps).without_zeros()

    @cached_property
    def _embedded(self) -> chains.Chain:
        return self._chain(np.where(self._faint, _FAINT, self.steps))

    @cached_property
    def _reached(self) -> Flags:
        return self._embedded.reachable(self._process.initial > 0)

    @cached_property
    def _recurrent(self) -> Flags:
        return self._reached & (self._embedded.classes >= 0)

    def _with_errors(self, solve: Callable[[chains.Chain], Estimate]) -> Estimate:
        """Add the errors of the races. Faint edges are given other, unequal weights to see whether they matter."""
        found = solve(self._embedded)
        if not np.isfinite(found.value).all():
            return found
        error = found.error + (2 * _combined(self._doubt[self._reached]) + 4 * EPSILON) * found.value
        if self._faint.any():
            weights = _FAINT * 10 ** (-1 - 4 * (np.arange(len(self.steps)) * _GOLDEN % 1))
            other = solve(self._chain(np.where(self._faint, weights, self.steps))).value
            error = error + 2 * np.abs(other - found.value)
        return Estimate(found.value, error)

    def _limiting(self, sojourn: Vector) -> Estimate:
        initial, tolerance = self._process.initial, self._tolerance
        return self._with_errors(lambda chain: chains.limiting(chain, initial, sojourn=sojourn, tolerance=tolerance))

    @cached_property
    def visits(self) -> Estimate:
        """The limiting law of the embedded chain."""
        return self._limiting(np.ones(self._process.size))

    @cached_property
    def shares(self) -> Estimate:
        """The long-run share of time in each state."""
        classes = self._embedded.classes + 1
        endless = self._recurrent & np.isinf(self.sojourn) & (np.bincount(classes)[classes] > 1)
        if endless.any():
            raise NotApplicableError(
                f"the mean time in state {self._arrays.states[int(np.argmax(endless))]} is infinite, so there are no "
                "steady-state shares to weigh. Use a distribution with a finite mean, or ask for values at given times"
            )
        return self._limiting(np.where(np.isinf(self.sojourn), 1.0, self.sojourn))

    @cached_property
    def flows(self) -> Estimate:
        """The long-run passages of each edge per unit of time."""
        sources = self._process.sources
        rates = self.steps / self.sojourn[sources]
        flows = self.shares.value[sources] * rates
        return Estimate(flows, self.shares.error[sources] * rates + flows * self._doubt[sources])

    def may_stop_changing(self) -> bool:
        """Whether edges that can fire lead to a closed class that is all up or all down."""
        return has_one_sided_class(np.where(self._reached, self._embedded.classes, -1), self._arrays.up)

    def mttf(self) -> Estimate:
        """The mean time to the first down state."""
        initial, up = self._process.initial, self._arrays.up
        before = self._embedded.reachable(initial > 0, through=up) & up
        if np.isinf(self.sojourn[before]).any():
            return Estimate(math.inf, 0.0)
        starts = np.flatnonzero(initial)

        def solve(chain: chains.Chain) -> Estimate:
            times = chains.accrued_until(chain, ~before, np.where(before, self.sojourn, 0.0), tolerance=self._tolerance)
            mean = float(initial[starts] @ times.value[starts])
            return Estimate(mean, float(initial[starts] @ times.error[starts]) if mean < math.inf else 0.0)

        return self._with_errors(solve) if before.any() else Estimate(0.0, 0.0)
