"""Solvers, the result that they all give, and the studies built on them."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from statespace.lazy import on_demand as _on_demand
from statespace.solvers.core.contract import Estimate, Quantity, Solution, Solver
from statespace.solvers.core.result import Result
from statespace.solvers.methods.registry import BUILT_IN as _BUILT_IN
from statespace.solvers.planning.solving import solve

if _TYPE_CHECKING:
    from statespace.solvers.methods.laplace import Laplace
    from statespace.solvers.methods.markov.ctmc import CTMC
    from statespace.solvers.methods.markov.expm import MatrixExponential
    from statespace.solvers.methods.phase_type import PhaseType
    from statespace.solvers.methods.regenerative import Regenerative
    from statespace.solvers.methods.semi_markov import SemiMarkov
    from statespace.solvers.methods.simulation import Simulation
    from statespace.solvers.methods.spectral import Spectral
    from statespace.solvers.methods.symbolic import Derivation, Symbolic, derive
    from statespace.solvers.studies.comparison import Comparison, compare
    from statespace.solvers.studies.cuts import CutSets, cuts
    from statespace.solvers.studies.decisions import BestPolicy, decide
    from statespace.solvers.studies.distribution import Distribution, distribution
    from statespace.solvers.studies.gates import gate_probabilities
    from statespace.solvers.studies.importance import Importance, importance
    from statespace.solvers.studies.optimization import Optimum, optimize
    from statespace.solvers.studies.sensitivity import Sensitivity, sensitivity
    from statespace.solvers.studies.sweep import Sweep, sweep
    from statespace.solvers.studies.uncertainty import Uncertainty, uncertainty

__all__ = [
    "CTMC",
    "BestPolicy",
    "Comparison",
    "CutSets",
    "Derivation",
    "Distribution",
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
    "cuts",
    "decide",
    "derive",
    "distribution",
    "gate_probabilities",
    "importance",
    "optimize",
    "sensitivity",
    "solve",
    "sweep",
    "uncertainty",
]

__getattr__, __dir__ = _on_demand(
    __name__,
    {name: f"methods.{module}" for module, name in _BUILT_IN.values()}
    | dict.fromkeys(("Derivation", "derive"), "methods.symbolic")
    | dict.fromkeys(("Comparison", "compare"), "studies.comparison")
    | dict.fromkeys(("CutSets", "cuts"), "studies.cuts")
    | dict.fromkeys(("BestPolicy", "decide"), "studies.decisions")
    | dict.fromkeys(("Distribution", "distribution"), "studies.distribution")
    | {"gate_probabilities": "studies.gates"}
    | dict.fromkeys(("Importance", "importance"), "studies.importance")
    | dict.fromkeys(("Optimum", "optimize"), "studies.optimization")
    | dict.fromkeys(("Sensitivity", "sensitivity"), "studies.sensitivity")
    | dict.fromkeys(("Sweep", "sweep"), "studies.sweep")
    | dict.fromkeys(("Uncertainty", "uncertainty"), "studies.uncertainty"),
)
