"""The nodes of an expression, and the ways to build a tree.

Nodes are interned: equal trees are one object. Comparing and hashing them costs nothing, and an
evaluator that remembers nodes computes a shared subexpression once.
"""

from __future__ import annotations

import math
import numbers
import weakref
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

from statespace.errors import ModelError
from statespace.expressions.traversal import operands_first, walk
from statespace.units import Unit, read_unit, unit_named

__all__ = [
    "ONE",
    "SHALLOW",
    "TRUTH_OPERATORS",
    "ZERO",
    "Before",
    "Call",
    "Constant",
    "Expression",
    "Name",
    "NumberWithUnit",
    "Operation",
    "Parameter",
    "Reference",
    "Variable",
    "all_of",
    "any_of",
    "operation",
    "total",
    "where",
]

TRUTH_OPERATORS = frozenset({"<", "<=", ">", ">=", "==", "!=", "and", "or", "not"})

SHALLOW = 60
"""Up to this height an expression may be followed by recursion."""

_interned: weakref.WeakValueDictionary[tuple[Any, ...], Any] = weakref.WeakValueDictionary()


class Expression:
    """A formula over parameters and states.

    Arithmetic and ``< <= > >=`` build larger ones; ``& | ~`` stand for *and*, *or* and *not*,
    and `equals` for the comparison, since ``==`` asks whether two trees are the same.
    """

    children: tuple[Expression, ...] = ()
    is_fixed = False
    """Whether it has a value by itself: it reads no state and holds no unresolved name or unit."""
    has_parameters = False
    has_units = False
    """Whether it may hold a unit that no model has converted yet."""
    height = 0
    """How many operations lie on its longest path."""
    _key: tuple[Any, ...]
    __array_ufunc__ = None  # so that a NumPy number on the left defers to the operators here

    @classmethod
    def _intern(cls, key: tuple[Any, ...], **fields: Any) -> Self:
        node: Self | None = _interned.get((cls, *key))
        return cls._made(key, fields) if node is None else node

    @classmethod
    def _made(cls, key: tuple[Any, ...], fields: dict[str, Any]) -> Self:
        node, fields["_key"] = object.__new__(cls), key
        object.__setattr__(node, "__dict__", fields)
        return _interned.setdefault((cls, *key), node)  # type: ignore[no-any-return]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("an expression cannot be changed; use with_parameters on the model")

    def __reduce__(self) -> tuple[Any, ...]:
        if self.height > SHALLOW:
            # Pickling recurses, so a deep tree is handed over as rows that name their operands by number.
            nodes = list(operands_first(self, lambda node: node.children if node.height > SHALLOW else ()))
            places = {node: place for place, node in enumerate(nodes)}
            rows = [n if n.height <= SHALLOW else (n._key[0], [places[each] for each in n.children]) for n in nodes]
            return _from_rows, (rows,)
        return type(self), self._key

    @cached_property
    def value(self) -> float:
        """The number that a fixed expression stands for."""
        from statespace.expressions.scalar import evaluate

        return evaluate(self)

    @cached_property
    def variables(self) -> frozenset[str]:
        """The state variables that it reads."""
        return frozenset(node.name for node in walk(self) if isinstance(node, Variable | Before))

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The parameters that it depends on, directly or through others."""
        return frozenset(node.name for node in walk(self) if isinstance(node, Parameter))

    def equals(self, other: Expression | float) -> Expression:
        """The comparison ``self == other``, as an expression."""
        return operation("==", self, other)

    def __str__(self) -> str:
        from statespace.expressions.printing import to_text

        return to_text(self)

    def __repr__(self) -> str:
        return f"<{self}>"

    def __float__(self) -> float:
        return self.value

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value; combine conditions with &, | and ~")

    def __add__(self, other: Expression | float) -> Expression:
        return operation("+", self, other)

    def __radd__(self, other: float) -> Expression:
        return operation("+", other, self)

    def __sub__(self, other: Expression | float) -> Expression:
        return operation("-", self, other)

    def __rsub__(self, other: float) -> Expression:
        return operation("-", other, self)

    def __mul__(self, other: Expression | float) -> Expression:
        return operation("*", self, other)

    def __rmul__(self, other: float) -> Expression:
        return operation("*", other, self)

    def __truediv__(self, other: Expression | float) -> Expression:
        return operation("/", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return operation("/", other, self)

    def __pow__(self, other: Expression | float) -> Expression:
        return operation("**", self, other)

    def __rpow__(self, other: float) -> Expression:
        return operation("**", other, self)

    def __neg__(self) -> Expression:
        return operation("neg", self)

    def __lt__(self, other: Expression | float) -> Expression:
        return operation("<", self, other)

    def __le__(self, other: Expression | float) -> Expression:
        return operation("<=", self, other)

    def __gt__(self, other: Expression | float) -> Expression:
        return operation(">", self, other)

    def __ge__(self, other: Expression | float) -> Expression:
        return operation(">=", self, other)

    def __and__(self, other: Expression | float) -> Expression:
        return operation("and", self, other)

    def __or__(self, other: Expression | float) -> Expression:
        return operation("or", self, other)

    def __invert__(self) -> Expression:
        return operation("not", self)


class Constant(Expression):
    """A finite number."""

    is_fixed = True

    def __new__(cls, value: float) -> Self:
        try:
            number = float(value) + 0.0
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise ModelError(f"a number must be finite; got {number}")
        return cls._intern((number,), value=number)


class Parameter(Expression):
    """A named number, which stands wherever a number does and can be changed later.

    Parameters
    ----------
    name : str
    value : float, str or Expression
        Its value, which may carry a unit as in ``"8 h"``, or a formula over other parameters.

    Examples
    --------
    >>> mttr = Parameter("mttr", 600)
    >>> (2 * mttr).value
    1200.0
    """

    name: str
    definition: Expression
    has_parameters = True

    def __new__(cls, name: str, value: Expression | float | str) -> Self:
        if not isinstance(name, str) or not name:
            raise ModelError(f"a parameter's name must be text; got {name!r}")
        if isinstance(value, str):
            from statespace.expressions.parser import parse

            value = parse(value)
        inner = _node(value)
        fields = {"definition": inner, "children": (inner,), "is_fixed": inner.is_fixed}
        return cls._intern((name, inner), name=name, has_units=inner.has_units, **fields)

    def __repr__(self) -> str:
        return f"Parameter({self.name!r}, {self.definition})"


class NumberWithUnit(Expression):
    """An `amount` of a `unit`, as written: ``8 h``. A model converts it to its own unit of time."""

    amount: Expression
    spelling: str
    unit: Unit
    has_units = True

    def __new__(cls, amount: Expression, spelling: str) -> Self:
        fields = {"children": (amount,), "has_parameters": amount.has_parameters, "unit": read_unit(spelling)}
        return cls._intern((amount, spelling), amount=amount, spelling=spelling, **fields)


class _Named(Expression):
    name: str

    def __new__(cls, name: str) -> Self:
        return cls._intern((name,), name=name)


class Name(_Named):
    """A name as written, before a model says what it means."""


class Variable(_Named):
    """The present value of a state variable."""


class Before(_Named):
    """The value that a state variable had when the event began to fire."""


class Reference(Expression):
    """``A.F``, ``A.up`` or ``A.down`` as written."""

    component: str
    state: str

    def __new__(cls, component: str, state: str) -> Self:
        return cls._intern((component, state), component=component, state=state)


class Call(Expression):
    """A law or a block as written: a name, arguments by position and arguments by keyword."""

    name: str
    positional: tuple[Expression, ...]
    keywords: tuple[tuple[str, Expression], ...]

    def __new__(
        cls, name: str, positional: tuple[Expression, ...], keywords: tuple[tuple[str, Expression], ...]
    ) -> Self:
        has_units = any(each.has_units for each in (*positional, *dict(keywords).values()))
        fields = {"positional": positional, "keywords": keywords, "has_units": has_units}
        return cls._intern((name, positional, keywords), name=name, **fields)


class Operation(Expression):
    """An operator applied to `children`.

    ``+ * and or min max`` take any number; ``- / ** < <= > >= == !=`` two; ``neg not sqrt exp log
    floor ceil`` one; and ``if`` a condition and the values where it is true and false.
    """

    operator: str
    divisor_unit: str
    """The ``yr`` of ``2/yr``, which is a unit unless the model gives that name a meaning."""

    def __new__(cls, operator: str, children: tuple[Expression, ...]) -> Self:
        if (known := _interned.get((cls, operator, children))) is not None:
            return known  # type: ignore[no-any-return]
        divisor_unit = _time_named(children[1]) if operator == "/" else ""
        is_fixed, has_parameters, has_units, height = True, False, bool(divisor_unit), 0
        for child in children:
            is_fixed &= child.is_fixed
            has_parameters |= child.has_parameters
            has_units |= child.has_units
            if child.height > height:
                height = child.height
        fields = {
            "operator": operator,
            "children": children,
            "is_fixed": is_fixed,
            "has_parameters": has_parameters,
            "divisor_unit": divisor_unit,
            "has_units": has_units,
            "height": height + 1,
        }
        return cls._made((operator, children), fields)


def _from_rows(rows: list[Any]) -> Expression:
    nodes: list[Expression] = []
    for row in rows:
        nodes.append(row if isinstance(row, Expression) else Operation(row[0], tuple(nodes[n] for n in row[1])))
    return nodes[-1]


def _time_named(node: Expression) -> str:
    """A lone capital, as in ``1/D``, is taken for a parameter's name."""
    unit = unit_named(node.name) if isinstance(node, Name) and (len(node.name) > 1 or node.name.islower()) else None
    return str(node) if unit and unit.power == 1 else ""


