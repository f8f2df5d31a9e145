import pickle
from dataclasses import dataclass

import pytest
import scipy.stats

from statespace import Exponential, ModelError, Parameter, StateSpaceWarning, TooLargeError
from statespace.generators import Component, Crews, Event, Phase, Policy, Rule, System, k_of_n, load, parallel, series
from statespace.solvers import solve

UNIT = """\
components:
  A:
    wear:
      O -> F: exponential(rate=0.01)
    repair:
      F -> O: exponential(mean=5)
"""
PAIR = UNIT + UNIT.replace("components:\n", "").replace("A:", "B:")


def unit(name, rate=0.01, **keys):
    return Component(name, wear={"O -> F": Exponential(rate=rate)}, repair={"F -> O": Exponential(mean=5)}, **keys)


FAULTS = [
    (UNIT.replace("wear", "waer"), 3, "Did you mean 'wear'"),
    (
        UNIT.replace("exponential(rate=0.01)", "weibull(beta=2, scale=5)"),
        4,
        "A, rule 'O -> F': weibull needs shape and scale; got 'beta'",
    ),
    (UNIT.replace("exponential(rate=0.01)", "exponental(rate=1)"), 4, "Did you mean 'exponential'"),
    (UNIT.replace("rate=0.01", "0.01"), 4, "by keyword"),
    (UNIT.replace("exponential(rate=0.01)", "0.01"), 4, "not a distribution"),
    (UNIT.replace("0.01", "-0.01"), 4, "not negative"),
    (UNIT.replace("0.01", "1e999"), 4, "finite"),
    (UNIT.replace("0.01", "1/0"), 4, "divides by zero"),
    (UNIT.replace("0.01", "9**9**9"), 4, "too large"),
    (UNIT.replace("0.01", "lamda") + "parameters: {lambda: 1}", 4, "Did you mean 'lambda'"),
    (UNIT.replace("0.01", "1 / A.F"), 4, "in state O"),
    (UNIT.replace("0.01", "A.F - 1"), 4, "not negative"),
    (UNIT.replace("exponential(rate=0.01)", "weibull(shape=2, scale=1 + A.F)"), 4, "only an exponential"),
    (UNIT.replace("O -> F:", "O -> F (0.5) | O (0.4):"), 4, "sum to 1"),
    (UNIT.replace("O -> F:", "O - F:"), 4, "expected one arrow"),
    (
        UNIT.replace("exponential(rate=0.01)", "immediate").replace("exponential(mean=5)", "immediate"),
        4,
        "loop of immediate",
    ),
    (UNIT.replace("F", "broken"), 2, "no state 'F'"),
    (UNIT + "    down: [G]", 7, "unknown down state 'G'"),
    (UNIT + "    states: [F, O]", 2, "which is down"),
    (UNIT + "    count: 2.5", 7, "whole number"),
    (UNIT + "    count: 1e9", 7, "10,000"),
    (UNIT + "parameters: {A: 1}", 7, "means two things"),
    (UNIT + "parameters: {a: b, b: 1}", 7, "come before it"),
    (PAIR.replace("B:", "A1:").replace("  A:\n", "  A:\n    count: 2\n"), 8, "means two things"),
    (PAIR + "structure: series(A, C)", 12, "unknown component 'C'"),
    (PAIR + "structure: k_of_n(3, A, B)", 12, "from 1 to 2"),
    (PAIR + "structure: series(standby(A, B), standby(B, A))", 12, "two standby blocks"),
    (PAIR + "structure: standby(series(A), B, start=0.9)", 12, "must be a component"),
    (PAIR + "structure: standby(A, B, dormancy=2)", 12, "from 0 to 1"),
    (PAIR + "up: A and B", 12, "A.up"),
    (PAIR + "up: not down", 12, "cannot be defined by"),
    (PAIR + "up: A.D", 12, "unknown state of A 'D'"),
    (PAIR + "up: capacity > 1", 2, "give this component one"),
    (PAIR + "policies: [halt_when_dwn]", 12, "Did you mean 'halt_when_down'"),
    (PAIR + "policies: [{crews: {queue: priority}}]", 12, "needs 'members'"),
    (PAIR + "policies: [crews, crews]", 12, "two pools"),
    (PAIR + "policies: [opportunistic]", 12, "unknown state of its members 'D'"),
    (PAIR.replace("0.01", "0.02", 1) + "policies: [{common_cause: {beta: 0.1}}]", 12, "must be equal"),
]


