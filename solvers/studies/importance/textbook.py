"""The textbook measures of importance, which hold the other components as they are.

Let U be the system's unavailability. Put one component down in every state, leaving the others as
they are, and U becomes U1; put it back to work, and U becomes U0. Then

    birnbaum = U1 - U0,  criticality = (U - U0) / U,  achievement = U1 / U,  reduction = U / U0.

The differences are taken state by state, so they keep their digits however small they are. The first is
from Birnbaum (1969), "On the importance of different components in a multicomponent system".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from statespace.errors import NotApplicableError, ToleranceError, TooLargeError, listing
from statespace.solvers.planning.planner import Planner
from statespace.solvers.studies.importance.by_parts import weigh_parts
from statespace.solvers.studies.importance.on_graph import weigh_graph
from statespace.solvers.studies.importance.pivoting import RankedComponent, Weights
from statespace.solvers.studies.importance.sharing import NOBODY
from statespace.solvers.studies.tables import cells

__all__ = ["COLUMNS", "textbook_cells", "textbook_notes", "textbook_weights"]

_DEFINITIONS = {
    "birnbaum": "the chance that the others are in a state in which this component decides whether the system is up.",
    "criticality": "the share of the downtime in which restoring this component alone would bring the system up.",
    "achievement_worth": "the unavailability with this component put down, over the real one.",
    "reduction_worth": "the real unavailability over that with this component put back to work.",
    "outage_share": "the share of the outages that one of its rules begins.",
    "downtime_share": "each moment of downtime is split evenly among the components whose restoration alone would "
    "end it or, if there are none, among all that are down.",
}
COLUMNS = (*_DEFINITIONS, "relative_error")
_NOTHING = None, 0.0

Cells = dict[str, tuple[Any, ...]]


def textbook_weights(planner: Planner, time: float | None) -> Weights | None:
    """The weights from the independent parts or the whole graph; None if neither gives them."""
    if planner.is_decomposed and planner.decomposition is not None and time is None:
        with suppress(NotApplicableError):
            return weigh_parts(planner.decomposition)
    if planner.is_decomposed and planner.problem.built is None and planner.problem.small is None:
        return None
    with suppress(TooLargeError, NotApplicableError, ToleranceError):
        return weigh_graph(planner.problem.form, planner.problem.whole().original, planner.request, time)
    return None


def _ratio(above: tuple[float, float] | None, below: tuple[float, float] | None) -> tuple[float | None, float]:
    if above is None or below is None:
        return _NOTHING
    if below[0] == 0:
        return (math.inf if above[0] else None), 0.0
    ratio = above[0] / below[0]
    return ratio, (above[1] + abs(ratio) * below[1]) / below[0]


def _cells(estimates: list[tuple[float | None, float]]) -> tuple[Any, ...]:
    worst = max((error / abs(value) for value, error in estimates if value), default=0.0)
    shown = [cells(value, max(error, 1e-5 * abs(value or 0)))[0] for value, error in estimates]
    return *shown, cells(1.0, worst)[1]


def textbook_cells(units: Sequence[RankedComponent], weights: Weights | None) -> Cells:
    """The cells of each component, of each event that begins outages, and of the downtime with no component down."""
    if weights is None or not weights.down[0]:
        return {}
    down, begun, found = weights.down, weights.outages or {}, Cells()
    outages = sum(value for value, _ in begun.values()), sum(error for _, error in begun.values())
    for unit in units:
        own, (caused, doubt) = weights.units[unit.name], begun.get(unit.name, (0.0, 0.0))
        ratios = (own.get("critical_and_down"), down), (own.get("if_down"), down), (down, own.get("if_working"))
        worths = [own.get("critical", _NOTHING), *(_ratio(*each) for each in ratios)]
        shares = _ratio((caused / unit.copies, doubt / unit.copies), outages), _ratio(own.get("downtime"), down)
        found[unit.name] = _cells([*(worths if all(unit.sides) else [_NOTHING] * 4), *shares])
    for name in (name for name in begun if name not in weights.units):
        found[name] = _cells([*[_NOTHING] * 4, _ratio(begun[name], outages), _NOTHING])
    if weights.unexplained[0]:
        found[NOBODY] = _cells([*[_NOTHING] * 5, _ratio(weights.unexplained, down)])
    return found


def textbook_notes(found: Cells, weights: Weights | None) -> list[str]:
    """What the columns mean, and why some are empty."""
    filled = [name for n, name in enumerate(_DEFINITIONS) if any(row[n] is not None for row in found.values())]
    notes = [f"{name}: {_DEFINITIONS[name]}" for name in filled]
    empty = [name for name in _DEFINITIONS if name not in filled]
    if weights is not None and not weights.down[0]:
        return ["The system was never down, so the textbook measures, which are about downtime, are empty."]
    if weights is not None and weights.outages is not None and "outage_share" in empty:
        empty.remove("outage_share")
        notes.append("No outage begins in the steady state. For a mission, give its length (--at T).")
    if weights is not None and weights.is_instant:
        return notes
    if empty and (weights is None or any(len(kinds) < 5 for kinds in weights.units.values())):
        notes.append(f"Empty, since the model is too large to give them: {listing(empty)}.")
    return notes
