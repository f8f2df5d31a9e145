"""What `fit` returns: the laws fitted to one set of records, or to each of several groups."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from statespace.errors import ModelError, listing, unknown
from statespace.failure_records import FailureRecords
from statespace.fitting.binding import joint_quantile
from statespace.fitting.fitted_law import FittedLaw
from statespace.fitting.likelihood import LifeSample
from statespace.laws import Law
from statespace.model import Model
from statespace.solvers.studies.tables import StudyTable
from statespace.table import plain
from statespace.vectors import Vector

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Fit", "GroupedFit"]


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit(StudyTable):
    """A row for each parameter of each law, with the best law first.

    Attributes
    ----------
    best : str or None
        The name of the law with the least AICc. It is None only for a group to which no law could be fitted.
    laws : dict of str to FittedLaw
    not_fitted : dict of str to str
        Why each other law has no fit.
    confidence : float
        That of the intervals.
    records : FailureRecords
    """

    best: str | None
    laws: Mapping[str, FittedLaw]
    not_fitted: Mapping[str, str]
    confidence: float
    records: FailureRecords

    @property
    def law(self) -> Law:
        """The best law. Its methods take times in the records' unit, and a model converts it to its own."""
        return self._best.law

    @property
    def mean(self) -> float:
        """The mean life by the best law, in the records' unit."""
        return self._best.mean

    @property
    def line(self) -> str:
        """The best law as a model writes it, with units if the records have them."""
        return self._best.line

    @property
    def _best(self) -> FittedLaw:
        if self.best is None:
            raise ModelError(f"no distribution was fitted: {next(iter(self.not_fitted.values()))}")
        return self.laws[self.best]

    def to_dict(self) -> dict[str, Any]:
        """What ``statespace fit --json`` prints. ``statespace uncertainty --fit`` reads its `log_ages`."""
        counts = ("failures", "suspensions", "late_entries", "time_unit")
        sample = LifeSample.of(self.records).condensed()
        return (
            {"best": self.best, "laws": {name: law.to_dict() for name, law in self.laws.items()}}
            | {"not_fitted": dict(self.not_fitted), "confidence": self.confidence}
            | {key: getattr(self.records, key) for key in counts}
            | super().to_dict()
            | {"log_ages": plain([sample.failures, sample.suspensions, sample.entries])}
        )

    def plot(self, ax: Axes | None = None, *, law: str | None = None) -> Axes:
        """Draw the probability plot, on the paper of `law`, which is by default the best."""
        from statespace.fitting.plots import plot_probability

        if law is not None and law not in self.laws:
            raise unknown("fitted distribution", law, self.laws)
        return plot_probability(self, ax, law or self._best.name, self.title)

    def joint_quantile(self, model: Model, names: Sequence[str]) -> Callable[[Vector], Vector]:
        """For `uncertainty`: from a column of chances for each of these parameters to a column of its values."""
        return joint_quantile({self._best.name: self._best, **self.laws}, self.not_fitted, model, names)


@dataclass(frozen=True, repr=False, kw_only=True)
class GroupedFit(StudyTable):
    """The rows of every group's fit.

    Attributes
    ----------
    groups : dict of str to Fit
        In the order in which the records first name them.
    """

    groups: Mapping[str, Fit]

    def to_dict(self) -> dict[str, Any]:
        """What ``statespace fit --json`` prints."""
        return {"groups": {name: each.to_dict() for name, each in self.groups.items()}} | super().to_dict()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probability plots of the first twelve groups."""
        from statespace.fitting.plots import plot_groups

        return plot_groups(self, ax, self._plot_height)

    @property
    def _plot_height(self) -> float:
        from statespace.fitting.plots import panel_rows

        return 0.4 + 2.9 * panel_rows(self)

    def joint_quantile(self, model: Model, names: Sequence[str]) -> Callable[[Vector], Vector]:
        """Refuse, since `uncertainty` takes the fit of one group."""
        raise ModelError(f"the fit has the groups {listing(self.groups)}. Pass one of its .groups")
