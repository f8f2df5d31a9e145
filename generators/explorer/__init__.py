"""From an event form to its graph: a breadth-first search over whole arrays of coded states."""

from statespace.generators.explorer.search import explore

__all__ = ["explore"]
