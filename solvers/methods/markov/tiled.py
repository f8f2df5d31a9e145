"""What ``ctmc`` and ``expm`` give on a tiled graph.

Where tiles cannot answer, as with several closed classes, they refuse, and the planner goes on to the stored graph.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np

from statespace.errors import NotApplicableError, ToleranceError
from statespace.events import EventForm
from statespace.expressions import Expression, operation, total, where
from statespace.graph.tiles import TiledGraph, TiledValues
from statespace.machine import require_memory
from statespace.progress import progress
from statespace.solvers.core.contract import DOWN, FAILURES, TIME, UP, Estimate, LevelShares, Quantity, Solution
from statespace.solvers.core.outcomes import Outcomes
from statespace.solvers.methods.markov.expm import LOOSEST, Pass
from statespace.solvers.numerics.anderson import StalledError
from statespace.solvers.numerics.markov.csr import SMALLER_MODEL
from statespace.solvers.numerics.markov.gauss_seidel import GaussSeidel
from statespace.solvers.numerics.markov.iterative import iterate
from statespace.solvers.numerics.markov.tiled import TiledChain, TiledGauges
from statespace.solvers.numerics.transient.chebyshev import chebyshev_readings
from statespace.solvers.numerics.transient.steady_state_detection import LimitDetector
from statespace.solvers.numerics.transient.time_stepping import follow
from statespace.vectors import EPSILON, Vector

__all__ = ["TiledFirstFailure", "TiledSolution"]

# By whether no stored graph could take over: the cycles within which iteration must halve its change, and the jumps
# that are followed.
_PATIENCE, _JUMPS = {False: 16, True: 200}, {False: 5000.0, True: 1e5}


def _reward_terms(form: EventForm, name: str) -> list[Expression]:
    """A reward's amount per unit of time in a state, and what each event adds to that."""
    terms = [form.rewards[name]]
    for event in form.events:
        if name in event.rewards and (rate := event.law.exponential_rate) is not None:
            earned = event.speed * event.copies * rate * event.rewards[name]
            terms.append(where(event.enabled & (event.speed > 0), earned, 0))
    return terms


