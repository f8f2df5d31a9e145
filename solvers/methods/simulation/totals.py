"""The distribution of a total over [0, t], from runs that are kept apart.

No interval assumes a shape: those of chances are Clopper and Pearson's, and those of quantiles lie between two order
statistics. Both hold where a value, such as no downtime at all, has a probability of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.special import bdtr, betaincinv

from statespace.deadline import OutOfTimeError
from statespace.errors import ToleranceError
from statespace.solvers.core.contract import DOWN, Estimate, Quantity
from statespace.solvers.core.share_law import SAME_SHARE, ShareLaw
from statespace.solvers.methods.simulation.budget import OutOfBudgetError
from statespace.solvers.methods.simulation.experiment import Experiment
from statespace.solvers.methods.simulation.kernel import records
from statespace.solvers.methods.simulation.runner import RunPlan, Sampler
from statespace.vectors import Vector

__all__ = ["SampledLaw", "sample_share"]

_MISS = 0.025
_FIRST_RUNS, _LEAST_RUNS, _MOST_AT_ONCE = 64, 1024, 16_384


class SampledLaw:
    """The `ShareLaw` of a sample. Its errors are the longer sides of 95% intervals."""

    solver = "simulation"

    def __init__(self, shares: Vector) -> None:
        self._shares, self.runs = np.sort(np.clip(shares, 0.0, 1.0)), len(shares)
        self._shares[self._shares > 1 - SAME_SHARE] = 1.0

    def mean(self) -> Estimate:
        # Three more runs like the worst cover the skew of a rare loss; if none was seen, the worst is all of it.
        unseen = 3 * (np.ptp(self._shares) or 1.0) / self.runs
        spread = 1.96 * self._shares.std() / math.sqrt(self.runs)
        return Estimate(float(self._shares.mean()), float(math.hypot(spread, unseen)))

    def above(self, share: float, *, inclusive: bool = False) -> Estimate:
        if share < 0 or share > 1 or share == (0 if inclusive else 1):
            return Estimate(float(share <= 0), 0.0)
        share += SAME_SHARE * (share > 0) * (-1 if inclusive else 1)
        others = int(np.searchsorted(self._shares, share, side="left" if inclusive else "right"))
        count = self.runs - others
        low = betaincinv(count, others + 1, _MISS) if count else 0.0
        high = betaincinv(count + 1, others, 1 - _MISS) if others else 1.0
        return Estimate(count / self.runs, float(max(count / self.runs - low, high - count / self.runs)))

    def quantile(self, probability: float) -> Estimate:
        runs, reach = self.runs, int(2 * math.sqrt(self.runs)) + 2
        rank = min(max(math.ceil(probability * runs), 1), runs)
        counts = np.arange(max(rank - reach, 0), min(rank + reach, runs) + 1)
        first, last = counts[0] + np.searchsorted(bdtr(counts, runs, probability), (_MISS, 1 - _MISS))
        low = self._shares[first - 1] if first else 0.0
        high = self._shares[last] if last < runs else 1.0
        value = self._shares[rank - 1]
        return Estimate(float(value), float(max(value - low, high - value)))


def sample_share(
    experiment: Experiment, quantity: Quantity, time: float, excess: Callable[[ShareLaw], float], most_runs: int
) -> SampledLaw:
    """Add runs until `excess`, the largest error over what is allowed, is 1 or less, or the budget ends."""
    engine = experiment.analysis.curve_engine
    column = records.DOWN_TIME if quantity == DOWN else engine.reward_column(quantity.name)
    sampler, rounds, runs, wanted = Sampler(engine), [], 0, min(_LEAST_RUNS, most_runs)
    with experiment.budget("the distribution") as budget, suppress(OutOfBudgetError):
        while runs < wanted:
            size = min(max(runs, _FIRST_RUNS), _MOST_AT_ONCE)
            found = experiment.runner.run(sampler, RunPlan((time,), batches=size), runs, 1, budget, budget.most)
            rounds.append(found.totals[: most_runs - runs, 0, column] / time)
            if (runs := runs + len(rounds[-1])) >= wanted:
                over = excess(SampledLaw(np.concatenate(rounds)))
                wanted = 0 if over <= 1 else min(int(runs * min(max(1.1 * over * over, 1.2), 8)), most_runs)
    if not rounds:
        kind = OutOfTimeError if budget.is_bound_by_time else ToleranceError
        raise kind(f"simulation did not finish {_FIRST_RUNS} runs of this period within {budget.setting}")
    return SampledLaw(np.concatenate(rounds))
