"""The compressor under both readings of its clocks.

The two-stage method restarts every wear clock whenever any stage changes state, so a stage becomes
young again because its neighbour degraded. Real stages keep their age, and fail sooner.
"""

from pathlib import Path

from statespace import Table
from statespace.events import Clocks
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["main"]

MODELS = {"repair only": "compressor", "opportunistic": "compressor-opportunistic"}
READINGS: tuple[Clocks, ...] = ("restart", "keep")


def main(folder: Path = Path()) -> None:
    """Solve both maintenance policies with clocks that restart, and with clocks that keep their age."""
    rows, downtime = [], {}
    for clocks in READINGS:
        for policy, name in MODELS.items():
            # No solver is named: the choice follows from the meaning of the model.
            result = solve(load(example_path(name)).with_clocks(clocks))
            downtime[clocks, policy] = 100 * result.unavailability
            rows.append((clocks, policy, round(result.availability, 5), round(result.mttf), result.solver))

    gains = {clocks: downtime[clocks, "repair only"] - downtime[clocks, "opportunistic"] for clocks in READINGS}
    notes = [f"With clocks: {clocks}, opportunistic maintenance gains {gains[clocks]:.1f} points." for clocks in gains]
    columns = ("clocks", "maintenance", "availability", "mttf in h", "solver")
    print(Table(columns, rows, "The compressor under both readings of its clocks", notes))

    with figure(folder / "compressor-clocks.png") as ax:
        for shift, policy in zip((-0.2, 0.2), MODELS, strict=True):
            heights = [downtime[clocks, policy] for clocks in READINGS]
            ax.bar_label(ax.bar([shift, 1 + shift], heights, width=0.38, label=policy), fmt="%.1f%%")
        ax.set_xticks([0, 1], ["clocks: restart\n(the paper's method)", "clocks: keep\n(stages keep their age)"])
        ax.set_ylabel("share of time down (%)")
        ax.margins(y=0.1)
        ax.legend(frameon=False, loc="upper left")


if __name__ == "__main__":
    run(main)
