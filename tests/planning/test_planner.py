import math
from functools import reduce
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import denv
from denv import E, P, bounds, corr, discrete, envelope, independent, normal, uniform, var
from denv.planning.routes.tables.tableau import choices
from soundness.oracles import (
    PlainLP,
    assert_encloses_sample,
    close,
    holds,
    how_proved,
    pearson_products,
    random_masses,
)

MODELS = [
    lambda a, b, c, d: a + b + c + d,
    lambda a, b, c, d: (a + b) * c - d,
    lambda a, b, c, d: a * b + c * d + a,
    lambda a, b, c, d: np.maximum(a - b, c) * (d + b),
    lambda a, b, c, d: abs(a * b - c) + 2 * d,
]


def random_model(seed):
    """Four variables, some statements, and the brute-force program for them."""
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.choice(np.arange(-4.0, 6), 3, replace=False)) for _ in range(4)]
    masses = [random_masses(rng, 3) for _ in range(4)]
    xs, bins = list(map(discrete, values, masses)), np.indices((3,) * 4).reshape(4, -1)
    given, rows = [], []
    for i, j in rng.permutation([(0, 1), (2, 3), (1, 2)])[: rng.integers(0, 4)]:
        cells = 1.0 * (3 * bins[i] + bins[j] == np.arange(9)[:, None])
        kind = rng.integers(3)
        if kind == 0:
            given.append(independent(xs[i], xs[j]))
            rows.append(lambda t, c=cells, m=np.outer(masses[i], masses[j]): c @ t == m.ravel())  # noqa: B008
        elif kind == 1:
            given.append(corr(xs[i], xs[j]) >= 0.2)
            row = pearson_products(values[i], masses[i], values[j], masses[j]).ravel() @ cells
            rows.append(lambda t, row=row: row @ t >= 0.2)
        else:
            given.append(denv.comonotone(xs[i], xs[j]))
            below = np.pad(np.minimum.outer(masses[i].cumsum(), masses[j].cumsum()), (1, 0))
            table = np.diff(np.diff(below, axis=0)).ravel()
            rows.append(lambda t, c=cells, m=table: c @ t == m)
    function = MODELS[seed % len(MODELS)]
    results = function(*np.meshgrid(*values, indexing="ij"))
    return function(*xs), given, results, PlainLP(masses, lambda t: [row(t) for row in rows])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("room", ["plenty", "parts first", "none", "chained"])
def test_each_plan_encloses_the_brute_force_program(seed, room, without_steps):
    if room != "plenty":
        without_steps(choices.small)
    if room == "none":
        without_steps(choices.whole, choices.coarse)
    expr, given, results, plain = random_model(seed)
    found = envelope(
        expr,
        given,
        method="chained" if room == "chained" else None,
        tol=0.04 if room == "none" else 0,
    )
    assert found.best_possible or room != "plenty"
    for z in np.quantile(results, [0.15, 0.5, 0.8], method="nearest"):
        truth = plain.cdf(results, results, z)
        assert holds(found.cdf(z), truth, 1e-7)
        assert not found.best_possible or room == "none" or close(found.cdf(z), truth, 1e-6)


def test_pairwise_independence_is_not_mutual():
    a, b, c = (denv.event(0.5) for _ in range(3))
    pairs = [independent(a, b), independent(b, c), independent(a, c)]
    assert close(bounds(P(a & b & c), pairs), (0, 0.25))
    assert bounds(P(a & b & c), independent(a, b, c)) == (0.125, 0.125)


def test_independence_is_not_transitive():
    a, b, c = (denv.event(0.5) for _ in range(3))
    assert close(bounds(P(a & c), [independent(a, b), independent(b, c)]), (0, 0.5))


def test_a_group_is_independent_as_a_whole_and_unknown_inside():
    a, b, c = (denv.event(0.5) for _ in range(3))
    assert close(bounds(P(a & b & c), independent((a, b), c)), (0, 0.25))
    assert close(bounds(P((a & c) | (b & ~c)), independent((a, b), c)), (0.5, 0.5))


def test_a_constant_cannot_carry_dependence_between_others():
    x, y, z = denv.known(min=0, max=1, mean=0.5), discrete([0, 1]), discrete([0, 1])
    found = bounds(P(y + z + 0.1 * x >= 2), [denv.comonotone(x, y), denv.comonotone(x, z)])
    assert close(found, (0, 0.5)) and "was not used" in how_proved(found)


