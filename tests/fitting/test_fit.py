"""The estimates and their intervals, against closed forms, SciPy and SurPyval."""

import math

import numpy as np
import pytest
from command import statespace
from reference import CASES
from scipy import stats

from statespace import ModelError, StateSpaceWarning, Weibull, fit
from statespace.fitting.likelihood import FAMILIES, LifeSample
from statespace.fitting.plots import plotting_positions
from statespace.fitting.profiles import ProfileLikelihood
from statespace.laws import as_law

SCIPY = {
    "exponential": lambda rate: stats.expon(scale=1 / rate),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
}


def watched(size, seed=0, shape=2.0, earliest=0.0):
    """Weibull lives of scale 1000. A unit that failed before its entry is never heard of."""
    random = np.random.default_rng(seed)
    life, entry = 1000 * random.weibull(shape, size), earliest + random.uniform(-400, 900, size).clip(0)
    end, seen = entry + random.uniform(100, 1200, size), life > entry
    return {"time": np.minimum(life, end)[seen], "event": (life <= end)[seen], "entry": entry[seen]}


def log_likelihood(name, parameters, time, event, entry):
    law = SCIPY[name](**parameters)
    return law.logpdf(time[event]).sum() + law.logsf(time[~event]).sum() - law.logsf(entry).sum()


def test_the_reference_case():
    found = statespace("fit", CASES / "records.csv", "--json").json
    laws = found["laws"]
    assert found["best"] == "weibull"
    assert laws["weibull"]["parameters"] == pytest.approx({"shape": 2.50297547203663, "scale": 8382.45529178}, rel=2e-7)
    assert laws["lognormal"]["parameters"] == pytest.approx({"mu": 8.8210630547075, "sigma": 0.50698844729}, rel=2e-7)
    assert laws["exponential"]["parameters"]["rate"] == pytest.approx(0.000116251183107513, rel=1e-12)
    assert laws["weibull"]["log_likelihood"] == pytest.approx(-1220.34902031496, rel=1e-12)
    assert laws["weibull"]["aicc"] == pytest.approx(2 * 1220.34902031496 + 4 + 12 / 157, rel=1e-12)


@pytest.mark.parametrize(("size", "shape"), [(60, 0.7), (60, 6), (8000, 2)])
def test_each_law_is_a_maximum_of_scipys_likelihood(size, shape):
    records = watched(size, shape=shape)
    found = fit(**records)
    assert len(found.laws) == 4
    for name, law in found.laws.items():
        assert law.log_likelihood == pytest.approx(log_likelihood(name, law.parameters, **records), rel=1e-11)
        for key, value in law.parameters.items():
            for step in (1 - 1e-5, 1 + 1e-5):
                assert log_likelihood(name, {**law.parameters, key: value * step}, **records) < law.log_likelihood


@pytest.mark.slow
def test_surpyval_agrees_under_late_entry_and_counts():
    surpyval = pytest.importorskip("surpyval")
    records = watched(150)
    count = np.arange(len(records["time"])) % 3 + 1
    laws = fit(**records, count=count).laws
    for name, peer, ours in (
        ("exponential", surpyval.Exponential, lambda rate: [rate]),
        ("weibull", surpyval.Weibull, lambda shape, scale: [scale, shape]),
        ("lognormal", surpyval.LogNormal, lambda mu, sigma: [mu, sigma]),
        ("gamma", surpyval.Gamma, lambda shape, scale: [shape, 1 / scale]),
    ):
        theirs = peer.fit(x=records["time"], c=1 - records["event"], n=count, tl=records["entry"])
        assert ours(**laws[name].parameters) == pytest.approx(list(theirs.params), rel=1e-4)
        assert laws[name].log_likelihood == pytest.approx(-theirs.neg_ll(), rel=1e-8)
        if name in ("weibull", "lognormal"):
            covariance = theirs.hess_inv
            correlation = covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])
            assert laws[name].correlation == pytest.approx(correlation, abs=1e-3)


