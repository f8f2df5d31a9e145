"""The arguments and flags that commands share, and how their text is read."""

from __future__ import annotations

import json
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from statespace.arguments import listed_numbers, read_number, read_time, text_without_units
from statespace.cli.advice import in_flags
from statespace.deadline import check_time_limit
from statespace.errors import ModelError, collected_warnings, located
from statespace.expressions import parse
from statespace.files import note_input, planned_outputs
from statespace.model import Model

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
    "OnePhase",
    "Seed",
    "Set",
    "Sheet",
    "SolverName",
    "TimeLimit",
    "Tolerance",
    "assignments",
    "formulas",
    "graph_of",
    "initial_of",
    "json_text",
    "names",
    "open_model",
    "print_json",
    "repeated",
    "seconds",
    "times",
]

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def _share(text: str) -> float:
    try:
        return read_number(str(text))
    except ModelError as error:
        raise BadParameter(str(error)) from None


ModelFile = Annotated[
    Path, Argument(metavar="MODEL", help="A model file, an equipment list, a transition table or a rate matrix.")
]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a parameter. May be repeated.")]
Clocks = Annotated[str | None, Option("--clocks", metavar="keep|restart", help="Override the model's 'clocks'.")]
Down = Annotated[list[str] | None, Option("--down", metavar="A,B", help="The down states of a table or a matrix.")]
Sheet = Annotated[str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")]
OnePhase = Annotated[str | None, Option("--phase", metavar="NAME", help="Take the model as it is in this phase.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of a table.")]
SolverName = Annotated[str | None, Option("--solver", metavar="NAME", help="By default, the best that applies.")]
At = Annotated[
    list[str] | None, Option("--at", metavar="T,T,...", help="The times for measures of time, such as 1000 or 5yr.")
]
Measures = Annotated[
    list[str] | None, Option("--measures", metavar="NAME,NAME", help="The measures or rewards to give.")
]
Tolerance = Annotated[
    float | None, Option("--tolerance", metavar="REL", parser=_share, help="The relative error allowed.")
]
TimeLimit = Annotated[
    str | None,
    Option("--time-limit", metavar="SECONDS", help="The longest that the work may take, such as 30 or 2min."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="The seed of anything random.")]
MaxStates = Annotated[int | None, Option("--max-states", metavar="N", min=1, help="The most states to explore.")]
Counting = Annotated[bool, Option("--counting/--no-counting", help="Count identical copies, or list each.")]
Initial = Annotated[
    list[str] | None,
    Option("--initial", metavar="COMPONENT=STATE", help="Start elsewhere; for a diagram, just STATE. May be repeated."),
]


def repeated(flag: str, form: str, text: str) -> Any:
    """A flag that may be given several times."""
    return Option(flag, metavar=form, help=f"{text} May be repeated.")


def formulas(texts: list[str] | None, subject: Any) -> Any:
    """Formulas over measures, with their units converted to those of what `open_model` gave."""
    return [text_without_units(text, subject) for text in texts] if texts and isinstance(subject, Model) else texts


def names(given: list[str] | None) -> list[str] | None:
    """The items of a flag that takes a list with commas, and may be repeated."""
    return [name.strip() for text in given for name in text.split(",") if name.strip()] if given else None


def times(given: list[str] | None, *models: Any) -> list[float] | None:
    """The times of ``--at``, in the unit of the models that `open_model` gave."""
    if not given:
        return None
    units = [model.time_unit if hasattr(model, "time_unit") else model.graph["time_unit"] for model in models]
    with located(subject="--at"):
        items = [item for text in given for item in listed_numbers(text, units[0])]
        first, *others = (read_time(items, unit) for unit in units)
        if any(other != first for other in others):
            raise ModelError("the models have different units of time. Give them the same time_unit")
    return list(first)


def seconds(text: str | None) -> float | None:
    """The value of ``--time-limit``."""
    with located(subject="--time-limit"):
        limit = None if text is None else read_number(text, "s", 1)
        check_time_limit(limit)
    return limit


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


def open_model(
    path: Path,
    set_: list[str] | None,
    clocks: str | None,
    down: list[str] | None,
    sheet: str | None,
    *outputs: Path | None,
    is_deciding: bool = False,
    phase: str | None = None,
    vary: list[str] | None = None,
) -> Any:
    """The model in a file, as the flags change it; a graph if that is all that the file holds.

    `outputs` are the files that the command will write. None of them may be a file that is read.
    A table stores no values for the parameters in its cells, so those in `vary` start at their first.
    """
    from statespace.generators import System, load

    values: dict[str, float | str] = {}
    for name, text in assignments(set_, "--set", "NAME=VALUE").items():
        with located(subject=f"--set {name}"):
            values[name] = text if parse(text).has_units else read_number(text)
    if path.suffix.lower() in _TABLES:
        for name, text in assignments(vary, "--vary", "NAME=LOW:HIGH").items():
            with located(subject=f"--vary {name}"):
                values.setdefault(name, str(parse(text.replace(":", ",").partition(",")[0])))
    with planned_outputs(filter(None, outputs)):
        note_input(path)
        model = load(path, down=names(down), sheet=sheet, parameters=values)
    if phase is not None:
        if not isinstance(model, System):
            raise ModelError(f"{path} holds a graph and no rules, so --phase does not apply to it")
        model = model.in_phase(phase)
    if not isinstance(model, System):
        # In a table or a matrix every clock starts with its state, so that both settings mean the same.
        settings = (model.graph["clocks"],) if path.suffix.lower() == ".graphml" else ("keep", "restart")
        if clocks not in (None, *settings):
            raise ModelError(f"{path} holds a graph and no rules, so --clocks {clocks} does not apply to it")
        return model
    if model.decisions and not is_deciding:
        print("note: this command takes none of the model's decisions; 'statespace decide' does", file=sys.stderr)
    return model if clocks is None else model.with_clocks(clocks)  # type: ignore[arg-type]


def graph_of(model: Any, counting: bool, max_states: int | None) -> Any:
    """The whole graph of what `open_model` gave."""
    return model.generate(counting=counting, max_states=max_states) if hasattr(model, "generate") else model


def json_text(value: dict[str, Any]) -> str:
    """Strict JSON, with the warnings that the command has given."""
    if warnings := [*value.get("warnings", ()), *collected_warnings()]:
        value = value | {"warnings": list(dict.fromkeys(map(in_flags, warnings)))}
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def print_json(value: dict[str, Any]) -> None:
    """Print `json_text`."""
    print(json_text(value), end="")
