"""The `symbolic` solver, and `derive`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from statespace.calendars import refuse_phases
from statespace.errors import NotApplicableError, TooLargeError
from statespace.graph import StateGraph, as_state_graph
from statespace.model import Model
from statespace.solvers.core.contract import Estimate, Solution, Solver
from statespace.solvers.core.objections import law_objections
from statespace.solvers.core.preparation import prepare
from statespace.solvers.methods.symbolic.elimination import Eliminator
from statespace.solvers.numerics.exact.chain import ExactChain
from statespace.solvers.numerics.exact.values import as_float, positive_value
from statespace.vectors import EPSILON

if TYPE_CHECKING:
    from statespace.solvers.methods.symbolic.derivation import Derivation

__all__ = ["MOST_STATES", "Symbolic", "derive"]

MOST_STATES = 100

# States that take no time are generated too, and only then taken out.
_MOST_GENERATED = 50 * MOST_STATES
_SMALLER_MODEL = (
    "Fixing parameters (fixed=, --fix NAME) shortens formulas but leaves the states: "
    "derive a part of the system, or get numbers from the solver 'ctmc'"
)


@dataclass(frozen=True, kw_only=True)
class Symbolic(Solver):
    """Long-run measures and the MTTF in exact fractions, for exponential models of up to 100 states.

    The result also has ``fractions``, the availability, unavailability and MTTF before rounding, and
    ``formulas``, the `Derivation` of the model.
    """

    name: ClassVar[str] = "symbolic"

    def objections(self, graph: StateGraph) -> list[str]:
        """Laws that are not exponential, and too many states."""
        reasons = law_objections(graph.arrays)
        if len(graph) > MOST_STATES:
            reasons.append(f"its limit is {MOST_STATES} states, and there are {len(graph):,}; 'ctmc' has none")
        return reasons

    def solve(self, graph: StateGraph) -> Solution:
        """The solution, computed as it is asked for."""
        return _ExactSolution(graph)


class _ExactSolution(Solution):
    extras = ("formulas", "fractions")

    def __init__(self, graph: StateGraph) -> None:
        super().__init__(graph)
        self._chain = ExactChain.read(graph.arrays, positive_value)
        self._eliminator = Eliminator(self._chain, Fraction(1))
        # A rate that passes through a function is rounded, and a result is of degree below `size` in the rates.
        self._rounding = 2 * graph.arrays.size * EPSILON
        self.notes.append("States were eliminated in exact fractions, with decimals read as written.")

    @cached_property
    def formulas(self) -> Derivation:
        return derive(self.graph)

    @property
    def fractions(self) -> dict[str, Fraction | float]:
        up = self._eliminator.total(share for state, share in self._shares.items() if self._chain.up[state])
        down = self._eliminator.total(share for state, share in self._shares.items() if not self._chain.up[state])
        return {"availability": up, "unavailability": down, "mttf": self._mttf}

    @cached_property
    def _shares(self) -> dict[int, Fraction]:
        return self._eliminator.shares()

    @cached_property
    def _mttf(self) -> Any:
        return math.inf if self._chain.may_never_fail else self._eliminator.survival()

    def shares(self) -> Estimate:
        values = np.array([float(self._shares.get(state, 0)) for state in range(self.arrays.size)])
        return Estimate(values, self._rounding * values)

    def mttf(self) -> Estimate:
        value = as_float(self._mttf, "the MTTF")
        return Estimate(value, 0.0 if self._chain.may_never_fail else self._rounding * value)


def derive(model_or_graph: Any, *, fixed: str | Iterable[str] = ()) -> Derivation:
    """The equations of an exponential model, and its measures as formulas in its parameters.

    Parameters
    ----------
    model_or_graph : Model or networkx graph
        With up to 100 states, not counting those that take no time.
    fixed : iterable of str
        Parameters to put in as numbers, which shortens the formulas.

    Returns
    -------
    Derivation
        Each formula is derived when it is first used.

    Raises
    ------
    NotApplicableError
        If a law is not exponential.
    TooLargeError
        If there are too many states.
    """
    refuse_phases(model_or_graph, "there are no closed forms across phases, and solve gives the numbers")
    prepared = prepare(_graph_of(model_or_graph))
    graph = prepared.graph
    if reasons := law_objections(graph.arrays):
        raise NotApplicableError(
            f"closed forms need exponential distributions, but {'; '.join(reasons)}. "
            "Make those distributions exponential, or use solve for numbers"
        )
    if len(graph) > MOST_STATES:
        raise _too_many_states(f"{len(graph):,}")
    from statespace.solvers.methods.symbolic.derivation import Derivation

    return Derivation(prepared, fixed=[fixed] if isinstance(fixed, str) else fixed)


def _graph_of(source: Any) -> StateGraph:
    if not isinstance(source, Model):
        return as_state_graph(source)
    try:
        return source.generate(max_states=_MOST_GENERATED)
    except TooLargeError:
        raise _too_many_states(f"more than {_MOST_GENERATED:,}") from None


def _too_many_states(count: str) -> TooLargeError:
    return TooLargeError(
        f"closed forms are derived for up to {MOST_STATES} states; there are {count}. {_SMALLER_MODEL}"
    )
