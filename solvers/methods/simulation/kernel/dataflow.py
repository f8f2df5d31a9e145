"""Incremental evaluation of expressions: a change to a variable recomputes only the nodes that it reaches.

An undefined value is NaN. It passes through comparisons and logic unless the other operand decides.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.solvers.methods.simulation.kernel import records as op
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import RuleTables, Workspace
from statespace.solvers.methods.simulation.kernel.transition_cache import note_change, signature_weight

__all__ = ["assign", "evaluate", "node_value"]


@inlined
def node_value(node: Any, values: Any) -> float:
    """A node's value from those of its operands."""
    operation, a, b = node.operation, values[node.a], values[node.b]
    if operation == op.IF:
        return a if a != a else b if a != 0 else values[node.c]
    if operation == op.AND and (a == 0 or b == 0):
        return 0.0
    if operation == op.OR and (abs(a) > 0 or abs(b) > 0):
        return 1.0
    if a != a or b != b:
        return math.nan
    if operation == op.EQUAL:
        return 1.0 if a == b else 0.0
    if operation == op.ADD:
        return a + b
    if operation == op.AND:
        return 1.0
    if operation == op.OR:
        return 0.0
    if operation == op.NOT:
        return 1.0 if a == 0 else 0.0
    if operation == op.BELOW:
        return 1.0 if a < b else 0.0
    if operation == op.AT_MOST:
        return 1.0 if a <= b else 0.0
    if operation == op.COPY:
        return a
    if operation == op.LOOKUP:
        return _looked_up(values, a, len(values) - int(b), int(values[node.c]))
    result = _arithmetic(operation, a, b)
    return math.nan if math.isinf(result) else result


@inner
def _looked_up(values: Any, x: float, first: int, pieces: int) -> float:
    """A piecewise linear function, whose rows of four lie in `values` from `first` on."""
    low, high = 0, pieces
    while high - low > 1:
        middle = (low + high) // 2
        if values[first + 4 * middle] <= x:
            low = middle
        else:
            high = middle
    row = first + 4 * low
    return float(values[row + 2] + values[row + 3] * (x - values[row + 1]))


@inner
def _arithmetic(operation: int, a: float, b: float) -> float:
    if operation == op.MULTIPLY:
        return a * b
    if operation == op.SUBTRACT:
        return a - b
    if operation == op.DIVIDE:
        return a / b
    if operation == op.POWER:
        return math.pow(a, b)
    if operation == op.LEAST:
        return min(a, b)
    if operation == op.MOST:
        return max(a, b)
    if operation == op.SQRT:
        return math.sqrt(a)
    if operation == op.EXP:
        return math.exp(a)
    if operation == op.LOG:
        return math.log(a)
    return np.floor(a) if operation == op.FLOOR else np.ceil(a)


@inner
def evaluate(nodes: Any, code: Any, values: Any, first: int, last: int) -> None:
    """Evaluate the listed nodes in order."""
    for place in range(first, last):
        values[code[place]] = node_value(nodes[code[place]], values)


@inlined
def _enqueue(workspace: Workspace, node: int, tail: int) -> int:
    if node < 0 or workspace.queued[node]:
        return tail
    workspace.queued[node] = True
    workspace.queue[tail & (len(workspace.queue) - 1)] = node
    return tail + 1


@inlined
def _notify(program: RuleTables, workspace: Workspace, node: Any, tail: int) -> int:
    counters = workspace.counters[0]
    for place in range(node.first, node.last):
        reader = program.readers[place]
        if reader >= 0:
            tail = _enqueue(workspace, reader, tail)
        elif not workspace.is_touched[~reader]:
            workspace.is_touched[~reader] = True
            workspace.touched[counters.touched] = ~reader
            counters.touched += 1
    return tail


@inlined
def assign(program: RuleTables, workspace: Workspace, trial: Any, first: int, last: int) -> None:
    """Make simultaneous assignments, update the standing nodes, and list the clocks that they touch."""
    values, code, tail = workspace.values, program.code, 0
    for place in range(first, last, 2):
        workspace.staged[place - first] = values[code[place + 1]]
    for place in range(first, last, 2):
        variable = code[place]
        old, new = int(values[variable]), int(workspace.staged[place - first])
        if new != old:
            values[variable] = new
            note_change(workspace, variable + 0, float(new))
            trial.signature += (new - old) * signature_weight(variable + 0)
            node = program.nodes[variable]
            tail = _notify(program, workspace, node, tail)
            # Of the tests "variable == value", listed from code[c] on, only two can have changed.
            if 0 <= old < node.b:
                tail = _enqueue(workspace, code[node.c + old], tail)
            if 0 <= new < node.b:
                tail = _enqueue(workspace, code[node.c + new], tail)
    head = 0
    while head < tail:
        number = workspace.queue[head & (len(workspace.queue) - 1)]
        head += 1
        workspace.queued[number] = False
        value = node_value(program.nodes[number], values)
        if value != values[number]:
            values[number] = value
            note_change(workspace, number + 0, value)
            tail = _notify(program, workspace, program.nodes[number], tail)
    workspace.counters[0].work += 3 * tail + (last - first)
