"""The race between the clocks of one state.

With H the sum of the clocks' cumulative hazards, the state is still held at t with probability
``S(t) = exp(-H(t))``, and its mean sojourn is the integral of S. A clock with a density wins with
probability ``integral of S dH_c``. That is integrated over ``log H_c``, in which every law is the same
smooth bump, so neither an infinite density nor a narrow or a long-tailed one needs special care.

For hazards by cause, see Prentice, Kalbfleisch, Peterson, Flournoy, Farewell and Breslow (1978), "The analysis of
failure times in the presence of competing risks", Biometrics 34(4), 541-554.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from statespace.calendars import SAME_INSTANT
from statespace.errors import ToleranceError
from statespace.laws import Law
from statespace.laws.adapters import SciPyLaw
from statespace.solvers.numerics.quadrature import integrate_positive
from statespace.vectors import EPSILON, Flags, Vector, distinct

__all__ = ["LAST_HAZARD", "CompetingRisks", "RaceOutcome", "Risk", "chances_by", "outcome"]

LAST_HAZARD = 700.0
"""Past this cumulative hazard, survival is about to underflow."""

_LANDMARKS = np.array([1e-32, 1e-16, 1e-8, 1e-4, 1e-2, 0.2, 1, 3, 8, 18, 40, 100, 250, LAST_HAZARD])
_LONGEST = 1e300


def _identity(law: Law) -> Hashable:
    """The same for laws with the same numbers, whatever parameters these came from."""
    given = law.arguments.items()
    return type(law), *((k, _identity(v) if isinstance(v, Law) else law.numbers.get(k, v)) for k, v in given)


@dataclass(frozen=True)
class Risk:
    """Equal clocks that start at age 0 and run at one speed, as one clock that fires when the first of them does."""

    identity: Hashable
    speed: float
    copies: int
    law: Law = field(compare=False)

    @classmethod
    def of(cls, law: Law, speed: float = 1.0) -> Risk:
        """One clock."""
        return cls(_identity(law), speed, 1, law)

    @property
    def is_fixed(self) -> bool:
        """Whether it always takes the same time."""
        return self.law.fixed_time is not None

    @cached_property
    def support(self) -> tuple[float, float]:
        """The earliest and the latest time at which it can fire."""
        low, high = self.law.support
        return low / self.speed, high / self.speed

    def hazard(self, times: Vector | float) -> Vector:
        """The cumulative hazard, which leaves out the atom of a fixed time."""
        if self.is_fixed:
            return np.zeros(np.shape(times))
        return self.copies * self.law.cumulative_hazard(self.speed * times)

    def time_of(self, hazards: Vector | float) -> Vector:
        """The times at which the cumulative hazard has these values."""
        return self.law.inverse_hazard(hazards / self.copies) / self.speed


@dataclass(frozen=True)
class CompetingRisks:
    """The clocks of a state: the total `rate` of the exponential ones, the others, and the least fixed delay.

    Its *exits* are, in this order, an exponential clock, each contender, and the `limit`. A method that
    must tell the clocks apart makes each a contender, with `of`; `outcome` does not take such a race.
    """

    rate: float
    contenders: tuple[Risk, ...] = ()
    limit: float = math.inf

    @classmethod
    def of(cls, clocks: Iterable[tuple[Law, float]]) -> CompetingRisks:
        """The race in which each law, at its speed, is a contender."""
        return cls(0.0, tuple(Risk.of(*clock) for clock in clocks))

    @property
    def exits(self) -> int:
        """The number of exits."""
        return len(self.contenders) + 2

    @cached_property
    def end(self) -> float:
        """The longest possible sojourn."""
        return min([self.limit, *(each.support[1] for each in self.contenders)])

    @cached_property
    def due(self) -> Flags:
        """The contenders whose fixed time is the `end`."""
        last = self.end * (1 + SAME_INSTANT)
        return np.array([each.is_fixed and each.support[0] <= last for each in self.contenders], dtype=bool)

    @cached_property
    def atoms(self) -> Vector:
        """The chance that each contender wins at exactly the `end`."""
        return self.due * (math.exp(-self.hazard(self.end)) / self.due.sum() if self.due.any() else 0.0)

    @cached_property
    def earliest(self) -> Vector:
        """The least age at which each contender can fire."""
        return np.array([each.support[0] for each in self.contenders])

    @cached_property
    def in_time(self) -> Flags:
        """The contenders that can win."""
        return self.due | (self.earliest < self.end)

    @cached_property
    def possible(self) -> Flags:
        """The exits that can be taken."""
        at_limit = self.limit < min((each.support[1] for each in self.contenders), default=math.inf)
        return np.array([self.rate > 0, *self.in_time, at_limit])

    @cached_property
    def kinks(self) -> tuple[float, ...]:
        """The ages above 0 at which the law of the sojourn is not smooth."""
        ages = {self.end, *self.earliest.tolist()}
        return tuple(sorted(age for age in ages if 0 < age <= self.end and age < math.inf))

    @cached_property
    def landmarks(self) -> Vector:
        """Sorted ages between which no clock does anything sudden."""
        ages = [np.array(self.kinks), *(each.time_of(_LANDMARKS) for each in self.contenders)]
        found = np.concatenate([*ages, _LANDMARKS / self.rate] if self.rate else ages)
        return distinct(found[(found > 0) & (found <= min(self.end, _LONGEST))])

    def time_of(self, hazard: float) -> float:
        """The age by which some clock has reached this cumulative hazard, or the end."""
        ages = [float(each.time_of(hazard)) for each in self.contenders]
        return min([self.end, hazard / self.rate if self.rate else math.inf, *(age for age in ages if age >= 0)])

    def hazard(self, times: Vector | float, without: Risk | None = None) -> Vector:
        """The cumulative hazard of the clocks that have a density."""
        total = self.rate * np.asarray(times) if self.rate else np.zeros(np.shape(times))
        with np.errstate(over="ignore"):
            for each in self.contenders:
                if each is not without:
                    total = total + each.hazard(times)
        return total

    def densities(self, times: Vector) -> Vector:
        """The density of leaving by each exit but the limit, along the first axis."""
        found = [self.rate * np.exp(-self.hazard(times))]
        for each in self.contenders:
            rivals = self.hazard(times, each)
            if each.copies > 1:
                rivals = rivals + each.hazard(times) * (1 - 1 / each.copies)
            found.append(each.copies * each.speed * each.law.density(each.speed * times) * np.exp(-rivals))
        return np.array(found)


@dataclass(frozen=True)
class RaceOutcome:
    """Each exit's probability and the mean sojourn, with their absolute errors."""

    chances: Vector
    errors: Vector
    mean: float
    mean_error: float


