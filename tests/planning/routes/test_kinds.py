from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import denv
from denv import E, P, bounds, discrete, envelope, focal, independent, interval, normal

KINDS = ("strong", "epistemic", "random sets")


def coins():
    ends = [(1, 1), (0, 0), (0, 1)]
    return focal(ends, [0.5, 0.2, 0.3]), focal(ends, [0.3, 0.3, 0.4])


@pytest.mark.parametrize("as_events", [False, True])
def test_two_coins_agree(as_events):
    x, y = (denv.event((0.5, 0.8)), denv.event((0.3, 0.7))) if as_events else coins()
    agree = P(~(x ^ y) if as_events else ~((x > 0.5) ^ (y > 0.5)))
    expected = [(0.38, 0.62), (0.323, 0.677), (0.21, 0.79)]
    for kind, ends in zip(KINDS, expected, strict=True):
        chance = bounds(agree, independent(x, y, kind=kind))
        assert tuple(chance) == pytest.approx(ends, abs=1e-3)
        assert chance.best_possible or kind == "random sets"
    assert tuple(bounds(agree, method="independent")) == pytest.approx(expected[-1])


def test_an_interval_is_independent_too():
    a, b = interval(-1, 1), focal([(-1, 0), (0, 1)])
    for kind, end in zip(KINDS, (0.5, 0.5, 1), strict=True):
        mean = bounds(E(a * b), independent(a, b, kind=kind))
        assert tuple(mean) == pytest.approx((-end, end)) and mean.best_possible


def test_the_best_member_may_lie_inside_an_element():
    a, b = interval(0, 3), discrete([0, 1, 2])
    ends = bounds(1 - 3 * E(abs(a - b)), independent(a, b))
    assert ends.lo == pytest.approx(-5) and -1 <= ends.hi < -1 + 1e-6
    draws = ends.witness("upper").sample(50)
    assert draws.inputs[a] == pytest.approx(1, abs=1e-6)


def test_a_threshold_that_is_no_float_is_not_missed():
    a, b = interval(0, 1), discrete([0, 1])
    third = (3 * a >= 1) & (3 * a <= 1)
    for kind in KINDS:
        assert bounds(P(third ^ ((b > 0) & (a > 0.9))), independent(a, b, kind=kind)).hi == 1


FORMULAS = [
    lambda x, y, z: x * y - z,
    lambda x, y, z: abs(x - y) + z * x,
    lambda x, y, z: x * y + z > 0.7,
    lambda x, y, z: (x > 0) ^ (y <= 1) ^ (z < 0),
    lambda x, y, z: abs(x + y - z) <= 1,
]


@pytest.mark.parametrize("seed", range(10))
def test_strong_bounds_against_a_grid_of_members(seed):
    random, formula = np.random.default_rng(seed), FORMULAS[seed % len(FORMULAS)]
    ends = [np.sort(random.integers(-2, 3, (size, 2))) for size in (2, 2, 1)]
    masses = [random.dirichlet(np.ones(len(elements))) for elements in ends]
    xs = [focal(elements.tolist(), mass) for elements, mass in zip(ends, masses, strict=True)]
    points = np.meshgrid(*(np.linspace(lo, hi, 13) for lo, hi in np.concatenate(ends)), sparse=True)
    means = sum(
        masses[0][i] * masses[1][j] * formula(points[i], points[2 + j], points[4])
        for i, j in product(range(2), repeat=2)
    )
    strong, epistemic, sets = (bounds(E(formula(*xs)), independent(xs, kind=k)) for k in KINDS)
    for mean in (strong, epistemic, sets):
        assert mean.lo - 1e-12 <= means.min() and means.max() <= mean.hi + 1e-12
    assert strong.width <= sets.width + 1e-9 and epistemic.width <= sets.width + 1e-9
    if strong.best_possible:
        assert tuple(strong) == pytest.approx((means.min(), means.max()), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_epistemic_bounds_of_three_events_against_a_plain_program(seed):
    random = np.random.default_rng(seed)
    chances = np.sort(random.uniform(size=(3, 2)))
    a, b, c = events = [denv.event(tuple(limits)) for limits in chances]
    cells = np.array(list(product([0, 1], repeat=3)))
    rows = []
    for axis, others in product(range(3), product([0, 1], repeat=2)):
        given = (np.delete(cells, axis, 1) == others).all(1)
        lo, hi = chances[axis]
        rows += [given * (lo - cells[:, axis]), given * (cells[:, axis] - hi)]
    holds = cells[:, 0] ^ (cells[:, 1] & cells[:, 2])
    ends = [s * linprog(s * holds, rows, [0] * 24, [[1] * 8], [1]).fun for s in (1, -1)]
    chance = bounds(P(a ^ (b & c)), independent(events, kind="epistemic"))
    assert tuple(chance) == pytest.approx(ends, abs=1e-8)


def test_the_random_set_bound_is_called_outer_unless_the_result_is_monotone():
    x, y = normal((0, 1), 1), denv.uniform((-2, -1), 1)
    assert envelope(x - denv.exp(y), independent(x, y), bins=8, at=0).best_possible
    assert envelope(x * y, independent(x, y, kind="random sets"), bins=8, at=0).best_possible
    for kind in KINDS[:2]:
        assert not envelope(x * y, independent(x, y, kind=kind), bins=8).best_possible
        assert not bounds(P(x * y > 1), independent(x, y, kind=kind), bins=8).best_possible


@pytest.mark.parametrize("kind", KINDS[1:])
def test_moments_do_not_narrow_the_weaker_kinds(kind):
    # The sum of intervals may follow the sign of b, and b is fair whatever the sum's own size is.
    a, c, b = focal([(-1, 1), (-2, 2)]), focal([(-1, 1), (-3, 3)]), focal([(-1, 1), (-1, 1)])
    given = independent(a, b, c, kind=kind)
    assert bounds(denv.cov(a + c, b), given).hi >= 3.5
    assert bounds(denv.var(a + b + c), given).hi >= 4.5**2
    assert bounds(denv.cov(a + c, b), independent(a, b, c)).hi < 1e-9


def test_the_kind_is_checked_and_shown():
    x, y = interval(0, 1, name="x"), interval(0, 1, name="y")
    assert str(independent(x, y, kind="epistemic")) == "independent(x, y, kind='epistemic')"
    with pytest.raises(denv.InputError, match="'random sets'"):
        independent(x, y, kind="weak")


@pytest.mark.parametrize("kind", ["strong", "epistemic"])
def test_the_witness_of_a_multiple_attains_the_multiple(kind):
    a, b = denv.interval(-1, 1), denv.discrete([-1, 1], [0.25, 0.75])
    ends = denv.bounds(1 - 4 * denv.E(a * b), denv.independent(a, b, kind=kind))
    attained = [ends.witness(side).attained for side in ("lower", "upper")]
    assert attained == pytest.approx(tuple(ends), abs=0.3)


@pytest.mark.parametrize("kind", ["epistemic", "random sets"])
def test_a_weak_kind_leaves_the_value_of_an_imprecise_sub_expression_free(kind):
    x, b, c = denv.focal([(0, 4), (1, 5)]), denv.discrete([0, 1]), denv.discrete([0, 1])
    # x is at the top of its element when b is 1, and at the bottom otherwise.
    assert 1 in bounds(denv.cov(x + c, b), independent(x + c, b, kind=kind))
    follows = ((x > 3) & (b > 0)) | ((x <= 1) & (b < 1))
    assert 1 in bounds(P(follows), independent(x > 2, b, kind=kind))
