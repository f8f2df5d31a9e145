"""What solvers know of a model, so that they need not import the generators."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

from statespace.events import Clocks, EventForm

if TYPE_CHECKING:
    from statespace.graph import StateGraph

__all__ = ["Model"]


@runtime_checkable
class Model(Protocol):
    """Anything that has parameters, an event form and a state graph. It is an immutable value."""

    @property
    def parameter_values(self) -> Mapping[str, float]:
        """Every parameter's present value."""

    def with_parameters(self, /, **values: float) -> Self:
        """The same model with other values for some parameters."""

    def with_clocks(self, clocks: Clocks) -> Self:
        """The same model under the other reading of its clocks."""

    def with_initial(self, states: Mapping[str, str]) -> Self:
        """The same model, started with some components in other states."""

    def event_form(self, *, counting: bool = True) -> EventForm:
        """The model as variables and events."""

    def generate(self, *, counting: bool = True, max_states: int | None = None) -> StateGraph:
        """The state graph."""

    def explore(self, form: EventForm, *, max_states: int | None = None) -> StateGraph:
        """The graph of an event form made from this model's."""
