"""The textbook measures of a static fault tree's basic events at one instant, with that of Fussell and Vesely.

Theirs is the chance that a minimal cut set which holds the event has failed, given that the system has. It is computed
from a decision diagram of the union of those sets, and so needs no rare-event approximation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace.errors import NotApplicableError
from statespace.model import Model
from statespace.solvers.core.contract import Estimate
from statespace.solvers.core.request import Request
from statespace.solvers.reductions.decomposition.gradient import class_gradients
from statespace.solvers.reductions.decomposition.mdd import DecisionDiagram
from statespace.solvers.reductions.decomposition.shared_calendars import shared_calendars
from statespace.solvers.studies.cuts.failures import Chances, StructureFunction
from statespace.solvers.studies.cuts.minimal_sets import MinimalSets
from statespace.solvers.studies.importance.pivoting import Weights, units_of
from statespace.solvers.studies.importance.sharing import NOBODY, Assessment
from statespace.solvers.studies.tables import cells
from statespace.vectors import EPSILON, Vector

__all__ = ["EventWeights"]

# A few seconds' worth.
_MOST_NODES_VISITED = 1_000_000
_SHAPLEY_POINTS = 16
_DEFINITION = "fussell_vesely: the chance that a minimal cut set with this event has failed, given that the system has."


class EventWeights:
    """The weights of independent events at a time, or in the long run. Other models are refused."""

    def __init__(self, model: Model, request: Request, time: float | None) -> None:
        self._model, self._function = model, StructureFunction(model)
        function, levels = self._function, self._function.diagram.levels
        self._places = [number for number, level in enumerate(levels) if level.count > 1]
        failures = [function.failure(number, 1 - function.usual[number]) for number in self._places]
        if any(level.count > 2 for level in levels) or not all(each.is_down for each in failures):
            raise NotApplicableError("the system's condition tells more states apart than up and down")
        form = model.event_form()
        if any(event.owner is None and not event.is_proof_test for event in form.events):
            raise NotApplicableError("an event that belongs to no component is a cause of its own")
        chances = Chances(failures, model, request, time)
        if not chances.are_independent or (time is None and shared_calendars(form)):
            raise NotApplicableError("some of the events depend on each other")
        self._names, self._solvers = [each.component.name for each in failures], tuple(chances.solvers)
        self._chances, doubts = np.array([chances.values[each] for each in failures]).reshape(-1, 2).T
        by_class = [np.ones((1, 1)) for _ in levels]
        for number, chance in zip(self._places, self._chances, strict=True):
            by_class[number] = np.array([[1 - chance], [chance]])[:: 1 - 2 * function.usual[number]]
        down = DecisionDiagram(levels, 1.0 * (function.diagram.leaves == 0))
        mean, self._gradients = class_gradients(down, by_class, function.usual)
        self._diagram, self._by_class = down, by_class
        self._down, self._given = float(mean[0]), _conditional_means(down, by_class)
        # The mean is a sum of products, in which each event's chance or its complement stands once.
        smaller = np.minimum(self._chances, 1 - self._chances)
        self._doubt = float(np.sum(doubts[smaller > 0] / smaller[smaller > 0])) + 4 * EPSILON * len(levels)

    def _by_unit(self, by_event: dict[str, Any], default: Any) -> dict[str, Any]:
        """The values of the components. Those of counted copies are alike."""
        units = units_of(self._model.event_form())
        names = {unit.name: unit.reading.copy_names(1)[0] if unit.copies > 1 else unit.name for unit in units}
        return {name: by_event.get(first, default) for name, first in names.items()}

    @property
    def weights(self) -> Weights:
        """What the columns of Birnbaum's importance and its relatives are computed from."""
        down, found = (self._down, self._down * self._doubt), {}
        for name, number, chance in zip(self._names, self._places, self._chances.tolist(), strict=True):
            own, gradient = self._function.usual[number], self._gradients[number]
            slope, rounding = float(gradient.value[1 - own, 0]), float(gradient.error[1 - own, 0])
            working, failed = self._given[number][[own, 1 - own]].tolist()
            rounding += abs(slope) * self._doubt
            found[name] = {
                "critical": (slope, rounding),
                "critical_and_down": (chance * slope, chance * rounding),
                "if_down": (failed, failed * self._doubt),
                "if_working": (working, working * self._doubt),
            }
        idle = {"critical": (0.0, 0.0), "critical_and_down": (0.0, 0.0), "if_down": down, "if_working": down}
        return Weights(down, self._by_unit(found, idle), None, (0.0, 0.0), self._solvers, is_instant=True)

    def assessment(self) -> Assessment:
        """The gains, and the top event's probability split by the Shapley value, as between any independent parts."""
        points, weights = np.polynomial.legendre.leggauss(_SHAPLEY_POINTS)
        steps, usual = np.append((points + 1) / 2, 0.0), self._function.usual
        between = [
            chance * steps + (np.arange(len(chance)) == own)[:, None] * (1 - steps)
            for chance, own in zip(self._by_class, usual, strict=True)
        ]
        means, slopes = class_gradients(self._diagram, between, usual)
        shares = self._chances * [slopes[n].value[1 - usual[n], :-1] @ weights / 2 for n in self._places]
        # The integral over the steps is not quite exact.
        shares *= (self._down - means[-1]) / shares.sum() if shares.sum() else 1.0
        copies = {unit.name: unit.copies for unit in units_of(self._model.event_form())}
        by_unit = self._by_unit(dict(zip(self._names, shares.tolist(), strict=True)), 0.0)
        amounts = {name: share * copies[name] for name, share in by_unit.items()} | {NOBODY: float(means[-1])}
        held = self.weights
        gains = {name: Estimate(*own["critical_and_down"]) for name, own in held.units.items()}
        return Assessment(Estimate(*held.down), gains, amounts, self._solvers or ("ctmc",), by_parts=True)

    def fussell_vesely(self) -> tuple[dict[str, Any], list[str]]:
        """Each component's cell, and the notes on the column."""
        function = self._function
        if not function.is_coherent():
            return {}, ["fussell_vesely is empty, since the tree is not coherent. Use criticality."]
        slopes = [self._gradients[number].value[1 - function.usual[number], 0] for number in self._places]
        events = np.argsort(-self._chances * slopes, kind="stable").tolist()
        sets = MinimalSets(function.diagram, function.usual)
        unions = sets.union_chances(events, self._chances.tolist(), _MOST_NODES_VISITED)
        found: dict[str, Any] = dict.fromkeys(self._names)
        for event, chance in zip(events, unions, strict=False):
            found[self._names[event]] = cells(share := chance / self._down, share * max(2 * self._doubt, 1e-5))[0]
        missing = sum(each is None for each in found.values())
        cause = f"It is empty for the {missing:,} least critical events, to save time. Criticality is a lower bound."
        return self._by_unit(found, 0.0), [_DEFINITION, *[cause] * bool(missing)]


def _conditional_means(diagram: DecisionDiagram, chances: Sequence[Vector]) -> list[Vector]:
    """For each level, the mean with its part in each class. Nothing is subtracted, so a small one keeps its digits."""
    below = [diagram.leaves]
    for level, chance in zip(diagram.levels[:0:-1], chances[:0:-1], strict=True):
        below.append(below[-1][level.children] @ chance[:, 0])
    reach: Any = np.ones(1)
    means = []
    for level, chance, mean in zip(diagram.levels, chances, below[::-1], strict=False):
        means.append(reach @ mean[level.children])
        reach = np.bincount(level.children.ravel(), np.outer(reach, chance).ravel(), len(mean))
    return means
