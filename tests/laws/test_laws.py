import math

import numpy as np
import pytest
from scipy import stats

from statespace import Deterministic, ModelError, Parameter, Weibull
from statespace.laws import as_law

EQUALS = {
    "exponential(mean=4)": stats.expon(scale=4),
    "weibull(shape=0.5, scale=9)": stats.weibull_min(0.5, scale=9),
    "weibull(shape=12, scale=9)": stats.weibull_min(12, scale=9),
    "rayleigh(scale=3)": stats.rayleigh(scale=3),
    "lognormal(mu=1, sigma=1.5)": stats.lognorm(1.5, scale=math.e),
    "lognormal(mean=10, sd=5)": stats.lognorm(math.sqrt(math.log(1.25)), scale=10 / math.sqrt(1.25)),
    "gamma(shape=2.5, rate=4)": stats.gamma(2.5, scale=0.25),
    "erlang(stages=3, mean=6)": stats.gamma(3, scale=2),
    "uniform(low=0, high=4)": stats.uniform(0, 4),
    "first_of(4, weibull(shape=2, scale=10))": stats.weibull_min(2, scale=5),
}


@pytest.mark.parametrize("text", EQUALS)
def test_each_law_is_its_scipy_counterpart_in_both_tails(text):
    peer = EQUALS[text]
    times = np.array([peer.ppf(1e-20), peer.median(), peer.isf(1e-6)])
    for law in (as_law(text), as_law(peer)):
        assert law.cdf(times) == pytest.approx(peer.cdf(times), rel=1e-9, abs=0)
        assert law.survival(times) == pytest.approx(peer.sf(times), rel=1e-8, abs=0)
        assert law.density(times) == pytest.approx(peer.pdf(times), rel=1e-9, abs=0)
        assert law.inverse_hazard(law.cumulative_hazard(times)) == pytest.approx(times, rel=1e-9, abs=0)
        assert (law.expectation, law.variance) == pytest.approx((peer.mean(), peer.var()), rel=1e-9)
    assert str(as_law(text)) == text


def test_a_fixed_time_has_fired_at_exactly_that_time():
    assert Deterministic(3).cdf([2.999, 3]).tolist() == [0, 1]
    assert Deterministic(0).is_immediate


def test_a_law_is_exponential_only_if_no_parameter_could_change_that():
    assert not Weibull(shape=1, scale=5).ages
    assert Weibull(shape=Parameter("shape", 1), scale=5).ages


@pytest.mark.parametrize(
    "faulty",
    [
        "exponential(rate=1, mean=1)",
        "exponential(mean=0)",
        "lognormal(mu=1, sd=2)",
        "erlang(stages=1.5, mean=1)",
        "uniform(low=3, high=3)",
        "first_of(0, exponential(rate=1))",
        "deterministic(-1)",
        stats.norm(5),
        stats.poisson(5),
        stats.gamma,
    ],
)
def test_faulty_laws_are_refused(faulty):
    with pytest.raises(ModelError):
        as_law(faulty)


def test_a_law_has_a_mean_unless_that_is_an_argument_which_was_left_out():
    assert Weibull(shape=2, scale=10).mean == pytest.approx(5 * math.sqrt(math.pi))
    assert (Deterministic(3).mean, as_law(stats.expon(scale=4)).mean) == (3, 4)
    assert [as_law(text).mean for text in ("erlang(stages=3, mean=6)", "exponential(rate=2)")] == [6, None]
    with pytest.raises(ModelError, match="erlang needs stages and mean"):
        as_law("erlang(stages=3)")
