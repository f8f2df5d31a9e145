"""The commands that write files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from statespace.cli import options
from statespace.cli.options import (
    AsJson,
    Clocks,
    Counting,
    Down,
    MaxStates,
    ModelFile,
    Seed,
    Set,
    Sheet,
    SolverName,
    TimeLimit,
    Tolerance,
)
from statespace.deadline import deadline
from statespace.errors import ModelError
from statespace.files import write_text

__all__ = ["COMMANDS"]

Output = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]


def example(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The example to write.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the gallery, or write one of its model files here.

    \b
    Example:
      statespace example compressor
    """
    from statespace import gallery

    if name is None:
        if as_json:
            options.print_json(gallery.examples().to_dict())
        else:
            print(gallery.examples())
        return
    source = gallery.example_path(name)
    files = [source, *sorted(source.parent.glob(f"{source.stem}.*.csv"))]
    texts = {Path(each.name): each.read_text(encoding="utf-8") for each in files}
    for target, text in texts.items():
        if target.exists() and (not target.is_file() or target.read_bytes() != text.encode()):
            raise ModelError(f"{target} is already here and differs from the example. Move it away first")
    for target, text in texts.items():
        write_text(target, text)
    print(f"Wrote {', '.join(map(str, texts))}. Next: statespace solve {source.name}")


def draw(
    model: ModelFile,
    output: Output,
    structure: Annotated[bool, Option("--structure", help="Draw the block diagram, not the states.")] = False,
    states: Annotated[bool, Option("--states", help="Draw the states of a fault tree, not its gates.")] = False,
    probabilities: Annotated[
        bool, Option("--probabilities", help="Show the steady-state probability of each state or gate.")
    ] = False,
    at: Annotated[str | None, Option("--at", metavar="T", help="Show the probabilities at this time.")] = None,
    max_drawn: Annotated[int, Option("--max-drawn", metavar="N", min=1, help="The most states to show.")] = 100,
    counting: Counting = True,
    max_states: MaxStates = None,
    time_limit: TimeLimit = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
    phase: options.OnePhase = None,
) -> None:
    """Draw the state diagram, or a fault tree, as SVG, PNG, PDF or DOT.

    \b
    Examples:
      statespace draw compressor.yaml -o compressor.svg --probabilities
      statespace draw tree.xml -o tree.svg --at 1yr
    """
    from statespace import drawing, solvers

    system = options.open_model(model, set_, clocks, down, sheet, output, phase=phase)
    if structure and states:
        raise ModelError("give --structure or --states, not both")
    times, tree = options.times(None if at is None else [at], system), getattr(system, "fault_tree", None)
    if times and len(times) > 1:
        raise ModelError("a drawing takes one time (--at T)")
    time, solves = times[0] if times else None, probabilities or at is not None
    has_gate_probabilities = tree is not None and tree.is_static and not system.phases
    with deadline(options.seconds(time_limit)):
        if has_gate_probabilities and not states:
            found = solvers.gate_probabilities(system, at=time) if solves or _is_constant(system) else None
            drawing.draw_structure(system, output, probabilities=found)
        elif structure and at is not None:
            raise ModelError("--at is for the states, or for the gates of a static fault tree. Leave out --structure")
        elif structure or (tree is not None and not (states or solves)):
            drawing.draw_structure(system, output)
        else:
            # Given the model, it can show the nearest states of a graph that is too large to generate.
            drawn = options.graph_of(system, counting, max_states) if solves or max_states or not counting else system
            drawing.draw(drawn, output, result=solvers.solve(drawn) if solves else None, at=time, max_drawn=max_drawn)


def _is_constant(system: Any) -> bool:
    """Whether every event of a fault tree has a probability, so that its gates need no mission time."""
    return not system.fault_tree.unquantified and all(each.law.is_immediate for each in system.event_form().events)


def export(
    model: ModelFile,
    output: Output,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
    phase: options.OnePhase = None,
) -> None:
    """Write the model in another format.

    By the extension: a transition table (.csv, .tsv, .xlsx), the generator matrix (.mtx, .mat),
    .graphml, .prism, an Open-PSA fault tree (.xml), or a model file (.yaml, .json).

    \b
    Example:
      statespace export cold-standby.yaml -o cold-standby.prism
    """
    from statespace.exporting import export as write

    write(options.open_model(model, set_, clocks, down, sheet, output, phase=phase), output)


def report(
    model: ModelFile,
    output: Output,
    at: Annotated[str | None, Option("--at", metavar="T", help="The mission time of a fault tree.")] = None,
    solver: SolverName = None,
    tolerance: Tolerance = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    max_states: MaxStates = None,
    set_: Set = None,
    clocks: Clocks = None,
    down: Down = None,
    sheet: Sheet = None,
) -> None:
    """Write one HTML page with the answer, the diagrams and the checks.

    \b
    Example:
      statespace report compressor.yaml -o compressor.html
    """
    from statespace.cli.report import write_report

    system = options.open_model(model, set_, clocks, down, sheet, output)
    # The file's own text, comments and all, is shown only while it is the whole truth.
    text = None if set_ or clocks or down or sheet else _own_text(model)
    write_report(
        system,
        output,
        source_text=text,
        solver=solver,
        tolerance=tolerance,
        seed=seed,
        max_states=max_states,
        at=None if at is None else options.times([at], system),
        time_limit=options.seconds(time_limit),
    )


def _own_text(model: Path) -> str | None:
    try:
        return model.read_text(encoding="utf-8-sig") if model.suffix.lower() in (".yaml", ".yml", ".json") else None
    except UnicodeError:
        return None


def schema() -> None:
    """Print the JSON Schema of model files, for an editor's completion.

    \b
    Example:
      statespace schema > statespace.schema.json
    """
    from statespace.generators import json_schema

    options.print_json(json_schema())


COMMANDS = (example, draw, export, report, schema)
