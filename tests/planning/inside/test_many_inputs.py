"""Witnesses of many inputs, judged by their own draws and by values that are known."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import denv
from denv import E, P, corr, gamma, independent, lognormal, normal, quantile, shortfall, uniform
from denv.expressions.canonical import canonical
from denv.intervals.scalar import Interval
from denv.planning.execution import Execution
from denv.planning.inside.candidates.distributions import Product
from denv.planning.inside.candidates.members import Member
from denv.planning.inside.candidates.tables import alone, observed
from denv.planning.inside.checking.valuation import Valuation
from denv.planning.inside.searches.slopes import FloatFormula
from denv.planning.inside.showing import shown
from denv.planning.planner import Planner
from denv.questions.asking import pose


def witness_of(statistic, given, side, bound):
    """The outer bound is given, so that only the search takes time."""
    problem = pose(statistic.simplified(), given, None)
    real = Planner(Execution()).attained(problem, side, Interval(*bound))
    return shown(real, problem.roots[0], problem.variables)


def columns(witness, inputs, size=60_000):
    draws = witness.sample(size)
    return np.array([draws.inputs[x] for x in inputs]), draws.values


def test_twelve_risks_meet_a_matrix_of_equalities_and_come_near_cantellis_bound():
    xs = [lognormal(mean=10 + k, sd=3) for k in range(12)]
    matrix = 0.25 + 0.25 * np.kron(np.eye(3), np.ones((4, 4))) + 0.5 * np.eye(12)
    variance = 9 * matrix.sum()
    cantelli = variance / (variance + (215 - 186) ** 2)
    witness = witness_of(P(sum(xs) > 215), denv.correlations(xs, matrix), "upper", (0, cantelli))
    assert 0.97 * cantelli < witness.attained <= cantelli
    drawn, happens = columns(witness, xs)
    assert np.corrcoef(drawn) == pytest.approx(matrix, abs=0.025)
    assert happens.mean() > witness.attained - 0.008
    sigma = np.log(1.09) ** 0.5
    assert stats.kstest(drawn[0], stats.lognorm(sigma, scale=10 / 1.09**0.5).cdf).pvalue > 0.001
    assert len(repr(witness).splitlines()) == 4 + 12 + 3 and "12 inputs" in repr(witness)
    assert len(witness.plot().get_yticklabels()) == 12


def test_a_margin_keeps_its_rank_correlations():
    xs = [gamma(shape=4 + k, scale=1) for k in range(8)]
    given = [denv.spearman(a, b) == 0.6 for a, b in combinations(xs, 2)]
    asked = P(sum(xs[4:]) - xs[0] * sum(xs[1:4]) / 10 > 41.3)
    witness = witness_of(asked, given, "upper", (0, 0.378))
    drawn, happens = columns(witness, xs, 30_000)
    assert 0.3128 < witness.attained < happens.mean() + 0.012
    assert stats.spearmanr(drawn.T)[0] == pytest.approx(0.6 + 0.4 * np.eye(8), abs=0.02)


def test_a_lower_quantile_under_limits_on_a_mean_and_on_a_joint_probability():
    xs = a, b, c, d = [uniform(0, 1) for _ in range(4)]
    given = [E(a * b * c) >= 0.15, P((c > 0.5) & (d > 0.5)) == 0.3]
    witness = witness_of(quantile(sum(xs), 0.9), given, "lower", (1.8, 3.8))
    (a, b, c, d), total = columns(witness, xs)
    assert witness.attained < 2  # independence gives 2.75, and no knowledge 1.8
    assert np.mean(total <= witness.attained) > 0.895
    assert np.mean(a * b * c) > 0.146
    assert np.mean((c > 0.5) & (d > 0.5)) == pytest.approx(0.3, abs=0.008)


def test_a_least_shortfall_of_a_result_that_is_unbounded_both_ways():
    xs = a, b, c = [normal(0, 1) for _ in range(3)]
    given = [corr(a, b) >= 0.9, corr(b, c) >= 0.9]
    witness = witness_of(shortfall(a + c - 2 * b, 0.9), given, "lower", (0, 2))
    outputs = columns(witness, xs)[1]
    assert np.sort(outputs)[54_000:].mean() - 0.005 < witness.attained < 0.1  # in step it is 0


def test_a_positive_witness_does_better_than_inputs_in_step():
    xs = [denv.exponential(1) for _ in range(5)]
    most = np.exp(-3)  # with nothing known; in step it is exp(-4)
    witness = witness_of(P(sum(xs) > 20), denv.positive(xs), "upper", (0, most))
    drawn, happens = columns(witness, xs)
    assert 0.85 * most < witness.attained < happens.mean() + 0.004
    above = drawn[:, None] > np.array([0.5, 2, 3.2, 3.6, 4.5])[:, None]
    for a, b in combinations(1.0 * above, 2):
        assert np.all(a @ b.T / len(happens) >= np.outer(a.mean(1), b.mean(1)) - 0.001)


def test_independent_groups_in_step_reach_the_greatest_shortfall():
    groups = [tuple(denv.exponential(1) for _ in range(size)) for size in (2, 3, 4)]
    asked = shortfall(sum(map(sum, groups)), 0.99)
    witness = witness_of(asked, independent(*groups), "upper", (9, 30.35))
    assert 30.2 < witness.attained <= 30.3402  # by the convex order


def test_a_slope_with_one_correlated_pair():
    inputs = (
        lognormal(mean=14, cv=0.3),
        normal(32, 3),
        normal(19, 1),
        uniform(3, 4),
        uniform(0, 0.6),
    )
    c, phi, weight, depth, wet = inputs
    friction = (weight - 9.81 * wet) * depth * 0.8214 * denv.tan(phi * np.pi / 180)
    fails = (c + friction) / (0.383 * weight * depth) < 1.2
    given = [corr(c, phi) == -0.5, denv.otherwise_independent()]
    witness = witness_of(P(fails), given, "upper", (0, 0.042))
    drawn, happens = columns(witness, inputs)
    assert 0.031 < witness.attained < happens.mean()
    expected = np.eye(5)
    expected[0, 1] = expected[1, 0] = -0.5
    assert np.corrcoef(drawn) == pytest.approx(expected, abs=0.02)


FORMULAS = [
    lambda a, b, c, d, m: a * (b + c) + (c + d) / a,
    lambda a, b, c, d, m: (a + b * c * d) / (c * d) - m(a, d),
    lambda a, b, c, d, m: m(a + b - c, 2 * d) - 3 * b + c * c,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_product_holds_the_value_that_enumeration_gives(formula, monkeypatch):
    monkeypatch.setattr("denv.planning.inside.checking.products.outcomes._MOST_PAIRS", 10_000)
    monkeypatch.setattr("denv.planning.inside.checking.products.outcomes._FINE_CELLS", 1000)
    monkeypatch.setattr("denv.planning.inside.checking.products.outcomes._LAST_PAIRS", 20_000)
    values = np.random.default_rng(1).lognormal(0, 0.5, (4, 90))
    inputs = [denv.discrete(column) for column in values]
    pair = observed(dict(zip(inputs[:2], values[:2], strict=True)), np.full(90, 1 / 90))
    product = Product((pair, *(alone(Member(x, 0)) for x in inputs[2:])))
    grid = values[0, :, None, None], values[1, :, None, None], values[2, :, None], values[3]
    outputs, subject = np.sort(formula(*grid, np.maximum).ravel()), formula(*inputs, denv.maximum)
    cut = len(outputs) * 9 // 10
    for statistic, truth, scale in [
        (P(subject > (outputs[cut - 1] + outputs[cut]) / 2), 0.1, 0.1),
        (quantile(subject, 0.9), outputs[cut - 1], outputs.std()),
        (shortfall(subject, 0.9), outputs[cut:].mean(), outputs.std()),
    ]:
        value = Valuation().of(statistic.simplified(), product)
        assert value.lo - 1e-9 <= truth <= value.hi + 1e-9 and value.width < 0.7 * scale


@pytest.mark.parametrize("formula", FORMULAS)
def test_slopes_agree_with_difference_quotients(formula):
    inputs, points = (
        [uniform(1, 2) for _ in range(4)],
        np.random.default_rng(0).uniform(1, 2, (4, 9)),
    )
    root = canonical(denv.log(10 + formula(*inputs, denv.maximum)))
    steering = FloatFormula([root])
    slopes = steering.slopes(
        steering.at(dict(zip(inputs, points, strict=True))), {root: np.ones(9)}
    )
    for x, step in zip(inputs, 1e-7 * np.eye(4)[:, :, None], strict=True):
        before, after = (np.log(10 + formula(*p, np.maximum)) for p in (points, points + step))
        assert slopes[x] == pytest.approx((after - before) / 1e-7, abs=1e-4)
