"""The value of an expression on a whole array of states.

A result is an array, or a plain number where it is the same in every state. An undefined value
(a division by zero, the root of a negative number) is NaN. It passes through comparisons and
logic unless the other operand decides, so that the caller can refuse it where it matters.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.expressions.lookup import PiecewiseLinear
from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import SHALLOW, Before, Expression, Operation, Variable

__all__ = ["Columns", "Evaluator", "apply_operator"]

Columns = Callable[[str], Any]
"""Gives a state variable's value in each state."""

_COMPARISONS: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_ON_INTEGERS: dict[str, Any] = {"+": np.add, "-": np.subtract, "min": np.minimum, "max": np.maximum}
_ON_FLOATS: dict[str, Any] = {
    "/": np.divide,
    "**": np.power,
    "neg": np.negative,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "floor": np.floor,
    "ceil": np.ceil,
}
# Whole numbers up to here stay 32-bit integers, with room for long sums.
_SMALL_INTEGER = 2**14


class Evaluator:
    """Evaluates expressions on one set of states, each shared subexpression once."""

    def __init__(self, columns: Columns, earlier: Columns | None = None) -> None:
        self._columns = columns
        self._earlier = earlier or columns
        self._known: dict[Expression, Any] = {}

    def __call__(self, node: Expression) -> Any:
        value = self._known.get(node)
        if value is None:
            if node.height > SHALLOW:
                for each in operands_first(node, self._deep_operands):
                    if each not in self._known:
                        self._known[each] = self._compute(each)
                return self._known[node]
            value = self._known[node] = self._compute(node)
        return value

    def _deep_operands(self, node: Expression) -> tuple[Expression, ...]:
        return () if node.height <= SHALLOW or node.is_fixed or node in self._known else node.children

    def _compute(self, node: Expression) -> Any:
        if node.is_fixed:
            number = node.value
            return int(number) if number.is_integer() and abs(number) < _SMALL_INTEGER else number
        if isinstance(node, Operation):
            return apply_operator(node.operator, list(map(self, node.children)))
        if isinstance(node, Variable):
            return self._columns(node.name)
        if isinstance(node, Before):
            return self._earlier(node.name)
        raise ModelError(f"'{node}' has no meaning outside a model")


def _kind(value: Any) -> str:
    return "i" if type(value) is int else "f" if type(value) is float else value.dtype.kind


def _number(value: Any) -> Any:
    return value.astype(np.int32) if _kind(value) == "b" else value


def _truth(value: Any) -> Any:
    return value if _kind(value) == "b" else np.not_equal(value, 0)


def _undefined(operands: list[Any]) -> Any:
    if "f" not in map(_kind, operands):
        return None
    masks = [mask for each in operands if _kind(each) == "f" and (mask := np.isnan(each)).any()]
    return reduce(np.logical_or, masks) if masks else None


def apply_operator(operator: str, operands: list[Any]) -> Any:
    """An operation on arrays, or on plain numbers."""
    if isinstance(operator, PiecewiseLinear):
        return operator(operands[0])
    if operator in _ON_INTEGERS:
        return reduce(_ON_INTEGERS[operator], operands[1:], _number(operands[0]))
    if operator == "*" and len(operands) == 2 and "b" in map(_kind, operands):
        return np.multiply(*operands)  # a truth value only switches the other factor on or off
    if operator == "*" or operator in _ON_FLOATS:
        with np.errstate(all="ignore"):
            floats = [np.asarray(operand, dtype=np.float64) for operand in operands]
            result = reduce(np.multiply, floats) if operator == "*" else _ON_FLOATS[operator](*floats)
        return np.where(np.isinf(result), np.nan, result)
    undefined = _undefined(operands[:1] if operator == "if" else operands)
    if operator in _COMPARISONS:
        result = _COMPARISONS[operator](*operands)
    elif operator == "if":
        result = np.where(_truth(operands[0]), operands[1], operands[2])
    elif operator == "not":
        result = np.logical_not(operands[0])
    else:
        result = reduce(np.logical_and if operator == "and" else np.logical_or, map(_truth, operands))
        if undefined is not None:
            decisive = [np.equal(each, 0) if operator == "and" else np.abs(each) > 0 for each in operands]
            undefined = undefined & ~reduce(np.logical_or, decisive)
    return result if undefined is None else np.where(undefined, np.nan, result)
