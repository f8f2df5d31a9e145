"""Gains and shares of `importance`, against closed forms and against models that are written without the failures."""

import json
import math

import pytest
from random_models import random_keys
from study_models import case, unit

from statespace import ModelError, NotApplicableError, ToleranceError
from statespace.generators import System
from statespace.solvers import Simulation, importance, solve
from statespace.solvers.planning import limits

pytestmark = pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")


def without_wear(component):
    """It keeps its states, but nothing leads out of the first."""
    return component | {"wear": dict.fromkeys(component["wear"], "exponential(rate=0)")}


def dependent(seed, perfect=None):
    """Components with a crew, a common cause, a shock and wear that depends on another's state."""
    keys = random_keys(seed, most=2, policies=["crews"])
    components = {name: {k: v for k, v in each.items() if k != "count"} for name, each in keys["components"].items()}
    components |= {"fan": unit(0.05, 0.5), "P": unit(0.02, 0.4), "Q": unit(0.03, 0.3)}
    components["P"]["wear"]["O -> F"] = "exponential(rate=0.02 + 0.3 * fan.F)"
    struck = [name for name in ("P", "Q", "fan") if name != perfect]
    if perfect:
        components[perfect] = without_wear(components[perfect])
    return System(
        f"series(parallel(P, Q), parallel({', '.join(keys['components'])}))",
        components=components,
        policies=[{"crews": {"count": 1}}, {"common_cause": {"after": "exponential(rate=0.004)", "members": struck}}],
        events={"surge": {"after": "exponential(rate=0.1)", "when": "fan.F", "set": {"Q": "O -> F"}}}
        if perfect != "Q"
        else {},
        rewards={"idle": "2 * P.F + Q.F + 5 * down"},
    )


def assert_within_errors(table, expected, useful):
    for name, gain in expected.items():
        assert abs(table.gains[name] - gain) <= 2 * table.errors[name], name
        assert table.errors[name] <= useful * max(map(abs, expected.values()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "of"), list(enumerate(["unavailability", "idle", "failure_frequency", "mttf", "availability"]))
)
def test_a_gain_is_the_fall_in_the_model_without_those_failures(seed, of):
    table, whole = importance(dependent(seed), of=of, textbook=False), solve(dependent(seed)).measure(of)
    expected = {name: whole - solve(dependent(seed, name)).measure(of) for name in table.gains}
    assert table.gains == pytest.approx(expected, rel=1e-7, abs=1e-13)
    assert table.gains["fan"] != 0
    if of != "mttf":
        assert sum(table.shares.values()) == pytest.approx(1, rel=1e-9)
        assert {"common_cause", "surge"} <= table.shares.keys()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"of": "idle"}, {"at": 30}, {"of": "failure_frequency"}])
