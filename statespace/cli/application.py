"""The commands gathered into one program, and what it does with errors and warnings."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from statespace import __version__
from statespace.cli import checking, cut_sets, deciding, distribution, fitting, outputs, ranking, solving, studies
from statespace.cli.advice import in_flags
from statespace.errors import StateSpaceError, StateSpaceWarning, collecting_warnings
from statespace.table import printable

__all__ = ["application", "run"]

_PIPE_CLOSED = 1
_FAULTY_INPUT = 2
_INTERRUPTED = 130

_COMMANDS = {
    command.__name__: command
    for module in (solving, checking, fitting, studies, ranking, deciding, distribution, cut_sets, outputs)
    for command in module.COMMANDS
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"statespace {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Availability of repairable systems, from component rules.

    \b
    Example:
      statespace example compressor
      statespace solve compressor.yaml
    """


def _with_commands(names: Iterable[str]) -> typer.Typer:
    # Help is plain text, so that nothing in a user's names is read as markup and Rich need not load.
    program = typer.Typer(
        add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True
    )
    program.callback()(_program)
    for name in names:
        program.command(name)(_COMMANDS[name])
    return program


application = _with_commands(_COMMANDS)


def _say(kind: str, message: object) -> None:
    with suppress(OSError):
        print(f"{kind}: " + "\n".join(map(printable, in_flags(str(message)).split("\n"))), file=sys.stderr)


def _with_percentiles_joined(arguments: list[str]) -> list[str]:
    """``--percentiles`` takes one text, so a repeat gets the items of those before it."""
    joined, given = list(arguments), []
    for place, argument in enumerate(arguments):
        if place and arguments[place - 1] == "--percentiles":
            given.append(argument)
            joined[place] = ",".join(given)
        elif argument.startswith("--percentiles="):
            given.append(argument.partition("=")[2])
            joined[place] = "--percentiles=" + ",".join(given)
    return joined


def _status(arguments: list[str]) -> int:
    # Preparing to read options takes longer than solving a small model, so it is done only for those that may come.
    program = _with_commands(arguments[:1]) if arguments and arguments[0] in _COMMANDS else application
    try:
        if len(arguments) == 2 and arguments[0] == "solve" and os.path.isfile(arguments[1]) and arguments[1][0] != "-":
            solving.solve(Path(arguments[1]))
        else:
            program(args=_with_percentiles_joined(arguments), prog_name="statespace", windows_expand_args=False)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except SystemExit as stop:
        return int(stop.code or 0)
    finally:
        # What is still buffered meets a full disk or a closed pipe only now.
        if sys.stdout is not None:
            sys.stdout.flush()
    return 0


def _drop_output() -> None:
    """Python would try to write what is buffered once more as it exits, and complain."""
    with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())


def run(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say("warning", message)

    with warnings.catch_warnings(), collecting_warnings({}):
        warnings.simplefilter("always", StateSpaceWarning)
        warnings.showwarning = show_warning
        try:
            return _status(sys.argv[1:] if arguments is None else arguments)
        except OSError as error:
            _drop_output()
            if isinstance(error, BrokenPipeError):
                return _PIPE_CLOSED
            _say("error", f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
            return _FAULTY_INPUT
        except StateSpaceError as error:
            _say("error", error)
            return _FAULTY_INPUT
        except MemoryError:
            _say("error", "the machine ran out of memory. Make the model smaller, or use --solver simulation")
            return _FAULTY_INPUT
