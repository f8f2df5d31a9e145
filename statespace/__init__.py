"""Availability of repairable systems: rules go in, one graph comes out, and any solver reads it.

Models are built in `statespace.generators` and solved in `statespace.solvers`. This package holds
the words that they share.
"""

from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING

# In a checkout the subpackages lie beside this folder, and Python started there imports this copy.
_root = _Path(__file__).resolve().parent.parent
if (_root / "pyproject.toml").is_file() and (_root / "generators").is_dir():
    __path__.append(str(_root))

from statespace.machine import paused_collector as _paused_collector

# Importing NumPy and networkx makes many lasting objects and no garbage, and collecting over them slows a short run.
with _paused_collector():
    from statespace.graph import State, StateGraph

from statespace.errors import (
    ModelError,
    NotApplicableError,
    StateSpaceError,
    StateSpaceWarning,
    ToleranceError,
    TooLargeError,
)
from statespace.expressions import Expression, Parameter
from statespace.laws import (
    Deterministic,
    Erlang,
    Exponential,
    FirstOf,
    Gamma,
    Immediate,
    Law,
    Lognormal,
    Rayleigh,
    Uniform,
    Weibull,
)
from statespace.lazy import on_demand as _on_demand
from statespace.model import Model
from statespace.table import Table

if _TYPE_CHECKING:
    from statespace.drawing import draw, draw_structure, plot_availability, plot_probabilities, plot_reliability
    from statespace.exporting import export
    from statespace.fitting import fit

__version__ = "0.1.0"

__all__ = [
    "Deterministic",
    "Erlang",
    "Exponential",
    "Expression",
    "FirstOf",
    "Gamma",
    "Immediate",
    "Law",
    "Lognormal",
    "Model",
    "ModelError",
    "NotApplicableError",
    "Parameter",
    "Rayleigh",
    "State",
    "StateGraph",
    "StateSpaceError",
    "StateSpaceWarning",
    "Table",
    "ToleranceError",
    "TooLargeError",
    "Uniform",
    "Weibull",
    "draw",
    "draw_structure",
    "export",
    "fit",
    "plot_availability",
    "plot_probabilities",
    "plot_reliability",
]

__getattr__, __dir__ = _on_demand(
    __name__,
    {"export": "exporting", "fit": "fitting"}
    | dict.fromkeys(
        ("draw", "draw_structure", "plot_availability", "plot_probabilities", "plot_reliability"), "drawing"
    ),
)
