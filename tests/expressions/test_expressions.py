import math

import numpy as np
import pytest

import denv
from denv import E, InputError, P, bounds, discrete, envelope, interval, normal, uniform
from soundness.oracles import close, holds, how_proved

FORMULAS = [
    lambda x, y: x * (1 - x) + y,
    lambda x, y: (x - y) ** 2 + x * y,
    lambda x, y: np.sin(3 * x) * np.cos(y) + x,
    lambda x, y: x / (1 + x**2) - np.exp(y) * y,
    lambda x, y: abs(x - y) - x,
    lambda x, y: np.maximum(x, y) - np.minimum(x * x, y),
    lambda x, y: np.sqrt(x * x + y * y + 1) - x,
    lambda x, y: np.arctan(x) * np.log(y + 4) - x / 3,
    lambda x, y: (x + 4) ** y - 2**x,
]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("seed", range(2))
def test_the_range_over_a_box_matches_a_fine_grid(formula, seed):
    box = np.sort(np.random.default_rng(seed).uniform(-2, 2, (2, 2)))
    values = formula(*np.meshgrid(*(np.linspace(*ends, 600) for ends in box)))
    found = envelope(formula(*(interval(*ends) for ends in box))).support
    assert holds(found, values)
    assert close(found, (values.min(), values.max()), 0.01)


def test_a_pole_is_not_mistaken_for_a_monotone_stretch():
    x = interval(-1, 2)
    assert envelope(1 / x - x).support == (-math.inf, math.inf)
    assert envelope(denv.tan(x) + x).support == (-math.inf, math.inf)


def test_integer_ties_survive_arithmetic():
    x, y = discrete(range(1, 7)), discrete(range(1, 7))
    given = denv.independent(x, y)
    for condition in (x + y <= 6, (x + y) / 3 <= 2, 0.5 * x + y / 2 < 3.5, ~(6 - y < x)):
        assert close(bounds(P(condition), given), (15 / 36,) * 2, 1e-14)


def test_a_variable_is_its_identity():
    x, y = normal(0, 1), normal(0, 1)
    assert envelope(x - x).support == (0, 0)
    assert envelope((x + y) - (y + x) + 2).support == (2, 2)
    assert envelope(x * x).support == (0, math.inf)
    assert bounds(P((x < 1) | (x > 0))) == (1, 1)


def test_numpy_scalars_and_arrays_build_expressions():
    xs = [interval(0, 1), interval(1, 2)]
    assert envelope(np.array([2.0, 3.0]) @ np.array(xs)).support == (3, 8)
    assert envelope(np.float64(2) * xs[0] + np.square(xs[1])).support == (1, 6)
    assert envelope(sum(np.array([1, 2]) * xs[1])).support == (3, 6)


def test_conditions_count_as_zero_or_one_in_arithmetic():
    x = uniform(0, 1)
    assert close(bounds(E(x * (x > 0.5))), (0.375, 0.375), 1e-3)


def test_infinite_limits_are_allowed_in_conditions():
    x = normal(0, 1)
    assert close(bounds(P(x.between(0, math.inf))), (0.5, 0.5), 1e-12)


def test_a_deep_expression_needs_no_recursion():
    x = total = interval(0, 1)
    for _ in range(1500):
        total = denv.maximum(total - 0.001, 0) * 1
    assert close(envelope(total + 0 * x).support, (0, 0), 1e-9)
    assert len(repr(total)) < 200


def test_a_rarely_undefined_expression_spans_the_line_and_says_so():
    found = envelope(denv.sqrt(normal(5, 1)))
    assert found.support == (-math.inf, math.inf)
    assert close(found.quantile(0.5), (5**0.5,) * 2, 0.01)
    assert "undefined" in how_proved(found)


def test_an_often_undefined_expression_is_refused_and_truncation_cures_it():
    x = normal(2, 1, name="depth")
    with pytest.raises(InputError, match=r"log\(depth\).*truncate"):
        envelope(denv.log(x))
    assert envelope(denv.log(denv.truncate(x, 1))).support.lo == 0


@pytest.mark.parametrize(
    ("expression", "truth"),
    [
        (lambda x: abs(x), math.sqrt(2 / math.pi)),
        (lambda x: denv.maximum(x, 0), 1 / math.sqrt(2 * math.pi)),
        (lambda x: x**2, 1),
        (lambda x: x**3, 0),
    ],
)
def test_expectations_stay_finite_over_unbounded_bins(expression, truth):
    found = bounds(E(expression(normal(0, 1))))
    assert holds(found, truth) and found.width < 0.05


def test_an_expectation_that_does_not_exist_is_not_given_a_value():
    assert bounds(E(abs(denv.cauchy(0, 1)))).hi == math.inf
    assert bounds(E(denv.exp(denv.lognormal(mu=0, sigma=0.1)))).hi == math.inf


def test_numpys_other_logarithms():
    x = denv.interval(8, 1000)
    assert np.allclose(tuple(denv.envelope(np.log10(x)).support), np.log10([8, 1000]))
    assert np.allclose(tuple(denv.envelope(np.log2(x)).support), np.log2([8, 1000]))


def test_equality_with_a_number_is_a_condition():
    n, u = denv.discrete([0, 1, 2], [0.5, 0.3, 0.2]), denv.uniform(0, 1)
    assert denv.bounds(denv.E(u + 100 * (n == 2))) == (20.5, 20.5)
    assert denv.bounds(denv.P(n != 0)) == (0.5, 0.5)
    assert denv.bounds(denv.P(np.float64(1) == n)) == (0.3, 0.3)
    assert n in [u, n] and n != u
