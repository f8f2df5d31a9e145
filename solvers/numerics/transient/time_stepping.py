"""A large chain through a grid of times, step by step.

Each step is about as long as the time already covered. Short ones are uniformised, long ones are tried
in a Krylov space, and between steps a bound may show that the chain has settled. Errors are relative in
every state, and a distribution's relative error never grows as it moves on, so those of the steps add up.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from statespace.errors import ToleranceError, TooLargeError
from statespace.machine import require_memory
from statespace.progress import progress
from statespace.solvers.core.contract import Estimate
from statespace.solvers.numerics.anderson import StalledError
from statespace.solvers.numerics.markov.csr import SMALLER_MODEL, Chain
from statespace.solvers.numerics.transient.krylov import krylov_step
from statespace.solvers.numerics.transient.steady_state_detection import LimitDetector, SteadyStateDetector
from statespace.solvers.numerics.transient.step import StepResult
from statespace.solvers.numerics.transient.uniformisation import Uniformised
from statespace.vectors import Vector

__all__ = ["distributions", "follow", "readings"]

# Lengths of steps, in jumps of the uniformised chain.
_FIRST_STEP, _LONG_STEP, _LONGEST_WALK = 1000, 6000, 200_000
_MOST_JUMPS = 3e6


class TimeStepper:
    """The distribution `law` at `time`, its relative `error`, and the way on."""

    def __init__(
        self,
        chain: Any,
        initial: Vector,
        gauges: Any,
        tolerance: float,
        report: Callable[[str], None],
        most_jumps: float = np.inf,
    ) -> None:
        self.time, self.law, self.error = 0.0, initial, 0.0
        self._chain, self._gauges, self._tolerance, self._report = chain, gauges, tolerance, report
        self._uniformised = Uniformised(chain, gauges, lambda status: report(f"from t = {self.time:.3g}, {status}"))
        self._rate = self._uniformised.rate
        self._walked = self._next_test = 0.0
        # Long steps need a stored chain.
        self._next_try, self._stride, self._most_jumps = 0.0 if isinstance(chain, Chain) else np.inf, np.inf, most_jumps

    def settled(self, detector: LimitDetector, times: Vector) -> StepResult | None:
        """The last step, if it is time for a test and the chain passes it."""
        if self.time <= self._next_test or times[-1] - self.time < _FIRST_STEP / self._rate:
            return None
        self._next_test = 1.5 * self.time
        self._report(f"testing whether it has settled by t = {self.time:.3g}")
        return detector.step(self.law, times - self.time)

    def advance(self, times: Vector, *, onward: bool) -> tuple[StepResult, int]:
        """Go one step towards the last of `times`. It has a row for so many of them, and one for its end."""
        if self.error > self._tolerance:
            raise ToleranceError(f"rounding alone has passed the tolerance {self._tolerance:g} by t = {self.time:.3g}")
        while self.time >= self._next_try and min(self._stride, self.time) * self._rate >= _LONG_STEP:
            end = min(self.time + min(self._stride, self.time), times[-1])
            if (end - self.time) * self._rate < _LONG_STEP:
                break
            self._report(f"from t = {self.time:.3g}, a long step")
            stops = self._stops(times, end)
            with suppress(StalledError, TooLargeError):
                step = krylov_step(self._chain, self.law, self._gauges, stops, self._tolerance / 200)
                self._stride *= 1.25
                return self._take(step, end), len(stops) - 1
            self._stride = (end - self.time) / 3
        if self._stride * self._rate < _LONG_STEP:
            self._stride, self._next_try = np.inf, 4 * self.time
        return self._walk(times, onward)

    def _walk(self, times: Vector, onward: bool) -> tuple[StepResult, int]:
        span = min(max(self.time, _FIRST_STEP / self._rate), _LONGEST_WALK / self._rate)
        end = times[-1] if times[-1] - self.time <= 2 * span else self.time + span
        self._walked += (end - self.time) * self._rate
        if self._walked > min(self._most_jumps, _MOST_JUMPS) or end == self.time < times[-1]:
            raise ToleranceError(
                f"the chain of {self._chain.size:,} states has not settled by t = {self.time:.3g}, and "
                f"t = {times[-1]:g} is too many of its fastest transitions away. Ask for earlier times, or for the "
                "steady state, or make the fastest transitions 'immediate'."
            )
        stops = self._stops(times, end)
        step = self._uniformised.step(self.law, stops, self._tolerance / 8, onward=onward or end < times[-1])
        return self._take(step, end), len(stops) - 1

    def _stops(self, times: Vector, end: float) -> Vector:
        return np.append(times[times <= end], end) - self.time

    def _take(self, step: StepResult, end: float) -> StepResult:
        self.time, self.error = float(end), self.error + step.error
        if step.law is not None:
            self.law = step.law
        return step


def _inherited(found: Estimate, error: float) -> Vector:
    return np.stack((found.value, found.error + error * found.value))


def readings(
    chain: Chain, initial: Vector, times: Vector, gauges: Vector, tolerance: float
) -> tuple[Estimate, Estimate]:
    """The mean of each non-negative row of `gauges` at sorted times, and its integral until then."""
    detector = SteadyStateDetector(chain, initial, lambda law: gauges @ law, gauges.max(axis=1), tolerance / 2)
    return follow(chain, initial, times, gauges, detector, tolerance)


def follow(
    chain: Any,
    initial: Vector,
    times: Vector,
    gauges: Any,
    detector: LimitDetector,
    tolerance: float,
    most_jumps: float = np.inf,
) -> tuple[Estimate, Estimate]:
    """The same for a stored or a tiled chain, with gauges of its kind."""
    at, totals = np.empty((2, 2, len(times), len(gauges)))
    earlier, done = np.zeros((2, 1, len(gauges))), 0
    with progress(f"following {chain.size:,} states") as report:
        stepper = TimeStepper(chain, initial, gauges, tolerance, report, most_jumps)
        while done < len(times):
            error, last = stepper.error, stepper.settled(detector, times[done:])
            step, count = (last, len(times) - done) if last else stepper.advance(times[done:], onward=False)
            sums = earlier + _inherited(step.totals, error)
            at[:, done : done + count] = _inherited(step.at, error)[:, :count]
            totals[:, done : done + count] = sums[:, :count]
            earlier, done = sums[:, -1:], done + count
    return Estimate(*at), Estimate(*totals)


def distributions(chain: Chain, initial: Vector, times: Vector, tolerance: float) -> Estimate:
    """Each state's probability at sorted times."""
    work = f"following {chain.size:,} states"
    require_memory(48.0 * chain.size * len(times), work, "Ask for fewer times. " + SMALLER_MODEL)
    laws, done = np.empty((2, len(times), chain.size)), 0
    detector = SteadyStateDetector(chain, initial, lambda law: law, np.ones(chain.size), tolerance / 2)
    with progress(work) as report:
        stepper = TimeStepper(chain, initial, np.empty((0, chain.size)), tolerance, report)
        while done < len(times):
            if times[done] == stepper.time:
                laws[:, done], done = (stepper.law, stepper.error * stepper.law), done + 1
            elif last := stepper.settled(detector, times[done:]):
                laws[:, done:], done = _inherited(last.at, stepper.error), len(times)
            else:
                stepper.advance(times[done : done + 1], onward=True)
    return Estimate(*laws)
