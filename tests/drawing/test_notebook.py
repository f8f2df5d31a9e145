from pictures import hostile_graph
from reference import CASES

from statespace import draw
from statespace.drawing import inline_svg
from statespace.generators import load
from statespace.solvers import solve


def test_a_small_system_shows_its_blocks_states_and_rules():
    shown = load(CASES / "compressor.yaml")._repr_html_()
    assert (shown.count("<svg"), shown.count('id="state-'), shown.count("<table")) == (2, 20, 1)


def test_a_diagram_drawn_by_hand_shows_its_states():
    assert inline_svg(load(CASES / "duplex-coverage.yaml")).count("<svg") == 1


def test_a_huge_system_shows_its_blocks_alone():
    shown = inline_svg(load(CASES / "stations.yaml"))
    assert shown.count("<svg") == 1
    assert "too many states" in shown


def test_a_large_graph_shows_some_states():
    assert load(CASES / "cluster.yaml").generate()._repr_html_().count('id="state-') == 40


def test_a_result_shows_probabilities_if_its_solver_has_them():
    graph = load(CASES / "cold-standby.yaml").generate()
    assert "name is its steady" in solve(graph)._repr_html_()
    shown = inline_svg(graph, result=solve(graph, "expm"))
    assert "<svg" in shown
    assert "name is its steady" not in shown


def test_a_diagram_shows_itself():
    assert draw(load(CASES / "cold-standby.yaml"))._repr_svg_().startswith("<svg")


def test_hostile_names_stay_text():
    shown = solve(hostile_graph())._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script" not in shown
    assert "<img" not in shown
