import math

import pytest
from random_trees import RandomTree, needs_scram, scram

from statespace import ModelError, StateSpaceWarning, TooLargeError, export
from statespace.drawing import draw_structure
from statespace.generators import Component, Crews, Network, ProofTest, System, k_of_n, load, series, standby
from statespace.solvers import cuts, solve, uncertainty

TIME = "<system-mission-time/>"
REPAIRED = {"wear": {"O -> F": "exponential(rate=0.01)"}, "repair": {"F -> O": "exponential(rate=0.2)"}}


def call(tag, *arguments):
    inside = (each if isinstance(each, str) else f'<float value="{each}"/>' for each in arguments)
    return f"<{tag}>{''.join(inside)}</{tag}>"


def refs(names):
    return "".join(f'<basic-event name="{name}"/>' for name in names)


def document(formula, more="", **events):
    defined = (
        f'<define-basic-event name="{name}">{call("mul", x, 1)}</define-basic-event>' for name, x in events.items()
    )
    tree = f'<define-fault-tree name="T">\n<define-gate name="top">\n{formula}\n</define-gate>\n</define-fault-tree>'
    return (
        f'<?xml version="1.0"?>\n<opsa-mef>\n{tree}\n{more}\n<model-data>{"".join(defined)}</model-data>\n</opsa-mef>\n'
    )


def group(model, distribution, *factors):
    listed = "".join(call("factor", each) for each in factors)
    inside = f"<members>{refs('ABCD')}</members>{call('distribution', distribution)}<factors>{listed}</factors>"
    return f'<define-CCF-group name="G" model="{model}">{inside}</define-CCF-group>'


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "t.xml").write_bytes(text.encode() if isinstance(text, str) else text)
        return path

    return write


def life(hazard):
    return -math.expm1(-hazard)


EVENTS = {
    "exponential": (call("exponential", 0.01, TIME), life(1)),
    "a multiple of the time": (call("exponential", 0.01, call("mul", 3, TIME)), life(3)),
    "a fixed time": (call("exponential", 1e-14, 24), 24e-14),
    "written out": (call("sub", 1, call("exp", call("neg", call("mul", 0.01, TIME)))), life(1)),
    "a rate times the time": (call("mul", 1e-3, TIME), 0.1),
    "a share": (call("mul", 0.5, call("exponential", 0.01, TIME)), life(1) / 2),
    "Weibull": (call("Weibull", 80, 2, 0, TIME), life(1.25**2)),
    "shifted Weibull": (call("Weibull", 80, 2, 60, TIME), life(0.25)),
    "GLM": (call("GLM", 0.3, 0.01, 0.02, TIME), 1 / 3 + (0.3 - 1 / 3) * math.exp(-3)),
    "tested": (call("periodic-test", 0.01, 30, 15, TIME), life(0.25)),
    "just before a test": (call("periodic-test", 0.01, 25, 0, TIME), life(0.25)),
    "tested, at a fixed time": (call("periodic-test", 0.01, 25, 0, 100), life(0.25)),
    "arithmetic": (call("div", call("ite", call("lt", 1, 2), call("mod", 7, 4), 9), call("abs", -10), 2), 0.15),
    "histogram": (call("histogram", 0, call("bin", 0.2, 3), call("bin", 0.6, 1)), 0.175),
    "beta": (call("beta-deviate", 1, 3), 0.25),
}
TESTED = [
    call("periodic-test", 0.01, 0.1, 30, 15, TIME),
    call("periodic-test", 0.01, 0.02, 0.1, 30, 15, 0.05, 2, '<bool value="true"/>', 0.9, 0.03, TIME),
    call("periodic-test", 0.01, 0.02, 0.1, 30, 9, 0.05, 2, '<bool value="false"/>', 0.9, 0.03, TIME),
]
GROUPS = [
    group("beta-factor", 0.1, 0.2).replace("<factors>", "").replace("</factors>", ""),
    group("MGL", call("exponential", 0.002, TIME), 0.2, 0.3),
    group("alpha-factor", call("GLM", 0.1, 0.01, 0.05, TIME), 0.9, 0.05, 0.03, 0.02),
    group("phi-factor", 0.1, 0.7, 0.2, 0.06, 0.04),
]


