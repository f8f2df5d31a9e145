"""The state graph: arrays that solvers read, and a networkx face on them."""

from statespace.graph.arrays import Clock, GraphArrays, Move, Start
from statespace.graph.conversion import as_state_graph
from statespace.graph.facade import StateGraph
from statespace.graph.states import State, StateTable

__all__ = ["Clock", "GraphArrays", "Move", "Start", "State", "StateGraph", "StateTable", "as_state_graph"]
