"""One continuous distribution, kept as its quantile function until a question cuts it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import QUICK_QUANTILE, BinRequest, Bins, Marginal, Moments
from denv.marginals.levels import Levels, subdivided
from denv.marginals.spread import Spread
from denv.marginals.tails import Tails

_PIECES_PER_BIN = 32  # what the slices leave unknown is then small beside a bin's own spread
_SAME_LEVEL = 1e-12  # in log odds: no more than a probability may move by its rounding
_NARROW_BAND = 1e-4  # in log odds: the rounding of its two levels is then a visible share of it
_UNDERFLOW = 1e-307

Function = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Law:
    """A distribution as functions of probability from below and from above, with its density."""

    quantile: Function
    upper_quantile: Function
    cdf: Function
    survival: Function
    density: Function
    depth: float = 1e-60  # how far into a tail the quantile functions can be asked
    exact: bool = False  # the quantiles need no allowance for rounding
    tails: Callable[[], Tails] | None = None
    densest: float = math.inf  # a limit on the density
    blur: float = 0.0  # the share of itself by which a value may be off, in a quantile or the cdf
    plateaus: bool = False  # the cdf may be level to within rounding, as between a mixture's parts
    work: float = QUICK_QUANTILE  # of one quantile

    def levels(self, values: Floats) -> Levels:
        with np.errstate(all="ignore"):
            return Levels(np.clip(self.cdf(values), 0, 1), np.clip(self.survival(values), 0, 1))

    def quantiles(self, levels: Levels) -> Ranges:
        if not self.plateaus:
            return self._quantiles(levels)
        # A quantile at a plateau's level may lie anywhere on it.
        before, after = (self._quantiles(levels.moved(side * _SAME_LEVEL / 8)) for side in (-1, 1))
        return Ranges(before.lo, after.hi)

    def values(self, levels: Levels) -> Floats:
        """The quantiles as they are computed, with no allowance for rounding or failure."""
        low, high = np.flatnonzero(levels.below <= 0.5), np.flatnonzero(~(levels.below <= 0.5))
        values = np.empty(len(levels))
        with np.errstate(all="ignore"):
            values[low] = self.quantile(levels.below[low])
            values[high] = self.upper_quantile(levels.above[high])
        return values

    def _quantiles(self, levels: Levels) -> Ranges:
        values = self.values(levels)
        interior = (levels.below > 0) & (levels.above > 0)
        # A quantile that could not be computed might be anywhere.
        failed = np.isnan(values) | (interior & np.isinf(values))
        rounded = interior & (not self.exact)
        error = np.where(np.isfinite(values), np.abs(values), 0) * self.blur
        lo = np.where(rounded, np.nextafter(values - error, DOWN), values)
        hi = np.where(rounded, np.nextafter(values + error, UP), values)
        # Some functions stop at the least normal float, where the truth is far nearer to 0.
        lo = np.where(rounded & (lo > 0) & (lo < _UNDERFLOW), 0.0, lo)
        return Ranges(lo, hi).unknown_where(failed)


class Continuous(Marginal):
    """One continuous distribution, `shift + scale * law`. Its moments are found when needed."""

    precise = True
    atomless = True
    only_bins_independent = False

    def __init__(
        self,
        law: Law,
        moments: Callable[[], Moments],
        shift: Ranges | None = None,
        scale: Ranges | None = None,
        key: object = None,
    ) -> None:
        self._law, self._find_moments, self.key = law, moments, key
        self._shift, self._scale = shift or Ranges.of(0), scale or Ranges.of(1)
        self._limits = Ranges.of(DOWN, UP)
        self._found: Moments | None = None
        self.depth, self.work = law.depth, law.work
        least_scale = float(self._scale.lo)
        self.densest = law.densest / least_scale if least_scale > 0 else math.inf
        if tails := law.tails:
            place = self._shift, self._scale
            self.find_tails = lambda: tails().placed(*(each.interval() for each in place))

    @property
    def moments(self) -> Moments:
        if self._found is None:
            self._found = self._find_moments()
        return self._found

    @property
    def mean(self) -> Interval:
        return self.moments[0]

    @property
    def variance(self) -> Interval:
        return self.moments[1]

    @property
    def fourth(self) -> float:
        return min(self.moments[2], self.support.width)

    def quantiles(self, levels: Levels) -> Ranges:
        ends = self._law.quantiles(Levels.of([0, 1]))
        standard = self._law.quantiles(levels).narrowed(Ranges.of(ends.lo[0], ends.hi[1]))
        return (self._shift + self._scale * standard).narrowed(self._limits)

    def draws(self, levels: Levels) -> Ranges:
        """Single values at random levels, for which rounding is of no account."""
        values = self._shift.middle + self._scale.middle * self._law.values(levels)
        if not np.isfinite(values).all():
            return self.quantiles(levels)
        return Ranges.of(np.clip(values, *self.support))

    def limit_to(self, support: Interval) -> None:
        """Keep rounding from carrying a quantile past ends that are known exactly."""
        self._limits = Ranges.of(*support)

    def levels(self, values: Floats) -> Levels:
        with np.errstate(all="ignore"):
            return self._law.levels((values - self._shift.middle) / self._scale.middle)

    def density(self, values: Floats) -> Floats:
        """At values inside the support."""
        scale = self._scale.middle
        with np.errstate(all="ignore"):
            return self._law.density((values - self._shift.middle) / scale) / scale

    def blur(self, values: Floats) -> Floats:
        """About how far rounding moves the values on their way to the standard law."""
        return EPS * (np.abs(values) + np.abs(self._shift.middle))

    def cut(self, request: BinRequest) -> Bins:
        edges = np.array(request.edges, dtype=float)
        before, after = self._levels_around(edges)
        levels = self.grid(request).including(Levels.joined(before, after))
        ranges = between_levels(self.quantiles(levels))
        lo, hi, odds = ranges.lo.copy(), ranges.hi.copy(), levels.log_odds
        # Of edges that share a level, the lowest stands.
        for ends, named, back in ((hi, before, 1), (lo, after, 0)):
            for edge, at_edge in zip(edges[::-1], named.log_odds[::-1], strict=True):
                ends[np.flatnonzero((odds == at_edge) & math.isfinite(at_edge)) - back] = edge
        return Bins(
            Ranges(np.minimum(lo, hi), np.maximum(lo, hi)),
            levels.masses,
            rank_order=np.arange(len(lo)),
            atomless=True,
            disjoint=True,
            find_spread=lambda: self.spread(levels),
        )

    def _levels_around(self, values: Floats) -> tuple[Levels, Levels]:
        """One level for each value, or two if rounding could move it by a visible share of a tail.

        That happens close to the end of a range, or to the centre of a very narrow distribution.
        It also happens to the band between two values, if that is a small part of their tail.
        """
        own, blur = self.levels(values), self._law.blur
        standard = (Ranges.of(values) - self._shift) / self._scale * Ranges.of(1 - blur, 1 + blur)
        before, after = self._law.levels(standard.lo), self._law.levels(standard.hi)
        with np.errstate(invalid="ignore"):
            unsure = after.log_odds - before.log_odds > _SAME_LEVEL
        odds = np.sort(own.log_odds)
        near, same = (
            np.searchsorted(odds, own.log_odds + gap) - np.searchsorted(odds, own.log_odds - gap)
            for gap in (_NARROW_BAND, _SAME_LEVEL)
        )
        unsure |= near > same
        unsure &= (self.support.lo < values) & (values < self.support.hi)
        return (
            before.moved(-_SAME_LEVEL / 8).where(unsure, own),
            after.moved(_SAME_LEVEL / 8).where(unsure, own),
        )

    def spread(self, levels: Levels) -> Spread:
        """Quantiles rise, so sums over thin slices bound each bin's moments with no quadrature."""
        fine = subdivided(levels, _PIECES_PER_BIN, self._law.depth)
        bins = np.searchsorted(levels.log_odds, fine.log_odds[:-1], side="right") - 1
        pieces = between_levels(self.quantiles(fine))
        moments = (self.mean, self.variance, self.fourth)
        return Spread.of(pieces, np.maximum(fine.masses, 0), bins, moments)


def between_levels(quantiles: Ranges) -> Ranges:
    """The ranges between successive levels, made to rise where rounding or failure broke that."""
    return Ranges(
        np.maximum.accumulate(quantiles.lo[:-1]),
        np.minimum.accumulate(quantiles.hi[:0:-1])[::-1],
    )
