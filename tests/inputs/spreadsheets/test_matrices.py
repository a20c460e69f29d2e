import numpy as np
import openpyxl
import pytest

import denv
from denv import InputError, P, bounds, read_correlations

FULL = [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]]
LOWER = ",a,b,c\na,1,,\nb,0.5,1,\nc,-0.2,0.3,1\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text):
        (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        return read_correlations(tmp_path / "m.csv")

    return from_text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        LOWER,
        "name,a,b,c\na,1,0.5,-0.2\nb,,1,0.3\nc,,,1\n",
        ",a,b,c\na\nb,0.5\nc,-0.2,0.3\n",
        ",a,b,c\na,-,0.5,-0.2\nb,,-,0.3\nc,,,-\n",
        ",a,b,c\nC,-0.2,0.3,1\nA,1,0.5,-0.2\nB,0.5,1,0.3\n",
        "a,b,c,name,remarks\n1,,,a,new\n0.5,1,,b\n-0.2,0.3,1,c\n",
        "a,b,c\n1,0.5,-0.2\n0.5,1,0.3\n-0.2,0.3,1\n",
        '"a","b","c"\n"a",1,0.5,-0.2\n"b",0.5,1,0.3\n"c",-0.2,0.3,1\n',
        "Table 2\n\n;a;b;c\na;1\nb;0,5;1\nc;−0,2;0,3;1\nSource: a survey\n",
    ],
)
def test_each_layout_gives_the_same_matrix(read, text):
    found = read(text)
    assert found.index == found.columns == ["a", "b", "c"] and found.values.tolist() == FULL


def test_a_workbook_with_a_variable_called_total(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, "a", "b", "Total"], ["a", 1], ["b", 0.5, 1], ["Total", -0.2, 0.3, 1]):
        book.active.append([None, *row])
    book.save(tmp_path / "m.xlsx")
    assert read_correlations(tmp_path / "m.xlsx").values.tolist() == FULL


def test_rows_are_matched_to_variables_by_name(read):
    matrix = read(LOWER)
    c, a, b = members = [denv.normal(0, 1, name=name) for name in "cab"]
    assert [str(each) for each in denv.correlations([c, a], matrix)] == [
        "-0.2 <= corr(c, a) <= -0.2"
    ]
    assert denv.correlation_matrix(matrix)[0][2] == (-0.2, -0.2)
    found = bounds(P((a < 0) & (b < 0)), denv.copula(members, denv.Gaussian(matrix)), bins=4)
    assert found.lo - 1e-6 <= 1 / 3 <= found.hi + 1e-6 and found.width < 0.02  # Sheppard's formula
    with pytest.warns(UserWarning, match="taken in order"):
        denv.correlations([denv.normal(0, 1, name=name) for name in "xyz"], matrix)


def test_a_range_is_kept_and_an_empty_pair_is_unknown(read):
    matrix = read(',a,b,c\na,1\nb,"[0.4, 0.6]",1\nc,,0.3,1\n')
    assert matrix.values[0, 1] == (0.4, 0.6) and np.isnan(matrix.values[0, 2])
    with pytest.raises(InputError, match="for ranges use"):
        denv.Gaussian(matrix)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LOWER.replace("0.5", "50"), "line 3, column 2 .* between -1 and 1"),
        (LOWER.replace("a,1,,", "a,1,0.4,"), "lines 2 and 3 disagree"),
        (LOWER.replace("a,1", "a,0.9"), "with itself is 1"),
        (LOWER.replace("\nc,", "\ncc,"), "row named 'cc'.*did you mean 'c'"),
        (LOWER.replace("c,-0.2,0.3,1\n", ""), "column named 'c'"),
        (LOWER.replace("\nc,", "\nb,"), "two rows"),
        (LOWER.replace("0.3,1", "0.3,1,0.7"), "under no name"),
        ("1\t0.5\t0\n0.5\t1\t0\n0\t0\t1\n", "row of the variables' names"),
        ("1\t0.5\n0.5\t1\n", "row of the variables' names"),
    ],
)
def test_a_wrong_matrix_is_refused_with_its_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",1,2,3\n1,1,0.5,-0.2\n2,0.5,1,0.3\n3,-0.2,0.3,1\n", "123"),
        ("Risks\n\nid,1,2,3\n3,-0.2,0.3,1\n1,1\n2,0.5,1\nSource: a survey\n", "123"),
        (",0,1,2\n0,1.0,0.5,-0.2\n1,0.5,1.0,0.3\n2,-0.2,0.3,1.0\n", "012"),
        ('"1","2","3"\n"1",1,0.5,-0.2\n"2",0.5,1,0.3\n"3",-0.2,0.3,1\n', "123"),
        ("1,2,3\n1,0.5,-0.2\n0.5,1,0.3\n-0.2,0.3,1\n", "123"),
        (",2020,2021,2022\n2020,1\n2021,0.5,1\n2022,-0.2,0.3,1\n", ["2020", "2021", "2022"]),
        (",a,5,7\na,1\n5,0.5,1\n7,-0.2,0.3,1\n", "a57"),
    ],
)
def test_labels_may_be_numbers(read, text, labels):
    matrix = read(text)
    assert matrix.index == list(labels) and matrix.values.tolist() == FULL
