"""A round of runs as a job, whose batches are shared out among threads or among the workers of an executor.

A run's random numbers depend on its number alone, and each batch is summed by one thread in a fixed order. So totals,
and whether they fit the budget, are the same however the batches are shared out.
"""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from statespace.compiled import compile_in_time
from statespace.deadline import check_deadline, deadline, seconds_left
from statespace.executors import as_executor, submit, task_slots
from statespace.machine import worker_threads
from statespace.solvers.methods.simulation.budget import NO_LIMIT, Budget
from statespace.solvers.methods.simulation.engine import Engine
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.kernel.entry import run_batches
from statespace.solvers.methods.simulation.kernel.records import PilotStatistics, SplittingLevels, Task, Workspace
from statespace.vectors import Vector

__all__ = ["Job", "JobOutput", "run_threads"]

_POLL_SECONDS = 0.1
_SPACING = 16
_loaded: set[tuple[type, type]] = set()
_used_workspaces: WeakKeyDictionary[Engine, list[Workspace]] = WeakKeyDictionary()
"""Those of the last round, whose transition caches the next round on the same engine takes over."""


class JobOutput(NamedTuple):
    """Totals by batch, segment and column, and the counters of each share of the batches."""

    totals: Vector
    counters: Any
    is_in_time: bool
    seconds: float


@dataclass(frozen=True, eq=False)
class Job:
    """All that the loop needs. It stops at the cost `allowed`, which is in events if `max_events` is given."""

    engine: Engine
    levels: SplittingLevels
    task: Task
    statistics: PilotStatistics
    shape: tuple[int, int, int]
    depth: int
    max_events: int | None
    allowed: int
    most_work: int

    def on_threads(self, shares: Sequence[int], stride: int, budget: Budget) -> JobOutput:
        """Share number k is the batches k, k + `stride` and so on. Each of `shares` gets a thread."""
        batches, segments, columns = self.shape
        # Unused segments keep the batches of two threads from sharing a cache line.
        totals = np.zeros((batches, segments + -(-_SPACING // columns) * (columns < 10 * _SPACING), columns))
        used = _used_workspaces.pop(self.engine, [])
        workspaces = [self.engine.workspace(self.depth, used.pop() if used else None) for _ in shares]
        by_work = self.max_events is None
        for workspace in workspaces:
            workspace.counters["most_events"] = NO_LIMIT if by_work else self.allowed
            workspace.counters["most_work"] = min(self.most_work, self.allowed) if by_work else self.most_work
        model = (records.OnGraph if self.engine.model.has_graph else records.OnRules)(*self.engine.model)
        levels, task, statistics = self.levels, self.task, self.statistics
        if not (levels.splits or statistics.is_on):
            levels, statistics = records.NoSplitting(*levels), records.NoStatistics(*statistics)
            workspaces = workspaces if model.has_graph else [records.WithCalendar(*each) for each in workspaces]

        def run(number: int) -> None:
            run_batches(model, levels, task, statistics, workspaces[number], totals, shares[number], stride)

        if (kind := (type(model), type(levels))) not in _loaded:
            # With no batch to run, this only compiles, and where Ctrl-C can stop it.
            compile_in_time(lambda: run_batches(model, levels, task, statistics, workspaces[0], totals, len(totals), 1))
            _loaded.add(kind)
        began = time.monotonic()
        is_in_time = run_threads(run, workspaces, budget, self.allowed)
        counters = np.concatenate([workspace.counters for workspace in workspaces])
        if not counters["fault"].any():
            _used_workspaces.clear()
            _used_workspaces[self.engine] = workspaces
        return JobOutput(totals[:, :segments], counters, is_in_time, time.monotonic() - began)

    def on_executor(self, executor: Any, budget: Budget) -> JobOutput:
        """A task for each share. Dask runs those of a lost worker again; any that is given up is run here."""
        began, stride = time.monotonic(), min(2 * task_slots(executor), self.task.batches)
        totals, counters, is_in_time = np.zeros(self.shape), np.zeros(stride, records.COUNTERS), budget.show(0)
        # Sent as bytes, the arrays arrive writable, as the compiled loop expects them.
        packed, due, pool = pickle.dumps(self, protocol=4), time.time() + seconds_left(), as_executor(executor)
        waiting = {}
        try:
            for share in range(stride * is_in_time):
                waiting[submit(pool, _run_share, packed, share, stride, due)] = share
            while waiting and is_in_time and not counters["fault"].any():
                for future in wait(waiting, _POLL_SECONDS, FIRST_COMPLETED).done:
                    share = waiting.pop(future)
                    try:
                        found = future.result()
                    except Exception:
                        found = self.of_share(share, stride, budget)
                    totals[share::stride], counters[share] = found.totals, found.counters[0]
                    is_in_time &= found.is_in_time
                events = int(counters["events"].sum())
                is_in_time &= budget.show(events)
                if budget.cost(events, int(counters["work"].sum())) > self.allowed:
                    counters["fault"] = np.maximum(counters["fault"], records.STOPPED)
        finally:
            for future in waiting:
                future.cancel()
        return JobOutput(totals, counters, is_in_time, time.monotonic() - began)

    def of_share(self, share: int, stride: int, budget: Budget) -> JobOutput:
        """The output of one share, with only its own batches."""
        found = self.on_threads([share], stride, budget)
        return found._replace(totals=found.totals[share::stride])


def _run_share(packed: bytes, share: int, stride: int, due: float) -> JobOutput:
    """A worker's task. `due` is the deadline on the wall clock."""
    job: Job = pickle.loads(packed)
    with deadline(due - time.time()):
        return job.of_share(share, stride, Budget(job.max_events, lambda _: check_deadline("simulating")))


def _count(workspaces: list[Workspace], name: str) -> int:
    return sum(int(workspace.counters[name][0]) for workspace in workspaces)


def run_threads(job: Callable[[int], None], workspaces: list[Workspace], budget: Budget, allowed: int) -> bool:
    """Whether the jobs ended before the deadline.

    This thread only watches, so that it sees Ctrl-C; the loops read their `stop` flag at each event.
    """
    if not (is_in_time := budget.show(0)):
        return False
    try:
        futures = [worker_threads().submit(job, number) for number in range(len(workspaces))]
        while wait(futures, timeout=_POLL_SECONDS).not_done:
            events = _count(workspaces, "events")
            is_in_time = budget.show(events)
            if not is_in_time or budget.cost(events, _count(workspaces, "work")) > allowed:
                for workspace in workspaces:
                    workspace.counters["stop"] = True
        for future in futures:
            future.result()
    finally:
        for workspace in workspaces:
            workspace.counters["stop"] = True
    return is_in_time
