"""Gauss-Seidel on the balance equations ``(exits + leak) x = feed + inflow(x)``.

See Stewart (1994), Introduction to the Numerical Solution of Markov Chains, Princeton University Press.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from statespace.deadline import check_deadline
from statespace.solvers.numerics.anderson import fixed_point_in_place
from statespace.solvers.numerics.threads import in_shares
from statespace.vectors import Vector

if TYPE_CHECKING:
    from statespace.solvers.numerics.markov.csr import Chain
    from statespace.solvers.numerics.markov.tiled import TiledChain

__all__ = ["FLOOR", "MASS", "GaussSeidel"]

MASS = 1e100
"""What a distribution is scaled to, so that a probability of 1e-300 is far from underflow."""
FLOOR = 1e-200
"""At that scale, values below this are followed only in absolute terms."""
# Plain sweeps can send flow round a cycle for ever. Holding back a part of it ends that.
_HELD_BACK = 0.15


class GaussSeidel:
    """The balance equations of a chain that also loses mass at the rate `leak` from every state.

    Without a leak the chain must have one closed class, and a feed must sum to 0. A cycle has so many `sweeps`.
    """

    def __init__(self, chain: Chain | TiledChain, leak: float = 0.0, *, sweeps: int = 4) -> None:
        self.chain, self.leak, self._sweeps = chain, leak, sweeps
        self._exits = chain.exits + leak if leak else chain.exits

    @cached_property
    def _spare(self) -> Vector:
        return np.empty(self.chain.size)

    def imbalance(self, values: Vector) -> Vector:
        """The flow into each state less the flow out, with no loss of digits where they nearly cancel."""
        net = self.chain.imbalance(values)
        return net - self.leak * values if self.leak else net

    def sweep(self, values: Vector, feed: Vector, count: int, out: Vector | None = None) -> Vector:
        """The values after some sweeps, the last of them damped."""
        from statespace.solvers.numerics.vector_loops import blend

        out = np.empty_like(values) if out is None else out
        for left in reversed(range(count)):
            check_deadline("iterating the balance equations")
            old, values = values, self._spare if left % 2 else out
            self.chain.sweep(self._exits, feed, old, values)
        in_shares(blend, len(out), _HELD_BACK, old, out)
        return out

    def cycle(self, feed: Vector, values: Vector, out: Vector) -> None:
        """One step towards the solution, affine in `values`."""
        self.sweep(values, feed, self._sweeps, out)

    def rebalance(self, values: Vector) -> Vector:
        """One step towards the stationary law that keeps every value positive."""
        return self.sweep(values, np.zeros(len(values)), 4)

    def solve(self, feed: Vector, unit: Vector, target: float, patience: int) -> Vector:
        """Cycle until no value changes by more than `target` times its `unit`."""
        return fixed_point_in_place(partial(self.cycle, feed), unit, target, patience)
