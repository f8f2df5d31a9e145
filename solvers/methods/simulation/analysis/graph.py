"""The static analysis of a state graph, read from its edges."""

from __future__ import annotations

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from statespace.calendars import SAME_INSTANT
from statespace.graph import GraphArrays
from statespace.graph.structure import closed_classes, reachable, strong_components
from statespace.solvers.core.contract import DOWN, FAILURES, UP, Quantity
from statespace.solvers.methods.simulation.analysis.base import LongRunStart, StaticAnalysis, TimeScale
from statespace.solvers.methods.simulation.analysis.markov_chain import MarkovChain, compressed
from statespace.solvers.methods.simulation.analysis.races import Racer, is_overrun, raced_rate
from statespace.solvers.methods.simulation.engine import Engine
from statespace.solvers.methods.simulation.graph_engine import graph_engine
from statespace.vectors import Flags, Indices, Vector

__all__ = ["GraphAnalysis"]


class GraphAnalysis(StaticAnalysis):
    """The static analysis of a prepared graph. With `counts_start`, totals include what its starts have earned."""

    def __init__(self, arrays: GraphArrays, *, counts_start: bool) -> None:
        self.arrays, self._counts_start = arrays, counts_start
        self._starts = np.array([start.state for start in arrays.starts])
        self._classes = closed_classes(arrays.offsets, arrays.targets)
        passing, tails = self._survivors()
        self.engine = graph_engine(arrays, transient=self._classes < 0, passing=passing)
        self.has_several_classes = bool(self._classes.max() > 0)
        self.has_one_tail = tails == 1
        self.must_leave_transient = bool(self._sure.all())
        self._rates = self._nominal_rates()
        self.settling = TimeScale(self._chain(self._rates).bottleneck_time)
        self._race()
        self.curve_engine = self.engine
        self._relaxations: dict[tuple[float, bool], TimeScale] = {}

    @cached_property
    def transient_cause(self) -> str:  # type: ignore[override]
        return self._slowest_rule(
            (self._classes[self.arrays.sources] < 0) & (self._classes[self._edges["target"]] >= 0)
        )

    @cached_property
    def may_never_fail(self) -> bool:  # type: ignore[override]
        arrays = self.arrays
        safe = ~self._reached(np.flatnonzero(~arrays.up), True, backwards=True)
        return bool(safe[self._reached(self._starts, self._sure & arrays.up[arrays.sources])].any())

    @property
    def _edges(self) -> Any:
        """The engine's edges, which are in order of source, as the graph's are."""
        return self.engine.model.graph.edges

    @cached_property
    def _edge_rows(self) -> Any:
        rows = self.engine.rows
        return np.repeat(rows, rows["last"] - rows["first"])

    def _nominal_rates(self) -> Vector:
        lives = self.engine.model.laws.records["typical"][self._edge_rows["law"]]
        return np.asarray(np.maximum(self._edge_rows["speed"] / lives * self._edges["probability"], 1e-300))

    def _chain(self, rates: Vector) -> MarkovChain:
        chances = [start.probability.value for start in self.arrays.starts]
        start = np.bincount(self._starts, chances, self.arrays.size).astype(np.float64)
        return MarkovChain(self.arrays.sources, self._edges["target"], rates, start)

    def _slowest_rule(self, edges: Flags) -> str:
        if not edges.any():
            return ""
        clock = self._edge_rows["clock"][np.flatnonzero(edges)[np.argmin(self._rates[edges])]]
        return f"the rule {self.arrays.clocks[clock].name!r}"

    def _race(self) -> None:
        """Find each ageing clock's rivals. Lower its rate where they always run, and mark it if it seldom wins."""
        arrays, rows, edges, clocks = self.arrays, self.engine.rows, self._edges, self._edge_rows["clock"]
        states, count = self.engine.model.graph.states, len(arrays.clocks)
        row_states = np.repeat(np.arange(arrays.size), states["last"] - states["first"])
        laws, slowest = {move.clock: move.law for move in arrays.moves}, np.full(count, np.inf)
        np.minimum.at(slowest, clocks, self._edge_rows["speed"])
        rivals = np.zeros((count, count), dtype=bool)
        for clock in (clock for clock, law in laws.items() if law.ages):
            exists = np.bincount(row_states[rows["clock"] == clock], minlength=arrays.size) > 0
            runs = np.bincount(arrays.sources[clocks == clock], minlength=arrays.size) > 0
            restarts = np.array([clock in move.restarts or arrays.heading.clocks == "restart" for move in arrays.moves])
            beside = runs[arrays.sources] & (clocks != clock)
            ends = beside & (restarts[edges["move"]] | ~exists[edges["target"]])
            ending = np.bincount(clocks[ends], edges["probability"][ends], count)
            own: Racer = laws[clock], slowest[clock]
            always = [(laws[rival], slowest[rival]) for rival in np.flatnonzero(ending > 0.9 * runs.sum()).tolist()]
            if always:
                self._rates[clocks == clock] *= min(raced_rate(own, always) / raced_rate(own, []), 1.0)
            found = np.flatnonzero(ending > np.bincount(clocks[beside], edges["probability"][beside], count) / 2)
            if is_overrun(own, [(laws[rival], slowest[rival]) for rival in found.tolist()]):
                rivals[clock, [clock, *found]] = True
        if rivals.any():
            self.engine = dataclasses.replace(self.engine, model=self.engine.model._replace(rivals=rivals))

    def _accrual(self, quantity: Quantity) -> tuple[Vector, Vector]:
        """About how fast a quantity's magnitude accrues in each state, and what each edge adds."""
        arrays, edges = self.arrays, self._edges
        if quantity.kind == "reward":
            amounts = np.abs(arrays.move_rewards(quantity.name))[edges["move"]]
        else:
            amounts = (quantity == FAILURES) * 1.0 * (arrays.up[arrays.sources] & ~arrays.up[edges["target"]])
        passing = np.bincount(arrays.sources, self._rates * amounts, arrays.size)
        return np.abs(quantity.in_states(arrays)) + passing, amounts

    def peaks(self, quantity: Quantity) -> tuple[float, float]:
        in_states, on_edges = self._accrual(quantity)
        return float(in_states.max()), float(on_edges.max(initial=0))

    def relaxation(self, tolerance: float, *, before_failure: bool = False) -> TimeScale:
        if (tolerance, before_failure) not in self._relaxations:
            chain, time = self._chain(self._rates), self.settling.time
            quantities = [UP, FAILURES]
            if before_failure:
                chain = chain.renewed_at(~self.arrays.up)
            else:
                chain = dataclasses.replace(chain, start=self._long_run_starts(chain.start))
                quantities += [DOWN, *(Quantity("reward", name) for name in self.arrays.rewards)]
            cause = self._slowest_rule((self._rates * time >= 1) & (self._rates * time < 2))
            if chain.may_hide_modes:
                amounts = [self._accrual(quantity)[0] for quantity in quantities]
                if (longer := chain.relaxation_time(time, amounts, tolerance / 10)) > time:
                    late = chain.unfilled(longer / 4) > chain.shares / 100
                    rule = self._slowest_rule(late[chain.sources] | late[chain.targets])
                    time, cause = (
                        longer,
                        f"a rare, lasting mode, whose slowest rule is {rule.removeprefix('the rule ')},",
                    )
            self._relaxations[tolerance, before_failure] = TimeScale(time, cause)
        return self._relaxations[tolerance, before_failure]

    def runs_for_lifetime(self, mean: float, tolerance: float) -> tuple[float, str]:
        up, chain = self.arrays.up, self._chain(self._rates)
        renewed = chain.renewed_at(~up)
        if not renewed.may_hide_modes and np.all(chain.leaving[up] * mean > 0.1):
            return 0.0, ""
        surviving = dataclasses.replace(
            chain, rates=chain.rates * up[chain.sources] * up[chain.targets], start=chain.start * up
        )
        runs, state = surviving.runs_for_lifetime(self._accrual(FAILURES)[0], tolerance)
        return runs, self._slowest_rule((chain.targets == state) & (chain.sources != state))

    def _reached(self, origins: Indices, usable: Any, *, backwards: bool = False) -> Flags:
        usable = np.broadcast_to(usable, len(self.arrays.targets))
        ends = self.arrays.sources[usable], self.arrays.targets[usable]
        return reachable(*compressed(self.arrays.size, *(ends[::-1] if backwards else ends)), origins)

    def _survivors(self) -> tuple[Flags, int]:
        """The up states that long runs without a failure pass through, and how many classes they end in."""
        size, sources, targets = self.arrays.size, self.arrays.sources, self.arrays.targets
        kept = self.arrays.up[sources] & self.arrays.up[targets]
        labels = strong_components(*compressed(size, sources[kept], targets[kept]))
        lasting = self._reached(sources[kept & (labels[sources] == labels[targets])], kept, backwards=True)
        kept &= lasting[targets]
        classes = closed_classes(*compressed(size, sources[kept], targets[kept]))
        return lasting & (classes < 0), len(np.unique(classes[lasting & (classes >= 0)]))

    @cached_property
    def _bounds(self) -> Any:
        """The least and the greatest life of each move's clock."""
        return np.reshape([move.law.support for move in self.arrays.moves], (-1, 2))

    @cached_property
    def _sure(self) -> Flags:
        """The edges that can certainly fire. One that takes a least time may always lose to a bounded rival."""
        arrays = self.arrays
        clocks = np.array([move.clock for move in arrays.moves], dtype=np.int64)[arrays.move_numbers]
        bounded = np.isfinite(self._bounds[:, 1])[arrays.move_numbers]
        racing = np.unique(clocks[bounded] * arrays.size + arrays.sources[bounded]) % arrays.size
        rivals = np.bincount(racing, minlength=arrays.size)[arrays.sources] - bounded
        return np.asarray((self._bounds[:, 0] == 0)[arrays.move_numbers] | (rivals == 0))

    def _accrues(self, quantity: Quantity, states: Flags, edges: Any) -> bool:
        on_edges = quantity.on_edges(self.arrays)
        passed = on_edges is not None and on_edges[states[self.arrays.sources] & edges].any()
        return bool(passed or quantity.in_states(self.arrays)[states].any())

    @cached_property
    def _recurrent_start(self) -> int | None:
        """A state of the closed class, if the way there makes no difference."""
        recurrent = np.flatnonzero(self._classes >= 0)
        forgets = self.arrays.is_exponential or self.arrays.heading.clocks == "restart"
        leaves = self.must_leave_transient and not self.has_several_classes and self._classes[self._starts].min() < 0
        is_final = len(recurrent) == 1 and recurrent[0] not in self.arrays.sources
        return int(recurrent[0]) if leaves and (forgets or is_final) else None

    def _long_run_starts(self, start: Vector) -> Vector:
        return start if self._recurrent_start is None else 1.0 * (np.arange(len(start)) == self._recurrent_start)

    @cached_property
    def _long_run_engine(self) -> Engine:
        if self._recurrent_start is None:
            return self.engine
        starts = self.engine.model.graph.starts[:1].copy()
        starts["target"], starts["probability"] = self._recurrent_start, 1.0
        graph = self.engine.model.graph._replace(starts=starts)
        return dataclasses.replace(self.engine, model=self.engine.model._replace(graph=graph))

    def long_run_start(self, tolerance: float, horizon: float = math.inf) -> LongRunStart:
        return LongRunStart(self._long_run_engine, self.relaxation(tolerance).time)

    def earned_at_start(self, quantity: Quantity) -> float:
        return quantity.at_start(self.arrays) if self._counts_start else 0.0

    @cached_property
    def _earliest(self) -> Vector:
        """For each edge, a time before which it cannot fire: its clock must first have run for its least life."""
        arrays, moves = self.arrays, self.arrays.moves
        if not self._bounds[:, 0].any():
            return np.zeros(len(arrays.targets))
        clocks = np.array([move.clock for move in moves])[arrays.move_numbers]
        fastest = np.zeros(len(arrays.clocks))
        np.maximum.at(fastest, [move.clock for move in moves], [move.speed.value for move in moves])
        least = self._bounds[arrays.move_numbers, 0] / fastest[clocks]
        entered, earlier = np.full(arrays.size, np.inf), np.zeros(0)
        entered[self._starts] = 0.0
        while not np.array_equal(entered, earlier):
            earlier, began, there = entered.copy(), np.full(len(fastest), np.inf), entered[arrays.sources]
            np.minimum.at(began, clocks, there)
            fires = there + least if arrays.heading.clocks == "restart" else np.maximum(there, began[clocks] + least)
            np.minimum.at(entered, arrays.targets, fires)
        return np.asarray(fires)

    def never_by(self, quantity: Quantity, time: float, *, before_failure: bool = False) -> bool:
        usable = (self._earliest <= time * (1 + 2 * SAME_INSTANT)) & (time > 0)
        if before_failure:
            usable &= self.arrays.up[self.arrays.sources]
        return not self._accrues(quantity, self._reached(self._starts, usable), usable)

    def never_in_long_run(self, quantity: Quantity) -> bool:
        return not self._accrues(quantity, (self._classes >= 0) | (not self.must_leave_transient), True)

    def may_stop_changing(self) -> bool:
        recurrent = self._classes[self._classes >= 0]
        up_states = np.bincount(recurrent, weights=self.arrays.up[self._classes >= 0])
        return bool(np.any((up_states == 0) | (up_states == np.bincount(recurrent))))
