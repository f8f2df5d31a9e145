"""How a sample grows."""

import numpy as np
import pytest
from simulated import redundant

from statespace import Exponential
from statespace.solvers.methods.simulation.analysis.rules import RuleAnalysis
from statespace.solvers.methods.simulation.budget import Budget, OutOfBudgetError
from statespace.solvers.methods.simulation.kernel.records import DOWN_TIME
from statespace.solvers.methods.simulation.runner import Runner, RunPlan, Sampler
from statespace.solvers.methods.simulation.sampling import Sample

UNIT = redundant(1, 1, Exponential(mean=3), Exponential(mean=1))
LENGTH = 2000.0


def first_round(max_events=None):
    sampler = Sampler(RuleAnalysis(UNIT.event_form(counting=False)).curve_engine)
    sample = Sample(Runner(1, 2), sampler, RunPlan((LENGTH,)), Budget(max_events, lambda _: None))
    sample.grow()
    return sample


def test_the_parts_of_a_round_add_up_to_it():
    whole, parted = first_round(), first_round()
    whole.grow()
    parted.grow(1.1)
    assert parted.count == 144
    parted.grow()
    assert parted.count == whole.count == 256
    assert parted.events == whole.events
    assert np.array_equal(parted.totals, whole.totals)


def test_unequal_batches_give_the_interval_of_their_runs():
    sample = first_round()
    sample.grow(1.4)
    assert sample.count == 192
    value, error, _ = sample.estimate(lambda means: means[..., DOWN_TIME] / LENGTH)
    # The variance of a two-state chain's share of time is 2 a b / (a + b)**3 over the time.
    deviation = np.sqrt(2 * (1 / 3) / (4 / 3) ** 3 / LENGTH / sample.count)
    assert error[0] == pytest.approx(1.98 * deviation, rel=0.2)
    assert value[0] == pytest.approx(0.25, abs=4 * deviation)


def test_a_part_keeps_to_the_budget():
    sample = first_round(max_events=140_000)
    with pytest.raises(OutOfBudgetError):
        sample.grow(1.1)
    assert sample.count == 128
