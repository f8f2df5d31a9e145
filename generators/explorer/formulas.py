"""Splitting what depends on the state from what depends on the parameters.

A rate such as ``mu / pump.F`` is a formula in the parameters for each value of ``pump.F``. Its
largest whole-numbered subexpressions that read the state are its *features*. Rows with the same
features share one formula, so a graph keeps its parameters without an expression for each edge.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from statespace.expressions import Before, Constant, Expression, Operation, Variable, rewrite
from statespace.expressions.tree import TRUTH_OPERATORS

__all__ = ["features_of", "group", "is_column", "specialised", "split_speed"]


def _is_whole(node: Expression, known: dict[Expression, bool]) -> bool:
    if node not in known:
        if isinstance(node, Operation):
            exact = node.operator in ("+", "-", "*", "neg", "min", "max", "if")
            stepwise = node.operator in TRUTH_OPERATORS or node.operator in ("floor", "ceil")
            known[node] = stepwise or (exact and all(_is_whole(child, known) for child in node.children))
        else:
            known[node] = isinstance(node, Variable | Before) or (
                isinstance(node, Constant) and node.value.is_integer()
            )
    return known[node]


def features_of(expressions: Iterable[Expression]) -> list[Expression]:
    """The features of these expressions, each once."""
    found: dict[Expression, None] = {}
    known: dict[Expression, bool] = {}
    pending, seen = list(expressions), set()
    while pending:
        node = pending.pop()
        if not node.is_fixed and node not in seen:
            seen.add(node)
            if _is_whole(node, known):
                found[node] = None
            else:
                pending += node.children
    return list(found)


def specialised(expression: Expression, values: Mapping[Expression, float]) -> Expression:
    """The expression with numbers in place of its features."""
    if expression.is_fixed:
        return expression
    return rewrite(
        expression, lambda node: Constant(values[node]) if node in values else node if node.is_fixed else None
    )


def split_speed(speed: Expression) -> tuple[list[Expression], list[Expression]]:
    """A speed's factors: the conditions, which only stop a clock, and the others."""
    if isinstance(speed, Operation) and speed.operator == "*":
        parts = [split_speed(factor) for factor in speed.children]
        return [each for part in parts for each in part[0]], [each for part in parts for each in part[1]]
    return ([speed], []) if isinstance(speed, Operation) and speed.operator in TRUTH_OPERATORS else ([], [speed])


def is_column(values: Any) -> bool:
    """Whether there is a value for each row, and not one for all."""
    return getattr(values, "ndim", 0) > 0


def group(columns: list[Any]) -> tuple[list[tuple[float, ...]], Any]:
    """The distinct rows of these columns, and for each row which one it is: None if there is only one."""
    ranges = [
        (float(column.min()), float(column.max())) if is_column(column) else (column, column) for column in columns
    ]
    varying = [
        (column, low, high - low + 1) for column, (low, high) in zip(columns, ranges, strict=True) if low != high
    ]
    if not varying:
        return [tuple(float(low) for low, _ in ranges)], None
    if (span := math.prod(width for *_, width in varying)) < 2**52:
        key: Any = 0.0
        for column, low, width in varying:
            key = key * width + (column - low)
        if span <= 4 * len(key):
            key, examples = key.astype(np.intp), np.full(int(span), -1)
            examples[key] = np.arange(len(key))
            examples, which = examples[examples >= 0], np.cumsum(examples >= 0).take(key) - 1
        else:
            _, examples, which = np.unique(key, return_index=True, return_inverse=True)
    else:
        table = np.stack([column for column, *_ in varying], axis=1)
        _, examples, which = np.unique(table, axis=0, return_index=True, return_inverse=True)
    values = [column[examples].tolist() if is_column(column) else [float(column)] * len(examples) for column in columns]
    return list(zip(*values, strict=True)), which.ravel()
