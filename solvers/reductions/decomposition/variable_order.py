"""Orders of the parts in which a decision diagram is likely to be small.

A depth-first walk keeps the parts of each subexpression together. Which operand to take first is a guess: the
heuristics here are among those that Bouissou, Bruyère and Rauzy (1997) compare on fault trees.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from statespace.expressions import Expression
from statespace.expressions.traversal import operands_first
from statespace.solvers.reductions.decomposition.views import Grouped

__all__ = ["candidate_orders"]


def candidate_orders(expression: Grouped) -> list[list[int]]:
    """Distinct orders, the likeliest first. One is the model's own, which a network takes from its shape."""
    part_of = {view: part for part, views in expression.views.items() for view in views}
    readers = Counter(operand for operands in expression.operations.values() for operand in operands)
    weights: dict[Expression, float] = {}
    for node, operands in expression.operations.items():
        weights[node] = min(sum(weights.get(each, 1.0) for each in operands), 1e300)

    def depth_first(rank: Callable[[Expression], tuple[float, ...]]) -> tuple[int, ...]:
        ranked = {node: sorted(operands, key=rank) for node, operands in expression.operations.items()}
        nodes = operands_first(expression.root, lambda node: ranked.get(node, ()))
        return tuple(dict.fromkeys(part_of[node] for node in nodes if node in part_of))

    orders = [
        depth_first(lambda node: (weights.get(node, 1.0), -readers[node])),
        tuple(sorted(expression.views)),
        depth_first(lambda node: (-weights.get(node, 1.0), -readers[node])),
        depth_first(lambda node: (-readers[node],)),
    ]
    return [list(order) for order in dict.fromkeys(orders)]
