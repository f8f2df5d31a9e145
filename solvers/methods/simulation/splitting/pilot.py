"""Learning where to split, from pilot runs.

Each pilot splits by what the earlier ones found, so it gets nearer to failure. It measures the
hazard that clocks run through and not only their firings, so one visit reveals even a tiny rate.

Compare Booth and Hendricks (1984), "Importance estimation in forward Monte Carlo calculations", Nuclear
Technology/Fusion 5(1), 90-100.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from statespace.solvers.core.contract import Quantity
from statespace.solvers.methods.simulation.engine import Engine
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.kernel.records import PilotStatistics, SplittingLevels
from statespace.solvers.methods.simulation.runner import PLAIN, Runner, RunPlan, Sampler
from statespace.solvers.methods.simulation.sampling import Sample
from statespace.solvers.methods.simulation.splitting.importance_function import ImportanceFunction, Target
from statespace.vectors import Flags, Indices, Vector

__all__ = ["PilotRuns"]

_MOST_PILOTS = 16
_PILOT_EVENTS = 30_000
_ENOUGH_VISITS = 8
_MOST_FIRST_ROUND_WORK = 1e9
_EVENTS_FOR_UNIT_ERROR = 600
_COSTLY_SPLITTING = 8


class PilotRuns:
    """What pilot runs have shown about how a quantity comes about.

    Attributes
    ----------
    horizon : float
        The time ahead over which importance is judged.
    best : Sampler
        The sampler that splits for that horizon.
    outage : float
        The mean stay in a down state, or infinity if none was seen.
    """

    def __init__(
        self, engine: Engine, plan: RunPlan, quantities: Sequence[Quantity], peaks: Sequence[tuple[float, float]]
    ) -> None:
        self._engine, self._plan, self._quantities = engine, plan, quantities
        self._model = model = engine.model
        self._laws = engine.rows["law"] if model.has_graph else model.program.rules["law"]
        self._counts, self._times = np.zeros(engine.cells), np.zeros(engine.cells)
        self._hazards, self._ages = np.zeros(len(self._laws)), np.zeros(len(self._laws))
        self._flux = np.zeros((0, 0) if model.has_graph else (engine.cells, engine.cells))
        states = model.graph.states
        self._row_states = np.repeat(np.arange(len(states)), states["last"] - states["first"])
        self._occupancy = np.zeros(engine.cells)
        self.horizon = self.outage = np.inf
        self._peaks, self._earnings = peaks, np.zeros((engine.cells, 2 * len(engine.rewards)))
        self._modes = np.zeros((4 * records.MODE_CELLS + 1 if engine.has_modes else 0, 2), np.int64)
        self._split_counts = np.zeros(engine.cells)
        self.best = Sampler(engine, PLAIN._replace(modes=self._modes))

    def learn(self, runner: Runner, plain: Sample, settling_time: float, tolerance: float) -> None:
        """Make pilot runs until the ranks settle. Their length is set by the cost of some `plain` runs."""
        ranks, budget, run_work, event_work = None, plain.budget, plain.work / plain.count, plain.work / plain.events
        work = int(max(3 * _PILOT_EVENTS * event_work, 8 * run_work))
        for pilot in range(_MOST_PILOTS * (1 + self._engine.has_modes)):
            unexplored = self._unexplored().sum()
            statistics, totals = runner.observe(self.best, self._plan, pilot, budget, work if pilot else work // 8)
            self._absorb(statistics)
            if pilot == 0:
                pace = float(self._occupancy @ self._paces(self._usual_hazards()))
                self.horizon = min(max(settling_time, 1 / max(pace, 1e-300)), sum(self._plan.lengths) / 3)
            down, failures = totals[:, [records.DOWN_TIME, records.FAILURE_COUNT]].sum(axis=0)
            self.outage = down / failures if down and failures else np.inf
            self.best = self.sampler([self.horizon])
            ranks, earlier = self.best.levels.cells["rank"][0], ranks
            has_arrived = failures > 0 and (down > 0 or self._plan.ends_at_failure) and not self._is_guessing()
            is_explored = not self._unexplored().any() or (pilot >= 7 and self._unexplored().sum() == unexplored)
            change = np.inf if earlier is None else abs(ranks - earlier)[self._met()].max(initial=0)
            if (has_arrived or pilot >= 7) and is_explored and change <= 1 + self._engine.has_modes:
                break
        # The fewest runs that give an interval may, if long, split far more than the tolerance calls for.
        covered = totals[:, [records.UP_TIME, records.DOWN_TIME]].sum() / sum(self._plan.lengths)
        wanted = min(_EVENTS_FOR_UNIT_ERROR * event_work / tolerance**2, _MOST_FIRST_ROUND_WORK) / self._plan.batches
        split_work = work / max(covered, 1e-9)
        # Copies cannot lessen the main trial's own noise, so where they take most of the work half as many do better.
        least = 2 if split_work > _COSTLY_SPLITTING * run_work else 1
        thinning = float(np.clip(split_work / max(wanted, 3 * run_work), least, 64))
        self.best = self.sampler([self.horizon], thinning)

    def sampler(self, horizons: Sequence[float], thinning: float = 1.0) -> Sampler:
        """The sampler whose levels have a layer for each horizon."""
        hazards = self._usual_hazards()
        chain, targets = self._on_graph(hazards) if self._model.has_graph else self._on_rules(max(horizons))
        layer = partial(chain.cells, targets, counts_time=not self._plan.ends_at_failure, thinning=thinning)
        cells = np.stack([layer(horizon) for horizon in horizons])
        reviews_ages = bool(self._model.laws.records["long_tailed"].any() or len(self._model.rivals))
        boosts = np.stack([self._boosts(ranks) for ranks in cells["rank"]]) if self._model.has_graph else PLAIN.boosts
        if self._model.has_graph:
            # The loop adds the proposals of a fixed time itself, since it has no hazard rate.
            rates = (
                self._engine.rows["speed"] * hazards * (self._model.laws.records["family"][self._laws] != records.FIXED)
            )
            cells["copy_rate"] = [np.bincount(self._row_states, rates * each, self._engine.cells) for each in boosts]
        return Sampler(self._engine, SplittingLevels(True, True, reviews_ages, cells, hazards, boosts, self._modes))

    def _boosts(self, ranks: Indices) -> Vector:
        """For each row of a graph, the copies that its firing calls for on average."""
        edges, rows = self._model.graph.edges, self._engine.rows
        edge_rows = np.repeat(np.arange(len(rows)), rows["last"] - rows["first"])
        rises = np.maximum(ranks[edges["target"]] - ranks[self._row_states[edge_rows]], 0)
        return np.bincount(edge_rows, edges["probability"] * (2.0**rises - 1), len(rows)).astype(np.float64)

    def _met(self) -> Flags:
        """The cells whose ranks must have settled."""
        return np.asarray(self._counts >= _ENOUGH_VISITS if self._model.has_graph else self._flux.any(axis=0))

    def _scores(self) -> Indices:
        """For each cell, that of its risk alone; -1 for one that is not in use."""
        scores = np.where(np.arange(self._engine.cells) < records.SCORE_CELLS, np.arange(self._engine.cells), -1)
        keys, cells = self._modes[self._modes[:, 0] != 0].T
        scores[cells] = keys % records.SCORE_CELLS
        return scores

    def _unexplored(self) -> Flags:
        """The cells of modes that were reached, but not tried often enough to show where every clock leads."""
        scores = self._scores()
        goes_on = scores > (0 if self._plan.ends_at_failure else -1)
        is_new = self._split_counts < max(_ENOUGH_VISITS, 4 * len(self._laws))
        return np.asarray((np.arange(len(scores)) >= records.SCORE_CELLS) & goes_on & is_new & self._engine.has_modes)

    def _is_guessing(self) -> bool:
        """Whether, without a graph, some up cell has had too few visits to have an importance of its own."""
        return not self._model.has_graph and bool(
            np.any((self._met() & (self._counts < _ENOUGH_VISITS))[1 : records.SCORE_CELLS])
        )

    def _absorb(self, statistics: PilotStatistics) -> None:
        """Pool with earlier pilots. A cell's sums are scaled so that each visit counts about 1."""
        visits = statistics.visits
        scale = np.divide(visits["count"], visits["weight"], out=np.zeros(len(visits)), where=visits["weight"] > 0)
        self._counts += visits["count"]
        self._split_counts += visits["count"] * self.best.levels.proposes
        self._times += scale * visits["time"]
        by_row = scale[self._row_states] if self._model.has_graph else 1.0
        self._hazards += by_row * statistics.usage["hazard"]
        self._ages += by_row * statistics.usage["age"]
        if not self._model.has_graph:
            self._flux += scale[:, None] * statistics.flux
            self._earnings += scale[:, None] * statistics.earnings
        if (time := visits["time"].sum()) > 0:
            self._occupancy = visits["time"] / time

    def _usual_hazards(self) -> Vector:
        """Each row's or clock's hazard per unit of age: its own if it was seen enough, else its law's."""
        table, laws = self._model.laws.records, self._laws
        hazards, ages = (np.bincount(laws, sums, len(table)).astype(np.float64) for sums in (self._hazards, self._ages))
        by_law = _hazard_rate(hazards, ages, table)
        own = _hazard_rate(self._hazards, self._ages, table[laws])
        enough = self._counts[self._row_states] >= _ENOUGH_VISITS if self._model.has_graph else self._ages > 0
        return np.where(laws == 0, 1.0, np.where(enough, own, by_law[laws]))

    def _paces(self, hazards: Vector) -> Vector:
        """The rate of events in each cell."""
        if self._model.has_graph:
            rates = self._engine.rows["speed"] * hazards
            return np.bincount(self._row_states, rates, self._engine.cells).astype(np.float64)
        seen = np.flatnonzero(self._times > 0)
        if not len(seen):
            return np.zeros(self._engine.cells)
        paces, scores = self._flux[seen].sum(axis=1) / self._times[seen], self._scores()
        order = np.argsort(scores[seen], kind="stable")
        guessed = np.interp(scores, scores[seen][order], paces[order])
        guessed[seen] = paces
        return guessed

    def _on_graph(self, hazards: Vector) -> tuple[ImportanceFunction, list[Target]]:
        graph, rows = self._model.graph, self._engine.rows
        outcomes, ends, up = rows["last"] - rows["first"], graph.edges["target"], graph.states["up"]
        sources = np.repeat(self._row_states, outcomes)
        rates = np.repeat(rows["speed"] * hazards, outcomes) * graph.edges["probability"]
        moves, nowhere = sources != ends, np.zeros(len(up), dtype=bool)
        chain = ImportanceFunction(
            sources[moves], ends[moves], rates[moves], self._occupancy, self._paces(hazards), ~nowhere
        )
        targets = []
        for quantity in self._quantities:
            if quantity.kind == "reward":
                size = self._engine.reward_column(quantity.name) - records.FIRST_REWARD + 1
                earned = np.bincount(sources, rates * graph.move_rewards[graph.edges["move"], size], len(up))
                targets.append(Target(graph.state_rewards[:, size] + earned, nowhere, is_arrival=False))
            else:
                rare = up == (quantity.kind == "up")
                targets.append(Target(rare.astype(np.float64), rare))
                if not self._plan.ends_at_failure:
                    targets.append(dataclasses.replace(targets[-1], fixed=nowhere, is_arrival=False))
        return chain, targets

    def _on_rules(self, horizon: float) -> tuple[ImportanceFunction, list[Target]]:
        """Where no rise from a cell has been seen, its risk stands in for its importance.

        A mode that is not yet explored is taken to be as bad as can be, so that the next pilot goes there.
        """
        cells, scores, unexplored = np.arange(self._engine.cells), self._scores(), self._unexplored()
        is_mode = (cells >= records.SCORE_CELLS) & (scores >= 0)
        sources, ends = np.nonzero(self._flux)
        sources, ends = (each[(sources != ends) & (self._times[sources] > 0)] for each in (sources, ends))
        rates = self._flux[sources, ends] / self._times[sources]
        rises = np.bincount(sources[(scores[ends] < scores[sources]) | is_mode[ends]], minlength=len(cells)) > 0
        known = (self._counts > 0) | np.isin(cells, ends) | (cells == 0)
        guessed = np.where(is_mode, unexplored, ~(rises & (self._counts >= _ENOUGH_VISITS))) & (scores != 0)
        risks = np.where(is_mode, 1.0, 2.0 ** -scores.clip(0) * (scores >= 0))
        chain = ImportanceFunction(sources, ends, rates, self._occupancy, self._paces(rates), known, is_mode)
        targets, is_down = [], scores == 0
        for quantity, (rate, lump) in zip(self._quantities, self._peaks, strict=True):
            if quantity.kind == "reward":
                earned = self._earnings[:, self._engine.reward_column(quantity.name) - records.FIRST_REWARD + 1]
                amounts = np.divide(earned, self._times, out=np.zeros(len(cells)), where=self._times > 0)
                most = min(rate * horizon + lump, 1e100)
                targets.append(Target(np.where(unexplored, most, amounts), unexplored, is_arrival=False))
            elif quantity.kind == "up" and is_mode.any():
                targets.append(Target(np.where(unexplored, horizon, scores > 0), unexplored, is_arrival=False))
            else:
                targets.append(Target(np.where(guessed | is_down, risks, 0.0), guessed | is_down))
                if is_mode.any() and not self._plan.ends_at_failure:
                    amounts = np.where(guessed, risks * min(self.outage, horizon), is_down)
                    fixed = guessed | unexplored
                    targets.append(Target(np.where(unexplored, horizon, amounts), fixed, is_arrival=False))
        return chain, targets


def _hazard_rate(hazards: Vector, ages: Vector, laws: Any) -> Vector:
    """Hazard over age. Half a firing is added where no hazard was met."""
    half = 0.5 * (hazards == 0)
    return np.asarray(np.maximum((hazards + half) / np.maximum(ages + half * laws["typical"], 1e-30), 1e-300))
