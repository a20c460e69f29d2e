"""Directed rounding of float arrays.

Error-free transforms tell whether an operation was exact, so that 2 + 4 stays 6 and ties at
integers survive. `toward` is -inf to round down and inf to round up.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]  # float64; NumPy's stubs cannot follow the type through arithmetic
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

DOWN, UP = -math.inf, math.inf
EPS = float(np.finfo(float).eps)
_SPLITTER = 2.0**27 + 1  # Veltkamp's: it splits a float into two halves whose products are exact
_UNDERFLOW = 1e-280  # the error of a smaller product may itself underflow, so it counts as unknown
_LIBRARY_ULPS = 4  # the error assumed of exp, log and their kin, which are not correctly rounded


def add(a: Floats, b: Floats, toward: float) -> Floats:
    if _are_numbers(a, b):
        return _added_numbers(float(a), float(b), toward)
    with np.errstate(all="ignore"):
        total = a + b
        part = total - a
        return _nudged(total, (a - (total - part)) + (b - part), toward)


def multiply(a: Floats, b: Floats, toward: float) -> Floats:
    """Zero times infinity is zero, since an infinite end stands for finite values."""
    if _are_numbers(a, b):
        return _multiplied_numbers(float(a), float(b), toward)
    with np.errstate(all="ignore"):
        product = a * b
        rounded = _nudged(product, _product_error(a, b, product), toward)
        return np.where((a == 0) | (b == 0), 0.0, _keep_sign(rounded, product))


def divide(a: Floats, b: Floats, toward: float) -> Floats:
    """The divisor is not negative. Zero over anything is zero."""
    with np.errstate(all="ignore"):
        quotient = a / b
        back = quotient * b
        error = (a - back) - _product_error(quotient, b, back)
        rounded = _nudged(quotient, error, toward)
        return np.where((a == 0) | np.isinf(b), 0.0, _keep_sign(rounded, quotient))


def square_root(a: Floats, toward: float) -> Floats:
    with np.errstate(all="ignore"):
        root = np.sqrt(a)
        back = root * root
        error = (a - back) - _product_error(root, root, back)
        return np.where(a == 0, 0.0, _nudged(root, error, toward))


def pad(values: Floats, toward: float, exact: Any = False) -> Floats:
    """Allow for the error of a maths-library function, except where it is `exact`."""
    with np.errstate(all="ignore"):
        moved = values * (1 + _LIBRARY_ULPS * EPS * np.sign(values) * np.sign(toward))
        return np.where(exact, values, np.nextafter(moved, toward))


def to_float(value: Fraction, toward: float) -> float:
    try:
        nearest = float(value)
    except OverflowError:
        return math.nextafter(UP if value > 0 else DOWN, toward)
    if nearest == value or (nearest < value) == (toward < 0):
        return nearest
    return math.nextafter(nearest, toward)


def _are_numbers(a: Floats, b: Floats) -> bool:
    """For single numbers NumPy's overhead is nearly all of the work, so plain floats are used."""
    return not (getattr(a, "ndim", 0) or getattr(b, "ndim", 0))


def _added_numbers(a: float, b: float, toward: float) -> Floats:
    total = a + b
    part = total - a
    return np.array(_nudged_number(total, (a - (total - part)) + (b - part), toward))


def _multiplied_numbers(a: Any, b: Any, toward: float) -> Floats:
    if a == 0 or b == 0:
        return np.array(0.0)
    product = a * b
    error = _error_of_halves(a, b, product)
    known = abs(product) >= _UNDERFLOW and math.isfinite(error)
    rounded = _nudged_number(product, float(error) if known else math.nan, toward)
    return np.array(rounded if math.copysign(1, rounded) == math.copysign(1, product) else product)


def _nudged_number(result: float, error: float, toward: float) -> float:
    safe = error >= 0 if toward < 0 else error <= 0
    return result if safe else math.nextafter(result, toward)


def _nudged(result: Floats, error: Floats, toward: float) -> Floats:
    # An unknown error is NaN, which fails both tests and so is rounded outward.
    safe = error >= 0 if toward < 0 else error <= 0
    return np.nextafter(result, toward, out=np.array(result, dtype=float), where=~safe)


def _product_error(a: Floats, b: Floats, product: Floats) -> Floats:
    error = _error_of_halves(a, b, product)
    return np.where((np.abs(product) < _UNDERFLOW) | np.isinf(error), np.nan, error)


def _error_of_halves(a: Floats, b: Floats, product: Floats) -> Floats:
    (a_head, a_tail), (b_head, b_tail) = _halves(a), _halves(b)
    return ((a_head * b_head - product) + a_head * b_tail + a_tail * b_head) + a_tail * b_tail


def _halves(a: Floats) -> tuple[Floats, Floats]:
    scaled = _SPLITTER * a
    head = scaled - (scaled - a)
    return head, a - head


def _keep_sign(rounded: Floats, nearest: Floats) -> Floats:
    return np.where(np.signbit(rounded) == np.signbit(nearest), rounded, nearest)
