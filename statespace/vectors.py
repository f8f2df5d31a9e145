"""Names for the kinds of array that the library passes around, and the precision of their numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["EPSILON", "Flags", "Indices", "Vector", "distinct"]

EPSILON = float(np.finfo(np.float64).eps)

Vector = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]


def distinct(values: Any) -> Any:
    """The sorted values without repeats. `np.unique` first imports masked arrays, which would slow a short run."""
    ordered = np.sort(values, axis=None)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])
