"""Bounds on means, which are sums of masses times values.

A constant or another mean may cancel a mean and leave only its last digits. So it is never moved
to a round number that is merely near it, only to one that it is proved to be.
"""

import math
import operator
import sys
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.probability import (
    RELATIVE_ERROR,
    are_truths,
    common_denominator,
    round_outward,
)
from denv.intervals.rounding import UP, Floats, add
from denv.intervals.scalar import Interval

_FEW = 50  # values; fractions then take about as long as floats
_CLEAR = 8  # how many errors apart the possible means must lie, to be told from each other


def weighted_mean(values: Floats, masses: Floats, toward: float) -> float:
    """A bound on the mean.

    The sum is taken about a centre, so that its error scales with the spread of the values and
    not with their size.
    """
    with np.errstate(all="ignore"):
        rough, rough_error = _sum(masses, values)
        if not np.isfinite(rough):
            return toward if np.isnan(rough) else rough
        centre = np.clip(rough, values.min(), values.max())
        rest, error = _sum(masses, values - centre)
    if not math.isfinite(error):
        return toward
    exact = _exactly(rough, rough_error, values, [masses])
    # Typed masses are themselves rounded, so the nearest float will do if it is within that error.
    if exact is not None and abs(Fraction(float(exact)) - exact) <= error:
        return float(exact)
    return float(add(centre, rest + np.sign(toward) * error, toward))


def mean_limit(bound: float, error: float, values: Floats, margins: Sequence[Floats] = ()) -> float:
    """A limit on the mean of the values, from a bound and its rounding error.

    Give `margins` if nothing else limits the table of masses. With one or two, the best table is
    made of sums and differences of their masses, so its mean may be known exactly.
    """
    if are_truths(values):
        return float(round_outward(bound, UP, error))
    error += _underflow(values)
    exact = _exactly(bound, error, values, margins) if len(margins) in (1, 2) else None
    limit = (Ranges.of(bound) + Ranges.of(error)).hi if exact is None else exact
    return min(float(limit), float(values.max()))


def typed_variance(values: Floats, masses: Floats) -> Interval | None:
    """The variance in exact arithmetic, if the values are few and the masses typed or counted."""
    n = common_denominator(masses) if len(values) <= _FEW else 0
    if not n or not np.abs(values).max() < 1e150:
        return None
    shares = [Fraction(round(n * mass), n) for mass in masses]
    points = list(map(Fraction, values))
    mean = sum(map(operator.mul, shares, points))
    exact = Fraction(sum(share * (x - mean) ** 2 for share, x in zip(shares, points, strict=True)))
    # Masses that floats do not hold are rounded, which moves the variance by more than this does.
    rounded = shares != list(masses) and exact > sys.float_info.min
    return (Ranges.of(float(exact)) if rounded else Ranges.around(exact)).interval()


def _sum(masses: Floats, values: Floats) -> tuple[float, float]:
    """With a limit on its rounding error."""
    terms = masses * values
    return float(terms.sum()), float(2 * RELATIVE_ERROR * np.abs(terms).sum()) + _underflow(values)


def _underflow(values: Floats) -> float:
    """What their products with masses can lose by being too small for a float."""
    return np.count_nonzero(values) * math.ulp(0)


def _exactly(
    near: float, error: float, values: Floats, margins: Sequence[Floats]
) -> Fraction | None:
    """The one mean within the error that such values and masses can have, if only one is near.

    Multiples of g, with masses that are multiples of 1/n, have a mean that is a multiple of g/n.
    """
    if not math.isfinite(near + error):
        return None
    denominators = [common_denominator(masses) for masses in margins]
    if not all(denominators) or not np.isfinite(values).all():
        return None
    step = _grain(values) / math.lcm(*denominators)
    if step <= _CLEAR * error:
        return None
    nearest = round(Fraction(near) / step) * step
    return nearest if abs(nearest - Fraction(near)) <= error else None


def _grain(values: Floats) -> Fraction:
    """The greatest power of two that divides all the values, or 0 if they are all 0."""
    fractions, exponents = np.frexp(values[values != 0])
    digits = np.ldexp(fractions, 53).astype(np.int64)
    grains = np.ldexp((digits & -digits).astype(float), exponents - 53)
    return Fraction(float(grains.min())) if len(grains) else Fraction(0)
