"""The measures that a policy can be best for, as costs to be made least."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from statespace.errors import ModelError, NotApplicableError, listing
from statespace.events import EventForm
from statespace.production import (
    DELIVERED,
    LOST,
    PRODUCTION_LONG_RUN,
    SHORTFALL,
    has_demand,
    own_rewards,
    require_demand,
)
from statespace.solvers.core.contract import DOWN, FAILURES, UP, Quantity
from statespace.solvers.core.measures import check_measure, is_reward, needs_time
from statespace.solvers.numerics.markov.csr import Chain
from statespace.solvers.planning.decisions import DecisionGraph
from statespace.vectors import Vector

__all__ = ["Goal"]

_LOST, _DELIVERED = Quantity("reward", LOST), Quantity("reward", DELIVERED)
_QUANTITIES = {
    "availability": UP,
    "unavailability": DOWN,
    "production_availability": _DELIVERED,
    "production_unavailability": _LOST,
    "shortfall_probability": Quantity("reward", SHORTFALL),
    "failure_frequency": FAILURES,
}
_COMPLEMENTS = {UP: DOWN, DOWN: UP, _LOST: _DELIVERED, _DELIVERED: _LOST}
_CAUSES = {
    "mttf": "is a total up to the first failure, and not a steady-state rate",
    **dict.fromkeys(
        ("mean_up_time", "mean_down_time", "mean_cycle_time"),
        "is taken per failure, and is undefined under a policy that stops the system from changing",
    ),
}


@dataclass(frozen=True)
class Goal:
    """A measure to make least (`sign` 1) or greatest (-1).

    It is the long-run mean of `quantity`, or 1 less that if `is_complement`, so that the smaller keeps its digits.
    """

    name: str
    sign: int
    quantity: Quantity
    is_complement: bool = False

    @classmethod
    def read(cls, form: EventForm, minimize: str | None, maximize: str | None) -> Goal:
        """The goal that the arguments name, if a policy that sees only the state can be best for it."""
        rewards, name = own_rewards(form.rewards), maximize if minimize is None else minimize
        choices = listing([*rewards, "availability", *["production_availability"] * has_demand(form.rewards)])
        if (minimize is None) == (maximize is None) or not isinstance(name, str):
            raise ModelError(f"give one measure or reward to either minimize or maximize, such as {choices}")
        sign = -1 if minimize is None else 1
        if is_reward(name, rewards):
            return cls(name, sign, Quantity("reward", name))
        check_measure(name, rewards)
        if name not in _QUANTITIES:
            timed = "depends on the time, and so would the best policy" if needs_time(name) else "is not one number"
            raise NotApplicableError(
                f"{name} {_CAUSES.get(name, timed)}. Use a steady-state measure, such as {choices}"
            )
        if name in PRODUCTION_LONG_RUN:
            require_demand(name, has_demand=has_demand(form.rewards), is_profile=False)
        goal = cls(name, sign, _QUANTITIES[name])
        return goal.from_other_side() if goal.quantity in (UP, _DELIVERED) else goal

    @property
    def has_other_side(self) -> bool:
        """Whether the quantity is a share, so that the rest could be computed in its place."""
        return self.quantity in _COMPLEMENTS

    def from_other_side(self) -> Goal:
        """The same goal, computed from the complement."""
        return replace(self, quantity=_COMPLEMENTS[self.quantity], is_complement=not self.is_complement)

    @property
    def direction(self) -> int:
        """The cost is this times the quantity."""
        return -self.sign if self.is_complement else self.sign

    def costs(self, graph: DecisionGraph) -> Vector:
        """Each action's cost."""
        if self.quantity == FAILURES:
            _require_countable_failures(graph)
        return self.direction * graph.costs(self.quantity)

    def value(self, cost: float) -> float:
        """The measure, given the long-run cost."""
        amount = self.direction * cost + 0.0
        amount = min(max(amount, 0.0), 1.0) if self.has_other_side else amount
        return 1 - amount if self.is_complement else amount


def _require_countable_failures(graph: DecisionGraph) -> None:
    """To go down and up again at one instant is no failure, and which way a state was entered is not part of it."""
    arrays, instant = graph.arrays, np.repeat(~graph.process.timed, np.diff(graph.process.offsets))
    change = arrays.up[arrays.targets].astype(np.int8) - arrays.up[arrays.sources]
    onward = Chain.from_edges(arrays.size, arrays.sources[instant], arrays.targets[instant], np.ones(instant.sum()))
    for way in (1, -1):
        entered = onward.reachable(np.bincount(arrays.targets[change == way], minlength=arrays.size) > 0)
        for edge in np.flatnonzero(instant & (change == -way) & entered[arrays.sources])[:1]:
            name = arrays.clocks[arrays.moves[arrays.move_numbers[edge]].clock].name
            raise NotApplicableError(
                f"{name!r} can take the system {'down' if way == 1 else 'up'} again at the instant that it "
                f"{'comes up' if way == 1 else 'goes down'}, which counts as no failure. So the best policy for "
                "failure_frequency would have to remember more than the state. Give the rules that count as failures "
                "a reward, and name that"
            )
