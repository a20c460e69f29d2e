"""Means, variances and correlations with heavy tails or at extreme scales."""

import math

import numpy as np
import pytest

import denv
from denv import (
    E,
    bounds,
    corr,
    discrete,
    independent,
    spearman,
    uniform,
)
from soundness.oracles import holds


def test_contradictions_are_found_when_a_mean_needs_no_tableau():
    u, v, w = (uniform(0, 1) for _ in range(3))
    with pytest.raises(denv.Infeasible):
        bounds(E(u + v + w), [corr(u, v) >= 0.9, independent(u, v)])
    assert bounds(E(u + v + w)).witness().masses.sum() == pytest.approx(1)


def test_a_mean_that_does_not_exist_is_not_multiplied_to_zero():
    xs = [denv.cauchy(0, 1), denv.normal(0, 1), denv.normal(0, 1)]
    assert bounds(E(math.prod(xs)), independent(xs)) == (-math.inf, math.inf)


def test_a_root_of_a_sum_with_no_mean_keeps_its_tail():
    x, y = (denv.from_scipy("pareto", 1.001) for _ in range(2))
    assert denv.bounds(denv.E(denv.sqrt(x**2 + y**2)), [denv.countermonotone(x, y)]).hi >= 2000


def test_a_mean_is_no_wider_than_its_cells_and_owns_up_to_slack():
    x, y = (denv.lognormal(mu=0, sigma=2) for _ in range(2))
    found = denv.bounds(denv.E(x * y), [denv.countermonotone(x, y)])
    assert 0.9 < found.lo <= 1 <= found.hi
    assert not found.best_possible


def test_stated_correlations_fix_the_variance_of_a_sum():
    xs = [denv.normal(0, sd) for sd in (1, 2, 3, 4)]
    matrix, weights = 0.3 + 0.7 * np.eye(4), np.array([1, -1, 2, 1])
    scaled = weights * [1, 2, 3, 4]
    found = denv.bounds(denv.var(weights @ xs), denv.correlations(xs, matrix), bins=8)
    assert np.allclose(tuple(found), scaled @ matrix @ scaled)
    pair = denv.bounds(denv.var(xs[0] + xs[1]), [denv.corr(-xs[0], xs[1]).between(0, 0.5)])
    assert np.allclose(tuple(pair), (3, 5))


def test_a_rank_correlation_does_not_fix_a_covariance():
    values = np.array([0, 1, 10])
    x, y = discrete(values), discrete(values)
    swapped = np.cov(values, values[[1, 0, 2]], bias=True)[0, 1]  # its rank correlation is 1/2
    assert holds(bounds(denv.cov(x, y), spearman(x, y) == 0.5), swapped)
    assert holds(bounds(denv.var(x + y), spearman(x, y) == 0.5), 2 * (values.var() + swapped))


@pytest.mark.parametrize("offset", [1.7e12, 1e15])
def test_a_variance_far_from_zero(offset):
    assert holds(bounds(denv.var(discrete(offset + np.array([0, 1, 3])))), 14 / 9, 1e-13)


def test_a_correlation_at_a_scale_whose_squares_underflow():
    x, y = (discrete([0, 1e-170, 3e-170]) for _ in range(2))
    assert 1 in bounds(corr(x, y))


@pytest.mark.parametrize("far", [1e13, 1099511627778000.0, 3e17])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_end_of_a_mean_survives_a_huge_other_end(far, sign):
    nearly_sure, loss = denv.event(1 - 2**-30), denv.interval(0, far)
    tableau_only = denv.bounds(denv.E(sign * (nearly_sure - 2 * loss)), bins=1, method="chained")
    assert sign * (1 - 2**-30) in tableau_only


def test_a_chained_mean_beside_an_input_of_a_far_larger_scale():
    huge = denv.interval(1099511627774000.0, 1099511627778000.0)
    tiny = denv.known(min=2**-40, mean=(2**-39, 2**-38))
    result = denv.event(1 - 2**-30) - 2 * denv.minimum(huge, tiny)
    found = denv.envelope(result, bins=1, method="chained").mean
    assert all(1 - 2**-30 - 2 * mean in found for mean in (2**-39, 2**-38))
