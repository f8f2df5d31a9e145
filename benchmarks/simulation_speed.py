"""The time to a given interval beside RePyability's numba engine, and memory against the length of a run.

    python benchmarks/simulation_speed.py [--runs N] [--quick]

The models are pairs of Weibull units in series, with lognormal repairs by shared crews. Both sides
simulate the mean unavailability over [0, 100000] on every core, with their code already compiled.
Both times include building the model. RePyability is told the number of runs that the interval
takes; our time includes finding that out, and all pilot runs. The exit status is 1 if a target is
missed or the two disagree.
"""

from __future__ import annotations

import argparse
import itertools
import math
import statistics
import sys
import time
import tracemalloc
from typing import Any, NamedTuple

import numpy as np
from simulation_tables import print_markdown

from statespace import Lognormal, Weibull
from statespace.generators import Component, Crews, System, parallel, series
from statespace.machine import available_cores
from statespace.solvers import Simulation, solve

HORIZON, SHAPE, SIGMA = 100_000.0, 2.0, 0.5
# Runs of a tenth of a second vary more, and cost little.
REPEATS = {0.005: 1, 0.05: 7}
LEAST_RATIOS, MOST_GROWTH = {0.005: 5.0, 0.05: 1.0}, 1.5


class Plant(NamedTuple):
    """Pairs in series. `mu` is the mean logarithm of a repair time."""

    pairs: int
    crews: int
    mu: float

    def stages(self) -> list[tuple[float, list[str]]]:
        """Each pair's Weibull scale and its units' names."""
        return [(1000.0 + 100 * pair, [f"stage{pair}a", f"stage{pair}b"]) for pair in range(self.pairs)]

    def ours(self) -> System:
        """The model for statespace."""
        repair = {"F -> O": Lognormal(mu=self.mu, sigma=SIGMA)}
        blocks = [
            parallel(
                *(Component(name, wear={"O -> F": Weibull(shape=SHAPE, scale=scale)}, repair=repair) for name in names)
            )
            for scale, names in self.stages()
        ]
        return System(series(*blocks), policies=[Crews(count=self.crews)])

    def theirs(self) -> Any:
        """The model for RePyability."""
        import surpyval
        from repyability import RepairableRBD

        layers = [["in"], *(names for _, names in self.stages()), ["out"]]
        edges = [edge for pair in itertools.pairwise(layers) for edge in itertools.product(*pair)]
        repair = surpyval.LogNormal.from_params([self.mu, SIGMA])
        units = {
            name: {"reliability": surpyval.Weibull.from_params([scale, SHAPE]), "repairability": repair}
            for scale, names in self.stages()
            for name in names
        }
        return RepairableRBD(edges, units, repair_crews=self.crews)


PLANTS = (Plant(3, 1, 1.0), Plant(3, 1, 2.0), Plant(3, 1, 3.5), Plant(10, 2, 2.0))


def run_ours(plant: Plant, tolerance: float, seed: int) -> tuple[float, float, float]:
    """The seconds taken, the estimate and its half-width."""
    started = time.perf_counter()
    result = solve(plant.ours(), Simulation(tolerance=tolerance, seed=seed))
    value = result.interval_unavailability_at(HORIZON)
    return time.perf_counter() - started, value, result.error("interval_unavailability_at", HORIZON)


def run_theirs(plant: Plant, runs: int, seed: int) -> tuple[float, float, float]:
    """The same for a plain run of RePyability's fastest engine, with the smallest curve that it allows."""
    settings = {"engine": "numba", "curve_points": 1, "control_variate": False, "conditional": False}
    started = time.perf_counter()
    result = plant.theirs().availability(HORIZON, mc_samples=runs, seed=seed, n_jobs=available_cores(), **settings)
    seconds, down = time.perf_counter() - started, 1 - np.asarray(result.uptimes) / HORIZON
    return seconds, down.mean(), 1.96 * down.std(ddof=1) / math.sqrt(runs)


def race(plant: Plant, tolerance: float, repeats: int) -> tuple:
    """One row of the table, from interleaved runs after ones that load the code."""
    _, value, error = run_theirs(plant, 1000, 0)
    runs = max(math.ceil(1000 * (error / (tolerance * value)) ** 2), 100)
    run_ours(plant, tolerance, 0)
    pairs = [(run_ours(plant, tolerance, seed), run_theirs(plant, runs, seed)) for seed in range(1, repeats + 1)]
    ours, theirs = (statistics.median(run[0] for run in side) for side in zip(*pairs, strict=True))
    agree = all(abs(one[1] - other[1]) <= 2 * math.hypot(one[2], other[2]) for one, other in pairs)
    name, ratio = f"{2 * plant.pairs} units, {plant.crews} crew(s)", theirs / ours
    times = round(ours, 3), round(theirs, 3), round(ratio, 1)
    return name, f"{pairs[0][0][1]:.2g}", *times, agree, agree and ratio >= LEAST_RATIOS[tolerance]


def memory(tolerance: float) -> tuple[float, int]:
    """The seconds and the peak bytes of a long-run solve. The compiled loop allocates nothing itself."""
    graph = PLANTS[2].ours().generate()
    tracemalloc.start()
    started = time.perf_counter()
    solve(graph, Simulation(tolerance=tolerance)).measure("unavailability")
    seconds, peak = time.perf_counter() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> int:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=3, metavar="N", help="runs of each (default 3); 7 N at 5%%")
    parser.add_argument("--quick", action="store_true", help="loose and once, to see that it works; no target counts")
    options = parser.parse_args()
    rows = []
    columns = ("model", "unavailability", "statespace, s", "RePyability, s", "ratio", "agree", "met")
    for tolerance in [0.05] if options.quick else LEAST_RATIOS:
        rows += [
            race(plant, tolerance, 1 if options.quick else max(1, options.runs) * REPEATS[tolerance])
            for plant in PLANTS
        ]
        note = f"Median times to a 95% half-width of {tolerance:.1%}. Target: a ratio of {LEAST_RATIOS[tolerance]:g}."
        print_markdown(columns, rows[-len(PLANTS) :], note)
    tolerances = (0.05, 0.01) if options.quick else (0.005, 0.0025, 0.00125)
    peaks = [(each, *memory(each)) for each in tolerances]
    flat = [(each, round(s, 2), round(peak / 1e6, 2), peak <= MOST_GROWTH * peaks[0][2]) for each, s, peak in peaks]
    note = f"Target: a peak of at most {MOST_GROWTH:g} times the first."
    print_markdown(("tolerance", "seconds", "peak MB", "met"), flat, note)
    return 0 if options.quick or all(row[-1] for row in (*rows, *flat)) else 1


if __name__ == "__main__":
    sys.exit(main())
