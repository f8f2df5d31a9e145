"""The range of a year: how good and how bad a single one can be."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from statespace.cli.report.answer import Headline
from statespace.cli.report.pictures import plot_image
from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in, percentage
from statespace.errors import NotApplicableError
from statespace.solvers import Result, distribution
from statespace.solvers.planning.limits import ROUGH_RUNS
from statespace.solvers.studies.distribution import Distribution

__all__ = ["YearSection", "range_of_a_year"]

_PROBABILITIES = (0.1, 0.5, 0.9)
_ALIKE = 0.1


@dataclass(frozen=True)
class YearSection:
    """What is counted, its quantiles, the plot if there is a spread to show, and how to read them."""

    subject: str
    quantiles: list[Headline]
    image: str
    notes: list[str]


def range_of_a_year(subject: Any, result: Result, *, seed: int | None) -> YearSection:
    """The quantiles of the first year's production or, with no single demand, of its downtime."""
    hours = hours_in(result.time_unit)
    if hours is None and result.time_unit:
        raise NotApplicableError(f"the length of a year in “{result.time_unit}” is not known.")
    is_production = result.has_demand and not result.profile_rows
    found = distribution(
        subject,
        at=HOURS_A_YEAR / (hours or 1),
        of="production" if is_production else "downtime",
        quantiles=_PROBABILITIES,
        seed=seed,
        max_runs=ROUGH_RUNS,
    )

    def shown(probability: float, value: float, error: float, remark: str) -> Headline:
        name = f"{100 * probability:g}% below"
        if is_production:
            text, unit, error = percentage(value, 1 - value, error), "", 100 * error
        else:
            error *= hours or 1
            text, unit = amount(value * (hours or 1), error, digits=3), "hours" if hours else "units of time"
        spread = f"± {amount(error, digits=2)}{' %' * is_production}; " * bool(found.runs and error)
        return Headline(name, text, unit, spread + remark)

    remarks = ("a bad year", "a middling year", "a good year")[:: 1 if is_production else -1]
    quantiles = list(map(shown, _PROBABILITIES, found.quantiles, found.error["quantiles"], remarks))
    what = "Production availability" if is_production else "Total down time"
    period = "in one year" if hours else f"in {HOURS_A_YEAR:,.0f} units of time, a year if the unit is the hour"
    nothing = "meets the whole demand" if is_production else "has no down time at all"
    method = f"From {found.runs:,} simulated years; ± is a 95 % half-width." if found.runs else "Solved exactly."
    notes = [
        "“10% below” is the figure that one year in ten stays at or below.",
        f"The chance that a year {nothing} is {_chance(found.no_loss, found.error['no_loss'])}.",
        f"Each year begins in the model's initial state{_against_long_run(found, result)}. {method}",
        *["A load profile has no order in time, so it gives no range of production."] * bool(result.profile_rows),
    ]
    has_spread = found.quantiles[0] < found.quantiles[-1]
    image = plot_image(found.plot, (5.6, 2.7))[0] if has_spread else ""
    return YearSection(f"{what} {period}", quantiles, image, notes)


def _against_long_run(found: Distribution, result: Result) -> str:
    """Words for a first year that is clearly unlike the later ones, as that of a new plant which ages is."""
    measure, whole = ("production_unavailability", 1.0) if found.of == "production" else ("unavailability", found.at)
    if measure not in result.solvers:
        return ""
    first = 1 - found.mean if found.of == "production" else found.mean / whole
    later, error = result.measure(measure), result.error(measure) + found.error["mean"] / whole
    if abs(first - later) <= 2 * error + _ALIKE * later:
        return ""
    return f", and such a first year is on average {'better' if first < later else 'worse'} than the steady state"


def _chance(value: float, error: float) -> str:
    error = max(error, 1e-3)
    if value <= error:
        return f"below {amount(100 * (value + error), digits=1)} %"
    if 1 - value <= error:
        return f"above {100 * (value - error):.1f} %"
    return f"{100 * value:.{int(error < 0.01)}f} %"
