"""A result as a table and as JSON."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from statespace.deadline import sharing_time
from statespace.errors import ModelError, NotApplicableError, StateSpaceError, ToleranceError, TooLargeError, listing
from statespace.expressions.printing import number_text
from statespace.production import CAPACITY_TABLE, PRODUCTION_CURVES, PRODUCTION_LONG_RUN, PRODUCTION_MEASURES
from statespace.solvers.core.headlines import (
    has_daily_rows,
    hours_of_profile,
    safety_integrity,
    yearly_downtime,
    yearly_energy_not_supplied,
    yearly_loss_of_load,
)
from statespace.solvers.core.measures import (
    CURVE_MEASURES,
    LONG_RUN_MEASURES,
    MEASURES,
    check_measure,
    is_reward,
    needs_time,
    read_times,
)
from statespace.solvers.core.phase_failures import PHASE_FAILURES, PhaseFailure
from statespace.solvers.core.result import Result
from statespace.solvers.core.safety import SIL_CAVEAT
from statespace.table import Figure, Table, cell_text, plain
from statespace.units import HOURS_A_YEAR

__all__ = ["REDUCTIONS", "as_dict", "as_table", "by_label", "default_measures", "gather", "rounded"]

REDUCTIONS = {
    "counting": "Copies that nothing tells apart were counted, which is exact.",
    "lumping": "States from which the top event behaves alike were merged, which is exact.",
    "parts": "Independent parts were solved apart; each error includes those of the parts.",
    "truncation": "Improbable states were left out; each error includes a bound on their effect.",
}
# The measures that follow from the same work as another, and so need no time of their own.
_WORK = {
    name: name.replace("un", "", 1)
    for name in (*MEASURES, *PRODUCTION_MEASURES)
    if "unavail" in name or "unreli" in name
}
# Without these nothing is printed, so under a time limit each may take half of what is left.
_ESSENTIAL = ("availability", "availability_at")


def default_measures(result: Result, *, curves: bool) -> list[str]:
    """The measures that are given where none is named."""
    names = [*LONG_RUN_MEASURES[:2], *PRODUCTION_LONG_RUN * result.has_demand, *LONG_RUN_MEASURES[2:]]
    production = PRODUCTION_CURVES if result.has_demand and not result.profile_rows else ()
    return [*names, *CURVE_MEASURES, *production] if curves else names


def gather(
    result: Result, measures: Sequence[str] | None, at: Any
) -> tuple[dict[str, Any], dict[str, StateSpaceError]]:
    """The times at which each measure was given, and why each of the others was not.

    A measure asked for by name must be given. Of the default ones some may be missing, unless the
    first of the long run or of the curves fell short, or none is left.
    """
    times = None if at is None else read_times(at).ravel()
    names = [measures] if isinstance(measures, str) else measures
    if names and not (names := [name for name in names if name != PHASE_FAILURES]):
        return {}, {}
    for name in names or ():
        check_measure(name, result.reward_names)
    given: dict[str, Any] = {}
    missing: dict[str, StateSpaceError] = {}
    wanted = list(names or default_measures(result, curves=times is not None))
    for place, name in enumerate(wanted):
        when = times if needs_time(name, result.reward_names) else None
        try:
            tasks = len({_WORK.get(each, each) for each in wanted[place:]})
            with sharing_time(min(tasks, 2) if not names and name in _ESSENTIAL else tasks):
                result.measure(name, when)
            given[name] = when
        except (NotApplicableError, ToleranceError, TooLargeError, ModelError) as error:
            short = isinstance(error, ToleranceError | TooLargeError) and name == "availability"
            if names or short or name == "availability_at" or (isinstance(error, ModelError) and name != "mttf"):
                raise
            missing[name] = error
    if missing and not given.keys() - {"rewards"}:
        raise NotApplicableError(f"{next(iter(missing.values()))} For curves, give times (--at).")
    return given, missing


def as_dict(result: Result, measures: Sequence[str] | None, at: Any) -> dict[str, Any]:
    """The result as strict JSON holds it."""
    given, missing = gather(result, measures, at)
    phases = _by_phase(result, measures, missing)
    solvers = result.solvers
    values = {name: result.measure(name, when) for name, when in given.items()}
    errors = {name: result.error(name, when) for name, when in given.items()}
    figures = {
        "downtime_hours_a_year": yearly_downtime(result),
        "loss_of_load_hours_a_year": yearly_loss_of_load(result),
        "energy_not_supplied_a_year": yearly_energy_not_supplied(result),
    }
    yearly = {name: figure for name, figure in figures.items() if figure}
    errors |= {name: error for name, (_, error) in yearly.items()}
    for name, held in product(given, (values, errors)):
        if is_reward(name, result.reward_names):
            held.setdefault("rewards", {})[name] = held.pop(name)
        elif name == CAPACITY_TABLE:
            held[name] = {number_text(level): chance for level, chance in held[name].items()}
    return plain(
        {
            "states": result.states,
            "transitions": result.transitions,
            "solver": result.solver,
            "time_unit": result.time_unit,
            "times": [] if at is None else read_times(at).ravel(),
            **values,
            **{name: hours for name, (hours, _) in yearly.items()},
            **_safety(result, given),
            **({PHASE_FAILURES: {name: each._asdict() for name, each in phases.items()}} if phases else {}),
            "error": errors,
            "solvers": {name: solvers[name] for name in values if name in solvers},
            "tolerances": {name: result.tolerance(name) for name in values if name in solvers},
            "reason": result.reason,
            "reductions": result.reductions,
            "assumptions": result.assumptions,
            "notes": result.notes,
            "warnings": result.warnings,
            "missing": {name: str(error) for name, error in missing.items()},
        }
    )


def _by_phase(
    result: Result, measures: Sequence[str] | None, missing: dict[str, StateSpaceError]
) -> dict[str, PhaseFailure]:
    """The chance of failing in each phase, by default or by name. If it cannot be given by default, it is `missing`."""
    is_named = PHASE_FAILURES in ([measures] if isinstance(measures, str) else measures or ())
    try:
        found = result.phase_failures if is_named or not measures else {}
    except (NotApplicableError, ToleranceError, TooLargeError) as error:
        if is_named:
            raise
        missing[PHASE_FAILURES] = error
        return {}
    if is_named and not found:
        raise ModelError(f"{PHASE_FAILURES} needs a model with 'phases' that have durations")
    return found


def _safety(result: Result, given: Mapping[str, Any]) -> dict[str, Any]:
    found = safety_integrity(result, given)
    long_run = next((each.to_dict() for each in found if each.mission is None), {})
    missions = [each.to_dict() for each in found if each.mission is not None]
    return {"safety": long_run | ({"missions": missions} if missions else {})} if found else {}


def rounded(value: float | None, error: float | None) -> tuple[Any, Any]:
    """A value and its error as a table's cells: unchanged, but printed with the digits that count."""
    if value is None or error is None:
        return "undefined", None
    known = math.ceil(math.log10(abs(value) / error)) + 1 if error and value and math.isfinite(value / error) else 10
    nines = math.floor(-math.log10(1 - value)) if 0.9 < value < 1 else 0
    return Figure(value, max(2, min(known, max(10, nines + 3), 16))), Figure(error, 2)


