"""The command that finds the minimal cut sets."""

from typing import Annotated

from typer import Option

from statespace.cli import options
from statespace.cli.delivery import Delivery, TableFile
from statespace.cli.options import AsJson, Clocks, Down, ModelFile, Seed, Set, Sheet, TimeLimit, Tolerance

__all__ = ["COMMANDS"]


def cuts(
    model: ModelFile,
    order: Annotated[int | None, Option("--order", metavar="K", help="Only the sets of up to K members.")] = None,
    top: Annotated[int, Option("--top", metavar="N", help="List the N most probable; 0 only counts.")] = 20,
    at: Annotated[
        list[str] | None, Option("--at", metavar="T", help="Probabilities at this time, not in the steady state.")
    ] = None,
    tolerance: Tolerance = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    output: TableFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
    phase: options.OnePhase = None,
) -> None:
    """Count the minimal cut sets, and list the most probable.

    \b
    Example:
      statespace cuts compressor.yaml
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, None)
    subject = options.open_model(model, set_, clocks, down, sheet, output, phase=phase)
    study = solvers.cuts(
        subject,
        order=order,
        top=top,
        at=options.times(at, subject),
        tolerance=tolerance,
        seed=seed,
        time_limit=options.seconds(time_limit),
    )
    delivery.deliver(study)


COMMANDS = (cuts,)
