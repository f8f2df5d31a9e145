"""The commands that solve a model at many values of its parameters: sweeps, optima and uncertainty."""

from typing import Annotated, Any

from typer import Option

from statespace.arguments import read_number, vary_without_units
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
from statespace.errors import ModelError, located
from statespace.files import planned_outputs
from statespace.model import Model

__all__ = ["COMMANDS"]

OneTime = Annotated[list[str] | None, Option("--at", metavar="T", help="The time for measures of time.")]


def _vary(given: list[str] | None, form: str, subject: Any) -> dict[str, Any]:
    """The values of ``--vary`` in plain numbers. A graph has no parameters, which the study will say."""
    vary = options.assignments(given, "--vary", form)
    return vary_without_units(vary, subject) if isinstance(subject, Model) else vary


def sweep(
    model: ModelFile,
    vary: Annotated[
        list[str] | None,
        repeated("--vary", "NAME=LOW:HIGH:POINTS", "A grid. Add ':log' for equal ratios, or give a list: NAME=1,2,5."),
    ] = None,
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
    """Give measures on a grid of parameter values.

    The exit status is 1 if some point could not be solved, and 130 after Ctrl-C. The other rows are kept.

    \b
    Example:
      statespace sweep compressor.yaml --vary mttr=100:900:9 --plot mttr.png
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, plot)
    subject = options.open_model(model, set_, clocks, down, sheet, output, plot, vary=vary)
    with cluster(scheduler) as executor:
        study = solvers.sweep(
            subject,
            vary=_vary(vary, "NAME=LOW:HIGH:POINTS", subject),
            measures=options.formulas(options.names(measures), subject),
            at=options.times(at, subject),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
            time_limit=options.seconds(time_limit),
        )
    delivery.deliver(study)


def optimize(
    model: ModelFile,
    vary: Annotated[list[str] | None, repeated("--vary", "NAME=LOW:HIGH", "A parameter and its bounds.")] = None,
    minimize: Annotated[
        str | None, Option("--minimize", metavar="MEASURE", help="A measure, a reward or an expression.")
    ] = None,
    maximize: Annotated[str | None, Option("--maximize", metavar="MEASURE", help="The same, to be greatest.")] = None,
    subject_to: Annotated[
        list[str] | None, repeated("--subject-to", "CONSTRAINT", 'Such as "availability>=0.999".')
    ] = None,
    integer: Annotated[
        list[str] | None, repeated("--integer", "NAME,NAME", "Keep these whole, as counts are anyway.")
    ] = None,
    at: OneTime = None,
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
    """Find the best parameter values within bounds and constraints.

    \b
    Example:
      statespace optimize age-replacement.yaml --vary T=1000:200000 --minimize cost
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, plot)
    subject = options.open_model(model, set_, clocks, down, sheet, output, plot, vary=vary)
    with cluster(scheduler) as executor:
        study = solvers.optimize(
            subject,
            vary=_vary(vary, "NAME=LOW:HIGH", subject),
            minimize=minimize and options.formulas([minimize], subject)[0],
            maximize=maximize and options.formulas([maximize], subject)[0],
            subject_to=options.formulas(subject_to, subject) or (),
            integer=options.names(integer) or (),
            at=options.times(at, subject),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
            time_limit=options.seconds(time_limit),
        )
    delivery.deliver(study)


def uncertainty(
    model: ModelFile,
    vary: Annotated[list[str] | None, repeated("--vary", "NAME=DISTRIBUTION", "A parameter's distribution.")] = None,
    error_factor: Annotated[
        list[str] | None,
        repeated("--error-factor", "NAME=FACTOR", "Lognormal, with the 95th percentile FACTOR times the value."),
    ] = None,
    fit: Annotated[
        list[str] | None,
        repeated(
            "--fit",
            "NAME,NAME=FILE",
            "A distribution's parameters, from records or a saved fit; FILE#GROUP for a group.",
        ),
    ] = None,
    samples: Annotated[int, Option("--samples", metavar="N", help="Rounded up to a power of 2.")] = 1024,
    percentiles: Annotated[str, Option("--percentiles", metavar="P,P,...", help="From 0 to 100.")] = "5,50,95",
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
    """Carry the uncertainty of parameters through to percentiles of the measures.

    \b
    Examples:
      statespace uncertainty compressor.yaml --error-factor mttr=2 --plot spread.png
      statespace uncertainty compressor.yaml --vary "mttr=uniform(low=400, high=900)"
    """
    from statespace import solvers

    delivery = Delivery(as_json, output, plot)
    subject = options.open_model(model, set_, clocks, down, sheet, output, plot)
    distributions = _vary(vary, "NAME=DISTRIBUTION", subject)
    for names, source in options.assignments(fit, "--fit", "NAME,NAME=FILE").items():
        from statespace.fitting.saved import load_fit

        if names in distributions:
            raise ModelError(f"--fit and --vary both give {names!r}")
        with planned_outputs(filter(None, (output, plot))):
            distributions[names] = load_fit(source)
    factors = options.assignments(error_factor, "--error-factor", "NAME=FACTOR")
    with located(subject="--error-factor"):
        error_factors = {name: read_number(text) for name, text in factors.items()}
    with located(subject="--percentiles"):
        levels = [read_number(text.strip().removesuffix("%")) for text in percentiles.split(",")]
    with cluster(scheduler) as executor:
        study = solvers.uncertainty(
            subject,
            vary=distributions,
            error_factors=error_factors,
            samples=samples,
            percentiles=levels,
            measures=options.formulas(options.names(measures), subject),
            at=options.times(at, subject),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
            time_limit=options.seconds(time_limit),
        )
    delivery.deliver(study)


COMMANDS = (sweep, optimize, uncertainty)
