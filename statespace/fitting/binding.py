"""From a fit to the parameters of a model, for `uncertainty`.

The model says which law reads the parameters, and as which of its arguments. So a gamma law's shape never lands in
a Weibull law, nor a rate in a mean.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from statespace.errors import ModelError, listing, warn
from statespace.expressions import Parameter
from statespace.fitting.fitted_law import FittedLaw, arguments_of
from statespace.model import Model
from statespace.units import DEFAULT_TIME_UNIT, hours_in
from statespace.vectors import Vector

__all__ = ["joint_quantile"]


def joint_quantile(
    laws: Mapping[str, FittedLaw], causes: Mapping[str, str], model: Model, names: Sequence[str]
) -> Callable[[Vector], Vector]:
    """From a column of chances for each of the parameters `names` to a column of its values."""
    name, keywords = _use(laws, model, names)
    if name not in laws:
        cause = f"was not fitted: {causes[name]}" if name in causes else f"is not among those fitted ({listing(laws)})"
        raise ModelError(f"the model reads {listing(names)} in the distribution {name}, which {cause}")
    fitted = laws[name]
    if len(set(keywords)) != len(names) or len(names) != len(fitted.parameters):
        raise ModelError(
            f"name one parameter of the model for each of the {name} fit's, {' and '.join(fitted.parameters)}, "
            f"since they are drawn together; got {listing(names)}"
        )
    if open_ended := [key for key, ends in fitted.intervals.items() if np.isinf(ends).any() or 0 in ends]:
        warn(f"the records leave the {name} fit's {listing(open_ended)} unbounded, so trust only middle percentiles")
    factor = _factor(fitted.time_unit, model.event_form().heading.time_unit)

    def quantile(chances: Vector) -> Vector:
        rows = (arguments_of(name, each, factor) for each in fitted.draw(chances))
        values = np.array([[row[key] for key in keywords] for row in rows])
        for parameter, column in zip(names, values.T, strict=True):
            if not column.min() <= (own := model.parameter_values[parameter]) <= column.max():
                warn(
                    f"the model has {parameter} = {own:.6g}, and the fit gives {column.min():.4g} to "
                    f"{column.max():.4g}. The nominal row uses the model's value: check it, and the records' unit"
                )
        return values

    return quantile


def _use(laws: Mapping[str, FittedLaw], model: Model, names: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """The law that has these parameters as its arguments, and the keyword of each."""
    uses: dict[str, set[tuple[str, str]]] = {name: set() for name in names}
    for event in model.event_form().events:
        for keyword, argument in event.law.expressions.items():
            if isinstance(argument, Parameter) and argument.name in uses:
                uses[argument.name].add((event.law.name, keyword))
    found = {law for each in uses.values() for law, _ in each}
    if len(found) == 1 and all(len(each) == 1 for each in uses.values()):
        return found.pop(), tuple(keyword for each in uses.values() for _, keyword in each)
    first = next(iter(laws.values()))
    raise ModelError(
        f"a fit goes to parameters that stand alone as the arguments of one distribution, and {listing(names)} "
        f"{'does' if len(names) == 1 else 'do'} not. Write a rule such as "
        f"{first.name}({', '.join(f'{key}=NAME' for key in first.parameters)}), and name those"
    )


def _factor(of_records: str, of_model: str) -> float:
    """The records' unit of time in the model's. Records that name none are in the model's."""
    of_model = of_model or DEFAULT_TIME_UNIT
    if not of_records or of_records.casefold().removesuffix("s") == of_model.casefold().removesuffix("s"):
        return 1.0
    ours, theirs = hours_in(of_records), hours_in(of_model)
    if ours is None or theirs is None:
        raise ModelError(
            f"the records are in {of_records!r} and the model in {of_model!r}. Give the model the records' time_unit"
        )
    return ours / theirs
