"""The maximum of a likelihood in two parameters, its profile intervals, and draws that agree with them.

The deviance is twice the fall of the log-likelihood from its maximum. An interval holds the values whose
profile deviance is below ``r log(1 + t**2 / (r - 1))``, for r failures and Student's t with r - 1 degrees of freedom.
That is exact for the `mu` of complete lognormal records, and tends to the usual chi-squared limit, which is too
narrow for few failures.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtri, stdtrit

from statespace.errors import ModelError
from statespace.fitting.likelihood import Family, LifeSample
from statespace.vectors import Vector

__all__ = ["ProfileLikelihood"]

_Function = Callable[[float], float]
_LOG_SCALES = (-1e6, 1e6)
# Floating point holds no scale beyond this, and a model's solver none near it.
_LARGEST_LOG, _LARGEST_DRAWN_LOG = 700.0, 230.0
_WORST = -1e150
_ROUGH, _FINE = 1e-4, 1e-9
_SCORES = np.linspace(-6, 6, 49)


def _maximum(
    function: _Function, start: float, step: float, limits: tuple[float, float], tolerance: float
) -> tuple[float, float]:
    """The place and the height of a function's one peak, to `tolerance` steps. It may lie on a limit."""

    def at(place: float) -> tuple[float, float]:
        place = min(max(place, limits[0]), limits[1])
        return max(function(place), _WORST), place

    behind, top, ahead = at(start - step), at(start), at(start + step)
    stride = step
    if behind[0] > ahead[0]:
        behind, ahead, stride = ahead, behind, -step
    while ahead[0] >= top[0] and ahead[1] != top[1]:
        stride *= 2
        behind, top, ahead = top, ahead, at(ahead[1] + stride)
    found = minimize_scalar(
        lambda steps: -at(top[1] + steps * step)[0],
        bounds=sorted((each[1] - top[1]) / step for each in (behind, ahead)),
        method="bounded",
        options={"xatol": tolerance},
    )
    return (float(top[1] + found.x * step), -float(found.fun)) if -found.fun > top[0] else (top[1], top[0])


def _crossing(deviance: _Function, level: float, start: float, step: float, limits: tuple[float, float]) -> float:
    """Where a deviance that is 0 at `start` reaches `level`, in the direction of `step`; infinite if it never does."""
    known = {start: -math.sqrt(level)}

    def excess(place: float) -> float:
        if place not in known:
            known[place] = math.sqrt(min(max(deviance(place), 0.0), 100 * level)) - math.sqrt(level)
        return known[place]

    inner = start
    while excess(outer := min(max(inner + step, limits[0]), limits[1])) < 0:
        if outer == inner:
            return math.copysign(math.inf, step)
        inner, step = outer, 2 * step
    return float(brentq(excess, inner, outer, xtol=1e-6 * abs(step) + 1e-300))


