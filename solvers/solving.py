"""`solve`: from a model or a graph to a result."""

from __future__ import annotations

from typing import Any

from statespace.errors import NotApplicableError, TooLargeError
from statespace.graph.starts import names_components
from statespace.model import Model
from statespace.solvers.contract import Solver
from statespace.solvers.measures import Measures
from statespace.solvers.preparation import Prepared, prepare
from statespace.solvers.registry import configured
from statespace.solvers.result import Result
from statespace.solvers.routes import Route, Subject, automatic_routes, graph_route, who_can

__all__ = ["solve"]


def solve(
    model: Any,
    solver: Solver | type[Solver] | str | None = None,
    *,
    tolerance: float | None = None,
    seed: int | None = None,
    initial: Any = None,
    counting: bool = True,
    max_states: int | None = None,
) -> Result:
    """Solve a model or a graph."""
    Solver(tolerance=tolerance)
    settings = {"tolerance": tolerance, "seed": seed}
    named = None if solver is None else configured(solver, **settings)
    if isinstance(model, Model):
        if names_components(initial):
            model, initial = model.with_initial(initial), None
        if named is not None and not named.needs_graph and initial is None:
            route = Route(named.name, "it was asked for", lambda: Measures(named, named.solve_model(model)))
            route.open()
            return Result(Subject.of_form(model.event_form()), [route], lambda *_: "")
        model = model.generate(counting=counting, max_states=max_states)
    return _on_graph(prepare(model, initial=initial), named, settings)


def _on_graph(prepared: Prepared, named: Solver | None, settings: dict[str, Any]) -> Result:
    subject = Subject.of_graph(prepared.original)
    if named is None:
        return Result(subject, automatic_routes(prepared, **settings), lambda *_: "")
    route = graph_route(named, prepared, "it was asked for")
    if (refusal := route.refusal) is not None:
        kind = TooLargeError if isinstance(refusal, TooLargeError) else NotApplicableError
        raise kind(f"{route.name} does not apply: {str(refusal).rstrip('.')}. {who_can(prepared, but=route.name)}")
    return Result(subject, [route], lambda _, curve: who_can(prepared, but=route.name, curve=curve))
