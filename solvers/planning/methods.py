"""The methods for one graph, best first, and which others to name when one refuses."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

from statespace.errors import NotApplicableError, listing
from statespace.solvers.core.contract import Solver
from statespace.solvers.core.measures import CURVE_MEASURES, Measures
from statespace.solvers.core.plans import Attempt, NotPlannedError, Plan
from statespace.solvers.core.preparation import Prepared
from statespace.solvers.core.request import Request
from statespace.solvers.methods.registry import BUILT_IN, configured
from statespace.solvers.planning import limits

__all__ = [
    "ASKED",
    "EXACT",
    "MARKOV",
    "REASONS",
    "chain_tolerance",
    "graph_plan",
    "graph_plans",
    "is_curve",
    "name_of",
    "solver_for",
    "who_can",
]

ASKED = "it was asked for"
REASONS = {
    "ctmc": "every distribution is exponential",
    "expm": "every distribution is exponential",
    "semi-markov": "no clock carries an age across a transition",
    "regenerative": "clocks keep their ages, and the process starts afresh at known instants",
    "phase-type": "several clocks hold an age at once, and their expansion fits",
    "simulation": "no numerical method gives an answer in reasonable time",
}
MARKOV = ("ctmc", "expm")
EXACT = (*MARKOV, "semi-markov", "regenerative")
_ONLY_LONG_RUN, _ONLY_CURVES = ("ctmc", "symbolic"), ("expm",)


def name_of(solver: Solver | str) -> str:
    """A solver's name, or else that of its class."""
    return solver if isinstance(solver, str) else solver.name or type(solver).__name__


def solver_for(solver: Solver | str, request: Request) -> Solver:
    """A solver with the settings of a request."""
    settings = {name: getattr(request, name) for name in ("tolerance", "seed", "max_events", "executor")}
    return configured(solver, **settings)


def chain_tolerance(request: Request) -> float | None:
    """The tolerance of work on a Markov chain itself, as ``ctmc`` would do it; None if another solver is named."""
    ctmc = solver_for("ctmc", request)
    return (request.solver or ctmc).tolerance_for(curve=False) if type(request.solver or ctmc) is type(ctmc) else None


def is_curve(measure: str) -> bool:
    """Whether a measure is asked for at given times."""
    return measure in (*CURVE_MEASURES, "probabilities_at")


def graph_plan(solver: Solver | str, graph: Callable[[], Prepared], request: Request) -> Plan:
    """The plan of one solver on a graph, which is asked for when the plan is opened."""
    name, is_automatic = name_of(solver), isinstance(solver, str)

    def opener() -> Measures:
        prepared = graph()
        if is_automatic and name != "simulation" and prepared.graph.arrays.is_exponential != (name in MARKOV):
            raise NotPlannedError(f"{name} is not the method for these distributions")
        chosen = solver_for(solver, request)
        if objections := chosen.objections(prepared.graph):
            raise NotApplicableError("; ".join(objections))
        return Measures(chosen, chosen.solve(prepared.graph), prepared)

    plan = Plan(name, ASKED, opener, is_open_ended=name == "simulation")
    if not is_automatic:
        return plan
    changes: dict[str, Any] = {"reason": REASONS[name]}
    if name in MARKOV:
        changes["offers"] = lambda measure: is_curve(measure) == (name == "expm")
    if request.tolerance is None:
        changes["accuracy"] = limits.APPROXIMATE_TOLERANCES.get(name, 0.0)
    return dataclasses.replace(plan, **changes)


def graph_plans(graph: Callable[[], Prepared], request: Request, *, is_exponential: bool) -> list[Plan]:
    """The solver that was named, or the numerical ones."""
    names = MARKOV if is_exponential else (*EXACT, "phase-type")
    solvers: Sequence[Solver | str] = names if request.solver is None else [request.solver]
    return [graph_plan(solver, graph, request) for solver in solvers]


def who_can(graph: Prepared | None, request: Request, measure: str, attempts: Sequence[Attempt]) -> str:
    """What else could give a measure that the solver named did not; with no measure, anything at all."""
    if request.solver is None:
        return ""
    if graph is None:
        return "Leave out --solver, and the method that suits the model is chosen."
    unable = [name_of(request.solver), *(() if not measure else _ONLY_LONG_RUN if is_curve(measure) else _ONLY_CURVES)]
    values = [getattr(each.error, "estimate", None) for each in attempts]
    is_rare = any(isinstance(x, float) and min(abs(x), abs(1 - x)) < limits.LEAST_SIMULATED_CHANCE for x in values)
    if is_rare or (request.tolerance or 1) < limits.TIGHTEST_SIMULATION:
        unable += limits.APPROXIMATE_TOLERANCES
    able = [name for name in BUILT_IN if name not in unable and not configured(name).objections(graph.graph)]
    return f"Solvers that apply: {listing(able)}." if able else ""
