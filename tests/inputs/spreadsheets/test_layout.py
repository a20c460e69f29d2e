import datetime
import io
import re
import zipfile

import openpyxl
import pytest

from denv import InputError

YEARS = [["site", 2020, 2021], ["a", 1, 5], ["b", 2, 6]]


@pytest.mark.parametrize(
    "content",
    [
        YEARS,
        [["Losses"], *YEARS],
        [["site", "loss", None], [None, 2020, 2021], *YEARS[1:]],
        "site,2019-20,2020-21\na,1,5\nb,2,6\n",
        "site,2020-01-31,2020-02-29\na,1,5\nb,2,6\n",
        "2010,2015,2020\n0,1,5\n0,2,6\n",
    ],
)
def test_years_and_dates_head_their_columns(read, content):
    assert read(content, 2).mean == (5.5, 5.5)


def test_one_year_may_be_a_value(read):
    assert read(YEARS, 2021).mean == read(YEARS, "2021").mean == (5.5, 5.5)
    with pytest.warns(UserWarning, match="column='2020'"):
        assert read("2020\n4\n").mean == (1012, 1012)
    assert read("x,y\n2020,2021\n4,5\n", 0).mean == (1012, 1012)


@pytest.mark.parametrize(
    "heading",
    ["site,x\n,mg/L", "site,x\nname,%", "site,x\n-,(kg)", "Place,Metals\nsite,x", "Na,x"],
)
def test_a_heading_of_two_rows(read, heading):
    for column in ("x", 1):
        assert read(f"{heading}\na,2\nb,4\n", column).mean == (3, 3)


def test_headings_are_taken_from_both_rows(read):
    assert read("Income,,count\nfrom,to,\n0,4,3\n4,8,1\n").mean == (1, 5)


def test_a_word_that_may_be_a_value_is_named(read):
    with pytest.warns(UserWarning, match=r"line 2.*'pending'"):
        assert read("site,x\na,pending\nb,4\n", "x").mean == (4, 4)


@pytest.mark.parametrize("cell", ["", "-", "unknown"])
def test_a_first_value_that_is_missing_is_no_heading(read, cell):
    assert read(f"site,x\na,{cell}\nb,4\n", "x", missing="unknown", support=(0, 8)).mean == (2, 6)


def test_brackets_read_as_values_are_named(read):
    with pytest.warns(UserWarning, match=r"line 1 .* brackets"):
        read("group,<10,>10\na,1,2\n", 1)
    assert read("a,b\n1-2,3-4\n5,6\n", 0).mean == (3, 3.5)


def test_non_detects_in_the_first_row_are_no_brackets(read):
    with pytest.raises(InputError, match="column="):
        read("Cu,Zn\n<1,<2\n3,4\n")


@pytest.mark.parametrize("end", ["400,ok", '400,"8 inch'])
def test_an_unclosed_quote_is_refused(read, end):
    with pytest.raises(InputError, match="quote on line 3"):
        read(f'loss,note\n1,ok\n2,"6 inch\n300,ok\n{end}\n', "loss")


def test_cells_of_several_lines(read):
    assert read('x,note\n2,"seen on\nday 3, twice"\n4,"6 inch\n', "x").mean == (3, 3)
    with pytest.warns(UserWarning, match="quote on line 2"):
        read('x,note\n2,"\n4,"\n', "x")


@pytest.mark.parametrize(
    "rows",
    [
        [["loss"], [2], [4], ["=A2*300"]],
        [["lo", "hi"], [1, 2], [3, "=A3*2"]],
        [["group", "<10", ">10"], ["a", 1, "=B2"]],
        [["id", "loss"], [1, "=A2*2"], [2, "=A3*2"]],
    ],
)
def test_a_formula_with_no_stored_value_is_refused(read, rows):
    with pytest.raises(InputError, match="formula"):
        read(rows)


