"""Rounds of runs, within a budget."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from statespace.machine import require_memory
from statespace.solvers.methods.simulation.budget import NO_LIMIT, Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.engine import Engine
from statespace.solvers.methods.simulation.jobs import Job
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.kernel.records import PilotStatistics, SplittingLevels, Task
from statespace.vectors import Vector

__all__ = ["PLAIN", "Round", "RunPlan", "Runner", "Sampler"]

_NO_STATISTICS = PilotStatistics(
    False, np.zeros(0, records.VISITS), np.zeros(0, records.USAGE), np.zeros((0, 0)), np.zeros((0, 0))
)

PLAIN = SplittingLevels(
    False, False, False, np.zeros((0, 0), records.CELL), np.zeros(0), np.zeros((0, 0)), np.zeros((0, 2), np.int64)
)
"""The levels of runs that never split."""


@dataclass(frozen=True)
class RunPlan:
    """The segments of time that each run goes through, and the number of batches that runs are summed in.

    Totals have a row for each segment in `reported`, which takes in the segments since the one before;
    by default every segment has its own.
    """

    lengths: tuple[float, ...]
    layers: tuple[int, ...] = ()
    lifts: tuple[int, ...] = ()
    jitter: float = 0.0
    ends_at_failure: bool = False
    detail: int = records.NO_DETAIL
    batches: int = 128
    reported: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Sampler:
    """An engine, and the levels to split by."""

    engine: Engine
    levels: SplittingLevels = PLAIN


class Round(NamedTuple):
    """Totals by batch, segment and column; what they cost; and how many draws could have gone another way."""

    totals: Vector
    events: int
    work: int
    choices: int
    lives: int


class Runner:
    """Makes runs for one seed. It remembers small rounds, so that measures share them."""

    def __init__(self, seed: int, cores: int, executor: Any = None) -> None:
        self._seed, self._cores, self._executor = seed, cores, executor
        self._rounds: dict[Any, Round] = {}

    def run(self, sampler: Sampler, plan: RunPlan, first: int, runs: int, budget: Budget, allowed: int) -> Round:
        """The runs from number `first` on, `runs` of them in each batch, if they cost at most `allowed`."""
        key = sampler.engine if sampler.levels is PLAIN else sampler, plan, first, runs
        if (found := self._rounds.get(key)) is None:
            found, is_whole = self._execute(sampler, plan, first, runs, _NO_STATISTICS, budget, allowed, NO_LIMIT)
            totals_are_small = found.totals.nbytes < 2**18
            if is_whole and plan.jitter and totals_are_small:
                self._rounds[key] = found
        cost = budget.cost(found.events, found.work)
        budget.spent += min(cost, allowed)
        if cost > allowed:
            budget.events += found.events * allowed // cost
            budget.work += found.work * allowed // cost
            raise OutOfBudgetError
        budget.events += found.events
        budget.work += found.work
        return found

    def observe(
        self, sampler: Sampler, plan: RunPlan, pilot: int, budget: Budget, work: int
    ) -> tuple[PilotStatistics, Vector]:
        """What this much work sees, and its totals. Each `pilot` has random numbers that no estimate uses."""
        statistics, alone = _empty_statistics(sampler.engine), replace(plan, batches=1)
        found, _ = self._execute(
            sampler, alone, (pilot + 1) << 48, 1 << 47, statistics, budget, budget.limit // 32, work
        )
        return statistics, found.totals[0]

    def probe(self, sampler: Sampler, plan: RunPlan, budget: Budget, work: int) -> Round:
        """One run, or as much of it as this work allows."""
        return self._execute(sampler, plan, 1 << 47, 1, _NO_STATISTICS, budget, NO_LIMIT, work)[0]

    def firings(self, sampler: Sampler, plan: RunPlan, budget: Budget, runs: int) -> Vector:
        """How often each clock of an event form fires in a run, from so many runs."""
        statistics, alone = _empty_statistics(sampler.engine), replace(plan, batches=1)
        self._execute(sampler, alone, 1 << 47, runs, statistics, budget, NO_LIMIT, NO_LIMIT)
        return np.asarray(statistics.usage["firings"] / runs)

    def _execute(
        self,
        sampler: Sampler,
        plan: RunPlan,
        first: int,
        runs: int,
        statistics: PilotStatistics,
        budget: Budget,
        allowed: int,
        work: int,
    ) -> tuple[Round, bool]:
        engine, segments = sampler.engine, _segments(plan)
        shape = plan.batches, len(plan.reported or plan.lengths), engine.columns(plan.detail)
        require_memory(48 * np.prod(shape, dtype=float), "keeping the simulation's totals", "Ask for fewer times.")
        task = Task(segments, float(plan.jitter), plan.ends_at_failure, plan.detail, self._seed, first, runs, shape[0])
        depth = _depth(sampler.levels, plan)
        job = Job(engine, sampler.levels, task, statistics, shape, depth, budget.max_events, allowed, work)
        if self._executor is not None and plan.batches > 1:
            totals, counters, is_in_time, seconds = job.on_executor(self._executor, budget)
        else:
            threads = min(self._cores, plan.batches)
            totals, counters, is_in_time, seconds = job.on_threads(range(threads), threads, budget)
        fault, faulty = max(counters[["fault", "faulty"]].tolist())
        if fault > records.STOPPED:
            raise engine.error(fault, faulty)
        counts = [int(counters[name].sum()) for name in ("events", "work", "choices", "lives")]
        budget.note_speed(budget.cost(*counts[:2]), seconds)
        if not is_in_time:
            budget.events, budget.work = budget.events + counts[0], budget.work + counts[1]
            raise OutOfBudgetError
        return Round(totals, *counts), fault == records.NO_FAULT


def _empty_statistics(engine: Engine) -> PilotStatistics:
    return PilotStatistics(
        is_on=True,
        visits=np.zeros(engine.cells, records.VISITS),
        usage=np.zeros(len(engine.clocks if engine.rows is None else engine.rows), records.USAGE),
        flux=np.zeros((0, 0) if engine.model.has_graph else (engine.cells, engine.cells)),
        earnings=np.zeros((engine.cells, 2 * len(engine.rewards))),
    )


def _segments(plan: RunPlan) -> Any:
    segments: Any = np.zeros(len(plan.lengths), records.SEGMENT)
    segments["length"], segments["layer"], segments["lift"] = plan.lengths, plan.layers or 0, plan.lifts or 0
    numbers = np.arange(len(segments))
    segments["report"] = np.searchsorted(plan.reported or numbers, numbers)
    segments["is_reported"] = np.isin(numbers, plan.reported or numbers)
    return segments


def _depth(levels: SplittingLevels, plan: RunPlan) -> int:
    """Each level that a threshold can fall below puts at most two trials on the stack."""
    if not levels.splits:
        return 0
    top = int(levels.cells["rank"].max()) + max(plan.lifts, default=0) + levels.reviews_ages * records.MOST_OVERRUN_BITS
    return 2 * top + 4
