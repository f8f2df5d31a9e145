"""Running the Graphviz that the pygraphviz wheel bundles.

It runs in a process of its own. Graphviz aborts on some graphs, cannot be interrupted and writes to
standard error from C, none of which may reach a notebook that holds someone's work.
"""

from __future__ import annotations

import json
import subprocess
import sys

from statespace.errors import StateSpaceError

__all__ = ["render"]

_PROGRAM = """
import json, sys
job = json.load(sys.stdin.buffer)
sys.path[:] = job["path"]
from pygraphviz import AGraph
graph = AGraph(string=job["source"])
graph.graph_attr.update(job["settings"])
sys.stdout.buffer.write(graph.draw(format=job["format"], prog=job["engine"]))
"""
_WAY_OUT = "Draw fewer states (max_drawn), or write a .dot file"


def render(source: str, engine: str, format: str, settings: dict[str, str], *, seconds: float | None = None) -> bytes:
    """The picture that `engine` makes of DOT text with some more graph attributes, within `seconds` if given."""
    path = [entry for entry in sys.path if entry and isinstance(entry, str)]
    job = {"path": path, "source": source, "engine": engine, "format": format, "settings": settings}
    try:
        # -P keeps the working folder, which may hold anyone's files, off the import path.
        command = [sys.executable, "-P", "-c", _PROGRAM]
        done = subprocess.run(command, input=json.dumps(job).encode(), capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise StateSpaceError(f"Graphviz did not finish in {seconds:g} s. {_WAY_OUT}") from None
    except OSError as error:
        raise StateSpaceError(f"cannot start Python to run Graphviz: {error}. Write a .dot file") from None
    if done.returncode or not done.stdout:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2].rstrip(".")
        way_out = "Install it: pip install pygraphviz" if "ModuleNotFoundError" in cause else _WAY_OUT
        raise StateSpaceError(f"Graphviz could not make the {format}: {cause or 'it stopped'}. {way_out}")
    return done.stdout