def workbook_storing(formula, stored, kind=""):
    book, plain, result = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for cell in ("loss", 2, 4, formula):
        book.active.append([cell])
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            text = re.sub(r"<v ?/>|<v></v>", f"<v>{stored}</v>", source.read(name).decode())
            target.writestr(name, text.replace('<c r="A4"', f'<c r="A4"{kind}'))
    return result.getvalue()


def test_stored_values_of_formulas(read):
    assert read(workbook_storing("=A2*300", 600)).mean == (202, 202)
    assert read(workbook_storing('=""', "", ' t="str"')).mean == (3, 3)
    for stored in (6, ""):
        assert read(workbook_storing("=SUM(A2:A3)", stored)).mean == (3, 3)
    with pytest.warns(UserWarning, match="formula, from A4"):
        read(workbook_storing("=A2*300", 0))


@pytest.mark.parametrize(
    "date", ["5-Jan", "Jan-05", "01. Mai", "5-févr.", "1月5日", "1/5/2024", "05.01.2024", "5-янв"]
)
@pytest.mark.parametrize(
    "layout", ["g,{},11-50,51-99\na,8,1,1\n", "{};11-50\n8;1\n", "size\n{}\n11-50\n51-99\n"]
)
def test_a_bracket_that_became_a_date_is_refused(read, layout, date):
    with pytest.raises(InputError, match="is a date"):
        read(layout.format(date))


def test_a_date_in_a_workbook(read):
    counts = ["a", 80, 10, 10]
    with pytest.raises(InputError, match=r"column 2.*is a date"):
        read([["group", datetime.datetime(2024, 1, 5), "11-50", "51-100"], counts])
    with pytest.warns(UserWarning, match=r"45296.*date"):
        read([["group", 45296, "11-50", "51-100"], counts])
    with pytest.warns(UserWarning, match="'few' was left out"):
        read([["group", "few", "11-50", "51-100"], counts])


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("site,x\na,10\nb,20\nTotal losses,30\n", "line 4 was read as a value"),
        ("site,x\na,10\nb,20\nStd dev,7\n", "line 4 was read as a value"),
        ("site,x\na,10\nb,20\n,30\n", "line 4 was read as a value"),
        ("site,x\na,1\nb,2\nc,3\nd,4\nGesamt,10\n", "line 6 was read as a value"),
        ("level,x\nP5,10\nP50,20\nP95,40\n", "'level' makes them quantiles"),
        ("percentile,x\n5,10\n50,20\n95,40\n", "'percentile' makes them quantiles"),
        ("x,cumulative probability\n10,0.5\n20,0.9\n40,1\n", "makes them quantiles"),
        ("flood,x\n1 in 10,1\n1 in 100,2\n", "'flood' makes them quantiles"),
        ('site,x\na,"1,500"\nb,"(1,234)"\n', "line 3.*a negative number"),
        ("x\n4\n1.5 ± 0.2m\n", "line 3.*its own suffix"),
        ("x\n500\n600\n> 700 mg / L\n", "line 4 was taken for a note"),
    ],
)
def test_what_may_be_no_sample_is_doubted(read, content, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(content, "x")


@pytest.mark.parametrize("first", ["(1234)", "12 mg per L"])
def test_an_unreadable_first_value_is_no_silent_heading(read, first):
    for column in (None, "x"):
        with pytest.warns(UserWarning, match="line 2 was taken for"):
            read(f"x\n{first}\n500\n600\n", column)


@pytest.mark.parametrize(
    "content",
    ["x\n($000)\n2\n4\n", "24 h mean value\n2\n4\n", "plot,x\nP1,2\nP2,4\n"],
)
def test_what_is_plainly_a_sample_is_not_doubted(read, content):
    assert read(content).mean == (3, 3)


def test_percentages_are_no_counts_for_a_confidence_band(read):
    with pytest.warns(UserWarning, match="takes the shares for numbers of observations"):
        read("x,percent\n1,50\n2,50\n", weights="percent", confidence=0.95)
