"""Means and shortfalls on the second-order tableau, against plain programs and closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

import denv
from denv import E, bounds, corr, shortfall
from denv.intervals.golden_section import golden_section
from denv.planning.routes.tables.second_order.averages import AverageRoute
from denv.planning.routes.tables.second_order.correlations import correlations_in
from denv.planning.routes.tables.second_order.sizes import Sizes
from denv.questions.asking import pose

FORMULAS = [
    lambda m, x, y: m.maximum(x, 2 * y) - x * y / 4,
    lambda m, x, y: x / y + m.sqrt(x),
    lambda m, x, y: m.where(x > y, x * x, -y),
]


def least_mean(gains, x, y, rho):
    """Over all tables on equally likely values whose correlation is rho."""
    count = len(x)
    ones, each = np.ones((1, count)), sparse.eye(count)
    products = np.outer(stats.zscore(x), stats.zscore(y)).reshape(1, -1)
    rows = sparse.vstack([sparse.kron(each, ones), sparse.kron(ones, each), products])
    return linprog(gains.ravel(), A_eq=rows, b_eq=[1 / count] * 2 * count + [rho]).fun


def on_grid(statistic, given, cells):
    problem = pose(statistic.simplified(), given, None)
    route = AverageRoute(problem, correlations_in(problem.statements))
    route._sizes = Sizes(cells, 4, 1e-4, 0)
    return route.bounds().value


@pytest.mark.parametrize(("formula", "cells"), list(itertools.product(FORMULAS, [3, 12])))
def test_against_the_program_on_every_pair_of_values(formula, cells):
    """With a node at each value nothing is lost. With fewer, the answer may only widen."""
    random = np.random.default_rng([FORMULAS.index(formula), cells])
    xs, ys = np.sort(random.uniform(0.5, 4, (2, 6)))
    rho, mass = random.uniform(-0.6, 0.6), 0.25
    x, y, values = denv.discrete(xs), denv.discrete(ys), formula(np, xs[:, None], ys)

    def with_excess(t, sign):
        return t + sign * least_mean(sign * np.maximum(values - t, 0), xs, ys, rho) / mass

    mean = [sign * least_mean(sign * values, xs, ys, rho) for sign in (1, -1)]
    # The least is at one of the values. The greatest is convex in t, and least between two.
    least = min(with_excess(t, 1) for t in np.unique(values))
    most = golden_section(
        lambda t: with_excess(t, -1), denv.Interval(values.min(), values.max()), 24
    ).value
    result = formula(denv, x, y)
    for statistic, (lo, hi) in ((E(result), mean), (shortfall(result, 1 - mass), (least, most))):
        answer = on_grid(statistic, corr(x, y) == rho, cells)
        assert answer.lo <= lo + 1e-7 and hi - 1e-3 <= answer.hi
        assert cells < 8 or tuple(answer) == pytest.approx((lo, hi), abs=0.01 * np.ptp(values))


def test_a_mean_that_the_correlation_fixes_is_found_in_unbounded_tails():
    x, y = denv.normal(1, 2), denv.lognormal(mean=3, sd=1)
    truth = (1 - 3) ** 2 + 4 + 1 - 2 * 0.4 * 2
    answer = on_grid(E((x - y) ** 2), corr(x, y) == 0.4, 60)
    assert truth in answer and answer.width < 0.02 * truth


def test_the_greatest_shortfall_of_a_difference_holds_the_normal_one():
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    asked, given = shortfall(x - y, 0.9), corr(x, y) == 0.95
    sd = math.sqrt(2 * (1 - 0.95))
    answer = on_grid(asked, given, 60)
    assert sd * stats.norm.pdf(stats.norm.isf(0.1)) / 0.1 in answer
    assert answer.hi < 1.03 * sd * math.sqrt(0.9 / 0.1)  # the bound from the variance alone


def test_the_default_uses_it_for_a_mean_with_a_corner():
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    # E|x - y| is at most the root of E(x - y)^2, and swapping neighbouring tenths attains that.
    answer = bounds(E(abs(x - y)), corr(x, y) == 1 - 6 * 0.1**2)
    assert 0.1 <= answer.hi < 0.1005


def test_a_shortfall_whose_quantile_is_the_least_value_is_a_multiple_of_the_mean():
    """x + y passes 1.8 with probability at most 0.2, so the highest half holds all the excess."""
    x, y = denv.uniform(0, 1), denv.uniform(0, 1)
    excess, given = denv.maximum(x + y - 1.8, 0), corr(x, y) == 0.999
    mean, top = (on_grid(asked, given, 60) for asked in (E(excess), shortfall(excess, 0.5)))
    assert 0.005 < mean.lo < 0.01 and tuple(top) == pytest.approx(
        (2 * mean.lo, 2 * mean.hi), abs=1e-3
    )
