"""What is said beside the measures: hours in a year, and the figures of a safety function."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from statespace.solvers.core.result import Result
from statespace.solvers.core.safety import SafetyIntegrity
from statespace.units import HOURS_A_YEAR, hours_in
from statespace.vectors import EPSILON

__all__ = [
    "has_daily_rows",
    "hours_of_profile",
    "safety_integrity",
    "stays_down",
    "yearly_downtime",
    "yearly_energy_not_supplied",
    "yearly_loss_of_load",
]

_HOURLY_YEARS = (8736, 8760, 8784)


def _counts_time(result: Result) -> bool:
    return not result.time_unit or hours_in(result.time_unit) is not None


def stays_down(result: Result) -> bool:
    """Whether the unavailability is the chance of being down for good, and so no share of any year."""
    if "unavailability" not in result.solvers:
        return False
    if not result.is_repairable or result.unavailability >= 1 - 4 * EPSILON:
        return True
    is_exact = result.solvers.get("failure_frequency", "simulation") != "simulation"
    return is_exact and result.unavailability > 0 and result.failure_frequency == 0


def yearly_downtime(result: Result) -> tuple[float, float] | None:
    """The hours down in a year and their error, if the steady state has been computed and has outages that end."""
    if not _counts_time(result) or "unavailability" not in result.solvers or stays_down(result):
        return None
    return result.unavailability * HOURS_A_YEAR, result.error("unavailability") * HOURS_A_YEAR


def hours_of_profile(result: Result) -> float:
    """The hours in a year. A load profile with a row for each hour of 52 weeks, or of a leap year, sets them."""
    return result.profile_rows if result.profile_rows in _HOURLY_YEARS else HOURS_A_YEAR


def yearly_loss_of_load(result: Result) -> tuple[float, float] | None:
    """The hours in a year with less than the demand (LOLE) and their error, if that chance has been computed."""
    if not (_counts_time(result) and result.has_demand and "shortfall_probability" in result.solvers):
        return None
    hours = hours_of_profile(result)
    return result.shortfall_probability * hours, result.error("shortfall_probability") * hours


def has_daily_rows(result: Result) -> bool:
    """Whether the load profile has a row for each day, and so may hold daily peaks."""
    return 364 <= result.profile_rows <= 366


def yearly_energy_not_supplied(result: Result) -> tuple[float, float] | None:
    """The energy of a load profile that is not supplied in a year (EENS) and its error, in its unit times hours."""
    if not (_counts_time(result) and result.mean_load and "production_unavailability" in result.solvers):
        return None
    demanded = result.mean_load * hours_of_profile(result)
    return result.production_unavailability * demanded, result.error("production_unavailability") * demanded


def safety_integrity(result: Result, given: Mapping[str, Any]) -> list[SafetyIntegrity]:
    """Where there are proof tests, what the measures in `given` say, each at its times: the long run comes first."""
    found = []
    if result.test_intervals and given.keys() & {"availability", "unavailability"}:
        found.append(SafetyIntegrity(result.unavailability, result.error("unavailability")))
    if result.test_intervals and (times := given.get(name := "interval_unavailability_at")) is not None:
        each = zip(
            result.measure(name, times).tolist(), result.error(name, times).tolist(), times.tolist(), strict=True
        )
        found += [SafetyIntegrity(*figures) for figures in each if figures[2] > 0]
    return found