def test_counts_are_repeated_records():
    times, events, counts = [3, 5, 9, 12], ["F", "F", "S", "F"], [2, 1, 4, 3]
    assert fit(times, events, count=counts).rows == fit(np.repeat(times, counts), np.repeat(events, counts)).rows


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_unit_of_time_changes_only_the_scale(factor):
    records = watched(30)
    plain, scaled = fit(**records), fit(records["time"] * factor, records["event"], entry=records["entry"] * factor)
    for name in ("weibull", "gamma"):
        assert scaled.laws[name].parameters["shape"] == pytest.approx(plain.laws[name].parameters["shape"], rel=1e-5)
        ends = np.divide(scaled.laws[name].intervals["scale"], factor)
        assert ends == pytest.approx(plain.laws[name].intervals["scale"], rel=1e-4)


def test_intervals_that_have_closed_forms():
    times = np.array([120.0, 340, 410, 900, 1500])
    laws, logs = fit(times, confidence=0.9).laws, np.log(times)
    assert laws["lognormal"].intervals["mu"] == pytest.approx(stats.t.interval(0.9, 4, logs.mean(), stats.sem(logs)))
    assert laws["exponential"].intervals["rate"] == pytest.approx(stats.chi2.ppf([0.05, 0.95], 10) / 2 / times.sum())


@pytest.mark.slow
@pytest.mark.parametrize(("size", "failures"), [(3, 3), (105, 5)])
def test_intervals_cover_the_truth_with_few_failures(size, failures):
    random, covered = np.random.default_rng(1), []
    for _ in range(300):
        lives = np.sort(1000 * random.weibull(2, size))
        ends = fit(np.minimum(lives, lives[failures - 1]), np.arange(size) < failures, law="weibull").laws["weibull"]
        covered.append(
            [low < true < high for true, (low, high) in zip((2, 1000), ends.intervals.values(), strict=True)]
        )
    assert (np.mean(covered, axis=0) > 0.92).all()


def test_many_records_cost_no_more_than_a_few_thousand():
    sample = LifeSample.of(fit(**watched(100_000), law="exponential").records)
    few = sample.condensed()
    assert max(len(each.logs) for each in (few.failures, few.suspensions, few.entries)) <= 1024
    for family in FAMILIES.values():
        point = math.log(2), math.log(700)
        assert few.log_likelihood(family, *point) == pytest.approx(sample.log_likelihood(family, *point), rel=1e-10)


@pytest.mark.parametrize(("shape", "ratio"), [(0.01, 700), (3, 2000), (5000, 9000), (0.002, 1e-290)])
def test_the_far_tails_of_the_gamma_law(shape, ratio):
    import mpmath

    exact = float(mpmath.log(mpmath.gammainc(shape, ratio, regularized=True)))
    with np.errstate(divide="ignore"):
        assert FAMILIES["gamma"].log_survival(np.log([ratio]), shape) == pytest.approx([exact], rel=1e-11)


def test_no_failures_give_a_bound():
    with pytest.raises(ModelError, match=r"no failures in a total time of 3000\. .* above 1001 .* 95% confidence"):
        fit([1000, 2000], [0, 0])


def test_one_failure_gives_only_a_rate():
    found = fit([400, 1000, 600], [1, 0, 0])
    assert (found.best, list(found.laws), found.line) == ("exponential", ["exponential"], "exponential(rate=0.0005)")
    assert found.laws["exponential"].intervals["rate"] == pytest.approx(stats.chi2.ppf([0.025, 0.975], [2, 4]) / 4000)
    assert "two failures" in found.not_fitted["gamma"]
    with pytest.raises(ModelError, match="two failures"):
        fit([400, 1000], [1, 0], law="weibull")


def test_five_failures_among_a_hundred_suspensions():
    found = fit([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 0], count=[1, 1, 1, 1, 1, 100])
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData([1, 2, 3, 4, 5], right=[6] * 100), floc=0)
    assert found.laws["weibull"].parameters == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert found.laws["weibull"].correlation < -0.9
    assert (found.best, len(found.laws)) == ("exponential", 4)


def test_equal_times():
    found = fit([50] * 6)
    assert (found.line, len(found.not_fitted)) == ("exponential(rate=0.02)", 3)
    assert "no spread" in str(found)
    assert len(fit([50, 50, 50, 80], [1, 1, 1, 0]).laws) == 4
    assert "no spread" in fit([50, 50 + 1e-9, 50, 50]).not_fitted["weibull"]


def test_late_entry_may_leave_no_maximum():
    records = fit([101, 102, 104, 110, 5000, 90_000], entry=100, law="exponential").records
    for name in ("weibull", "lognormal"):
        with pytest.raises(ModelError, match="no maximum"):
            ProfileLikelihood(FAMILIES[name], LifeSample.of(records))


