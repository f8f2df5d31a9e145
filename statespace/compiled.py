"""The one way that hot loops are compiled. Import this only from modules that are loaded on demand.

Loops release the interpreter's lock and run on ordinary threads. numba's own thread pool spins
while it waits, which is many times slower on a busy machine, and is not safe across a fork.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

__all__ = ["compiled"]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code where there is a folder to write it to."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
