"""Slips that show in the arrows and the laws of one component, or of one diagram."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from statespace.cautions import Slip
from statespace.expressions import Expression, Operation, walk
from statespace.laws import Law
from statespace.units import hours_in

__all__ = ["ComponentDiagram", "WrittenRule", "diagram_slips", "other_keyword"]

# Textbook examples have repairs several times as long as a life. Nothing real is down for this many.
_MOST_DOWN_TO_UP = 15
_MOST_REPAIR_TO_STAGE = 2000
_LEAST_HOURS_OF_LIFE = 2e-3
_MOST_STATES_SOLVED = 300
_LOOK_ALIKES = str.maketrans("01l", "oii", " _-")


@dataclass(frozen=True, eq=False)
class WrittenRule:
    """A rule before any policy has changed it.

    `outcomes` holds each target's probability, or None if that depends on the state. `is_plain` is false
    for a rule with a ``when``, and `has_effects` true for one that sets other components or earns a reward.
    """

    kind: str
    sources: Sequence[str]
    outcomes: Sequence[tuple[str, float | None]]
    law: Law
    origin: str | None = None
    is_plain: bool = True
    has_effects: bool = False

    @property
    def targets(self) -> list[str]:
        """The states that it may lead to."""
        return [target for target, _ in self.outcomes]

    @cached_property
    def mean(self) -> float | None:
        """Its mean time, if nothing else bears on that."""
        known = self.is_plain and self.law.is_fixed and all(chance is not None for _, chance in self.outcomes)
        with np.errstate(all="ignore"):
            return self.law.expectation if known else None


@dataclass(frozen=True)
class ComponentDiagram:
    """The states and rules of a component, or of a whole diagram if `name` is empty.

    `forced` holds the moves that other rules and policies may make of it, and `declared` the states that are
    named outside its arrows as well, and so are no mistyped ones.
    """

    name: str
    states: Sequence[str]
    down: Collection[str]
    starts: Sequence[str]
    rules: Sequence[WrittenRule]
    time_unit: str = ""
    forced: Collection[tuple[str, str]] = ()
    declared: Collection[str] = field(default_factory=set)

    def slip(self, kind: str, rule: WrittenRule, text: str) -> Slip:
        """A slip in one of its rules."""
        arrow = f"{', '.join(rule.sources)} -> {' | '.join(rule.targets)}"
        return Slip(kind, text, self.name, rule.origin, f"{self.name}, " * bool(self.name) + f"rule {arrow[:80]!r}")

    @cached_property
    def leaving(self) -> Mapping[str, list[WrittenRule]]:
        """The rules that leave each state."""
        found = defaultdict(list)
        for rule in self.rules:
            for source in rule.sources:
                found[source].append(rule)
        return found

    @cached_property
    def hours(self) -> float | None:
        """The hours in its unit of time, or None if that is no time."""
        return hours_in(self.time_unit or "h")

    def restores(self, rule: WrittenRule) -> bool:
        """Whether a rule leaves only down states."""
        return all(source in self.down for source in rule.sources)


def diagram_slips(diagram: ComponentDiagram) -> list[Slip]:
    """Every slip that the diagram shows. Times are judged only if no law is suspect in itself."""
    of_laws = [slip for rule in diagram.rules for slip in _law_slips(diagram, rule)]
    return [*_dead_ends(diagram), *_self_loops(diagram), *(of_laws or _implausible_times(diagram))]


def _look_alike(state: str, others: Iterable[str]) -> str | None:
    """Another name that differs only in case, in characters that look alike or by one letter."""
    one = state.casefold().translate(_LOOK_ALIKES)
    for name in others:
        other = name.casefold().translate(_LOOK_ALIKES)
        if name == state or abs(len(one) - len(other)) > 1:
            continue
        short, long = sorted((state.casefold(), name.casefold()), key=len)
        dropped = any(long[:n] + long[n + 1 :] == short and long[n].isalpha() for n in range(len(long)))
        differing = [a + b for a, b in zip(short, long, strict=True) if a != b] if len(short) == len(long) > 3 else []
        changed = len(differing) == 1 or (len(differing) == 2 and differing[0] == differing[1][::-1])
        if one == other or dropped or (changed and "".join(differing).isalpha()):
            return name
    return None


def _dead_ends(diagram: ComponentDiagram) -> Iterator[Slip]:
    """A state that nothing leaves may be meant. It is suspect if it works and ends a repair, or has a double."""
    left = {state for state, rules in diagram.leaving.items() if rules} | {a for a, b in diagram.forced if a != b}
    entered = {*diagram.starts, *(b for _, b in diagram.forced), *(t for rule in diagram.rules for t in rule.targets)}
    orphans = [state for state in diagram.states if state not in entered and diagram.leaving.get(state)]
    ends = {state for state in diagram.states if state in entered and state not in left} - {diagram.starts[0]}
    if not ends:
        return
    # Many ends are a design, as in a table of final outcomes, and comparing their names would be slow.
    names = [state for state in diagram.states if state not in ends] if len(ends) <= 20 else []
    for rule in diagram.rules:
        for end in (target for target in rule.targets if target in ends and target not in diagram.declared):
            if end in diagram.down:
                if orphan := _look_alike(end, orphans[:100]):
                    text = f"no rule leaves {end!r}, and none leads to {orphan!r}. Use one spelling for both"
                    yield diagram.slip("dead-end", rule, text)
                continue
            meant = _look_alike(end, names) or next(iter(orphans), None)
            # Where states are numbered, as in a matrix, a dead end is no misspelling.
            if meant or (diagram.restores(rule) and not diagram.starts[0].isdigit()):
                text = f"no rule leaves {end!r}, and it counts as working for ever"
                yield diagram.slip("dead-end", rule, f"{text}. Did you mean {meant or diagram.starts[0]!r}?")


def _self_loops(diagram: ComponentDiagram) -> Iterator[Slip]:
    """A loop may restart other clocks or earn a reward. As a state's only rule, without effects, it does nothing."""
    for rule in diagram.rules:
        looped = list(rule.sources) == rule.targets and len(rule.sources) == 1 and not rule.has_effects
        if looped and rule.kind != "timer" and len(diagram.leaving[rule.sources[0]]) == 1:
            yield diagram.slip("self-loop", rule, "it leads back to the state that it leaves. Correct its target")