@pytest.mark.parametrize("name", EVENTS)
def test_an_event_has_the_probability_of_its_expression(written, name):
    expression, expected = EVENTS[name]
    system = load(written(document(refs("A"), A=expression)))
    assert solve(system).unavailability_at(100) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (call("nand", refs("AB")), 0.98),
        (call("nor", refs("AB")), 0.72),
        (call("iff", refs("AB")), 0.74),
        (call("imply", refs("AB")), 0.92),
        (call("and", refs("A"), call("or", call("not", refs("B")), '<constant value="false"/>')), 0.08),
        (f'<cardinality min="1" max="2">{refs("ABC")}</cardinality>', 1 - 0.36 - 0.01),
    ],
)
def test_connectives(written, formula, expected):
    assert solve(load(written(document(formula, A=0.1, B=0.2, C=0.5)))).unavailability == pytest.approx(expected)


def test_a_common_cause_is_a_member_of_cut_sets(written):
    system = load(written(document(call("and", refs("ABC")), GROUPS[0])))
    assert cuts(system).cuts == [("[A B C D]",), ("[A]", "[B]", "[C]")]
    assert solve(system).unavailability == pytest.approx(0.02 + 0.98 * 0.08**3)


def test_private_names_are_found_in_their_own_container_or_by_their_path(written):
    inner = f'<define-gate name="top">{refs("A")}</define-gate><define-basic-event name="A"><float value="0.5"/>'
    more = f'<define-fault-tree name="U"><define-component name="c" role="private">{inner}</define-basic-event>'
    text = document(
        call("and", refs("A"), '<gate name="U.c.top"/>'), f"{more}</define-component></define-fault-tree>", A=0.1
    )
    assert cuts(load(written(text))).cuts == [("A", "U.c.A")]


def test_of_several_top_events_the_first_is_taken_with_a_warning(written):
    more = f'<define-fault-tree name="U"><define-gate name="other">{refs("B")}</define-gate></define-fault-tree>'
    path = written(document(refs("A"), more, A=0.1, B=0.2))
    with pytest.warns(StateSpaceWarning, match="2 top events.*other.*--down"):
        assert solve(load(path)).unavailability == pytest.approx(0.1)
    assert solve(load(path, down="other")).unavailability == pytest.approx(0.2)


def test_basic_events_may_be_in_an_included_file(written, tmp_path):
    (tmp_path / "events.xml").write_text(
        '<model-data>\n<define-basic-event name="A">\n<float value="0.3"/></define-basic-event></model-data>'
    )
    assert solve(load(written(document(refs("A"), '<include file="events.xml"/>')))).unavailability == 0.3
    for name, words in (("t.xml", "by itself"), ("../events.xml", "does not lie in the model's folder")):
        with pytest.raises(ModelError, match=words):
            load(written(document(refs("A"), f'<include file="{name}"/>')))


def test_tested_events_have_an_exact_mean_over_time(written):
    tested = {name: call("periodic-test", 1e-4, every, 0, TIME) for name, every in (("A", 720), ("B", 1440))}
    result = solve(load(written(document(call("or", refs("AB")), **tested))))
    expected = 1 - life(0.144) / 0.144 * (1 + math.exp(-0.072)) / 2
    assert (result.unavailability, result.solver) == (pytest.approx(expected, rel=1e-7), "regenerative")
    assert (result.unavailability_at(2880), result.warnings) == (pytest.approx(life(0.216), rel=1e-7), ())


@pytest.mark.parametrize("names", ["A", "AB", "ABC"])
def test_tested_events_are_within_their_stated_error_also_just_after_a_test(written, names):
    tested = dict.fromkeys(names, call("periodic-test", 1e-3, 720, 0, TIME))
    result, order = solve(load(written(document(call("and", refs(names)), **tested)))), len(names)
    times = [100, 2880, 2881, 87120, 87121]
    found = zip(times, result.unavailability_at(times), result.error("unavailability_at", times), strict=True)
    for time, value, error in found:
        assert abs(value - life(1e-3 * (time % 720 or 720)) ** order) <= error <= 2e-9 * value
    mean = 1 + sum((-1) ** k * math.comb(order, k) * life(0.72 * k) / (0.72 * k) for k in range(1, order + 1))
    assert abs(result.unavailability - mean) <= result.error("unavailability") <= 1e-9 * mean


