"""Climbing the ladders of phases until a number stops changing, within limits on size and work."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from statespace.errors import TooLargeError
from statespace.progress import progress
from statespace.solvers.contract import Estimate
from statespace.solvers.phase_type.expansion import Expansion
from statespace.solvers.phase_type.network import Network
from statespace.solvers.phase_type.phases import RUNGS, Ladder

__all__ = ["Limits", "Refinement", "least_size", "shortfall"]

_FIRST_VERDICT = 3
# The error is the largest of the latest changes, each times its weight. The changes fall by a factor of
# several a rung, but not steadily: any one of them, or two, may be small by accident.
_CHANGE_WEIGHTS = (2.0, 1.0, 0.25)
_FINE_MODEL_ERROR = 1e-9
_SWEEPS = 150
_HOPELESS_RUNG, _HOPELESS_ERROR = 5, 0.3

Evaluation = Callable[[Expansion, int, dict[Any, Any]], Estimate]
"""From an expansion, its rung and a store that lasts as long as it does, to numbers and their solving error."""


class _SpentError(Exception):
    """The work allowed has been done."""


@dataclass(frozen=True)
class Limits:
    """The settings of a solve, and what its refinements share."""

    tolerance: float
    max_states: int
    ladders: dict[Ladder, Ladder] = field(default_factory=dict)
    largest: list[float] = field(default_factory=list)


def _phase_count(network: Network, ladders: dict[int, Ladder], rung: int) -> float:
    """The number of states that the expansion has on a rung."""
    sizes = np.ones(len(network.layout.races), dtype=np.int64)
    sizes[list(ladders)] = [ladder.size(rung) for ladder in ladders.values()]
    return float(network.volumes(sizes)[1:].sum())


def least_size(layout: Layout) -> float:
    """The number of states in the smallest expansion of a whole layout whose error can be stated."""
    sizes = [Ladder(race, layout.shortest(axis)).size(_FIRST_VERDICT) for axis, race in enumerate(layout.races)]
    return float(np.append(sizes, 1.0)[layout.axes].prod(axis=1).sum())


def shortfall(found: Estimate) -> float:
    """The largest error in relation to its scale."""
    ratio = float(np.max(found.error / np.maximum(found.scale, 1e-300)))
    return math.inf if math.isnan(ratio) else ratio


def _verdict(history: list[Estimate]) -> Estimate:
    latest = history[-1]
    changes = np.abs(np.diff([each.value for each in history[-1 - _FIRST_VERDICT :]], axis=0))[::-1]
    error = np.max([weight * change for weight, change in zip(_CHANGE_WEIGHTS, changes, strict=True)], axis=0)
    return Estimate(latest.value, error + latest.error + _FINE_MODEL_ERROR * np.abs(latest.value), latest.scale)


class _Climb:
    """One ladder for each axis, and the expansions made from them so far."""

    def __init__(self, network: Network, ladders: dict[int, Ladder], limits: Limits) -> None:
        self.network, self.ladders, self.limits = network, ladders, limits
        self.rungs: list[tuple[Expansion, dict[Any, Any]]] = []
        self.left = float(_SWEEPS * limits.max_states)

    def _charge(self, work: float) -> None:
        if self.left < work:
            raise _SpentError
        self.left -= work

    def _rung(self, rung: int, last_cost: float) -> tuple[Expansion, dict[Any, Any]]:
        if rung == len(self.rungs):
            count = _phase_count(self.network, self.ladders, rung)
            ended = any(ladder.has_ended(rung) for ladder in self.ladders.values())
            if ended or count > self.limits.max_states or 1.3 * last_cost > self.left:
                raise _SpentError
            phases = {axis: ladder.phases(rung) for axis, ladder in self.ladders.items()}
            self.rungs.append((Expansion(self.network, phases, self._charge), {}))
            self.limits.largest.append(count)
        return self.rungs[rung]

    def converge(self, evaluate: Evaluation, aim: float, *, patient: bool) -> Estimate | None:
        """The first verdict that meets the aim, or else the last; None if there is none."""
        history: list[Estimate] = []
        cost, found = 0.0, None
        with progress("phase-type") as report:
            for rung in range(RUNGS):
                before = self.left
                try:
                    expansion, store = self._rung(rung, cost)
                    report(f"refinement {rung + 1}, {_phase_count(self.network, self.ladders, rung):,.0f} phases")
                    history.append(evaluate(expansion, rung, store))
                except _SpentError:
                    break
                cost = before - self.left
                if rung >= _FIRST_VERDICT:
                    found = _verdict(history)
                    hopeless = not patient and rung >= _HOPELESS_RUNG and shortfall(found) > _HOPELESS_ERROR
                    if hopeless or shortfall(found) <= aim:
                        break
        return found


class Refinement:
    """Ever finer expansions of one network, for times that are damped at the rate `damping`."""

    def __init__(self, network: Network, limits: Limits, *, damping: float = 0.0, shortest: float = math.inf) -> None:
        self.network, layout = network, network.layout
        self._climbs = []
        for graded in (False, True):
            ladders = {}
            for axis in network.used_axes:
                fastest = float(layout.speeds[layout.axes == axis].max())
                ladder = Ladder(
                    layout.races[axis], min(layout.shortest(axis), shortest * fastest), damping / fastest, graded
                )
                ladder = ladder if len(ladder.young) > 1 else Ladder(ladder.race, ladder.shortest, ladder.damping)
                ladders[axis] = limits.ladders.setdefault(ladder, ladder)
            if not graded or any(ladder.graded for ladder in ladders.values()):
                self._climbs.append(_Climb(network, ladders, limits))

    def converge(self, evaluate: Evaluation, aim: float) -> Estimate:
        """Numbers whose errors are within `aim` of their scales, or as near to that as the limits allow."""
        verdicts = []
        for climb in self._climbs:
            found = climb.converge(evaluate, aim, patient=climb is self._climbs[-1])
            if found is None:
                break
            verdicts.append(found)
            if shortfall(found) <= max(aim, climb.limits.tolerance):
                break
        if not verdicts:
            raise TooLargeError("its expansion into phases needs more states or more work than max_states allows")
        return min(verdicts, key=shortfall)
