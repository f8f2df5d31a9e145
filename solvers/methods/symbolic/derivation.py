"""The equations of a model, and its measures as formulas."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import sympy

from statespace.errors import ModelError, TooLargeError, listing
from statespace.solvers.core.preparation import Prepared
from statespace.solvers.methods.symbolic.abbreviations import abbreviated
from statespace.solvers.methods.symbolic.factored import FormulaTooLargeError
from statespace.solvers.methods.symbolic.forms import MOST_LENGTH, Forms, S, Task
from statespace.solvers.methods.symbolic.printing import Page, Section, as_latex, as_text
from statespace.solvers.methods.symbolic.symbols import Symbols
from statespace.solvers.numerics.exact.chain import ExactChain, Row

__all__ = ["Derivation"]


class Derivation:
    """What `derive` returns. Formulas are SymPy expressions, each derived when it is first used.

    They hold wherever every rate and probability of the diagram is above 0. One that would pass
    10,000 symbols and numbers raises `TooLargeError`.

    Attributes
    ----------
    symbols : dict
        Each parameter's symbol, by name. A name that Python or SymPy has taken gets an underscore.
    fixed : dict
        The values of the parameters that were put in as numbers.
    states : list
        The states, in the order of ``P1``, ``P2``, ... in the equations.
    s, t : Symbol
        The variable of the transforms, and time.
    """

    def __init__(self, prepared: Prepared, *, fixed: Iterable[str] = ()) -> None:
        self._prepared, arrays = prepared, prepared.graph.arrays
        symbols = Symbols(arrays, fixed)
        self.symbols: dict[str, Any] = symbols.by_name
        self.fixed: dict[str, float] = symbols.fixed
        self.states: list[Hashable] = [arrays.states[number] for number in range(arrays.size)]
        self.s, self.t = S, sympy.Symbol(symbols.unused("t"))
        numerals = [str(number + 1) for number in range(arrays.size)]
        stem = symbols.unused("P", numerals)
        self._unknowns = [sympy.Symbol(stem + numeral) for numeral in numerals]
        self._stem = symbols.unused("X", [str(number) for number in range(MOST_LENGTH)])
        self._title = arrays.heading.name
        self._chain = ExactChain.read(arrays, symbols.formula)
        self._forms = Forms(self._chain)
        self._up = {number for number, up in enumerate(self._chain.up) if up}
        self._overgrown: set[str] = set()

    @cached_property
    def availability(self) -> Any:
        """The long-run share of time up."""
        return self._derived("the availability", lambda chain, _: {0: chain.share(self._up)}, long_run=True)[0]

    @cached_property
    def unavailability(self) -> Any:
        """The long-run share of time down."""
        down = set(range(len(self.states))) - self._up
        return self._derived("the unavailability", lambda chain, _: {0: chain.share(down)}, long_run=True)[0]

    @cached_property
    def mttf(self) -> Any:
        """The mean time to the first down state; ``oo`` if that may never come."""
        if self._chain.may_never_fail and self._prepared.knows_start:
            return sympy.oo
        return self._derived("the MTTF", lambda chain, _: {0: chain.survival()})[0]

    @cached_property
    def availability_transform(self) -> Any:
        """The Laplace transform of A(t), in `s`."""
        return self._derived("the transform of A(t)", lambda chain, s: {0: chain.transform(self._up, s)})[0]

    @cached_property
    def reliability_transform(self) -> Any:
        """The Laplace transform of R(t), in `s`."""
        return self._derived("the transform of R(t)", lambda chain, s: {0: chain.survival(s)})[0]

    @cached_property
    def probabilities(self) -> dict[Hashable, Any]:
        """Each state's long-run probability."""
        return self._by_state(
            self._derived("the states' probabilities", lambda chain, _: chain.shares(), long_run=True)
        )

    @cached_property
    def transforms(self) -> dict[Hashable, Any]:
        """The Laplace transform of each state's probability, in `s`."""
        return self._by_state(self._derived("the states' transforms", lambda chain, s: chain.transforms(s)))

    @cached_property
    def balance_equations(self) -> list[Any]:
        """Flow out equals flow in for each state, and last, the probabilities sum to 1."""
        sides = [*self._flows(self._unknowns), (sympy.Add(*self._unknowns), sympy.S.One)]
        return [sympy.Eq(left, right, evaluate=False) for left, right in sides]

    @cached_property
    def differential_equations(self) -> list[Any]:
        """The forward equation of each state's probability."""
        curves = self._functions_of(self.t)
        return [
            sympy.Eq(sympy.Derivative(curve, self.t), inflow - outflow, evaluate=False)
            for curve, (outflow, inflow) in zip(curves, self._flows(curves), strict=True)
        ]

    def to_dict(self) -> dict[str, str]:
        """``availability``, ``mttf`` and ``availability_transform``, as text that ``sympy.sympify`` reads."""
        return {name: str(getattr(self, name)) for name in ("availability", "mttf", "availability_transform")}

    def text(self) -> str:
        """The states, equations and formulas. Any but the availability that is too long gives way to a note."""
        return as_text(self._page)

    def latex(self) -> str:
        """The same as `text`, as one LaTeX formula that needs ``amsmath``."""
        return as_latex(self._page)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Derivation of {len(self.states)} states in {listing(self.symbols.values()) or 'numbers'}>"

    def _repr_latex_(self) -> str | None:
        try:
            return self.latex()
        except (ModelError, TooLargeError):
            return None

    def _derived(self, what: str, task: Task, *, long_run: bool = False) -> Row:
        if not (self._prepared.knows_long_run if long_run else self._prepared.knows_start):
            raise ModelError(f"the graph does not say where the system starts: for {what}, set graph.graph['initial']")
        if what not in self._overgrown:
            try:
                return self._forms.best(task, is_share=long_run)
            except FormulaTooLargeError:
                self._overgrown.add(what)
        way_out = f"Put some of {listing(self.symbols)} in as numbers, with fixed=[NAME] or --fix NAME"
        raise TooLargeError(
            f"the formula for {what} grows past the limits: {MOST_LENGTH:,} symbols and numbers, "
            "and a fixed amount of work. "
            + (way_out if self.symbols else "Derive a part of the system, or use solve for numbers")
        )

    def _by_state(self, formulas: Row) -> dict[Hashable, Any]:
        return {state: formulas.get(number, sympy.S.Zero) for number, state in enumerate(self.states)}

    def _functions_of(self, variable: Any) -> list[Any]:
        return [sympy.Function(unknown.name)(variable) for unknown in self._unknowns]

    def _flows(self, held: list[Any]) -> list[tuple[Any, Any]]:
        rows = self._chain.rows
        arriving = [[row[state] * held[i] for i, row in enumerate(rows) if state in row] for state in range(len(rows))]
        return [(sympy.Add(*row.values()) * held[i], sympy.Add(*arriving[i])) for i, row in enumerate(rows)]

    @cached_property
    def _page(self) -> Page:
        availability = self.availability
        initial = self._chain.initial if self._prepared.knows_start else {}
        starts = [(self._functions_of(0)[state], chance) for state, chance in initial.items()]
        sections = [
            Section("Balance equations", [equation.args for equation in self.balance_equations]),
            Section("Differential equations", [*(equation.args for equation in self.differential_equations), *starts]),
            Section("Availability", [("A", availability)]),
            self._section("Unavailability", "unavailability", "U"),
            self._section("Mean time to failure", "mttf", "MTTF"),
            self._section("Laplace transform of A(t)", "availability_transform", "A(s)"),
            self._section("Laplace transform of R(t)", "reliability_transform", "R(s)"),
            self._section("Steady-state probabilities", "probabilities", self._unknowns),
            self._section("Laplace transforms of the probabilities", "transforms", self._functions_of(self.s)),
        ]
        states = list(zip(self._unknowns, map(str, self.states), self._chain.up, strict=True))
        return Page(
            self._title, states, self.symbols, self.fixed, abbreviated(sections, self._forms.length, self._stem)
        )

    def _section(self, title: str, attribute: str, left: str | list[Any]) -> Section:
        try:
            found = getattr(self, attribute)
        except (ModelError, TooLargeError) as error:
            return Section(title, [], f"Left out: {error}.")
        if isinstance(left, str):
            return Section(title, [(left, found)])
        # As papers do, give the first state that has a formula in full, and the others as multiples of it.
        lines = list(zip(left, found.values(), strict=True))
        name, anchor = next(line for line in lines if line[1] != 0)
        shortest = self._forms.length
        return Section(title, [(x, f if x == name else min(f, f / anchor * name, key=shortest)) for x, f in lines])
