"""Turn what users pass into numbers, or say what is wrong with it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Operand, Variable, as_expression, is_number
from denv.expressions.operations import number_text
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.focal import Focal

_MASS_TOLERANCE = 1e-6  # lets through masses rounded to seven places, but not a forgotten one


@contextmanager
def naming(kind: str, name: str | None) -> Iterator[None]:
    """Start each InputError with the variable that it is about."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"{kind}: name must be text, not {name!r}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{kind} {name!r}: {error}" if name else f"{kind}: {error}") from None


def as_interval(value: Any, what: str, finite: bool = True) -> Interval:
    """A number or a (lo, hi) pair."""
    ends = (value, value) if is_number(value) else value
    pair = not isinstance(ends, str | Operand) and hasattr(ends, "__iter__")
    ends = tuple(ends) if pair else ()
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise InputError(f"{what} must be a number or a (lo, hi) pair, not {value!r}")
    lo, hi = map(float, ends)
    if math.isnan(lo) or math.isnan(hi):
        raise InputError(f"{what} is NaN; give a number")
    if lo > hi:
        raise InputError(f"{what} is reversed: {lo:g} is above {hi:g}; put the lower end first")
    if (finite and math.isinf(hi - lo)) or lo == math.inf or hi == -math.inf:
        raise InputError(f"{what} must be finite, not {value!r}")
    return Interval(lo, hi)


def as_probability(value: Any, what: str) -> Interval:
    probability = as_interval(value, what)
    if probability not in Interval(0, 1):
        raise InputError(f"{what} must lie between 0 and 1, not {value!r}")
    return probability


def as_numbers(values: Any, what: str, columns: int | None = None) -> Floats:
    """A fresh, non-empty array without NaN: flat, or with that many columns."""
    wanted = "a list of numbers" if columns is None else "a list of (lo, hi) pairs"
    try:
        listed = values if hasattr(values, "__array__") else list(values)
        if np.ma.isMaskedArray(values):  # what lies under a mask is no value
            listed = np.ma.filled(values.astype(float), np.nan)
        array = np.array(None if isinstance(values, str | dict) else listed, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be {wanted} ({error})") from None
    if not array.size:
        raise InputError(f"{what} is empty; give at least one")
    if array.ndim == 0 or array.shape[1:] != (() if columns is None else (columns,)):
        raise InputError(f"{what} must be {wanted}")
    for position in np.argwhere(np.isnan(array))[:1]:
        raise InputError(f"{what}[{position[0]}] is NaN; give a number")
    return array


def as_ranges(lo: Floats, hi: Floats, what: str) -> Ranges:
    for index in np.flatnonzero(lo > hi)[:1]:
        raise InputError(
            f"{what}[{index}] is reversed: {lo[index]:g} is above {hi[index]:g}; "
            "put the lower end first"
        )
    for index in np.flatnonzero((lo == np.inf) | (hi == -np.inf))[:1]:
        raise InputError(f"{what}[{index}] lies wholly at infinity; give a finite value")
    return Ranges(lo, hi)


def as_masses(masses: Any, count: int, normalize: bool | None, what: str = "masses") -> Floats:
    """`normalize` is None where the user has no such option."""
    if masses is None:
        return np.full(count, 1 / count)
    array = as_numbers(masses, what)
    if len(array) != count:
        raise InputError(f"there are {len(array)} {what} where {count} are needed")
    for index in np.flatnonzero((array < 0) | np.isinf(array))[:1]:
        raise InputError(f"{what}[{index}] is {array[index]:g}; it cannot be negative or infinite")
    total = math.fsum(array)
    if total == 0:
        raise InputError(f"the {what} are all zero; at least one must be positive")
    if abs(total - 1) > _MASS_TOLERANCE and not normalize:
        hint = "" if normalize is None else ", or pass normalize=True"
        raise InputError(f"the {what} sum to {total:.7g}, not 1; correct them{hint}")
    return array / total


def as_marginal(part: Any) -> Marginal:
    """The marginal of a variable or an envelope; a number or a pair stands for an interval."""
    if not isinstance(part, Operand):
        lo, hi = as_interval(part, "each part that is not a variable", finite=False)
        return Focal(Ranges.of([lo], [hi]), np.ones(1))
    node = as_expression(part)
    if not isinstance(node, Variable):
        raise InputError(f"{node} is an expression, not a variable; pass envelope({node})")
    return node.marginal


def vectorised(function: Any) -> Callable[..., Floats]:
    """The user's function on flat arrays, whether it takes arrays or one number at a time."""
    if not callable(function):
        raise InputError(f"expected a function, but got {function!r}")

    def call(*arrays: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = np.asarray(function(*arrays), dtype=float)
                if values.shape == arrays[0].shape:
                    return values
            except (TypeError, ValueError):
                pass
            return np.array([function(*point) for point in zip(*arrays, strict=True)], dtype=float)

    return call


def shown(value: Interval) -> str:
    if value.width:
        return f"({number_text(value.lo)}, {number_text(value.hi)})"
    return number_text(value.lo)
