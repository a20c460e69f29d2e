"""Marginals made from others: mixtures, hulls and intersections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.marginals.base import FINE_BINS, BinRequest, Bins, Marginal, Moments
from denv.marginals.box import NO_MOMENTS, Box
from denv.marginals.continuous import Continuous, Law, between_levels
from denv.marginals.focal import Focal
from denv.marginals.inversion import first_value_where
from denv.marginals.levels import Levels, Tail, grid
from denv.marginals.tails import Tails, narrowest, widest
from denv_solvers.caching import cached_property


def mixture(parts: Sequence[Marginal], weights: Floats) -> Marginal:
    parts, weights = [p for p, w in zip(parts, weights, strict=True) if w > 0], weights[weights > 0]
    mixed = _mixed(parts, weights)
    mixed.find_tails = partial(tails_of_any, parts)
    return mixed


def _mixed(parts: Sequence[Marginal], weights: Floats) -> Marginal:
    if all(isinstance(part, Focal) for part in parts):
        return _pooled(parts, weights, BinRequest(1, whole=True))
    continuous = [part for part in parts if isinstance(part, Continuous)]
    if len(continuous) < len(parts):
        return _Mixture(parts, weights)

    def levels(values: Floats) -> Levels:
        each = [part.levels(values) for part in continuous]
        return Levels(weights @ [at.below for at in each], weights @ [at.above for at in each])

    ends = hull_of([part.support for part in parts])
    law = Law(
        lambda p: np.where(p > 0, first_value_where(lambda x: levels(x).below >= p, p), ends.lo),
        lambda q: np.where(q > 0, first_value_where(lambda x: levels(x).above <= q, q), ends.hi),
        lambda x: levels(x).below,
        lambda x: levels(x).above,
        lambda x: weights @ [part.density(x) for part in continuous],
        depth=1e-15,
        plateaus=True,
        work=5 * len(continuous),  # each quantile is a bisection
    )
    return MixedLaws(law, continuous, weights)


class MixedLaws(Continuous):
    """A mixture of continuous distributions, which remembers them."""

    def __init__(self, law: Law, parts: Sequence[Continuous], weights: Floats) -> None:
        super().__init__(law, partial(_mixed_moments, parts, weights))
        self.parts, self.weights = parts, weights


class _Mixture(Marginal):
    """A mixture of unlike parts. Each keeps its own bins, so nested sets stay nested."""

    only_bins_independent = False

    def __init__(self, parts: Sequence[Marginal], weights: Floats) -> None:
        self._parts, self._weights = parts, weights

    @cached_property
    def _fine(self) -> Focal:
        return _pooled(self._parts, self._weights, BinRequest(FINE_BINS))

    def quantiles(self, levels: Levels) -> Ranges:
        return self._fine.quantiles(levels)

    def cut(self, request: BinRequest) -> Bins:
        shared = sum(part.size is None for part in self._parts)
        pooled = _pooled(
            self._parts, self._weights, replace(request, count=max(request.count // shared, 1))
        )
        if request.ranked or pooled.size > 2 * request.count + len(self._parts) * len(
            request.edges
        ):
            return replace(self._fine.cut(request), of_element=None)
        return Bins(pooled.ranges, pooled.masses)

    @property
    def mean(self) -> Interval:
        return self._fine.mean

    @property
    def variance(self) -> Interval:
        return self._fine.variance

    @property
    def fourth(self) -> float:
        return self._fine.fourth


def _pooled(parts: Sequence[Marginal], weights: Floats, request: BinRequest) -> Focal:
    bins = [part.cut(request) for part in parts]
    lo, hi = [b.ranges.lo for b in bins], [b.ranges.hi for b in bins]
    masses = np.concatenate([w * b.masses for w, b in zip(weights, bins, strict=True)])
    return Focal(
        Ranges(np.concatenate(lo), np.concatenate(hi)), masses, _mixed_moments(parts, weights)
    )


def _mixed_moments(parts: Sequence[Marginal], weights: Floats) -> Moments:
    means = Ranges.of(*np.transpose([tuple(part.mean) for part in parts]))
    within = Ranges.of(*np.transpose([tuple(part.variance) for part in parts]))
    between = Focal(means, weights)
    variance = Ranges.of(*Focal(within, weights).mean) + Ranges.of(*between.variance)
    return between.mean, variance.interval(), max(p.fourth for p in parts) + between.support.width


def hull(parts: Sequence[Marginal]) -> Marginal:
    # A distribution between two sources need not have moments between theirs.
    found = _between(parts, np.min, np.max, NO_MOMENTS)
    found.find_tails = partial(tails_between, parts)
    return found


def tails_of_any(parts: Sequence[Marginal]) -> Tails:
    return widest(part.tails for part in parts)


def tails_between(parts: Sequence[Marginal]) -> Tails:
    """Of the p-box around the parts. If it spans zero, a member may have an atom there."""
    found, support = tails_of_any(parts), hull_of([part.support for part in parts])
    return Tails(found.up, found.down) if support.lo < 0 < support.hi else found


def _tails_of_all(parts: Sequence[Marginal]) -> Tails:
    return narrowest(tails_between([part]) for part in parts)


def intersection(parts: Sequence[Marginal]) -> Marginal:
    for name in ("mean", "variance"):
        each = [getattr(part, name) for part in parts]
        if Ranges.of(max(value.lo for value in each), min(value.hi for value in each)).crossed:
            shown = " and ".join(map(str, each))
            raise InputError(f"it is empty, since the parts allow {name}s of {shown}")
    moments = (
        overlap(*(part.mean for part in parts)),
        overlap(*(part.variance for part in parts)),
        min(part.fourth for part in parts),
    )
    found = _between(parts, np.max, np.min, moments)
    found.find_tails = partial(_tails_of_all, parts)
    return found


def pointwise(
    parts: Sequence[Marginal],
    for_lo: Callable[..., Floats],
    for_hi: Callable[..., Floats],
    levels: Levels,
) -> Ranges:
    each = [part.quantiles(levels) for part in parts]
    return Ranges(for_lo([q.lo for q in each], axis=0), for_hi([q.hi for q in each], axis=0))


def _between(
    parts: Sequence[Marginal],
    for_lo: Callable[..., Floats],
    for_hi: Callable[..., Floats],
    moments: Moments,
) -> Marginal:
    bounds = partial(pointwise, parts, for_lo, for_hi)
    jumps = Levels.joined(*(part.jumps for part in parts))
    finite = all(part.size for part in parts)
    levels = (Levels.of([0, 1]) if finite else grid(1000, Tail.THIN, Tail.THIN)).including(jumps)
    inside = Levels(
        (levels.below[1:] + levels.below[:-1]) / 2, (levels.above[1:] + levels.above[:-1]) / 2
    )
    found = bounds(inside)
    for index in np.flatnonzero(found.crossed)[:1]:
        raise InputError(
            f"it is empty: at probability {inside.below[index]:.3g}, one part needs a value of at "
            f"least {found.lo[index]:g} and another of at most {found.hi[index]:g}"
        )
    if finite:
        return Focal(between_levels(bounds(levels)), levels.masses, moments)
    return Box(bounds, moments, jumps, work=sum(part.work for part in parts))


def hull_of(intervals: Sequence[Interval]) -> Interval:
    return Interval(min(each.lo for each in intervals), max(each.hi for each in intervals))
