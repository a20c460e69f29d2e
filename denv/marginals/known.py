"""Bounds on a distribution from a few of its properties, with no family assumed."""

import math
from collections.abc import Mapping

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.marginals.base import Marginal
from denv.marginals.box import ANY_VARIANCE, Box
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels, Tail, grid

_SDS = Interval(1e-120, 1e120)  # their squares stay far from underflow and overflow


class MomentClass(Box):
    """A p-box that remembers its moments; `outline` is what is known without them."""

    outline: Focal


def known_marginal(
    least: Interval | None,
    most: Interval | None,
    mean: Interval | None,
    sd: Interval | None,
    mode: Interval | None,
    percentiles: Mapping[float, Interval],
) -> Marginal:
    support = _support(least or WHOLE_LINE, most or WHOLE_LINE)
    outline = _outline(support, percentiles)
    if mean is None and sd is None and mode is None:
        return outline
    if sd is not None and sd.lo < 0:
        raise InputError(f"sd cannot be negative, but is {sd}")
    if any(0 < end < _SDS.lo or _SDS.hi < end < math.inf for end in sd or ()):
        raise InputError(f"an sd of {sd} cannot be squared safely; use units that put it in {_SDS}")
    means = _meet("mean", mean or WHOLE_LINE, outline.mean, "the limits and percentiles")
    if mode is not None:
        mode = _meet("mode", mode, support, "min and max")
        halfway = (Ranges.of(*support) + Ranges.of(*mode)) / Ranges.of(2)
        means = _meet("mean", means, halfway.interval(), "the limits and the mode")
    variance = (Ranges.of(*sd) ** 2).interval() if sd else ANY_VARIANCE
    variance = _possible_variance(variance, outline, means)
    spread = Interval(math.sqrt(variance.lo), math.sqrt(variance.hi))
    means = _means_near_percentiles(means, spread, percentiles)

    def bounds(levels: Levels) -> Ranges:
        flipped = Interval(-support.hi, -support.lo), Interval(-means.hi, -means.lo)
        lo = _least_quantile(levels, support, means, spread)
        hi = -_least_quantile(levels.mirrored, *flipped, spread)
        found = outline.quantiles(levels)
        if mode is not None:
            lo = np.fmax(lo, _below_mode(levels, support.lo, mode.lo))
            hi = np.fmin(hi, -_below_mode(levels.mirrored, -support.hi, -mode.hi))
        return Ranges(np.fmax(lo, found.lo), np.fmin(hi, found.hi))

    _refuse_crossing(bounds(grid(400, Tail.FLAT, Tail.FLAT).including(outline.jumps)))
    marginal = MomentClass(bounds, (means, variance, math.inf), outline.jumps)
    marginal.outline = outline
    return marginal


def _support(least: Interval, most: Interval) -> Interval:
    if least.lo > most.hi:
        raise InputError(f"min, {least.lo:g}, is above max, {most.hi:g}")
    return Interval(least.lo, most.hi)


def _outline(support: Interval, percentiles: Mapping[float, Interval]) -> Focal:
    levels = sorted(percentiles)
    lows = np.maximum.accumulate([support.lo, *(percentiles[p].lo for p in levels)])
    highs = np.minimum.accumulate([support.hi, *(percentiles[p].hi for p in levels[::-1])])[::-1]
    for level, lo, hi in zip(levels, lows[1:], highs, strict=False):
        if lo > hi:
            raise InputError(
                f"the {100 * level:g}% percentile, {percentiles[level]}, is out of order with min, "
                "max, the median or another percentile"
            )
    return Focal(Ranges(lows, highs), np.diff([0, *levels, 1]))


def _meet(name: str, stated: Interval, possible: Interval, cause: str) -> Interval:
    if stated.lo > possible.hi or stated.hi < possible.lo:
        raise InputError(
            f"no distribution has a {name} in {stated}, since {cause} keep it in {possible}"
        )
    return overlap(stated, possible)


def _possible_variance(variance: Interval, outline: Focal, mean: Interval) -> Interval:
    possible, support = outline.variance, outline.support
    centre = Ranges.of(np.clip(Ranges.of(*support).middle, *mean))
    most = (Ranges.of(support.hi) - centre) * (centre - Ranges.of(support.lo))
    if math.isfinite(support.width) or mean.hi == support.lo or mean.lo == support.hi:
        possible = overlap(possible, Interval(0, float(most.hi)))
    if variance.lo > possible.hi * (1 + 1e-12) or variance.hi < possible.lo * (1 - 1e-12):
        stated, allowed = (Interval(*map(math.sqrt, each)) for each in (variance, possible))
        raise InputError(
            f"no distribution has an sd in {stated}, since the limits, the mean and the "
            f"percentiles keep it in {allowed}"
        )
    return overlap(variance, possible)


def _means_near_percentiles(
    mean: Interval, sd: Interval, percentiles: Mapping[float, Interval]
) -> Interval:
    """Cantelli's inequality, read from a percentile back to the mean."""
    reach = sd.hi * (1 + 8 * EPS)
    for level, value in percentiles.items():
        odds = math.sqrt(level / (1 - level))
        near = Ranges.of(*value) + Ranges.of(-reach * odds, reach / odds)
        mean = _meet("mean", mean, near.interval(), f"the sd and the {100 * level:g}% percentile")
    return mean


def _least_quantile(levels: Levels, support: Interval, mean: Interval, sd: Interval) -> Floats:
    """The greatest of Markov's, Cantelli's and a three-point bound; NaN where none applies."""
    below, above = levels.below, levels.above
    with np.errstate(all="ignore"):
        reach = np.fmin(sd.hi * np.sqrt(above / below), (support.hi - mean.lo) * above / below)
        reach = np.where(sd.hi == 0, 0.0, reach)
        least = np.nextafter(mean.lo - reach * (1 + 8 * EPS), DOWN)
        if math.isfinite(support.width) and sd.lo > 0:
            # On [0, 1], X (X - x) <= (1 - x) [X > x]. Taking expectations and solving for x gives
            # a bound that is convex in the mean.
            width = support.width
            lo, hi = ((end - support.lo) / width - above for end in mean)
            constant = (sd.lo / width) ** 2 - above * below
            gap = np.clip(np.sqrt(np.maximum(constant, 0)), lo, hi)
            share = np.where(lo > 1e-6, constant / gap + gap + 2 * above - 1e-9, DOWN)
            least = np.fmax(least, np.nextafter(support.lo + width * share, DOWN))
    return np.where(least < UP, least, DOWN)


def _below_mode(levels: Levels, least: float, mode: float) -> Floats:
    """No unimodal distribution lies left of the uniform between the minimum and the mode."""
    if not math.isfinite(least):
        return np.full(len(levels), DOWN)
    return (Ranges.of(least) + Ranges.of(levels.below) * (Ranges.of(mode) - Ranges.of(least))).lo


def _refuse_crossing(quantiles: Ranges) -> None:
    if np.any(np.maximum.accumulate(quantiles.lo[:-1]) > quantiles.hi[1:]):
        raise InputError(
            "no distribution has all of these: the bounds that the moments or the mode set cross "
            "those of the percentiles"
        )
