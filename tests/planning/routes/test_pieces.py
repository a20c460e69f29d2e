"""The moments of pieces, alone: against plain programs, closed forms and samples."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv import E, P, corr, quantile, shortfall, spearman
from denv.planning.contracts import range_of
from denv.planning.problem import Contradiction
from denv.planning.routes.moments.pieces import proofs, route, setting
from denv_solvers import budget
from denv_solvers.pieces import running
from denv_solvers.pieces.certificate import certified


@pytest.fixture
def pieces(routes_of):
    """The route for a question, which must be one that it takes."""

    def found(target, given=()):
        (only,) = routes_of(route.find, target, given)
        return only

    return found


def pairs_of(x, measure, lo, hi):
    return [measure(a, b).between(lo, hi) for a, b in itertools.combinations(x, 2)]


# Each serves denv's variables and NumPy's arrays alike.
FORMULAS = {
    "sum": lambda a, b, c, d: a + 2 * b - c + d,
    "costs": lambda a, b, c, d: a * b + c * d,
    "product": lambda a, b, c, d: a * b / c + d,
    "pure product": lambda a, b, c, d: 3 - a * b * c / d,
    "signed product": lambda a, b, c, d: (a - 3) * (b - 2) * c + d,
    "ratio": lambda a, b, c, d: (a + b) / (c + d),
    "layer": lambda a, b, c, d: a + b + c - np.clip(a + d - 5, 0, 2),
    "paths": lambda a, b, c, d: np.maximum(np.maximum(a + b, c + d), a + d),
    "curves": lambda a, b, c, d: np.sqrt(a + b) - np.log(c + d) + np.exp((a - c) / 4),
    "wave": lambda a, b, c, d: np.sin(a + b) + abs(c - d),
    "choice": lambda a, b, c, d: np.where(a > b, c, 2 * d),
}


class SmallTable:
    """Four inputs of three values each, with limits that a random table of them meets."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        values = np.sort(rng.uniform(1, 6, (4, 3)))
        places = np.indices((3,) * 4).reshape(4, -1)
        truth = rng.dirichlet(np.full(81, 0.2))
        self.cells = np.take_along_axis(values, places, 1)
        masses = np.array([np.bincount(place, truth) for place in places])
        self.inputs = list(map(denv.discrete, values, masses))
        self._margins = np.concatenate([np.eye(3)[place].T for place in places]), masses.ravel()
        ranks = np.take_along_axis(masses.cumsum(axis=1) - masses / 2, places, 1)
        measure, scores = (spearman, ranks) if seed % 2 else (corr, self.cells)
        scores = scores - (scores @ truth)[:, None]
        scores /= np.sqrt(scores**2 @ truth)[:, None]
        self.given, self._rows, self._sides = [], [], []
        for i, j in itertools.combinations(range(4), 2):
            self._state(measure(self.inputs[i], self.inputs[j]), scores[i] * scores[j], truth)
        (a, b, c, _), (u, v, w, _) = self.inputs, self.cells
        self._state(P((a > 3) & (b <= 3)), 1.0 * ((u > 3) & (v <= 3)), truth)
        self._state(E(denv.maximum(a, c)), np.maximum(u, w), truth)

    def _state(self, statistic, row, truth):
        value = row @ truth
        self.given.append(statistic.between(value - 0.03, value + 0.03))
        self._rows += [row, -row]
        self._sides += [value + 0.03, 0.03 - value]

    def range_of(self, gains):
        least, most = (linprog(s * gains, self._rows, self._sides, *self._margins) for s in (1, -1))
        return least.fun, -most.fun

    def shortfall(self, values, level):
        """The least over all tables; and a value that the greatest is at least."""
        excesses = [(t, self.range_of(np.maximum(values - t, 0))) for t in np.unique(values)[::4]]
        least = min(t + lo / (1 - level) for t, (lo, _) in excesses)
        table = linprog(-(values**3), self._rows, self._sides, *self._margins).x
        return least, min(t + table @ np.maximum(values - t, 0) / (1 - level) for t in values)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FORMULAS)))
