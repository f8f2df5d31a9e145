"""Transitions by the rules of an event form. The rows are the enabled clocks, in no order."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from statespace.graph.validity import PROBABILITY_SLACK
from statespace.solvers.methods.simulation.kernel import records, transition_cache
from statespace.solvers.methods.simulation.kernel.clocks import UNDRAWN, restart_now
from statespace.solvers.methods.simulation.kernel.dataflow import assign, evaluate, node_value
from statespace.solvers.methods.simulation.kernel.draws import mixed, stream_of, time_at, uniform
from statespace.solvers.methods.simulation.kernel.event_calendar import clear, unschedule
from statespace.solvers.methods.simulation.kernel.inner import inlined, inner
from statespace.solvers.methods.simulation.kernel.records import (
    EXPONENTIAL,
    FIXED,
    SCORE_CELLS,
    ModelTables,
    RuleTables,
    Workspace,
)

__all__ = ["START", "fire_rule", "prepare_values"]

START = -1
"""In place of a clock: go to the initial state."""


@inlined
def _refuse(workspace: Workspace, fault: int, faulty: int) -> None:
    counters = workspace.counters[0]
    if counters.fault == records.NO_FAULT:
        counters.fault, counters.faulty = fault, faulty


@inner
def prepare_values(program: RuleTables, workspace: Workspace) -> None:
    """Work out the standing nodes in the initial state."""
    for number in range(program.standing):
        if program.nodes[number].operation != records.GIVEN:
            workspace.values[number] = node_value(program.nodes[number], workspace.values)
        workspace.initial_values[number] = workspace.values[number]


@inner
def _reset(program: RuleTables, workspace: Workspace, trial: Any) -> None:
    for number in range(program.standing):
        workspace.values[number] = workspace.initial_values[number]
    if workspace.has_calendar:
        clear(workspace)
    for clock in range(len(program.rules)):
        workspace.touched[clock], workspace.is_touched[clock] = clock, True
    workspace.counters[0].touched = len(program.rules)
    workspace.counters[0].work += program.standing // 4
    trial.first, trial.last, trial.immediates, trial.now_rest, trial.signature = 0, 0, 0, 0.0, 0


@inlined
def _is_immediate(law: Any) -> bool:
    return law.family == FIXED and law.scale == 0


@inlined
def _update_row(model: ModelTables, workspace: Workspace, trial: Any, number: int) -> None:
    """Add, change or drop the row of a clock whose guard or speed may have changed."""
    rule, clock = model.program.rules[number], workspace.clocks[number]
    law, enabled, speed = model.laws.records[rule.law], workspace.values[rule.enabled], workspace.values[rule.speed]
    if enabled != enabled:
        _refuse(workspace, records.BAD_GUARD, number)
    elif enabled != 0 and not speed >= 0:
        _refuse(workspace, records.BAD_RATE, number)
    exists = enabled != 0 and (speed > 0 or law.family != EXPONENTIAL)
    existed = clock.row < trial.last and workspace.rows[clock.row].clock == number
    if existed:
        unschedule(workspace, trial, number)
    if _is_immediate(law):
        trial.immediates += int(exists and speed > 0) - int(existed and workspace.rows[clock.row].speed > 0)
    if exists and not existed:
        clock.row = trial.last
        trial.last += 1
        workspace.rows[clock.row].clock, workspace.rows[clock.row].law = number, rule.law
        restart_now(workspace, trial, number)
    if exists:
        workspace.rows[clock.row].speed = speed
    elif existed:
        trial.last -= 1
        workspace.rows[clock.row] = workspace.rows[trial.last]
        workspace.clocks[workspace.rows[clock.row].clock].row = clock.row


@inlined
def _draw_branch(program: RuleTables, workspace: Workspace, trial: Any, step: Any, clock: int, evenly: bool) -> int:
    """A step's branch. `evenly` gives the unlikely ones a good chance, and corrects the likelihood."""
    whole, possible = 0.0, 0
    for number in range(step.first, step.last):
        probability = workspace.values[program.branches[number].probability]
        whole += probability if probability > -1e-15 else math.nan
        possible += probability > 0
    if not abs(whole - 1) <= PROBABILITY_SLACK:
        _refuse(workspace, records.BAD_PROBABILITY, clock)
        return step.first + 0
    workspace.counters[0].choices += possible > 1
    draw = uniform(workspace.streams, stream_of(workspace.streams, trial, clock)) if possible > 1 else 0.5
    chosen, likelihood = step.first + 0, 1.0
    for number in range(step.first, step.last):
        probability = workspace.values[program.branches[number].probability]
        if draw > 0 and probability > 0:
            share = (probability + 1 / possible) / 2 if evenly else probability
            chosen, likelihood = number, program.branches[number].weight * probability / share
            draw -= share
    trial.likelihood *= likelihood
    return chosen


