"""Where the downtime comes from: by down state, and by component."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in
from statespace.drawing.state_labels import state_labels
from statespace.errors import NotApplicableError
from statespace.solvers import Result, Solver, importance

__all__ = ["Share", "Shares", "by_component", "by_state"]

_MOST_ROWS = 10
_MOST_COMPONENTS = 15
_NEVER_DOWN = "in the long run the system is never down."


@dataclass(frozen=True)
class Share:
    """A row with a bar: a share from 0 to 1 if it has one, and further cells."""

    name: str
    share: float | None
    cells: Sequence[str]

    @property
    def share_text(self) -> str:
        """The share as a percentage."""
        return "" if self.share is None else _percent(self.share)


@dataclass(frozen=True)
class Shares:
    """A table of shares. `subject` and `share` head its first two columns."""

    subject: str
    share: str
    columns: Sequence[str]
    rows: Sequence[Share]
    notes: Sequence[str] = ()


def by_state(result: Result) -> Shares:
    """The down states that hold the most time, and the others together."""
    if result.graph is None:
        raise NotApplicableError("the model was solved without building its whole state graph.")
    arrays, vector = result.graph.arrays, result.state_vector()
    down = np.flatnonzero(~arrays.up & (vector > 0))
    if not len(down):
        raise NotApplicableError(_NEVER_DOWN)
    down = down[np.argsort(-vector[down], kind="stable")]
    leading = down[: _MOST_ROWS + (len(down) == _MOST_ROWS + 1)].tolist()
    labels, reading = state_labels(arrays, leading)
    errors, whole = result.error("probabilities"), float(vector[down].sum())
    held = [(", ".join(labels[state]), float(vector[state]), errors[arrays.states[state]]) for state in leading]
    if len(rest := down[len(leading) :]):
        error = result.error("unavailability") + sum(error for *_, error in held)
        held.append((f"{len(rest):,} other down states", float(vector[rest].sum()), error))
    columns = {"probability": 1.0} | ({"hours a year": HOURS_A_YEAR} if hours_in(result.time_unit) else {})
    # A probability that is below its own error may be noise, and gets no share.
    whole -= sum(value for _, value, error in held if value <= error)
    rows = [
        Share(
            name,
            value / whole if value > error else None,
            [amount(value * scale, error * scale, digits=3) for scale in columns.values()],
        )
        for name, value, error in held
    ]
    return Shares("down state", "share of the downtime", list(columns), rows, [reading] * bool(reading))


def by_component(model: Any, result: Result, *, solver: Solver | str | None, settings: Mapping[str, Any]) -> Shares:
    """Each component's share of the downtime and of the outages, its counted copies together."""
    if result.unavailability == 0:
        raise NotApplicableError(_NEVER_DOWN)
    ranking = importance(model, solver=solver, tolerance=settings["tolerance"], seed=settings["seed"])
    held, events = [], []
    for row in ranking:
        copies, outages = row["copies"] or 1, row["outage_share"] or 0.0
        name = row["component"] + f" (all {copies})" * (copies > 1)
        if row["downtime_share"] is None:
            events.append((name, outages))
        else:
            held.append((name, copies * row["downtime_share"], copies * outages))
    held.sort(key=lambda row: row[1:], reverse=True)
    if len(held) > _MOST_COMPONENTS + 1:
        held, rest = held[:_MOST_COMPONENTS], held[_MOST_COMPONENTS:]
        held.append((f"{len(rest):,} others", sum(row[1] for row in rest), sum(row[2] for row in rest)))
    yearly = [result.unavailability * HOURS_A_YEAR] if hours_in(result.time_unit) else []
    rows = [
        Share(name, downtime, [_percent(outages), *(amount(downtime * hours, digits=3) for hours in yearly)])
        for name, downtime, outages in held
    ]
    rows += [Share(f"event: {name}", None, [_percent(outages), *[""] * len(yearly)]) for name, outages in events]
    notes = [
        "A moment of downtime is shared evenly by the components that could end it alone or, if none could, "
        "by all that are down. An outage belongs to the component or the event that began it. An event holds no "
        "downtime of its own, and a component that acts only through another's rules or through events shows none."
    ]
    if (worst := max(ranking["relative_error"])) > 1e-3:
        notes.append(f"The relative error of these shares is at most {_percent(worst)}.")
    columns = ["share of the outages", *["hours a year"] * len(yearly)]
    return Shares("component", "share of the downtime", columns, rows, notes)


def _percent(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"
