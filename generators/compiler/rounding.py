"""Comparisons that rounding cannot turn: ``0.7 + 0.1 >= 0.8`` holds, as it does on paper.

The slack is written into the expression, so every evaluator and every export decides alike.
"""

from __future__ import annotations

from statespace.expressions import Expression, Operation, operation
from statespace.expressions.tree import TRUTH_OPERATORS

__all__ = ["ROUNDED_OPERATORS", "forgiving"]

ROUNDED_OPERATORS = ("<", "<=", ">", ">=", "==", "!=", "floor", "ceil")

_SLACK = 1e-12
_EXACT_ON_WHOLE_NUMBERS = ("+", "-", "*", "neg", "min", "max", "if")


def _fractions(operands: list[Expression]) -> list[float]:
    """The sizes of the numbers in them that are not whole; 1 for an operation that may give such a number."""
    found, pending, seen = [], list(operands), set()
    while pending:
        node = pending.pop()
        if node.is_fixed:
            found += [] if node.value.is_integer() else [abs(node.value)]
        elif (
            isinstance(node, Operation)
            and node not in seen
            and node.operator not in (*TRUTH_OPERATORS, "floor", "ceil")
        ):
            seen.add(node)
            found += [] if node.operator in _EXACT_ON_WHOLE_NUMBERS else [1.0]
            pending += node.children
    return found


def forgiving(operator: str, operands: list[Expression]) -> Expression:
    """The comparison, `floor` or `ceil`, with values that differ only by rounding taken as equal."""
    if not (fractions := _fractions(operands)):
        return operation(operator, *operands)
    if operator in ("floor", "ceil"):
        return operation(operator, operands[0] + (_SLACK if operator == "floor" else -_SLACK) * min(1, *fractions))
    left, right = operands
    slack = _SLACK * (max((abs(each.value) for each in operands if each.is_fixed), default=0) or min(fractions))
    if operator in ("==", "!="):
        equal = (left >= right - slack) & (left <= right + slack)
        return equal if operator == "==" else ~equal
    return operation(operator, left, right - slack if operator in (">=", "<") else right + slack)
