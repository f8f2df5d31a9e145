"""Splitting, which spends the work near failure and keeps every total unbiased.

A trial has a level L, a power of two that depends on its state, and counts with weight 1 / L.
When the level rises from L to M, (M / L - 1) copies are made on average, each with a threshold drawn
evenly between L and M. A trial ends when its level falls below its threshold, so there are always L
trials, on average, for each real path. The main trial holds threshold 1 and is an ordinary run.

A rise that is itself rare would seldom be seen, so its copies do not wait for it. They are
*proposed* during each sojourn, at times drawn from the hazard that the clock runs through.

The splitting is RESTART: M. and J. Villén-Altamirano (1991), "RESTART: a method for accelerating rare event
simulations", Queueing, Performance and Control in ATM (ITC-13), 71-76. With the proposals compare the forcing
of Lewis and Bohm (1984), "Monte Carlo simulation of Markov unreliability models", Nuclear Engineering and
Design 77, 49-62.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.solvers.methods.simulation.kernel.clocks import UNDRAWN
from statespace.solvers.methods.simulation.kernel.draws import hazard_at, rounded, time_at, uniform
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import (
    AGE_BINS,
    EXPONENTIAL,
    FIXED,
    MOST_AGE_BONUS,
    MOST_OVERRUN_BITS,
    Laws,
    ModelTables,
    SplittingLevels,
    Workspace,
)

__all__ = [
    "MOST_AT_ONCE",
    "become_copy",
    "change_level",
    "draw_proposal",
    "draw_rising_edge",
    "edge_gain",
    "level_of",
    "restore",
    "row_boost",
    "save",
    "total_picks",
]

_POWERS = 2.0 ** np.arange(1024)
_BIT = math.log(2)
_FREE_BITS = 2
MOST_AT_ONCE = 64
"""Past this many copies or proposals, fewer are made and each counts for more."""


@inlined
def _age_bonus(laws: Laws, workspace: Workspace, trial: Any, cell: Any) -> int:
    """More ranks while a long-tailed clock is old, since the state will then last longer than usual."""
    ending, bits, watched = 0.0, 0.0, False
    for number in range(trial.first, trial.last):
        row = workspace.rows[number]
        law, age, place = laws.records[row.law], workspace.clocks[row.clock].age, 0
        watched = watched or (law.long_tailed and row.speed > 0)
        if law.long_tailed and row.speed > 0 and age > law.typical:
            place = min(1 + int(2 * math.log2(age / law.typical)), AGE_BINS - 1)
            bits = max(bits, laws.hazard_bits[row.law, place])
        ending += row.speed / laws.residuals[row.law, place]
    if bits > 0:
        trial.slowdown = min(ending * cell.sojourn, 1.0)
    if watched:
        trial.wait = 1 / ending
    return int(min(-cell.steps * math.log2(max(trial.slowdown, 1e-30)), 0.9 * bits, MOST_AGE_BONUS))


@inlined
def _overrun_bonus(model: ModelTables, workspace: Workspace, trial: Any, number: int) -> int:
    """A rank for each bit of hazard that a clock's rivals have outlived, if it can hope to outlast them."""
    row, laws = workspace.rows[number], model.laws
    clock = workspace.clocks[row.clock]
    elapsed, left = clock.age / row.speed, max(laws.records[row.law].early - clock.age, 0.0) / row.speed
    outlived, to_come, review = 0.0, 0.0, math.inf
    for other in range(trial.first, trial.last):
        rival = workspace.rows[other]
        law, age = laws.records[rival.law], workspace.clocks[rival.clock].age
        if rival.speed > 0 and law.family != FIXED and model.rivals[row.clock, rival.clock]:
            hazard = hazard_at(law, laws.tables, age)
            outlived += hazard - hazard_at(law, laws.tables, max(age - elapsed * rival.speed, 0.0))
            to_come += hazard_at(law, laws.tables, age + left * rival.speed) - hazard
            review = min(review, (time_at(law, laws.tables, hazard + 0.5) - age) / rival.speed)
    workspace.counters[0].work += 20 + trial.last - trial.first
    if not outlived + to_come <= MOST_OVERRUN_BITS * _BIT:
        return 0
    if review > 0:
        trial.wait = min(trial.wait, review)
    return max(int(outlived / _BIT) - _FREE_BITS, 0)


