"""The choice of how to find the gains, and the shares of the causes.

1. Independent parts: only the part that an actor belongs to is solved again.
2. A model that a numerical method answers at little cost is solved again without each actor.
3. Paired simulation.
4. Solving again, by whatever method and at whatever cost, where the loss is too rare for plain runs.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce

from statespace.deadline import OutOfTimeError, check_deadline
from statespace.errors import NotApplicableError, ToleranceError, TooLargeError
from statespace.events import EventForm
from statespace.graph import StateGraph
from statespace.model import Model
from statespace.solvers.core.contract import Estimate
from statespace.solvers.core.request import Request
from statespace.solvers.core.result import Result
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.planning import limits
from statespace.solvers.planning.planner import Planner
from statespace.solvers.planning.solving import result_of
from statespace.solvers.studies.importance.gains_by_parts import assess_parts
from statespace.solvers.studies.importance.on_graph import share_on_graph
from statespace.solvers.studies.importance.per_failure import PER_FAILURE, assess_per_failure
from statespace.solvers.studies.importance.pivoting import Weights, units_of
from statespace.solvers.studies.importance.shared_truncations import SharedTruncations
from statespace.solvers.studies.importance.sharing import Assessment
from statespace.solvers.studies.importance.variants import Actor, PerfectComponent, causes_of, components_of
from statespace.solvers.studies.loss import Loss, read_loss

__all__ = ["Assessor"]

_REFUSALS = (NotApplicableError, TooLargeError, ToleranceError)


class _Actors:
    """A form, with its copies counted or listed, and its actors. `rows` has each component's row in the table."""

    def __init__(self, model: Model, loss: Loss, *, counting: bool, stripped: bool) -> None:
        self.form = loss.in_form(model.event_form(counting=counting))
        self.components = components_of(self.form)
        self.causes = causes_of(self.form, self.components, loss.in_states(self.form))
        units = units_of(model.event_form())
        self.rows = {copy: u.name for u in units if u.copies > 1 for copy in u.reading.copy_names(u.copies)}
        first: dict[str, PerfectComponent] = {}
        for component in self.components:
            first.setdefault(self.rows.get(component.name, component.name), component)
        self.actors: Sequence[Actor] = [*first.values(), *self.causes]
        self._copies = {each.name: each.copies for each in units}
        if stripped:
            self.form, self.actors = reduce(lambda form, cause: cause.removed(form), self.causes, self.form), []

    def by_row(self, found: Assessment) -> Assessment:
        """The assessment with listed copies under the name that they are counted by."""
        amounts: dict[str, float] = defaultdict(float)
        for name, amount in (found.amounts or {}).items():
            amounts[self.rows.get(name, name)] += amount
        gains = {self.rows.get(name, name): gain for name, gain in found.gains.items()}
        weights = found.weights and self._merged(found.weights)
        return replace(found, gains=gains, amounts=None if found.amounts is None else amounts, weights=weights)

    def _merged(self, weights: Weights) -> Weights:
        def added(old: tuple[float, float] | None, new: tuple[float, float], share: float) -> tuple[float, float]:
            return (old or (0, 0))[0] + share * new[0], (old or (0, 0))[1] + share * new[1]

        units: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
        outages: dict[str, tuple[float, float]] = {}
        for name, kinds in weights.units.items():
            row = self.rows.get(name, name)
            units[row] = {kind: added(units[row].get(kind), x, 1 / self._copies[row]) for kind, x in kinds.items()}
        for name, rate in (weights.outages or {}).items():
            row = self.rows.get(name, name)
            outages[row] = added(outages.get(row), rate, 1.0)
        return replace(weights, units=units, outages=outages)


