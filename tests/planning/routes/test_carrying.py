"""Repeated variables under stated dependence, against enumeration, closed forms and samples."""

import itertools
from functools import reduce

import numpy as np
import pytest
from scipy import stats

import denv
from denv import P, bounds, discrete, independent, maximum, normal, quantile
from denv.planning.routes.products.carrying import route as carrying
from soundness.oracles import how_proved

SHAPES = [
    lambda x, top: sum(x[k] * x[k - 1] for k in range(5)),
    lambda x, top: top(x[0] + x[1], x[1] + x[2] - x[4]) * (x[3] - x[0]),
    lambda x, top: x[0] * x[1] * (x[2] - x[0] * x[1] / (x[3] ** 2 + 1)) + x[4] * x[2],
    lambda x, top: top(top(x[0], x[1]) + x[2], top(x[0], x[1]) - x[3]) + abs(x[4] - x[2]),
]


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(carrying, "_WORK", 3e5)
    monkeypatch.setattr(carrying, "_FEWEST_BINS", 0)


def carried(routes_of, target, given):
    (route,) = routes_of(carrying.find_beside, target, given)
    return route


@pytest.mark.parametrize("seed", range(8))
def test_small_discrete_models_equal_their_enumeration(routes_of, seed):
    rng, shape = np.random.default_rng(seed), SHAPES[seed % len(SHAPES)]
    values = [rng.choice(np.arange(-3.0, 5), 3, replace=False) for _ in range(5)]
    masses = rng.dirichlet(np.ones(3), 5)
    xs = [discrete(*each) for each in zip(values, masses, strict=True)]
    outcomes = shape(np.array(list(itertools.product(*values))).T, np.maximum)
    chances = reduce(np.multiply.outer, masses).ravel()
    limit = float(np.median(outcomes)) + 0.013
    found = carried(routes_of, P(shape(xs, maximum) > limit), independent(xs)).bounds().value
    truth = chances[outcomes > limit].sum()
    assert found.lo <= truth <= found.hi
    assert found.width < 1e-9


@pytest.mark.parametrize("shape", SHAPES)
def test_merged_states_hold_a_sample_with_tied_inputs(routes_of, little_work, shape):
    xs = [normal(0, 1) for _ in range(5)]
    tie = denv.copula(xs[0], xs[3], denv.Gaussian(0.7)), denv.countermonotone(xs[1], xs[4])
    draws = np.random.default_rng(1).normal(size=(5, 100_000))
    draws[3], draws[4] = 0.7 * draws[0] + 0.51**0.5 * draws[3], -draws[1]
    given = [*tie, independent((xs[0], xs[3]), (xs[1], xs[4]), xs[2])]
    route = carried(routes_of, shape(xs, maximum), given)
    for p in (0.1, 0.5, 0.9):
        found, seen = route.quantile(p).value, np.quantile(shape(draws, np.maximum), p)
        assert found.lo <= seen <= found.hi
    assert route.quantile(0.5).value.width < 3 * np.std(shape(draws, np.maximum))


def test_conditions_that_share_inputs(routes_of, little_work):
    xs = [normal(0, 1) for _ in range(3)]
    both = (xs[0] + xs[1] > 0) & (xs[1] + xs[2] > 0)
    found = carried(routes_of, P(both), independent(xs)).bounds().value
    assert 0.31 < found.lo <= 1 / 3 <= found.hi < 0.36  # an orthant at a correlation of a half


def test_an_interval_may_follow_the_other_inputs(routes_of):
    x, y, z = (discrete([-1, 1]) for _ in range(3))
    free = denv.interval(-1, 1)
    route = carried(routes_of, P(free * x * y + (x + z) * (y + z) / 9 > 0.5), independent(x, y, z))
    assert tuple(route.bounds().value) == pytest.approx((0, 1))


def test_a_ring_of_four_normals_has_its_closed_form():
    # It is (a + c) * (b + d), twice a product of standard normals.
    a, b, c, d = (normal(0, 1) for _ in range(4))
    found = bounds(P(a * b + b * c + c * d + d * a > 2), independent(a, b, c, d))
    truth = stats.norm.expect(lambda v: stats.norm.sf(1 / abs(v)))
    assert 0.7 * truth < found.lo <= truth <= found.hi < 1.35 * truth
    assert "until its last use" in how_proved(found)


def test_unknown_dependence_is_left_to_other_routes(routes_of):
    x, y, z = (normal(0, 1) for _ in range(3))
    for given in ([], [independent((x, y), z)], [independent((x, y), z), denv.corr(x, y) == 0]):
        assert not routes_of(carrying.find_beside, P(x * y + y * z + z * x > 1), given)


def test_a_part_keeps_its_tail_as_deep_as_the_question():
    x, y, z = (denv.lognormal(mu=0, sigma=0.2) for _ in range(3))
    limit = np.exp(0.2 * 3**0.5 * stats.norm.ppf(1e-9))
    found = bounds(P(x * y - limit / z < 0), independent(x, y, z))
    assert found.lo <= 1e-9 <= found.hi < 1e-8


def test_terms_that_repeat_only_together_are_solved_as_one():
    x, y, z = (denv.uniform(1, 2) for _ in range(3))
    found = bounds(quantile(x * y * (9 - x * y / z), 0.5), independent(x, y, z))
    assert f"Solved alone: {x * y}" in how_proved(found)
