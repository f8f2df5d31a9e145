"""A centrifugal pump under condition-based maintenance, from its diagram and from rules.

Kumar, Jain and Gandhi (2018), "Availability analysis of mechanical systems with condition-based
maintenance using semi-Markov and evaluation of optimal condition monitoring interval".
"""

from pathlib import Path

from statespace import Table, draw
from statespace.gallery import example_path
from statespace.gallery._script import run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]

# The chances of each repair that the paper's Tables 2 and 3 rest on. They are not those of its Table 1.
OTHER_CHANCES = {"minimal2": 0.5, "major2": 0.3, "minimal3": 0.15, "imperfect3": 0.3, "major3": 0.5}


def main(folder: Path = Path()) -> None:
    """Solve the pump as the paper draws it, and as three stages of wear."""
    diagram = load(example_path("pump"))
    rules = load(example_path("pump-condition-based"))

    rows = []
    for inputs, model, printed in [
        ("Table 1, as a diagram", diagram, "0.9971375783"),
        ("Table 1, from rules", rules, "0.9971375783"),
        ("those behind Table 3", rules.with_parameters(**OTHER_CHANCES), "0.9970838"),
        ("the paper's best intervals", rules.with_parameters(T1=9650, T2=9600, T3=9520), "0.999446816"),
    ]:
        result = solve(model)
        rows.append((inputs, result.states, result.transitions, printed, result.availability))

    notes = [
        "The paper's tables use two sets of repair chances, and neither gives its availability to every digit.",
        "The third printed value is the sum of the up states in its Table 3.",
        "Its best intervals are no optimum: see statespace.gallery.pump_intervals.",
    ]
    print(Table(("inputs", "states", "transitions", "printed", "computed"), rows, "Availability of the pump", notes))

    draw(diagram, folder / "pump.svg", result=solve(diagram))


if __name__ == "__main__":
    run(main)
