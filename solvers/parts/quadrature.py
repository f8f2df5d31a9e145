"""Integrals over time of curves that are costly to evaluate, and cheaper for many times at once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from statespace.errors import NotApplicableError
from statespace.solvers.contract import Estimate
from statespace.vectors import Vector

__all__ = ["integrate"]

_ORDER = 20
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# The last Legendre coefficients of the values on a panel: what a lower order would have missed.
_TAIL = (np.polynomial.legendre.legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5))[:, -3:]
_GRADING = 4.0
_MOST_POINTS = 60_000


def integrate(
    curve: Callable[[Vector], Estimate], jumps: Vector, ends: Vector, *, quickest: float, tolerance: float
) -> Estimate:
    """The integrals of `curve` from ``jumps[0]`` to each of `ends`.

    After each jump, panels grow geometrically from `quickest`, the shortest time in which the curve
    can change, so that no transient falls between nodes. Panels are halved until their errors fit.
    """
    cuts = [jumps, ends]
    for start, stop in pairwise(np.append(jumps[jumps < ends[-1]], ends[-1])):
        steps = max(0, int(np.ceil(np.log((stop - start) / quickest) / np.log(_GRADING))))
        cuts.append(start + quickest * _GRADING ** np.arange(steps))
    edges = np.unique(np.concatenate(cuts))
    edges = edges[edges <= ends[-1]]
    panels, fresh = np.empty((0, 6)), np.stack((edges[:-1], edges[1:]), axis=1)
    while len(fresh):
        if (len(panels) + len(fresh)) * _ORDER > _MOST_POINTS:
            if not len(panels):
                raise NotApplicableError("there are too many proof tests in the span to integrate over the parts")
            break
        panels = np.concatenate((panels, _panels(curve, fresh)))
        panels = panels[np.argsort(panels[:, 0])]
        _, stops, _, size, noise, miss = panels.T
        first_end = ends[np.searchsorted(ends, stops)]
        allowed = tolerance * np.cumsum(size)[np.searchsorted(stops, first_end)] / len(panels)
        rough = miss > np.maximum(allowed, 20 * noise)
        if (len(panels) + rough.sum()) * _ORDER > _MOST_POINTS:
            break
        low, high = panels[rough, 0], panels[rough, 1]
        fresh = np.concatenate((np.stack((low, (low + high) / 2), axis=1), np.stack(((low + high) / 2, high), axis=1)))
        panels = panels[~rough]
    sums = np.concatenate((np.zeros((1, 6)), np.cumsum(panels, axis=0)))[
        np.searchsorted(panels[:, 1], ends, side="right")
    ]
    return Estimate(sums[:, 2], sums[:, 4] + sums[:, 5], sums[:, 3])


def _panels(curve: Callable[[Vector], Estimate], bounds: Vector) -> Vector:
    """For each panel: its bounds, the integrals of the curve, its magnitude and its error, and the rule's error."""
    half = np.diff(bounds) / 2
    times, places = np.unique(bounds[:, :1] + half * (1 + _NODES), return_inverse=True)
    found = curve(times)
    value, error = (
        np.broadcast_to(each, times.shape)[places.reshape(-1, _ORDER)] for each in (found.value, found.error)
    )
    sums = [value @ _WEIGHTS, np.abs(value) @ _WEIGHTS, error @ _WEIGHTS, np.abs(value @ _TAIL).max(axis=1)]
    return np.concatenate((bounds, half * np.stack(sums, axis=1)), axis=1)
