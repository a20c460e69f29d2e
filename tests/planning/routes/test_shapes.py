"""Products, convex functions of sums and networks, against plain programs and closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import denv
from denv import E, P, bounds, discrete, lognormal, maximum, quantile, shortfall
from denv.planning.routes.closed_forms import monotone, network
from denv.planning.routes.moments import in_step


def tasks(seed, lowest=0):
    """Equally likely values for each of three variables, and the variables."""
    values = np.random.default_rng(seed).integers(lowest, 7, (3, 4)).astype(float)
    return values, [discrete(list(row)) for row in values]


def extreme_means(values, function):
    """The least and the greatest mean over all couplings, by a plain program."""
    cells = np.array(list(itertools.product(range(4), repeat=len(values)))).T
    margins = [axis == k for axis in cells for k in range(4)]
    gains = 1.0 * function([row[axis] for row, axis in zip(values, cells, strict=True)])
    masses = np.full(len(margins), 0.25)
    return [s * optimize.linprog(s * gains, A_eq=margins, b_eq=masses).fun for s in (1, -1)]


@pytest.fixture
def alone(routes_of, monkeypatch):
    """One route's answer, on a model so small that a tableau would otherwise take it."""

    def route(find, target, given=()):
        with monkeypatch.context() as patch:
            patch.setattr("denv.planning.resolution.Resolution.exact", False)
            return routes_of(find, target, given)[0]

    return route


def encloses(ends, least, most):
    return ends.lo <= least + 1e-9 and most - 1e-9 <= ends.hi


CONVEX = [
    lambda x: np.maximum(sum(x) - 9, 0),
    lambda x: (x[0] - 2 * x[1] + x[2]) ** 2,
    lambda x: abs(x[0] - x[1] - x[2] + 2),
    lambda x: np.exp(-sum(x) / 4),
    lambda x: x[0] * x[1] ** 1.5 / np.sqrt(3 * x[2]),
    lambda x: -np.log(sum(x)),
    lambda x: -np.minimum(sum(x), 10),
]
NETWORKS = [
    lambda x: np.maximum(x[0] + x[1], np.maximum(x[1] + x[2], x[0] + x[2] - 1)),
    lambda x: x[0] + np.maximum(np.maximum(x[1], 3), x[2] + 1),
    lambda x: np.maximum(x[0] - x[1], x[2] - x[1] + 1),
]


