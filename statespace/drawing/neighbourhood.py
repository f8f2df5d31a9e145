"""The states near the start of a model whose whole graph is too large to build.

Every event is switched off beyond a radius, counted in variables that have left their first value.
The radius grows until the nearest states all lie inside it; they then have all their transitions.
"""

from __future__ import annotations

import dataclasses
from itertools import count
from typing import Any

import numpy as np

from statespace.drawing.excerpt import nearest
from statespace.events import EventForm
from statespace.expressions import Expression, Variable, operation, total
from statespace.graph import GraphArrays

__all__ = ["neighbourhood"]

_MOST_STATES = 1_000_000


def _distance(form: EventForm) -> Expression:
    counters = {name for reading in form.readings if reading.style == "tally" for name in reading.variables}
    own = {name for reading in form.readings if reading.down is not None for name in reading.variables}
    return total(
        operation("max", Variable(each.name) - each.initial, 0)
        if each.name in counters
        else operation("!=", Variable(each.name), each.initial)
        for each in form.variables
        if each.name in own
    )


def neighbourhood(model: Any, states: int) -> GraphArrays:
    """A part of the model's graph in which the nearest `states` states are as they are in the whole."""
    form = model.event_form()
    distance, radius = _distance(form), 1
    for _ in count():
        events = [dataclasses.replace(event, enabled=event.enabled & (distance <= radius)) for event in form.events]
        arrays: GraphArrays = model.explore(
            dataclasses.replace(form, events=tuple(events)), max_states=_MOST_STATES
        ).arrays
        if arrays.states.take(np.array(nearest(arrays, states))).evaluate(distance).max() <= radius:
            break
        radius += 1 + radius // 4
    return arrays
