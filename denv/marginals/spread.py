"""How well one number for each bin stands in for a variable, and what variances fit the bins."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.golden_section import golden_section
from denv.intervals.rounding import DOWN, EPS, UP, Floats, Ints, multiply
from denv.intervals.scalar import Interval

Extreme = Callable[[Floats], float]

_LEAST_SD = 1e-145  # below that, squares lose their digits


@dataclass(frozen=True, eq=False)
class Spread:
    """The variable, less a constant, is within `residual` (root mean square) of its bin's centre.

    The centres have mean 0 and standard deviation `sd`.
    """

    centres: Floats
    sd: float
    residual: float

    @staticmethod
    def of(
        pieces: Ranges,
        masses: Floats,
        bin_of_piece: Ints,
        moments: tuple[Interval, Interval, float] | None = None,
    ) -> Spread:
        """From finer pieces of each bin. `moments` (mean, variance, fourth) tame unbounded ones."""
        origin = pieces.middle[np.argmax(masses)]
        lo, hi = pieces.lo - origin, pieces.hi - origin
        bounded = np.isfinite(lo) & np.isfinite(hi)
        bin_masses = np.bincount(bin_of_piece, masses)
        centres = np.bincount(bin_of_piece, masses * Ranges(lo, hi).middle) / bin_masses
        own = centres[bin_of_piece]
        with np.errstate(over="ignore", invalid="ignore"):
            square = float(masses[bounded] @ np.maximum(own - lo, hi - own)[bounded] ** 2)
            if not bounded.all():
                square += _unbounded_square(pieces, masses, bounded, own + origin, moments)
            centres = centres - bin_masses @ centres
            sd = math.sqrt(bin_masses @ centres**2)
        underflowed = max(sd, math.sqrt(square)) < _LEAST_SD and pieces.interval().width > 0
        if underflowed or not math.isfinite(sd + square):
            return Spread(np.zeros(len(centres)), 0.0, math.inf)
        return Spread(centres, sd, math.sqrt(square))

    @property
    def angle(self) -> float:
        """A limit on the angle between the centred variable and the centres, as random vectors."""
        return math.asin(self.residual / self.sd) if self.residual < self.sd else math.pi


def _unbounded_square(
    pieces: Ranges,
    masses: Floats,
    bounded: np.ndarray,
    centres: Floats,
    moments: tuple[Interval, Interval, float] | None,
) -> float:
    if moments is None or not math.isfinite(moments[0].width + moments[1].hi):
        return math.inf
    mean, variance, fourth = moments
    distance = abs(pieces - Ranges.of(*mean))
    left_over = max(variance.hi - masses[bounded] @ distance.lo[bounded] ** 2, 0)
    far = ~bounded
    about_mean = min(left_over, fourth * fourth * math.sqrt(masses[far].sum()))
    shift = masses[far] @ abs(Ranges.of(centres[far]) - Ranges.of(*mean)).hi ** 2
    return (math.sqrt(about_mean) + math.sqrt(shift)) ** 2


def variance_range(
    values: Ranges, mean: Interval, least: Extreme, most: Extreme, steps: int
) -> Interval:
    """Bounds on a variance, given the least and the greatest expectation of an array.

    The variance is the least E (X - c)^2 over c. Any c bounds it from above. From below,
    `least` of that square less c^2 is concave in c, so chords bound it between trial points.
    """
    if not math.isfinite(mean.width):
        mean = Interval(float(values.middle.min()), float(values.middle.max()))

    def squares(centre: float, toward: float) -> Floats:
        distances = abs(values - Ranges.of(centre))
        side = distances.hi if toward > 0 else distances.lo
        return multiply(side, side, toward)

    lo = _least_between(lambda centre: least(squares(centre, DOWN)), mean, steps)
    hi = math.inf
    if values.bounded:
        hi = most(squares(mean.lo, UP))
        # No other centre can gain more than the square of the mean's width.
        if mean.width * mean.width > EPS * hi or hi == math.inf:
            hi = golden_section(lambda centre: most(squares(centre, UP)), mean, steps).value
    return Interval(min(lo, hi) if 0 < lo < math.inf else 0, hi)


def _least_between(function: Callable[[float], float], span: Interval, steps: int) -> float:
    def gap(a: float, at_a: float, b: float, at_b: float) -> tuple[float, ...]:
        square = (b - a) * (b - a)
        share = min(max(0.5 + (at_a - at_b) / (2 * square), 0), 1) if square else 0
        floor = at_a + share * (at_b - at_a) - share * (1 - share) * square
        return floor - 8 * EPS * square, a, at_a, b, at_b

    gaps = [gap(span.lo, function(span.lo), span.hi, function(span.hi))]
    for _ in range(steps):
        floor, a, at_a, b, at_b = gaps[0]
        if floor >= min(at_a, at_b) * (1 - 1e-10):
            break
        middle = (a + b) / 2
        at_middle = function(middle)
        heapq.heapreplace(gaps, gap(a, at_a, middle, at_middle))
        heapq.heappush(gaps, gap(middle, at_middle, b, at_b))
    return gaps[0][0]
