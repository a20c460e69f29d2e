"""One input, cut into thin bands of rank.

An input is its quantile function at a level U, which is uniform. Where values are tied, U is drawn
at random among the tied levels, apart from everything else. So whatever is stated of the values'
independence or sign of dependence holds for the levels too.
"""

from __future__ import annotations

import math

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.continuous import between_levels
from denv.marginals.levels import Levels
from denv.marginals.slices import DEEPEST_LOG_ODDS
from denv_solvers.budget import charge
from denv_solvers.caching import cached_property

_BODY = 3.0  # in log odds: bands are about evenly spaced within it, and ever wider beyond
_BOXES = 10  # into which a band of an imprecise input is cut, besides its two ends
_FEWER_IF_IMPRECISE = 5  # such an input has so many times fewer bands, to pay for its boxes


class Bands:
    """The bands' `levels` and `masses`. In each band the value lies in one of its `boxes`."""

    def __init__(self, marginal: Marginal, count: int) -> None:
        self._marginal = marginal
        levels = _levels(marginal, count if marginal.precise else count // _FEWER_IF_IMPRECISE)
        charge(marginal.work * len(levels))
        ranges = between_levels(marginal.quantiles(levels))
        lo, hi = np.minimum(ranges.lo, ranges.hi), np.maximum(ranges.lo, ranges.hi)
        # Neighbours that hold one and the same value become one band.
        starts = np.append(True, hi[1:] != lo[:-1])
        self.levels = levels[np.append(starts, True)]
        self.masses = self.levels.masses
        self.ranges = Ranges(lo[starts], hi[starts])

    @cached_property
    def boxes(self) -> Ranges:
        """By box and band."""
        lo, hi = self.ranges.lo, self.ranges.hi
        if self._marginal.binary:
            return Ranges.of([lo, hi])
        if self._marginal.precise:
            return Ranges(lo[None], hi[None])
        shares = np.concatenate([[0], np.linspace(0, 1, _BOXES + 1), [1]])[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            edges = np.clip(lo + shares * (hi - lo), lo, hi)
            bounded = np.isfinite(hi - lo)
        edges[-2:] = hi
        return Ranges(np.where(bounded, edges[:-1], lo), np.where(bounded, edges[1:], hi))

    @cached_property
    def ranks(self) -> Ranges:
        """The level less a half, or for a band that is a whole atom its middle level.

        Either way its mean, given the value, is the mid-rank. So two inputs' ranks have the
        covariance of their mid-ranks.
        """
        edges = (self.levels.below - self.levels.above) / 2
        middles = (edges[:-1] + edges[1:]) / 2
        lo, hi = (np.where(self._atoms, middles, ends) for ends in (edges[:-1], edges[1:]))
        return Ranges(lo[None] - RELATIVE_ERROR, hi[None] + RELATIVE_ERROR)

    @cached_property
    def rank_variance(self) -> Interval:
        """That of `ranks`. Each atom takes a twelfth of its mass cubed from a uniform's."""
        variance = (1 - float(np.sum(self.masses[self._atoms] ** 3))) / 12
        return Interval(max(variance - RELATIVE_ERROR, 0), variance + RELATIVE_ERROR)

    @cached_property
    def mid_rank_variance(self) -> Interval:
        """Lower than that of `ranks` by the atoms that the bands may hide."""
        least, most = self.rank_variance
        if self._marginal.atomless:
            return Interval(least, most)
        totals, hidden = self.levels.below, ~self._atoms
        reached = totals[np.searchsorted(self.ranges.lo, self.ranges.hi, "right")] - totals[:-1]
        heaviest = float(reached[hidden].max(initial=0)) + RELATIVE_ERROR
        return Interval(max(least - heaviest**2 * self.masses[hidden].sum() / 12, 0), most)

    @cached_property
    def _atoms(self) -> Floats:
        """The bands that hold one value, which no other band can hold."""
        lo, hi = self.ranges.lo, self.ranges.hi
        apart = lo[1:] > hi[:-1]
        return (lo == hi) & np.append(True, apart) & np.append(apart, True)


def _levels(marginal: Marginal, count: int) -> Levels:
    reach = math.asinh(DEEPEST_LOG_ODDS / _BODY)
    odds = np.concatenate([[DOWN], _BODY * np.sinh(np.linspace(-reach, reach, count)), [UP]])
    levels = Levels.from_log_odds(odds)
    if len(marginal.jumps) <= count:
        levels = levels.including(marginal.jumps)
    return levels[np.append(True, levels.masses > 0)]
