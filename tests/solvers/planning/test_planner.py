"""Which plan answers, and that its answer is right."""

import math
import re

import numpy as np
import pytest
from audit_models import counts
from random_models import random_system
from reference import CASES

from statespace import ModelError, StateSpaceWarning, ToleranceError, TooLargeError
from statespace.generators import Component, Crews, HaltWhenDown, Spares, System, k_of_n, load, parallel, series
from statespace.solvers import compare, solve
from statespace.solvers.methods.markov import ctmc
from statespace.solvers.planning.size import least_states
from statespace.solvers.reductions.first_failure import until_first_failure

REPAIR = 8.0
PRIORITY = Crews(2, queue="priority", members=[f"u{n}" for n in range(7)])


def units(prefix, lives, law="exponential(mean={})", **keys):
    rules = {"repair": {"F -> O": f"exponential(mean={REPAIR})"}, **keys}
    return [Component(f"{prefix}{n}", wear={"O -> F": law.format(life)}, **rules) for n, life in enumerate(lives)]


def one_crew(members):
    return Crews(1, members=[member.name for member in members])


def more_than(spare, lives):
    """The chance that more than `spare` units wait for one crew, by the product form. Only mean lives matter."""
    weights = [w * math.factorial(n) for n, w in enumerate(counts([REPAIR / (REPAIR + life) for life in lives]))]
    return float(sum(weights[spare + 1 :]) / sum(weights))


def assert_within(result, measure, truth, at=None, errors=1):
    assert abs(result.measure(measure, at) - truth) <= errors * result.error(measure, at) + 1e-13 * truth
    assert result.error(measure, at) <= result.tolerance(measure) * truth * 1.05


@pytest.mark.slow
def test_an_exponential_plant_falls_back_to_simulation():
    result = solve(load(CASES / "train.yaml"))
    assert_within(result, "unavailability", 0.013054394836721, errors=2)
    assert [outcome for _, outcome in result.attempts("unavailability")] == [
        "too large",
        "short of the tolerance",
        "answered",
    ]
    assert (result.solver, result.to_dict(["unavailability"])["tolerances"]) == ("simulation", {"unavailability": 0.01})


@pytest.mark.slow
def test_the_best_answer_is_given_with_its_tolerance_unless_one_was_demanded():
    lives = 1e6 + 1e5 * np.arange(14)
    system = System(k_of_n(13, *(fleet := units("u", lives))), policies=[one_crew(fleet)])
    result = solve(system, max_states=3000)
    assert_within(result, "unavailability", more_than(1, lives))
    assert 1e-9 < result.tolerance("unavailability") < 1e-3
    assert f"tolerance reached: {result.tolerance('unavailability'):g}" in str(result.table(["unavailability"]))
    with pytest.raises(ToleranceError) as refused:
        solve(system, max_states=3000, tolerance=1e-9).unavailability  # noqa: B018
    assert "simulation" not in str(refused.value)
    advised = float(re.search(r"--tolerance ([\d.e-]+\d)", str(refused.value))[1])
    assert_within(solve(system, max_states=3000, tolerance=advised), "unavailability", more_than(1, lives))


def test_truncation_goes_on_while_it_promises_nine_digits(monkeypatch):
    monkeypatch.setattr("statespace.solvers.planning.limits.TRUNCATION_WORK", 450_000)
    lives = 1e8 + 1e7 * np.arange(13)
    result = solve(System(series(*(fleet := units("u", lives))), policies=[one_crew(fleet)]))
    assert_within(result, "unavailability", more_than(0, lives))
    assert (result.tolerance("unavailability"), result.reductions) == (1e-9, ("truncation",))


@pytest.mark.slow
def test_one_part_is_truncated_another_solved_whole_and_a_third_simulated():
    rare, plain, worn = 1e4 + 1e3 * np.arange(13), [900.0, 700.0], 600 + 50 * np.arange(9)
    groups = units("r", rare), units("p", plain), units("w", worn, "gamma(shape=2.5, scale={} / 2.5)")
    blocks = [k_of_n(len(group) - 1, *group) for group in groups]
    result = solve(System(series(*blocks), policies=[one_crew(group) for group in groups]))
    truth = 1 - math.prod(1 - more_than(1, lives) for lives in (rare, plain, worn))
    assert_within(result, "unavailability", truth, errors=2)
    assert (result.solver, result.reductions) == ("simulation", ("parts", "truncation"))


