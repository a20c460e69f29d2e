"""A marginal given that its value lies within limits."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.marginals.base import FINE_BINS, BinRequest, Bins, Marginal, Moments
from denv.marginals.box import ANY_VARIANCE, Box
from denv.marginals.combining import MixedLaws, hull_of, mixture, pointwise, tails_of_any
from denv.marginals.continuous import Continuous, Law
from denv.marginals.edge import Edge
from denv.marginals.focal import Focal
from denv.marginals.integrating import bins_for
from denv.marginals.levels import Levels
from denv.marginals.tails import Tails
from denv.marginals.taming import moments_within, unbounded

_CLOSE = 1e-3  # a mean that is known to this share needs no second method
_LEAST_KEPT = 1e-280  # near the least float, masses are stand-ins


class Enclosing(Focal):
    """A p-box around the truncated members, in which not every distribution is one of them."""

    def __init__(self, box: Focal, real_ends: tuple[float, ...]) -> None:
        super().__init__(box.ranges, box.masses, box._moments)
        self.real_ends = real_ends  # the edges that are members: 0 is the left, and 1 the right

    @property
    def only_elements(self) -> bool:
        return False

    def cut(self, request: BinRequest) -> Bins:
        bins = super().cut(request)
        return replace(bins, loss=bins.loss or "its truncated members were replaced by their p-box")


def truncation(part: Marginal, limits: Interval) -> Marginal:
    """The distribution given that the value lies within the limits."""
    if part.support in limits:
        return part
    if isinstance(part, MixedLaws):
        return _truncated_mixture(part, limits)
    if isinstance(part, Continuous):
        return _truncated_law(part, limits)
    if isinstance(part, Box) and part.pieces:
        return _truncated_family(part, part.pieces(), limits)
    return _truncated_bins(part, limits)


def _truncated_mixture(whole: MixedLaws, limits: Interval) -> Marginal:
    """Part by part, since between two modes the mixture's cdf loses the digits of their tails."""
    masses = np.array([_mass_within(part, limits) for part in whole.parts])
    kept = np.flatnonzero(masses >= _LEAST_KEPT).tolist()
    weights = (whole.weights * masses)[kept]
    if weights.sum() < _LEAST_KEPT:
        raise _no_mass(whole, limits)
    return mixture([truncation(whole.parts[k], limits) for k in kept], weights / weights.sum())


def _mass_within(part: Continuous, limits: Interval) -> float:
    if limits.hi <= part.support.lo or limits.lo >= part.support.hi:
        return 0.0
    if isinstance(part, MixedLaws):
        return float(part.weights @ [_mass_within(each, limits) for each in part.parts])
    lo, hi = overlap(limits, part.support)
    return float(Edge(part, lo, hi).mass_to(np.array([hi]))[0])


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
    return Box(
        partial(pointwise, kept, np.min, np.max),
        moments,
        find_tails=partial(tails_of_any, kept),
        work=sum(member.work for member in kept),
    )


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
    kept = float(masses[certain].sum())
    if kept and not found.ranges.bounded:
        found = Focal(found.ranges, found.masses, _tamed_moments(found, part, kept))
    plain = part.only_elements
    if not (found.precise or (plain and (certain.all() or len(masses) == 1))):
        found = Enclosing(found, _real_ends(ranges, certain) if plain else ())
    if kept:
        found.find_tails = partial(_tails_given, part, kept)
    return found


def _real_ends(ranges: Ranges, certain: np.ndarray) -> tuple[float, ...]:
    """An edge of the p-box is a member if each doubtful element counts all along it, or never."""

    def is_real(lows: Floats) -> bool:
        between = (lows > lows.min()) & (lows < lows[certain].max(initial=-math.inf))
        return not np.any(between & ~certain)

    return tuple(end for end, lows in ((0.0, ranges.lo), (1.0, -ranges.hi)) if is_real(lows))


def _tails_given(part: Marginal, kept: float) -> Tails:
    return part.tails.given(kept)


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
    kept = _mass_within(part, limits)
    if not kept >= _LEAST_KEPT:
        raise _no_mass(part, limits)
    support = overlap(limits, part.support)
    low, high = Edge(part, support.lo, support.hi), Edge(part, support.hi, support.lo)

    def moments() -> Moments:
        bins = result.cut(BinRequest(25 * FINE_BINS))
        mean, variance, fourth = _tamed_moments(Focal(bins.ranges, bins.masses), part, kept)
        if not mean.width <= _CLOSE * max(map(abs, mean)) < math.inf:
            mean = overlap(mean, _mean_by_remainder(part, support, kept))
        return mean, variance, fourth

    law = Law(
        lambda p: low.value_at(kept * p),
        lambda q: high.value_at(kept * q),
        lambda x: low.mass_to(np.clip(x, *support)) / kept,
        lambda x: high.mass_to(np.clip(x, *support)) / kept,
        lambda x: np.where((x >= support.lo) & (x <= support.hi), part.density(x) / kept, 0),
        depth=1e-15,
        work=3 * part.work,
    )
    result = Continuous(law, moments)
    result.find_tails, result.densest = partial(_tails_given, part, kept), part.densest / kept
    return result


def _mean_by_remainder(part: Continuous, support: Interval, kept: float) -> Interval:
    """The parent's mean less what was cut off, which needs no limit on the tail that is kept."""
    if math.isinf(support.lo) == math.isinf(support.hi):
        return WHOLE_LINE
    rising = math.isinf(support.hi)
    edge, end = (support.lo, part.support.lo) if rising else (support.hi, part.support.hi)
    if math.isinf(end):
        return WHOLE_LINE

    def overshoot(values: Ranges) -> Ranges:
        return (values - Ranges.of(edge)).narrowed(Ranges.of(*sorted((0, end - edge))))

    ranges, masses = bins_for(part, overshoot)
    cut_off = Ranges.of(*Focal(overshoot(ranges), masses).mean)
    beyond = Ranges.of(*part.mean) - Ranges.of(edge) - cut_off
    return (Ranges.of(edge) + beyond / Ranges.of(kept * (1 - 1e-9), kept * (1 + 1e-9))).interval()


def _tamed_moments(fine: Focal, parent: Marginal, kept: float) -> Moments:
    """Moments of a truncation, with its unbounded last bin held by what is known of the parent."""
    if fine.ranges.bounded:
        return fine.mean, fine.variance, math.inf
    a = _by_parent_moments(fine, parent, kept)
    b = moments_within(fine.ranges, fine.masses, _tails_given(parent, kept))
    return overlap(fine.mean, a[0], b[0]), overlap(a[1], b[1]), min(a[2], b[2])


def _by_parent_moments(fine: Focal, parent: Marginal, kept: float) -> Moments:
    bounded = ~unbounded(fine.ranges)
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
