"""Values inside wide bins, one variable's tails, and the number of bins."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv import E, P, bounds, envelope
from denv.expressions.canonical import canonical
from denv.planning.resolution import Resolution
from denv.planning.routes.outer import alternatives
from denv.planning.routes.tables.tableau.cutting import bins_for
from denv.questions.asking import pose


def test_a_region_narrows_two_intervals():
    a, b = denv.interval(0, 1), denv.interval(0, 1)
    found = envelope(a + 2 * b, [P(a**2 + b**2 <= 0.25) == 1])
    assert math.sqrt(5) / 2 <= found.support.hi <= 1.01 * math.sqrt(5) / 2
    assert not found.best_possible


@pytest.mark.parametrize("seed", range(4))
def test_halved_cells_hold_a_program_on_points_and_come_near_it(seed):
    rng = np.random.default_rng(seed)
    edges = [np.cumsum(rng.uniform(0.5, 1, 3)) for _ in range(2)]
    a, b = (denv.histogram(each, [0.5, 0.5]) for each in edges)
    points = [np.linspace(each[:-1], each[1:], 40).T.ravel() for each in edges]
    x, y = (each.ravel() for each in np.meshgrid(*points, indexing="ij"))
    first = np.arange(80) < 40
    margins = [np.repeat(first, 80), np.tile(first, 80), np.ones(6400)]
    limit, z = np.quantile(x * y, 0.7), np.quantile(x + y, 0.4)
    best = -linprog(-1.0 * (x + y <= z), [-x * y], [-limit], margins, [0.5, 0.5, 1]).fun
    given = [E(a * b) >= limit]
    for found in (bounds(P(a + b <= z), given), envelope(a + b, given, at=z).cdf(z)):
        assert best - 1e-9 <= found.hi <= best + 0.02


def test_best_possible_is_kept_for_one_reader_and_dropped_for_slack():
    a, b = (denv.histogram([-2, -1, 1, 3], [0.2, 0.3, 0.5]) for _ in range(2))
    assert envelope(a * b).best_possible
    assert envelope(a - b, [denv.independent(a, b)]).best_possible
    assert bounds(P(a + b <= 0), [P((a > 0) & (b > 0)) >= 0.3]).best_possible
    assert not envelope(abs(a - b), [denv.independent(a, b)]).best_possible
    assert not bounds(P((a + b > 1) & (a - b > 1))).best_possible
    assert not envelope(denv.discrete(range(9)) + a, bins=3).best_possible


def test_the_tableau_that_is_shown_is_not_halved():
    a, b = (denv.histogram([0, 1, 2], [0.5, 0.5]) for _ in range(2))
    given = [P(a * b > 1.5) >= 0.2]
    assert str(denv.tableau(a + b, given)) == str(denv.tableau(a + b, given, bins=2))


@pytest.mark.parametrize("chance", [1e-3, 1e-7, 1e-11])
def test_both_far_tails_of_one_variable(chance):
    found = envelope(denv.sqrt(denv.uniform(0, 1)))
    ends = found.exceedance(math.sqrt(1 - chance))
    assert 0.98 * chance <= ends.lo <= chance <= ends.hi <= 1.02 * chance
    assert chance <= found.cdf(math.sqrt(chance)).hi <= 1.02 * chance


def test_one_variable_is_exact_at_the_values_asked_for():
    found = envelope(denv.normal(0, 1) ** 2, at=[1, 81])
    for z in (1, 81):
        truth = stats.chi2(1).sf(z)
        assert truth <= found.exceedance(z).hi <= truth * (1 + 1e-6)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", [None, denv.positive, denv.independent])
def test_refinement_adds_bins_within_the_limits(count, kind):
    xs = [denv.normal(0, 1) for _ in range(count)]
    given = [kind(*pair) for pair in itertools.pairwise(xs)] if kind else []
    problem = pose(canonical(sum(xs)), given, None).with_effort(focus=1e-3)
    sizes = [Resolution(problem.with_effort(refinement=step)) for step in (0, 1, 2, 40)]
    assert sizes[0].count < sizes[1].count <= sizes[2].count <= sizes[3].count
    assert len({each.fits for each in sizes}) == 1
    cut = bins_for(problem.with_effort(refinement=40))
    assert math.prod(map(len, cut.values())) <= 2_000_000


def test_rows_count_against_the_default_bins():
    xs = [denv.normal(0, 1) for _ in range(4)]
    given = [denv.copula(*pair, denv.Gaussian(0.5)) for pair in itertools.combinations(xs, 2)]
    with_rows, without = (Resolution(pose(canonical(sum(xs)), g, None)) for g in (given, []))
    assert with_rows.fits and with_rows.cells() < without.cells() / 10


def test_more_bins_keep_the_edge_at_zero_and_what_parts_prove(routes_of):
    x, y, z = denv.normal(1, 1), denv.normal(2, 1), denv.normal(0, 1)
    truth = stats.norm.cdf(-1) + stats.norm.cdf(-2)
    assert bounds(P(x * y < 0), bins=101).hi == pytest.approx(truth, rel=1e-6)
    question, given = P(x * y + z > 7), [denv.independent(x, y)]
    (route,) = routes_of(alternatives.on_default_bins, question, given, bins=32)
    assert route.bounds().value.hi == bounds(question, given).hi
    assert not routes_of(alternatives.on_default_bins, question, given, bins=8)


def test_a_variance_that_acts_through_a_correlations_rows_has_a_price():
    x, y = denv.interval(0, 4), denv.discrete([0, 1, 2, 4])
    given = [denv.var(x) >= 2, denv.corr(x, y) >= 0.7]
    found = bounds(P(x - y > 2.5), given, bins=12)
    assert found.hi < bounds(P(x - y > 2.5), given[1:], bins=12).hi
    assert found.prices()[0].rate < 0
    assert "Had no effect" not in denv.envelope(x - y, given, bins=12).explain()
