"""The failures that cut sets are made of, and their probabilities."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from statespace.calendars import refuse_phases
from statespace.errors import NotApplicableError, listing
from statespace.events import EventForm, Reading
from statespace.expressions import Evaluator, Expression, Reference
from statespace.model import Model
from statespace.solvers.core.request import Request
from statespace.solvers.core.result import Result
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.planning.planner import Planner
from statespace.solvers.planning.solving import result_of
from statespace.solvers.reductions.decomposition import split
from statespace.solvers.reductions.decomposition.closed_form_part import closed_form
from statespace.solvers.reductions.decomposition.construction import build_diagram
from statespace.solvers.reductions.decomposition.mdd import DecisionDiagram
from statespace.solvers.studies.importance.pivoting import units_of
from statespace.vectors import Vector

__all__ = ["BasicEvent", "Chances", "StructureFunction"]


@dataclass(frozen=True)
class BasicEvent:
    """That a component, or one copy, is in some states that the system's condition does not tell apart."""

    component: Reading
    states: tuple[str, ...]

    @property
    def is_down(self) -> bool:
        """Whether these are just its down states."""
        return set(self.states) == set(self.component.down or ())

    def __str__(self) -> str:
        name = self.component.name
        return name if self.is_down else "/".join([str(Reference(name, self.states[0])), *self.states[1:]])


def _listed(model: Model) -> EventForm:
    """The event form in which no copies are counted."""
    form = model.event_form()
    return model.event_form(counting=False) if "counting" in form.heading.reductions else form


class StructureFunction:
    """The `diagram` of a model's condition with a level for each copy, and each level's `usual` class."""

    def __init__(self, model: Model) -> None:
        structure = getattr(model, "structure", None)
        for gate in (each for each in structure.blocks() if each.is_dynamic_gate) if structure else ():
            raise NotApplicableError(
                f"{gate.name or str(gate)!r} is a dynamic gate ({gate.kind}), so the failed components alone do not "
                "say whether the system is down, and it has no cut sets. Use importance to rank its events"
            )
        form = _listed(model.with_initial(None))
        self._components = [reading for reading in form.readings if reading.down is not None]
        variables = {variable.name: variable for variable in form.variables}
        owners = {reading.variables[0] for reading in self._components}
        if form.schedule and form.schedule.variable in form.up.variables:
            refuse_phases(model, "the phases differ in when the system is up, so each has its own cut sets")
        if others := sorted(name for name in form.up.variables - owners if variables[name].size > 1):
            raise NotApplicableError(
                f"whether the system is up depends on {listing(map(repr, others), 3)}, and not only on the components' "
                "states, so it has no cut sets. Write 'up' with the components' states, or use parallel for standby"
            )
        # The variables are in the order that the structure suggests.
        places = {name: place for place, name in enumerate(variables)}
        self._components.sort(key=lambda reading: places[reading.variables[0]])
        part_of = {reading.variables[0]: number for number, reading in enumerate(self._components)}
        self.diagram: DecisionDiagram = build_diagram(form.up, part_of, self._values)
        self.usual = []
        for level in self.diagram.levels:
            reading = self._components[level.part]
            initial = variables[reading.variables[0]].initial
            self.usual.append(int(level.classes[0 if reading.labels[initial] in (reading.down or ()) else initial]))

    def _values(self, number: int, views: Sequence[Expression]) -> list[Vector]:
        states = np.arange(len(self._components[number].labels))
        evaluate = Evaluator(lambda _: states)
        return [np.broadcast_to(evaluate(view), states.shape).astype(np.float64) for view in views]

    def failure(self, level: int, sort: int) -> BasicEvent:
        """What a class of a level stands for."""
        own = self.diagram.levels[level]
        reading = self._components[own.part]
        return BasicEvent(reading, tuple(reading.labels[state] for state in np.flatnonzero(own.classes == sort)))

    def is_coherent(self) -> bool:
        """Whether no failure can bring the system up."""
        back = [
            np.outer(np.arange(level.count) != own, np.arange(level.count) == own)
            for level, own in zip(self.diagram.levels, self.usual, strict=True)
        ]
        return not self.diagram.may_fail(back)


class Chances:
    """The failures' probabilities at a time or in the long run, each from the independent part that holds it.

    `values` has each probability with its error, and `parts` the number of that part. With
    `are_independent`, no part holds several components or copies.
    """

    def __init__(self, failures: Iterable[BasicEvent], model: Model, request: Request, time: float | None) -> None:
        self._model, self._request, self._time = model, request, time
        self.values: dict[BasicEvent, tuple[float, float]] = {}
        self.parts: dict[BasicEvent, int] = {}
        self.solvers: dict[str, None] = {}
        # The share of counted copies in a state is a reward, which only the long run gives.
        pieces = split(model.event_form() if time is None else _listed(model))
        holders = {
            name: (number, unit)
            for number, piece in enumerate(pieces)
            for unit in units_of(piece)
            for name in (unit.reading.copy_names(unit.copies) if unit.copies > 1 else [unit.name])
        }
        self.are_independent = all(len(units_of(piece)) < 2 for piece in pieces) and not any(
            unit.copies > 1 for _, unit in holders.values()
        )
        shares: dict[int, dict[BasicEvent, Expression]] = defaultdict(dict)
        for failure in failures:
            self.parts[failure], unit = holders[failure.component.name]
            states = [unit.reading.labels.index(state) for state in failure.states]
            shares[self.parts[failure]][failure] = unit.number_in(states) / unit.copies
        for number, own in shares.items():
            means = self._means(pieces[number], list(dict.fromkeys(own.values())))
            self.values |= {failure: means[share] for failure, share in own.items()}

    def _means(self, piece: EventForm, shares: list[Expression]) -> dict[Expression, tuple[float, float]]:
        if (closed := closed_form(piece)) is not None:
            chances = closed.chances(None if self._time is None else np.array([self._time]))
            evaluate = Evaluator(lambda _: np.array(closed.states))
            self.solvers[closed.source(curve=self._time is not None).solver] = None
            held = {share: np.zeros(len(closed.states)) + evaluate(share) for share in shares}
            return {
                share: (float(x @ chances.value[:, 0]), float(x @ chances.error[:, 0])) for share, x in held.items()
            }
        if self._time is not None:
            results = {share: self._result(dataclasses.replace(piece, up=~share)) for share in shares}
            return {share: self._read(result, "unavailability_at") for share, result in results.items()}
        rewards = {f"share of failure {number}": share for number, share in enumerate(shares)}
        result = self._result(dataclasses.replace(piece, rewards={**piece.rewards, **rewards}))
        return {share: self._read(result, name) for name, share in rewards.items()}

    def _result(self, form: EventForm) -> Result:
        return result_of(Planner(Submodel(self._model, form), self._request), self._request)

    def _read(self, result: Result, measure: str) -> tuple[float, float]:
        found = float(result.measure(measure, self._time)), float(result.error(measure, self._time))
        self.solvers |= dict.fromkeys(result.solvers.values())
        return found
