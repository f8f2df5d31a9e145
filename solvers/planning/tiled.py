"""The plans that solve an exponential model in tiles, with no stored graph."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from statespace.errors import NotApplicableError
from statespace.model import MAX_STATES, Tileable, TooManyStatesError
from statespace.solvers.core.contract import Solver
from statespace.solvers.core.measures import MEASURES, Measures
from statespace.solvers.core.plans import NotPlannedError, Plan
from statespace.solvers.planning import limits
from statespace.solvers.planning.methods import ASKED, MARKOV, REASONS, is_curve, solver_for
from statespace.solvers.planning.problem import Problem
from statespace.solvers.reductions.first_failure import (
    FIRST_FAILURE_MEASURES,
    FIRST_FAILURE_NOTE,
    until_first_failure,
    with_one_down_state,
)

if TYPE_CHECKING:
    from statespace.graph.tiles import TiledGraph

__all__ = ["tiled_plans"]

_NOTE = "The rates were applied from the rules, with no stored graph."


def _may_pay(problem: Problem, is_last: bool) -> bool:
    form = problem.form
    is_deep = any(variable.size > limits.MOST_TILED_VALUES for variable in form.variables)
    # A dynamic fault tree has a reduction of its own, and an immediate transition has no rate.
    is_plain = form.influence is None and all(event.law.exponential_rate is not None for event in form.events)
    return is_plain and (is_last or not is_deep) and form.combinations * 10 >= limits.LEAST_TILED_STATES


def _explored(problem: Problem, is_last: bool, renews: bool | None) -> TiledGraph:
    """The whole graph or, if `renews` is given, that up to the first failure."""
    model, request, sized = problem.model, problem.request, problem
    if renews is not None and (stopped := until_first_failure(problem.model, counting=request.counting)):
        sized = Problem(stopped, request)
    most = request.max_states or (limits.MOST_TILED_STATES if is_last else MAX_STATES)
    if not isinstance(model, Tileable) or sized.least_states > most:
        raise NotPlannedError("it has too many states")
    form = problem.form if renews is None else with_one_down_state(problem.form, renews=renews)
    try:
        graph = model.explore_tiles(form, max_states=most, warns=renews is None)
    except TooManyStatesError as error:
        problem.least_states = max(problem.least_states, most + 1)
        raise NotPlannedError(error.cause) from None
    except (NotApplicableError, RecursionError) as error:
        raise NotPlannedError(str(error)) from None
    if graph.size < limits.LEAST_TILED_STATES:
        raise NotPlannedError("a stored graph costs no more")
    return graph


def tiled_plans(problem: Problem, *, is_last: bool) -> list[Plan]:
    """The plans that come before the stored graph's, or those for a graph that is too large to store."""
    request, named = problem.request, problem.request.solver
    if not _may_pay(problem, is_last):
        return []
    names = [name for name in MARKOV if named is None or type(named) is type(solver_for(name, request))]
    explored = cache(partial(_explored, problem, is_last))

    def opener(solver: Solver, renews: bool | None) -> Measures:
        graph = explored(renews)
        if is_last and graph.size <= MAX_STATES and problem.fitting() is not None:
            raise NotPlannedError("the stored graph has been tried")
        from statespace.solvers.methods.markov.tiled import TiledFirstFailure, TiledSolution

        kind = TiledSolution if renews is None else TiledFirstFailure
        solution = kind(graph, solver.tolerance_for(curve=solver.name == "expm"), is_last=is_last)
        solution.notes += [_NOTE, *[FIRST_FAILURE_NOTE] * (renews is not None)]
        return Measures(solver, solution)

    def offers(name: str, is_first_failure: bool) -> Callable[[str], bool]:
        measures = {each for each in MEASURES if is_curve(each) == (name == "expm")}
        measures = {each for each in measures if (each in FIRST_FAILURE_MEASURES) == is_first_failure}
        return lambda measure: measure in measures and problem.built is None

    return [
        Plan(
            name,
            ASKED if named else REASONS[name],
            partial(opener, solver_for(named or name, request), name == "ctmc" if is_first_failure else None),
            offers(name, is_first_failure),
            limits.LOOSEST_ANSWER if is_last and named is None and request.tolerance is None else 0.0,
        )
        for name in names
        for is_first_failure in (False, True)
    ]
