"""The event form: what every component, block and policy compiles to.

A state is a value for each of some small integer variables. An event has a clock, which exists
while `enabled` holds and advances at `speed`. When the clock expires the event's steps run in
order, as one transition. The explorer, the simulator and the PRISM export know only this form.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from statespace.expressions import ONE, ZERO, Expression
from statespace.laws import Law

if TYPE_CHECKING:
    from statespace.influence import FailureOrder, InfluenceGraph

__all__ = [
    "DECISION",
    "KEPT",
    "AgeChange",
    "Branch",
    "Clocks",
    "EventForm",
    "Heading",
    "Reading",
    "Schedule",
    "StateVariable",
    "Step",
    "TimedEvent",
]

Clocks = Literal["keep", "restart"]

PLANNED_STOP, WAITS_FOR_CREW, WAITS_FOR_LOGISTICS = "planned stop", "waiting for a crew", "waiting for logistics"
DECISION = "decision"
"""The kind of an event that stands for a decision."""
KEPT = "state"
"""``state["name"]`` reads a variable that a policy or a block keeps, unless a component has this name."""
LUMPING = "lumping"
"""With this among its heading's reductions, a form is explored with the help of its `EventForm.influence`."""


@dataclass(frozen=True)
class StateVariable:
    """An integer in ``range(size)``. One of size 1 is scratch: steps use it and set it back to 0."""

    name: str
    size: int
    initial: int = 0


@dataclass(frozen=True, eq=False)
class AgeChange:
    """What a move does to the virtual age of the component `owner`; by default it sets it to 0.

    With v that age after the last change and x the wear since, it becomes ``kept_of_age * v + kept_of_wear * x``, and
    the events named in `clocks` start from it. `is_unbounded` says that the age may grow for ever.
    """

    owner: str
    kept_of_age: Expression = ZERO
    kept_of_wear: Expression = ZERO
    clocks: tuple[str, ...] = ()
    is_unbounded: bool = False


@dataclass(frozen=True, eq=False)
class Branch:
    """One way that a step can go.

    The assignments are simultaneous. `restarts` names the events whose clocks go back to age 0;
    the clock that fires always does, listed or not.
    """

    assignments: Mapping[str, Expression] = field(default_factory=dict)
    restarts: tuple[str, ...] = ()
    probability: Expression = ONE
    label: str = ""
    age_changes: tuple[AgeChange, ...] = ()


@dataclass(frozen=True, eq=False)
class Step:
    """Where `when` holds, one of the branches is drawn and applied.

    `Variable` nodes read the state as earlier steps left it, `Before` nodes the state that the
    event fired in. No clock sees the states between steps.
    """

    branches: tuple[Branch, ...]
    when: Expression = ONE

    @property
    def variables(self) -> set[str]:
        """The variables that it reads or changes."""
        found = set(self.when.variables)
        for branch in self.branches:
            found.update(branch.assignments, branch.probability.variables)
            found.update(*(value.variables for value in branch.assignments.values()))
        return found


@dataclass(frozen=True, eq=False)
class TimedEvent:
    """A clock, and what happens when it expires.

    Attributes
    ----------
    name : str
        Unique in the form.
    law : Law
        Only an exponential's argument may read the state, and only where the clock runs.
    enabled : Expression
        Where this is false there is no clock, and its age is forgotten.
    speed : Expression
        How fast the clock advances; at 0 it is paused and keeps its age.
    copies : Expression
        How many counted copies race with this clock. Always 1 where copies are listed.
    rewards : mapping
        Amounts earned at each firing, evaluated in the state that it fires in.
    owner : str or None
        The component, or counted name, whose rule it is.
    kind : str
        ``wear``, ``repair``, ``timer`` or ``event``.
    label : str
        The name that the user gave it, if any.
    only_where : (str, tuple of int) or None
        A variable and values outside which `enabled` is false, so that it need not be evaluated.
    is_proof_test : bool
        Whether a proof-test policy made it.
    adds_to_age : bool
        Whether its owner has a virtual age, which grows while this clock runs. No graph holds such an age.
    """

    name: str
    law: Law
    steps: tuple[Step, ...]
    enabled: Expression = ONE
    speed: Expression = ONE
    copies: Expression = ONE
    rewards: Mapping[str, Expression] = field(default_factory=dict)
    owner: str | None = None
    kind: str = "event"
    label: str = ""
    origin: str | None = None
    only_where: tuple[str, tuple[int, ...]] | None = None
    is_proof_test: bool = False
    adds_to_age: bool = False


