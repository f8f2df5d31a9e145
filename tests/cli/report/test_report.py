import html
import re
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest
from pictures import HOSTILE
from reference import CASES

from statespace import ModelError, NotApplicableError, StateSpaceWarning
from statespace.cli.report import write_report
from statespace.cli.report.answer import answer
from statespace.cli.report.bad_actors import bad_actors
from statespace.cli.report.component_kinds import component_kinds
from statespace.cli.report.units import amount, percentage, plus_minus
from statespace.errors import collecting_warnings, warn
from statespace.generators import Component, Preventive, System, load, parallel, series
from statespace.solvers import Estimate, Solution, Solver, solve


def unit(name, life, repair, **keys):
    rules = {"wear": {"O -> F": f"exponential(mean={life})"}, "repair": {"F -> O": f"exponential(mean={repair})"}}
    return Component(name, **rules, **keys)


def sections(path):
    """The text of each section, by its id."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    found = re.findall(r'<section id="([\w-]+)".*?>(.*?)</section>', page, flags=re.DOTALL)
    return {name: " ".join(html.unescape(re.sub(r"<.*?>", " ", body, flags=re.DOTALL)).split()) for name, body in found}


@pytest.fixture
def reported(tmp_path):
    def report(model, **options):
        write_report(model, tmp_path / "report.html", **options)
        return sections(tmp_path / "report.html")

    return report


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Two independent units in series, down 1% and 10% of the time."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(System(series(unit("pump", 990, 10), unit("valve", 900, 100)), name="Feed", time_unit="h"), path)
    return path


def test_the_answer_comes_first_in_an_engineers_units(page):
    found, rate = sections(page), 1 / 990 + 1 / 900
    assert list(found) == [
        "answer",
        "year",
        "bad-actors",
        "structure",
        "state-diagram",
        "curves",
        "measures",
        "assumptions",
        "check",
        "model",
    ]
    assert found["answer"].startswith("Availability 89.10 %")
    for words in (f"{0.109 * 8760:.0f} hours a year", f"{0.891 * rate * 8760:.1f} a year", f"MTTF {1 / rate:.1f} h"):
        assert words in found["answer"]
    assert not any("Not given" in text for text in found.values())


def test_downtime_is_shared_out_by_state_and_by_component(page):
    text = sections(page)["bad-actors"]
    assert f"O F {9.9 / 0.109:.1f} % 0.0990 {0.099 * 8760:.0f}" in text
    assert f"valve {9.95 / 0.109:.1f} % {100 * 990 / 1890:.1f} % {0.0995 * 8760:.0f}" in text


def test_other_solvers_confirm_the_answer(page):
    text = sections(page)["check"]
    assert re.search(r"confirmed within the stated errors: the unavailability by [^;]*semi-markov[^;]*simulation", text)
    assert "ctmc 0.1090000000 ±" in text


def test_the_page_holds_the_model_and_the_versions_and_links_to_nothing(page):
    text = page.read_text(encoding="utf-8")
    assert "O -> F: exponential(mean=990)" in sections(page)["model"]
    assert f"NumPy {np.__version__}" in text
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="(.*?)"', text))


@pytest.mark.parametrize(
    ("time_unit", "outages"), [("h", "87.6"), (" Days", "3.65"), ("min", "5,260"), ("year", "0.0100")]
)
def test_known_units_are_converted(time_unit, outages):
    _, down, count, _ = answer(solve(System(series(unit("A", 99, 1)), time_unit=time_unit))).headlines
    assert (down.value, down.unit, count.value, count.unit) == ("87.6", "hours a year", outages, "a year")


@pytest.mark.parametrize("time_unit", ["", "m", "cycles", "1000 h"])
def test_an_unknown_unit_is_never_guessed(time_unit):
    found = answer(solve(System(series(unit("A", 99, 1)), time_unit=time_unit)))
    assert not re.search("year|hour|day", str(found.headlines))
    assert "set time_unit" in found.units


@pytest.mark.parametrize(
    ("down", "error", "text"),
    [
        (0, 0, "100 %"),
        (1, 0, "0 %"),
        (1.234e-5, 0, "99.99877 %"),
        (1e-22, 0, "> 99.9999999 %"),
        (0.0123, 2e-3, "98.8 %"),
    ],
)
def test_availability_is_never_rounded_up_to_certainty(down, error, text):
    assert percentage(1 - down, down, error) == text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(12345.6, 0, "12,350"), (0.12345, 0.03, "0.12"), (-2.5e-9, 0, "-2.500e-9"), (np.inf, 0, "infinite"), (1, 5, "1")],
)
def test_amounts_show_the_digits_that_are_known(value, error, text):
    assert amount(value, error) == text


@dataclass(frozen=True, kw_only=True)
class Mistaken(Solver):
    name = "mistaken"

    def solve(self, graph):
        solution = Solution(graph)
        solution.shares = lambda: Estimate(np.array([0.5, 0.5]), 0.0)
        return solution


def test_a_wrong_answer_is_flagged_at_the_top_and_missing_measures_say_why(reported):
    found = reported(System(series(unit("A", 99, 1))), solver=Mistaken())
    assert "Do not rely on the answer" in found["answer"]
    assert "the unavailability by mistaken and by ctmc" in found["check"]
    assert "mistaken cannot give mttf" in found["answer"]
    assert "Solver: expm" in found["curves"]


def test_a_graph_without_a_start_keeps_its_long_run(reported):
    graph = nx.DiGraph([("a", "b", {"rate": 1}), ("b", "a", {"rate": 3})])
    nx.set_node_attributes(graph, {"a": True, "b": False}, "up")
    found = reported(graph)
    assert "75.00 %" in found["answer"]
    assert "depends on where the system starts" in found["curves"]
    assert "the unavailability by" in found["check"]
    assert "exponential(rate=3)" in found["model"]
    assert "structure" not in found


def test_a_warning_reaches_the_reader_and_the_caller(reported):
    with pytest.warns(StateSpaceWarning, match="can never fail"):
        found = reported(load(CASES / "slip-never-fails.yaml"))
    assert found["answer"].startswith("Caution: the system can never fail")
    assert "never down" in found["bad-actors"]


@pytest.mark.slow
def test_a_huge_model_gets_its_report(reported):
    pairs = [parallel(unit(f"a{i}", 9, 1), unit(f"b{i}", 9, 1)) for i in range(9)]
    found = reported(System(series(*pairs)), max_states=500)
    assert found["answer"].startswith(f"Availability {100 * 0.99**9:.2f} %")
    assert "not given" not in found["answer"]
    assert "state-diagram" not in found
    assert "18 components with 2 states" in found["components"]
    assert "a0 5.6 %" in found["bad-actors"]
    assert "Not given" not in found["curves"]


def test_a_model_that_cannot_be_solved_still_shows_itself(reported):
    found = reported(load(CASES / "compressor.yaml"), solver="semi-markov", max_states=5, source_text="# as written")
    assert found["answer"].startswith("Not given")
    assert "LPC IC HPC" in found["structure"]
    assert found["model"] == "The model # as written"


def test_faulty_requests_leave_the_old_file(tmp_path):
    (path := tmp_path / "old.html").write_text("old", encoding="utf-8")
    model = load(CASES / "compressor.yaml")
    with pytest.raises(NotApplicableError):
        write_report(model, path, solver="ctmc")
    with pytest.raises(ModelError, match="must end in"):
        write_report(model, tmp_path / "report.pdf")
    with pytest.raises(ModelError, match="cannot write"):
        write_report(model, tmp_path / "absent" / "report.html")
    assert [each.read_text(encoding="utf-8") for each in tmp_path.iterdir()] == ["old"]


@pytest.fixture(scope="module")
def safety(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(load(CASES / "proof-test.yaml"), path)
    return sections(path)


@pytest.mark.slow
def test_counted_copies_are_taken_together_and_a_common_cause_has_its_own_row(safety):
    rows = [
        re.search(rf"{name} ([\d.]+) % ([\d.]+) %", safety["bad-actors"])
        for name in (r"\(all 2\)", "common_cause of channel")
    ]
    for column in (1, 2):
        assert sum(float(row[column]) for row in rows) == pytest.approx(100, abs=0.1)


def test_a_safety_function_leads_with_its_own_figures(safety):
    assert re.match(r"PFDavg 0.00103 .* Risk reduction factor 968 .* SIL band SIL 2 ", safety["answer"])
    assert "hardware fault tolerance" in safety["answer"]
    assert "Probability of failure on demand, 1 − A(t)" in safety["curves"]
    assert "Availability" not in safety["curves"]


def test_the_states_and_the_tolerance_are_explained(page):
    found = sections(page)
    assert "O : operating. F : failed." in found["state-diagram"]
    assert "Relative tolerance reached: 1e-9." in found["answer"]
    assert "Unavailability 0.1090000 ± 1e-7" in found["measures"]


@pytest.mark.parametrize(
    ("error", "shown", "text"),
    [(1e-17, "0.1090000", "± 1e-7"), (0, "1.25e-9", "± 1e-11"), (42.4, "4,220", "± 42"), (0, "infinite", "")],
)
def test_an_error_claims_no_more_than_the_digits_beside_it(error, shown, text):
    assert plus_minus(error, shown) == text


@pytest.mark.slow
def test_bad_actors_have_their_descriptions_from_the_list(reported, tmp_path):
    (tmp_path / "list.csv").write_text("Tag,Service,Qty,MTTF,MTTR\nP-1,Feed pump,2,900,90\nV-2,,1,9000,9\n")
    found = reported(System(equipment=tmp_path / "list.csv"))["bad-actors"]
    assert "P-1 (Feed pump, all 2) with" in found
    assert "V-2 (" not in found


@pytest.mark.slow
def test_a_plant_opens_with_production_a_year_and_its_bad_actors(reported):
    pairs = [parallel(*(unit(f"{side}{i}", 990 + i, 10, capacity={"O": 50}) for side in "ab")) for i in range(7)]
    found = reported(System(series(*pairs, unit("valve", 90, 10, capacity={"O": 100})), demand=100, time_unit="h"))
    up = (990 + np.arange(7)) / (1000 + np.arange(7))
    delivered = 0.9 * (np.prod(up**2) + np.prod(1 - (1 - up) ** 2)) / 2
    assert f"Production availability {100 * delivered:.2f} %" in found["answer"]
    low, middle, high = map(float, re.findall(r"0% below ([\d.]+) %", found["year"]))
    assert low < middle < high
    assert middle == pytest.approx(100 * delivered, rel=3e-3)
    assert found["bad-actors"].startswith("Bad actors The largest shares of the lost production: valve with")
    assert "valve [100]" in found["structure"]
    assert "15 components with 2 states" in found["components"]
    assert "mean 90 to 996 h" in found["components"]
    assert not any("Not given" in text for text in found.values())


def test_kinds_differ_in_their_rules_and_not_in_their_numbers():
    wear = {"O -> D": "exponential(mean=5)", "D -> F": "weibull(shape=2, scale=9)"}
    fan = Component("fan", wear=wear, repair={"F -> O": "exponential(mean=1)"})
    found = component_kinds(System(series(unit(HOSTILE[0], 9, 1), unit("B", 7, 2, count=3), fan)))
    assert [(kind.title, kind.members) for kind in found.kinds] == [
        ("4 components with 2 states", f"{HOSTILE[0]}, B (×3)"),
        ("1 component with 3 states", "fan"),
    ]
    assert "still working" in found.kinds[1].svg


@pytest.mark.slow
def test_maintenance_is_not_called_a_failure(reported):
    policy = Preventive(after="exponential(mean=50)", duration="exponential(mean=2)")
    found = reported(System(series(unit("seal", 990, 10)), policies=[policy], time_unit="h"))
    assert "Planned maintenance (PM) is not a failure" in found["answer"]
    assert f"MTTF {1 / (1 / 50 + 1 / 990):.2f} h 47.6 hours to the first outage" in found["answer"]
    assert "PM, planned maintenance" in found["bad-actors"]


def test_a_shutdown_is_a_cause_of_its_own_and_no_outage(reported):
    found = reported(load(CASES / "shutdown.yaml"))
    assert "A planned shutdown is lost production" in found["answer"]
    shares = dict(re.findall(r"(u0|u1|planned stops) ([\d.]+) %", found["bad-actors"]))
    assert len(shares) == 3
    assert sum(map(float, shares.values())) == pytest.approx(100, abs=0.15)


def test_a_warning_from_reading_the_model_stands_at_the_top(reported):
    with collecting_warnings({}):
        with pytest.warns(StateSpaceWarning):
            warn("a column was passed over")
        found = reported(System(series(unit("A", 99, 1))))
    assert found["answer"].startswith("Caution: a column was passed over")


def test_a_system_that_ends_up_down_has_no_yearly_figures(reported):
    shown = reported(System(Component("lamp", wear={"O -> F": "exponential(mean=20000)"}), time_unit="h"))
    assert "MTTF 20,000 h" in shown["answer"]
    assert "hours a year" not in shown["answer"] + shown["bad-actors"]
    assert "importance --at T" in shown["bad-actors"]


def test_the_component_behind_a_wait_for_parts_is_named(tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text("Tag,MTTF,MTTR,Stock,Lead time (h)\nK-1,9000,10,0,990\nE-2,9900,100,,\n")
    model = load(path)
    saved = 1 - 0.01 / (1 - 0.9 * 0.99)
    summary = bad_actors(model, solve(model), seed=0).summary
    assert summary.endswith(f"would save is {100 * saved:.1f} % of the downtime, for K-1.")
    plain = System(series(unit("pump", 990, 10), unit("valve", 900, 100)))
    assert "would save" not in bad_actors(plain, solve(plain), seed=0).summary
