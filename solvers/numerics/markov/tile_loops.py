"""The compiled loops over tiles. A tile's sums are gathered in an array that stays in the processor's nearest cache."""

from __future__ import annotations

from typing import Any

import numpy as np

from statespace.compiled import compiled_arithmetic
from statespace.solvers.numerics.markov.csr_loops import LEAST, add_exactly
from statespace.solvers.numerics.markov.tile_tables import TileTables
from statespace.vectors import Indices, Vector

__all__ = ["advance", "fold", "imbalance", "product", "sweep", "unfold"]


@compiled_arithmetic
def _longest(offsets: Indices, first: int, last: int) -> int:
    longest: Any = 0
    for tile in range(first, last):
        longest = max(longest, np.int64(offsets[tile + 1] - offsets[tile]))
    return longest


@compiled_arithmetic
def _gather(tables: TileTables, first: Any, last: Any, values: Vector, sums: Vector) -> None:
    """Add the flows along some links."""
    _, _, links, _, blocks, runs, run_rate, run_rates, row_offsets, row_targets, edge_sources, edge_rates = tables
    # A run with one rate waits for another like it: two at a time keep more reads from memory under way.
    held_target = held_source = held_length = np.uint64(0)
    held_rate = 0.0
    for link in range(first, last):
        base, block = np.uint64(links[link, 0]), links[link, 1]
        for run in range(blocks[block, 0], blocks[block + 1, 0]):
            target, source = np.uint64(runs[run, 0]), base + np.uint64(runs[run, 1])
            length, place, rate = np.uint64(runs[run, 2]), np.uint64(runs[run, 3]), run_rate[run]
            if place:
                for step in range(length):
                    sums[target + step] += run_rates[place + step] * values[source + step]
            elif target == held_target and length == held_length:
                for step in range(length):
                    sums[target + step] += rate * values[source + step] + held_rate * values[held_source + step]
                held_length = np.uint64(0)
            else:
                for step in range(held_length):
                    sums[held_target + step] += held_rate * values[held_source + step]
                held_target, held_source, held_length, held_rate = target, source, length, rate
        for row in range(np.uint64(blocks[block, 1]), np.uint64(blocks[block + 1, 1])):
            total = 0.0
            for edge in range(np.uint64(row_offsets[row]), np.uint64(row_offsets[row + np.uint64(1)])):
                total += edge_rates[edge] * values[base + np.uint64(edge_sources[edge])]
            sums[row_targets[row]] += total
    for step in range(held_length):
        sums[held_target + step] += held_rate * values[held_source + step]


@compiled_arithmetic
def product(tables: TileTables, values: Vector, out: Vector, first: int, last: int) -> None:
    """For each state the weighted sum of `values` at the other ends of its edges."""
    for tile in range(first, last):
        sums = out[tables.offsets[tile] : tables.offsets[tile + 1]]
        sums[:] = 0.0
        _gather(tables, np.int64(tables.link_offsets[tile]), np.int64(tables.link_offsets[tile + 1]), values, sums)


@compiled_arithmetic
def advance(
    tables: TileTables,
    exits: Vector,
    rate: float,
    old: Vector,
    new: Vector,
    reflects: bool,
    gauges: tuple[Vector, Indices],
    first: int,
    last: int,
) -> Vector:
    """One jump of the chain uniformised at `rate`; if it `reflects`, twice that less what `new` held.

    Returns the readings of `old`, by the gauges' pool and places, and last the 1-norm of `new`.
    """
    (pool, places), offsets, interval = gauges, tables.offsets, 1 / rate
    sums = np.empty(_longest(offsets, first, last))
    # A sum for each position, since one sum for all could not use vector instructions.
    readings = np.zeros((places.shape[1] + 1, len(sums)))
    norms = readings[places.shape[1]]
    for tile in range(first, last):
        start, size = np.uint64(offsets[tile]), np.uint64(offsets[tile + 1] - offsets[tile])
        for step in range(size):
            sums[step] = 0.0
        _gather(tables, np.int64(tables.link_offsets[tile]), np.int64(tables.link_offsets[tile + 1]), old, sums)
        for step in range(size):
            # What stays comes last, or each of the many small flows into a down state would round all that it holds.
            total = interval * (sums[step] + (rate - exits[start + step]) * old[start + step])
            total = 2 * total - new[start + step] if reflects else total
            new[start + step] = total if abs(total) > LEAST else 0.0
            norms[step] += abs(total)
        for gauge in range(places.shape[1]):
            if places[tile, gauge] >= 0:
                place = np.uint64(places[tile, gauge])
                for step in range(size):
                    readings[gauge, step] += pool[place + step] * old[start + step]
    return readings


