import os
import shutil
import subprocess
import sys

import pytest
from command import statespace
from reference import CASES, ROOT
from typer.main import get_command

from statespace import __version__
from statespace.cli.application import application, run

COMPRESSOR, STANDBY = CASES / "compressor.yaml", CASES / "cold-standby.yaml"


def in_new_process(*arguments, **environment):
    environment = {**os.environ, "PYTHONPATH": str(ROOT), **environment}
    return subprocess.run(
        [sys.executable, *map(str, arguments)], env=environment, capture_output=True, encoding="utf-8"
    )


def test_solve_prints_measures_and_assumptions():
    done = statespace("solve", COMPRESSOR)
    assert (done.status, done.err) == (0, "")
    for words in (
        "20 states",
        "0.9237943688",
        "semi-markov",
        "Down states: F",
        "crews",
        "Wear pauses",
        "clocks: restart",
    ):
        assert words in done.out


def test_json_has_curves_as_lists_and_errors_in_the_same_shape():
    printed = statespace("solve", CASES / "crews-fifo.yaml", "--at", "10,0,1/2", "--json").json
    assert printed["times"] == [10, 0, 0.5]
    assert len(printed["rewards_by"]["cost"]) == len(printed["error"]["rewards_by"]["cost"]) == 3
    assert printed["availability_at"][1] == 1


def test_a_single_reward_stands_where_all_rewards_do():
    printed = statespace("solve", CASES / "crews-fifo.yaml", "--measures", "cost", "--json").json
    assert list(printed["rewards"]) == list(printed["error"]["rewards"]) == ["cost"]


def test_warnings_go_to_standard_error():
    done = statespace("solve", CASES / "slip-never-fails.yaml", "--json")
    assert done.json["mttf"] == "inf"
    assert done.err.startswith("warning: the system can never fail")


def test_states_lists_states_and_transitions():
    printed = statespace("states", COMPRESSOR, "--json").json
    assert (len(printed["states"]), len(printed["transitions"])) == (20, 36)
    assert "unit2=F" in statespace("states", CASES / "stiff-parallel.yaml", "--no-counting").out


def test_initial_starts_elsewhere():
    assert statespace("solve", COMPRESSOR, "--initial", "IC=F", "--json").json["mttf"] == 0
    assert statespace("solve", CASES / "pump.yaml", "--initial", "Fr", "--json").json["mttf"] == 0


def test_example_writes_a_model_and_never_overwrites_an_edited_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "compressor" in statespace("example").out
    assert [statespace("example", "compressor").status for _ in range(2)] == [0, 0]
    assert statespace("solve", "compressor.yaml", "--json").json["states"] == 20
    (tmp_path / "compressor.yaml").write_text("mine", encoding="utf-8")
    assert statespace("example", "compressor").status == 2
    assert (tmp_path / "compressor.yaml").read_text(encoding="utf-8") == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ("draw", "-o", "out.svg", "--probabilities"),
        ("draw", "-o", "out.png", "--structure"),
        ("solve", "--plot", "out.png"),
        ("export", "-o", "out.prism"),
        ("export", "-o", "out.xlsx"),
        ("report", "-o", "out.html"),
    ],
)
def test_commands_that_write_a_file(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert statespace(arguments[0], STANDBY, *arguments[1:]).status == 0
    assert [(path.name, path.stat().st_size > 500) for path in tmp_path.iterdir()] == [(arguments[2], True)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("solve", "absent.yaml"), "absent.yaml"),
        (("solve", STANDBY, "--set", "λ1"), "NAME=VALUE"),
        (("solve", STANDBY, "--set", "λ1=fast"), "finite number"),
        (("solve", STANDBY, "--at", "-3"), "got -3"),
        (("solve", STANDBY, "--at", "nan"), "nan"),
        (("solve", STANDBY, "--measures", "availability_at"), "--at"),
        (("solve", STANDBY, "--measures", "mtbf"), "mean_cycle_time"),
        (("solve", STANDBY, "--solver", "expm"), "--at"),
        (("solve", STANDBY, "--tolerance", "0"), "tolerance"),
        (("solve", STANDBY, "--clocks", "kep"), "'keep'"),
        (("states", STANDBY, "--max-states", "3"), "limit of 3 states"),
        (("draw", STANDBY, "-o", "nowhere/out.svg"), "cannot write"),
        (("derive", COMPRESSOR), "exponential"),
        (("example", "compresor"), "'compressor'"),
    ],
)
def test_a_fault_in_the_input_exits_with_two_and_one_message(arguments, cause):
    done = statespace(*arguments)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert len(done.err.splitlines()) == 1


def test_an_export_never_replaces_its_own_model(tmp_path):
    model = shutil.copy(STANDBY, tmp_path)
    assert statespace("export", model, "-o", model).status == 2


@pytest.mark.parametrize("command", get_command(application).commands)
def test_help_has_an_example(command):
    assert f"statespace {command}" in statespace(command, "--help").out.partition("Example")[2]


def test_version():
    assert statespace("--version").out == f"statespace {__version__}\n"


def test_a_console_that_cannot_print_greek():
    done = in_new_process("-m", "statespace", "states", STANDBY, PYTHONIOENCODING="ascii")
    assert (done.returncode, done.stderr) == (0, "")
    assert "\\u03bb1" in done.stdout


@pytest.mark.parametrize("model", [COMPRESSOR, STANDBY])
def test_a_small_model_imports_nothing_heavy(model):
    heavy = (
        "numba",
        "sympy",
        "matplotlib",
        "scipy.stats",
        "scipy.sparse",
        "openpyxl",
        "pygraphviz",
        "jinja2",
        "pandas",
    )
    script = "import sys; from statespace.cli.application import run; run(['solve', sys.argv[1]]); "
    script += f"print([module for module in {heavy} if module in sys.modules])"
    assert in_new_process("-c", script, model).stdout.splitlines()[-1] == "[]"


def test_solve_prints_the_same_with_no_option_as_through_the_parser(capsys):
    model = str(CASES / "compressor.yaml")
    printed = [(run(["solve", *more, model]), capsys.readouterr()) for more in ([], ["--"])]
    assert printed[0] == printed[1] and "availability" in printed[0][1].out
