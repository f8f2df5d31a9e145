"""Equipment lists and transition tables on the command line."""

import inspect

import openpyxl
import pytest
from command import statespace

from statespace.cli import outputs, ranking, solving, studies


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = openpyxl.Workbook()
    for title, repair in (("Base case", 100), ("Slow", 900)):
        sheet = book.create_sheet(title)
        sheet.append(["Tag", "MTBF (h)", "MTTR (h)", "Vendor"])
        sheet.append(["P-101A", 900, repair, "x"])
    book.save("plant.xlsx")
    (tmp_path / "m.yaml").write_text("equipment: {file: plant.xlsx, sheet: Slow}\n", encoding="utf-8")


def unavailability(*arguments):
    done = statespace("solve", *arguments, "--measures", "unavailability", "--json")
    assert done.err == ""
    return pytest.approx(done.json["unavailability"], rel=1e-9, abs=0)


def test_a_sheet_is_chosen():
    refused = statespace("solve", "plant.xlsx")
    assert (refused.status, "--sheet" in refused.err) == (2, True)
    assert unavailability("plant.xlsx", "--sheet", "base case") == 0.1
    assert unavailability("m.yaml") == 0.5
    assert unavailability("m.yaml", "--sheet", "Base case") == 0.1


def test_every_command_that_takes_a_model_takes_a_sheet():
    for command in (*solving.COMMANDS, *studies.COMMANDS, *ranking.COMMANDS, *outputs.COMMANDS):
        flags = inspect.signature(command).parameters
        assert ("sheet" in flags) == ("model" in flags or "models" in flags), command.__name__


def test_the_output_keeps_tags_and_says_what_was_passed_over():
    assert "'Vendor'" in statespace("solve", "m.yaml").out
    for command in ("importance", "states"):
        assert "P-101A" in statespace(command, "m.yaml").out + statespace(command, "m.yaml", "--json").out


def test_an_export_does_not_replace_the_list_that_a_model_names(tmp_path):
    before = (tmp_path / "plant.xlsx").read_bytes()
    assert statespace("export", "m.yaml", "-o", "plant.xlsx").status == 2
    assert (tmp_path / "plant.xlsx").read_bytes() == before


@pytest.mark.parametrize("size", [4, 1002])
def test_a_table_of_any_length_takes_set_and_clocks(tmp_path, size):
    for name, repair, flags in (
        ("set.csv", "mttr", ["--set", "mttr=1 d"]),
        ("clocks.csv", 24, ["--clocks", "restart"]),
    ):
        rows = "".join(f"s{i},s{i + 1},1,no\n" for i in range(size - 1))
        text = f"from,to,mean (h),from_is_down\n{rows}s{size - 1},s0,{repair},yes\n"
        (tmp_path / name).write_text(text, encoding="utf-8")
        assert unavailability(name, *flags) == 24 / (size + 23)


@pytest.mark.parametrize("size", [4, 1002])
def test_a_table_of_any_length_starts_where_its_first_row_does_not_lead(tmp_path, size):
    rows = "".join(f"s{i},s{(i + 1) % size},1,{i == size - 1}\n" for i in range(size))
    (tmp_path / "t.csv").write_text(f"from,to,mean,from_is_down\n{rows}new,s0,50,no\n", encoding="utf-8")
    done = statespace("solve", "t.csv", "--initial", "new", "--measures", "mttf", "--json")
    assert (done.json["mttf"], done.err) == (pytest.approx(50 + size - 1, rel=1e-9, abs=0), "")


def test_the_template_is_a_model():
    assert "equipment-list.csv" in statespace("example", "equipment-list").out
    pump, valve, transmitter = (rate * time / (8760 + rate * time) for rate, time in ((2.2, 48), (0.1, 6), (0.05, 4)))
    works = (1 - pump**2) * (1 - valve) * (1 - 3 * transmitter**2 + 2 * transmitter**3)
    assert unavailability("equipment-list.csv") == 1 - works


def test_a_study_varies_a_name_in_a_cell_without_a_value_set_first(tmp_path):
    (tmp_path / "k.csv").write_text("Tag,MTTF,MTTR,Stock,Lead time (h)\nK-1,900,10,rotors,90\n", encoding="utf-8")
    swept = statespace("sweep", "k.csv", "--vary", "rotors=0,1", "--measures", "unavailability")
    assert (swept.status, swept.out.splitlines()[4].split()) == (0, ["0", "0.1"])
    best = statespace(
        "optimize", "k.csv", "--vary", "rotors=0:3", "--minimize", "20 * unavailability + rotors", "--json"
    )
    assert best.json["parameters"] == {"rotors": 1}
    assert statespace("sweep", "k.csv", "--vary", "rotors=0:1", "--vary", "rotor=0:1").status == 2
