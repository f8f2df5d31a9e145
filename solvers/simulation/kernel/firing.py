"""Transitions by the rules of an event form. The rows are the enabled clocks, in no order."""

from __future__ import annotations

import math
from typing import Any

from statespace.graph.premises import PROBABILITY_SLACK
from statespace.solvers.simulation.kernel import records
from statespace.solvers.simulation.kernel.clocks import restart
from statespace.solvers.simulation.kernel.dataflow import assign, evaluate, node_value
from statespace.solvers.simulation.kernel.draws import stream_of, uniform
from statespace.solvers.simulation.kernel.inner import inlined, inner
from statespace.solvers.simulation.kernel.records import EXPONENTIAL, FIXED, SCORE_CELLS, Machine, Program, World

__all__ = ["START", "fire_rule", "prepare_values"]

START = -1
"""In place of a clock: go to the initial state."""


@inlined
def _refuse(world: World, fault: int, culprit: int) -> None:
    meter = world.meter[0]
    if meter.fault == records.NO_FAULT:
        meter.fault, meter.culprit = fault, culprit


@inner
def prepare_values(program: Program, world: World) -> None:
    """Work out the standing nodes in the initial state."""
    for number in range(program.standing):
        if program.nodes[number].operation != records.GIVEN:
            world.values[number] = node_value(program.nodes[number], world.values)
        world.initial_values[number] = world.values[number]


@inlined
def _reset(program: Program, world: World, trial: Any) -> None:
    for number in range(program.standing):
        world.values[number] = world.initial_values[number]
    for clock in range(len(program.rules)):
        world.touched[clock] = clock
    world.meter[0].touched = len(program.rules)
    world.meter[0].work += program.standing // 4
    trial.first, trial.last, trial.urgent = 0, 0, 0


@inlined
def _is_immediate(law: Any) -> bool:
    return law.family == FIXED and law.scale == 0


@inlined
def _update_row(machine: Machine, world: World, trial: Any, number: int) -> None:
    """Add, change or drop the row of a clock whose guard or speed may have changed."""
    rule, clock = machine.program.rules[number], world.clocks[number]
    law, enabled, speed = machine.laws.records[rule.law], world.values[rule.enabled], world.values[rule.speed]
    if enabled != enabled:
        _refuse(world, records.BAD_GUARD, number)
    elif enabled != 0 and not speed >= 0:
        _refuse(world, records.BAD_RATE, number)
    exists = enabled != 0 and (speed > 0 or law.family != EXPONENTIAL)
    existed = clock.row < trial.last and world.rows[clock.row].clock == number
    if _is_immediate(law):
        trial.urgent += int(exists and speed > 0) - int(existed and world.rows[clock.row].speed > 0)
    if exists and not existed:
        clock.row = trial.last
        trial.last += 1
        world.rows[clock.row].clock, world.rows[clock.row].law = number, rule.law
        restart(clock, trial.now)
    if exists:
        world.rows[clock.row].speed = speed
    elif existed:
        trial.last -= 1
        world.rows[clock.row] = world.rows[trial.last]
        world.clocks[world.rows[clock.row].clock].row = clock.row


@inlined
def _draw_branch(program: Program, world: World, trial: Any, step: Any, clock: int, evenly: bool) -> int:
    """A step's branch. `evenly` gives the unlikely ones a good chance, and corrects the likelihood."""
    whole, possible = 0.0, 0
    for number in range(step.first, step.last):
        probability = world.values[program.branches[number].probability]
        whole += probability if probability > -1e-15 else math.nan
        possible += probability > 0
    if not abs(whole - 1) <= PROBABILITY_SLACK:
        _refuse(world, records.BAD_PROBABILITY, clock)
        return step.first + 0
    world.meter[0].choices += possible > 1
    draw = uniform(world.streams, stream_of(world.streams, trial, clock)) if possible > 1 else 0.5
    chosen, likelihood = step.first + 0, 1.0
    for number in range(step.first, step.last):
        probability = world.values[program.branches[number].probability]
        if draw > 0 and probability > 0:
            share = (probability + 1 / possible) / 2 if evenly else probability
            chosen, likelihood = number, probability / share
            draw -= share
    trial.likelihood *= likelihood
    return chosen


