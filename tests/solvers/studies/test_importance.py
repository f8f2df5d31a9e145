import itertools
import math

import pytest
from random_models import random_keys
from study_models import case, station_unavailability, stations, unit

from statespace import ModelError
from statespace.generators import System
from statespace.solvers import importance, solve

pytestmark = pytest.mark.filterwarnings("ignore::statespace.StateSpaceWarning")

MEASURES = ("birnbaum", "criticality", "achievement_worth", "reduction_worth", "outage_share", "downtime_share")
BRIDGE = "parallel(series(A, B), series(C, D), series(A, E, D), series(C, E, B))"


def rows_of(table):
    return {row["component"]: {name: row[name] for name in MEASURES} for row in table}


def by_enumeration(works, means):
    """The textbook values for independent components with these mean up and down times."""
    down = {name: repair / (life + repair) for name, (life, repair) in means.items()}
    states = [set(each) for size in range(len(down) + 1) for each in itertools.combinations(down, size)]

    def chance(failed, chances):
        return math.prod(q if name in failed else 1 - q for name, q in chances.items())

    def unavailability(**changed):
        return sum(chance(failed, down | changed) for failed in states if not works(failed))

    def blamed(failed):
        return [name for name in failed if works(failed - {name})] or failed

    whole, birnbaum = unavailability(), {x: unavailability(**{x: 1}) - unavailability(**{x: 0}) for x in down}
    outages = {name: birnbaum[name] / sum(means[name]) for name in down}
    return {
        x: {
            "birnbaum": birnbaum[x],
            "criticality": birnbaum[x] * down[x] / whole,
            "achievement_worth": unavailability(**{x: 1}) / whole,
            "reduction_worth": whole / unavailability(**{x: 0}),
            "outage_share": outages[x] / sum(outages.values()),
            "downtime_share": sum(chance(f, down) / len(blamed(f)) for f in states if not works(f) and x in blamed(f))
            / whole,
        }
        for x in down
    }


def assert_same(found, expected, rel):
    assert found.keys() == expected.keys()
    for name, row in expected.items():
        assert found[name] == pytest.approx(row, rel=rel, abs=1e-15), name


@pytest.mark.parametrize("parts", [False, True])
def test_a_bridge_in_which_components_appear_twice(parts):
    means = {"A": (10, 1), "B": (20, 3), "C": (7, 2), "D": (50, 4), "E": (5, 5)}
    model = System(BRIDGE, components={name: unit(1 / life, 1 / repair) for name, (life, repair) in means.items()})
    expected = by_enumeration(lambda failed: any(failed.isdisjoint(x) for x in ("AB", "CD", "AED", "CEB")), means)
    assert_same(rows_of(importance(model, parts=parts)), expected, 1e-12)


@pytest.mark.parametrize(
    ("options", "rel"),
    [
        ({"parts": True}, 1e-9),
        ({}, 1e-6),
        ({"solver": "phase-type"}, 3e-3),
        ({"solver": "simulation", "tolerance": 0.02}, 0.08),
    ],
)
def test_laws_with_ages(options, rel):
    components = {"A": unit("weibull(shape=2, scale=10)", 1), "B": unit(0.2, 0.5), "C": unit(0.05, 1)}
    means = {"A": (10 * math.gamma(1.5), 1), "B": (5, 2), "C": (20, 1)}
    expected = by_enumeration(lambda failed: "C" not in failed and not failed >= {"A", "B"}, means)
    assert_same(
        rows_of(importance(System("series(C, parallel(A, B))", components=components), **options)), expected, rel
    )


@pytest.mark.parametrize("parts", [False, True])
def test_counted_copies_have_the_values_of_one(parts):
    pump = {
        "count": 3,
        "wear": {"O -> D": "exponential(mean=6)", "D -> F": "exponential(mean=4)"},
        "repair": {"F -> O": "exponential(mean=2)"},
    }
    table = importance(System("series(V, k_of_n(2, P))", components={"P": pump, "V": unit(0.01, 1)}), parts=parts)
    means = {"P": (10, 2), "Q": (10, 2), "R": (10, 2), "V": (100, 1)}
    expected = by_enumeration(lambda failed: "V" not in failed and len(failed) < 2, means)
    assert table["copies"] == [3, 1]
    assert_same(rows_of(table), {name: expected[name] for name in "PV"}, 1e-12)


@pytest.mark.parametrize("parts", [False, True])
def test_a_working_component_is_a_mixture_of_its_working_states(parts):
    staged = {
        "wear": {"O -> D": "exponential(mean=6)", "D -> F": "exponential(mean=3)"},
        "repair": {"F -> O": "exponential(mean=1)"},
    }
    model = System(components={"A": staged, "B": unit(1, 4)}, up="A.O or (A.D and B.up)")
    assert rows_of(importance(model, parts=parts))["A"]["birnbaum"] == pytest.approx(2 / 3 + 0.8 / 3, rel=1e-12)