class ProfileLikelihood:
    """One family's likelihood for a sample, with its maximum at `log_shape` and `log_scale`.

    Raises
    ------
    ModelError
        If the likelihood has no maximum.
    """

    def __init__(self, family: Family, sample: LifeSample) -> None:
        self.family, self.sample = family, sample
        failures, ends = sample.failures, sample.suspensions.logs
        if sample.failure_count < 2:
            raise ModelError("two parameters need two failures or more")
        if len(failures.logs) == 1 and not (ends > failures.logs[0]).any():
            raise ModelError("all failures are at one time, and no unit outlived it, so the records show no spread")
        self._limits = math.log(family.shapes[0]), math.log(family.shapes[1])
        self._step = sample.failure_count**-0.5
        self._middle = float(np.average(failures.logs, weights=failures.weights))
        self.log_shape, self.peak = _maximum(lambda x: self._best_scale(x, _FINE)[1], 0.0, 0.5, self._limits, _FINE)
        if self.log_shape > self._limits[1] - 0.01:
            raise ModelError("the failures are at so nearly one time that the records show no spread")
        if self._best_scale(self._limits[0], _FINE)[1] > self.peak - 1e-6:
            raise ModelError("the likelihood keeps rising as the distribution grows wider, so it has no maximum")
        self.log_scale = self._best_scale(self.log_shape, _FINE)[0]
        if abs(self.log_scale) > _LARGEST_LOG:
            raise ModelError("the best distribution is so wide that its scale is beyond floating point")

    def _at(self, log_shape: float, log_scale: float) -> float:
        return self.sample.log_likelihood(self.family, log_shape, log_scale)

    def _scale_step(self, log_shape: float) -> float:
        return self.family.centre_and_spread(math.exp(log_shape))[1] * self._step

    def _best_scale(self, log_shape: float, tolerance: float = _ROUGH) -> tuple[float, float]:
        centre, spread = self.family.centre_and_spread(math.exp(log_shape))
        # From the oldest age no term overflows, however narrow the law.
        oldest = max(self.sample.failures.logs[-1], self.sample.suspensions.logs.max(initial=-math.inf))
        start = max(self._middle, float(oldest) - 3 * spread) - centre
        return _maximum(lambda x: self._at(log_shape, x), start, spread, _LOG_SCALES, tolerance * self._step)

    def _best_shape(self, log_scale: float) -> tuple[float, float]:
        return _maximum(lambda x: self._at(x, log_scale), self.log_shape, self._step, self._limits, _ROUGH / 100)

    def _level(self, confidence: float) -> float:
        count = self.sample.failure_count
        return count * math.log1p(float(stdtrit(count - 1, (1 + confidence) / 2)) ** 2 / (count - 1))

    def _shape_end(self, level: float, side: float) -> float:
        step = side * self._step * math.sqrt(level)
        return _crossing(lambda x: 2 * (self.peak - self._best_scale(x)[1]), level, self.log_shape, step, self._limits)

    def _scale_end(self, level: float, side: float) -> float:
        step = side * self._scale_step(self.log_shape) * math.sqrt(level)
        end = _crossing(lambda x: 2 * (self.peak - self._best_shape(x)[1]), level, self.log_scale, step, _LOG_SCALES)
        # An end that only the limit on the shape sets is no end.
        is_open = math.isinf(end) or self._best_shape(end)[0] < self._limits[0] + 0.01
        return side * math.inf if is_open else end

    def intervals(self, confidence: float) -> dict[str, tuple[float, float]]:
        """Each parameter's interval. An end that the records leave open is 0 or infinite."""
        level = self._level(confidence)
        one, other = (self.family.parameters(self._shape_end(level, s), self._scale_end(level, s)) for s in (-1, 1))
        return {key: (min(one[key], other[key]), max(one[key], other[key])) for key in one}

    @cached_property
    def correlation(self) -> float:
        """That of the two estimates, from the curvature at the maximum."""
        step = self._step / 50
        (low, below), (high, above) = (self._best_scale(self.log_shape + side * step, _FINE) for side in (-1, 1))
        across = self._scale_step(self.log_shape) / 50
        sides = sum(self._at(self.log_shape, self.log_scale + side * across) for side in (-1, 1))
        # The scale's variance is what the shape explains, and what is left at a given shape.
        explained = (high - low) / 2 / math.sqrt(max(2 * self.peak - below - above, 1e-300))
        left = across / math.sqrt(max(2 * self.peak - sides, 1e-300))
        return explained / math.hypot(explained, left) * (1 if "shape" in self.family.keywords else -1)

    def _signed_root(self, score: float) -> float:
        """The root of the deviance that a normal score stands for, by the same widening as the intervals."""
        return math.copysign(math.sqrt(self._level(math.erf(abs(score) / math.sqrt(2)))), score)

    @cached_property
    def _shape_quantiles(self) -> Vector:
        roots = map(self._signed_root, _SCORES)
        ends = [self._shape_end(root**2, math.copysign(1, root)) if root else self.log_shape for root in roots]
        return np.clip(ends, *self._limits)

    def drawn(self, chances: Vector) -> list[dict[str, float]]:
        """The parameters for each pair of chances: the shape from its profile, and then the scale given that shape."""
        from scipy.interpolate import PchipInterpolator

        scores = np.clip(ndtri(chances), _SCORES[0], _SCORES[-1])
        log_shapes = PchipInterpolator(_SCORES, self._shape_quantiles)(scores[:, 0])
        found = []
        for log_shape, score in zip(log_shapes.tolist(), scores[:, 1].tolist(), strict=True):
            log_scale = min(max(self._scale_given(log_shape, score), -_LARGEST_DRAWN_LOG), _LARGEST_DRAWN_LOG)
            found.append(self.family.parameters(log_shape, log_scale))
        return found

    def _scale_given(self, log_shape: float, score: float) -> float:
        best, height = self._best_scale(log_shape)
        step = score * self._scale_step(log_shape)
        if abs(score) < 1e-3:
            return best
        return _crossing(lambda x: 2 * (height - self._at(log_shape, x)), score**2, best, step, _LOG_SCALES)
