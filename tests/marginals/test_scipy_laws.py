"""Distributions that come from SciPy."""

import pytest
from scipy import stats

import denv
from denv import (
    P,
    bounds,
)
from soundness.oracles import close, holds


@pytest.mark.parametrize("dist", [stats.binom(10, 0.5, loc=0.3), stats.poisson(3, loc=0.1)])
def test_a_discrete_law_with_a_fractional_shift(dist):
    assert close(bounds(P(denv.from_scipy(dist) <= 3.5)), [dist.cdf(3.5)] * 2, 1e-12)


def test_scipy_is_never_asked_for_the_quantile_at_zero():
    dist = stats.norminvgauss(1.25, 0.5)
    assert holds(bounds(denv.quantile(denv.from_scipy(dist), 0.9), bins=12), dist.ppf(0.9))
