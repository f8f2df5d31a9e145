"""`decide` on models: its value, its rules, the model that it writes, and what it refuses."""

import dataclasses
from fractions import Fraction

import pytest
from command import statespace
from decision_models import actions_of, linear_programme, random_deciding_system
from pictures import all_text
from reference import CASES

from statespace import ModelError, NotApplicableError, ToleranceError, TooLargeError
from statespace.generators import Component, Decision, Event, Priority, System, load
from statespace.solvers import decide, solve
from statespace.solvers.planning import limits


def unit(name="A", wear=0.01, fail=0.02, repair=0.1, **keys):
    rules = {"O -> D": f"exponential(rate={wear})", "D -> F": f"exponential(rate={fail})"}
    return Component(name, wear=rules, **{"repair": {"F -> O": f"exponential(rate={repair})"}, **keys})


def renewable(price, **keys):
    renew = Decision(when="A.D", set={"A": "D -> O"}, rewards={"cost": price})
    return System(unit(), **{"rewards": {"cost": "16 * down"}, "decisions": {"renew": renew}, **keys})


@pytest.fixture(scope="module")
def compressor():
    return decide(load(CASES / "decide-compressor.yaml"), minimize="unavailability")


def test_the_compressor_is_overhauled_while_it_is_down(compressor):
    assert (compressor.value, compressor.without) == pytest.approx((0.0702372570102776, 0.0762056312475592), rel=1e-8)
    assert {(row["decision"], row["when"]) for row in compressor} == {
        (f"overhaul {stage}", f"{stage} is in D and the system is down") for stage in ("LPC", "IC", "HPC")
    }


def test_a_rule_is_worth_what_the_policy_loses_without_it(compressor):
    for rule in compressor.policy:
        others = {name: when for name, when in compressor.conditions.items() if name != rule["decision"]}
        loss = solve(load(CASES / "decide-compressor.yaml").with_policy(others)).unavailability - compressor.value
        assert rule["worth"] == pytest.approx(loss, rel=1e-5)


def test_the_diagram_marks_each_decision(compressor):
    diagram = compressor.draw()
    assert "overhaul IC" in all_text(diagram)
    assert (
        diagram.source.count("peripheries=2")
        == diagram.source.count("penwidth=2.2 ") + diagram.source.count("penwidth=2.2]")
        == 12
    )


@pytest.mark.parametrize(("price", "value", "rules"), [(60, 0.6, 1), (100, 1, 0), (140, 1, 0)])
def test_a_decision_is_taken_only_if_it_pays(price, value, rules):
    best = decide(renewable(price), minimize="cost")
    assert (best.value, best.without, len(best.policy)) == (pytest.approx(value, rel=1e-12), pytest.approx(1), rules)
    assert [(rule["rate"], rule["worth"]) for rule in best.policy] == [pytest.approx((0.01, 0.4))] * rules


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")
@pytest.mark.parametrize("seed", range(16))
def test_random_models_agree_with_the_programme_and_with_the_written_model(seed, tmp_path):
    ages = seed % 4 == 3
    model = random_deciding_system(seed, most=2, ageing=0.4 * ages, clocks="restart")
    sign = -1 if seed % 5 == 4 else 1
    best = decide(model, top=0, **({"minimize": "cost"} if sign > 0 else {"minimize": "availability"}))
    if not ages:
        actions = actions_of(model.decision_graph(), "cost" if sign > 0 else None)
        least = linear_programme([(state, timed, sign * cost, edges) for state, timed, cost, edges in actions])
        assert best.value == pytest.approx(least + (sign < 0), rel=1e-7, abs=1e-9)
    best.save(tmp_path / "best.yaml")
    for value, result in ((best.value, solve(load(tmp_path / "best.yaml"))), (best.without, solve(model))):
        assert value == pytest.approx(result.rewards["cost"] if sign > 0 else result.availability, rel=1e-8, abs=1e-20)


