"""Slips in how a system's parts fit together. Those inside one component are found by `component_lint`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

from statespace.cautions import Slip
from statespace.errors import ModelError, listing
from statespace.events import EventForm
from statespace.expressions import ONE, Constant, Expression, Name, Parameter, Reference, Variable, rewrite, walk
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.component_lint import component_slips
from statespace.generators.compiler.members import Copies, Member
from statespace.generators.language.declaration import at, expressions_in

if TYPE_CHECKING:
    from statespace.generators.system import System

__all__ = ["system_slips", "unread_parameters"]


def system_slips(builder: Builder, form: EventForm) -> list[Slip]:
    """Every slip that shows without a graph."""
    return [
        *component_slips(builder),
        *builder.slips,
        *_unused_parameters(builder, form),
        *_unused_components(builder, form),
        *_forgotten_structure(builder),
        *_inverted_up(builder),
        *_repeated_members(builder),
        *_similar_rewards(builder, form),
    ]


def _unused_parameters(builder: Builder, form: EventForm) -> Iterator[Slip]:
    system = builder.system
    if not system.parameters:
        return
    # What is compiled shows what a policy reads from text, and what is written shows what compiling folds away.
    held = [*form.rewards.values(), *form.premises]
    for event in form.events:
        held += [event.speed, *event.law.all_expressions, *event.rewards.values()]
    names = {*form.structural, *(node.name for node in walk(*held) if isinstance(node, Parameter))}
    for name in unread_parameters(system, system.parameters, names):
        text = f"nothing reads the parameter {name!r}, so its value changes no result. Use it in a rule, or remove it"
        yield Slip("unused-parameter", text, name, at(system.origin, "parameters", name))


def unread_parameters(system: System, definitions: Mapping[str, Expression], read: Collection[str] = ()) -> list[str]:
    """The parameters, so defined, that neither the system's declarations nor those that are `read` depend on."""
    if all(name in read for name in definitions):
        return []
    written = [getattr(system, each.name) for each in system.declared_keys() if each.name != "parameters"]
    pending, found = [*expressions_in(written), *map(Name, read)], set()
    while pending:
        # A parameter's node may hold a definition that `definitions` has replaced.
        if isinstance(node := pending.pop(), Name | Parameter):
            if node.name in definitions and node.name not in found:
                found.add(node.name)
                pending.append(definitions[node.name])
        else:
            pending += node.children
    return [name for name in definitions if name not in found]


def _unused_components(builder: Builder, form: EventForm) -> Iterator[Slip]:
    """Components that bear on nothing: not on the system's condition, a reward or another component."""
    members = builder.roster.members
    owner_of = {name: member for member in members for name in member.variables}
    matter = {owner_of.get(name) for expression in (form.up, *form.rewards.values()) for name in expression.variables}
    if builder.structure.gates:
        # A house event may switch some inputs off.
        matter.update(builder.structure.inside(builder.structure.root))
    if all(member in matter or member.roles or not member.down for member in members):
        return
    for draft in builder.events:
        read = (draft.enabled, draft.speed, *draft.law.all_expressions, *draft.rewards.values())
        read += tuple(branch.probability for step in draft.steps for branch in step.branches)
        matter |= {owner_of.get(name) for expression in read for name in expression.variables} - {draft.owner}
        matter |= {draft.owner} if draft.moved or draft.rewards else set()
    for member in members:
        if member not in matter and member.down and not member.roles:
            name = member.component.name
            place = "a gate" if builder.structure.gates else "'structure' or 'up'"
            text = f"nothing depends on {name}. Add it to {place}"
            yield Slip("unused-component", text, name, at(member.component.origin))


def _value(builder: Builder, expression: Expression, states: Mapping[Member, str]) -> float | None:
    """An expression's value with all copies of some members in these states, and all else as at the start."""
    values = {name: builder.variables[name].initial for name in expression.variables}
    for member, state in states.items():
        if isinstance(member, Copies):
            values |= {counter.name: member.count * (each == state) for each, counter in member.counters.items()}
        else:
            values[member.variable.name] = member.numbers[state]
    try:
        return rewrite(expression, lambda n: Constant(values[n.name]) if isinstance(n, Variable) else None).value
    except ModelError:
        return None


def _forgotten_structure(builder: Builder) -> Iterator[Slip]:
    """Wear that begins or quickens when another component is down is written for a system that outlives that."""
    if any(each.structure is not None or each.up is not None for each in (builder.system, *builder.system.phases)):
        return
    for member in builder.roster.members:
        for kind, _, rule in member.rules:
            written = [*rule.after.all_expressions, *([] if rule.when is None else [rule.when])]
            if kind != "wear" or all(each.is_fixed for each in written):
                continue
            rate = builder.law(rule.after).exponential_rate
            pace = (ONE if rate is None else rate) * (ONE if rule.when is None else builder.expression(rule.when))
            names = dict.fromkeys(node.component for node in walk(*written) if isinstance(node, Reference))
            for other in (each for name in names for each in builder.roster.find(name)):
                if not other.down or (other is member and member.count == 1):
                    continue
                calm, stressed = (_value(builder, pace, {other: state}) for state in (other.initial, other.down[0]))
                if calm is not None and stressed is not None and stressed > calm:
                    name = other.component.name
                    text = (
                        f"it wears faster while {name} is down, but without 'structure' or 'up' all components are "
                        f"in series, so the system is down then too. Add 'structure' or 'up', or give {name} 'down: []'"
                    )
                    own = member.component.name
                    yield Slip("forgotten-structure", text, own, at(rule.origin), own)
                    break


def _inverted_up(builder: Builder) -> Iterator[Slip]:
    members = builder.roster.members
    if builder.system.up is None or any(member.initial in member.down for member in members):
        return
    new = _value(builder, builder.up, {member: member.initial for member in members})
    if new == 0 and _value(builder, builder.up, {member: member.down[0] for member in members if member.down}):
        text = "it is false while all components are new, and true while all are down. Say when the system works"
        yield Slip("inverted-up", text, origin=at(builder.system.origin, "up"), subject="up")


def _repeated_members(builder: Builder) -> Iterator[Slip]:
    for block in builder.structure.blocks:
        counts = Counter(member for member in block.members if isinstance(member, str))
        for name in (name for name, count in counts.items() if count > 1):
            text = (
                f"{name} stands twice in {block.kind}({listing(block.members, 6)}), and both are the same unit. "
                "Name another component, or give it a 'count'"
            )
            yield Slip("repeated-member", text, name, at(builder.system.origin, "structure"), "structure")


def _similar_rewards(builder: Builder, form: EventForm) -> Iterator[Slip]:
    """Rewards whose names differ only by case or a plural."""
    first: dict[str, str] = {}
    for name in form.rewards:
        if (other := first.setdefault(name.casefold().removesuffix("s"), name)) != name:
            text = f"{other!r} and {name!r} are two separate rewards. Use one name to add them up"
            yield Slip("similar-rewards", text, name, at(builder.system.origin, "rewards", other))
