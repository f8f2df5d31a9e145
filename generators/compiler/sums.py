"""Running totals as expressions."""

from __future__ import annotations

from collections.abc import Sequence

from statespace.expressions import ZERO, Expression, total

__all__ = ["totals_before"]


def totals_before(terms: Sequence[Expression]) -> list[Expression]:
    """For each term, the sum of those before it.

    Each sum adds a short run to an earlier sum, as in a Fenwick tree, so that no expression is deep.
    """
    sums: list[Expression] = [ZERO]
    for end in range(1, len(terms)):
        begin = end & (end - 1)
        sums.append(total([sums[begin], *terms[begin:end]]))
    return sums
