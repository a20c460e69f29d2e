"""Inverting rising functions exactly, by bisection over the floats themselves."""

from collections.abc import Callable

import numpy as np

from denv.intervals.rounding import Flags, Floats

_INFINITY = int(np.float64(np.inf).view(np.int64))


def first_value_where(reached: Callable[[Floats], Flags], like: Floats) -> Floats:
    """For each entry, the least float at which a condition that stays true becomes true."""
    lo = np.full(np.shape(like), -_INFINITY, dtype=np.int64)
    hi = np.full(np.shape(like), _INFINITY, dtype=np.int64)
    for _ in range(64):
        middle = (lo >> 1) + (hi >> 1) + (lo & hi & 1)
        with np.errstate(all="ignore"):
            true = reached(_as_float(middle))
        lo, hi = np.where(true, lo, middle), np.where(true, middle, hi)
    return _as_float(hi)


def _as_float(ordinals: np.ndarray) -> Floats:
    return np.copysign(np.abs(ordinals).view(np.float64), ordinals)