def test_paired_simulation_agrees_with_the_graph(options):
    exact = importance(dependent(1), textbook=False, **options)
    simulated = importance(dependent(1), solver="simulation", tolerance=0.03, textbook=False, **options)
    assert simulated.solvers == ("simulation",)
    assert_within_errors(simulated, exact.gains, 0.05)
    assert simulated.shares == pytest.approx(exact.shares, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("of", ["mttf", "reliability_at(20)", "availability_at(5)"])
def test_lives_and_instants_come_from_paired_runs(of):
    exact = importance(dependent(1), of=of, textbook=False)
    simulated = importance(dependent(1), of=of, solver="simulation", tolerance=0.1, textbook=False)
    assert any("same random numbers" in note for note in simulated.notes)
    assert_within_errors(simulated, exact.gains, 0.12)


@pytest.mark.slow
@pytest.mark.parametrize("of", ["mean_up_time", "mean_down_time"])
def test_mean_times_come_from_paired_runs(of):
    model = System(components={"A": unit(0.1, 1), "B": unit(0.2, 0.5), "C": unit(0.15, 3)})
    simulated = importance(model, of=of, solver="simulation", textbook=False)
    assert any("paired simulation" in note for note in simulated.notes)
    assert_within_errors(simulated, importance(model, of=of, textbook=False).gains, 0.25)


@pytest.mark.slow
def test_a_variant_that_outlasts_the_runs_is_solved_again():
    model = System(components={"A": unit(1, 1), "B": unit(1e-3, 1)})
    table = importance(model, of="mttf", solver="simulation", tolerance=0.05, textbook=False)
    assert table.gains["A"] == pytest.approx(1 / 1.001 - 1000, rel=0.1)


def test_long_lives_start_at_their_long_run_ages():
    scales = {"A": 2e4, "B": 4e4, "C": 1e6}
    model = System(components={name: unit(f"weibull(shape=3, scale={x})", 1) for name, x in scales.items()})
    expected = {name: 1 / (scale * math.gamma(4 / 3)) for name, scale in scales.items()}
    assert_within_errors(importance(model, solver="simulation", tolerance=0.1, textbook=False), expected, 0.11)


def test_a_perfect_component_is_maintained_at_its_own_pace():
    policy = {"preventive": {"after": "deterministic(1e4)", "duration": "exponential(mean=1)"}}
    model = System(components={"A": unit("weibull(shape=3, scale=1e4)", 0.2)}, policies=[policy])
    expected = {"A": solve(model).unavailability - 1 / (1e4 + 1)}
    assert_within_errors(importance(model, solver="simulation", tolerance=0.04, textbook=False), expected, 0.06)


def test_an_age_without_bound_has_no_long_run_gains():
    pump = {"wear": {"O -> F": "weibull(shape=2, scale=10)"}}
    pump["repair"] = {"F -> O": {"after": "deterministic(1)", "keeps_age": 1}}
    with pytest.raises(NotApplicableError, match="no steady state"):
        importance(System(components={"pump": pump}))
    table = importance(System(components={"pump": pump}), at=20, tolerance=0.1, textbook=False)
    assert table.gains["pump"] == pytest.approx(table.value, rel=0.1)


def test_a_sample_of_reruns_stands_for_the_other_components(monkeypatch):
    rates = {f"u{n}": 0.002 * (1 + n / 4) for n in range(12)}
    components = {name: unit(rate, 1) for name, rate in rates.items()} | {"fan": unit(0.05, 1)}
    components["u0"]["wear"]["O -> F"] = "exponential(rate=0.002 + 0.2 * fan.F)"
    model = System(f"series({', '.join(rates)})", components=components)
    exact = importance(model, textbook=False).gains
    for name, size in (("MOST_ACTORS_RERUN", 10), ("LEADERS_RERUN", 2), ("SAMPLE_RERUN", 5)):
        monkeypatch.setattr(limits, name, size)
    table = importance(model, solver="simulation", tolerance=0.05, textbook=False)
    assert any(note.startswith("8 components were rerun") for note in table.notes)
    assert_within_errors(table, exact, 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("of", ["unavailability", "mttf"])
def test_the_intervals_of_simulated_gains_cover(of):
    exact = importance(dependent(1), of=of, textbook=False).gains
    tables = [importance(dependent(1), of=of, solver="simulation", tolerance=0.1, seed=n) for n in range(30)]
    covered = [abs(table.gains[name] - gain) <= table.errors[name] for table in tables for name, gain in exact.items()]
    assert sum(covered) >= 0.88 * len(covered)


def test_simulation_with_ages_agrees_with_a_closed_form():
    components = {name: unit(f"weibull(shape=2, scale={scale})", 1) for name, scale in (("A", 10), ("B", 5), ("C", 40))}
    a, b, c = (1 / (1 + scale * math.gamma(1.5)) for scale in (10, 5, 40))
    model = System("series(C, parallel(A, B))", components=components)
    expected = {"A": a * b * (1 - c), "B": a * b * (1 - c), "C": c * (1 - a * b)}
    assert_within_errors(importance(model, solver="simulation", tolerance=0.05, textbook=False), expected, 0.06)


@pytest.mark.parametrize("parts", [False, True])
@pytest.mark.parametrize(
    "policy",
    [
        {"crews": {"count": 1, "members": ["P"]}},
        {"common_cause": {"beta": 0.2, "members": ["P"]}},
        {"preventive": {"after": "exponential(mean=9)", "duration": "exponential(mean=1)", "members": ["P"]}},
    ],
)
def test_the_gain_of_counted_copies_is_that_of_one(policy, parts):
    def model(components, members):
        [(keyword, keys)] = policy.items()
        structure = f"series(V, k_of_n(2, {', '.join(members)}))"
        policies = [{keyword: keys | {"members": members}}]
        return System(structure, components=components | {"V": unit(0.01, 1)}, policies=policies)

    counted = importance(model({"P": unit(0.1, 1) | {"count": 3}}, ["P"]), parts=parts)
    listed = importance(model({name: unit(0.1, 1) for name in "PQR"}, list("PQR")), parts=False)
    assert counted.gains == pytest.approx({name: listed.gains[name] for name in "PV"}, rel=1e-9)


def test_a_perfect_spare_never_fails_to_start():
    components = {"A": unit(0.1, 1), "B": unit(0.1, 1)}
    table = importance(System("standby(A, B, start=0.9)", components=components))
    assert table.gains["B"] == pytest.approx(table.value, rel=1e-12)


def test_a_cut_set_splits_its_loss_evenly():
    components = {"A": unit(1, 9), "B": unit(1, 4), "V": unit(1, 99)}
    table, pair = importance(System("series(V, parallel(A, B))", components=components)), 0.1 * 0.2
    assert table.gains == pytest.approx({"A": pair * 0.99, "B": pair * 0.99, "V": 0.01 * 0.98}, rel=1e-12)
    half = pair * (1 / 2 - 0.01 / 6 - 0.01 / 6)
    expected = {"A": half, "B": half, "V": table.value - 2 * half}
    assert table.shares == pytest.approx({name: x / table.value for name, x in expected.items()}, rel=1e-10)


@pytest.mark.parametrize(
    "options", [{"at": 7}, {"of": "unavailability_at", "at": 7}, {"of": "cost"}, {"of": "cost_by(5)"}]
)
def test_parts_agree_with_the_whole_graph(options):
    components = {name: unit(rate, 1) for name, rate in (("A", 0.1), ("B", 0.2), ("C", 0.05), ("D", 0.3))}
    components["A"]["repair"] = {"F -> O": {"after": "exponential(rate=1)", "rewards": {"cost": 3}}}
    model = System(
        "series(parallel(A, C), parallel(B, D))",
        components=components,
        policies=[{"crews": {"count": 1, "members": ["A", "B"]}}],
        rewards={"cost": "10 * down + 1"},
    )
    whole, apart = (importance(model, parts=parts, **options) for parts in (False, True))
    assert apart.value == pytest.approx(whole.value, rel=1e-8)
    assert apart.gains == pytest.approx(whole.gains, rel=1e-7)
    assert apart.shares == pytest.approx(whole.shares, abs=0.02)


def test_the_time_in_a_queue_has_its_own_row():
    model = System("series(P)", components={"P": unit(1, 2) | {"count": 2}}, policies=[{"crews": {"count": 1}}])
    # One and two are down with weights 1 and 1/2, and in the second state one of the two waits.
    assert importance(model).shares == pytest.approx({"P": 5 / 6, "waiting for a crew": 1 / 6}, rel=1e-12)


def test_waiting_for_parts_is_the_same_when_simulated():
    exact, simulated = (importance(case("logistics"), textbook=False, solver=x) for x in (None, "simulation"))
    assert exact.shares["waiting for parts"] > 0.9
    assert simulated.shares == pytest.approx(exact.shares, abs=0.01)
    assert_within_errors(simulated, exact.gains, 0.05)


@pytest.mark.parametrize("solver", [None, "simulation"])
def test_planned_stops_have_their_own_row(solver):
    components = {"A": unit(0.01, 0.5) | {"capacity": {"O": 1}}}
    model = System(components=components, demand=1, policies=[{"shutdown": {"every": 100, "duration": 5}}])
    table = importance(model, of="production_availability", solver=solver, textbook=False)
    lost = solve(model).production_unavailability
    assert table.gains["A"] == pytest.approx(0.05 - lost, rel=0.05 if solver else 1e-6)
    assert table.shares["planned stops"] == pytest.approx(0.05 / lost, abs=0.02)


def test_a_wide_diagram_gives_every_gain():
    sizes = [17 + 13 * n + n * n for n in range(24)]

    def model(perfect=None):
        units = {f"g{n}": unit(0.05 * (n != perfect), 1) | {"capacity": {"O": x}} for n, x in enumerate(sizes)}
        return System(f"parallel({', '.join(units)})", components=units, up=f"capacity >= {0.8 * sum(sizes)}")

    table = importance(model())
    for n in (0, 23):
        assert table.gains[f"g{n}"] == pytest.approx(table.value - solve(model(n)).unavailability, rel=1e-9)
    assert [row["birnbaum"] / 21 for row in table] == pytest.approx(table["gain"], rel=1e-9)
    assert sum(table["loss_share"]) == pytest.approx(1, rel=1e-12)


@pytest.mark.slow
def test_a_model_that_needs_states_left_out():
    rates = {f"u{n}": 1e-6 * (1 + n) for n in range(14)}
    pairs = ", ".join(f"parallel(u{n}, u{n + 1})" for n in range(0, 14, 2))
    components = {name: unit(rate, 1) for name, rate in rates.items()}
    table = importance(System(f"series({pairs})", components=components, policies=[{"crews": {"count": 2}}]))
    assert table.solvers == ("ctmc",)
    assert table.gains["u13"] == pytest.approx(rates["u12"] * rates["u13"], rel=1e-3)
    assert table.shares["u13"] == pytest.approx(table.gains["u13"] / 2 / table.value, rel=1e-3)
    assert any(note.startswith("Empty") and "birnbaum" in note for note in table.notes)


def test_the_json_and_the_chart(tmp_path):
    components = {f"tag {n}": unit(1e-4 * (1 + n), 1) for n in range(100)}
    table = importance(System(components=components))
    printed = json.loads(json.dumps(table.to_dict(), allow_nan=False))
    assert list(printed["gains"]) == list(printed["error"]["gains"]) == list(components)[::-1]
    labels = [label.get_text() for label in table.plot().get_yticklabels()]
    assert (labels[0], labels[-1]) == ("tag 99", "75 others")


@pytest.mark.slow
def test_refusals():
    with pytest.raises(ModelError, match="unknown measure"):
        importance(case("compressor"), of="lost")
    with pytest.raises(ModelError, match="demand"):
        importance(case("compressor"), of="production_unavailability")
    with pytest.raises(ModelError, match="nothing asked for depends"):
        importance(case("compressor"), of="mttf", at=5)
    with pytest.raises(ToleranceError, match="the gains reached"):
        importance(dependent(1), solver=Simulation(tolerance=0.003, max_events=3e6))
