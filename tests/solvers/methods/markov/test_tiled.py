import math

import numpy as np
import pytest
from random_models import random_plant, random_system

from statespace import StateSpaceError, StateSpaceWarning, TooLargeError
from statespace.generators import Component, Crews, System, k_of_n, parallel, series
from statespace.generators.explorer import tile_layout
from statespace.generators.explorer.tile_search import explore_tiles
from statespace.solvers import solve
from statespace.solvers.methods.markov import tiled as tiled_solution
from statespace.solvers.numerics import threads
from statespace.solvers.numerics.markov import tile_tables
from statespace.solvers.numerics.markov.rates import rate_chain
from statespace.solvers.numerics.markov.tiled import TiledChain
from statespace.solvers.planning import limits

pytestmark = pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")

LONG_RUN = ["unavailability", "mttf", "failure_frequency", "mean_down_time"]
CURVES = ["unavailability_at", "unreliability_at", "interval_unavailability_at", "failures_by"]


@pytest.fixture
def tiny_tiles(monkeypatch):
    """Small models take the path of large ones, with short runs and on several threads."""
    for name in ("SMALL_GRAPH", "LEAST_TILED_STATES"):
        monkeypatch.setattr(limits, name, 1)
    monkeypatch.setattr(tile_layout, "_LEAST_TILE", 9)
    monkeypatch.setattr(tile_tables, "_LEAST_RUN", 2)


def is_tiled(result):
    return any("no stored graph" in note for note in result.notes)


def unit(number, **rules):
    wear = {"O -> D": f"exponential(rate={1e-3 * (1 + number / 10)})", "D -> F": "exponential(rate=2e-3)"}
    return Component(f"u{number}", **{"wear": wear, "repair": {"F -> O": f"exponential(mean={20 + number})"}, **rules})


def plant(size, **keys):
    units = [unit(number) for number in range(size)]
    crews = Crews(2, queue="preemptive", members=[each.name for each in units])
    return System(k_of_n(size - 2, *units), policies=[crews], **keys)


def exponential_systems(seeds):
    for seed in seeds:
        system = random_system(seed, most=4, copies=3) if seed % 4 else random_plant(seed)
        try:
            graph = system.generate(max_states=1200)
        except StateSpaceError:
            continue
        if all(event.law.exponential_rate is not None for event in system.event_form().events):
            yield seed, system, graph


@pytest.mark.slow
def test_tiles_hold_the_states_and_rates_of_the_stored_graph(tiny_tiles):
    compared = 0
    for seed, system, graph in exponential_systems(range(50)):
        tiled = explore_tiles(system.event_form(), 10**6, least_tile=(2, 9, 40)[seed % 3])
        assert (tiled.size, tiled.transitions) == (len(graph), graph.size()), seed
        states = tiled.states(np.arange(len(tiled.shapes)))
        numbers = np.array([graph.arrays.states.number_of(str(states[n])) for n in range(tiled.size)])
        assert sorted(numbers) == list(range(len(graph))) and numbers[tiled.start] == 0
        stored, chain, values = (
            rate_chain(graph.arrays),
            TiledChain(tiled),
            np.random.default_rng(seed).random(len(graph)),
        )
        for operation in ("ahead", "inflow", "imbalance"):
            expected = getattr(stored, operation)(values)[numbers]
            np.testing.assert_allclose(getattr(chain, operation)(values[numbers]), expected, rtol=1e-12, atol=1e-15)
        compared += 1
    assert compared >= 20


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 150), marks=pytest.mark.slow)])
def test_every_measure_is_within_its_error_of_the_stored_graph(tiny_tiles, seeds):
    answered = 0
    for seed, system, graph in exponential_systems(seeds):
        whole = solve(graph)
        asked = [(name, None) for name in (*LONG_RUN, *whole.reward_names)]
        asked += [(name, [0, 3, 150]) for name in (*CURVES, *whole.reward_names)]
        result = solve(system, parts=False)
        for name, at in asked:
            value, true = result.measure(name, at), whole.measure(name, at)
            if true is None or np.isinf(true).any():
                assert value == true, (seed, name)
                continue
            allowed = result.error(name, at) + whole.error(name, at)
            assert np.all(np.abs(value - true) <= allowed + 1e-13 * np.abs(true)), (seed, name)
            answered += result._subject.whole(False) is None
            if result._subject.whole(False) is not None:
                result = solve(system, parts=False)
    assert answered >= 2 * len(seeds)


