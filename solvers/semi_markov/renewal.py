"""Curves from the Markov renewal equation, refined until they meet the tolerance.

With Q the kernel and S the survival of each sojourn, the entries into the states satisfy
``m[j] = initial[j] + sum(m[i] * dQ[i, j])``, where ``*`` is convolution, and the chance of being in state i is
``m[i] * S[i]``. The equation is solved twice, with different steps, degrees and tables of the kernel. The
difference is the error, and finer solutions follow until it is small enough.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from statespace.solvers.contract import Estimate
from statespace.solvers.semi_markov.fading import has_faded, undecided_states
from statespace.solvers.semi_markov.fill import elimination_order
from statespace.solvers.semi_markov.history import Form
from statespace.solvers.semi_markov.marching import Aim, March
from statespace.solvers.semi_markov.process import Process
from statespace.vectors import Flags, Vector

__all__ = ["Renewal"]

_FIRST_FLOOR = 1e-3
# The last terms of a step overstate the error of the probabilities that follow from it.
_ERROR_SHARE = 0.05
_FINEST = 1e-12
_BLIND = 3
_MOST_WORK = 1e6
_MOST_MARCHES = 9
_UNDERFLOW = 1e-292


class Renewal:
    """The solutions of one process at one set of times, which all measures share."""

    def __init__(self, process: Process, up: Flags, times: Vector, tolerance: float) -> None:
        self._process, self._times, self._tolerance = process, times, tolerance
        elimination_order(process, most_work=_MOST_WORK)
        watched = undecided_states(process, up)
        self._watched_exits = process.by_exit(watched)
        self._faded = has_faded(process, watched, times)
        until = 0.0 if watched.all() else float(times[~self._faded].max(initial=0.0))
        first = Aim(max(min(10 * tolerance, 1e-3), 10 * _FINEST), 11, np.full(len(times), _FIRST_FLOOR), watched, until)
        self._marches = [March(process, times, first)]

    @property
    def steps(self) -> int:
        """The number of steps in the finest solution."""
        return self._marches[-1].steps

    def _read(self, march: March, form: Form) -> Vector:
        found = march.read(form)
        return np.where(np.outer(self._faded, self._watched_exits), 0.0, found) if form == "held" else found

    def _unit(self, march: March) -> Vector:
        """At each time, the probability that the floors are shares of."""
        watched = self._read(march, "held") @ self._watched_exits if march.aim.watched_until else 1.0
        return np.where(self._times <= march.aim.watched_until, np.clip(watched, _UNDERFLOW, 1.0), 1.0)

    def _refine(self, floors: Vector, *, tighten: bool) -> None:
        last = self._marches[-1].aim
        floors = np.minimum.accumulate(np.minimum(floors, last.floors)[::-1])[::-1]
        accuracy = max(last.accuracy / (10 if tighten else 2), _FINEST)
        aim = Aim(accuracy, 11 if last.cells == 12 else 12, floors, last.watched, last.watched_until)
        self._marches.append(March(self._process, self._times, aim))

    def _total(self, march: March, amounts: Mapping[Form, Vector]) -> tuple[Vector, Vector]:
        """A weighted sum at each time, and the same with the weights' magnitudes."""
        parts = [(self._read(march, form), weights) for form, weights in amounts.items()]
        zero = np.zeros(len(self._times))
        return sum((x @ w for x, w in parts), zero), np.abs(sum((x @ np.abs(w) for x, w in parts), zero))

    def total(self, amounts: Mapping[Form, Vector]) -> Estimate:
        """The sum over some forms of their values by exit, weighted by `amounts`."""
        reach = sum(np.abs(w).max() * (self._times if form == "stayed" else 1.0) for form, w in amounts.items())
        while True:
            march = self._marches[-1]
            (value, scale), unit = self._total(march, amounts), self._unit(march) * reach
            before = self._total(self._marches[-2], amounts)[0] if len(self._marches) > 1 else np.inf
            change, ignored = np.abs(value - before), np.where(scale > 0, march.aim.floors * unit, 0.0)
            error = change + march.aim.accuracy * (scale + ignored) * _ERROR_SHARE
            short = error > self._tolerance * scale / 2 + _UNDERFLOW
            is_blind = ignored > _BLIND * scale
            is_stuck = march.aim.accuracy == _FINEST and not (short & is_blind).any()
            if not short.any() or is_stuck or len(self._marches) >= _MOST_MARCHES:
                return Estimate(value, error, scale)
            needed = np.where((scale > 0) & (scale < unit), scale, 1.0) / np.where(
                (scale > 0) & (scale < unit), unit, 1.0
            )
            # A value far under the floor may be only noise, and the truth far smaller still.
            needed = np.where(is_blind & (change > scale / 10) & (len(self._marches) > 1), needed**1.5, needed)
            tighten = len(self._marches) == 1 or bool((short & ~self._was_blind(scale, unit)).any())
            self._refine(np.maximum(needed, _UNDERFLOW), tighten=tighten)

    def _was_blind(self, scale: Vector, unit: Vector) -> Flags:
        """The times at which the last solution but one ignored too much to be compared."""
        return (self._marches[-2].aim.floors * unit > _BLIND * scale) | (scale == 0)

    def probabilities(self) -> Estimate:
        """Each state's probability, with a row for each time."""
        firsts = self._process.first_exits[:-1]
        while True:
            if len(self._marches) > 1:
                before, value = (np.add.reduceat(self._read(m, "held"), firsts, axis=1) for m in self._marches[-2:])
                aim, unit = self._marches[-1].aim, self._unit(self._marches[-1])
                error = (
                    np.abs(value - before)
                    + aim.accuracy * (np.abs(value) + (aim.floors * unit)[:, None]) * _ERROR_SHARE
                )
                if error.max() <= self._tolerance / 2 or aim.accuracy == _FINEST:
                    return Estimate(value, error)
            self._refine(np.ones(len(self._times)), tighten=True)
