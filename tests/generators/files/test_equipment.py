"""Equipment lists as engineers keep them, in CSV, workbooks and DataFrames."""

import io
import math

import openpyxl
import pandas as pd
import pytest
from reference import CASES

from statespace import ModelError, StateSpaceWarning
from statespace.generators import load
from statespace.solvers import solve

# In each, P-101A fails twice a year and takes 12 hours to repair.
ONE_PUMP = """\
tag,mttf,mttr // P-101A,4380,12
Tag No.,Description,MTBF (h),MTTR (h) // P-101A,"Pump, feed",4380,12
TAG NUMBER;MTBF [years];MTTR [days] // P-101A;0,5;0,5
Equipment Tag,Failure rate (per year),MTTR [h] // P-101A,2,12
Tag,λ (FIT),MTTR // P-101A,228310.502283105,12
Tag,FIT,Repair time (min) // P-101A,228310.502283105,720
Tag,λ (/h),μ (/h) // P-101A,2/8760,1/12
Tag,Failure Rate λ (fpmh),Repair rate (per day) // P-101A,228.310502283105,2
Tag,Failures per year,Hours to repair // P-101A,2,12
Tag,Failures/10^6 hrs,Mean Time To Repair (MTTR) (hrs) // P-101A,228.310502283105,12
Tag,Failure rate (×10⁻⁶/h),MDT (h) // P-101A,228.310502283105,12
Tag,Failure rate (%/1000 h),Mean down time in hours // P-101A,22.8310502283105,12
Tag,Failure rate (f/yr),Avg. repair time (h) // P-101A,200%,12
Item,Equipment,Critical failure rate (per 10⁶ hours),Active rep. hrs,Repair (manhours) // 1,P-101A,228.310502283105,12,40
Taxonomy no,Tag,Failure rate (per 10^6 h),,,,Active rep. hrs // ,,Lower,Mean,Upper,SD, // 1.3.1,P-101A,9,228.310502283105,700,80,12
Equipment,Functional Location,Planner group,MTBR,MTBF (H),MTTR (H) // 10004711,P-101A,M01,9,4380,12
Functional loc.,Description,MeanTimeBetweenFailures,Un.,MeanTimeToRepair,Un. // P-101A,Pump,182.5,DAY,12,H
Asset ID,MTBF,MTBF unit,MTTR,MTTR unit,UoM // P-101A,6,months,12,hours,EA
Name,MTTF,MTTR,Time unit // P-101A,182.5,0.5,d
Component,MTTF_hours,MTTR_hours // P-101A,4380,12
Unit,MTTF Hr,MTTR Hr,Last failure date // P-101A,4380,12,2024-01-05
ID,Tag,MTTFYears,MTTRHours // 7,P-101A,0.5,12
Tag,MTTF / yr,MTTR / h // P-101A,0.5,12
Tag,"MTBF, days","MTTR, h",MTBF source // P-101A,182.5,12,OREDA
Tag,MTBF,MTTR // P-101A,6 months,0.5 d
Tag,Failure rate,MTTR // P-101A,2/yr,12
Tag;Failure rate;MTTR // P-101A;228,310502283105 per 1e6 h;12 h
Tag,Failure rate,MTTR // ,per year,h // P-101A,2,12
Tag,Failure rate (1/yr),MTBF (h),MTTR (h) // P-101A,2.00,4380,12
Tag,MTTF (h),MTBF (h),MTTR (h),MDT (h) // P-101A,4380,4392,12,30
Tag,MTBF (h),MTTR min,MTTR (h),MTTR max // P-101A,4380,2,12,48
Tag,"MTBF // (operating hours)","MTTR // (h)" // P-101A,4380,12
RAM study,,Rev 2 // Client:,North field //  // Tag,MTTF (h),MTTR (h) // P-101A,4380,12 // Total,4380,12 //  // Data from the vendor
,Reliability data,Maintenance data // Tag,MTTF (h),MTTR (h),Service // ,,,Feed section // P-101A,4380,12,feed
Tag,Qty,Qty required,Group,MTBF (h),Weibull shape,MTTR (h),MTTR SD (h) // P-101A,-,n/a,-,4380,-,12,N/A
Tag,MTTF (h),MTTR (h),β (%),Quality,Redundancy // P-101A,4380,12,5,high,1x100%
``` // Tag,MTTF（h）,MTTR（d） // P-101A,4380,0.5 // ```
Number,Device,Installed,Rate (per year),Repair (h),Repair (USD),Capacity loss // 7,P-101A,2019,2,12,900,high
Tag,Failure rate (10-6/h),Downtime per failure (h),Min. no. required to run // P-101A,228.310502283105,12,1
tag mttf mttr // P-101A 4.38D+03 12
"""  # noqa: E501
PLANT = """\
Tag,Qty,Group,Required,MTBF (h),MTTR (h),Capacity
P-1A,1,pumps,2,900,100,50
V-2,,,,9900,100,120
P-1B,2,pumps,,400,100,50
K-3,3,,2,900,100,60
E-4,2,,,1900,100,70
T-5,,,,0,0,500
"""
PUMPS = 0.9 * (1 - 0.2**2) + 0.1 * 0.8**2
AVAILABILITY = PUMPS * 0.99 * (0.9**3 + 3 * 0.9**2 * 0.1) * 0.95**2