class TiledSolution(Solution):
    """The long run and the measures of time, other than those of the first failure."""

    def __init__(self, graph: TiledGraph, tolerance: float, *, is_last: bool) -> None:
        super().__init__(None)
        require_memory(40.0 * graph.size, f"solving {graph.size:,} states", SMALLER_MODEL)
        self._tiles, self._chain, self._is_last = graph, TiledChain(graph), is_last
        self._tolerance = min(tolerance, LOOSEST)
        self._known: dict[Quantity, TiledValues] = {}
        self._outcomes = Outcomes()

    def built(self) -> tuple[int, int]:
        return self._tiles.size, self._tiles.transitions

    def _evaluate(self, expression: Expression, name: str) -> TiledValues:
        values = self._tiles.evaluate(expression)
        if not np.isfinite(values.pool).all():
            raise NotApplicableError(f"{name} is undefined in some state: look for a division by zero")
        return values

    def _amounts(self, quantity: Quantity) -> TiledValues:
        """The mean amount per unit of time in each state, events included."""
        if quantity in self._known:
            return self._known[quantity]
        if quantity.kind == "reward":
            found = self._evaluate(total(_reward_terms(self._tiles.form, quantity.name)), f"reward {quantity.name!r}")
        elif quantity == FAILURES:
            found = self._chain.crossing_rates(self._amounts(UP))
        else:
            up = self._evaluate(self._tiles.form.up, "'up'")
            held = np.ones_like(up.pool) if quantity == TIME else (up.pool != 0) == (quantity == UP)
            found = up._replace(pool=held.astype(np.float64))
        return self._known.setdefault(quantity, found)

    def _stationary(self, tolerance: float) -> Estimate:
        if self._chain.exits.min() > 0:
            with suppress(StalledError):
                system = GaussSeidel(self._chain, sweeps=2)
                return iterate(system, tolerance, patience=_PATIENCE[self._is_last], start=self._tiles.start)
        raise ToleranceError(
            f"the chain of {self._chain.size:,} states may end for good in some of them, or mixes too slowly to bound "
            "its error without a stored graph. Solve the slowest part as a model of its own, or make the model smaller."
        )

    def _folded(self, like: TiledValues) -> Estimate:
        # A mean up or down time is a ratio of two sums of shares, so it has twice their error.
        shares = self._outcomes.of(lambda: self._stationary(self._tolerance / 2.5))
        value, error = (self._chain.folded(each, like) for each in (shares.value, shares.error))
        return Estimate(value, error + np.sqrt(len(like.places)) * EPSILON * value)

    def long_run(self, quantity: Quantity) -> Estimate:
        net = gross = self._amounts(quantity)
        if quantity.kind == "reward":
            sizes = (operation("max", term, -term) for term in _reward_terms(self._tiles.form, quantity.name))
            gross = self._tiles.evaluate(total(sizes))
        shares = self._folded(gross)
        value = np.sum((shares if gross is net else self._folded(net)).value * net.pool)
        return Estimate(value, np.sum(shares.error * gross.pool), np.sum(shares.value * gross.pool))

    def level_shares(self, quantity: Quantity) -> LevelShares:
        levels = self._evaluate(self._tiles.form.rewards[quantity.name], f"reward {quantity.name!r}")
        return LevelShares.gathered(levels.pool, self._folded(levels))

    def may_stop_changing(self) -> bool:
        if all((share := self.long_run(side)).value > share.error for side in (UP, DOWN)):
            return False
        raise NotApplicableError("in the steady state it is never up or never down, or too seldom for floating point")

    def _follow(self, times: Vector, rows: list[tuple[Quantity, Vector]]) -> tuple[Estimate, Estimate]:
        gauges = TiledGauges(self._chain, [self._amounts(quantity)._replace(pool=pool) for quantity, pool in rows])
        initial, tolerance = np.zeros(self._chain.size), self._tolerance
        initial[self._tiles.start] = 1.0
        if times[-1] == 0 or not self._chain.exits.any():
            at, totals = (np.outer(lengths, gauges @ initial) for lengths in (np.ones_like(times), times))
            return Estimate(at, np.zeros_like(at)), Estimate(totals, np.zeros_like(at))
        with progress(f"following {self._chain.size:,} states") as report:
            series = chebyshev_readings(self._chain, initial, times, gauges, tolerance / 4, report)
        if series is None:
            return self._stepped(initial, times, gauges)
        found, is_met = series
        if not is_met.all():
            for whole, rest in zip(
                (found.at, found.totals), self._stepped(initial, times[~is_met], gauges), strict=True
            ):
                whole.value[~is_met], whole.error[~is_met] = rest.value, rest.error
        return found.at, found.totals

    def _stepped(self, initial: Vector, times: Vector, gauges: TiledGauges) -> tuple[Estimate, Estimate]:
        jumps, tolerance = _JUMPS[self._is_last], self._tolerance
        if self._chain.exits.min() == 0 and times[-1] * self._chain.exits.max() > jumps:
            raise NotApplicableError(f"without a stored graph, t = {times[-1]:g} is too many transitions away")
        detector = LimitDetector(self._stationary, gauges.__matmul__, gauges.max(axis=1), tolerance / 2)
        return follow(self._chain, initial, times, gauges, detector, tolerance, jumps)

    def _pass_for(self, *quantities: Quantity) -> Pass:
        return Pass({quantity: self._amounts(quantity).pool for quantity in quantities}, self._follow)

    @cached_property
    def _whole(self) -> Pass:
        rewards = [Quantity("reward", name) for name in self._tiles.form.rewards]
        for reward in rewards:
            # A faulty reward is reported when it is asked for, and does not stop the other measures.
            with suppress(NotApplicableError):
                self._amounts(reward)
        return self._pass_for(UP, DOWN, FAILURES, *(each for each in rewards if each in self._known))

    def instant(self, quantity: Quantity, times: Vector) -> Estimate:
        return self._whole.read(quantity, times)

    def accumulated(self, quantity: Quantity, times: Vector) -> Estimate:
        shared = self._whole if quantity in self._whole.signs else self._pass_for(quantity)
        found = shared.read(quantity, times, total=True)
        # The start lies in the first tile. Starting in a down state is a failure.
        down = self._amounts(DOWN)
        at_start = down.pool[down.places[0] + self._tiles.start] * (quantity == FAILURES)
        return Estimate(found.value + at_start, found.error, found.scale)


class TiledFirstFailure(TiledSolution):
    """A graph with one down state. For the MTTF it is left for the start at the rate 1, and for reliability never."""

    def mttf(self) -> Estimate:
        up, down = self.long_run(UP), self.long_run(DOWN)
        if not down.value > 2 * down.error:
            raise NotApplicableError("it may never fail, or too seldom for floating point")
        mean = up.value / down.value
        return Estimate(mean, (up.error + mean * down.error) / (down.value - down.error))

    @cached_property
    def _whole(self) -> Pass:
        return self._pass_for(UP, DOWN)

    def first_passage(self, quantity: Quantity, times: Vector) -> Estimate:
        return self.instant(quantity, times)
