"""A graph's states and transitions as tables."""

from __future__ import annotations

import numpy as np

from statespace.graph.arrays import GraphArrays
from statespace.table import Table

__all__ = ["state_table", "transition_table"]


def _left_out(shown: int, count: int, what: str) -> list[str]:
    return [f"The first {shown:,} of {count:,} {what} are shown."] if shown < count else []


def state_table(arrays: GraphArrays, max_rows: int | None) -> Table:
    """One row a state."""
    shown = arrays.size if max_rows is None else min(max_rows, arrays.size)
    degraded = arrays.states.take(np.arange(shown)).evaluate(arrays.degraded, bool)
    rows = []
    for state in range(shown):
        condition = "down" if not arrays.up[state] else "degraded" if degraded[state] else "up"
        targets = np.unique(arrays.targets[arrays.offsets[state] : arrays.offsets[state + 1]]) + 1
        rows.append((state + 1, str(arrays.states[state]), condition, " ".join(map(str, targets.tolist()))))
    return Table(("number", "state", "condition", "leads to"), rows, notes=_left_out(shown, arrays.size, "states"))


def transition_table(arrays: GraphArrays, max_rows: int | None) -> Table:
    """One row an edge."""
    count = len(arrays.targets)
    shown = count if max_rows is None else min(max_rows, count)
    described = [
        (move.label or arrays.clocks[move.clock].name, str(move.law), move.speed.value, move.probability.value)
        for move in arrays.moves
    ]
    sources = np.searchsorted(arrays.offsets, np.arange(shown), side="right")
    edges = zip(sources.tolist(), arrays.targets[:shown].tolist(), arrays.move_numbers[:shown].tolist(), strict=True)
    rows = [(source, target + 1, *described[move]) for source, target, move in edges]
    columns = ("from", "to", "event", "law", "speed", "probability")
    return Table(columns, rows, notes=_left_out(shown, count, "transitions"))
