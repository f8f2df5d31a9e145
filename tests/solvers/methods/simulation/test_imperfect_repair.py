"""Imperfect repair against closed forms, and against a plain simulation written from the format's meaning."""

import math

import numpy as np
import pytest
from scipy import special

from statespace import ModelError, NotApplicableError
from statespace.generators import (
    Component,
    Crews,
    Event,
    HaltWhenDown,
    Preventive,
    Rule,
    System,
    load,
    parallel,
    series,
    standby,
)
from statespace.solvers import Simulation, sensitivity, solve

WEAR, REPAIR = "weibull(shape=2.5, scale=1000)", "exponential(mean=10)"
OVERHAUL = Preventive(after="deterministic(1200)", duration="exponential(mean=30)")


def unit(q, kijima=2, *, name="pump", wear=WEAR, repair=REPAIR, **more):
    return Component(name, wear={"O -> F": wear}, repair={"F -> O": Rule(repair, keeps_age=q, kijima=kijima)}, **more)


def agrees(result, measure, expected, at=None, *, noise=0.0):
    return abs(result.measure(measure, at) - expected) <= 2 * math.hypot(result.error(measure, at), noise)


@pytest.mark.parametrize("kijima", [1, 2])
def test_minimal_repair_with_overhauls_has_barlow_and_hunters_availability(kijima):
    down = 1.2**2.5 * 10 + 30
    result = solve(System(unit(1, kijima), policies=[OVERHAUL]), tolerance=0.003)
    assert agrees(result, "unavailability", down / (1200 + down))
    assert result.solver == "simulation"


def test_minimal_repair_fails_as_a_poisson_process_of_the_laws_hazard():
    model = System(unit(1, wear="gamma(shape=3, scale=100)", repair="deterministic(1e-6)"))
    assert agrees(solve(model), "failures_by", -math.log(special.gammaincc(3, 20)), 2000)


def test_fixed_lives_show_both_recursions_exactly():
    # Type 1 leaves lives of 100, 50, 25, ..., and type 2 of 100, 50, 50, ...
    for kijima, up in ((1, 100 + 50 + 25 + 12.5 + 6.25), (2, 100 + 50 + 50 + 50)):
        result = solve(System(unit(0.5, kijima, wear="deterministic(100)", repair="deterministic(60)")))
        assert 480 * result.interval_availability_at(480) == pytest.approx(up, rel=1e-9)


def plain_failures(q, kijima, time, random):
    """Failures by a time of a unit that wears through O and D, and whose repair of 5 succeeds four times in five."""
    now, age, count = (np.zeros(40_000) for _ in range(3))
    while now.min() < time:
        wear = 500 * ((age / 500) ** 2 + random.exponential(size=len(age))) ** 0.5 - age
        wear += 200 * random.weibull(3, len(age))
        count += now + wear <= time
        now += wear + 5 * random.geometric(0.8, len(age))
        age = age + q * wear if kijima == 1 else q * (age + wear)
    return count.mean(), 2 * count.std() / math.sqrt(len(count))


@pytest.mark.slow
@pytest.mark.parametrize("kijima", [1, 2])
def test_the_wear_of_every_stage_counts_and_a_failed_repair_changes_nothing(kijima):
    wear = {"O -> D": "weibull(shape=2, scale=500)", "D -> F": "weibull(shape=3, scale=200)"}
    repair = {"F -> O (0.8) | F (0.2)": Rule("deterministic(5)", keeps_age=0.4, kijima=kijima)}
    expected, noise = plain_failures(0.4, kijima, 4000, np.random.default_rng(0))
    result = solve(System(Component("pump", wear=wear, repair=repair)), tolerance=0.002)
    assert agrees(result, "failures_by", expected, 4000, noise=noise)


def plain_pair(dormancy, halts, random, time=1.5e6):
    """The unavailability of two units with one crew: in series with halting, or else a running unit and a spare."""

    def life(age):
        return 300 * ((age / 300) ** 2 + random.exponential()) ** 0.5

    ages, lives, queue, left, now, down = [0.0, 0.0], [life(0), life(0)], [], 0.0, 0.0, np.zeros(30)
    while now < time:
        is_up = not queue if halts else len(queue) < 2
        speeds = [(0 not in queue) * is_up, (1 not in queue) * is_up * (1 if halts or queue else dormancy)]
        waits = [(lives[n] - ages[n]) / speeds[n] if speeds[n] else math.inf for n in (0, 1)]
        wait = min(*waits, left if queue else math.inf)
        down[int(30 * now / time)] += wait * (not is_up)
        now, left, ages = now + wait, left - wait, [age + wait * speed for age, speed in zip(ages, speeds, strict=True)]
        if wait in waits:
            left = left if queue else 40.0
            queue.append(waits.index(wait))
        else:
            done, left = queue.pop(0), 40.0
            ages[done] *= 0.6
            lives[done] = life(ages[done])
    return down.sum() / time, 2.05 * down.std(ddof=1) * math.sqrt(30) / time


@pytest.mark.parametrize("halts", [False, True])
def test_crews_spares_and_halting_set_the_wear_of_counted_copies(halts):
    pumps = unit(0.6, wear="weibull(shape=2, scale=300)", repair="deterministic(40)", count=2)
    block = series(pumps) if halts else standby(pumps, dormancy=0.3, switch_back=True)
    result = solve(System(block, policies=[Crews(1), *[HaltWhenDown()] * halts]))
    expected, noise = plain_pair(0.3, halts, np.random.default_rng(1))
    assert agrees(result, "unavailability", expected, noise=noise)


