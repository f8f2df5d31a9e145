"""The solver `simulation` and its settings.

The method is discrete-event simulation with independent replications. See
Law (2015), Simulation Modeling and Analysis, 5th edition, McGraw-Hill, and
Asmussen and Glynn (2007), Stochastic Simulation: Algorithms and Analysis, Springer.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from statespace.errors import ModelError, TooLargeError
from statespace.events import EventForm
from statespace.executors import check_executor
from statespace.graph import StateGraph
from statespace.machine import available_cores
from statespace.model import Model
from statespace.solvers.core.contract import Solution, Solver
from statespace.solvers.core.preparation import prepare

if TYPE_CHECKING:
    from statespace.solvers.methods.simulation.analysis.rules import RuleAnalysis
    from statespace.solvers.methods.simulation.solution import Analysed

__all__ = ["Simulation"]

# To such a tolerance a few plain runs often do, and take less time than building a graph of so many states.
_LOOSE_TOLERANCE, _SLOW_GRAPH_STATES = 0.02, 1000
# The rules list every copy, which the graph only counts.
_MOST_LISTED_COPIES = 100


@dataclass(frozen=True, kw_only=True)
class Simulation(Solver):
    """Discrete-event simulation, for every model and every measure.

    It runs until each measure's 95% half-width is within the tolerance, and splits its runs where
    failure is rare.

    Parameters
    ----------
    tolerance : float
        The relative half-width allowed, on the smaller of a probability and its complement.
    seed : int
        The same seed gives the same result, on any number of cores.
    max_events : int, optional
        The budget of each measure. By default it is set by how costly the model's events are, so
        that it lasts about a minute.
    cores : int, optional
        The number of threads; by default one for each core.
    graph_states : int
        Given a model with no more states than this, it builds the graph, which is faster to run on
        and shows exactly what cannot happen. With 0 it always runs from the rules.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the runs are made, in place of this process's threads. The result does not depend on it.
    """

    name = "simulation"
    needs_graph = False
    tolerance: float = 1e-2
    seed: int = 0
    max_events: float | None = None
    cores: int | None = None
    graph_states: int = 20_000
    executor: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tolerance is None:
            raise ModelError("simulation needs a tolerance, to know when to stop")
        check_executor(self.executor)
        _require_whole("seed", self.seed, 0, 2**63 - 1)
        _require_whole("graph_states", self.graph_states, 0)
        for name in ("max_events", "cores"):
            if getattr(self, name) is not None:
                _require_whole(name, getattr(self, name), 1)

    def solve(self, graph: StateGraph) -> Solution:
        from statespace.solvers.methods.simulation.analysis.graph import GraphAnalysis

        return self._solution(lambda: (graph, GraphAnalysis(graph.arrays, counts_start=False)))

    def solve_model(self, model: Model) -> Solution:
        from statespace.solvers.methods.simulation.analysis.rules import RuleAnalysis

        form = model.event_form()

        @cache
        def on_rules() -> RuleAnalysis:
            # Where nothing is counted, the form that is at hand saves compiling the rules again.
            return RuleAnalysis(model.event_form(counting=False) if "counting" in form.heading.reductions else form)

        def on_graph() -> Analysed:
            from statespace.solvers.methods.simulation.analysis.graph import GraphAnalysis

            with suppress(TooLargeError):
                graph = prepare(model.generate(max_states=self.graph_states)).graph
                return graph, GraphAnalysis(graph.arrays, counts_start=True)
            return None, on_rules()

        states = _likely_states(form)
        if not self.graph_states or states > 4 * self.graph_states:
            return self._solution(lambda: (None, on_rules()))
        orders = math.prod(math.factorial(len(each.variables)) for each in form.readings if each.style == "line")
        is_graph_slower = self.tolerance >= _LOOSE_TOLERANCE and orders >= _SLOW_GRAPH_STATES / states
        has_few_copies = all(variable.size <= _MOST_LISTED_COPIES + 1 for variable in form.variables)
        return self._solution(on_graph, on_rules, rules_first=is_graph_slower and has_few_copies)

    def _solution(
        self,
        analyse: Callable[[], Analysed],
        on_rules: Callable[[], RuleAnalysis] | None = None,
        *,
        rules_first: bool = False,
    ) -> Solution:
        from statespace.solvers.methods.simulation.runner import Runner
        from statespace.solvers.methods.simulation.solution import Simulated

        runner = Runner(int(self.seed), int(self.cores or available_cores()), self.executor)
        max_events = None if self.max_events is None else int(self.max_events)
        solution = Simulated(analyse, runner, self.tolerance, max_events, on_rules, rules_first=rules_first)
        solution.notes.append(f"The simulation used the seed {int(self.seed)}.")
        return solution


def _require_whole(name: str, value: Any, least: int, most: float = math.inf) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value != math.inf and value == int(value)):
        limit = "" if math.isinf(most) else " and below 2**63"
        raise ModelError(f"simulation's {name} must be a whole number, {least} or more{limit}; got {value!r}")


def _likely_states(form: EventForm) -> float:
    """The number of ways to give each component a state, where most of them can be expected to occur."""
    # Halting keeps most combinations from occurring, so it earns a try at the graph.
    halts = any(event.speed.variables >= form.up.variables for event in form.events)
    return min(form.combinations, 10**300) ** (0.25 if halts else 1)
