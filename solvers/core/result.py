"""The result: the same measures under the same names, whichever solver gives them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from statespace.arguments import read_time
from statespace.calendars import Calendar
from statespace.errors import (
    ModelError,
    NotApplicableError,
)
from statespace.graph import StateGraph
from statespace.graph.views import ByState
from statespace.production import CAPACITY_TABLE
from statespace.solvers.core.answers import Answers, Strategy
from statespace.solvers.core.contract import LevelShares
from statespace.solvers.core.measures import BY_STATE, check_measure, is_reward, needs_time, read_times
from statespace.solvers.core.named_measures import NamedMeasures
from statespace.solvers.core.phase_failures import PhaseFailure, phase_failures
from statespace.solvers.core.plans import Plan
from statespace.table import Table
from statespace.vectors import Vector

__all__ = ["Result"]


class NoSuchMeasureError(ModelError, AttributeError):
    """An attribute error that says which measure was probably meant."""


class Result(NamedMeasures):
    """The measures of a system, each computed when it is first read and never outside a tolerance that was given.

    Measures of time take a time and give a number, or take times in any order and give an array.
    A solver's own tables, such as ``sojourn_times``, are attributes too.
    """

    def __init__(self, strategy: Strategy, *, spent: float = 0.0, warnings: Iterable[str] = ()) -> None:
        self._subject, self._answers = strategy.subject, Answers(strategy, spent, warnings)

    def measure(self, measure: str, at: Any = None) -> Any:
        """A measure, or a single reward, by its name; `at` gives the times for a measure of time."""
        return self._shaped(measure, at, "value")

    def error(self, measure: str, at: Any = None) -> Any:
        """A measure's estimated absolute error, in its own shape. For simulation it is a 95% half-width."""
        return self._shaped(measure, at, "error")

    def tolerance(self, measure: str) -> float:
        """The relative tolerance that a measure which has been computed is within."""
        return self._answers.tolerances[measure]

    def attempts(self, measure: str) -> list[tuple[str, str]]:
        """The plans that were tried for a measure which has been computed, and how each ended."""
        return [(each.plan.name, each.outcome) for each in self._answers.attempts[measure]]

    def state_vector(self, at: float | None = None) -> Vector:
        """The states' probabilities in the long run, or at one time, in the order of the graph's nodes."""
        if at is None:
            return np.array(self._answers.estimate("probabilities", None, "").value)
        return np.array(
            self._answers.estimate("probabilities_at", read_times([read_time(at, self.time_unit)]), "").value[0]
        )

    @property
    def solver(self) -> str:
        """The name of the first solver that has given a measure; `solvers` has them all."""
        leading = self._leading()
        given = (name for plan, name in self._answers.given_by.values() if plan is leading)
        return next(given, None) or leading.open().source(curve=False).solver

    @property
    def solvers(self) -> dict[str, str]:
        """For each measure computed so far, the name of the solver that gave it."""
        return {measure: name for measure, (_, name) in self._answers.given_by.items()}

    @property
    def reason(self) -> str:
        """Why that solver was chosen."""
        return self._leading().reason

    @property
    def graph(self) -> StateGraph | None:
        """The state graph, or None where the model is solved without the whole of it."""
        with self._answers.working():
            return self._subject.whole(True)

    @property
    def states(self) -> int | None:
        """The number of states built, or None where none were."""
        return self._built()[0]

    @property
    def transitions(self) -> int | None:
        """The number of transitions built, or None where none were."""
        return self._built()[1]

    @property
    def name(self) -> str:
        """The model's name."""
        return self._subject.heading.name

    @property
    def time_unit(self) -> str:
        """The model's unit of time."""
        return self._subject.heading.time_unit

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The names of the model's rewards."""
        return self._subject.rewards

    @property
    def has_demand(self) -> bool:
        """Whether the model has a demand, and so the measures of production."""
        return self._subject.has_demand

    @property
    def is_repairable(self) -> bool:
        """Whether the model has a repair, a test or any other rule that takes time and is not wear."""
        return self._subject.is_repairable

    @property
    def profile_rows(self) -> int:
        """The number of loads in the model's load profile; 0 if it has none."""
        return self._subject.profile_rows

    @property
    def mean_load(self) -> float:
        """The mean of the model's load profile; 0 if it has none."""
        return self._subject.mean_load

    @property
    def phase_failures(self) -> dict[str, PhaseFailure]:
        """For each phase, the ``chance`` that the first failure comes in it, with ``on_entry`` and ``error``."""
        with self._answers.working():
            return {} if self._subject.schedule is None else phase_failures(self, self._subject.schedule)

    @property
    def test_intervals(self) -> tuple[float, ...]:
        """The times between the model's proof tests."""
        return self._subject.tests.intervals

    @property
    def test_calendar(self) -> Calendar:
        """When the model's proof tests take place. Each of its `recurrences` has a `first` and an `every`."""
        return self._subject.tests

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the model takes for granted: the down states, the crews, the halting, the clocks."""
        with self._answers.working():
            return self._subject.assumptions

    @property
    def reductions(self) -> tuple[str, ...]:
        """Which of ``counting``, ``parts`` and ``truncation`` were used."""
        used = [name for plan in self._answers.used() for name in plan.open().solution.reductions]
        return tuple(dict.fromkeys([*self._subject.heading.reductions, *used]))

    @property
    def notes(self) -> tuple[str, ...]:
        """What the solvers say about how they reached the numbers."""
        return tuple(dict.fromkeys(note for plan in self._answers.used() for note in plan.open().solution.notes))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is probably a slip in the model or in the request."""
        return tuple(self._answers.warnings)

    def table(self, measures: Sequence[str] | None = None, *, at: Any = None) -> Table:
        """The measures and their errors, with the solver and the assumptions. By default, all that can be given."""
        from statespace.solvers.core.summary import as_table

        with self._answers.working():
            return as_table(self, measures, read_time(at, self.time_unit))

    def to_dict(self, measures: Sequence[str] | None = None, *, at: Any = None) -> dict[str, Any]:
        """What ``statespace solve --json`` prints."""
        from statespace.solvers.core.summary import as_dict

        with self._answers.working():
            return as_dict(self, measures, read_time(at, self.time_unit))

    def __str__(self) -> str:
        return str(self.table())

    def __repr__(self) -> str:
        return f"<Result of {self.solver}{f' for {self.name}' if self.name else ''}; print it for the measures>"

    def _repr_html_(self) -> str:
        from statespace.drawing import inline_svg

        return self.table()._repr_html_() + ("" if self.graph is None else inline_svg(self.graph, result=self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or hasattr(Result, name):
            # Python also comes here when a property raises AttributeError; this shows the real one.
            return object.__getattribute__(self, name)
        measures = self._leading().open()
        solution = measures.solution
        if name in solution.extras:
            measures.require_start(name, long_run=name in solution.long_run_extras)
            return getattr(solution, name)
        if name in self.reward_names:
            raise NoSuchMeasureError(f"{name} is a reward: ask for rewards[{name!r}]")
        try:
            check_measure(name, solution.extras)
        except ModelError as error:
            raise NoSuchMeasureError(f"a result of {self.solver}: {error}") from None
        raise AttributeError(name)

    def _leading(self) -> Plan:
        return self._answers.used()[0]

    def _built(self) -> tuple[int | None, int | None]:
        if (graph := self._subject.whole(False) if self._answers.given_by else self.graph) is not None:
            return len(graph), graph.size()
        return self._leading().open().solution.built()

    def _shaped(self, measure: str, at: Any, part: str) -> Any:
        name, rewards = measure, self.reward_names if measure in ("rewards", "rewards_by") else None
        if measure not in BY_STATE:
            check_measure(measure, self.reward_names)
            if is_reward(measure, self.reward_names):
                name = "rewards" if at is None else "rewards_by"
        if (needs_time(name) or name == "probabilities_at") != (at is not None):
            raise ModelError(f"{name} needs a time (--at T)" if at is None else f"{name} does not depend on a time")
        asked = None if at is None else read_times(read_time(at, self.time_unit))
        times, places = (None, None) if asked is None else np.unique(asked, return_inverse=True)

        def one(reward: str) -> Any:
            if asked is None or places is None:
                return getattr(self._answers.estimate(name, None, reward), part)
            found = getattr(self._answers.estimate(name, times, reward), part) if asked.size else np.empty(0)
            found = found[places.reshape(asked.shape)]
            return found if np.ndim(found) else float(found)

        if name in BY_STATE:
            return self._by_state(name, one)
        if name == CAPACITY_TABLE:
            table = self._answers.estimate(name, None, "")
            assert isinstance(table, LevelShares)
            return dict(zip(table.levels[::-1].tolist(), one("")[::-1].tolist(), strict=True))
        return one("" if name == measure else measure) if rewards is None else {each: one(each) for each in rewards}

    def _by_state(self, name: str, one: Callable[[str], Any]) -> ByState:
        if self.graph is None:
            raise NotApplicableError(f"{name} are by state, and the whole graph was not built. Solve model.generate()")
        values = one("")
        return ByState(self.graph.arrays.states, lambda i: values[..., i] if values.ndim > 1 else float(values[i]))
