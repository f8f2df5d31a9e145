"""A graph as a PRISM module with one variable, and a command for each state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from statespace.errors import listing
from statespace.exporting.contents import refuse, single_start
from statespace.exporting.prism_language import comment
from statespace.graph import GraphArrays
from statespace.graph.immediate import bypass_immediate
from statespace.graph.structure import reachable
from statespace.machine import require_memory
from statespace.progress import progress

__all__ = ["listed_lines"]


def _timed(arrays: GraphArrays) -> GraphArrays:
    """The states that take time and can be reached, provided that one of them is the start."""
    arrays, objections = bypass_immediate(arrays)[0], list[str]()
    start = single_start(arrays, objections)
    if earned := dict.fromkeys(name for each in arrays.starts for name, amount in each.rewards.items() if amount.value):
        objections.append(f"rewards that are earned at time 0 ({listing(earned)})")
    refuse("PRISM", objections, "Start in one state that no immediate transition leaves, or export to .graphml")
    return arrays.restricted(reachable(arrays.offsets, arrays.targets, np.array([start])))


def listed_lines(arrays: GraphArrays, rewards: Mapping[str, str]) -> Iterator[str]:
    """The module, the labels and the `rewards`, which are given with their identifiers. Up states come first."""
    arrays = _timed(arrays)
    needed = 150.0 * len(arrays.targets) + 400.0 * arrays.size * (1 + len(rewards))
    require_memory(needed, f"a listing of {arrays.size:,} states", "Make the model smaller.")
    order = np.argsort(~arrays.up, kind="stable")
    numbers = np.argsort(order)
    earnings = list(zip(*(arrays.move_rewards(name).tolist() for name in rewards), strict=True)) or [()] * len(
        arrays.moves
    )
    actions = {amounts: f"earn{place + 1}" for place, amounts in enumerate(filter(any, dict.fromkeys(earnings)))}
    rates = arrays.move_rates.tolist()
    yield "module chain"
    yield f"  state : [0..{max(1, arrays.size - 1)}] init {numbers[arrays.starts[0].state]};"
    with progress("listing states") as report:
        for number, state in enumerate(order.tolist()):
            report(f"{number:,} of {arrays.size:,}")
            edges, updates = slice(*arrays.offsets[state : state + 2]), dict[str, list[str]]()
            for move, target in zip(arrays.move_numbers[edges], numbers[arrays.targets[edges]], strict=True):
                updates.setdefault(actions.get(earnings[move], ""), []).append(f"{rates[move]!r} : (state'={target})")
            yield "  " + comment(f"{number}: {arrays.states[state]}")
            for action, terms in (updates or {"": ["1.0 : true"]}).items():
                yield f"  [{action}] state={number} -> {' + '.join(terms)};"
    yield from ("endmodule", "", f'label "up" = state<{arrays.up.sum()};', f'label "down" = state>={arrays.up.sum()};')
    for place, (name, identifier) in enumerate(rewards.items()):
        held = enumerate(arrays.state_rewards(name)[order].tolist())
        items = [f"  state={number} : {amount!r};" for number, amount in held if amount]
        items += [f"  [{action}] true : {amounts[place]!r};" for amounts, action in actions.items() if amounts[place]]
        yield from ("", f'rewards "{identifier}" {comment(name)}', *(items or ["  true : 0.0;"]), "endrewards")
