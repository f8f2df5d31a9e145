"""A subproblem that a reduction makes of a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from statespace.errors import NotApplicableError
from statespace.events import EventForm
from statespace.graph import StateGraph
from statespace.model import Explorable, Tileable, Truncation

if TYPE_CHECKING:
    from statespace.graph.tiles import TiledGraph

__all__ = ["Submodel"]


@dataclass(frozen=True, eq=False)
class Submodel:
    """An event form made from that of `whole`. Its copies are counted or listed as they are in the form."""

    whole: Explorable
    form: EventForm

    def event_form(self, *, counting: bool = True) -> EventForm:
        return self.form

    def generate(self, *, counting: bool = True, max_states: int | None = None) -> StateGraph:
        return self.explore(self.form, max_states=max_states)

    def explore(self, form: EventForm, *, max_states: int | None = None) -> StateGraph:
        return self.whole.explore(form, max_states=max_states)

    def explore_tiles(self, form: EventForm, *, max_states: int, warns: bool = False) -> TiledGraph:
        """It never warns, since what a part cannot reach the whole may."""
        if not isinstance(self.whole, Tileable):
            raise NotApplicableError("the model cannot be explored in tiles")
        return self.whole.explore_tiles(form, max_states=max_states)

    def truncate(
        self, threshold: float, *, counting: bool = True, max_states: int, form: EventForm | None = None
    ) -> Truncation:
        return self.whole.truncate(threshold, max_states=max_states, form=form or self.form)
