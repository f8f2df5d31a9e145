"""GraphML whose nodes have ``up`` and whose edges have ``law`` or ``rate``. Lists and mappings are held as JSON."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Mapping
from typing import Any

import networkx as nx

from statespace.errors import ModelError, located, unknown
from statespace.generators.files.diagrams import LoadedGraph
from statespace.generators.files.xml_checks import count_elements
from statespace.generators.language.kinds import FLAG
from statespace.graph import as_state_graph
from statespace.machine import require_memory

__all__ = ["graphml_model"]

_BYTES_AN_ELEMENT = 800
_HELD_AS_JSON = {"paused": list, "restarts": list, "rewards": dict, "initial_distribution": dict}
_DECLARATION = re.compile(r"\A\s*(?:<\?xml[^>]*>)?")


def graphml_model(text: str, name: str, down: tuple[str, ...] | None) -> LoadedGraph:
    """The graph in a GraphML file; `down` names further down states."""
    graph = _parsed(_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text), name)
    with located(subject="--down"):
        for state in down or ():
            if state not in graph:
                raise unknown("state", state, graph)
    for node, data in graph.nodes(data=True):
        with located(subject=f"state {node[:80]}"):
            _complete(data, graph.graph.get("node_default"))
            if down is not None:
                data["up"] = data.get("up", True) and node not in down
    for source, target, data in graph.edges(data=True):
        with located(subject=f"edge {source[:80]} -> {target[:80]}"):
            _complete(data, graph.graph.get("edge_default"))
    _complete(graph.graph, None)
    if "initial" in graph.graph:
        graph.graph["initial"] = str(graph.graph["initial"])
    if "initial_distribution" in graph.graph:
        graph.graph["initial"] = graph.graph["initial_distribution"]
    return LoadedGraph(as_state_graph(graph).arrays)


def _parsed(text: str, name: str) -> Any:
    counts = count_elements(text, name)
    require_memory(_BYTES_AN_ELEMENT * counts.total(), "reading the graph", "Give it as a table or a matrix.")
    if counts["graph"] != 1:
        raise ModelError(f"it holds {counts['graph']} graphs. A file holds one, without groups")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="networkx")
            graph = nx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # networkx checks little, so a faulty file can raise nearly anything.
        raise ModelError(f"this is not GraphML that can be read: {str(error)[:200]}") from None
    if not graph.is_directed():
        raise ModelError('its edges have no direction. Give the graph edgedefault="directed"')
    if (len(graph), graph.number_of_edges()) != (counts["node"], counts["edge"]):
        raise ModelError("a node or an edge has the id of another, or an edge leads to a node that is not declared")
    return graph


def _complete(data: dict[str, Any], defaults: Any) -> None:
    """Fill in the defaults, and turn text into the values that it stands for."""
    for key, value in defaults.items() if isinstance(defaults, Mapping) else ():
        data.setdefault(key, value)
    for key in ("up", "degraded"):
        if isinstance(data.get(key), str):
            data[key] = FLAG.convert(data[key], None)
    if "ties" in data and not (isinstance(data["ties"], int) and 1 <= data["ties"] < 2**31):
        raise ModelError("'ties' must be a whole number, 1 or more")
    for key, wanted in _HELD_AS_JSON.items():
        if key in data:
            data[key] = _from_json(key, data[key], wanted)


def _from_json(key: str, text: Any, wanted: type) -> Any:
    try:
        value = json.loads(text, parse_int=float)
    except (TypeError, ValueError, RecursionError):
        value = None
    if wanted is list and isinstance(value, list) and all(isinstance(item, str) for item in value):
        return value
    if wanted is dict and isinstance(value, dict) and all(isinstance(item, float) for item in value.values()):
        return value
    example = '["pump: O -> F"]' if wanted is list else '{"name": 0.5}'
    raise ModelError(f"{key!r} must be JSON text such as {example}")
