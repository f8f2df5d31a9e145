"""One law fitted to records: its estimates and intervals, its line for a model, and draws of its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from statespace.fitting.likelihood import FAMILIES, LifeSample
from statespace.fitting.profiles import ProfileLikelihood
from statespace.laws import Law, as_law
from statespace.laws.base import LAWS
from statespace.model import Model
from statespace.table import plain
from statespace.units import hours_in
from statespace.vectors import Vector

__all__ = ["LAW_NAMES", "FittedLaw", "arguments_of", "fitted_law"]

LAW_NAMES = ("exponential", *FAMILIES)
# The most by which condensing the records may change a log-likelihood.
_CONDENSING_ERROR = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class FittedLaw:
    """A law's maximum-likelihood fit.

    Attributes
    ----------
    name : str
    parameters, intervals : dict
        The estimate, and the ``(low, high)`` interval, of each argument of the law, in the records' `time_unit`.
    log_likelihood, aicc : float
        The AICc is infinite where there are too few records to compare laws.
    correlation : float or None
        That of the two estimates.
    """

    name: str
    parameters: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    log_likelihood: float
    aicc: float
    correlation: float | None
    time_unit: str
    draw: Callable[[Vector], list[dict[str, float]]] = field(kw_only=True)
    """The parameters for each row of chances, which has a column for each parameter."""

    @property
    def law(self) -> Law:
        """The law. Its methods take times in the records' unit, and a model converts it to its own."""
        law = LAWS[self.name](**self.parameters)
        if hours_in(self.time_unit) and "#" not in (text := self._text(17)):
            object.__setattr__(law, "_with_units", as_law(text))
        return law

    @property
    def mean(self) -> float:
        """The mean life, in the records' unit."""
        return self.law.expectation

    @property
    def line(self) -> str:
        """The law as a model writes it, with units if the records have them."""
        return self._text(6)

    def _text(self, digits: int) -> str:
        unit, arguments = self.time_unit if hours_in(self.time_unit) else "", dict(self.parameters)
        if unit and self.name == "lognormal":
            # Its mu can carry no unit.
            other = arguments_of(self.name, arguments)
            if not math.isfinite(other["sd"]):
                return f"lognormal(mu={arguments['mu']:.6g}, sigma={arguments['sigma']:.6g})  # time_unit: {unit}"
            arguments = {key: other[key] for key in ("mean", "sd")}
        units = {1: f" {unit}", -1: f" per {unit}"} if unit else {}
        powers = LAWS[self.name].powers_of_time
        listed = (f"{key}={value:.{digits}g}{units.get(powers[key], '')}" for key, value in arguments.items())  # type: ignore[arg-type]
        return f"{self.name}({', '.join(listed)})"

    def __repr__(self) -> str:
        return self.line

    def to_dict(self) -> dict[str, Any]:
        """Its part of what ``statespace fit --json`` prints."""
        keys = ("parameters", "intervals", "log_likelihood", "aicc", "correlation", "line")
        return plain({key: getattr(self, key) for key in keys})

    def joint_quantile(self, model: Model, names: Sequence[str]) -> Callable[[Vector], Vector]:
        """For `uncertainty`: from a column of chances for each of these parameters to a column of its values."""
        from statespace.fitting.binding import joint_quantile

        return joint_quantile({self.name: self}, {}, model, names)


def arguments_of(name: str, parameters: Mapping[str, float], factor: float = 1.0) -> dict[str, float]:
    """The arguments in every form of a law, with its times multiplied by `factor`."""
    if name == "exponential":
        return {"rate": parameters["rate"] / factor, "mean": factor / parameters["rate"]}
    if name == "lognormal":
        mu, sigma = parameters["mu"] + math.log(factor), parameters["sigma"]
        with np.errstate(over="ignore", invalid="ignore"):
            mean = np.exp(mu + sigma**2 / 2)
            return {"mu": mu, "sigma": sigma, "mean": float(mean), "sd": float(mean * np.sqrt(np.expm1(sigma**2)))}
    scale = parameters["scale"] * factor
    return {"shape": parameters["shape"], "scale": scale, "rate": 1 / scale}


def fitted_law(name: str, sample: LifeSample, confidence: float, time_unit: str) -> FittedLaw:
    """The fit of one law to a sample that has failures. A `ModelError` says why there is none."""
    if name == "exponential":
        return _exponential(sample, confidence, time_unit)
    family = FAMILIES[name]
    profile = ProfileLikelihood(family, sample.condensed())
    peak = sample.log_likelihood(family, profile.log_shape, profile.log_scale)
    if abs(peak - profile.peak) > max(_CONDENSING_ERROR, 1e-12 * abs(peak)):
        profile = ProfileLikelihood(family, sample)
        peak = profile.peak
    parameters, intervals = family.parameters(profile.log_shape, profile.log_scale), profile.intervals(confidence)
    aicc = _aicc(peak, 2, sample)
    return FittedLaw(name, parameters, intervals, peak, aicc, profile.correlation, time_unit, draw=profile.drawn)


def _exponential(sample: LifeSample, confidence: float, time_unit: str) -> FittedLaw:
    """The chi-squared interval. With suspensions the watch did not end on a failure, so its top allows for one more."""
    count, exposure, is_cut_short = sample.failure_count, sample.exposure, len(sample.suspensions.logs) > 0
    low, high = gammaincinv([count, count + is_cut_short], [(1 - confidence) / 2, (1 + confidence) / 2]) / exposure
    peak = count * (math.log(count / exposure) - 1)

    def draw(chances: Vector) -> list[dict[str, float]]:
        return [{"rate": rate} for rate in (gammaincinv(count + is_cut_short / 2, chances[:, 0]) / exposure).tolist()]

    estimates = {"rate": count / exposure}, {"rate": (float(low), float(high))}
    return FittedLaw("exponential", *estimates, peak, _aicc(peak, 1, sample), None, time_unit, draw=draw)


def _aicc(log_likelihood: float, parameters: int, sample: LifeSample) -> float:
    spare = sample.failure_count + round(sample.suspensions.weights.sum()) - parameters - 1
    return 2 * parameters * (1 + (parameters + 1) / spare) - 2 * log_likelihood if spare > 0 else math.inf
