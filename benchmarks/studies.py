"""What a sweep and all sensitivities cost, beside plain solves.

    python benchmarks/studies.py [--runs N] [--quick]

The exit status is 1 if a target is missed, or if a study disagrees with the plain solves.
"""

from __future__ import annotations

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from statespace import Exponential, Parameter
from statespace.generators import Component, Crews, System, k_of_n, load
from statespace.solvers import sensitivity, solve, sweep
from statespace.table import Table

STANDBY = Path(__file__).resolve().parents[1] / "tests" / "cases" / "cold-standby.yaml"
LEAST_SPEED_UP, MOST_SOLVES = 10.0, 4.0


def plant(size: int) -> System:
    """The reference model plant-10, or its first units, with a parameter for each rate."""
    units = [
        Component(
            f"u{n}",
            wear={
                "O -> D": Exponential(rate=Parameter(f"a{n}", 0.001 + 0.0001 * n)),
                "D -> F": Exponential(rate=Parameter(f"b{n}", 0.002 + 0.00014 * n)),
            },
            repair={"F -> O": Exponential(rate=Parameter(f"m{n}", 0.05 + 0.0025 * n))},
        )
        for n in range(size)
    ]
    crews = Crews(count=2, queue="preemptive", members=[unit.name for unit in units])
    return System(k_of_n(size - 2, *units), policies=[crews])


def timed(works: list[Callable[[], Any]], runs: int) -> tuple[list[float], list[Any]]:
    """The median seconds of each work, from interleaved runs after one that loads the solvers, and its answer."""
    answers, seconds = [work() for work in works], [[] for _ in works]
    for _ in range(runs):
        for work, taken in zip(works, seconds, strict=True):
            started = time.perf_counter()
            work()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in seconds], answers


def sweep_row(points: int, runs: int) -> tuple:
    """A sweep against a loop that loads and solves."""
    values = np.linspace(0.01, 1, points).tolist()

    def swept() -> list[float]:
        return sweep(load(STANDBY), vary={"α1": values}, measures="availability")["availability"]

    def looped() -> list[float]:
        return [solve(load(STANDBY).with_parameters(α1=value)).availability for value in values]

    (study, plain), answers = timed([swept, looped], runs)
    agree, ratio = bool(np.allclose(*answers, rtol=1e-12, atol=0)), plain / study
    work, target = f"sweep of {points:,} points: times faster", f">= {LEAST_SPEED_UP:g}"
    return work, round(study, 3), round(plain, 3), round(ratio, 1), target, agree, agree and ratio >= LEAST_SPEED_UP


def sensitivity_row(size: int, runs: int) -> tuple:
    """All sensitivities against one solve, both from the rules."""
    (study, plain), (table, _) = timed(
        [lambda: sensitivity(plant(size)), lambda: solve(plant(size)).unavailability], runs
    )
    above, below = (solve(plant(size).with_parameters(a0=0.001 + step)).unavailability for step in (1e-6, -1e-6))
    agree, ratio = math.isclose(table.derivatives()["a0"], (above - below) / 2e-6, rel_tol=1e-4), study / plain
    work, target = f"{len(table)} sensitivities of plant-{size}: solves", f"<= {MOST_SOLVES:g}"
    return work, round(study, 3), round(plain, 3), round(ratio, 1), target, agree, agree and ratio <= MOST_SOLVES


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="runs of each (default 3)")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it works; no target counts")
    options = parser.parse_args()
    points, size, runs = (30, 5, 1) if options.quick else (1000, 10, max(1, options.runs))
    rows = [sweep_row(points, runs), sensitivity_row(size, runs)]
    columns = ("work", "study, s", "plain, s", "ratio", "target", "agree", "met")
    print(Table(columns, rows, notes=["Times are medians of interleaved runs, and include building the graph."]))
    return 0 if options.quick or all(row[-1] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
