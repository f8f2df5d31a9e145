"""What a rule did in a state, kept so that it need not be worked out again.

A reliable system spends most of its time in a few states. Each is known by its *signature*, a 64-bit hash of its
variables. Only firings that draw nothing and change no virtual age are kept, and the first to come keep their places.
A firing counts as the same work either way, so no result depends on what is in the cache.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from statespace.solvers.methods.simulation.kernel.clocks import restart_now
from statespace.solvers.methods.simulation.kernel.draws import mixed
from statespace.solvers.methods.simulation.kernel.inner import inlined
from statespace.solvers.methods.simulation.kernel.records import Workspace

__all__ = ["find", "keep", "note_change", "replay", "signature_weight"]

_SPREAD = np.int64(0x2545F4914F6CDD1D)


@inlined
def signature_weight(variable: int) -> Any:
    """What a variable adds to the signature for each unit of its value.

    One round of mixing will not do: it often gives 2 k twice the hash of k, and two states would share a signature.
    """
    return np.int64(mixed(mixed(np.uint64(variable + _SPREAD))))


@inlined
def find(workspace: Workspace, trial: Any, clock: int) -> tuple[int, int]:
    """The place and the key of a clock's firing in the present state. An empty place has the key 0."""
    key = (trial.signature + clock + 1) * _SPREAD
    return (key >> 40) & (len(workspace.transitions) - 1), key


@inlined
def note_change(workspace: Workspace, node: int, value: float) -> None:
    """Add to the changes of the firing that is being recorded, if one is. ``~c`` stands for a restart of clock c."""
    counters = workspace.counters[0]
    if counters.noted < len(workspace.changes):
        workspace.changes[counters.noted].node, workspace.changes[counters.noted].value = node, value
        counters.noted += 1


@inlined
def keep(workspace: Workspace, trial: Any, transition: Any, key: int, work: int) -> None:
    """Keep the changes that were noted, and the clocks that they touched, if there was room for them all."""
    counters = workspace.counters[0]
    middle = counters.noted + 0
    for place in range(counters.touched):
        note_change(workspace, workspace.touched[place] + 0, 0.0)
    if counters.noted < len(workspace.changes):
        transition.key, transition.signature, transition.work = key, trial.signature, work
        transition.first, transition.middle, transition.last = counters.kept, middle, counters.noted
    counters.kept = counters.noted


@inlined
def replay(workspace: Workspace, trial: Any, transition: Any) -> None:
    """Do what the rule's steps did before."""
    counters, changes = workspace.counters[0], workspace.changes
    for place in range(transition.first, transition.middle):
        if changes[place].node >= 0:
            workspace.values[changes[place].node] = changes[place].value
        else:
            restart_now(workspace, trial, ~changes[place].node + 0)
    counters.touched = transition.last - transition.middle
    for place in range(counters.touched):
        workspace.touched[place] = changes[transition.middle + place].node
    trial.signature = transition.signature
    counters.work += transition.work
