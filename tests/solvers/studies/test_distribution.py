"""The distribution of a period's downtime and production, against closed forms and between its two methods."""

import math

import numpy as np
import pytest
from command import statespace
from production_models import station
from pytest import approx
from reference import CASES
from scipy import stats

from statespace import ModelError, ToleranceError
from statespace.generators import System, load
from statespace.solvers import distribution, solve
from statespace.solvers.methods.simulation.totals import SampledLaw


def unit(wear, repair=None):
    rules = {"wear": {"O -> F": wear}} | ({"repair": {"F -> O": repair}} if repair else {})
    return System(components={"unit": {"capacity": {"O": 1}, **rules}}, demand=1)


def takacs(failure, repair, period, downtime):
    """A unit is down for longer if fewer repairs fit in that time than failures do in the rest."""
    failures = np.arange(1, 400)
    return stats.poisson.pmf(failures, failure * (period - downtime)) @ stats.poisson.cdf(
        failures - 1, repair * downtime
    )


@pytest.mark.parametrize("failure", [1e-9, 1e-3, 0.05])
def test_one_unit_has_the_law_of_takacs(failure):
    model, limits = unit(f"exponential(rate={failure})", "exponential(rate=0.1)"), [0, 3, 40, 300]
    found = distribution(model, at=1000, exceeds=limits, quantiles=[0.1, 0.999])
    assert found.solver == "uniformisation"
    for limit, chance, error in zip(limits, found.exceeds, found.error["exceeds"], strict=True):
        assert abs(chance - takacs(failure, 0.1, 1000, limit)) <= error <= 1e-10 * chance + 1e-21
    assert found.no_loss == approx(math.exp(-1000 * failure), rel=1e-10, abs=1e-12)
    assert found.mean == approx(1000 * solve(model).interval_unavailability_at(1000), rel=1e-8, abs=0)
    for probability, value, error in zip(found.probabilities, found.quantiles, found.error["quantiles"], strict=True):
        if probability < found.no_loss:
            assert (value, error) == (0, 0)
        else:
            assert takacs(failure, 0.1, 1000, value) == approx(1 - probability, rel=1e-9)


def test_the_reference_case_through_the_command(tmp_path):
    flags = ["--of", "downtime", "--at", "1yr", "--exceeds", "150,400", "--plot", tmp_path / "year.png"]
    printed = statespace("distribution", CASES / "downtime.yaml", *flags, "--json").json
    assert printed["quantiles"] == approx([72.8993933432067, 165.684538302157, 317.169477749681], rel=1e-5)
    assert printed["exceeds"] == approx([0.568029181290755, 0.0338398935088975], rel=1e-9)
    assert (tmp_path / "year.png").stat().st_size > 10_000
    assert "10% below" in statespace("distribution", CASES / "downtime.yaml", "--at", 100).out


def test_production_with_three_levels_in_closed_form():
    """Half is made after an exponential time a, and nothing after another, b."""
    rules = {"O -> D": "exponential(rate=2)", "D -> F": "exponential(rate=3)"}
    model = System(components={"u": {"capacity": {"O": 2, "D": 1}, "wear": rules}}, demand=2)
    found = distribution(model, of="production", at=1, exceeds=[0.3, 1], quantiles=0.95)
    # Up to one half, the period's end does not matter: a + b / 2 is a sum of exponential times of rates 2 and 6.
    assert found.exceeds == approx([(6 * math.exp(-0.6) - 2 * math.exp(-1.8)) / 4, 0], rel=1e-11)
    assert (found.no_loss, found.quantiles) == (approx(math.exp(-2), rel=1e-11), [1])


