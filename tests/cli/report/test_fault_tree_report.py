import math
import re

import pytest

from statespace import ModelError
from statespace.cli.report import write_report
from statespace.generators import FaultTree, System, series

EVENTS = {"fuse": 0.01, "A": "exponential(rate=1e-3)", "B": "exponential(rate=1e-3)"}


@pytest.mark.slow
def test_a_tree_without_repair_is_reported_at_its_mission_time(tmp_path):
    tree = FaultTree("dark", {"dark": "or(fuse, and(A, B))"}, basic_events=EVENTS)
    write_report(System(fault_tree=tree, time_unit="h"), tmp_path / "r.html", at="5 d")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"<strong>{0.01 + 0.99 * math.expm1(-0.12) ** 2:.4g}</strong>" in page
    assert all(words in page for words in ("at t = 120 h", "<td>A, B</td>", "Fussell-Vesely", "<h2>Fault tree</h2>"))
    assert f">p = {math.expm1(-0.12) ** 2:.3g}<" in page
    assert "The range of a year" not in page


def test_only_a_tree_takes_a_mission_time(tmp_path):
    system = System(series("A"), components={"A": {"wear": {"O -> F": EVENTS["A"]}}})
    with pytest.raises(ModelError, match="only the report on a fault tree"):
        write_report(system, tmp_path / "r.html", at=5)


@pytest.mark.slow
def test_a_tree_whose_top_event_is_certain_in_the_end_is_reported_at_a_mission_time(tmp_path):
    pump = {"wear": {"O -> F": EVENTS["A"]}, "repair": {"F -> O": "exponential(mean=8)"}}
    tree = FaultTree("dry", {"dry": "or(pump, pipe)"}, basic_events={"pipe": "exponential(rate=1e-6)"})
    write_report(System(components={"pump": pump}, fault_tree=tree, time_unit="h"), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "its probability at t = 8,760 h" in page
    assert "hours a year" not in page


def test_a_tree_of_constant_probabilities_has_no_states_to_show(tmp_path):
    tree = FaultTree("dark", {"dark": "and(A, B)"}, basic_events={"A": 0.1, "B": 0.3})
    write_report(System(fault_tree=tree), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("<h1>Fault tree report</h1>", ">p = 0.03<"))
    assert re.search(r'style="--width: [1-9]\d*pt"', page)
    assert "State diagram" not in page
