"""The kinds of value that keys hold, each read from Python objects or from text."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from statespace.errors import ModelError, located, unknown
from statespace.expressions import Expression, as_expression
from statespace.generators.language.declaration import Declaration, Frozen, Kind, at, shown
from statespace.laws import Law, as_law

__all__ = ["AMOUNTS", "FLAG", "LAW", "NAME", "NAMES", "NUMBER", "TEXT", "choice", "list_of", "mapping_of", "nested"]

_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def _text(value: Any, _: str | None = None) -> str:
    if not isinstance(value, str | numbers.Real) or isinstance(value, bool):
        raise ModelError(f"expected text; got {shown(value)}")
    return str(value)


def _name(value: Any, _: str | None = None) -> str:
    if isinstance(value, Declaration) and hasattr(value, "name"):
        value = value.name
    name = " ".join(unicodedata.normalize("NFC", _text(value)).split())
    if not name:
        raise ModelError("a name cannot be empty")
    return name


def _flag(value: Any, _: str | None) -> bool:
    word = shown(value).strip("'").strip().lower()
    if word not in _FLAGS:
        raise ModelError(f"expected true or false; got {shown(value)}")
    return _FLAGS[word]


def _number(value: Any, _: str | None) -> Expression:
    if value is None or isinstance(value, Mapping | list | tuple):
        raise ModelError(f"expected a number or an expression; got {shown(value)}")
    return as_expression(value)


def _law(value: Any, _: str | None) -> Law:
    if value is None or isinstance(value, Mapping | list | tuple):
        raise ModelError(f"expected a distribution, such as exponential(mean=100); got {shown(value)}")
    return as_law(value).with_units


def _names(value: Any, origin: str | None) -> tuple[str, ...]:
    names = list_of(NAME).convert(value, origin)
    if len(set(names)) < len(names):
        seen: set[str] = set()
        for name in names:
            if name in seen:
                raise ModelError(f"{name!r} is given twice")
            seen.add(name)
    return names


def choice(*words: str) -> Kind:
    """One of these words."""

    def convert(value: Any, _: str | None) -> str:
        if (word := _text(value).strip().lower()) not in words:
            raise unknown("choice", value, words)
        return word

    return Kind("choice", convert, words)


def list_of(item: Kind) -> Kind:
    """A list; a single item stands for a list of one."""

    def convert(value: Any, origin: str | None) -> tuple[Any, ...]:
        if value is None:
            raise ModelError("it has no value. Give a list, which may be empty: []")
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            return (item.convert(value, origin),)
        converted = []
        for place, each in enumerate(sorted(value, key=str) if isinstance(value, set | frozenset) else value):
            with located(at(origin, place)):
                converted.append(item.convert(each, at(origin, place)))
        return tuple(converted)

    return Kind("list", convert, item)


def mapping_of(item: Kind, *, keys: Callable[[Any], Any] = _name, called: str = "") -> Kind:
    """A mapping whose keys `keys` reads, and whose items errors name as `called`."""

    def convert(value: Any, origin: str | None) -> Frozen:
        if not isinstance(value, Mapping):
            if value == ():
                return Frozen()
            raise ModelError(f"expected 'name: value' pairs; got {shown(value)}")
        converted = {}
        for given, each in value.items():
            place = at(origin, given)
            try:
                with located(place):
                    if (name := keys(given)) in converted:
                        raise ModelError(
                            "it is given twice" + "; list competing causes under one arrow" * (called == "rule")
                        )
                    converted[name] = item.convert(each, place)
            except ModelError as error:
                if called:
                    error.subject = ", ".join(filter(None, (f"{called} {str(given)[:80]!r}", error.subject)))
                raise
        return Frozen(converted)

    return Kind("mapping", convert, item)


def nested(declaration: type[Declaration]) -> Kind:
    """A declaration, or a mapping of its keys."""

    def convert(value: Any, origin: str | None) -> Declaration:
        return value if isinstance(value, declaration) else declaration.from_mapping(value, origin)

    return Kind("declaration", convert, declaration)


TEXT = Kind("text", _text)
NAME = Kind("name", _name)
NAMES = Kind("list", _names, NAME)
FLAG = Kind("flag", _flag)
NUMBER = Kind("number", _number)
LAW = Kind("law", _law)
AMOUNTS = mapping_of(NUMBER, called="reward")