@inlined
def _change_age(clock: Any, change: Any, now: float) -> None:
    """The clock's `first_age` is the virtual age after the last repair. What is forgotten makes it younger."""
    age = change.kept_of_age * clock.first_age + change.kept_of_wear * (clock.age - clock.first_age)
    clock.age, clock.first_age, clock.rounding = age, age, 0.0
    clock.born = now - change.kept_of_age * (now - clock.born)


@inlined
def _start_from_age(model: ModelTables, workspace: Workspace, trial: Any, change: Any) -> None:
    """Give wear clocks the virtual age that a repair has left."""
    age = workspace.clocks[change.clock].age
    for place in range(change.first, change.last):
        number = model.program.code[place] + 0
        unschedule(workspace, trial, number)
        clock = workspace.clocks[number]
        clock.age, clock.first_age, clock.rounding, clock.life = age, age, 0.0, UNDRAWN
        if age > model.laws.records[model.program.rules[number].law].oldest:
            _refuse(workspace, records.TOO_OLD, number)


@inner
def _run_steps(model: ModelTables, workspace: Workspace, trial: Any, clock: int, evenly: bool) -> tuple[int, bool]:
    """The change of age of the rule's own repair, or -1; and whether the steps left nothing to chance or to ages."""
    program, values, counters = model.program, workspace.values, workspace.counters[0]
    rule, code, repaired, is_plain = program.rules[clock], program.code, -1, True
    for number in range(rule.first, rule.last):
        step = program.steps[number]
        for place in range(step.code_first, step.code_last):
            values[code[place]] = node_value(program.nodes[code[place]], values)
        counters.work += 2 + step.code_last - step.code_first
        if math.isnan(values[step.when]):
            _refuse(workspace, records.BAD_GUARD, clock)
        elif values[step.when] != 0:
            branch = program.branches[step.first]
            if step.last - step.first > 1 or values[branch.probability] != 1:
                branch, is_plain = program.branches[_draw_branch(program, workspace, trial, step, clock, evenly)], False
            if branch.code_last > branch.code_first:
                evaluate(program.nodes, code, values, branch.code_first, branch.code_last)
            counters.work += branch.code_last - branch.code_first
            assign(program, workspace, trial, branch.set_first, branch.set_last)
            for place in range(branch.restart_first, branch.restart_last):
                if code[place] != clock:
                    restart_now(workspace, trial, code[place] + 0)
                    transition_cache.note_change(workspace, ~code[place] + 0, 0.0)
            for place in range(branch.age_first, branch.age_last):
                change = program.age_changes[place]
                unschedule(workspace, trial, change.clock + 0)
                _change_age(workspace.clocks[change.clock], change, trial.now)
                repaired, is_plain = place if change.last > change.first else repaired, False
    return repaired, is_plain


@inlined
def _run_rule(model: ModelTables, workspace: Workspace, trial: Any, clock: int, evenly: bool) -> int:
    """The answer is the change of age of the rule's own repair, or -1."""
    program, values, counters = model.program, workspace.values, workspace.counters[0]
    rule, code, repaired = program.rules[clock], program.code, -1
    if rule.code_last > rule.code_first:
        evaluate(program.nodes, code, values, rule.code_first, rule.code_last)
    counters.work += rule.code_last - rule.code_first
    for place in range(rule.earn_first, rule.earn_last, 2):
        workspace.earned[code[place]] += values[code[place + 1]]
        if math.isnan(workspace.earned[code[place]]):
            _refuse(workspace, records.BAD_REWARD, code[place])
    restart_now(workspace, trial, clock)
    slot, key = transition_cache.find(workspace, trial, clock)
    transition, is_settled = workspace.transitions[slot], counters.touched == 0
    if transition.key == key and is_settled:
        transition_cache.replay(workspace, trial, transition)
    else:
        is_wanted, work = is_settled and transition.key == 0, counters.work + 0
        counters.noted = counters.kept if is_wanted else len(workspace.changes)
        repaired, is_plain = _run_steps(model, workspace, trial, clock, evenly)
        if is_wanted and is_plain:
            transition_cache.keep(workspace, trial, transition, key, counters.work - work)
    if model.restarts_all:
        for number in range(trial.last):
            if workspace.rows[number].law != EXPONENTIAL:
                restart_now(workspace, trial, workspace.rows[number].clock + 0)
    return repaired


