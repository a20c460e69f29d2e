"""`from_rows`, on each kind of table."""

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from denv import E, InputError, LimitError, bounds, from_rows
from denv.problem_files.running import open_problem, solve

COLUMNS = {"fire": [1.5, 2, 4], "flood": [4, 0, 3]}
TEXT = "fire,flood\n1.5,4\n2,0\n4,3\n"


def mean_product(rows):
    return tuple(bounds(E(rows["fire"] * rows["flood"]), rows.as_observed()))


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "rows.csv").write_text(text)
        return tmp_path / "rows.csv"

    return save


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table",
    [
        COLUMNS,
        {"fire": ["1.5", "2", "4"], "flood": (4, 0, 3)},
        pd.DataFrame(COLUMNS, index=[7, 7, 2]),
        pd.DataFrame(COLUMNS).convert_dtypes(),
        pd.DataFrame(COLUMNS).to_records(index=False),
        pl.DataFrame(COLUMNS, strict=False),
        TEXT,
        "Draws of May\n\nfire;flood\n1,5;4\n2;0\n4;3\n",
        ",fire,flood\n0,1.5,4\n1,2,0\n2,4,3\n",
    ],
)
def test_each_table_keeps_its_pairing(table, saved):
    rows = from_rows(saved(table) if isinstance(table, str) else table)
    assert list(rows) == ["fire", "flood"] and mean_product(rows) == (6, 6)


def test_a_workbook_and_a_plain_array(tmp_path):
    book = openpyxl.Workbook()
    for row in (list(COLUMNS), *zip(*COLUMNS.values(), strict=True)):
        book.active.append(row)
    book.save(tmp_path / "rows.xlsx")
    assert mean_product(from_rows(tmp_path / "rows.xlsx")) == (6, 6)
    array = np.transpose(list(COLUMNS.values()))
    rows = from_rows(array, columns=list(COLUMNS))
    array[:] = 0  # the rows are a copy
    assert mean_product(rows) == (6, 6)


def test_weights(saved):
    path = saved("fire,flood,count\n1.5,4,3\n2,0,0\n4,3,1\n")
    for rows in (
        from_rows(path, weights="count"),
        from_rows(COLUMNS | {"w": [3, 0, 1]}, weights="w"),
        from_rows(COLUMNS, weights=[0.75, 0, 0.25]),
    ):
        assert len(rows) == 2 and mean_product(rows) == (7.5, 7.5)
    with pytest.warns(UserWarning, match="weights='count'"):
        from_rows(path, ["fire", "flood"])


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (pd.DataFrame(COLUMNS | {"site": list("abc")}), "'site' holds text"),
        (pd.DataFrame(COLUMNS | {"day": pd.date_range("2024", periods=3)}), "'day' holds text or"),
        (
            pl.DataFrame({"fire": [1.5, 2, 4, 9.0], "flood": [4, 0, 3, None]}, strict=False),
            "'flood' in row 3",
        ),
        (TEXT + "9,NA\n", "1 of 4 rows lack a value, such as 'flood' in line 5"),
        ("site,fire,flood\na,1.5,4\nb,2,0\nc,4,3\n", "'site' holds text"),
    ],
)
def test_what_is_left_out_is_named(table, warning, saved):
    with pytest.warns(UserWarning, match=warning):
        rows = from_rows(saved(table) if isinstance(table, str) else table)
    assert mean_product(rows) == (6, 6)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ({"fire": [1, "lots"]}, {}, "'fire' holds 'lots' in row 1"),
        ({"fire": [1, "<2"]}, {}, "'fire' holds '<2' in row 1"),
        ({"fire": [1, np.inf]}, {}, "'fire' is infinite in row 1"),
        ({"fire": [1], "flood": [1, 2]}, {}, "'fire' has 1 rows, but 'flood' has 2"),
        ({"fire": []}, {}, "no rows"),
        ({}, {}, "no column of numbers"),
        ({"site": ["a"]}, {"columns": ["site"]}, "'site' holds text"),
        (COLUMNS, {"columns": ["fier"]}, "did you mean 'fire'"),
        (COLUMNS, {"weights": [1, -1, 1]}, "weight of row 1"),
        (COLUMNS, {"weights": [1, 1]}, "each of 3 rows"),
        (COLUMNS, {"sheet": 0}, "is for files"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "two columns are headed 'a'"),
        (pl.LazyFrame(COLUMNS, strict=False), {}, "collect"),
        ([1, 2], {}, "give a DataFrame"),
        ("a,a\n1,2\n", {}, "two columns are headed 'a'"),
        ("a,b\n", {}, "no values"),
        (TEXT + "5,<2\n", {}, "line 5: 'flood' holds '<2'"),
        (TEXT + "5,lots\n", {}, "line 5, column 2"),
    ],
)
def test_what_cannot_be_read_is_named(table, options, cause, saved):
    with pytest.raises(InputError, match=cause):
        from_rows(saved(table) if isinstance(table, str) else table, **options)


def test_too_many_values_are_refused_at_once():
    column = np.zeros(1_000_000)
    with pytest.raises(LimitError, match="26,000,000 values"):
        from_rows(dict.fromkeys(range(26), column))


def test_a_problem_file_trusts_rows(saved):
    (path := saved(TEXT).with_name("problem.toml")).write_text(
        """version = 1
        output = "rows['fire'] * rows['flood']"
        given = "trusted(rows.as_observed(where=rows['fire'] > 0), 0.5)"
        variables.rows = "from_rows('rows.csv')"
        variables.typed = "from_rows({'a': [1, 2]})"
        questions.mean = "E(output)"
        """
    )
    (outcome,) = solve(open_problem(path, "problem.toml"))
    assert tuple(outcome.answers["mean"]) == pytest.approx((3 + 12 / 6, 3 + 22 / 6))
