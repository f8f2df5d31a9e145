"""Variants that only take clocks away have no new states, so they share the model's search for the probable ones.

The bounds on the time to return from the states left out still hold, since failures are only taken away.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from statespace.events import EventForm
from statespace.model import Truncation
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.studies.importance.variants import clocks_taken_away

__all__ = ["SharedTruncations"]


@dataclass(frozen=True, eq=False)
class SharedTruncations(Submodel):
    """A form whose truncations are those of `searched`, without the edges of the clocks in `absent`."""

    searched: EventForm
    absent: frozenset[str] = frozenset()
    found: dict[float, Truncation] = field(default_factory=dict)

    def variant(self, form: EventForm) -> Submodel:
        """The subproblem of a variant of its form."""
        absent = frozenset(clocks_taken_away(self.searched, form))
        return replace(self, form=form, absent=absent) if absent else Submodel(self.whole, form)

    def truncate(
        self, threshold: float, *, counting: bool = True, max_states: int, form: EventForm | None = None
    ) -> Truncation:
        if form is not None and form is not self.form:
            return super().truncate(threshold, max_states=max_states, form=form)
        if threshold not in self.found:
            self.found[threshold] = super().truncate(threshold, max_states=max_states, form=self.searched)
        arrays = self.found[threshold].arrays
        stays = np.array([arrays.clocks[move.clock].name not in self.absent for move in arrays.moves])
        return replace(self.found[threshold], arrays=arrays.with_edges(stays[arrays.move_numbers]))
