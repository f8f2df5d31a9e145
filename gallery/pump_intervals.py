"""How often to inspect the pump.

The paper's genetic algorithm stops at intervals of about 9,600 h. But its pump never wears out, so
inspections lead to repairs and prevent next to no failures, and longer intervals keep helping.
With wear-out and a price on failures, an interval can also be too long, and there is a real optimum.
"""

from pathlib import Path

from statespace import Table
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import optimize, solve

__all__ = ["main"]

INTERVALS = ("T1", "T2", "T3")
PRINTED_BEST = {"T1": 9650, "T2": 9600, "T3": 9520}


def main(folder: Path = Path()) -> None:
    """Search for the best intervals, for the paper's pump and for one with wear-out and costs."""
    pump = load(example_path("pump"))
    least_down = optimize(pump, vary=dict.fromkeys(INTERVALS, (24, 10_000)), minimize="unavailability")
    print(least_down, end="\n\n")

    rows = []
    for label, intervals in [
        ("Table 1", pump.parameter_values),
        ("the paper's best", PRINTED_BEST),
        ("best within the bounds", least_down.parameters),
        ("beyond the bounds", dict.fromkeys(INTERVALS, 50_000)),
    ]:
        availability = solve(pump.with_parameters(**intervals)).availability
        rows.append((label, *(round(intervals[name]) for name in INTERVALS), availability))
    print(Table(("intervals", *INTERVALS, "availability"), rows, "Longer is better"), end="\n\n")

    priced = load(example_path("pump-costs"))
    cheapest = optimize(priced, vary=dict.fromkeys(INTERVALS, (24, 50_000)), minimize="cost")
    print(cheapest)

    with figure(folder / "pump-intervals.png", columns=2) as (left, right):
        least_down.plot(left).set_title("The paper's pump: best on the bounds")
        cheapest.plot(right).set_title("With wear-out and costs: best inside")
        # The cost is far higher at short intervals, so show only the values near its minimum.
        right.set(yscale="linear", ylim=(0.98 * cheapest.value, 1.04 * cheapest.value), ylabel="cost per h")
        right.legend(loc="lower left", frameon=False, fontsize="small")


if __name__ == "__main__":
    run(main)
