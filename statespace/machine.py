"""What this machine has to spare, so that work is refused before it swaps."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from statespace.errors import TooLargeError

__all__ = ["available_cores", "available_memory", "paused_collector", "require_memory", "using_cores", "worker_threads"]

# Asking the system costs more than work of this size does.
_ALWAYS_FITS = 64 * 2**20
_MOST_THREADS = 1024
_cores: ContextVar[int] = ContextVar("cores", default=0)


@contextmanager
def using_cores(count: int) -> Iterator[None]:
    """Hold the work inside, on this thread, to so many cores."""
    token = _cores.set(count)
    try:
        yield
    finally:
        _cores.reset(token)


def available_cores() -> int:
    """The cores that this process may use; ``STATESPACE_CORES`` sets another number."""
    if _cores.get():
        return _cores.get()
    if os.environ.get("STATESPACE_CORES", "").isdigit():
        return max(1, int(os.environ["STATESPACE_CORES"]))
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@cache
def worker_threads() -> ThreadPoolExecutor:
    """The threads that compiled loops run on. They are kept, since starting one can take as long as a short loop."""
    return ThreadPoolExecutor(_MOST_THREADS, "statespace")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=worker_threads.cache_clear)


def available_memory() -> int:
    """The bytes still free, within any limit on the container or on the process."""
    import psutil

    limits = [psutil.virtual_memory().available]
    process = psutil.Process()
    used = process.memory_info()
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path(path).read_text(encoding="ascii")) - used.rss)
        except (OSError, ValueError):
            continue
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(cap - used.vms)
    return max(0, int(min(limits)))


def require_memory(needed: float, work: str, options: str) -> None:
    """Refuse `work` if `needed` bytes are not free, and name the `options`."""
    if needed > _ALWAYS_FITS and needed > 0.9 * (free := available_memory()):
        raise TooLargeError(
            f"{work} needs about {needed / 1e9:.2g} GB of memory; {free / 1e9:.2g} GB are free. {options}"
        )


@contextmanager
def paused_collector() -> Iterator[None]:
    """Build many lasting objects without the garbage collector, which would search them all again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
