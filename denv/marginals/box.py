"""Probability boxes: every distribution whose quantiles lie between two bounding curves."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.base import FINE_BINS, QUICK_QUANTILE, BinRequest, Bins, Marginal, Moments
from denv.marginals.continuous import Continuous, between_levels
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.marginals.tails import Tails
from denv.marginals.taming import moments_within
from denv_solvers.caching import cached_property

ANY_VARIANCE = Interval(0, math.inf)
NO_MOMENTS = (WHOLE_LINE, ANY_VARIANCE, math.inf)
_MOST_JUMPS = 64  # a few percentiles always get edges; many would swamp the bins asked for


@dataclass(eq=False)
class Box(Marginal):
    """Every distribution whose quantiles lie within `bounds` and whose moments fit `moments`.

    `shape` is a member that every other equals up to shift and scale, if there is one.
    """

    bounds: Callable[[Levels], Ranges]
    moments: Moments = NO_MOMENTS
    steps: Levels | None = None
    shape: Continuous | None = None
    atomless: bool = False
    members: Callable[[], list[Marginal]] | None = (
        None  # of a family: the central one, then corners
    )
    pieces: Callable[[], list[Marginal]] | None = None  # narrower families that cover it
    find_tails: Callable[[], Tails] | None = None
    work: float = QUICK_QUANTILE

    only_bins_independent = False

    def quantiles(self, levels: Levels) -> Ranges:
        return self.bounds(levels)

    @property
    def jumps(self) -> Levels:
        return super().jumps if self.steps is None else self.steps

    @property
    def mean(self) -> Interval:
        return self.fine.mean

    @property
    def variance(self) -> Interval:
        stated = self.moments[1]
        # The search over the bins is costly, and cannot narrow a single number.
        return stated if stated.width <= 8 * EPS * stated.lo else self.fine.variance

    @property
    def fourth(self) -> float:
        return min(self.moments[2], self.support.width)

    @property
    def has_overall_facts(self) -> bool:
        return self.moments != NO_MOMENTS or bool(self.find_tails or self.atomless or self.shape)

    @cached_property
    def fine(self) -> Focal:
        bins = self._bands(BinRequest(FINE_BINS))
        moments = self.moments
        if moments == NO_MOMENTS and self.find_tails and not bins.ranges.bounded:
            moments = moments_within(bins.ranges, bins.masses, self.tails)
        return Focal(bins.ranges, bins.masses, moments)

    def cut(self, request: BinRequest) -> Bins:
        return self._bands(request)

    def _bands(self, request: BinRequest) -> Bins:
        levels = self.grid(request)
        # A family of counts has dozens of jumps, which several coarse axes cannot afford.
        most = min(_MOST_JUMPS, request.count) if self.members else _MOST_JUMPS
        if len(self.jumps) <= max(most, request.count // 2):
            levels = levels.including(self.jumps)
        ranges = between_levels(self.quantiles(levels))
        shape = self.shape
        return Bins(
            Ranges(np.minimum(ranges.lo, ranges.hi), ranges.hi),
            levels.masses,
            rank_order=np.arange(len(levels) - 1),
            atomless=self.atomless,
            find_shape=(lambda: shape.spread(levels)) if shape else None,
        )


class Possibility(Box):
    """A trapezoidal possibility distribution, which says more than its p-box does.

    Its bins are its nested cuts, each standing for the levels above it (the outer approximation
    of Baudrit and Dubois, §2.4).
    """

    def __init__(self, support: Interval, core: Interval) -> None:
        super().__init__(lambda at: Ranges(self.cuts(at.below).lo, self.cuts(at.above).hi))
        self._support, self.core = support, core

    def cuts(self, levels: np.ndarray) -> Ranges:
        share = Ranges.of(levels)
        lo, hi = (
            Ranges.of(outer) + share * (Ranges.of(inner) - Ranges.of(outer))
            for outer, inner in zip(self._support, self.core, strict=True)
        )
        return Ranges(lo.lo, hi.hi)

    def cut(self, request: BinRequest) -> Bins:
        if request.ranked:
            bins = self._bands(request)
            loss = "nested cuts were reordered into their p-box"
            return Bins(bins.ranges, bins.masses, bins.rank_order, loss=loss)
        count = request.count
        return Bins(self.cuts(np.arange(count) / count), np.full(count, 1 / count))


class Fuzzy(Marginal):
    """A marginal with fuzzy parameters. Outside `nested_envelopes` it acts as its widest cut."""

    def __init__(self, at_level: Callable[[float], Marginal]) -> None:
        self._at_level = at_level
        self._widest = at_level(0.0)
        self.inherit(self._widest)
        self.atomless, self.find_tails = self._widest.atomless, self._widest.find_tails
        self.note = "its fuzzy parameters were taken at their supports; see nested_envelopes"

    def at_level(self, level: float) -> Marginal:
        return self._at_level(level)

    def cut(self, request: BinRequest) -> Bins:
        return self._widest.cut(request)

    def quantiles(self, levels: Levels) -> Ranges:
        return self._widest.quantiles(levels)

    @property
    def mean(self) -> Interval:
        return self._widest.mean

    @property
    def variance(self) -> Interval:
        return self._widest.variance

    @property
    def fourth(self) -> float:
        return self._widest.fourth
