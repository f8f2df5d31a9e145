"""How bad can a period be: the distribution of its downtime, or of its production."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from statespace.arguments import read_number, read_time
from statespace.deadline import time_limited
from statespace.errors import ModelError, ToleranceError, located, unknown
from statespace.graph import as_state_graph
from statespace.model import Model
from statespace.production import LOST, PROFILE_ROWS, has_demand, require_demand
from statespace.solvers.core.contract import DOWN, Estimate, Quantity
from statespace.solvers.core.measures import read_times
from statespace.solvers.core.refusals import rounded_up
from statespace.solvers.core.share_law import ShareLaw
from statespace.solvers.planning import limits
from statespace.solvers.planning.methods import name_of
from statespace.solvers.planning.totals import share_law
from statespace.solvers.studies.distribution.totals import PeriodTotal
from statespace.solvers.studies.evaluation import study_request
from statespace.solvers.studies.parameters import whole_number
from statespace.solvers.studies.tables import StudyTable, cells
from statespace.table import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Distribution", "distribution"]

_TOTALS = ("downtime", "production")
# An exact chance within this of the truth meets any tolerance, although it may be smaller still.
_NEGLIGIBLE_ERROR = 1e-14


@dataclass(frozen=True, repr=False, kw_only=True)
class Distribution(StudyTable):
    """The distribution of one period's downtime or production.

    Attributes
    ----------
    quantiles, exceeds : list of float
        The quantile for each of `probabilities`, and the chance of more than each of `thresholds`.
    mean, no_loss : float
        The mean; and the chance of no downtime at all, or of delivering all that is demanded.
    error : dict
        The errors of those four, by name. For simulation they are 95% half-widths.
    runs : int
        The number of periods that were simulated; 0 for an exact result.
    """

    of: str
    at: float
    time_unit: str
    probabilities: list[float]
    quantiles: list[float]
    thresholds: list[float]
    exceeds: list[float]
    mean: float
    no_loss: float
    error: dict[str, Any]
    solver: str
    runs: int
    total: PeriodTotal = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """What ``statespace distribution --json`` prints."""
        names = "of at time_unit probabilities quantiles thresholds exceeds mean no_loss error solver runs notes"
        return plain({name: getattr(self, name) for name in names.split()})  # type: ignore[no-any-return]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The chance of a worse period than each value, with the quantiles and the mean."""
        from statespace.solvers.studies.distribution.plots import plot_distribution

        return plot_distribution(self, ax)