def test_tiny_values_keep_their_digits():
    components = {"V": unit(1, 9), **{name: unit(1e-9, 1) for name in "ABC"}}
    found = rows_of(importance(System("series(V, parallel(A, B, C))", components=components)))
    assert found["A"]["birnbaum"] == pytest.approx(0.9 * (1e-9 / (1 + 1e-9)) ** 2, rel=1e-12, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_parts_agree_with_the_whole_graph(seed):
    halves = [random_keys(2 * seed + n, prefix=prefix, most=2, policies=["crews"]) for n, prefix in enumerate("xy")]
    policies = [
        {"crews": {"count": 1, "queue": "fifo", "members": list(half["components"])}} for half in halves[: seed % 3]
    ]
    model = System(
        f"{('series', 'parallel')[seed % 2]}({halves[0]['structure']}, {halves[1]['structure']})",
        components=halves[0]["components"] | halves[1]["components"],
        policies=policies,
    )
    whole, apart = (rows_of(importance(model, parts=parts)) for parts in (False, True))
    assert_same(apart, whole, 1e-9)


def test_a_model_too_large_for_one_graph():
    table, pair = importance(stations(30)), station_unavailability(0.01, 0.5)
    assert table["downtime_share"] == pytest.approx([1 / 60] * 60, rel=1e-10)
    assert table["criticality"] == pytest.approx([pair * (1 - pair) ** 29 / (1 - (1 - pair) ** 30)] * 60, rel=1e-10)


@pytest.mark.parametrize("name", ["compressor", "warm-standby", "cluster", "common-cause", "proof-test", "flow"])
def test_shares_add_up(name):
    table = importance(case(name))
    for column in ("outage_share", "downtime_share"):
        assert sum((row[column] or 0) * (row["copies"] or 1) for row in table) == pytest.approx(1, rel=1e-9)


def test_an_event_has_its_own_share_of_the_outages():
    assert rows_of(importance(case("common-cause")))["common_cause"]["outage_share"] > 0.99


def test_a_mission_without_repair():
    components = {name: {"wear": {"O -> F": f"exponential(rate={rate})"}} for name, rate in (("A", 1), ("B", 3))}
    found = rows_of(importance(System(components=components), at=2))
    assert found["A"]["outage_share"] == pytest.approx(1 / 4, rel=1e-8)
    assert found["A"]["birnbaum"] == pytest.approx(-math.expm1(-6) / 6, rel=1e-8)


def test_a_system_that_is_never_down_has_gains_of_0():
    found = importance(case("age-replacement"))
    assert found.value == 0 and set(found.gains.values()) == {0} and found.shares == {}
    assert "never down" in str(found)
    assert found.plot() is not None


@pytest.mark.slow
def test_many_small_parts_are_solved_again_exactly():
    def survival(units):
        chance = -math.expm1(-((1000 / 900) ** 1.7))
        return sum(math.comb(units, n) * chance**n * (1 - chance) ** (units - n) for n in range(5))

    found = importance(case("lost-guard"), of="unreliability_at", at=1000)
    assert found.gains["unit1"] == pytest.approx(survival(19) - survival(20), rel=1e-3)


def test_runs_that_all_fail_do_not_claim_certainty():
    found = importance(case("lost-guard"), of="unreliability_at", at=1000, solver="simulation")
    assert 1 - found.value + found.error > 6.2e-6 and min(found.errors.values()) > 0


@pytest.mark.slow
def test_a_mode_too_slow_for_paired_runs_still_has_gains_and_shares():
    found = importance(case("lasting-mode"), tolerance=0.05)
    assert None not in found.gains.values() and sum(found.shares.values()) == pytest.approx(1)
    assert found.gains["switch"] > 5 * found.gains["unit1"] > 0


@pytest.mark.parametrize("count", [{}, {"count": 2}])
def test_a_component_that_fails_at_once_with_another_can_be_perfect(count):
    mended = {"F -> O": {"after": "exponential(rate=1)", "when": "supply.O"}}
    components = {
        "supply": {"wear": {"O -> F": "exponential(rate=0.1)"}, "repair": {"F -> O": "exponential(rate=1)"}},
        "load": {**count, "repair": mended},
    }
    trip = {"after": "immediate", "when": "supply.F and load.O", "set": {"load": "O -> F"}}
    system = System(components=components, events={"trip": trip}, structure="parallel(load)")
    found = importance(system)
    assert found.gains["load"] == pytest.approx(solve(system).unavailability, rel=1e-8)


def test_refusals():
    with pytest.raises(ModelError, match="one time above 0"):
        importance(case("compressor"), at=0)


def test_a_perfect_copy_is_spared_by_a_common_cause_that_strikes_some():
    rules = {"wear": {"O -> F": "exponential(rate=0.01)"}, "repair": {"F -> O": "exponential(rate=1)"}}

    def ranked(components):
        names, cause = list(components), {"alpha": [0.8, 0.15, 0.05]}
        policies = [{"common_cause": cause | {"members": names}}]
        return importance(System(components=components, structure=f"k_of_n(2, {', '.join(names)})", policies=policies))

    counted = ranked({"T": rules | {"count": 3}})
    listed = ranked({name: rules | {"capacity": {"O": n + 1}} for n, name in enumerate("abc")})
    assert counted.gains["T"] == pytest.approx(listed.gains["a"], rel=1e-8)
    assert counted.shares["common_cause of 2"] > 0.5


def test_common_causes_are_printed_with_their_members():
    rules = {"wear": {"O -> F": "exponential(rate=0.01)"}, "repair": {"F -> O": "exponential(rate=1)"}}
    groups = (["A", "B"], ["P"], ["A", "B"])
    policies = [{"common_cause": {"after": "exponential(rate=0.001)", "members": each}} for each in groups]
    found = importance(System(components={"A": rules, "B": rules, "P": rules | {"count": 2}}, policies=policies))
    assert found.to_dict()["labels"] == {
        "common_cause": "common_cause of A, B",
        "common_cause #2": "common_cause of P",
        "common_cause #3": "common_cause of A, B #3",
    }
    assert found.labels.keys() <= found.shares.keys()
    assert "common_cause of P " in str(found)
