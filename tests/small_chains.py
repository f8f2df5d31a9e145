"""Small Markov chains as networkx graphs, for the tests of the closed forms."""

import itertools
import random

import networkx as nx

from statespace import Parameter


def chain(edges, *, down, initial=None):
    """A graph from (source, target, rate), which starts in the first source."""
    graph = nx.MultiDiGraph(initial=edges[0][0] if initial is None else initial)
    for source, target, rate in edges:
        graph.add_edge(source, target, rate=rate)
    nx.set_node_attributes(graph, {node: node not in down for node in graph}, "up")
    return graph


def two_states(failure, repair):
    return chain([("O", "F", failure), ("F", "O", repair)], down={"F"})


def ring(rates):
    """States in a circle, of which the last is down."""
    return chain([(i, (i + 1) % len(rates), rate) for i, rate in enumerate(rates)], down={len(rates) - 1})


def birth_and_death(failures, repairs):
    """A line of states, of which the last is down."""
    edges = [(i, i + 1, rate) for i, rate in enumerate(failures)]
    return chain(edges + [(i + 1, i, rate) for i, rate in enumerate(repairs)], down={len(failures)})


def parallel_units(failures, repairs):
    """Independent units, down when all have failed."""
    edges = [
        (state, (*state[:unit], 1 - failed, *state[unit + 1 :]), (repairs if failed else failures)[unit])
        for state in itertools.product((0, 1), repeat=len(failures))
        for unit, failed in enumerate(state)
    ]
    return chain(edges, down={(1,) * len(failures)})


def random_chain(seed, size, *, decades=2, parameters=0):
    """Every state can be reached; there may be transient states, several endings, loops and parallel edges."""
    draw = random.Random(seed)

    def number():
        return float(f"{10 ** draw.uniform(-decades, 0):.2g}")

    named = [Parameter(f"r{i}", number()) for i in range(parameters)]
    pairs = [(draw.randrange(target), target) for target in range(1, size)]
    pairs += [(draw.randrange(size), draw.randrange(size)) for _ in range(draw.randrange(size, 3 * size))]
    edges = [(*pair, draw.choice(named) if named else number()) for pair in pairs]
    return chain(edges, down=set(draw.sample(range(1, size), max(1, size // 4))), initial={0: 0.75, 1: 0.25})
