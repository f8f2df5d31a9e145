"""Two trains in parallel, with and without preventive maintenance (PM).

El-Damcese, Salem and Temraz (2013), "Semi-Markov Model of a Series-Parallel System Subject to
Preventive Maintenance". The paper counts a train under maintenance as working, and such a train
cannot fail. With constant rates nothing ages, so that is the whole of the gain from PM.
"""

from pathlib import Path

from statespace import Table, draw
from statespace.drawing import plot_availability, plot_reliability
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]

# For each family of laws: the printed availability with PM, and how far to plot A(t) and R(t).
CASES = {"Rayleigh": ("0.91688", 40, 250), "exponential": ("0.9769", 800, 10000)}


def main(folder: Path = Path()) -> None:
    """Find the availability, the MTTF, A(t) and R(t) for Rayleigh and for exponential times."""
    rows = []
    for laws, (printed, settled, worn_out) in CASES.items():
        name = f"trains-{laws.lower()}"
        trains = load(example_path(name))
        with figure(folder / f"{name}-curves.png", columns=2) as (left, right):
            for pm, label in ((1, "with PM"), (0, "without PM")):
                result = solve(trains.with_parameters(pm=pm))
                means = round(result.mttf, 2), round(result.measure("mean_down_time"), 3)
                rows.append((laws, label, printed if pm else None, result.availability, *means))
                plot_availability(result, settled, ax=left, label=label).set_title(f"A(t), {laws} times")
                plot_reliability(result, worn_out, ax=right, label=label).set_title(f"R(t), {laws} times")

    notes = [
        "The printed values are cut short, not rounded. The paper's MTTR is the mean down time.",
        "Without PM it has curves but no numbers.",
    ]
    columns = ("laws", "maintenance", "printed", "availability", "mttf", "mean down time")
    print(Table(columns, rows, "Two trains in parallel", notes))

    trains = load(example_path("trains-exponential"))
    draw(trains, folder / "trains.svg", result=solve(trains))


if __name__ == "__main__":
    run(main)