def _takes_logarithm(expression: Expression) -> bool:
    return any(isinstance(node, Operation) and node.operator == "log" for node in walk(expression))


def _law_slips(diagram: ComponentDiagram, rule: WrittenRule) -> Iterator[Slip]:
    law = rule.law
    if law.name == "weibull" and law.numbers["shape"] > 20 and 0.2 <= law.numbers["scale"] <= 10:
        shape, scale = law.numbers["shape"], law.numbers["scale"]
        text = f"a Weibull shape of {shape:g} leaves almost no spread. Did you mean shape={scale:g}, scale={shape:g}?"
        yield diagram.slip("weibull-shape", rule, text)
    if law.name == "lognormal" and "mu" in law.numbers and not _takes_logarithm(law.expressions["mu"]):
        mu, sigma = law.numbers["mu"], law.numbers["sigma"]
        log_hours = -math.inf if diagram.hours is None else mu + math.log(diagram.hours)
        is_long = diagram.restores(rule) and mu >= 4
        life = ((is_long and _mean_life_and_outage(diagram)) or [math.inf])[0]
        # A repair of months, or one that rivals the life, against a life of ten thousand years.
        slow = is_long and (log_hours > math.log(2000) or mu > math.log(life / 2))
        if slow or log_hours > math.log(1e8) or mu > 30 or sigma > 4:
            text = (
                f"mu and sigma belong to the time's logarithm, so the mean is {law.expectation:.3g}. If they "
                f"are times, write lognormal(mean={mu:g}, sd={sigma:g})"
            )
            yield diagram.slip("lognormal-logarithm", rule, text)


