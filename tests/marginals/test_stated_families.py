"""The families as people state them, against SciPy."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import denv
from denv import E, P, bounds
from denv.marginals.base import BinRequest
from denv.marginals.levels import Levels

LEVELS = np.array([1e-9, 1e-4, 0.0101, 0.2003, 0.5007, 0.7001, 0.9503, 1 - 1e-6])


def pert(min, mode, max):
    share = (mode - min) / (max - min)
    return stats.beta(1 + 4 * share, 5 - 4 * share, min, max - min)


def weibull(mean, sd):
    shape = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - (sd / mean) ** 2,
        0.1,
        500,
    )
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def pareto(mean, sd):
    shape = 1 + math.sqrt(1 + (mean / sd) ** 2)
    return stats.pareto(shape, scale=mean * (shape - 1) / shape)


def beta(mean, sd):
    size = mean * (1 - mean) / sd**2 - 1
    return stats.beta(mean * size, (1 - mean) * size)


def lognormal(mean, sd):
    square = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(square), scale=mean * math.exp(-square / 2))


BY_MOMENTS = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "uniform": lambda mean, sd: stats.uniform(mean - sd * 3**0.5, sd * 12**0.5),
    "gumbel": lambda mean, sd: stats.gumbel_r(
        mean - np.euler_gamma * sd * 6**0.5 / np.pi, sd * 6**0.5 / np.pi
    ),
    "gamma": lambda mean, sd: stats.gamma((mean / sd) ** 2, scale=sd**2 / mean),
    "weibull": weibull,
    "pareto": pareto,
    "beta": beta,
    "lognormal": lognormal,
}
CASES = [
    *((name, {"mean": (0.3, 0.6), "sd": (0.05, 0.4)}, law) for name, law in BY_MOMENTS.items()),
    *(
        (name, {"mean": (0.2, 0.4), "cv": (0.1, 1.1)}, lambda mean, cv, f=law: f(mean, mean * cv))
        for name, law in BY_MOMENTS.items()
    ),
    ("pert", {"min": (0, 2), "mode": (2, 3), "max": (4, 30)}, pert),
    ("pert", {"min": (0, 3), "mode": (2, 5), "max": (4, 6)}, pert),
    (
        "pareto",
        {"shape": (2.5, 6), "scale": (1, 2)},
        lambda shape, scale: stats.pareto(shape, 0, scale),
    ),
    ("loguniform", {"min": (1, 2), "max": (3, 1e4)}, lambda min, max: stats.loguniform(min, max)),
    (
        "lognormal",
        {"median": (1, 2), "gsd": (1.1, 3)},
        lambda median, gsd: stats.lognorm(math.log(gsd), scale=median),
    ),
    ("poisson", {"mean": (0.5, 30)}, lambda mean: stats.poisson(mean)),
    ("binomial", {"n": (5, 12), "p": (0.1, 0.7)}, lambda n, p: stats.binom(n, p)),
]


def holds(marginal, law):
    found, true = marginal.quantiles(Levels.of(LEVELS)), law.ppf(LEVELS)
    slack = 1e-7 * np.abs(true)
    return np.all((found.lo <= true + slack) & (true - slack <= found.hi))


@pytest.mark.parametrize(("name", "box", "law"), CASES)
def test_a_box_of_parameters_holds_its_members(name, box, law):
    random, make = np.random.default_rng(0), getattr(denv, name)
    whole = make(**box).marginal
    mean, variance, fourth = whole.moments
    for trial in range(8):
        shares = np.clip(random.uniform(-0.3, 1.3, len(box)), 0, 1)
        values = {
            k: lo + s * (hi - lo) for (k, (lo, hi)), s in zip(box.items(), shares, strict=True)
        }
        if name == "binomial":
            values["n"] = round(values["n"])
        if name == "pert" and not values["min"] < values["mode"] < values["max"]:
            continue
        member = law(**values)
        m, v, kurtosis = map(float, member.stats("mvk"))
        assert holds(whole, member)
        assert mean.lo - 1e-9 <= m <= mean.hi + 1e-9
        assert variance.lo - 1e-9 <= v <= variance.hi + 1e-9
        assert not (kurtosis + 3) * v * v > fourth**4 * (1 + 1e-9)
        if trial < 1:
            one = make(**values).marginal
            assert one.quantiles(Levels.of(LEVELS)).hi == pytest.approx(member.ppf(LEVELS), 1e-6)
            assert [*one.mean, *one.variance] == pytest.approx([m, m, v, v], 1e-7)


@pytest.mark.parametrize(
    ("ask", "true"),
    [
        (lambda: E(denv.pareto(shape=4, scale=1) ** 3), 4),
        (lambda: E(denv.exp(denv.poisson(2) / 2)), math.exp(2 * math.expm1(0.5))),
        (lambda: E(denv.gamma(mean=2, sd=1) ** 3), 15),
        (lambda: E(1 / denv.lognormal(mean=1, cv=(0.99, 1))), 2),
        (lambda: E(1 / denv.loguniform(1, math.e)), 1 - 1 / math.e),
    ],
)
def test_tails_keep_moments_finite(ask, true):
    found = bounds(ask())
    assert true in found and found.width < 0.2 * true


def test_a_pareto_may_have_no_mean():
    assert bounds(E(denv.pareto(shape=0.8, scale=1))).hi == math.inf
    assert tuple(bounds(E(denv.pareto(shape=(1, 3), scale=1)))) == pytest.approx((1.5, math.inf))


def test_counts_with_a_range_are_exact_at_each_step():
    found = bounds(P(denv.binomial(10, (0.2, 0.4)) <= 3))
    assert tuple(found) == pytest.approx(stats.binom.cdf(3, 10, [0.4, 0.2]))


def test_a_restated_family_can_be_pickled():
    copy = pickle.loads(pickle.dumps(denv.weibull(mean=(1, 2), cv=0.5)))
    assert tuple(bounds(E(copy))) == pytest.approx((1, 2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: denv.lognormal(100, 30), "median= and gsd="),
        (lambda: denv.weibull(1, 2), "scale= and shape="),
        (lambda: denv.gamma(mean=1, scale=2), "mean= and cv="),
        (lambda: denv.normal(1, 2, cv=0.1), "either"),
        (lambda: denv.normal(-1, cv=0.1), "mean must be positive"),
        (lambda: denv.lognormal(median=1, gsd=0.5), "above 1"),
        (lambda: denv.beta(mean=0.5, sd=0.6), "lower the mean or the sd"),
        (lambda: denv.binomial(2.5, 0.5), "whole number"),
        (lambda: denv.binomial(2, 1.5), "between 0 and 1"),
        (lambda: denv.poisson(-1), "negative"),
        (lambda: denv.loguniform(0, 1), "positive"),
        (lambda: denv.normal(denv.interval(0, 1), 1), "use parameter"),
    ],
)
def test_mistakes_are_explained(make, words):
    with pytest.raises(denv.InputError, match=words):
        make()


def test_a_family_of_counts_keeps_to_the_few_bins_of_a_coarse_axis():
    bins = denv.poisson((2, 3)).marginal.cut(BinRequest(13))
    assert len(bins.masses) <= 2 * 13
    for mean in (2, 2.5, 3):
        for k in range(8):
            below = stats.poisson(mean).cdf(k)
            assert bins.masses[bins.ranges.hi <= k].sum() <= below + 1e-12
            assert bins.masses[bins.ranges.lo <= k].sum() >= below - 1e-12
