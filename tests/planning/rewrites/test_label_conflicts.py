"""Ties that overlapping bins can hide."""

import math

import numpy as np
import pytest

import denv
from denv import (
    P,
    bounds,
    comonotone,
    discrete,
    independent,
    spearman,
    uniform,
)
from soundness.oracles import holds


@pytest.mark.parametrize(
    "x",
    [
        denv.known(min=0, max=1, mean=0.5),
        denv.from_data([0, 1] * 30, 0.9),
        denv.focal([(0, 1), (0, 1)]),
    ],
)
def test_overlapping_bins_may_hide_the_ties_that_a_rank_correlation_sees(x):
    y = discrete([0, 1])
    assert bounds(spearman(x, y)) == (-1, 1)
    assert holds(bounds(P(x + y > 1.5), spearman(x, y) == 1), 0.5)


def test_a_constant_is_both_comonotone_with_and_independent_of_anything():
    x, y, z = denv.focal([(0, 1), (1, 2)]), discrete([0, 1]), discrete([0, 1])
    assert holds(bounds(P(x + y > 1.5), [comonotone(x, y), independent(x, y)]), 0.5)
    assert holds(bounds(P(y + z + 0 * x >= 2), [comonotone(x, y), comonotone(x, z)]), (0, 0.5))


def test_a_rank_correlation_that_is_asked_for_sees_hidden_ties():
    k, u = denv.known(min=0, max=1, mean=0.5), uniform(0, 1)
    assert holds(bounds(spearman(k, u), comonotone(k, u)), (math.sqrt(3) / 2, 1))  # k = [u > 1/2]


@pytest.mark.parametrize(
    "ranks", [denv.negative, denv.countermonotone, lambda x, y: spearman(x, y) <= -0.9]
)
def test_the_position_of_an_overlapping_element_is_not_its_rank(ranks):
    x, y = denv.focal([(0, 2), (1, 3)]), discrete([0, 1])
    # x is 2 in its first element and 1 in its second, and y is 0 and 1 with them.
    assert holds(bounds(P(x.bin(0) & y.bin(0)), ranks(x, y)), 0.5)
    assert holds(
        bounds(P((x + y).between(2, 2)), [denv.joint(x, y, np.eye(2) / 2), ranks(x, y)]), 1
    )


def test_clashing_ties_are_kept_off_the_tableau_with_known_moments():
    x, y, k = denv.focal([(0, 1), (1, 2)]), discrete([0, 1]), denv.known(min=0, max=0.1, mean=0.05)
    given = [comonotone(x, y), independent(x, y)]
    assert holds(bounds(P(x + y + k > 1.5), given), 0.5)  # x = 1 meets both


@pytest.mark.parametrize("kind", ["epistemic", "random sets"])
def test_a_rank_may_follow_an_input_that_its_bin_is_independent_of(kind):
    u, w, y = uniform(0, 1), uniform(0, 1), uniform((0, 0.5), (1, 1.5))
    apart = independent(u, y, kind=kind)
    # y is an independent uniform(0, 1) plus u / 2, or a milder version of that.
    assert holds(bounds(spearman(u, y), apart, bins=20), 0.4)
    assert holds(bounds(denv.kendall(u, y), apart, bins=20), 0.2)
    assert holds(bounds(P((u > 0.5) & (w > 0.5)), [apart, comonotone(y, w)], bins=20), 0.3)


def test_a_familys_shape_does_not_place_the_values_of_a_random_set():
    u, y = uniform(0, 1), denv.normal((0, 1), 1)
    # y is normal(0.5, 1). Its element picks a stretch of width 0.5, and u its place in that.
    assert holds(bounds(denv.corr(u, y), independent(u, y, kind="random sets")), 0.14)


@pytest.mark.parametrize(
    "unrelated",
    [
        denv.positive,
        lambda x, y: denv.copula(x, y, denv.Gaussian(0)),
        lambda x, y: denv.mutual_information(x, y, at_most=0),
    ],
)
def test_the_elements_of_a_group_need_not_depend_as_its_values_do(unrelated):
    x, y = (denv.focal([(0, 2), (1, 3)]) for _ in range(2))
    z = discrete([0, 1], [0.9, 0.1])
    given = [independent((x, y), z, kind="random sets"), unrelated(x, y)]
    # The elements differ 95% of the time. A value is 3 in the second one if z is 1, and else 1.5.
    high = denv.maximum(x, y) > 2
    assert holds(bounds(P(high & (z > 0)), given), 0.0975)
    assert holds(bounds(P(high & (z > 0)), [*given, denv.corr(high, z) >= 0]), 0.0975)
