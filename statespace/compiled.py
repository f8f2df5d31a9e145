"""The one way that hot loops are compiled. Import this only from modules that are loaded on demand.

Loops release the interpreter's lock and run on ordinary threads. numba's own thread pool spins
while it waits, which is many times slower on a busy machine, and is not safe across a fork.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

__all__ = ["compiled"]

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Tells a terminal, once, why nothing seems to happen."""

    given = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("statespace.")
        if ours and not self.given and sys.stderr is not None and sys.stderr.isatty():
            self.given = True
            print(
                "\rcompiling loops for this machine; this happens once, and takes up to half a minute", file=sys.stderr
            )

    def on_end(self, ended: Any) -> None:
        """Nothing more is said."""


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code where there is a folder to write it to."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
