"""What a solver is, and what it hands back.

A `Solver` is a frozen dataclass of settings. It lists its `objections` to a graph and, where it has
none, `solve` returns a `Solution`. A solution supplies a few primitives, each computed when it is
first asked for. `Result` derives every measure from them and holds each to the tolerance.

The graph that a solver is given has been prepared: it has an initial distribution, every state can
be reached from it, and no transition is `immediate`.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from statespace.errors import ModelError, NotApplicableError
from statespace.graph import GraphArrays, StateGraph
from statespace.graph.structure import closed_classes
from statespace.model import Model
from statespace.vectors import EPSILON, Flags, Indices, Vector

__all__ = [
    "DOWN",
    "FAILURES",
    "TIME",
    "UP",
    "Estimate",
    "LevelShares",
    "Quantity",
    "Solution",
    "Solver",
    "has_one_sided_class",
]


@dataclass(frozen=True)
class Estimate:
    """A number or an array, and the estimate of its absolute error.

    `scale` is the size that the tolerance is relative to where that is not the value's own: the sum
    of the magnitudes of a reward's gains and losses.
    """

    value: Any
    error: Any
    scale: Any = None


@dataclass(frozen=True)
class LevelShares(Estimate):
    """The probability of each of some `levels`, which rise."""

    levels: Any = None

    @classmethod
    def gathered(cls, amounts: Vector, shares: Estimate) -> LevelShares:
        """The shares of these amounts, summed over those that differ only by rounding."""
        distinct, sorts = np.unique(amounts, return_inverse=True)
        is_new = np.append(True, np.diff(distinct) > 1e-12 * np.abs(distinct[1:]))
        places = (np.cumsum(is_new) - 1)[sorts]
        value, error = (np.bincount(places, np.broadcast_to(x, places.shape)) for x in (shares.value, shares.error))
        levels = np.array([float(f"{level:.13g}") for level in distinct[is_new]])
        # What varies is the chance of not being at the usual level.
        return cls(value, error + 4 * EPSILON * value, np.delete(value, np.argmax(value)).sum(), levels)


@dataclass(frozen=True)
class Quantity:
    """Something that accrues, in states per unit of time and on edges per passage."""

    kind: Literal["time", "up", "down", "failures", "reward"]
    name: str = ""

    def in_states(self, arrays: GraphArrays) -> Vector:
        """The amount per unit of time in each state."""
        if self.kind == "reward":
            return arrays.state_rewards(self.name)
        if self.kind in ("up", "down"):
            return (arrays.up == (self.kind == "up")).astype(np.float64)
        return np.full(arrays.size, float(self.kind == "time"))

    def on_edges(self, arrays: GraphArrays) -> Vector | None:
        """The amount per passage of each edge, or None if no edge has any."""
        if self.kind == "failures":
            return (arrays.up[arrays.sources] & ~arrays.up[arrays.targets]).astype(np.float64)
        if self.kind == "reward" and (amounts := arrays.move_rewards(self.name)).any():
            return amounts[arrays.move_numbers]
        return None

    def at_start(self, arrays: GraphArrays) -> float:
        """The mean amount at time 0. Starting in a down state is a failure, as it is for reliability."""
        if self.kind == "failures":
            return math.fsum(start.probability.value for start in arrays.starts if not arrays.up[start.state])
        earning = (start for start in arrays.starts if self.kind == "reward" and self.name in start.rewards)
        return math.fsum(start.probability.value * start.rewards[self.name].value for start in earning)


TIME, UP, DOWN, FAILURES = Quantity("time"), Quantity("up"), Quantity("down"), Quantity("failures")


def _weighted(weights: Estimate, amounts: Vector) -> Estimate:
    sizes = np.abs(amounts)
    scale = weights.value @ sizes
    error = np.broadcast_to(weights.error, np.shape(weights.value)) @ sizes + 4 * EPSILON * scale
    return Estimate(weights.value @ amounts, error, scale)


def has_one_sided_class(classes: Indices, up: Flags) -> bool:
    """Whether some closed class is all up or all down. A state in no class has the number -1."""
    with_up, with_down = (np.bincount(classes[side] + 1, minlength=classes.max() + 2)[1:] > 0 for side in (up, ~up))
    return bool((with_up != with_down).any())


class Solution:
    """The primitives of one solver on one graph. Override those that the method can give.

    `times` is always sorted, without repeats, finite and not negative; it may hold 0. A primitive
    that cannot be given raises `NotApplicableError`. One that falls short of the tolerance may raise
    `ToleranceError`, or just return what it reached. Aim at a quarter of the tolerance, since
    measures combine primitives. Nothing is remembered here, so cache what is costly.
    """

    extras: ClassVar[tuple[str, ...]] = ()
    """Names of further attributes and methods that the result passes on to the user."""
    long_run_extras: ClassVar[tuple[str, ...]] = ()
    """Those of the extras that do not depend on where the system starts."""
    reductions: tuple[str, ...] = ()
    """The ways in which it avoids the whole graph, if it works from a model."""
    absolute_floor: ClassVar[float] = 0.0
    """An absolute error in a curve of probabilities that the method cannot get below."""

    def __init__(self, graph: StateGraph | None) -> None:
        self.graph = graph
        self.notes: list[str] = []
        """Sentences on how the numbers were reached, printed with the result."""
        self.advice = ""
        """What would help, if the primitive that was computed last fell short of the tolerance."""

    @property
    def arrays(self) -> GraphArrays:
        """The graph's arrays."""
        if self.graph is None:
            raise NotApplicableError("it works without a state graph")
        return self.graph.arrays

    def built(self) -> tuple[int | None, int | None]:
        """The numbers of states and transitions that it built from a model, if any."""
        return (None, None) if self.graph is None else (len(self.graph), self.graph.size())

    def shares(self) -> Estimate:
        """The long-run share of time in each state."""
        raise NotApplicableError("it gives no steady-state values")

    def flows(self) -> Estimate:
        """The long-run passages of each edge per unit of time."""
        if not self.arrays.is_exponential:
            raise NotApplicableError("it gives no steady-state frequencies")
        shares, sources = self.shares(), self.arrays.sources
        rates = self.arrays.move_rates[self.arrays.move_numbers]
        errors = np.broadcast_to(shares.error, self.arrays.size)
        return Estimate(shares.value[sources] * rates, errors[sources] * rates)

    def long_run(self, quantity: Quantity) -> Estimate:
        """The long-run amount per unit of time."""
        held = _weighted(self.shares(), quantity.in_states(self.arrays))
        amounts = quantity.on_edges(self.arrays)
        if amounts is None:
            return held
        passed = _weighted(self.flows(), amounts)
        return Estimate(held.value + passed.value, held.error + passed.error, held.scale + passed.scale)

    def level_shares(self, quantity: Quantity) -> LevelShares:
        """The long-run share of time at each amount that a reward has in a state."""
        return LevelShares.gathered(quantity.in_states(self.arrays), self.shares())

    def per_failure(self, quantity: Quantity) -> Estimate:
        """The long-run amount over the failure frequency. Not asked for where `may_stop_changing`."""
        amount = Estimate(1.0, 0.0) if quantity == TIME else self.long_run(quantity)
        failures = self.long_run(FAILURES)
        if failures.value == 0:
            raise NotApplicableError("the failure frequency is too small for floating point")
        ratio = amount.value / failures.value
        return Estimate(ratio, (amount.error + ratio * failures.error) / failures.value)

    @cached_property
    def _has_one_sided_class(self) -> bool:
        return has_one_sided_class(closed_classes(self.arrays.offsets, self.arrays.targets), self.arrays.up)

    def may_stop_changing(self) -> bool:
        """Whether the system may end up always up or always down.

        This reads the graph's edges, so override it where some of them can never fire.
        """
        return self._has_one_sided_class

    def mttf(self) -> Estimate:
        """The mean time to the first down state; infinite, with error 0, if that may never come."""
        raise NotApplicableError("it gives no first-passage times")

    def probabilities_at(self, times: Vector) -> Estimate:
        """Each state's probability, one row for each time."""
        raise NotApplicableError("it gives no values at given times")

    def instant(self, quantity: Quantity, times: Vector) -> Estimate:
        """The chance of being `UP`, or `DOWN`, at each time."""
        return _weighted(self.probabilities_at(times), quantity.in_states(self.arrays))

    def first_passage(self, quantity: Quantity, times: Vector) -> Estimate:
        """For `DOWN` the chance of a down state by each time; for `UP` the chance of none."""
        raise NotApplicableError("it gives no reliability curve")

    def accumulated(self, quantity: Quantity, times: Vector) -> Estimate:
        """The expected total over [0, t], without what accrues at time 0 in the graph's `starts`."""
        raise NotApplicableError("it gives no totals over time")


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A method and its settings.

    Parameters
    ----------
    tolerance : float
        The relative error allowed, on the smaller of a probability and its complement.
    """

    name: ClassVar[str] = ""
    needs_graph: ClassVar[bool] = True
    """False for a solver that, given a model, runs from its rules through `solve_model`."""
    tolerance: float | None = 1e-9

    def __post_init__(self) -> None:
        tolerance = self.tolerance
        if tolerance is not None and not (isinstance(tolerance, numbers.Real) and 0 < tolerance < 1):
            raise ModelError(f"a tolerance is a relative error, above 0 and below 1; got {tolerance!r}")

    def tolerance_for(self, *, curve: bool) -> float:
        """The tolerance of a measure. A solver with two defaults has None for `tolerance`, and overrides this."""
        return math.inf if self.tolerance is None else self.tolerance

    def objections(self, graph: StateGraph) -> list[str]:
        """Every reason why the method does not apply to this graph, each with its way out."""
        return []

    def solve(self, graph: StateGraph) -> Solution:
        """The solution on a graph to which there are no objections."""
        raise NotImplementedError

    def solve_model(self, model: Model) -> Solution:
        """The solution straight from a model's rules. Its totals include what accrues at time 0."""
        raise NotImplementedError
