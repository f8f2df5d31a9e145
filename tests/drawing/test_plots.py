import io
import subprocess
import sys
import warnings
import xml.etree.ElementTree as ET
from dataclasses import dataclass

import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from pictures import HOSTILE, hostile_graph, texts
from reference import CASES

from statespace import ModelError, ToleranceError
from statespace.drawing import draw, plot_availability, plot_probabilities, plot_reliability, save_plot
from statespace.generators import load
from statespace.solvers import Estimate, Solution, Solver, solve


@pytest.fixture
def ax():
    return Figure().subplots()


def unit(failure, repair):
    graph = nx.DiGraph(initial="up", time_unit="h")
    graph.add_nodes_from([("up", {"up": True}), ("down", {"up": False})])
    graph.add_edges_from([("up", "down", {"rate": failure}), ("down", "up", {"rate": repair})])
    return graph


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_availability_shows_its_transient(ax, scale):
    assert plot_availability(solve(unit(scale, 3 * scale)), ax=ax) is ax
    times, values = ax.lines[0].get_data()
    assert values == pytest.approx(0.75 + 0.25 * np.exp(-4 * scale * times), rel=1e-8)
    assert 4 < 4 * scale * times[-1] < 15
    assert ax.lines[1].get_ydata()[0] == pytest.approx(0.75)
    assert (legend(ax), ax.get_xlabel(), ax.get_ylabel()) == (
        ["A(t)", "steady state: 0.75"],
        "time (h)",
        "availability",
    )


def test_a_highly_available_system_is_plotted_by_its_unavailability(ax):
    times, values = plot_availability(solve(unit(1e-20, 1)), ax=ax).lines[0].get_data()
    assert ax.get_ylabel() == "unavailability"
    assert values == pytest.approx(-1e-20 * np.expm1(-times), rel=1e-8, abs=0)


def test_a_second_curve_shares_the_quantity_and_the_range(ax):
    plot_availability(solve(unit(1e-5, 1)), ax=ax, label="good")
    plot_availability(solve(unit(1, 3)), ax=ax, label="poor")
    assert ax.lines[2].get_xdata()[-1] == ax.lines[0].get_xdata()[-1]
    assert ax.lines[2].get_ydata()[-1] == pytest.approx(0.25)
    assert legend(ax)[::2] == ["good", "poor"]


def test_reliability_shows_its_fall(ax):
    times, values = plot_reliability(solve(unit(1e-3, 1)), ax=ax).lines[0].get_data()
    assert values == pytest.approx(np.exp(-1e-3 * times), rel=1e-8)
    assert 0.005 < values[-1] < 0.05
    assert legend(ax) == ["R(t)", "MTTF: 1,000 h"]


def test_reliability_levels_off_where_the_system_may_never_fail(ax):
    graph = unit(1, 1)
    graph.add_node("safe", up=True)
    graph.add_edge("up", "safe", rate=1)
    times, values = plot_reliability(solve(graph), ax=ax).lines[0].get_data()
    assert values[-1] == pytest.approx(0.5, rel=0.01)
    assert times[-1] < 20


def test_a_solver_without_a_long_run_still_gets_a_range(ax):
    times, values = plot_availability(solve(unit(1, 3), "expm"), ax=ax).lines[0].get_data()
    assert values[-1] == pytest.approx(0.75, rel=0.01)
    assert times[-1] < 5
    assert legend(ax) == ["A(t)"]


def test_times_are_a_list_in_any_order_or_the_end_of_a_range(ax):
    result = solve(unit(1, 3))
    assert list(plot_reliability(result, [2, 0, 1, 1], ax=ax).lines[0].get_xdata()) == [0, 1, 2]
    times = plot_availability(result, 7, ax=Figure().subplots()).lines[0].get_xdata()
    assert (times[0], times[-1], len(times) > 100) == (0, 7, True)


def test_a_time_may_have_a_unit(ax):
    result = solve(unit(0.01, 0.03))
    assert list(plot_reliability(result, ["1 d", 2], ax=ax).lines[0].get_xdata()) == [2, 24]
    assert "t = 24 h" in plot_probabilities(result, at="1 d", ax=Figure().subplots()).get_xlabel()
    assert draw(result.graph, result=result, at="1 d").source == draw(result.graph, result=result, at=24).source


@pytest.mark.parametrize("times", [[-1, 2], [1, np.nan], np.inf, "soon", [], 0])
def test_bad_times(ax, times):
    with pytest.raises(ModelError, match="time"):
        plot_availability(solve(unit(1, 3)), times, ax=ax)


