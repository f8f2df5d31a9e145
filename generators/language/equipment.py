"""Equipment lists in a model: where one is, and what its rows and groups stand for."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from statespace.errors import ModelError, listing, located, warn
from statespace.expressions.printing import name_text
from statespace.generators.language.blocks import Block, series
from statespace.generators.language.component import Component
from statespace.generators.language.declaration import Declaration, Frozen, Kind, at, key, shown
from statespace.generators.language.kinds import NAME, TEXT, mapping_of
from statespace.generators.language.policy import Policy

__all__ = ["EQUIPMENT_SOURCE", "EVERY_ROW", "TABLE_FILE", "Equipment", "EquipmentList", "is_frame"]

EVERY_ROW = "equipment"
"""The name that stands for every row of the list."""


def is_frame(value: object) -> bool:
    """Whether this is a pandas DataFrame, without importing pandas."""
    return all(hasattr(value, name) for name in ("columns", "index", "itertuples"))


def _file(value: Any, _: str | None) -> Any:
    if not (is_frame(value) or isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip())):
        raise ModelError(f"expected the path of a .csv or .xlsx file, or a DataFrame; got {shown(value)}")
    return value


TABLE_FILE = Kind("text", _file)


@dataclass(frozen=True, eq=False)
class Equipment(Declaration):
    """Where an equipment list is, and how to read it."""

    file: Any = key(TABLE_FILE, "A .csv or .xlsx file, in the model's folder or below it.", positional=True)
    columns: Mapping[str, str] = key(mapping_of(NAME), "The header of each column whose header is unusual.", Frozen())
    sheet: Any = key(TEXT, "The sheet of a workbook that holds the list.", None)


class EquipmentList:
    """A list that has been read.

    Attributes
    ----------
    components : tuple of Component
    groups : mapping
        The components that each group's name stands for.
    blocks : tuple of Block or str
        Its groups and other rows, which are in series unless the model says otherwise.
    redundant : frozenset of str
        The groups and rows that require fewer copies than they have.
    notes : tuple of str
        What the output says of how it was read.
    parameters : frozenset of str
        The names that its cells use.
    descriptions : mapping
        What the list calls each component in words, where it does.
    spares : tuple of Policy
        One for each stock of parts.
    """

    def __init__(
        self,
        components: tuple[Component, ...],
        groups: Mapping[str, Sequence[str]],
        blocks: tuple[Block | str, ...],
        redundant: frozenset[str],
        title: str,
        time_unit: str,
        notes: tuple[str, ...],
        parameters: frozenset[str],
        descriptions: Mapping[str, str] = Frozen(),
        spares: tuple[Policy, ...] = (),
    ) -> None:
        self.components, self.groups, self.blocks, self.redundant = components, groups, blocks, redundant
        self.title, self.time_unit, self.notes, self.parameters = title, time_unit, notes, parameters
        self.descriptions, self.spares = descriptions, spares

    def __repr__(self) -> str:
        return f"<EquipmentList of {len(self.components):,} components>"

    def joined(self, model: Any) -> dict[str, Any]:
        """A model's keys with the list's components added, and with components in place of the names of groups."""
        listed = {component.name: component for component in self.components}
        given = [*model.components, *(model.structure.components if model.structure else ())]
        own = [each for each in given if listed.get(each.name) is not each]
        for each in own:
            if each.name in listed:
                with located(each.origin):
                    raise ModelError(f"{each.name!r} is both a component and a tag of the equipment list. Rename one")
        # A changed copy of a model has the rows already, and a structure in which groups are spelt out.
        is_copy = len(own) < len(given)
        names = _GroupNames(self, {*listed, *(each.name for each in own)}, is_copy)
        notes = self.notes
        with located(place := at(model.origin, "structure"), "structure"):
            if model.structure is None:
                structure = series(*self.blocks, *(each.name for each in own))
            else:
                structure = names.in_block(model.structure, place)
                notes += ("The model's own structure is used, not the list's 'required'.",) * bool(self.redundant)
        from_list = set(map(id, self.spares))
        policies = [names.in_policy(each) for each in model.policies if id(each) not in from_list]
        spares = self._spares_beside(policies)
        if len(spares) < len(self.spares):
            notes += ("For its members, the model's own 'spares' policy is used, not the list's stock and lead time.",)
        return {
            "components": (*self.components, *(each for each in model.components if each.name not in listed)),
            "structure": structure,
            "policies": (*policies, *spares),
            "phases": tuple(map(names.in_phase, model.phases)),
            "name": model.name or self.title,
            "time_unit": model.time_unit or self.time_unit,
            "notes": model.notes if is_copy else notes,
        }

    def _spares_beside(self, policies: list[Any]) -> list[Policy]:
        """The list's stocks, but for those whose members have a stock among these policies."""
        own = [each.members for each in policies if each.keyword == "spares"]
        if None in own:
            return []
        covered = {name for members in own for name in members}
        stocks: Sequence[Any] = self.spares
        for each in stocks:
            if 0 < len(covered.intersection(each.members)) < len(each.members):
                with located(each.origin):
                    raise ModelError(
                        f"{listing(each.members)} share a stock, and the model's 'spares' policy covers only some of "
                        "them. Make them all its members, or give them different spare parts in the list"
                    )
        return [each for each in stocks if covered.isdisjoint(each.members)]


