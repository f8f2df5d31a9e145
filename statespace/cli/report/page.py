"""Putting the report together. Each part is computed by itself, so one that fails leaves the rest standing."""

from __future__ import annotations

import base64
import hashlib
import os
import platform
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2

from statespace import __version__
from statespace.cli.report.answer import answer
from statespace.cli.report.bad_actors import bad_actors
from statespace.cli.report.component_kinds import component_kinds
from statespace.cli.report.cross_check import cross_check
from statespace.cli.report.downtime import by_state
from statespace.cli.report.fault_tree import TreeSections
from statespace.cli.report.measures import measure_table, tolerance_reached
from statespace.cli.report.over_time import CurvePlots
from statespace.cli.report.pictures import fits_on_a_page, state_picture
from statespace.cli.report.terms import planned_work, state_key
from statespace.cli.report.year import range_of_a_year
from statespace.deadline import OutOfTimeError, sharing_time, time_limited
from statespace.drawing.structure import Structured, draw_structure
from statespace.drawing.style import shortened
from statespace.errors import (
    ModelError,
    StateSpaceError,
    StateSpaceWarning,
    TooLargeError,
    collected_warnings,
    listing,
    warn,
)
from statespace.files import replacing
from statespace.generators import System
from statespace.generators.files import model_text
from statespace.graph import as_state_graph
from statespace.model import Model
from statespace.progress import progress
from statespace.solvers import Result, Solver
from statespace.solvers.core.summary import REDUCTIONS
from statespace.solvers.planning.solving import checked_request, solve_request
from statespace.table import cell_text

__all__ = ["write_report"]

_LIBRARIES = {
    "NumPy": "numpy",
    "SciPy": "scipy",
    "networkx": "networkx",
    "Matplotlib": "matplotlib",
    "PyGraphviz": "pygraphviz",
}
_MOST_ROWS = 500
_LONGEST_ASSUMPTION = 400
_SOLVED_SECTIONS = 5


@dataclass(frozen=True)
class _Part:
    """What a section shows, or the reason why it cannot."""

    content: Any = None
    reason: str = ""


@time_limited
def write_report(
    model_or_graph: Any,
    path: str | os.PathLike[str],
    *,
    source_text: str | None = None,
    solver: Solver | str | None = None,
    tolerance: float | None = None,
    seed: int | None = None,
    max_states: int | None = None,
    time_limit: float | None = None,
    at: Any = None,
) -> None:
    """Write one self-contained HTML page on a model or a graph.

    Parameters
    ----------
    model_or_graph : model, StateGraph, or any networkx graph that `solve` takes
    path : path
        Its name ends in ``.html``.
    source_text : str, optional
        The model as its author wrote it. By default a system's YAML, or a graph's tables.
    solver, tolerance, seed, max_states : optional
        As for `solve`.
    time_limit : float, optional
        The seconds that all the solving may take. A section that it leaves no time for says so.
    at : float, optional
        The mission time of a fault tree. Without repair it is a year by default.
    """
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise ModelError(f"cannot write a report to {os.fspath(path)!r}: the name must end in .html")
    subject = model_or_graph if isinstance(model_or_graph, Model) else as_state_graph(model_or_graph)
    settings = {"tolerance": tolerance, "seed": seed, "max_states": max_states}
    is_tree = isinstance(subject, System) and subject.fault_tree is not None
    if at is not None and not is_tree:
        raise ModelError("only the report on a fault tree takes a mission time. Leave --at out")
    tree = TreeSections(subject, at, seed) if isinstance(subject, System) and is_tree else None
    # The file is opened first, so that a folder that cannot be written is found before the long work.
    with replacing(path) as page:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StateSpaceWarning)
            parts = _parts(subject, source_text, solver, settings, tree)
        cautions = list(dict.fromkeys(str(each.message) for each in caught if each.category is StateSpaceWarning))
        shown = dict.fromkeys([*collected_warnings(), *parts.pop("warnings"), *cautions])
        text = _rendered(**parts, cautions=list(shown))
        page.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    for caution in cautions:
        warn(caution)


