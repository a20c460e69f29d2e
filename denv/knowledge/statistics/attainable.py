"""The correlations that two marginals can have at all.

The covariance is greatest when the two rise together and least when they are opposed (Hoeffding
1940). Each is an integral of the product of two quantile functions. Those rise, so their values at
the ends of thin slices enclose it, with no error term to trust.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import special

from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.continuous import between_levels
from denv.marginals.levels import DEEPEST_LEVEL, Levels

ANY_CORRELATION = Interval(-1, 1)
SLICES = 40_000  # leave about a thousandth, in milliseconds for the usual families
_FEW_SLICES = 500  # for a first quick check, and for imprecise inputs
_ROUNDING = 1e-9  # of sums of thousands of terms, whose masses are differences


def attainable(x: Marginal, y: Marginal, slices: int = SLICES) -> Interval:
    """A range that holds the correlation under every dependence."""
    if x.binary and y.binary:
        return _of_events(x.mean, y.mean)
    found = _ends(x, y, slices)
    if found is None:
        return ANY_CORRELATION
    return Interval(max(found[0].lo, -1), min(found[1].hi, 1))


class Reach:
    """Tells which correlations pairs of marginals cannot have, cutting each marginal only once."""

    def __init__(self) -> None:
        self._standardised = cache(_standardised_on_few_slices)

    def rules_out(self, x: Marginal, y: Marginal, stated: Interval) -> bool:
        """Whether it is proved that no dependence gives a correlation in this range."""
        alike = x.key is not None and x.key == y.key
        if 0 in stated or (alike and 0 < stated.lo <= 1):
            return False
        # Few slices clear most statements, and some quantile functions are slow.
        rough = self._rough_ends(x, y) if x.precise and y.precise else None
        if rough is not None and rough[0].hi <= stated.hi and stated.lo <= rough[1].lo:
            return False
        reached = attainable(x, y, SLICES if x.precise and y.precise else _FEW_SLICES)
        return stated.lo > reached.hi or stated.hi < reached.lo

    def _rough_ends(self, x: Marginal, y: Marginal) -> tuple[Interval, Interval] | None:
        if len(x.jumps) or len(y.jumps) or not _have_variances(x, y):
            return _ends(x, y, _FEW_SLICES)
        # The levels are symmetric, so the opposed coupling reads the same slices backwards.
        a, b, masses = (
            self._standardised(x),
            self._standardised(y),
            _normal_levels(_FEW_SLICES).masses,
        )
        return _mean_product(a, b[::-1], masses), _mean_product(a, b, masses)


def _standardised_on_few_slices(marginal: Marginal) -> Ranges:
    return _standardised(marginal, _normal_levels(_FEW_SLICES))


def _of_events(p: Interval, q: Interval) -> Interval:
    """Events in step have the root of the ratio of their odds, the smaller over the larger."""
    a, b = special.logit(tuple(p)), special.logit(tuple(q))

    def greatest(a: Floats, b: Floats) -> float:
        with np.errstate(invalid="ignore"):
            apart = np.nan_to_num([a[0] - b[1], b[0] - a[1], 0.0]).max()
        return min(math.exp(-apart / 2) * (1 + _ROUNDING), 1)

    # A probability within rounding of 1 has lost the digits of its odds.
    if max(p.hi, q.hi) > 1 - 1e-6:
        return ANY_CORRELATION
    return Interval(-greatest(a, -b[::-1]), greatest(a, b))


def _ends(x: Marginal, y: Marginal, slices: int) -> tuple[Interval, Interval] | None:
    """Enclosures of the correlation when opposed and when in step, if the variances allow any."""
    if not _have_variances(x, y):
        return None
    grid = _normal_levels(slices)
    ends = []
    for opposed in (True, False):
        jumps = Levels.joined(x.jumps, y.jumps.mirrored if opposed else y.jumps)
        levels = grid.including(jumps) if len(jumps) <= 2 * slices else grid
        a = _standardised(x, levels)
        b = _standardised(y, levels.mirrored[::-1])[::-1] if opposed else _standardised(y, levels)
        ends.append(_mean_product(a, b, np.maximum(levels.masses, 0)))
    return ends[0], ends[1]


def _have_variances(*marginals: Marginal) -> bool:
    """Far enough from 0 and from infinity that squares keep their digits."""
    return all(1e-290 <= m.variance.lo <= m.variance.hi < 1e300 for m in marginals)


def _normal_levels(slices: int) -> Levels:
    deepest = special.ndtri(DEEPEST_LEVEL)
    scores = np.concatenate([[-np.inf], np.linspace(deepest, -deepest, slices), [np.inf]])
    return Levels(special.ndtr(scores), special.ndtr(-scores))


def _standardised(marginal: Marginal, levels: Levels) -> Ranges:
    values = between_levels(marginal.quantiles(levels))
    values = Ranges(np.minimum(values.lo, values.hi), np.maximum(values.lo, values.hi))
    return (values - Ranges.of(*marginal.mean)) / functions.sqrt(Ranges.of(*marginal.variance))


def _mean_product(a: Ranges, b: Ranges, masses: Floats) -> Interval:
    """Both have a mean square of 1. What the bounded slices leave of it limits the rest."""
    inside = np.maximum(abs(a).hi, abs(b).hi) < 1e100
    a, b, masses = a[inside], b[inside], masses[inside]
    left_over = [max(1 - masses @ abs(each).lo ** 2, 0) + _ROUNDING for each in (a, b)]
    rest = (0 if inside.all() else math.sqrt(math.prod(left_over))) + _ROUNDING  # Cauchy-Schwarz
    products = a * b
    return Interval(masses @ products.lo - rest, masses @ products.hi + rest)