def test_threads_share_the_work(tiny_tiles, monkeypatch):
    monkeypatch.setattr(threads, "_EDGES_PER_THREAD", 100)
    monkeypatch.setattr(threads, "_CHUNK", 100)
    monkeypatch.setenv("STATESPACE_CORES", "3")
    result, whole = solve(plant(6)), solve(plant(6).generate())
    assert result.unavailability == pytest.approx(whole.unavailability, rel=1e-9)
    assert result.unavailability_at(40) == pytest.approx(whole.unavailability_at(40), rel=1e-9)
    assert is_tiled(result)


def test_a_large_model_is_tiled_with_no_flag_and_meets_a_closed_form():
    units = [unit(number) for number in range(11)]
    result = solve(System(series(parallel(*units[:4]), parallel(*units[4:]))), parts=False)
    down = [(20 + n) / (1e3 / (1 + n / 10) + 500 + 20 + n) for n in range(11)]
    first, second = math.prod(down[:4]), math.prod(down[4:])
    assert result.unavailability == pytest.approx(first + second - first * second, rel=1e-9)
    assert (result.solver, result.states, result.transitions) == ("ctmc", 3**11, 11 * 3**11)
    assert is_tiled(result)


def test_production_is_read_from_tiles(tiny_tiles):
    units = [unit(number, capacity={"O": 10 + number, "D": 6}) for number in range(5)]
    system = System(
        parallel(*units), policies=[Crews(1, queue="priority", members=["u0", "u1", "u2", "u3", "u4"])], demand=45
    )
    result, whole = solve(system), solve(system.generate())
    assert result.production_unavailability == pytest.approx(whole.production_unavailability, rel=1e-9)
    assert result.capacity_distribution == pytest.approx(whole.capacity_distribution, rel=1e-8)
    assert is_tiled(result)


def test_a_curve_settles_without_a_stored_graph(tiny_tiles):
    result = solve(plant(5))
    assert result.unavailability_at(1e9) == pytest.approx(solve(plant(5).generate()).unavailability, rel=1e-9)
    assert is_tiled(result)


def test_two_rare_endings_are_left_to_the_stored_graph(tiny_tiles):
    ends = {"O -> left": "exponential(rate=1e-13)", "O -> right": "exponential(rate=3e-13)"}
    mode = Component("mode", timers=ends, down=["left"])
    units = [unit(number) for number in range(3)]
    system = System(series(mode, parallel(*units)), policies=[Crews(1)])
    result = solve(system, parts=False)
    assert result.unavailability == pytest.approx(solve(system.generate()).unavailability, rel=1e-9)
    assert result.unavailability > 0.25 and not is_tiled(result)


def test_the_graph_is_still_there_when_it_is_asked_for(tiny_tiles):
    result = solve(plant(4))
    assert result.unavailability > 0 and is_tiled(result)
    assert len(result.graph) == 81 and sum(result.probabilities.values()) == pytest.approx(1)


def test_states_that_cannot_be_reached_are_warned_of(tiny_tiles):
    odd = unit(3, timers={"X -> O": "exponential(mean=1)"})
    with pytest.warns(StateSpaceWarning, match="u3.X cannot be reached"):
        result = solve(System(parallel(unit(1), unit(2), odd), policies=[Crews(1)]))
        assert result.unavailability > 0 and is_tiled(result)


def test_the_limit_on_states_holds_for_tiles(tiny_tiles):
    with pytest.raises(TooLargeError):
        solve(plant(6), "ctmc", max_states=100, truncation=False).unavailability  # noqa: B018


