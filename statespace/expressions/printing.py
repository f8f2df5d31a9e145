"""An expression as text that the parser reads back."""

from __future__ import annotations

from itertools import islice

from statespace.expressions.parser import is_name
from statespace.expressions.traversal import walk
from statespace.expressions.tree import (
    Before,
    Call,
    Constant,
    Expression,
    Name,
    NumberWithUnit,
    Operation,
    Parameter,
    Reference,
    Variable,
)

__all__ = ["beginning", "name_text", "number_text", "to_text"]

_COMPARISON, _NEGATION, _POWER, _ATOM = 4, 7, 8, 9
_BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": _NEGATION, "**": _POWER}
_BINDING |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON)


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))


def name_text(name: str) -> str:
    """A name as an expression has it: in quotes, unless it is one word that the language does not use."""
    return name if is_name(name) and name.lower() not in ("true", "false") else _quoted(name)


def _quoted(name: str) -> str:
    return f"'{name}'" if '"' in name and "'" not in name else '"' + name.replace('"', '""') + '"'


def beginning(node: Expression, most: int = 80) -> str:
    """A few characters that tell an expression. One that shares its operands, as a network's does, has a vast text."""
    if len(list(islice(walk(node), most))) < most:
        return to_text(node)[:most]
    return f"a formula over {', '.join(sorted(node.variables))}"[:most]


def to_text(node: Expression) -> str:
    """The expression with no more brackets than it needs."""
    if isinstance(node, Constant):
        return number_text(node.value)
    if isinstance(node, Name):
        return name_text(node.name)
    if isinstance(node, Parameter | Variable):
        return node.name
    if isinstance(node, NumberWithUnit):
        return _operand(node.amount, _POWER) + " " * (node.spelling != "%") + node.spelling
    if isinstance(node, Before):
        return f"before({node.name})"
    if isinstance(node, Reference):
        tail = f".{node.state}" if node.state.isidentifier() else f"[{_quoted(node.state)}]"
        return name_text(node.component) + tail
    if isinstance(node, Call):
        keywords = [f"{key}={to_text(value)}" for key, value in node.keywords]
        return f"{node.name}({', '.join([*map(to_text, node.positional), *keywords])})"
    assert isinstance(node, Operation)
    binding = _binding(node)
    if binding == _ATOM:
        return f"{node.operator}({', '.join(map(to_text, node.children))})"
    first, *others = node.children
    if not others:
        return ("-" if node.operator == "neg" else "not ") + _operand(first, binding)
    left = _operand(first, binding + (binding in (_POWER, _COMPARISON)))
    return f" {node.operator} ".join([left, *(_operand(other, binding + 1) for other in others)])


def _binding(node: Expression) -> int:
    if isinstance(node, Operation):
        return _BINDING.get(node.operator, _ATOM)
    return _NEGATION if isinstance(node, NumberWithUnit) or (isinstance(node, Constant) and node.value < 0) else _ATOM


def _operand(node: Expression, least: int) -> str:
    return to_text(node) if _binding(node) >= least else f"({to_text(node)})"
