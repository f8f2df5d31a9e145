"""New trees from old ones."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import (
    SHALLOW,
    Before,
    Constant,
    Expression,
    Name,
    NumberWithUnit,
    Operation,
    Parameter,
    Variable,
    operation,
)

__all__ = ["before", "number_for", "rewrite", "with_values"]


def rewrite(
    root: Expression,
    replace: Callable[[Expression], Expression | None],
    done: dict[Expression, Expression] | None = None,
) -> Expression:
    """Rebuild a tree; `replace` gives a node's substitute, or None to go on into its children."""
    done = {} if done is None else done
    if root not in done and root.height > SHALLOW:
        _rewrite_deep(root, replace, done)
    if root not in done:
        new = replace(root)
        if new is None and isinstance(root, Operation):
            new = operation(root.operator, *[rewrite(child, replace, done) for child in root.children])
        elif new is None and isinstance(root, Parameter):
            new = Parameter(root.name, rewrite(root.definition, replace, done))
        elif new is None and isinstance(root, NumberWithUnit):
            new = NumberWithUnit(rewrite(root.amount, replace, done), root.spelling)
        done[root] = root if new is None else new
    return done[root]


def _rewrite_deep(
    root: Expression, replace: Callable[[Expression], Expression | None], done: dict[Expression, Expression]
) -> None:
    def operands(node: Expression) -> tuple[Expression, ...]:
        if node.height <= SHALLOW:
            rewrite(node, replace, done)
        elif node not in done and (new := replace(node)) is not None:
            done[node] = new
        return () if node in done else node.children

    for node in operands_first(root, operands):
        if node not in done and isinstance(node, Operation):
            done[node] = operation(node.operator, *[done[child] for child in node.children])


def with_values(root: Expression, values: Mapping[str, float]) -> Expression:
    """The same formula with other values for some parameters."""

    def replace(node: Expression) -> Expression | None:
        if not node.has_parameters:
            return node
        if isinstance(node, Parameter) and node.name in values:
            return Parameter(node.name, values[node.name])
        return None

    return rewrite(root, replace) if root.has_parameters else root


def number_for(root: Expression, values: Mapping[str, float]) -> float:
    """The value of an expression as written, given those of the parameters that it names."""

    def replace(node: Expression) -> Expression | None:
        return Constant(values[node.name]) if isinstance(node, Name | Parameter) and node.name in values else None

    return rewrite(root, replace).value


def before(root: Expression) -> Expression:
    """The expression as it stood when the event began to fire."""

    def replace(node: Expression) -> Expression | None:
        return Before(node.name) if isinstance(node, Variable) else node if node.is_fixed else None

    return rewrite(root, replace)
