"""From a system to its event form.

Counting is optimistic. Every component with a ``count`` starts out counted; whatever meets copies
that it would tell apart raises `ToldApart`, and the system is compiled again with those listed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from statespace.errors import located
from statespace.events import EventForm
from statespace.generators.compiler.assembly import assemble
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.members import ToldApart, for_each
from statespace.generators.compiler.rules import add_rule_events
from statespace.generators.language.declaration import at
from statespace.generators.language.policy import Phase, Policy
from statespace.machine import paused_collector

if TYPE_CHECKING:
    from statespace.generators.system import System

__all__ = ["build", "compile_system", "count_members"]


def count_members(system: System) -> int:
    """The number of components, with every copy."""
    if all(component.count is None for component in system.all_components):
        return len(system.all_components)
    return sum(member.count for member in Builder(system, listed=frozenset()).members(counted=True))


def compile_system(system: System, *, counting: bool) -> EventForm:
    """The event form, with the copies that nothing tells apart counted if `counting`."""
    listed = frozenset(() if counting else (component.name for component in system.all_components))
    with paused_collector():
        while True:
            try:
                builder = build(system, listed)
                form = builder.finished(assemble(builder))
                if not system.decisions and not builder.meaning.kept_variables:
                    return form
                from statespace.generators.compiler.decisions import check_kept_variables, set_apart

                check_kept_variables(builder)
                return set_apart(form) if system.decisions else form
            except ToldApart as apart:
                listed |= apart.groups


def build(system: System, listed: frozenset[str], last: Phase = Phase.LAST) -> Builder:
    """The builder after the phases up to `last`, with the copies of these components listed."""
    if system.fault_tree:
        system.fault_tree.require_probabilities()
    if system.phases:
        from statespace.generators.compiler.phases import PhasedBuilder

    builder = (PhasedBuilder if system.phases else Builder)(system, listed=listed)

    def add_event(name: str) -> None:
        with located(at(system.origin, "events", name), f"event {name!r}"):
            builder.add_event(name, system.events[name])

    def apply(policy: Policy) -> None:
        with located(policy.origin, policy.subject):
            policy.apply(builder)

    for phase in (phase for phase in Phase if phase <= last):
        if phase == Phase.EVENTS:
            builder.fix_states()
            add_rule_events(builder)
            for_each(system.events, add_event)
            if system.decisions:
                from statespace.generators.compiler.decisions import add_decisions

                add_decisions(builder)
        if phase == Phase.STANDBY:
            builder.structure.apply()
        for_each((policy for policy in system.policies if policy.phase == phase), apply)
        for task in builder.postponed[phase]:
            task()
        builder.drop_index()
    return builder
