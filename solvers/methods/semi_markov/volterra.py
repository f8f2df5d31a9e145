"""The Markov renewal equation solved from time 0, in steps as long as the entries' smoothness allows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from statespace.calendars import SAME_INSTANT
from statespace.errors import ToleranceError
from statespace.progress import progress
from statespace.solvers.methods.semi_markov.breakpoints import BreakpointQueue
from statespace.solvers.methods.semi_markov.kernel_functions import KernelFunctions, responses
from statespace.solvers.methods.semi_markov.process import SemiMarkovProcess
from statespace.solvers.methods.semi_markov.renewal_density import Form, RenewalDensity
from statespace.solvers.methods.semi_markov.tabulation import tabulate
from statespace.solvers.methods.semi_markov.volterra_step import Stepper, VolterraStep
from statespace.solvers.numerics.competing_risks import LAST_HAZARD
from statespace.vectors import EPSILON, Flags, Vector

__all__ = ["StepControl", "VolterraSolver"]

_LEAST = 1e-300
_WORK = 500_000
_MOST_GROWTH = 4.0
_LEAP, _LEAP_EVERY = math.e, 24


@dataclass(frozen=True)
class StepControl:
    """How finely to solve.

    Attributes
    ----------
    accuracy : float
        The relative size allowed for the last terms of each state's entries on each step.
    cells : int
        The terms of each state's entries on a step.
    floors : array
        For each time asked for, a probability. On the way to that time, errors below `accuracy` times
        this do not count. Up to the time `watched_until` it is a share of what the `watched` states hold.
    whole_tails : bool
        Whether to follow the laws' tails until they underflow, even where they do not count.
    most_steps : int, optional
        When to give up. By default, the more exits there are the sooner.
    """

    accuracy: float
    cells: int
    floors: Vector = field(repr=False)
    watched: Flags = field(repr=False)
    watched_until: float
    whole_tails: bool = False
    most_steps: int | None = None


class VolterraSolver:
    """One solution of the equation, up to the last of `times`."""

    def __init__(self, process: SemiMarkovProcess, times: Vector, aim: StepControl) -> None:
        self.aim, self._times = aim, times
        self._history = RenewalDensity(process, self._responses(process))
        self._stepper = Stepper(self._history, aim.cells)
        self._breakpoints = BreakpointQueue(process, self._stepper.steps, float(times[-1]))
        self._watched_exits = process.by_exit(aim.watched)
        self._quickest = min(race.time_of(1.0) for race in process.races)
        self._last_instant = 0.0
        self._read: dict[Form, Vector] = {}
        self._run()

    def _responses(self, process: SemiMarkovProcess) -> list[KernelFunctions]:
        aim, horizon = self.aim, float(self._times[-1]) or 1.0
        negligible = max(aim.accuracy * float(aim.floors[0]) / 100, _LEAST)
        depth = LAST_HAZARD if aim.watched_until or aim.whole_tails else min(LAST_HAZARD, 45 - math.log(negligible))
        found = []
        for race, states in process.races.items():
            table = tabulate(race, horizon=2 * horizon, accuracy=aim.accuracy / 100, negligible=negligible, depth=depth)
            found += responses(table, states, process.exits_of(race, states), horizon)
        return found

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._history.panels

    def read(self, form: Form) -> Vector:
        """By time and exit: the chance of waiting for it, how often it was taken, or the time spent waiting."""
        if form not in self._read:
            self._read[form] = self._history.read(form, self._times)
        return self._read[form]

    def _run(self) -> None:
        history, horizon = self._history, float(self._times[-1])
        width, most = self._quickest / 4, self.aim.most_steps or max(3000, _WORK // (len(history.responses) + 6))
        with progress("solving the renewal equation") as report:
            while True:
                slack = self._slack()
                while self._breakpoints.next_instant <= history.end * (1 + SAME_INSTANT):
                    history.add_pulses(self._breakpoints.pop(slack / 100))
                    self._last_instant = history.end
                if history.end >= horizon and self._breakpoints.next_instant > horizon * (1 + 2 * SAME_INSTANT):
                    return
                if history.panels >= most:
                    raise ToleranceError(
                        f"the renewal equation took {most:,} steps to reach t = {history.end:.4g}, and the curve still "
                        f"swings or jumps, so t = {horizon:g} is out of reach. Ask for earlier times"
                    )
                report(f"t = {history.end:.4g} of {horizon:g}")
                width = self._advance(width, slack)

    def _next_time(self) -> int:
        after = np.searchsorted(self._times, self._history.end * (1 + 2 * SAME_INSTANT), side="right")
        return min(int(after), len(self._times) - 1)

    def _slack(self) -> float:
        """The probability that may be misplaced on the next step."""
        history, share = self._history, 1.0
        if 0 < history.end < self.aim.watched_until:
            share = float(history.read("held", np.array([history.end]))[0] @ self._watched_exits)
        return max(self.aim.accuracy * float(self.aim.floors[self._next_time()]) * share, _LEAST)

    def _advance(self, width: float, slack: float) -> float:
        """Add one panel, of about this width, and give the width to try next."""
        start, asked = self._history.end, float(self._times[self._next_time()])
        # Just after an instant a probability may be rising from 0, and only a short panel has its digits.
        stop = min(self._breakpoints.next_instant, asked + max(asked - self._last_instant, 4 * SAME_INSTANT * asked))
        stop = min(stop, float(self._times[-1])) if start < self._times[-1] else stop
        # Steps that span whole cycles can keep a false swing alive, which then holds them at that width.
        leap = _LEAP if self.steps % _LEAP_EVERY == _LEAP_EVERY - 1 else 1.0
        trial, shrink, unseen = leap * width, 0.7, 0.0 if self.aim.whole_tails else slack * 1e-4
        while True:
            end = stop if start + 1.1 * trial >= stop else start + trial
            step = self._stepper.step(end - start, self._breakpoints.faint_before(end), unseen)
            # Probability misplaced within a step matters less where nothing can tell such close times apart.
            blur = max(1.0, min(self._quickest, asked - start) / (end - start))
            excess = self._excess(step, start, end, slack * blur)
            change = 0.8 * max(excess, 1e-30) ** (-1 / (self.aim.cells - 1))
            if excess <= 1:
                break
            trial = width = width if end - start > 1.2 * width else (end - start) * min(change, shrink)
            shrink = max(shrink**2, 0.25 if start else 1e-4)
        self._history.add_panel(end, step.masses)
        self._breakpoints.forget_before(end)
        return max((end - start) * min(change, _MOST_GROWTH), width if end == stop else 0.0, 100 * EPSILON * end)

    def _excess(self, step: VolterraStep, start: float, end: float, slack: float) -> float:
        """The largest ratio of a state's error to what is allowed."""
        if not step.is_balanced:
            if self._times[-1] - start > 1000 * (end - start):
                raise ToleranceError(
                    f"after t = {start:.3g} there are more transitions than floating point can count. "
                    "Ask for the steady state"
                )
            return 1e6
        # Times are rounded, so a narrow step at a late time is blurred.
        allowed = (self.aim.accuracy + 1000 * EPSILON * end / (end - start)) * step.sizes + step.noise + slack
        excess = float((step.tails / allowed).max())
        return excess if end - start > max(100 * EPSILON * end, _LEAST) else min(excess, 1.0)
