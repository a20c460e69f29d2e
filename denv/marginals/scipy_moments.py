"""The moments that SciPy states for a law, kept only as far as its quantiles bear them out.

SciPy evaluates some formulas outside their domains, and takes central moments as differences of raw
ones. Its general quadrature misses narrow peaks, so that is never used for a continuous law.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.base import Moments
from denv.marginals.box import ANY_VARIANCE, NO_MOMENTS
from denv.marginals.continuous import Law
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.marginals.quadrature import integrated_moments
from denv_solvers.silence import silenced

_QUADRATURE_ERROR = 1e-8  # the tolerance that SciPy integrates to
_RAW_ERROR = 1e-12  # of a raw moment, whose formula may itself lose a few digits
# The median, and two levels far enough out to show how a tail falls, yet safe to take from 1 - q.
TAIL_PROBES = Levels.of([0.5, 1e-6, 1e-10])


def stated_moments(stated: Iterable[float], origin: float) -> Moments:
    """From the mean, variance and kurtosis of a law that was shifted by `origin`."""
    mean, variance, kurtosis = stated
    if not math.isfinite(mean):
        return NO_MOMENTS
    offset = abs(mean - origin)
    if not 0 < variance < math.inf:
        error = _QUADRATURE_ERROR * offset + 8 * EPS * abs(mean)
        return Interval(mean - error, mean + error), ANY_VARIANCE, math.inf
    sd = math.sqrt(variance)
    error = _QUADRATURE_ERROR * sd + _RAW_ERROR * offset + 8 * EPS * abs(mean)
    # A central moment taken from raw ones carries their error, which grows with the offset.
    doubt = _QUADRATURE_ERROR * variance + _RAW_ERROR * offset * offset
    fourth = 1.01 * sd * kurtosis**0.25 + 2 * _RAW_ERROR**0.25 * offset if kurtosis >= 1 else None
    return (
        Interval(mean - error, mean + error),
        Interval(max(variance - doubt, 0), variance + doubt),
        fourth or math.inf,
    )


def formulas_or_integrals(
    formulas: Sequence[Callable[[], Any]], origin: float, law: Law, support: Interval
) -> Moments:
    """Each moment by its formula, or by quadrature if the formula raises NotImplementedError."""
    stated, missing = [], []
    for formula in formulas:
        try:
            stated.append(unless_warned(formula))
            missing.append(False)
        except NotImplementedError:
            stated.append(math.nan)
            missing.append(True)
    mean, variance, fourth = stated_moments(stated, origin)
    if not any(missing) or (not missing[0] and mean == WHOLE_LINE):
        return mean, variance, fourth
    try:
        integrals = integrated_moments(law, support)
    except InputError:  # the density overflows far out
        return mean, variance, fourth
    # A formula for a higher moment is of no use without those below it.
    return (
        integrals[0] if missing[0] else mean,
        integrals[1] if any(missing[:2]) else variance,
        integrals[2],
    )


def histogram_moments(edges: Floats, masses: Floats, origin: float) -> Moments:
    """Of a density that is flat between the edges, which are measured from `origin`."""
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    mean = masses @ middles
    variance = masses @ ((middles - mean) ** 2 + widths**2 / 12)
    error = _RAW_ERROR * edges[-1] + 8 * EPS * abs(origin)
    return (
        Interval(origin + mean - error, origin + mean + error),
        Interval(variance * (1 - _QUADRATURE_ERROR), variance * (1 + _QUADRATURE_ERROR)),
        math.inf,
    )


def borne_out(stated: Moments, bins: Focal) -> Moments:
    """The stated moments that fit bins of the law. Doubt of one extends to all the higher ones."""
    mean, variance, fourth = stated
    if not _meet(mean, bins.mean) or _has_tail_without_mean(bins):
        return NO_MOMENTS
    if not _meet(variance, bins.variance):
        return mean, ANY_VARIANCE, math.inf
    if not _meet(mean, _means_given_variance(bins, mean, variance.hi)):
        return NO_MOMENTS
    distances = abs(bins.ranges - Ranges.of(*mean)).lo
    with np.errstate(over="ignore"):
        fits = fourth >= (bins.masses @ distances**4) ** 0.25
    return mean, variance, fourth if fits else math.inf


def unless_warned(moment: Callable[[], Any]) -> float:
    """NaN where SciPy warns, since its quadrature returns a number for a divergent integral too."""
    with silenced() as complaints, np.errstate(all="ignore"):
        try:
            value = float(moment())
        except (ArithmeticError, ValueError):
            return math.nan
    return math.nan if complaints else value


def _meet(a: Interval, b: Interval) -> bool:
    return a.lo <= b.hi and b.lo <= a.hi


def _has_tail_without_mean(bins: Focal) -> bool:
    """Whether distance times probability fails to fall in a tail. Two such tails can cancel."""
    for levels, end in zip((TAIL_PROBES, TAIL_PROBES.mirrored), bins.support, strict=True):
        found = bins.quantiles(levels)
        near, far = abs(found[1:] - found[0]).lo * TAIL_PROBES.below[1:]
        # A tenth is allowed for the error of the quantiles.
        if math.isinf(end) and 0 < 0.9 * near <= far:
            return True
    return False


def _means_given_variance(bins: Focal, mean: Interval, variance: float) -> Interval:
    """Unbounded bins of mass m move the mean by at most sqrt(m * variance), by Cauchy-Schwarz."""
    if not math.isfinite(variance + mean.width):
        return WHOLE_LINE
    lo, hi = bins.ranges.lo, bins.ranges.hi
    far = np.isinf(lo) | np.isinf(hi)
    tamed = Focal(Ranges(np.where(far, mean.lo, lo), np.where(far, mean.hi, hi)), bins.masses).mean
    drift = math.sqrt(variance * bins.masses[far].sum())
    return Interval(tamed.lo - drift, tamed.hi + drift)
