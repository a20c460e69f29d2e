"""Moments carried up expressions, against exact sums over small joint distributions."""

import itertools
import math
import operator

import numpy as np
import pytest

import denv
from denv import E, P, bounds, copula, independent, known, lognormal, normal, var
from denv.expressions.canonical import canonical
from denv.knowledge.statistics.covariance import Covariance, carried_under, ordered_pair

RULES = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.mul),
    (operator.mul, operator.mul),
    (denv.maximum, np.maximum),
    (denv.minimum, np.minimum),
    (lambda a, b: a / (1 + b**2), lambda a, b: a / (1 + b**2)),
    (lambda a, b: abs(a) * b, lambda a, b: abs(a) * b),
    (lambda a, b: denv.exp((a - b) / 9), lambda a, b: np.exp((a - b) / 9)),
    (
        lambda a, b: denv.log(2 * (1 + a**2) / (2 + b**2)),
        lambda a, b: np.log((1 + a**2) / (1 + b**2 / 2)),
    ),
]


def grown(rng, leaves, depth):
    if not depth:
        return leaves[rng.integers(len(leaves))]
    (a, u), (b, v) = (grown(rng, leaves, rng.integers(depth)) for _ in range(2))
    ours, theirs = RULES[rng.integers(len(RULES))]
    return ours(a, b), theirs(u, v)


def meets(found, truth):
    slack = 1e-9 * (1 + abs(truth))
    return found.lo - slack <= truth <= found.hi + slack


@pytest.mark.parametrize("seed", range(40))
def test_carried_moments_hold_those_of_a_joint_distribution(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(-2, 4, (4, 3)) + np.arange(3) / 4
    xs = [denv.discrete(each) for each in values[:3]]
    xs.append(denv.focal([(v - 0.1, v + 0.2) for v in values[3]]))
    # The first two move together, and an interval follows the third.
    a, c, d = np.array(list(itertools.product(range(3), repeat=3))).T
    leaves = [(x, row[at]) for x, row, at in zip(xs, values, (a, a, c, d), strict=True)]
    leaves.append((denv.interval(-1, 2), np.where(c == 1, 2.0, -1.0)))
    (x, u), (y, v) = grown(rng, leaves, 3), grown(rng, leaves, 2)
    x, y = canonical(x), canonical(y)
    carrier = carried_under([independent(tuple(xs[:2]), *xs[2:])])
    assert meets(carrier.mean(x), u.mean())
    assert meets(carrier.variance(x), u.var())
    assert meets(carrier.covariance(x, y), (u * v).mean() - u.mean() * v.mean())


def test_an_independent_product_has_its_exact_moments():
    x, y = normal(10, 2), normal(5, 1)
    given = [independent(x, y)]
    assert tuple(bounds(var(x * y), given)) == pytest.approx([104 * 26 - 50**2] * 2)
    assert tuple(bounds(denv.cov(x, x * y), given)) == pytest.approx([20, 20])


def test_a_variance_is_finite_whatever_the_dependence():
    x, y = (lognormal(mu=0, sigma=0.5) for _ in range(2))
    found, opposed = bounds(var(x / y), bins=30), math.e * (math.e - 1)
    assert found.lo == 0
    assert opposed <= found.hi < 3 * opposed


@pytest.mark.parametrize("sign", [1, -1])
def test_statements_about_ranks_limit_a_covariance(sign):
    x, y = lognormal(mu=0, sigma=0.5), normal(3, 2)
    asked, in_step = Covariance(ordered_pair(x, y)), math.exp(0.125)  # by Stein's lemma
    rank = 6 / math.pi * math.asin(0.3)
    for statement, truth, width in [
        (copula(x, sign * y, denv.Gaussian(0.6)), 0.6 * in_step, 0.04),
        (copula(x, sign * y, denv.Gaussian((0.5, 0.6))), 0.5 * in_step, 0.16),
        (denv.comonotone(x, sign * y), in_step, 0.02),
        (denv.spearman(x, sign * y) == rank, 0.6 * in_step, 1.3),
    ]:
        assert sign * truth in statement.implies(asked)
        assert statement.implies(asked).width < width


def test_moments_narrow_a_probability_but_not_the_random_set_answer():
    x, y = known(mean=10, sd=1), known(mean=5, sd=1)
    assert bounds(P(x + y >= 20), [independent(x, y)]).hi == pytest.approx(2 / 27)
    assert bounds(P(x + y >= 20), method="independent").hi > 0.12
    assert tuple(bounds(var(x + y), method="independent")) == pytest.approx([2, 2])


def test_a_mean_alone_limits_a_tail():
    x, y = known(min=0, mean=1), known(min=0, mean=1)
    assert bounds(P(x * y >= 100), [independent(x, y)]).hi == pytest.approx(0.01)


def test_an_impossible_mean_is_refused_at_a_tiny_scale():
    x, y = denv.uniform(0, 1e-160), denv.uniform(0, 1e-160)
    with pytest.raises(denv.Infeasible):
        bounds(P(x > y), [E(x * y) >= 1])
