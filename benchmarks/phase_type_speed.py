"""The time that `phase-type` takes to reach 1e-3 with ages kept, beside that of `simulation`.

    python benchmarks/phase_type_speed.py [--runs N] [--quick]

Each measure is timed with the compressor's own repairs, and with repairs 1,000 times shorter.
The exit status is 1 if `phase-type` takes more than 10 times as long as `simulation`, if short
repairs make it take more than twice as long, or if the two solvers disagree.
"""

from __future__ import annotations

import argparse
import dataclasses
import statistics
import sys
import time
from pathlib import Path

from statespace.generators import load
from statespace.graph import StateGraph
from statespace.solvers import PhaseType, Simulation, Solver, solve
from statespace.table import Table

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"
WORK = (("compressor.yaml", "mttf"), ("compressor-opportunistic.yaml", "unavailability"))
REPAIRS = (600.0, 0.6)
MOST_RATIO, MOST_SLOWDOWN = 10.0, 2.0


def timed(graph: StateGraph, solver: Solver, measure: str) -> tuple[float, float, float]:
    """The seconds that a fresh solve takes, the measure, and its error."""
    started = time.perf_counter()
    result = solve(graph, solver)
    value = result.measure(measure)
    return time.perf_counter() - started, value, result.error(measure)


def side_by_side(graph: StateGraph, measure: str, tolerance: float, runs: int) -> tuple[float, float, bool]:
    """The median seconds of each solver and whether they agree, from interleaved runs after one that loads them."""
    solvers = PhaseType(tolerance=tolerance), Simulation(tolerance=tolerance)
    (_, ours, our_error), (_, theirs, their_error) = (timed(graph, solver, measure) for solver in solvers)
    pairs = [[timed(graph, solver, measure)[0] for solver in solvers] for _ in range(runs)]
    phases, simulation = map(statistics.median, zip(*pairs, strict=True))
    return phases, simulation, abs(ours - theirs) <= our_error + 2 * their_error


def rows_of(model: str, measure: str, tolerance: float, runs: int) -> list[tuple]:
    """A row of the table for each mean repair time."""
    system = dataclasses.replace(load(CASES / model), clocks="keep")
    found = [side_by_side(system.with_parameters(mttr=mttr).generate(), measure, tolerance, runs) for mttr in REPAIRS]
    rows = []
    for mttr, (phases, simulation, agree) in zip(REPAIRS, found, strict=True):
        ratio, slowdown = phases / simulation, phases / found[0][0]
        met = agree and ratio <= MOST_RATIO and slowdown <= MOST_SLOWDOWN
        rows.append((model, measure, mttr, *(round(x, 3) for x in (phases, simulation, ratio, slowdown)), agree, met))
    return rows


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=5, metavar="N", help="runs of each (default 5)")
    parser.add_argument("--quick", action="store_true", help="one run to 1e-2, to see that it works; no target counts")
    options = parser.parse_args()
    tolerance, runs = (1e-2, 1) if options.quick else (1e-3, max(1, options.runs))
    rows = [row for work in WORK for row in rows_of(*work, tolerance, runs)]
    columns = ("model", "measure", "mttr", "phase-type, s", "simulation, s", "ratio", "slowdown", "agree", "met")
    targets = (
        f"Targets: a ratio of at most {MOST_RATIO:g}, and a slowdown by short repairs of at most {MOST_SLOWDOWN:g}."
    )
    print(
        Table(columns, rows, notes=[targets, f"Times are medians of interleaved runs to a tolerance of {tolerance:g}."])
    )
    return 0 if options.quick or all(row[-1] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