@pytest.mark.parametrize("wear", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("goal", [{"minimize": "unavailability"}, {"maximize": "availability"}])
def test_a_tiny_value_keeps_its_digits(wear, goal):
    """Two units with one crew, which may be told to hurry once both are down."""
    rules = {"2 -> 1": 2 * wear, "1 -> 0": wear, "1 -> 2": 1, "0 -> 1": 1, "hurry -> 1": 1000}
    transitions = {arrow: f"exponential(rate={rate})" for arrow, rate in rules.items()}
    decisions = {"hurry": Decision(set={"system": "0 -> hurry"})}
    best = decide(
        System(transitions=transitions, down=["0", "hurry"], decisions=decisions, meant="implausible-time"), **goal
    )
    down = 2 * Fraction(wear) ** 2 / 1000
    exact = down / (1 + 2 * Fraction(wear) + down)
    assert abs(Fraction(best.value) - (exact if "minimize" in goal else 1 - exact)) <= best.error
    assert best.error <= 1e-11 * exact + 2e-16 * ("maximize" in goal)


def test_a_large_stiff_plant_is_solved_by_iteration():
    units = [unit(f"u{n}", 1e-6 * (1 + n / 10), 2e-5, 0.05) for n in range(7)]
    decisions = {f"repair u{n}": Decision(when=f"u{n}.D", set={f"u{n}": "D -> F"}) for n in range(7)}
    model = System(
        f"k_of_n(5, {', '.join(u.name for u in units)})",
        components=units,
        decisions=decisions,
        policies=[{"crews": {"queue": "preemptive", "members": [u.name for u in units]}}],
    )
    best = decide(model, minimize="unavailability", top=0)
    assert best.error < 1e-9 * best.value < 1e-9 * best.without < 1e-18
    assert solve(best.model).unavailability == pytest.approx(best.value, rel=1e-8, abs=0)


def test_the_start_decides_where_the_system_ends_up():
    ways = {"new -> scrap": "exponential(rate=1)", "A -> good (0.25) | scrap (0.75)": "exponential(rate=1)"}
    ways |= {"B -> C": "exponential(rate=1)", "C -> B": "exponential(rate=4)"}
    decisions = {name: Decision(when="system.new", set={"system": name}) for name in "AB"}
    model = System(transitions=ways, down=["scrap", "B"], decisions=decisions, meant=["dead-end", "unreachable"])
    best = decide(model, maximize="availability")
    assert (best.value, best.without, list(best.conditions)) == (pytest.approx(0.25, rel=1e-12), 0, ["A"])
    assert decide(model.with_initial({"system": "B"}), maximize="availability").value == pytest.approx(0.2, rel=1e-12)


def test_a_decision_may_come_before_an_immediate_transition():
    part = unit(timers={"D -> F": {"after": "immediate", "rewards": {"cost": 500}}})
    best = decide(dataclasses.replace(renewable(60), components=[part], structure="A"), minimize="cost")
    assert best.value == pytest.approx(0.6, rel=1e-12) == solve(best.model).rewards["cost"]


def test_a_rule_may_read_who_has_the_crew():
    decisions = {"hire": Decision(when="A.F and B.F", set={"B": "F -> O"}, rewards={"cost": 100})}
    units = [unit("A", repair=1), unit("B", repair=0.01)]
    model = System(components=units, policies=["crews"], decisions=decisions, rewards={"cost": "2 * A.F"})
    best = decide(model, minimize="cost")
    assert "state[" in best.policy[0]["condition"]
    assert solve(best.model).rewards["cost"] == pytest.approx(best.value, rel=1e-9)
    assert best.value < best.without


def test_counted_copies_are_ruled_by_their_number():
    decisions = {"renew all": Decision(when="A.D", set={"A": "D -> O"}, rewards={"cost": 250})}
    model = System("parallel(A)", components=[unit(count=8)], decisions=decisions, rewards={"cost": "16 * A.F"})
    best = decide(model, minimize="cost")
    assert "at least" in best.policy[0]["when"]
    assert best.value == pytest.approx(linear_programme(actions_of(model.decision_graph(), "cost")), rel=1e-8)
    assert "counting" in best.model.event_form().heading.reductions


def test_a_written_model_has_every_rule_although_few_were_sought(monkeypatch):
    monkeypatch.setattr(limits, "RULE_WORK", 0)
    best = decide(load(CASES / "decide-compressor.yaml"), minimize="unavailability", top=2)
    assert (best.is_complete, len(best.policy)) == (False, 2)
    assert solve(best.model).unavailability == pytest.approx(best.value, rel=1e-9)


def test_production_is_a_goal():
    model = dataclasses.replace(renewable(0), components=[unit(capacity={"O": 9, "D": 5})], structure="A", demand=10)
    best = decide(model, maximize="production_availability")
    assert (best.value, best.without) == pytest.approx((0.9, solve(model).production_availability), rel=1e-11)


def test_a_free_loop_is_harmless_and_one_that_gains_is_named():
    def with_resale(amount):
        sell = Decision(when="A.O", set={"A": "O -> D"}, rewards={"cost": -amount})
        return renewable(60, decisions={**renewable(60).decisions, "sell": sell})

    assert decide(with_resale(60), minimize="cost").value == pytest.approx(0.6, rel=1e-11)
    with pytest.raises(ModelError, match=r"'sell'.* in no time.*lowers cost without end") as refusal:
        decide(with_resale(60.001), minimize="cost")
    assert "'renew'" in str(refusal.value)


@pytest.mark.parametrize(
    ("goal", "error", "words"),
    [
        ({}, ModelError, "either minimize or maximize"),
        ({"minimize": "cost", "maximize": "cost"}, ModelError, "either minimize or maximize"),
        ({"minimize": "costs"}, ModelError, "Did you mean 'cost'"),
        ({"maximize": "mttf"}, NotApplicableError, "not a steady-state rate"),
        ({"maximize": "mean_up_time"}, NotApplicableError, "per failure"),
        ({"maximize": "availability_at"}, NotApplicableError, "depends on the time"),
        ({"maximize": "production_availability"}, ModelError, "needs a 'demand'"),
        ({"minimize": "cost", "max_states": 2}, TooLargeError, "needs the whole graph"),
        ({"minimize": "cost", "tolerance": 1e-16}, ToleranceError, "did not meet"),
    ],
)
def test_a_goal_that_cannot_be_met_is_refused(goal, error, words):
    with pytest.raises(error, match=words):
        decide(renewable(60), **goal)


def test_a_decision_that_changes_nothing_is_a_loop():
    model = renewable(60, decisions={"pay": Decision(rewards={"cost": 1}), "idle": Decision()})
    assert decide(model, minimize="cost").policy == []
    with pytest.raises(ModelError, match="'pay' can be repeated in no time"):
        decide(model, maximize="cost")


def test_a_policy_that_tries_until_it_succeeds_has_a_value_but_no_plain_model():
    outcomes = [{"probability": 0.25, "set": {"A": "O"}}, {"probability": 0.75}]
    best = decide(
        renewable(0, decisions={"try": Decision(when="A.D", outcomes=outcomes, rewards={"cost": 15})}), minimize="cost"
    )
    assert best.value == pytest.approx(0.6, rel=1e-12)
    with pytest.raises(NotApplicableError, match="until it succeeds, at 'try'"):
        _ = best.model


def test_failures_are_counted_only_where_the_state_tells_them():
    assert decide(renewable(60), minimize="failure_frequency").value == 0
    most = decide(renewable(60), maximize="failure_frequency")
    assert (most.value, most.without) == pytest.approx((1 / 160, 1 / 160), rel=1e-11)
    with pytest.raises(NotApplicableError, match="remember more than the state"):
        decide(load(CASES / "decide-compressor.yaml"), minimize="failure_frequency")


def test_kept_ages_are_refused():
    with pytest.raises(NotApplicableError, match=r"keeps its age.*clocks: restart"):
        decide(load(CASES / "decide-compressor.yaml").with_clocks("keep"), maximize="availability")


def test_virtual_ages_and_phases_are_refused():
    repair = {"F -> O": {"after": "exponential(rate=1)", "keeps_age": 0.5}}
    ageing = Component(
        "A", wear={"O -> D": "weibull(shape=2, scale=99)", "D -> F": "exponential(rate=1)"}, repair=repair
    )
    with pytest.raises(NotApplicableError, match="virtual ages"):
        decide(dataclasses.replace(renewable(60), components=[ageing], structure="A"), minimize="cost")
    seasons = [{"name": name, "duration": 10} for name in ("summer", "winter")]
    with pytest.raises(NotApplicableError, match="time left in a phase"):
        decide(renewable(60, phases=seasons, cyclic=True), minimize="cost")


def test_a_priority_orders_immediate_events():
    events = {name: Event("immediate", when="A.D", set={"A": "O"}, rewards={name: 1}) for name in ("one", "two")}
    model = System(unit(), events=events, policies=[Priority(["two", "one"])], meant=["unreachable", "never-fails"])
    assert solve(model).rewards == pytest.approx({"one": 0, "two": 0.01})
    with pytest.raises(ModelError, match="unknown variable of the state 'B served'"):
        System(unit(), events={"one": Event("immediate", when='state["B served"]', set={"A": "O"})})


def test_the_command_prints_and_writes_the_policy(tmp_path):
    model, written = CASES / "decide-crew.yaml", tmp_path / "best.yaml"
    done = statespace("decide", model, "--minimize", "cost", "--json", "-o", written, "--plot", tmp_path / "best.dot")
    assert (done.json["value"], done.json["without"]) == pytest.approx((0.544289267435516, 100), rel=1e-8)
    assert (done.err, len(done.json["policy"])) == ("", 6)
    assert 0 < done.json["error"] < 1e-9
    followed = statespace("solve", written, "--json")
    assert (followed.err, followed.json["rewards"]["cost"]) == ("", pytest.approx(done.json["value"], rel=1e-9))
    assert "repair u0" in (tmp_path / "best.dot").read_text(encoding="utf-8")


def test_other_commands_say_that_they_take_no_decision():
    model = CASES / "decide-compressor.yaml"
    assert "No decision is taken" in statespace("solve", model).out
    checked = statespace("check", model)
    assert (checked.status, "takes none of the model's decisions" in checked.err) == (0, True)
    assert "no 'decisions'" in statespace("decide", CASES / "compressor.yaml", "--maximize", "availability").err