@dataclass(frozen=True)
class Reading:
    """How some variables read in a state's name.

    ``choice``: one variable picks a label. ``tally``: each variable counts its label. ``line``:
    each variable is a place in a queue, holding 0 or a label's number plus 1.

    A component's reading also lists its `down` states; for any other reading that is None. The readings of who
    has a crew and of who waits for one give the number of `crews`. That of counted copies has the
    `copy_separator` of their names.
    """

    name: str
    style: Literal["choice", "tally", "line"]
    variables: tuple[str, ...]
    labels: tuple[str, ...]
    down: tuple[str, ...] | None = None
    crews: int = 0
    copy_separator: str = ""

    def copy_names(self, count: int) -> list[str]:
        """The names that so many counted copies have where they are listed."""
        return copy_names(self.name, self.copy_separator, count)


def copy_names(name: str, separator: str, count: int) -> list[str]:
    """The names of a component's copies."""
    return [f"{name}{separator}{number}" for number in range(1, count + 1)]


@dataclass(frozen=True)
class Heading:
    """What a model, its event form and its graph all say about themselves. `meant` silences warnings."""

    name: str = ""
    time_unit: str = ""
    clocks: Clocks = "keep"
    assumptions: tuple[str, ...] = ()
    reductions: tuple[str, ...] = ()
    meant: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Schedule:
    """A model's phases. The last may have no duration, and a single one has no `variable` to hold its number."""

    names: tuple[str, ...]
    durations: tuple[Expression, ...]
    cyclic: bool
    variable: str | None
    ends: frozenset[str]
    """The names of the events that end the phases."""

    def has_every_age(self, events: Iterable[TimedEvent]) -> bool:
        """Whether the only ones of these events that have an age are the ends of phases."""
        return all(each.name in self.ends for each in events if each.law.ages)


@dataclass(frozen=True, eq=False)
class EventForm:
    """A model as variables and events.

    Attributes
    ----------
    start : tuple of Step
        Applied once to the variables' initial values, with one branch each.
    degraded : Expression
        Whether some component has left its initial state.
    rewards : mapping
        Every reward's amount per unit of time in a state; 0 for one that only events earn.
    parameters : mapping
        Every parameter of the model.
    premises : mapping
        Fixed expressions whose values were used in compiling. The form holds while they keep them.
    structural : frozenset of str
        The parameters that set structure: counts, thresholds and guards.
    cautions : tuple of str
        What the rules allow but probably do not mean.
    stoppages : mapping
        By a cause and a member's name, how many of its copies are down and wait for that: `WAITS_FOR_CREW`, or
        `WAITS_FOR_LOGISTICS` for a part or a delay. Under `PLANNED_STOP` and no name, whether there is a shutdown.
    schedule : Schedule or None
        The phases, if there are any. Their events and their variable are among the others.
    decisions : tuple of TimedEvent
        What may be done in no time, each with its name as its label. Only `decide` reads them.
    influence : InfluenceGraph or None
        For a dynamic fault tree in which nothing is repaired: what bears on the top event.
    failure_order : FailureOrder or None
        What a model has to show before it hands out the form, which takes simultaneous failures in a fixed order.
    """

    variables: tuple[StateVariable, ...]
    events: tuple[TimedEvent, ...]
    up: Expression
    heading: Heading = Heading()
    readings: tuple[Reading, ...] = ()
    start: tuple[Step, ...] = ()
    degraded: Expression = ZERO
    rewards: Mapping[str, Expression] = field(default_factory=dict)
    parameters: Mapping[str, Expression] = field(default_factory=dict)
    premises: Mapping[Expression, float] = field(default_factory=dict)
    structural: frozenset[str] = frozenset()
    cautions: tuple[str, ...] = ()
    stoppages: Mapping[tuple[str, str], Expression] = field(default_factory=dict)
    schedule: Schedule | None = None
    decisions: tuple[TimedEvent, ...] = ()
    influence: InfluenceGraph | None = None
    failure_order: FailureOrder | None = None

    @property
    def combinations(self) -> int:
        """The number of ways for the components to be in their states, without regard to what can be reached."""
        sizes = {variable.name: variable.size for variable in self.variables}
        ways = 1
        for reading in self.readings:
            if reading.down is not None:
                copies = sizes[reading.variables[0]] - 1 if reading.style == "tally" else 1
                ways *= math.comb(copies + len(reading.labels) - 1, copies)
        return ways
