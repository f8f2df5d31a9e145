"""The solver, which reads a graph as a Markov chain, a chain under a calendar, or a renewal process.

A Markov-regenerative process forgets its past at certain instants. Its states at those instants form a Markov
chain, and between them it follows a subordinated chain. See German (2000), Performance Analysis of Communication
Systems: Modeling with Non-Markovian Stochastic Petri Nets, Wiley; and Choi, Kulkarni and Trivedi, "Markov
regenerative stochastic Petri nets", doi:10.1016/0166-5316(94)90021-3.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from statespace.calendars import Calendar
from statespace.errors import NotApplicableError
from statespace.graph import GraphArrays, StateGraph
from statespace.solvers.core.contract import Solution, Solver
from statespace.solvers.methods.markov.ctmc import CTMC
from statespace.solvers.methods.markov.expm import MatrixExponential
from statespace.solvers.methods.regenerative.applicability import Applicability, applicability
from statespace.solvers.methods.regenerative.calendar_chain import CalendarChain
from statespace.solvers.methods.regenerative.periodic import PeriodicProcess
from statespace.solvers.methods.regenerative.renewal import RenewalProcess
from statespace.solvers.methods.regenerative.solution import ErlangSolution, RegenerativeProcess, RegenerativeSolution

__all__ = ["Regenerative"]

_TOLERANCE, _CURVE_TOLERANCE = 1e-9, 1e-6
# Under a calendar, a larger graph is stepped through with sparse methods.
_MOST_DENSE, _MOST_IN_SMALL_STAGES, _SMALL_STAGE = 2500, 10_000, 800


def _suits_dense_matrices(arrays: GraphArrays, calendar: Calendar) -> bool:
    if arrays.size <= _MOST_DENSE:
        return True
    return arrays.size <= _MOST_IN_SMALL_STAGES and CalendarChain(arrays, calendar).largest_stage <= _SMALL_STAGE


@dataclass(frozen=True, kw_only=True)
class Regenerative(Solver):
    """Every measure of a model in which one clock at a time holds an age, or that has tests, shutdowns or phases.

    Erlang laws are expanded into exponential stages first, so any number of them may hold an age too.

    Parameters
    ----------
    tolerance : float, optional
        The relative error allowed, on the smaller of a probability and its complement. By default it
        is 1e-9, and 1e-6 for curves. Calendars and Erlang laws alone give curves to 1e-9 all the same.
    """

    name: ClassVar[str] = "regenerative"
    tolerance: float | None = None

    def tolerance_for(self, *, curve: bool) -> float:
        """The tolerance that was set, or else the default for this kind of measure."""
        return self.tolerance or (_CURVE_TOLERANCE if curve else _TOLERANCE)

    def objections(self, graph: StateGraph) -> list[str]:
        """The clocks that hold an age together, or the sizes that are too great."""
        return applicability(graph.arrays).objections

    def solve(self, graph: StateGraph) -> Solution:
        """The solution, whose numbers are computed when they are first asked for."""
        chosen, tolerance = applicability(graph.arrays), self.tolerance_for(curve=False)
        if chosen.objections:
            raise NotApplicableError("; ".join(chosen.objections))
        expanded = StateGraph(chosen.expansion.arrays)
        if expanded.arrays.is_exponential:
            long_run, curves = (kind(tolerance=tolerance).solve(expanded) for kind in (CTMC, MatrixExponential))
        elif chosen.calendar and not _suits_dense_matrices(expanded.arrays, chosen.calendar):
            from statespace.solvers.methods.regenerative.stepped import SteppedSolution

            long_run = curves = SteppedSolution(expanded, chosen.calendar, tolerance)
        else:
            long_run = curves = RegenerativeSolution(expanded, partial(self._process, chosen), tolerance)
        return ErlangSolution(graph, chosen.expansion, long_run, curves)

    def _process(self, chosen: Applicability, arrays: GraphArrays) -> RegenerativeProcess:
        if chosen.calendar:
            return PeriodicProcess(arrays, chosen.calendar)
        return RenewalProcess(arrays, self.tolerance_for(curve=True))
