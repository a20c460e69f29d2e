import math
import operator
import pickle
from fractions import Fraction

import numpy as np
import pytest

from denv import InputError, Interval
from denv.intervals import functions, rounding
from denv.intervals.arrays import Ranges


def random_ranges(rng, count=300, scale=8):
    ends = rng.normal(size=(2, count)) * 10.0 ** rng.integers(-scale, scale + 1, count)
    return Ranges(*np.sort(np.where(rng.random((2, count)) < 0.1, 0.0, ends), axis=0))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_gives_the_nearest_floats_outside_the_exact_result(operation):
    rng = np.random.default_rng(1)
    a, b = random_ranges(rng), random_ranges(rng)
    result = operation(a, b)
    for k in np.flatnonzero(~b.spans_zero if operation is operator.truediv else np.ones(300)):
        exact = [
            operation(Fraction(x), Fraction(y)) for x in a[k].interval() for y in b[k].interval()
        ]
        lo, hi = result[k].interval()
        assert lo <= min(exact) < math.nextafter(lo, math.inf)
        assert math.nextafter(hi, -math.inf) < max(exact) <= hi


@pytest.mark.parametrize(
    ("top", "bottom", "expected"),
    [
        ((1, 2), (0, 4), (0.25, math.inf)),
        ((1, 2), (-4, 0), (-math.inf, -0.25)),
        ((0, 2), (0, 4), (0, math.inf)),
        ((1, 2), (-1, 1), (-math.inf, math.inf)),
        ((1, math.inf), (2, math.inf), (0, math.inf)),
    ],
)
def test_division_near_zero_and_infinity(top, bottom, expected):
    assert (Ranges.of(*top) / Ranges.of(*bottom)).interval() == expected


def test_overflow_and_underflow_stay_outside():
    huge, tiny = Ranges.of(1e308), Ranges.of(1e-200)
    assert (huge + huge).interval() == (np.finfo(float).max, math.inf)
    assert (tiny * tiny).lo == 0 < (tiny * tiny).hi
    assert (Ranges.of(0, 1) * Ranges.of(1, math.inf)).interval() == (0, math.inf)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "cos", "tan", "arctan"])
def test_functions_enclose_their_values_closely(name):
    x = random_ranges(np.random.default_rng(2), scale=1)
    x = abs(x) + Ranges.of(1e-3) if name in ("log", "sqrt") else x
    points = np.clip(x.lo + np.linspace(0, 1, 4001)[:, None] * (x.hi - x.lo), x.lo, x.hi)
    values, found = getattr(np, name)(points), getattr(functions, name)(x)
    assert np.all((found.lo <= values) & (values <= found.hi))
    finite = np.isfinite(found.lo)
    assert np.allclose(found.lo[finite], values.min(axis=0)[finite], atol=1e-3)


def test_powers():
    assert (Ranges.of(-2, 3) ** 2).interval() == (0, 9)
    assert (Ranges.of(-2, 3) ** 3).interval() == (-8, 27)
    assert functions.power(Ranges.of(-2, -1), Ranges.of(3)).interval() == (-8, -1)
    assert functions.power(Ranges.of(2, 3), Ranges.of(1, 2)).interval() == (2, 9)


@pytest.mark.parametrize("spec", ["", ".3g", ".2f", ".1e", ".1%"])
def test_an_interval_prints_rounded_outward(spec):
    for lo, hi in np.sort(np.random.default_rng(3).normal(size=(200, 2)) * 10):
        ends = format(Interval(lo, hi), spec)[1:-1].split(", ")
        shown = [float(end.rstrip("%")) / (100 if "%" in spec else 1) for end in ends]
        assert shown[0] <= lo and hi <= shown[1]


def test_an_interval_is_a_pair():
    lo, hi = found = Interval(1, 2.5)
    assert (lo, hi, found.width, str(found)) == (1, 2.5, 1.5, "[1, 2.5]")
    assert 2 in found and 3 not in found and pickle.loads(pickle.dumps(found)) == found
    assert str(Interval(1e9 + 0.25, 1e9 + 0.5)) == "[1000000000.25, 1000000000.5]"
    with pytest.raises(InputError):
        Interval(2, 1)


@pytest.mark.parametrize("operation", [rounding.add, rounding.multiply])
@pytest.mark.parametrize("toward", [-np.inf, np.inf])
def test_single_numbers_round_as_arrays_do(operation, toward):
    sizes = [0, 5e-324, 1e-200, 0.1, 1 / 3, 2, 1e200, 1.7e308, np.inf]
    a, b = np.array(np.meshgrid(*[[*sizes, *(-size for size in sizes)]] * 2)).reshape(2, -1)
    one_by_one = [operation(x, y, toward) for x, y in zip(a, b, strict=True)]
    np.testing.assert_array_equal(one_by_one, operation(a, b, toward))
