"""Where SciPy's special functions and quadratures go wrong, and denv must not."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import denv
from denv import E, P, bounds, from_scipy, quantile
from denv.marginals.incomplete import gamma_below
from denv.marginals.inversion import confirmed
from denv.marginals.levels import Levels
from denv.planning.routes.outer.sampling.limits import least_likely, most_likely
from soundness.oracles import close

LEVELS = np.array([1e-12, 1e-6, 0.01, 0.3, 0.5])


@pytest.mark.parametrize("guess", [np.nan, np.inf, 0.25, -1e200, 1e-300])
def test_any_wrong_guess_gives_way_to_the_cdf(guess):
    guesses = np.full(len(LEVELS), guess)
    lower = confirmed(guesses, LEVELS, lambda x, _: special.ndtr(x - 1), rising=True)
    upper = confirmed(guesses, LEVELS, lambda x, _: special.ndtr(1 - x), rising=False)
    assert lower == pytest.approx(1 + special.ndtri(LEVELS), rel=1e-13)
    assert upper == pytest.approx(1 - special.ndtri(LEVELS), rel=1e-13)


def test_a_quantile_that_the_cdf_cannot_find_is_unknown():
    assert np.isnan(confirmed(LEVELS, LEVELS, lambda x, _: x * np.nan, rising=True)).all()


@pytest.mark.parametrize(("a", "b"), [(1000, 9091), (9091, 1000), (1000, 1e6)])
def test_a_beta_quantile_agrees_with_the_cdf(a, b):
    for x in (denv.beta(a, b), from_scipy("beta", a, b)):
        for level in (0.05, 0.95):
            ends = np.array(tuple(x.marginal.quantiles(Levels.of(level)).interval()))
            assert special.betainc(a, b, ends) == pytest.approx(level, abs=1e-9)


def test_confidence_limits_have_the_stated_risk():
    most, least = most_likely(np.array(999), 10_090, 1e-3), least_likely(1000, 10_090, 1e-3)
    assert stats.binom.cdf(999, 10_090, most) == pytest.approx(1e-3)
    assert stats.binom.sf(999, 10_090, least) == pytest.approx(1e-3)


def test_a_quantile_function_that_lies_is_overruled():
    class Lying(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _ppf(self, p):
            return -1.1 * np.log1p(-p)

    assert math.log(10) in bounds(quantile(from_scipy(Lying(a=0)()), 0.9))


def lower_gamma_tail(shape, x):
    """The density at x, times the integral of the density's ratio to it."""
    log_density = shape * (math.log1p(x / shape - 1) - (x / shape - 1)) - 1 / (12 * shape)
    ratio, _ = integrate.quad(
        lambda t: math.exp((shape - 1) * math.log1p(-t / x) + t), 0, 12 * shape**0.5, epsrel=1e-11
    )
    return math.exp(log_density) * math.sqrt(shape / (2 * math.pi)) / x * ratio


@pytest.mark.parametrize("shape", [1.1e5, 1e7, 1e10])
@pytest.mark.parametrize("score", [4.1, 4.75, 20])
def test_the_lower_tail_of_a_gamma_with_a_large_shape(shape, score):
    x = shape - score * shape**0.5
    assert gamma_below(shape, x) == pytest.approx(lower_gamma_tail(shape, x), rel=1e-8, abs=0)


SHAPE = 1e7
FAR = SHAPE - 4.75 * SHAPE**0.5


@pytest.mark.parametrize(
    "event",
    [
        lambda: denv.gamma(shape=SHAPE, scale=1) <= FAR,
        lambda: from_scipy("gamma", SHAPE, loc=1, scale=2) <= 1 + 2 * FAR,
        lambda: from_scipy("chi2", 2 * SHAPE) <= 2 * FAR,
        lambda: from_scipy("chi", 2 * SHAPE) <= math.sqrt(2 * FAR),
        lambda: from_scipy("nakagami", SHAPE) <= math.sqrt(FAR / SHAPE),
        lambda: from_scipy("invgamma", SHAPE) >= 1 / FAR,
        lambda: from_scipy("loggamma", SHAPE) <= math.log(FAR),
        lambda: from_scipy("gengamma", SHAPE, -2) >= FAR**-0.5,
        lambda: from_scipy("pearson3", -2 / SHAPE**0.5) >= 4.75,
        lambda: denv.poisson(FAR) >= SHAPE,
    ],
)
def test_every_family_that_is_a_gamma_has_its_tail(event):
    assert tuple(bounds(P(event()))) == pytest.approx([lower_gamma_tail(SHAPE, FAR)] * 2, rel=1e-6)


