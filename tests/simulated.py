"""What the tests of simulation share."""

import numpy as np
import pytest

from statespace.generators import Component, System, k_of_n
from statespace.solvers import Simulation, solve

on_graph_and_rules = pytest.mark.parametrize("graph_states", [20_000, 0], ids=["graph", "rules"])


def simulate(model, graph_states=20_000, **settings):
    return solve(model, Simulation(**{"tolerance": 0.03, "graph_states": graph_states, **settings}))


def assert_close(result, measure, expected, at=None):
    """Within two half-widths, which is about four standard errors."""
    miss = np.abs(np.subtract(result.measure(measure, at), expected))
    assert np.all(miss <= 2 * np.asarray(result.error(measure, at)) + 1e-12 * np.abs(expected)), (measure, miss)


def redundant(need, count, life, repair, **keys):
    unit = Component("unit", count=count, wear={"O -> F": life}, repair={"F -> O": repair})
    return System(k_of_n(need, unit), **keys)
