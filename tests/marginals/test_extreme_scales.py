"""Marginals at the limits of what floats can hold."""

import math
from fractions import Fraction

import pytest
from scipy import stats

import denv
from denv import (
    bounds,
    envelope,
    uniform,
)
from soundness.oracles import close


def test_rounding_does_not_empty_an_intersection():
    both = denv.intersection(uniform(0, 1), denv.pbox(lambda p: p, lambda p: p))
    assert close(envelope(both).cdf(0.3), (0.3, 0.3), 0.002)


def test_a_variance_beyond_the_floats_is_infinite():
    assert bounds(denv.var(denv.normal(0, 1e160) + uniform(0, 1))).hi == math.inf


def test_a_truncation_to_underflowed_masses_is_refused():
    with pytest.raises(denv.InputError, match="too little"):
        denv.truncate(denv.from_scipy(stats.binom(2000, 0.5)), 0, 100)


@pytest.mark.parametrize("sd", [1e-160, 1e153])
def test_an_sd_too_extreme_to_square_is_refused(sd):
    with pytest.raises(denv.InputError, match="use units"):
        denv.known(mean=0, sd=sd)


def test_a_weight_past_the_floats_leaves_a_sound_mean():
    x = denv.exponential(1e-160)
    assert 2 in denv.bounds(denv.E((x / 1e-160) ** 2))


def test_a_beta_that_is_mostly_near_zero_keeps_its_digits():
    x = denv.beta(0.01, 1)  # a uniform to the power 100
    assert 0.6**100 in bounds(denv.quantile(x, 0.6))
    assert -100 in bounds(denv.E(denv.log(x)))


@pytest.mark.parametrize("gap", [3e-14, 1e-11, 1e-8])
def test_a_threshold_close_to_the_end_of_a_range(gap):
    top, below = Fraction(1e-12), Fraction(1e-12 - gap)
    x = uniform(-3, float(top))
    assert (top - below) / (top + 3) in bounds(denv.P(x > float(below)))
    falling, t = denv.triangular(0, 0, 1), Fraction(gap)
    assert close(bounds(denv.P(falling <= gap)), [float(t * (2 - t))] * 2, 1e-12 * gap)
    share = math.log1p((1 - (1 - gap)) / (1 - gap)) / math.log(1e3)
    assert share in bounds(denv.P(denv.loguniform(1e-3, 1) > 1 - gap))


def test_quantiles_too_small_for_a_float_are_not_taken_for_the_least_one():
    # The cdf is about x ** 0.05 / 2, so this quantile is near 1e-494.
    assert bounds(denv.quantile(denv.beta(0.05, 0.05), 1e-25)).lo == 0


@pytest.mark.parametrize("width", [1e-6, 1e-10])
def test_a_narrow_band_of_a_continuous_input(width):
    found = bounds(denv.P(denv.normal(0, 1).between(0, width)))
    assert math.erf(width / math.sqrt(2)) / 2 in found and found.width < 1e-12
