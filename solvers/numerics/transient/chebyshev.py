"""A Chebyshev series for the readings of a chain, which needs about ``6 sqrt(L t)`` products in place of ``L t``.

With the uniformised ``P = I + Q / L``, ``p(t) = sum(a(k) v(|k|))`` over all integers k. Here ``v(k) = p(0) T_k(P)``,
and ``a(k) = exp(-L t) I_k(L t)`` is the chance that a symmetric random walk is at k. The sum up to m misses the forward
equation by ``L (a(m + 1) v(m) - a(m) v(m + 1))``. A Markov chain never enlarges a vector's 1-norm, so the integral of
that norm bounds the error, whatever the eigenvalues are. Rounding is a further such residual.

The terms have both signs, so the bound is absolute. Small readings are left to uniformisation.

See Tal-Ezer and Kosloff (1984), "An accurate and efficient scheme for propagating the time dependent Schrödinger
equation", Journal of Chemical Physics 81(9), 3967-3971.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from statespace.solvers.core.contract import Estimate
from statespace.solvers.numerics.transient.step import StepResult
from statespace.vectors import EPSILON, Flags, Vector

if TYPE_CHECKING:
    from statespace.solvers.numerics.markov.tiled import TiledChain, TiledGauges

__all__ = ["chebyshev_readings"]

# In mean numbers of jumps. Below the first it saves little, and past the second the terms tend to grow too large.
_FEWEST_JUMPS, _MOST_JUMPS = 30, 3000
_MOST_WEIGHTS = 2_000_000
_ROUNDING = 24 * EPSILON
"""What one product adds to the residual, for each unit of the vector's 1-norm."""


def _walk_chances(jumps: Vector, count: int) -> Vector:
    """``a(k)`` for k from 0 along the last axis, by the continued fraction of the ratios of Bessel functions."""
    ratios = np.ones((len(jumps), count + 1))
    ratios[:, count] = 0.0
    for k in range(count - 1, 0, -1):
        ratios[:, k] = jumps / (2 * k + jumps * ratios[:, k + 1])
    chances = np.cumprod(ratios, axis=1)
    return np.asarray(chances / (2 * chances.sum(axis=1, keepdims=True) - 1))


def _integrated(weights: Vector) -> Vector:
    """The integrals over ``L t`` of the chances, or of their integrals. They are ``2 sum((j - k) a(j))`` over j > k."""
    sums = np.cumsum(np.cumsum(weights[:, :0:-1], axis=1), axis=1)[:, ::-1]
    return 2 * np.pad(sums, ((0, 0), (0, 1)))


def chebyshev_readings(
    chain: TiledChain,
    initial: Vector,
    times: Vector,
    gauges: TiledGauges,
    tolerance: float,
    report: Callable[[str], None],
) -> tuple[StepResult, Flags] | None:
    """The readings at sorted times, and which of the times have met the tolerance; None if the last cannot."""
    rate, peaks = float(chain.exits.max()), gauges.max(axis=1)
    jumps = rate * times
    if not _FEWEST_JUMPS <= jumps[-1] <= _MOST_JUMPS:
        return None
    count = int(12 * math.sqrt(jumps[-1])) + 40
    if count * len(times) > _MOST_WEIGHTS:
        return None
    chances = _walk_chances(jumps, count)
    once = _integrated(chances)
    # By the value or its total, time and term. Each term but the first stands for k and -k.
    weights = np.stack((chances, once / rate)) * np.where(np.arange(count + 1), 2, 1)
    lasting = np.stack((once, _integrated(once) / rate))
    current, other, size = initial.copy(), np.empty_like(initial), float(initial.sum())
    values, rounding, seen = np.zeros((2, len(times), len(peaks))), np.zeros((2, len(times), 1)), np.zeros(len(peaks))
    for k in range(count):
        report(f"term {k:,} of about {6 * math.sqrt(jumps[-1]):,.0f}")
        readings, next_size = chain.jump(rate, gauges, current, other, reflects=k > 0)
        values += weights[..., k, None] * readings
        rounding += (
            _ROUNDING
            * max(size, next_size)
            * (2 * lasting[..., k, None] + weights[..., k, None])
            * (jumps > 0)[:, None]
        )
        truncation = lasting[..., k + 1, None] * size + lasting[..., k, None] * next_size
        errors = (rounding + truncation) * peaks
        is_met = np.asarray((errors <= tolerance * values).all(axis=(0, 2)))
        if is_met.all() or (truncation <= rounding).all():
            break
        # The first terms already have the size of the readings, and rounding only grows.
        seen = np.maximum(seen, np.abs(readings))
        sizes = np.minimum(seen, peaks) if k * k >= jumps[-1] else peaks
        if not np.all(rounding[0, -1] * peaks <= tolerance * sizes):
            return None
        current, other, size = other, current, next_size
    return StepResult(Estimate(values[0], errors[0]), Estimate(values[1], errors[1])), is_met
