"""The loop over batches, runs and events."""

from __future__ import annotations

import math
from typing import Any

from statespace.calendars import SAME_INSTANT
from statespace.compiled import compiled
from statespace.solvers.methods.simulation.kernel import edges, records, splitting, tallies
from statespace.solvers.methods.simulation.kernel.clocks import age_clocks, race
from statespace.solvers.methods.simulation.kernel.draws import rounded, seed_streams, uniform
from statespace.solvers.methods.simulation.kernel.event_calendar import unschedule_all
from statespace.solvers.methods.simulation.kernel.firing import START, fire_rule, prepare_values
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.modes import cell_of_mode
from statespace.solvers.methods.simulation.kernel.records import (
    FIXED,
    ModelTables,
    PilotStatistics,
    SplittingLevels,
    Task,
    Workspace,
)
from statespace.solvers.methods.simulation.kernel.references import by_reference

__all__ = ["run_batches"]

# What ends a sojourn, where it is not a row.
_SEGMENT_END, _REVIEW = -1, -2


@inlined
def _start(model: ModelTables, task: Task, workspace: Workspace, trial: Any, totals: Any) -> None:
    trial.now, trial.level, trial.threshold, trial.mass, trial.wait = 0.0, 1.0, 1.0, 1.0, 0.0
    trial.rounding, trial.likelihood, trial.lift = 0.0, 1.0, 0
    trial.segment, trial.report, trial.copies, trial.proposals = 0, 0, 0, 0
    # The first step takes no time, and finds the level.
    trial.is_main, trial.is_planned, trial.winner = True, True, _REVIEW
    trial.until = task.segments[0].length + task.jitter * uniform(workspace.streams, 0)
    if model.has_graph:
        edges.start_in_graph(model.graph, workspace, trial)
        for reward in range(len(workspace.earned)):
            workspace.earned[reward] = 0.0
    else:
        fire_rule(model, workspace, trial, START, False)
        # A start that was drawn more often than it occurs counts for less, and is split that much less.
        trial.mass, trial.lift = trial.likelihood, min(int(math.log2(trial.likelihood)), 0)
    totals[0, records.RUN_WEIGHT] += trial.mass
    trial.alive = trial.up or not task.ends_at_failure
    # A graph's starts are counted outside, unless they end the run.
    tallies.tally_transition(
        workspace, trial, totals, not trial.up and (task.ends_at_failure or not model.has_graph), 1.0
    )


@inlined
def _plan_sojourn(model: ModelTables, levels: SplittingLevels, task: Task, workspace: Workspace, trial: Any) -> None:
    """Find what happens next and when, and how many proposals to make meanwhile."""
    review = trial.wait if levels.reviews_ages else math.inf
    wait, winner = race(model.laws, workspace, trial)
    slack = 0.0
    if winner >= 0 and model.laws.records[workspace.rows[winner].law].family == FIXED:
        # What fires at the segment's end, give or take rounding, belongs to the segment.
        row = workspace.rows[winner]
        slack = min(SAME_INSTANT * (trial.now + wait), 1e-4 * workspace.clocks[row.clock].life / row.speed)
    if winner < 0 or wait > trial.until + slack:
        wait, winner = trial.until, _SEGMENT_END
    if review < wait * (1 - 1e-4):
        wait, winner = review, _REVIEW
    trial.wait, trial.winner, trial.is_planned = wait, winner, True
    if levels.proposes:
        trial.picks = splitting.total_picks(model, levels, task.segments[trial.segment], workspace, trial)
        trial.proposals = rounded(workspace.streams, min(trial.picks, splitting.MOST_AT_ONCE))


@inlined
def _end_segment(task: Task, workspace: Workspace, trial: Any, totals: Any) -> None:
    if task.segments[trial.segment].is_reported:
        tallies.tally_instant(task, workspace, trial, totals)
    if trial.segment + 1 < len(task.segments):
        trial.segment += 1
        trial.rounding = 0.0
        trial.until, trial.report = task.segments[trial.segment].length, task.segments[trial.segment].report
    else:
        trial.alive = False
        if task.detail == records.AGE_BY_CLOCK:
            if workspace.has_calendar:
                unschedule_all(workspace, trial)
            tallies.tally_ages(workspace, trial, totals)


@inlined
def _fire(
    model: ModelTables,
    levels: SplittingLevels,
    segment: Any,
    workspace: Workspace,
    trial: Any,
    number: int,
    proposed: bool,
) -> bool:
    """Make a row's transition. The answer is whether proposals stand in for a rise that it brings."""
    row = workspace.rows[number]
    if not model.has_graph:
        covered = levels.proposes and splitting.row_boost(model, levels, segment, workspace, trial, number) > 0
        fire_rule(model, workspace, trial, row.clock + 0, proposed)
        return covered
    if levels.proposes and proposed:
        edge = splitting.draw_rising_edge(model, levels, segment, workspace, trial, number)
    else:
        edge = edges.draw_edge(model.graph, workspace, trial, row)
    covered = levels.proposes and splitting.edge_gain(levels, segment, trial, model.graph.edges[edge]) > 0
    edges.follow_edge(model, workspace, trial, row, edge)
    return covered


