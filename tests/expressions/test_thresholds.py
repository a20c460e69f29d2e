"""Thresholds that fall on atoms or between floats."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import denv
from denv import (
    P,
    bounds,
    discrete,
)
from soundness.oracles import close, holds


def test_a_threshold_between_two_floats_keeps_the_mass_between_them():
    assert stats.norm.cdf(1 / 3) in bounds(P(3 * denv.normal(1e12, 1) < 3e12 + 1))
    assert stats.beta.cdf(1e-20, 0.1, 2) in bounds(P(1 - denv.beta(2, 0.1) < 1e-20))
    for mean in (0, 30, 1e4):
        found = bounds(P(3 * denv.normal(mean, 1) < 3 * mean + 1))
        assert close(found, [stats.norm.cdf(1 / 3)] * 2, 1e-11)


@pytest.mark.parametrize("tenths", range(1, 10))
def test_a_decimal_threshold_on_a_scaled_value_keeps_its_atom(tenths):
    values, limit = np.arange(11), tenths / 10
    d = discrete(values)
    for compare in (operator.le, operator.lt, operator.ge, operator.gt, operator.eq):
        for form in (lambda x: x / 10, lambda x: 0.1 * x, lambda x: (10 - x) / 10):
            expected = compare(form(values), limit).mean()
            assert close(bounds(P(compare(form(d), limit))), [expected] * 2, 1e-12)


@pytest.mark.parametrize("form", [lambda x: x + 1, lambda x: 1 - x, lambda x: 3 * x])
def test_a_decimal_threshold_never_moves_past_an_atom_beside_it(form):
    values = np.linspace(0, 1, 11)  # some, such as 0.1 * 3, are one float off their decimal
    d, exactly = discrete(values), np.array([form(Fraction(value)) for value in values])
    for limit in np.round(form(values), 10).tolist():
        for compare in (operator.le, operator.lt, operator.ge, operator.gt, operator.eq):
            readings = compare(form(values), limit), compare(exactly, Fraction(limit))
            found = bounds(P(compare(form(d), limit)))
            assert any(holds(found, reading.mean()) for reading in readings)


@pytest.mark.parametrize("value", [1 / 3, 2 / 3, 1 / 7, 2**0.5])
def test_a_scaled_value_ties_as_in_floats_though_it_is_no_short_decimal(value):
    x = denv.discrete([value, 5])
    for form in (lambda x: 3 * x, lambda x: x / 7, lambda x: -2.54 * x):
        limit = form(value)
        assert denv.bounds(denv.P((form(x) <= limit) & (form(x) >= limit))) == (0.5, 0.5)
