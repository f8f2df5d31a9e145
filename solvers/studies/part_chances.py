"""The chances of the states of independent parts, for the studies that change one part at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from statespace.errors import NotApplicableError
from statespace.events import EventForm
from statespace.solvers.core.contract import Estimate
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.reductions.decomposition.graph_part import GraphPart
from statespace.solvers.reductions.decomposition.solution import Decomposition
from statespace.solvers.studies.loss import Loss
from statespace.vectors import Indices, Vector

__all__ = ["Instants", "by_classes", "earned_by", "graph_parts", "instants_of", "state_chances", "varied_part"]

_FINE, _COARSE, _PANEL_RATIO = 12, 8, 3.0


@dataclass(frozen=True)
class Instants:
    """The times over which a mean is taken, or None for the long run; their weights, and those of a coarser rule."""

    times: Vector | None
    weights: Vector
    coarse: Vector

    def mean(self, values: Vector, errors: Vector) -> Estimate:
        """The mean of values at these times. One value stands for them all."""
        values, errors = (np.broadcast_to(each, self.weights.shape) for each in (values, errors))
        error = errors @ self.weights + abs(values @ (self.weights - self.coarse))
        return Estimate(float(values @ self.weights), float(error))


def graph_parts(decomposition: Decomposition) -> list[GraphPart]:
    """The parts, if each has a graph."""
    parts = [part for part in decomposition.parts if isinstance(part, GraphPart)]
    if len(parts) < len(decomposition.pieces):
        raise NotApplicableError("the graph of one of the independent parts is too large")
    return parts


def instants_of(parts: Sequence[GraphPart], time: float | None, *, is_instant: bool) -> Instants:
    """The long run, one instant, or Gauss's points on ever longer panels of the mission ``[0, time]``."""
    if time is None and sum(part.may_be_periodic for part in parts) > 1:
        raise NotApplicableError("parts whose fixed times may keep step are not independent in the steady state")
    if time is None or is_instant:
        return Instants(None if time is None else np.array([time]), np.ones(1), np.ones(1))
    if any(move.law.fixed_time is not None for part in parts for move in part.arrays.moves):
        raise NotApplicableError("fixed times make the chances of the parts jump within the mission")
    quickest = time / max(time * sum(1 / part.quickest for part in parts), 1.0)
    ends = np.append(0.0, np.geomspace(quickest, time, 1 + math.ceil(math.log(time / quickest, _PANEL_RATIO))))
    ends[-1] = time
    rules = [np.polynomial.legendre.leggauss(count) for count in (_FINE, _COARSE)]
    points, weights = (np.concatenate(each) for each in zip(*rules, strict=True))
    halves, is_fine = np.diff(ends)[:, None] / 2, np.arange(len(points)) < _FINE
    times = (ends[:-1, None] + halves * (points + 1)).ravel()
    order = np.argsort(times)
    return Instants(times[order], *((halves * weights * side / time).ravel()[order] for side in (is_fine, ~is_fine)))


def state_chances(part: GraphPart, instants: Instants) -> Estimate:
    """The chance of each state, by row, with a column for each instant."""
    shape = len(instants.weights), part.arrays.size
    if part.arrays.size == 1:
        return Estimate(np.ones(shape).T, np.zeros(shape).T)
    found = part.primitive(
        part.plans(), "shares" if instants.times is None else "probabilities_at", None, instants.times
    )
    return Estimate(*(np.broadcast_to(each, shape).T for each in (found.value, found.error)))


def by_classes(classes: Indices, count: int, chances: Vector) -> Vector:
    """The chances of the states, summed by class."""
    sums = np.zeros((count, chances.shape[1]))
    np.add.at(sums, classes, chances)
    return sums


def earned_by(part: GraphPart, loss: Loss) -> Estimate:
    """The loss that a part's events earn."""
    if not loss.output.is_reward or loss.output.name not in part.form.rewards:
        return Estimate(0.0, 0.0)
    found = part.earned(loss.output.name, None if loss.time is None else np.array([loss.time]))
    return Estimate(*(float(np.ravel(each)[0]) / (loss.time or 1) for each in (found.value, found.error)))


def varied_part(decomposition: Decomposition, part: GraphPart, form: EventForm) -> GraphPart:
    """A part with other rules."""
    if (graph := decomposition.planner.graph(Submodel(decomposition.model, form))) is None:
        raise NotApplicableError("the graph of one of the independent parts is too large")
    return GraphPart(form, part.replies, part.members, part.planner, graph)
