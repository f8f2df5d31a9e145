"""Names, comments and expressions in the PRISM language, which keeps truth values, integers and reals apart."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from statespace.expressions import Constant, Expression, Operation, Parameter, Variable, walk
from statespace.expressions.traversal import operands_first
from statespace.expressions.tree import SHALLOW, TRUTH_OPERATORS

__all__ = ["Names", "Printer", "comment"]

Kind = Literal["bool", "int", "double"]

# The words of PRISM and of Storm, in any case.
_RESERVED = frozenset(
    """
    a c e f g i p r s t u w x abs and bool ceil clock const cos ctmc ctmdp deadlock double dtmc endinit endinvariant
    endmodule endobservables endplayer endrewards endsystem exp false filter floor formula func global if init int
    invariant label log lra ma max mdp min mod module multi nondeterministic not observable observables of or pi
    player pmax pmaxmax pmaxmin pmin pminmax pminmin pomdp popta pow prob probabilistic pta quantile rate rewards rmax
    rmaxmax rmaxmin rmin rminmax rminmin round sin smg sqrt stochastic system true xor
    """.split()  # noqa: SIM905
)
_SIGNS = {"or": "|", "and": "&", "==": "="}
_ON_INTEGERS = ("+", "-", "*", "neg", "min", "max", "if")
_LARGEST_INTEGER = 2**15
_LONGEST_NAME, _LONGEST_INLINE = 60, 40


def _in_ascii(text: str) -> str:
    """Accents dropped, Greek letters by name, and any other character as a space."""
    letters = []
    for character in unicodedata.normalize("NFKD", text):
        name = unicodedata.name(character, "")
        if " " <= character <= "~":
            letters.append(character)
        elif name.startswith("GREEK"):
            letters.append(name.split()[-1].lower().replace("lamda", "lambda"))
        elif not unicodedata.combining(character):
            letters.append(" ")
    return "".join(letters)


def comment(text: object) -> str:
    """A comment of one line. It has no backslash, since Java's readers may take one for an escape."""
    return "// " + " ".join(_in_ascii(str(text)).replace("\\", "/").split())


class Names:
    """Gives out identifiers that resemble the names asked for, and differ from each other and from keywords."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._counts: Counter[str] = Counter()

    def __call__(self, wanted: str) -> str:
        """A fresh identifier."""
        stem = "_".join(re.findall("[A-Za-z0-9]+", _in_ascii(wanted)))[:_LONGEST_NAME] or "name"
        stem = f"n{stem}" if stem[0].isdigit() else f"{stem}_" if stem.lower() in _RESERVED else stem
        name = stem
        while name in self._taken:
            self._counts[stem] += 1
            name = f"{stem.rstrip('_')}_{self._counts[stem] + 1}"
        self._taken.add(name)
        return name


class Printer:
    """Prints expressions, and gathers the constants and formulas that they need in `declarations`.

    A long part that `roots` use more than once becomes a formula.
    """

    def __init__(self, names: Names, variables: Iterable[str], roots: Iterable[Expression]) -> None:
        self._names = names
        self.variables = {name: names(name) for name in variables}
        self.declarations: list[str] = []
        roots = list(roots)
        self._uses = Counter([*roots, *(child for node in walk(*roots) for child in node.children)])
        self._known: dict[Expression, tuple[str, Kind, bool]] = {}

    def __call__(self, node: Expression, kind: Kind, *, bare: bool = False) -> str:
        """An expression as a value of this kind; in brackets unless it is `bare` or needs none."""
        if isinstance(node, Constant) and kind != "int":
            text = ("true" if node.value else "false") if kind == "bool" else repr(node.value)
            return f"({text})" if text.startswith("-") and not bare else text
        if node.height > SHALLOW and node not in self._known:
            for each in operands_first(node, self._deep_operands):
                self._printed(each)
        text, own, closed = self._printed(node)
        wrapped = text if closed else f"({text})"
        if own == kind or (own, kind) == ("int", "double"):
            return text if bare else wrapped
        if kind == "bool":
            return f"({wrapped} != 0)"
        return f"({wrapped} ? 1 : 0)" if own == "bool" else f"floor({wrapped} + 0.5)"

    def _deep_operands(self, node: Expression) -> tuple[Expression, ...]:
        return node.children if node.height > SHALLOW and node not in self._known else ()

    def _printed(self, node: Expression) -> tuple[str, Kind, bool]:
        """A node's text, its kind, and whether it can be an operand as it is."""
        if node not in self._known:
            if isinstance(node, Variable):
                self._known[node] = self.variables[node.name], "int", True
            elif isinstance(node, Parameter):
                self._known[node] = (
                    self._declared("const double", node.name, self._real(node.definition)),
                    "double",
                    True,
                )
            elif isinstance(node, Operation):
                text, kind, closed = self._operation(node)
                if (self._uses[node] > 1 and len(text) > _LONGEST_INLINE) or not node.height % SHALLOW:
                    text, closed = self._declared("formula", "part", text if closed else f"({text})"), True
                self._known[node] = text, kind, closed
            else:
                whole = node.value.is_integer() and abs(node.value) < _LARGEST_INTEGER
                self._known[node] = (
                    repr(int(node.value) if whole else node.value),
                    "int" if whole else "double",
                    node.value >= 0,
                )
        return self._known[node]

    def _declared(self, keyword: str, wanted: str, text: str) -> str:
        name = self._names(wanted)
        self.declarations.append(f"{keyword} {name} = {text};")
        return name

    def _real(self, node: Expression) -> str:
        """The text of a real number, so that no tool divides or multiplies it as an integer."""
        text = self(node, "double")
        return text if isinstance(node, Constant) or self._printed(node)[1] == "double" else f"(1.0 * {text})"

    def _common(self, nodes: Iterable[Expression]) -> Kind:
        return "double" if any(self._printed(node)[1] == "double" for node in nodes) else "int"

    def _operation(self, node: Operation) -> tuple[str, Kind, bool]:
        operator, children = node.operator, node.children
        sign = f" {_SIGNS.get(operator, operator)} "
        if operator in ("and", "or", "not"):
            text = sign.join(self(child, "bool") for child in children)
            return f"!{text}" if operator == "not" else text, "bool", False
        if operator in TRUTH_OPERATORS:
            return sign.join(self(child, self._common(children)) for child in children), "bool", False
        if operator in _ON_INTEGERS:
            return self._arithmetic(operator, children)
        first, *others = map(self._real, children)
        if operator == "/":
            return f"{first} / {others[0]}", "double", False
        calls = {
            "**": f"pow({first}, {''.join(others)})",
            "sqrt": f"pow({first}, 0.5)",
            "exp": f"pow({math.e!r}, {first})",
            "log": f"log({first}, {math.e!r})",
        }
        return (calls[operator], "double", True) if operator in calls else (f"{operator}({first})", "int", True)

    def _arithmetic(self, operator: str, children: tuple[Expression, ...]) -> tuple[str, Kind, bool]:
        values = children[1:] if operator == "if" else children
        kind = self._common(values)
        texts = [self(child, kind) for child in values]
        if operator == "if":
            return f"{self(children[0], 'bool')} ? {texts[0]} : {texts[1]}", kind, False
        if operator in ("min", "max"):
            return f"{operator}({', '.join(texts)})", kind, True
        return f"-{texts[0]}" if operator == "neg" else f" {operator} ".join(texts), kind, False