def test_all_the_rest_are_independent():
    xs = [normal(0, 1) for _ in range(5)]
    given = [denv.comonotone(xs[0], xs[1]), denv.otherwise_independent()]
    found, truth = bounds(P(sum(xs) <= 2), given), stats.norm.cdf(2 / math.sqrt(7))
    assert holds(found, truth) and found.width < 0.02


def test_statements_about_part_of_a_sum():
    x, y, z = (discrete([0, 1]) for _ in range(3))
    assert close(bounds(P(x + y + z >= 3), independent(x + y, z)), (0, 0.25))
    assert close(bounds(P(2 * x + 2 * y + z >= 5), denv.countermonotone(x + y, z)), (0, 0))


def test_twenty_independent_inputs():
    xs = [normal(1, 1) for _ in range(20)]
    found = envelope(sum(xs), independent(xs))
    assert (
        holds(found.quantile(0.9), stats.norm(20, 20**0.5).ppf(0.9))
        and found.quantile(0.9).width < 1
    )
    assert close(found.mean, (20, 20)) and close(bounds(var(sum(xs)), independent(xs)), (20, 20))
    assert "lattice" in how_proved(found) and not found.best_possible


def test_independent_dice_stay_exact():
    dice = [discrete(range(1, 7)) for _ in range(12)]
    truth = reduce(np.convolve, [np.full(6, 1 / 6)] * 12)[: 40 - 12 + 1].sum()
    found = bounds(P(sum(dice) <= 40), independent(dice))
    assert close(found, (truth, truth), 1e-12) and found.best_possible


def test_a_model_past_the_limits_gets_an_outer_bound_that_says_why():
    xs = [uniform(0, 1, name=f"x{k}") for k in range(8)]
    ring = sum(a * b for a, b in zip(xs, [*xs[1:], xs[0]], strict=True))
    found = envelope(ring, independent(xs), bins=40)
    draws = np.random.default_rng(11).random((8, 20_000))
    assert_encloses_sample(found, (draws * np.roll(draws, 1, axis=0)).sum(axis=0), 0.015)
    assert not found.best_possible and "merged into fewer bins" in how_proved(found)


def test_the_mean_of_a_product_of_independent_inputs():
    xs = [normal(2, 1) for _ in range(6)]
    assert close(bounds(E(math.prod(xs)), independent(xs)), (64, 64))


def test_the_four_methods():
    x, y = (denv.possibility(support=(0, 2), core=1) for _ in range(2))
    widths = {
        m: bounds(P(x + y + uniform(0, 0.01) <= 0.505), method=m, bins=60).hi
        for m in ("hybrid", "independent", "conservative", "chained")
    }
    # The sum may be below 0.5 with probability 1/4 at one level, 1/8 at two, and 1/2 at worst.
    assert list(widths.values()) == pytest.approx([0.25, 0.125, 0.5, 0.5], abs=0.04)
    assert widths["chained"] >= widths["conservative"] - 1e-9


def test_a_statement_that_cannot_matter_is_still_checked():
    x, y, z = (uniform(0, 1) for _ in range(3))
    assert "Had no effect" in envelope(x, [corr(y, z) >= 0.5]).explain()
    with pytest.raises(denv.Infeasible):
        envelope(x, [corr(y, z) >= 0.5, independent(y, z)])


def random_formula(rng, leaves, depth):
    if not depth:
        return leaves[rng.integers(len(leaves))]
    left, right = (random_formula(rng, leaves, depth - 1) for _ in range(2))
    return [left & right, left | right, left | right, left & ~right, left ^ right][rng.integers(5)]


@pytest.mark.parametrize("seed", range(12))
def test_fault_trees_with_repeated_events(seed):
    limits = np.sort(np.random.default_rng(seed).random((5, 2)))
    events, worlds = [denv.event(pair) for pair in limits], np.indices((2,) * 5).astype(bool)
    top, truth = (
        random_formula(np.random.default_rng(seed), list(each), 3) for each in (events, worlds)
    )
    at_corners = [
        reduce(np.multiply.outer, [(1 - p, p) for p in ps])[truth].sum() for ps in product(*limits)
    ]
    assert close(bounds(P(top), independent(events)), (min(at_corners), max(at_corners)), 1e-12)
    happened = worlds.reshape(5, -1) * 1.0
    rows = {
        "A_ub": np.vstack([happened, -happened]),
        "b_ub": np.append(limits[:, 1], -limits[:, 0]),
    }
    ends = [
        s * linprog(s * 1.0 * truth.ravel(), A_eq=np.ones((1, 32)), b_eq=[1], **rows).fun
        for s in (1, -1)
    ]
    assert close(bounds(P(top)), ends)


