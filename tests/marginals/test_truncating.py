"""Truncations so narrow that differences of the cdf cancel."""

import pytest
from scipy import integrate, stats

import denv
from denv import E, P, bounds, truncate

LAWS = [
    (denv.normal(0, 1), stats.norm, 0),
    (denv.normal(5, 1), stats.norm(5), 0),
    (denv.normal(0, 1), stats.norm, 20),
    (denv.uniform(-1, 2), stats.uniform(-1, 3), 0),
    (denv.triangular(-1, 1, 3), stats.triang(0.5, -1, 4), 0),
    (denv.cauchy(1, 2), stats.cauchy(1, 2), 0),
    (denv.gumbel(loc=1, scale=2), stats.gumbel_r(1, 2), 0),
    (denv.lognormal(mu=0, sigma=2), stats.lognorm(2), 0.5),
    (denv.weibull(scale=2, shape=3), stats.weibull_min(3, scale=2), 1),
    (denv.gamma(shape=3, scale=2), stats.gamma(3, scale=2), 4),
    (denv.beta(2, 3), stats.beta(2, 3), 0.25),
    (denv.from_scipy(stats.t(3)), stats.t(3), 0),
    (denv.mixture([denv.normal(0, 1), denv.normal(0, 1)]), stats.norm, 0),
    (truncate(denv.normal(0, 1), -1, 1), stats.norm, 0),
]


@pytest.mark.parametrize(("x", "law", "lo"), LAWS)
@pytest.mark.parametrize("width", [0.5, 1e-4, 1e-12])
def test_a_cut_of_any_width_matches_the_density(x, law, lo, width):
    def mass(to):
        return (to - lo) * integrate.quad(lambda t: law.pdf(lo + t * (to - lo)), 0, 1)[0]

    hi = lo + width
    cut, kept = truncate(x, lo, hi), mass(hi)
    for value in (lo + 1e-6 * width, lo + 0.3 * width):
        found = tuple(bounds(P(cut <= value), bins=4))
        assert found == pytest.approx([mass(value) / kept] * 2, rel=1e-10, abs=0)


def test_a_cut_narrower_than_the_cdf_can_tell_is_uniform():
    x = truncate(denv.normal(0, 1), 0, 1e-30)
    assert 0.3e-30 in bounds(denv.quantile(x, 0.3)) and 0.5e-30 in bounds(E(x))
    assert bounds(E(x)).width < 1e-33


def test_a_cut_across_a_jump_in_the_density():
    x = truncate(denv.mixture([denv.uniform(-1, 0), denv.uniform(0, 3)]), -1e-5, 2e-5)
    assert tuple(bounds(P(x <= 0))) == pytest.approx((0.6, 0.6), rel=1e-9)


@pytest.mark.parametrize("lo", [7, 10])
def test_a_mixture_keeps_its_precision_between_its_modes(lo):
    x = denv.truncate(denv.mixture([denv.normal(0, 1), denv.normal(100, 1)]), lo, 60)
    found, truth = denv.bounds(denv.P(x > lo + 0.5)), stats.norm.sf(lo + 0.5) / stats.norm.sf(lo)
    assert tuple(found) == pytest.approx((truth, truth), rel=1e-9)