def counted_jumps(monkeypatch):
    jumps, jump = [], TiledChain.jump
    monkeypatch.setattr(TiledChain, "jump", lambda *given, **keys: jumps.append(1) or jump(*given, **keys))
    return jumps


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_chebyshev_series_needs_fewer_products_than_jumps(tiny_tiles, monkeypatch, tolerance):
    # Independent units, of which one must work, have a closed form. The fastest state is left at the rate 5.2.
    rates = [(0.2 + n / 10, 1 + n / 5) for n in range(4)]
    units = [
        Component(f"u{n}", wear={"O -> F": f"exponential(rate={a})"}, repair={"F -> O": f"exponential(rate={b})"})
        for n, (a, b) in enumerate(rates)
    ]
    jumps, times = counted_jumps(monkeypatch), np.array([0, 1e-3, 0.5, 3, 100])
    result = solve(System(parallel(*units)), "expm", tolerance=tolerance, parts=False)
    exact = math.prod(-a / (a + b) * np.expm1(-(a + b) * times) for a, b in rates)
    errors = result.error("unavailability_at", times)
    assert np.all(abs(result.unavailability_at(times) - exact) <= errors) and np.all(errors <= tolerance * exact)
    assert is_tiled(result) and len(jumps) < 520 / 2


@pytest.mark.parametrize("stages", [3, 12, 30])
def test_the_chebyshev_series_is_right_or_gives_way_on_a_cycle(tiny_tiles, stages):
    # Its eigenvalues lie on a circle, so the terms of the series grow.
    wear = {f"S{n} -> S{(n + 1) % stages}": "exponential(rate=1)" for n in range(stages)}
    system, times = (
        System(parallel(Component("ring", timers=wear, initial="S0", down=["S2"]), unit(0), unit(1))),
        [40, 90],
    )
    tiled, stored = solve(system, "expm", tolerance=1e-4, parts=False), solve(system.generate(), "expm")
    for measure in ("unavailability_at", "interval_unavailability_at", "failures_by"):
        gap = abs(tiled.measure(measure, times) - stored.measure(measure, times))
        assert np.all(gap <= tiled.error(measure, times) + stored.error(measure, times))
    assert is_tiled(tiled)


@pytest.mark.slow
def test_the_chebyshev_series_is_within_its_error_on_random_models(tiny_tiles, monkeypatch):
    compared, series = 0, tiled_solution.chebyshev_readings

    def counted(*given):
        nonlocal compared
        compared += (found := series(*given)) is not None and found[1][-1]
        return found

    monkeypatch.setattr(tiled_solution, "chebyshev_readings", counted)
    for seed, system, graph in exponential_systems(range(100, 120)):
        times = np.array([5.0, 120.0]) / max(rate_chain(graph.arrays).exits.max(), 1e-9)
        tiled, stored = solve(system, "expm", tolerance=1e-3), solve(graph, "expm")
        for measure in CURVES:
            gap = abs(tiled.measure(measure, times) - stored.measure(measure, times))
            assert np.all(gap <= tiled.error(measure, times) + stored.error(measure, times)), (seed, measure)
    assert compared >= 5


def test_many_flows_into_the_down_state_do_not_round_what_it_holds(monkeypatch):
    # Equal rates make all the flows round the same way. With copies counted, the chain is tiny.
    monkeypatch.setattr(limits, "LEAST_TILED_STATES", 1)
    rules = {"wear": {"O -> F": "exponential(rate=0.5)"}, "repair": {"F -> O": "exponential(rate=1)"}}
    listed = System(k_of_n(8, *(Component(f"u{n}", **rules) for n in range(18))))
    tiled = solve(listed, "expm", tolerance=1e-12, parts=False, counting=False, truncation=False)
    counted = solve(System(k_of_n(8, Component("u", count=18, **rules))).generate(), "expm", tolerance=1e-12)
    gap = abs(tiled.unreliability_at(1.0) - counted.unreliability_at(1.0))
    assert gap <= tiled.error("unreliability_at", 1.0) and is_tiled(tiled)
