"""Blocks as expressions: whether they work, and what they deliver."""

from __future__ import annotations

from typing import TYPE_CHECKING

from statespace.errors import located
from statespace.expressions import Expression, all_of, any_of, operation, total, where
from statespace.generators.compiler.members import Copies, Member
from statespace.generators.compiler.standby import Standby
from statespace.generators.language.blocks import Block, series
from statespace.generators.language.declaration import at

if TYPE_CHECKING:
    from statespace.generators.compiler.builder import Builder

__all__ = ["Structure"]


class Structure:
    """The system's blocks."""

    def __init__(self, builder: Builder) -> None:
        system = builder.system
        self._builder = builder
        self.root: Block = system.structure or series(*(component.name for component in system.all_components))
        self.standbys: dict[Block, Standby] = {}

    def check(self) -> None:
        """Refuse a faulty structure, even where ``up`` decides over it, and set up its standby blocks."""
        with located(at(self._builder.system.origin, "structure"), "structure"):
            self.works()
            for block in self.root.blocks():
                if block.kind == "standby" and block not in self.standbys:
                    self.standbys[block] = Standby(self._builder, block)

    def entries(self, block: Block) -> list[Member | Block]:
        """A block's members, with counted names spelt out."""
        find = self._builder.roster.find
        return [each for entry in block.members for each in ([entry] if isinstance(entry, Block) else find(entry))]

    def inside(self, entry: Member | Block) -> list[Member]:
        """The components in a block, however deep."""
        if isinstance(entry, Member):
            return [entry]
        return list(dict.fromkeys(member for name in entry.names() for member in self._builder.roster.find(name)))

    def working(self, entry: Member | Block) -> Expression:
        """How many of an entry's copies work."""
        return entry.working if isinstance(entry, Member) else self.works(entry)

    def need(self, block: Block) -> int:
        """How many of a block's members must work."""
        size = sum(entry.count if isinstance(entry, Member) else 1 for entry in self.entries(block))
        what = "k of k_of_n" if block.kind == "k_of_n" else "need"
        return size if block.need is None else self._builder.whole_number(block.need, what, 1, size)

    def works(self, block: Block | None = None) -> Expression:
        """Whether a block works; by default the whole structure."""
        block = block or self.root
        entries = self.entries(block)
        if block.kind == "series":
            return all_of(e.working >= e.count if isinstance(e, Copies) else self.working(e) for e in entries)
        need, working = self.need(block), [self.working(entry) for entry in entries]
        return any_of(working) if need == 1 else total(working) >= need

    def capacity(self, block: Block | None = None) -> Expression:
        """What a block delivers: a series the least of its members, any other the sum of those that run."""
        block = block or self.root
        entries = self.entries(block)
        if block.kind == "series":
            return operation("min", *map(self._least, entries))
        terms = []
        for place, entry in enumerate(entries):
            standby = self.standbys.get(block)
            if isinstance(entry, Block):
                runs = standby.running(place) if standby else self.works(entry)
                terms.append(runs * self.capacity(entry))
                continue
            for state, amount in entry.capacity_in(entry.working_states).items():
                terms.append(amount * (standby.running_in(place, state) if standby else entry.number_in([state])))
        return self.works(block) * total(terms)

    def _least(self, entry: Member | Block) -> Expression:
        if isinstance(entry, Block):
            return self.capacity(entry)
        amounts = entry.capacity_in(entry.states)
        if not isinstance(entry, Copies):
            return total(amount * entry.number_in([state]) for state, amount in amounts.items())
        most = operation("max", *amounts.values())
        return operation("min", *(where(entry.number_in([s]) > 0, amount, most) for s, amount in amounts.items()))
