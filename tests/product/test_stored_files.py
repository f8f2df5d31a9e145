"""Files that users have stored open whole in every later release. Add to this folder; never change it."""

import json

import pytest
from reference import ROOT

from statespace.generators import load
from statespace.solvers import solve

FOLDER = ROOT / "tests" / "product" / "format_1"
VALUES = json.loads((FOLDER / "values.json").read_text(encoding="utf-8"))


def test_every_stored_file_has_values():
    assert {path.name for path in FOLDER.iterdir()} == {*VALUES, "values.json"}


@pytest.mark.parametrize("name", VALUES)
def test_a_stored_file_means_what_it_meant(name):
    result = solve(load(FOLDER / name))
    for measure, value in VALUES[name].items():
        assert result.measure(measure) == pytest.approx(value, rel=1e-8, abs=0), measure
