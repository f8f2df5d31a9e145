import math

import pytest
from dynamic_tree_families import FAMILIES, galileo_text, racks, stages, stations
from random_dynamic_trees import Interpreter, random_tree

from statespace.generators.files.galileo import galileo_model
from statespace.influence import lumped
from statespace.solvers import solve
from statespace.solvers.core.request import Request
from statespace.solvers.core.submodel import Submodel
from statespace.solvers.planning import limits
from statespace.solvers.planning.planner import Planner
from statespace.solvers.planning.solving import result_of
from statespace.solvers.studies.importance.variants import components_of

pytestmark = pytest.mark.filterwarnings("ignore::statespace.errors.StateSpaceWarning")


@pytest.fixture(autouse=True)
def every_tree_is_lumped(monkeypatch):
    monkeypatch.setattr(limits, "TINY_TREE", 0)


def read(text):
    return galileo_model(text, "tree.dft", {})


def lumped_states(text):
    model = read(text)
    return len(model.explore(lumped(model.event_form())))


def events(names, rate=1):
    return " ".join(f"{name} lambda={rate};" for name in names)


def check_against_the_whole_graph(model):
    whole = solve(model.generate())
    for parts in (False, True):
        result = solve(model, parts=parts)
        assert result.unreliability_at(1.3) == pytest.approx(whole.unreliability_at(1.3), rel=1e-8, abs=1e-15)
        assert result.mttf == pytest.approx(whole.mttf, rel=1e-8)
        assert result.unavailability == pytest.approx(whole.unavailability, rel=1e-8, abs=1e-15)
        assert "lumping" in result.reductions or model.fault_tree.is_static


def check_random_tree(seed):
    if not Interpreter(plain := random_tree(seed)).order_matters():
        check_against_the_whole_graph(read(plain.text()))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(1000, 1006), *range(1008, 1040, 3)])
def test_random_trees(seed):
    check_random_tree(seed)


@pytest.mark.slow
def test_many_random_trees():
    for seed in range(2000, 2300):
        check_random_tree(seed)


@pytest.mark.parametrize("family", [each for each in FAMILIES if each is not stations])
def test_the_families_of_the_benchmark(family):
    check_against_the_whole_graph(read(galileo_text(family, 2 if family in (racks, stages) else 3)))


def test_what_cannot_matter_is_forgotten():
    # Nothing yet; A; A and B; failed; and safe, however that came about.
    assert lumped_states(f"toplevel T; T pand A B C; {events('ABC')}") == 5


def test_like_inputs_are_counted():
    assert lumped_states(f"toplevel T; T pand G Z; G and A B C D E; {events('ABCDEZ')}") == 8


def test_events_of_time_zero_are_drawn_in_one_order():
    names = [f"P{n}" for n in range(20)]
    text = f"toplevel T; T pand G Z; G and {' '.join(names)}; {events('Z')}"
    assert lumped_states(text + "".join(f"{name} prob=0.{50 + n};" for n, name in enumerate(names))) == 23


def test_unlike_inputs_are_not():
    assert lumped_states(f"toplevel T; T pand G Z; G and A B; {events('AZ')} {events('B', 2)}") == 6


def test_inputs_that_a_dependency_tells_apart_are_not():
    assert lumped_states(f"toplevel T; T pand G Z; G and A B; F fdep Z A; {events('ABZ')}") == 6


def test_inputs_that_age_are_not():
    assert lumped_states(f"toplevel T; T pand G Z; G and A B; {events('Z')} A shape=2 rate=1; B shape=2 rate=1;") == 6


def test_the_mttf_of_many_modules_is_an_integral_over_them():
    pairs = "".join(f"G{n} csp A{n} B{n}; A{n} lambda={n}; B{n} lambda={n} dorm=0;" for n in range(1, 21))
    result = solve(read(f"toplevel T; T or {' '.join(f'G{n}' for n in range(1, 21))}; {pairs}"))
    # R(t) is exp(-210 t) times the product of 1 + n t.
    coefficients = [1]
    for n in range(1, 21):
        coefficients = [a + n * b for a, b in zip([*coefficients, 0], [0, *coefficients], strict=True)]
    exact = sum(each * math.factorial(k) / 210 ** (k + 1) for k, each in enumerate(coefficients))
    assert result.mttf == pytest.approx(exact, rel=1e-9)
    assert "parts" in result.reductions


def test_states_are_still_given_one_by_one():
    model = read(f"toplevel T; T pand G Z; G and A B; {events('ABZ')}")
    assert solve(model).probabilities == pytest.approx(solve(model, counting=False).probabilities)


def test_a_perfect_event_breaks_the_symmetry():
    text = f"toplevel T; T csp G Z; G 2of3 A B C; {events('BCZ')}"
    model, request = read(text + events("A")), Request()
    form = next(each for each in components_of(model.event_form()) if each.name == "A").removed(model.event_form())
    result = result_of(Planner(Submodel(model, form), request), request)
    assert result.mttf == pytest.approx(solve(read(text + events("A", 0)), counting=False).mttf, rel=1e-9)
    assert "lumping" in result.reductions
    assert "were merged" in str(solve(read(f"toplevel T; T pand A B; {events('AB')}")))
