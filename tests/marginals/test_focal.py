"""Finitely many elements: repeated values, and moments that enclose the exact ones."""

from fractions import Fraction

import numpy as np
import pytest

import denv


def test_a_value_repeats_only_if_it_has_probability_in_two_exact_elements():
    assert denv.discrete([1, 2, 1]).marginal.repeats_values
    assert denv.focal([(1, 1), (1, 1)]).marginal.repeats_values
    assert not denv.discrete([1, 1, 2], [0.5, 0, 0.5]).marginal.repeats_values
    assert not denv.discrete([1, 2]).marginal.repeats_values
    assert not denv.focal([(1, 2), (1, 3)]).marginal.repeats_values
    assert not denv.normal(0, 1).marginal.repeats_values


@pytest.mark.parametrize("offset", [0, 1, 1e6, -1e12])
@pytest.mark.parametrize("p", [2.0**-30, 2.0**-40, 2.0**-52])
@pytest.mark.parametrize(
    "law", [lambda p: ([0, 1], [1 - p, p]), lambda p: ([0, 2, 3], [0.5, 0.5 - p, p])]
)
def test_moments_near_short_decimals_enclose_the_exact_ones(offset, p, law):
    values, masses = law(p)
    marginal = denv.discrete(np.add(values, offset), masses).marginal
    mean = sum(Fraction(m) * v for m, v in zip(masses, values, strict=True))
    variance = sum(Fraction(m) * (v - mean) ** 2 for m, v in zip(masses, values, strict=True))
    assert marginal.mean.lo <= mean + Fraction(offset) <= marginal.mean.hi
    assert marginal.variance.lo <= variance <= marginal.variance.hi


@pytest.mark.parametrize("p", [2.0**-30, 2.0**-40])
def test_a_covariance_does_not_magnify_the_rounding_of_a_mean(p):
    x, y = denv.histogram([0, 1, 4], [0.5, 0.5]), denv.discrete([1e6, 1e6 + 1], [1 - p, p])
    found = denv.bounds(denv.cov(x, y) / p)  # x may be 0 or 4, and either on y's rare value
    assert found.lo <= -2 and found.hi >= 2


def test_the_variance_of_an_event_is_not_moved_to_a_short_decimal():
    p = 0.5 + 2.0**-30
    variance = denv.event(p).marginal.variance
    assert variance.lo <= Fraction(p) * (1 - Fraction(p)) <= variance.hi


def test_simple_moments_stay_simple():
    assert denv.bounds(denv.E(denv.discrete([1, 2, 3, 4]))) == (2.5, 2.5)
    x = denv.discrete([0, 1], [0.7, 0.3])
    assert denv.bounds(denv.E(x)) == (0.3, 0.3) and denv.bounds(denv.var(x)) == (0.21, 0.21)
