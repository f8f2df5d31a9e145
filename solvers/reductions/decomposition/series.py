"""Reliability and MTTF of independent modules in series: R(t) is the product of theirs, and MTTF its integral.

A module is a set of parts that one conjunct of the system's condition reads (Barlow and Proschan, Statistical
Theory of Reliability and Life Testing, 1975).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from networkx.utils import UnionFind

from statespace.errors import NotApplicableError
from statespace.expressions import Expression, Operation, all_of, operation
from statespace.expressions.traversal import operands_first
from statespace.solvers.core.contract import DOWN, UP, Estimate, Quantity
from statespace.vectors import EPSILON, Vector

__all__ = ["Module", "module_conditions", "series_mttf", "series_survival"]

_ROUNDING = 4 * EPSILON
_FIRST_HORIZON, _LAST_HORIZON = 4.0, 2048.0


@dataclass(frozen=True)
class Module:
    """A module's reliability (`UP`) or unreliability (`DOWN`) at some times, and its MTTF if it can give one."""

    survival: Callable[[Quantity, Vector], Estimate]
    mttf: Callable[[], Estimate] | None = None


def _conjuncts(node: Expression) -> Iterator[Expression]:
    return (each for each in operands_first(node, _conjoined) if not _conjoined(each))


def _conjoined(node: Expression) -> Sequence[Expression]:
    """The conditions that all hold exactly where this one does; none if it does not come apart."""
    if not isinstance(node, Operation):
        return ()
    if node.operator in (">", ">=") and getattr(least := node.children[0], "operator", "") == "min":
        return [operation(node.operator, child, node.children[1]) for child in least.children]
    return node.children if node.operator == "and" else ()


def module_conditions(up: Expression, part_of: Mapping[str, int]) -> list[Expression]:
    """Conditions that read no part in common, and that all hold while the system is up."""
    groups, conjuncts = UnionFind(), list(dict.fromkeys(_conjuncts(up)))
    for place, conjunct in enumerate(conjuncts):
        groups.union(-1 - place, *(part_of[name] for name in conjunct.variables if name in part_of))
    together: dict[int, list[Expression]] = {}
    for place, conjunct in enumerate(conjuncts):
        together.setdefault(groups[-1 - place], []).append(conjunct)
    return [all_of(each) for each in together.values()]


def series_survival(modules: Sequence[Module], quantity: Quantity, times: Vector) -> Estimate:
    """R(t), or its complement as a sum over the first module in the list that has failed."""
    stayed, stayed_error = np.ones(len(times)), np.zeros(len(times))
    left, left_error = np.zeros(len(times)), np.zeros(len(times))
    for module in modules:
        if quantity == DOWN:
            bad = module.survival(DOWN, times)
            left = left + stayed * bad.value
            left_error = left_error + stayed * bad.error + stayed_error * (bad.value + bad.error) + _ROUNDING * left
        good = module.survival(UP, times)
        stayed_error = stayed * (good.error + _ROUNDING * good.value) + stayed_error * (good.value + good.error)
        stayed = stayed * good.value
    return Estimate(left, left_error) if quantity == DOWN else Estimate(stayed, stayed_error)


def series_mttf(
    modules: Sequence[Module], integral: Callable[[Callable[[Vector], Estimate], float], Estimate], aim: float
) -> Estimate:
    """The integral of R(t) to a horizon. The rest is at most one module's MTTF times the others' R there."""
    means = [Estimate(math.inf, 0.0) if module.mttf is None else module.mttf() for module in modules]
    values = np.array([each.value + each.error for each in means])
    if np.isinf(values).all() and all(module.mttf for module in modules):
        return Estimate(math.inf, 0.0)
    if np.isinf(values).all():
        raise NotApplicableError("the parts' reliability curves do not bound the tail of the system's")
    if len(means) == 1 or values.min() == 0:
        return means[int(np.argmin(values))]
    guess, finite = 1 / np.sum(1 / values), np.isfinite(values)
    unknown = [module for module in modules if module.mttf is None]
    while unknown and guess > 1e-300 and series_survival(unknown, UP, np.array([guess])).value[0] < 0.1:
        guess /= 2
    horizon = _FIRST_HORIZON * guess
    while horizon <= _LAST_HORIZON * guess:
        held = [module.survival(UP, np.array([horizon])) for module in modules]
        most = np.array([np.ravel(each.value + each.error)[0] for each in held])
        others = np.cumprod(np.append(1, most[:-1])) * np.cumprod(np.append(1, most[:0:-1]))[::-1]
        if (beyond := np.min(values[finite] * others[finite])) <= aim * guess / 10:
            found = integral(lambda times: series_survival(modules, UP, times), horizon)
            return Estimate(float(found.value[0]), float(found.error[0] + beyond))
        # An exponential tail would get there by this factor.
        horizon *= float(np.clip(1.1 * math.log(aim / 10) / min(math.log(beyond / guess), -1.0), 1.5, 8.0))
    raise NotApplicableError("the parts' reliability curves do not bound the tail of the system's")
