"""A line in which members wait their turn, for a crew or for a part."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

from statespace.errors import ModelError
from statespace.events import Reading, Step
from statespace.expressions import ONE, ZERO, Expression, operation, total, where
from statespace.generators.compiler.builder import Builder
from statespace.generators.compiler.event_builder import assign

__all__ = ["WaitingLine"]

_LONGEST_LINE = 2000


class WaitingLine:
    """Each of its `places` holds 0, or the number of one of `labels`, from 1.

    The scratch variables `who`, `many` and `gap` pass their arguments to steps that all share, which keeps
    the form small. A step is made when it is first used.
    """

    def __init__(
        self, builder: Builder, name: str, labels: Sequence[str], length: int, advice: str, crews: int = 0
    ) -> None:
        if length > _LONGEST_LINE:
            raise ModelError(
                f"the order of up to {length:,} waiting components would have to be kept, and the limit is "
                f"{_LONGEST_LINE:,}. {advice}"
            )
        line = self.places = [builder.variable(f"place {place + 1}", len(labels) + 1) for place in range(length)]
        builder.readings.append(
            Reading(builder.unique(name), "line", tuple(p.name for p in line), tuple(labels), crews=crews)
        )
        self.who, self.gap, self.many = (builder.variable(each, 1) for each in ("who", "gap", "many"))

    @cached_property
    def moved_up(self) -> dict[str, Expression]:
        """The assignments that take out the first place."""
        return {place.name: behind for place, behind in zip(self.places, [*self.places[1:], ZERO], strict=True)}

    @cached_property
    def find(self) -> Step:
        """Sets `gap` to the last place that holds `who`."""
        held = (where(place.equals(self.who), number, 0) for number, place in enumerate(self.places, start=1))
        return assign({self.gap.name: operation("max", *held), self.who.name: ZERO}, self.who > 0)

    @cached_property
    def close_gap(self) -> Step:
        """Takes out the place number `gap`."""
        closed = {
            place.name: where(self.gap <= number, self.moved_up[place.name], place)
            for number, place in enumerate(self.places, start=1)
        }
        return assign({**closed, self.gap.name: ZERO}, self.gap > 0)

    @cached_property
    def append(self) -> Step:
        """Puts `many` of `who` at the end."""
        end = total(place > 0 for place in self.places) + self.many
        return self._joining(
            where(place.equals(0) & (end >= number), self.who, place)
            for number, place in enumerate(self.places, start=1)
        )

    @cached_property
    def append_one(self) -> Step:
        """The same with fewer operations, where `many` is 1 at most."""
        after = zip(self.places, [ONE, *self.places], strict=False)
        return self._joining(where(place > 0, place, where(ahead > 0, self.who, 0)) for place, ahead in after)

    def _joining(self, contents: Iterable[Expression]) -> Step:
        joined = {place.name: content for place, content in zip(self.places, contents, strict=True)}
        return assign({**joined, self.who.name: ZERO, self.many.name: ZERO}, self.many > 0)
