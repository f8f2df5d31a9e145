"""A proof-tested 1oo2 safety function, beside the approximation of IEC 61508-6.

Failures stay hidden until a test, so the probability of failure on demand (PFD) is a saw-tooth.
Its mean, PFDavg, is the long-run unavailability.
"""

from collections.abc import Mapping
from pathlib import Path

from statespace import Table, draw
from statespace.drawing import plot_availability
from statespace.gallery import example_path
from statespace.gallery._script import figure, run
from statespace.generators import load
from statespace.solvers import solve

__all__ = ["approximation", "main"]

YEAR = 8760


def approximation(parameters: Mapping[str, float]) -> float:
    """The simplified PFDavg of a 1oo2 group whose dangerous failures are all undetected."""
    rate, beta, interval, repair = (parameters[name] for name in ("lambda", "beta", "T", "mrt"))
    one_down, both_down = interval / 2 + repair, interval / 3 + repair
    return 2 * ((1 - beta) * rate) ** 2 * one_down * both_down + beta * rate * one_down


def main(folder: Path = Path()) -> None:
    """Compare PFDavg with its approximation at several test intervals, and plot the saw-tooth."""
    yearly = load(example_path("proof-test"))

    rows = []
    for years in (0.5, 1, 2, 5, 10):
        function = yearly.with_parameters(T=years * YEAR)
        result, rough = solve(function), approximation(function.parameter_values)
        # At the instant of a test its effect is already counted, so ask an hour earlier.
        peak = result.unavailability_at(years * YEAR - 1)
        excess = rough / result.unavailability - 1
        rows.append((years, f"{rough:.3e}", f"{result.unavailability:.3e}", f"{excess:.1%}", f"{peak:.3e}"))
    columns = ("years between tests", "approximation", "computed", "too high by", "peak PFD")
    note = "The approximation takes λt for 1 - exp(-λt), which errs on the safe side and more so as λT grows."
    print(Table(columns, rows, "PFDavg of a 1oo2 safety function", [note]))

    result, rough = solve(yearly), approximation(yearly.parameter_values)
    with figure(folder / "proof-test-saw-tooth.png") as ax:
        plot_availability(result, 4 * YEAR, ax=ax, label="PFD(t)")
        ax.axhline(rough, color="C1", linestyle=":", label=f"IEC 61508-6 approximation: {rough:.4g}")
        ax.set(ylabel="probability of failure on demand", ylim=(0, 3.6e-3))
        ax.legend(frameon=False, loc="upper left")
    draw(yearly, folder / "proof-test.svg", result=result)


if __name__ == "__main__":
    run(main)
