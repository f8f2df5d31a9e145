"""Bounds on an expression's value over all states, by interval arithmetic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from statespace.expressions.tree import TRUTH_OPERATORS, Before, Expression, Operation, Variable

__all__ = ["value_range"]

Range = tuple[float, float]

_ANYTHING = -math.inf, math.inf
_RISING = {"sqrt": np.sqrt, "exp": np.exp, "log": np.log, "floor": np.floor, "ceil": np.ceil}


def value_range(root: Expression, ranges: Mapping[str, Range]) -> Range:
    """A least and a greatest value, given those of each variable. They may be infinite."""
    known: dict[Expression, Range] = {}

    def bounds(node: Expression) -> Range:
        if node.is_fixed:
            return node.value, node.value
        if isinstance(node, Variable | Before):
            return ranges[node.name]
        assert isinstance(node, Operation)
        if node.operator in TRUTH_OPERATORS:
            return 0.0, 1.0
        if node not in known:
            with np.errstate(all="ignore"):
                low, high = _apply(node.operator, [bounds(child) for child in node.children])
            known[node] = (float(low), float(high)) if low <= high else _ANYTHING
        return known[node]

    return bounds(root)


def _corners(function: np.ufunc, left: Range, right: Range) -> Range:
    values = function.outer(left, right)
    return values.min(), values.max()


def _apply(operator: str, operands: list[Range]) -> Range:
    lows, highs = zip(*operands, strict=True)
    if operator in _RISING:
        return _RISING[operator](lows[0]), _RISING[operator](highs[0])
    if operator in ("+", "min", "max"):
        combine = {"+": np.sum, "min": np.min, "max": np.max}[operator]
        return combine(lows), combine(highs)  # type: ignore[operator]
    if operator in ("-", "neg"):
        return (lows[0] - highs[1], highs[0] - lows[1]) if operator == "-" else (-highs[0], -lows[0])
    if operator == "if":
        return min(lows[1:]), max(highs[1:])
    if operator == "*":
        return reduce(lambda left, right: _corners(np.multiply, left, right), operands)
    if operator == "/":
        return _ANYTHING if lows[1] <= 0 <= highs[1] else _corners(np.divide, *operands)
    return _corners(np.power, *operands) if lows[0] >= 0 else _ANYTHING
