"""The finished drafts as an event form."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable

from statespace.cautions import worded
from statespace.errors import listing, located
from statespace.events import PLANNED_STOP, EventForm, Heading, Reading, Step, TimedEvent
from statespace.expressions import ONE, ZERO, Expression, Operation, any_of
from statespace.expressions.tree import TRUTH_OPERATORS
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.demand import demand_rewards
from statespace.generators.compiler.event_builder import EventBuilder
from statespace.generators.compiler.lint import system_slips
from statespace.generators.compiler.members import Copies, for_each
from statespace.generators.language.declaration import at
from statespace.near_ties import settle_form

__all__ = ["assemble"]

_STEPWISE = TRUTH_OPERATORS | {"floor", "ceil"}
_CLOCKS = {
    "keep": "Clocks keep their age while other things happen (clocks: keep).",
    "restart": "Every clock restarts at every transition (clocks: restart).",
}


def assemble(builder: Builder) -> EventForm:
    """The event form of everything that the builder holds."""
    system, members = builder.system, builder.roster.members
    ageing: dict[str, list[str]] = defaultdict(list)
    if imperfect := [draft for draft in builder.events if draft.rule and draft.rule.keeps_age is not None]:
        from statespace.generators.compiler.imperfect_repair import keep_ages

        keep_ages(builder, imperfect)
    for_each(builder.events, lambda draft: _check_counting(builder, draft))
    for draft in builder.events:
        if draft.law.ages:
            ageing[draft.key].append(draft.name)
    pruned: dict[Step, Step | None] = {}
    events = tuple(_event(draft, ageing, pruned) for draft in builder.events)
    rewards = {}
    for name, amount in system.rewards.items():
        with located(at(system.origin, "rewards", name), f"reward {name!r}"):
            rewards[name] = builder.expression(amount)
    rewards |= {name: ZERO for event in events for name in event.rewards if name not in rewards}
    _note_structure(builder, events, rewards.values())
    # No state or edge rests on how the capacity compares with the demand, so that sets no structure.
    rewards |= demand_rewards(builder, rewards)
    read = {name for reading in builder.readings for name in reading.variables}
    hidden = [each.name for each in builder.variables.values() if each.size > 1 and each.name not in read]
    counted = any(isinstance(member, Copies) for member in members)
    stoppages = {(PLANNED_STOP, ""): builder.planned_stop, **builder.stoppages}
    form = EventForm(
        tuple(builder.variables.values()),
        events,
        builder.up,
        Heading(
            system.name, system.time_unit, system.clocks, _assumptions(builder), ("counting",) * counted, system.meant
        ),
        (*builder.readings, *(Reading(name, "choice", (name,), ()) for name in hidden if name not in builder.implied)),
        tuple(builder.start),
        any_of(member.number_in([member.initial]) < member.count for member in members),
        rewards,
        builder.meaning.parameters,
        builder.premises.held,
        frozenset(builder.structural),
        stoppages={cause: holds for cause, holds in stoppages.items() if holds is not ZERO},
        influence=builder.influence and dataclasses.replace(builder.influence, events=frozenset(events)),
        failure_order=builder.failure_order,
    )
    settled, ties = settle_form(form)
    cautions = worded([*system_slips(builder, form), *ties], system.meant)
    return dataclasses.replace(settled, cautions=(*builder.cautions, *cautions))


def _check_counting(builder: Builder, draft: EventBuilder) -> None:
    """Copies with ages of their own differ, and so do copies whose fixed times would tie."""
    time = draft.law.fixed_time
    timed = time is not None and time is not ZERO and not builder.premises.value(time.equals(0))
    differ = draft.law.ages and not draft.single and (builder.clocks == "keep" or timed)
    if isinstance(draft.owner, Copies) and differ:
        raise draft.owner.told_apart()


def _event(draft: EventBuilder, ageing: dict[str, list[str]], pruned: dict[Step, Step | None]) -> TimedEvent:
    steps = draft.steps
    for step in steps:
        if step not in pruned:
            pruned[step] = _pruned(step, ageing)
    owner = draft.owner
    listed = owner is not None and not isinstance(owner, Copies) and draft.arrow is not None
    states = (*draft.sources, *draft.held_in)
    return TimedEvent(
        draft.name,
        draft.law,
        tuple(kept for step in steps if (kept := pruned[step]) is not None),
        draft.enabled if draft.copies is ONE else draft.enabled & (draft.copies > 0),
        draft.speed,
        draft.copies,
        draft.rewards,
        owner.name if owner else None,
        draft.kind,
        draft.label,
        draft.origin,
        (owner.variable.name, tuple(owner.numbers[state] for state in states)) if owner and listed else None,
        draft.is_proof_test,
        adds_to_age=draft.adds_to_age,
    )


def _pruned(step: Step, ageing: dict[str, list[str]]) -> Step | None:
    """The step with only the restarts of clocks that have an age, by their events' names."""
    if step.when is ZERO:
        return None
    branches = [
        dataclasses.replace(branch, restarts=tuple(name for key in branch.restarts for name in ageing.get(key, ())))
        for branch in step.branches
    ]
    return Step(tuple(branches), step.when)