def lines(text):
    return text.replace(" // ", "\n") + "\n"


def close(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def workbook(text, *merged):
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell or None for cell in line.split(",")])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize("text", ONE_PUMP.splitlines())
def test_a_list_as_engineers_head_it(read, text):
    system = read("plant.csv", lines(text))
    result = solve(system)
    assert ([each.name for each in system.components], system.time_unit) == (["P-101A"], "h")
    assert (result.mttf, result.unavailability) == close((4380, 12 / 4392))


def test_groups_copies_and_rows_in_series(read):
    assert solve(read("plant.csv", PLANT)).availability == close(AVAILABILITY)
    assert solve(read("plant.csv", PLANT.replace(",2,900,100,60", ",2oo3,900,100,60"))).availability == close(
        AVAILABILITY
    )
    assert solve(load(CASES / "equipment.csv")).unavailability == close(0.0127038737812194)


@pytest.mark.parametrize(
    "source",
    [
        lambda read: read("plant.xlsx", workbook(PLANT)),
        lambda _: load(pd.read_csv(io.StringIO(PLANT))),
        lambda _: load(pd.read_csv(io.StringIO(PLANT)).convert_dtypes().set_index("Tag")),
        lambda _: load(pd.read_csv(io.StringIO(PLANT), index_col=0).rename_axis(None)),
        lambda _: load(pd.read_csv(io.StringIO(",,,,,,\n" + PLANT))),
    ],
    ids=["workbook", "frame", "nullable", "index", "header below"],
)
def test_every_source_gives_the_same_model(read, source):
    assert source(read) == read("plant.csv", PLANT)


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    text = lines("Tag,Group,Required,MTTF,MTTR,Qty // A,pumps,1,900,100,1 // B,,,900,,")
    assert solve(read("plant.xlsx", workbook(text, "B2:B3", "C2:C3", "E2:E3"))).unavailability == close(0.01)
    with pytest.raises(ModelError, match="cell F3: this cell is merged"):
        read("plant.xlsx", workbook(text, "E2:E3", "F2:F3"))
    with pytest.warns(StateSpaceWarning, match="plant.csv:3: 'P-1B' has no group"):
        read("plant.csv", lines("Tag,Group,Required,MTTF,MTTR // P-1A,pumps,1,900,100 // P-1B,,,900,100"))


@pytest.mark.parametrize("columns", ["Shape,MTTR (d),MTTR SD", "β,MTTR (d),Std. dev. (d)"])
def test_a_shape_and_a_deviation_keep_the_means(read, columns):
    system = read("plant.csv", lines(f"Tag,Failure rate (per year),{columns} // P,2,2,0.5,0.25"))
    [[wear]], [[repair]] = system.components[0].wear.values(), system.components[0].repair.values()
    assert (wear.after.name, wear.after.numbers) == ("weibull", {"shape": 2, "scale": close(8760 / math.sqrt(math.pi))})
    assert str(repair.after) == "lognormal(mean=12, sd=6)"
    assert solve(system).unavailability == close(12 / 4392)


def test_the_output_says_how_the_list_was_read(read):
    text = PLANT.replace("\n", ",x\n").replace("Capacity,x", "Capacity,Service").replace("MTTR (h)", "MTTR")
    said = " ".join(solve(read("plant.csv", text)).assumptions)
    for words in (
        "'MTBF (h)' is read as the mean up time",
        "never fails: T-5.",
        "passed over: 'Service'.",
        "'MTTR' are",
    ):
        assert words in said


