"""Means keep their last digits, since a constant or another mean may cancel all the others."""

from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest

from denv import (
    E,
    P,
    bounds,
    discrete,
    envelope,
    event,
    focal,
    independent,
    interval,
    maximum,
    normal,
    shortfall,
    var,
)
from denv.intervals.means import typed_variance, weighted_mean
from denv.intervals.probability import common_denominator
from denv.intervals.rounding import DOWN, UP

NEARLY_ROUND = [0, 1, 1 - 2**-50, 2 + 2**-48, 2**30, 2**31 + 2**-20, 10**9 + 1, 2**50 + 2]


@pytest.mark.parametrize("far", [1e9, 2.0**40, 2.0**50])
@pytest.mark.parametrize("p", [1 - 2**-30, 2**-40, 0.5])
def test_a_constant_that_cancels_a_mean_leaves_its_whole_range(p, far):
    found = bounds(E(event(p) * discrete([far, far + 2])) - p * far)
    assert found.lo <= 2 * max(p - 0.5, 0) and found.hi >= 2 * min(p, 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_the_means_of_two_inputs_hold_those_of_every_pairing(seed):
    a, b = np.random.default_rng(seed).choice(NEARLY_ROUND, (2, 4))
    x, y = discrete(a), discrete(b)
    a, b = ([*map(Fraction, each)] for each in (a, b))
    pairings = [sum(map(max, a, order)) / 4 for order in permutations(b)]
    found = bounds(E(maximum(x, y)))
    assert found.lo <= min(pairings) and max(pairings) <= found.hi
    product = sum(a) * sum(b) / 16
    assert product in bounds(E(x * y), independent(x, y))
    assert sum(a) / 4 in bounds(E(x))


def test_a_true_mean_beside_a_round_one_is_not_called_infeasible():
    x, y = discrete([-5, -4, 1, 2]), discrete([-(2**50), 0, 2**50, 2**50 + 2])
    assert bounds(P(x > 0), E(x - y) == -(2**48) - 2) == (0.5, 0.5)


def test_an_interval_far_from_zero_keeps_its_width():
    assert bounds(E(interval(1e15, 1e15 + 2))) == (1e15, 1e15 + 2)


def test_a_mean_is_exact_where_that_can_be_proved():
    x, y = discrete([1, 2, 4], [0.1, 0.3, 0.6]), discrete([0, 3, 5])
    assert bounds(E(x)) == (3.1, 3.1)
    assert bounds(E(maximum(x, y))) == (3.5, 64 / 15)  # in step, and opposed


def test_other_means_are_rounded_outward_and_only_printed_round():
    found = bounds(E(discrete([0.1, 0.3])))
    assert (Fraction(0.1) + Fraction(0.3)) / 2 in found and str(found) == "[0.2, 0.2]"
    assert str(envelope(focal([(0.7, 1.1), (1.3, 1.9)], [0.5, 0.5])).mean) == "[1, 1.5]"


def test_a_mean_that_no_float_holds_is_enclosed_far_from_zero():
    values, masses = 1.7e12 + np.array([0.0, 1, 3]), np.full(3, 1 / 3)
    lo, hi = (weighted_mean(values, masses, toward) for toward in (DOWN, UP))
    assert lo < Fraction(1.7e12) + Fraction(4, 3) < hi


def test_a_typed_variance_is_exact():
    values = np.array([0, 2**31 + 2**-20])
    assert Fraction(values[1]) ** 2 / 4 in typed_variance(values, np.array([0.5, 0.5]))
    assert typed_variance(values, np.array([0.5 - 2**-30, 0.5 + 2**-30])) is None
    assert bounds(var(discrete([0, 1], [0.7, 0.3]))) == (0.21, 0.21)


@pytest.mark.parametrize(
    ("masses", "n"),
    [
        ([0.3, 0.7], 10),
        ([1 / 3, 2 / 3], 3),
        ([1 / 37] * 30 + [7 / 37], 37),
        ([0.123456, 0.876544], 15625),
        ([1 / np.pi, 1 - 1 / np.pi], 0),
        ([2**-60, 1], 0),
    ],
)
def test_the_denominator_of_typed_masses(masses, n):
    assert common_denominator(np.array(masses)) == n


@pytest.mark.parametrize(
    ("small", "truth"),
    [
        (lambda: normal(0, 1e-170) ** 2, 1e-40),
        (lambda: discrete([0, 1e-200], [1, 1e-200]), 1e-100),
        (lambda: event(1e-200) * discrete([1e-200, 2e-200]), 1.5e-100),
    ],
)
def test_a_mean_that_underflows_is_not_zero(small, truth):
    assert truth in bounds(E(small()) * 1e300)


def test_a_shortfall_keeps_its_digits_above_a_huge_low_value():
    x = discrete([-1e12, 0.1234567, 1.7], [0.25, 0.25, 0.5]) + interval(0, 0)
    assert (Fraction(0.1234567) + 2 * Fraction(1.7)) / 3 in bounds(shortfall(x, 0.25))
