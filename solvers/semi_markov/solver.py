"""The solver ``semi-markov``: the two-stage method, and the Markov renewal equation for curves."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from statespace.graph import StateGraph
from statespace.solvers.contract import Solution
from statespace.solvers.semi_markov.long_run import KernelSolver, LongRun
from statespace.table import Table
from statespace.vectors import Vector

__all__ = ["SemiMarkov"]


class _SemiMarkovSolution(LongRun):
    extras = ("one_step_probabilities", "embedded_probabilities", "sojourn_times", "two_stage_table")

    def _by_state(self, values: Vector) -> dict[Hashable, float]:
        return {self.arrays.states[number]: value for number, value in enumerate(values.tolist())}

    def _by_pair(self, values: Any) -> dict[tuple[Hashable, Hashable], Any]:
        """Each edge's value, with those of parallel edges added."""
        states = [self.arrays.states[number] for number in range(self.arrays.size)]
        found: dict[tuple[Hashable, Hashable], Any] = {}
        for source, target, value in zip(self.arrays.sources, self.arrays.targets, values, strict=True):
            pair = states[source], states[target]
            found[pair] = found.get(pair, 0.0) + value
        return found

    @property
    def one_step_probabilities(self) -> dict[tuple[Hashable, Hashable], float]:
        """For each pair of states with an edge, the chance that the first is followed by the second."""
        return self._by_pair(self._stages.steps.tolist())

    @property
    def embedded_probabilities(self) -> dict[Hashable, float]:
        """Each state's long-run share of the visits."""
        return self._by_state(self._stages.visits.value)

    @property
    def sojourn_times(self) -> dict[Hashable, float]:
        """The mean length of a visit to each state; infinite for one that is never left."""
        return self._by_state(self._stages.sojourn)

    def two_stage_table(self) -> Table:
        """Each state's embedded probability, mean sojourn time and long-run share of time."""
        visits, up = self.embedded_probabilities, self.arrays.up.tolist()
        columns = visits, up, visits.values(), self._stages.sojourn.tolist(), self.shares().value.tolist()
        names = ("state", "up", "embedded probability", "mean sojourn time", "probability")
        return Table(names, list(zip(*columns, strict=True)), title="The two-stage method")


@dataclass(frozen=True, kw_only=True)
class SemiMarkov(KernelSolver):
    """The two-stage method for the long run, and the Markov renewal equation for curves.

    It applies where no clock carries an age across a transition. The result also has
    ``one_step_probabilities``, ``embedded_probabilities``, ``sojourn_times``, ``kernel_at(t)`` and
    ``two_stage_table()``.

    Parameters
    ----------
    tolerance : float, optional
        The relative error allowed. By default it is 1e-9 for the long run and 1e-6 for curves.
    """

    name = "semi-markov"

    def solve(self, graph: StateGraph) -> Solution:
        return _SemiMarkovSolution(graph, self)
