"""What a curve of 200 points costs, beside its last point alone.

    python benchmarks/curve_points.py [--runs N] [--quick]

The exit status is 1 if a curve costs more than twice that point, or if the two differ there.
"""

from __future__ import annotations

import argparse
import statistics
import sys
import time
from pathlib import Path

import numpy as np

from statespace.generators import load
from statespace.graph import StateGraph
from statespace.solvers import solve
from statespace.table import Table

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
WORK = (("plant-10.yaml", "expm", 1000.0), ("compressor.yaml", "semi-markov", 12000.0))
POINTS, MOST = 200, 2.0


def timed(graph: StateGraph, solver: str, times: np.ndarray) -> tuple[float, float, float]:
    """The seconds that a fresh solve takes, and the unavailability at the last time with its error."""
    started = time.perf_counter()
    result = solve(graph, solver)
    values = result.unavailability_at(times)
    return time.perf_counter() - started, values[-1], result.error("unavailability_at", times)[-1]


def measure(model: str, solver: str, horizon: float, runs: int) -> tuple:
    """One row of the table, from interleaved runs after one that loads the solver."""
    graph = load(CASES / model).generate()
    grid = np.linspace(0, horizon, POINTS + 1)[1:]
    _, value, error = timed(graph, solver, grid[-1:])
    pairs = [(timed(graph, solver, grid[-1:]), timed(graph, solver, grid)) for _ in range(runs)]
    point, curve = (statistics.median(run[0] for run in side) for side in zip(*pairs, strict=True))
    _, last, last_error = pairs[-1][1]
    agree = bool(abs(last - value) <= error + last_error)
    ratio = curve / point
    return model, solver, horizon, round(point, 3), round(curve, 3), round(ratio, 2), agree, agree and ratio <= MOST


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=7, metavar="N", help="runs of each (default 7)")
    parser.add_argument("--quick", action="store_true", help="one run, to see that it works; the target does not count")
    options = parser.parse_args()
    rows = [measure(*work, 1 if options.quick else max(1, options.runs)) for work in WORK]
    columns = ("model", "solver", "last time", "1 point, s", f"{POINTS} points, s", "ratio", "agree", "met")
    print(Table(columns, rows, notes=[f"Target: a ratio of at most {MOST:g}. Times are medians of interleaved runs."]))
    return 0 if options.quick or all(row[-1] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
