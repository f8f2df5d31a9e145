"""The solution of a graph in which one clock at a time holds an age."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import GraphArrays
from statespace.graph.arrays import spans
from statespace.progress import progress
from statespace.solvers.contract import Estimate
from statespace.solvers.kernels.elimination import rounding
from statespace.solvers.regenerative.curves import Curves
from statespace.solvers.regenerative.embedded import Cycles, Entries
from statespace.solvers.regenerative.lifetimes import Accuracy, Lifetime
from statespace.solvers.regenerative.periods import Period, Periods
from statespace.solvers.regenerative.transforms import activity, fit_all
from statespace.vectors import Vector

__all__ = ["RenewalProcess"]

# How closely the laws are fitted, and up to what time.
_FINE, _COARSE = (Accuracy(1e-12, 1e-100), 1e250), (Accuracy(1e-9, 1e-70), 1e200)


class RenewalProcess:
    """A Markov-regenerative process. Its `cycles` are found twice, with the laws fitted finely and coarsely."""

    note = "One clock at a time holds an age; the process starts afresh when it fires or is dropped."

    def __init__(self, arrays: GraphArrays, curve_tolerance: float) -> None:
        self._periods = Periods(arrays)
        self.ledger = self._periods.ledger
        self._curves = Curves(self._periods, curve_tolerance)

    def curves(self, amounts: Vector, times: Vector, *, summed: bool) -> Estimate:
        """For each time, and each column of amounts per entry of the ledger: their mean, or their total so far."""
        return self._curves(amounts, times, summed=summed)

    @cached_property
    def cycles(self) -> list[Cycles]:
        """The periods' kernel and activity, the best first."""
        fixed = all(racer.is_fixed for period in self._periods.timed for racer in period.race.racers)
        return [self._cycles(*setting) for setting in ((_FINE,) if fixed else (_FINE, _COARSE))]

    def _cycles(self, accuracy: Accuracy, horizon: float) -> Cycles:
        periods, arrays, ledger = self._periods, self._periods.arrays, self.ledger
        numbers, count = periods.numbers, len(periods.origins)
        stays = 1 / np.where(ledger.rates > 0, ledger.rates, 1.0)  # any length does for a state that is never left
        edges = spans(arrays.offsets, periods.plain)[0]
        sources = arrays.sources[edges]
        steps: list[tuple[Any, Any, Vector]] = [
            (numbers[sources], numbers[arrays.targets[edges]], ledger.factors[edges] * stays[sources])
        ]
        spent: list[tuple[Any, Any, Vector]] = [(numbers[periods.plain], periods.plain, stays[periods.plain])]
        lifetimes = fit_all(periods.timed, accuracy, horizon)
        with progress("integrating periods") as report:
            for period, lifetime in zip(periods.timed, lifetimes, strict=True):
                report(f"{len(steps):,} of {len(lifetimes):,}")
                _require_finite_mean(period)
                done = np.maximum(activity(period, lifetime, np.zeros(1))[0][0], 0.0)
                rows = numbers[period.states[period.begins], None]
                steps.append((rows, numbers[period.ends], done @ period.onward))
                spent.append((rows, period.entries, done))
        matrices = Entries.of_blocks((count, count), steps), Entries.of_blocks((count, ledger.size), spent)
        doubt = 16 * rounding(self.ledger.size) + 4 * max(map(_defect, periods.timed, lifetimes), default=0.0)
        return Cycles(ledger, periods.origins, *matrices, doubt)


def _require_finite_mean(period: Period) -> None:
    first, *rivals = period.race.racers
    if not rivals and not period.exits.any() and first.law.expectation == math.inf:
        raise NotApplicableError(
            f"in state {period.ledger.arrays.states[period.states[0]]} it waits for {first.law}, which has no finite "
            "mean. Give that law a lighter tail, or ask for values at given times"
        )


def _defect(period: Period, lifetime: Lifetime) -> float:
    """The share of a period's mass, and of its mean length, that its lifetime misses.

    Some of SciPy's survival functions fall to 0 long before their densities, which cuts a heavy tail short.
    """
    end = sum(segment.width for segment in lifetime.segments)
    if period.exits.all() or period.race.latest < math.inf or len(period.race.racers) > 1:
        return lifetime.defect
    return lifetime.defect + float(period.race.functions(np.array([end]))[1, 0]) * end * end / lifetime.typical