@lru_cache(maxsize=4096)
def outcome(race: CompetingRisks) -> RaceOutcome:
    """How a race ends."""
    with np.errstate(all="ignore"):
        mean, mean_error = _mean(race)
        found = np.zeros((race.exits, 2))
        if race.possible.sum() == 1:
            found[race.possible, 0] = 1.0
            return RaceOutcome(found[:, 0], found[:, 1], mean, mean_error)
        if race.rate:
            found[0] = race.rate * mean, race.rate * mean_error
        for place in np.flatnonzero(race.in_time):
            found[place + 1] = _chance(race, race.contenders[place])
        if race.possible[-1]:
            hazard = float(race.hazard(race.limit))
            found[-1] = math.exp(-hazard) * np.array([1, 8 * EPSILON * (1 + min(hazard, LAST_HAZARD))])
    chances, errors = found.T
    if not np.isfinite(found).all():
        laws = " and ".join(str(each.law) for each in race.contenders)
        raise ToleranceError(f"the race of {laws} could not be integrated: a law gave no number at some time")
    # What the sum misses 1 by is an error that the panels may not have seen.
    return RaceOutcome(chances, np.maximum(errors, abs(chances.sum() - 1) * chances), mean, mean_error)


def chances_by(race: CompetingRisks, time: float) -> Vector:
    """The chance of having taken each exit by `time`."""
    if time * (1 + SAME_INSTANT) >= race.end:
        return outcome(race).chances
    cut = CompetingRisks(race.rate, race.contenders, time)
    return np.append(outcome(cut).chances[:-1], 0.0) if time else np.zeros(race.exits)


def _chance(race: CompetingRisks, contender: Risk) -> tuple[float, float]:
    def integrand(logs: Vector) -> Vector:
        hazards = np.exp(logs)
        return np.exp(logs - hazards - race.hazard(contender.time_of(hazards), contender))

    top = math.log(max(min(float(contender.hazard(race.end)), LAST_HAZARD), 1e-320))
    marks = np.log(np.concatenate((contender.hazard(race.landmarks), [1e-16, 1.0, 40.0])))
    marks = np.append(marks[(marks > -740) & (marks < top)], top)
    return integrate_positive(integrand, distinct(np.concatenate((marks, marks.min() - np.array([6.0, 18.0, 42.0])))))


def _mean(race: CompetingRisks) -> tuple[float, float]:
    if not race.contenders:
        mean = -math.expm1(-race.rate * race.limit) / race.rate if race.rate else race.limit
        return mean, 4 * EPSILON * mean if mean < math.inf else 0.0
    first = race.contenders[0]
    is_alone = not race.rate and race.limit == math.inf and len(race.contenders) == first.copies == 1
    if not is_alone or type(first.law).expectation is Law.expectation:
        return _integrated_mean(race)
    stated = first.law.expectation / first.speed
    if stated == math.inf:
        return stated, 0.0
    if isinstance(first.law, SciPyLaw):
        # SciPy may have integrated the mean loosely, or may lose the far tail of the survival function.
        mean, error = _integrated_mean(race)
        return (mean, error) if error < 1e-12 * mean < math.inf else (stated, 1e-12 * stated)
    return stated, 32 * EPSILON * stated


def _integrated_mean(race: CompetingRisks) -> tuple[float, float]:
    top = min(race.time_of(LAST_HAZARD), _LONGEST)
    typical = min(race.time_of(1.0), top)
    marks = np.log(np.append(race.landmarks[race.landmarks < top], top) / typical)
    marks = distinct(np.concatenate((marks[marks > -42], [-42.0, -18.0, -6.0, 0.0])))
    body, error = integrate_positive(lambda logs: np.exp(logs - race.hazard(typical * np.exp(logs))), marks)
    tail, tail_error = (0.0, 0.0) if top == race.end else _power_tail(race, top, typical * body)
    return typical * body + tail, typical * error + tail_error if tail < math.inf else 0.0


def _power_tail(race: CompetingRisks, top: float, body: float) -> tuple[float, float]:
    """What lies beyond `top`, where survival is taken to fall as a power of the time."""
    hazards = race.hazard(top * np.exp([-2.0, -1.0, 0.0]) * (1 - 1e-13))
    held = math.exp(math.log(top) - hazards[-1])
    if not held > EPSILON * body * 1e-6:
        return 0.0, 0.0
    if hazards[-1] < LAST_HAZARD / 2 and top < _LONGEST:
        return 0.0, min(10 * held, body)  # the law's survival was rounded to 0 here, so its tail is unknown
    earlier, power = np.diff(hazards)
    if power <= 1 + 1e-9:
        return math.inf, 0.0
    tail = held / (power - 1)
    return tail, tail * (LAST_HAZARD * abs(power - earlier) / (power - 1) + 1e-12)