@inlined
def _step(
    model: ModelTables,
    levels: SplittingLevels,
    task: Task,
    statistics: PilotStatistics,
    workspace: Workspace,
    totals: Any,
) -> None:
    """Make one proposal, or else finish the planned sojourn."""
    trial, proposed = workspace.trial[0], workspace.trial[0].proposals > 0
    segment, source, was_up = task.segments[trial.segment], trial.cell, trial.up
    if levels.proposes and proposed:
        trial.proposals -= 1
        winner, time, likelihood = splitting.draw_proposal(model, levels, segment, workspace, trial)
        if likelihood == 0:
            return
        splitting.save(model, workspace)
        trial.proposals, trial.alive, trial.is_main = 0, False, False
    else:
        winner, time, likelihood = trial.winner + 0, trial.wait, 1.0
        tallies.tally_sojourn(model, task, workspace, trial, totals)
        if statistics.is_on and (time > 0 or winner >= 0):
            tallies.observe_sojourn(model, statistics, workspace, trial)
    trial.is_planned, trial.likelihood = False, likelihood
    age_clocks(workspace, trial, time)
    covered = False
    if winner >= 0:
        covered = _fire(model, levels, segment, workspace, trial, winner, proposed)
    elif winner == _SEGMENT_END:
        _end_segment(task, workspace, trial, totals)
        if not trial.alive:
            return
    if (
        not model.has_graph
        and (levels.splits or statistics.is_on)
        and len(levels.modes)
        and trial.cell < records.SCORE_CELLS
    ):
        mode = workspace.values[model.program.mode]
        trial.cell = cell_of_mode(levels.modes, levels.cells, mode, trial.cell + 0, statistics.is_on)
    # Where proposals stand in for a firing, they alone count it and make its copies.
    share = trial.likelihood if proposed == covered else 0.0
    if winner >= 0:
        weight = share * trial.mass / trial.level
        tallies.tally_transition(workspace, trial, totals, was_up and not trial.up, weight)
        if statistics.is_on and not model.has_graph:
            statistics.flux[source, trial.cell] += weight
            tallies.observe_earnings(statistics, workspace, source, weight)
    if task.ends_at_failure and not trial.up:
        trial.alive = False
    elif levels.splits:
        level = splitting.level_of(model, levels, task.segments[trial.segment], workspace, trial)
        splitting.change_level(workspace, trial, level, share)


@inner
def _run_batch(
    model: ModelTables,
    levels: SplittingLevels,
    task: Task,
    statistics: PilotStatistics,
    workspace: Workspace,
    totals: Any,
    batch: int,
    first: int,
) -> None:
    """A batch's runs. Each is a main trial and, depth first, every trial that is split off."""
    trial, counters, run = workspace.trial[0], workspace.counters[0], 0
    trial.alive, trial.copies = False, 0
    if not model.has_graph and batch == first:
        prepare_values(model.program, workspace)
    while counters.fault == records.NO_FAULT:
        counters.events += 1
        counters.work += 15 if workspace.has_calendar else 15 + trial.last - trial.first
        if counters.stop or counters.events > counters.most_events or counters.work > counters.most_work:
            counters.fault = records.STOPPED
        elif levels.splits and trial.copies > 0:
            trial.copies -= 1
            if trial.alive or trial.copies > 0:
                splitting.save(model, workspace)
            splitting.become_copy(model, levels, task.segments[trial.segment], workspace, trial)
        elif trial.alive:
            if not trial.is_planned:
                _plan_sojourn(model, levels, task, workspace, trial)
            _step(model, levels, task, statistics, workspace, totals)
        elif levels.splits and counters.depth > 0:
            splitting.restore(model, workspace)
        elif run < task.runs:
            seed_streams(workspace.streams, task.seed, task.first_run + run * task.batches + batch)
            _start(model, task, workspace, trial, totals)
            run += 1
        else:
            break
    trial.first = trial.last = 0


@compiled
def run_batches(
    model: ModelTables,
    levels: SplittingLevels,
    task: Task,
    statistics: PilotStatistics,
    workspace: Workspace,
    totals: Any,
    first: int,
    stride: int,
) -> None:
    """Add the task's runs to batches `first`, `first` + `stride` and so on."""
    tables = by_reference(model), by_reference(levels), by_reference(task), by_reference(statistics)
    memory = by_reference(workspace)
    for batch in range(first, task.batches, stride):
        _run_batch(tables[0], tables[1], tables[2], tables[3], memory, totals[batch], batch, first)
