"""Laws of the time until a clock fires. A subclass of `Law` with a `name` is a new law."""

from statespace.laws.adapters import FirstOf, SciPyLaw
from statespace.laws.base import Law
from statespace.laws.continuous import Erlang, Exponential, Gamma, Lognormal, Rayleigh, Uniform, Weibull
from statespace.laws.fixed import Deterministic, Immediate
from statespace.laws.reading import as_law

__all__ = [
    "Deterministic",
    "Erlang",
    "Exponential",
    "FirstOf",
    "Gamma",
    "Immediate",
    "Law",
    "Lognormal",
    "Rayleigh",
    "SciPyLaw",
    "Uniform",
    "Weibull",
    "as_law",
]
