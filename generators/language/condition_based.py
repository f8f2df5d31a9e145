"""Condition-based maintenance: stages of wear, each inspected, as the rules of one component."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from statespace.errors import ModelError, located
from statespace.expressions import Expression, total
from statespace.generators.language.arrows import Arrow
from statespace.generators.language.declaration import Declaration, at, key
from statespace.generators.language.kinds import FLAG, LAW, NUMBER, list_of, nested
from statespace.generators.language.rules import Rule
from statespace.laws import Deterministic

__all__ = ["Action", "ConditionBased", "Stage", "StageRules"]


@dataclass(frozen=True)
class Action(Declaration):
    """A repair that an inspection leads to with this `probability`.

    It takes `duration`, during which the component is down, and ends in stage `to`: the same stage
    (minimal), stage 1 (major) or one between (imperfect).
    """

    probability: Any = key(NUMBER, "The chance that an inspection leads to this repair.")
    to: Any = key(NUMBER, "The stage that the repair leaves the component in.")
    duration: Any = key(LAW, "The distribution of the repair's length.")


@dataclass(frozen=True)
class Stage(Declaration):
    """One stage of degradation.

    Parameters
    ----------
    wear : Law
        The move to the next stage; from the last one, where it may be left out, to ``F``.
    random_failure : Law, optional
        A move straight to ``F``.
    interval : float, optional
        The time in this stage until an inspection.
    inspection : Law
        The inspection's length; given together with `interval`.
    actions : list of Action
        What an inspection may lead to. The remaining probability is no action.
    """

    wear: Any = key(LAW, "The distribution of the move to the next stage; from the last one, to F.", None)
    random_failure: Any = key(LAW, "The distribution of a move straight to F.", None)
    interval: Any = key(NUMBER, "The time in this stage until an inspection.", None)
    inspection: Any = key(LAW, "The distribution of the inspection's length.", None)
    actions: Any = key(list_of(nested(Action)), "The repairs that an inspection may lead to.", ())

    def check(self) -> None:
        if (self.interval is None) != (self.inspection is None) or (self.actions and self.interval is None):
            raise ModelError("an inspected stage needs both 'interval' and 'inspection' (which may be 'immediate')")


@dataclass
class StageRules:
    """The rules, by section, and the states that condition-based maintenance stands for."""

    rules: list[tuple[str, Arrow, Rule]] = field(default_factory=list)
    down: list[str] = field(default_factory=lambda: ["F"])
    stage_of: dict[str, str] = field(default_factory=dict)
    """For each inspection state, the stage that it inspects."""


@dataclass(frozen=True)
class ConditionBased(Declaration):
    """A component that wears through `stages`, and that inspections may lead to repair.

    Its states are ``D1``, ``D2``, ... for the stages, ``X1``, ``X2``, ... for their inspections, ``R3to1``
    and the like for the repairs, and ``F``. An inspection restarts the stage's wear.

    Parameters
    ----------
    stages : list of Stage
    failure_repair : Law
        Takes it from ``F`` back to stage 1.
    down_while_inspected : bool, default False
    """

    stages: Any = key(list_of(nested(Stage)), "The stages of degradation, from new to worn.")
    failure_repair: Any = key(LAW, "The distribution that takes it from F back to stage 1.")
    down_while_inspected: bool = key(FLAG, "Whether the component is down during an inspection.", False)

    def check(self) -> None:
        if not self.stages:
            raise ModelError("condition_based needs at least one stage")
        for number, stage in enumerate(self.stages[:-1], start=1):
            with located(stage.origin):
                if stage.wear is None:
                    raise ModelError(f"stage {number} needs 'wear'; only the last stage may leave it out")

    def expand(self, whole_number: Callable[[Expression, str, int, int], int]) -> StageRules:
        """Its rules. `whole_number` gives an expression's value and checks that it lies in a range."""
        found = StageRules()
        for number, stage in enumerate(self.stages, start=1):
            state, onward = f"D{number}", f"D{number + 1}" if number < len(self.stages) else "F"
            for word, target in (("wear", onward), ("random_failure", "F")):
                if (law := getattr(stage, word)) is not None:
                    found.rules.append(("wear", Arrow.between(state, target), Rule(law, origin=at(stage.origin, word))))
            if stage.interval is not None:
                self._add_inspection(found, number, whole_number)
        repair = Rule(self.failure_repair, origin=at(self.origin, "failure_repair"))
        found.rules.append(("repair", Arrow.between("F", "D1"), repair))
        return found

    def _add_inspection(self, found: StageRules, number: int, whole_number: Callable[..., int]) -> None:
        stage, state, inspected = self.stages[number - 1], f"D{number}", f"X{number}"
        with located(at(stage.origin, "interval")):
            due = Rule(Deterministic(stage.interval), origin=at(stage.origin, "interval"))
        outcomes = [(state, 1 - total(action.probability for action in stage.actions))]
        for action in stage.actions:
            with located(action.origin):
                to = whole_number(action.to, f"'to' in stage {number}", 1, number)
            repairing = f"R{number}to{to}"
            while repairing in found.down:
                repairing += "b"
            found.down.append(repairing)
            outcomes.append((repairing, action.probability))
            found.rules.append(
                ("repair", Arrow.between(repairing, f"D{to}"), Rule(action.duration, origin=action.origin))
            )
        found.rules.append(("timer", Arrow.between(state, inspected), due))
        verdict = Rule(stage.inspection, origin=at(stage.origin, "actions"))
        found.rules.append(("timer", Arrow((inspected,), tuple(outcomes)), verdict))
        if self.down_while_inspected:
            found.down.append(inspected)
        else:
            found.stage_of[inspected] = state
