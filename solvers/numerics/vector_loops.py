"""Compiled loops over long vectors, each of which does in one pass what NumPy would do in several."""

from __future__ import annotations

import numpy as np

from statespace.compiled import compiled_arithmetic
from statespace.vectors import Vector

__all__ = ["blend", "mix", "record_change"]

# Sums are kept for each place in a block of this length, since one sum for all could not use vector instructions.
_BLOCK = 256


@compiled_arithmetic
def blend(share: float, old: Vector, new: Vector, first: int, last: int) -> None:
    """Take `new` this share of the way back to `old`."""
    for place in range(np.uint64(first), np.uint64(last)):
        new[place] += share * (old[place] - new[place])


@compiled_arithmetic
def record_change(image: Vector, unit: Vector, changes: Vector, own: int, first: int, last: int) -> Vector:
    """Turn the iterate in row `own` into its change, in units.

    Returns, by place in a block, the change's products with every row, and last its largest magnitude.
    """
    found, change = np.zeros((len(changes) + 1, _BLOCK)), changes[own]
    largest = found[len(changes)]
    for block in range(first, last, _BLOCK):
        start, size = np.uint64(block), np.uint64(min(_BLOCK, last - block))
        for step in range(size):
            change[start + step] = (image[start + step] - change[start + step]) / unit[start + step]
        for step in range(size):
            magnitude = abs(change[start + step])
            largest[step] = magnitude if magnitude > largest[step] else largest[step]
        for row in range(len(changes)):
            for step in range(size):
                found[row, step] += changes[row, start + step] * change[start + step]
    return found


@compiled_arithmetic
def mix(weights: Vector, rows: Vector, out: Vector, first: int, last: int) -> None:
    """The weighted sum of the rows."""
    for block in range(first, last, _BLOCK):
        start, size, weight = np.uint64(block), np.uint64(min(_BLOCK, last - block)), weights[0]
        for step in range(size):
            out[start + step] = weight * rows[0, start + step]
        for row in range(1, len(weights)):
            weight = weights[row]
            for step in range(size):
                out[start + step] += weight * rows[row, start + step]
