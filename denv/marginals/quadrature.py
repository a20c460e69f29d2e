"""The moments of a continuous law that has no formula for them, by integrating its density.

A quadrature over the whole line can step over a narrow peak, and report no error. So the line is
cut into panels at the law's own quantiles, and the density must add up to the mass that the cdf
gives each panel. Mass that is not accounted for may lie anywhere in its panel, and widens the
result. Each unbounded tail is cut into panels that double in width; their terms must die away.
"""

import math

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Moments
from denv.marginals.box import ANY_VARIANCE, NO_MOMENTS
from denv.marginals.continuous import Law
from denv.marginals.levels import Tail, grid

_POWERS = np.array([0, 1, 2, 4])  # the mass, and the three moments
_FINE, _COARSE = map(np.polynomial.legendre.leggauss, (16, 8))  # their difference is the error
_PANELS = 24  # at first; the outermost quantile is then at a level of about 1e-3
_ROUNDS, _SPLIT_EACH_ROUND = 16, 4
_PARTS = np.arange(1, 4) / 4  # where a doubtful panel is cut
_GOAL = 1e-11  # of a panel's part in the error of the mean, in units of the law's spread
_DOUBLINGS = 100  # of a tail's panels, which then reach 1e30 times as far as they start
_TAIL_MASS_ERROR = 2e-8  # the tolerance of a cdf that is itself a quadrature
_SLOWEST_DECAY = 0.99  # from one panel of a tail to the next; at 1, the moment is infinite
_MARGIN = 1e-9  # relative; for a density's own rounding


def integrated_moments(law: Law, support: Interval) -> Moments:
    """The mean, the variance and `fourth`. Each is unlimited if its integral is not seen to end."""
    inner = law.quantiles(grid(_PANELS, Tail.THIN, Tail.THIN)[1:-1])
    if not inner.bounded or len(edges := np.unique(inner.middle)) < 3:
        return NO_MOMENTS
    centre, unit = float(np.median(edges)), float(edges[-2] - edges[1]) / 4 or 1.0
    panels = _Panels(law, centre, unit)
    ends = [end for end in support if math.isfinite(end)]
    total = panels.between(np.union1d(edges, ends))
    if math.isinf(support.lo):
        total += panels.beyond(edges[0], edges[0] - edges[1])
    if math.isinf(support.hi):
        total += panels.beyond(edges[-1], edges[-1] - edges[-2])
    if not total[1].bounded:
        return NO_MOMENTS
    # Each point of a panel is rounded, by a share of the centre's size.
    blur = _MARGIN + 8 * EPS * abs(centre) / unit
    offset = total[1] + Ranges.of(-blur, blur)
    mean = (Ranges.of(centre) + Ranges.of(unit) * offset).interval()
    if not total[2].bounded:
        return mean, ANY_VARIANCE, math.inf
    square = total[2] * Ranges.of(1 - 4 * blur, 1 + 4 * blur)
    variance = ((square - offset**2) * Ranges.of(unit) ** 2).interval()
    fourth = 1.01 * unit * (float(total.hi[3]) ** 0.25 + float(abs(offset).hi))
    return mean, Interval(max(variance.lo, 0), variance.hi), fourth


class _Panels:
    """Ranges for the integrals of ((x - centre) / unit)^k times the density, for k in `_POWERS`."""

    def __init__(self, law: Law, centre: float, unit: float) -> None:
        self._law, self._centre, self._unit = law, centre, unit

    def between(self, edges: Floats) -> Ranges:
        """Panels whose mass is not met are cut, which closes in on a peak, a jump or a pole."""
        for rounds_left in reversed(range(_ROUNDS)):
            terms, errors = self._integrals(edges[:-1], edges[1:])
            missing = self._law.levels(edges).masses - terms[:, 0]
            doubt = (np.abs(missing) + np.abs(errors[:, 0])) * np.diff(edges) / self._unit
            worst = np.argsort(-doubt)[:_SPLIT_EACH_ROUND]
            worst = worst[doubt[worst] > _GOAL]
            if not (len(worst) and rounds_left):
                break
            edges = np.union1d(edges, edges[worst, None] + np.diff(edges)[worst, None] * _PARTS)
        if not np.isfinite(doubt).all():
            return _unlimited()
        places = (Ranges(edges[:-1], edges[1:]) - Ranges.of(self._centre)) / Ranges.of(self._unit)
        # The cdf makes good any error in a panel's mass, so only that of its placing is left.
        errors = np.abs(errors - errors[:, :1] * places.middle[:, None] ** _POWERS)
        lo, hi = (terms - errors).sum(axis=0), (terms + errors).sum(axis=0)
        for column, power in enumerate(_POWERS[1:], start=1):
            unplaced = Ranges.of(missing) * places ** int(power)
            lo[column] += unplaced.lo.sum()
            hi[column] += unplaced.hi.sum()
        return Ranges(lo, hi)

    def beyond(self, edge: float, step: float) -> Ranges:
        """The tail that starts at the edge, and runs the way of the step."""
        edges = edge + step / 4 * (2.0 ** np.arange(_DOUBLINGS + 1) - 1)
        terms, errors = self._integrals(edges[:-1], edges[1:])
        level = self._law.levels(np.array([edge]))
        mass = (level.above if step > 0 else level.below)[0]
        total, error = terms.sum(axis=0), np.abs(errors).sum(axis=0)
        if not abs(mass - total[0]) <= _TAIL_MASS_ERROR + error[0]:
            return _unlimited()
        # What lies past the last panel with any density is limited by a geometric series. That
        # panel may be cut short, so the decay is judged on the ones before it too.
        last = np.abs(terms[terms[:, 0] > 0][-3:])
        with np.errstate(all="ignore"):
            decay = np.max(last[1:] / last[:-1], axis=0, initial=0)
            rest = 2 * last[-1:].sum(axis=0) * decay / (1 - decay)
        negligible = last[-1:].sum(axis=0) <= EPS * np.abs(total)
        error += np.where(decay < _SLOWEST_DECAY, rest, np.where(negligible, 0, np.inf))
        return Ranges(total - error, total + error).unknown_where(~np.isfinite(total + error))

    def _integrals(self, starts: Floats, stops: Floats) -> tuple[Floats, Floats]:
        """A row for each panel and a column for each power, and the signed errors of those."""
        by_rule = []
        for nodes, weights in (_FINE, _COARSE):
            widths = (stops - starts)[:, None]
            points = starts[:, None] + widths * (nodes + 1) / 2
            density = self._law.density(points.ravel()).reshape(points.shape)
            # Far out, a formula may overflow. The check of the mass shows whether that mattered.
            masses = np.where(np.isfinite(density), density, 0) * np.abs(widths) * weights / 2
            places = (points - self._centre) / self._unit
            by_rule.append((masses[..., None] * places[..., None] ** _POWERS).sum(axis=1))
        return by_rule[0], by_rule[0] - by_rule[1]


def _unlimited() -> Ranges:
    return Ranges.of(-math.inf, math.inf).broadcast(len(_POWERS))
