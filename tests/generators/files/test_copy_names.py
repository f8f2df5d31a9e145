"""The names of copies, wherever they are shown or given."""

import pytest

from statespace import draw_structure, export
from statespace.generators import Component, System, load
from statespace.solvers import cuts, importance, solve

LIST = "Tag,Qty,Required,MTTF,MTTR\n20-LT-001,2,1,900,100\nfan,2,1,400,100\n"


@pytest.fixture
def plant(read):
    return read("plant.csv", LIST)


def test_copies_of_a_tag_do_not_read_as_other_tags(plant, read, tmp_path):
    for system in (plant, read("saved.yaml", plant.to_yaml())):
        assert {frozenset(each) for each in cuts(system).cuts} == {
            frozenset({"20-LT-001#1", "20-LT-001#2"}),
            frozenset({"fan1", "fan2"}),
        }
    assert solve(plant, initial={"20-LT-001#1": "F", "20-LT-001#2": "F"}).availability_at(0) == 0
    export(plant, tmp_path / "plant.xml")
    assert solve(load(tmp_path / "plant.xml")).unavailability_at(1e5) == pytest.approx(1 - 0.99 * 0.96, rel=1e-9)


def test_one_copy_may_be_named_in_a_structure(tmp_path):
    (path := tmp_path / "plant.csv").write_text(LIST, encoding="utf-8")
    system = System('parallel("20-LT-001#1", series("20-LT-001#2", fan1, fan2))', equipment=path)
    assert solve(system).unavailability == pytest.approx(0.1 * (1 - 0.9 * 0.64), rel=1e-12)
    draw_structure(system, tmp_path / "plant.svg")
    assert "20-LT-001#2" in (tmp_path / "plant.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"structure": "parallel(P1)", "policies": [{"crews": {"count": 1}}]}, {}),
        ({"structure": "parallel(P1)", "policies": [{"common_cause": {"beta": 0.1}}]}, {}),
        ({"fault_tree": {"top": "both", "gates": {"both": "and(P1)"}}}, {"at": 500}),
    ],
)
def test_importance_does_not_depend_on_the_names(model, options):
    def ranking(**keys):
        laws = {"wear": {"O -> F": "exponential(mean=900)"}, "repair": {"F -> O": "exponential(mean=100)"}}
        system = System(components=[Component("P1", count=2, **laws, **keys)], **model)
        return [(row["component"], row["gain"], row["birnbaum"]) for row in importance(system, **options)]

    assert ranking(copy_separator="#") == ranking()


def test_a_component_without_a_separator_keeps_its_plain_numbers():
    unit = Component("20-LT-001", count=2, wear={"O -> F": "exponential(mean=9)"})
    assert list(System(unit).generate(counting=False).graph["initial"].parts) == ["20-LT-0011", "20-LT-0012"]
