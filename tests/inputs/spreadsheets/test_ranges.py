import math

import pytest

from denv import InputError

BINS = "area,households,bin_min,bin_max\n7,50,0,19999\n7,30,20000,59999\n7,20,60000,NA\n"


def test_a_table_of_frequencies_is_weighed_though_its_column_is_named(read):
    losses = "year,loss,count\n2020,0,90\n2020,100,9\n2020,1000,1\n"
    for column in ("loss", 1):
        assert tuple(read(losses, column).mean) == pytest.approx((19, 19))
    assert tuple(read(losses, "loss", weights=False).mean) == pytest.approx((1100 / 3,) * 2)
    assert read("x,probability\n4,0.25\n0,0.75\n", "x").mean == (1, 1)
    assert read("x,n\n4-8,1\n0-4,3\n", "x").mean == (1, 5)


@pytest.mark.parametrize("heading", ["count", "N", "weight", "Number of claims", "Anzahl"])
def test_a_column_that_may_weigh_the_rows_is_named(read, heading):
    with pytest.warns(UserWarning, match=f"weights='{heading}'"):
        assert read(f"x,{heading}\n5,7\n1,2\n3,4\n", "x").mean == (3, 3)


@pytest.mark.parametrize("other", ["N\n1.5\n2.5\n2", "sample number\n1\n2\n3", "mass\n7\n2\n4"])
def test_other_measurements_do_not_weigh(read, other):
    lines = zip(["x", "5", "1", "3"], other.split("\n"), strict=True)
    assert read("\n".join(map(",".join, lines)), "x").mean == (3, 3)


def test_ends_under_any_heading(read):
    days = "salt,lower_bound_days,upper_bound_days\n0,0,2\n1,2,4\n2,4,9\n"
    for found in (read(days, lo="lower_bound_days", hi="upper_bound_days"), read(days, lo=1, hi=2)):
        assert tuple(found.mean) == pytest.approx((2, 5))
    assert tuple(read(BINS, weights="households").mean) == pytest.approx((18000, math.inf))
    with pytest.warns(UserWarning, match="weights='households'"):
        read(BINS, lo="bin_min", hi="bin_max")


@pytest.mark.parametrize("ends", ["MinAge,MaxAge", "income from,income to", "bin_start,bin_end"])
def test_pairs_of_headings(read, ends):
    assert read(f"{ends},count\n0,4,3\n4,8,1\n").mean == (1, 5)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (BINS, {}, "weights=.*lo='bin_min', hi='bin_max'"),
        ("estimate,ci_low,ci_high\n2,1,3\n", {}, "column="),
        (BINS, {"lo": "bin_min"}, "both lo= and hi="),
        (BINS, {"lo": 2, "hi": 3, "column": 1}, "only one of"),
        (BINS, {"lo": "bin_min", "hi": "binmax"}, "did you mean 'bin_max'"),
    ],
)
def test_an_unclear_choice_of_columns_is_refused(read, content, options, words):
    with pytest.raises(InputError, match=words):
        read(content, **options)


def test_survey_answers(read):
    shares = 'bracket,percent\n"Under $20,000",25\n"$20,000 to $79,999",55\n"$80,000 and over",20\n'
    assert tuple(read(shares).mean) == pytest.approx((27000, math.inf))
    answers = 'id,income\n1,"$0 to $19,999"\n2,"$80,000 and up"\n3,Prefer not to answer\n'
    with pytest.warns(UserWarning, match="1 of 4 values are missing"):
        found = read(answers + '4,"$20,000 to $79,999"\n', "income")
    assert tuple(found.mean) == pytest.approx((100_000 / 3, math.inf))


@pytest.mark.parametrize("labels", [("1-5 staff", "over 5 staff"), ("5-Jan", "10-Jun")])
def test_counts_are_not_taken_for_values_in_silence(read, labels):
    with pytest.warns(UserWarning, match="'size' holds brackets"):
        read("size,count\n{},8\n{},2\n".format(*labels))
    assert read("size,count\nsite 1,8\nsite 2,2\n").mean == (5, 5)
