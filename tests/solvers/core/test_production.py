"""The measures of production, by every solver and reduction, against a listing of the states."""

import math

import networkx as nx
import numpy as np
import pytest
from command import statespace
from production_models import lost, outage_table, short, station
from pytest import approx
from reference import CASES
from scipy.integrate import quad

from statespace import ModelError, export
from statespace.generators import System, load
from statespace.solvers import Simulation, compare, optimize, sensitivity, solve, sweep, uncertainty

PROFILE = [0, 25, 30.5, 60, 60, 85, 99.9, 100, 110, 130]
WAYS = {
    **{name: {"solver": name} for name in ("ctmc", "semi-markov", "regenerative", "laplace", "spectral", "symbolic")},
    "phase-type": {"solver": "phase-type"},
    "parts": {"parts": True},
    "truncation": {"truncation": True},
}


def unit(capacity, rate=1e-3, **keys):
    rules = {"wear": {"O -> F": f"exponential(rate={rate})"}, "repair": {"F -> O": "exponential(rate=1)"}}
    return {"capacity": {"O": capacity}, **rules, **keys}


@pytest.mark.parametrize("loads", [[100], [1000], PROFILE], ids=["constant", "mostly lost", "profile"])
@pytest.mark.parametrize("way", WAYS)
def test_the_long_run(way, loads):
    result = solve(station(loads if len(loads) > 1 else loads[0]), **WAYS[way])
    assert result.production_unavailability == approx(lost(loads), rel=1e-9)
    assert result.production_availability == approx(1 - lost(loads), rel=1e-9)
    assert result.shortfall_probability == approx(short(loads), rel=1e-9)
    assert result.capacity_distribution == approx(outage_table(), rel=1e-9)
    assert list(result.capacity_distribution) == sorted(outage_table(), reverse=True)
    assert result.rewards == {}


@pytest.mark.parametrize("options", [{}, {"parts": True}, {"truncation": True}, {"solver": "regenerative"}], ids=str)
def test_the_mean_over_a_period(options):
    wanted = [quad(lambda t: lost([100], t), 0, end, epsrel=1e-12)[0] / end for end in (5, 300)]
    result = solve(station(), **options)
    assert result.interval_production_unavailability_at([5, 300]) == approx(wanted, rel=1e-6)
    assert result.interval_production_availability_at(300) == approx(1 - wanted[1], rel=1e-6)


def test_a_period_of_no_length_has_the_production_of_the_start():
    assert solve(station(250)).interval_production_availability_at([0, 1])[0] == approx(0.5)


@pytest.mark.parametrize("graph_states", [0, 100], ids=["rules", "graph"])
@pytest.mark.parametrize("loads", [[100], PROFILE], ids=["constant", "profile"])
def test_simulation_of_ageing_units(loads, graph_states):
    model = station(loads if len(loads) > 1 else loads[0], f"weibull(shape=2, scale={{}} / {math.gamma(1.5)})")
    result = solve(model, Simulation(tolerance=0.03, graph_states=graph_states))
    for name, wanted in (("production_unavailability", lost(loads)), ("shortfall_probability", short(loads))):
        assert abs(result.measure(name) - wanted) <= 2 * result.error(name) <= 0.07 * wanted
    errors = result.error("capacity_distribution")
    for level, wanted in outage_table().items():
        assert abs(result.capacity_distribution[level] - wanted) <= 2 * errors[level] <= 0.03


def test_truncation_bounds_what_it_leaves_out():
    components = {f"u{n}": unit(1, 1e-4 * (n + 1)) for n in range(10)}
    model = System(components=components, structure=f"parallel({', '.join(components)})", demand=9)
    whole, cut = solve(model), solve(model, truncation=True, tolerance=1e-4)
    assert cut.production_unavailability == approx(whole.production_unavailability, rel=1e-4)
    errors = cut.error("capacity_distribution")
    assert len(errors) < 11
    assert all(abs(p - whole.capacity_distribution[x]) <= errors[x] for x, p in cut.capacity_distribution.items())


