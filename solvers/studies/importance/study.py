"""`importance`: the bad actors, ranked by what a perfect component would gain, and the loss shared out.

The gain is the improvement potential of a component, found on the changed model, so it holds where components depend
on each other. For independent ones it is the importance of Birnbaum (1969) times the component's unavailability.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from statespace.deadline import time_limited
from statespace.errors import NotApplicableError, ToleranceError, TooLargeError, listing
from statespace.model import Model
from statespace.solvers.core.contract import DOWN, Estimate
from statespace.solvers.core.request import Request
from statespace.solvers.planning.planner import Planner
from statespace.solvers.studies.evaluation import study_request
from statespace.solvers.studies.importance.assessment import Assessor
from statespace.solvers.studies.importance.labels import common_cause_labels
from statespace.solvers.studies.importance.pivoting import RankedComponent, Weights, units_of
from statespace.solvers.studies.importance.sharing import Assessment
from statespace.solvers.studies.importance.textbook import COLUMNS, textbook_cells, textbook_notes, textbook_weights
from statespace.solvers.studies.loss import Loss, read_loss
from statespace.solvers.studies.parameters import require_model
from statespace.solvers.studies.tables import StudyTable, cells, title_of
from statespace.table import Figure, Table, cell_text, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from statespace.solvers.studies.importance.basic_events import EventWeights

__all__ = ["Importance", "importance"]

_LEADING = ("gain", "gain_error", "loss_share")
_COLUMNS = ("component", "copies", *COLUMNS, *_LEADING)
_NEGLIGIBLE = 1e-13
_CERTAIN = "In the steady state the top event is certain, so this ranks little. Give a mission time (--at T)."
_DYNAMIC = "Birnbaum's measure and its relatives are empty, since they do not allow for the order of failures."
_DEPENDENT_EVENTS = (
    "On a tree of this size, Birnbaum's measure and its relatives need independent events at a mission time. For a "
    "common cause of basic events, use the tree's 'common_causes' in place of the policy."
)
_DEPENDENCE = (
    "The textbook measures leave the other components as they are, so a crew set free or wear that is halted does not "
    "count in them. It does in the gain."
)


@dataclass(frozen=True, repr=False, kw_only=True)
class Importance(StudyTable):
    """A row for each component, the largest gain first, then one for each event that begins outages.

    Attributes
    ----------
    measure : str
    value, error : float
        The measure in the model as it is.
    gains, errors : dict
        For each component, by how much the measure would fall if it never failed, and the error of that.
    ranking : Table
        The same rows, and those of the other causes of loss, such as waiting for a crew. It is what is printed.
    solvers : tuple of str
    labels : dict
        For the row of a common cause, the name with its members under which it is printed and plotted.
    """

    measure: str
    value: float
    error: float
    gains: Mapping[str, float | None]
    errors: Mapping[str, float | None]
    ranking: Table
    solvers: tuple[str, ...]
    labels: Mapping[str, str] = field(default_factory=dict)

    def label(self, name: str) -> str:
        """What a row is printed as."""
        return self.labels.get(name, name)

    @property
    def shares(self) -> dict[str, float]:
        """Each component's and each cause's share of the loss, with counted copies together. They sum to 1."""
        known = (row for row in self.ranking if row["loss_share"] is not None)
        return {row["component"]: row["loss_share"] * (row["copies"] or 1) for row in known}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the ranking as ``.csv``, or all of it as ``.json``."""
        Table.save(self.ranking if Path(path).suffix.lower() == ".csv" else self, path)

    def to_dict(self) -> dict[str, Any]:
        """What ``statespace importance --json`` prints."""
        found = {"of": self.measure, "value": self.value, "gains": self.gains, "shares": self.shares}
        error = {"value": self.error, "gains": self.errors}
        return plain(found | {"error": error, "solvers": self.solvers, "labels": self.labels}) | super().to_dict()

    def _shown(self) -> Table:
        """The gains first, and no column that is empty."""
        order = *_COLUMNS[:2], *_LEADING, *self.columns[len(_COLUMNS) :], *COLUMNS
        names = [name for name in order if any(x is not None for x in self.ranking[name])]
        rows = [(self.label(row["component"]), *(row[name] for name in names[1:])) for row in self.ranking]
        return Table(names, rows, self.title, self.notes)

    def __str__(self) -> str:
        return str(self._shown())

    def _repr_html_(self) -> str:
        return self._shown()._repr_html_()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot a Pareto chart: the largest shares of the loss with their running total, and the gains."""
        from statespace.solvers.studies.importance.plots import plot_pareto

        return plot_pareto(self, ax, self._plot_height)

    @property
    def _plot_height(self) -> float:
        return 2.0 + 0.24 * min(len(self.ranking), 26)


@time_limited
def importance(
    model: Model,
    *,
    of: str = "unavailability",
    at: Any = None,
    solver: Any = None,
    tolerance: float | None = None,
    seed: int | None = None,
    parts: bool | None = None,
    textbook: bool = True,
    time_limit: float | None = None,
) -> Importance:
    """Rank the components by how much a measure would fall if they never failed, and share the loss out.

    Parameters
    ----------
    model : System
    of : str, default "unavailability"
        A measure or a reward.
    at : float, optional
        Take means over the mission ``[0, at]`` in place of the long run. For a measure of time, its time.
        For a fault tree's unavailability it is the mission time, at which the top event's probability is taken.
    solver, seed, parts
        As for `solve`.
    tolerance : float, optional
        As for `solve`. Simulated gains are held to it relative to the largest of them, by default to 0.02.
    textbook : bool, default True
        Also give Birnbaum's importance and its relatives, which on a graph cost more than the gains.
    time_limit : float, optional
        The seconds that the whole study may take.

    Returns
    -------
    Importance
        Its notes define the columns. For counted copies every value is that of one copy.
    """
    model, request = require_model(model, "importance"), study_request(solver, tolerance, seed, parts=parts)
    tree = getattr(model, "fault_tree", None)
    of = "unavailability_at" if tree is not None and of == "unavailability" and at is not None else of
    loss, units = read_loss(model, of, at), units_of(model.event_form())
    structure = getattr(model, "structure", None)
    # A dynamic gate remembers the order of failures, so putting an event down in a state would not move it.
    is_dynamic = structure is not None and any(block.is_dynamic_gate for block in structure.blocks())
    remarks, textbook = [_DYNAMIC] * (is_dynamic and textbook), textbook and not is_dynamic
    events = _event_weights(model, request, loss) if tree is not None and tree.is_static else None
    # In the long run of a tree with repair, the outages and the downtime are shared out too.
    is_enough = loss.time is not None or all(event.kind != "repair" for event in model.event_form().events)
    if events is not None and is_enough and solver is None and parts is not False:
        found, weights, has_dependence = events.assessment(), events.weights if textbook else None, False
    else:
        assessor = Assessor(model, request, loss)
        found = assessor.assess()
        is_needed = textbook and (found.loss.value or loss.quantity != DOWN) and not (events and loss.time)
        weights = _weights(model, request, assessor, found, loss) if is_needed else None
        weights = weights or (events.weights if events and textbook else None)
        has_dependence = weights is not None and assessor.has_dependence
    is_tree_at_time = tree is not None and loss.is_instant and loss.quantity == DOWN
    if textbook and is_tree_at_time and weights is None and common_cause_labels(model.event_form()):
        remarks, textbook = [_DEPENDENT_EVENTS], False
    older = textbook_cells(units, weights)
    value, error = loss.offset + loss.factor * found.loss.value, abs(loss.factor) * found.loss.error
    name = loss.label.capitalize() if loss.label == "unavailability" else loss.label
    notes = [
        f"{name}: {cell_text(cells(value, error)[0])}. Solver: {listing(found.solvers)}.",
        *_notes(found, loss, units),
        *(textbook_notes(older, weights) if textbook else ()),
        *remarks,
        *[_DEPENDENCE] * bool(older and has_dependence),
        *[_CERTAIN]
        * (tree is not None and loss.time is None and loss.quantity == DOWN and found.loss.value > 1 - 1e-12),
    ]
    rows = _rows(units, found, loss, older)
    gains, errors = ({row[0]: row[n] for row in rows if row[1] is not None} for n in (-3, -2))
    when = "in the steady state" if loss.time is None else f"over [0, {loss.time:g}]"
    when = "for the MTTF" if loss.output.name == "mttf" else when
    title = title_of(model, "importance " + (f"at {loss.time:g}" if loss.is_instant else when))
    columns = _COLUMNS
    if events is not None and textbook:
        shares, remarks = events.fussell_vesely()
        columns, rows = (*columns, "fussell_vesely"), [(*row, shares.get(row[0])) for row in rows]
        notes += remarks
    return Importance(
        *(columns, [row for row in rows if row[1] is not None or row[0] in older], title, notes),
        ranking=Table(columns, rows, title, notes),
        measure=loss.label,
        value=value,
        error=error,
        gains=gains,
        errors=errors,
        solvers=found.solvers,
        labels=common_cause_labels(model.event_form()),
    )


def _event_weights(model: Model, request: Request, loss: Loss) -> EventWeights | None:
    """Those of a static fault tree's top event, at one instant or in the long run, if its events are independent."""
    from statespace.solvers.studies.importance.basic_events import EventWeights

    with suppress(NotApplicableError, ToleranceError, TooLargeError):
        if loss.quantity == DOWN and (loss.is_instant or loss.time is None):
            return EventWeights(model, request, loss.time)
    return None


