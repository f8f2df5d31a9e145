"""Expression trees: built, parsed, printed and evaluated as data, never run as code."""

from statespace.expressions.arrays import Columns, Evaluator
from statespace.expressions.parser import Number, as_expression, parse
from statespace.expressions.quantities import with_unit
from statespace.expressions.rewriting import before, rewrite, with_values
from statespace.expressions.scalar import evaluate
from statespace.expressions.traversal import walk
from statespace.expressions.tree import (
    ONE,
    ZERO,
    Before,
    Call,
    Constant,
    Expression,
    Name,
    Operation,
    Parameter,
    Reference,
    Variable,
    all_of,
    any_of,
    operation,
    total,
    where,
)

__all__ = [
    "ONE",
    "ZERO",
    "Before",
    "Call",
    "Columns",
    "Constant",
    "Evaluator",
    "Expression",
    "Name",
    "Number",
    "Operation",
    "Parameter",
    "Reference",
    "Variable",
    "all_of",
    "any_of",
    "as_expression",
    "before",
    "evaluate",
    "operation",
    "parse",
    "rewrite",
    "total",
    "walk",
    "where",
    "with_unit",
    "with_values",
]