@pytest.mark.parametrize(("text", "line", "cause"), FAULTS, ids=[cause for *_, cause in FAULTS])
def test_a_fault_is_named_with_its_file_and_line(tmp_path, text, line, cause):
    path = tmp_path / "model.yaml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ModelError) as caught:
        load(path).generate()
    assert f"model.yaml:{line}: " in str(caught.value)
    assert cause in str(caught.value)


def test_systems_are_immutable_values():
    system = System(parallel(unit("A", Parameter("rate", 0.01)), unit("B")), policies=[Crews(1)])
    changed = system.with_parameters(rate=0.02)
    assert (system.parameter_values, changed.parameter_values) == ({"rate": 0.01}, {"rate": 0.02})
    assert changed != system == changed.with_parameters(rate=0.01) == pickle.loads(pickle.dumps(system))
    assert hash(system) == hash(changed.with_parameters(rate=0.01))
    with pytest.raises(TypeError):
        system.components[0].wear.clear()


def test_a_parameter_that_is_defined_from_another_follows_it():
    mttf = Parameter("mttf", 100)
    system = System(unit("A", Parameter("rate", 1 / mttf)))
    assert solve(system.with_parameters(mttf=250)).mttf == pytest.approx(250, rel=1e-12)


def test_one_name_cannot_have_two_values():
    with pytest.raises(ModelError, match="both"):
        System(series(unit("A", Parameter("rate", 1)), unit("B", Parameter("rate", 2))))


def test_a_component_may_appear_twice_as_in_a_bridge():
    a, b, c, d, e = map(unit, "abcde")
    bridge = parallel(series(a, c), series(b, d), series(a, e, d), series(b, e, c))
    p = 1 / 1.05
    assert solve(System(bridge)).availability == pytest.approx(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5, rel=1e-12)


def test_a_scipy_distribution_is_a_law():
    worn = Component("A", wear={"O -> F": scipy.stats.invgauss(0.5, scale=200)}, repair={"F -> O": Exponential(mean=5)})
    assert solve(System(worn)).unavailability == pytest.approx(5 / 105, rel=1e-9)


def test_a_rule_with_a_rate_of_zero_holds_up_no_crew():
    def system(early_repair):
        repair = {"F -> O": "exponential(mean=5)", **early_repair}
        wear = {"O -> D": "exponential(mean=9)", "D -> F": "exponential(mean=30)"}
        return System(parallel(Component("A", wear=wear, repair=repair), unit("B")), policies=[Crews(1)])

    assert solve(system({"D -> O": "exponential(rate=0)"})).unavailability == solve(system({})).unavailability


def test_a_firing_that_changes_nothing_still_earns():
    audit = Event("exponential(mean=4)", rewards={"cost": 6})
    assert solve(System(unit("A"), events={"audit": audit})).rewards == pytest.approx({"cost": 1.5}, rel=1e-12)


def test_only_running_members_of_a_standby_block_deliver():
    pumps = [unit(name, capacity={"O": size}) for name, size in (("A", 60), ("B", 40))]
    system = System("standby(A, B, dormancy=1)", components=pumps, rewards={"flow": "capacity"})
    p = 1 / 1.05
    assert solve(system).rewards["flow"] == pytest.approx(60 * p + 40 * (1 - p) * p, rel=1e-12)


def test_states_may_be_numbers_or_phrases():
    rules = {"1 -> in repair": Rule("exponential(mean=9)"), "in repair -> 1": "exponential(mean=1)"}
    system = System(Component("A", timers=rules, down=["in repair"], initial=1), rewards={"busy": 'A["in repair"]'})
    assert solve(system).rewards["busy"] == pytest.approx(0.1, rel=1e-12)


def test_a_user_can_write_a_policy():
    @dataclass(frozen=True)
    class Derating(Policy):
        speed: object = 0.5
        phase = Phase.PAUSES

        def apply(self, builder):
            for event in builder.events:
                if event.kind == "wear":
                    event.speed *= builder.expression(self.speed)

    system = System(unit("A", count=2), policies=[Derating(Parameter("load", 0.5))])
    assert solve(system).mttf == pytest.approx(100, rel=1e-12)
    assert solve(system.with_parameters(load=0.25)).mttf == pytest.approx(200, rel=1e-12)


def test_oddities_are_warned_of():
    with pytest.warns(StateSpaceWarning, match="A.spare cannot be reached"):
        System(unit("A", states=["O", "F", "spare"])).generate()
    with pytest.warns(StateSpaceWarning, match="can never fail"):
        System(unit("A", down=[])).generate()


