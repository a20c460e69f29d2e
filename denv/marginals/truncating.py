"""A marginal given that its value lies within limits."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval, overlap
from denv.marginals.base import FINE_BINS, BinRequest, Marginal, Moments
from denv.marginals.box import ANY_VARIANCE, Box
from denv.marginals.combining import hull_of, pointwise
from denv.marginals.continuous import Continuous, Law
from denv.marginals.edge import Edge
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels

_LEAST_KEPT = 1e-280  # near the least float, masses are stand-ins


def truncation(part: Marginal, limits: Interval) -> Marginal:
    """The distribution given that the value lies within the limits."""
    if part.support in limits:
        return part
    if isinstance(part, Continuous):
        return _truncated_law(part, limits)
    if isinstance(part, Box) and part.pieces:
        return _truncated_family(part, part.pieces(), limits)
    return _truncated_bins(part, limits)


def _truncated_family(whole: Box, pieces: list[Marginal], limits: Interval) -> Marginal:
    """Piece by piece, since the family's p-box holds laws that truncate very differently."""
    kept = []
    for piece in pieces:
        with suppress(InputError):  # none of its members reaches the limits
            kept.append(_truncated_bins(piece, limits))
    if not kept:
        raise _no_mass(whole, limits)
    means, variances = [each.mean for each in kept], [each.variance for each in kept]
    moments = hull_of(means), hull_of(variances), max(each.fourth for each in kept)
    return Box(partial(pointwise, kept, np.min, np.max), moments)


def _truncated_bins(part: Marginal, limits: Interval) -> Focal:
    bins = part.cut(BinRequest(FINE_BINS, whole=True))
    ranges, masses = bins.ranges, bins.masses
    possible = (ranges.hi >= limits.lo) & (ranges.lo <= limits.hi)
    if masses[possible].sum() < _LEAST_KEPT:
        raise _no_mass(part, limits)
    certain = ((ranges.lo >= limits.lo) & (ranges.hi <= limits.hi))[possible]
    ranges, masses = ranges[possible].narrowed(Ranges.of(*limits)), masses[possible]
    if certain.all():
        found = Focal(ranges, masses / masses.sum())
    else:
        lows = _conditioned(ranges.lo, masses, certain)
        highs, high_masses = _conditioned(-ranges.hi, masses, certain)
        found = Focal.between_steps(*lows, -highs[::-1], high_masses[::-1])
    if found.ranges.bounded or not certain.any():
        return found
    return Focal(found.ranges, found.masses, _tamed_moments(found, part, masses[certain].sum()))


def _conditioned(lows: Floats, masses: Floats, certain: np.ndarray) -> tuple[Floats, Floats]:
    """The upper cdf: doubtful elements count when they can lie below, and leave otherwise."""
    order = np.argsort(lows)
    below = np.cumsum(masses[order])
    above = np.append(np.cumsum((masses * certain)[order][::-1])[::-1][1:], 0.0)
    steps = Levels(
        np.append(0, below / (below + above)), np.append(1, above / (below + above))
    ).masses
    return lows[order][steps > 0], steps[steps > 0]


def _truncated_law(part: Continuous, limits: Interval) -> Continuous:
    if limits.hi <= part.support.lo or limits.lo >= part.support.hi:
        raise _no_mass(part, limits)
    support = overlap(limits, part.support)
    low, high = Edge(part, support.lo, support.hi), Edge(part, support.hi, support.lo)
    kept = float(low.mass_to(np.array([support.hi]))[0])
    if not kept >= _LEAST_KEPT:
        raise _no_mass(part, limits)

    def moments() -> Moments:
        bins = result.cut(BinRequest(25 * FINE_BINS))
        return _tamed_moments(Focal(bins.ranges, bins.masses), part, kept)

    law = Law(
        lambda p: low.value_at(kept * p),
        lambda q: high.value_at(kept * q),
        lambda x: low.mass_to(np.clip(x, *support)) / kept,
        lambda x: high.mass_to(np.clip(x, *support)) / kept,
        lambda x: np.where((x >= support.lo) & (x <= support.hi), part.density(x) / kept, 0),
        depth=1e-15,
    )
    result = Continuous(law, moments)
    return result


def _tamed_moments(fine: Focal, parent: Marginal, kept: float) -> Moments:
    """Moments of a truncation, with its unbounded last bin held by the parent's moments."""
    bounded = np.isfinite(fine.ranges.lo) & np.isfinite(fine.ranges.hi)
    if bounded.all():
        return fine.mean, fine.variance, math.inf
    if not math.isfinite(parent.variance.hi):
        return fine.mean, ANY_VARIANCE, math.inf
    rare = float(fine.masses[~bounded].sum())
    centre = float(Ranges.of(*parent.mean).middle)
    fourth = (parent.fourth + parent.mean.width) / kept**0.25
    # Replacing that bin by the parent's mean moves the variable by at most this, in mean square.
    shift = min(math.sqrt(parent.variance.hi / kept) + parent.mean.width, fourth * rare**0.25)
    ranges = Ranges(*(np.where(bounded, end, centre) for end in (fine.ranges.lo, fine.ranges.hi)))
    tamed = Focal(ranges, fine.masses)
    drift = shift * math.sqrt(rare)
    sd_lo, sd_hi = map(math.sqrt, tamed.variance)
    return (
        Interval(tamed.mean.lo - drift, tamed.mean.hi + drift),
        Interval(max(sd_lo - shift, 0) ** 2, (sd_hi + shift) ** 2),
        2 * fourth,
    )


def _no_mass(part: Marginal, limits: Interval) -> InputError:
    return InputError(
        f"no probability lies in {limits}, or under {_LEAST_KEPT:g}, which is too little to "
        f"compute with; the values lie in {part.support}"
    )
