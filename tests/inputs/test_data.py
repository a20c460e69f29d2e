import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import denv
from denv import InputError, envelope, from_data
from denv.inputs.cells import read_cell
from soundness.oracles import assert_encloses_sample, close, how_proved, real_data


@pytest.mark.parametrize("wrap", [list, tuple, iter, np.array, pd.Series, pd.DataFrame])
def test_containers(wrap):
    assert envelope(from_data(wrap([3, 1, 2, 2]))).cdf(2) == (0.75, 0.75)


def test_censored_values():
    flagged = from_data([0.5, 1, 2, 3], non_detect=[1, 0, 0, 0], right_censored=[0, 0, 0, 1])
    for x in (flagged, from_data(["<0.5", 1, "2", ">3"]), from_data([(0, 0.5), 1, 2, (3, None)])):
        assert envelope(x).support == (0, math.inf)
        assert envelope(x).cdf(0.2) == (0, 0.25) and envelope(x).cdf(9) == (0.75, 1)
    assert envelope(from_data(["<1", -2])).support.lo == -math.inf


@pytest.mark.parametrize(
    ("values", "flags", "mean"),
    [
        ([1, np.nan, 1], [True, np.nan, False], (0.5, 1)),
        ([2, 4], pd.Series([None, False], dtype="boolean"), (2, 3)),  # the first may be a limit
        ([2, 4], pd.Series([np.nan, "<"]), (1, 3)),
        ([2, 4], ["J", "U"], (1, 3)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*missing")
def test_flags_may_be_missing_or_text(values, flags, mean):
    assert envelope(from_data(values, non_detect=flags)).mean == mean


@pytest.mark.parametrize("flags", [[True], [0, 2], "no", True, ["U", "maybe"]])
def test_unreadable_flags(flags):
    with pytest.raises(InputError, match="non_detect"):
        from_data([1, 2], non_detect=flags)


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 3, "NA"],
        np.array([1, np.nan, 3, np.nan]),
        pd.Series([1, None, 3, None], dtype="Int64"),
    ],
)
def test_missing_values_are_counted_and_reported(values):
    with pytest.warns(UserWarning, match="2 of 4 values are missing"):
        found = envelope(from_data(values))
    assert found.cdf(2) == (0.5, 0.5) and "2 of 4" in how_proved(found)
    assert envelope(from_data(values, missing="unknown")).cdf(2) == (0.25, 0.75)
    with pytest.raises(InputError, match=r"values\[1\]"):
        from_data(values, missing="refuse")


def test_the_confidence_band_is_kolmogorov_and_smirnovs():
    found = envelope(from_data(np.arange(20), confidence=0.95))
    assert close(found.cdf(9.5), (0.5 - 0.29408, 0.5 + 0.29408), 1e-5)  # Miller's (1956) table
    assert found.support == (-math.inf, math.inf)


def test_a_million_values():
    values = np.random.default_rng(7).normal(size=1_000_000)
    assert close(envelope(from_data(values)).cdf(1), [stats.norm.cdf(1)] * 2, 0.003)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("<0.006", (-math.inf, 0.006)),
        (">150k", (150e3, math.inf)),
        ("$10-20k", (10e3, 20e3)),
        ("500–2k", (500, 2000)),
        ("[1, 2]", (1, 2)),
        ("[1,]", (1, math.inf)),
        ("3 ± 0.5", (2.5, 3.5)),
        ("200 +/- 10%", (180, 220)),
        ("-5--2", (-5, -2)),
        ("1e-3", (0.001, 0.001)),
        ("1,234.5", (1234.5, 1234.5)),
        ("65+", (65, math.inf)),
        ("−2", (-2, -2)),
        ("$80,000 and over", (80e3, math.inf)),
        ("65 years or older", (65, math.inf)),
        ("At least 3", (3, math.inf)),
        ("17 & under", (-math.inf, 17)),
        ("5 to 9 years", (5, 9)),
        ("$10,000 to under $20,000", (10e3, 20e3)),
        ("between 1 and 2", (1, 2)),
        ("0.005 U", (-math.inf, 0.005)),
        ("<0.005UJ", (-math.inf, 0.005)),
        ("ND (<0.005)", (-math.inf, 0.005)),
        ("<LOD (2)", (-math.inf, 2)),
        ("0.008 J", (0.008, 0.008)),
        ("Prefer not to answer", None),
        ("Don’t know / Refused", None),
    ],
)
def test_cells(text, ends):
    assert read_cell(text) == ends


@pytest.mark.parametrize(
    "text", ["1,5", "2024-01-05", "5-2", "ten", "1.2.3", "5 B", "5 R", "1" * 500]
)
def test_unreadable_cells(text):
    with pytest.raises(InputError):
        read_cell(text)


def test_non_detects_enclose_both_substitutions():
    table = pd.read_csv(real_data("ammonium.csv"))
    found, limits = envelope(from_data(table["NH4.Orig.mg.per.L"])), table["NH4.mg.per.L"]
    assert_encloses_sample(found, limits.to_numpy())
    assert_encloses_sample(found, limits.where(~table["Censored"], 0).to_numpy())
    assert close(found.mean, (limits.where(~table["Censored"], 0).mean(), limits.mean()))


def test_insurance_claims():
    claims = np.loadtxt(real_data("loss_alae.tsv"), skiprows=1, usecols=(0, 1))
    loss, alae = map(denv.discrete, claims.T)
    for given in ([], [denv.corr(loss, alae).between(0.397, 0.407)]):
        assert_encloses_sample(envelope(loss + alae, given), claims.sum(axis=1))


def test_a_masked_value_is_no_value():
    with pytest.raises(InputError, match=r"values\[2\] is NaN"):
        denv.discrete(np.ma.array([1, 2, -999], mask=[0, 0, 1]))


def test_a_negative_number_as_accountants_write_it_is_doubted():
    with pytest.warns(UserWarning, match="a negative number"):
        denv.from_data(["1,500", "(1,234)"])


@pytest.mark.filterwarnings("error")
def test_two_columns_are_two_ends_only_if_their_headings_say_so():
    rows = [[1.0, 4.0], [3.0, 6.0]]
    for headings in (None, ["lo", "hi"], ["age_min", "age_max"], ["Lower bound", "Upper bound"]):
        assert envelope(from_data(pd.DataFrame(rows, columns=headings))).mean == (2, 5)
    for headings in (["wind", "wave"], ["min wind", "max wave"]):
        with pytest.warns(UserWarning, match="wind' and '.*wave' were read as the two ends"):
            from_data(pd.DataFrame(rows, columns=headings))
    with pytest.raises(InputError, match="'wind' and 'wave' are not the two ends"):
        from_data(pd.DataFrame({"wind": [1, 9], "wave": [4, 5]}))
