"""Which stage of the compressor to improve.

The model is built in Python, with a parameter for each stage's life and one for its repair time.
`importance` says where the downtime comes from, and `sensitivity` what a change would gain.
"""

from pathlib import Path

from statespace import Exponential, Parameter, Table, Weibull
from statespace.gallery._script import figure, run
from statespace.generators import Component, HaltWhenDown, System, series
from statespace.solvers import importance, sensitivity

__all__ = ["main", "stage"]


def stage(name: str, shape: float, to_degrade: float, to_fail: float) -> Component:
    """A stage whose two wear times are both stretched by the parameter ``life_NAME``."""
    life = Parameter(f"life_{name}", 1)
    return Component(
        name,
        wear={
            "O -> D": Weibull(shape=shape, scale=life * to_degrade),
            "D -> F": Weibull(shape=shape, scale=life * to_fail),
        },
        repair={"F -> O": Exponential(mean=Parameter(f"mttr_{name}", 600))},
    )


def main(folder: Path = Path()) -> None:
    """Rank the stages under both readings of the clocks."""
    stages = series(stage("LPC", 2.5, 16000, 6776), stage("IC", 1.2, 6000, 4000), stage("HPC", 3.78, 10000, 4892))
    compressor = System(stages, policies=[HaltWhenDown()], time_unit="h")

    rows = []
    with figure(folder / "compressor-stages.png", columns=2) as panels:
        for ax, model in zip(panels, (compressor.with_clocks("restart"), compressor), strict=True):
            slopes = sensitivity(model, measures="unavailability")
            slopes.plot(ax).set(title=f"clocks: {model.clocks}", xlim=(-0.7, 0.7))
            elasticity = slopes.elasticities()
            for row in importance(model):
                name = row["component"]
                rows.append(
                    (model.clocks, name, row["downtime_share"], elasticity[f"life_{name}"], elasticity[f"mttr_{name}"])
                )

    columns = ("clocks", "stage", "share of downtime", "1% longer life", "1% longer repair")
    notes = [
        "The last two columns are the change in unavailability, in percent.",
        "The intercooler comes first either way, but clocks that restart hide much of the other stages' wear.",
    ]
    print(Table(columns, rows, "Which stage to improve", notes))


if __name__ == "__main__":
    run(main)
