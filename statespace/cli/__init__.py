"""The command line, and the report: the one place that joins generators, solvers and drawing."""

from __future__ import annotations

import gc

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Run the command ``statespace``, and exit with its status."""
    # Imports make many lasting objects and little garbage, and collecting over them slows a short run.
    gc.set_threshold(100_000)
    from statespace.cli.application import run

    status = run(arguments)
    gc.freeze()
    raise SystemExit(status)
