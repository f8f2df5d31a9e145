"""A cold standby pair: its availability as a formula, under four maintenance policies.

Yusuf, Gatawa and Suleiman (2018), "Availability analysis of a consecutive three stages deteriorating
standby system considering maintenance and replacement".
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sympy

from statespace import Table, draw
from statespace.gallery import example_path
from statespace.gallery._script import run
from statespace.generators import load
from statespace.solvers import derive, solve

__all__ = ["VARIANTS", "main", "printed_formulas"]

VARIANTS: dict[str, dict[str, float]] = {
    "V1: minor and major maintenance": {},
    "V2: replacement only": {"α1": 0, "α2": 0},
    "V3: minor maintenance": {"α2": 0},
    "V4: major maintenance": {"α1": 0},
}


def printed_formulas(symbols: Mapping[str, Any]) -> list[Any]:
    """The paper's four formulas, with like terms gathered."""
    λ1, λ2, λ3, λ4, α1, α2, α3 = (symbols[name] for name in ("λ1", "λ2", "λ3", "λ4", "α1", "α2", "α3"))
    first = α3 * λ2 * λ3 * λ4
    rest = 2 * α3 * λ1 * (λ3 * λ4 + λ2 * λ4 + λ2 * λ3)
    minor, major, both = 2 * α1 * α3 * λ3 * λ4, 2 * α2 * α3 * λ4 * (λ1 + λ2), 2 * α1 * α2 * α3 * λ4
    down = λ1 * λ2 * λ3 * λ4
    return [
        (2 * first + rest + minor + major + both) / (down + 2 * first + rest + minor + major + both),
        (first + rest) / (down + 2 * first + rest),
        (2 * first + rest + minor) / (down + 2 * first + rest + minor),
        (2 * first + rest + major) / (down + 2 * first + rest + major),
    ]


def main(folder: Path = Path()) -> None:
    """Derive the four formulas, and subtract the printed ones from them."""
    pair = load(example_path("cold-standby"))
    symbols = derive(pair).symbols
    values = {symbols[name]: value for name, value in pair.parameter_values.items()}

    rows, notes = [], []
    for (variant, rates), printed in zip(VARIANTS.items(), printed_formulas(symbols), strict=True):
        derived = derive(pair.with_parameters(**rates)).availability
        print(f"{variant}\n  A = {derived}\n")
        missing = sympy.factor((derived - printed) * sympy.denom(printed))
        rows.append((variant, missing == 0, float(printed.subs(values)), float(derived.subs(values))))
        if missing != 0:
            notes.append(f"The printed numerator of {variant[:2]} is short by {missing}: that term lacks its factor 2.")
    print(Table(("variant", "same formula", "printed", "derived"), rows, "Availability at the paper's rates", notes))

    draw(pair, folder / "cold-standby.svg", result=solve(pair))


if __name__ == "__main__":
    run(main)
