"""The common causes of a fault tree, against the beta factor model's closed forms."""

import math

import pytest

from statespace import ModelError, export
from statespace.generators import CommonCause, FaultTree, System, load
from statespace.solvers import cuts, importance, solve

PAIR = {"both": {"members": ["A", "B"], "beta": 0.1}}


def pair(a, b=None, causes=PAIR, top="and(A, B)", **keys):
    tree = FaultTree("top", {"top": top}, basic_events={"A": a, "B": b or a}, common_causes=causes)
    return System(fault_tree=tree, **keys)


def test_a_probability_is_split_and_the_cause_is_a_cut_set():
    system, top = pair(0.01), 0.001 + 0.999 * 0.009**2
    assert solve(system).unavailability == pytest.approx(top, rel=1e-12)
    found = {frozenset(each["members"]): each["probability"] for each in cuts(system).to_dict()["cuts"]}
    assert found == pytest.approx({frozenset(["both"]): 0.001, frozenset(["A alone", "B alone"]): 0.009**2})
    row = next(row for row in importance(system) if row["component"] == "both")
    assert (row["birnbaum"], row["fussell_vesely"]) == pytest.approx((1 - 0.009**2, 0.001 / top))


@pytest.mark.parametrize("life", ["exponential(rate=1e-4)", "exponential(mean=10000 h)", "exponential(rate=100 fpmh)"])
@pytest.mark.parametrize("suffix", ["yaml", "xml"])
def test_a_rate_is_split_as_the_policy_splits_it_and_is_saved(life, suffix, tmp_path):
    expected = 1 - math.exp(-0.01) * (1 - math.expm1(-0.09) ** 2)
    export(pair(life), path := tmp_path / f"pair.{suffix}")
    for system in (pair(life), load(path), pair(life, causes={}, policies=[CommonCause(beta=0.1)])):
        assert solve(system).unavailability_at(1000) == pytest.approx(expected, rel=1e-9)


def test_beta_and_the_probability_follow_their_parameters():
    system = pair("q", causes={"both": {"members": ["A", "B"], "beta": "b"}}, parameters={"q": 0.01, "b": 0.1})
    assert solve(system.with_parameters(q=0.2, b=0.5)).unavailability == pytest.approx(0.1 + 0.9 * 0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"a": 0.1, "b": 0.2}, "same probability or rate"),
        ({"a": 0.1, "b": "exponential(rate=0.1)"}, "same probability or rate"),
        ({"a": "p", "b": "q", "parameters": {"p": 0.1, "q": 0.1}}, "same probability or rate"),
        ({"a": "weibull(shape=2, scale=9)"}, "has neither"),
        ({"a": "exponential(rate=1)", "top": "pand(A, B)"}, "static tree"),
        ({"a": 0.1, "causes": {"c": {"members": ["A", "C"], "beta": 0.1}}}, "basic event 'C'"),
        ({"a": 0.1, "causes": {"c": {"members": ["A", "A"], "beta": 0.1}}}, "two or more|twice"),
        ({"a": 0.1, "causes": {"c": {"members": ["A", "B"], "beta": 10}}}, "from 0 to 1"),
        ({"a": 0.1, "causes": {"top": PAIR["both"]}}, "has that name"),
        ({"a": 0.1, "causes": PAIR | {"again": PAIR["both"]}}, "another common cause"),
    ],
)
def test_what_cannot_be_split_is_refused(keys, message):
    with pytest.raises(ModelError, match=message):
        pair(**keys)


def test_the_policy_on_a_tree_points_to_the_key():
    with pytest.raises(ModelError, match="common_causes"):
        solve(pair(0.01, causes={}, policies=[CommonCause(beta=0.1)]))
    others = {f"E{n}": n / 1e5 for n in range(1, 24)}
    events = others | dict.fromkeys("AB", "exponential(rate=1e-4)")
    tree = FaultTree("top", {"top": f"or(and(A, B), {', '.join(others)})"}, basic_events=events)
    system = System(fault_tree=tree, policies=[CommonCause(members=["A", "B"], beta=0.1)])
    for study in (importance, cuts):
        notes = " ".join(study(system, at=1000).notes)
        assert "common_causes" in notes
        assert "too large" not in notes
