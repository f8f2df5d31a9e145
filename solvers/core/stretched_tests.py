"""Measures of a model whose proof tests were put off by `STRETCH`, as if they had not been.

Just after a test the stretch would change a probability by far more than its own size. So a value at t is
read at the stretched t, which leaves only the effect of rates that are higher by the stretch. At the instant
of a test that would pass the test, so there the value at t stands, and its slope gives the error.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from statespace.calendars import SAME_INSTANT, STRETCH, Calendar
from statespace.solvers.core.contract import Estimate
from statespace.vectors import Vector

__all__ = ["at_stretched_times", "with_stretch_allowed_for"]

# A measure changes by the stretch times its elasticity in the test intervals, about the order of the cut sets.
_MOST_ELASTICITY = 30


def at_stretched_times(value_at: Callable[[Vector], Estimate], times: Vector, tests: Calendar) -> Estimate:
    """An instantaneous probability at these times; at the instant of a test, the one just before it."""
    is_test = np.zeros(len(times), dtype=bool)
    for each in tests.recurrences.values():
        is_test |= np.isclose(times, each.nearest(times) / STRETCH.value, rtol=4 * SAME_INSTANT, atol=0)
    if not is_test.any():
        return value_at(times * STRETCH.value)
    earlier = value_at(times[is_test] / STRETCH.value)
    found = value_at(np.where(is_test, times, times * STRETCH.value))
    error = np.array(found.error)
    error[is_test] += np.abs(found.value[is_test] - earlier.value)
    return replace(found, error=error)


def with_stretch_allowed_for(found: Estimate, *, is_probability: bool) -> Estimate:
    """Any measure, with what is left of the stretch in its error."""
    if found.value is None:
        return found
    size = np.minimum(found.value, 1 - found.value) if is_probability else np.abs(found.value)
    error = found.error + _MOST_ELASTICITY * (STRETCH.value - 1) * np.nan_to_num(size, posinf=0.0)
    return replace(found, error=error if np.ndim(error) else float(error))