def _note_structure(builder: Builder, events: Iterable[TimedEvent], rewards: Iterable[Expression]) -> None:
    """Parameters inside a condition, a threshold or an assignment set structure."""
    pending = [(builder.up, True), *((amount, False) for amount in rewards)]
    seen_steps: set[Step] = set()
    for event in events:
        pending += [(event.enabled, True), (event.copies, True), (event.speed, False)]
        pending += [(each, False) for each in (*event.law.all_expressions, *event.rewards.values())]
        for step in event.steps:
            if step not in seen_steps:
                seen_steps.add(step)
                pending.append((step.when, True))
                pending += [(branch.probability, False) for branch in step.branches]
                pending += [(value, True) for branch in step.branches for value in branch.assignments.values()]
    seen = set()
    while pending:
        node, decides = item = pending.pop()
        if node.has_parameters and item not in seen:
            seen.add(item)
            decides = decides or (isinstance(node, Operation) and node.operator in _STEPWISE)
            if decides and node.is_fixed:
                builder.number(node)
            else:
                pending += [(child, decides) for child in node.children]


def _assumptions(builder: Builder) -> tuple[str, ...]:
    system, said = builder.system, builder.assumptions
    by_states: dict[str, list[str]] = defaultdict(list)
    for member in builder.roster.members:
        by_states[listing(member.down) or "none"].append(member.component.name)
    if len(by_states) == 1:
        sentences = [f"Down states: {next(iter(by_states))}."]
    else:
        groups = [f"{states} ({listing(dict.fromkeys(names), 6)})" for states, names in by_states.items()]
        sentences = [f"Down states: {'; '.join(groups)}."]
    sentences += said["phases"]
    if not system.phases and (system.up is not None or not system.transitions):
        condition = f"{system.up} holds" if system.up is not None else f"{builder.structure.root} works"
        if system.up is None and system.fault_tree is not None:
            condition = f"the top event {system.fault_tree.top} does not hold"
        sentences.append(f"The system is up while {condition if len(condition) < 200 else condition[:197] + '...'}.")
    kinds = {draft.kind for draft in builder.events}
    if "repair" in kinds:
        crews = said["crews"]
        sentences += [*crews[:3], *([f"There are {len(crews) - 3} more pools of crews."] * (len(crews) > 3))]
        if any(draft.kind == "repair" and draft.owner and "crews" not in draft.owner.roles for draft in builder.events):
            sentences.append(f"Every {'other ' * bool(crews)}repair starts at once: crews are not limited.")
    if "wear" in kinds:
        sentences += said["halting"] or ["Wear goes on while the system is down."]
    others = list(dict.fromkeys(said["other"]))
    sentences += [*others[:8], *([f"There are {len(others) - 8} more such policies and blocks."] * (len(others) > 8))]
    waiting = [draft.name for draft in builder.events if draft.law.ages and not draft.when.is_fixed]
    if waiting and system.clocks == "keep":
        sentences.append(
            f"While its 'when' is false, {listing(waiting, 3)} is paused and keeps its age; it is not reset."
        )
    if any(component.condition_based for component in system.all_components):
        sentences.append("An inspection restarts the wear clock of its stage.")
    ages = any(draft.law.ages for draft in builder.events)
    return (*sentences, _CLOCKS[system.clocks] if ages else "Every distribution is exponential, so clocks have no age.")