def test_rare_events_keep_their_precision():
    a, b, c = (denv.event(p) for p in (1e-9, 2e-9, 3e-9))
    assert tuple(bounds(P(a & b & c), independent(a, b, c))) == pytest.approx(
        (6e-27,) * 2, rel=1e-12, abs=0
    )
    assert tuple(bounds(P(a | b | c))) == pytest.approx((3e-9, 6e-9), rel=1e-5, abs=0)
    assert tuple(bounds(P(a, when=a | b), independent(a, b))) == pytest.approx(
        (1 / 3,) * 2, rel=1e-6
    )
    frank = bounds(P(a & b), denv.copula(a, b, denv.Frank(2)))
    assert tuple(frank) == pytest.approx((2e-18 * 2 / -math.expm1(-2),) * 2, rel=1e-4, abs=0)


def test_lucas_and_frank_correlation():
    a, b = denv.event(0.29), denv.event(0.22)  # Ferson et al. (2004), §2.2
    assert close(bounds(P(a & b), corr(a, b) == 0.2), (0.101, 0.101), 5e-4)
    assert close(
        bounds(P(a & b), denv.copula(a, b, denv.Frank(correlation=0.2))), (0.0695, 0.0695), 5e-5
    )
    assert close(bounds(P(a | b), denv.countermonotone(a, b)), (0.51, 0.51))


def test_a_large_tree_of_independent_events_with_repeats():
    events = [denv.event(0.1) for _ in range(40)]
    top = reduce(lambda a, b: a | b, (a & b for a, b in pairwise(events)))
    no_run = np.array([1, 0]) @ np.linalg.matrix_power(np.array([[0.9, 0.1], [0.9, 0]]), 40)
    assert close(bounds(P(top), independent(events)), [1 - no_run.sum()] * 2, 1e-12)


def test_a_credal_set_from_events():
    win, draw, loss = (denv.event((0, 1)) for _ in range(3))
    given = [P(win | draw | loss) == 1, P(win) + P(draw) + P(loss) == 1]
    given += [P(~win) >= P(win), P(win) >= P(draw), P(draw) >= P(loss)]
    for outcome, expected in ((win, (1 / 3, 1 / 2)), (draw, (1 / 4, 1 / 2)), (loss, (0, 1 / 3))):
        assert close(bounds(P(outcome), given), expected)


def test_a_part_solved_alone_keeps_a_finite_mean():
    xs = [denv.normal(0, 1) for _ in range(3)]
    for expression, exact in (
        (denv.maximum(xs), 1.5 / np.sqrt(np.pi)),
        (denv.maximum(sum(xs), 0), np.sqrt(1.5 / np.pi)),
    ):
        found = denv.bounds(denv.E(expression), denv.independent(xs))
        assert exact in found and found.width < 0.05


@pytest.mark.parametrize("seed", range(8))
def test_factoring_out_an_independent_axis_equals_its_rows(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    a, b, c = (
        denv.focal(np.sort(rng.normal(size=(4, 1 + seed % 2)))[:, [0, -1]], random_masses(rng, 4))
        for _ in range(3)
    )
    pair = [denv.positive(a, b), denv.E(a * b) >= -5, denv.corr(a, b) >= 0.1][seed % 3]
    given, result = [pair, denv.independent((a, b), c)], a * c + b + a * b
    questions = [denv.E(result), denv.P(result > 0.2), denv.quantile(result, 0.6)]
    factored = [denv.bounds(question, given) for question in questions]
    assert factored[1]._source.answer.witness("upper", None).masses.sum() == pytest.approx(1)
    monkeypatch.setattr(
        "denv.planning.routes.tables.tableau.model.can_factor", lambda program: False
    )
    for question, found in zip(questions, factored, strict=True):
        assert np.allclose(tuple(found), tuple(denv.bounds(question, given)), atol=1e-8)
