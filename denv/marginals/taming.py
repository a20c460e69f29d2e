"""Moments from bins of which some are unbounded.

Each value in such a bin is moved toward zero, as far as the bin allows. What is left is bounded,
and the variable differs from it by no more than its own size, on those bins alone.
"""

import math

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Moments
from denv.marginals.focal import Focal
from denv.marginals.tails import Tails

_HUGE = float(np.finfo(float).max)


def unbounded(ranges: Ranges) -> Flags:
    return np.isinf(ranges.lo) | np.isinf(ranges.hi)


def tamed(ranges: Ranges, below: bool = True, above: bool = True) -> Ranges:
    """With the infinite ends on the chosen sides drawn in."""
    lo, hi = ranges.lo, ranges.hi
    return Ranges(
        np.where(np.isinf(lo) & below, np.clip(hi, -_HUGE, 0), lo),
        np.where(np.isinf(hi) & above, np.clip(lo, 0, _HUGE), hi),
    )


def variance_near(variance: Interval, mean_square: float) -> Interval:
    """The variance of what differs by that mean square from a variable with this one."""
    lo, hi = map(math.sqrt, variance)
    shift = Ranges.of(math.sqrt(mean_square)) + Ranges.of(1e-15 * min(hi, 1e300))
    return (abs(Ranges.of(lo, hi) + Ranges(-shift.hi, shift.hi)) ** 2).interval()


def moments_within(ranges: Ranges, masses: Floats, tails: Tails) -> Moments:
    """Of any variable that lies in these bins and has these tails."""
    rare = min(float(masses[unbounded(ranges)].sum()), 1.0)
    body = Focal(tamed(ranges), masses)
    below, above = tails.beyond(rare)
    mean = (Ranges.of(*body.mean) + Ranges.of(-below, above)).interval()
    # The mean's own norm is at most the variable's.
    fourth = 2 * sum(tails.beyond(1.0, 4)) ** 0.25
    return mean, variance_near(body.variance, sum(tails.beyond(rare, 2))), fourth
