"""Eight units in series, one with reduced capacity: A(t) by two methods on the same 16 states.

Zaidi (2024), "Solution techniques for time dependent availability in complex and repairable system:
a comparative study". The paper has no numbers to compare, so the two methods check each other.
"""

from pathlib import Path

import numpy as np

from statespace import Table, draw
from statespace.drawing import plot_availability
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]


def main(folder: Path = Path()) -> None:
    """Invert the Laplace transform of A(t), and sum its exponentials and its power series."""
    graph = load(example_path("reduced-capacity")).generate()
    laplace = solve(graph, "laplace")
    matrix = solve(graph, "spectral")

    rows = [
        (t, laplace.availability_at(t), matrix.availability_at(t), matrix.power_series(t, terms=60)[0])
        for t in (1, 10, 30, 100)
    ]
    notes = [
        f"A(t) needs only {len(matrix.availability_formula.terms)} of the 16 eigenvalues, as W never stops the system.",
        f"In the long run it is {matrix.availability:.6f}, and output is {matrix.rewards['output']:.6f} of capacity.",
        "The model is the paper's differential equations. Its transforms have slips in P9 and in equation 18.",
    ]
    print(Table(("t", "Laplace inversion", "eigenvalues", "power series"), rows, "A(t) of the series", notes))

    with figure(folder / "reduced-capacity-curves.png") as ax:
        plot_availability(matrix, 200, ax=ax, label="matrix method")
        times = np.linspace(0, 200, 21)
        ax.plot(times, laplace.availability_at(times), "o", fillstyle="none", label="Laplace transform, inverted")
        ax.legend(frameon=False)
    draw(graph, folder / "reduced-capacity.svg", result=matrix)


if __name__ == "__main__":
    run(main)
