"""Correlations from the marginals, from each other, and between events."""

import math

import numpy as np
import pytest

import denv
from denv import P, bounds, corr, cov
from denv.planning.routes.moments import correlations


def hugs(ends, lo, hi, slack):
    return lo - slack <= ends.lo <= lo + 1e-12 and hi - 1e-12 <= ends.hi <= hi + slack


@pytest.fixture
def answer(routes_of):
    return lambda *question: routes_of(correlations.find, *question)[0].bounds().value


@pytest.mark.parametrize(("s", "t"), [(0.3, 0.3), (1, 2), (0.5, 1.5)])
def test_lognormals_have_a_closed_form(answer, s, t):
    x, y = denv.lognormal(mu=3, sigma=s), denv.lognormal(mu=-9, sigma=t)
    scale = math.sqrt(math.expm1(s * s) * math.expm1(t * t))
    lo, hi = math.expm1(-s * t) / scale, math.expm1(s * t) / scale
    assert hugs(answer(corr(x, y)), lo, hi, 0.003)
    assert hugs(answer(corr(-x, y)), -hi, -lo, 0.003)


def test_a_covariance_with_atoms(answer):
    assert hugs(answer(cov(denv.uniform(0, 1), denv.discrete([0, 4]))), -0.5, 0.5, 1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_discrete_inputs_agree_with_sorting(answer, seed):
    a, b = np.sort(np.random.default_rng(seed).integers(0, 9, (2, 12)) ** 2)
    ends = (np.corrcoef(a, paired)[0, 1] for paired in (b[::-1], b))
    assert hugs(answer(corr(denv.discrete(a), denv.discrete(b))), *ends, 1e-7)


def test_what_the_marginals_rule_out_is_refused():
    x, y = denv.exponential(1), denv.exponential(1)
    least = 1 - math.pi**2 / 6
    assert bounds(P(x + y > 3), [corr(x, y) == least], bins=5).hi > 0
    for statement in (corr(x, y) <= least - 0.005, cov(x, y) == least - 0.005):
        with pytest.raises(denv.Infeasible):
            bounds(P(x + y > 3), [statement], bins=5)


def test_correlations_limit_each_other(answer):
    a, b, c = (denv.normal(0, 2) for _ in range(3))
    assert hugs(answer(corr(b, c), [corr(a, b) == 0.8, cov(a, c) == 3.2]), 0.28, 1, 1e-3)
    assert hugs(answer(corr(b, c), [corr(a, b) == 0.8, denv.independent(a, c)]), -0.6, 0.6, 1e-3)


def test_a_rank_correlation_is_no_entry_of_the_matrix(answer, routes_of):
    x, y = denv.discrete([0, 1, 10]), denv.discrete([0, 1, 10])
    assert answer(corr(x, y), [denv.spearman(x, y) == 0.5]).hi == 1
    assert not routes_of(correlations.find, denv.spearman(x, y))


@pytest.mark.parametrize("seed", range(8))
def test_events_with_interval_probabilities_against_a_grid(answer, seed):
    rng = np.random.default_rng(seed)
    ps, qs = np.sort(rng.uniform(0.05, 0.95, (2, 2))) * (1e-4 if seed == 0 else 1)
    lo, hi = np.sort(rng.uniform(-0.3 * bool(seed), 0.5, 2))
    p, q = np.meshgrid(np.linspace(*ps, 300), np.linspace(*qs, 300))
    sds = np.sqrt(p * (1 - p) * q * (1 - q))
    floor, ceiling = np.maximum(p + q - 1, 0), np.minimum(p, q)
    r = np.array([np.maximum(p * q + lo * sds, floor), np.minimum(p * q + hi * sds, ceiling)])
    u, v = denv.event(tuple(ps)), denv.event(tuple(qs))
    for event, values in ((u & v, r), (u | v, p + q - r), (u ^ v, p + q - 2 * r), (u & ~v, p - r)):
        values = values[:, r[0] <= r[1]]
        chance = bounds(P(event), [corr(u, v).between(lo, hi)])
        assert hugs(chance, values.min(), values.max(), 0.01 * values.max())
    ends = ((floor - p * q) / sds).min(), ((ceiling - p * q) / sds).max()
    assert hugs(answer(corr(u, v)), *ends, 0.005)
