"""Search an interval for the least value of a function with one valley."""

import math
from collections.abc import Callable
from typing import NamedTuple

from denv.intervals.rounding import EPS
from denv.intervals.scalar import Interval

_SHARE = (3 - math.sqrt(5)) / 2  # the golden section, which lets each step reuse a point


class Least(NamedTuple):
    """The least value that was met, and where. The true least may be lower."""

    place: float
    value: float


def golden_section(function: Callable[[float], float], span: Interval, steps: int) -> Least:
    """Each step calls the function once, and keeps about 0.62 of what is left of the span."""
    outer, far = span
    inner = outer + _SHARE * (far - outer)
    best = function(inner)
    for _ in range(steps if span.width > 8 * EPS * abs(inner) else 0):
        trial = inner + _SHARE * (far - inner)
        if (value := function(trial)) < best:
            outer, inner, best = inner, trial, value
        else:
            outer, far = trial, outer
    return Least(inner, best)
