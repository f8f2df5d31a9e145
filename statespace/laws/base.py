"""What every law provides.

A law is defined by its cumulative hazard H(t) = -log P(T > t). Both tails follow from it with
full relative accuracy, and H(T) is a unit exponential, which is how laws are sampled and integrated.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from statespace.errors import ModelError, suggest
from statespace.expressions import Constant, Expression, as_expression
from statespace.expressions.quantities import UnitScope
from statespace.vectors import Vector

__all__ = ["LAWS", "Law"]

LAWS: dict[str, type[Law]] = {}
"""Every law, by the name that model files use."""


class _Checked(type):
    """Reports a wrong keyword as a model's error, with the nearest right one."""

    def __call__(cls: Any, *positional: Any, **keywords: Any) -> Any:
        fields = dataclasses.fields(cls)
        names = [field.name for field in fields]
        needs = ", or ".join(" and ".join(form) for form in cls.forms or [names]) or "no arguments"
        for key in keywords:
            if key not in names:
                raise ModelError(f"{cls.name} needs {needs}; got {key!r}. {suggest(key, names)}")
        by_position = [field.name for field in fields if not field.kw_only][: len(positional)]
        if len(positional) > len(by_position) or any(name in keywords for name in by_position):
            raise ModelError(f"{cls.name} needs {needs}, by keyword, since conventions disagree on their order")
        given = {*by_position, *(key for key, value in keywords.items() if value is not None)}
        required = {field.name for field in fields if field.default is dataclasses.MISSING}
        if not (given in [set(form) for form in cls.forms] if cls.forms else required <= given):
            raise ModelError(f"{cls.name} needs {needs}; got {' and '.join(sorted(given)) or 'nothing'}")
        return type.__call__(cls, *positional, **keywords)


class _Mean:
    """A law's `expectation`. Unlike a property, it leaves a subclass free to have an argument called ``mean``."""

    def __get__(self, law: Law | None, owner: type | None = None) -> Any:
        if law is None:
            raise AttributeError("mean")  # or a dataclass would take this for that argument's default
        return law.expectation


