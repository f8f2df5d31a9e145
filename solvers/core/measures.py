"""Every measure, derived from a solution's primitives and judged by the tolerance."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from statespace.errors import ModelError, NotApplicableError, ToleranceError, unknown
from statespace.production import (
    CAPACITY,
    CAPACITY_TABLE,
    DELIVERED,
    LOST,
    PRODUCTION_CURVES,
    PRODUCTION_MEASURES,
    SHORTFALL,
)
from statespace.solvers.core.contract import DOWN, FAILURES, TIME, UP, Estimate, Quantity, Solution, Solver
from statespace.solvers.core.outcomes import Outcomes
from statespace.solvers.core.preparation import Prepared
from statespace.vectors import EPSILON, Vector

__all__ = [
    "BY_STATE",
    "CURVE_MEASURES",
    "LONG_RUN_MEASURES",
    "MEASURES",
    "Answer",
    "Measures",
    "Source",
    "check_measure",
    "is_reward",
    "needs_time",
    "read_times",
]

LONG_RUN_MEASURES = (
    "availability",
    "unavailability",
    "mttf",
    "failure_frequency",
    "mean_up_time",
    "mean_down_time",
    "mean_cycle_time",
    "rewards",
)
CURVE_MEASURES = (
    "availability_at",
    "unavailability_at",
    "reliability_at",
    "unreliability_at",
    "interval_availability_at",
    "interval_unavailability_at",
    "failures_by",
    "rewards_by",
)
MEASURES = (*LONG_RUN_MEASURES, *CURVE_MEASURES)

BY_STATE = ("probabilities", "probabilities_at")

_AMBIGUOUS = {
    "mtbf": "MTBF is the mean up time to some and the mean cycle time to others: "
    "ask for mean_up_time or mean_cycle_time",
    **dict.fromkeys(
        ("pfd", "pfdavg", "pfd_avg"),
        "PFDavg is unavailability in the steady state, and interval_unavailability_at over a mission time",
    ),
    **dict.fromkeys(("lolp", "lole"), "LOLP is shortfall_probability, and LOLE is that times the hours in a year"),
    **dict.fromkeys(
        ("eens", "eue", "loee"),
        "ask for production_unavailability: with a load profile, the output adds the expected energy not supplied",
    ),
    "mttr": "MTTR may be one unit's repair time or the system's outage: for the latter ask for mean_down_time",
}
_PER_FAILURE = {"mean_up_time": UP, "mean_down_time": DOWN, "mean_cycle_time": TIME}
# Under its absolute floor a method must still have found the number's first digits.
_LEAST_ACCURACY = 1e-2


def check_measure(name: str, rewards: Iterable[str] = ()) -> None:
    """Refuse a name that is neither a measure nor one of `rewards`."""
    known = [*MEASURES, *PRODUCTION_MEASURES, *rewards]
    if name not in known:
        raise (
            ModelError(_AMBIGUOUS[name.lower()]) if str(name).lower() in _AMBIGUOUS else unknown("measure", name, known)
        )


def is_reward(name: str, rewards: Collection[str]) -> bool:
    """Whether a name stands for one of `rewards`. Without a demand, one may be named like a measure of production."""
    return name in rewards and name not in MEASURES


def needs_time(name: str, rewards: Collection[str] = ()) -> bool:
    """Whether a name is that of a measure of time."""
    return name in (*CURVE_MEASURES, *PRODUCTION_CURVES) and not is_reward(name, rewards)


def read_times(times: Any) -> Vector:
    """A time or some times, as an array of that shape."""
    try:
        array = np.asarray(times if np.ndim(times) or not isinstance(times, Iterable) else list(times))
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError):
        raise ModelError(f"times must be numbers; got {times!r}") from None
    for time in array[~(np.isfinite(array) & (array >= 0))][:1]:
        hint = ". For the limit, ask for the steady-state measure" if time == np.inf else ""
        raise ModelError(f"a time must be finite and not negative; got {time:g}{hint}")
    return array


class Source(NamedTuple):
    """The solver behind a number, and the relative tolerance that it aimed at."""

    tolerance: float
    solver: str


@dataclass(frozen=True)
class Answer:
    """An estimate, and the relative error that it is within. `shortfall` says so if that misses the tolerance."""

    estimate: Estimate
    source: Source
    reached: float
    shortfall: ToleranceError | None = None


@dataclass(frozen=True, eq=False)
class Measures:
    """The measures of one solution. Its primitives are asked for once, whether they answer or refuse."""

    solver: Solver
    solution: Solution
    prepared: Prepared | None = None

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes()

    @cached_property
    def _consulted(self) -> list[tuple[Source, str]]:
        """The source and the advice of each primitive that the present measure has read."""
        return []

    def source(self, *, curve: bool) -> Source:
        """The source of the primitive that was computed last."""
        return Source(self.solver.tolerance_for(curve=curve), self.solver.name or type(self.solver).__name__)

    def _once(self, primitive: str, quantity: Quantity | None = None, times: Vector | None = None) -> Any:
        def compute() -> tuple[Any, Source, str]:
            self.solution.advice = ""
            found = getattr(self.solution, primitive)(*(each for each in (quantity, times) if each is not None))
            return found, self.source(curve=times is not None), self.solution.advice

        found, source, advice = self._outcomes.of(
            compute, (primitive, quantity, None if times is None else times.tobytes())
        )
        self._consulted.append((source, advice))
        return found

    def primitive(self, name: str, quantity: Quantity | None = None, times: Vector | None = None) -> Answer:
        """A primitive as the solution gives it, for a caller that carries its error along."""
        self._consulted.clear()
        found = self._once(name, quantity, times)
        return Answer(found, self._consulted[0][0], self._consulted[0][0].tolerance)

    def answer(self, name: str, times: Vector | None = None, reward: str = "") -> Answer:
        """A measure at sorted, distinct `times`; for ``rewards`` and ``rewards_by``, the one called `reward`."""
        self.require_start(name, long_run=times is None and name != "mttf")
        self._consulted.clear()
        if name in BY_STATE:
            return self._by_state(name, times)
        if name == CAPACITY_TABLE:
            return self._by_level(name)
        if name == "shortfall_probability":
            found = self._once("long_run", Quantity("reward", SHORTFALL))
            return self._judged(name, Estimate(np.clip(found.value, 0.0, 1.0), found.error), None)
        if name.endswith(("availability", "availability_at", "reliability_at")):
            return self._chance(name, times)
        if name in _PER_FAILURE and (undefined := self.primitive("may_stop_changing")).estimate:
            return replace(undefined, estimate=Estimate(None, None))
        return self._judged(f"{name} ({reward})" if reward else name, self._amount(name, times, reward), times)

    def require_start(self, name: str, *, long_run: bool) -> None:
        """Refuse what depends on a start that the graph does not name."""
        prepared = self.prepared
        if prepared and not (prepared.knows_long_run if long_run else prepared.knows_start):
            raise ModelError(
                f"{name} depends on where the system starts, and the graph does not say. "
                "Set graph.graph['initial'], or pass initial= to solve"
            )

    def _amount(self, name: str, times: Vector | None, reward: str) -> Estimate:
        if name == "mttf":
            return self._once("mttf")
        if name in _PER_FAILURE:
            return self._once("per_failure", _PER_FAILURE[name])
        quantity = Quantity("reward", reward) if name.startswith("rewards") else FAILURES
        if times is None:
            return self._once("long_run", quantity)
        found = self._once("accumulated", quantity, times)
        at_start = quantity.at_start(self.prepared.graph.arrays) if self.prepared else 0.0
        return replace(found, value=found.value + at_start)

    def _chance(self, name: str, times: Vector | None) -> Answer:
        """The smaller of a probability and its complement is computed, and the larger follows from it."""
        side = self._side(name, times)
        sides = (Quantity("reward", LOST), Quantity("reward", DELIVERED)) if "production" in name else (DOWN, UP)
        bad = side(sides[0])
        value, error = np.asarray(bad.value, dtype=np.float64), np.asarray(bad.error, dtype=np.float64)
        mostly_bad = value > 0.5
        if mostly_bad.any():
            good = side(sides[1])
            value, error = np.where(mostly_bad, good.value, value), np.where(mostly_bad, good.error, error)
        wanted_is_smaller = mostly_bad != ("unavailability" in name or "unreliability" in name)
        smaller = self._judged(name, Estimate(value, error), times, wanted_is_smaller)
        value = np.clip(value, 0.0, 1.0)
        error = error + np.where(wanted_is_smaller, 0, np.minimum(value, EPSILON / 2))
        return replace(smaller, estimate=_plain(np.where(wanted_is_smaller, value, 1 - value), error))

    def _side(self, name: str, times: Vector | None) -> Callable[[Quantity], Estimate]:
        if times is None:
            return lambda quantity: self._once("long_run", quantity)
        if not name.startswith("interval"):
            return lambda quantity: self._once("first_passage" if "reliab" in name else "instant", quantity, times)

        def mean(quantity: Quantity) -> Estimate:
            held, lengths = self._once("accumulated", quantity, times), np.where(times > 0, times, 1.0)
            value, error = held.value / lengths, held.error / lengths
            if times[0] == 0:
                at_start = self._at_start(quantity)
                value[0], error[0] = np.ravel(at_start.value)[0], np.ravel(at_start.error)[0]
            return Estimate(value, error)

        return mean

    def _at_start(self, quantity: Quantity) -> Estimate:
        if quantity.kind != "reward":
            return self._once("instant", quantity, np.zeros(1))
        if (graph := self.prepared.graph if self.prepared else self.solution.graph) is None:
            raise NotApplicableError("without the whole graph, the mean production over [0, t] needs a t above 0")
        value = graph.arrays.initial @ quantity.in_states(graph.arrays)
        return Estimate(value, 4 * EPSILON * value)

    def _by_level(self, name: str) -> Answer:
        """Each error is held to the tolerance of the chance of not being at the usual level."""
        found = self._once("level_shares", Quantity("reward", CAPACITY))
        value, error = np.clip(found.value, 0.0, 1.0), found.error
        others = np.arange(len(value)) != np.argmax(value)
        answer = self._judged(name, Estimate(found.scale, np.max(error[others], initial=0.0)), None)
        held = (value > 0) | (error > 1e-290)
        return replace(answer, estimate=replace(found, value=value[held], error=error[held], levels=found.levels[held]))

    def _by_state(self, name: str, times: Vector | None) -> Answer:
        """State probabilities are held to the tolerance as a distribution; each has its own error."""
        found = self._once("shares" if times is None else "probabilities_at", None, times)
        error = np.broadcast_to(found.error, np.shape(found.value))
        whole = self._judged(name, Estimate(np.sum(found.value, axis=-1), np.max(error, axis=-1)), times)
        spread = self.prepared.spread if self.prepared else np.asarray
        return replace(whole, estimate=Estimate(spread(np.clip(found.value, 0.0, 1.0)), spread(error)))

    def _judged(self, name: str, found: Estimate, times: Vector | None, direct: Any = True) -> Answer:
        value, error = np.broadcast_arrays(np.asarray(found.value, float), np.asarray(found.error, float))
        size = np.abs(value) if found.scale is None else np.maximum(np.abs(value), found.scale)
        source = max(source for source, _ in self._consulted)
        allowed = source.tolerance * size
        if times is not None and "ability" in name and not name.startswith("rewards"):
            allowed = np.maximum(allowed, np.minimum(self.solution.absolute_floor, _LEAST_ACCURACY * size))
        # The tiny term admits probabilities that are below what floating point can hold.
        short = ~(np.isfinite(error) & (error <= allowed + 1e-290))
        if not short.any():
            return Answer(_plain(value, error), source, source.tolerance)
        with np.errstate(all="ignore"):
            relative = np.where(short, np.nan_to_num(error / size, nan=np.inf, posinf=np.inf), 0).ravel()
        worst = int(np.argmax(relative))
        estimate, bound = float(np.where(direct, value, 1 - value).ravel()[worst]), float(error.ravel()[worst])
        when = "" if times is None else f" at t = {times[worst]:g}"
        reached = "it found no number" if np.isnan(estimate) else f"it reached {estimate:.10g} +/- {bound:.2g}"
        advice = next((f". {advice}" for _, advice in reversed(self._consulted) if advice), "")
        missed = f"{source.solver} did not meet the relative tolerance {source.tolerance:g} for {name}{when}"
        shortfall = ToleranceError(f"{missed}: {reached}{advice}", estimate, bound)
        return Answer(_plain(value, error), source, float(relative[worst]), shortfall)


def _plain(value: Any, error: Any) -> Estimate:
    return Estimate(np.array(value), np.array(error)) if np.ndim(value) else Estimate(float(value), float(error))
