"""The second bounds on a sum: a lattice for independent terms, and moments for correlated ones."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, bounds, envelope, independent, quantile
from denv.planning.routes.moments import from_summary
from denv.planning.routes.products import lattice
from soundness.oracles import (
    PlainLP,
    assert_encloses_sample,
    close,
    holds,
    how_proved,
    random_masses,
)


def sides_of(routes):
    rising, falling = routes[0].envelope(None, None).value
    return lambda z: (1 - falling.at(-z, "left"), rising.at(z))


@pytest.mark.parametrize("seed", range(12))
def test_the_lattice_encloses_the_enumerated_sum(seed, routes_of):
    rng = np.random.default_rng(seed)
    scale, offset = 10.0 ** rng.integers(-6, 7), rng.choice([0, 1000])
    ends = scale * (offset + np.sort(rng.normal(size=(4, 4, 1 + seed % 2)))[..., [0, -1]])
    masses, weights = [random_masses(rng, 4) for _ in ends], rng.choice([-2, 0.5, 1, 3], 4)
    xs = list(map(denv.focal, ends, masses))
    cdf = sides_of(routes_of(lattice.find, weights @ xs, independent(xs)))
    terms = np.sort(ends * weights[:, None, None])
    lo, hi = (np.sum(list(itertools.product(*terms[..., side])), axis=1) for side in (0, 1))
    chances = np.prod(list(itertools.product(*masses)), axis=1)
    for z in rng.uniform(lo.min(), hi.max(), 30):
        exact = chances @ (hi <= z), chances @ (lo <= z)
        assert holds(denv.Interval(*cdf(z)), exact) and close(cdf(z), exact, 0.03)


def test_many_independent_terms_stay_close_to_the_closed_form():
    xs = [denv.exponential(1) for _ in range(12)]
    band = envelope(sum(xs), independent(xs))
    for p in (0.001, 0.5, 0.999):
        exact = stats.gamma.ppf(p, 12)
        assert exact in band.quantile(p) and band.quantile(p).width < 0.015 * exact
    assert "fine lattice" in how_proved(band)


def test_pairwise_independence_gets_no_lattice(routes_of):
    xs = [denv.uniform(0, 1) for _ in range(3)]
    for given in (
        [independent(a, b) for a, b in itertools.combinations(xs, 2)],
        [independent((xs[0], xs[1]), xs[2])],
    ):
        assert not routes_of(lattice.find, sum(xs), given)


@pytest.mark.parametrize("seed", range(8))
def test_cantellis_bound_encloses_the_program(seed, routes_of):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(3, 4)), rng.choice([-2, 1, 3], 3)
    xs, grids = list(map(denv.discrete, values)), np.meshgrid(*values, indexing="ij")
    scores = [(grid - grid.mean()) / grid.std() for grid in grids]
    pairs = list(itertools.combinations(range(3), 2))
    given = [denv.corr(xs[i], xs[j]).between(-0.1, 0.2) for i, j in pairs]
    rows = np.array([(scores[i] * scores[j]).ravel() for i, j in pairs])
    plain = PlainLP([np.full(4, 0.25)] * 3, lambda p: [rows @ p >= -0.1, rows @ p <= 0.2])
    total = np.tensordot(weights, grids, 1)
    cdf = sides_of(routes_of(from_summary.find, weights @ xs, given, bins=2))
    for z in rng.uniform(total.min(), total.max(), 4):
        assert holds(denv.Interval(*cdf(z)), plain.cdf(total, total, z), 1e-7)


def test_every_stated_correlation_narrows_a_long_sum():
    xs = [denv.normal(0, 1) for _ in range(7)]
    given = [denv.corr(a, b) <= 0 for a, b in itertools.combinations(xs, 2)]
    ends = bounds(quantile(sum(xs), 0.6), given, bins=10)
    assert ends.hi == pytest.approx(math.sqrt(7 * 0.6 / 0.4)) and "carried up" in how_proved(ends)
    draws = np.random.default_rng(0).normal(0, math.sqrt(7), 20_000)
    assert_encloses_sample(envelope(sum(xs), given, bins=10, tol=0.05), draws, 0.01)
    assert "carried up" not in how_proved(bounds(P(sum(xs) > 40), given, bins=10))


def test_the_means_of_independent_known_variables_multiply():
    x, y = denv.known(mean=1, sd=1), denv.known(mean=2, sd=3)
    assert bounds(E(x * y), independent(x, y)) == (2, 2)
