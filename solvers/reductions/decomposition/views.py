"""How an expression sees independent parts: through its *views*, the largest subexpressions that read one part."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statespace.expressions import ZERO, Constant, Expression, Operation, Variable, operation
from statespace.expressions.traversal import operands_first

__all__ = ["ASSOCIATIVE", "Grouped", "grouped"]

ASSOCIATIVE = ("+", "*", "and", "or", "min", "max")
_NO_PART, _SEVERAL = -1, -2


@dataclass(frozen=True)
class Grouped:
    """An expression over views.

    Attributes
    ----------
    views : dict
        Each part's views. The parts are in the order in which the expression first reads them.
    operations : dict
        The operands of each operation that reads several parts. Each operation comes after its operands.
    """

    root: Expression
    views: dict[int, list[Expression]]
    operations: dict[Expression, tuple[Expression, ...]]

    def operands(self, node: Expression) -> tuple[Expression, ...]:
        """The operands of an operation; none for a view or a number."""
        return self.operations.get(node, ())


def grouped(expression: Expression, part_of: Mapping[str, int]) -> Grouped:
    """The expression with the operands that read one part drawn together. A variable of no part is 0."""
    part: dict[Expression, int] = {ZERO: _NO_PART}
    done: dict[Expression, Expression] = {}
    for node in operands_first(expression, lambda node: () if node.is_fixed else node.children):
        if isinstance(node, Operation) and not node.is_fixed:
            new = _regrouped(node.operator, [done[child] for child in node.children], part)
        else:
            new = node if node.is_fixed or getattr(node, "name", "") in part_of else ZERO
            part[new] = part_of[new.name] if isinstance(new, Variable) else _NO_PART
        done[node] = new
    views, operations = defaultdict(list), {}
    for node in operands_first(done[expression], lambda node: node.children if part[node] == _SEVERAL else ()):
        if part[node] == _SEVERAL:
            operations[node] = node.children
        elif part[node] != _NO_PART:
            views[part[node]].append(node)
    return Grouped(done[expression], dict(views), operations)


def _regrouped(operator: str, operands: list[Expression], part: dict[Expression, int]) -> Expression:
    """An operation on grouped operands. `part` gains the part that each new node reads."""
    read = {part[each] for each in operands} - {_NO_PART}
    own = _SEVERAL if len(read) > 1 else read.pop() if read else _NO_PART
    if own == _SEVERAL:
        together: dict[Any, list[Expression]] = defaultdict(list)
        for place, each in enumerate(operands):
            together[part[each] if operator in ASSOCIATIVE and part[each] >= 0 else (place,)].append(each)
        operands = [each[0] if len(each) == 1 else _regrouped(operator, each, part) for each in together.values()]
        operands = [Constant(each.value) if each.is_fixed else each for each in operands]
        part |= {each: _NO_PART for each in operands if each.is_fixed}
    node = operation(operator, *operands)
    part.setdefault(node, _NO_PART if node.is_fixed else own)
    return node
