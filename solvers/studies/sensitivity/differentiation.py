"""Each derivative by the best method that gives it: the adjoint, the parts, paired runs or finite differences."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

from statespace.errors import ModelError, NotApplicableError, StateSpaceError, ToleranceError, TooLargeError
from statespace.graph import GraphArrays, StateGraph
from statespace.production import PROFILE_ROWS, SHORTFALL
from statespace.solvers.core.preparation import prepare
from statespace.solvers.core.result import Result
from statespace.solvers.planning.methods import chain_tolerance
from statespace.solvers.planning.planner import Planner
from statespace.solvers.planning.solving import result_of
from statespace.solvers.studies.evaluation import Evaluation, PointResult, premises_hold
from statespace.solvers.studies.loss import loss_of
from statespace.solvers.studies.outputs import Output
from statespace.solvers.studies.sensitivity.adjoint import Adjoint
from statespace.solvers.studies.sensitivity.by_parts import slopes_by_parts
from statespace.solvers.studies.sensitivity.derivatives import Derivative
from statespace.solvers.studies.sensitivity.finite_differences import Slope, differences
from statespace.solvers.studies.workers import Workers

__all__ = ["Differentiation"]

_SIDES = {0: "", 1: "one-sided, from above", -1: "one-sided, from below"}


class Differentiation:
    """The outputs of a model at its own parameter values, as `base`, and their slopes."""

    def __init__(self, workers: Workers) -> None:
        self._workers, evaluation = workers, workers.evaluation
        self._model, self._request, self._outputs = evaluation.model, evaluation.request, evaluation.outputs
        self._planner = Planner(self._model, self._request)
        self._result: Result = result_of(self._planner, self._request)
        evaluation.remember({}, self._result)
        self._arrays = None if self._result.graph is None else self._result.graph.arrays
        self._adjoint = None if self._arrays is None else self._adjoint_on(self._arrays)
        self.base = self._base()
        self.notes: list[str] = []

    def _adjoint_on(self, arrays: GraphArrays, values: Mapping[str, float] | None = None) -> Adjoint | None:
        """The adjoint on the states and edges of `arrays`, at these parameter values."""
        if not arrays.is_exponential or (tolerance := chain_tolerance(self._request)) is None:
            return None
        prepared = prepare(StateGraph(arrays)).graph.arrays
        return Adjoint(prepared.revalued(values) if values else prepared, tolerance)

    def _base(self) -> PointResult:
        if self._adjoint and all(x.time is None and (x.reward or x.complement) for x in self._outputs):
            with suppress(NotApplicableError, ToleranceError):
                found = [self._adjoint.value(output) for output in self._outputs]
                return PointResult([each.value for each in found], [each.error for each in found], ("ctmc",))
        for output in self._outputs:
            self._result.measure(output.name, output.time)
        return self._workers.evaluation.read(self._result)

    def slopes(self, names: list[str]) -> dict[str, list[Slope]]:
        """Each parameter's slope of each output."""
        found: dict[str, list[Slope | None]] = {}
        sides: dict[str, int] = {}
        for name in names:
            try:
                sides[name], adjoint = self._side(name)
            except ModelError as error:
                found[name] = [Slope(None, None, str(error))] * len(self._outputs)
            else:
                found[name] = [self._exact(adjoint, name, sides[name], n) for n in range(len(self._outputs))]
        if any(slope and slope.value is not None for slopes in found.values() for slope in slopes):
            self.notes.append(
                "Steady-state derivatives and those of the MTTF come from the adjoint of the Markov chain."
            )
        self._fill_in(found, [name for name, side in sides.items() if not side])
        left = {name: side for name, side in sides.items() if None in found[name]}
        wanted = [number for name in left for number, slope in enumerate(found[name]) if slope is None]
        for name, slopes in self._by_differences(left, wanted):
            found[name] = [known or slopes[number] for number, known in enumerate(found[name])]
        return {
            name: [_noted(slope, _SIDES[sides.get(name, 0)]) for slope in slopes if slope]
            for name, slopes in found.items()
        }

    def _fill_in(self, found: dict[str, list[Slope | None]], names: list[str]) -> None:
        """Add the slopes that follow from the independent parts, or from paired runs."""
        losses = {n: loss_of(output, self._model.event_form()) for n, output in enumerate(self._outputs)}
        losses = {n: loss for n, loss in losses.items() if loss.quantity is not None and loss.time != 0}
        names = [name for name in names if any(found[name][n] is None for n in losses)]
        if names and "simulation" in self.base.solvers:
            from statespace.solvers.studies.sensitivity.by_simulation import NOTE, simulated_slopes

            slopes, note = simulated_slopes(self._model, self._request, losses, names), NOTE
        elif names and "parts" in self._result.reductions and self._planner.decomposition is not None:
            slopes = slopes_by_parts(self._planner.decomposition, self._request, losses, names)
            note = "Each independent part is differentiated by itself, and the parts are combined by the chain rule."
        else:
            return
        self.notes += [note] * bool(slopes)
        for (name, number), slope in slopes.items():
            found[name][number] = found[name][number] or slope

    def _side(self, name: str) -> tuple[int, Adjoint | None]:
        """The side that a parameter can move to (0 for both), and the adjoint with the transitions that this opens."""
        form, value = self._model.event_form(), self._model.parameter_values[name]
        if name in form.structural:
            raise ModelError("sets structure, so it has no derivative: sweep it")
        nudged = {side: {name: value + side * (1e-6 * abs(value) or 1e-9)} for side in (1, -1)}
        premises = (form if self._arrays is None else self._arrays).premises
        kept = [side for side, point in nudged.items() if premises_hold(premises, point)]
        if self._arrays is None and not value:
            kept = []  # only exploring would tell that a rate of 0 cannot fall
        if len(kept) == 2:
            return 0, self._adjoint
        if kept:
            return kept[0], self._adjoint
        fault: StateSpaceError | None = None
        for side in nudged:
            try:
                model = self._model.with_parameters(**nudged[side])
                if self._arrays is None:
                    model.event_form()
                    return side, None
                graph = model.explore(model.event_form())
            except TooLargeError:
                return side, None
            except ModelError as error:
                fault = fault or error
            else:
                return side, self._adjoint_on(graph.arrays, {name: value})
        raise ModelError(f"cannot change alone: {fault}")

    def _exact(self, adjoint: Adjoint | None, name: str, side: int, number: int) -> Slope | None:
        """The slope that needs no differences, if there is one."""
        output, value = self._outputs[number], self.base.values[number]
        if value is None or math.isinf(value):
            return Slope(None, None, f"the measure is {'undefined' if value is None else 'infinite'}")
        rewards = self._model.event_form().rewards
        if not output.is_reward and output.reward and name in rewards[output.reward].parameters:
            if output.reward == SHORTFALL:
                return Slope(None, None, "the measure moves in steps with it, so it has no derivative: sweep it")
            if PROFILE_ROWS in rewards:
                return None
        if adjoint is None or output.time is not None:
            return None
        try:
            derivative = Derivative(name, side or 1)
            slope, error = adjoint.slope(output, derivative)
            if derivative.met_a_choice and not side:
                backwards, doubt = adjoint.slope(output, Derivative(name, -1))
                if abs(slope + backwards) > error + doubt:
                    return Slope(slope, error, f"one-sided, from above; from below it is {0.0 - backwards:.6g}")
        except (NotApplicableError, ToleranceError):
            return None
        return Slope(slope * (side or 1) + 0.0, error)

    def _by_differences(self, sides: Mapping[str, int], wanted: list[int]) -> Iterable[tuple[str, dict[int, Slope]]]:
        """The slopes of the outputs with these numbers. A chance near 1 gives way to its complement."""
        if not sides:
            return
        self.notes.append(f"{'The other' if self.notes else 'The'} derivatives come from extrapolated differences.")
        numbers = sorted(set(wanted))
        used: list[Output] = [
            (self._outputs[n].complement if (self.base.values[n] or 0) > 0.5 else None) or self._outputs[n]
            for n in numbers
        ]
        evaluation = Evaluation(self._model, self._request, tuple(used))
        evaluation.remember({}, self._result)
        workers = Workers(evaluation, self._workers.executor)
        for name, slopes in differences(
            workers.solve, self._model.parameter_values, evaluation.read(self._result), sides
        ).items():
            yield (
                name,
                {
                    n: slope
                    if output == self._outputs[n] or slope.value is None
                    else Slope(0.0 - slope.value, slope.error)
                    for n, output, slope in zip(numbers, used, slopes, strict=True)
                },
            )


def _noted(slope: Slope, note: str) -> Slope:
    return slope if slope.note or slope.value is None else dataclasses.replace(slope, note=note)
