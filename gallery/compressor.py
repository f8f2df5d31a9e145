"""A two-stage air compressor, with and without opportunistic maintenance.

Kumar, Kumar, Singh and Soni (2021), "Degrading systems availability analysis: analytical semi-Markov approach".
"""

from pathlib import Path

from statespace import Table, draw
from statespace.gallery import example_path
from statespace.gallery._script import run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]


def main(folder: Path = Path()) -> None:
    """Solve the compressor under both policies, and draw its states."""
    rows = []
    for name, policy, printed in [
        ("compressor", "repair only", "0.9241"),
        ("compressor-opportunistic", "opportunistic", "0.9342"),
    ]:
        graph = load(example_path(name)).generate()
        result = solve(graph, "semi-markov")
        rows.append((policy, result.states, result.transitions, printed, result.availability))
        draw(graph, folder / f"{name}.svg", result=result)

    notes = [
        "The paper's Table 4 does not balance, hence the first difference: see statespace.gallery.compressor_tables.",
        "Its method restarts every wear clock at every transition: see statespace.gallery.compressor_clocks.",
    ]
    columns = ("maintenance", "states", "transitions", "printed", "computed")
    print(Table(columns, rows, "Availability of the two-stage air compressor", notes))


if __name__ == "__main__":
    run(main)
