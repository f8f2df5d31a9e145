"""The arguments and flags that commands share, and how their text is read."""

from __future__ import annotations

import json
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from statespace.errors import ModelError, located
from statespace.expressions import parse

__all__ = [
    "AsJson",
    "At",
    "Clocks",
    "Counting",
    "Down",
    "Initial",
    "MaxStates",
    "Measures",
    "ModelFile",
    "Seed",
    "Set",
    "SolverName",
    "Tolerance",
    "assignments",
    "graph_of",
    "initial_of",
    "names",
    "number",
    "open_model",
    "print_json",
    "times",
]

ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model file, a transition table or a rate matrix.")]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated.")]
Clocks = Annotated[str | None, Option("--clocks", metavar="keep|restart", help="Override the model's 'clocks'.")]
Down = Annotated[str | None, Option("--down", metavar="A,B", help="The down states of a table or a matrix.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
SolverName = Annotated[str | None, Option("--solver", metavar="NAME", help="By default, the best that applies.")]
At = Annotated[str | None, Option("--at", metavar="T,T,...", help="The times for measures of time.")]
Measures = Annotated[str | None, Option("--measures", metavar="NAME,NAME", help="The measures or rewards to give.")]
Tolerance = Annotated[float | None, Option("--tolerance", metavar="REL", help="The relative error allowed.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="The seed of anything random.")]
MaxStates = Annotated[int | None, Option("--max-states", metavar="N", min=1, help="The most states to explore.")]
Counting = Annotated[bool, Option("--counting/--no-counting", help="Count identical copies, or list each.")]
Initial = Annotated[
    list[str] | None,
    Option("--initial", metavar="COMPONENT=STATE", help="Start elsewhere; for a diagram, just STATE. May be repeated."),
]


def names(text: str | None) -> list[str] | None:
    """The items of a list with commas."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def number(text: str) -> float:
    """A number, which may be written as an expression such as ``1/600``."""
    expression = parse(text)
    if not expression.is_fixed:
        raise ModelError(f"expected a finite number; got {text.strip()!r}")
    return expression.value


def times(text: str | None) -> list[float] | None:
    """The times of ``--at``."""
    with located(subject="--at"):
        return None if text is None else [number(each) for each in text.split(",")]


def assignments(given: Iterable[str] | None, flag: str, form: str) -> dict[str, str]:
    """The pairs of a repeated ``NAME=VALUE`` flag."""
    found: dict[str, str] = {}
    for each in given or ():
        name, equals, value = (part.strip() for part in unicodedata.normalize("NFC", each).partition("="))
        if not (name and equals and value):
            raise ModelError(f"{flag} takes {form}; got {each!r}")
        if found.setdefault(name, value) != value:
            raise ModelError(f"{flag} gives {name!r} twice")
    return found


def initial_of(given: list[str] | None) -> Any:
    """What ``--initial`` asks for."""
    if given and len(given) == 1 and "=" not in given[0]:
        return given[0]
    return assignments(given, "--initial", "COMPONENT=STATE") or None


def open_model(path: Path, set_: list[str] | None, clocks: str | None, down: str | None) -> Any:
    """The model in a file, as the flags change it; a graph if that is all that the file holds."""
    from statespace.generators import System, load

    values = {}
    for name, text in assignments(set_, "--set", "NAME=VALUE").items():
        with located(subject=f"--set {name}"):
            values[name] = number(text)
    model = load(path, down=names(down))
    if not isinstance(model, System):
        if values or clocks not in (None, model.graph["clocks"]):
            raise ModelError(f"{path} holds a graph and no rules, so --set and --clocks do not apply to it")
        return model
    with located(str(path)):
        model = model.with_parameters(**values) if values else model
    return model if clocks is None else model.with_clocks(clocks)  # type: ignore[arg-type]


def graph_of(model: Any, counting: bool, max_states: int | None) -> Any:
    """The whole graph of what `open_model` gave."""
    return model.generate(counting=counting, max_states=max_states) if hasattr(model, "generate") else model


def print_json(value: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(value, indent=2, allow_nan=False))
