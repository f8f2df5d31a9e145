"""The bad actors: the components and causes that the loss falls to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from statespace.cli.report.downtime import NEVER_DOWN, STAYS_DOWN, Share, Shares, percent
from statespace.cli.report.pictures import plot_image
from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in
from statespace.errors import NotApplicableError, listing
from statespace.solvers import Result, importance
from statespace.solvers.core.headlines import stays_down
from statespace.solvers.planning.limits import ROUGH_RANKING
from statespace.solvers.planning.opinions import is_small_enough_for_all
from statespace.solvers.studies.importance import Importance

__all__ = ["BadActors", "bad_actors"]

_MOST_ROWS = 10
_NAMED_FIRST = 3


@dataclass(frozen=True)
class BadActors:
    """A sentence that names the worst, the Pareto chart, and the leading rows."""

    summary: str
    image: str
    shares: Shares


def bad_actors(model: Any, result: Result, *, seed: int | None) -> BadActors:
    """The loss of production or, with no demand, the downtime, shared out. Counted copies are taken together."""
    measure = "production_unavailability" if result.has_demand else "unavailability"
    if (whole := result.measure(measure)) == 0:
        raise NotApplicableError("in the steady state no production is lost." if result.has_demand else NEVER_DOWN)
    if stays_down(result) and (whole > 1 - 1e-12 or not result.has_demand):
        raise NotApplicableError(STAYS_DOWN)
    with_outages = not result.has_demand and is_small_enough_for_all(result.graph)
    found = importance(model, of=measure, tolerance=ROUGH_RANKING, seed=seed, textbook=with_outages)
    is_simulated = "simulation" in found.solvers
    loss = "lost production" if result.has_demand else "downtime"
    yearly = whole * HOURS_A_YEAR if hours_in(result.time_unit) else None

    def line(name: str, share: float, outages: float | None, gain: str) -> Share:
        hours = [] if yearly is None else [amount(share * yearly, digits=3 - is_simulated)]
        return Share(name, share, [*["" if outages is None else percent(outages)] * with_outages, *hours, gain])

    gains: dict[str, float] = {}
    held, descriptions = [], getattr(getattr(model, "equipment", None), "descriptions", {})
    for row in found.ranking:
        copies, outages = row["copies"] or 1, row["outage_share"]
        remarks = [*filter(None, [descriptions.get(row["component"])]), *[f"all {copies}"] * (copies > 1)]
        name = found.label(row["component"]) + f" ({', '.join(remarks)})" * bool(remarks)
        gain = _gain(row["gain"], row["gain_error"], found.value)
        if row["copies"] and row["gain"] and found.value:
            gains[name] = row["gain"] / found.value
        held.append((name, copies * (row["loss_share"] or 0.0), outages and copies * outages, gain))
    held.sort(key=lambda row: -row[1])
    leading = held[: _MOST_ROWS + (len(held) == _MOST_ROWS + 1)]
    rows = [line(*row) for row in leading]
    if rest := held[len(leading) :]:
        rows.append(line(f"{len(rest):,} others", sum(row[1] for row in rest), sum(row[2] or 0 for row in rest), ""))
    columns = ["share of the outages"] * with_outages
    columns += ["hours of demand lost a year" if result.has_demand else "hours a year"] * (yearly is not None)
    notes = [
        f"The shares sum to the whole. The last column is the part of the {loss} that would go if that component "
        "(one of them, where there are copies) or that cause never struck. These parts need not sum to the whole."
        + " The figures are simulated, and ± is a 95 % half-width. Rows that lie close may be in either order."
        * is_simulated
    ]
    image, _ = plot_image(_leading(found, len(leading)).plot, (8.0, 1.2 + 0.2 * len(leading)))
    shares = Shares("component or cause", f"share of the {loss}", [*columns, "saved if perfect"], rows, notes)
    return BadActors(_summary(held, loss) + _greatest_gain(held, gains, loss), image, shares)


def _leading(found: Importance, count: int) -> Importance:
    """The study cut to its largest shares, so that its chart fits on the first page."""
    rows = sorted(found.ranking, key=lambda row: -(row["loss_share"] or 0.0) * (row["copies"] or 1))
    return replace(found, ranking=replace(found.ranking, rows=[tuple(row.values()) for row in rows[:count]]))


def _gain(gain: float | None, error: float | None, whole: float) -> str:
    if gain is None or not whole:
        return ""
    spread = (error or 0.0) / whole
    return percent(gain / whole) + f" ± {100 * spread:.1f}" * (spread >= 5e-4)


def _summary(held: list[tuple[str, float, Any, str]], loss: str) -> str:
    worst = [row for row in held[: _NAMED_FIRST if len(held) > _NAMED_FIRST else 1] if row[1] > 0]
    named = listing(f"{name} with {percent(share)}" for name, share, *_ in worst)
    return f"The largest share{'s' * (len(worst) > 1)} of the {loss}: {named}." * bool(worst)


def _greatest_gain(held: list[tuple[str, float, Any, str]], gains: dict[str, float], loss: str) -> str:
    """A component's share leaves out its waits for parts and crews, so the worst may seem to matter little."""
    name = max(gains, key=gains.__getitem__, default=None)
    if name is None or name == held[0][0] or gains[name] <= 2 * next(row[1] for row in held if row[0] == name):
        return ""
    return f" The most that one perfect unit would save is {percent(gains[name])} of the {loss}, for {name}."
