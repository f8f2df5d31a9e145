"""The commands that rank parameters and components by their effect."""

from typing import Annotated

from typer import Option

from statespace.cli import options
from statespace.cli.delivery import Delivery, PlotFile, Scheduler, TableFile, cluster
from statespace.cli.options import (
    AsJson,
    At,
    Clocks,
    Down,
    Measures,
    ModelFile,
    Seed,
    Set,
    Sheet,
    SolverName,
    TimeLimit,
    Tolerance,
    repeated,
)

__all__ = ["COMMANDS"]


def sensitivity(
    model: ModelFile,
    vary: Annotated[list[str] | None, repeated("--vary", "NAME,NAME", "The parameters; by default all.")] = None,
    measures: Measures = None,
    at: At = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Give the derivative and the elasticity by each parameter.

    \b
    Example:
      statespace sensitivity cold-standby.yaml --measures unavailability,mttf --plot tornado.png
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, plot)
    subject = options.open_model(model, set_, clocks, down, sheet, output, plot)
    with cluster(scheduler) as executor:
        study = solvers.sensitivity(
            subject,
            vary=options.names(vary) or None,
            measures=options.formulas(options.names(measures), subject),
            at=options.times(at, subject),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
            time_limit=options.seconds(time_limit),
        )
    delivery.deliver(study)


def importance(
    model: ModelFile,
    of: Annotated[str, Option("--of", metavar="MEASURE", help="A measure or a reward.")] = "unavailability",
    at: Annotated[
        list[str] | None, Option("--at", metavar="T", help="Over a mission this long, not the steady state.")
    ] = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
    as_json: AsJson = False,
) -> None:
    """Rank the bad actors by the gain from a component that never fails, and share the loss out.

    \b
    Examples:
      statespace importance compressor.yaml
      statespace importance compressor.yaml --of failure_frequency --plot pareto.png
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, plot)
    subject = options.open_model(model, set_, clocks, down, sheet, output, plot)
    study = solvers.importance(
        subject,
        of=of,
        at=options.times(at, subject),
        solver=solver,
        tolerance=tolerance,
        seed=seed,
        time_limit=options.seconds(time_limit),
    )
    delivery.deliver(study)


COMMANDS = (sensitivity, importance)
