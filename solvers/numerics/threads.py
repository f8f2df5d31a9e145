"""Work on the rows of a chain or the entries of long vectors, shared between threads."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import wait
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from statespace.machine import available_cores, worker_threads
from statespace.vectors import Indices

__all__ = ["in_chunks", "in_shares", "share_out"]

Found = TypeVar("Found")

# Starting a thread costs about as much as a tenth of this many edges.
_EDGES_PER_THREAD = 1 << 20
# The temporary arrays of a chunk stay in the processor's cache.
_CHUNK = 1 << 15


def share_out(loop: Callable[..., Found], offsets: Indices, *arguments: Any) -> list[Found]:
    """Call ``loop(*arguments, first, last)`` on runs of rows that have about equally many edges."""
    size, edges = len(offsets) - 1, int(offsets[-1])
    count = _threads(edges)
    cuts = np.searchsorted(offsets, edges * np.arange(1, count) // count).tolist() if count > 1 else []
    return _between(loop, [0, *cuts, size], arguments)


def in_shares(loop: Callable[..., Found], size: int, *arguments: Any) -> list[Found]:
    """The same on equal shares of the entries of a vector."""
    count = _threads(4 * size)
    return _between(loop, [size * share // count for share in range(count + 1)], arguments)


def _threads(edges: int) -> int:
    return 1 if edges < 2 * _EDGES_PER_THREAD else min(available_cores(), edges // _EDGES_PER_THREAD)


def _between(loop: Callable[..., Found], bounds: list[int], arguments: tuple[Any, ...]) -> list[Found]:
    own, *others = pairwise(bounds)
    if not others:
        return [loop(*arguments, *own)]
    running = [worker_threads().submit(loop, *arguments, *rows) for rows in others]
    try:
        return [loop(*arguments, *own), *(future.result() for future in running)]
    finally:
        wait(running)


def in_chunks(function: Callable[..., Any], *arrays: Any) -> Any:
    """Call a function on matching slices of the arrays' last axes. Returns the array of what it returns."""
    bounds, errors = np.append(np.arange(0, arrays[0].shape[-1], _CHUNK), arrays[0].shape[-1]), np.geterr()

    def run(first: int, last: int) -> list[Any]:
        with np.errstate(**errors):
            slices = (slice(*pair) for pair in pairwise(bounds[first : last + 1].tolist()))
            return [function(*(array[..., part] for array in arrays)) for part in slices]

    return np.array([each for found in share_out(run, 4 * bounds) for each in found])