@inlined
def level_of(model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any) -> float:
    """The trial's level. It also sets `wait`, to the time after which the level should be reviewed."""
    cell = levels.cells[segment.layer, trial.cell]
    bonus, trial.slowdown, trial.wait = 0, 1.0, math.inf
    if levels.reviews_ages and cell.steps > 0:
        bonus = _age_bonus(model.laws, workspace, trial, cell)
    if levels.reviews_ages and len(model.rivals):
        for number in range(trial.first, trial.last):
            row = workspace.rows[number]
            if row.speed > 0 and model.rivals[row.clock, row.clock]:
                bonus = max(bonus, _overrun_bonus(model, workspace, trial, number))
    return _POWERS[min(max(cell.rank + trial.lift, 0) + segment.lift + bonus, len(_POWERS) - 1)]


@inlined
def change_level(workspace: Workspace, trial: Any, level: float, share: float) -> None:
    """Move to a level, with this `share` of the copies that a rise calls for."""
    if level > trial.level and share > 0:
        copies = share * (level / trial.level - 1)
        trial.copies = rounded(workspace.streams, min(copies, MOST_AT_ONCE))
        trial.copy_mass, trial.copy_floor = trial.mass * max(copies / MOST_AT_ONCE, 1.0), trial.level
    trial.level = level
    trial.alive = trial.alive and level >= trial.threshold


@inlined
def save(model: ModelTables, workspace: Workspace) -> None:
    """Put the present trial on the stack."""
    trial, counters = workspace.trial[0], workspace.counters[0]
    depth, program = counters.depth + 0, model.program
    base = depth * workspace.widest
    workspace.saved_trials[depth] = trial
    for place in range(trial.last - trial.first):
        row = workspace.rows[trial.first + place]
        workspace.saved_clocks[base + place] = workspace.clocks[row.clock]
        if not model.has_graph:
            workspace.saved_rows[base + place] = row
    for node in range(program.standing):
        workspace.saved_values[depth * program.standing + node] = workspace.values[node]
    counters.depth += 1
    counters.work += 10 + trial.last - trial.first + program.standing // 8


@inlined
def restore(model: ModelTables, workspace: Workspace) -> None:
    """Go on with the trial at the top of the stack."""
    workspace.counters[0].depth -= 1
    depth = workspace.counters[0].depth + 0
    base = depth * workspace.widest
    workspace.trial[0] = workspace.saved_trials[depth]
    trial = workspace.trial[0]
    for place in range(trial.last - trial.first):
        if not model.has_graph:
            workspace.rows[place] = workspace.saved_rows[base + place]
        workspace.clocks[workspace.rows[trial.first + place].clock] = workspace.saved_clocks[base + place]
    for node in range(model.program.standing):
        workspace.values[node] = workspace.saved_values[depth * model.program.standing + node]


@inlined
def become_copy(model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any) -> None:
    """Turn the trial into one of its copies, whose clocks keep their ages and draw their lives again.

    Clocks that are far slower than the rest keep their lives, which is as right and much quicker.
    """
    trial.threshold = trial.copy_floor + (trial.level - trial.copy_floor) * uniform(workspace.streams, 0)
    trial.mass, trial.copies, trial.alive, trial.is_main = trial.copy_mass, 0, True, False
    slow = 0.05 / (levels.cells[segment.layer, trial.cell].sojourn * (trial.last - trial.first))
    for number in range(trial.first, trial.last):
        if not levels.proposes or not 0 < _usual_hazard(model, levels, workspace, number) < slow:
            workspace.clocks[workspace.rows[number].clock].life = UNDRAWN
            workspace.counters[0].work += 10


@inlined
def edge_gain(levels: SplittingLevels, segment: Any, trial: Any, edge: Any) -> float:
    """The copies that an edge calls for, times its probability."""
    rise = levels.cells[segment.layer, edge.target].rank - levels.cells[segment.layer, trial.cell].rank
    return edge.probability * (_POWERS[rise] - 1) if rise > 0 else 0.0


@inlined
def _usual_hazard(model: ModelTables, levels: SplittingLevels, workspace: Workspace, number: int) -> float:
    row = workspace.rows[number]
    return row.speed * levels.hazards[number if model.has_graph else row.clock]


@inlined
def row_boost(
    model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any, number: int
) -> float:
    """The proposals to make for each real firing of a row; 0 if it splits only when it does fire."""
    row, boost = workspace.rows[number], 0.0
    if model.has_graph:
        boost = levels.boosts[segment.layer, number]
    elif row.speed > 0:
        boost = _proposal_rate(model, levels, workspace, trial, number) / _usual_hazard(
            model, levels, workspace, number
        )
    return boost


