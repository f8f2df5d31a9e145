"""Time and memory of reading transition tables of 10,000 and 100,000 rows. Both should grow as the file does.

Run ``python benchmarks/reading.py``, or with ``--quick`` for tables a fifth of the size and less.
Each table is read in a process of its own; imports are left out of both figures.
"""

from __future__ import annotations

import argparse
import csv
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import openpyxl
import psutil

from statespace import Table
from statespace.generators import load

KINDS = (("rates", ".csv"), ("laws", ".csv"), ("rates", ".xlsx"))
MOST_GROWTH = 1.5
"""The target: a row of the larger table costs at most this many times a row of the smaller."""


def rows(kind: str, count: int) -> Iterator[list[object]]:
    """A ring with a way back from each state. No two rows have the same numbers, which is the slowest case."""
    draw = random.Random(1).uniform
    states = count // 2
    yield ["from", "to", "rate" if kind == "rates" else "law", "from_is_down"]
    for state in range(states):
        for target in (state + 1) % states, state // 2:
            timing = draw(0.1, 0.9) if kind == "rates" else f"weibull(shape={draw(1, 3):.6f}, scale={draw(10, 90):.6f})"
            yield [f"state {state}", f"state {target}", timing, "yes" if state % 10 == 9 else "no"]


def write(path: Path, kind: str, count: int) -> None:
    """Save a table."""
    if path.suffix == ".csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows(kind, count))
        return
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()
    for row in rows(kind, count):
        sheet.append(row)
    workbook.save(path)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure(path: str) -> None:
    """Print the seconds, the added bytes and the transitions of one reading."""
    for module in ("scipy.sparse.csgraph", "statespace.generators.files.spreadsheets"):
        import_module(module)
    held, start = psutil.Process().memory_info().rss, time.perf_counter()
    graph = load(path).generate()
    print(json.dumps([time.perf_counter() - start, peak_bytes() - held, graph.size()]))


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        return measure(options.measure)
    counts = (2_000, 6_000) if options.quick else (10_000, 100_000)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, suffix in KINDS:
            figures = []
            for count in counts:
                write(path := Path(folder, f"table{suffix}"), kind, count)
                run = subprocess.run([sys.executable, __file__, "--measure", path], stdout=subprocess.PIPE, check=True)
                seconds, memory, transitions = json.loads(run.stdout)
                assert transitions == count
                figures.append((seconds, memory / 1e6))
            for what, small, large in zip(("seconds", "MB"), *figures, strict=True):
                growth = (large / counts[1]) / (small / counts[0])
                cells = (f"{small:.3g}", f"{large:.3g}", f"{growth:.2f}", f"<= {MOST_GROWTH}", growth <= MOST_GROWTH)
                results.append((f"{kind}{suffix}", what, *cells))
    columns = ("table", "measure", *(f"{count:,} rows" for count in counts), "ratio per row", "target", "met")
    print(Table(columns, results, "Reading a transition table"))


if __name__ == "__main__":
    main()