def test_a_tiny_loss_keeps_its_digits_where_capacities_round():
    model = System(components={"a": unit(0.7, 1e-14), "b": unit(0.1, 1e-14)}, structure="parallel(a, b)", demand=0.8)
    for demand in (0.8, [0.8, 0.8]):
        result = solve(model.with_demand(demand))
        assert result.production_unavailability == approx(1e-14, rel=1e-9, abs=0)
        assert result.shortfall_probability == approx(2e-14, rel=1e-9, abs=0)
    assert list(result.capacity_distribution) == [0.8, 0.7, 0.1, 0]


def test_the_published_loss_of_load_of_the_ieee_test_system():
    measures = "shortfall_probability,production_unavailability"
    assert "Loss of load: 9.39418 hours a year" in statespace("solve", CASES / "rts.yaml", "--measures", measures).out
    printed = statespace("solve", CASES / "rts.yaml", "--measures", f"{measures},capacity_distribution", "--json").json
    assert printed["production_unavailability"] == approx(7.68969546176211e-05, rel=1e-9)
    assert printed["loss_of_load_hours_a_year"] == approx(9.39418, abs=5e-6)
    assert printed["capacity_distribution"]["3405"] == approx(0.236395, abs=1e-6)
    assert printed["energy_not_supplied_a_year"] == approx(1176, abs=0.5)


@pytest.mark.parametrize("way", ["ctmc", "graph"])
def test_the_expected_energy_not_supplied(way):
    model = System(components={"a": unit(100, 0.25)}, demand=[50, 130], time_unit="d")
    result = solve(model.generate()) if way == "graph" else solve(model, **WAYS[way])
    assert result.to_dict()["energy_not_supplied_a_year"] == approx(8760 * (0.2 * 90 + 0.8 * 15), rel=1e-9)
    assert "(EENS): 262800 a year" in str(result)
    assert "energy_not_supplied_a_year" not in solve(model.with_demand(90)).to_dict()


def test_production_is_shown_by_default_only_under_a_demand():
    shown = solve(station()).to_dict(at=10)
    assert {"production_availability", "shortfall_probability", "interval_production_availability_at"} <= set(shown)
    assert shown["loss_of_load_hours_a_year"] == approx(8760 * short([100]))
    assert "capacity_distribution" not in shown
    assert not [key for key in solve(station(None)).to_dict(at=10) if "production" in key]
    assert not [key for key in solve(station(PROFILE)).to_dict(at=10) if "interval_production" in key]


def test_the_capacity_table_needs_no_demand():
    result = solve(station(None))
    assert result.capacity_distribution == approx(outage_table())
    assert "capacity_distribution: 125" in str(result.table(["capacity_distribution"]))
    assert "demand" not in str(result.table(["capacity_distribution"]))


def test_what_a_demand_cannot_give_is_refused():
    with pytest.raises(ModelError, match="needs a 'demand'"):
        solve(station(None)).production_availability  # noqa: B018
    with pytest.raises(ModelError, match="steady state only"):
        solve(station(PROFILE)).interval_production_availability_at(10)
    with pytest.raises(ModelError, match="is a table"):
        sweep(station("d", parameters={"d": 1}), vary={"d": [1]}, measures="capacity_distribution")


def test_without_a_demand_a_reward_may_have_the_name_of_a_measure():
    model = station(None, rewards={"production_availability": "x * min(capacity, 100) / 100"}, parameters={"x": 1})
    wanted = approx(1 - lost([100]))
    assert solve(model).to_dict(["production_availability"])["rewards"] == {"production_availability": wanted}
    assert sweep(model, vary={"x": [1]}, measures="production_availability")["production_availability"] == [wanted]
    with pytest.raises(ModelError, match="Rename the reward"):
        model.with_demand(100)


