"""Expression trees as a table of nodes with at most three operands each."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from statespace.errors import ModelError
from statespace.events import StateVariable
from statespace.expressions import Before, Expression, Operation, Variable, rewrite, total
from statespace.expressions.lookup import PiecewiseLinear
from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import SHALLOW
from statespace.solvers.methods.simulation.kernel import records as op
from statespace.vectors import Indices

__all__ = ["NodeTable", "pairwise_total"]

_ANY_NUMBER = {"+": op.ADD, "*": op.MULTIPLY, "and": op.AND, "or": op.OR, "min": op.LEAST, "max": op.MOST}
_SWAPPED = {">": op.BELOW, ">=": op.AT_MOST}
_PLAIN = {
    "-": op.SUBTRACT,
    "/": op.DIVIDE,
    "**": op.POWER,
    "<": op.BELOW,
    "<=": op.AT_MOST,
    "==": op.EQUAL,
    "not": op.NOT,
    "if": op.IF,
    "sqrt": op.SQRT,
    "exp": op.EXP,
    "log": op.LOG,
    "floor": op.FLOOR,
    "ceil": op.CEIL,
}
# Short sums are taken in the order written, so that they round as they do in the graph.
_LONGEST_CHAIN = 16


def pairwise_total(terms: Sequence[Expression]) -> Expression:
    """A sum whose rounding does not matter, in a shape where one term's change passes through few nodes."""
    while len(terms) > 2:
        terms = [total(terms[first : first + 2]) for first in range(0, len(terms), 2)]
    return total(terms)


