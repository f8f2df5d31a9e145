"""Phases as a calendar: a variable holds the phase, a fixed time ends each, and what differs reads the variable."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from statespace.errors import ModelError, listing, located, unknown
from statespace.events import Branch, EventForm, Schedule, Step
from statespace.expressions import (
    ONE,
    Expression,
    Name,
    Parameter,
    Variable,
    all_of,
    any_of,
    rewrite,
    walk,
    where,
)
from statespace.expressions.traversal import conjuncts
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.compiled_block import CompiledBlock
from statespace.generators.compiler.cycle import Interval, add_cycle
from statespace.generators.compiler.members import Copies, ToldApart
from statespace.generators.compiler.name_resolution import NameResolver
from statespace.generators.compiler.structure import Structure
from statespace.generators.language.blocks import Block
from statespace.generators.language.declaration import at
from statespace.generators.language.parameters import resolve_parameters
from statespace.generators.language.phases import MissionPhase
from statespace.generators.language.policy import Phase
from statespace.laws import Law, as_law

if TYPE_CHECKING:
    from statespace.generators.system import System

__all__ = ["PhasedBuilder", "check_still_phased", "keys_in_phase"]

_MOST_DESCRIBED = 12


def _parameters_in(phase: MissionPhase, system: System, meaning: NameResolver) -> dict[str, Expression]:
    """What each parameter stands for in a phase, given what names mean in the model."""
    given: dict[str, Expression] = {}
    found: dict[str, Expression] = {}

    def value_of(name: str, users: tuple[str, ...] = ()) -> Expression:
        def inner(node: Expression) -> Expression | None:
            if isinstance(node, Parameter):
                return node if node.name == name else value_of(node.name, (*users, name))
            return None

        if name in users:
            raise ModelError(f"{listing(map(repr, users))} are defined by each other. Give one of them a number")
        if name not in found:
            usual = meaning.parameters[name]
            # A value of the phase's own is not the parameter, so a study that varies the parameter leaves it alone.
            own = rewrite(given.get(name, usual.definition), inner)
            found[name] = usual if own is usual.definition and name not in given else own
            found[name].value  # noqa: B018 - refuses a division by zero here, where the place is known
        return found[name]

    with located(phase.origin, phase.subject):
        for name, value in phase.parameters.items():
            with located(at(phase.origin, "parameters", name)):
                if name not in meaning.parameters:
                    if meaning.parameters:
                        raise unknown("parameter", name, meaning.parameters)
                    raise ModelError(
                        f"unknown parameter {name!r}. Give it a usual value under the model's 'parameters'"
                    )
                given[name] = meaning.fixed(system.unit_scope.in_place_of(Name(name), value))
        return {name: value_of(name) for name in meaning.parameters}


def keys_in_phase(system: System, name: str) -> dict[str, Any]:
    """The keys that make a system one without phases, as it is in one of them."""
    phases = {phase.name: phase for phase in system.phases}
    if name not in phases:
        raise unknown("phase", name, phases) if phases else ModelError("the model has no 'phases' to choose from")
    phase = phases[name]
    values = _parameters_in(phase, system, Builder(system, listed=frozenset()).meaning)
    keys = {"structure": phase.structure, "up": None, "network": None, "fault_tree": None} if phase.structure else {}
    return keys | {
        **({} if phase.up is None else {"up": phase.up}),
        "phases": (),
        "cyclic": False,
        "name": ", ".join(filter(None, (system.name, f"in phase {name}"))),
        "parameters": {**system.parameters, **{each: values[each].value for each in phase.parameters}},
        # What only other phases read is no slip.
        "meant": tuple(dict.fromkeys((*system.meant, "unused-parameter", "unused-component"))),
    }


def check_still_phased(system: System, changed: Mapping[str, Expression]) -> None:
    """Refuse a number in place of a definition through which a parameter follows the phases."""
    replaced = {name for phase in system.phases for name in phase.parameters}
    numbers = [name for name, value in changed.items() if value.is_fixed and not value.has_parameters]
    for name, usual in resolve_parameters(system.parameters, system.origin, system.unit_scope).items():
        if name in numbers and (sources := sorted(usual.definition.parameters & replaced)):
            raise ModelError(
                f"{name!r} follows the phases through {listing(map(repr, sources))}, and a number in its place would "
                "not. Define it with a factor that is a parameter of its own, and set that"
            )


class PhasedBuilder(Builder):
    """The builder of a system with phases. `current` is the number of the phase."""

    def __init__(self, system: System, *, listed: frozenset[str]) -> None:
        super().__init__(system, listed=listed)
        self.phases: Sequence[MissionPhase] = system.phases
        name = "mission phase" if "phase" in self.roster.by_name else "phase"
        self.current = self.variable(name, len(self.phases)) if len(self.phases) > 1 else Variable(name)
        values = [_parameters_in(phase, system, self.meaning) for phase in self.phases]
        self.changed = {
            name: self.by_phase([each[name] for each in values])
            for name, usual in self.meaning.parameters.items()
            if any(each[name] is not usual for each in values)
        }
        for name in sorted(self.structural & self.changed.keys()):
            with located(at(system.origin, "phases"), "phases"):
                raise ModelError(f"{name!r} sets a number of copies or stages, so no phase can change it")
        for usual in (self.meaning.parameters[name] for name in self.changed):
            if usual.definition.has_parameters:
                # A graph must not be given a number for a parameter that follows the phases through its definition.
                self.premises.value(usual.equals(usual.definition))
        self.structure, self.meaning = _PhasedStructure(self), _PhasedNames(self)
        self._durations: list[Expression] = []
        self._ends: set[str] = set()
        self.postponed[Phase.LAST].append(self._list_ageing_copies)

    @cached_property
    def roots(self) -> list[Block]:
        """Each phase's structure."""
        return [phase.structure or self.structure.root for phase in self.phases]

    def phases_of(self, block: Block) -> Collection[int]:
        return [number for number, root in enumerate(self.roots) if block in root.blocks()]

    def during(self, numbers: Collection[int]) -> Expression:
        return ONE if len(numbers) == len(self.phases) else any_of(map(self.current.equals, numbers))

    def by_phase(self, values: Sequence[Expression], first: int = 0) -> Expression:
        """The expression that has each of these values in its phase, from phase number `first` on."""
        if all(value is values[0] for value in values):
            return values[0]
        half = len(values) // 2
        earlier, later = self.by_phase(values[:half], first), self.by_phase(values[half:], first + half)
        return where(self.current < first + half, earlier, later)

    def in_every_phase(self, conditions: Sequence[Expression]) -> Expression:
        """Whether the phase's condition holds. It is one conjunction, so that what is in series shows as such."""
        needed: dict[Expression, dict[int, None]] = defaultdict(dict)
        for number, condition in enumerate(conditions):
            for conjunct in conjuncts(condition):
                needed[conjunct][number] = None
        return all_of(~self.during(numbers) | conjunct for conjunct, numbers in needed.items())

    def changing_in(self, *expressions: Expression) -> list[str]:
        """The parameters that differ between phases, of those that these expressions name."""
        names = dict.fromkeys(node.name for node in walk(*expressions) if isinstance(node, Name | Parameter))
        return [name for name in names if name in self.changed and not self.changed[name].is_fixed]

    def law(self, value: Any) -> Law:
        law = as_law(value)
        for name in self.changing_in(*law.all_expressions) if law.name != "exponential" else ():
            raise ModelError(
                f"{name!r} changes with the phase, and only an exponential law may read such a parameter, "
                f"not {law.name}. Give this law a parameter of its own"
            )
        return super().law(law)

    def fix_states(self) -> None:
        super().fix_states()
        intervals = []
        for phase in (phase for phase in self.phases if phase.duration is not None):
            with located(at(phase.origin, "duration"), phase.subject):
                self._durations.append(duration := self.meaning.fixed(phase.duration))
                if not self.premises.value(duration > 0):
                    raise ModelError(
                        f"'duration' must be above 0; got {duration.value:g}. For a single demand, give a short time"
                    )
            intervals.append(Interval(self.unique(f"{phase.name} ends"), duration, phase.name))
        if len(self.phases) > 1:
            once, cycle = ([], intervals) if self.system.cyclic else (intervals[: len(self.phases) - 1], [])
            origin = at(self.system.origin, "phases")
            ends = add_cycle(self, self.current, once, cycle, origin, ever_after=self.phases[-1].name)
            self._ends = {event.name for event in ends}
        self._describe()

    def _describe(self) -> None:
        system, unit = self.system, f" {self.system.time_unit}".rstrip()
        usual = system.up if system.up is not None else self.structure.root
        for number, phase in enumerate(self.phases[:_MOST_DESCRIBED]):
            is_endless = not system.cyclic and phase is self.phases[-1]
            lasts = "goes on for ever" if is_endless else f"lasts {self._durations[number].value:g}{unit}"
            own = next(each for each in (phase.up, phase.structure, usual) if each is not None)
            condition = f"{own} {'works' if isinstance(own, Block) else 'holds'}"
            if own is self.structure.root and system.fault_tree is not None:
                condition = f"the top event {system.fault_tree.top} does not hold"
            up = f" The system is up while {condition if len(condition) < 200 else condition[:197] + '...'}."
            values = listing(f"{name} = {value}" for name, value in phase.parameters.items())
            sentence = f"Phase {phase.name} {lasts}{f', with {values}' * bool(phase.parameters)}."
            self.assume(sentence + up * (not system.transitions or not isinstance(own, Block)), topic="phases")
        more = f"There are {len(self.phases) - _MOST_DESCRIBED} more phases. " * (len(self.phases) > _MOST_DESCRIBED)
        self.assume(
            f"{more}{'The phases repeat. ' * system.cyclic}States and ages carry over to the next phase, and "
            "entering one whose condition is not met is a failure.",
            topic="phases",
        )

    def _list_ageing_copies(self) -> None:
        """An age outlasts a change of phase even under ``clocks: restart``, so each copy needs its own."""
        if self.clocks == "restart" and self._ends:
            ageing = {each.owner.name for each in self.events if isinstance(each.owner, Copies) and each.law.ages}
            if ageing:
                raise ToldApart(*ageing)

    def finished(self, form: EventForm) -> EventForm:
        """The form with its `schedule`. Under ``clocks: restart`` the restarts become steps, which spare the phases."""
        names = tuple(phase.name for phase in self.phases)
        variable = self.current.name if self._ends else None
        schedule = Schedule(names, tuple(self._durations), self.system.cyclic, variable, frozenset(self._ends))
        form = dataclasses.replace(form, schedule=schedule)
        if self.clocks == "keep" or not self._ends:
            return form
        ageing = tuple(event.name for event in form.events if event.law.ages and event.name not in self._ends)
        restart = [Step((Branch(restarts=ageing),))] * bool(ageing)
        events = tuple(
            event if event.name in self._ends else dataclasses.replace(event, steps=(*event.steps, *restart))
            for event in form.events
        )
        return dataclasses.replace(form, events=events, heading=dataclasses.replace(form.heading, clocks="keep"))


