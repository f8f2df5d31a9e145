"""The loop over batches, runs and events."""

from __future__ import annotations

import math
from typing import Any

from statespace.compiled import compiled
from statespace.solvers.simulation.kernel import records, splitting, tallies, walking
from statespace.solvers.simulation.kernel.clocks import TIE, age_clocks, race
from statespace.solvers.simulation.kernel.draws import rounded, seed_streams, uniform
from statespace.solvers.simulation.kernel.firing import START, fire_rule, prepare_values
from statespace.solvers.simulation.kernel.inner import inlined, inner
from statespace.solvers.simulation.kernel.records import FIXED, Guide, Machine, Survey, Task, World

__all__ = ["run_batches"]

# What ends a sojourn, where it is not a row.
_SEGMENT_END, _REVIEW = -1, -2


@inlined
def _start(machine: Machine, task: Task, world: World, trial: Any, totals: Any) -> None:
    trial.now, trial.level, trial.ticket, trial.mass, trial.wait = 0.0, 1.0, 1.0, 1.0, 0.0
    trial.segment, trial.report, trial.brood, trial.proposals = 0, 0, 0, 0
    # The first step takes no time, and finds the level.
    trial.is_main, trial.is_planned, trial.winner = True, True, _REVIEW
    trial.until = task.segments[0].length + task.jitter * uniform(world.streams, 0)
    if machine.has_graph:
        walking.start_in_graph(machine.diagram, world, trial)
        for reward in range(len(world.earned)):
            world.earned[reward] = 0.0
    else:
        fire_rule(machine, world, trial, START, False)
    trial.alive = trial.up or not task.ends_at_failure
    tallies.tally_transition(world, trial, totals, not trial.alive, 1.0)


@inlined
def _plan_sojourn(machine: Machine, guide: Guide, task: Task, world: World, trial: Any) -> None:
    """Find what happens next and when, and how many proposals to make meanwhile."""
    review = trial.wait if guide.reviews_ages else math.inf
    wait, winner = race(machine.laws, world, trial)
    slack = 0.0
    if winner >= 0 and machine.laws.records[world.rows[winner].law].family == FIXED:
        # What fires at the segment's end, give or take rounding, belongs to the segment.
        row = world.rows[winner]
        slack = min(TIE * (trial.now + wait), 1e-4 * world.clocks[row.clock].life / row.speed)
    if winner < 0 or wait > trial.until + slack:
        wait, winner = trial.until, _SEGMENT_END
    if review < wait * (1 - 1e-4):
        wait, winner = review, _REVIEW
    trial.wait, trial.winner, trial.is_planned = wait, winner, True
    if guide.proposes:
        trial.picks = splitting.total_picks(machine, guide, task.segments[trial.segment], world, trial)
        trial.proposals = rounded(world.streams, min(trial.picks, splitting.MOST_AT_ONCE))


@inlined
def _end_segment(task: Task, world: World, trial: Any, totals: Any) -> None:
    if task.segments[trial.segment].is_reported:
        tallies.tally_instant(task, world, trial, totals)
    if trial.segment + 1 < len(task.segments):
        trial.segment += 1
        trial.until, trial.report = task.segments[trial.segment].length, task.segments[trial.segment].report
    else:
        trial.alive = False
        if task.detail == records.AGE_BY_CLOCK:
            tallies.tally_ages(world, trial, totals)


@inlined
def _fire(machine: Machine, guide: Guide, segment: Any, world: World, trial: Any, number: int, proposed: bool) -> bool:
    """Make a row's transition. The answer is whether proposals stand in for a rise that it brings."""
    row = world.rows[number]
    if not machine.has_graph:
        covered = guide.proposes and splitting.row_boost(machine, guide, segment, world, trial, number) > 0
        fire_rule(machine, world, trial, row.clock + 0, proposed)
        return covered
    if proposed:
        edge = splitting.draw_rising_edge(machine, guide, segment, world, trial, number)
    else:
        edge = walking.draw_edge(machine.diagram, world, trial, row)
    covered = guide.proposes and splitting.edge_gain(guide, segment, trial, machine.diagram.edges[edge]) > 0
    walking.follow_edge(machine, world, trial, row, edge)
    return covered


@inlined
def _step(machine: Machine, guide: Guide, task: Task, survey: Survey, world: World, totals: Any) -> None:
    """Make one proposal, or else finish the planned sojourn."""
    trial, proposed = world.trial[0], world.trial[0].proposals > 0
    segment, source, was_up = task.segments[trial.segment], trial.cell, trial.up
    if proposed:
        trial.proposals -= 1
        winner, time, likelihood = splitting.draw_proposal(machine, guide, segment, world, trial)
        if likelihood == 0:
            return
        splitting.save(machine.program, world)
        trial.proposals, trial.alive, trial.is_main = 0, False, False
    else:
        winner, time, likelihood = trial.winner + 0, trial.wait, 1.0
        tallies.tally_sojourn(machine, task, world, trial, totals)
        if survey.is_on and (time > 0 or winner >= 0):
            tallies.survey_sojourn(machine, survey, world, trial)
    trial.is_planned, trial.likelihood = False, likelihood
    age_clocks(world, trial, time)
    covered = False
    if winner >= 0:
        covered = _fire(machine, guide, segment, world, trial, winner, proposed)
    elif winner == _SEGMENT_END:
        _end_segment(task, world, trial, totals)
        if not trial.alive:
            return
    # Where proposals stand in for a firing, they alone count it and make its copies.
    share = trial.likelihood if proposed == covered else 0.0
    if winner >= 0:
        weight = share * trial.mass / trial.level
        tallies.tally_transition(world, trial, totals, was_up and not trial.up, weight)
        if survey.is_on and not machine.has_graph:
            survey.flux[source, trial.cell] += weight
    if task.ends_at_failure and not trial.up:
        trial.alive = False
    elif guide.splits:
        level = splitting.level_of(machine.laws, guide, task.segments[trial.segment], world, trial)
        splitting.change_level(world, trial, level, share)


@inner
def _run_batch(
    machine: Machine, guide: Guide, task: Task, survey: Survey, world: World, totals: Any, batch: int
) -> None:
    """A batch's runs. Each is a main trial and, depth first, every trial that is split off."""
    trial, meter, run = world.trial[0], world.meter[0], task.first_run
    trial.alive, trial.brood = False, 0
    while meter.fault == records.NO_FAULT:
        meter.events += 1
        meter.work += 15 + trial.last - trial.first
        if meter.stop or meter.events > meter.most_events or meter.work > meter.most_work:
            meter.fault = records.STOPPED
        elif trial.brood > 0:
            trial.brood -= 1
            if trial.alive or trial.brood > 0:
                splitting.save(machine.program, world)
            splitting.hatch(machine, guide, task.segments[trial.segment], world, trial)
        elif trial.alive:
            if not trial.is_planned:
                _plan_sojourn(machine, guide, task, world, trial)
            _step(machine, guide, task, survey, world, totals)
        elif meter.depth > 0:
            splitting.restore(machine, world)
        elif run < task.first_run + task.runs:
            seed_streams(world.streams, task.seed, run * task.batches + batch)
            _start(machine, task, world, trial, totals)
            run += 1
        else:
            break
    trial.first = trial.last = 0


@compiled
def run_batches(
    machine: Machine, guide: Guide, task: Task, survey: Survey, world: World, totals: Any, first: int, stride: int
) -> None:
    """Add the task's runs to batches `first`, `first` + `stride` and so on."""
    prepare_values(machine.program, world)
    for batch in range(first, task.batches, stride):
        _run_batch(machine, guide, task, survey, world, totals[batch], batch)