def test_it_encloses_the_plain_program(seed, name, pieces, monkeypatch):
    monkeypatch.setattr(route, "_may_add", lambda problem: True)  # the exact table would serve
    table = SmallTable(seed)
    subject, values = FORMULAS[name](*table.inputs), FORMULAS[name](*table.cells)

    def encloses(statistic, lo, hi):
        ends = pieces(statistic, table.given).bounds().value
        assert ends.lo <= lo + 1e-7 and ends.hi >= hi - 1e-7
        return ends

    mean = encloses(E(subject), *table.range_of(values))
    assert mean.width < 0.7 * np.ptp(values)
    limit = np.quantile(values, 0.8) + 1e-3
    encloses(P(subject > limit), *table.range_of(1.0 * (values > limit)))
    if seed % 3 == 0:
        encloses(shortfall(subject, 0.7), *table.shortfall(values, 0.7))
    else:
        lo, hi = pieces(quantile(subject, 0.7), table.given).bounds().value
        assert table.range_of(1.0 * (values < lo - 1e-9))[1] < 0.7 + 1e-7
        assert table.range_of(1.0 * (values <= hi + 1e-9))[0] > 0.7 - 1e-7


def test_a_known_variance_gives_cantellis_bound(pieces):
    x = [denv.uniform(0, 1) for _ in range(40)]
    variance = (40 + 40 * 39 * 0.1) / 12
    answer = pieces(P(sum(x) > 32), denv.correlations(x, 0.1 + 0.9 * np.eye(40))).bounds()
    assert answer.value.hi == pytest.approx(variance / (variance + 12**2), rel=1e-3)
    assert any("gathered" in note.text for note in answer.notes)


def test_a_layer_is_worst_with_the_risks_in_step(pieces):
    x = [denv.lognormal(mean=50, sd=30) for _ in range(7)]
    answer = pieces(shortfall(sum(x) - denv.clip(x[0] + x[1] - 120, 0, 150), 0.99)).bounds()
    assert 1187.3746 <= answer.value.hi <= 1193


def test_a_correlation_of_one_leaves_no_difference():
    x, y = denv.normal(0, 1), denv.normal(0, 1)
    assert denv.bounds(P(abs(x - y) > 0.1), corr(x, y) == 1).hi < 2e-4


def test_a_tail_with_barely_a_variance_is_not_cut_off(pieces):
    x = [denv.from_scipy(stats.pareto(2.2)) for _ in range(5)]
    in_step = 5 * 2.2 / 1.2 * 0.001 ** (-1 / 2.2)
    tail_mean = pieces(shortfall(sum(x), 0.999), pairs_of(x, corr, 0.5, 1)).bounds().value
    assert in_step <= tail_mean.hi < 1.05 * in_step


def test_ranks_serve_inputs_without_a_variance(pieces):
    x = [denv.from_scipy(stats.pareto(1.8)) for _ in range(6)]
    draws = stats.pareto(1.8).rvs((6, 100_000), random_state=1).sum(axis=0)
    ends = pieces(quantile(sum(x), 0.6), pairs_of(x, spearman, 0, 0)).bounds().value
    assert np.quantile(draws, 0.6) in ends
    assert ends.hi < 0.97 * 6 * 1.8 / 0.8 * 0.4 ** (-1 / 1.8)  # the shortfall in step


def test_a_threshold_needs_no_mean_but_a_mean_does(pieces, routes_of):
    x, rng = [denv.normal(10, 1.5) for _ in range(5)], np.random.default_rng(0)
    given = pairs_of(x, corr, 0.36, 0.36)
    draws = 10 + 1.5 * (0.6 * rng.normal(size=50_000) + 0.8 * rng.normal(size=(5, 50_000)))

    def result(a, b, c, d, e):
        return a * b / c + d + e  # a normal divisor leaves it no mean

    chance = pieces(P(result(*x) > 38), given).bounds().value
    assert np.mean(result(*draws) > 38) < chance.hi < 0.4
    assert not routes_of(route.find, E(result(*x)), given)


