"""A workbook is read as a person sees it, or the cause is named."""

import io
import math

import openpyxl
import pytest
from openpyxl.formatting.rule import Rule
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat

from denv import InputError, read_correlations


def workbook(rows, formats=(), merge=(), hide=(), change=None):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    sheet = book.active
    for row in rows:
        sheet.append(row)
    for cells, code in dict(formats).items():
        for row in sheet[cells]:
            for cell in row:
                cell.number_format = code
    for cells in merge:
        sheet.merge_cells(cells)
    for key in hide:
        (sheet.row_dimensions if isinstance(key, int) else sheet.column_dimensions)[key].hidden = 1
    if change:
        change(sheet)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("heading", ["AEP (%)", "AEP"])
def test_a_percentage_is_divided_once(read, heading):
    rows = [[heading, "loss"], [0.5, 0], [0.1, 120], [0.02, 400], [0.005, 900]]
    flood = read(workbook(rows, {"A2:A5": "0.0%"}))
    assert tuple(flood.cdf(500)) == pytest.approx((0.98, 0.995))


def test_typed_and_formatted_percentages_may_be_mixed(read):
    rows = [["AEP (%)", "loss"], [0.5, 0], [0.1, 120], [2, 400], [0.5, 900]]
    flood = read(workbook(rows, {"A2:A3": "0%"}))
    assert tuple(flood.cdf(500)) == pytest.approx((0.98, 0.995))


def test_percentages_may_head_quantiles(read):
    rows = [[0.05, 0.5, 0.95], [10, 20, 40]]
    assert tuple(read(workbook(rows, {"A1:C1": "0%"})).cdf(30)) == pytest.approx((0.5, 0.95))


@pytest.mark.parametrize(
    ("stored", "code", "ends"),
    [
        (0.25, '0.0" U"', (0, 0.25)),
        (0.25, r"0.00\ \U", (0, 0.25)),
        (0.25, '"<"0.0', (0, 0.25)),
        (0.25, r'[Red]\<\ General" mg/L"', (0, 0.25)),
        (0.25, '0.0" mg/L U"', (0, 0.25)),
        (0.25, '"ND ("0.00")"', (0, 0.25)),
        (0.25, '"<"0%', (0, 0.25)),
        (-0.25, '0.0;"<"0.0', (0, 0.25)),
        (0.25, '0.0;"<"0.0', (0.25, 0.25)),
        (0.25, '[<0.5]"<0.5";0.0', (0, 0.5)),
        (0.75, '[<0.5]"<0.5";0.0', (0.75, 0.75)),
        (65, '0"+"', (65, math.inf)),
        (0.25, '0.0" J"', (0.25, 0.25)),
        (0.25, '0.0" m"', (0.25, 0.25)),
        (12000, '#,##0,"k"', (12000, 12000)),
        (0.25, "0.00E+00", (0.25, 0.25)),
        (0.25, "# ?/?", (0.25, 0.25)),
        (-5, '_($* #,##0_);_($* (#,##0);_($* "-"??_);_(@_)', (-5, -5)),
        (0, '_($* #,##0_);_($* (#,##0);_($* "-"??_);_(@_)', (0, 0)),
        (5, "#,##0.00 [$€-407]", (5, 5)),
    ],
)
def test_a_format_is_read_as_it_shows(read, stored, code, ends):
    assert read(workbook([["lead"], [stored]], {"A2:A2": code})).support == ends


def test_a_formatted_limit_suits_either_decimal_mark(read):
    sheet = workbook([["lead"], [1.125], ["2,5"]], {"A2:A2": '"<"0.0'})
    assert read(sheet).mean == (1.25, 1.8125)


def test_a_zero_shown_as_a_non_detect_needs_its_limit(read):
    with pytest.raises(InputError, match="detection limit"):
        read(workbook([["lead"], [2], [0]], {"A2:A3": '0.0;-0.0;"ND"'}))


@pytest.mark.parametrize("code", ["#,##0,", '0"k"', '0.0"%"', ";;;", '"<"0"k"', '0"<"'])
def test_a_format_that_shows_another_number_is_doubted_where_it_is_read(read, code):
    sheet = workbook([["cost", "size"], [2000, 1], [4000, 3]], {"A3:A3": code})
    with pytest.warns(UserWarning, match="the format of line 3, column 1"):
        read(sheet, "cost")
    assert read(sheet, "size").mean == (2, 2)


def test_a_qualifier_in_a_conditional_format_is_doubted(read):
    style = DifferentialStyle(numFmt=NumberFormat(200, '0.0" U"'))
    rule = Rule("cellIs", operator="lessThan", formula=["3"], dxf=style)
    sheet = workbook(
        [["x"], [2], [4]], change=lambda s: s.conditional_formatting.add("A2:A3", rule)
    )
    with pytest.warns(UserWarning, match="conditional format"):
        read(sheet)


def test_a_merged_flag_or_label_counts_in_each_of_its_rows(read):
    rows = [["lead", "Qualifier"], [4, "U"], [4, None], [8, None], [8, None]]
    assert read(workbook(rows, merge=["B2:B3"]), "lead").mean == (4, 6)
    rows = [["town", "0-10", "10-20"], ["North", 1, 0], [None, 0, 3], ["South", 9, 9]]
    assert read(workbook(rows, merge=["A2:A3"]), row="North").mean == (7.5, 17.5)


def test_merged_titles_and_headings_change_nothing(read):
    rows = [["Survey"], ["depth", "lead"], [None, "mg/L"], [10, 2], [30, 4]]
    sheet = workbook(rows, merge=["A1:B1", "A2:A3"])
    assert read(sheet, "depth").mean == (20, 20) and read(sheet, "lead").mean == (3, 3)


def test_a_merged_number_is_doubted(read):
    rows = [["lo", "hi", "count"], [0, 1, 5], [1, 2, None], [2, None, 10]]
    with pytest.warns(UserWarning, match="line 2, column 3 is merged down"):
        read(workbook(rows, merge=["C2:C3"]))
    with pytest.warns(UserWarning, match="line 3, column 2 is merged across"):
        read(workbook([rows[0], rows[1], rows[3]], merge=["A3:B3"]))


def test_what_is_hidden_is_named_if_it_is_read(read):
    rows = [["Draft"], ["lead", "zinc", "ZincND"], [1, 2, 0], [100, 4, 1], [4, 6, 0]]
    with pytest.warns(UserWarning, match="line 4, column 1 is in a row that is hidden"):
        assert read(workbook(rows, hide=[4]), "lead").mean == (35, 35)
    with pytest.warns(UserWarning, match="column 3 is in a hidden column"):
        read(workbook(rows, hide=["C"]), "zinc")
    assert read(workbook(rows, hide=[1, "B"]), "lead").mean == (35, 35)


def test_a_hidden_row_of_a_matrix_is_named(tmp_path):
    (path := tmp_path / "m.xlsx").write_bytes(
        workbook([[None, "a", "b"], ["a", 1], ["b", 0.5, 1]], hide=[3])
    )
    with pytest.warns(UserWarning, match="hidden"):
        read_correlations(path)
