"""The second-order tableau, against plain programs, closed forms and samples."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv import E, P, bounds, corr, cov, envelope, quantile, spearman
from denv.expressions.canonical import canonical
from denv.planning.execution import Execution
from denv.planning.problem import Contradiction
from denv.planning.routes.tables.second_order import choices
from denv.planning.routes.tables.second_order.correlations import correlations_in
from denv.planning.routes.tables.second_order.route import SecondOrderRoute
from denv.planning.routes.tables.second_order.sizes import Sizes
from denv.questions.asking import pose

X, Y = denv.normal(20, 3), denv.lognormal(mean=10, sd=3)
U, V = denv.uniform(0, 1), denv.uniform(0, 1)
SHAPES = [
    lambda m, x: sum(x),
    lambda m, x: x[0] - x[1] * x[-1],
    lambda m, x: m.maximum(x[0], x[1]) + x[-1],
    lambda m, x: abs(x[0] - x[1]) - x[-1] / 4,
]


def alone(target, given):
    problem = pose(target if isinstance(target, denv.Statistic) else canonical(target), given, None)
    return SecondOrderRoute(problem, correlations_in(problem.statements), Execution())


def finite_model(seed):
    """A question about a random table, and its sharp answer from a plain program."""
    random = np.random.default_rng(seed)
    sizes = [(12, 9), (6, 5, 7), (4, 3, 4, 3)][seed % 3]
    values = [np.sort(random.choice(24, size, replace=False)) - 8.0 for size in sizes]
    cells = np.indices(sizes).reshape(len(sizes), -1)
    table = random.random(cells.shape[1]) ** 3 * np.exp(-abs(cells[0] - cells[1])) + 1e-5
    table /= table.sum()
    masses = [np.bincount(each, table) for each in cells]
    inputs = list(map(denv.discrete, values, masses))
    points = [own[each] for own, each in zip(values, cells, strict=True)]
    ranks = [(np.cumsum(m) - m / 2)[each] for m, each in zip(masses, cells, strict=True)]
    kind = seed % 4
    scores = [each - table @ each for each in (ranks if kind == 0 else points)]
    if kind < 2:
        scores = [each / np.sqrt(table @ each**2) for each in scores]
    statistic = [spearman, corr, cov, lambda a, b: E(a * b)][kind]
    given, rows, limits = [], [], []
    for i, j in combinations(range(len(sizes)), 2):
        row = points[i] * points[j] if kind == 3 else scores[i] * scores[j]
        lo, hi = table @ row - 0.01, table @ row + 0.01
        given.append(statistic(inputs[i], inputs[j]).between(lo, hi))
        rows += [row, -row]
        limits += [hi, -lo]
    shape = SHAPES[random.integers(len(SHAPES))]
    results, width = shape(np, points), seed % 2
    z = random.choice(results, p=table)  # on an atom, so that ties matter
    margins = np.vstack([np.eye(size)[each].T for size, each in zip(sizes, cells, strict=True)])
    least, most = (
        linprog(gains, rows, limits, margins, np.concatenate(masses)).fun
        for gains in (1.0 * (results + width < z), -1.0 * (results < z))
    )
    return P(shape(denv, inputs) + denv.interval(0, width) < z), given, (least, -most)


@pytest.mark.parametrize("seed", range(12))
def test_few_nodes_enclose_a_plain_program_and_enough_equal_it(seed, monkeypatch):
    chance, given, (least, most) = finite_model(seed)
    for cells, halvings in ((2, 0), (3, 6), (20, 6)):
        sizes = Sizes(cells, halvings, 1e-7, 0.1)
        monkeypatch.setattr(Sizes, "of", lambda *_, sizes=sizes: sizes)
        found = alone(chance, given).bounds().value
        assert found.lo <= least + 1e-7
        assert found.hi >= most - 1e-7
    assert tuple(found) == pytest.approx((least, most), abs=1e-5)


def test_a_default_probability_is_within_a_hundredth_of_one_that_is_attained():
    # A table of 800 bins, with its cells filled independently, attains 0.26609.
    assert 0.26609 < bounds(P(U - V <= -0.3), [corr(U, V) == 0.8]).hi < 0.26609 * 1.012


def test_ranks_of_uniforms_are_their_values():
    by_rank = bounds(P(denv.exp(U) * denv.exp(-V) <= 0.7408), [spearman(U, V) == 0.8])
    by_value = bounds(P(U - V <= -0.3), [corr(U, V) == 0.8])
    assert by_rank.hi == pytest.approx(by_value.hi, rel=0.01)


@pytest.mark.parametrize("rho", [-0.95, 0.3, 0.99])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_joint_normal_lies_inside_and_cantelli_outside(rho, scale):
    x, y = denv.normal(0, scale), denv.normal(0, scale)
    sd = scale * np.sqrt(2 - 2 * rho)
    found = bounds(P(x - y > 1.5 * sd), [corr(x, y) == rho])
    assert stats.norm.sf(1.5) in found
    assert found.hi < 1.03 / (1 + 1.5**2)


def test_a_rare_probability_keeps_its_clipped_tails():
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    # Pairing the far tails against each other attains this, at no cost in correlation.
    attained = 2 * stats.norm.sf(5.5)
    assert attained <= bounds(P(x + y > 11), [corr(x, y) == 0.5]).hi < 1.1 * attained


def test_quantiles_and_envelopes_agree_with_probabilities():
    given = [corr(X, Y).between(0.7, 0.9)]
    end = bounds(quantile(X - Y, 0.1), given).lo
    assert 0.099 < bounds(P(end >= X - Y), given).hi < 0.1001
    band = envelope(X - Y, given, tol=0.3, at=[end, 14])
    assert band.cdf(end).hi == pytest.approx(0.1, rel=0.03)
    assert 1 - band.cdf(14).lo == pytest.approx(bounds(P(X - Y > 14), given).hi, rel=0.03)


def test_many_values_of_data_are_not_merged():
    random = np.random.default_rng(1)
    a, b = np.exp(random.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 1500)).round(2).T
    x, y = denv.discrete(a), denv.discrete(b)
    asked = P(x - y > 1.5), [corr(x, y) == np.corrcoef(a, b)[0, 1]]
    assert np.mean(a - b > 1.5) in bounds(*asked)
    assert bounds(*asked).hi < bounds(*asked, bins=100).hi


def test_an_impossible_correlation_is_proved_so():
    x, y = denv.normal(0, 1), denv.exponential(1)  # at most 0.9032
    alone(P(x < y), [corr(x, y) == 0.903]).check()
    with pytest.raises(Contradiction):
        alone(P(x < y), [corr(x, y) == 0.906]).check()


@pytest.mark.parametrize("asked", [P(U - V <= -0.3), quantile(U - V, 0.8)])
def test_prices_match_solving_again(asked):
    found, looser = (bounds(asked, [corr(U, V).between(lo, 0.9)]) for lo in (0.8, 0.78))
    lower, upper = found.prices("upper")
    assert lower.rate == pytest.approx((found.hi - looser.hi) / 0.02, rel=0.1)
    assert upper.rate == 0


def test_a_witness_is_not_beyond_its_bound():
    found = bounds(P(U - V <= -0.3), [corr(U, V) == 0.8])
    table = found.witness("upper")
    assert sum(mass for _, truth, mass in table.cells if truth.hi) <= found.hi + 1e-9
    assert table.masses.sum(axis=0) == pytest.approx(table.margins[1].masses)


def test_five_inputs_use_every_correlation(monkeypatch):
    xs, matrix = [denv.normal(0, 1) for _ in range(5)], np.full((5, 5), -0.2) + 1.2 * np.eye(5)
    given, output = denv.correlations(xs, matrix), denv.exp(xs[0] / 4) + sum(xs[1:])
    found = bounds(P(output > 4), given)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(5), matrix, 20_000)
    assert np.mean(np.exp(draws[:, 0] / 4) + draws[:, 1:].sum(axis=1) > 4) in found
    assert found.hi < 0.25  # with no statement it is about a half
    monkeypatch.setattr(SecondOrderRoute, "bounds", None)  # prices must not solve again
    assert sum(price.rate > 0 for price in found.prices("upper")) >= 6


def test_given_bins_and_elements_keep_the_papers_tableau(routes_of):
    given, few = [corr(X, Y) == 0.99], [denv.discrete([1, 2, 4]), denv.discrete([0, 3])]
    for find in (choices.instead, choices.beside):
        assert not routes_of(find, P(X < Y), given, bins=50)
        assert not routes_of(find, P(few[0] < few[1]), [corr(*few) == 0.2])
    assert routes_of(choices.beside, P(X < Y), given, bins=200)


def test_a_correlation_of_very_rare_events_does_not_stop_the_solver():
    # In standard units each event is 1e8, so their product is more than HiGHS accepts.
    x, y, z = denv.event(1e-16), denv.event(1e-16), denv.normal(0, 1)
    found = alone(P(x + y + z > 0), [corr(x, y) == 0, corr(y, z) == 0]).bounds().value
    assert 0.4 < found.lo <= 0.5 <= found.hi < 0.6


def test_the_ends_of_the_line_raise_no_warning():
    route = alone(denv.maximum(U, V), corr(U, V) == 0)
    assert 1 in route.quantile(1).value and 0 in route.quantile(1e-18).value
    assert route.envelope(None, np.array([-np.inf, np.inf])).value[0].at(np.inf) == 1
