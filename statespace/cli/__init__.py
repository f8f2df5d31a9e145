"""The command line, and the report: the one place that joins generators, solvers and drawing."""

from __future__ import annotations

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Run the command ``statespace``, and exit with its status."""
    from statespace.cli.application import run

    raise SystemExit(run(arguments))