def test_a_large_shape_that_cannot_be_mended_is_refused():
    newer = stats.make_distribution(stats.gamma)(a=SHAPE)
    for dist in (stats.dgamma(SHAPE), newer, 2 * newer + 1):
        with pytest.raises(denv.InputError, match="shape passes"):
            from_scipy(dist)


def two_peaks(change):
    parts = [stats.Normal(mu=0, sigma=1), change(stats.Normal(mu=1e4, sigma=0.01))]
    return stats.Mixture(parts, weights=[0.99, 0.01])


class FarPeak(stats.rv_continuous):
    def _pdf(self, x):
        return stats.norm.pdf(x, 1000, 5)

    def _cdf(self, x):
        return special.ndtr((x - 1000) / 5)


@pytest.mark.parametrize(
    ("make", "mean", "variance"),
    [
        (lambda: abs(stats.Normal(mu=1000, sigma=5)), 1000, 25),
        (lambda: stats.truncate(stats.Normal(mu=1e5, sigma=2), lb=0), 1e5, 4),
        (lambda: stats.exp(stats.Normal()), math.exp(0.5), math.e * (math.e - 1)),
        (lambda: stats.Uniform(a=1e-9, b=1) ** 2, 1 / 3 + 1e-9 / 3, 4 / 45),
        (lambda: two_peaks(abs), 100, 0.99 + 1e-6 + 0.0099e8),
        (lambda: two_peaks(lambda part: part), 100, 0.99 + 1e-6 + 0.0099e8),
        (lambda: FarPeak(momtype=0)(), 1000, 25),
    ],
)
def test_moments_that_have_no_formula(make, mean, variance):
    marginal = from_scipy(make()).marginal
    assert mean in marginal.mean and marginal.mean.width < 1e-6 * variance**0.5
    assert variance in marginal.variance and marginal.variance.width < 1e-5 * variance


@pytest.mark.parametrize(("power", "mean"), [(0.8, math.inf), (1, math.inf), (1.5, 3), (2, 2)])
def test_an_integral_that_diverges_gives_no_limit(power, mean):
    class Heavy(stats.rv_continuous):
        def _pdf(self, x):
            return power * x ** (-power - 1)

        def _cdf(self, x):
            return 1 - x**-power

        def _ppf(self, p):
            return (1 - p) ** (-1 / power)

    marginal = from_scipy(Heavy(a=1)()).marginal
    assert marginal.mean.hi == pytest.approx(mean) and marginal.mean.hi >= mean
    assert marginal.variance.hi == math.inf


def test_one_truncation_does_not_spoil_the_next():
    bounds(E(from_scipy(stats.truncate(stats.Normal(mu=0, sigma=1), 0, 2))))
    gamma = stats.truncate(stats.make_distribution(stats.gamma)(a=2.0), 0, 3)
    mean = 2 * special.gammainc(3, 3) / special.gammainc(2, 3)
    assert close(bounds(E(from_scipy(gamma))), [mean] * 2, 1e-7)


@pytest.mark.parametrize("dist", [stats.geom(1e-5), stats.geom(1e-7, 0.5), stats.randint(0, 10**9)])
def test_a_law_with_too_many_atoms_is_exact_at_a_named_value(dist):
    x, value = from_scipy(dist), dist.support()[0] + 2
    assert tuple(bounds(P(x <= value))) == pytest.approx([dist.cdf(value)] * 2)
    assert tuple(bounds(P(x == value))) == pytest.approx([dist.pmf(value)] * 2)
