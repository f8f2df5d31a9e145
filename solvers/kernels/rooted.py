"""The three linear problems of a chain whose states all lead to state 0, each by the method that suits its size."""

from __future__ import annotations

import numpy as np

from statespace.solvers.contract import Estimate
from statespace.solvers.kernels.elimination import Elimination, rounding, stationary_law
from statespace.solvers.kernels.rows import Chain
from statespace.vectors import Vector

__all__ = ["accrued", "occupancy", "stationary"]


def stationary(chain: Chain, tolerance: float) -> Estimate:
    law = stationary_law(chain.dense())
    return Estimate(law, rounding(chain.size) * law)


def occupancy(chain: Chain, tolerance: float) -> Estimate:
    weights = chain.dense()
    entry = weights[0].copy()
    times = Elimination(weights).occupancy(entry)[1:]
    return Estimate(times, rounding(chain.size) * times)


def accrued(chain: Chain, gain: Vector, tolerance: float) -> Estimate:
    gain = np.concatenate(([0.0], gain))
    totals, sizes = Elimination(chain.dense()).accrued(np.column_stack((gain, np.abs(gain))))[1:].T
    return Estimate(totals, rounding(chain.size) * sizes)
