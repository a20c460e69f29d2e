"""Elementary functions of interval arrays. Each looks only at the part of its domain given."""

from functools import reduce

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Flags, Floats, pad, square_root

_NON_NEGATIVE = Ranges.of(0, UP)


def exp(x: Ranges) -> Ranges:
    with np.errstate(over="ignore"):
        lo, hi = np.exp(x.lo), np.exp(x.hi)
    return Ranges(np.maximum(pad(lo, DOWN, x.lo == 0), 0), pad(hi, UP, x.hi == 0))


def log(x: Ranges) -> Ranges:
    x = x.narrowed(_NON_NEGATIVE)
    with np.errstate(divide="ignore"):
        return Ranges(pad(np.log(x.lo), DOWN, x.lo == 1), pad(np.log(x.hi), UP, x.hi == 1))


def expm1(x: Ranges) -> Ranges:
    with np.errstate(over="ignore"):
        return _rising_through_zero(np.expm1, x).narrowed(Ranges.of(-1, UP))


def log1p(x: Ranges) -> Ranges:
    with np.errstate(divide="ignore"):
        return _rising_through_zero(np.log1p, x.narrowed(Ranges.of(-1, UP)))


def tanh(x: Ranges) -> Ranges:
    return _rising_through_zero(np.tanh, x).narrowed(Ranges.of(-1, 1))


def sqrt(x: Ranges) -> Ranges:
    x = x.narrowed(_NON_NEGATIVE)
    return Ranges(square_root(x.lo, DOWN), square_root(x.hi, UP))


def arctan(x: Ranges) -> Ranges:
    return _rising_through_zero(np.arctan, x)


def sign(x: Ranges) -> Ranges:
    """At zero it spans both one-sided slopes of `abs`."""
    return Ranges(np.where(x.lo > 0, 1.0, -1.0), np.where(x.hi < 0, -1.0, 1.0))


def sin(x: Ranges) -> Ranges:
    return _wave(x, np.sin, crest=np.pi / 2)


def cos(x: Ranges) -> Ranges:
    return _wave(x, np.cos, crest=0.0)


def tan(x: Ranges) -> Ranges:
    with np.errstate(invalid="ignore"):
        ends = Ranges(pad(np.tan(x.lo), DOWN, x.lo == 0), pad(np.tan(x.hi), UP, x.hi == 0))
    return ends.unknown_where(has_tan_pole(x))


def has_tan_pole(x: Ranges) -> Flags:
    return _may_hold(x, np.pi / 2, np.pi)


def is_whole_number(x: Ranges) -> Flags:
    return (x.lo == x.hi) & (x.lo == np.floor(x.lo))


def power(base: Ranges, exponent: Ranges) -> Ranges:
    """A negative base counts only under a whole exponent."""
    result = _power(base.narrowed(_NON_NEGATIVE), exponent)
    negative = (base.lo < 0) & is_whole_number(exponent)
    if not np.any(negative):
        return result
    size = _power((-base).narrowed(_NON_NEGATIVE), exponent)
    with np.errstate(invalid="ignore"):
        odd = exponent.lo % 2 == 1
    lo, hi = np.where(odd, -size.hi, size.lo), np.where(odd, -size.lo, size.hi)
    lo = np.where(base.hi < 0, lo, np.minimum(lo, result.lo))
    hi = np.where(base.hi < 0, hi, np.maximum(hi, result.hi))
    return Ranges(np.where(negative, lo, result.lo), np.where(negative, hi, result.hi))


def _rising_through_zero(function: np.ufunc, x: Ranges) -> Ranges:
    return Ranges(pad(function(x.lo), DOWN, x.lo == 0), pad(function(x.hi), UP, x.hi == 0))


def _power(base: Ranges, exponent: Ranges) -> Ranges:
    lows, highs = [], []
    for a in (np.abs(base.lo), np.abs(base.hi)):
        for b in (exponent.lo, exponent.hi):
            with np.errstate(all="ignore"):
                value = np.power(a, b)
                whole = (a == np.floor(a)) & (b == np.floor(b)) & (b >= 0) & (value < 2.0**50)
            exact = (a == 1) | (b == 0) | ((a == 0) & (b > 0)) | whole
            value = np.where(whole, np.rint(value), value)
            lows.append(pad(value, DOWN, exact))
            highs.append(pad(value, UP, exact))
    return Ranges(np.maximum(reduce(np.minimum, lows), 0), reduce(np.maximum, highs))


def _wave(x: Ranges, function: np.ufunc, crest: float) -> Ranges:
    with np.errstate(invalid="ignore"):
        ends: list[tuple[Floats, Flags]] = [(function(end), end == 0) for end in (x.lo, x.hi)]
    lo = reduce(np.minimum, (pad(value, DOWN, exact) for value, exact in ends))
    hi = reduce(np.maximum, (pad(value, UP, exact) for value, exact in ends))
    return Ranges(
        np.where(_may_hold(x, crest + np.pi, 2 * np.pi), -1.0, np.maximum(lo, -1)),
        np.where(_may_hold(x, crest, 2 * np.pi), 1.0, np.minimum(hi, 1)),
    )


def _may_hold(x: Ranges, phase: float, period: float) -> Flags:
    """Whether x may hold a point phase + k * period, allowing for the rounding of pi."""
    lo, hi = (x.lo - phase) / period, (x.hi - phase) / period
    slack = 8 * EPS * (1 + np.maximum(np.abs(lo), np.abs(hi)))
    with np.errstate(invalid="ignore"):
        return ~(np.ceil(lo - slack) > hi + slack)
