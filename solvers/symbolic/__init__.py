"""Closed forms: measures as formulas in the parameters, and as exact fractions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from statespace.solvers.symbolic.solver import Symbolic, derive

if TYPE_CHECKING:
    from statespace.solvers.symbolic.derivation import Derivation

__all__ = ["Derivation", "Symbolic", "derive"]


def __getattr__(name: str) -> Any:
    # `Derivation` brings SymPy, which only formulas need.
    if name == "Derivation":
        from statespace.solvers.symbolic.derivation import Derivation

        return Derivation
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
