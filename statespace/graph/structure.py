"""Which states lead where: reachability and closed classes of edges in compressed rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from statespace.deadline import check_deadline
from statespace.graph.arrays import spans
from statespace.vectors import Flags, Indices, distinct

__all__ = ["closed_classes", "reachable", "strong_components"]

# Below this many edges networkx is done before SciPy's graph routines are imported.
_FEW_EDGES = 400
_ROWS_AT_ONCE, _LEVELS_AT_ONCE = 1 << 17, 1 << 12


def reachable(offsets: Indices, targets: Indices, origins: Indices, *, through: Flags | None = None) -> Flags:
    """The states that can be reached from `origins`, leaving only states in `through`."""
    seen = np.zeros(len(offsets) - 1, dtype=bool)
    seen[origins] = True
    frontier, depth = np.flatnonzero(seen), 0
    while len(frontier):
        if (depth := depth + 1) % _LEVELS_AT_ONCE == 0:
            check_deadline("finding the states that can be reached")
        found = targets[spans(offsets, frontier if through is None else frontier[through[frontier]])[0]]
        frontier = distinct(found[~seen[found]])
        seen[frontier] = True
    return seen


def strong_components(offsets: Indices, targets: Indices) -> Indices:
    """A label for each state, the same for states that can reach each other."""
    size = len(offsets) - 1
    sources: Any = None if max(len(targets), size) > _FEW_EDGES else np.repeat(np.arange(size), np.diff(offsets))
    if sources is not None:
        import networkx as nx

        graph = nx.DiGraph(zip(sources.tolist(), targets.tolist(), strict=True))
        graph.add_nodes_from(range(size))
        labels = np.empty(size, dtype=np.int32)
        for label, members in enumerate(nx.strongly_connected_components(graph)):
            labels[list(members)] = label
        return labels
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    # SciPy's search can loop for ever on parallel edges, so they are merged in a copy.
    pattern = csr_array((np.ones(len(targets), dtype=bool), targets.copy(), offsets.copy()), shape=(size, size))
    pattern.sum_duplicates()
    return np.asarray(connected_components(pattern, connection="strong")[1])


def closed_classes(offsets: Indices, targets: Indices) -> Indices:
    """For each state the number of its closed class, or -1 if it is transient."""
    labels = strong_components(offsets, targets)
    closed = np.ones(int(labels.max()) + 1, dtype=bool)
    for first in range(0, len(labels) if len(closed) > 1 else 0, _ROWS_AT_ONCE):
        bounds = offsets[first : first + _ROWS_AT_ONCE + 1]
        own = np.repeat(labels[first : first + _ROWS_AT_ONCE], np.diff(bounds))
        closed[own[own != labels[targets[bounds[0] : bounds[-1]]]]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1).astype(np.int32)[labels]
