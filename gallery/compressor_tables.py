"""The steps of the two-stage method on the compressor, beside the paper's Tables 3 to 5.

Stage one finds the chance of each next state, and from those each state's share of the visits.
Stage two weights the shares by the mean length of a visit.
"""

from pathlib import Path

from statespace import Table
from statespace.drawing import plot_probabilities
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]

# The paper's states 1 to 20, as the conditions of LPC, IC and HPC.
STATES = "OOO OOD OOF ODO ODD ODF OFO OFD DOO DOD DOF DDO DDD DDF DFO DFD FOO FOD FDO FDD"
# Table 3, from the working states. A failed state has only one way out.
STEPS = {
    1: {2: 0.1885, 4: 0.7367, 9: 0.0748},
    2: {3: 0.4915, 5: 0.4823, 10: 0.0262},
    4: {5: 0.0896, 7: 0.8678, 12: 0.0426},
    5: {6: 0.3066, 8: 0.6741, 13: 0.0193},
    9: {10: 0.0753, 12: 0.5687, 17: 0.3560},
    10: {11: 0.3743, 13: 0.4397, 18: 0.1860},
    12: {13: 0.0431, 15: 0.7238, 19: 0.2331},
    13: {14: 0.2610, 16: 0.5993, 20: 0.1397},
}
# Tables 4 and 5, for the working states.
VISITS = {1: 0.2289, 2: 0.0820, 4: 0.1964, 5: 0.0571, 9: 0.0481, 10: 0.0100, 12: 0.0376, 13: 0.0071}
SOJOURNS = {1: 4458.2, 2: 3176.8, 4: 3379.0, 5: 2683.9, 9: 3611.9, 10: 2941.2, 12: 2922.8, 13: 2519.4}


def main(folder: Path = Path()) -> None:
    """Print the one-step probabilities, the shares of visits and the sojourn times."""
    graph = load(example_path("compressor")).generate()
    result = solve(graph, "semi-markov")
    by_letters = {state["LPC"] + state["IC"] + state["HPC"]: state for state in graph}
    state = {number: by_letters[letters] for number, letters in enumerate(STATES.split(), start=1)}

    ours = result.one_step_probabilities
    steps = [(i, j, STEPS[i][j], round(ours[state[i], state[j]], 4)) for i in STEPS for j in STEPS[i]]
    slips = [f"{i} -> {j} is misprinted." for i, j, printed, computed in steps if abs(printed - computed) > 2e-4]
    print(Table(("from", "to", "printed", "computed"), steps, "Table 3: one-step probabilities", slips), end="\n\n")

    columns = ("state", "printed", "computed")
    visits = [(i, VISITS[i], round(result.embedded_probabilities[state[i]], 4)) for i in VISITS]
    inflow = VISITS[2] * STEPS[2][5] + VISITS[4] * STEPS[4][5] + 0.0009  # The last is the share of state 20.
    note = f"The printed shares do not balance: state 5 holds {VISITS[5]}, but {inflow:.4f} flows into it."
    print(Table(columns, visits, "Table 4: shares of the visits", [note]), end="\n\n")

    sojourns = [(i, SOJOURNS[i], round(result.sojourn_times[state[i]], 1)) for i in SOJOURNS]
    print(Table(columns, sojourns, "Table 5: mean sojourn times in h"))

    with figure(folder / "compressor-probabilities.png") as ax:
        plot_probabilities(result, ax=ax, max_drawn=12)


if __name__ == "__main__":
    run(main)
