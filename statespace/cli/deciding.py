"""The command that finds the best policy for a model's decisions."""

from pathlib import Path
from typing import Annotated

from typer import Option

from statespace.cli import options
from statespace.cli.delivery import Delivery
from statespace.cli.options import AsJson, Clocks, MaxStates, ModelFile, Set, Sheet, TimeLimit, Tolerance
from statespace.errors import unknown

__all__ = ["COMMANDS"]

_MODELS, _TABLES = (".yaml", ".yml"), (".csv", ".json")


def decide(
    model: ModelFile,
    minimize: Annotated[
        str | None, Option("--minimize", metavar="MEASURE", help="A steady-state measure or a reward.")
    ] = None,
    maximize: Annotated[str | None, Option("--maximize", metavar="MEASURE", help="The same, to be greatest.")] = None,
    top: Annotated[int, Option("--top", metavar="N", min=0, help="List the N commonest rules with their worth.")] = 10,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="FILE", help="Write a model that follows it (.yaml), or .csv or .json."),
    ] = None,
    plot: Annotated[
        Path | None, Option("--plot", metavar="FILE", help="Mark it on the state diagram: .svg, .png, .pdf or .dot.")
    ] = None,
    max_drawn: Annotated[int, Option("--max-drawn", metavar="N", min=1, help="The most states to show.")] = 100,
    tolerance: Tolerance = None,
    time_limit: TimeLimit = None,
    max_states: MaxStates = None,
    set_: Set = None,
    clocks: Clocks = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Find the best policy for the model's decisions.

    \b
    Example:
      statespace decide compressor-decisions.yaml --maximize availability -o best.yaml
    """
    from statespace import solvers
    from statespace.drawing.diagram import diagram_format

    suffix = "" if output is None else output.suffix.lower()
    if output is not None and suffix not in (*_MODELS, *_TABLES):
        raise unknown("output format", suffix, (*_MODELS, *_TABLES))
    if plot is not None:
        diagram_format(plot)
    subject = options.open_model(model, set_, clocks, None, sheet, output, plot, is_deciding=True)
    best = solvers.decide(
        subject,
        minimize=minimize,
        maximize=maximize,
        top=top,
        tolerance=tolerance,
        max_states=max_states,
        time_limit=options.seconds(time_limit),
    )
    Delivery(as_json, output if suffix in _TABLES else None, None).deliver(best)
    if plot is not None:
        best.draw(plot, max_drawn=max_drawn)
    if output is not None and suffix in _MODELS:
        best.save(output)


COMMANDS = (decide,)
