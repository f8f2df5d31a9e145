"""The tables that the compiled loop reads and writes.

A *row* is a clock that exists in a state, running or paused. A *trial* is one path being followed.
A *cell* is a state of the graph or, without a graph, a set of states that are about equally near
to failure and have the same *mode*: the same values of the variables that act on other rules.
A pair of fields ``first, last`` is a half-open range in another table.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

__all__ = [
    "AGE_CHANGE",
    "BRANCH",
    "CELL",
    "CHANGE",
    "CLOCK",
    "COUNTERS",
    "DUE",
    "EDGE",
    "ENTRY",
    "LAW",
    "NODE",
    "ROW",
    "RULE",
    "SEGMENT",
    "STATE",
    "STEP",
    "TRANSITION",
    "TRIAL",
    "USAGE",
    "VISITS",
    "GraphTables",
    "Laws",
    "ModelTables",
    "NoSplitting",
    "NoStatistics",
    "OnGraph",
    "OnRules",
    "PilotStatistics",
    "RuleTables",
    "SplittingLevels",
    "Task",
    "WithCalendar",
    "Workspace",
]


def _record(*, reals: str = "", counts: str = "", indices: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = ((reals, np.float64), (counts, np.int64), (indices, np.int32), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# Families of laws. Law 0 is the unit exponential: a rate is part of its row's speed.
EXPONENTIAL, FIXED, WEIBULL, TABULATED = range(4)

# Columns of the totals. Rewards follow, and then the detail that a task asks for.
UP_TIME, DOWN_TIME, FAILURE_COUNT, IS_UP, IS_DOWN, TRANSIENT_TIME, RUN_WEIGHT, FIRST_REWARD = range(8)
NO_DETAIL, TIME_BY_STATE, CHANCE_BY_STATE, AGE_BY_CLOCK = range(4)

# Why a run stopped short.
NO_FAULT, STOPPED, BAD_GUARD, BAD_RATE, BAD_PROBABILITY, BAD_REWARD, BAD_UP, IMMEDIATE_LOOP, TOO_OLD = range(9)

# Operations of a node.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LEAST, MOST, BELOW, AT_MOST, EQUAL = range(10)
AND, OR, NOT, IF, SQRT, EXP, LOG, FLOOR, CEIL, COPY, GIVEN, LOOKUP = range(10, 22)

SCORE_CELLS = 256
"""Without a graph, cell 0 holds the down states and cell k those with a risk near ``2**-k``."""
MODE_CELLS = 1024
"""The further cells, which pilot runs give to each pair of a mode and one of those cells."""
MOST_AGE_BONUS = 30
MOST_OVERRUN_BITS = 64
AGE_BINS = 48

LAW = _record(reals="scale shape low early typical oldest", indices="family table", flags="long_tailed")
ROW = _record(reals="speed", indices="clock law first last")
EDGE = _record(reals="probability", indices="target move")
STATE = _record(indices="first last", flags="up transient passing")
NODE = _record(indices="operation a b c first last")
STEP = _record(indices="when code_first code_last first last")
BRANCH = _record(
    reals="weight",
    indices="probability code_first code_last set_first set_last restart_first restart_last age_first age_last",
)
AGE_CHANGE = _record(reals="kept_of_age kept_of_wear", indices="clock first last")
RULE = _record(
    indices="law age_law age_stream enabled speed part code_first code_last earn_first earn_last first last",
    flags="has_branches",
)
SEGMENT = _record(reals="length", indices="layer lift report", flags="is_reported")
CELL = _record(reals="sojourn steps copy_rate", indices="rank")
VISITS = _record(reals="time weight count")
USAGE = _record(reals="hazard age firings")
CLOCK = _record(reals="age rounding life born first_age", counts="stamp", indices="law row")
ENTRY = _record(reals="since since_rest speed due due_rest", flags="is_listed")
DUE = _record(counts="key clock")
TRANSITION = _record(counts="key signature", indices="first middle last work")
CHANGE = _record(reals="value", indices="node")
TRIAL = _record(
    reals="now now_rest until rounding wait level threshold mass copy_mass copy_floor slowdown picks likelihood"
    " even_rate part_rate",
    counts="stamp signature",
    indices="cell lift first last segment report winner copies proposals immediates",
    flags="up alive is_main is_planned",
)
COUNTERS = _record(
    counts="events work most_events most_work choices lives stamp",
    indices="fault faulty depth touched unscheduled noted kept",
    flags="stop",
)


class Laws(NamedTuple):
    """Every law of a model."""

    records: Any
    tables: Any
    """For a tabulated law, log(time - low) at each point of a grid of log hazards."""
    residuals: Any
    """For each law, the mean remaining life at ages half an octave apart."""
    hazard_bits: Any
    """The same for the cumulative hazard, in bits."""


class GraphTables(NamedTuple):
    """A state graph. Its rows are in the `Workspace`."""

    states: Any
    edges: Any
    starts: Any
    """Edges whose probabilities are cumulative."""
    restart_offsets: Any
    restarts: Any
    state_rewards: Any
    move_rewards: Any


class RuleTables(NamedTuple):
    """An event form.

    The nodes are the variables, then the *standing* nodes, which are kept up to date as variables
    change, then those that steps evaluate when they need them.
    """

    nodes: Any
    readers: Any
    """The standing nodes that read each node; ``~c`` stands for clock c."""
    code: Any
    """Lists of nodes to evaluate, of (variable, node) and (reward, node) pairs, and of clocks."""
    rules: Any
    steps: Any
    branches: Any
    age_changes: Any
    """Each names the clock that holds a virtual age, and lists the clocks that start from it."""
    state_rewards: Any
    standing: int
    up: int
    risk: int
    all_parts: int
    """The sum of the parts of the risk that rest on single components."""
    mode: int
    transient: int
    """Whether some variable has a value that it will leave for good."""
    start: int
    """The rule that draws the first state, or -1."""


class ModelTables(NamedTuple):
    """A model: `graph` if it `has_graph`, else `program`."""

    has_graph: bool
    restarts_all: bool
    laws: Laws
    graph: GraphTables
    program: RuleTables
    rivals: Any
    """For each clock that seldom outlasts them, the clocks whose firing ends it, and itself; or else empty."""


class SplittingLevels(NamedTuple):
    """Where to split: a trial in a cell of rank r stands for ``2**-r`` of a run."""

    splits: bool
    proposes: bool
    reviews_ages: bool
    cells: Any
    """By layer and cell. Each segment names its layer, and a lift that adds to every rank."""
    hazards: Any
    """The usual hazard rate of each row of a graph, or else of each clock."""
    boosts: Any
    """By layer and row of a graph, the proposals to make for each real firing."""
    modes: Any
    """A hash table of (key, cell), whose last row counts the cells; empty if there are no modes."""


class PilotStatistics(NamedTuple):
    """What a pilot run saw."""

    is_on: bool
    visits: Any
    usage: Any
    flux: Any
    earnings: Any
    """By cell and reward column."""


class Task(NamedTuple):
    """What each run does. The first segment is longer by a uniform share of `jitter`."""

    segments: Any
    jitter: float
    ends_at_failure: bool
    detail: int
    seed: int
    first_run: int
    runs: int
    batches: int


class Workspace(NamedTuple):
    """One thread's working memory: the present trial, and a stack of those that wait."""

    trial: Any
    counters: Any
    rows: Any
    clocks: Any
    streams: Any
    earned: Any
    values: Any
    initial_values: Any
    staged: Any
    queue: Any
    queued: Any
    touched: Any
    is_touched: Any
    transitions: Any
    """The transition cache. Its `changes` give nodes their values up to ``middle``, and then list touched clocks."""
    changes: Any
    saved_trials: Any
    saved_rows: Any
    saved_clocks: Any
    saved_values: Any
    widest: int
    """The room that each trial on the stack has for its rows and clocks."""
    entries: Any
    """For each clock of the calendar, the date up to which it has aged, its speed since, and when it is due."""
    unscheduled: Any
    tree: Any
    """Node k holds the earlier of nodes 2k and 2k + 1, and the second half are the clocks."""

    has_calendar = False  # type: ignore[misc]


# The loop is compiled apart for each class of its tables, without the code that their fixed flags rule out.


class OnGraph(ModelTables):
    """A model that has a graph."""

    has_graph = True


class OnRules(ModelTables):
    """A model that has none."""

    has_graph = False


class NoSplitting(SplittingLevels):
    """The levels of plain runs."""

    splits = proposes = reviews_ages = False


class NoStatistics(PilotStatistics):
    """In place of the statistics of plain runs."""

    is_on = False


class WithCalendar(Workspace):
    """The memory of plain runs on the rules, whose clocks age only when they change."""

    has_calendar = True
