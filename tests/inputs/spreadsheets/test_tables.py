import math

import openpyxl
import pytest

from denv import InputError, LimitError, envelope, read_table
from denv.inputs.spreadsheets import grids
from soundness.oracles import real_data

SAMPLES = "site,Lead\nA,1.5\nB,<0.25\nCafé,3 ± 0.5\nD,[4, 6]\n"


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "content",
    [
        SAMPLES,
        *(SAMPLES.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        SAMPLES.replace("\n", "\r\n"),
        SAMPLES.replace("\n", "\r"),
        SAMPLES.replace("\n", "\n\n,\n"),
        SAMPLES.upper(),
        "Lead survey\nExported,2026\n\n" + SAMPLES + "Total,15\nSource: the county\n",
        "sep=;\nsite;lead\nA;1,5\nB;<0,25\nC;3 ± 0,5\nD;[4, 6]\n",
        "site\tlead\nA\t 1.5 \nB\t< 0.25\nC\t2.5–3.5\nD\t4 to 6\n",
        "lead\n1,5\n<0,25\n2,5-3,5\n4-6\n",
    ],
)
def test_samples_read_the_same_however_they_were_saved(read, content):
    for found in (read(content, "lead"), read(content)):
        assert (
            found.support == (0, 6) and found.mean == (2, 2.8125) and found.cdf(1.5) == (0.5, 0.5)
        )


@pytest.mark.parametrize(
    "content",
    [
        "lo,hi,mass\n,10,0.25\n10,20,0.5\n20,,0.25\n",
        "Title\n\nFrom;To;Percent\n;10,0;25\n10;20;50\n20;;25\n",
        "LOWER,UPPER,Probability\n-inf,10,25%\n10,20,50%\n20,inf,25%\n",
        "```csv\nlo,hi,mass\n(kg),(kg),-\n,10,0.25\n10,20,0.5\n20,,0.25\n```\n",
        "count,min,max\n1,,10\n2,10,20\n1,20,\n",
    ],
)
def test_ranges_with_masses_and_empty_ends(read, content):
    found = read(content)
    assert found.support == (-math.inf, math.inf) and found.cdf(15) == (0.25, 0.75)


def test_brackets_down_a_column_or_across_the_heading(read):
    down = "income,count\n<$10k,2\n$10-20k,4\n>20k,2\n"
    across = "group,<$10k,$10-20k,>20k,Total\na,2,1,0,3\nb,0,3,2,5\nTotal,2,4,2,8\n"
    for found in (read(down), read(across), read(across, row="TOTAL")):
        assert found.support == (0, math.inf) and found.cdf(15_000) == (0.25, 0.75)
    assert read(across, row="B").cdf(15_000) == (0, 0.6)
    assert read(down, confidence=0.9).cdf(15_000) == (0, 1)


def test_missing_cells_are_reported(read):
    with pytest.warns(UserWarning, match="2 of 4"):
        assert read("id,x\n1,5\n2,\n3,NA\n4,7\n", "x").mean == (6, 6)


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        ("a;x\np;1.234\nq;2.500\n", "x", "decimal="),
        ("a;x\np;1.5\nq;2,5\n", "x", "mixes decimal"),
        ("a,x\np,1\nq,1o\nr,2\n", "x", "line 3, column 2"),
        ("a,x\np,1,200\nq,900\n", "x", "line 2 has more cells"),
        ("a,loss\n1,2\n", "los", "did you mean 'loss'"),
        ("a,b\n1,2\n", None, "column="),
        ("1,5\n2,5\n", None, "decimal comma"),
        ("lo,hi,mass\n0,1,0.5\n1,2,0.2\n", None, "sum to 0.7"),
        ("lo,hi,mass\n3,1,1\n", None, "line 2.*reversed"),
        ("g,<10,10 20,>20\na,1,2,3\n", None, "line 1, column 3"),
        ("g,<10,>10\na,NA,2\n", None, "line 2.*count"),
        ("\n\n", None, "empty"),
        ("remark,x\n", "x", "no values"),
        (b"GIF89a\0\0\0\x01", None, "not a text file"),
        (b"PK\x03\x04 broken", None, "not a readable"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, content, column, words):
    with pytest.raises(InputError, match=words):
        read(content, column)


