"""How often the 95% intervals of simulation cover a known unavailability.

    python benchmarks/simulation_coverage.py [--seeds N] [--tolerance REL] [--quick]

The exit status is 1 if a count lies outside the range that holds 99% of the time for a true 95%.
"""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

import numpy as np
from scipy.stats import binom

from statespace import Lognormal, Weibull
from statespace.generators import Component, System, load, parallel
from statespace.solvers import Simulation, solve
from statespace.table import Table

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"


def studies() -> list[tuple[str, System, float]]:
    """Each model, and its unavailability in closed form."""
    stages = ((2.5, 16000 + 6776), (1.2, 6000 + 4000), (3.78, 10000 + 4892))
    down_per_up = sum(600 / (scale * math.gamma(1 + 1 / shape)) for shape, scale in stages)
    life, repair = Weibull(shape=2, scale=10_000), Lognormal(mean=10, sd=5)
    units = Component("unit", count=3, wear={"O -> F": life}, repair={"F -> O": repair})
    return [
        ("compressor, ages kept", load(CASES / "compressor.yaml").with_clocks("keep"), down_per_up / (1 + down_per_up)),
        ("two endings", load(CASES / "two-endings.yaml"), 0.3 + 0.7 * 0.01 / 0.21),
        ("3 Weibull units, lognormal repair", System(parallel(units)), (10 / (10 + life.expectation)) ** 3),
    ]


def measure(name: str, system: System, truth: float, seeds: int, tolerance: float) -> tuple:
    """One row of the table."""
    graph = system.generate()
    results = (solve(graph, Simulation(seed=seed, tolerance=tolerance)) for seed in range(seeds))
    values, errors = np.transpose([(result.unavailability, result.error("unavailability")) for result in results])
    covered = int(np.sum(np.abs(values - truth) <= errors))
    low, high = (int(bound) for bound in binom.interval(0.99, seeds, 0.95))
    bias = f"{values.mean() / truth - 1:+.2%}"
    return name, truth, bias, f"{covered}/{seeds}", f"{covered / seeds:.1%}", f"{low} to {high}", low <= covered <= high


def main() -> int:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=200, metavar="N", help="seeds for each model (default 200)")
    parser.add_argument("--tolerance", type=float, default=0.02, metavar="REL", help="of each run (default 0.02)")
    parser.add_argument("--quick", action="store_true", help="five seeds, to see that it works; no target counts")
    options = parser.parse_args()
    rows = [measure(*study, 5 if options.quick else max(1, options.seeds), options.tolerance) for study in studies()]
    columns = ("model", "unavailability", "mean error", "covered", "share", "target", "met")
    print(Table(columns, rows, notes=[f"Each run stops at a relative half-width of {options.tolerance:g}."]))
    return 0 if options.quick or all(row[-1] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
