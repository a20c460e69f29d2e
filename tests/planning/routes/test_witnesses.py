"""A route's witness fits the inputs, and speaks in the units of the question."""

import numpy as np
import pytest

import denv
from denv import E, P, bounds, corr, discrete, envelope, maximum, quantile, shortfall, uniform
from denv.planning.routes.closed_forms import long_sum

x, y = discrete([0, 1, 2, 5]), discrete([0, 1, 2, 5])
u, v, w = (uniform(0, 1) for _ in range(3))


@pytest.mark.parametrize(
    ("statistic", "given"),
    [
        (10 - 2 * quantile(x + y, 0.5), []),
        (10 - 2 * shortfall(u + v + w, 0.5), []),
        (10 - 4 * E(maximum(u + v + w - 2, 0)), []),
        (10 - P(u + v > 1), [corr(u, v) >= 0.5]),
    ],
)
def test_attained_has_the_statistics_weight_and_constant(statistic, given):
    ends = bounds(statistic, given)
    for _ in range(2):
        attained = ends.witness("lower").attained
        assert attained == pytest.approx(ends.lo, rel=2e-3)


def test_no_rearrangement_passes_what_stated_means_allow():
    terms = [denv.known(mean=1, min=0) for _ in range(5)]
    assert envelope(sum(terms), at=[2])._source.answer.witness("lower", 2) is None


def test_no_rearrangement_ignores_a_statement(routes_of):
    (route,) = routes_of(long_sum.find, u + v + w, denv.correlations([u, v, w], np.eye(3)))
    assert route.quantile(0.9).witness("upper", None) is None


@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("weight", [1, -2])
@pytest.mark.parametrize("values", [([-2, 2], [-2, -1, 5]), ([-2, 1], [5, -2]), ([0, 1], [0, 1])])
def test_the_witness_of_a_variance_has_that_variance(values, weight, side):
    x, y = denv.discrete(values[0], [0.3, 0.7]), denv.discrete(values[1])
    witness = denv.bounds(weight * denv.var(x * y)).witness(side)
    mean = (witness.masses * witness.lo).sum()
    variance = (witness.masses * (witness.lo - mean) ** 2).sum()
    assert weight * variance == pytest.approx(witness.attained, rel=1e-6)


def test_a_quantile_that_only_the_edge_of_a_statement_reaches_is_not_best_possible():
    total = discrete([0, 1]) + discrete([0, 1])
    # The median is 0 only if P(total < 1) is 0.5, and the statement says that it is less.
    assert not bounds(quantile(total, 0.5), quantile(total, 0.5) >= 1).best_possible
    assert bounds(quantile(total, 0.4), quantile(total, 0.5) >= 1).best_possible
