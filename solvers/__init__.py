"""Solvers, the result that they all give, and the studies built on them."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from statespace.solvers.contract import Estimate, Quantity, Solution, Solver
from statespace.solvers.registry import BUILT_IN as _BUILT_IN
from statespace.solvers.result import Result
from statespace.solvers.solving import solve

if _TYPE_CHECKING:
    from statespace.solvers.comparison import Comparison, compare
    from statespace.solvers.ctmc import CTMC
    from statespace.solvers.expm import MatrixExponential
    from statespace.solvers.laplace import Laplace
    from statespace.solvers.phase_type import PhaseType
    from statespace.solvers.regenerative import Regenerative
    from statespace.solvers.semi_markov import SemiMarkov
    from statespace.solvers.simulation import Simulation
    from statespace.solvers.spectral import Spectral
    from statespace.solvers.studies import (
        Importance,
        Optimum,
        Sensitivity,
        Sweep,
        Uncertainty,
        importance,
        optimize,
        sensitivity,
        sweep,
        uncertainty,
    )
    from statespace.solvers.symbolic import Derivation, Symbolic, derive

# Loaded on first use, so that solving a small model imports nothing that it does not need.
_ON_DEMAND = {name: module for module, name in _BUILT_IN.values()} | {
    "Comparison": "comparison",
    "compare": "comparison",
    "Derivation": "symbolic",
    "derive": "symbolic",
    **dict.fromkeys(("Importance", "Optimum", "Sensitivity", "Sweep", "Uncertainty"), "studies"),
    **dict.fromkeys(("importance", "optimize", "sensitivity", "sweep", "uncertainty"), "studies"),
}

__all__ = [
    "CTMC",
    "Comparison",
    "Derivation",
    "Estimate",
    "Importance",
    "Laplace",
    "MatrixExponential",
    "Optimum",
    "PhaseType",
    "Quantity",
    "Regenerative",
    "Result",
    "SemiMarkov",
    "Sensitivity",
    "Simulation",
    "Solution",
    "Solver",
    "Spectral",
    "Sweep",
    "Symbolic",
    "Uncertainty",
    "compare",
    "derive",
    "importance",
    "optimize",
    "sensitivity",
    "solve",
    "sweep",
    "uncertainty",
]


def __getattr__(name: str) -> _Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_ON_DEMAND[name]}"), name)
