"""Curves from the Markov renewal equation, refined until they meet the tolerance.

With Q the kernel and S the survival of each sojourn, the entries into the states satisfy
``m[j] = initial[j] + sum(m[i] * dQ[i, j])``, where ``*`` is convolution, and the chance of being in state i is
``m[i] * S[i]``. The equation is solved twice, with different steps, degrees and tables of the kernel. The
difference is the error, and finer solutions follow until it is small enough.

See Limnios and Oprisan (2001), Semi-Markov Processes and Reliability, Birkhauser.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from statespace.deadline import OutOfTimeError
from statespace.errors import ToleranceError
from statespace.solvers.core.contract import Estimate
from statespace.solvers.methods.semi_markov.absorption_bound import is_absorbed, undecided_states
from statespace.solvers.methods.semi_markov.markowitz import elimination_order
from statespace.solvers.methods.semi_markov.process import SemiMarkovProcess
from statespace.solvers.methods.semi_markov.renewal_density import Form
from statespace.solvers.methods.semi_markov.volterra import StepControl, VolterraSolver
from statespace.vectors import Flags, Vector

__all__ = ["Renewal"]

_FIRST_FLOOR = 1e-3
# A swing this far under the accuracy may be lost by both solutions, and so not show in their difference.
_ERROR_SHARE = 0.2
_FINEST = 1e-12
# A solution is blind to a value that is this many times smaller than its floor.
_BLIND = 3
_MOST_WORK = 1e6
_MOST_SOLUTIONS = 10
# A finer solution that needs many more steps than the first is chasing rounding.
_SPARE_STEPS = 4000
_UNDERFLOW = 1e-292
_LATEST = 1e150


class Renewal:
    """The solutions of one process at one set of times, which all measures share."""

    def __init__(self, process: SemiMarkovProcess, up: Flags, times: Vector, tolerance: float) -> None:
        if times[-1] > _LATEST:
            raise ToleranceError(
                f"the renewal equation cannot be followed to t = {times[-1]:g}. Ask for the steady state"
            )
        elimination_order(process, most_work=_MOST_WORK)
        self._process, self._times, self._tolerance = process, times, tolerance
        watched = undecided_states(process, up)
        self._watched_exits, self._absorbed = process.by_exit(watched), is_absorbed(process, watched, times)
        until = 0.0 if watched.all() else float(times[~self._absorbed].max(initial=0.0))
        # Only a tolerance as loose as a plot's begins coarser than 1e-3.
        loosest = min(max(10 * tolerance**2, 1e-3), 0.1)
        accuracy = max(min(10 * tolerance, loosest), 10 * _FINEST)
        first = StepControl(accuracy, 11, np.full(len(times), _FIRST_FLOOR), watched, until)
        self.solutions = [VolterraSolver(process, times, first)]
        """The solutions so far, the finest last."""

    def _read(self, solution: VolterraSolver, form: Form) -> Vector:
        found = solution.read(form)
        return np.where(np.outer(self._absorbed, self._watched_exits) > 0, 0.0, found) if form == "held" else found

    def _unit(self, solution: VolterraSolver) -> Vector:
        """At each time, the probability that the floors are shares of."""
        watched = self._read(solution, "held") @ self._watched_exits if solution.aim.watched_until else 1.0
        return np.where(self._times <= solution.aim.watched_until, np.clip(watched, _UNDERFLOW, 1.0), 1.0)

    def _refine(self, floors: Vector, *, tighten: bool, deepen: bool = False) -> None:
        last = self.solutions[-1].aim
        aim = dataclasses.replace(
            last,
            accuracy=max(last.accuracy / (20 if tighten else 2), _FINEST),
            cells=11 if last.cells == 12 else 12,
            floors=np.minimum.accumulate(np.clip(floors, _UNDERFLOW, last.floors)[::-1])[::-1],
            whole_tails=last.whole_tails or deepen,
            most_steps=3 * self.solutions[0].steps + _SPARE_STEPS,
        )
        self.solutions.append(VolterraSolver(self._process, self._times, aim))

    def _total(self, solution: VolterraSolver, amounts: Mapping[Form, Vector]) -> tuple[Vector, Vector]:
        """A weighted sum at each time, and the same with the weights' magnitudes."""
        sums = np.sum([self._read(solution, form) @ np.array([w, np.abs(w)]).T for form, w in amounts.items()], axis=0)
        return sums[:, 0], np.abs(sums[:, 1])

    def total(self, amounts: Mapping[Form, Vector]) -> Estimate:
        """The sum over some forms of their values by exit, weighted by `amounts`."""
        # What a misplaced probability of 1 could add to the sum.
        reach = sum(np.abs(w).max() * (self._times if form == "stayed" else 1.0) for form, w in amounts.items())
        while True:
            solution, is_first = self.solutions[-1], len(self.solutions) == 1
            (value, scale), unit = self._total(solution, amounts), self._unit(solution) * reach
            share = np.divide(scale, unit, out=np.ones_like(scale), where=(scale > 0) & (scale < unit))
            # A 0 may be a far tail that was cut off.
            deepen = not solution.aim.whole_tails and bool(((scale == 0) & (self._times > 0) & ~self._absorbed).any())
            if is_first:
                self._refine(share, tighten=True, deepen=deepen)
                continue
            change = np.abs(value - self._total(self.solutions[-2], amounts)[0])
            error = change + _ERROR_SHARE * solution.aim.accuracy * (scale + (scale > 0) * solution.aim.floors * unit)
            short = error > self._tolerance * scale / 2 + _UNDERFLOW
            was_blind, is_blind = (each.aim.floors > _BLIND * share for each in self.solutions[-2:])
            is_stuck = solution.aim.accuracy == _FINEST and not (short & was_blind).any()
            if (not deepen and (is_stuck or not short.any())) or len(self.solutions) >= _MOST_SOLUTIONS:
                return Estimate(value, error, scale)
            # A value far under the floor may be only noise, and the truth far smaller still.
            floors = np.where(is_blind & (change > scale / 10), share**1.5, share)
            try:
                self._refine(floors, tighten=bool((short & ~was_blind & (scale > 0)).any()), deepen=deepen)
            except ToleranceError as failure:
                if isinstance(failure, OutOfTimeError) or not short.any():
                    raise
                return Estimate(value, error, scale)

    def probabilities(self) -> Estimate:
        """Each state's probability, with a row for each time."""
        firsts = self._process.first_exits[:-1]
        while True:
            if len(self.solutions) > 1:
                before, value = (np.add.reduceat(self._read(m, "held"), firsts, axis=1) for m in self.solutions[-2:])
                aim, unit = self.solutions[-1].aim, self._unit(self.solutions[-1])
                ignored = (aim.floors * unit)[:, None]
                error = np.abs(value - before) + _ERROR_SHARE * aim.accuracy * (np.abs(value) + ignored)
                if error.max() <= self._tolerance / 2 or aim.accuracy == _FINEST:
                    return Estimate(value, error)
            self._refine(np.ones(len(self._times)), tighten=True)
