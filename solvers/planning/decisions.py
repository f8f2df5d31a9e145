"""A graph with decisions as a decision process: Markov, or semi-Markov where no clock keeps an age."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from statespace.errors import NotApplicableError
from statespace.events import DECISION
from statespace.graph import GraphArrays
from statespace.graph.ages import surviving_clocks
from statespace.graph.arrays import index_type
from statespace.solvers.core.contract import Quantity
from statespace.solvers.numerics.decisions.process import DecisionProcess
from statespace.vectors import Flags, Indices, Vector

__all__ = ["NO_DECISION", "DecisionGraph"]

NO_DECISION = -1


@dataclass(frozen=True, eq=False)
class DecisionGraph:
    """A graph and its decision process, whose actions are labelled by their decision's number or `NO_DECISION`.

    Attributes
    ----------
    arrays : GraphArrays
        Its edges are the process's, in the same order.
    doubt : float
        The relative error that the integration of races may leave in any policy's long run.
    """

    arrays: GraphArrays
    process: DecisionProcess
    names: tuple[str, ...]
    doubt: float = 0.0

    @classmethod
    def of(cls, arrays: GraphArrays) -> DecisionGraph:
        """The process of a graph in which each state's last edges are its decisions'."""
        for clock, other in surviving_clocks(arrays)[:1]:
            raise NotApplicableError(
                f"{clock!r} is not exponential and keeps its age when {other!r} happens, so the best policy would "
                "depend on ages, which are no part of the state. Use exponential laws, with stages for wear, or "
                "'clocks: restart' (--clocks restart)"
            )
        taken = {move.clock: move.label for move in arrays.moves if arrays.clocks[move.clock].kind == DECISION}
        names = tuple(dict.fromkeys(taken[clock] for clock in sorted(taken)))
        decision_of = np.array(
            [names.index(move.label) if move.clock in taken else NO_DECISION for move in arrays.moves], dtype=np.int16
        )
        is_immediate = np.array([move.law.is_immediate for move in arrays.moves], dtype=bool)
        weights = arrays.move_rates.copy()
        weights[is_immediate] = [move.ties * move.probability.value for move in arrays.moves if move.law.is_immediate]
        numbers, doubt = arrays.move_numbers, 0.0
        if not arrays.is_exponential:
            weights, doubt = _with_races(arrays, weights[numbers], (~is_immediate & (decision_of < 0))[numbers])
            arrays, weights = arrays.with_edges(weights > 0), weights[weights > 0]
            numbers = np.arange(len(weights), dtype=index_type(len(weights)))
        owners, offsets, chosen = _actions(arrays, decision_of[arrays.move_numbers])
        timed = chosen == NO_DECISION
        if is_immediate.any():
            timed &= np.bincount(arrays.sources, is_immediate[arrays.move_numbers], arrays.size)[owners] == 0
        cost = np.zeros(len(owners))
        process = DecisionProcess(arrays.size, owners, offsets, arrays.targets, numbers, weights, cost, timed, chosen)
        return cls(arrays, process, names, doubt)

    def costs(self, quantity: Quantity) -> Vector:
        """What each action earns of a quantity, as the process takes it."""
        process = self.process
        cost = quantity.in_states(self.arrays)[process.owners] * process.timed
        if (amounts := quantity.on_edges(self.arrays)) is not None:
            cost += process.by_action(np.add, amounts * process.weights[process.numbers], 0.0)
        return cost


def _actions(arrays: GraphArrays, decisions: Indices) -> tuple[Indices, Indices, Indices]:
    """Each action's state, first edge and decision. A state's first action takes none, and may have no edge."""
    begins = np.diff(decisions, prepend=np.int16(NO_DECISION)) != 0
    begins[arrays.offsets[:-1][np.diff(arrays.offsets) > 0]] = True
    edges = np.flatnonzero(begins & (decisions != NO_DECISION))
    owners = np.append(np.arange(arrays.size), np.searchsorted(arrays.offsets, edges, side="right") - 1)
    order = np.argsort(owners, kind="stable")
    offsets = np.append(np.append(arrays.offsets[:-1], edges)[order], len(decisions))
    return owners[order], offsets, np.append(np.full(arrays.size, NO_DECISION), decisions[edges])[order]


def _with_races(arrays: GraphArrays, weights: Vector, timed: Flags) -> tuple[Vector, float]:
    """Each edge's weight. One that takes time has its one-step probability over the mean sojourn time."""
    from statespace.solvers.methods.semi_markov.process import SemiMarkovProcess
    from statespace.solvers.methods.semi_markov.two_stage import TwoStage

    racing = arrays.with_edges(timed)
    weights[timed], doubt = TwoStage(racing, SemiMarkovProcess.of(racing), 1.0).equivalent_rates()
    return weights, doubt
