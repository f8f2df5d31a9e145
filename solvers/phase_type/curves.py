"""Values at given times, by inverting the Laplace transform of an expanded chain.

Times are taken in bands. Each band has phases of its own, fitted to the ages that can be reached by
its end, so that a small probability at an early time is right in relative terms.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from statespace.errors import NotApplicableError
from statespace.graph import GraphArrays
from statespace.solvers.contract import Estimate
from statespace.solvers.phase_type.expansion import Expansion
from statespace.solvers.phase_type.inversion import BAND, inverted, ringing
from statespace.solvers.phase_type.layout import Layout, dormant_moves, lay_out
from statespace.solvers.phase_type.network import Network
from statespace.solvers.phase_type.readings import Reading, in_graph
from statespace.solvers.phase_type.refinement import Limits, Refinement, shortfall
from statespace.solvers.phase_type.synchrony import Synchrony
from statespace.vectors import Flags, Vector

__all__ = ["Curves"]

_AGE_DAMPING = 1.5
_FEWEST_TERMS, _MOST_TERMS = 16, 400
_SERIES_SHARE = 0.1
_STEEPEST = 60.0


class _Band:
    """The times from `first` to `span`, for as long as the system stays `inside`."""

    def __init__(self, layout: Layout, inside: Flags, first: float, span: float, limits: Limits) -> None:
        if reason := Synchrony(layout).from_start(inside, curve=True):
            raise NotApplicableError(reason)
        self.first, self.span, self.tolerance = first, span, limits.tolerance
        swings = ringing(layout, first, span, limits.tolerance) * span / math.pi
        if swings > _MOST_TERMS:
            raise NotApplicableError(
                f"its laws have so little spread that the curve still swings sharply at t = {span:g}"
            )
        self.terms = _FEWEST_TERMS + int(swings)
        self.network = Network(layout, inside, layout.arrays.initial, renews=False)
        self.refinement = Refinement(self.network, limits, damping=_AGE_DAMPING / span, shortest=first / 4)
        # The images of later times must fall well below the tolerance, and rounding grows by the root of that factor.
        self.exponent = math.log(300 / limits.tolerance)
        self.accuracy = max(limits.tolerance / 300 * math.exp(-self.exponent / 2) / 10, 1e-14)

    def _line(self, expansion: Expansion, store: dict[Any, Any], damping: float, count: int) -> tuple[Any, Any, float]:
        """The transforms of the masses and flows at `count` points of a line, and the worst residual."""
        if damping not in store:
            store[damping] = expansion.transforms(damping, self.accuracy), []
        transform, known = store[damping]
        known.extend(transform(k * math.pi / self.span) for k in range(len(known), count))
        masses, flows = in_graph(self.network, np.array([totals for totals, _ in known[:count]]))
        return masses, flows, max(residual for _, residual in known[:count])

    def _damping(self, expansion: Expansion, store: dict[Any, Any], reading: Reading, summed: bool) -> float:
        """A line far enough right for a curve that grows as a power of the time, which two real points reveal."""
        near, far = (
            np.abs(reading(*self._line(expansion, store, each * self.exponent / self.span, 1)[:2])[1]).max()
            for each in (0.5, 0.75)
        )
        power = math.log(near / far, 1.5) - 1 + summed if near > 0 and far > 0 else 0.0
        growth = min(max(power, 0.0), _STEEPEST) * math.log(1 + 2 * self.span / self.first)
        # Few distinct lines are used, so that measures share them.
        return (self.exponent + 3 * math.ceil(growth / 3 + 0.01)) / (2 * self.span)

    def read(self, reading: Reading, times: Vector, *, summed: bool) -> Estimate:
        """The reading at each time or, if `summed`, its integral until then."""

        def evaluate(expansion: Expansion, store: dict[Any, Any], rung: int) -> Estimate:
            damping, count = self._damping(expansion, store, reading, summed), self.terms
            while True:
                masses, flows, residual = self._line(expansion, store, damping, count)
                points = (damping + 1j * math.pi / self.span * np.arange(count))[:, None] if summed else 1
                terms, sizes = reading(masses / points, flows / points)
                value, *cruder = (
                    inverted(terms[: count - less], times, damping, self.span) for less in (0, 2, count // 4)
                )
                scale = np.abs(inverted(sizes, times, damping, self.span))
                found = Estimate(value, np.abs(value - np.array(cruder)).max(axis=0), scale)
                if shortfall(found) <= _SERIES_SHARE * self.tolerance or count > self.terms + (rung + 1) * 12:
                    doubt = self.tolerance / 100 + (
                        10 * residual * math.exp(self.exponent / 2) if residual > self.accuracy else 0
                    )
                    return Estimate(
                        value, found.error + doubt * (scale if value.ndim == 1 else np.abs(value) + 1e-3), scale
                    )
                count += max(4, count // 4)

        return self.refinement.converge(evaluate, self.tolerance)


class Curves:
    """The curves of a graph, or of its history until it leaves `inside`."""

    def __init__(self, arrays: GraphArrays, inside: Flags, limits: Limits) -> None:
        self.arrays, self.inside, self.limits = arrays, inside, limits
        self._layouts: dict[bytes, Layout] = {}
        self._bands: dict[tuple[float, float], _Band] = {}

    def _split(self, times: Vector) -> Iterator[slice]:
        """Bands of the positive times, from the latest. In each, the same moves are dormant throughout."""
        stop = len(times)
        while stop and times[stop - 1] > 0:
            dormant, start = (
                dormant_moves(self.arrays, times[stop - 1]),
                int(np.searchsorted(times, times[stop - 1] / BAND)),
            )
            while not np.array_equal(dormant_moves(self.arrays, times[start]), dormant):
                start += 1
            yield slice(start, stop)
            stop = start

    def _band(self, first: float, last: float) -> _Band:
        if (first, last) not in self._bands:
            dormant = dormant_moves(self.arrays, last)
            if dormant.tobytes() not in self._layouts:
                self._layouts[dormant.tobytes()] = lay_out(self.arrays, dormant)
            self._bands[first, last] = _Band(self._layouts[dormant.tobytes()], self.inside, first, last, self.limits)
        return self._bands[first, last]

    def read(self, reading: Reading, times: Vector, *, summed: bool) -> Estimate:
        """The reading at each time or, if `summed`, its integral until then.

        After one band has fallen short of the tolerance, the later ones are left without a value.
        """
        initial = self.arrays.initial * self.inside
        start, size = reading(initial * (not summed), np.zeros(len(self.arrays.targets)))
        value, scale = (np.full((len(times), *np.shape(each)), each, dtype=np.float64) for each in (start, size))
        error = np.zeros_like(value)
        parts = list(self._split(times))[::-1] if initial.any() else []
        for part, band in [(part, self._band(times[part][0], times[part][-1])) for part in parts]:
            found = band.read(reading, times[part], summed=summed)
            value[part], error[part], scale[part] = found.value, found.error, found.scale
            if shortfall(found) > self.limits.tolerance:
                value[part.stop :], error[part.stop :] = math.nan, math.inf
                break
        return Estimate(value, error, scale)
