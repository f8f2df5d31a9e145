"""A system's condition as the gates of an Open-PSA file: from its fault tree, or else from its compiled form."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from statespace.errors import ModelError
from statespace.events import EventForm
from statespace.expressions import ZERO, Evaluator, Expression, Operation
from statespace.expressions.printing import beginning
from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import TRUTH_OPERATORS
from statespace.generators.language.blocks import Block

__all__ = ["GateFormula", "condition_formulas", "tree_formulas"]


class GateFormula(NamedTuple):
    """A connective over the keys of other formulas and the names of components. A ``constant`` is `k`."""

    connective: str
    inputs: Sequence[Hashable] = ()
    k: int = 0


Formulas = dict[Hashable, GateFormula]


def _at_least(k: int, inputs: Sequence[Hashable]) -> GateFormula:
    if not 0 < k <= len(inputs):
        return GateFormula("constant", k=int(k <= 0))
    return GateFormula("or" if k == 1 else "and" if k == len(inputs) else "atleast", inputs, k)


def tree_formulas(root: Block, copies: Callable[[str], list[str]], value: Callable[[Expression], float]) -> Formulas:
    """A formula for each gate, by its name, and for each block inside one."""
    formulas: Formulas = {}
    for block in list(root.blocks())[1:]:
        inputs: list[Any] = [x for each in block.members for x in (copies(each) if isinstance(each, str) else [each])]
        key, size = block.name or block, len(inputs)
        if block.kind == "house":
            formulas[key] = GateFormula("constant", k=round(value(block.settings["state"])))
        elif block.kind == "xor":
            while len(inputs) > 2:
                formulas[key, len(inputs)] = GateFormula("xor", inputs[-2:])
                inputs[-2:] = [(key, len(inputs))]
            formulas[key] = GateFormula("xor", inputs)
        elif block.kind == "atleast":
            formulas[key] = _at_least(round(value(block.settings["k"])), inputs)
        elif block.kind in ("and", "or", "not"):
            formulas[key] = GateFormula(block.kind, inputs)
        else:
            formulas[key] = _at_least(1 if block.need is None else size + 1 - round(value(block.need)), inputs)
    return formulas


def condition_formulas(form: EventForm) -> Formulas:
    """For the system's condition and each one inside it, the formulas that it is true and that it is false."""
    readings = {each.variables[0]: each for each in form.readings if each.down is not None}
    only: dict[Expression, set[str] | None] = {}
    for node in operands_first(form.up, lambda node: node.children):
        inside = [only[child] for child in node.children] or [set(node.variables)]
        read = None if None in inside else set().union(*inside)  # type: ignore[arg-type]
        only[node] = read if read is not None and len(read) < 2 else None

    def refusal(node: Expression) -> ModelError:
        return ModelError(
            f"a fault tree cannot say '{beginning(node)}'. Its gates only count which components are down. "
            "Write the condition with and, or, not and sums of components that are up or down"
        )

    def of_component(node: Expression, name: str, truth: bool) -> GateFormula:
        if name not in readings:
            raise refusal(node)
        reading = readings[name]
        values = np.zeros(len(reading.labels)) + Evaluator(lambda _: np.arange(len(reading.labels)))(node)
        holds, down = (values != 0) == truth, np.isin(reading.labels, reading.down or ())
        if not np.isin(values, (0, 1)).all() or any(len(set(holds[side])) > 1 for side in (down, ~down)):
            raise refusal(node)
        if len(set(holds)) == 1:
            return GateFormula("constant", k=int(holds[0]))
        return GateFormula("or" if holds[down].all() else "not", [reading.name])

    def formula(node: Expression, truth: bool) -> GateFormula:
        if node.is_fixed:
            return GateFormula("constant", k=int(bool(node.value) == truth))
        if names := only[node]:
            return of_component(node, next(iter(names)), truth)
        assert isinstance(node, Operation)
        operator, children = node.operator, node.children
        if operator == "not" or (operator == "!=" and children[1] is ZERO):
            return GateFormula("or", [(children[0], truth == (operator == "!="))])
        if operator in ("and", "or", "+"):
            return GateFormula("and" if (operator == "and") == truth else "or", [(each, truth) for each in children])
        if operator not in (">=", ">", "<", "<=") or not children[1].is_fixed:
            raise refusal(node)
        terms = [children[0]]
        while sums := [each for each in terms if getattr(each, "operator", "") == "+"]:
            terms = [each for each in terms if each not in sums] + [x for each in sums for x in each.children]
        if not all(only[each] or getattr(each, "operator", "") in TRUTH_OPERATORS for each in terms):
            raise refusal(node)
        bound = children[1].value
        least = math.ceil(bound) if operator in (">=", "<") else math.floor(bound) + 1
        reached = truth == (operator[0] == ">")
        return _at_least(least if reached else len(terms) + 1 - least, [(each, reached) for each in terms])

    formulas: Formulas = {}
    pending: list[Any] = [(form.up, False)]
    while pending:
        if (key := pending.pop()) not in formulas and not isinstance(key, str):
            formulas[key] = formula(*key)
            pending += formulas[key].inputs
    return formulas
