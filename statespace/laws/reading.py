"""Whatever a user may give as a law, as a `Law`."""

from __future__ import annotations

from difflib import get_close_matches

from statespace.errors import ModelError, unknown
from statespace.expressions import Call, Expression, Name, parse, walk
from statespace.expressions.parser import FUNCTIONS
from statespace.expressions.quantities import UnitScope
from statespace.laws.adapters import SciPyLaw
from statespace.laws.base import LAWS, Law

__all__ = ["as_law"]


def as_law(value: object) -> Law:
    """A law, its text (``"weibull(shape=2, scale=900)"``) or a SciPy distribution, as a law."""
    if isinstance(value, Law):
        return value
    if isinstance(value, str):
        if value.strip().startswith("exp("):
            raise ModelError("exp is the function; the distribution is exponential(rate=...) or exponential(mean=...)")
        return _from_syntax(parse(value, calls=True))
    if isinstance(value, type) and issubclass(value, Law):
        return value()
    if hasattr(value, "cdf") and hasattr(value, "support"):
        return SciPyLaw(value)
    raise _not_a_law(value)


def _not_a_law(value: object) -> ModelError:
    shown = str(value)[:80]
    as_rate, as_time = f"exponential(rate={shown})", f"exponential(mean={shown}) or deterministic({shown})"
    forms = {1.0: as_time, -1.0: as_rate}.get(_power_of_time(shown), f"{as_rate}, {as_time}")
    return ModelError(f"'{shown}' is not a distribution. Say what it is: {forms}, for instance")


def _power_of_time(text: str) -> float:
    """1 for a time and -1 for a rate, where its unit tells."""
    try:
        dimension = UnitScope("h").dimension(parse(text))
    except ModelError:
        return 0
    return dimension.power if dimension else 0


def _from_syntax(node: Expression) -> Law:
    if isinstance(node, Name):
        if node.name.lower() not in LAWS and not get_close_matches(node.name.lower(), LAWS, cutoff=0.8):
            raise _not_a_law(node)
        node = Call(node.name, (), ())
    if not isinstance(node, Call):
        raise _not_a_law(node)
    if node.name.lower() not in LAWS:
        raise unknown("law", node.name, ["deterministic"] if node.name.lower() in ("fixed", "constant") else LAWS)
    law = LAWS[node.name.lower()]
    wraps = "law" in law.__dataclass_fields__
    positional = [_argument(each, wraps and place == 1) for place, each in enumerate(node.positional)]
    return law(*positional, **{key: _argument(each, wraps and key == "law") for key, each in node.keywords})


def _argument(node: Expression, is_law: bool) -> Law | Expression:
    if is_law:
        return _from_syntax(node)
    for inner in walk(node):
        if isinstance(inner, Call):
            raise unknown("function", inner.name, FUNCTIONS)
    return node
