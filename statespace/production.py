"""A demand, as events and graphs hold it: rewards of reserved names, which every solver and export knows."""

from __future__ import annotations

from collections.abc import Collection

from statespace.errors import ModelError

__all__ = [
    "CAPACITY",
    "CAPACITY_TABLE",
    "DELIVERED",
    "LOST",
    "MEAN_LOAD",
    "PRODUCTION_CURVES",
    "PRODUCTION_LONG_RUN",
    "PRODUCTION_MEASURES",
    "PROFILE_ROWS",
    "RESERVED_REWARDS",
    "SHORTFALL",
    "has_demand",
    "own_rewards",
    "require_demand",
    "reward_behind",
]

LOST = "demand: share lost"
DELIVERED = "demand: share delivered"
"""Each over the mean demand. Both are held, so that the smaller is never found by subtraction."""
SHORTFALL = "demand: chance of a shortfall"
CAPACITY = "demand: capacity"
PROFILE_ROWS = "demand: rows of the load profile"
MEAN_LOAD = "demand: mean of the load profile"
"""Two constants, which only a load profile has."""
RESERVED_REWARDS = (LOST, DELIVERED, SHORTFALL, CAPACITY, PROFILE_ROWS, MEAN_LOAD)

CAPACITY_TABLE = "capacity_distribution"
PRODUCTION_LONG_RUN = ("production_availability", "production_unavailability", "shortfall_probability")
PRODUCTION_CURVES = ("interval_production_availability_at", "interval_production_unavailability_at")
PRODUCTION_MEASURES = (*PRODUCTION_LONG_RUN, *PRODUCTION_CURVES, CAPACITY_TABLE)


def has_demand(rewards: Collection[str]) -> bool:
    """Whether a form or a graph with these rewards has a demand."""
    return all(name in rewards for name in (LOST, DELIVERED, SHORTFALL, CAPACITY))


def own_rewards(rewards: Collection[str]) -> tuple[str, ...]:
    """The rewards that the user named."""
    reserved = RESERVED_REWARDS if has_demand(rewards) else ()
    return tuple(name for name in rewards if name not in reserved)


def require_demand(measure: str, *, has_demand: bool, is_profile: bool) -> None:
    """Refuse a measure of production that a model's demand does not give."""
    if not has_demand:
        raise ModelError(f"{measure} needs a 'demand'. Give the model one, and its components a 'capacity'")
    if is_profile and measure not in (*PRODUCTION_LONG_RUN, CAPACITY_TABLE):
        raise ModelError(
            f"a load profile holds for the steady state only. For {measure}, give one number as the 'demand'"
        )


def reward_behind(measure: str) -> str | None:
    """The reward whose mean is this measure of production; None for any other measure."""
    if measure not in (*PRODUCTION_LONG_RUN, *PRODUCTION_CURVES):
        return None
    return SHORTFALL if measure == "shortfall_probability" else LOST if "unavailability" in measure else DELIVERED