ZERO = Constant(0)
ONE = Constant(1)
# Most comparisons are with the number of a state.
_SMALL = {number: Constant(number) for number in range(16)}


def _node(value: Expression | float) -> Expression:
    if isinstance(value, Expression):
        return value
    if type(value) is int and value in _SMALL:
        return _SMALL[value]
    if isinstance(value, numbers.Real):
        return Constant(value)
    raise ModelError(f"expected a number or an expression; got {value!r}")


def _truth(node: Expression) -> Expression:
    if isinstance(node, Operation) and node.operator in TRUTH_OPERATORS:
        return node
    return operation("!=", node, ZERO)


def operation(operator: str, *operands: Expression | float) -> Expression:
    """Apply an operator, folding only what is exact, so that ``1/3`` stays a fraction."""
    children = [operand if isinstance(operand, Expression) else _node(operand) for operand in operands]
    if operator in ("and", "or"):
        decisive = operator == "or"
        if Constant in map(type, children):
            if any(isinstance(child, Constant) and bool(child.value) == decisive for child in children):
                return Constant(decisive)
            children = [child for child in children if not isinstance(child, Constant)]
        children = list(dict.fromkeys(children))
        if len(children) < 2:
            return _truth(children[0]) if children else Constant(not decisive)
    elif operator in ("+", "*"):
        neutral = ZERO if operator == "+" else ONE
        if operator == "*" and ZERO in children:
            return ZERO
        children = [child for child in children if child is not neutral]
        if len(children) < 2:
            return children[0] if children else neutral
    elif operator == "if" and (isinstance(children[0], Constant) or children[1] is children[2]):
        return children[2] if children[0] is ZERO else children[1]
    elif (operator in ("min", "max") and len(children) == 1) or _is_identity(operator, children):
        return children[0]
    node = Operation(operator, tuple(children))
    if node.is_fixed and all(isinstance(child, Constant) for child in children):
        whole = all(child.value.is_integer() and abs(child.value) < 1e6 for child in children)
        if operator in TRUTH_OPERATORS or (whole and operator in ("+", "-", "*", "neg", "min", "max")):
            return Constant(node.value)
    return node


def _is_identity(operator: str, children: list[Expression]) -> bool:
    return (operator == "-" and children[1] is ZERO) or (operator in ("/", "**") and children[1] is ONE)


def total(terms: Iterable[Expression | float]) -> Expression:
    """The sum of the terms, as one node."""
    return operation("+", *terms)


def all_of(conditions: Iterable[Expression]) -> Expression:
    """True where every condition is."""
    return operation("and", *conditions)


def any_of(conditions: Iterable[Expression]) -> Expression:
    """True where some condition is."""
    return operation("or", *conditions)


def where(condition: Expression, then: Expression | float, otherwise: Expression | float) -> Expression:
    """`then` where the condition holds, else `otherwise`."""
    return operation("if", condition, then, otherwise)