@inlined
def _proposal_rate(model: ModelTables, levels: SplittingLevels, workspace: Workspace, trial: Any, number: int) -> float:
    """Without a graph outcomes are unknown: every clock gets some, and more if the risk rests on its component."""
    row = workspace.rows[number]
    rule = model.program.rules[row.clock]
    rate = trial.even_rate + trial.part_rate * workspace.values[rule.part]
    is_worth_it = (row.speed > 0) & (rule.has_branches | (rate >= _usual_hazard(model, levels, workspace, number)))
    return rate if is_worth_it else 0.0


@inlined
def _picks(
    model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any, number: int
) -> float:
    """The proposals that a row should make in the planned sojourn."""
    if model.has_graph and levels.boosts[segment.layer, number] == 0:
        return 0.0
    if model.laws.records[workspace.rows[number].law].family == FIXED:
        firings = 1.0 if number == trial.winner else 0.0
    elif not model.has_graph:
        rate = _proposal_rate(model, levels, workspace, trial, number)
        return rate * trial.wait * trial.slowdown if rate > 0 else 0.0
    else:
        firings = _usual_hazard(model, levels, workspace, number) * trial.wait
    return (
        firings * trial.slowdown * row_boost(model, levels, segment, workspace, trial, number) if firings > 0 else 0.0
    )


@inlined
def total_picks(model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any) -> float:
    """The proposals that all rows should make in the planned sojourn."""
    copy_rate, picks = levels.cells[segment.layer, trial.cell].copy_rate, 0.0
    workspace.counters[0].work += 5 + 2 * (trial.last - trial.first)
    if model.has_graph:
        if trial.winner >= 0 and model.laws.records[workspace.rows[trial.winner].law].family == FIXED:
            picks = trial.slowdown * levels.boosts[segment.layer, trial.winner]
        return picks + copy_rate * trial.wait * trial.slowdown if copy_rate > 0 else picks
    parts = workspace.values[model.program.all_parts]
    trial.even_rate = 0.5 * copy_rate / trial.last
    trial.part_rate = copy_rate / parts if parts > 1e-250 else 0.0
    for number in range(trial.first, trial.last):
        picks += _picks(model, levels, segment, workspace, trial, number)
    return picks


@inlined
def draw_proposal(
    model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any
) -> tuple[int, float, float]:
    """A row, when in the sojourn it fires, and how many real firings that stands for."""
    draw, chosen, picks = uniform(workspace.streams, 0) * trial.picks, -1, 0.0
    for number in range(trial.first, trial.last):
        own = _picks(model, levels, segment, workspace, trial, number)
        if own > 0:
            chosen, picks, draw = number, own, draw - own
            if draw <= 0:
                break
    row = workspace.rows[chosen]
    law, age = model.laws.records[row.law], workspace.clocks[row.clock].age
    time, hazard = _draw_time(law, model.laws.tables, age, trial.wait * row.speed, uniform(workspace.streams, 0))
    workspace.counters[0].work += 20 + trial.last - trial.first
    return chosen, min(time / row.speed, trial.wait), hazard / (picks * min(MOST_AT_ONCE / trial.picks, 1.0))


@inner
def _draw_time(law: Any, tables: Any, age: float, span: float, draw: float) -> tuple[float, float]:
    """A point of the next `span` of a clock's life, in proportion to its hazard, and the whole of that hazard."""
    if law.family == FIXED:
        return span, 1.0
    if law.family == EXPONENTIAL:
        return draw * span, span
    before = hazard_at(law, tables, age)
    hazard = max(hazard_at(law, tables, age + span) - before, 0.0)
    return max(time_at(law, tables, before + draw * hazard) - age, 0.0), hazard


@inlined
def draw_rising_edge(
    model: ModelTables, levels: SplittingLevels, segment: Any, workspace: Workspace, trial: Any, number: int
) -> int:
    """The outcome of a proposal in a graph, in proportion to its gain. It corrects the likelihood."""
    row, edges = workspace.rows[number], model.graph.edges
    boost = row_boost(model, levels, segment, workspace, trial, number)
    draw, chosen, gain = uniform(workspace.streams, 0) * boost, -1, 0.0
    for edge in range(row.first, row.last):
        own = edge_gain(levels, segment, trial, edges[edge])
        if own > 0 and draw > 0:
            chosen, gain, draw = edge, own, draw - own
    trial.likelihood *= edges[chosen].probability * boost / gain
    return chosen
