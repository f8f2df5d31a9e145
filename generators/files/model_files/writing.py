"""A system as the text of a model file, written from the keys of its declarations."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import yaml

from statespace.errors import ModelError, StateSpaceError, listing, located
from statespace.exporting.contents import require_standard, require_writable
from statespace.expressions import Constant, Expression, Parameter, walk
from statespace.expressions.parser import is_name
from statespace.generators.files.model_files.reading import FORMAT, system_from_tree
from statespace.generators.files.model_files.yaml_tree import yaml_tree
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.declaration import Declaration
from statespace.generators.language.demand import LoadProfile
from statespace.generators.language.policy import Policy
from statespace.generators.language.rules import Rule
from statespace.generators.system import System
from statespace.laws import Law

__all__ = ["model_text"]

_FIRST_KEYS = ("format", "name", "time_unit", "clocks", "parameters", "components")
_QUOTATION = ("\u201c", "\u201e", "\u2018")
_PLAIN_NAME = re.compile(r"\w[\w ]*")


class _Dumper(yaml.SafeDumper):
    """Block style with indented lists, as the gallery has it; only lists of plain names or numbers go in brackets."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def represent_text(self, text: str) -> Any:
        style = '"' if text.startswith(_QUOTATION) or not text.isprintable() else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)

    def represent_items(self, items: list[Any]) -> Any:
        names = all(isinstance(item, str) and _PLAIN_NAME.fullmatch(item) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, names or all(type(x) is float for x in items))


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def model_text(system: System) -> str:
    """The YAML of a model, which `load` reads back as the same model.

    A SciPy law, and a law or a policy of the user's own, are refused by name.
    """
    if system.fault_tree is not None:
        system.fault_tree.require_probabilities()
    tree = {"format": FORMAT, **_keys(_with_parameters_in_order(system))}
    tree = {key: tree[key] for key in (*_FIRST_KEYS, *tree) if key in tree}
    text = yaml.dump(tree, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)
    try:
        system_from_tree(yaml_tree(text, "its text"), "its text", None)
    except StateSpaceError as error:
        raise ModelError(f"a model file cannot hold this model, since it would not read back: {error}") from None
    if system.fault_tree is not None and (names := system.fault_tree.deviates):
        return f"# These parameters are the means of random deviates in an Open-PSA file: {listing(names)}\n{text}"
    return text


def _with_parameters_in_order(system: System) -> dict[str, Any]:
    """A file defines each parameter after those that it is made from, whatever order Python met them in."""
    ordered: dict[str, Expression] = {}

    def add(name: str) -> None:
        _require_name(name)
        for node in reversed(list(walk(system.parameters[name]))):
            if isinstance(node, Parameter) and node.name not in ordered and node.name != name:
                add(node.name)
        ordered.setdefault(name, system.parameters[name])

    for name in system.parameters:
        add(name)
    # The rows of an equipment list are among the components, so that the text stands alone.
    derived = ("equipment", *["structure"] * (system.network is not None or system.fault_tree is not None))
    keys = {key: value for key, value in _given(system).items() if key not in derived}
    if system.fault_tree is not None:
        own = [each for each in keys.pop("components") if each.name not in system.fault_tree.basic_events]
        keys |= {"components": own} if own else {}
    return keys | ({"parameters": ordered} if ordered else {})


def _require_name(name: str) -> None:
    if not is_name(name) or name.lower() in ("true", "false"):
        raise ModelError(
            f"a model file cannot refer to the parameter {name!r}. Name it with letters, digits and _ only"
        )


def _given(declaration: Declaration) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    found = {}
    for each in declaration.declared_keys():
        value, default = getattr(declaration, each.name), each.default
        if default is not None and default is not dataclasses.MISSING:
            default = each.metadata["kind"].convert(default, None)
        if default is dataclasses.MISSING or value != default:
            found[each.name] = value
    return found


def _keys(given: Mapping[str, Any]) -> dict[str, Any]:
    found = {key: _plain(value) for key, value in given.items()}
    if "components" in found:
        found["components"] = {component.pop("name"): component for component in found["components"]}
    return found


def _plain(value: Any) -> Any:
    if isinstance(value, Declaration):
        with located(subject=value.subject):
            return _declaration(value)
    if isinstance(value, Mapping):
        return {require_writable(str(key)): _unwrapped(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, LoadProfile):
        return value.loads.tolist()
    if isinstance(value, Constant):
        return int(value.value) if value.value.is_integer() and abs(value.value) < 1e15 else value.value
    if isinstance(value, Law):
        require_standard(value)
    return value if isinstance(value, bool) else require_writable(str(value))


def _unwrapped(value: Any) -> Any:
    """One rule under an arrow, or one change under a component, needs no list."""
    lone = isinstance(value, tuple) and len(value) == 1 and isinstance(value[0], Rule | Arrow | str)
    return _plain(value[0] if lone else value)


def _declaration(declaration: Declaration) -> Any:
    if not type(declaration).__module__.startswith("statespace.generators."):
        kind = "policy" if isinstance(declaration, Policy) else "class"
        raise ModelError(
            f"a model file cannot hold {type(declaration).__name__}, a {kind} of your own. Export the graph"
        )
    keys = _keys(_given(declaration))
    if isinstance(declaration, Policy):
        return {declaration.keyword: keys} if keys else declaration.keyword
    return keys["after"] if isinstance(declaration, Rule) and len(keys) == 1 else keys
