"""The commands that solve a model many times: sweeps, optima, sensitivities, importance and uncertainty."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from statespace.cli import options
from statespace.cli.options import AsJson, At, Clocks, Down, Measures, ModelFile, Seed, Set, SolverName, Tolerance
from statespace.errors import ModelError, located, unknown

__all__ = ["COMMANDS"]

_SOME_POINTS_FAILED = 1
_INTERRUPTED = 130
_SECONDS_TO_CONNECT = 10

TableFile = Annotated[Path | None, Option("-o", "--output", metavar="FILE", help="Also save it as .csv or .json.")]
PlotFile = Annotated[Path | None, Option("--plot", metavar="FILE", help="Also plot it as .png, .svg or .pdf.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
OneTime = Annotated[str | None, Option("--at", metavar="T", help="The time for measures of time.")]


def _repeated(flag: str, form: str, text: str) -> Any:
    return Option(flag, metavar=form, help=f"{text} May be repeated.")


@dataclass(frozen=True)
class _Delivery:
    """Where a study's table goes. The names are checked before any work starts."""

    as_json: bool
    table_file: Path | None
    plot_file: Path | None

    def __post_init__(self) -> None:
        from statespace.solvers.studies.tables import check_plot_name

        if self.table_file is not None and self.table_file.suffix.lower() not in (".csv", ".json"):
            raise unknown("table format", self.table_file.suffix, (".csv", ".json"))
        if self.plot_file is not None:
            check_plot_name(self.plot_file)
        for path in filter(None, (self.table_file, self.plot_file)):
            if not path.parent.is_dir():
                raise ModelError(f"cannot write {path}: there is no folder {path.parent}")

    def deliver(self, study: Any) -> None:
        if self.as_json:
            options.print_json(study.to_dict())
        else:
            print(study)
        if self.table_file is not None:
            study.save(self.table_file)
        if self.plot_file is not None and len(study):
            study.save_plot(self.plot_file)
        if getattr(study, "interrupted", False):
            raise Exit(_INTERRUPTED)
        if getattr(study, "failed", 0):
            raise Exit(_SOME_POINTS_FAILED)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """The client of a Dask scheduler, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        yield client


def _all_names(given: list[str] | None) -> list[str]:
    return [name for each in given or () for name in options.names(each) or ()]


def sweep(
    model: ModelFile,
    vary: Annotated[
        list[str] | None,
        _repeated("--vary", "NAME=LOW:HIGH:POINTS", "A grid. Add ':log' for equal ratios, or give a list: NAME=1,2,5."),
    ] = None,
    measures: Measures = None,
    at: At = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    as_json: AsJson = False,
) -> None:
    """Give measures on a grid of parameter values.

    The exit status is 1 if some point could not be solved, and 130 after Ctrl-C. The other rows are kept.

    \b
    Example:
      statespace sweep compressor.yaml --vary mttr=100:900:9 --plot mttr.png
    """
    from statespace import solvers

    delivery, subject = _Delivery(as_json, output, plot), options.open_model(model, set_, clocks, down)
    with _cluster(scheduler) as executor:
        study = solvers.sweep(
            subject,
            vary=options.assignments(vary, "--vary", "NAME=LOW:HIGH:POINTS"),
            measures=options.names(measures),
            at=options.times(at),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
        )
    delivery.deliver(study)


def optimize(
    model: ModelFile,
    vary: Annotated[list[str] | None, _repeated("--vary", "NAME=LOW:HIGH", "A parameter and its bounds.")] = None,
    minimize: Annotated[
        str | None, Option("--minimize", metavar="MEASURE", help="A measure, a reward or an expression.")
    ] = None,
    maximize: Annotated[str | None, Option("--maximize", metavar="MEASURE", help="The same, to be greatest.")] = None,
    subject_to: Annotated[
        list[str] | None, _repeated("--subject-to", "CONSTRAINT", 'Such as "availability>=0.999".')
    ] = None,
    integer: Annotated[
        list[str] | None, _repeated("--integer", "NAME,NAME", "Keep these whole, as counts are anyway.")
    ] = None,
    at: OneTime = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    as_json: AsJson = False,
) -> None:
    """Find the best parameter values within bounds and constraints.

    \b
    Example:
      statespace optimize age-replacement.yaml --vary T=1000:200000 --minimize cost
    """
    from statespace import solvers

    delivery, subject = _Delivery(as_json, output, plot), options.open_model(model, set_, clocks, down)
    with _cluster(scheduler) as executor:
        study = solvers.optimize(
            subject,
            vary=options.assignments(vary, "--vary", "NAME=LOW:HIGH"),
            minimize=minimize,
            maximize=maximize,
            subject_to=subject_to or (),
            integer=_all_names(integer),
            at=options.times(at),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
        )
    delivery.deliver(study)


def sensitivity(
    model: ModelFile,
    vary: Annotated[list[str] | None, _repeated("--vary", "NAME,NAME", "The parameters; by default all.")] = None,
    measures: Measures = None,
    at: At = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    as_json: AsJson = False,
) -> None:
    """Give the derivative and the elasticity by each parameter.

    \b
    Example:
      statespace sensitivity cold-standby.yaml --measures unavailability,mttf --plot tornado.png
    """
    from statespace import solvers

    delivery, subject = _Delivery(as_json, output, plot), options.open_model(model, set_, clocks, down)
    with _cluster(scheduler) as executor:
        study = solvers.sensitivity(
            subject,
            vary=_all_names(vary) or None,
            measures=options.names(measures),
            at=options.times(at),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
        )
    delivery.deliver(study)


def importance(
    model: ModelFile,
    at: Annotated[str | None, Option("--at", metavar="T", help="Over a mission this long, not the long run.")] = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    as_json: AsJson = False,
) -> None:
    """Rank the components by their part in the downtime and the outages.

    \b
    Example:
      statespace importance compressor.yaml
    """
    from statespace import solvers

    delivery, subject = _Delivery(as_json, output, plot), options.open_model(model, set_, clocks, down)
    delivery.deliver(solvers.importance(subject, at=options.times(at), solver=solver, tolerance=tolerance, seed=seed))


def uncertainty(
    model: ModelFile,
    vary: Annotated[list[str] | None, _repeated("--vary", "NAME=LAW", "A parameter's distribution.")] = None,
    error_factor: Annotated[
        list[str] | None,
        _repeated("--error-factor", "NAME=FACTOR", "Lognormal, with the 95th percentile FACTOR times the value."),
    ] = None,
    samples: Annotated[int, Option("--samples", metavar="N", help="Rounded up to a power of 2.")] = 1024,
    percentiles: Annotated[str, Option("--percentiles", metavar="P,P,...", help="From 0 to 100.")] = "5,50,95",
    measures: Measures = None,
    at: At = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    output: TableFile = None,
    plot: PlotFile = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    as_json: AsJson = False,
) -> None:
    """Carry the uncertainty of parameters through to percentiles of the measures.

    \b
    Examples:
      statespace uncertainty compressor.yaml --error-factor mttr=2 --plot spread.png
      statespace uncertainty compressor.yaml --vary "mttr=uniform(low=400, high=900)"
    """
    from statespace import solvers

    delivery, subject = _Delivery(as_json, output, plot), options.open_model(model, set_, clocks, down)
    factors = options.assignments(error_factor, "--error-factor", "NAME=FACTOR")
    with located(subject="--error-factor"):
        error_factors = {name: options.number(text) for name, text in factors.items()}
    with located(subject="--percentiles"):
        levels = [options.number(text) for text in percentiles.split(",")]
    with _cluster(scheduler) as executor:
        study = solvers.uncertainty(
            subject,
            vary=options.assignments(vary, "--vary", "NAME=LAW"),
            error_factors=error_factors,
            samples=samples,
            percentiles=levels,
            measures=options.names(measures),
            at=options.times(at),
            solver=solver,
            tolerance=tolerance,
            seed=seed,
            executor=executor,
        )
    delivery.deliver(study)


COMMANDS = (sweep, optimize, sensitivity, importance, uncertainty)
