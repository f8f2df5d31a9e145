"""How a condition depends on which components work."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from statespace.expressions import ZERO, Constant, Expression, Operation, rewrite
from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import TRUTH_OPERATORS
from statespace.generators.compiler.members import Member

__all__ = ["holds_while_all_work", "is_monotone"]

_RISES, _FALLS = frozenset({1}), frozenset({-1})


def holds_while_all_work(condition: Expression, members: Iterable[Member]) -> bool:
    """Whether a condition is sure to hold while none of these members is down."""
    values: dict[Expression, Expression] = {}
    for member in members:
        if member.down and member.working_states:
            values |= {member.working: Constant(member.count), member.number_in(member.down): ZERO}
    settled = rewrite(condition, values.get)
    return settled.is_fixed and bool(settled.value)


def is_monotone(condition: Expression, members: Iterable[Member]) -> bool:
    """Whether its form shows that a condition turns false only when one of these members stops working."""
    leaves: dict[Expression, frozenset[int]] = {}
    for member in members:
        leaves |= {member.working: _RISES, member.number_in(member.down): _FALLS}

    @cache
    def directions(node: Expression) -> frozenset[int]:
        """The ways that its value may move when a member begins to work."""
        if node.is_fixed:
            return frozenset()
        if node in leaves:
            return leaves[node]
        if not isinstance(node, Operation) or (signs := _signs(node)) is None:
            return _RISES | _FALLS
        return frozenset(
            sign * way for sign, child in zip(signs, node.children, strict=True) for way in directions(child)
        )

    # Operands come first, so that no call goes deep.
    for node in operands_first(condition, lambda node: () if node in leaves else node.children):
        directions(node)
    return directions(condition) <= _RISES


def _signs(node: Operation) -> list[int] | None:
    """Whether an operation rises or falls with each operand; None if that is not known."""
    operator, operands = node.operator, node.children
    if operator in ("+", "min", "max"):
        return [1] * len(operands)
    if operator in ("-", ">", ">=", "<", "<=", "neg"):
        return {"<": [-1, 1], "<=": [-1, 1], "neg": [-1]}.get(operator, [1, -1])
    # The others are monotone only in operands that are never negative.
    if operator in ("and", "or", "*", "not", "!=") and all(_is_never_negative(each) for each in operands):
        if operator == "!=" and operands[1] is not ZERO:
            return None
        return [-1 if operator == "not" else 1] * len(operands)
    return None


def _is_never_negative(node: Expression) -> bool:
    if node.is_fixed:
        return node.value >= 0
    if not isinstance(node, Operation) or node.operator in TRUTH_OPERATORS:
        return True
    return node.operator in ("+", "*", "min", "max") and all(_is_never_negative(each) for each in node.children)
