import math
from dataclasses import dataclass

import numpy as np
import pytest
from reference import CASES

from statespace import ModelError, NotApplicableError, StateSpaceError, StateSpaceWarning, ToleranceError
from statespace.generators import Component, Rule, System, load
from statespace.solvers import CTMC, Estimate, Solution, Solver, compare, solve
from statespace.solvers.methods import registry as solver_registry


def case(name):
    return load(CASES / f"{name}.yaml")


def unit(**keys):
    return System(
        Component("A", wear={"O -> F": "exponential(rate=0.1)"}, repair={"F -> O": "exponential(rate=0.4)"}, **keys)
    )


@dataclass(frozen=True, kw_only=True)
class Guess(Solver):
    """Says that all states are equally likely."""

    name = "guess"
    error: float = 0.0

    def solve(self, graph):
        solution = Solution(graph)
        solution.shares = lambda: Estimate(np.full(len(graph), 1 / len(graph)), self.error)
        return solution


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("cold-standby", "ctmc"),
        ("pump", "semi-markov"),
        ("proof-test", "regenerative"),
        ("compressor-overhaul", "phase-type"),
    ],
)
def test_the_automatic_choice_and_its_reason(name, solver):
    result = solve(case(name))
    assert result.solver == solver
    assert f"Solver: {solver}, because {result.reason}." in str(result.table(["unavailability"]))


def test_times_may_come_in_any_order_with_repeats_and_zero():
    result, times = solve(unit()), [3, 0, 3, 1.5]
    wanted = [0.2 * -math.expm1(-0.5 * t) for t in times]
    assert result.unavailability_at(times) == pytest.approx(wanted, rel=1e-12, abs=0)
    assert result.error("unavailability_at", times).shape == (4,)
    assert result.interval_availability_at(0) == 1
    assert isinstance(result.availability_at(3), float)
    assert result.probabilities_at(3)["F"] == pytest.approx(wanted[0], rel=1e-12)
    assert result.solvers["unavailability_at"] == "expm"


@pytest.mark.parametrize("time", [-1, math.nan, math.inf])
def test_a_faulty_time_is_named(time):
    with pytest.raises(ModelError, match=f"got {time}"):
        solve(unit()).availability_at([1, time])


@pytest.mark.parametrize("initial", ["F", {"A": "F"}, {"F": 1.0}])
def test_starting_elsewhere(initial):
    for subject in (unit(), unit().generate()):
        result = solve(subject, initial=initial)
        assert result.unavailability_at(2) == pytest.approx(0.2 + 0.8 * math.exp(-1), rel=1e-12)
        assert (result.mttf, result.reliability_at(1)) == (0, 0)


def test_starting_with_one_counted_copy_out():
    system = case("stiff-parallel").with_parameters(n=2, **{"lambda": 0.1})
    assert solve(system, initial={"unit2": "F"}).mttf == pytest.approx((0.5 + 0.2) / (2 * 0.01), rel=1e-12)


def test_immediate_transitions_from_the_start_earn_and_do_not_fail():
    rules = {
        "new -> O (0.75) | F (0.25)": Rule("immediate", rewards={"cost": 8}),
        "O -> F": "exponential(mean=4)",
        "F -> O": "exponential(mean=1)",
    }
    result = solve(System(transitions=rules, down=["new", "F"], initial="new"))
    assert result.mttf == pytest.approx(3, rel=1e-12)
    assert result.rewards_by(5) == {"cost": 8}
    assert dict(result.probabilities) == pytest.approx({"new": 0, "O": 0.8, "F": 0.2}, rel=1e-12)


def test_immediate_transitions_that_tie_are_equally_likely():
    rules = {"O -> X": "exponential(mean=1)", "X -> O": ["immediate", "immediate"], "X -> F": "immediate"}
    assert solve(System(transitions=rules)).mttf == pytest.approx(3, rel=1e-12)


def test_means_are_undefined_where_the_system_may_stop_changing():
    result = solve(case("two-endings"))
    assert result.mean_up_time is result.to_dict()["mean_cycle_time"] is None
    assert "undefined" in str(result)


@pytest.mark.parametrize(
    ("name", "advice"), [("mtbf", "mean_cycle_time"), ("MTTR", "mean_down_time"), ("availabilty", "'availability'")]
)
def test_an_ambiguous_or_misspelt_measure_says_what_to_ask(name, advice):
    with pytest.raises(StateSpaceError, match=advice):
        getattr(solve(unit()), name)
    assert not hasattr(solve(unit()), name)