def test_a_suspension_that_entered_late_counts_from_its_entry():
    found = fit([10, 30, 100, 70, 0], [1, 1, 0, 0, 0], entry=[0, 0, 40, 70, 0])
    assert found.laws["exponential"].parameters["rate"] == pytest.approx(2 / 100)
    assert "watched for no time: 2" in str(found)


def test_a_group_without_failures_does_not_stop_the_others():
    with pytest.warns(StateSpaceWarning, match="no distribution was fitted to 'b'"):
        found = fit([1, 9, 3, 4], [1, 0, 1, 1], by=["a", "b", "a", "a"])
    assert found.groups["a"].rows == fit([1, 3, 4]).rows
    assert found.to_dict()["groups"]["b"]["best"] is None


@pytest.mark.parametrize("name", SCIPY)
def test_the_line_is_the_law_in_any_models_unit(name):
    from statespace.expressions.quantities import UnitScope

    found = fit([3, 5, 9, 12], law=name, time_unit="d")
    in_hours = as_law(found.line).rewritten(UnitScope("h").converted)
    assert in_hours.survival(24 * 6.0) == pytest.approx(found.law.survival(6.0), rel=1e-5)


@pytest.mark.parametrize("name", SCIPY)
@pytest.mark.parametrize(("unit", "factor"), [("", 24), ("h", 24), ("d", 1)])
def test_a_model_converts_a_fitted_law_to_its_own_unit(name, unit, factor):
    from statespace.generators import Component, System
    from statespace.solvers import solve

    found = fit([3, 5, 9, 12], law=name, time_unit="d")
    model = System(Component("seal", wear={"O -> F": found.law}), time_unit=unit)
    assert solve(model).mttf == pytest.approx(factor * found.law.expectation, rel=1e-7)


@pytest.mark.parametrize("earliest", [0, 700])
def test_the_plotted_points_follow_the_true_law_under_late_entry(earliest):
    found = fit(**watched(20_000, earliest=earliest), law="weibull")
    ages, hazards = plotting_positions(found.records, found.law)
    assert hazards[400:-100] == pytest.approx((ages[400:-100] / 1000) ** 2, rel=0.12)


def test_plotting_positions_bridge_ages_that_nobody_watched():
    records = fit([2, 7, 9], entry=[1, 5, 5], law="exponential").records
    _, hazards = plotting_positions(records, Weibull(shape=1, scale=10))
    assert hazards == pytest.approx([0.1 + 0.5, 0.1 + 1 + 0.3 + 0.25, 0.1 + 1 + 0.3 + 0.5 + 0.5])


def test_plots_and_notebooks(tmp_path):
    found = fit([3, 5, 9, 12, 7], by=list("aaaab"))
    found.save_plot(tmp_path / "groups.png")
    assert (tmp_path / "groups.png").read_bytes().startswith(b"\x89PNG")
    assert found.groups["a"].line in found._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": [5, 0]}, r"time\[1\]: a failure at time 0"),
        ({"time": [5, -1], "event": [1, 0]}, "negative"),
        ({"time": [5, math.nan]}, "missing"),
        ({"time": [5, math.inf]}, "not within"),
        ({"time": []}, "no records"),
        ({"time": [[1, 2]]}, "flat array"),
        ({"time": None}, "give the records"),
        ({"time": np.array([1, 2], "timedelta64[h]")}, "array of numbers"),
        ({"entry": [0, 9]}, "later than the time"),
        ({"entry": [0, 7]}, "never seen working"),
        ({"event": [1]}, "one value for each"),
        ({"event": [1, 2]}, "could be a failure or a suspension"),
        ({"event": [1, None]}, "event is missing"),
        ({"count": [1, 0.5]}, "whole number"),
        ({"law": "weibul"}, "Did you mean 'weibull'"),
        ({"confidence": 95}, "share"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ModelError, match=message):
        fit(**{"time": [5, 7]} | options)


def test_a_fit_has_the_mean_life_of_each_law():
    found = fit([410, 920, 1500, 2000], ["F", "F", "F", "S"])
    shape, scale = (found.laws["weibull"].parameters[key] for key in ("shape", "scale"))
    assert found.laws["weibull"].mean == pytest.approx(scale * math.gamma(1 + 1 / shape))
    assert (found.best, found.mean) == ("exponential", pytest.approx(4830 / 3))