class _GroupNames:
    def __init__(self, equipment: EquipmentList, components: set[str], is_copy: bool) -> None:
        self.equipment, self.components, self.is_copy = equipment, components, is_copy

    def spelt_out(self, name: str) -> Sequence[str]:
        """The components that a name stands for."""
        if self.is_copy and name in self.components:
            return [name]
        meanings = [[name]] * (name in self.components)
        meanings += [list(self.equipment.groups[name])] if name in self.equipment.groups else []
        meanings += [[each.name for each in self.equipment.components]] if name == EVERY_ROW else []
        if any(meaning != meanings[0] for meaning in meanings[1:]):
            raise ModelError(f"{name!r} means two things: a component or a group, and several rows. Rename one")
        return meanings[0] if meanings else [name]

    def in_block(self, block: Block, place: str | None) -> Block:
        """The block with components in place of the names of groups."""
        members: list[str | Block] = []
        for member in block.members:
            found = [self.in_block(member, place)] if isinstance(member, Block) else self.spelt_out(member)
            if block.kind == "series" and len(found) > 1 and member in self.equipment.redundant:
                warn(
                    f"{place + ': ' if place else ''}{member!r} stands for its rows, so in a series all of them must "
                    f"work, whatever the list requires. For redundancy write k_of_n(k, {name_text(str(member))})"
                )
            members += found
        gates = tuple(self.in_block(gate, place) for gate in block.gates)
        return dataclasses.replace(block, members=tuple(members), gates=gates)

    def in_members(self, names: Iterable[str]) -> tuple[str, ...]:
        """The same for a policy's members. One that is named both itself and by its group keeps its first place."""
        return tuple(dict.fromkeys(each for name in names for each in self.spelt_out(name)))

    def in_phase(self, phase: Any) -> Any:
        """The same for a phase."""
        with located(place := at(phase.origin, "structure"), phase.subject):
            return dataclasses.replace(phase, structure=phase.structure and self.in_block(phase.structure, place))

    def in_policy(self, policy: Policy) -> Policy:
        """The same for a policy."""
        changes: dict[str, Any] = {}
        with located(policy.origin, policy.subject):
            for field in policy.declared_keys():
                value = getattr(policy, field.name)
                if isinstance(value, Block):
                    changes[field.name] = self.in_block(value, policy.origin)
                elif field.name == "members" and isinstance(value, tuple | list):
                    changes[field.name] = self.in_members(value)
        return dataclasses.replace(policy, **changes) if changes else policy


def _source(value: Any, origin: str | None) -> Equipment | EquipmentList:
    if isinstance(value, Equipment | EquipmentList):
        return value
    return Equipment.from_mapping(value, origin) if isinstance(value, Mapping) else Equipment(value, origin=origin)


EQUIPMENT_SOURCE = Kind("equipment", _source, Equipment)