@dataclass(frozen=True, repr=False)
class Law(metaclass=_Checked):
    """The distribution of the time until a clock fires.

    A new law is a frozen dataclass whose fields are its arguments. It sets `name`, and defines
    `check`, `hazard_by`, `time_of` and `density_at`, which read the arguments'
    values from `numbers`.
    """

    name: ClassVar[str] = ""
    forms: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """The sets of arguments that may be given together, where there is a choice."""
    whole: ClassVar[tuple[str, ...]] = ()
    """The arguments that must be whole numbers, 1 or more."""
    powers_of_time: ClassVar[Mapping[str, int]] = {}
    """1 for an argument that is a time, -1 for a rate and 0 for a plain number. Units are checked against it."""
    _with_units: ClassVar[Law | None] = None
    mean = cast(Any, _Mean())
    """The mean time. Where a law takes an argument of this name it is that argument, None if it was not given."""

    def __init_subclass__(cls) -> None:
        if cls.__dict__.get("name"):
            LAWS[cls.name] = cls

    def __post_init__(self) -> None:
        for key, value in self.arguments.items():
            # A number is kept as a number however it was written, so that equal laws compare equal.
            if isinstance(value, str | Constant):
                expression = self.expressions[key]
                object.__setattr__(self, key, expression.value if isinstance(expression, Constant) else expression)
        if self.is_fixed:
            for key in self.whole:
                self.require(
                    key, self.numbers[key] >= 1 and self.numbers[key].is_integer(), "a whole number, 1 or more"
                )
            self.check()

    def check(self) -> None:
        """Raise a `ModelError` if an argument's value is out of range."""

    def check_dimensions(self, scope: UnitScope) -> None:
        """Refuse an argument whose unit does not fit it."""
        for key, value in self.arguments.items():
            if isinstance(value, Law):
                value.check_dimensions(scope)
            elif key in self.expressions:
                scope.require(self.expressions[key], self.powers_of_time.get(key), f"{self.name}'s {key}")

    def require(self, key: str, holds: bool, wanted: str) -> None:
        """Refuse the argument `key` unless `holds`."""
        if not holds:
            written = str(self.expressions[key])
            got = f"{written} = {self.numbers[key]:g}" if self.expressions[key].children else written
            raise ModelError(f"{self.name}'s {key} must be {wanted}; got {got}")

    def require_positive(self, *keys: str) -> None:
        """Refuse any of these arguments that is given and is not above 0."""
        for key in keys:
            self.require(key, self.numbers.get(key, 1) > 0, "positive")

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments that were given."""
        given = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {key: value for key, value in given if value is not None}

    @cached_property
    def expressions(self) -> dict[str, Expression]:
        """The numeric arguments, as expressions."""
        found = {}
        for key, value in self.arguments.items():
            if not isinstance(value, Law):
                try:
                    found[key] = as_expression(value)
                except ModelError as error:
                    raise ModelError(f"{self.name}'s {key}: {error}") from None
        return found

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The numeric arguments' values."""
        return {key: expression.value for key, expression in self.expressions.items()}

    @cached_property
    def all_expressions(self) -> tuple[Expression, ...]:
        """Every expression in it, those of a law inside it too."""
        inner = [value.all_expressions for value in self.arguments.values() if isinstance(value, Law)]
        return sum(inner, tuple(self.expressions.values()))

    @property
    def with_units(self) -> Law:
        """The law as a model takes it. A fitted law, whose arguments are plain numbers, adds its records' unit here."""
        if self._with_units is not None:
            return self._with_units
        inner = {key: law for key, law in self.arguments.items() if isinstance(law, Law) and law.with_units is not law}
        return dataclasses.replace(self, **{key: law.with_units for key, law in inner.items()}) if inner else self

    @property
    def whole_parameters(self) -> frozenset[str]:
        """The parameters behind its whole-number arguments, which have no derivative."""
        inner = [value.whole_parameters for value in self.arguments.values() if isinstance(value, Law)]
        return frozenset[str]().union(*inner, *(self.expressions[key].parameters for key in self.whole))

    @property
    def is_fixed(self) -> bool:
        """Whether every argument has a value by itself."""
        return all(expression.is_fixed for expression in self.all_expressions)

    def rewritten(self, change: Callable[[Expression], Expression]) -> Self:
        """The same law with `change` applied to each expression in it."""
        new: dict[str, Any] = {}
        for key, value in self.arguments.items():
            old = value if isinstance(value, Law) else self.expressions.get(key)
            changed = old if old is None else old.rewritten(change) if isinstance(old, Law) else change(old)
            if changed is not old:
                new[key] = changed
        return dataclasses.replace(self, **new) if new else self

    @property
    def exponential_rate(self) -> Expression | None:
        """Its rate, if it is exponential whatever the parameters' values."""
        return None

    @property
    def erlang_form(self) -> tuple[int, Expression] | None:
        """The number of stages and the rate of each, if it is a sum of equal exponentials."""
        rate = self.exponential_rate
        return None if rate is None else (1, rate)

    @property
    def fixed_time(self) -> Expression | None:
        """The time that it always takes, if it has no spread."""
        return None

    @property
    def is_immediate(self) -> bool:
        """Whether it takes no time."""
        time = self.fixed_time
        return time is not None and time.is_fixed and time.value == 0

    @property
    def ages(self) -> bool:
        """Whether the time already run bears on the time left."""
        return self.exponential_rate is None and not self.is_immediate

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest time possible."""
        return 0.0, math.inf

    @cached_property
    def expectation(self) -> float:
        """The mean time."""
        return self._moment(1)

    @cached_property
    def variance(self) -> float:
        """The variance of the time."""
        return self._moment(2, about=self.expectation)

    def _moment(self, order: int, about: float = 0.0) -> float:
        # Over the logarithm of the hazard the integrand is smooth and dies out on both sides.
        log_hazard, step = np.linspace(-45, 6.5, 4121, retstep=True)
        hazard = np.exp(log_hazard)
        return float(step * np.sum((self.inverse_hazard(hazard) - about) ** order * hazard * np.exp(-hazard)))

    def cumulative_hazard(self, time: ArrayLike) -> Vector:
        """``-log P(T > time)``."""
        return _quietly(self.hazard_by, time)

    def inverse_hazard(self, hazard: ArrayLike) -> Vector:
        """The time at which the cumulative hazard reaches `hazard`."""
        return _quietly(self.time_of, hazard)

    def density(self, time: ArrayLike) -> Vector:
        """The probability density; 0 for a law with a `fixed_time`."""
        return np.where(np.less(time, 0), 0.0, _quietly(self.density_at, time))

    def survival(self, time: ArrayLike) -> Vector:
        """``P(T > time)``."""
        return np.exp(-self.cumulative_hazard(time))

    def cdf(self, time: ArrayLike) -> Vector:
        """``P(T <= time)``."""
        return -np.expm1(-self.cumulative_hazard(time))

    def quantile(self, probability: ArrayLike) -> Vector:
        """The time by which it has fired with this probability."""
        return self.inverse_hazard(_quietly(lambda p: -np.log1p(-p), probability))

    def hazard_by(self, time: Vector) -> Any:
        """The formula behind `cumulative_hazard`, for an array of times that are not negative."""
        raise NotImplementedError

    def time_of(self, hazard: Vector) -> Any:
        """The formula behind `inverse_hazard`."""
        raise NotImplementedError

    def density_at(self, time: Vector) -> Any:
        """The formula behind `density`."""
        raise NotImplementedError

    def __str__(self) -> str:
        by_keyword = {field.name for field in dataclasses.fields(self) if field.kw_only}
        texts = {key: str(self.expressions.get(key, value)) for key, value in self.arguments.items()}
        shown = [f"{key}={text}" if key in by_keyword else text for key, text in texts.items()]
        return f"{self.name}({', '.join(shown)})" if shown else self.name

    def __repr__(self) -> str:
        return str(self)


def _quietly(function: Callable[[Vector], Any], values: ArrayLike) -> Vector:
    """Apply a formula whose limits at 0 and infinity pass through infinite values."""
    with np.errstate(all="ignore"):
        return np.asarray(function(np.maximum(np.asarray(values, dtype=np.float64), 0.0)), dtype=np.float64)
