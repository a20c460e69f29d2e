import math

import pandas as pd
import pytest

from denv import InputError, envelope, from_data, read_table
from soundness.oracles import real_data

REMARKS = "date;remark;nitrate\n2021-03-01;;2\n2021-04-01;<;1\n2021-05-01;;3\n2021-06-01;<;2\n"
FLAGS = '"",Pb,PbCen,Site\n1,10,TRUE,n\n2,2,FALSE,n\n3,NA,NA,s\n4,20,TRUE,s\n5,4,FALSE,s\n'


def test_a_column_of_remarks(read):
    for found in (read(REMARKS), read(REMARKS, "nitrate"), read(REMARKS, 2, non_detect="remark")):
        assert found.mean == (1.25, 2) and "flagged in 'remark'" in found.explain()
    assert read(REMARKS, "nitrate", non_detect=False).mean == (2, 2)


@pytest.mark.parametrize("heading", ["ND", "non-detect", "Not detected", "BDL"])
@pytest.mark.parametrize("yes, no", [("TRUE", "FALSE"), ("1", "0")])
def test_a_heading_that_could_be_a_non_detect_is_found_unaided(read, heading, yes, no):
    assert read(f"well,lead,{heading}\nA,4,{yes}\nB,6,{no}\n").mean == (3, 5)


@pytest.mark.parametrize("content", ["A,ND\nB,1\nC,0\n", "A,lost,ND\nB,3,4\nC,5,6\n"])
def test_a_first_value_that_is_a_non_detect_is_no_heading(read, content):
    last = content.split("\n")[0].count(",")
    with pytest.raises(InputError, match="needs its detection limit"):
        read(content, last)


@pytest.mark.filterwarnings("ignore:.*missing")
def test_censored_does_not_say_on_which_side(read):
    with pytest.warns(UserWarning, match="non_detect='PbCen'"):
        assert read(FLAGS, "Pb").mean == (9, 9)
    assert read(FLAGS, "Pb", non_detect="PbCen").mean == (1.5, 9)
    assert read(FLAGS, non_detect="PbCen").mean == (1.5, 9)


@pytest.mark.parametrize(
    "content",
    [
        "x,qualifier\n2,U\n4,J\n",
        "x,anything\n2,<\n4,=\n",
        "x,Non-Detect\n2,1\n4,0\n",
        "x,below_LOD\n2,yes\n4,no\n",
        "x,detect_flag\n2,N\n4,Y\n",
        "x,y,x_flag,y_flag\n2,1,ND,\n4,1,,ND\n",
        "q,y,q,x\n,1,U,2\nU,1,,4\n",
        "x,MDL,RL\nND,1,2\n4,1,2\n",
        "x,flag,Detection limit\n,U,2\n4,,2\n",
    ],
)
def test_plain_flags_are_read(read, content):
    assert read(content, "x").mean == (2, 3)


@pytest.mark.parametrize(
    "content",
    [
        "x,flag\n2,1\n4,0\n",
        "x,censuré\n2,VRAI\n4,FAUX\n",
        "x,y,remark\n2,1,<\n4,1,\n",
        "x,qualifier\n2,U\n4,R\n",
        "x,note\n2,below detection limit\n4,cloudy\n",
        "x,status\n2,censored\n4,observed\n",
    ],
)
def test_doubtful_flags_are_named(read, content):
    with pytest.warns(UserWarning, match="non_detect="):
        assert read(content, "x").mean == (3, 3)


@pytest.mark.parametrize(
    "content",
    [
        "x,smoker\n2,TRUE\n4,FALSE\n",
        "x,sex\n2,U\n4,M\n",
        "x,y,yCen\n2,1,TRUE\n4,1,FALSE\n",
        "x,remarks\n2,cloudy\n4,\n",
    ],
)
def test_other_columns_are_left_alone(read, content):
    assert read(content, "x").mean == (3, 3)


def test_a_flag_that_cannot_be_read(read):
    with pytest.raises(InputError, match=r"line 3, column 2.*'R'"):
        read("x,qualifier\n2,U\n4,R\n", "x", non_detect="qualifier")


def test_qualifiers_in_the_cells(read):
    found = read("well,arsenic\nA,0.005 U\nB,0.012\nC,0.008 J\nD,ND (<0.005)\n", "arsenic")
    assert tuple(found.mean) == pytest.approx((0.005, 0.0075))


def test_an_empty_lower_end_has_the_floor_of_from_data(read):
    found = read('"";"left";"right"\n"1";NA;0,5\n"2";NA;0,5\n"3";0,5;8\n"4";12;12\n')
    same = envelope(from_data([(None, 0.5), (None, 0.5), (0.5, 8), 12]))
    assert found.mean == same.mean == (3.125, 5.25)
    for unbounded in ("lo,hi\n-inf,1\n2,3\n", "lo,hi\n,1\n-2,3\n"):
        assert read(unbounded).support.lo == -math.inf


@pytest.mark.filterwarnings("ignore:.*missing")
def test_real_files():
    for metal in ("Cu", "Zn"):
        path = real_data("CuZn.csv")
        table = pd.read_csv(path).dropna(subset=metal)
        with pytest.warns(UserWarning, match=f"non_detect='{metal}Cen'"):
            read_table(path, metal)
        found = envelope(read_table(path, metal, non_detect=f"{metal}Cen"))
        detected = table[metal][~table[f"{metal}Cen"].astype(bool)]
        assert tuple(found.mean) == pytest.approx(
            (detected.sum() / len(table), table[metal].mean())
        )
    river = real_data("ChoptankRiverNitrate.csv")
    for column, sums in (("Nitrate", (7.32, 9.55)), ("Nitrate2", (7.1, 7.85))):
        assert [7 * end for end in envelope(read_table(river, column)).mean] == pytest.approx(sums)


def test_bd_means_below_detection(read):
    assert read("lead,flag\n2,\n4,BD\n", "lead").mean == (1, 3)


def test_a_flagged_value_under_its_limit_is_doubted(read):
    with pytest.warns(UserWarning, match="line 3 was read as below 0.5"):
        read("lead,flag,detection limit\n2,,1\n0.5,U,1\n", "lead")


def test_a_limit_of_one_is_no_flag_however_it_is_written(read):
    assert read("x,flag,detection limit\n2,,1.0\n1.0,U,1.0\n", "x").mean == (1, 1.5)


@pytest.mark.parametrize("heading", ["above LOD", ">MDL", "Not_Censored", "quantified"])
def test_true_marks_a_measured_value_under_such_a_heading(read, heading):
    content = f"x,{heading}\n2,yes\n4,no\n"
    assert read(content, "x", non_detect=heading).mean == (1, 3)
    with pytest.warns(UserWarning, match="read as exact"):
        read(content, "x")


def test_right_censored_flags_lower_limits(read):
    found = read("x,right censored\n2,0\n4,1\n", "x", non_detect=1, support=(0, 10))
    assert found.mean == (3, 6)
