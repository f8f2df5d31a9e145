"""The top of the report: the headline figures, and what has to be known to read them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in, in_words, percentage, plus_minus
from statespace.errors import StateSpaceError
from statespace.solvers import Result
from statespace.solvers.core.headlines import hours_of_profile, stays_down
from statespace.solvers.core.safety import SIL_CAVEAT, SafetyIntegrity

__all__ = ["AnswerSection", "Headline", "answer", "unit_of"]

# A headline shows its error only where that touches the digits shown.
_VISIBLE_ERROR = 1e-4
_STAYS_DOWN = (
    "In the steady state no outage ever ends, so there is no mean down time a year. Go by the MTTF and the curves."
)


@dataclass(frozen=True)
class Headline:
    """One large figure, its unit, and a line under it."""

    name: str
    value: str
    unit: str = ""
    remark: str = ""


@dataclass(frozen=True)
class AnswerSection:
    """The headlines, a sentence on their units, further notes, and why some figure is not given."""

    headlines: list[Headline]
    units: str
    notes: list[str]
    reasons: list[str]


def answer(result: Result) -> AnswerSection:
    """The leading figures: those of a safety function, of availability and production, and of the outages."""
    hours = hours_in(result.time_unit)
    safety = {"PFDavg": _pfd, "Risk reduction factor": _risk_reduction, "SIL band": _sil}
    production = {"Production availability": _production, "Loss of load": _loss_of_load}
    makers: dict[str, Callable[[Result, float | None], Headline]] = {
        **(safety if result.test_intervals else {}),
        "Availability": _availability,
        **(production if result.has_demand else {}),
        "Down time": _down_time,
        "Outages": _outages,
        "MTTF": _mttf,
    }
    headlines, reasons = [], dict[str, None]()
    for name, make in makers.items():
        try:
            headlines.append(make(result, hours))
        except StateSpaceError as error:
            headlines.append(Headline(name, "not given", remark="The reason is below."))
            reasons[str(error)] = None
    notes = [SIL_CAVEAT] * bool(result.test_intervals)
    notes += ["The system can be up and still deliver less than the demand."] * result.has_demand
    if stays_down(result):
        kept = [each for each in headlines if each.name not in ("Down time", "Unavailability", "Outages")]
        return AnswerSection(kept, "", [*notes, _STAYS_DOWN], list(reasons))
    return AnswerSection(headlines, _units(result.time_unit, hours), notes, list(reasons))


def _units(unit: str, hours: float | None) -> str:
    if hours is not None:
        return f"Down time and outages are steady-state means. A year is {HOURS_A_YEAR:,.0f} hours of operation."
    cause = f"The unit of time, “{unit}”, is not a known one" if unit else "The model names no unit of time"
    return f"{cause}, so no mean is given by the year. For that, set time_unit to s, min, h, d, week, month or year."


def _remark(value: float, error: float, *words: str, unit: str = "") -> str:
    visible = f"{plus_minus(error)}{unit}" if error > _VISIBLE_ERROR * value else ""
    return "; ".join(part for part in (visible, *words) if part)


def _availability(result: Result, _: float | None) -> Headline:
    up, down, error = result.availability, result.unavailability, result.error("unavailability")
    remark = _remark(100 * min(up, down), 100 * error, "share of time up", unit=" %")
    return Headline("Availability", percentage(up, down, error), remark=remark)


def _integrity(result: Result) -> SafetyIntegrity:
    return SafetyIntegrity(result.unavailability, result.error("unavailability"))


def _pfd(result: Result, _: float | None) -> Headline:
    pfd, error = result.unavailability, result.error("unavailability")
    remark = _remark(pfd, error, "average probability of failure on demand")
    return Headline("PFDavg", amount(pfd, error, digits=3), remark=remark)


def _risk_reduction(result: Result, _: float | None) -> Headline:
    found = _integrity(result)
    factor = found.risk_reduction_factor
    error = factor * found.error / found.pfd_avg if found.pfd_avg else 0.0
    remark = _remark(factor, error, "one over PFDavg")
    return Headline("Risk reduction factor", amount(factor, error, digits=3), remark=remark)


def _sil(result: Result, _: float | None) -> Headline:
    band, _comma, doubt = _integrity(result).band.partition(", ")
    return Headline("SIL band", band, remark=doubt or "what PFDavg alone would allow")


def _production(result: Result, _: float | None) -> Headline:
    met, lost = result.production_availability, result.production_unavailability
    error = result.error("production_unavailability")
    remark = _remark(100 * min(met, lost), 100 * error, "share of the demand delivered", unit=" %")
    return Headline("Production availability", percentage(met, lost, error), remark=remark)


def _loss_of_load(result: Result, hours: float | None) -> Headline:
    year = hours_of_profile(result)
    scale, unit = (100, "% of the time") if hours is None else (year, "hours a year")
    short, error = scale * result.shortfall_probability, scale * result.error("shortfall_probability")
    words = "with less than the demand" + f", in a year of {year:,} hours" * (year != HOURS_A_YEAR)
    return Headline("Loss of load", amount(short, error, digits=3), unit, _remark(short, error, words))


def _down_time(result: Result, hours: float | None) -> Headline:
    share, error = result.unavailability, result.error("unavailability")
    if hours is None:
        return Headline("Unavailability", amount(share, error), remark=_remark(share, error, "share of time down"))
    lost, error = share * HOURS_A_YEAR, error * HOURS_A_YEAR
    words = in_words(lost, error) if lost > 1e-6 and not 2 <= lost < 48 else ""
    return Headline("Down time", amount(lost, error, digits=3), "hours a year", _remark(lost, error, words))


def _outages(result: Result, hours: float | None) -> Headline:
    rate, error = result.failure_frequency, result.error("failure_frequency")
    if hours is None:
        return Headline("Outages", amount(rate, error, digits=3), unit_of("per {}", result), _remark(rate, error))
    count, error = rate * HOURS_A_YEAR / hours, error * HOURS_A_YEAR / hours
    length = result.mean_down_time
    words = (
        ""
        if length is None
        else f"lasting {in_words(length * hours, result.error('mean_down_time') * hours)} on average"
    )
    return Headline("Outages", amount(count, error, digits=3), "a year", _remark(count, error, words))


def _mttf(result: Result, hours: float | None) -> Headline:
    mttf, error = result.mttf, result.error("mttf")
    if math.isinf(mttf):
        return Headline("MTTF", "infinite", remark="it may never go down")
    words = f"{in_words(mttf * hours, error * hours)} to the first outage" if hours else "to the first outage"
    unit = result.time_unit or "units of time"
    return Headline("MTTF", amount(mttf, error), unit, _remark(mttf, error, words))


def unit_of(pattern: str, result: Result) -> str:
    """A pattern such as ``per {}`` with the unit of time."""
    return pattern.format(result.time_unit) if result.time_unit else pattern.format("unit of time") * ("per" in pattern)