def test_a_named_solver_says_who_can():
    with pytest.raises(NotApplicableError, match=r"ctmc cannot give availability_at.*expm"):
        solve(unit(), CTMC()).availability_at(1)
    with pytest.raises(NotApplicableError, match=r"LPC: O -> D keeps its age.*clocks: restart.*phase-type, simulation"):
        solve(case("compressor").with_clocks("keep"), "semi-markov")
    with pytest.raises(ModelError, match="Did you mean 'semi-markov'"):
        solve(unit(), "semimarkov")


def test_a_number_outside_its_tolerance_is_an_error_with_the_estimate():
    with pytest.raises(ToleranceError, match="ctmc") as caught:
        solve(unit(), Guess(error=0.01)).availability  # noqa: B018
    assert (caught.value.estimate, caught.value.bound) == pytest.approx((0.5, 0.01))


def test_a_solver_from_an_entry_point_has_a_name(monkeypatch, tmp_path):
    (tmp_path / "guessing-1.dist-info").mkdir()
    (tmp_path / "guessing-1.dist-info" / "entry_points.txt").write_text(
        "[statespace.solvers]\nmine = statespace.solvers:CTMC\n", encoding="utf-8"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "mine" in solver_registry.solver_names()
    assert solve(unit(), "mine").availability == pytest.approx(0.8, rel=1e-12)


def test_the_printed_result_says_when_restarting_matters():
    assert "makes a difference" in str(solve(case("compressor")))
    assert "makes a difference" in str(solve(case("trains-by-unit")))
    assert "makes a difference" not in str(solve(case("pump").with_clocks("restart")))


def test_the_instant_of_a_proof_test_is_warned_of():
    result = solve(case("proof-test"))
    with pytest.warns(StateSpaceWarning, match="just after"):
        result.unavailability_at(2 * 8760)


def test_compare_runs_every_solver_and_says_why_others_do_not():
    comparison = compare(case("compressor"), measures=["unavailability"])
    assert {"semi-markov", "laplace", "simulation"} <= set(comparison["solver"])
    assert "weibull" in comparison.refusals["ctmc"]
    assert comparison.disagreements == ()
    assert comparison.readings["clocks: keep"] == pytest.approx([0.121318], rel=1e-3)


def test_compare_flags_a_disagreement():
    comparison = compare(unit(), solvers=["ctmc", Guess()], measures=["availability"])
    assert "DISAGREEMENT: availability" in str(comparison)


def test_compare_points_out_different_time_units():
    rules = {"O -> F": "exponential(mean=100)", "F -> O": "exponential(mean=1)"}
    models = [System(transitions=rules, time_unit=each) for each in ("h", "d")]
    with pytest.warns(StateSpaceWarning, match="different time units .model 1: h, model 2: d"):
        compare(*models, at=24)
    with pytest.raises(ModelError, match="another number in each"):
        compare(*models, at="1 d")


def test_compare_sets_models_side_by_side():
    [row] = compare(case("compressor"), case("compressor-opportunistic"), measures=["availability"])
    assert list(row.values())[1:] == pytest.approx([0.9237943688, 0.9341540096], rel=1e-9)


@pytest.mark.parametrize("measures", [None, ["unavailability"]])
@pytest.mark.parametrize("parts", [False, True])
@pytest.mark.parametrize("event", [0.1, "exponential(rate=0.1)"])
def test_a_system_that_is_never_repaired_has_no_downtime_in_a_year(event, parts, measures):
    tree = {"top": "T", "gates": {"T": "or(A, B)"}, "basic_events": {"A": event, "B": 0.2}}
    result = solve(System(fault_tree=tree), parts=parts)
    assert "hours a year" not in str(result.table(measures))
    assert "downtime_hours_a_year" not in result.to_dict(measures)


def test_downtime_in_a_year_needs_outages_that_end():
    assert solve(unit()).to_dict()["downtime_hours_a_year"] == pytest.approx(0.2 * 8760)
    tree = {"top": "T", "gates": {"T": "or(A, B)"}, "basic_events": {"B": "exponential(rate=1e-6)"}}
    assert "hours a year" not in str(solve(System(components=unit().components, fault_tree=tree)))


def test_a_time_limit_is_blamed_once():
    tree = {"top": "T", "gates": {"T": "or(A, B)"}, "basic_events": {"B": "weibull(shape=2, scale=9)"}}
    with pytest.raises(ToleranceError, match="Allow it more time") as caught:
        solve(System(components=unit().components, fault_tree=tree), time_limit=1e-9).table()
    assert str(caught.value).count("ran out") == 1
