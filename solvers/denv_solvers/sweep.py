"""Trace a rising step function with few evaluations."""

import math
from collections.abc import Callable

import numpy as np

from denv_solvers.program import Floats, Ints

_FIRST_PASS = 12  # enough points to see where the function rises, and few to waste where it is flat
_FLAT = 1e-13  # a rise this small is the solver's rounding
_TAIL_STARTS = 0.04  # below this probability the tolerance is relative, since risks are read there
_TAIL_ENDS = 1e-4  # the tolerance shrinks no further, or every far breakpoint would be solved


def trace(
    count: int,
    evaluate: Callable[[Ints], Floats],
    tolerance: float | None,
    required: Ints,
) -> tuple[Floats, bool]:
    """Upper bounds at breakpoints 0 .. count - 1 of a function that rises to 1.

    `evaluate` bounds it at a run of breakpoints. A breakpoint that is skipped takes the next
    bound, which holds because the function rises. The `required` ones are evaluated, and gaps
    are divided until none hides more than `tolerance` (less in the tails), if there is one.
    Also returns whether the gaps hide nothing.
    """
    values = np.full(count, np.nan)
    values[-1] = 1.0
    spread = np.linspace(0, count - 1, 0 if tolerance is None else _FIRST_PASS).astype(np.intp)
    wanted = np.concatenate([spread, required])
    while np.isnan(values[wanted]).any():
        wanted = np.unique(wanted[np.isnan(values[wanted])])
        # Always upward: the last table then keeps its value, and is the better warm start.
        values[wanted] = evaluate(wanted)
        if tolerance is not None:
            wanted = _subdivide(values, tolerance)
    complete = not len(_subdivide(values, 0.0)) and not np.isnan(values[0])
    return np.fmin.accumulate(values[::-1])[::-1], complete


def _subdivide(values: Floats, tolerance: float) -> Ints:
    """The breakpoints to solve next: a few inside each gap that hides too much."""
    known = np.flatnonzero(~np.isnan(values))
    left, right = known[:-1], known[1:]
    rise = values[right] - values[left]
    tail = np.maximum(np.minimum(values[left], 1 - values[right]), _TAIL_ENDS)
    allowed = tolerance * np.minimum(1.0, tail / _TAIL_STARTS)
    rounding = _FLAT * np.minimum(1.0, 1e3 * values[right])
    wanted = []
    for gap in np.flatnonzero((right - left > 1) & (rise > np.maximum(allowed, rounding))):
        divisible = allowed[gap] > 0 and tail[gap] > _TAIL_STARTS / 2
        parts = min(math.ceil(1.15 * rise[gap] / allowed[gap]), 4) if divisible else 2
        start, end = int(left[gap]), int(right[gap])
        for part in range(1, parts):
            wanted.append(max(start + part * (end - start) // parts, start + 1))
    return np.array(wanted, np.intp)
