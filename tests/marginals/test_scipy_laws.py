"""Distributions that come from SciPy."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.stats._distr_params import distcont, distdiscrete

import denv
from denv import E, P, bounds, var
from denv.marginals.base import BinRequest
from denv.marginals.levels import Levels
from soundness.oracles import close, holds

# Their quantiles or moments take seconds or minutes of numerical integration.
SLOW = {
    "kappa4",
    "ksone",
    "kstwo",
    "recipinvgauss",
    "vonmises",
    "vonmises_line",
    "levy_stable",
    "studentized_range",
}


def listed(table):
    return [
        pytest.param(name, shapes, id=name, marks=[pytest.mark.long] if name in SLOW else [])
        for name, shapes in table
        if isinstance(name, str)
    ]


def assert_matches_pmf(x, pmf, values, shift=0.0):
    masses = pmf(values)
    mean = masses @ values
    totals = np.cumsum(masses)
    for index in np.unique(np.searchsorted(totals, [0.001, 0.3, 0.6, 0.999])):
        assert close(bounds(P(x <= values[index] + shift)), [totals[index]] * 2, 1e-10)
        assert close(bounds(P(x == values[index] + shift)), [masses[index]] * 2, 1e-10)
    assert holds(x.marginal.mean, mean + shift) and x.marginal.mean.width < 1e-5
    assert holds(x.marginal.variance, masses @ (values - mean) ** 2)


@pytest.mark.parametrize(("name", "shapes"), listed(distdiscrete))
@pytest.mark.parametrize("shift", [0, 0.3])
def test_every_discrete_law_matches_its_pmf(name, shapes, shift):
    family = getattr(stats, name)
    lo, hi = np.clip(family(*shapes).support(), -300, 3000)
    x = denv.from_scipy(family(*shapes, loc=shift))
    assert_matches_pmf(x, family(*shapes).pmf, np.arange(lo, hi + 1), shift)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="this SciPy has no newer discrete laws")
@pytest.mark.parametrize(("n", "p"), [(1, 0.5), (10, 0.3), (20_000, 0.5)])
def test_a_newer_discrete_law_matches_its_pmf(n, p):
    x = denv.from_scipy(stats.Binomial(n=n, p=p))
    assert_matches_pmf(x, stats.binom(n, p).pmf, np.arange(n + 1))


@pytest.mark.parametrize(
    ("dist", "value"), [(stats.poisson(0), 0), (stats.binom(7, 1), 7), (stats.geom(1, 2), 3)]
)
def test_a_degenerate_law_is_a_constant(dist, value):
    x = denv.from_scipy(dist)
    assert bounds(E(x)) == denv.envelope(x).support == (value, value)


@pytest.mark.parametrize(
    "dist", [stats.zipf(2.5), stats.zipf(1.05), stats.yulesimon(0.5), stats.logser(1 - 1e-9)]
)
def test_a_discrete_law_with_a_heavy_tail(dist):
    assert close(bounds(P(denv.from_scipy(dist) <= 1)), [dist.pmf(1)] * 2, 1e-9)


@pytest.mark.parametrize("dist", [stats.geom(1e-8), stats.randint(0, 10**9)])
def test_a_discrete_law_with_too_many_atoms_to_list(dist):
    x, value = denv.from_scipy(dist), dist.ppf(0.3)
    found = bounds(P(x <= value))
    assert holds(found, dist.cdf(value)) and found.width < 0.05 and dist.mean() in bounds(E(x))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "shapes"), listed(distcont))
def test_every_continuous_law_matches_its_pdf(name, shapes):
    dist = getattr(stats, name)(*shapes)
    marginal = denv.from_scipy(dist).marginal
    bins = marginal.cut(BinRequest(8))
    lo, hi = bins.ranges.lo, bins.ranges.hi
    if name == "vonmises":  # its pdf repeats along the whole line
        lo, hi = np.maximum(lo, -np.pi), np.minimum(hi, np.pi)
    if name == "ncf":  # its pdf raises at extreme values
        lo, hi = np.maximum(lo, 1e-9), np.minimum(hi, 1e9)

    def integrals(weight):
        found = integrate.tanhsinh(lambda x: weight(x) * dist.pdf(x), lo, hi, rtol=1e-7, maxlevel=5)
        return found.integral

    assert integrals(np.ones_like)[1:-1] == pytest.approx(bins.masses[1:-1], rel=1e-3)
    if math.isfinite(marginal.variance.hi):
        mean = integrals(lambda x: x).sum()
        assert holds(marginal.mean, mean, 1e-3)
        assert holds(marginal.variance, integrals(lambda x: (x - mean) ** 2).sum(), 1e-3)
    else:
        assert name == "vonmises" or not np.isfinite(dist.var())


@pytest.mark.parametrize("shape", [0.3, 0.4, 0.49, 0.8, 0.999])
def test_a_frechet_law_with_a_heavy_tail_has_an_infinite_mean(shape):
    found = bounds(E(denv.from_scipy(stats.invweibull(shape))))
    assert found.lo > 0 and found.hi == math.inf


@pytest.mark.parametrize("shape", [1.5, 1.9])
def test_a_refuted_variance_leaves_the_mean(shape):
    x = denv.from_scipy(stats.invweibull(shape))
    assert close(bounds(E(x)), [math.gamma(1 - 1 / shape)] * 2) and bounds(var(x)).hi == math.inf


@pytest.mark.parametrize("shape", [-1, -1.5])
def test_two_heavy_tails_do_not_cancel(shape):
    assert bounds(E(denv.from_scipy(stats.tukeylambda(shape)))) == (-math.inf, math.inf)


@pytest.mark.parametrize("offset", [0, 1e3, 1e4, 1e6, -1e9])
def test_a_histogram_far_from_zero(offset):
    family = stats.rv_histogram(([1, 2, 1], np.arange(4) + offset), density=False)
    for dist, shift, scale in ((family, 0, 1), (family(5, 2), 5, 2)):
        x = denv.from_scipy(dist)
        assert shift + scale * (offset + 1.5) in bounds(E(x))
        assert scale**2 * 7 / 12 in bounds(var(x)) and bounds(var(x)).width < 1e-6


@pytest.mark.parametrize("lo", [10, 100, 1000, 1e4])
def test_a_variance_taken_from_large_raw_moments(lo):
    weights = [
        integrate.quad(lambda t, k=k: t**k * math.exp(-t - (t / lo) ** 2 / 2), 0, min(lo, 50))[0]
        for k in range(3)
    ]
    mean = weights[1] / weights[0]
    marginal = denv.from_scipy(stats.truncnorm(lo, lo + 1)).marginal
    assert lo + mean / lo in marginal.mean
    assert (weights[2] / weights[0] - mean**2) / lo**2 in marginal.variance


@pytest.mark.parametrize("dist", [stats.binom(10, 0.5, loc=0.3), stats.poisson(3, loc=0.1)])
def test_a_discrete_law_with_a_fractional_shift(dist):
    assert close(bounds(P(denv.from_scipy(dist) <= 3.5)), [dist.cdf(3.5)] * 2, 1e-12)


def test_scipy_is_never_asked_for_the_quantile_at_zero():
    dist = stats.norminvgauss(1.25, 0.5)
    assert holds(bounds(denv.quantile(denv.from_scipy(dist), 0.9), bins=12), dist.ppf(0.9))


def test_an_overflow_inside_scipy_is_an_error_with_a_cure():
    class Overflowing(stats.rv_continuous):
        def _cdf(self, x):
            return x / (1 + x)

        def _ppf(self, p):
            raise OverflowError("too large to represent")

    with pytest.raises(denv.InputError, match=r"too large to represent.*truncate it"):
        bounds(P(denv.from_scipy(Overflowing(a=0)()) > 1))


def test_the_noise_of_a_quadrature_does_not_set_off_a_search_for_each_quantile():
    law, asked = stats.truncate(stats.Normal(), 1, 3), []

    class Counting:
        def __getattr__(self, name):
            return getattr(law, name)

        def cdf(self, values, **options):
            asked.append(np.size(values))
            return law.cdf(values, **options)

    levels = np.geomspace(1e-12, 0.4, 500)
    quantiles = denv.from_scipy(Counting()).marginal.quantiles(Levels.of(levels))
    assert quantiles.middle == pytest.approx(stats.truncnorm(1, 3).ppf(levels))
    assert sum(asked) < 3 * len(levels)


def test_only_laws_with_the_same_parameters_share_their_checked_moments():
    first, twin, wider = (
        denv.from_scipy(stats.genpareto(0.25, scale=scale)).marginal for scale in (3, 3, 6)
    )
    assert first.moments is twin.moments
    assert 4 in first.mean and 8 in wider.mean and 4 not in wider.mean


def test_a_stable_law_in_its_other_parameterization_is_another_law():
    usual, other = stats.levy_stable(1.5, 1), stats.levy_stable(1.5, 1)
    other.parameterization = "S0"  # which moves this one up by 1
    x, y = denv.from_scipy(usual).marginal, denv.from_scipy(other).marginal
    assert x.key != y.key
    assert 0 in x.mean and 1 in y.mean
