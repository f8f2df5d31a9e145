"""The long run and the MTTF of a process that starts afresh at known instants.

From origin i a period has the mean activity ``L[i]``, of which ``T[i]`` is time, and leads to origin
j with the chance ``K[i, j]``. With the long-run share ``w[i]`` of time in periods from i, the long-run
activity is ``sum(w[i] L[i] / T[i])``. Where down states end the process, the MTTF m solves ``m = T + K m``.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statespace.solvers.contract import FAILURES, Estimate
from statespace.solvers.kernels.chains import Chain, accrued_until, limiting
from statespace.solvers.regenerative.ledger import Ledger
from statespace.vectors import Indices, Vector

__all__ = ["Cycles", "Entries", "nonzero_entries"]

Entries = tuple[Indices, Indices, Vector]
"""A sparse matrix as rows, columns and values."""


def nonzero_entries(matrix: Vector, rows: Indices, columns: Indices) -> Entries:
    """The positive entries of a block, with the numbers of its rows and columns."""
    down, across = np.nonzero(matrix > 0)
    return rows[down], columns[across], matrix[down, across]


@dataclass(frozen=True, eq=False)
class Cycles:
    """The kernel and the activity of the periods from each of some `origins`, to a relative error `doubt`."""

    ledger: Ledger
    origins: Indices
    kernel: Entries
    activity: Entries
    doubt: float

    def _per_period(self, amounts: Vector) -> Vector:
        rows, columns, values = self.activity
        return np.bincount(rows, values * amounts[columns], len(self.origins))

    @cached_property
    def _chain(self) -> Chain:
        return Chain.from_edges(len(self.origins), *self.kernel)

    @cached_property
    def _lengths(self) -> Vector:
        return self._per_period(np.arange(self.ledger.size) < self.ledger.arrays.size)

    @cached_property
    def _initial(self) -> Vector:
        return self.ledger.arrays.initial[self.origins]

    def long_run(self, tolerance: float) -> Estimate:
        """The activity per unit of time."""
        shares = limiting(self._chain, self._initial, sojourn=self._lengths, tolerance=tolerance)
        rows, columns, values = self.activity
        rates = values / self._lengths[rows]
        value, error = (
            np.bincount(columns, part[rows] * rates, self.ledger.size) for part in (shares.value, shares.error)
        )
        return Estimate(value, error + self.doubt * value)

    def may_stop_changing(self) -> bool:
        """Whether some closed class that can be reached has no failures."""
        classes = self._chain.classes
        reached = self._chain.reachable(self._initial > 0) & (classes >= 0)
        failures = np.bincount(classes[reached], self._per_period(self.ledger.amounts(FAILURES))[reached])
        return bool((failures[classes[reached]] == 0).any())

    def mttf(self, tolerance: float) -> Estimate:
        """The mean time up, on a graph that stops when it is down."""
        up, started = self.ledger.arrays.up, self._initial > 0
        gain = self._per_period(np.pad(up, (0, self.ledger.size - len(up))))
        times = accrued_until(self._chain, ~up[self.origins], gain, tolerance=tolerance)
        value, error = (float(self._initial[started] @ part[started]) for part in (times.value, times.error))
        return Estimate(value, 0.0 if math.isinf(value) else error + self.doubt * value)