def test_inputs_known_only_by_their_moments(pieces):
    x = [denv.known(mean=10, sd=2) for _ in range(6)]
    variance = 4 * (6 + 30 * 0.2)
    chance = pieces(P(sum(x) > 75), pairs_of(x, corr, 0.2, 0.2)).bounds().value
    assert 1 <= chance.hi / (variance / (variance + 15**2)) < 1.02


@pytest.mark.parametrize(("kind", "is_used"), [("strong", True), ("random sets", False)])
def test_only_the_independence_of_values_is_used(kind, is_used, routes_of):
    x = [denv.histogram([0, 1, 2], [0.5, 0.5]) for _ in range(24)]
    given = denv.independent(tuple(x[:12]), tuple(x[12:]), kind=kind)
    assert bool(routes_of(route.find, E(sum(x[:12]) * sum(x[12:])), given)) == is_used


def test_independent_pairs_fix_the_variance_of_a_sum(pieces):
    x = [denv.normal(0, 1) for _ in range(6)]
    given = [denv.independent(a, b) for a, b in itertools.combinations(x, 2)]
    chance = pieces(P(sum(x) > 6), given).bounds().value
    assert stats.norm.sf(6**0.5) < chance.hi <= 1.001 * 6 / (6 + 36)


def test_signs_limit_the_mean_of_a_product(pieces):
    x = [denv.uniform(1, 3) for _ in range(6)]
    mean = E(x[0] * x[1] + x[2] * x[3] - x[4] / x[5])
    lo, hi = pieces(mean, denv.positive(*x)).bounds().value
    independent = 8 - np.log(3)
    assert independent - 0.01 < lo <= independent
    assert 8 + 2 / 3 - 1 <= hi < 8 + 2 / 3 - 0.98


def test_an_envelope_holds_a_gaussian_copula_and_is_near_single_answers(pieces):
    x = [denv.normal(0, 1) for _ in range(5)]
    given, truth = pairs_of(x, corr, 0.3, 0.3), stats.norm(0, 11**0.5)
    band = pieces(sum(x), given).envelope(None, None).value
    for z in np.linspace(-14, 14, 29):
        assert truth.cdf(z) in range_of(band, z)
    single = pieces(sum(x), given).envelope(None, np.array([6.0])).value
    assert 1 - range_of(single, 6.0).lo == pytest.approx(11 / (11 + 36), rel=0.01)
    assert 1 - range_of(band, 6.0).lo == pytest.approx(11 / (11 + 36), rel=0.06)


@pytest.fixture
def cantelli():
    """A question whose sharp upper end is known: two values of the sum attain it."""
    x = [denv.uniform(0, 1) for _ in range(6)]
    return P(sum(x) > 4), pairs_of(x, corr, 0.1, 0.1), 0.75 / 1.75


def test_any_multipliers_give_a_sound_bound(cantelli, pieces, monkeypatch):
    *question, sharp = cantelli
    seen, solve = [], proofs.solve
    monkeypatch.setattr(proofs, "solve", lambda *given: seen.append(given) or solve(*given))
    assert sharp <= pieces(*question).bounds().value.hi < 1.001 * sharp
    program, shift = seen[0]
    best, rng = solve(program, shift).multipliers, np.random.default_rng(0)
    for size in np.geomspace(1e-5, 1, 30):
        prices, shares = (a * rng.normal(1, size, a.shape) for a in (best.prices, best.shares))
        spoilt = replace(best, prices=prices, shares=shares, squares=best.squares * (1 - size))
        assert certified(program, spoilt, shift) >= sharp


@pytest.mark.parametrize("iterations", [0, 2, 5])
def test_a_short_solve_costs_only_width(iterations, cantelli, pieces, monkeypatch):
    *question, sharp = cantelli
    monkeypatch.setattr(running, "_MOST_ITERATIONS", iterations)
    assert 1.001 * sharp < pieces(*question).bounds().value.hi <= 1


def test_a_solver_that_panics_or_cannot_be_afforded_leaves_an_answer(cantelli, pieces, monkeypatch):
    pieces_route = pieces(*cantelli[:2])
    with budget.at_most(100):
        assert pieces_route.bounds().value == (0, 1)

    def panic(*_):
        raise type("PanicException", (BaseException,), {})

    monkeypatch.setattr(running, "_solution", panic)
    assert pieces_route.bounds().value == (0, 1)