def _parts(
    subject: Any,
    source_text: str | None,
    solver: Solver | str | None,
    settings: dict[str, Any],
    tree: TreeSections | None,
) -> dict[str, Any]:
    result, unsolved = None, _Part()
    try:
        result = solve_request(subject, checked_request(solver, **settings))
    except (TooLargeError, OutOfTimeError) as error:
        unsolved = _Part(reason=str(error))
    held = subject.event_form() if isinstance(subject, Model) else subject.arrays
    has_blocks = isinstance(subject, Structured) and bool(subject.components)
    seed = settings["seed"]
    with progress("Report") as report:

        def part(work: str, make: Callable[[], Any]) -> _Part:
            with suppress(OutOfTimeError):
                report(work)
            try:
                with sharing_time(_SOLVED_SECTIONS):
                    return _Part(make())
            except StateSpaceError as error:
                return _Part(reason=str(error))

        def solved(work: str, make: Callable[[Result], Any]) -> _Part:
            return (
                _Part(reason="the model could not be solved.") if result is None else part(work, partial(make, result))
            )

        if tree is not None:
            solved("the mission time", tree.choose_time)
        is_mission, is_constant = tree is not None and tree.is_mission, tree is not None and tree.is_constant
        leading = tree.answer if tree is not None and is_mission else answer
        parts: dict[str, Any] = {
            "answer": unsolved if result is None else part("the answer", partial(leading, result)),
            "measures": None if is_mission else solved("steady-state measures", measure_table),
            "tree": tree
            and {
                "when": tree.when,
                "top": None if is_mission else solved("the top event", tree.answer),
                "cuts": part("cut sets", tree.cut_sets) if subject.fault_tree.is_static else None,
                "events": part("importance", tree.events),
            },
        }
        # Both are taken before the diagram, which asks the result for the states' probabilities too.
        answered = result if result is not None and result.solvers else None
        parts |= {"method": _method(answered) if answered else [], "accuracy": answered and tolerance_reached(answered)}
        graph = None if result is None else part("states", lambda: result.graph).content
        by_kind = isinstance(subject, System) and has_blocks and not fits_on_a_page(graph)
        curves = None if result is None else CurvePlots(subject, result, settings)
        blocks = tree.picture if tree else lambda: draw_structure(subject, title="").svg
        parts |= {
            "year": None if is_mission else solved("a year", partial(range_of_a_year, subject, seed=seed)),
            "actors": solved("bad actors", partial(bad_actors, subject, seed=seed))
            if has_blocks and not is_mission
            else None,
            "downtime": None if by_kind or is_mission else solved("downtime", by_state),
            "blocks": part("blocks", blocks) if has_blocks else None,
            "kinds": part("components", partial(component_kinds, subject)) if by_kind and not is_constant else None,
            "states": None if by_kind or is_constant else part("states", partial(state_picture, subject, result)),
            "curves": {
                name: solved(name, lambda _, name=name: curves.plot(name))  # type: ignore[misc, union-attr]
                for name in ("availability", "reliability")
                if not is_constant
            },
            "check": _Part(reason="a cross-check, since the tree is too large for a second solver.")
            if is_mission and graph is None
            else solved("cross-check", partial(cross_check, subject, settings=settings)),
            "text": part("text", lambda: _model_text(subject) if source_text is None else source_text),
        }
    return parts | {
        "warnings": getattr(held, "cautions", ()) if result is None else result.warnings,
        "planned": planned_work(held),
        "state_key": state_key(held),
        "name": held.heading.name,
        "assumptions": [shortened(each, _LONGEST_ASSUMPTION) for each in held.heading.assumptions],
        "parameters": listing((f"{name} = {each.value:.10g}" for name, each in held.parameters.items()), 200),
    }


def _method(result: Result) -> list[str]:
    size = (
        ""
        if result.states is None
        else f" It worked on {result.states:,} states and {result.transitions:,} transitions."
    )
    reductions = [REDUCTIONS[name] for name in result.reductions]
    return [f"The solver is {result.solver}, because {result.reason}.{size}", *reductions, *result.notes]


def _model_text(subject: Any) -> str:
    if isinstance(subject, System):
        return model_text(subject)
    graph = subject.generate() if isinstance(subject, Model) else subject
    return f"{graph.state_table(max_rows=_MOST_ROWS)}\n\n{graph.transition_table(max_rows=_MOST_ROWS)}"


def _versions() -> str:
    found = [f"statespace {__version__}", f"Python {platform.python_version()}"]
    for name, distribution in _LIBRARIES.items():
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(distribution)}")
    return ", ".join(found)


def _rendered(**parts: Any) -> str:
    def read(name: str) -> str:
        return resources.files("statespace.cli.report").joinpath(name).read_text(encoding="utf-8")

    pages = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    pages.filters["cell"] = cell_text
    pages.filters["points_wide"] = lambda svg: re.findall(r'<svg[^>]* width="([\d.]+)pt"|$', svg)[0] or 0
    script = read("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode("utf-8")).digest()).decode("ascii")
    assets = {"style": read("report.css"), "script": script, "script_hash": digest}
    return pages.from_string(read("report.html")).render(**parts, **assets, versions=_versions())
