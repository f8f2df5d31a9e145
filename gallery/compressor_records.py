"""From failure records to the compressor's wear laws, and to what the records leave uncertain.

The records are generated, and come from no plant: they are drawn from the paper's six laws, with a fixed seed.
Some stages were already old when observation began, and many had not changed state when it ended.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from statespace import Law, Table, fit
from statespace.fitting import GroupedFit
from statespace.gallery import example_path
from statespace.gallery._script import run
from statespace.generators import System, load
from statespace.solvers import solve, uncertainty
from statespace.table import Figure

__all__ = ["fitted_laws", "main", "parameter_names", "with_fitted_laws"]

UNITS, LONGEST_OBSERVATION, SEED = 80, 12_000, 1


def wear_laws(model: System) -> dict[str, Law]:
    """Each wear rule's law, under a name such as ``IC O -> D``."""
    return {
        f"{stage.name} {arrow}": rules[0].after for stage in model.components for arrow, rules in stage.wear.items()
    }


def fitted_laws() -> GroupedFit:
    """Generate the records, and fit a Weibull law to each wear rule."""
    random, rows = np.random.default_rng(SEED), []
    for rule, law in wear_laws(load(example_path("compressor"))).items():
        lives = np.ceil(law.quantile(random.random(UNITS)))
        entries = np.round(random.uniform(-0.5, 0.7, UNITS).clip(0) * law.expectation)
        ends = entries + np.ceil(random.uniform(0, LONGEST_OBSERVATION, UNITS))
        for life, entry, end in zip(lives, entries, ends, strict=True):
            if life > entry:  # one that changed state before observation began leaves no record
                rows.append((rule, entry, min(life, end), "failure" if life <= end else "suspension"))
    by, entry, time, event = zip(*rows, strict=True)
    return fit(time, event, entry=entry, by=by, law="weibull", time_unit="h")


def parameter_names(rule: str) -> tuple[str, str]:
    """``IC_O_shape`` and ``IC_O_scale`` for the rule ``IC O -> D``."""
    stage, state = rule.split()[:2]
    return f"{stage}_{state}_shape", f"{stage}_{state}_scale"


def with_fitted_laws(model: System, fits: GroupedFit) -> System:
    """A model of the compressor whose wear laws are the fitted ones, with their shapes and scales as parameters."""
    parameters, stages = dict(model.parameters), []
    for stage in model.components:
        wear = {}
        for arrow in stage.wear:
            shape, scale = parameter_names(rule := f"{stage.name} {arrow}")
            parameters[shape], parameters[scale] = fits.groups[rule].laws["weibull"].parameters.values()
            wear[arrow] = f"weibull(shape={shape}, scale={scale})"
        stages.append(replace(stage, wear=wear))
    return replace(model, components=stages, parameters=parameters)


def main(folder: Path = Path()) -> None:
    """Fit the six wear laws to generated records, and carry their uncertainty to the downtime."""
    paper, fits = load(example_path("compressor")), fitted_laws()
    fits.save_plot(folder / "compressor-records.png")
    true = wear_laws(paper)
    rows = [
        (rule, key, true[rule].numbers[key], *(Figure(value, 5 if key == "scale" else 3) for value in values))
        for rule, _, key, *values, _, _ in fits.rows
    ]
    print(Table(("rule", "parameter", "drawn from", "fitted", "low", "high"), rows, f"{fits.title} (generated)"), "\n")

    model = with_fitted_laws(paper, fits)
    vary = {parameter_names(rule): each for rule, each in fits.groups.items()}
    spread = uncertainty(model, vary=vary, samples=128).statistics("unavailability")
    found = solve(paper).unavailability, spread["nominal"], spread["5%"], spread["95%"]
    columns = ("paper's laws", "fitted laws", "5% below", "95% below")
    print(Table(columns, [[Figure(each or 0, 3) for each in found]], "Unavailability under repair only"))


if __name__ == "__main__":
    run(main)
