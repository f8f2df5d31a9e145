import math

import pytest

from statespace import ModelError, NotApplicableError, draw_structure
from statespace.cli.application import run
from statespace.deadline import deadline
from statespace.generators import FaultTree, System
from statespace.solvers import gate_probabilities, solve

GATES = {"top": "and(left, right)", "left": "or(A, S)", "right": "or(and(B, on), S)", "on": True}
EVENTS = {"A": "exponential(rate=0.01)", "B": "weibull(shape=2, scale=100)", "S": 0.1}
TREE = System(fault_tree=FaultTree("top", GATES, basic_events=EVENTS))
A, B = -math.expm1(-0.5), -math.expm1(-0.25)
AT_50 = {"A": A, "B": B, "left": 0.1 + 0.9 * A, "right": 0.1 + 0.9 * B, "top": 0.1 + 0.9 * A * B}
REPAIRED = {"wear": {"O -> F": "exponential(rate=0.1)"}, "repair": {"F -> O": "exponential(rate=1)"}}


def test_gates_that_share_an_event_have_their_exact_probabilities():
    found = gate_probabilities(TREE, at=50)
    assert {name: found[name] for name in AT_50} == pytest.approx(AT_50, rel=1e-12)
    assert (found["on"], found.when) == (1, "at t = 50")


def test_a_gate_is_solved_under_the_policies_of_the_whole_tree():
    system = System(
        components={"P": REPAIRED | {"count": 2}, "V": REPAIRED},
        fault_tree=FaultTree("top", {"top": "or(pumps, V)", "pumps": "and(P)"}),
        policies=["halt_when_down", {"crews": {"count": 1}}],
        rewards={"both": "P1.F and P2.F"},
    )
    found, result = gate_probabilities(system), solve(system)
    assert (found["top"], found["pumps"]) == pytest.approx((result.unavailability, result.rewards["both"]), rel=1e-9)
    with pytest.raises(ModelError, match="several copies"):
        found["P"]


def test_the_drawing_has_the_probabilities_at_the_mission_time(tmp_path):
    (model := tmp_path / "tree.yaml").write_text(TREE.to_yaml(), encoding="utf-8")
    assert not run(["draw", str(model), "--at", "50", "--time-limit", "600", "-o", str(tmp_path / "tree.svg")])
    drawn = (tmp_path / "tree.svg").read_text(encoding="utf-8")
    assert all(f">p = {each:.3g}<" in drawn for each in AT_50.values())


def test_the_drawing_says_what_there_was_no_time_for():
    found = gate_probabilities(TREE, at=50)
    with deadline(0):
        assert "No probability is shown for 6 of the events" in draw_structure(TREE, probabilities=found).notes[0]


def test_refusals():
    dynamic = System(fault_tree=FaultTree("top", {"top": "pand(A, B)"}, basic_events=dict.fromkeys("AB", EVENTS["A"])))
    with pytest.raises(NotApplicableError, match="static"):
        gate_probabilities(dynamic, at=1)
    with pytest.raises(ModelError, match="the same system"):
        draw_structure(dynamic, probabilities=gate_probabilities(TREE))