class _PhasedStructure(Structure):
    """The blocks of all phases. The whole structure is that of the phase."""

    _builder: PhasedBuilder
    _is_checked = False

    def check(self) -> None:
        builder = self._builder
        super().check()
        self.blocks = {
            block: each for block, each in self.blocks.items() if block.kind != "standby" or builder.phases_of(block)
        }
        for phase in (phase for phase in builder.phases if phase.structure):
            with located(at(phase.origin, "structure"), phase.subject):
                self.works(phase.structure)
                for block in (block for block in phase.structure.blocks() if block not in self.blocks):
                    compiled = self.blocks[block] = self._of(block)
                    if block.kind != "standby" and type(compiled).apply is not CompiledBlock.apply:
                        raise ModelError(f"{block.kind} acts in all phases or none. Put it in the model's 'fault_tree'")
                    compiled.set_up()
        self._is_checked = True

    def works(self, block: Block | None = None) -> Expression:
        if block is None and self._is_checked:
            return self._builder.in_every_phase(list(map(self.works, self._builder.roots)))
        return super().works(block)

    def capacity(self, block: Block | None = None) -> Expression:
        return (
            super().capacity(block) if block else self._builder.by_phase(list(map(self.capacity, self._builder.roots)))
        )


class _PhasedNames(NameResolver):
    """Parameters and the system's condition mean what the phase says."""

    _builder: PhasedBuilder

    def fixed(self, expression: Expression) -> Expression:
        for name in self._builder.changing_in(expression):
            raise ModelError(
                f"{name!r} changes with the phase, and '{expression}' must be one fixed number. Use another "
                "parameter here; for another need or other members, give the phase its own 'structure'"
            )
        return super().fixed(expression)

    @cached_property
    def up(self) -> Expression:
        if self._defining_up:
            raise ModelError("it cannot be defined by 'up' or 'down' themselves. Use components, as in 'A.up and B.up'")
        self._defining_up = True
        return self._builder.in_every_phase(list(map(self._up_in, self._builder.phases)))

    def _up_in(self, phase: MissionPhase) -> Expression:
        system, structure = self._system, self._builder.structure
        if phase.up is None and (phase.structure is not None or system.up is None):
            return structure.works(phase.structure or structure.root)
        owner = system if phase.up is None else phase
        with located(at(owner.origin, "up"), ", ".join(filter(None, (owner.subject, "up")))):
            return all_of([self.resolve(owner.up)])

    def _meaning(self, node: Expression) -> Expression | None:
        if isinstance(node, Name | Parameter) and node.name in self._builder.changed:
            return self._builder.changed[node.name]
        return super()._meaning(node)
