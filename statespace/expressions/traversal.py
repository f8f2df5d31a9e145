"""Ways to visit the nodes of an expression. None recurses, so a tree may be of any height."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from statespace.expressions.tree import Expression

__all__ = ["conjuncts", "operands_first", "walk"]


def operands_first(root: Expression, operands: Callable[[Expression], Sequence[Expression]]) -> Iterator[Expression]:
    """Each distinct node after its operands, depth first."""
    seen, pending = {root}, [(root, iter(operands(root)))]
    while pending:
        for child in pending[-1][1]:
            if child not in seen:
                seen.add(child)
                pending.append((child, iter(operands(child))))
                break
        else:
            yield pending.pop()[0]


def walk(*roots: Expression) -> Iterator[Expression]:
    """Every distinct node under the roots, parents first."""
    seen: set[Expression] = set()
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            yield node
            pending.extend(reversed(node.children))


def conjuncts(condition: Expression) -> list[Expression]:
    """The operands of an ``and`` and of those inside it; or else the condition itself."""

    def joined(node: Expression) -> tuple[Expression, ...]:
        return node.children if getattr(node, "operator", None) == "and" else ()

    return [node for node in operands_first(condition, joined) if not joined(node)]