@compiled_arithmetic
def sweep(tables: TileTables, exits: Vector, feed: Vector, old: Vector, new: Vector, first: int, last: int) -> None:
    """A Gauss-Seidel sweep of some tiles. It reads only old values of the others, so threads cannot race."""
    offsets, link_offsets, links, own_blocks, blocks = tables[:5]
    row_offsets, row_targets, edge_sources, edge_rates = tables[8:]
    sums = np.empty(_longest(offsets, first, last))
    stays = np.empty(len(sums))
    for tile in range(first, last):
        start, size = np.uint64(offsets[tile]), np.uint64(offsets[tile + 1] - offsets[tile])
        for step in range(size):
            sums[step], stays[step] = feed[start + step], 1 / exits[start + step]
        # Links are in the order of their sources, so those from the tiles already swept lie together.
        begin = fresh = np.int64(link_offsets[tile])
        while links[fresh, 0] < offsets[first]:
            fresh += 1
        stale = fresh
        while links[stale, 0] < start:
            stale += 1
        _gather(tables, begin, fresh, old, sums)
        _gather(tables, fresh, stale, new, sums)
        _gather(tables, stale, np.int64(link_offsets[tile + 1]) - 1, old, sums)
        for step in range(size):
            sums[step] *= stays[step]
        block = own_blocks[tile]
        edge = np.uint64(row_offsets[blocks[block, 1]])
        for row in range(np.uint64(blocks[block, 1]), np.uint64(blocks[block + 1, 1])):
            target, end = row_targets[row], np.uint64(row_offsets[row + np.uint64(1)])
            total, stay = sums[target], stays[target]
            while edge < end:
                total += stay * edge_rates[edge] * sums[edge_sources[edge]]
                edge += np.uint64(1)
            sums[target] = total
        for step in range(size):
            new[start + step] = 0.0 if abs(sums[step]) < LEAST else sums[step]


@compiled_arithmetic
def _gather_exactly(tables: TileTables, tile: int, values: Vector, sign: float, sums: Vector, carries: Vector) -> None:
    """Add the flows into a tile or, with the tables of the edges out of it and a sign of -1, take off those flows."""
    offsets, link_offsets, links, _, blocks, runs, run_rate, run_rates = tables[:8]
    row_offsets, row_targets, edge_sources, edge_rates = tables[8:]
    start = np.uint64(offsets[tile])
    for link in range(link_offsets[tile], link_offsets[tile + 1]):
        base, block = np.uint64(links[link, 0]), links[link, 1]
        for run in range(blocks[block, 0], blocks[block + 1, 0]):
            target, length, place = np.uint64(runs[run, 0]), np.uint64(runs[run, 2]), np.uint64(runs[run, 3])
            source, rate = base + np.uint64(runs[run, 1]) if sign > 0 else start + target, sign * run_rate[run]
            if place:
                for step in range(length):
                    flow, at = sign * run_rates[place + step] * values[source + step], target + step
                    sums[at], carries[at] = add_exactly(sums[at], carries[at], flow)
            else:
                for step in range(length):
                    at = target + step
                    sums[at], carries[at] = add_exactly(sums[at], carries[at], rate * values[source + step])
        for row in range(blocks[block, 1], blocks[block + 1, 1]):
            at = np.uint64(row_targets[row])
            for edge in range(row_offsets[row], row_offsets[row + 1]):
                source = base + np.uint64(edge_sources[edge]) if sign > 0 else start + at
                sums[at], carries[at] = add_exactly(sums[at], carries[at], sign * edge_rates[edge] * values[source])


@compiled_arithmetic
def imbalance(inward: TileTables, outward: TileTables, values: Vector, out: Vector, first: int, last: int) -> None:
    """The flow into each state less the flow out, as exactly as `csr_loops.imbalance` gives it."""
    offsets = inward.offsets
    sums = np.zeros(_longest(offsets, first, last))
    carries = np.zeros(len(sums))
    for tile in range(first, last):
        _gather_exactly(inward, tile, values, 1.0, sums, carries)
        _gather_exactly(outward, tile, values, -1.0, sums, carries)
        start = np.uint64(offsets[tile])
        for step in range(np.uint64(offsets[tile + 1] - offsets[tile])):
            out[start + step] = sums[step] + carries[step]
            sums[step] = carries[step] = 0.0


@compiled_arithmetic
def fold(offsets: Indices, places: Indices, values: Vector, sums: Vector) -> None:
    """Add each tile's values to the sums that begin at its place."""
    for tile in range(len(places)):
        start, place = np.uint64(offsets[tile]), np.uint64(places[tile])
        for step in range(np.uint64(offsets[tile + 1] - offsets[tile])):
            sums[place + step] += values[start + step]


@compiled_arithmetic
def unfold(offsets: Indices, places: Indices, pool: Vector, values: Vector) -> None:
    """Give each tile the values of the pool that begin at its place."""
    for tile in range(len(places)):
        start, place = np.uint64(offsets[tile]), np.uint64(places[tile])
        for step in range(np.uint64(offsets[tile + 1] - offsets[tile])):
            values[start + step] = pool[place + step]
