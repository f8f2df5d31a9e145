"""The stock and the lead time in an equipment list."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from statespace import ModelError, StateSpaceWarning
from statespace.generators import Component, Crews, Spares, System, load, parallel
from statespace.solvers import solve

HEADER = "Tag,Group,Required,MTTF (h),MTTR (h),Spares in stock,Lead time (days),Spare part"
PUMPS = f"{HEADER} // P-1A,pumps,1,900,100,1,10,seal // P-1B,pumps,,900,100,,,Seal"


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


@pytest.fixture
def plant(tmp_path):
    def plant(text, **keys):
        (path := tmp_path / "plant.csv").write_text(text.replace(" // ", "\n") + "\n", encoding="utf-8")
        return System(equipment=path, **keys) if keys else load(path)

    return plant


def pumps(*policies):
    laws = {"wear": {"O -> F": "exponential(mean=900)"}, "repair": {"F -> O": "exponential(mean=100)"}}
    return solve(System(parallel(Component("a", **laws), Component("b", **laws)), policies=policies)).unavailability


def spares(stock, **keys):
    return Spares(stock=stock, lead_time="exponential(mean=240)", **keys)


@pytest.mark.parametrize(
    "text",
    [
        "Tag,MTTF,MTTR,Stock,Lead time (days) // P,900,100,0,10",
        "Tag,MTTF,MTTR,Spares,Delivery time // P,900,100,none,10 d",
        "Tag;MTTF;MTTR;Qty on hand;Spares lead time [wk] // P;900;100;0;10/7",
        "Tag,MTTF,MTTR,Stock level,Lead time // ,h,h,,days // P,900,100,0,10 // T,0,0,1,",
    ],
)
def test_without_a_spare_the_lead_time_adds_to_each_repair(plant, text):
    assert solve(plant(text)).unavailability == close(340 / 1240)


def test_one_spare_agrees_with_its_chain(plant):
    # Up with 0 and 1 orders, in repair with 0 and 1, and waiting with 2.
    rates = np.zeros((5, 5))
    rates[[0, 1], [3, 4]], rates[[2, 3], [0, 1]], rates[[1, 3, 4], [0, 2, 3]] = (
        1 / 900,
        1 / 100,
        np.array([1, 1, 2]) / 240,
    )
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(5)])
    down = np.linalg.solve(balance, np.eye(5)[4])[2:].sum()
    assert solve(plant(f"{HEADER} // P,,,900,100,1,10,")).unavailability == close(down)


def test_rows_with_one_part_share_its_stock(plant):
    assert solve(plant(PUMPS)).unavailability == close(pumps(spares(1)))
    copies = plant("Tag,Redundancy,MTTF,MTTR,Stock,Lead time (d) // P-1,2x100%,900,100,1,10")
    assert solve(copies).unavailability == close(pumps(spares(1)))
    apart = plant(PUMPS.replace(",,Seal", "1,10,other"))
    assert solve(apart).unavailability == close(pumps(spares(1, members=["a"]), spares(1, members=["b"])))


def test_a_stock_may_be_a_parameter_and_is_kept_in_copies_of_the_model(plant, read):
    system = plant(PUMPS.replace("1,10", "kept,10"), parameters={"kept": 0}, time_unit="d").with_parameters(kept=2)
    for each in (system, pickle.loads(pickle.dumps(system)), read("saved.yaml", system.to_yaml())):
        assert solve(each).unavailability == close(pumps(spares(2)))
    assert solve(replace(system, policies=[Crews(1)])).unavailability == close(pumps(spares(2), Crews(1)))


@pytest.mark.parametrize("members", [None, ["pumps"]])
def test_the_policy_of_a_model_decides_over_the_list(plant, members):
    result = solve(plant(PUMPS, policies=[spares(3, members=members)]))
    assert result.unavailability == close(pumps(spares(3)))
    assert any("not the list's stock" in each for each in result.assumptions)
    with pytest.raises(ModelError, match="covers only some"):
        plant(PUMPS, policies=[spares(3, members=["P-1A"])])


@pytest.mark.parametrize("header", ["Spares", "Lead time (working days)"])
def test_one_column_without_the_other_is_warned_of(plant, header):
    with pytest.warns(StateSpaceWarning, match="no repair waits for a part"):
        assert solve(plant(f"Tag,MTTF,MTTR,{header} // P,900,100,2")).unavailability == close(0.1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER} // P,,,900,100,,10, // Q,,,900,100,1,10,", "F2: 'P' has a lead time, but no stock"),
        (f"{HEADER} // P,,,900,100,1,, // Q,,,900,100,1,10,", "G2: 'P' has spares in stock, but no lead time"),
        (f"{HEADER} // P,,,900,100,1.5,10,", "F2: a stock must be a whole number"),
        (f"{HEADER} // P,,,900,100,1,8-12,", "G2: '8-12' could be a range"),
        (f"{HEADER} // P,,,900,100,1,10,x // Q,,,900,100,2,10,x", "F3: row 2 has the same spare part, but another"),
        (f"{HEADER} // P-1A,,,900,100,1,10, // P-1B,,,900,100,1,10,", "F2: .* or shared with 'P-1B'"),
        (f"{HEADER} // east,g,1,900,100,1,10, // west,g,,900,100,,,", "F2: .* or shared with 'west'"),
        ("Tag,MTTF,MTTR,Stock,Lead time // P,900,100,1,30", "E2: 'Lead time' names no unit"),
        ("Tag,MTTF,MDT,Stock,Lead time (d) // P,900,100,1,30", "C1: 'MDT' may include the wait"),
    ],
)
def test_what_is_ambiguous_is_refused(plant, text, message):
    with pytest.raises(ModelError, match=f"cell {message}"):
        plant(text)