def by_label(name: str, value: Any, error: Any) -> dict[str, tuple[Any, Any]]:
    """A measure's value and error under a row's label; one for each reward, or for each level of the capacity."""
    if not isinstance(value, Mapping):
        return {name: (value, error)}
    return {f"{name}: {key if isinstance(key, str) else number_text(key)}": (value[key], error[key]) for key in value}


def as_table(result: Result, measures: Sequence[str] | None, at: Any) -> Table:
    """The result as people read it."""
    given, missing = gather(result, measures, at)
    rows = []
    for name, when in given.items():
        value, error = result.measure(name, when), result.error(name, when)
        named = by_label(name, value, error)
        for label, (values, errors) in named.items():
            if when is None:
                rows.append((label, None, *rounded(values, errors)))
            else:
                rows += [(label, t, *rounded(v, e)) for t, v, e in zip(when.tolist(), values, errors, strict=True)]
    for name, phase in _by_phase(result, measures, missing).items():
        rows.append((f"first failure in {name}", None, *rounded(phase.chance, phase.error)))
        rows += [(f"  on entering {name}", None, *rounded(phase.on_entry, phase.error))] * bool(phase.on_entry)
    columns, notes = ["measure", "t", "value", "error"], [*_headlines(result, given), *_notes(result, missing)]
    if all(row[1] is None for row in rows):
        del columns[1]
        return Table(columns, [(row[0], *row[2:]) for row in rows], _title(result), notes)
    return Table(columns, rows, _title(result), notes)


