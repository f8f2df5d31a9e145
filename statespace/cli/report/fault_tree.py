"""What a report says of a fault tree: its top event, its cut sets and its events' importance at a mission time."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

from statespace.arguments import read_time
from statespace.cli.report.answer import AnswerSection, Headline
from statespace.cli.report.units import HOURS_A_YEAR, amount, hours_in
from statespace.drawing.structure import draw_structure
from statespace.errors import ModelError, NotApplicableError, StateSpaceError
from statespace.generators import System
from statespace.solvers import CutSets, Result, cuts, gate_probabilities, importance
from statespace.solvers.core.headlines import stays_down
from statespace.solvers.core.measures import read_times
from statespace.table import Figure, Table

__all__ = ["TreeSections"]

_MOST_ROWS = 15
_COLUMNS = {
    "component": "event",
    "fussell_vesely": "Fussell-Vesely",
    "birnbaum": "Birnbaum",
    "criticality": "criticality",
    "achievement_worth": "achievement worth",
    "reduction_worth": "reduction worth",
    "gain": "fall if perfect",
}


class TreeSections:
    """The sections of one tree. `is_mission` holds if it has no repair, or if its top event comes to hold for good."""

    def __init__(self, system: System, at: Any, seed: int | None) -> None:
        self._system, self._seed, events = system, seed, system.event_form().events
        times = [] if at is None else read_times(read_time(at, system.time_unit)).ravel().tolist()
        if at is not None and (len(times) != 1 or not times[0]):
            raise ModelError("a report takes one time above 0: the mission time")
        self._time, self._remark = times[0] if times else None, ""
        self.is_mission = not any(event.kind == "repair" or event.is_proof_test for event in events)
        self.is_constant = all(event.law.is_immediate for event in events)

    def choose_time(self, result: Result) -> None:
        """Where a mission has no time, take a year; or, if the unit is not known, about a tenth of the MTTF."""
        self.is_mission = self.is_mission or (result.unavailability > 0 and stays_down(result))
        if self._time is None and self.is_mission and not self.is_constant:
            self._time, self._remark = 1.0, "For another mission time, give --at T."
            if (hours := hours_in(result.time_unit)) is not None:
                self._time = HOURS_A_YEAR / hours
                return
            with suppress(StateSpaceError):
                self._time = float(f"{result.mttf / 10:.1g}") if 0 < result.mttf < math.inf else 1.0

    @property
    def when(self) -> str:
        """The time that the sections are for, in words."""
        if self._time is None:
            return "at any time" if self.is_constant else "in the steady state"
        return f"at t = {self._time:,.6g} {self._system.time_unit}".rstrip()

    def answer(self, result: Result) -> AnswerSection:
        """The top event's probability, the MTTF and the number of cut sets."""
        measure = "unavailability" if self._time is None else "unavailability_at"
        chance = amount(result.measure(measure, self._time), result.error(measure, self._time))
        headlines = [Headline("Top event", chance, remark=f"its probability {self.when}")]
        with suppress(StateSpaceError):
            if self.is_mission and not self.is_constant and math.isfinite(result.mttf):
                mean = amount(result.mttf, result.error("mttf"))
                headlines.append(Headline("MTTF", mean, result.time_unit, "the mean time to the top event"))
        with suppress(StateSpaceError):
            if count := self._cuts.count:
                least = next((order for order, found in enumerate(self._cuts.by_order, 1) if found), 0)
                shown = f"{count:,}" if count < 10**9 else f"10^{math.floor(math.log10(count))} or more"
                headlines.append(Headline("Minimal cut sets", shown, remark=f"the smallest of order {least}"))
        return AnswerSection(headlines, self._remark, [f"The top event is {self._system.fault_tree.top}."], [])

    def picture(self) -> str:
        """The tree as SVG, with its gates' probabilities if it is static."""
        probabilities = None
        with suppress(NotApplicableError):
            probabilities = gate_probabilities(self._system, at=self._time)
        return draw_structure(self._system, title="", probabilities=probabilities).svg

    @cached_property
    def _cuts(self) -> CutSets:
        return cuts(self._system, top=_MOST_ROWS, at=self._time, seed=self._seed)

    def cut_sets(self) -> Table:
        """The most probable minimal cut sets."""
        found = self._cuts
        rows = [(name, order, _rounded(chance)) for name, order, chance, _ in found.rows]
        return Table(("cut set", "order", "probability"), rows, notes=found.notes[1:])

    def events(self) -> Table:
        """The most important events."""
        found = importance(self._system, at=self._time, seed=self._seed)
        names = [name for name in _COLUMNS if name in found.columns and any(x is not None for x in found[name])]
        rows = [
            (found.label(row["component"]), *(_rounded(row[name]) for name in names[1:]))
            for row in list(found)[:_MOST_ROWS]
        ]
        notes = (note.partition(": ") for note in found.notes)
        meanings = [f"{_COLUMNS[name]}: {text}" for name, _, text in notes if name in names]
        return Table([_COLUMNS[name] for name in names], rows, notes=meanings)


def _rounded(value: Any) -> Any:
    return Figure(value, min(getattr(value, "digits", 4), 4)) if isinstance(value, float) else value
