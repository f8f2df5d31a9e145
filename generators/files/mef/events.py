"""The basic events and the common cause groups of an Open-PSA file, as components.

Each is down at a time with the probability that the file's expression has for that mission time.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from statespace.calendars import STRETCH
from statespace.errors import ModelError, TooLargeError, unknown
from statespace.expressions import ONE, ZERO, Expression, operation, total
from statespace.generators.files.mef.values import TimeFunction, Value
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.component import Component
from statespace.generators.language.fault_tree import FAILED, UNDECIDED, WORKING
from statespace.generators.language.policy import POLICIES, Policy
from statespace.laws import Deterministic, Exponential, Immediate, Law, Uniform, Weibull

__all__ = ["BasicEvents", "common_cause_shares", "scaled"]

_MOST_COMMON_CAUSES = 20_000
_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


class BasicEvents:
    """Gathers the `plain` events, which a law or a probability describes, and the `components` for the others."""

    def __init__(self) -> None:
        self.plain: dict[str, Law | Expression | None] = {}
        self.components: list[Component] = []
        self._tested: dict[tuple[Expression, Expression, tuple[str, ...]], list[str]] = defaultdict(list)

    @property
    def policies(self) -> list[Policy]:
        """The periodic tests."""
        return [
            POLICIES["proof_test"](every=every * STRETCH, first=first * STRETCH, reveals=arrows, members=names)  # type: ignore[call-arg]
            for (every, first, arrows), names in self._tested.items()
        ]

    def add(self, name: str, value: Value | None, origin: str) -> None:
        """Add the event that has this probability, or none."""
        if value is None or isinstance(value, Expression):
            self.plain[name] = None if value is None else _probability(value)
            return
        if value.kind == "exp":
            raise ModelError("a probability that falls with the mission time is not supported. Negate its complement")
        if value.kind == "time":
            self.plain[name] = Uniform(low=0, high=1 / value.factor) if value.factor.value else ZERO
            return
        speed, share = value.speed, _probability(value.factor)
        first, down = WORKING, [FAILED]
        starts_failed: Expression = ZERO
        repair: dict[str, Law] = {}
        timers: dict[Arrow | str, Law] = {}
        match value.kind, value.arguments:
            case "Weibull", (scale, shape, shift):
                law: Law = Weibull(shape=shape, scale=scale / speed)
                if shift.has_parameters or shift.value:
                    timers[f"{(first := 'new')} -> O"] = Deterministic(shift / speed * STRETCH)
            case "GLM", (starts_failed, rate, repair_rate):
                law = Exponential(rate=rate * speed)
                if repair_rate is not ZERO:
                    repair["F -> O"] = Exponential(rate=repair_rate * speed)
            case _, (rate, *_):
                law = Exponential(rate=rate * speed)
        wear = {"O -> F": law}
        match value.kind, value.arguments:
            case "periodic-test", (_, every, start):
                self._tested[every / speed, _first_test(start, every) / speed, ("F -> O",)].append(name)
            case "periodic-test", (_, repair_rate, every, start):
                self._tested[every / speed, _first_test(start, every) / speed, ("F -> R",)].append(name)
                repair["R -> O"], down = Exponential(rate=repair_rate * speed), [FAILED, "R"]
            case "periodic-test", (_, in_test, repair_rate, every, start, harm, span, serves, finds, spoils):
                if not 0 < span.value < every.value:
                    raise ModelError("a test must last longer than 0, and less than the time between tests")
                self._tested[every / speed, start / speed, ("O -> begun", "F -> test_F")].append(name)
                self._tested[every / speed, (start + span) / speed, ("test_O -> O", "test_F -> ended")].append(name)
                timers[_draw("begun", {"test_F": _probability(harm), "test_O": 1 - harm})] = Immediate()
                timers[_draw("ended", {"R": _probability(finds), FAILED: 1 - finds})] = Immediate()
                wear["test_O -> test_F"] = Exponential(rate=in_test * speed)
                restart = _draw("R", {FAILED: _probability(spoils), WORKING: 1 - spoils})
                repair[restart] = Exponential(rate=repair_rate * speed)  # type: ignore[index]
                down = [FAILED, "R", "test_F", "ended", *["test_O"] * (not serves.value)]
            case _ if share is ONE and starts_failed is ZERO and not repair and not timers:
                self.plain[name] = law
                return
        if share is not ONE or _probability(starts_failed) is not ZERO:
            chances = {FAILED: share * starts_failed, first: share * (1 - starts_failed), "immune": 1 - share}
            timers[_draw(first := UNDECIDED, {to: p for to, p in chances.items() if p is not ZERO})] = Immediate()
        self.components.append(
            Component(name, wear=wear, repair=repair, timers=timers, down=down, initial=first, origin=origin)
        )


def _first_test(start: Expression, every: Expression) -> Expression:
    """An instant test at time 0 finds nothing, so the one after it is the first."""
    return start + start.equals(0) * every


def _draw(source: str, chances: dict[str, Expression]) -> Arrow:
    return Arrow((source,), tuple(chances.items()))


def _probability(value: Expression) -> Expression:
    if not 0 <= value.value <= 1:
        raise ModelError(f"a probability must be from 0 to 1; got {value.value:g}")
    return value


def common_cause_shares(
    model: str, members: Sequence[str], given: Sequence[tuple[int | None, Expression]]
) -> Iterator[tuple[tuple[str, ...], Expression]]:
    """Each set of members that can fail together, and its share of one member's probability.

    `given` has each factor with its level, if the file states it. Alpha factors are those for tests that are not
    staggered.
    """
    if model not in _MODELS:
        raise unknown("common cause model", model, _MODELS)
    if (size := len(members)) < 2:
        raise ModelError("a common cause group needs at least 2 members")
    lowest, factors = {"beta-factor": size, "MGL": 2}.get(model, 1), {}
    level = lowest - 1
    for stated, factor in given:
        level = level + 1 if stated is None else stated
        factors[level] = _probability(factor)
    if model == "beta-factor" and len(given) == 1:
        factors = {size: given[0][1]}
    if not given or sorted(factors) != list(range(lowest, lowest + len(given))) or max(factors) > size:
        wanted = (
            "one factor" if model == "beta-factor" else f"one factor for each level from {lowest} to at most {size}"
        )
        raise ModelError(f"{model} with {size} members takes {wanted}; got the levels {sorted(factors)}")
    levels = range(1, max(factors) + 1)
    if model == "beta-factor":
        shares = {1: 1 - factors[size], size: factors[size]}
    elif model == "phi-factor":
        if abs((whole := total(factors.values()).value) - 1) > 1e-4:
            raise ModelError(f"phi factors must sum to 1; got {whole:g}")
        shares = factors
    else:
        weight = total(k * factor for k, factor in factors.items())
        shares = {
            k: k * factors[k] / weight
            if model == "alpha-factor"
            else operation("*", *(factors[j] for j in range(2, k + 1)), 1 - factors.get(k + 1, ZERO))
            for k in levels
        }
        shares = {k: share / math.comb(size - 1, k - 1) for k, share in shares.items()}
    if sum(math.comb(size, k) for k in shares) > _MOST_COMMON_CAUSES:
        raise TooLargeError(f"the group has more than {_MOST_COMMON_CAUSES:,} common cause events. Give fewer levels")
    return ((subset, share) for k, share in sorted(shares.items()) for subset in combinations(members, k))


def scaled(value: Value, share: Expression) -> Value:
    """A share of a probability."""
    return value.times(share) if isinstance(value, TimeFunction) else value * share