def test_deviates_are_parameters_that_uncertainty_samples(written):
    deviate = call("lognormal-deviate", 1e-3, 3, 0.95)
    more = f'<model-data><define-parameter name="p-1">{deviate}</define-parameter></model-data>'
    system = load(written(document(refs("A"), more, A='<parameter name="p-1"/>')))
    assert solve(system.with_parameters(p_1=0.5)).unavailability == pytest.approx(0.5)
    found = uncertainty(system, samples=64, seed=1).statistics("unavailability")
    assert (found["mean"], found["95%"] / found["50%"]) == pytest.approx((1e-3, 3), rel=0.1)


@pytest.mark.parametrize("name", ["copy.yaml", "copy.json", "copy.xml"])
def test_an_export_says_that_it_keeps_only_the_means_of_deviates(written, tmp_path, name):
    system = load(written(document(refs("A"), A=call("beta-deviate", 1, 3))))
    with pytest.warns(StateSpaceWarning, match=r"only the means of the random deviates are written \(A_deviate\)"):
        export(system, tmp_path / name)
    assert solve(load(tmp_path / name)).unavailability == pytest.approx(0.25)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_read_the_same(written, encoding):
    text = document(call("or", refs(["Ölpumpe", "B"])), Ölpumpe=0.1, B=0.2)
    expected = load(written(text))
    assert load(written(text.replace("\n", "\r\n").encode(encoding))) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (document(call("or", refs("A"), '<gate name="top"/>'), A=0.1), "t.xml:4: gate 'top': it is its own input"),
        (document(call("or", refs(["A", "Ab"])), A=0.1), "t.xml:5: gate 'top': unknown basic event 'Ab'. Did you mean"),
        (document(f'<atleast min="2">{refs("ABA")}</atleast>', A=0.1, B=0.1), "t.xml:4: gate 'top': 'A' stands twice"),
        (document(f'<atleast min="3">{refs("AB")}</atleast>', A=0.1, B=0.1), "t.xml:5: .*can never hold"),
        (document(call("not", refs("AB")), A=0.1, B=0.1), "t.xml:5: gate 'top': not takes exactly 1 input"),
        (document(refs("A"), '<define-event-tree name="E"/>', A=0.1), "t.xml:8: event trees"),
        (document(refs("A"), '<define-substitution name="E"/>', A=0.1), "substitutions"),
        (document(refs("A"), A=1.5), "basic event 'A': a probability must be from 0 to 1"),
        (document(refs("A"), A="<float value='0,1'/>"), "with a point for decimals"),
        (document(refs("A"), A=call("sqrt", TIME)), "<sqrt> of the mission time is not supported"),
        (document(refs("A"), group("MGL", 0.1, 0.1, 0.1, 0.1, 0.1)), "one factor for each level from 2 to at most 4"),
        (document(refs("A"), GROUPS[0], A=0.1), "'A' is defined twice"),
        ('<!DOCTYPE a [<!ENTITY x "y">]><opsa-mef/>', "DOCTYPE"),
        ("<opsa-mef>\n<and>", "t.xml:2: this is not valid XML"),
        ("<graphml/>", "extension .graphml"),
    ],
)
def test_faults_are_refused_with_their_line(written, text, words):
    with pytest.raises(ModelError, match=words):
        load(written(text))


def test_an_oversized_file_is_refused(written):
    with pytest.raises(TooLargeError):
        load(written("<opsa-mef>" + "<a/>" * 1_100_000))