def _weights(model: Model, request: Request, assessor: Assessor, found: Assessment, loss: Loss) -> Weights | None:
    planner = assessor.planner if assessor.form.variables == model.event_form().variables else Planner(model, request)
    if "simulation" in found.solvers:
        planner = Planner(model, request)
        if planner.problem.small is None:
            return found.weights
    elif found.by_parts and loss.time is None:
        planner = assessor.by_parts if planner is assessor.planner else planner
    elif planner.problem.built is None and planner.problem.small is None:
        return found.weights
    return textbook_weights(planner, loss.time) or found.weights


def _notes(found: Assessment, loss: Loss, units: Sequence[RankedComponent]) -> list[str]:
    lost = loss.label if loss.factor > 0 else f"1 - {loss.label}"
    notes = [f"gain: by how much {loss.label} would fall if the component never failed; a negative gain is a rise."]
    if not (found.loss.value or any((found.amounts or {}).values())):
        what = "The system is never down" if loss.quantity == DOWN else f"{lost} is 0"
        notes.append(
            f"{what} {'in the steady state' if loss.time is None else 'in that time'}: there is no loss to share."
        )
    elif found.amounts is None:
        notes.append(f"loss_share is empty, since {lost} could not be shared out among the states.")
    else:
        notes.append(f"loss_share: its part of {lost}. The shares sum to 1; the gains overlap, and need not.")
    if sum(unit.copies for unit in units) == 1:
        notes.append("The model is one component, so there is nothing to rank. To compare its rates, use sensitivity.")
    if any(unit.copies > 1 for unit in units):
        notes.append("For counted copies, every value is that of one copy.")
    return [*notes, *found.notes]