def test_a_vague_header_is_judged_by_its_cells(read):
    result = solve(read("plant.csv", lines("Tag,Number,MTTF,MTTR // A,2,900,100 // B,2,900,100")))
    assert result.availability == close(0.9**4)
    assert "'Number' is read as the column 'quantity'." in result.assumptions


def test_copies_keep_clear_of_other_tags(read):
    system = read("plant.csv", lines("tag,mttf,mttr,qty,required // P-1,900,100,2,1 // P-11,400,100,,"))
    assert list(system.generate(counting=False).graph["initial"].parts) == ["P-1#1", "P-1#2", "P-11"]
    assert solve(system).availability == close(0.99 * 0.8)


def test_tags_stay_text(read):
    tags = ["007", "1e3", "no", "2024-01-05", "NA", "=A1"]
    system = read("plant.csv", "tag,mttf,mttr\n" + "".join(f"{tag},900,100\n" for tag in tags))
    assert [each.name for each in system.components] == tags


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tag,Failure rate (per year),MTTR // P,2,8", r"1: cell C1: 'MTTR' names no unit.*'MTTR \(h\)'"),
        ("All times in days // Tag,MTTF,MTTR // P,200,1", r"2: cell B2: 'MTTF' names no unit.*'in days'"),
        ("Tag,Failure rate (per 106 h),MTTR (h) // P,2,8", r"1: cell B1: 'per 106 h' is no unit"),
        ("Tag,MTBF (per year),MTTR (h) // P,2,8", r"1: cell B1: .*holds times"),
        ("Tag,MTBF (h),MTBF (yr),MTTR (h) // P,8760,1,8", r"1: cell C1: .*given twice.*columns"),
        ("Tag,MTBF,Fix // P,900,8", r"1: the table needs a column 'mttr' or 'repair rate'"),
        ("Thing,MTBF,MTTR // P,900,8", r"1: the table needs a column 'tag'"),
        ("Tag,MTBF,MTTR,Quantiy // P,900,8,2", r"1: cell D1: .*Did you mean 'quantity'"),
        ("Tag,MTBF (h),Failure rate (1/h),MTTR // P,900,0.002,8", r"2: cell C2: the row has both"),
        ("Tag,MTBF,MTTR,Beta // P,900,8,0.1", r"2: cell D2: .*Weibull shape, or the share"),
        ("Tag,MTBF,MTTR // P,900,", r"2: cell C2: 'P' has nothing under 'MTTR'"),
        ("Tag,MTBF,MTTR // P,0,8", r"2: cell B2: 'P' has 0 under 'MTBF'"),
        ("Tag,MTBF,MTTR // P,n/a,n/a", r"2: cell B2: 'n/a' is not a number"),
        ("Tag,MTBF,MTTR // P,-900,8", r"2: cell B2: .*not negative"),
        ("Tag,MTBF,MTTR // P,2/yr,8", r"2: cell B2: 'MTBF' must be a time"),
        ('Tag,MTBF,MTTR // P,"9,000",8', r"2: cell B2: '9,000' is ambiguous"),
        ("Tag,MTBF,MTTR // P,900,8,5", r"2: cell B2: .*900,8 may be one number"),
        ("Tag,MTBF,MTTR // P,900,8 // Q;900;8", r"3: cell A3: the whole row"),
        ("Tag,MTBF,MTTR // P,900,8 // P,800,8", r"3: cell A3: the tag 'P' is in row 2 too"),
        ("Tag,MTBF,MTTR // P,900,8 // ,800,8", r"3: cell A3: the tag is missing"),
        ("A,900,8 // Tag,MTBF,MTTR // P,900,8", r"1: this row looks like equipment"),
        ("Tag,MTBF,MTTR", r"1: the table has no rows"),
        ("Tag,MTBF,MTTR,Qty // P,900,8,1.5", r"2: cell D2: 'quantity' must be a whole number"),
        ("Tag,MTBF,MTTR,Qty // P,900,8,1e9", r"2: cell D2: .*from 1 to 10,000"),
        ("Tag,MTBF,MTTR,Qty,Required // P,900,8,2,3", r"2: cell E2: 'required' must be .* from 1 to 2"),
        ("Tag,MTBF,MTTR,Voting,Qty // P,900,8,1oo2,1", r"2: cell D2: it says 1oo2, but .* has 1"),
        ("Tag,MTBF,MTTR,Group,k // P,900,8,g,1 // Q,900,8,g,2", r"3: cell E3: .*requires 2 here, but 1 in row 2"),
        ("Tag,MTBF,MTTR,Group,k,n // P,900,8,g,1,2 // Q,900,8,g,1,2", r"2: cell F2: 'n' could be"),
        ("Tag,MTBF,MTTR,Group // P,900,8,Feed // Q,900,8,feed.", r"3: cell D3: .*differ only in their spelling"),
        ("Tag,MTBF,MTTR,Capacity // P,900,8,-5", r"2: cell D2: .*not negative"),
    ],
)
def test_a_faulty_list_is_refused_with_its_cell(read, text, message):
    with pytest.raises(ModelError, match="plant.csv:" + message):
        read("plant.csv", lines(text))


