import xml.etree.ElementTree as ET
from itertools import combinations

import networkx as nx
import pytest
from pictures import HOSTILE, SVG, all_text, groups, position, texts
from reference import CASES

from statespace import ModelError, Parameter
from statespace.drawing import draw_structure
from statespace.generators import Component, System, k_of_n, load, parallel, series, standby


def unit(name, **keys):
    return Component(name, wear={"O -> F": "exponential(rate=1)"}, repair={"F -> O": "exponential(rate=9)"}, **keys)


def boxes(diagram):
    return [(" ".join(texts(node)), position(node)) for node in groups(diagram, "node").values() if texts(node)]


def names(diagram):
    return [name for name, _ in boxes(diagram)]


def outlines(diagram):
    for node in groups(diagram, "node").values():
        if (polygon := node.find(f"{SVG}polygon")) is not None:
            xs, ys = zip(*(map(float, point.split(",")) for point in polygon.get("points").split()), strict=True)
            yield min(xs), max(xs), min(ys), max(ys)


def test_series_runs_across_and_parallel_down():
    where = dict(boxes(draw_structure(System(series(unit("A"), parallel(unit("B"), unit("C")), unit("D"))))))
    assert where["A"][0] < where["B"][0] < where["D"][0]
    assert where["B"][0] == pytest.approx(where["C"][0], abs=2)
    assert where["B"][1] < where["A"][1] == where["D"][1] < where["C"][1]


def test_the_default_structure_is_a_series():
    where = dict(boxes(draw_structure(System(components=[unit("A"), unit("B", count=2)]))))
    assert list(where) == ["A", "B1", "B2"]
    assert len({y for _, y in where.values()}) == 1


def test_counts_and_thresholds_follow_parameters():
    system = System(k_of_n(Parameter("k", 2), unit("pump", count="k + 1")))
    assert names(draw_structure(system)) == ["pump1", "pump2", "pump3", "2/3"]
    assert names(draw_structure(system.with_parameters(k=39))) == ["pump1", "pump2", "37 more", "pump40", "39/40"]


def test_standby_shows_its_settings_and_its_spares():
    diagram = draw_structure(load(CASES / "warm-standby.yaml"))
    assert "warm standby 1 of 3 needed dormancy 0.2 start 0.95 no switch back" in names(diagram)
    assert diagram.source.count("style=dashed") == 4
    pair = draw_structure(System(standby(unit("A", count=3), need=2)))
    assert "cold standby 2 of 3 needed" in names(pair)
    assert pair.source.count("style=dashed") == 2


def test_a_repeated_component_is_marked():
    diagram = draw_structure(System(parallel(series(unit("A"), unit("B")), series("A", unit("C")))))
    assert names(diagram) == ["A *", "B", "A *", "C"]
    assert "several places" in all_text(diagram)


def test_an_up_expression_is_said_to_decide():
    assert "do not decide when the system is up. It is up when: capacity >= 70" in all_text(
        draw_structure(load(CASES / "flow.yaml"))
    )
    cluster = draw_structure(load(CASES / "cluster.yaml"))
    assert "(left_switch.O and left.O >= needed) or" in all_text(cluster)
    assert "left × 2" in names(cluster)
    assert not groups(cluster, "edge")


@pytest.mark.filterwarnings("ignore:nothing depends on B")
def test_a_component_outside_the_blocks_is_named():
    assert "In no block: B." in all_text(draw_structure(System(series("A"), components=[unit("A"), unit("B")])))


def test_a_long_series_is_folded_and_nothing_overlaps():
    diagram = draw_structure(load(CASES / "stations.yaml"))
    assert len(found := list(outlines(diagram))) == 60
    assert float(ET.fromstring(diagram.svg).get("width").removesuffix("pt")) < 800
    assert all(a[1] < b[0] or b[1] < a[0] or a[3] < b[2] or b[3] < a[2] for a, b in combinations(found, 2))


def test_a_wide_block_says_how_many_it_leaves_out():
    diagram = draw_structure(load(CASES / "fleet.yaml"))
    assert names(diagram) == [*(f"u{i}" for i in range(10)), "19 more", "u29", "28/30"]
    assert diagram.notes


def test_hostile_names_stay_text():
    drawn = names(diagram := draw_structure(System(parallel(*map(unit, HOSTILE)), name=HOSTILE[0])))
    assert drawn == HOSTILE
    assert HOSTILE[0] in all_text(diagram)
    assert "<script" not in diagram.svg


def test_only_a_system_of_components_has_blocks():
    for other in (load(CASES / "pump.yaml"), nx.DiGraph()):
        with pytest.raises(ModelError, match="use draw"):
            draw_structure(other)


def is_tidy(diagram):
    apart = (a[1] < b[0] or b[1] < a[0] or a[3] < b[2] or b[3] < a[2] for a, b in combinations(outlines(diagram), 2))
    return all(apart) and float(ET.fromstring(diagram.svg).get("width").removesuffix("pt")) < 800


def test_many_units_stand_in_columns_with_their_capacities():
    diagram = draw_structure(load(CASES / "generators.yaml"))
    assert (len(names(diagram)), names(diagram)[0]) == (94, "g0 [12]")
    assert is_tidy(diagram)
    assert not diagram.notes


def test_long_trains_in_parallel_are_folded():
    trains = (series(*(unit(f"{train}-{i}") for i in range(25))) for train in "AB")
    diagram = draw_structure(System(parallel(*trains)))
    assert len(names(diagram)) == 50
    assert is_tidy(diagram)


def test_a_capacity_with_a_unit_is_shown_in_the_unit_of_the_model():
    pumps = unit("A", capacity={"O": "50 per h"}), unit("B", capacity={"O": "flow"})
    diagram = draw_structure(System(parallel(*pumps), parameters={"flow": "600/d"}, time_unit="d"))
    assert names(diagram) == ["A [1200]", "B [600]"]
    assert "full capacity, per d." in all_text(diagram)
