"""Availability of repairable systems: rules go in, one graph comes out, and any solver reads it.

Models are built in `statespace.generators` and solved in `statespace.solvers`. This package holds
the words that they share.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

# In a checkout the subpackages lie beside this folder, and Python started there imports this copy.
_root = _Path(__file__).resolve().parent.parent
if (_root / "pyproject.toml").is_file() and (_root / "generators").is_dir():
    __path__.append(str(_root))

from statespace.errors import (
    ModelError,
    NotApplicableError,
    StateSpaceError,
    StateSpaceWarning,
    ToleranceError,
    TooLargeError,
)
from statespace.expressions import Expression, Parameter
from statespace.graph import State, StateGraph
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
from statespace.model import Model
from statespace.table import Table

if _TYPE_CHECKING:
    from statespace.drawing import draw, draw_structure, plot_availability, plot_probabilities, plot_reliability
    from statespace.exporting import export

__version__ = "0.1.0"

# Loaded on first use, so that solving a small model imports nothing that it does not need.
_ON_DEMAND = {
    "draw": "statespace.drawing",
    "draw_structure": "statespace.drawing",
    "export": "statespace.exporting",
    "plot_availability": "statespace.drawing",
    "plot_probabilities": "statespace.drawing",
    "plot_reliability": "statespace.drawing",
}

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
    "plot_availability",
    "plot_probabilities",
    "plot_reliability",
]


def __getattr__(name: str) -> _Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(_ON_DEMAND[name]), name)
