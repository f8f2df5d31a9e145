"""Long-run shares and first passage, by every method, against closed forms and each other."""

import mpmath
import numpy as np
import pytest
from chain_families import assert_holds, first, line, random_edges, units, wearing

from statespace.errors import ToleranceError
from statespace.graph.structure import closed_classes
from statespace.solvers.numerics import threads
from statespace.solvers.numerics.anderson import StalledError
from statespace.solvers.numerics.markov import csr, linear_systems
from statespace.solvers.numerics.markov.chains import Chain, accrued_until, bias, limiting, occupancy_until, stationary
from statespace.solvers.numerics.markov.gauss_seidel import GaussSeidel
from statespace.solvers.numerics.markov.iterative import iterate
from statespace.solvers.numerics.markov.multilevel import MultilevelAggregation
from statespace.solvers.numerics.markov.sparse_gth import eliminate


@pytest.fixture(params=["dense", "sparse"])
def either_size(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(csr, "SMALL", 2)


@pytest.fixture
def no_elimination(monkeypatch):
    monkeypatch.setattr(linear_systems, "_MOST_EDGES", 0)
    monkeypatch.setattr(linear_systems, "_QUICKLY_ELIMINATED", 0)


@pytest.mark.parametrize("count", [5, 8])
@pytest.mark.parametrize("wear", [30, 1, 1e-5])
def test_every_state_keeps_its_digits(count, wear):
    chain, law, _ = units(wearing(count, wear))
    assert_holds(stationary(chain, tolerance=1e-10), law, 1e-10)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
def test_the_bound_holds_when_iteration_stops_early(tolerance):
    chain, law, _ = units([*wearing(6), (1e-5, 2e-5, 1e-4)])
    assert_holds(iterate(GaussSeidel(chain), tolerance, patience=100), law, tolerance)


@pytest.mark.parametrize("speed", [1e-6, 1e-10, 1e6])
def test_one_unit_on_a_time_scale_of_its_own(speed, no_elimination):
    chain, law, _ = units([*wearing(7), (1e-3 * speed, 3e-3 * speed, 2e-3 * speed)])
    assert_holds(stationary(chain, tolerance=1e-10), law, 1e-10)


def test_many_slow_units_are_aggregated_on_several_levels():
    slow = [(1e-7 * (1 + i), 3e-7) for i in range(9)]
    chain, law, _ = units([(1.0, 2.0), (3.0, 0.5), *slow, (1e-12, 2e-12)])
    assert_holds(iterate(MultilevelAggregation(chain), 1e-9, patience=8), law, 1e-9)


def test_iterates_that_agree_are_not_trusted():
    chain, _, _ = units([*wearing(6), (1e-22, 3e-22)])
    with pytest.raises(StalledError):
        iterate(GaussSeidel(chain), 1e-6, patience=8)


def test_a_chain_that_defeats_every_method_is_refused(no_elimination):
    chain, _, _ = units([*wearing(6), (1e-40, 3e-40, 1e-40)])
    with pytest.raises(ToleranceError, match="mixes too slowly"):
        stationary(chain, tolerance=1e-9)


def test_threads_do_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(threads, "_EDGES_PER_THREAD", 10_000)
    monkeypatch.setenv("STATESPACE_CORES", "3")
    chain, law, _ = units(wearing(8))
    once, again = (stationary(chain, tolerance=1e-10) for _ in range(2))
    assert_holds(once, law, 1e-10)
    assert np.array_equal(once.value, again.value)


@pytest.mark.parametrize("size", [1000, 30_000])
@pytest.mark.parametrize("forward", [0.25, 1.0, 4.0])
def test_long_lines(size, forward):
    chain, _ = line(np.full(size - 1, forward), np.ones(size - 1))
    law = np.minimum(forward, 1 / forward) ** np.arange(size)[:: -1 if forward > 1 else 1]
    assert_holds(stationary(chain, tolerance=1e-10), law / law.sum(), 1e-10)


def test_likely_states_beyond_a_valley_that_underflows():
    chain, _ = line([1e-4] * 100 + [1.0] * 100, [1.0] * 100 + [1e-4] * 100)
    assert stationary(chain, tolerance=1e-9).value[[0, -1]] == pytest.approx([0.49995] * 2, rel=1e-12, abs=0)


def test_sparse_elimination_of_a_torus():
    chain, law, _ = units([np.geomspace(1e-9, 1, 50), np.linspace(1, 2, 50)])
    assert_holds(eliminate(chain, 1e6), law, 1e-11)


@pytest.mark.parametrize("step", [1, -1])
def test_a_periodic_chain_in_either_order(step):
    rates, states = np.linspace(1, 3, 7), np.arange(7)
    chain = Chain.from_edges(7, states, (states + step) % 7, rates)
    assert_holds(iterate(GaussSeidel(chain), 1e-10, patience=8), 1 / rates / np.sum(1 / rates), 1e-10)


def test_classes_are_weighted_by_the_chance_of_ending_in_them(either_size):
    chain = Chain.from_edges(5, [0, 0, 0, 2, 3, 4, 1], [0, 1, 2, 3, 2, 0, 4], [9, 1e-20, 1, 1, 3, 1, 0])
    assert_holds(limiting(chain, first(5), tolerance=1e-9), np.array([0, 1e-20, 0.75, 0.25, 0]), 1e-9)


def test_time_shares_are_normalised_within_each_class(either_size):
    chain = Chain.from_edges(4, [0, 0, 2, 2, 3], [1, 2, 2, 3, 2], [0.4, 0.6, 0.5, 0.5, 1])
    shares = limiting(chain, first(4), sojourn=np.array([7, np.inf, 1, 4]), tolerance=1e-9)
    assert_holds(shares, np.array([0, 0.4, 0.2, 0.4]), 1e-9)


def test_a_goal_that_may_never_be_reached(either_size):
    chain = Chain.from_edges(6, [0, 0, 1, 2, 3, 4, 5], [1, 3, 2, 1, 4, 1, 3], [1, 3, 1, 1, 2, 1, 4])
    stop = np.arange(6) == 4
    assert accrued_until(chain, stop, np.ones(6), tolerance=1e-9).value == pytest.approx(
        [np.inf, np.inf, np.inf, 0.5, 0, 0.75]
    )
    assert occupancy_until(chain, stop, first(6), tolerance=1e-9).value == pytest.approx(
        [0.25, np.inf, np.inf, 0.375, 0, 0]
    )


def test_a_first_passage_of_1e30(either_size):
    forward, back = np.full(6, 1e-5), np.ones(6)
    chain, law = line(forward, back)
    exact = np.append(np.cumsum((np.cumsum(law)[:-1] / law[:-1] / forward)[::-1])[::-1], 0)
    stop = np.arange(7) == 6
    assert_holds(accrued_until(chain, stop, np.ones(7), tolerance=1e-9), exact, 1e-9)
    assert occupancy_until(chain, stop, first(7), tolerance=1e-9).value.sum() == pytest.approx(exact[0], rel=1e-10)


def test_a_time_beyond_floating_point_is_refused(either_size):
    chain, _ = line(np.full(100, 1e-4), np.ones(100))
    with pytest.raises(ToleranceError, match="floating point"):
        occupancy_until(chain, np.arange(101) == 100, first(101), tolerance=1e-9)


def test_bias_of_a_stiff_chain_against_many_digits(either_size):
    chain, law, states = units(wearing(3, 1e-5))
    up, anchor = (states < 2).any(axis=0).astype(float), int(np.argmax(law))
    with mpmath.workdps(80):
        system = mpmath.matrix(chain.dense().tolist())
        for state in range(chain.size):
            system[state, state] = -sum(system[state, :])
        system[:, anchor] = -mpmath.ones(chain.size, 1)
        exact = np.array([float(x) for x in mpmath.lu_solve(system, -mpmath.matrix(up.tolist()))])
    exact[anchor] = 0
    assert_holds(bias(chain, up, tolerance=1e-10), exact, 1e-7)


def test_bias_with_transient_states_and_two_classes(either_size):
    chain = Chain.from_edges(4, [0, 0, 2, 3], [1, 2, 3, 2], [1, 2, 1, 3])
    assert bias(chain, np.arange(4.0), tolerance=1e-9).value == pytest.approx([-11 / 18, 0, 0, 0.25])


@pytest.mark.parametrize("seed", range(12))
def test_iteration_agrees_with_elimination(seed, monkeypatch, no_elimination):
    edges, random = random_edges(seed), np.random.default_rng(seed)
    size = edges[0]
    stop, gain = random.random(size) < 0.1, random.random(size) * (random.random(size) < 0.5)

    def answers():
        chain = Chain.from_edges(*edges)
        return (
            limiting(chain, first(size), tolerance=1e-9),
            accrued_until(chain, stop, gain, tolerance=1e-9),
            occupancy_until(chain, stop, first(size), tolerance=1e-9),
        )

    dense = answers()
    monkeypatch.setattr(csr, "SMALL", 2)
    for exact, found in zip(dense, answers(), strict=True):
        finite = np.isfinite(exact.value)
        assert np.array_equal(finite, np.isfinite(found.value))
        assert_holds(type(found)(found.value[finite], found.error[finite]), exact.value[finite], 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_closed_classes_agree_with_strong_components(seed, either_size):
    chain = Chain.from_edges(*random_edges(seed))
    expected = closed_classes(chain.offsets, chain.targets)
    assert np.array_equal(chain.classes < 0, expected < 0)
    assert np.array_equal(np.equal.outer(chain.classes, chain.classes), np.equal.outer(expected, expected))
