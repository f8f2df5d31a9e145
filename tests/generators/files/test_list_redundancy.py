"""The redundancy column of an equipment list. Each unit here is up with the chance 0.9, unless its row differs."""

import math

import pytest

from statespace import ModelError
from statespace.solvers import solve

pytestmark = pytest.mark.filterwarnings("error::statespace.StateSpaceWarning")


def at_least(needed, size):
    return sum(math.comb(size, k) * 0.9**k * 0.1 ** (size - k) for k in range(needed, size + 1))


@pytest.fixture
def plant(read):
    return lambda text: read("plant.csv", text.replace(" // ", "\n") + "\n")


@pytest.mark.parametrize(
    ("header", "cell", "quantity", "needed", "size"),
    [
        ("Redundancy", "2oo3", 3, 2, 3),
        ("Redundancy", "1OO2", "", 1, 2),
        ("Redundancy (MooN)", "2 of 3", "", 2, 3),
        ("Configuration", "2-out-of-4", 4, 2, 4),
        ("Config.", "2 x 100 %", "", 1, 2),
        ("Arrangement", "3x50%", 3, 2, 3),
        ("Arrangement", "3x33%", 3, 3, 3),
        ("Arrangement", "52x2%", 52, 50, 52),
        ("Sparing", "N+1", 4, 3, 4),
        ("Voting logic", "2oo2", "", 2, 2),
        ("Voting", "1oo2", "", 1, 2),
        ("Redundancy", "2+1", "", 2, 3),
        ("Redundancy", "2N", 2, 1, 2),
        ("Redundancy", "2/3", 3, 2, 3),
        ("Redundancy", "None", 2, 2, 2),
        ("Redundancy", "Simplex", "", 1, 1),
        ("Configuration", "vertical", 2, 2, 2),
    ],
)
def test_a_row_is_a_k_of_n_block(plant, header, cell, quantity, needed, size):
    system = plant(f"Tag,Qty,{header},MTTF,MTTR // P-1,{quantity},{cell},900,100 // V-2,1,,900,100")
    assert solve(system).availability == pytest.approx(0.9 * at_least(needed, size), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "availability"),
    [
        ("Tag,Redundancy,MTTF,MTTR // P-1A,2x100%,900,100 // P-1B,2x100%,400,100", 0.98),
        ("Tag,Qty,Redundancy,MTTF,MTTR // Pump A,1,N+1,900,100 // Pump B,1,N+1,400,100", 0.98),
        ("Tag,Group,Redundancy,MTTF,MTTR // east,g,1oo2,900,100 // west,g,,400,100", 0.98),
        ("Tag,Redundancy,MTTF,MTTR // P-1,2x100%,900,100 // E-2,2x100%,400,100", 0.99 * 0.96),
        ("Tag,Redundancy,MTTF,MTTR // P-1A,series,900,100 // P-1B,series,400,100", 0.72),
        ("Tag,Group,Required,Redundancy,MTTF,MTTR // P-1A,g,1,1x100%,900,100 // P-1B,g,,1x100%,400,100", 0.98),
        ("Tag,Qty,Required,Redundancy,MTTF,MTTR // P-1,2,1,duty/standby,900,100", 0.99),
        ("Tag,Qty,Required,Redundancy,Capacity,MTTF,MTTR // P-1,2,1,2x50%,50,900,100", 0.99),
    ],
)
def test_rows_and_columns_together(plant, text, availability):
    assert solve(plant(text)).availability == pytest.approx(availability, rel=1e-12)


def test_the_output_says_what_was_inferred(plant):
    system = plant("Tag,Redundancy,MTTF,MTTR // P-1A,1oo2,900,100 // P-1B,1oo2,900,100 // LT-2,2oo3,900,100")
    said = " ".join(solve(system).assumptions)
    for words in ("form groups: P-1A and P-1B.", "quantity of: LT-2 (3).", "redundancy is active"):
        assert words in said


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("P-1,2,,2oo3,900,100", "says 2oo3, but the row or its group has 2"),
        ("P-1,1,,2x100%,900,100", "says 2x100%, but the row or its group has 1"),
        ("P-1,,,N+1,900,100", "group has 1. Give the number of units"),
        ("P-1,4,,2N,900,100", "group has 4"),
        ("P-1,,,1/2,900,100", "group has 1"),
        ("P-1,2,,3oo2,900,100", "from 1 to all"),
        ("P-1,2,,0oo2,900,100", "from 1 to all"),
        ("P-1,2,,2x40%,900,100", "from 1 to all"),
        ("P-1,3,1,2oo3,900,100", "requires 2 here, but 1 in row 2, under 'Required'"),
        ("P-1,2,1,2x50%,900,100", "requires 2 here, but 1"),
        ("P-1,2,1,no,900,100", "requires 2 here, but 1"),
        ("P-1A,,,1x100%,900,100 // P-1B,,,1x100%,400,100", "either could be the other's spare"),
        ("P-1,2,,yes,900,100", "does not say how many units must work"),
        ("P-1,2,,1,900,100", "does not say how many units must work"),
        ("P-1,2,,Duty/standby,900,100", "whether a unit on standby can fail"),
        ("P-1A,,,1oo2,900,100 // P-1B,,,,400,100", "could be 2 units, or one of them with 'P-1B'"),
        ("P-1A,,,2oo3,900,100 // P-1B,,,2oo3,400,100", "could be 3 units"),
        ("LT-1,,,1oo2,900,100 // LT-2,,,1oo2,400,100", "could be 2 units"),
        ("east,,,1oo2,900,100 // west,,,1oo2,900,100", "could be 2 units"),
        ("P-1A,2,,1oo2,900,100 // P-1B,2,,1oo2,900,100", "this row's units, or the rows of 'P-1' together"),
    ],
)
def test_what_is_ambiguous_or_contradictory_is_refused(plant, rows, message):
    with pytest.raises(ModelError, match=f"plant.csv:2: cell D2: .*{message}"):
        plant(f"Tag,Qty,Required,Redundancy,MTTF,MTTR // {rows}")


def test_tags_that_list_their_units_are_votes_of_their_own(plant):
    rows = " // ".join(f"PT-20{n}A/B/C,2oo3,900,100" for n in range(3))
    assert solve(plant(f"Tag,Redundancy,MTTF,MTTR // {rows}")).availability == pytest.approx(at_least(2, 3) ** 3)


def test_a_tag_that_lists_units_but_is_read_as_one_draws_a_warning(plant):
    with pytest.warns(UserWarning, match="'P-101A/B' is read as one unit, though its tag lists 2"):
        plant("Tag,MTTF,MTTR // P-101A/B,900,100")
    plant("Tag,Qty,MTTF,MTTR // P-101A/B,1,900,100 // Card I/O,,900,100")
