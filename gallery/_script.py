"""What the scripts share: their command line, and a figure that is saved and never shown."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from statespace.errors import StateSpaceError
from statespace.files import replacing

__all__ = ["figure", "run"]


def run(main: Callable[[Path], None]) -> None:
    """Call a script's `main` with the folder named on the command line, which is made if need be."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where pictures go; by default, here")
    folder = parser.parse_args().folder
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Some consoles have no Greek letters.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        main(folder)
    except (OSError, StateSpaceError) as error:
        parser.exit(2, f"{error}\n")
    print(f"Pictures are in {folder.resolve()}")


@contextmanager
def figure(path: Path, *, rows: int = 1, columns: int = 1) -> Iterator[Any]:
    """Yield one Matplotlib ``Axes``, or a flat array of several, and then save their figure."""
    from matplotlib.figure import Figure

    size = (6.4, 3.8 * rows) if columns == 1 else (min(4.8 * columns, 11), 3.5 * rows)
    sheet = Figure(figsize=size, layout="constrained")
    axes = sheet.subplots(rows, columns, squeeze=False).ravel()
    yield axes if len(axes) > 1 else axes[0]
    with replacing(path) as partial:
        sheet.savefig(partial, dpi=100)