@pytest.mark.parametrize(
    ("find", "function"),
    [*((in_step.find, f) for f in CONVEX), *((network.find, f) for f in NETWORKS)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_greatest_mean_is_that_of_the_plain_program(alone, find, function, sign):
    values, xs = tasks(seed=2 + sign, lowest=1)
    least, most = extreme_means(values, function)
    mean = alone(find, E(sign * function(xs))).bounds().value
    mean = mean if sign > 0 else denv.Interval(-mean.hi, -mean.lo)
    assert encloses(mean, least, most)
    assert mean.hi == pytest.approx(most, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(sum(x)),
        lambda x: np.minimum(np.maximum(sum(x), 5), 9),
        lambda x: (sum(x) - 9) ** 3,
        lambda x: (x[0] - 3) * x[1] * x[2],
        lambda x: np.maximum(x[0], x[1]) + np.minimum(x[1], x[2]),
    ],
)
def test_what_is_neither_convex_nor_concave_is_left_alone(routes_of, function):
    target = E(function([denv.uniform(1, 6) for _ in range(3)]))
    assert not routes_of(in_step.find, target) + routes_of(network.find, target)


@pytest.mark.parametrize(
    ("find", "function"),
    [
        (monotone.find, lambda x: np.maximum(sum(x) - 9, 0)),
        (monotone.find, lambda x: 5 - x[0] * x[1] / x[2]),
        (network.find, NETWORKS[0]),
        (network.find, lambda x: np.minimum(x[0] + x[1], 2 * x[2] - x[0])),
    ],
)
def test_chances_and_quantiles_hold_at_ties(alone, find, function):
    values, xs = tasks(seed=5, lowest=1)
    subject, in_step = function(xs), np.sort(function(np.sort(values)))
    band = alone(find, subject).envelope(0.1, None).value
    for z, compare in itertools.product(in_step[[0, 2]], [np.less_equal, np.greater_equal]):
        z = float(z)
        least, most = extreme_means(values, lambda x, z=z, c=compare: c(function(x), z))
        assert encloses(alone(find, P(compare(subject, z))).bounds().value, least, most)
        assert (band[0].at(z) if compare is np.less_equal else band[1].at(-z)) >= most - 1e-9
    for p, value in zip((0.25, 0.5, 0.75, 1), in_step, strict=True):
        assert encloses(alone(find, subject).quantile(p).value, value, value)


@pytest.mark.parametrize("function", [sum, CONVEX[1], CONVEX[4], NETWORKS[0]])
def test_shortfalls_by_terms_enclose_the_tableau(routes_of, alone, function):
    target = shortfall(function(tasks(seed=7, lowest=1)[1]), 0.6)
    find = network.find if function in NETWORKS else in_step.find
    by_route, exact = alone(find, target).bounds().value, bounds(target)
    assert encloses(by_route, *exact)
    assert by_route.hi == pytest.approx(exact.hi, rel=1e-6)


def test_a_product_is_answered_as_the_sum_of_its_logarithms():
    logs = [denv.normal(0, 0.5) for _ in range(4)]
    a, b, c, d = (lognormal(mu=0, sigma=0.5) for _ in range(4))
    value_at_risk = bounds(quantile(2 * a * b**0.7 / denv.sqrt(c * d), 0.9))
    of_sum = bounds(quantile(logs[0] + 0.7 * logs[1] - (logs[2] + logs[3]) / 2, 0.9))
    assert tuple(value_at_risk) == pytest.approx(2 * np.exp(tuple(of_sum)), rel=1e-6)
    assert 0.98 * value_at_risk.hi < value_at_risk.witness("upper").attained <= value_at_risk.hi


def test_ranks_and_independence_carry_over_to_logarithms(routes_of):
    a, b, c = (lognormal(mu=0, sigma=0.5) for _ in range(3))
    given = [denv.comonotone(a, b), denv.independent((a, b), c), E(a * b) >= 1]
    (route,) = routes_of(monotone.find, a * b / c, given)
    answer = route.quantile(0.9)
    assert stats.lognorm.ppf(0.9, math.sqrt(1.25)) in answer.value
    assert answer.value.width < 0.1 * answer.value.hi
    assert answer.used == set(given[:2])


def test_a_limit_that_is_never_crossed_is_sure():
    total = sum(denv.uniform(0, 1) for _ in range(3))
    assert bounds(P(denv.exp(total) < 30)) == (1, 1)
    assert bounds(P(maximum(total, 1) < 1)) == (0, 0)


def test_a_heavy_stop_loss_premium_is_finite_and_attained(routes_of):
    total = sum(denv.from_scipy("lomax", 1.5) for _ in range(4))
    answer = routes_of(in_step.find, E(maximum(total - 12, 0)))[0].bounds()
    # In step the sum is 4 X, and E max(X - 3, 0) is 1.
    assert 3.98 < answer.inner("upper", None).value <= 4 <= answer.value.hi < 4.02
    assert answer.value.lo > 1  # Jensen's inequality on the whole gives 0


@pytest.mark.parametrize("sign", [1, -1])
def test_an_atom_too_rare_to_show_beside_1_is_kept(sign):
    values, masses = [*(sign * np.arange(100)), sign * 1e30], [*[0.01] * 100, 1e-20]
    x, y, z, w = (sign * discrete(values, masses) for _ in range(4))
    assert bounds(shortfall(x + y + z + w, 0.5)).hi == pytest.approx(8e10, rel=1e-6)
    assert bounds(E(maximum(x + y + z + w - 400, 0))).hi == pytest.approx(4e10, rel=1e-6)
    assert bounds(P(maximum(x + y, z + w) > 1e20)).hi >= 3.99e-20


@pytest.mark.filterwarnings("error")
def test_a_factor_that_may_be_zero_raises_no_warning():
    x, y, z, w = (denv.uniform(0, 1) for _ in range(4))
    assert bounds(P(abs(x - y) * z * w <= 0)).hi == 1
    rare = [denv.mixture([discrete([0]), denv.uniform(1, 2)], [1e-13, 1 - 1e-13]) for _ in range(3)]
    assert bounds(P(math.prod(rare) <= 0)).hi == pytest.approx(3e-13, rel=0.1, abs=0)