def test_a_simulated_part_is_refined_only_as_far_as_it_matters():
    worn = 6e4 + 5e3 * np.arange(9)
    group, [weak] = units("w", worn, "gamma(shape=2.5, scale={} / 2.5)"), units("weak", [100])
    result = solve(System(series(k_of_n(8, *group), weak), policies=[one_crew(group)]))
    assert_within(result, "unavailability", 1 - 100 / 108 * (1 - more_than(1, worn)), errors=2)
    assert result.error("unavailability") < 1e-5 * result.unavailability


@pytest.mark.slow
def test_a_lasting_mode_in_a_part_of_its_own_is_exact():
    result = solve(load(CASES / "lasting-mode.yaml"))
    assert_within(result, "unavailability", 0.133689211144391, errors=2)
    assert "parts" in result.reductions


def test_a_part_stops_at_its_first_failure_while_the_others_are_whole():
    fleet, pair = units("u", [1000.0] * 14), units("p", [300.0] * 2)
    result = solve(System(series(k_of_n(13, *fleet), parallel(*pair)), policies=[one_crew(fleet)]))
    counted = [*units("u", [1000.0], count=14), *units("p", [300.0], count=2)]
    whole = solve(System("series(k_of_n(13, u0), parallel(p0))", components=counted, policies=[one_crew(counted[:1])]))
    assert result.mttf == pytest.approx(whole.mttf, rel=1e-9)
    assert result.unreliability_at(50) == pytest.approx(whole.unreliability_at(50), rel=1e-9)
    assert result.attempts("mttf") == [("solving by parts", "answered")]
    assert any("first failure" in note for note in result.notes)


def test_what_is_never_repaired_has_its_reliability_from_the_parts():
    result = solve(load(CASES / "lost-guard.yaml"))
    assert_within(result, "unreliability_at", 2.84528020515558e-06, 60)
    assert result.tolerance("unreliability_at") == 1e-9


def test_a_small_model_comes_apart_before_it_is_approximated():
    result = solve(System(parallel(*units("u", [100, 200, 300], "gamma(shape=2.5, scale={} / 2.5)"))))
    assert_within(result, "unavailability", 8**3 / (108 * 208 * 308))
    assert result.tolerance("unavailability") == 1e-9


def test_capacities_are_convolved():
    result = solve(load(CASES / "generators.yaml"))
    found = result.unavailability, result.failure_frequency, result.rewards["short"]
    assert found == pytest.approx((0.0237161053783437, 0.00168762031599049, 4.04129796510998), rel=1e-9)


def test_capacities_with_decimals_are_convolved():
    tenths = np.random.default_rng(1).integers(50, 900, 60)
    fleet = [units(f"g{n}x", [200], capacity={"O": size / 10})[0] for n, size in enumerate(tenths.tolist())]
    lost = np.zeros(tenths.sum() + 1)
    lost[0] = 1
    for size in tenths:
        lost = (200 * lost + 8 * np.roll(lost, size)) / 208
    result = solve(System(parallel(*fleet), up=f"capacity >= {(tenths.sum() - 3000) / 10}"))
    assert_within(result, "unavailability", lost[3001:].sum())
    assert result.tolerance("unavailability") == 1e-9


@pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")
@pytest.mark.parametrize("seed", range(30))
def test_the_estimate_of_size_errs_low(seed):
    system = random_system(seed)
    for model in filter(None, (system, until_first_failure(system, counting=True))):
        assert least_states(model.event_form()) <= len(model.generate())


@pytest.mark.parametrize("policies", [[Crews(2)], [PRIORITY], [Crews(1), HaltWhenDown()], [HaltWhenDown()], []])
def test_the_estimate_of_size_is_close_on_a_plant(policies):
    system = System(k_of_n(4, *units("u", range(100, 107))), policies=policies)
    assert len(system.generate()) / 2.5 <= least_states(system.event_form()) <= len(system.generate())


def test_a_graph_that_cannot_fit_is_not_started(monkeypatch):
    monkeypatch.setattr(System, "explore", lambda *_, **__: pytest.fail("it was explored"))
    system = System(k_of_n(80, *units("u", range(100, 200))), policies=[Crews(3)])
    with pytest.raises(TooLargeError, match=r"at least .* states.*Leave out --solver"):
        solve(system, "ctmc", truncation=False).mttf  # noqa: B018


