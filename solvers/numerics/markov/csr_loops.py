"""The compiled loops over edges. Indices are unsigned, which spares a test for wrapping at every access."""

from __future__ import annotations

import numpy as np

from statespace.compiled import compiled_arithmetic
from statespace.vectors import Flags, Indices, Vector

__all__ = ["LEAST", "add_exactly", "advance", "close_classes", "imbalance", "product", "reverse", "search", "sweep"]

Rows = tuple[Indices, Indices, Indices, Vector]
"""Offsets, the other end of each edge, its place in the table of weights, and that table."""

# Subnormal numbers are many times slower, so smaller results become 0.
LEAST = 1e-280


@compiled_arithmetic
def reverse(rows: Rows, turned: Rows, counting: bool) -> None:
    """Count the edges into each state, or move each edge to the cursor of its target. Loops are left out."""
    offsets, targets, numbers, _ = rows
    cursors, sources, moved, _ = turned
    for state in range(len(offsets) - 1):
        for edge in range(offsets[state], offsets[state + 1]):
            target = targets[edge]
            if target != state:
                place = cursors[target]
                cursors[target] = place + np.uint64(1)
                if not counting:
                    sources[place], moved[place] = state, numbers[edge]


@compiled_arithmetic
def search(rows: Rows, seen: Flags, through: Flags) -> None:
    """Mark all that can be reached from the marked states, leaving only states in `through`."""
    offsets, targets, _, _ = rows
    waiting, count = np.empty(len(seen), np.uint32), 0
    for state in range(len(seen)):
        if seen[state]:
            waiting[count] = state
            count += 1
    done = 0
    while done < count < len(seen):
        source = waiting[done]
        done += 1
        if through[source]:
            for edge in range(offsets[source], offsets[source + 1]):
                if not seen[targets[edge]]:
                    seen[targets[edge]] = True
                    waiting[count] = targets[edge]
                    count += 1


@compiled_arithmetic
def close_classes(rows: Rows, turned: Rows, classes: Indices, work: Indices) -> None:
    """Number the closed classes in `classes`, which comes filled with -1; `work` is three rows of zeros.

    Each state not yet marked becomes a root, and marks the unmarked states that lead to it. The first
    state of a closed class is always a root, and a root that reaches only what it marked is in one.
    """
    offsets, targets, _, _ = rows
    turned_offsets, sources, _, _ = turned
    stack, marks, roots = work[0], work[1], work[2]
    found = 0
    for root in range(len(classes)):
        if marks[root]:
            continue
        roots[found], stack[0], depth = root, root, 1
        found += 1
        marks[root] = found
        while depth:
            depth -= 1
            state = stack[depth]
            for edge in range(turned_offsets[state], turned_offsets[state + 1]):
                if not marks[sources[edge]]:
                    marks[sources[edge]], stack[depth] = found, sources[edge]
                    depth += 1
    number = 0
    for place in range(found):
        stack[0], classes[roots[place]], done, count, closed = roots[place], number, 0, 1, True
        while closed and done < count:
            state = stack[done]
            done += 1
            for edge in range(offsets[state], offsets[state + 1]):
                if marks[targets[edge]] != place + 1:
                    closed = False
                elif classes[targets[edge]] < 0:
                    classes[targets[edge]], stack[count] = number, targets[edge]
                    count += 1
        if closed:
            number += 1
        else:
            for member in range(count):
                classes[stack[member]] = -1


@compiled_arithmetic
def product(rows: Rows, values: Vector, out: Vector, first: int, last: int) -> None:
    """For each state the weighted sum of `values` at the other ends of its edges, without loops."""
    offsets, ends, numbers, table = rows
    for state in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for edge in range(offsets[state], offsets[state + np.uint64(1)]):
            if ends[edge] != state:
                total += table[numbers[edge]] * values[ends[edge]]
        out[state] = total


@compiled_arithmetic
def advance(turned: Rows, stay: Vector, old: Vector, new: Vector, first: int, last: int) -> None:
    """One step of a discrete chain, which stays where it is with the probabilities `stay`."""
    offsets, sources, numbers, table = turned
    for state in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for edge in range(offsets[state], offsets[state + np.uint64(1)]):
            total += table[numbers[edge]] * old[sources[edge]]
        # What stays comes last, or each of the many small flows into a down state would round all that it holds.
        total += stay[state] * old[state]
        new[state] = total if total > LEAST else 0.0


@compiled_arithmetic
def sweep(turned: Rows, exits: Vector, feed: Vector, old: Vector, new: Vector, first: int, last: int) -> None:
    """A Gauss-Seidel sweep of some states. It reads only old values of the others, so threads cannot race.

    Each row's sources must be in rising order, as `reverse` leaves them.
    """
    offsets, sources, numbers, table = turned
    start, one = np.uint64(first), np.uint64(1)
    edge = offsets[start]
    for state in range(start, np.uint64(last)):
        total, end = feed[state], offsets[state + one]
        while edge < end and sources[edge] < start:
            total, edge = total + table[numbers[edge]] * old[sources[edge]], edge + one
        while edge < end and sources[edge] < state:
            total, edge = total + table[numbers[edge]] * new[sources[edge]], edge + one
        while edge < end:
            total, edge = total + table[numbers[edge]] * old[sources[edge]], edge + one
        total /= exits[state]
        new[state] = 0.0 if abs(total) < LEAST else total


@compiled_arithmetic
def imbalance(rows: Rows, turned: Rows, values: Vector, out: Vector, first: int, last: int) -> None:
    """The flow into each state less the flow out.

    An edge's flow is rounded alike at both ends, and the sums carry their rounding errors along. So
    the result is exact, to its own last digits, for weights that differ from these in theirs.
    """
    offsets, targets, numbers, table = rows
    turned_offsets, sources, turned_numbers, turned_table = turned
    for state in range(np.uint64(first), np.uint64(last)):
        total = carry = 0.0
        for edge in range(turned_offsets[state], turned_offsets[state + np.uint64(1)]):
            total, carry = add_exactly(total, carry, turned_table[turned_numbers[edge]] * values[sources[edge]])
        for edge in range(offsets[state], offsets[state + np.uint64(1)]):
            if targets[edge] != state:
                total, carry = add_exactly(total, carry, -(table[numbers[edge]] * values[state]))
        out[state] = total + carry


@compiled_arithmetic
def add_exactly(total: float, carry: float, term: float) -> tuple[float, float]:
    rounded = total + term
    taken = rounded - total
    return rounded, carry + ((total - (rounded - taken)) + (term - taken))
