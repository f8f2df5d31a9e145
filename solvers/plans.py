"""Which routes a result is given, for a graph and for a model whose graph may not fit."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from statespace.errors import NotApplicableError, StateSpaceError, TooLargeError
from statespace.events import EventForm
from statespace.graph import StateGraph
from statespace.model import Model
from statespace.solvers.contract import Solver
from statespace.solvers.measures import Measures
from statespace.solvers.parts import split
from statespace.solvers.preparation import Prepared, prepare
from statespace.solvers.registry import configured
from statespace.solvers.result import Result
from statespace.solvers.routes import Route, Subject, automatic_routes, graph_route, who_can

__all__ = ["GraphPlan", "ModelPlan"]

_SMALL = 10_000
# Past this many states only simulation copes with clocks that are not exponential, and it needs no graph.
_MOST_WITH_AGES = {"keep": 100_000, "restart": 2_000_000}
_ASKED = "it was asked for"


def _refusal(route: Route, advice: str) -> StateSpaceError:
    kind = TooLargeError if isinstance(route.refusal, TooLargeError) else NotApplicableError
    return kind(f"{route.name} does not apply: {str(route.refusal).rstrip('.')}. {advice}".strip())


@dataclass(frozen=True)
class GraphPlan:
    """A prepared graph, and the solver that was named, if any."""

    prepared: Prepared
    named: Solver | None
    settings: dict[str, Any]

    def routes(self, *, simulate: bool = True) -> list[Route]:
        """The named solver, or the automatic ones."""
        if self.named is None:
            return list(automatic_routes(self.prepared, simulate=simulate, **self.settings))
        return [graph_route(self.named, self.prepared, _ASKED)]

    def result(self) -> Result:
        """The result; a named solver that does not apply is refused here."""
        routes, subject = self.routes(), Subject.of_graph(self.prepared.original)
        if self.named is None:
            return Result(subject, routes, lambda *_: "")
        if routes[0].refusal is not None:
            raise _refusal(routes[0], who_can(self.prepared, but=routes[0].name))
        return Result(subject, routes, lambda _, curve: who_can(self.prepared, but=routes[0].name, curve=curve))


@dataclass(frozen=True)
class ModelPlan:
    """A model, and the options of `solve`."""

    model: Model
    named: Solver | None
    settings: dict[str, Any]
    counting: bool
    parts: bool | None
    truncation: bool | None
    max_states: int | None

    @cached_property
    def _form(self) -> EventForm:
        return self.model.event_form(counting=self.counting)

    @cached_property
    def _is_exponential(self) -> bool:
        return not any(event.law.ages for event in self._form.events)

    @cached_property
    def _limit(self) -> int | None:
        unlimited = self._is_exponential or self.named is not None
        return self.max_states or (None if unlimited else _MOST_WITH_AGES[self._form.heading.clocks])

    def result(self) -> Result:
        """The result, from the whole graph where that is small or nothing else will do."""
        if self.named is not None and not self.named.needs_graph:
            return self._without_graph([self._simulation(_ASKED)])
        if self.truncation:
            return self._without_graph(self._truncated())
        pieces = [] if self.parts is False else split(self._form)
        apart = len(pieces) > 1
        if not (apart and self.parts):
            try:
                graph = self.model.generate(
                    counting=self.counting, max_states=min(_SMALL, self._limit or _SMALL) if apart else self._limit
                )
            except TooLargeError as error:
                if not apart:
                    return self._without_graph(self._too_large(error))
            else:
                return GraphPlan(prepare(graph), self.named, self.settings).result()
        return self._without_graph(self._by_parts(pieces))

    def _without_graph(self, routes: Any) -> Result:
        name = "" if self.named is None else self.named.name
        heading = self._form.heading
        if self.named is not None and not self.named.needs_graph:
            heading = dataclasses.replace(heading, reductions=())
        subject = dataclasses.replace(Subject.of_form(self._form), heading=heading)
        result = Result(subject, routes, lambda *_: who_can(None, but=name) if name or self._is_exponential else "")
        result.reason  # noqa: B018 - refuses at once if no route applies
        return result

    def _simulation(self, reason: str) -> Route:
        solver = self.named or configured("simulation", **self.settings)
        return Route(solver.name, reason, lambda: Measures(solver, solver.solve_model(self.model)))

    def _by_parts(self, pieces: list[EventForm]) -> Iterator[Route]:
        from statespace.solvers.parts.combination import combined_measures

        tolerance = self.settings["tolerance"] or (self.named and self.named.tolerance)
        # The errors of the parts in a cut set add up.
        settings = {**self.settings, "tolerance": tolerance and tolerance / 8}
        named = self.named and configured(self.named, **settings)
        sizes: list[int] = []

        def explore(piece: EventForm) -> StateGraph:
            graph = self.model.explore(piece, max_states=self._limit)
            sizes.append(len(graph))
            return graph

        def routes_for(prepared: Prepared) -> list[Route]:
            return GraphPlan(prepared, named, settings).routes(simulate=False)

        opener = partial(combined_measures, self._form, pieces, explore, routes_for, tolerance or None)
        yield Route("solving by parts", _ASKED if named else "it applies to each independent part", opener)
        try:
            if (size := math.prod(sizes)) > (self._limit or 20_000_000):
                raise TooLargeError(
                    f"the whole graph has {float(min(size, 10**300)):.2g} states or more, which is past the limit"
                )
            graph = self.model.generate(counting=self.counting, max_states=self._limit)
        except TooLargeError as error:
            yield from self._too_large(error)
        else:
            yield from GraphPlan(prepare(graph), self.named, self.settings).routes()

    def _too_large(self, error: TooLargeError) -> Iterator[Route]:
        def refuse() -> Measures:
            raise error

        yield Route("the whole graph", "", refuse)
        if self._is_exponential and self.truncation is None:
            yield from self._truncated()
        elif self.named is None and not self._is_exponential:
            yield self._simulation("the graph is too large for the numerical methods")

    def _truncated(self) -> Iterator[Route]:
        from statespace.solvers.truncation import TruncatedSolution, Truncations

        truncations = Truncations(self.model, self.counting, self.max_states)

        def opener(choice: Solver | str) -> Measures:
            if not self._is_exponential:
                raise NotApplicableError("states can be left out only where every law is exponential")
            solver = configured(choice, **self.settings)
            truncations.current  # noqa: B018 - refuses if not even the most probable states fit
            return Measures(solver, TruncatedSolution(truncations, solver))

        for choice in [self.named] if self.named else ["ctmc", "expm"]:
            name = choice if isinstance(choice, str) else choice.name
            yield Route(
                f"{name} on the probable states",
                _ASKED if self.named else "every law is exponential",
                partial(opener, choice),
            )
