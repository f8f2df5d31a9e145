"""Solvers, the result that they all give, and the studies built on them."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from statespace.lazy import on_demand as _on_demand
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

__getattr__, __dir__ = _on_demand(
    __name__,
    {name: module for module, name in _BUILT_IN.values()}
    | {
        "Comparison": "comparison",
        "compare": "comparison",
        "Derivation": "symbolic",
        "derive": "symbolic",
        **dict.fromkeys(("Importance", "Optimum", "Sensitivity", "Sweep", "Uncertainty"), "studies"),
        **dict.fromkeys(("importance", "optimize", "sensitivity", "sweep", "uncertainty"), "studies"),
    },
)