@pytest.mark.parametrize(("of", "limits"), [("production", [0.8, 0.92, 0.99]), ("downtime", [0, 5])])
@pytest.mark.parametrize("demand", [100, 200])
def test_simulation_agrees_with_uniformisation(of, limits, demand):
    limits = [0.5, 0.6, 0.625] if demand > 125 and of == "production" else limits
    asked = {"of": of, "at": 200, "exceeds": limits, "quantiles": [0.02, 0.5, 0.995]}
    exact = distribution(station(demand).generate(), **asked)
    sampled = distribution(station(demand), **asked, solver="simulation", max_runs=30_000)
    assert (exact.runs, sampled.solver) == (0, "simulation")
    for name, error in sampled.error.items():
        assert np.all(np.abs(np.subtract(getattr(sampled, name), getattr(exact, name))) <= 1.7 * np.array(error) + 1e-9)
    if of == "production":
        assert exact.mean == approx(solve(station(demand)).interval_production_availability_at(200), rel=1e-8)


def test_a_life_that_ages_and_is_not_repaired():
    model, life = unit("weibull(shape=3, scale=100)"), stats.weibull_min(3, scale=100)
    found = distribution(model, at=100, quantiles=[0.3, 0.9], exceeds=[40, 100], tolerance=0.03, seed=5)
    assert (found.quantiles[0], found.error["quantiles"][0], found.exceeds[1], found.error["exceeds"][1]) == (0,) * 4
    assert abs(found.quantiles[1] - (100 - life.ppf(0.1))) <= 2 * found.error["quantiles"][1] <= 0.06 * 53
    assert abs(found.exceeds[0] - life.cdf(60)) <= 2 * found.error["exceeds"][0] <= 0.06 * 0.2
    assert found == distribution(model, at=100, quantiles=[0.3, 0.9], exceeds=[40, 100], tolerance=0.03, seed=5)
    assert len(np.unique(shares := found.total.law._shares)) == np.count_nonzero(shares) + 1, "a run was repeated"


def test_a_plant_of_many_tags_gives_a_rough_range_at_once():
    found = distribution(load(CASES / "listed.yaml"), of="production", at="1 yr", max_runs=2000)
    assert found.runs == 2000
    assert found.quantiles[0] < found.mean < found.quantiles[2]
    # The long run is 0.9496, and a year from new is a little better.
    assert found.mean == approx(0.95, abs=2 * found.error["mean"] + 1e-3)


@pytest.mark.parametrize("none", [0.0, 0.5, 0.98])
def test_intervals_cover_with_a_chance_of_no_loss(none):
    random, misses = np.random.default_rng(1), np.zeros(4)
    truth = [max(q - none, 0) / (1 - none) for q in (0.5, 0.99)] + [(1 - none) * 0.1, (1 - none) / 2]
    for _ in range(400):
        law = SampledLaw(random.random(500) * (random.random(500) > none))
        found = [law.quantile(0.5), law.quantile(0.99), law.above(0.9), law.mean()]
        misses += [abs(each.value - wanted) > each.error for each, wanted in zip(found, truth, strict=True)]
    assert misses.max() <= 0.07 * 400


def test_a_chance_that_was_never_seen_has_an_upper_limit():
    rare = {"at": 1, "exceeds": 0.5, "max_runs": 1000}
    found = distribution(model := unit("weibull(shape=2, scale=1e6)"), **rare)
    assert (found.exceeds, found.error["exceeds"]) == ([0], [approx(3.7e-3, rel=0.01)])
    with pytest.raises(ToleranceError, match="smaller than their errors"):
        distribution(model, **rare, tolerance=0.1)


@pytest.mark.parametrize(
    ("demand", "options", "message"),
    [
        (None, {"of": "production"}, "needs a 'demand'"),
        ([1, 2], {"of": "production"}, "steady state only"),
        (100, {"of": "production", "exceeds": 95}, "0.9 or 90%"),
        (100, {"of": "downtme"}, "Did you mean 'downtime'"),
        (100, {"at": 0}, "one time above 0"),
        (100, {"quantiles": [1]}, "below 1"),
        (100, {"solver": "ctmc"}, "gives no distribution"),
    ],
)
def test_a_faulty_request_is_refused(demand, options, message):
    with pytest.raises(ModelError, match=message):
        distribution(station(demand), **{"at": 10} | options)
