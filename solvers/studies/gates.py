"""The probabilities of a static fault tree's gates. Each is solved as the top event of the parts that it reads."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from statespace.arguments import read_time
from statespace.errors import ModelError, NotApplicableError
from statespace.events import EventForm
from statespace.solvers.core.measures import read_times
from statespace.solvers.core.request import Request
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.planning.planner import Planner
from statespace.solvers.planning.solving import result_of
from statespace.solvers.reductions.decomposition.independent_parts import joined, split

__all__ = ["GateProbabilities", "gate_probabilities"]

_NUMERICAL = Request(may_simulate=False, parts=True)


class GateProbabilities:
    """``found[name]`` is the probability that a gate or an event holds. Each is solved when it is asked for."""

    __iter__ = None  # or Python would iterate by asking for 0, 1, 2, ...

    def __init__(self, system: Any, time: float | None) -> None:
        self.system, self._time = system, time
        self._form = system.event_form(counting=False)

    @property
    def when(self) -> str:
        """The time that they are for, in words."""
        if self._time is not None:
            return f"at t = {self._time:,.6g} {self.system.time_unit}".rstrip()
        return "at any time" if all(each.law.is_immediate for each in self._form.events) else "in the steady state"

    @cached_property
    def _parts(self) -> list[EventForm]:
        return split(self._form)

    def __getitem__(self, gate: Any) -> float:
        works = self.system.works(gate)
        if not works.variables:
            return 1.0 - bool(works.value)
        read = [part for part in self._parts if any(each.name in works.variables for each in part.variables)]
        form = replace(joined(read), up=works)
        result = result_of(Planner(Submodel(self.system, form), _NUMERICAL), _NUMERICAL)
        return float(result.measure("unavailability" if self._time is None else "unavailability_at", self._time))


def gate_probabilities(system: Any, *, at: Any = None) -> GateProbabilities:
    """The exact probability of each gate of a static fault tree, which `draw_structure` can show.

    Parameters
    ----------
    system : System
    at : float, optional
        The mission time. Without it the probabilities are those of the steady state.

    Returns
    -------
    GateProbabilities
        Indexed by the name of a gate or an event. One that only simulation could give is refused.
    """
    if (tree := getattr(system, "fault_tree", None)) is None:
        raise ModelError("only a model with a fault_tree has gate probabilities. For the whole system, use solve")
    if not tree.is_static or system.phases:
        raise NotApplicableError(
            "the probabilities of gates are given only for a static fault tree without phases. "
            "For the top event, use solve"
        )
    times = [] if at is None else read_times(read_time(at, system.time_unit)).ravel().tolist()
    if at is not None and len(times) != 1:
        raise ModelError("the probabilities of gates are for one time: the mission time")
    return GateProbabilities(system, times[0] if times else None)