class NodeTable:
    """Numbers nodes so that each comes after its operands. The variables come first.

    Nodes made before `close_standing` are standing. A part of an expression that reads only
    `Before` values becomes a COPY node, which an event fills before its first step.
    """

    def __init__(self, variables: Sequence[StateVariable]) -> None:
        self.values = [float(variable.initial) for variable in variables]
        self.tables: list[float] = []
        """The rows of piecewise linear functions. They follow the values, and are found from the end."""
        self.standing = 0
        self._sizes = [variable.size for variable in variables]
        self._nodes = [(op.GIVEN, 0, 0, 0)] * len(variables)
        self._by_key: dict[Any, int] = {}
        self._by_expression: dict[Expression, int] = {Variable(v.name): n for n, v in enumerate(variables)}
        self._reads_present: dict[Expression, bool] = {}

    def close_standing(self) -> None:
        """Make later nodes transient."""
        self.standing = len(self._nodes)

    def number(self, expression: Expression) -> int:
        """The node that holds an expression's value."""
        if expression not in self._by_expression and expression.height > SHALLOW:
            # A long chain of gates is taken from the bottom, since recursion would overflow the stack.
            for each in operands_first(expression, self._deep_operands):
                self._is_present(each)
                if each not in self._by_expression:
                    self._by_expression[each] = self._translate(each)
        if expression not in self._by_expression:
            self._by_expression[expression] = self._translate(expression)
        return self._by_expression[expression]

    def _deep_operands(self, node: Expression) -> Sequence[Expression]:
        is_new = node.height > SHALLOW and node not in self._by_expression and not node.is_fixed
        return [child for child in node.children if child.height > SHALLOW] if is_new else ()

    def listing(self, roots: Iterable[int], *, copies: bool) -> list[int]:
        """The transient nodes under `roots`, in order. It goes below a COPY node only if asked for `copies`."""
        found, pending = set(), list(roots)
        while pending:
            number = pending.pop()
            operation, *operands = self._nodes[number]
            if number >= self.standing and number not in found and operation != op.GIVEN:
                found.add(number)
                pending.extend(operands if copies or operation != op.COPY else ())
        return sorted(found)

    def is_copy(self, number: int) -> bool:
        """Whether a node holds a value from before the event."""
        return self._nodes[number][0] == op.COPY

    def finished(self, watchers: Iterable[tuple[int, int]], code: list[int]) -> tuple[Any, Indices]:
        """The nodes and their readers, given (node, clock) pairs. Each variable's tests are added to `code`."""
        nodes: Any = np.zeros(len(self._nodes), op.NODE)
        nodes["operation"], nodes["a"], nodes["b"], nodes["c"] = np.transpose(self._nodes)
        for variable, size in enumerate(self._sizes):
            nodes["b"][variable], nodes["c"][variable] = size, len(code)
            code.extend([-1] * size)
        readers: list[list[int]] = [[] for _ in self._nodes]
        for number, (operation, a, b, c) in enumerate(self._nodes[: self.standing]):
            if operation == op.EQUAL and self._is_value_of(a, b):
                code[nodes["c"][a] + int(self.values[b])] = number
            elif operation != op.GIVEN:
                for operand in sorted({a, b, c}):
                    readers[operand].append(number)
        for number, clock in watchers:
            readers[number].append(~clock)
        bounds = np.cumsum([0, *map(len, readers)])
        nodes["first"], nodes["last"] = bounds[:-1], bounds[1:]
        return nodes, np.array([reader for each in readers for reader in each], dtype=np.int32)

    def _is_value_of(self, variable: int, constant: int) -> bool:
        is_pair = variable < len(self._sizes) <= constant and self._nodes[constant][0] == op.GIVEN
        return is_pair and self.values[constant].is_integer() and 0 <= self.values[constant] < self._sizes[variable]

    def _add(self, key: Any, node: tuple[int, int, int, int], value: float = 0.0) -> int:
        if key not in self._by_key:
            self._by_key[key] = len(self._nodes)
            self._nodes.append(node)
            self.values.append(value)
        return self._by_key[key]

    def _constant(self, value: float) -> int:
        return self._add(value, (op.GIVEN, 0, 0, 0), value)

    def _node(self, operation: int, *operands: int) -> int:
        a, b, c = (*operands, operands[0], operands[0])[:3]
        return self._add((operation, a, b, c), (operation, a, b, c))

    def _balanced(self, operation: int, operands: list[int]) -> int:
        """A tree in which one operand's change passes through few nodes."""
        if len(operands) <= (_LONGEST_CHAIN if operation in (op.ADD, op.MULTIPLY) else 2):
            return reduce(lambda a, b: self._node(operation, a, b), operands)
        while len(operands) > 1:
            pairs = [self._node(operation, a, b) for a, b in zip(operands[::2], operands[1::2], strict=False)]
            operands = pairs + operands[2 * len(pairs) :]
        return operands[0]

    def _is_present(self, expression: Expression) -> bool:
        if expression not in self._reads_present:
            found = isinstance(expression, Variable) or any(map(self._is_present, expression.children))
            self._reads_present[expression] = found
        return self._reads_present[expression]

    def _translate(self, expression: Expression) -> int:
        if expression.is_fixed:
            return self._constant(float(expression.value))
        if not isinstance(expression, Operation | Before):
            raise ModelError(f"'{expression}' has no meaning outside a model")
        if isinstance(expression, Before) or not self._is_present(expression):
            present = rewrite(expression, lambda node: Variable(node.name) if isinstance(node, Before) else None)
            if present is not expression:
                return self._node(op.COPY, self.number(present))
        assert isinstance(expression, Operation)
        operator, operands = expression.operator, [self.number(child) for child in expression.children]
        if isinstance(operator, PiecewiseLinear):
            self.tables[:0] = operator.pieces.ravel().tolist()
            place = (self._constant(float(each)) for each in (len(self.tables), len(operator.pieces)))
            return self._node(op.LOOKUP, *operands, *place)
        if operator in _ANY_NUMBER:
            return self._balanced(_ANY_NUMBER[operator], operands)
        if operator in _SWAPPED:
            return self._node(_SWAPPED[operator], *reversed(operands))
        if operator == "!=":
            return self._node(op.NOT, self._node(op.EQUAL, *operands))
        if operator == "neg":
            return self._node(op.SUBTRACT, self._constant(0.0), *operands)
        return self._node(_PLAIN[operator], *operands)