@pytest.mark.slow
def test_a_state_space_past_its_limit_says_how_far_it_got():
    system = System(k_of_n(3, *(unit(f"u{n}") for n in range(60))))
    with pytest.raises(TooLargeError, match=r"limit of 50 states.*reached 61 states.*--max-states"):
        system.generate(max_states=50)
    with pytest.raises(TooLargeError, match="heading far past"):
        system.generate()


def test_a_graph_that_will_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("statespace.generators.explorer.limits.available_memory", lambda: 2**20)
    monkeypatch.setattr("statespace.generators.explorer.limits._BYTES_BETWEEN_CHECKS", 2**20)
    with pytest.raises(TooLargeError, match="will not fit in memory"):
        System(series(*(unit(f"u{n}") for n in range(20)))).generate()


def test_codes_wider_than_one_word():
    system = System(series(*(unit(f"u{n}", 0.001 * (n + 1)) for n in range(150))), policies=["halt_when_down"])
    graph = system.generate()
    assert graph.arrays.states.codes.shape == (151, 3)
    assert solve(graph).availability == pytest.approx(1 / (1 + 5 * 0.001 * 150 * 151 / 2), rel=1e-12)


def test_every_index_gives_the_same_numbering(monkeypatch):
    system = System(
        k_of_n(2, *(unit(f"u{n}") for n in range(5))),
        policies=[Crews(2, queue="priority", members=[f"u{n}" for n in range(5)])],
    )
    by_table = system.generate().arrays
    monkeypatch.setattr("statespace.generators.explorer.numbering._LARGEST_TABLE", 0)
    by_dictionary = system.generate().arrays
    monkeypatch.setattr("statespace.generators.explorer.numbering._LOOKUPS_BEFORE_COMPILING", 40)
    for other in (by_dictionary, system.generate().arrays):
        assert other.targets.tolist() == by_table.targets.tolist()
        assert other.states.codes.tolist() == by_table.states.codes.tolist()


@pytest.mark.parametrize(
    "up", ["capacity >= 0.8", "capacity == 0.8", "not capacity - 0.8 < 0", "floor(10 * capacity) > 7"]
)
def test_comparisons_forgive_rounding(up):
    system = System(parallel(unit("A", 0.2, capacity={"O": 0.7}), unit("B", 0.2, capacity={"O": 0.1})), up=up)
    assert solve(system).availability == solve(system, parts=True).availability == pytest.approx(0.25, rel=1e-12)


def test_blocks_in_standby_may_share_a_component():
    units = [unit(name) for name in "abc"]
    shared = System("standby(series(a, c), series(b, c))", components=units)
    assert solve(shared).mttf == pytest.approx(
        solve(System("series(standby(a, b), c)", components=units)).mttf, rel=1e-12
    )


def test_many_copies_pass_through_an_immediate_branch_at_once():
    rules = {"X -> F (p) | O (1 - p)": Rule("immediate", rewards={"cost": 2})}
    struck = Component("u", count=32, timers=rules, repair={"F -> O": "exponential(mean=1)"})
    strike = {"common_cause": {"rule": "O -> X", "after": "exponential(rate=0.01)"}}
    result = solve(System(series(struck), policies=[strike], parameters={"p": 0.02}))
    assert result.mttf == pytest.approx(100 / (1 - 0.98**32), rel=1e-11)
    assert result.rewards["cost"] == pytest.approx(32 * 2 * 0.01 / (1 + 0.01 * 0.02), rel=1e-11)


@pytest.mark.parametrize(
    ("text", "caution"),
    [
        (PAIR + "structure: A", "nothing depends on B"),
        (
            UNIT.replace("    repair", "      O -> H: exponential(rate=1)\n    down: [F, H]\n    repair")
            + "policies: [{common_cause: {beta: 0.1}}]",
            "not 'O -> H'",
        ),
        (UNIT + "rewards: {cost: down, Costs: up}", "two separate rewards"),
        (
            UNIT.replace("O -> F", "O -> H") + "policies: [{proof_test: {every: 9, reveals: H -> F}}]",
            "'H', which counts as working",
        ),
    ],
)
def test_likely_slips_are_warned_of(tmp_path, text, caution):
    (tmp_path / "model.yaml").write_text(text, encoding="utf-8")
    with pytest.warns(StateSpaceWarning, match=caution):
        load(tmp_path / "model.yaml")
