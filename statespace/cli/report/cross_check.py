"""The cross-check: the same measures from every solver that applies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.cli.report.units import amount, plus_minus
from statespace.solvers import Result, Solver
from statespace.solvers.comparison import compare
from statespace.solvers.registry import configured, solver_names
from statespace.table import Table

__all__ = ["CrossCheck", "cross_check"]

_MEASURES = {"unavailability": "unavailability", "mttf": "MTTF"}
# Past this size the other numerical methods would only repeat the same long elimination.
_MOST_STATES_FOR_ALL = 2000
# A second opinion needs less accuracy than the answer, and these methods pay dearly for it.
_LOOSER = {"simulation": {"tolerance": 0.05, "max_events": 5e7}, "phase-type": {"tolerance": 0.01}}


@dataclass(frozen=True)
class CrossCheck:
    """The verdict, the values behind it, and why each of the other solvers gave none."""

    agrees: bool
    verdict: str
    table: Table
    refusals: Mapping[str, str]


def cross_check(
    subject: Any, result: Result, *, solver: Solver | str | None, settings: Mapping[str, Any]
) -> CrossCheck:
    """Compare the solver of the answer, with its own settings, to the others."""
    small = result.graph is not None and len(result.graph) <= _MOST_STATES_FOR_ALL
    chosen = {name: configured(name, **_LOOSER.get(name, {})) for name in (solver_names() if small else ["simulation"])}
    own = [solver] if solver is not None else [name for name in solver_names() if result.solver.startswith(name)]
    leading = {each.name: each for each in (configured(name, tolerance=settings["tolerance"]) for name in own)}
    solvers = [*leading.values(), *(each for name, each in chosen.items() if name not in leading)]
    comparison = compare(
        subject if result.graph is None else result.graph,
        measures=list(_MEASURES),
        solvers=solvers,
        seed=settings["seed"],
        max_states=settings["max_states"],
    )
    found: dict[str, dict[str, str]] = {}
    for row in comparison:
        value = f"{amount(row['value'], row['error'], digits=10)} {plus_minus(row['error']) if row['error'] else ''}"
        found.setdefault(row["solver"], {})[row["measure"]] = value.strip()
    rows = [(name, *(values.get(measure, "not given") for measure in _MEASURES)) for name, values in found.items()]
    notes = ["The error of simulation is a 95 % half-width, and it may differ by twice that."] * ("simulation" in found)
    notes += ["The model is large, so only simulation was tried as a second opinion."] * (not small)
    checked = [name for measure, name in _MEASURES.items() if comparison["measure"].count(measure) > 1]
    if comparison.disagreements:
        verdict = f"The solvers disagree, so do not rely on these numbers: {' '.join(comparison.disagreements)}"
    elif checked:
        verdict = f"{len(found)} solvers agree within their errors on the {' and the '.join(checked)}."
    else:
        verdict = "No second solver could give these measures, so they have not been cross-checked."
    table = Table(("solver", *_MEASURES.values()), rows, notes=notes)
    return CrossCheck(bool(checked) and not comparison.disagreements, verdict, table, comparison.refusals)