def test_a_faulty_frame_is_refused_with_its_row_and_column():
    with pytest.raises(ModelError, match="the DataFrame, row 1: column 'mttr': 'B' has nothing"):
        load(pd.DataFrame({"tag": ["A", "B"], "mttf": [900, 800], "mttr": [8, None]}))


def test_a_frame_may_hold_durations_or_transitions():
    listed = pd.DataFrame({"tag": [101], "mttf": [900.0], "mttr": [pd.Timedelta(hours=100)]})
    table = pd.DataFrame({"Source": ["a", "b"], "Target": ["b", "a"], "mean": [900, 100], "Down?": [False, True]})
    assert [solve(load(frame)).unavailability for frame in (listed, table)] == close([0.1, 0.1])


def test_a_small_list_is_no_matrix_and_a_matrix_no_list(read):
    with pytest.raises(ModelError, match="needs a column 'tag'"):
        read("plant.csv", lines("Thing,MTBF,MTTR // A,900,8 // B,800,8"))
    matrix = read("q.csv", lines("name,lambda,repair // lambda,0,2 // repair,8,0"), down="repair")
    assert solve(matrix).unavailability == close(0.2)


def listed_units(**columns):
    return pd.DataFrame({"tag": ["P"], "mttf": [900], "mttr": [100]} | {key: [cell] for key, cell in columns.items()})


@pytest.mark.parametrize(
    ("cell", "size", "needed"),
    [("2x100%", 2, 1), ("3 X 50 %", 3, 2), ("4\u00d733%", 4, 3), ("2x60%", 2, 2), ("N+1", 3, 2), ("n + 2", 3, 1)],
)
def test_a_configuration_says_how_many_are_required(cell, size, needed):
    up = sum(math.comb(size, k) * 0.9**k * 0.1 ** (size - k) for k in range(needed, size + 1))
    assert solve(load(listed_units(qty=size, required=cell))).availability == pytest.approx(up, rel=1e-12)


@pytest.mark.parametrize(("cell", "size"), [("3x50%", 1), ("N+1", 1), ("2x100%", 3)])
def test_a_configuration_must_agree_with_the_quantity(cell, size):
    with pytest.raises(ModelError, match=f"but the row or its group has {size}"):
        load(listed_units(qty=size, required=cell))


@pytest.mark.parametrize(("cell", "size"), [("2x100%", 2), ("2oo3", 1), ("N+1", 2)])
def test_redundancy_in_a_column_that_is_not_read_is_warned_of(cell, size):
    with pytest.warns(StateSpaceWarning, match="no redundancy.*under 'Remarks'.*Head it 'redundancy'"):
        load(listed_units(qty=size, Remarks=cell))


@pytest.mark.filterwarnings("error::statespace.StateSpaceWarning")
def test_other_columns_that_agree_or_say_something_else_are_not_warned_of():
    load(listed_units(qty=2, required=1, Configuration="2x100%"))
    load(listed_units(qty=2, Configuration="2x50%", Size="3/4", Sheet="1 of 2"))


def test_not_applicable_says_how_to_write_an_item_that_never_fails():
    with pytest.raises(ModelError, match="empty if it never fails"):
        load(listed_units(mttf="n/a", mttr="n/a"))
