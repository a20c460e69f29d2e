"""The sum S of a random count N of independent draws of a size X, with N independent of them.

Its p-box comes from transforms on lattices, which reach tails of about 1e-10. Its moments are

    E S = E N E X,    var S = E N var X + var N (E X)^2.

Further out, S is at most N times the largest draw, and the chance that some draw passes x is at
most E N P(X > x). That turns the limits on the tails of N and X into limits on those of S.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from denv.errors import InputError, LimitError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import FINE_BINS, BinRequest, Bins, Marginal, Moments
from denv.marginals.box import Box
from denv.marginals.cdf_bound import CdfBound, as_focal
from denv.marginals.continuous import between_levels
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.marginals.slices import shared_levels
from denv.marginals.tails import Tails, narrowest
from denv_solvers.caching import cached_property
from denv_solvers.random_sums import Counts, random_sum

MOST_DRAWS = 100_000  # of the median count; with more, its own atoms are too many to list
_KEPT_LEVELS = Levels.from_log_odds(6 * np.sinh(np.linspace(-2.2, 2.2, 12_000))).below
WORK = 300_000  # about what its transforms cost, in the budget's units
_LOSS = "the sum of a random number of draws was bounded on a lattice"


class Compound(Box):
    """Every such sum whose count and size each have one of their own distributions."""

    def __init__(self, count: Marginal, size: Marginal) -> None:
        self._count, self._size, self._counts = count, size, _as_counts(count)
        self._sums_of_members: list[Marginal] | None = None
        draws = Ranges.of(self._counts.least[0], self._counts.most.max())
        self.support = (draws * Ranges.of(*size.support)).interval()
        super().__init__(self.quantiles, _moments(count, size), find_tails=self._tails)

    def quantiles(self, levels: Levels) -> Ranges:
        return self.fine.quantiles(levels)

    @property
    def jumps(self) -> Levels:
        """Only the large atoms, as at 0. The lattice's own steps are no part of the law."""
        edges, is_atom = self.fine.jumps, self.fine.masses > 1 / FINE_BINS
        is_atom &= self.fine.ranges.lo == self.fine.ranges.hi
        return edges[np.append(is_atom, False) | np.append(False, is_atom)]

    @property
    def mean(self) -> Interval:
        stated = self.moments[0]
        return stated if stated.width <= 1e-6 * abs(stated.lo) < math.inf else self.fine.mean

    def cut(self, request: BinRequest) -> Bins:
        return replace(self.fine.cut(request), of_element=None, loss=_LOSS)

    def sums_of(self, members: Callable[[Marginal], list[Marginal]]) -> list[Marginal]:
        """A central, a low and a high distribution of the set, from members of its two parts."""
        if self._sums_of_members is None:
            counts, sizes = list(filter(_is_count, members(self._count))), members(self._size)
            pairs = zip(_central_low_high(counts), _central_low_high(sizes), strict=False)
            self._sums_of_members = [self._one_sum(*pair) for pair in dict.fromkeys(pairs)]
        return self._sums_of_members

    def _one_sum(self, count: Marginal, size: Marginal) -> Marginal:
        """One distribution, whose quantiles are known to within the lattice's rounding."""
        whole = self if (count, size) == (self._count, self._size) else Compound(count, size)
        member = Box(whole.quantiles, whole.moments, whole.jumps, find_tails=whole.find_tails)
        member.precise = True
        return member

    @cached_property
    def fine(self) -> Focal:
        size = self._size
        levels = shared_levels([size])
        slices = between_levels(size.quantiles(levels))
        rising = self._cdf_bound(slices.lo, levels.masses, self.support.lo)
        falling = self._cdf_bound(-slices.hi[::-1], levels.masses[::-1], -self.support.hi)
        box = as_focal(rising, falling)
        return Focal(box.ranges.narrowed(Ranges.of(*self.support)), box.masses, self.moments)

    def _cdf_bound(self, values: Floats, masses: Floats, least: float) -> CdfBound:
        distinct, places = np.unique(values, return_inverse=True)
        bounds = [
            CdfBound.of(np.maximum(sums, least), levels).thinned(_KEPT_LEVELS)
            for sums, levels in random_sum(self._counts, distinct, np.bincount(places, masses))
        ]
        return reduce(CdfBound.lesser, bounds).thinned(_KEPT_LEVELS)

    def _tails(self) -> Tails:
        """Half of each tail's probability goes to the count, and half to the largest draw."""
        draws = self._count.tails.given(1 / 2).up
        mean, variance, fourth = self.moments
        by_moments = Tails.by_moments(self.support, mean, variance.hi, fourth)
        if math.isinf(self._count.mean.hi):
            return by_moments
        largest = self._size.tails.given(1 / max(2 * self._count.mean.hi, 1))
        return narrowest([Tails(draws * largest.up, draws * largest.down), by_moments])


def _central_low_high(members: list[Marginal]) -> list[Marginal]:
    by_mean = sorted(members, key=lambda member: member.mean.lo)
    return [*members[:1], *by_mean[:1], *by_mean[-1:]]


def _is_count(marginal: Marginal) -> bool:
    """Whether each of its elements holds a whole number of at least 0."""
    ranges = marginal.cut(BinRequest(FINE_BINS, whole=True)).ranges
    return not marginal.atomless and bool(np.all(np.ceil(np.maximum(ranges.lo, 0)) <= ranges.hi))


def _as_counts(count: Marginal) -> Counts:
    """A range stands for the whole numbers in it."""
    if not _is_count(count):
        raise InputError(
            "the count must be a whole number of at least 0, as poisson(...), binomial(...) or "
            f"discrete([0, 1, 2]) is; this one takes other values in {count.support}"
        )
    bins = count.cut(BinRequest(FINE_BINS, whole=True))
    ends = np.ceil(np.maximum(bins.ranges.lo, 0)), np.floor(bins.ranges.hi)
    (least, most), places = np.unique(ends, axis=1, return_inverse=True)
    counts = Counts(least, most, np.bincount(places, bins.masses))
    if (median := Counts(least, least, counts.masses).exceeded_with(0.5)) > MOST_DRAWS:
        raise LimitError(
            f"compound takes counts of up to about {MOST_DRAWS:,}, but this one's median is "
            f"{median:,.0f}; for so many draws, give the sum's mean and sd to known(...)"
        )
    return counts


def _moments(count: Marginal, size: Marginal) -> Moments:
    draws, each = Ranges.of(max(count.mean.lo, 0), count.mean.hi), Ranges.of(*size.mean)
    mean = draws * each
    variance = draws * Ranges.of(*size.variance) + Ranges.of(*count.variance) * each**2
    # By Minkowski's inequality, the norm of S is at most that of N times that of X.
    norms = (draws + Ranges.of(0, count.fourth)) * (abs(each) + Ranges.of(0, size.fourth))
    return mean.interval(), variance.interval(), float((norms + abs(mean)).hi)
