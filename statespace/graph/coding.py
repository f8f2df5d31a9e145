"""States as integers: the variables are the digits of a mixed-radix number of one or more words."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statespace.events import StateVariable

__all__ = ["Codes", "Coding"]

Codes = NDArray[np.int64]
"""One row of words for each state."""


class Coding:
    """Where each variable lies in a state's code."""

    def __init__(self, variables: Sequence[StateVariable]) -> None:
        self.places: dict[str, tuple[int, int, int]] = {}
        """Each variable's word, stride and size."""
        word, stride = 0, 1
        for variable in variables:
            if stride * variable.size >= 2**63:
                word, stride = word + 1, 1
            self.places[variable.name] = word, stride, variable.size
            stride *= variable.size
        self.words = word + 1
        self.span = stride if word == 0 else None
        """The number of possible codes, if one word holds them."""

    def encode(self, values: Mapping[str, int]) -> Codes:
        """The code of one state."""
        code = np.zeros((1, self.words), dtype=np.int64)
        for name, (word, stride, _) in self.places.items():
            code[0, word] += int(values[name]) * stride
        return code

    def decode(self, code: Sequence[int]) -> dict[str, int]:
        """The variables of one state."""
        return {name: code[word] // stride % size for name, (word, stride, size) in self.places.items()}

    def column(self, codes: Codes, name: str) -> Any:
        """One variable in each of many states."""
        word, stride, size = self.places[name]
        if (stride * size).bit_count() == 1:
            return (codes[:, word] >> (stride.bit_length() - 1)).astype(np.int32) & (size - 1)
        digits = codes[:, word] // stride
        # NumPy divides by a constant many times faster than it takes a remainder.
        return (digits - digits // size * size).astype(np.int32)
