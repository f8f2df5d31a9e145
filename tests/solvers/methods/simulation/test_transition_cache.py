"""The cache of firings, and runs on the rules before a graph is built."""

import numpy as np
import pytest
from random_models import random_plant, random_system

from statespace import StateSpaceError
from statespace.generators import Component, Crews, System, k_of_n, parallel, series
from statespace.solvers import Simulation, solve
from statespace.solvers.methods.simulation import engine
from statespace.solvers.methods.simulation.analysis.rules import RuleAnalysis
from statespace.solvers.methods.simulation.budget import NO_LIMIT, Budget
from statespace.solvers.methods.simulation.kernel.transition_cache import signature_weight
from statespace.solvers.methods.simulation.runner import Runner, RunPlan, Sampler

pytestmark = pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")


def pairs(repair, count=3):
    rules = {"repair": {"F -> O": f"exponential(mean={repair})"}}
    units = [
        Component(f"u{n}", wear={"O -> F": f"exponential(mean={900 + 50 * n})"}, **rules) for n in range(2 * count)
    ]
    return System(series(*(parallel(*units[n : n + 2]) for n in range(0, 2 * count, 2))), policies=[Crews(1)])


def test_the_cache_changes_no_total_and_no_count(monkeypatch):
    compared = 0
    for seed in range(60):
        try:
            form = random_system(seed, most=4).event_form(counting=False)
            found = []
            # With no room nothing is kept; with little, the room runs out in the middle of a firing.
            for room in (0, 40, 1 << 15):
                monkeypatch.setattr(engine, "_CACHED_CHANGES", room)
                sampler, budget = Sampler(RuleAnalysis(form).curve_engine), Budget(None, lambda _: None)
                # The second round takes over the cache of the first.
                for _ in range(2):
                    found.append(Runner(seed, 1).run(sampler, RunPlan((3000.0,), batches=4), 0, 2, budget, NO_LIMIT))
        except StateSpaceError:
            continue
        for other in found[1:]:
            np.testing.assert_array_equal(other.totals, found[0].totals, err_msg=str(seed))
            assert other[1:] == found[0][1:], seed
        compared += found[0].events > 200
    assert compared > 30


def test_no_two_states_near_the_start_share_a_key():
    # Every state with one or two variables from 1 to 8. A key adds the clock's number to the signature.
    with np.errstate(over="ignore"):
        weights = np.array([signature_weight(np.int64(variable)) for variable in range(200)])
    alone = weights[:, None] * np.arange(1, 9)
    first, second = np.triu_indices(len(weights), 1)
    both = alone[first, :, None] + alone[second, None, :]
    assert np.diff(np.sort(np.concatenate(([0], alone.ravel(), both.ravel())))).min() > 10_000


@pytest.mark.parametrize(("seed", "ageing"), [(60, 0.0), (62, 1.0), (156, 0.0)])
def test_the_cache_changes_no_total_with_many_variables(monkeypatch, seed, ageing):
    system = random_plant(seed, ageing=ageing, calendars=seed == 60, most=6)

    def totals():
        sampler = Sampler(RuleAnalysis(system.event_form(counting=False)).curve_engine)
        budget = Budget(None, lambda _: None)
        return Runner(1, 1).run(sampler, RunPlan((3000.0,), batches=4), 0, 20, budget, NO_LIMIT).totals

    cached = totals()
    monkeypatch.setattr(engine, "_CACHED_CHANGES", 0)
    np.testing.assert_array_equal(cached, totals())


def test_the_cache_changes_nothing_where_runs_split(monkeypatch):
    def simulated():
        result = solve(pairs(0.1), Simulation(tolerance=0.05, graph_states=0))
        return result.unavailability, any("split" in note for note in result.notes)

    cached = simulated()
    monkeypatch.setattr(engine, "_CACHED_CHANGES", 0)
    assert cached == simulated() and cached[1]


@pytest.mark.parametrize(("repair", "needs_graph"), [(40, False), (0.05, True)])
def test_a_loose_curve_builds_the_graph_only_if_plain_runs_will_not_do(monkeypatch, repair, needs_graph):
    model, built, generate = pairs(repair), [], System.generate
    exact = solve(model).interval_unavailability_at(2e4)
    monkeypatch.setattr(System, "generate", lambda *given, **keys: built.append(1) or generate(*given, **keys))
    result = solve(model, Simulation(tolerance=0.05))
    assert result.interval_unavailability_at(2e4) == pytest.approx(exact, rel=0.1)
    assert bool(built) == needs_graph
    assert result.states == 1957


def test_a_loose_curve_of_more_copies_than_a_queue_can_list_is_run_on_the_graph():
    rules = {"wear": {"O -> F": "exponential(mean=1000)"}, "repair": {"F -> O": "exponential(mean=1)"}}
    model = System(k_of_n(2098, Component("u", count=2100, **rules)), policies=[Crews(5)])
    result = solve(model, Simulation(tolerance=0.05))
    assert result.unavailability_at(20) == pytest.approx(solve(model).unavailability_at(20), rel=0.1)