@time_limited
def distribution(
    model: Any,
    *,
    at: float | str,
    of: str = "downtime",
    quantiles: Iterable[float | str] | float = (0.1, 0.5, 0.9),
    exceeds: Iterable[float | str] | float | str = (),
    solver: Any = None,
    tolerance: float | None = None,
    seed: int | None = None,
    max_runs: int | None = None,
    time_limit: float | None = None,
) -> Distribution:
    """The distribution of the total downtime in [0, at], or of that period's production availability.

    A small model with exponential laws is solved exactly, and any other is simulated.

    Parameters
    ----------
    model : System or networkx graph
    at : float or str
        The length of the period, such as ``"1 yr"``.
    of : {"downtime", "production"}
    quantiles : list of float
        For each of these probabilities, the value that the total stays at or below with that probability.
    exceeds : list of float or str
        For each of these downtimes or production availabilities, the chance of more.
    solver : "simulation" or Simulation, optional
        Simulate, even where the exact method applies.
    tolerance : float, optional
        The relative error allowed in `quantiles` and `exceeds`, as a demand. By default simulation aims at 0.01.
    seed : int, optional
    max_runs : int, optional
        The most periods to simulate. A few thousand give a quick answer, which is exact only where that is as quick.
    time_limit : float, optional
        The seconds after which the best answer so far is given.
    """
    if of not in _TOTALS:
        raise unknown("total", of, _TOTALS)
    request = study_request(solver, tolerance, seed)
    if request.solver is not None and name_of(request.solver) != "simulation":
        raise ModelError(f"{name_of(request.solver)} gives no distribution. Name simulation, or no solver")
    subject = model if isinstance(model, Model) else as_state_graph(model)
    source = subject.event_form() if isinstance(subject, Model) else subject.arrays
    unit, is_production = source.heading.time_unit, of == "production"
    if is_production:
        name = "the distribution of production"
        require_demand(name, has_demand=has_demand(source.rewards), is_profile=PROFILE_ROWS in source.rewards)
    length, probabilities = _length(at, unit), _probabilities(quantiles)
    thresholds = _thresholds(exceeds, unit, is_production=is_production)
    aim = request.tolerance or limits.APPROXIMATE_TOLERANCES["simulation"]

    def asked(law: ShareLaw) -> tuple[list[Estimate], list[Estimate], float]:
        """The quantiles, the chances and the largest of their relative errors."""
        total = PeriodTotal(law, length, is_production)
        values, chances = [*map(total.quantile, probabilities)], [*map(total.exceeds, thresholds)]
        errors = [_relative(each, is_share=is_production) for each in values]
        return values, chances, max([*errors, *(_relative(each, is_share=True) for each in chances)], default=0.0)

    quantity = Quantity("reward", LOST) if is_production else DOWN
    most = None if max_runs is None else whole_number(max_runs, "max_runs", 1)
    law = share_law(subject, request, quantity, length, lambda each: asked(each)[2] / aim, most)
    values, chances, reached = asked(law)
    if request.tolerance is not None and reached > aim:
        raise ToleranceError(
            f"{law.solver} did not meet the relative tolerance {aim:g} for the distribution: {_reached(reached)}. "
            "Leave out the tolerance to see what it found" + ", or allow it more time (--time-limit)" * bool(law.runs)
        )
    total = PeriodTotal(law, length, is_production)
    mean, no_loss = total.mean(), total.no_loss()
    labels = [f"{100 * each:.10g}% below" for each in probabilities]
    labels += [f"chance of more than {each:.10g}" for each in thresholds]
    labels += ["mean", "chance of full production" if is_production else "chance of no downtime"]
    found = zip(labels, [*values, *chances, mean, no_loss], strict=True)
    what = f"{'production availability' if is_production else 'total downtime'} over [0, {length:g}]"
    what += f", times in {unit}" * bool(unit)
    return Distribution(
        ("statistic", "value", "error"),
        [(label, *cells(each.value, each.error)) for label, each in found],
        f"{source.heading.name}: {what}" if source.heading.name else what[0].upper() + what[1:],
        _notes(law, reached, request.seed or getattr(request.solver, "seed", 0)),
        of=of,
        at=length,
        time_unit=unit,
        probabilities=probabilities,
        quantiles=[each.value for each in values],
        thresholds=thresholds,
        exceeds=[each.value for each in chances],
        mean=mean.value,
        no_loss=no_loss.value,
        error={
            "quantiles": [each.error for each in values],
            "exceeds": [each.error for each in chances],
            "mean": mean.error,
            "no_loss": no_loss.error,
        },
        solver=law.solver,
        runs=law.runs,
        total=total,
    )


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _length(at: Any, unit: str) -> float:
    lengths = read_times(read_time(at, unit)).ravel()
    if len(lengths) != 1 or lengths[0] == 0:
        raise ModelError("a distribution is that of one period. Give one time above 0 (--at T)")
    return float(lengths[0])


def _shares(given: Any, subject: str) -> list[float]:
    with located(subject=subject):
        shares = [read_number(str(each)) for each in _listed(given)]
        for share in (share for share in shares if not 0 <= share <= 1):
            raise ModelError(f"expected a share from 0 to 1, such as 0.9 or 90%; got {share:g}")
    return shares


def _probabilities(given: Any) -> list[float]:
    probabilities = _shares(given, "quantiles")
    if not all(0 < 1 - each < 1 for each in probabilities):
        raise ModelError("a quantile's probability lies above 0 and below 1, such as 0.99")
    return probabilities


def _thresholds(given: Any, unit: str, *, is_production: bool) -> list[float]:
    if is_production:
        return _shares(given, "exceeds, for production")
    with located(subject="exceeds"):
        return np.ravel(read_times(read_time(_listed(given), unit))).tolist()


def _relative(found: Estimate, *, is_share: bool) -> float:
    size = min(found.value, 1 - found.value) if is_share else found.value
    return 0.0 if found.error <= _NEGLIGIBLE_ERROR * is_share else found.error / size if size > 0 else math.inf


def _reached(relative: float) -> str:
    if relative >= 1:
        return "some of the numbers are smaller than their errors"
    return (
        f"the quantiles and the chances asked for are within a relative error of {rounded_up(max(relative, 1e-12)):g}"
    )


def _notes(law: ShareLaw, reached: float, seed: int) -> list[str]:
    method = f"simulation of {law.runs:,} periods, with the seed {seed}. Errors are 95% half-widths"
    return [
        "'10% below' is the value that the total stays at or below in 10% of such periods.",
        "Each period begins in the model's initial state, with every clock new.",
        f"Solver: {method if law.runs else 'uniformisation, because every time is exponential. Errors are bounds'}.",
        f"Accuracy: {_reached(reached)}.",
    ]