def _title(result: Result) -> str:
    size = "" if result.states is None else f"{result.states:,} states, {result.transitions:,} transitions"
    unit = f"times in {result.time_unit}" if result.time_unit else ""
    details = ", ".join(part for part in (size, unit) if part)
    return ": ".join(part for part in (result.name, details) if part)


def _headlines(result: Result, given: Mapping[str, Any]) -> list[str]:
    def shown(value: float, error: float, least: float) -> str:
        return cell_text(rounded(value, max(error, least * value))[0])

    lines = [f"Downtime: {shown(*yearly, 1e-3)} hours a year."] if (yearly := yearly_downtime(result)) else []
    if yearly := yearly_loss_of_load(result):
        hours, rows = hours_of_profile(result), result.profile_rows
        year = f", in the profile's year of {hours:,} hours" * (hours != HOURS_A_YEAR)
        lines.append(f"Loss of load: {shown(*yearly, 2e-5)} hours a year{year}.")
        if has_daily_rows(result):
            days = shown(yearly[0] * rows / hours, yearly[1] * rows / hours, 2e-5)
            lines.append(f"If the profile's {rows} rows are daily peaks, read that as {days} days a year instead.")
    if yearly := yearly_energy_not_supplied(result):
        peaks = " Daily peaks overstate it." * has_daily_rows(result)
        energy = shown(*yearly, 2e-5)
        lines.append(f"Expected energy not supplied (EENS): {energy} a year, in the load's unit times hours.{peaks}")
    safety = safety_integrity(result, given)
    return [*lines, *map(str, safety), *[SIL_CAVEAT] * bool(safety)]


def _notes(result: Result, missing: Mapping[str, StateSpaceError]) -> list[str]:
    notes = [f"Solver: {result.solver}, because {result.reason}."]
    for solver in dict.fromkeys(result.solvers.values()):
        if solver != result.solver:
            notes.append(f"From {solver}: {listing(name for name, by in result.solvers.items() if by == solver)}.")
    by_tolerance: dict[float, list[str]] = {}
    for name in result.solvers:
        by_tolerance.setdefault(result.tolerance(name), []).append(name)
    usual, *others = sorted(by_tolerance, key=lambda tolerance: -len(by_tolerance[tolerance])) or [0.0]
    exceptions = "".join(f"; {tolerance:g} for {listing(by_tolerance[tolerance])}" for tolerance in others)
    notes += [f"Relative tolerance reached: {usual:g}{exceptions}."] * bool(by_tolerance)
    if "simulation" in result.solvers.values():
        notes.append("The errors of simulation are 95% half-widths.")
    notes += [*(REDUCTIONS[name] for name in result.reductions), *result.notes, *result.assumptions]
    if missing:
        notes.append(f"Not given: {listing(missing)}. {next(iter(missing.values()))}")
    return notes
