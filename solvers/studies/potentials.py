"""The stationary law of a chain with one closed class, and the bias of any reward on it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from statespace.errors import NotApplicableError
from statespace.solvers.contract import Estimate
from statespace.solvers.kernels import chains
from statespace.solvers.kernels.rows import Chain
from statespace.vectors import Vector

__all__ = ["Potentials"]


class Potentials:
    """A chain without edges of weight 0."""

    def __init__(self, chain: Chain, tolerance: float) -> None:
        self._chain, self._tolerance = chain, tolerance

    @cached_property
    def shares(self) -> Estimate:
        """The long-run share of time in each state."""
        chain = self._chain
        if chain.classes.max() > 0:
            raise NotApplicableError("the chain can end up in several ways")
        return chains.limiting(chain, 1.0 * (np.arange(chain.size) == 0), tolerance=self._tolerance / 2.5)

    def bias(self, reward: Vector) -> Estimate:
        """The solution of Poisson's equation that is 0 in the likeliest state."""
        return chains.bias(self._chain, reward, tolerance=self._tolerance)