PAIR = System(parallel(*units("u", [100, 200])))
JOINED = System(PAIR.structure, policies=[Crews(1)])
RESTARTED = System(parallel(*units("u", [100, 200], "weibull(shape=2, scale={})")), clocks="restart")


@pytest.mark.parametrize(
    ("subject", "options", "cause"),
    [
        (JOINED, {"parts": True}, "join all"),
        (RESTARTED, {"parts": True}, "restarts every clock"),
        (PAIR.generate(), {"parts": True}, "graph is solved as it is"),
        (PAIR.generate(), {"truncation": True}, "graph is solved as it is"),
        (PAIR.generate(), {"max_states": 2}, "graph is solved as it is"),
        (PAIR, {"parts": True, "initial": next(iter(PAIR.generate()))}, "takes the whole graph"),
        (PAIR, {"parts": True, "solver": "simulation"}, "whole model's rules"),
        (PAIR, {"max_events": 1000, "solver": "ctmc"}, "does not simulate"),
    ],
)
def test_an_option_that_cannot_apply_is_warned_of(subject, options, cause):
    with pytest.warns(StateSpaceWarning, match=f"{next(iter(options))}.* has no effect, since .*{cause}"):
        result = solve(subject, **options)
    assert cause in result.warnings[-1]


def test_a_measure_that_does_not_come_apart_is_warned_of():
    with pytest.warns(StateSpaceWarning, match="mttf does not follow from the independent parts"):
        assert solve(PAIR, parts=True).mttf == pytest.approx(solve(PAIR).mttf, rel=1e-12)


def test_parts_and_truncation_may_both_be_asked_for():
    first, second = units("a", [1e5] * 6), units("b", [2e5] * 6)
    system = System(series(*first, *second), policies=[one_crew(first), one_crew(second)])
    result = solve(system, parts=True, truncation=True, tolerance=1e-4)
    assert_within(result, "unavailability", 1 - (1 - more_than(0, [1e5] * 6)) * (1 - more_than(0, [2e5] * 6)))
    assert result.reductions == ("parts", "truncation")


def test_a_breakdown_in_a_numerical_library_moves_on_to_the_next_plan(monkeypatch):
    monkeypatch.setattr(ctmc, "limiting", lambda *_, **__: np.linalg.inv(np.zeros((2, 2))))
    result = solve(PAIR)
    assert_within(result, "unavailability", 64 / (108 * 208), errors=2)
    assert result.attempts("unavailability") == [("ctmc", "refused"), ("simulation", "answered")]


@pytest.mark.parametrize("options", [{}, {"parts": True}, {"truncation": True}, {"solver": "simulation"}])
def test_a_start_in_a_down_state_is_a_failure(options):
    system = System(series(*units("u", [100, 200])))
    assert solve(system, initial={"u0": "F"}, **options).failures_by(0) == pytest.approx(1)


def test_solvers_that_share_their_code_are_one_opinion():
    model = load(CASES / "compressor.yaml")
    twins = compare(model, solvers=["semi-markov", "laplace"], measures=["unavailability"])
    assert "one opinion" in str(twins)
    assert "agree" not in str(twins)
    assert "agree" in str(compare(model, solvers=["semi-markov", "laplace"], measures=["unavailability_at"], at=900))


@pytest.mark.parametrize("limit", [0, -1, "long", math.nan])
def test_a_faulty_time_limit_is_named(limit):
    with pytest.raises(ModelError, match="time limit"):
        solve(PAIR, time_limit=limit)


def test_the_orders_in_which_units_wait_for_a_part_are_counted():
    def sharing(count):
        rules = {"wear": {"O -> F": "exponential(mean=1e4)"}, "repair": {"F -> O": "exponential(mean=8)"}}
        units = [Component(f"valve{n}", **rules) for n in range(count)]
        return System(series(*units), policies=[Spares(stock=1, lead_time="exponential(mean=500)")])

    assert math.factorial(5) < least_states(sharing(5).event_form()) <= len(sharing(5).generate())
    assert least_states(sharing(12).event_form()) > math.factorial(12)
