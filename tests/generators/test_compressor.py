"""The compressor of Kumar, Kumar, Singh and Soni (2021), against that paper's Table 1."""

from reference import CASES

from statespace import Exponential, Parameter, Weibull
from statespace.generators import Component, HaltWhenDown, Opportunistic, System, load, series

TABLE_1 = {
    1: ("OOO", (2, 4, 9)),
    2: ("OOD", (3, 5, 10)),
    3: ("OOF", (1,)),
    4: ("ODO", (5, 7, 12)),
    5: ("ODD", (6, 8, 13)),
    6: ("ODF", (4,)),
    7: ("OFO", (1,)),
    8: ("OFD", (2,)),
    9: ("DOO", (17, 12, 10)),
    10: ("DOD", (18, 13, 11)),
    11: ("DOF", (9,)),
    12: ("DDO", (19, 15, 13)),
    13: ("DDD", (20, 16, 14)),
    14: ("DDF", (12,)),
    15: ("DFO", (9,)),
    16: ("DFD", (10,)),
    17: ("FOO", (1,)),
    18: ("FOD", (2,)),
    19: ("FDO", (4,)),
    20: ("FDD", (5,)),
}


def letters(state):
    return state["LPC"] + state["IC"] + state["HPC"]


def test_states_and_transitions_match_the_table_one_for_one():
    graph = load(CASES / "compressor.yaml").generate()
    assert sorted(map(letters, graph)) == sorted(state for state, _ in TABLE_1.values())
    printed = [(state, TABLE_1[target][0]) for state, targets in TABLE_1.values() for target in targets]
    assert sorted((letters(source), letters(target)) for source, target in graph.edges()) == sorted(printed)
    assert all(up == ("F" not in letters(state)) for state, up in graph.nodes(data="up"))


def test_python_builds_the_same_graph_as_the_file():
    def stage(name, shape, wear_in, wear_out):
        wear = {"O -> D": Weibull(shape=shape, scale=wear_in), "D -> F": Weibull(shape=shape, scale=wear_out)}
        return Component(name, wear=wear, repair={"F -> O": Exponential(mean=Parameter("mttr", 600))})

    stages = stage("LPC", 2.5, 16000, 6776), stage("IC", 1.2, 6000, 4000), stage("HPC", 3.78, 10000, 4892)
    built = System(series(*stages), policies=[HaltWhenDown(), Opportunistic(restore="D -> O")], clocks="restart")
    read = load(CASES / "compressor-opportunistic.yaml")
    assert list(built.generate().edges(data=True)) == list(read.generate().edges(data=True))
