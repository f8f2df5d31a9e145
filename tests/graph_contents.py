"""What a graph holds, in a form that can be compared whatever the numbering of its states."""

from collections import Counter

from statespace import Model
from statespace.expressions import Constant
from statespace.graph import as_state_graph


def _rounded(number):
    return float(f"{number:.13e}")


def contents(subject):
    """The states with their condition, the initial state, and each transition's rate, or law and probability."""
    graph = subject.generate() if isinstance(subject, Model) else as_state_graph(subject)
    edges = Counter()
    for source, target, data in graph.edges(data=True):
        if "rate" in data:
            edges[str(source), str(target), _rounded(data["rate"])] += 1
        else:
            law = str(data["law"].rewritten(lambda argument: Constant(argument.value)))
            edges[str(source), str(target), law, _rounded(data["probability"])] += 1
    return {str(state): up for state, up in graph.nodes(data="up")}, str(graph.graph["initial"]), edges