def _mean_life_and_outage(diagram: ComponentDiagram) -> tuple[float, float] | None:
    """The mean times to the first failure and from then back to work, with every law taken as exponential.

    A down state in which the rules alone do not tell the stay adds nothing. None if they do not tell the life.
    """
    size = len(diagram.states)
    if size > _MOST_STATES_SOLVED or not diagram.down or diagram.starts[0] in diagram.down:
        return None
    number = {state: place for place, state in enumerate(diagram.states)}
    forced = {source for source, target in diagram.forced if source != target}
    chances, stays = np.zeros((size, size)), np.zeros(size)
    for state, place in number.items():
        rules = diagram.leaving.get(state, [])
        if any(rule.mean is None for rule in rules) or (state in forced and state != diagram.starts[0]):
            if state not in diagram.down:
                return None
            continue
        rates = [1 / max(rule.mean or 0.0, 1e-200) for rule in rules]
        if not (whole := sum(rates)):
            stays[place] = 0.0 if state in diagram.down else 1e200
            continue
        stays[place] = 1 / whole
        for rule, rate in zip(rules, rates, strict=True):
            for target, chance in rule.outcomes:
                chances[place, number[target]] += rate / whole * (chance or 0.0)
    down = np.array([state in diagram.down for state in diagram.states])
    # A failure ends the life. What follows it is counted until a working state is entered.
    chances[np.ix_(down, ~down)] = 0
    try:
        with np.errstate(all="ignore"):
            visits = np.linalg.solve(np.eye(size) - chances.T, np.eye(size)[number[diagram.starts[0]]])
            life, outage = float(visits[~down] @ stays[~down]), float(visits[down] @ stays[down])
    except np.linalg.LinAlgError:
        return None
    return (life, outage) if 1e-100 < life < 1e100 and visits.max() < 1e12 else None


def other_keyword(law: Law) -> str:
    """An exponential law's one argument under the other keyword, as in ``rate=8`` for ``mean=8``."""
    [(word, value)] = law.expressions.items()
    return f"{'mean' if word == 'rate' else 'rate'}={str(value)[:40]}"


def _advice(rule: WrittenRule) -> str:
    if rule.law.name == "exponential":
        return f"Did you mean {other_keyword(rule.law)}?"
    return "Its arguments are times, and not rates."


def _implausible_times(diagram: ComponentDiagram) -> Iterator[Slip]:
    timed = [(rule.mean, rule) for rule in diagram.rules if rule.mean and math.isfinite(rule.mean)]
    repairs = [each for each in timed if diagram.restores(each[1])]
    failures = [each for each in timed if not diagram.restores(each[1]) and each[1].kind != "repair"]
    if not failures:
        return
    mean, rule = min(failures, key=lambda each: each[0])
    if mean > sum(each[0] for each in repairs) and (repairs or mean * (diagram.hours or 1) > _LEAST_HOURS_OF_LIFE):
        return
    lives = _mean_life_and_outage(diagram)
    if lives and repairs and lives[1] > _MOST_DOWN_TO_UP * lives[0]:
        longest, repair = max(repairs, key=lambda each: each[0])
        suspect = rule if mean < 1 or rule.law.name != "exponential" or longest < 1e4 else repair
        advice = _advice(suspect) + " Or are" if mean < 1 else "Are"
        text = (
            f"it works for about {lives[0]:.3g} and is then down for about {lives[1]:.3g}. {advice} the times of "
            "failure and repair swapped, or in different units, or is a rate given as a mean?"
        )
        yield diagram.slip("implausible-time", suspect, text)
        return
    for mean, rule in failures:
        if rule.kind == "wear" or (lives and all(target in diagram.down for target in rule.targets)):
            if repairs:
                odd = rule.kind == "wear" and mean * _MOST_REPAIR_TO_STAGE < min(each[0] for each in repairs)
            else:
                odd = (
                    diagram.hours is not None and lives is not None and lives[0] * diagram.hours <= _LEAST_HOURS_OF_LIFE
                )
            if odd:
                text = f"it fires after only {mean:.3g} on average, which is too soon for wear. {_advice(rule)}"
                yield diagram.slip("implausible-time", rule, text)
