"""The system: changed copies of it, and the ways from its declaration to a graph or a file."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from statespace.errors import ModelError, listing, located, unknown, warn
from statespace.events import Clocks, EventForm
from statespace.expressions import Expression, Name, Parameter, as_expression, walk
from statespace.expressions.quantities import UnitScope
from statespace.generators.compiler import build, compile_system, count_members
from statespace.generators.compiler.lint import unread_parameters
from statespace.generators.compiler.structure import Structure
from statespace.generators.explorer import explore
from statespace.generators.explorer.lint import race_cautions, warn_of_oddities
from statespace.generators.language.blocks import Block
from statespace.generators.language.declaration import expressions_in
from statespace.generators.language.demand import ProfileSource
from statespace.generators.language.equipment import Equipment
from statespace.generators.language.parameters import resolve_parameters
from statespace.generators.language.system import DIAGRAM_NAME, SystemDeclaration
from statespace.graph import GraphArrays, StateGraph
from statespace.model import Truncation, require_graph
from statespace.table import Table

if TYPE_CHECKING:
    from statespace.graph.tiles import TiledGraph

__all__ = ["DIAGRAM_NAME", "System", "compiling_on_first_use"]

# Compiling finds a model's faults at once, but is put off where crew queues could make it slow.
_MOST_CHECKED_AT_ONCE = 200
_compiles_at_once = ContextVar("compiles_at_once", default=True)


@contextmanager
def compiling_on_first_use() -> Iterator[None]:
    """A system made inside is not compiled yet, so one that is only there to be changed warns of nothing."""
    token = _compiles_at_once.set(False)
    try:
        yield
    finally:
        _compiles_at_once.reset(token)


@dataclass(frozen=True, repr=False)
class System(SystemDeclaration):
    """A repairable system. It is an immutable value, with the same words as a model file.

    Parameters
    ----------
    structure : Block, Component or str, optional
        When the system is up; by default the series of all components.
    components : list of Component
        Needed for those that `structure` does not hold as objects.
    equipment : str, path, DataFrame or mapping, optional
        An equipment list, or a mapping with its ``file``, ``columns`` and ``sheet``. Its rows join the components,
        and its groups in series are the default structure. In `structure` and in a policy's members,
        ``"equipment"`` stands for every row, and a group's name for its rows.
    network : Network, mapping or networkx graph, optional
        In place of `structure`: the system is up while working links lead from a source to the sink.
    fault_tree : FaultTree or mapping, optional
        In place of `structure`: the system is down while the top event holds.
    up : expression, optional
        When the system is up; it decides over `structure`, whose standby blocks still act.
    demand : expression, sequence of numbers or mapping, optional
        What is asked of the system's capacity. A load profile is a sequence, or a mapping with its ``file`` and
        ``column``.
    phases : list of MissionPhase
        Stretches of time with their own ``structure``, ``up`` or ``parameters``.
    cyclic : bool, default False
        Whether the phases repeat. Otherwise the last goes on for ever.
    policies : list of Policy
    events : mapping of str to Event
    decisions : mapping of str to Decision
        What may be done in no time. `decide` finds where to, and everything else takes no decision.
    rewards : mapping of str to expression
        Amounts per unit of time in a state.
    parameters : mapping of str to number or expression
        Every `Parameter` found in the model is added to these.
    clocks : {"keep", "restart"}
        Whether a clock keeps its age while other things happen.
    name : str
        A label for tables, plots and diagrams.
    time_unit : str
        The unit of every plain time and rate. Those with a unit, such as ``"2/yr"``, are converted to it,
        and then it is hours by default.
    transitions, down, initial
        In place of components: a diagram drawn by hand, read as the timers of one component, ``system``.
    meant : list of str
        Warnings to leave out: a kind, as in ``"dead-end"``, or a kind and a name, as in ``"dead-end pump"``.
    """

    def check(self) -> None:
        self._read_tables()
        super().check()
        self.__dict__["_has_yet_to_warn"] = True
        if _compiles_at_once.get() and count_members(self) <= _MOST_CHECKED_AT_ONCE:
            self.event_form()

    def _read_tables(self) -> None:
        if isinstance(self.equipment, Equipment) and not self.transitions:
            from statespace.generators.files.loading import load_equipment

            parameters = self._all_parameters(list(expressions_in(self)))
            # Faulty definitions are refused before a cell uses them.
            resolve_parameters(parameters, self.origin, UnitScope(self.time_unit, parameters))
            self._set("equipment", load_equipment(self.equipment, parameters, self.time_unit))
        if isinstance(self.demand, ProfileSource):
            from statespace.generators.files.loading import load_profile

            self._set("demand", load_profile(self.demand))

    def with_parameters(self, /, **values: float | str) -> Self:
        """The same system with other values for some parameters; those defined from them follow.

        A value may carry a unit, as in ``mttr="3 d"``. A plain number is in `time_unit`.
        """
        changed = {}
        for name, value in values.items():
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
            with located(subject=f"parameter {name!r}"):
                if not isinstance(value, numbers.Real | str | Expression):
                    raise ModelError(f"its value must be a number; got {value!r}")
                changed[name] = self.unit_scope.in_place_of(Name(name), as_expression(value))
        if self.phases:
            from statespace.generators.compiler.phases import check_still_phased

            check_still_phased(self, changed)
        parameters = {**self.parameters, **changed}
        return dataclasses.replace(self, parameters=parameters, meant=self._meant_with(parameters, changed))

    def _meant_with(self, parameters: Mapping[str, Expression], changed: Collection[str]) -> list[str]:
        """To set a parameter that nothing reads is a slip. To leave one unread by setting another is none."""
        set_now = {f"unused-parameter {name}" for name in changed}
        meant = list(self.meant)
        if any(isinstance(node, Name | Parameter) for node in walk(*(self.parameters[name] for name in changed))):
            before = unread_parameters(self, self.parameters)
            meant += [f"unused-parameter {name}" for name in unread_parameters(self, parameters) if name not in before]
        return [entry for entry in dict.fromkeys(meant) if entry not in set_now]

    def with_demand(self, demand: Any) -> Self:
        """The same system under another demand, or with None under none."""
        return dataclasses.replace(self, demand=demand)

    def in_phase(self, name: str) -> Self:
        """The system without phases, as it is in this one."""
        from statespace.generators.compiler.phases import keys_in_phase

        return dataclasses.replace(self, **keys_in_phase(self, name))

    def with_clocks(self, clocks: Clocks) -> Self:
        """The same system under ``keep`` or ``restart``."""
        return dataclasses.replace(self, clocks=clocks)

    def with_initial(self, states: Mapping[str, str] | None) -> Self:
        """The same system, started with some components or copies in other states and all clocks new.

        Repairs and replacements still lead back to each component's own ``initial``. None starts it there.
        """
        if states is None:
            return dataclasses.replace(self, initial=None) if isinstance(self.initial, Mapping) else self
        if self.transitions:
            for name in states.keys() - {DIAGRAM_NAME}:
                raise unknown("component", name, [DIAGRAM_NAME])
            return dataclasses.replace(self, initial=states.get(DIAGRAM_NAME, self.initial))
        return dataclasses.replace(self, initial={**(self.initial or {}), **states})

    def with_policy(self, conditions: Mapping[str, Any]) -> Self:
        """The system without decisions in which each of these is taken wherever its own ``when`` and this hold.

        Where several could be taken, the first in `decisions` is. Those that are not named are never taken.
        """
        from statespace.generators.compiler.decisions import policy_keys

        return dataclasses.replace(self, **policy_keys(self, conditions))

    def decision_graph(self, *, max_states: int | None = None) -> GraphArrays:
        """Every state that some policy reaches. A decision's edges have its probabilities as their rates."""
        from statespace.generators.compiler.decisions import deciding_form
        from statespace.generators.explorer.decisions import explore_decisions

        arrays = explore_decisions(deciding_form(self), max_states)
        warn_of_oddities(arrays)
        return arrays

    @cached_property
    def _forms(self) -> dict[bool, EventForm]:
        return {}

    def event_form(self, *, counting: bool = True) -> EventForm:
        """The system as variables and events; see `generate` for `counting`."""
        if counting not in self._forms:
            form = compile_system(self, counting=counting)
            if form.failure_order is not None:
                from statespace.generators.explorer.failure_order import with_order_checked

                form = with_order_checked(form)
            heading = dataclasses.replace(form.heading, assumptions=(*self.notes, *form.heading.assumptions))
            cautions = (*form.cautions, *race_cautions(form))
            self._forms[counting] = dataclasses.replace(form, heading=heading, cautions=cautions)
            for caution in cautions if self.__dict__.pop("_has_yet_to_warn", False) else ():
                warn(caution)
        return self._forms[counting]

    def works(self, block: str | Block) -> Expression:
        """Whether a block, a gate or a component works, over the variables of ``event_form(counting=False)``."""
        structure = self._listed_structure
        entry, *others = structure.find(block)
        if others:
            raise ModelError(f"{block!r} has several copies. Name one, as in {entry.name!r}")
        return structure.works(entry) if isinstance(entry, Block) else entry.working > 0

    @cached_property
    def _listed_structure(self) -> Structure:
        return build(self, frozenset(each.name for each in self.all_components)).structure

    def generate(self, *, counting: bool = True, max_states: int | None = None) -> StateGraph:
        """The state graph: a read-only ``networkx.MultiDiGraph``.

        Parameters
        ----------
        counting : bool, default True
            Count copies that nothing tells apart, which is exact. False lists each copy.
        max_states : int, optional
            Refuse a graph with more states. By default the limit is 20 million, and a graph that is
            plainly heading far past it is refused early.
        """
        graph = self.explore(self.event_form(counting=counting), max_states=max_states)
        warn_of_oddities(graph.arrays)
        return graph

    def explore(self, form: EventForm, *, max_states: int | None = None) -> StateGraph:
        """The graph of an event form made from this system's, such as one independent part of it."""
        require_graph(form)
        return StateGraph(explore(form, max_states=max_states))

    def explore_tiles(self, form: EventForm, *, max_states: int, warns: bool = False) -> TiledGraph:
        """The tiled graph of an exponential event form made from this system's, and if it `warns`, its warnings."""
        from statespace.generators.explorer.tile_search import examples, explore_tiles

        graph = explore_tiles(form, max_states)
        if warns:
            warn_of_oddities(examples(graph))
        return graph

    def truncate(
        self, threshold: float, *, counting: bool = True, max_states: int, form: EventForm | None = None
    ) -> Truncation:
        """The states of an exponential system that are reached with a chance of about `threshold` or more.

        `form` is an event form made from this system's: some of its independent parts, with any ``up``.
        """
        from statespace.generators.truncation.drift_bound import truncation_bounds
        from statespace.generators.truncation.search import explore_truncated

        form = form or self.event_form(counting=counting)
        return explore_truncated(form, truncation_bounds(self, form), threshold, max_states)

    def table(self) -> Table:
        """The rules, one a row, with the parameters and the assumptions."""
        form = self.event_form()
        rows = [
            (event.owner or "", event.kind, event.name.removeprefix(f"{event.owner}: "), str(event.law))
            for event in form.events
        ]
        rows += [("", "decision", name, "") for name in self.decisions]
        values = ", ".join(f"{name} = {value:.10g}" for name, value in self.parameter_values.items())
        notes = [f"Parameters: {values}."] * bool(values) + list(form.heading.assumptions)
        return Table(("component", "kind", "rule", "law"), rows, self.name, notes)

    def to_yaml(self) -> str:
        """The text of a model file that means the same."""
        from statespace.generators.files import model_text

        text = model_text(self)
        self._warn_of_lost_deviates()
        return text

    def to_mef(self) -> str:
        """The text of an Open-PSA fault tree that means the same, if the components are independent."""
        from statespace.generators.files.mef.writing import mef_text

        text = mef_text(self)
        self._warn_of_lost_deviates()
        return text

    def _warn_of_lost_deviates(self) -> None:
        if self.fault_tree is not None and (names := self.fault_tree.deviates):
            warn(
                f"only the means of the random deviates are written ({listing(names, 5)}), and not their "
                "distributions. Run uncertainty on the original Open-PSA file, or give it the distributions with --vary"
            )

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    def __str__(self) -> str:
        return str(self.table())

    def __repr__(self) -> str:
        return f"<System {self.name!r} of {listing((component.name for component in self.all_components), 100)}>"

    def _repr_html_(self) -> str:
        from statespace.drawing import inline_svg

        return inline_svg(self) + self.table()._repr_html_()
