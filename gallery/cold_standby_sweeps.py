"""The five sweeps of the cold standby paper, each over its four maintenance policies."""

import warnings
from pathlib import Path

import numpy as np

from statespace import StateSpaceWarning, Table
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.gallery.cold_standby import VARIANTS
from statespace.generators import load
from statespace.solvers import sweep

__all__ = ["main"]

# For each rate that is swept: what it means, and where the paper's other rates differ from the model file's.
CASES: dict[str, tuple[str, dict[str, float]]] = {
    "λ1": ("minor deterioration", {}),
    "λ2": ("medium deterioration", {"λ3": 0.09}),
    "λ3": ("major deterioration", {}),
    "λ4": ("failure", {}),
    "α3": ("replacement", {"α1": 0.93, "α2": 0.43, "λ1": 0.6, "λ3": 0.39, "λ4": 0.42}),
}


def main(folder: Path = Path()) -> None:
    """Sweep each rate from 0 to 1, and plot the availability of every variant."""
    pair = load(example_path("cold-standby"))
    grid = np.linspace(0, 1, 101)

    rows = []
    with figure(folder / "cold-standby-sweeps.png", rows=2, columns=3) as (*panels, spare):
        for ax, (rate, (meaning, others)) in zip(panels, CASES.items(), strict=True):
            curves = []
            for (variant, switched_off), style in zip(VARIANTS.items(), ("-", "--", "-.", ":"), strict=True):
                model = pair.with_parameters(**others | switched_off)
                # At a rate of 0 the pair can never fail, and here that is meant.
                with warnings.catch_warnings(action="ignore", category=StateSpaceWarning):
                    curves.append(sweep(model, vary={rate: grid}, measures="availability")["availability"])
                ax.plot(grid, curves[-1], linestyle=style, label=variant)
            ax.set(xlabel=f"{rate}: rate of {meaning}", ylabel="availability", xlim=(0, 1))
            ax.grid(alpha=0.25)
            always_best = bool(np.all(np.max(curves, axis=0) <= np.array(curves[0]) + 1e-12))
            rows.append((rate, *(round(curve[-1], 6) for curve in curves), always_best))
        legend = spare.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False, handlelength=3)
        legend.set_in_layout(False)
        spare.set_axis_off()

    columns = ("rate", *(variant[:2] for variant in VARIANTS), "V1 is best throughout")
    print(Table(columns, rows, "Availability where the swept rate reaches 1", list(VARIANTS)))


if __name__ == "__main__":
    run(main)
