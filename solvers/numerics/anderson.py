"""Anderson acceleration: each iterate is the mixture of the last few whose changes best cancel.

See Anderson (1965), "Iterative procedures for nonlinear integral equations", Journal of the ACM 12(4), 547-560; and
Walker and Ni (2011), "Anderson acceleration for fixed-point iterations", SIAM J. Numer. Anal. 49(4), 1715-1735.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

import numpy as np

from statespace.solvers.numerics.threads import in_chunks, in_shares
from statespace.vectors import EPSILON, Vector

__all__ = ["StalledError", "fixed_point", "fixed_point_in_place", "largest", "largest_ratio", "remembered"]

# By the length of a vector, how many are mixed.
_DEPTHS = ((100_000_000, 2), (2_000_000, 3), (300_000, 4), (-1, 12))
_LONG_WAY = 1e-5
_RIDGE = 1e-14


class StalledError(Exception):
    """A method is getting nowhere, and the next should be tried."""


def largest(values: Vector) -> float:
    """The largest magnitude, without a copy."""
    return float(max(values.max(), -values.min()))


def largest_ratio(values: Vector, units: Vector) -> float:
    """The largest magnitude of `values` in their `units`."""
    return float(in_chunks(lambda x, unit: largest(x / unit), values, units).max())


def remembered(size: int) -> int:
    """How many iterates of this length are mixed."""
    return next(depth for least, depth in _DEPTHS if size > least)


def _mixture(products: Vector) -> Vector:
    """The weights, summing to 1, that make the mixture of vectors with these inner products shortest."""
    lengths = np.sqrt(np.diag(products))
    cosines = products / lengths / lengths[:, None]
    if not np.isfinite(cosines).all():
        raise StalledError
    # Changes are often parallel to the last bit. With its eigenvalues held above 0 the matrix is never singular.
    try:
        values, vectors = np.linalg.eigh(cosines)
    except np.linalg.LinAlgError:
        raise StalledError from None
    weights = vectors @ (lengths.min() / lengths @ vectors / (np.maximum(values, 0) + _RIDGE)) / lengths
    return weights / weights.sum()


def fixed_point(step: Callable[[Vector], Vector], unit: Vector, target: float, patience: int) -> Vector:
    """`fixed_point_in_place` for a map that returns its image."""
    return fixed_point_in_place(lambda values, out: np.copyto(out, step(values)), unit, target, patience)


def fixed_point_in_place(step: Callable[[Vector, Vector], None], unit: Vector, target: float, patience: int) -> Vector:
    """Iterate an affine map from 0, until no entry changes by more than `target` times its `unit`.

    `step` writes the image of its first argument to its second. That the changes are small proves nothing about the
    error: the caller checks the result, and asks again for what is missing. The iteration also ends when the change
    fails to halve within `patience` steps, with `StalledError` unless it has come a long way.
    """
    from statespace.solvers.numerics.vector_loops import mix, record_change

    depth, unit = remembered(len(unit)), np.ascontiguousarray(unit, dtype=np.float64)
    # An iterate is held in the place that its change will take.
    images, changes = np.empty((depth, len(unit))), np.zeros((depth, len(unit)))
    products = np.zeros((depth, depth))
    first, best, due, noise = 0.0, np.inf, patience, 0.0
    for number in count():
        place, held = number % depth, min(number + 1, depth)
        step(changes[place], images[place])
        found = np.hstack(in_shares(record_change, len(unit), images[place], unit, changes[:held], place))
        size = np.nan if np.isnan(found[place]).any() else float(found[-1].max())
        first = first or size
        if size < best / 2:
            best, due = size, number + patience
        else:
            noise = 16 * EPSILON * largest_ratio(images[place], unit)
        if size <= max(target, noise) or (number >= due and size < _LONG_WAY * first):
            break
        if number >= due or not size < 1e150:
            raise StalledError
        products[place, :held] = products[:held, place] = found[:-1].sum(axis=1)
        in_shares(mix, len(unit), _mixture(products[:held, :held]), images[:held], changes[(number + 1) % depth])
    del changes
    return images[place].copy()
