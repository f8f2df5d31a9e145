"""A demand as the rewards from which the measures of production follow.

Against a load profile, the expected shortfall is a piecewise linear function of the capacity, and the chance of one
is a step function: the load duration curve (Billinton and Allan, Reliability Evaluation of Power Systems).
"""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from statespace.errors import ModelError, located
from statespace.expressions import ZERO, Constant, Expression, operation, where
from statespace.expressions.lookup import PiecewiseLinear
from statespace.generators.compiler.builder import Builder
from statespace.generators.language.declaration import at
from statespace.generators.language.demand import LoadProfile
from statespace.production import (
    CAPACITY,
    DELIVERED,
    LOST,
    MEAN_LOAD,
    PRODUCTION_MEASURES,
    PROFILE_ROWS,
    RESERVED_REWARDS,
    SHORTFALL,
)

__all__ = ["demand_rewards"]

# This share of a demand meets it, so that 0.7 + 0.1 is not short of 0.8.
_ENOUGH = 1 - 1e-12


def demand_rewards(builder: Builder, taken: Collection[str]) -> dict[str, Expression]:
    """The reserved rewards, if the system has a demand. `taken` are the names of its own."""
    system = builder.system
    if system.demand is None:
        return {}
    with located(at(system.origin, "demand"), "demand"):
        for name in (name for name in taken if name in (*PRODUCTION_MEASURES, *RESERVED_REWARDS)):
            raise ModelError(f"{name!r} means two things: a reward, and a measure of production. Rename the reward")
        if not any(member.capacity for member in builder.roster.members):
            raise ModelError("no component has a 'capacity'. Give each one, as in 'capacity: {O: 100}'")
        capacity = builder.structure.capacity()
        offered = where(builder.planned_stop, ZERO, capacity)
        if isinstance(system.demand, LoadProfile):
            rows, mean = len(system.demand.loads), float(system.demand.loads.mean())
            builder.assume(f"The demand is a profile of {rows:,} loads, equally likely and independent of the state.")
            tables = {name: operation(table, offered) for name, table in _tables(system.demand).items()}
            return tables | {CAPACITY: capacity, PROFILE_ROWS: Constant(rows), MEAN_LOAD: Constant(mean)}
        demand = builder.meaning.fixed(system.demand)
        if not builder.premises.value(demand > 0):
            raise ModelError(f"it must be above 0; got {demand.value:g}")
    builder.assume(f"The demand is {demand.value:.10g}. What is delivered is the lesser of it and the capacity.")
    is_short = offered < demand * _ENOUGH
    return {
        # Where the two are equal the maximum stays, since the derivatives from either side come from it.
        LOST: (is_short | (offered >= demand)) * operation("max", demand - offered, ZERO) / demand,
        DELIVERED: operation("min", offered, demand) / demand,
        SHORTFALL: is_short,
        CAPACITY: capacity,
    }


@lru_cache(maxsize=4)
def _tables(profile: LoadProfile) -> dict[str, PiecewiseLinear]:
    """On piece i the loads from number i on are not met. No sum subtracts, so small values keep their digits."""
    loads, counts = profile.distribution
    whole, none = float(loads @ counts), np.zeros(len(loads) + 1)
    starts, least_unmet = np.append(0.0, loads * _ENOUGH), np.append(loads, 0.0)
    unmet = np.append(np.cumsum(counts[::-1])[::-1], 0.0)
    above_least = np.append(np.cumsum((unmet[1:-1] * np.diff(loads))[::-1])[::-1], [0.0, 0.0])
    met = np.append(0.0, np.cumsum(loads * counts))
    columns = {
        LOST: (least_unmet, above_least / whole, -unmet / whole),
        DELIVERED: (none, met / whole, unmet / whole),
        SHORTFALL: (none, unmet / unmet[0], none),
    }
    return {name: PiecewiseLinear(np.column_stack((starts, *each))) for name, each in columns.items()}