def test_splitting_keeps_each_copys_age():
    trio = System(parallel(unit(1, count=3, wear="weibull(shape=2, scale=1000)", repair="deterministic(1)")))
    result = solve(trio, Simulation(tolerance=0.05))
    assert agrees(result, "unavailability_at", (2 * 1997 / 1000**2) ** 3, 2000, noise=0.01 * 6.4e-8)
    assert any("split" in note for note in result.notes)


def test_a_forced_return_makes_it_new_and_a_forced_failure_does_not():
    pump = unit(1, wear="deterministic(100)", repair="deterministic(10)")
    shock = Event("deterministic(70)", set={"pump": "O -> F"})
    assert solve(System(pump, events={"shock": shock})).interval_availability_at(130) == pytest.approx(100 / 130)
    renewal = Event("deterministic(70)", set={"pump": "O"})
    assert solve(System(pump, events={"renewal": renewal})).interval_availability_at(130) == pytest.approx(1)


def test_the_preventive_clock_runs_on_through_a_forced_failure_and_restarts_after_a_perfect_repair():
    overhaul = Preventive(after="deterministic(100)", duration="deterministic(1000)")
    shock = {"shock": Event("deterministic(70)", when="pump.O", set={"pump": ["O -> F", "PM -> O"]})}
    for wear in ("deterministic(5000)", "exponential(mean=1e15)"):
        for q, up in ((0.5, 100), (0, 3 * 70 + 60)):
            pump = unit(q, wear=wear, repair="deterministic(10)")
            result = solve(System(pump, events=shock, policies=[overhaul]), "simulation", tolerance=0.05)
            assert 300 * result.interval_availability_at(300) == pytest.approx(up)


def test_a_condition_that_pauses_the_wear_pauses_the_age():
    duty = Component("duty", timers={"O -> idle": "deterministic(30)", "idle -> O": "deterministic(30)"}, down=[])
    pump = unit(0.5, wear=Rule("deterministic(100)", when="duty.O"), repair="deterministic(1)")
    # It fails at 190, and is back at 191 with the age 50, which leaves it until 301.
    result = solve(System(components=[pump, duty], up="pump.O"))
    assert result.failures_by([300.5, 301.5]) == pytest.approx([1, 2])


def test_paired_runs_give_the_derivative_by_the_share():
    model = System(unit("q", wear="deterministic(100)", repair="exponential(mean=10)"), parameters={"q": 0.3})
    [row] = sensitivity(model, measures="unavailability")
    # Each life but the first is 100 (1 - q).
    assert abs(row["derivative"] - 1000 / 80**2) <= 2 * row["error"] < 0.05


def test_an_age_that_cannot_matter_is_solved_exactly():
    plain = System(Component("pump", wear={"O -> F": WEAR}, repair={"F -> O": REPAIR}))
    assert solve(System(unit(0, 1)), "semi-markov").unavailability == solve(plain).unavailability
    memoryless = unit(0.5, 1, wear="exponential(mean=500)")
    assert solve(System(memoryless), "ctmc").unavailability == pytest.approx(10 / 510, rel=1e-9)
    down = 1200 / 500 * 10 + 30
    result = solve(System(memoryless, policies=[OVERHAUL]))
    assert result.unavailability == pytest.approx(down / (1200 + down), rel=1e-3)
    assert result.solver != "simulation"


def test_minimal_repair_of_another_failure_is_a_pause():
    wear = {"O -> F": "exponential(mean=400)", "O -> W": WEAR}
    repair = {"F -> O": Rule(REPAIR, keeps_age=1), "W -> O": "exponential(mean=50)"}
    result, life = solve(System(Component("pump", wear=wear, repair=repair, down=["F", "W"]))), 1000 * math.gamma(1.4)
    assert result.availability == pytest.approx(life / (life * (1 + 10 / 400) + 50), rel=1e-4)
    assert result.solver != "simulation"


@pytest.mark.parametrize("solver", ["ctmc", "expm", "semi-markov", "regenerative", "phase-type", "laplace", "symbolic"])
def test_other_solvers_refuse_by_name(solver):
    with pytest.raises(NotApplicableError, match=r"'pump' keeps a virtual age \(keeps_age\)"):
        solve(System(unit(0.5)), solver).availability  # noqa: B018


def test_there_is_no_graph_to_save_and_the_model_file_keeps_the_keys(tmp_path):
    model = System(unit(0.5, 1))
    with pytest.raises(NotApplicableError, match="keeps_age"):
        model.generate()
    (tmp_path / "pump.yaml").write_text(model.to_yaml())
    assert load(tmp_path / "pump.yaml").components == model.components


@pytest.mark.slow
@pytest.mark.parametrize(("q", "kijima"), [(0.2, 1), (1, 2)])
def test_an_age_without_bound_has_no_long_run_but_has_the_rest(q, kijima):
    result = solve(System(series(unit(q, kijima), unit(0, name="valve"))))
    with pytest.raises(NotApplicableError, match=r"no steady state.*'pump' grows without bound"):
        result.availability  # noqa: B018
    assert agrees(result, "mttf", 1000 * math.gamma(1.4) / 2**0.4)
    assert "availability_at" in result.to_dict(at=[2000])


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: System(unit(1.2)), "from 0 to 1"),
        (lambda: System(unit(0.5, 3)), "kijima must be"),
        (lambda: System(unit(0.5), clocks="restart"), "clocks: keep"),
        (lambda: Rule(REPAIR, kijima=1), "give 'keeps_age' too"),
        (lambda: System(Component("a", wear={"O -> F": Rule(WEAR, keeps_age=1)})), "under a component's 'repair'"),
    ],
)
def test_slips_are_refused(build, words):
    with pytest.raises(ModelError, match=words):
        build()
