import math

import pytest

from denv import InputError, envelope, known, mixture

EXPERTS = "expert;item;q05;q50;q95\n1;1;10;20;40\n2;1;15;30;35\n"


@pytest.mark.parametrize(
    "levels",
    [
        "q05;q50;q95",
        "P5;median;P95",
        "5%;50%;95%",
        "0.05;0.5;0.95",
        "q050;q500;q950",
        "5th percentile;50th percentile;95th percentile",
    ],
)
def test_experts_are_mixed_equally(read, levels):
    found = read(EXPERTS.replace("q05;q50;q95", levels))
    assert tuple(found.exceedance(37)) == pytest.approx((0.025, 0.275))
    assert found.support == (-math.inf, math.inf)


def test_weighted_experts_agree_with_a_mixture_of_their_percentiles(read):
    found = read("expert,weight,min,p10,p90\nA,3,0,2,8\nB,1,1,,5\n", support=(0, 20))
    a = known(min=0, max=20, percentiles={0.1: 2, 0.9: 8})
    b = known(min=1, max=20, percentiles={0.9: 5})
    expected = envelope(mixture([a, b], [0.75, 0.25]))
    for x in (0.5, 1.5, 3, 6, 9):
        assert tuple(found.cdf(x)) == pytest.approx(tuple(expected.cdf(x)))


def test_one_item_or_one_expert_is_picked_by_its_label(read):
    items = EXPERTS + "1;2;100;200;400\n2;2;150;300;350\n"
    assert tuple(read(items, row="2").exceedance(370)) == pytest.approx((0.025, 0.275))
    assert tuple(read(EXPERTS, row="2").exceedance(37)) == pytest.approx((0, 0.05))
    with pytest.raises(InputError, match="several quantities, in 'item'"):
        read(items)
    with pytest.warns(UserWarning, match="mixed as experts"):
        read("site,p5,p95\na,1,2\nb,3,4\n")


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("return_period,loss\n200,900\n50,400\n10,120\n2,0\n", None),
        ("loss,Return period (years)\n0,2\n120,10\n400,50\n900,200\n", "loss"),
        ("RP,loss,other\n1 in 50,400,1\n200-year,900,2\n", "loss"),
        ("AEP (%),loss\n2,400\n0.5,900\n", None),
    ],
)
def test_return_periods(read, content, column):
    found = read(content, column)
    assert tuple(found.exceedance(500)) == pytest.approx((0.005, 0.02))
    assert found.support.hi == math.inf


def test_samples_that_were_given_return_periods(read):
    with pytest.warns(UserWarning, match="read as samples"):
        assert read("flow,return period\n4,3\n2,1.5\n", "flow").mean == (3, 3)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("expert,p10,p90\nA,5,2\n", {}, "line 2.*must rise"),
        ("return period,loss\n10,5\n100,2\n", {}, "line 3.*must rise"),
        ("return period,loss\n0.5,5\n", {}, "at least 1"),
        ("return period,wind,flood\n10,5,6\n", {}, "column="),
        ("id,Q1,Q2,Q3\n1,2,3,4\n", {}, "several columns"),
        (EXPERTS, {"confidence": 0.9}, "not masses"),
    ],
)
def test_what_is_no_table_of_quantiles_is_refused(read, content, options, words):
    with pytest.raises(InputError, match=words):
        read(content, **options)


def test_non_exceedance_is_the_level_itself(read):
    assert read("non-exceedance probability,loss\n0.75,1\n").cdf(2) == (0.75, 1)