def test_an_ambiguous_number_takes_an_option(read):
    assert read("a;x\np;1.234\n", "x", decimal=",").mean == (1234, 1234)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Survey"], [], [None, "Lead"], [None, 1.5], [None, "<0.5"]):
        book.active.append(row)
    book.create_sheet("Read me").append(["Sampled in May"])
    book.save(tmp_path / "one.xlsx")
    assert envelope(read_table(tmp_path / "one.xlsx")).mean == (0.75, 1)
    book.create_sheet("Other").append([7])
    book.save(tmp_path / "two.xlsx")
    assert envelope(read_table(tmp_path / "two.xlsx", sheet="other")).mean == (7, 7)
    with pytest.raises(InputError, match="sheet="):
        read_table(tmp_path / "two.xlsx")


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(grids, "MOST_TABLE_BYTES", 10)
    with pytest.raises(LimitError, match="limit"):
        read(SAMPLES)


def test_real_files():
    with pytest.warns(UserWarning, match="'censored'"):
        assert envelope(read_table(real_data("loss_alae.tsv"), "loss")).support == (10, 2173595)
    ammonium = envelope(read_table(real_data("ammonium.csv"), "NH4.Orig.mg.per.L"))
    assert ammonium.cdf(0).hi == pytest.approx(46 / 102)
    with pytest.warns(UserWarning, match="96 of 826"):
        income = envelope(read_table(real_data("income_brackets.csv"), row="Agnostic"))
    assert tuple(income.cdf(15_000)) == pytest.approx((27 / 730, 61 / 730))


@pytest.mark.parametrize(
    "cell", ["ND", "5 million", "more than 1 million", "<DL", "#REF!", "10³", "5¹"]
)
@pytest.mark.parametrize(
    "layout", ["{}\n1\n2\n", "lead\n{}\n1\n2\n", "site,lead\nA,{}\nB,2\n", "lead\n1\n2\n{}\n"]
)
def test_a_value_that_cannot_be_read_is_never_taken_for_a_heading_or_a_note(read, layout, cell):
    with pytest.raises(InputError, match=f"line \\d.*{cell}"):
        read(layout.format(cell))


@pytest.mark.parametrize("heading", ["2024 loss", "95th percentile", "PM2.5", "dose (mg/m³)"])
def test_a_heading_may_hold_digits(read, heading):
    assert read(f"{heading}\n2×10⁻³\n1.5 x 10²\n").support == (0.002, 150)


def test_weights_under_any_heading(read):
    ranges, brackets = "lo,hi,claims\n0,1,90\n1,3,10\n", "size,homes\n0-1,90\n1-3,10\n"
    for found in (
        read(ranges, weights="Claims"),
        read(brackets, weights="homes"),
        read("id,size,homes\n7,0-1,0.9\n8,1-3,0.1\n", "size", weights="homes"),
    ):
        assert found.mean == (0.1, 1.2)
    with pytest.warns(UserWarning, match="'claims'.*weights="):
        assert read(ranges).mean == (0.5, 2)
    with pytest.raises(InputError, match="weights="):
        read(brackets)


def test_a_total_among_the_samples_is_reported(read):
    with pytest.warns(UserWarning, match="line 3 was left out"):
        assert read("firm,loss\nA,5\nTotal,100\nB,7\n", "loss").mean == (6, 6)


def test_a_given_name_wins_over_the_heading(tmp_path):
    (path := tmp_path / "table.csv").write_text(SAMPLES.replace("é", "e").replace("±", "+/-"))
    assert str(read_table(path, "Lead")) == "Lead"
    assert str(read_table(path, "Lead", name="intake")) == "intake"