@inlined
def _draw_immediate(model: ModelTables, workspace: Workspace, trial: Any) -> int:
    workspace.counters[0].choices += trial.immediates > 1
    passed = int(uniform(workspace.streams, 0) * trial.immediates)
    for number in range(trial.last):
        row = workspace.rows[number]
        if row.speed > 0 and _is_immediate(model.laws.records[row.law]):
            if passed == 0:
                return row.clock + 0
            passed -= 1
    return START


@inner
def _draw_ages(model: ModelTables, workspace: Workspace, trial: Any) -> None:
    """Give clocks their ages in the long run. Those that began together share a draw."""
    uniform(workspace.streams, 0)
    key = mixed(workspace.streams[0])
    for number in range(trial.last):
        row = workspace.rows[number]
        rule, clock = model.program.rules[row.clock], workspace.clocks[row.clock]
        if rule.age_law > 0:
            draw = (np.int64(mixed(key + np.uint64(rule.age_stream)) >> np.uint64(12)) + 0.5) * 2.0**-52
            age = time_at(model.laws.records[rule.age_law], model.laws.tables, -math.log(draw))
            clock.age = clock.first_age = age
    workspace.counters[0].work += 10 * trial.last


@inlined
def _read_state(program: RuleTables, workspace: Workspace, trial: Any) -> None:
    if math.isnan(workspace.values[program.up]):
        _refuse(workspace, records.BAD_UP, 0)
    for reward in range(len(workspace.earned)):
        if math.isnan(workspace.values[program.state_rewards[reward]]):
            _refuse(workspace, records.BAD_REWARD, reward)
    trial.up = workspace.values[program.up] != 0
    if not workspace.has_calendar:
        risk = workspace.values[program.risk]
        distance = int(-math.log2(risk)) if 0 < risk < 1 else 0 if risk >= 1 else SCORE_CELLS
        trial.cell = min(1 + distance, SCORE_CELLS - 1) if trial.up else 0


@inner
def fire_rule(model: ModelTables, workspace: Workspace, trial: Any, clock: int, evenly: bool) -> None:
    """Fire a clock, and then `immediate` ones until the state is one that takes time."""
    counters = workspace.counters[0]
    for reward in range(len(workspace.earned)):
        workspace.earned[reward] = 0.0
    passes, remembered, draws_start = 0, 0, clock == START and model.program.start >= 0
    while counters.fault == records.NO_FAULT:
        if clock == START:
            _reset(model.program, workspace, trial)
            clock = model.program.start
        repaired = _run_rule(model, workspace, trial, clock, evenly) if clock >= 0 else -1
        for place in range(counters.touched):
            workspace.is_touched[workspace.touched[place]] = False
            _update_row(model, workspace, trial, workspace.touched[place] + 0)
        counters.work += 3 * counters.touched
        counters.touched = 0
        if repaired >= 0:
            _start_from_age(model, workspace, trial, model.program.age_changes[repaired])
        if draws_start and passes == 0:
            _draw_ages(model, workspace, trial)
        if trial.immediates == 0:
            break
        # Brent's search for a cycle: compare with the state at the last power of two.
        if passes > 0 and trial.signature == remembered:
            _refuse(workspace, records.IMMEDIATE_LOOP, clock)
        passes += 1
        if passes & (passes - 1) == 0:
            remembered = trial.signature
        clock = _draw_immediate(model, workspace, trial)
    _read_state(model.program, workspace, trial)
