"""The proved limits on tails, against SciPy's survival functions and closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats

import denv
from denv import E, bounds, exp, log, maximum, truncate
from denv.marginals.law_tails import OF_SCIPY
from denv.marginals.tails import DEPTHS

SHAPES = {"beta": [(0.4, 0.3), (3, 2)], "burr12": [(2, 0.7)], "genextreme": [(-0.6,), (0.3,)]}
SHAPES["genpareto"] = [(0.8,), (0,), (-0.5,)]


def assert_within(tails, law):
    """From several depths, and at several further ones, each limit is passed rarely enough."""
    for at in (0, 5, 30):
        depths = DEPTHS[at] + np.array([0, 0.3, 4, 12])
        up, down, inverse = (
            side.size[at]
            * (depths / DEPTHS[at]) ** side.power[at]
            * np.exp(side.rate[at] * (depths - DEPTHS[at]))
            for side in tails.sides
        )
        near_zero = law.cdf(1 / inverse) - law.cdf(-1 / inverse)
        for chance in (law.sf(up), law.cdf(-down), near_zero):
            assert np.all(chance <= np.exp(-depths) * 1.001 + 1e-15)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", OF_SCIPY)
def test_each_formula_limits_its_family(name):
    family = getattr(stats, name)
    for shapes in SHAPES.get(name, [(0.6,), (4,)] if family.numargs else [()]):
        assert_within(OF_SCIPY[name](*shapes), family(*shapes))
        placed = family(*shapes, loc=-3, scale=2.5)
        assert_within(denv.from_scipy(placed).marginal.tails, placed)


@pytest.mark.parametrize(
    ("variable", "member"),
    [
        (denv.triangular(0, 1, 4), stats.triang(0.25, 0, 4)),
        (denv.lognormal(mean=(1, 2), sd=(0.5, 2)), stats.lognorm(math.log(5) ** 0.5, 0, 5**-0.5)),
        (denv.gamma(shape=(2, 3), scale=(1, 2)), stats.gamma(2)),
        (denv.hull(denv.normal(0, 1), denv.normal(2, 3)), stats.norm(2, 3)),
        (truncate(denv.exponential(1), lo=9), stats.expon(9)),
        (denv.known(min=0, mean=2), stats.lomax(1.5)),
    ],
)
def test_the_limits_hold_for_members(variable, member):
    assert_within(variable.marginal.tails, member)


def pareto(shape):
    return denv.from_scipy("pareto", shape)


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (lambda: denv.normal(0, 1) ** 6, 15),
        (lambda: exp(denv.normal(0, 3)), math.exp(4.5)),
        (lambda: exp(denv.exponential(0.8)), 5),
        (lambda: log(1 - denv.uniform(0, 1)), -1),
        (lambda: log(denv.gamma(shape=3, scale=1)), special.digamma(3)),
        (lambda: denv.uniform(0, 1) ** -0.5, 2),
        (lambda: 1 / denv.mixture([denv.gamma(shape=k, scale=1) for k in (2, 3)]), 0.75),
        (lambda: maximum(denv.normal(0, 1) - 5, 0), stats.norm.pdf(5) - 5 * stats.norm.sf(5)),
        (lambda: maximum(pareto(1.05) - 10, 0), 20 * 10**-0.05),
        (lambda: maximum(denv.from_scipy("betaprime", 1, 1.5) - 3, 0), 1),  # no formula: its mean
        (lambda: abs(denv.from_scipy("t", 2)), math.sqrt(2)),
        (lambda: truncate(denv.from_scipy("betaprime", 1, 1.5), lo=3), 11),
    ],
)
def test_a_mean_that_is_finite_is_found_closely(expression, truth):
    found = bounds(E(expression()))
    assert truth in found
    assert found.width < 0.01 * abs(truth)


@pytest.mark.parametrize(
    "expression",
    [
        lambda: 1 / denv.uniform(0, 1),
        lambda: exp(denv.exponential(1)),
        lambda: exp(denv.normal(0, 1) ** 2 / 2),
        lambda: exp(denv.lognormal(mu=-9, sigma=0.1)),
        lambda: pareto(1.5) ** 1.5,
        lambda: pareto(2) * pareto(2),
        lambda: 1 / abs(denv.normal(50, 1)),
        lambda: denv.known(min=0, mean=1) ** 1.1,
        lambda: abs(denv.hull(denv.uniform(-2, -1), denv.uniform(1, 2))) ** -0.5,
    ],
)
def test_a_mean_that_may_be_infinite_stays_so(expression):
    assert bounds(E(expression())).hi == math.inf
