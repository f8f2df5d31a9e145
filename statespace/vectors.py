"""Names for the kinds of array that the library passes around, and the precision of their numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["EPSILON", "Flags", "Indices", "Vector"]

EPSILON = float(np.finfo(np.float64).eps)

Vector = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]
