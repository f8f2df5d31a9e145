"""From components as declared to members: defaults filled in, names checked, copies made."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping

from statespace.errors import ModelError, located, suggest, unknown
from statespace.expressions import Expression
from statespace.generators.compiler.members import Copies, Member, ToldApart
from statespace.generators.language.component import Component
from statespace.generators.language.declaration import at

__all__ = ["MAX_COUNT", "SymbolTable"]

MAX_COUNT = 10_000
_MAX_LISTED_RULES = 300_000
_SECTIONS = {"wear": "wear", "repair": "repair", "timers": "timer"}

WholeNumber = Callable[[Expression, str, int, int], int]


class SymbolTable:
    """The members of a system, by every name that reaches them."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        self.by_name: dict[str, list[Member]] = {}
        self._counted_copies: dict[str, Member] = {}
        self._copies = self._listed_rules = 0

    def add(self, component: Component, whole_number: WholeNumber, *, listed: bool, by_hand: bool) -> None:
        """Add a component, as one member or as one for each copy."""
        with located(component.origin, None if by_hand else component.name):
            model = _member(component, whole_number, by_hand)
            if component.count is None:
                self._register(component.name, [model])
                self.members.append(model)
                return
            with located(at(component.origin, "count")):
                count = whole_number(component.count, "count", 1, MAX_COUNT)
                self._copies += count
                self._listed_rules += count * len(model.rules) * listed
                if self._copies > 10 * MAX_COUNT or self._listed_rules > _MAX_LISTED_RULES:
                    raise ModelError(
                        f"the limits are {10 * MAX_COUNT:,} copies in all, and {_MAX_LISTED_RULES:,} rules "
                        "of copies that cannot be counted. Lower 'count'"
                    )
            names = component.copy_names(count)
            counted = not listed and count > 1
            members = (
                [_like(model, Copies, component.name, count)]
                if counted
                else [_like(model, Member, n, 1) for n in names]
            )
            self._register(component.name, members)
            for place, name in enumerate(names):
                self._register(name, [] if counted else [members[place]])
                if counted:
                    self._counted_copies[name] = members[0]
            self.members += members

    def _register(self, name: str, members: list[Member]) -> None:
        if name in self.by_name:
            raise ModelError(f"{name!r} means two things: a component, and a copy of a counted one. Rename one")
        self.by_name[name] = members

    def tell_apart(self, names: Iterable[str]) -> None:
        """Have all the counted components listed of which one of these names is a single copy."""
        if groups := {self._counted_copies[name].name for name in names if name in self._counted_copies}:
            raise ToldApart(*groups)

    def find(self, name: str) -> list[Member]:
        """The members that a name stands for."""
        self.tell_apart([name])
        if name not in self.by_name:
            raise unknown("component", name, self.by_name)
        return self.by_name[name]

    def start(self, states: Mapping[str, str]) -> None:
        """Settle where members start, given other states for some. A copy's name decides over its group's."""
        of_copies: dict[Member | None, list[str]] = defaultdict(list)
        for name, state in states.items():
            if name not in self.by_name:
                raise unknown("component", name, self.by_name)
            of_copies[self._counted_copies.get(name)].append(state)
        for member in self.members:
            usual = states.get(member.name, states.get(member.component.name, member.initial))
            apart = of_copies[member]
            member.started_in = dict(Counter(map(member.state, apart + [usual] * (member.count - len(apart)))))


def _like(model: Member, kind: type[Member], name: str, count: int) -> Member:
    states, down, rules = list(model.states), list(model.down), list(model.rules)
    return kind(name, model.component, states, down, model.initial, rules, dict(model.capacity), count)


def _member(component: Component, whole_number: WholeNumber, by_hand: bool) -> Member:
    rules = [
        (kind, arrow, rule)
        for section, kind in _SECTIONS.items()
        for arrow, causes in getattr(component, section).items()
        for rule in causes
    ]
    down, capacity = component.down, dict(component.capacity or {})
    if component.condition_based is not None:
        expansion = component.condition_based.expand(whole_number)
        rules, down = expansion.rules, expansion.down
        capacity = {
            state: capacity[stage] for state, stage in expansion.stage_of.items() if stage in capacity
        } | capacity
    states = dict.fromkeys(component.states or ())
    for _, arrow, rule in rules:
        for state in (*arrow.sources, *arrow.targets):
            if component.states is not None and state not in states:
                with located(rule.origin):
                    raise ModelError(f"'{arrow}' names {state!r}, which is not in 'states'. {suggest(state, states)}")
            states[state] = None
    if not states:
        raise ModelError("it has no states. Give it rules under 'wear', 'repair' or 'timers'")
    with located(at(component.origin, "down")):
        if down is None and "F" not in states:
            flag = " (or --down A,B)" * by_hand
            raise ModelError(
                f"there is no state 'F', so say which states are down: 'down: [...]'{flag}, or [] for none"
            )
        down = ["F"] if down is None else list(down)
        for state in down:
            if state not in states and "," in state:
                raise ModelError(f"several down states go in brackets: [{state}]")
            if state not in states:
                raise unknown("down state", state, states)
    with located(at(component.origin, "initial")):
        first = rules[0][1].sources[0] if by_hand or component.condition_based is not None else None
        initial = _initial(component, states, down, first)
    return Member(component.name, component, list(states), down, initial, rules, capacity)


def _initial(component: Component, states: Mapping[str, None], down: list[str], first: str | None) -> str:
    if component.initial is not None:
        if component.initial not in states:
            raise unknown("initial state", component.initial, states)
        return str(component.initial)
    default = component.states[0] if component.states else first or "O"
    if default not in states:
        raise ModelError(f"there is no state 'O', so give 'initial'. {suggest('', states)}")
    if default in down:
        raise ModelError(f"it would start in {default!r}, which is down. Give 'initial', even if that is meant")
    return str(default)