@inlined
def _run_steps(machine: Machine, world: World, trial: Any, clock: int, evenly: bool) -> None:
    program, values, meter = machine.program, world.values, world.meter[0]
    rule, code = program.rules[clock], program.code
    if rule.code_last > rule.code_first:
        evaluate(program.nodes, code, values, rule.code_first, rule.code_last)
    meter.work += rule.code_last - rule.code_first
    for place in range(rule.earn_first, rule.earn_last, 2):
        world.earned[code[place]] += values[code[place + 1]]
        if math.isnan(world.earned[code[place]]):
            _refuse(world, records.BAD_REWARD, code[place])
    restart(world.clocks[clock], trial.now)
    for number in range(rule.first, rule.last):
        step = program.steps[number]
        for place in range(step.code_first, step.code_last):
            values[code[place]] = node_value(program.nodes[code[place]], values)
        meter.work += 2 + step.code_last - step.code_first
        if math.isnan(values[step.when]):
            _refuse(world, records.BAD_GUARD, clock)
        elif values[step.when] != 0:
            branch = program.branches[step.first]
            if step.last - step.first > 1 or values[branch.probability] != 1:
                branch = program.branches[_draw_branch(program, world, trial, step, clock, evenly)]
            if branch.code_last > branch.code_first:
                evaluate(program.nodes, code, values, branch.code_first, branch.code_last)
            meter.work += branch.code_last - branch.code_first
            assign(program, world, trial, branch.set_first, branch.set_last)
            for place in range(branch.restart_first, branch.restart_last):
                restart(world.clocks[code[place]], trial.now)
    if machine.restarts_all:
        for number in range(trial.last):
            if world.rows[number].law != EXPONENTIAL:
                restart(world.clocks[world.rows[number].clock], trial.now)


@inlined
def _draw_immediate(machine: Machine, world: World, trial: Any) -> int:
    world.meter[0].choices += trial.urgent > 1
    passed = int(uniform(world.streams, 0) * trial.urgent)
    for number in range(trial.last):
        row = world.rows[number]
        if row.speed > 0 and _is_immediate(machine.laws.records[row.law]):
            if passed == 0:
                return row.clock + 0
            passed -= 1
    return START


@inlined
def _read_state(program: Program, world: World, trial: Any) -> None:
    if math.isnan(world.values[program.up]):
        _refuse(world, records.BAD_UP, 0)
    for reward in range(len(world.earned)):
        if math.isnan(world.values[program.state_rewards[reward]]):
            _refuse(world, records.BAD_REWARD, reward)
    trial.up = world.values[program.up] != 0
    risk = world.values[program.risk]
    distance = int(-math.log2(risk)) if 0 < risk < 1 else 0 if risk >= 1 else SCORE_CELLS
    trial.cell = min(1 + distance, SCORE_CELLS - 1) if trial.up else 0


@inner
def fire_rule(machine: Machine, world: World, trial: Any, clock: int, evenly: bool) -> None:
    """Fire a clock, and then `immediate` ones until the state is one that takes time."""
    meter = world.meter[0]
    for reward in range(len(world.earned)):
        world.earned[reward] = 0.0
    passes, remembered = 0, 0
    while meter.fault == records.NO_FAULT:
        if clock == START:
            _reset(machine.program, world, trial)
        else:
            _run_steps(machine, world, trial, clock, evenly)
        for place in range(meter.touched):
            world.is_touched[world.touched[place]] = False
            _update_row(machine, world, trial, world.touched[place])
        meter.work += 3 * meter.touched
        meter.touched = 0
        if trial.urgent == 0:
            break
        # Brent's search for a cycle: compare with the state at the last power of two.
        if passes > 0 and trial.signature == remembered:
            _refuse(world, records.IMMEDIATE_LOOP, clock)
        passes += 1
        if passes & (passes - 1) == 0:
            remembered = trial.signature
        clock = _draw_immediate(machine, world, trial)
    _read_state(machine.program, world, trial)
