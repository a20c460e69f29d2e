"""The functions that people type, against NumPy's on numbers."""

import math
import pickle

import numpy as np
import pytest

import denv
from denv import E, P, bounds, envelope, interval, normal, uniform
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import canonical
from denv.expressions.curvature import curvature
from denv.expressions.enclosure import plain_ranges
from denv.intervals.arrays import Ranges

KNOTS, HEIGHTS = np.array([-0.5, 0, 0.3, 1, 1.1, 2, 2.5]), np.array([2, -1, 0.7, 0.7, 5, -3, 1])
FUNCTIONS = {
    "log1p": np.log1p,
    "expm1": np.expm1,
    "tanh": np.tanh,
    "radians": np.radians,
    "hypot": lambda x: np.hypot(x, 2),
    "interp": lambda x: np.interp(x, KNOTS, HEIGHTS),
}


def over(expression, x, boxes):
    return plain_ranges([expression], {x: boxes})[expression].broadcast(boxes.lo.shape)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_ranges_and_slopes_match_numpy(name):
    function, x = FUNCTIONS[name], interval(-0.9, 3)
    x, expression = pickle.loads(pickle.dumps((x, canonical(function(x)))))
    ends = np.sort(np.random.default_rng(0).choice(np.arange(-9, 31) / 10, (2, 200)), axis=0)
    ends = ends[:, ends[0] < ends[1]]
    points = np.linspace(*ends, 2001)
    values, ranges = function(points), over(expression, x, Ranges(*ends))
    assert np.all((ranges.lo <= values + 1e-14) & (values - 1e-14 <= ranges.hi))
    assert ranges.hi - ranges.lo == pytest.approx(np.ptp(values, axis=0), abs=0.1)
    chords = np.diff(values, axis=0) / np.diff(points, axis=0)
    slopes = over(differentiate(expression, x), x, Ranges(*ends))
    assert np.all((slopes.lo <= chords + 1e-7) & (chords - 1e-7 <= slopes.hi))


@pytest.mark.parametrize("function", [denv.log1p, denv.expm1, denv.tanh])
def test_small_arguments_keep_their_digits_and_their_ranks(function):
    x, y = uniform(0, 1e-20), uniform(0, 1)
    assert tuple(bounds(P(function(x) <= 2.5e-21))) == pytest.approx((0.25, 0.25), abs=1e-3)
    assert bounds(denv.spearman(x, y), denv.comonotone(function(x), y)).lo > 0.99


def test_tails_are_followed():
    x, y = normal(0, 1), normal(0, 1)
    growth = bounds(E(denv.expm1(x + y)), denv.independent(x, y))
    assert math.e - 1 in growth and growth.width < 0.02
    waiting = bounds(E(-denv.log1p(-uniform(0, 1))))
    assert 1 in waiting and waiting.width < 0.02


def test_log1p_is_refused_below_minus_one():
    with pytest.raises(denv.InputError, match="may be below -1"):
        envelope(denv.log1p(uniform(-2, 1)))


@pytest.mark.parametrize(
    ("name", "lo", "hi", "expected"),
    [
        ("log1p", -0.5, 3, -1),
        ("expm1", -1, 1, 1),
        ("tanh", 0, 1, -1),
        ("tanh", -1, 0, 1),
        ("tanh", -1, 1, 0),
        ("interp", -0.5, 0.3, 1),
        ("interp", -0.6, 0.3, 0),
        ("interp", 0, 1, -1),
    ],
)
def test_curvature(name, lo, hi, expected):
    x = interval(lo, hi)
    assert curvature(canonical(FUNCTIONS[name](x)), {x: Ranges.of(lo, hi)}) == expected


def test_a_curve_may_jump_at_its_ends():
    curve = np.interp(denv.discrete([0, 1, 2, 3]), [1, 2], [10, 20], left=0, right=50)
    assert bounds(E(curve)) == (20, 20)


@pytest.mark.parametrize(
    ("xp", "fp", "words"),
    [
        ([0, 1], [1], "2 values in xp but 1"),
        ([1, 1], [1, 2], "rise strictly"),
        ([], [], "at least one"),
        ([0, 1], [1, math.nan], "finite numbers"),
        ([0, uniform(0, 1)], [1, 2], "finite numbers"),
    ],
)
def test_points_that_make_no_curve(xp, fp, words):
    with pytest.raises(denv.InputError, match=words):
        denv.interp(uniform(0, 1), xp, fp)