class Assessor:
    """Assesses a model; if `stripped`, the model without its causes, for the shares alone."""

    def __init__(self, model: Model, request: Request, loss: Loss, *, stripped: bool = False) -> None:
        self._model, self._request, self._loss, self._stripped = model, request, loss, stripped
        self._actors = _Actors(model, loss, counting=True, stripped=stripped)
        if not (stripped or all(each.can_be_perfect for each in self._actors.components)):
            self._actors = self._listed
        self._shared_search = SharedTruncations(model, self.form, self.form)
        self.planner = Planner(self._shared_search, replace(request, may_simulate=False))

    @property
    def form(self) -> EventForm:
        return self._actors.form

    @property
    def has_dependence(self) -> bool:
        """Whether some components act on each other."""
        pieces = self.by_parts.decomposition.pieces if self.by_parts.decomposition else [self.form]
        return any(sum(unit.copies for unit in units_of(piece)) > 1 for piece in pieces)

    @cached_property
    def _listed(self) -> _Actors:
        return _Actors(self._model, self._loss, counting=False, stripped=self._stripped)

    def _planner(self, form: EventForm, request: Request) -> Planner:
        return Planner(Submodel(self._model, form), request)

    @cached_property
    def by_parts(self) -> Planner:
        """The planner that splits the model, however small it is, unless that was ruled out."""
        return self._planner(self._actors.form, replace(self.planner.request, parts=self._request.parts is not False))

    def assess(self) -> Assessment:
        """The loss, every actor's gain, and the loss shared out."""
        found = self._found()
        names = {cause.name for cause in self._actors.causes}
        causes = {name: gain.value for name, gain in found.gains.items() if name in names and gain.value}
        if not causes or found.amounts is None or not found.loss.value:
            return found
        whole = found.loss.value
        causes = {name: gain * min(1.0, abs(whole / sum(causes.values()))) for name, gain in causes.items()}
        rest: dict[str, float] = {}
        with suppress(NotApplicableError):
            request = replace(self._request, tolerance=None) if "simulation" not in found.solvers else self._request
            rest = dict(Assessor(self._model, request, self._loss, stripped=True).assess().amounts or {})
        rest = rest if sum(rest.values()) else dict(found.amounts)
        scale = (whole - sum(causes.values())) / sum(rest.values())
        return replace(found, amounts={name: scale * amount for name, amount in rest.items()} | causes)

    def _found(self) -> Assessment:
        request, among, loss = self._request, self._actors, self._loss
        if (decomposition := self.by_parts.decomposition) is not None:
            try:
                return among.by_row(assess_parts(decomposition, loss, among.components, among.actors))
            except OutOfTimeError:
                raise
            except _REFUSALS:
                pass
        may_simulate = request.solver is None or not request.solver.needs_graph
        may_simulate = may_simulate and (request.tolerance or 1) >= limits.TIGHTEST_PAIRED_TOLERANCE
        result = self._numerical() if self.planner.needs_graph else None
        if may_simulate and (result is None or not self._is_cheap(result)):
            with suppress(NotApplicableError):
                if loss.output.is_first_passage:
                    return self._to_first_failure(result)
                if loss.quantity is None and loss.output.name in PER_FAILURE and request.tolerance is None:
                    return self._per_failure(result)
                return self._simulated(request)
        return self._solved_again(result, may_simulate=may_simulate)

    def _numerical(self) -> Result | None:
        result = result_of(self.planner, self.planner.request)
        try:
            found = self._loss.read(result)
        except OutOfTimeError:
            raise
        except _REFUSALS:
            return None
        is_rough = found.error > limits.APPROXIMATE_TOLERANCES["phase-type"] * abs(found.value)
        return None if is_rough and self._request.solver is None else result

    def _is_cheap(self, result: Result) -> bool:
        actors = len(self._actors.actors)
        if "parts" in result.reductions:
            is_tiny = actors * (result.states or math.inf) <= limits.MOST_STATES_OF_PARTS_SOLVED_AGAIN
            return is_tiny or actors <= limits.MOST_ACTORS_SOLVED_AGAIN
        return result.graph is not None or actors * (result.states or 0) <= limits.MOST_STATES_SOLVED_AGAIN

    def _simulated(self, request: Request, *, with_gains: bool = True) -> Assessment:
        from statespace.solvers.studies.importance.by_simulation import assess_by_simulation

        among = self._listed
        actors = among.actors if with_gains else []
        return among.by_row(assess_by_simulation(among.form, request, self._loss, among.components, actors))

    def _to_first_failure(self, result: Result | None) -> Assessment:
        from statespace.solvers.studies.importance.to_first_failure import assess_to_first_failure

        among, loss, request, mttf = self._listed, self._loss, self._request, None
        if loss.time is None:
            rough = replace(request, tolerance=request.tolerance or limits.PAIRED_TOLERANCE, truncation=False)
            mttf = loss.read(result or result_of(Planner(self._shared_search, rough), rough))
        return self._completed(
            among.by_row(assess_to_first_failure(among.form, request, loss, among.actors, mttf)), result
        )

    def _per_failure(self, result: Result | None) -> Assessment:
        down, failures = (
            Assessor(self._model, self._request, read_loss(self._model, name, None))._simulated(self._request)
            for name in ("unavailability", "failure_frequency")
        )
        return self._completed(assess_per_failure(self._loss.output.name, down, failures), result)

    def _completed(self, found: Assessment, result: Result | None) -> Assessment:
        """The assessment, with the model solved again for each gain that it lacks."""
        among = self._actors
        left = [actor for actor in among.actors if among.rows.get(actor.name, actor.name) not in found.gains]
        if not left:
            return found
        again = self._solved_again(result, may_simulate=False, actors=left)
        return replace(found, gains={**again.gains, **found.gains}, notes=[*found.notes, *again.notes])

    def _solved_again(self, result: Result | None, *, may_simulate: bool, actors: Sequence[Actor] = ()) -> Assessment:
        among, loss, request = self._actors, self._loss, self._request
        actors = actors or among.actors
        planner = self.planner if result is not None else Planner(self._shared_search, request)
        result = result or result_of(planner, request)
        whole, gains, solvers = loss.read(result), {}, list(result.solvers.values())
        requests = [request]
        if "truncation" in result.reductions and not request.tolerance:
            # Most of the probable states serve only the last digits.
            aim = max(limits.TRUNCATED_GAIN_TOLERANCE, 5 * whole.error / abs(whole.value or 1))
            requests.insert(0, replace(request, tolerance=min(aim, 0.1), may_simulate=False))
        for actor in actors:
            check_deadline("solving the model without each component")
            if (varied := self._variant(actor, requests)) is None:
                continue
            left = loss.read(varied)
            solvers += varied.solvers.values()
            if not math.isnan(gain := whole.value - left.value):
                gains[actor.name] = Estimate(gain, 0.0 if math.isinf(gain) else whole.error + left.error)
        notes = ["An empty gain is one for which the measure is undefined, or which no solver reached."]
        notes *= len(gains) < len(actors)
        found = Assessment(whole, gains, None, tuple(dict.fromkeys(solvers)), notes)
        if loss.quantity is not None and whole.value:
            with suppress(NotApplicableError, TooLargeError):
                found = self._shared(found, planner, result, may_simulate=may_simulate)
            if found.amounts is None:
                return among.by_row(found) if len(gains) < len(actors) else self._shared_by_gains(among.by_row(found))
        return among.by_row(found)

    def _shared_by_gains(self, found: Assessment) -> Assessment:
        """The last resort, where there is neither a graph nor a history to share the loss out on."""
        copies, whole = {each.name: each.copies for each in units_of(self._model.event_form())}, found.loss.value
        parts = {name: copies[name] * max(x.value / whole, 0) for name, x in found.gains.items() if name in copies}
        if not 0 < (total := sum(parts.values())) < math.inf:
            return found
        note = "No method follows the loss state by state here, so the shares are in proportion to the gains."
        amounts = {name: whole * part / total for name, part in parts.items()}
        return replace(found, amounts=amounts, notes=[*found.notes, note])

    def _variant(self, actor: Actor, requests: Sequence[Request]) -> Result | None:
        """The result without an actor, under the first of these requests that is met."""
        variant = self._shared_search.variant(actor.removed(self.form))
        for request in requests:
            try:
                self._loss.read(result := result_of(Planner(variant, request), request))
            except OutOfTimeError:
                raise
            except _REFUSALS:
                continue
            return result
        return None

    def _shared(self, found: Assessment, planner: Planner, result: Result, *, may_simulate: bool) -> Assessment:
        among, graph = self._actors, None
        if "truncation" in result.reductions and "parts" not in result.reductions:
            graph = self._probable_states(result.states or 1)
        elif "simulation" not in found.solvers and (whole := planner.small or planner.problem.built) is not None:
            graph = whole.original
        if graph is not None:
            request = replace(self._request, tolerance=None)
            return replace(found, amounts=share_on_graph(among.form, graph, request, self._loss, among.components))
        if not may_simulate and self._request.solver is not None:
            return found
        simulated = self._simulated(replace(self._request, tolerance=None), with_gains=False)
        note = "The shares of the loss are simulated."
        return replace(found, amounts=simulated.amounts, weights=simulated.weights, notes=[*found.notes, note])

    def _probable_states(self, states: int) -> StateGraph:
        from statespace.solvers.reductions.truncation import Truncations, with_returns

        truncations = Truncations(self.planner.problem.model, True, limits.MOST_TRUNCATED_STATES)
        while truncations.current.kept < states and truncations.tighten(truncations.most):
            pass
        current = truncations.current
        return StateGraph(with_returns(current) if self._loss.time is None else current.arrays)
