"""A race as a few phases, in a ladder of ever better representations.

The fine model of an age is projected on the few functions that matter most: the leading singular
vectors of its responses, forward and backward, to a range of frequencies. What results is a
matrix-exponential law. It has a start vector, a generator and exit vectors as a phase-type law has,
but its entries may have any sign, which is why it converges so much faster than stages in series.

A graded ladder keeps the young ages apart, in cells that double in width. It is for a chance of
early firing so small that it must be right in relative terms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag, schur

from statespace.solvers.phase_type.races import Cells, Race
from statespace.vectors import Vector

__all__ = ["RUNGS", "Ladder", "Phases"]

RUNGS = 14

_FINE_ORDER = 7
_MOST_PHASES = 80
_FREQUENCIES_A_DECADE = 10
_RAY = 1j + 0.2
_FALL = 1.5
_FIRST = 1.0
_STEP = 2.5


@dataclass(frozen=True)
class Phases:
    """A matrix-exponential law with an upper triangular generator; ``p @ ones`` is the mass of a row p."""

    matrix: Any
    start: Any
    ones: Any
    exits: Any


def _triangular(phases: Phases, blocks: list[int]) -> Phases:
    """The Schur form, taken block by block so that tiny entries of early blocks stay tiny."""
    ends = np.cumsum(blocks).tolist()
    parts = [phases.matrix[end - size : end, end - size : end] for size, end in zip(blocks, ends, strict=True)]
    basis = block_diag(*(schur(part, output="complex")[1] for part in parts))
    back = basis.conj().T
    return Phases(
        np.triu(back @ phases.matrix @ basis), phases.start @ basis, back @ phases.ones, phases.exits @ back.T
    )


def _responses(cells: Cells, shifts: Any) -> tuple[Any, Any]:
    """``start @ inv(s - A)`` and ``inv(s - A) @ exit`` for each shift s, one cell at a time."""
    count, order = cells.ones.shape
    inverses = np.linalg.inv(shifts[:, None, None] * np.eye(order) - cells.matrices[:, None])
    forward = np.einsum("cm,csmn->csn", cells.inlets, inverses)
    forward[1:] *= np.cumprod(np.einsum("csn,cn->cs", forward, cells.outlets), axis=0)[:-1, :, None]
    backward = np.einsum("csmn,kcn->cksm", inverses, cells.exits)
    onward = np.einsum("csmn,cn->csm", inverses, cells.outlets)
    for cell in range(count - 2, -1, -1):
        backward[cell] += (backward[cell + 1] @ cells.inlets[cell + 1])[..., None] * onward[cell]
    return forward.transpose(1, 0, 2).reshape(len(shifts), -1), backward.transpose(1, 2, 0, 3).reshape(
        len(cells.exits), len(shifts), -1
    )


@dataclass(frozen=True)
class Ladder:
    """The representations of one race.

    Attributes
    ----------
    shortest : float
        The shortest span of age that other clocks can tell apart.
    damping : float
        The rate at which ages lose importance; 0 for the long run.
    """

    race: Race
    shortest: float
    damping: float = 0.0
    graded: bool = False

    @cached_property
    def young(self) -> Vector:
        """The bounds of the graded cells; only 0 where there are none."""
        limit = min(float(self.race.ages_at(0.3)) / 2, 1 / self.damping if self.damping else math.inf)
        if not self.graded or self._stages or limit < 4 * self.shortest:
            return np.zeros(1)
        count = min(math.ceil(math.log2(limit / self.shortest)), 20)
        return self.race.with_corners(np.append(0.0, limit * 2.0 ** np.arange(1 - count, 1)))

    @cached_property
    def _stages(self) -> int:
        """The number of stages of a short Erlang law, which needs no approximation; otherwise 0."""
        form = self.race.laws[0].erlang_form if len(self.race.laws) == 1 else None
        return form[0] if form and form[0] <= 8 else 0

    @cached_property
    def _fine(self) -> Cells:
        bounds = self.race.mesh(self.young[-1], self.young[-1] / 10 or self.shortest / 300, self.damping)
        return self.race.cells(bounds, _FINE_ORDER, self.damping)

    @cached_property
    def _modes(self) -> tuple[Vector, Vector]:
        """An orthonormal basis that starts with the constant, and the importance of each further vector."""
        cells = self._fine
        ones = cells.ones.ravel()
        constant = ones / np.linalg.norm(ones)
        life = min(float(self.race.ages_at(1.0)), 1 / self.damping if self.damping else math.inf)
        low = 0.2 / min(float(self.race.ages_at(6.0)), life if self.damping else math.inf)
        high = max(300 / life, 3 / max(self.shortest, self.young[-1], life * 1e-5))
        frequencies = np.geomspace(low, high, math.ceil(_FREQUENCIES_A_DECADE * math.log10(high / low)))
        forward, backward = _responses(cells, 2 * self.damping + _RAY * frequencies)
        sizes = np.linalg.norm(backward[:, 0], axis=-1)
        # An exit that is reached only from improbable ages counts for little.
        shares = np.abs(backward[:, 0] @ constant) / np.maximum(sizes, 1e-150) ** 2
        responses = np.concatenate(([forward / np.linalg.norm(forward[0])], backward * shares[:, None, None]))
        responses *= ((1 + frequencies * life / 4) ** -_FALL)[:, None]
        snapshots = np.concatenate((responses.real, responses.imag)).reshape(-1, len(ones))
        snapshots -= np.outer(snapshots @ constant, constant)
        _, importance, vectors = np.linalg.svd(snapshots, full_matrices=False)
        kept = min(int(np.sum(importance > 1e-14)), _MOST_PHASES)
        return np.linalg.qr(np.column_stack((constant, vectors[:kept].T)))[0], importance[:kept]

    def _old_size(self, rung: int) -> int:
        importance, size = self._modes[1], 0
        for lower in range(rung + 1):
            size = max(size + 1, 1 + int(np.sum(importance > _FIRST / _STEP**lower)))
        return min(size, len(importance) + 1)

    def _young_order(self, rung: int) -> int:
        return rung + 2

    def size(self, rung: int) -> int:
        """The number of phases on a rung."""
        return self._stages or self._old_size(rung) + (len(self.young) - 1) * self._young_order(rung)

    def has_ended(self, rung: int) -> bool:
        """Whether a rung is beyond what the fine model can tell apart."""
        return not self._stages and self._old_size(rung) > _MOST_PHASES

    def phases(self, rung: int) -> Phases:
        """The representation on a rung."""
        if self._stages:
            return self._erlang()
        old = self._projected(self._old_size(rung))
        if len(self.young) == 1:
            return _triangular(old, [len(old.ones)])
        order = self._young_order(rung)
        cells = self.race.cells(self.young, order, self.damping)
        count = cells.ones.size
        matrix = block_diag(cells.matrix(), old.matrix)
        matrix[count - order : count, count:] = np.outer(cells.outlets[-1], old.start)
        start = np.append(cells.inlets[0], np.zeros(len(matrix) - order))
        exits = np.hstack((cells.exits.reshape(-1, count), old.exits))
        joined = Phases(matrix, start, np.append(cells.ones, old.ones), exits)
        return _triangular(joined, [order] * len(cells.ones) + [len(old.ones)])

    @cached_property
    def _reduced(self) -> Phases:
        cells, basis = self._fine, self._modes[0]
        ones = np.zeros(basis.shape[1])
        ones[0] = cells.ones.ravel() @ basis[:, 0]
        matrix, exits = basis.T @ cells.matrix() @ basis, cells.exits.reshape(-1, len(basis)) @ basis
        matrix[:, 0] = -exits.sum(axis=0) / ones[0]
        return Phases(matrix, cells.inlets[0] @ basis[:_FINE_ORDER], ones, exits)

    def _projected(self, size: int) -> Phases:
        whole = self._reduced
        return Phases(whole.matrix[:size, :size], whole.start[:size], whole.ones[:size], whole.exits[:, :size])

    def _erlang(self) -> Phases:
        count = self._stages
        rate, unit = count * self.race.speeds[0] / self.race.laws[0].expectation, np.eye(count, dtype=np.complex128)
        return Phases(rate * (np.eye(count, k=1) - unit), unit[0], unit.sum(axis=0), rate * unit[-1:])
