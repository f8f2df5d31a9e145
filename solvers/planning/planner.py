"""The planner: the one place that chooses reductions and methods.

The plans for a model are listed best first, and each measure comes from the first that meets its tolerance:

1. the exact methods on the whole graph, if that is small;
2. the independent parts, each planned again;
3. the graph in tiles, the graph up to the first failure, and the whole graph;
4. the probable states, for as long as that is cheap or promises to meet the tolerance;
5. the independent parts with some of them simulated, and simulation of the whole;
6. tiles and the probable states again, with all the room that they are allowed.

A dynamic fault tree that is not tiny is lumped first, and the same plans are made for its lumped form.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

from statespace.calendars import calendar_of
from statespace.errors import NotApplicableError, TooLargeError
from statespace.graph import StateGraph
from statespace.model import MAX_STATES, Explorable, Model
from statespace.solvers.core.contract import Solver
from statespace.solvers.core.measures import BY_STATE, LONG_RUN_MEASURES, MEASURES, Measures
from statespace.solvers.core.plans import NotPlannedError, Plan
from statespace.solvers.core.preparation import Prepared
from statespace.solvers.core.request import Request
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.methods.registry import configured
from statespace.solvers.planning import limits
from statespace.solvers.planning.methods import (
    ASKED,
    EXACT,
    MARKOV,
    REASONS,
    graph_plan,
    graph_plans,
    name_of,
    solver_for,
)
from statespace.solvers.planning.problem import Problem
from statespace.solvers.planning.tiled import tiled_plans
from statespace.solvers.reductions.first_failure import FIRST_FAILURE_MEASURES, FIRST_FAILURE_NOTE, until_first_failure

if TYPE_CHECKING:
    from statespace.solvers.reductions.decomposition.solution import Decomposition
    from statespace.solvers.reductions.truncation import Truncations

__all__ = ["BY_PARTS", "TRUNCATED", "Planner", "plans_for_graph"]

BY_PARTS, TRUNCATED = "solving by parts", "on the probable states"


def _falls_back(request: Request, *, is_exponential: bool) -> bool:
    """Whether simulation is tried last. With ageing clocks it may be exact, so no tolerance rules it out."""
    is_hopeless = is_exponential and (request.tolerance or 1) < limits.TIGHTEST_SIMULATION
    return request.solver is None and request.may_simulate and not is_hopeless


def plans_for_graph(graph: Prepared, request: Request) -> list[Plan]:
    """The plans for a graph, which no reduction applies to."""
    is_exponential = graph.graph.arrays.is_exponential
    plans = graph_plans(lambda: graph, request, is_exponential=is_exponential)
    last = [graph_plan("simulation", lambda: graph, request)] * _falls_back(request, is_exponential=is_exponential)
    return plans + last


@dataclass(frozen=True)
class _PartPlanner:
    """Plans the subproblems of a decomposition, each with its share of the tolerance."""

    whole: Request

    @cached_property
    def _request(self) -> Request:
        named = self.whole.solver
        tolerance = self.whole.tolerance or (named and named.tolerance)
        tolerance = tolerance * limits.PART_SHARE if tolerance else None
        solver = named and configured(named, tolerance=tolerance)
        return replace(self.whole, solver=solver, tolerance=tolerance, parts=False, may_simulate=False)

    @property
    def most_ageing_modules(self) -> float:
        return limits.MOST_AGEING_MODULES if self.whole.solver is None and self.whole.tolerance is None else math.inf

    @property
    def takes_closed_forms(self) -> bool:
        return self.whole.solver is None and not self.whole.truncation

    def graph(self, model: Explorable) -> Prepared | None:
        problem = Problem(model, self._request)
        return None if self.whole.truncation and problem.is_exponential else problem.fitting()

    def numerical(self, problem: Explorable | Prepared) -> list[Plan]:
        request = self._request
        # MTTF is the integral of the parts' reliability curves, for which ctmc needs expm.
        requests = [request, *[replace(request, solver=solver_for("expm", request))] * _is_named(request, "ctmc")]
        if isinstance(problem, Prepared):
            return [plan for each in requests for plan in plans_for_graph(problem, each)]
        return [plan for each in requests for plan in Planner(problem, each).plans]

    def simulation(self, model: Explorable, tolerance: float) -> list[Plan]:
        request = replace(self.whole, tolerance=tolerance)
        return Planner(model, replace(request, solver=solver_for("simulation", request))).plans


def _is_named(request: Request, *names: str) -> bool:
    return request.solver is not None and name_of(request.solver) in names


def _offers_by_state(plan: Plan, measure: str) -> bool:
    return measure in BY_STATE and plan.offers(measure)


class Planner:
    """The plans for a model under a request. Making them explores nothing but a small graph."""

    def __init__(self, model: Explorable, request: Request) -> None:
        self.problem, self.request = Problem(model, request), request

    @property
    def needs_graph(self) -> bool:
        """False where the solver that was named runs from the rules."""
        return self.request.solver is None or self.request.solver.needs_graph

    @property
    def truncates(self) -> bool:
        """Whether states are left out because that was asked for."""
        return bool(self.request.truncation) and self.needs_graph

    @cached_property
    def small(self) -> Prepared | None:
        """The whole graph, if it is small and no reduction was asked for that applies."""
        is_split = (self.request.parts and self.decomposition) or self._suits_closed_forms
        is_reduced = self.truncates or self._lumped or is_split
        # For a lumped tree with no parts the whole graph is the next plan anyway, and with very many it is too dear.
        is_vain = self.problem.is_lumped and not (
            self.decomposition and len(self.decomposition.pieces) <= limits.MOST_PARTS_LUMPED_WHOLE
        )
        return None if is_reduced or is_vain or not self.needs_graph else self.problem.small

    @property
    def _suits_closed_forms(self) -> bool:
        """Whether this is a static fault tree whose basic events are solved sooner one by one than as a graph."""
        tree, problem = getattr(self.problem.model, "fault_tree", None), self.problem
        if tree is None or not tree.is_static or self.request.solver is not None:
            return False
        is_tiny = problem.is_exponential and problem.form.combinations <= limits.SMALL_TREE
        return not is_tiny and self.decomposition is not None and any(self.decomposition.closed_forms)

    @cached_property
    def _lumped(self) -> Planner | None:
        """The planner of the lumped form. Like counting, lumping is exact, and it is switched off with that."""
        form = self.problem.form
        if form.influence is None or not (self.request.counting and self.needs_graph):
            return None
        from statespace.solvers.reductions.lumping import lumped_model

        model = lumped_model(self.problem.model, form) if form.combinations > limits.TINY_TREE else None
        return None if model is None else Planner(model, self.request)

    @cached_property
    def decomposition(self) -> Decomposition | None:
        """The independent parts, if there are several and they may be used."""
        if self.request.parts is False or not self.needs_graph or (self.truncates and not self.request.parts):
            return None
        found = self._decomposed(counting=self.request.counting)
        return found if len(found.pieces) > 1 else None

    def _decomposed(self, *, counting: bool) -> Decomposition:
        from statespace.solvers.reductions.decomposition.solution import Decomposition

        model, named = self.problem.model, self.request.solver
        tolerance = self.request.tolerance or (named.tolerance if named else None)
        return Decomposition(model, model.event_form(counting=counting), _PartPlanner(self.request), tolerance)

    @property
    def is_decomposed(self) -> bool:
        """Whether the parts come before the whole graph."""
        return self.small is None and self.decomposition is not None

    def graph(self, build: bool) -> StateGraph | None:
        """The whole graph if it is built. With `build` it is built first, unless it is to be avoided."""
        if self._lumped is not None and not self.truncates:
            small = self.problem.small if build else self.problem.built
            return None if small is None else small.original
        if self.is_decomposed or self.truncates or not self.needs_graph:
            return None
        whole = self.problem.fitting() if build else self.problem.built
        return None if whole is None else whole.original

    @cached_property
    def plans(self) -> list[Plan]:
        """Every plan, best first."""
        request, problem = self.request, self.problem
        if not self.needs_graph:
            return [self._simulation()]
        if self._lumped is not None:
            from statespace.solvers.reductions.lumping import lumped_plan

            whole = graph_plans(self._whole, request, is_exponential=problem.is_exponential)
            by_state = [replace(plan, offers=partial(_offers_by_state, plan)) for plan in whole]
            return [*map(lumped_plan, self._lumped.plans), *by_state]
        if (small := self.small) is not None:
            is_exponential = small.graph.arrays.is_exponential
            plans = graph_plans(lambda: small, request, is_exponential=is_exponential)
            if request.solver is None and not is_exponential:
                # Each part by itself may suit an exact method that the whole does not.
                arrays = small.graph.arrays
                place = 0 if arrays.size > limits.MOST_STATES_BEFORE_PARTS and calendar_of(arrays) else len(EXACT)
                plans[place:place] = self._by_parts()
            return plans + (self._simulations() if _falls_back(request, is_exponential=is_exponential) else [])
        if self.truncates and not self.decomposition:
            return self._truncated(affordable=math.inf)
        falls_back = _falls_back(request, is_exponential=problem.is_exponential)
        plans = self._by_parts() if self.decomposition else []
        if not self.truncates:
            whole = graph_plans(self._whole, request, is_exponential=problem.is_exponential)
            stops_first = self.decomposition or problem.form.combinations > limits.LARGE_GRAPH
            plans += tiled_plans(problem, is_last=False)
            plans += self._until_failure() + whole if stops_first else whole + self._until_failure()
        may_truncate = problem.is_exponential and request.truncation is not False
        work = len(problem.form.events) * max(len(problem.form.variables), limits.LEAST_VARIABLES)
        cheap = self._truncated(affordable=limits.TRUNCATION_WORK / work) if may_truncate else []
        last = self._truncated(affordable=math.inf, is_last=True) if may_truncate and request.may_simulate else []
        simulated = [*self._partly_simulated(), *self._simulations()] if falls_back else []
        beyond = tiled_plans(problem, is_last=True) if request.may_simulate and not self.truncates else []
        return [*plans, *cheap, *simulated, *beyond, *last]

    def _whole(self) -> Prepared:
        limit = self.problem.limit or MAX_STATES
        # Lumping the whole merges far more than lumping its parts.
        is_product = self.decomposition is not None and self.problem.built is None and not self.problem.is_lumped
        if is_product and self.decomposition is not None and self.decomposition.states > limit:
            raise TooLargeError(f"the whole graph passes the limit of {limit:,} states")
        return self.problem.whole()

    def _by_parts(self) -> list[Plan]:
        def opener() -> Measures:
            if self.decomposition is None:
                raise NotPlannedError("the model has no independent parts")
            return self.decomposition.numerical_measures()

        measures = LONG_RUN_MEASURES if _is_named(self.request, "ctmc") else MEASURES
        reason = ASKED if self.request.solver else "it applies to each independent part"
        return [Plan(BY_PARTS, reason, opener, lambda name: name in measures and not self._is_for_whole(name))]

    def _is_for_whole(self, measure: str) -> bool:
        """Whether this is the MTTF of a lumped tree that is not much larger than its largest part."""
        problem = self.problem
        if measure != "mttf" or not (problem.is_lumped and problem.is_exponential) or self.request.parts:
            return False
        if (parts := self.decomposition) is None:
            return False
        from statespace.solvers.reductions.decomposition.graph_part import GraphPart

        largest = max(
            (each.arrays.size for each in parts.with_closed_forms.parts if isinstance(each, GraphPart)), default=0
        )
        return parts.states <= min(limits.WHOLE_PER_PART * largest, problem.limit or limits.LARGE_GRAPH)

    def _partly_simulated(self) -> list[Plan]:
        if (decomposition := self.decomposition) is None:
            return []

        def opener() -> Measures:
            # Simulation follows each copy by itself.
            readings = (each for number in decomposition.inexact for each in decomposition.pieces[number].readings)
            is_counted = any(each.style == "tally" and each.down is not None for each in readings)
            listed = self._decomposed(counting=False) if is_counted else decomposition
            if not listed.inexact:
                raise NotPlannedError("no part needs simulation")
            return listed.mixed_measures(self.request.tolerance or limits.APPROXIMATE_TOLERANCES["simulation"])

        reason = "no numerical method gives an answer for some of the independent parts"
        return [replace(self._simulation(), name=BY_PARTS, reason=reason, opener=opener, offers=MEASURES.__contains__)]

    def _until_failure(self) -> list[Plan]:
        request = self.request
        stopped = until_first_failure(self.problem.model, counting=request.counting)
        if stopped is None or not (request.solver is None or _is_named(request, *MARKOV)):
            return []

        def opener(plan: Plan) -> Measures:
            plan.open().solution.notes.append(FIRST_FAILURE_NOTE)
            return plan.open()

        def offers(plan: Plan, measure: str) -> bool:
            return measure in FIRST_FAILURE_MEASURES and plan.offers(measure) and self.problem.built is None

        plans = graph_plans(Problem(stopped, request).whole, request, is_exponential=True)
        return [replace(plan, opener=partial(opener, plan), offers=partial(offers, plan)) for plan in plans]

    def _simulations(self) -> list[Plan]:
        """The rules tell the simulator of slow modes, which a graph does not; only a graph has states to report on."""
        by_state = graph_plan("simulation", self._whole, self.request)
        return [
            replace(self._simulation(), offers=lambda measure: measure not in BY_STATE),
            replace(by_state, offers=BY_STATE.__contains__),
        ]

    def _simulation(self) -> Plan:
        request, problem = self.request, self.problem
        on_graph = graph_plan(request.solver or "simulation", problem.whole, request)

        def opener() -> Measures:
            solver = solver_for(request.solver or "simulation", request)
            if request.max_states and (most := getattr(solver, "graph_states", None)) is not None:
                solver = configured(solver, graph_states=min(most, int(request.max_states)))
            model = problem.model if request.counting else Submodel(problem.model, problem.form)
            return Measures(solver, solver.solve_model(cast(Model, model)))

        return replace(on_graph, opener=opener, is_open_ended=True)

    @cached_property
    def _truncations(self) -> tuple[Truncations, Truncations | None]:
        """Those of the model and, if it starts elsewhere, those from its usual start."""
        from statespace.solvers.reductions.truncation import Truncations

        model, most = self.problem.model, self.request.max_states or limits.MOST_TRUNCATED_STATES
        usual = model.with_initial(None) if isinstance(model, Model) else model
        own = Truncations(model, self.request.counting, most)
        return own, None if usual is model else Truncations(usual, self.request.counting, most)

    def _truncated(self, *, affordable: float, is_last: bool = False) -> list[Plan]:
        request, problem = self.request, self.problem

        def opener(choice: Solver | str, from_usual_start: bool) -> Measures:
            from statespace.solvers.reductions.truncation import TruncatedSolution

            if not problem.is_exponential:
                raise NotApplicableError("states can be left out only where every distribution is exponential")
            truncations = self._truncations[from_usual_start]
            # Even the first truncation has a state for most events.
            if truncations is None or problem.built is not None or affordable < len(problem.form.events):
                raise NotPlannedError("leaving states out would not pay")
            # Where the system is sure to return to its usual start, the long run is the same from there.
            if from_usual_start and truncations.current.return_times is None:
                raise NotApplicableError(truncations.current.why_unproved)
            solver = solver_for(choice, request)
            useful = limits.APPROXIMATE_TOLERANCES["simulation"]
            return Measures(solver, TruncatedSolution(truncations, solver, int(min(affordable, MAX_STATES)), useful))

        def offers(general: Plan, from_usual_start: bool, measure: str) -> bool:
            measures = set(LONG_RUN_MEASURES) - {"mttf"} if from_usual_start else MEASURES
            return measure in measures and general.offers(measure)

        choices: Sequence[Solver | str] = MARKOV if request.solver is None else [request.solver]
        return [
            Plan(
                f"{name_of(choice)} {TRUNCATED}",
                ASKED if request.solver else REASONS["ctmc"],
                partial(opener, choice, from_usual_start),
                partial(offers, graph_plan(choice, problem.whole, request), from_usual_start),
                limits.LOOSEST_ANSWER if is_last and request.tolerance is None else 0.0,
            )
            for choice in choices
            for from_usual_start in (True, False)
        ]