def static_models():
    a, b, c, d, e = (Component(name, **REPAIRED) for name in ("P-1.a", "2nd unit", "top", "d", "e"))
    worn = Component("worn", count=3, wear={"O -> F": "weibull(shape=2, scale=150)"})
    hidden = Component("hidden", wear={"O -> H": "exponential(rate=0.01)"}, repair=REPAIRED["repair"], down=["H", "F"])
    links = {"s -> x": a, "s -> y": b, "x <-> y": c, "x -> t": d, "y -> t": e}
    yield System(series(k_of_n(2, worn), k_of_n(2, a, b, series(a, c))))
    yield System(network=Network(links, source="s", sink="t"))
    yield System(components=[d, e, worn], up="worn.down + d.down < 2 or not e.up and d.up")
    yield System(series(hidden, d), policies=[ProofTest(every=30, reveals="H -> F", members=["hidden"])])
    yield from (RandomTree(seed, coherent=seed % 2 == 0).system() for seed in range(6))


@pytest.mark.parametrize("system", list(static_models()))
def test_an_export_reads_back_with_the_same_probability(tmp_path, system):
    export(system, tmp_path / "t.xml")
    expected = solve(system).unavailability_at(100)
    assert solve(load(tmp_path / "t.xml")).unavailability_at(100) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (System(components={"a": REPAIRED, "b": REPAIRED}, policies=[Crews(1)]), "cannot hold crews"),
        (System(standby("a", "b"), components={"a": REPAIRED, "b": REPAIRED}), "a standby block"),
        (System(components={"a": {**REPAIRED, "wear": {"O -> F": "weibull(shape=2, scale=9)"}}}), "a: .*no expression"),
    ],
)
def test_what_is_not_static_is_not_exported(tmp_path, system, words):
    with pytest.raises(ModelError, match=words):
        export(system, tmp_path / "t.xml")


@pytest.mark.slow
@needs_scram
class TestAgainstScram:
    @pytest.mark.parametrize("system", list(static_models()))
    def test_scram_reads_an_export_and_agrees(self, tmp_path, system):
        export(system, tmp_path / "t.xml")
        assert scram(tmp_path / "t.xml", 100)[0] == pytest.approx(solve(system).unavailability_at(100), rel=1e-5)

    @pytest.mark.parametrize("seed", range(30))
    def test_random_trees(self, tmp_path, seed):
        system = RandomTree(seed, events=30, gates=25, coherent=seed % 2 == 0).system()
        export(system, tmp_path / "t.xml")
        found = solve(system).unavailability_at(0.5), cuts(system, top=0).count
        assert found == pytest.approx(scram(tmp_path / "t.xml", 0.5), rel=1e-5)

    @pytest.mark.parametrize("expression", [*(EVENTS[name][0] for name in EVENTS if name != "beta"), *TESTED])
    def test_events(self, written, expression):
        path = written(document(refs("A"), A=expression))
        assert solve(load(path)).unavailability_at(100) == pytest.approx(
            scram(path, 100)[0], rel=1e-3 if "e-14" in expression else 1e-5
        )

    @pytest.mark.parametrize("more", GROUPS)
    def test_common_cause_groups_and_their_export(self, written, more):
        system = load(path := written(document(f'<atleast min="3">{refs("ABCD")}</atleast>', more)))
        found = solve(system).unavailability_at(100), cuts(system, top=0).count
        assert found == pytest.approx(scram(path, 100), rel=1e-5)
        export(system, path)
        assert found == pytest.approx(scram(path, 100), rel=1e-5)


def test_events_without_a_probability_have_cut_sets_and_a_drawing_but_no_solution(written, tmp_path):
    bare = call("model-data", *(f'<define-basic-event name="{name}"/>' for name in "AC"))
    model = load(written(document(call("or", refs("A"), call("and", refs("BC"))), bare, B=0.1)))
    found = cuts(model, at=10)
    assert (found.cuts, found.by_order) == ([("A",), ("B", "C")], [1, 1])
    assert [row[2] for row in found.rows] == [None, None]
    draw_structure(model, tmp_path / "tree.svg")
    assert (tmp_path / "tree.svg").read_text(encoding="utf-8").count("p = ") == 1
    for refused in (solve, System.generate, System.to_yaml, lambda each: export(each, tmp_path / "copy.xml")):
        with pytest.raises(ModelError, match=r"no probability is given for 'A', 'C'.*'cuts' work.*<float"):
            refused(model)