def _rows(
    units: Sequence[RankedComponent], found: Assessment, loss: Loss, older: Mapping[str, tuple[Any, ...]]
) -> list[tuple[Any, ...]]:
    amounts, copies = found.amounts or {}, {unit.name: unit.copies for unit in units}
    whole, digits = sum(amounts.values()), 3 if "simulation" in found.solvers or found.weights else 6

    def row(name: str) -> tuple[Any, ...]:
        gain, shown = found.gains.get(name), (None, None)
        if gain is not None:
            shown = _gain_cells(Estimate(loss.factor * gain.value + 0.0, abs(loss.factor) * gain.error))
        share = Figure(amounts.get(name, 0.0) / whole / copies.get(name, 1) + 0.0, digits) if whole else None
        return name, copies.get(name), *older.get(name, [None] * len(COLUMNS)), *shown, share

    held = [name for name, amount in amounts.items() if abs(amount) > _NEGLIGIBLE * abs(whole)]
    others = [row(name) for name in dict.fromkeys([*older, *found.gains, *held]) if name not in copies]
    rows = list(map(row, copies))
    # Where most gains are rises, as of an MTTF, the largest rise comes first.
    sign = math.copysign(1, max((each[-3] or 0 for each in rows), key=abs, default=1))
    rows.sort(key=lambda each: (-sign * float(f"{each[-3] or 0:.9g}"), -float(f"{each[-1] or 0:.9g}")))
    return [*rows, *sorted(others, key=lambda each: -abs(each[-1] or 0))]


def _gain_cells(gain: Estimate) -> tuple[Any, Any]:
    value, error = cells(gain.value, gain.error)
    return Figure(value, min(getattr(value, "digits", 6), 6)), error