@pytest.mark.parametrize(
    "ask", [lambda z: P(z > 62), lambda z: quantile(z, 0.8), lambda z: shortfall(z, 0.8)]
)
@pytest.mark.parametrize("work", [setting._END_WORK, 1000], ids=["whole", "gathered"])
def test_prices_are_the_slopes_of_the_bound(ask, work, pieces, monkeypatch):
    monkeypatch.setattr(setting, "_END_WORK", work)
    x = [denv.gamma(shape=4 + k % 3, scale=1) for k in range(10)]
    given = pairs_of(x, corr, 0.1, 0.2)
    pieces_route = pieces(ask(sum(x)), given)
    answer, looser = pieces_route.bounds(), pairs_of(x, corr, 0.1, 0.22)
    slope = (pieces(ask(sum(x)), looser).bounds().value.hi - answer.value.hi) / 0.02
    rates, stated = answer.duals("upper", None), pieces_route.problem.statements
    assert sum(map(rates.rate, stated, looser, [0.02] * 45)) == pytest.approx(slope, rel=0.05)
    assert rates.rate(stated[0], corr(x[0], x[1]).between(0, 0.2), -0.1) == 0


def test_a_whole_matrix_is_priced_without_solving_again(cantelli, monkeypatch):
    proved = denv.bounds(*cantelli[:2])
    monkeypatch.setattr(proofs, "solve", None)
    # The bound is v / (v + 1), and a correlation adds a sixth of itself to the variance v.
    rates = [price.rate for price in proved.prices() if price.limit == "upper"]
    assert rates == pytest.approx([1 / 6 / 1.75**2] * 15, rel=0.02)


def test_refinement_narrows_it(pieces):
    x = [denv.lognormal(mean=1, cv=0.4) for _ in range(5)]
    first = pieces(shortfall(x[0] * x[1] * x[2] + x[3] + x[4], 0.9), pairs_of(x, corr, 0.2, 0.3))
    (finer,) = route.find(first.problem.with_effort(refinement=1), None)
    assert finer.bounds().value.hi < first.bounds().value.hi


def test_it_proves_a_clash_that_no_pair_and_no_matrix_shows(pieces):
    """Two events that both nearly always come with a third must often come together."""
    a, b, c, d = (denv.uniform(0, 1) for _ in range(4))
    given = [P((a > 0.5) & (b > 0.5)) >= 0.48, P((b > 0.5) & (c > 0.5)) >= 0.48]
    assert pieces(P(a + b + c + d > 3), [*given, corr(a, c) <= 0.6]).bounds().value.hi > 0.3
    with pytest.raises(Contradiction):
        pieces(P(a + b + c + d > 3), [*given, corr(a, c) <= -0.3]).bounds()


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_a_large_matrix_that_cannot_hold_names_few_entries(kind):
    x, matrix = [denv.uniform(0, 1) for _ in range(40)], np.eye(40)
    matrix[3, 17] = matrix[17, 3] = matrix[17, 30] = matrix[30, 17] = 0.9
    with pytest.raises(denv.Infeasible) as error:
        denv.bounds(P(sum(x) > 30), denv.correlations(x, matrix, kind=kind))
    assert len(error.value.statements) == 3


def test_a_matrix_past_the_limit_is_refused():
    with pytest.raises(denv.LimitError, match="300 rows, not 301"):
        denv.correlations([denv.uniform(0, 1)] * 301, np.eye(301))


def test_coefficients_past_the_range_of_a_float_are_given_up(pieces, routes_of):
    x, y, z = (denv.uniform(1e160, 2e160) for _ in range(3))
    assert not routes_of(route.find, quantile(x * y + z, 0.5), corr(x, y) == 0)
    given = denv.var(x + y) >= 1
    assert 0.5 in pieces(P(x + y + z > 4.5e160), given).bounds().value
    assert 0.5 in range_of(pieces(x + y + z, given).envelope(None, None).value, 4.5e160)
