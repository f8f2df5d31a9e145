"""Tables of shares, and the downtime by down state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in
from statespace.drawing.state_labels import state_labels
from statespace.drawing.state_meanings import only_maintenance_is_down
from statespace.errors import NotApplicableError
from statespace.solvers import Result
from statespace.solvers.core.headlines import stays_down

__all__ = ["NEVER_DOWN", "STAYS_DOWN", "Share", "Shares", "by_state", "percent"]

_MOST_ROWS = 10
NEVER_DOWN = "in the steady state the system is never down."
STAYS_DOWN = "in the steady state no outage ever ends. To rank the components over a mission, use importance --at T."


@dataclass(frozen=True)
class Share:
    """A row with a bar: a share from 0 to 1 if it has one, and further cells."""

    name: str
    share: float | None
    cells: Sequence[str]

    @property
    def share_text(self) -> str:
        """The share as a percentage."""
        return "" if self.share is None else percent(self.share)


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
        raise NotApplicableError(NEVER_DOWN)
    down = down[np.argsort(-vector[down], kind="stable")]
    leading = down[: _MOST_ROWS + (len(down) == _MOST_ROWS + 1)].tolist()
    labels, reading = state_labels(arrays, leading)
    errors, whole = result.error("probabilities"), float(vector[down].sum())
    for state in leading:
        labels[state] = [*labels[state], *["planned maintenance"] * only_maintenance_is_down(arrays, state)]
    held = [(", ".join(labels[state]), float(vector[state]), errors[arrays.states[state]]) for state in leading]
    if len(rest := down[len(leading) :]):
        error = result.error("unavailability") + sum(error for *_, error in held)
        held.append((f"{len(rest):,} other down states", float(vector[rest].sum()), error))
    columns = {"probability": 1.0} | (
        {"hours a year": HOURS_A_YEAR} if hours_in(result.time_unit) and not stays_down(result) else {}
    )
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


def percent(share: float) -> str:
    """A share from 0 to 1 as a percentage."""
    return "< 0.1 %" if 0 < share < 0.001 else f"{100 * share:z.1f} %"
