"""Averaging the rest out, against sums over all outcomes and a plain program on the pair."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import denv
from denv import E, P, bounds, corr, discrete, independent, normal, shortfall
from denv.planning.routes.products import groups
from denv.planning.routes.products.averaging import conditional_chance
from denv.planning.routes.products.averaging import route as averaging
from denv_solvers.coarsened import Coarsened, can_coarsen
from denv_solvers.program import Program, Rows
from denv_solvers.simplex import WarmSimplex

SHAPES = [
    lambda a, b, c, d, e: a + b + c * d - e,
    lambda a, b, c, d, e: e - a * (b + c + d),
    lambda a, b, c, d, e: np.maximum(a + c, b + d) * e,
    lambda a, b, c, d, e: (a + (c - d / 4) * e * b) / (c * e),
    lambda a, b, c, d, e: abs(a - b + c - 2) * (d - e),
    lambda a, b, c, d, e: a * (b + c) + (d + e) / a,
]
SIZE = 13  # values of each input, so that one tableau of all five does not fit


def greatest(gains, a, b, lo, hi):
    """The greatest mean of gains over tables of equally likely a and b, with that correlation."""
    product = np.outer(stats.zscore(a), stats.zscore(b)).ravel()
    one, each = np.ones(len(a)), np.eye(len(a))
    margins = np.vstack([np.kron(each, one), np.kron(one, each)])
    rows = {"A_ub": [product, -product], "b_ub": [hi, -lo]}
    masses = np.full(2 * len(a), 1 / len(a))
    return -optimize.linprog(-gains.ravel(), A_eq=margins, b_eq=masses, **rows).fun


@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_every_statistic_is_that_of_the_plain_program(routes_of, seed):
    values = np.random.default_rng(seed).uniform(1, 3, (5, SIZE))
    xs = [discrete(row) for row in values]
    given = [corr(*xs[:2]).between(0.2, 0.4), independent(tuple(xs[:2]), *xs[2:])]
    z = SHAPES[seed](*xs)
    outcomes = SHAPES[seed](*np.meshgrid(*values, indexing="ij")).reshape(SIZE**2, -1)
    limit, spread = float(np.quantile(outcomes, 0.8)) + 1e-6, outcomes.std()

    def ends(gains):
        return [s * greatest(s * gains.mean(axis=1), *values[:2], 0.2, 0.4) for s in (-1, 1)]

    def check(found, exact, scale):
        assert exact[0] - 0.05 * scale <= found.lo <= exact[0] + 1e-9
        assert exact[1] - 1e-9 <= found.hi <= exact[1] + 0.05 * scale

    def route(target):
        return routes_of(averaging.find, target, given)[0]

    check(route(P(z > limit)).bounds().value, ends(outcomes > limit), 0.2)
    check(route(E(z)).bounds().value, ends(outcomes), spread)
    (given_a,) = routes_of(conditional_chance.find, P(z > limit, when=xs[0] > 2), given)
    high = np.repeat(values[0] > 2, SIZE)[:, None]
    least, most = np.array(ends(high & (outcomes > limit))) / high.mean()
    found = given_a.bounds().value
    assert found.lo <= least and most <= found.hi and found.width < most - least + 0.1
    lo, hi = route(z).quantile(0.8).value
    assert ends(outcomes < lo)[1] < 0.8 <= ends(outcomes <= lo + 0.05 * spread)[1]
    assert ends(outcomes <= hi)[0] >= 0.8 > ends(outcomes < hi - 0.05 * spread)[0]
    trials = np.linspace(lo, hi, 15)
    tails = np.array([t + np.array(ends(np.maximum(outcomes - t, 0))) / 0.2 for t in trials])
    found = route(shortfall(z, 0.8)).bounds().value
    assert found.lo <= tails[:, 0].min() + 1e-9 and tails[:, 1].min() - 0.005 * spread <= found.hi
    assert found.width <= np.ptp(tails.min(axis=0)) + 0.1 * spread
    rising, falling = route(z).envelope(None, np.array([limit])).value
    cdf = denv.Interval(1 - falling.at(-limit, "left"), rising.at(limit))
    check(cdf, ends(outcomes <= limit), 0.2)


def test_a_joint_normal_lies_inside_a_narrow_answer():
    xs = [normal(0, 1) for _ in range(12)]
    given = [corr(xs[0], xs[1]) == 0.5, denv.otherwise_independent()]
    found, truth = bounds(P(sum(xs) > 6), given), stats.norm.sf(6 / math.sqrt(13))
    assert truth in found and found.width < 0.25 * truth


@pytest.mark.parametrize("shape", [(110, 120), (22, 23, 24)])
def test_coarse_prices_prove_nearly_the_fine_optimum(shape):
    centres = np.meshgrid(*(np.linspace(-1.7, 1.7, size) for size in shape), indexing="ij")
    rows = Rows.single((centres[0] * centres[1]).ravel(), -0.5, -0.4)
    cells = tuple(axis.ravel() for axis in np.indices(shape))
    program = Program(tuple(np.full(size, 1 / size) for size in shape), cells, rows)
    gains = stats.norm.cdf(sum(centres) - 2).ravel()
    exact = WarmSimplex(program).maximize(gains).value
    assert can_coarsen(program)
    assert exact - 1e-9 <= Coarsened(program).maximize(gains).bound <= 1.03 * exact


def test_the_rest_can_be_sampled():
    a, b, c, d = xs = [normal(0, 1) for _ in range(4)]
    given = [corr(a, b) == 0.5, denv.otherwise_independent()]
    z = a + c + denv.maximum(b + d, c - d)
    found = bounds(P(z > 4), given, confidence=0.999, seed=1)
    a, b, c, d = np.random.default_rng(0).normal(size=(len(xs), 200_000))
    truth = np.mean(a + c + np.maximum(a / 2 + b * math.sqrt(0.75) + d, c - d) > 4)
    assert truth in found and found.confidence == 0.999 and found.hi < 1.6 * truth


GROUPED = [
    lambda a, b, c, d: a - b + c + d,
    lambda a, b, c, d: a / b * (c + d),
    lambda a, b, c, d: np.maximum(a + b, c) + d,
]


@pytest.mark.parametrize("shape", GROUPED)
def test_no_pairing_inside_groups_passes_the_one_in_step(routes_of, monkeypatch, shape):
    monkeypatch.setattr("denv.planning.resolution.Resolution.exact", False)
    a, b, c, d = values = np.random.default_rng(1).uniform(1, 3, (4, 4))
    xs = [discrete(row) for row in values]
    given = independent(tuple(xs[:2]), tuple(xs[2:]))
    (route,) = routes_of(groups.find, shortfall(shape(*xs), 0.75), given)
    most = max(
        np.sort(shape(a[:, None], np.array(first)[:, None], c, np.array(second)), None)[-4:].mean()
        for first in itertools.permutations(b)
        for second in itertools.permutations(d)
    )
    assert most - 1e-9 <= route.bounds().value.hi <= 1.002 * most


@pytest.mark.parametrize("shape", [lambda a, b, c: c - a * b, lambda a, b, c: np.maximum(a, b) + c])
def test_a_group_that_is_not_worst_in_step_is_left_alone(routes_of, shape):
    a, b, c = (denv.uniform(1, 2) for _ in range(3))
    assert not routes_of(groups.find, shortfall(shape(a, b, c), 0.9), independent((a, b), c))


def test_a_statement_that_independence_decides_changes_nothing_or_is_refused():
    xs = [denv.exponential(1) for _ in range(6)]
    asked, apart = P(sum(xs) > 9), independent(xs)
    true = [corr(xs[0], xs[1]) == 0, denv.positive(xs[2], xs[3]), P(sum(xs[:3]) > 3) <= 0.5]
    assert bounds(asked, [apart, *true]) == bounds(asked, apart)
    for false in (corr(xs[0], xs[1]) == 0.1, P(sum(xs[:3]) > 3) <= 0.4):  # it is 0.423
        with pytest.raises(denv.Infeasible):
            bounds(asked, [apart, false])


def test_a_decided_statement_may_miss_by_the_rounding_of_its_terms():
    x, y, z = normal(1.1, 1), normal(1.1, 1), normal(1.21, 1)
    asked, stated = P(x + y + z > 3.41), independent(x, y, z)
    assert 0.5 in bounds(asked, [stated, E(x * y - z) == 0], bins=5)
    with pytest.raises(denv.Infeasible):
        bounds(asked, [stated, E(x * y - z) == 1e-5], bins=5)


def test_a_mean_that_the_marginals_fix_may_miss_by_the_rounding_of_its_terms():
    x, y, z = normal(100.1, 1), normal(-100, 1), normal(0.1, 1)
    assert 0 in bounds(P(x + y - z > 1), E(x + y - z) == 0, bins=4)
    assert 5 in bounds(shortfall(x + y - z, 0.9), E(x + y - z) == 0, bins=4)


def test_averaging_a_part_leaves_work_for_the_rest_of_the_model():
    def result(x, exp):
        return exp(x[0] + x[1]) * x[3] + x[2] - x[4] / x[5] + sum(x[6:])

    xs = [denv.lognormal(mean=2, sd=0.6) for _ in range(9)]
    median = bounds(denv.quantile(result(xs, denv.exp), 0.5), independent(xs[:3], xs[3:6], xs[6:]))
    variance = math.log(1 + (0.6 / 2) ** 2)
    draws = np.random.default_rng(0).lognormal(math.log(2) - variance / 2, variance**0.5, (9, 9999))
    assert np.median(result(draws, np.exp)) in median
    assert median.hi < 400  # the moments alone allow over 1e10