@pytest.mark.parametrize("loads", [[100], PROFILE], ids=["constant", "profile"])
def test_graphs_keep_the_demand(loads, tmp_path):
    model = station(loads if len(loads) > 1 else loads[0], rewards={"cost": "down"})
    export(model, tmp_path / "saved.graphml")
    for graph in (load(tmp_path / "saved.graphml"), nx.MultiDiGraph(model.generate())):
        result = solve(graph)
        assert result.production_unavailability == approx(lost(loads), rel=1e-9)
        assert (list(result.rewards), result.profile_rows) == (["cost"], len(loads) * (len(loads) > 1))
    export(model, tmp_path / "saved.prism")
    assert 'rewards "demand_share_lost"' in (text := (tmp_path / "saved.prism").read_text())
    assert "table_" not in text
    with pytest.raises(ModelError, match="cannot hold a demand"):
        export(station(), tmp_path / "saved.csv")


def test_studies_follow_the_demand():
    model = station("d", parameters={"d": 90})
    demands = [20, 60, 100, 124.5, 500]
    table = sweep(model, vary={"d": demands})
    assert table["production_unavailability"] == approx([lost([d]) for d in demands], rel=1e-9)
    table = sweep(model, vary={"d": demands}, measures="shortfall_probability")
    assert table["shortfall_probability"] == approx([short([d]) for d in demands], rel=1e-9)
    best = optimize(
        model, vary={"d": (50, 120)}, maximize="d", subject_to=[f"production_availability >= {1 - lost([90])}"]
    )
    assert best.parameters["d"] == approx(90, rel=1e-4)
    drawn = uncertainty(
        model, vary={"d": "uniform(low=80, high=110)"}, measures="production_unavailability", samples=8
    ).samples
    assert drawn["production_unavailability"] == approx([lost([d]) for d in drawn["d"]], rel=1e-9)
    both = compare(model, station(None), labels=["with", "without"])
    assert {row["measure"]: row["with"] for row in both}["shortfall_probability"] == approx(short([90]))
    across = compare(
        model, measures=["production_unavailability", "capacity_distribution"], solvers=["ctmc", "spectral"]
    )
    assert (len(across), across.disagreements) == (2 * (1 + len(outage_table())), ())


def test_sensitivity_to_the_demand_knows_its_corners_and_steps():
    def row(demand, measure):
        return next(iter(sensitivity(station("d", parameters={"d": demand}), measures=measure)))

    slope = (lost([90.001]) - lost([89.999])) / 0.002
    assert row(90, "production_unavailability")["derivative"] == approx(slope, rel=1e-6)
    assert row(90, "production_availability")["derivative"] == approx(-slope, rel=1e-6)
    corner = row(100, "production_unavailability")
    assert corner["derivative"] == approx((lost([100 + 1e-6]) - lost([100])) / 1e-6, rel=1e-5)
    assert "one-sided" in corner["note"]
    assert "in steps" in row(100, "shortfall_probability")["note"]


def test_sensitivity_to_a_capacity_under_a_load_profile():
    loads = np.linspace(3, 93, 10)
    model = System(components={"a": unit("size", 1)}, parameters={"size": 50}, demand=loads)
    found = next(iter(sensitivity(model, measures="production_availability")))
    assert found["derivative"] == approx(0.5 * (loads > 50).sum() / loads.sum(), rel=1e-5)


def test_nothing_is_delivered_during_a_shutdown_which_the_capacity_table_does_not_see():
    result = solve(load(CASES / "shutdown.yaml"))
    assert result.production_unavailability == approx(0.0678943777900315, rel=1e-8)
    assert result.capacity_distribution[0] == approx(result.unavailability, rel=1e-8)
    assert result.shortfall_probability > 336 / 8760 > 100 * result.unavailability


def test_a_network_delivers_its_maximum_flow():
    result = solve(model := load(CASES / "network.yaml"))
    assert result.production_unavailability == approx(0.0310797681079576, rel=1e-9)
    simulated = solve(model, Simulation(tolerance=0.05, graph_states=0))
    for level, chance in result.capacity_distribution.items():
        assert (
            abs(simulated.capacity_distribution[level] - chance) <= 2 * simulated.error("capacity_distribution")[level]
        )
