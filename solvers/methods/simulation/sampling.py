"""Independent runs, summed in batches of nearly equal size, and the 95% intervals that they give.

An estimate is a function of the mean totals. Its half-width is the jackknife's over the batches,
with Student's quantile, which for a plain mean is the usual one and for a ratio the delta sampler's.

See Efron (1982), The Jackknife, the Bootstrap and Other Resampling Plans, SIAM. Where nothing was seen
the bound is the rule of three: Hanley and Lippman-Hand (1983), "If nothing goes wrong, is everything all
right? Interpreting zero numerators", JAMA 249(13), 1743-1745.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statespace.deadline import OutOfTimeError
from statespace.errors import ToleranceError
from statespace.solvers.core.refusals import rounded_up
from statespace.solvers.methods.simulation.budget import Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.runner import Round, Runner, RunPlan, Sampler
from statespace.vectors import Vector

__all__ = ["Estimand", "IntervalEstimate", "Sample"]

Reader = Callable[[Vector], Vector]
"""From mean totals, whose last two axes are segment and column, to values along the last axis."""

_ROUNDING = 1e-12
# With none seen in n runs, a chance is below this over n, with 95% confidence.
_RULE_OF_THREE = 3.0
_USEFUL = 0.01
_PARTS, _COSTLY_ROUND = 8, 1_000_000
"""Where one run a batch takes more work than this, the last such round is made in parts, as far as it is needed."""
_FEW = "Too few runs added to it for an interval. "
_OUT_OF_REACH = "No feasible number of events would do, so it needs an exact solver, on a smaller model if need be"


@dataclass(frozen=True, eq=False)
class Estimand:
    """Some values to estimate to the tolerance.

    Attributes
    ----------
    names : sequence of str
        Each value's name in a message, or one for all.
    scale : callable or None
        What the tolerance is relative to, where that is not the value.
    ceiling : array or float
        What a run adds, at most, when it adds anything: this bounds a value of which nothing was seen.
    is_zero : array or bool
        The values known to be 0.
    is_paired : bool
        Whether the first half are chances of being down and the second their complements, out of
        `ceiling`. Only the smaller of each pair is held to the tolerance.
    is_instant : bool
        Whether no time passes, so that the lives drawn make no difference.
    """

    names: Sequence[str]
    read: Reader
    scale: Reader | None = None
    ceiling: Any = math.inf
    is_zero: Any = False
    is_paired: bool = False
    is_instant: bool = False


@dataclass(frozen=True)
class IntervalEstimate:
    """Values, half-widths and scales, and how many times the runs so far it will take to meet the tolerance."""

    value: Vector
    error: Vector
    scale: Vector
    need: float
    worst: int
    is_lopsided: bool = False
    """Whether some half-width rests on a single batch."""
    advice: str = ""
    """What would help, if the runs ended short of the tolerance."""

    @property
    def is_reliable(self) -> bool:
        """Whether enough has been seen for `need` to be about right."""
        return math.isfinite(self.need) and bool(self.error[self.worst] <= 0.3 * self.scale[self.worst])


class Sample:
    """The runs made so far by one sampler on one plan. Its size is fixed, however many there are."""

    def __init__(self, runner: Runner, sampler: Sampler, plan: RunPlan, budget: Budget) -> None:
        self.sampler, self.plan, self.budget = sampler, plan, budget
        self.totals: Vector = np.zeros(())
        self.runs = self.events = self.work = self._choices = self._lives = 0
        self._ahead = 0
        """So many batches, the first ones, have one run more than `runs`."""
        self._runner = runner
        self.doubt = ""
        """Why its interval may not hold, if it ends short of the tolerance."""
        self.least_time = 0.0
        """The time that its runs must cover in all, before what they have not met can be neglected."""
        self.unseen = ""
        """What that could be."""
        self.bias = 0.0
        """A relative error that more runs do not lessen."""

    def with_plan(self, plan: RunPlan) -> Sample:
        """A sample like this one, with another plan and no runs yet."""
        other = Sample(self._runner, self.sampler, plan, self.budget)
        other.doubt, other.least_time, other.unseen, other.bias = self.doubt, self.least_time, self.unseen, self.bias
        return other

    @property
    def cost(self) -> int:
        """What it took from the budget."""
        return self.budget.cost(self.events, self.work)

    @property
    def count(self) -> int:
        """The number of runs in all batches."""
        return self.runs * self.plan.batches + self._ahead

    @property
    def means(self) -> Vector:
        """The mean totals of a run, by segment and column."""
        return np.asarray(self.totals.sum(axis=0) / self.count)

    def grow(self, need: float = math.inf, allowed: int | None = None) -> None:
        """Add a round of runs, given that about `need` times the present ones are wanted in all."""
        most = self.budget.most if allowed is None else min(allowed, self.budget.most)
        allowed, batches = min(most, self.budget.left), self.plan.batches
        # Long runs are made in the same rounds whatever the need, so that measures share them.
        missing = (need - 1) * self.count / batches if self.runs and not self.plan.jitter else math.inf
        is_costly = self.work > _COSTLY_ROUND * self.runs and batches % _PARTS == 0
        if self._ahead or (is_costly and missing <= 1 - 1 / _PARTS):
            self._add_parts(max(math.ceil(min(missing, 1 - self._ahead / batches) * _PARTS), 1), allowed, most)
            return
        octave = 1 << max(self.runs.bit_length() - 1, 0)
        usual = max(octave // 4, 1)
        runs = 2 * octave - self.runs if need > 2.5 and self.runs else usual
        if missing < runs:
            runs = max(int(missing), octave // 16, 1)
        if self.runs and self.cost * runs > allowed * self.runs:
            runs = allowed * self.runs * 9 // (10 * self.cost)
            if runs < max(self.runs // 20, 1):
                raise OutOfBudgetError
        last = self.runs + runs
        while self.runs < last:
            step = min(usual if self.plan.jitter else runs, last - self.runs)
            found = self._runner.run(self.sampler, self.plan, self.count, step, self.budget, most)
            self.totals, self.runs = self.totals + found.totals, self.runs + step
            most -= self._charge(found)

    def _add_parts(self, parts: int, allowed: int, most: int) -> None:
        """Make the next parts of a round of one run a batch. They hold the very runs that the whole round would."""
        size = parts * self.plan.batches // _PARTS
        if self.cost * size > allowed * self.count:
            raise OutOfBudgetError
        found = self._runner.run(self.sampler, replace(self.plan, batches=size), self.count, 1, self.budget, most)
        self.totals[self._ahead : self._ahead + size] += found.totals
        self.runs, self._ahead = divmod(self.count + size, self.plan.batches)
        self._charge(found)

    def _charge(self, found: Round) -> int:
        """Count a round's events and draws, and return its cost."""
        self.events, self.work = self.events + found.events, self.work + found.work
        self._choices, self._lives = self._choices + found.choices, self._lives + found.lives
        return self.budget.cost(found.events, found.work)

    def estimate(self, read: Reader) -> tuple[Vector, Vector, Vector]:
        """Values, their half-widths, and the share of each one's variance that comes from a single batch."""
        batches, whole = self.plan.batches, self.totals.sum(axis=0)
        sizes = self.runs + (np.arange(batches) < self._ahead)[:, None, None]
        with np.errstate(all="ignore"):
            value, others = read(whole / self.count), read((whole - self.totals) / (self.count - sizes))
            size = np.where(value == 0, 1.0, np.abs(value))
            squares = ((others - others.mean(axis=0)) / size) ** 2
            spread = size * np.sqrt(squares.sum(axis=0) * (batches - 1) / batches)
            quantile = 1.96 + 2.5 / (batches - 1)
            return value, np.nan_to_num(quantile * spread, nan=np.inf), squares.max(axis=0) / squares.sum(axis=0)

    def judge(self, estimand: Estimand, tolerance: float) -> IntervalEstimate:
        """How far the tolerance is met."""
        value, error, dominance = self.estimate(estimand.read)
        scale = np.abs(value) if estimand.scale is None else np.maximum(np.abs(value), estimand.scale(self.means))
        # Where every run gave the same, either nothing was left to chance or the exceptions are rare.
        is_exact = not self.plan.jitter and not self._choices and (estimand.is_instant or not self._lives)
        is_zero = estimand.is_zero | (is_exact & (scale == 0))
        unseen = _RULE_OF_THREE / self.count * np.where(value == 0, estimand.ceiling, scale)
        error = np.where(error > _ROUNDING * scale, error, _ROUNDING * scale if is_exact else unseen)
        error, counts = np.where(is_zero, 0.0, error), ~is_zero
        if estimand.is_paired:
            value, error, scale, counts = _by_smaller(
                value, error, np.broadcast_to(estimand.ceiling, len(value)), counts
            )
        with np.errstate(all="ignore"):
            needs = np.where(counts, np.nan_to_num((error / (tolerance * scale)) ** 2, nan=np.inf, posinf=np.inf), 0)
            needs, error = needs / (1 - (self.bias / tolerance) ** 2), np.hypot(error, np.nan_to_num(self.bias * scale))
            covered = self.count * math.fsum(self.plan.lengths)
            if 0 < covered < self.least_time and not is_exact:
                short = self.least_time / covered
                needs = np.where(counts, np.maximum(needs, short), 0)
                error = np.where(scale > 0, np.maximum(error, short * tolerance * scale), error)
        # An interval that rests on one batch is not yet to be trusted.
        lopsided = (dominance > 25 / self.plan.batches) & (needs > 0.04)
        needs = np.where(lopsided, np.maximum(needs, 1.5), needs)
        worst = int(np.argmax(needs))
        if 0 < needs[worst] < math.inf:
            self.budget.status = f", within {error[worst] / scale[worst]:.2%} of {tolerance:.2%}"
        return IntervalEstimate(value, error, scale, float(needs[worst]), worst, bool(lopsided.any()))

    def is_hopeless(self, interval: IntervalEstimate) -> bool:
        """Whether the tolerance is out of reach, and the interval is as narrow as is worth waiting for."""
        budget = self.budget
        if math.isinf(interval.need):
            return budget.spent > budget.share(8)
        if not interval.is_reliable or interval.is_lopsided:
            return False
        is_useful = interval.error[interval.worst] <= _USEFUL * interval.scale[interval.worst]
        is_out_of_reach = (interval.need - 1) * self.cost > (1 if budget.is_bound_by_time else 3) * budget.left
        return is_out_of_reach and bool(is_useful or budget.spent > budget.share(4))

    def best_effort(self, estimand: Estimand, tolerance: float, doubt: str = "", need: float = 8.0) -> IntervalEstimate:
        """The interval of runs that ended short of the tolerance, with advice; or an error, if it cannot be trusted.

        A `doubt` says why it cannot, and `need` how many times the runs so far would remove that.
        """
        budget, spent, doubt = self.budget, f"{self.budget.events:.2g} events", doubt or self.doubt
        interval = self.judge(estimand, tolerance)
        worst = interval.worst
        name, value, error = estimand.names[worst % len(estimand.names)], interval.value[worst], interval.error[worst]
        if value == 0 or not math.isfinite(value):
            raise self._nothing_seen(name, float(error) if value == 0 else None, spent)
        # First runs may take only a quarter of a budget, and an estimate of the need is itself rough.
        more = budget.advice(2 * budget.events + 2 * self.events * max(interval.need, need if doubt else 0))
        if interval.is_reliable and not interval.is_lopsided and not doubt:
            looser = f"tolerance={rounded_up(1.2 * error / interval.scale[worst], 2):.2g} (--tolerance)"
            way = f"{more}, or accept {looser}" if more else f"No feasible number of events would do: accept {looser}"
            return replace(interval, advice=f"The simulation made {spent}. {way}")
        is_short = self.count * math.fsum(self.plan.lengths) < self.least_time
        few = f"The runs were too short to rule out {self.unseen}. " if is_short else _FEW
        raise ToleranceError(
            f"simulation did not meet the relative tolerance {tolerance:g} for {name} in {spent}: its rough guess is "
            f"{value:.3g} +/- {error:.2g}, which may be far out. {doubt or few}{more or _OUT_OF_REACH}",
            float(value),
            float(error),
        )

    def no_estimate(self, estimand: Estimand) -> ToleranceError:
        """The error for first runs that did not fit."""
        budget = self.budget
        return (OutOfTimeError if budget.is_bound_by_time else ToleranceError)(
            f"simulation could not finish its first runs for {estimand.names[0]} in {budget.events:.2g} events, so it "
            f"has no estimate. {budget.advice(100 * budget.events) or 'Ask for earlier times, or for the steady state'}"
        )

    def _nothing_seen(self, name: str, bound: float | None, spent: str) -> ToleranceError:
        time = self.count * math.fsum(self.plan.lengths[2 if self.plan.jitter else 0 :])
        if bound is None:
            estimate, bound = math.inf, time / _RULE_OF_THREE
            known = f"the mean time between failures is above {bound:.2g}"
        else:
            estimate, known = 0.0, f"it is below {bound:.2g}" if math.isfinite(bound) else "it is 0 in most runs"
        seen = "nothing that adds to" if name.startswith(("reward", "avail", "reliab", "the up")) else "no failure for"
        return ToleranceError(
            f"simulation saw {seen} {name} in {spent}, over a time of {time:.2g}: with 95% confidence {known}. "
            f"Raising {self.budget.setting} sharpens that bound, but may never give a value",
            estimate,
            bound,
        )


def _by_smaller(value: Vector, error: Vector, whole: Vector, counts: Any) -> tuple[Vector, Vector, Vector, Any]:
    """Each pair from its smaller member."""
    half = len(value) // 2
    mostly_down = (value[:half] > whole[:half] / 2) | ~counts[half:]
    mostly_down &= counts[:half]
    is_smaller, partner = np.concatenate((~mostly_down, mostly_down)), np.roll(np.arange(len(value)), half)
    value = np.where(is_smaller, value, whole - value[partner])
    error = np.where(is_smaller, error, error[partner])
    return value, error, np.abs(np.minimum(value, whole - value)), counts & is_smaller
