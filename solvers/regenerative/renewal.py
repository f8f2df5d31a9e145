"""The solution of a graph in which one clock at a time holds an age."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import GraphArrays
from statespace.graph.arrays import spans
from statespace.progress import progress
from statespace.solvers.contract import Estimate
from statespace.solvers.kernels.elimination import rounding
from statespace.solvers.regenerative.curves import Curves
from statespace.solvers.regenerative.embedded import Cycles, Entries, nonzero_entries
from statespace.solvers.regenerative.lifetimes import Accuracy
from statespace.solvers.regenerative.periods import Period, Periods
from statespace.solvers.regenerative.transforms import activity, fit_all
from statespace.vectors import Vector

__all__ = ["RenewalProcess"]

_FINE, _COARSE = Accuracy(1e-12, 1e-100), Accuracy(1e-9, 1e-70)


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
        return [self._cycles(accuracy) for accuracy in ((_FINE,) if fixed else (_FINE, _COARSE))]

    def _plain(self) -> tuple[Entries, Entries]:
        periods, arrays = self._periods, self._periods.arrays
        rates, rows = self.ledger.rates[periods.plain], periods.numbers[periods.plain]
        stays = 1 / np.where(rates > 0, rates, 1.0)  # any length does for a state that is never left
        edges, counts = spans(arrays.offsets, periods.plain)
        chances = self.ledger.factors[edges] * np.repeat(stays, counts)
        return (np.repeat(rows, counts), periods.numbers[arrays.targets[edges]], chances), (rows, periods.plain, stays)

    def _cycles(self, accuracy: Accuracy) -> Cycles:
        periods = self._periods
        lifetimes = fit_all(periods.timed, accuracy)
        blocks = [self._plain()]
        with progress("integrating periods") as report:
            for period, lifetime in zip(periods.timed, lifetimes, strict=True):
                report(f"{len(blocks):,} of {len(lifetimes):,}")
                _require_finite_mean(period)
                done = np.maximum(activity(period, lifetime, np.zeros(1))[0][0], 0.0)
                rows = periods.numbers[period.states[period.begins]]
                kernel = nonzero_entries(done @ period.onward, rows, periods.numbers[period.ends])
                blocks.append((kernel, nonzero_entries(done, rows, period.entries)))
        kernel, spent = (_joined([block[part] for block in blocks]) for part in (0, 1))
        doubt = 16 * rounding(self.ledger.size) + 4 * max((lifetime.defect for lifetime in lifetimes), default=0.0)
        return Cycles(self.ledger, periods.origins, kernel, spent, doubt)


def _require_finite_mean(period: Period) -> None:
    first, *rivals = period.race.racers
    if not rivals and not period.exits.any() and first.law.expectation == math.inf:
        raise NotApplicableError(
            f"in state {period.ledger.arrays.states[period.states[0]]} it waits for {first.law}, which has no finite "
            "mean. Give that law a lighter tail, or ask for values at given times"
        )


def _joined(blocks: list[Entries]) -> Entries:
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    return rows, columns, values
