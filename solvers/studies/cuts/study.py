"""`cuts`: the smallest sets of failures that bring the system down."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from statespace.arguments import read_time
from statespace.deadline import time_limited
from statespace.errors import ModelError, NotApplicableError, ToleranceError, TooLargeError, listing
from statespace.model import Model
from statespace.solvers.core.measures import read_times
from statespace.solvers.reductions.decomposition.shared_calendars import shared_calendars
from statespace.solvers.studies.cuts.failures import BasicEvent, Chances, StructureFunction
from statespace.solvers.studies.cuts.minimal_sets import MinimalSets
from statespace.solvers.studies.evaluation import study_request
from statespace.solvers.studies.parameters import require_model, whole_number
from statespace.solvers.studies.tables import cells, title_of
from statespace.table import Table, plain

__all__ = ["CutSets", "cuts"]

_COLUMNS = ("cut set", "order", "probability", "error")
_MOST_ORDERS = 30
# Costs are whole numbers, so that sets of equal probability tie whatever the order of the additions.
_COST_SCALE, _LEAST_CHANCE = 2**40, 1e-300


@dataclass(frozen=True, repr=False)
class CutSets(Table):
    """A row for each of the most probable minimal cut sets.

    Attributes
    ----------
    count : int
        How many there are, listed or not.
    by_order : list of int
        How many have one member, two members, and so on.
    cuts : list of tuple of str
        The members of each set that is listed.
    """

    count: int = 0
    by_order: Sequence[int] = ()
    cuts: Sequence[tuple[str, ...]] = ()

    def to_dict(self) -> dict[str, Any]:
        """The counts, the listed sets and the notes, as strict JSON holds them."""
        sets = [
            {"members": members, **dict(zip(_COLUMNS[1:], row[1:], strict=True))}
            for members, row in zip(self.cuts, self.rows, strict=True)
        ]
        return {"count": self.count, "by_order": list(self.by_order), "cuts": plain(sets), "notes": list(self.notes)}


@time_limited
def cuts(
    model: Model,
    *,
    order: int | None = None,
    top: int = 20,
    at: Any = None,
    tolerance: float | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
) -> CutSets:
    """Count the minimal cut sets, and list the most probable.

    Parameters
    ----------
    model : System
    order : int, optional
        Only the sets of up to this many members.
    top : int, default 20
        How many to list. With 0 they are only counted, and no probability is computed.
    at : float, optional
        Take the probabilities at this time, in place of the long run.
    tolerance, seed
        As for `solve`, for each member's probability.
    time_limit : float, optional
        The seconds that the whole study may take.

    Returns
    -------
    CutSets
        A set's probability is the product of its members'. Its notes say where that is only a guide.
    """
    model, request = require_model(model, "cuts"), study_request(None, tolerance, seed)
    unquantified = tree.unquantified if (tree := getattr(model, "fault_tree", None)) else []
    if tree and unquantified:
        # Any probability gives the same sets, and none is shown.
        events = {**tree.basic_events, **dict.fromkeys(unquantified, 0.5)}
        others = [each for each in model.components if each.name not in events]  # type: ignore[attr-defined]
        model = replace(model, fault_tree=replace(tree, basic_events=events), components=others)  # type: ignore[type-var]
    most, top = None if order is None else whole_number(order, "the order", 1), whole_number(top, "top", 0)
    times = [] if at is None else read_times(read_time(at, model.event_form().heading.time_unit)).ravel().tolist()
    if at is not None and len(times) != 1:
        raise ModelError("cuts takes one time: that at which the probabilities are wanted")
    time, condition = times[0] if times else None, StructureFunction(model)
    sets = MinimalSets(condition.diagram, condition.usual, most)
    counts, failures = sets.by_order(), {event: condition.failure(*sets.events[event]) for event in sorted(sets.used)}
    notes = [_summary(counts, most, top), *_remarks(model, condition, list(failures.values()))]
    chances, costs = None, [1] * len(sets.events)
    if top and unquantified:
        notes.append(f"The smallest sets are listed, since no probability is given for {listing(unquantified, 5)}.")
    elif top and failures:
        try:
            chances = Chances(failures.values(), model, request, time)
        except (NotApplicableError, ToleranceError, TooLargeError) as error:
            notes.append(f"The smallest sets are listed, since their members' probabilities are not known: {error}")
        else:
            for event, failure in failures.items():
                costs[event] += round(-_COST_SCALE * math.log(min(max(chances.values[failure][0], _LEAST_CHANCE), 1)))
    found = (sorted((failures[event] for event in each), key=str) for each in islice(sets.cheapest(costs), top))
    listed = list(found)
    notes += _meaning(model, chances, listed, time) if chances else []
    rows = [(", ".join(map(str, each)), len(each), *_product(chances, each)) for each in listed]
    subject = "minimal cut sets" + ("" if time is None else f" at {time:g}")
    members = [tuple(map(str, each)) for each in listed]
    return CutSets(_COLUMNS, rows, title_of(model, subject), notes, sum(counts), counts[1:], members)


def _product(chances: Chances | None, members: Sequence[BasicEvent]) -> tuple[Any, Any]:
    if chances is None:
        return None, None
    value, error = 1.0, 0.0
    for chance, doubt in map(chances.values.__getitem__, members):
        value, error = value * chance, error * (chance + doubt) + value * doubt
    return cells(value, error)


def _summary(counts: Sequence[int], most: int | None, top: int) -> str:
    if not counts:
        return "Nothing brings the system down." if most is None else f"There is no cut set of order {most} or less."
    if counts[0]:
        return "The system is down even while every component works, so its one minimal cut set is empty."
    orders = listing((f"{count:,} of order {order}" for order, count in enumerate(counts) if count), _MOST_ORDERS)
    limit = "" if most is None else f" up to order {most}"
    more = f" {top:,} are listed; for more, use --top N." * (0 < top < sum(counts))
    return f"Minimal cut sets{limit}: {sum(counts):,} ({orders}).{more}"


def _remarks(model: Model, condition: StructureFunction, failures: Sequence[BasicEvent]) -> list[str]:
    notes = []
    if any(reading.style == "tally" and reading.down is not None for reading in model.event_form().readings):
        notes.append("Counted copies are told apart, by their numbers.")
    if special := [failure for failure in failures if not failure.is_down]:
        notes.append(f"A name alone means that the component is down; {special[0]} means that it is in that state.")
    try:
        is_coherent = condition.is_coherent()
    except NotApplicableError:
        is_coherent = False
    if not is_coherent:
        notes.append(
            "The condition may not be coherent: a set brings the system down while all other components work, "
            "and one more failure may bring it up again."
        )
    return notes


def _meaning(model: Model, chances: Chances, listed: Sequence[Sequence[BasicEvent]], time: float | None) -> list[str]:
    when = "in the steady state" if time is None else f"at time {time:g}"
    notes = [f"probability: the product of the members' own probabilities {when}. Solver: {listing(chances.solvers)}."]
    is_joined = any(len({chances.parts[failure] for failure in each}) < len(each) for each in listed)
    if is_joined or (time is None and shared_calendars(model.event_form())):
        notes.append(
            "Some members depend on each other, as through a crew, standby, a common cause or a calendar. Their "
            "product ranks the sets, but the chance that they are down together may be far greater or smaller."
        )
        if getattr(model, "fault_tree", None) and any(each.keyword == "common_cause" for each in model.policies):  # type: ignore[attr-defined]
            notes.append("A common cause of basic events is a member of the sets if the tree's 'common_causes' has it.")
    if time is None and (lost := [str(each) for each, (value, _) in chances.values.items() if value > 1 - 1e-12]):
        notes.append(f"In the steady state these are down for good: {listing(lost, 4)}. Give a mission time (--at T).")
    return notes
