"""A static system as an Open-PSA file: independent components, and gates over which of them are down."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from statespace.errors import ModelError, located
from statespace.events import Reading, TimedEvent
from statespace.expressions import ONE, Expression
from statespace.expressions.rewriting import number_for
from statespace.generators.files.mef.formulas import GateFormula, condition_formulas, tree_formulas
from statespace.generators.system import System
from statespace.laws import Law
from statespace.table import printable

__all__ = ["mef_text"]

_OTHER_FORMAT = "Export the model as .yaml or .prism"
_KINDS_OF_EVENT = (
    "A basic event has a constant probability, an exponential or Weibull life, or an exponential life with an "
    f"exponential repair or a proof test. {_OTHER_FORMAT}"
)


def mef_text(system: System) -> str:
    """The file in which the top event's probability at a mission time is the system's unavailability then."""
    return _Writer(system).text()


class _Writer:
    def __init__(self, system: System) -> None:
        self.system, self.form = system, system.event_form(counting=False)
        self.components = {each.name: each for each in self.form.readings if each.down is not None}
        counted = (each for each in system.components if each.count is not None)
        self._copies = {each.name: each.copy_names(round(self.value(each.count))) for each in counted}
        self._initial = {each.name: each.initial for each in self.form.variables}
        self.rules: dict[str | None, list[TimedEvent]] = defaultdict(list)
        self.tests: dict[str, list[Any]] = defaultdict(list)
        self.names: dict[Hashable, str] = {}
        self.taken: set[str] = set()
        self._require_independence()

    def value(self, expression: Expression) -> float:
        return number_for(self.system.unit_scope.converted(expression), self.system.parameter_values)

    def copies(self, name: str) -> list[str]:
        return self._copies.get(name, [name])

    def _require_independence(self) -> None:
        system = self.system
        for block in system.structure.blocks() if system.structure else ():
            if block.is_dynamic_gate:
                raise ModelError(f"Open-PSA has no dynamic gate such as {block.kind}. {_OTHER_FORMAT}")
        if system.phases:
            raise ModelError(f"a fault tree has no phases. Export one of them (--phase NAME). Or: {_OTHER_FORMAT}")
        for policy in system.policies:
            if policy.keyword != "proof_test":
                raise ModelError(
                    f"the basic events of a fault tree are independent, so it cannot hold {policy.subject}. "
                    f"{_OTHER_FORMAT}"
                )
            for name in self.components if policy.members is None else policy.members:
                for copy in self.copies(name):
                    self.tests[copy].append(policy)
        for event in (event for event in self.form.events if not event.is_proof_test):
            own = set(self.components[event.owner].variables) if event.owner else set()
            is_plain = event.speed is ONE and event.law.is_fixed and len(event.steps) == 1
            if not (own and is_plain and event.steps[0].variables <= own):
                raise ModelError(
                    f"the basic events of a fault tree are independent, and {event.name!r} depends on a condition, "
                    f"a standby block or another component. {_OTHER_FORMAT}"
                )
            if not all(branch.probability.is_fixed for branch in event.steps[0].branches):
                raise ModelError(f"the outcomes of {event.name!r} depend on the state. {_OTHER_FORMAT}")
            self.rules[event.owner].append(event)
        if system.clocks == "restart" and any(event.law.ages for event in self.form.events):
            raise ModelError(f"under 'clocks: restart' the components are not independent. {_OTHER_FORMAT}")

    def name(self, key: Hashable) -> str:
        """An identifier that the format allows, and that no other event has."""
        if key not in self.names:
            wanted = key if isinstance(key, str) else f"G{len(self.names)}"
            stem = name = re.sub(r"^(?=[^A-Za-z_])|[^\w-]|-(?!\w)", "_", wanted, flags=re.ASCII)
            while name.lower() in self.taken:
                name = f"{stem}_{len(self.taken)}" if name == stem else f"{name}_"
            self.taken.add(name.lower())
            self.names[key] = name
        return self.names[key]

    def text(self) -> str:
        system, tree = self.system, self.system.fault_tree
        top: Hashable = ("top",)
        if tree is None or system.up is not None:
            formulas = condition_formulas(self.form)
            formulas[top] = formulas.pop((self.form.up, False))
        else:
            formulas = tree_formulas(system.structure, self.copies, self.value)
            if tree.top in formulas and formulas[tree.top].connective != "constant":
                top = tree.top
            else:
                formulas[top] = GateFormula("or", self.copies(tree.top))
        if formulas[top].connective == "constant":
            formulas["always",], formulas[top] = formulas[top], GateFormula("or", [("always",)])
        for name in (*(key for key in formulas if isinstance(key, str)), *self.components):
            self.name(name)
        self.names.setdefault(top, "top" if "top" not in self.taken else self.name(("other top",)))
        self.taken.add("top")
        root = Element("opsa-mef")
        gates = SubElement(
            root, "define-fault-tree", name=re.sub(r"^(?=\d)|\W", "_", system.name or "tree", flags=re.ASCII)
        )
        data, keys = SubElement(root, "model-data"), [top]
        seen = set(keys)
        for key in keys:
            formula = formulas.get(key)
            kind = _kind(formula)
            definition = SubElement(gates if kind == "gate" else data, f"define-{kind}", name=self.name(key))
            original = key if isinstance(key, str) and key != self.name(key) else ""
            if label := (tree.labels.get(key) if tree else "") or original:
                SubElement(definition, "label").text = printable(label)
            if formula is None:
                with located(subject=str(key)):
                    definition.append(self._probability(self.components[str(key)]))
                continue
            inputs = list(_distinct_inputs(key, formula, formulas))
            self._formula(definition, formula._replace(inputs=inputs), formulas)
            keys += [each for each in inputs if each not in seen]
            seen.update(inputs)
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'

    def _formula(self, parent: Element, formula: GateFormula, formulas: dict[Hashable, GateFormula]) -> None:
        if formula.connective == "constant":
            SubElement(parent, "constant", value="true" if formula.k else "false")
        elif len(formula.inputs) > 1 or formula.connective == "not":
            settings = {"min": str(formula.k)} if formula.connective == "atleast" else {}
            parent = SubElement(parent, formula.connective, settings)
        for key in formula.inputs:
            SubElement(parent, _kind(formulas.get(key)), name=self.name(key))

    def _probability(self, component: Reading) -> Element:
        """The expression for the chance that a component is down at the mission time."""
        labels, down = component.labels, set(component.down or ())
        moves: dict[str, tuple[Law, dict[str, float]]] = {}
        for event in self.rules[component.name]:
            targets: dict[str, float] = defaultdict(float)
            for branch in event.steps[0].branches:
                targets[labels[int(branch.assignments[component.variables[0]].value)]] += branch.probability.value
            for source in (labels[n] for n in (event.only_where or ("", ()))[1]):
                if moves.setdefault(source, (event.law, targets))[1] is not targets:
                    raise ModelError(f"several rules leave its state {source!r}. {_KINDS_OF_EVENT}")
        first = labels[self._initial[component.variables[0]]]
        start = moves.pop(first)[1] if first in moves and moves[first][0].is_immediate else {first: 1.0}
        failed = sum(chance for state, chance in start.items() if state in down)
        tests = self.tests[component.name]
        if not moves and not tests:
            return _number(failed)
        # Along its one path from the state that it works in: each rule's law, and whether that leads down.
        alive = [state for state in start if state in moves and state not in down]
        path, laws = alive[:1], []
        while len(alive) == 1 and path[-1] in moves and len(moves[path[-1]][1]) == 1:
            law, targets = moves.pop(path[-1])
            laws.append(law)
            path += targets
        shape = "".join("F" if state in down else "O" for state in path)
        share, is_closed = sum(start.get(state, 0.0) for state in set(path)), len(path) > 1 and path[0] == path[-1]
        rates = [None if (rate := law.exponential_rate) is None else rate.value for law in laws]
        is_alone, is_life = not tests and not moves, shape == "OF" and not failed
        if is_alone and is_life and rates[0] is not None:
            return _built_in(share, "exponential", rates)
        is_two_state = shape == "OF" or (shape == "OFO" and is_closed)
        if is_alone and is_two_state and None not in rates and failed == start.get(path[1], 0.0) and rates[0]:
            return _built_in(share, "GLM", [failed / share, *rates, 0.0][:3])
        is_shifted = shape == "OOF" and not failed and laws[0].fixed_time is not None
        if is_alone and (is_life or is_shifted) and laws[-1].name == "weibull":
            scale, power = laws[-1].numbers["scale"], laws[-1].numbers["shape"]
            return _built_in(share, "Weibull", [scale, power, laws[0].expectation if is_shifted else 0.0])
        if len(tests) == 1 and is_life and rates[0] and (rest := self._tested(tests[0], path, moves, down)):
            return _built_in(share, "periodic-test", [rates[0], *rest])
        raise ModelError(f"Open-PSA has no expression for its rules. {_KINDS_OF_EVENT}")

    def _tested(self, test: Any, path: Sequence[str], others: dict[str, Any], down: set[str]) -> list[float] | None:
        """The repair rate if there is one, the interval and the first test; None if the test does anything else."""
        times = [self.value(test.every), self.value(test.every if test.first is None else test.first)]
        moves = [(source, arrow.targets[0]) for arrow in test.reveals for source in arrow.sources]
        if len(moves) != 1 or moves[0][0] != path[1]:
            return None
        if (found := moves[0][1]) == path[0] and not others:
            return times
        if found not in down or list(others) != [found] or list(others[found][1]) != [path[0]]:
            return None
        return None if (rate := others[found][0].exponential_rate) is None else [rate.value, *times]


def _kind(formula: GateFormula | None) -> str:
    return "basic-event" if formula is None else "house-event" if formula.connective == "constant" else "gate"


def _distinct_inputs(key: Hashable, formula: GateFormula, formulas: dict[Hashable, GateFormula]) -> Iterator[Hashable]:
    """The format refuses an input that stands twice. Where that counts, it gets a gate of its own."""
    seen: set[Hashable] = set()
    for place, given in enumerate(formula.inputs):
        each = given
        while not isinstance(each, str) and formulas[each].connective == "or" and len(formulas[each].inputs) == 1:
            each = formulas[each].inputs[0]
        if each not in seen:
            seen.add(each)
            yield each
        elif formula.connective in ("atleast", "xor"):
            formulas[key, "again", place] = GateFormula("or", [each])
            yield key, "again", place


def _number(value: float) -> Element:
    return Element("float", value=repr(float(value)))


def _built_in(share: float, tag: str, arguments: Sequence[Any]) -> Element:
    built_in = Element(tag)
    built_in.extend([*map(_number, arguments), Element("system-mission-time")])
    product = Element("mul")
    product.extend([_number(share), built_in])
    return built_in if abs(share - 1) < 1e-15 else product
