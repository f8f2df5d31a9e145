"""Studies: a model solved at many parameter values, and what follows for a decision."""

from statespace.solvers.studies.grids import Sweep, sweep
from statespace.solvers.studies.optimum import Optimum, optimize
from statespace.solvers.studies.propagation import Uncertainty, uncertainty
from statespace.solvers.studies.ranking import Importance, importance
from statespace.solvers.studies.slopes import Sensitivity, sensitivity

__all__ = [
    "Importance",
    "Optimum",
    "Sensitivity",
    "Sweep",
    "Uncertainty",
    "importance",
    "optimize",
    "sensitivity",
    "sweep",
    "uncertainty",
]
