"""The command that fits laws to failure records."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from statespace.arguments import read_number
from statespace.cli import options
from statespace.cli.delivery import Delivery, PlotFile, TableFile
from statespace.cli.options import AsJson, Sheet, TimeLimit
from statespace.errors import located
from statespace.files import planned_outputs

__all__ = ["COMMANDS"]


def _column(word: str, holds: str) -> Any:
    return Option(f"--{word}", metavar="COLUMN", help=f"The header of {holds}, if it is unusual.")


def fit(
    records: Annotated[Path, Argument(metavar="RECORDS", help="A table with the columns 'time' and 'event'.")],
    law: Annotated[
        list[str] | None,
        Option(
            "--law", metavar="NAME", help="The distribution: exponential, weibull, lognormal or gamma; by default all."
        ),
    ] = None,
    by: Annotated[str | None, Option("--by", "--group", metavar="COLUMN", help="Fit each of its values apart.")] = None,
    time: Annotated[str | None, _column("time", "the ages at failure or suspension")] = None,
    event: Annotated[str | None, _column("event", "the events")] = None,
    entry: Annotated[str | None, _column("entry", "the ages at which observation began")] = None,
    count: Annotated[str | None, _column("count", "the numbers of units")] = None,
    failure: Annotated[
        list[str] | None,
        Option("--failure", metavar="A,B", help="The events that are failures; others are suspensions."),
    ] = None,
    time_unit: Annotated[
        str, Option("--time-unit", metavar="UNIT", help="The unit of the results, and of times that name none.")
    ] = "",
    confidence: Annotated[str, Option("--confidence", metavar="SHARE", help="That of the intervals.")] = "95%",
    time_limit: TimeLimit = None,
    output: TableFile = None,
    plot: PlotFile = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Fit life distributions to failure records, and give the line for a model.

    \b
    Examples:
      statespace fit records.csv --plot records.png
      statespace fit records.xlsx --by stage --law weibull -o fit.json
    """
    from statespace import fitting

    delivery = Delivery(as_json, output, plot)
    with located(subject="--confidence"):
        share = read_number(confidence)
    with planned_outputs(filter(None, (output, plot))):
        found = fitting.fit(
            records,
            event,
            time=time,
            entry=entry,
            count=count,
            by=by,
            law=options.names(law),
            failure=options.names(failure),
            confidence=share,
            time_unit=time_unit,
            sheet=sheet,
            time_limit=options.seconds(time_limit),
        )
    delivery.deliver(found)


COMMANDS = (fit,)