def test_proof_tests_show_their_peaks(ax):
    result = solve(load(CASES / "proof-test.yaml"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        times, values = plot_availability(result, ax=ax).lines[0].get_data()
    peak = result.unavailability_at(8760 - 1e-3)
    assert times[-1] == pytest.approx(4 * 8760)
    assert values[times < 8761].max() == pytest.approx(peak, rel=1e-5)
    assert np.count_nonzero(values > 0.9995 * peak) >= 4


def test_the_dips_of_a_fixed_schedule_are_not_missed(ax):
    times, values = plot_availability(solve(load(CASES / "preventive.yaml"), tolerance=1e-3), ax=ax).lines[0].get_data()
    dips = times[1:][(values[1:] < 0.6) & (values[:-1] >= 0.6)]
    assert dips == pytest.approx([2500, 5000, 7500, 10000], rel=0.01)


@dataclass(frozen=True, kw_only=True)
class PoorAtFirst(Solver):
    name = "poor-at-first"
    until: float = 0.0

    def solve(self, graph):
        solution = Solution(graph)
        solution.instant = lambda _, times: Estimate(
            0.1 * times / (1 + times), 1.0 * ((times > 0) & (times < self.until))
        )
        return solution


def test_early_times_beyond_the_solver_are_left_as_a_gap(ax):
    times, values = plot_availability(solve(unit(1, 3), PoorAtFirst(until=0.5)), 10, ax=ax).lines[0].get_data()
    assert values[0] == 1
    assert np.isnan(values[(times > 0) & (times < 0.5)]).all()
    assert np.isfinite(values[times > 1]).all()
    assert "not within tolerance before" in legend(ax)[0]
    with pytest.raises(ToleranceError):
        plot_availability(solve(unit(1, 3), PoorAtFirst(until=9)), 10, ax=ax)


def test_probabilities_are_bars_in_order(ax):
    result = solve(load(CASES / "cluster.yaml"))
    plot_probabilities(result, ax=ax, max_drawn=15)
    widths = [bar.get_width() for bar in sorted(ax.patches, key=lambda bar: bar.get_y())]
    assert widths[:-1] == sorted(result.state_vector(), reverse=True)[:15]
    assert sum(widths) == pytest.approx(1, rel=1e-12)
    assert (ax.get_yticklabels()[-1].get_text(), ax.get_xscale()) == ("261 other states", "log")


def test_probabilities_at_a_time(ax):
    plot_probabilities(solve(unit(1, 3)), at=0.1, ax=ax)
    assert ax.patches[1].get_width() == pytest.approx(0.25 * (1 - np.exp(-0.4)))


def test_hostile_names_stay_text():
    graph, figure, contents = hostile_graph(), Figure(), io.StringIO()
    result, (first, second, third) = solve(graph), figure.subplots(3)
    for name in HOSTILE[-2:]:
        plot_availability(result, ax=first, label=name)
    plot_reliability(result, ax=second)
    plot_probabilities(result, ax=third, at=1)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(contents, format="svg")
    shown = texts(ET.fromstring(contents.getvalue()))
    assert [shown.count(name) for name in HOSTILE[-2:]] == [2, 2]
    assert f"time ({graph.graph['time_unit']})" in shown


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_save_plot(tmp_path, suffix, start):
    save_plot(solve(hostile_graph()), tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)


def test_save_plot_refuses_bad_arguments(tmp_path):
    with pytest.raises(ModelError, match="must end in"):
        save_plot(solve(unit(1, 3)), tmp_path / "a.doc")
    with pytest.raises(ModelError, match="needs a result"):
        save_plot(unit(1, 3), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


def test_only_a_plot_without_axes_uses_pyplot(tmp_path):
    program = """
import sys, matplotlib
from statespace.drawing import plot_availability, save_plot
from statespace.generators import load
from statespace.solvers import solve
matplotlib.use("agg")
result = solve(load(sys.argv[1]))
save_plot(result, sys.argv[2])
print("matplotlib.pyplot" in sys.modules, plot_availability(result).figure.number)
"""
    arguments = [sys.executable, "-c", program, CASES / "cold-standby.yaml", tmp_path / "a.png"]
    assert subprocess.run(arguments, capture_output=True, encoding="utf-8", check=True).stdout.split() == ["False", "1"]


def test_curves_differ_in_more_than_colour_and_the_legend_hides_nothing():
    figure, result = Figure(layout="constrained"), solve(load(CASES / "duplex-coverage.yaml"))
    curves, bars = figure.subplots(2)
    for label in "abc":
        plot_availability(result, ax=curves, label=label)
    plot_probabilities(result, ax=bars)
    figure.draw_without_rendering()
    assert len({(line.get_marker(), line.get_linestyle()) for line in curves.lines}) == len(curves.lines) == 6
    for ax in (curves, bars):
        assert ax.get_legend().get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0
