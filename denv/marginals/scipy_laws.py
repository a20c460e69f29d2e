"""SciPy's distributions, frozen or of the newer kind, as marginals."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from denv.errors import InputError, did_you_mean
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.base import Marginal
from denv.marginals.box import ANY_VARIANCE, Box
from denv.marginals.continuous import Continuous, Law
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels

_DEPTH = 1e-15  # many of SciPy's upper quantiles are computed from 1 - q
_MOMENT_ERROR = 1e-8  # some of its moments come from quadrature
_MOST_ATOMS = 1_000_000


def frozen(name: str, args: tuple[Any, ...], parameters: dict[str, Any]) -> Any:
    from scipy import stats

    families = {
        k: v
        for k, v in vars(stats).items()
        if isinstance(v, stats.rv_continuous | stats.rv_discrete)
    }
    if name not in families:
        raise InputError(f"scipy.stats has no distribution {name!r}{did_you_mean(name, families)}")
    try:
        return families[name](*map(float, args), **{k: float(v) for k, v in parameters.items()})
    except (TypeError, ValueError):
        shapes = families[name].shapes
        raise InputError(
            f"{name} takes the numbers {shapes + ', ' if shapes else ''}loc and scale"
        ) from None


def scipy_marginal(dist: Any) -> Marginal:
    from scipy import stats

    if isinstance(dist, stats.rv_continuous | stats.rv_discrete):
        if dist.numargs or getattr(stats, dist.name, None) is dist:
            raise InputError(f"give it parameters first, as in stats.{dist.name}(...)")
        dist = dist()
    family = getattr(dist, "dist", None)
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        functions = (dist.ppf, dist.isf, dist.cdf, dist.sf)
        moments = (dist.mean, dist.var, lambda: dist.stats("k") + 3)
        discrete = isinstance(family, stats.rv_discrete)
    elif hasattr(dist, "icdf") and hasattr(dist, "iccdf"):
        functions = (dist.icdf, dist.iccdf, dist.cdf, dist.ccdf)
        moments = (dist.mean, dist.variance, dist.kurtosis)
        discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__)
    else:
        raise InputError(f"it needs a scipy.stats distribution of one variable, but got {dist!r}")
    ends = np.asarray(dist.support(), dtype=float)
    if ends.shape != (2,):
        raise InputError("its parameters are arrays; make one variable for each distribution")
    if np.isnan(ends).any():
        raise InputError("SciPy finds its parameters impossible")
    quantile, upper_quantile, cdf, survival = map(_quiet, functions)
    law = Law(
        _inside(quantile, ends[0]),
        _inside(upper_quantile, ends[1]),
        cdf,
        survival,
        _DEPTH,
    )
    if discrete:
        return _discrete(dist, law, Interval(*ends), _moments(*moments))
    return Continuous(law, lambda: _moments(*moments), key=_key(dist))


def _discrete(
    dist: Any, law: Law, support: Interval, moments: tuple[Interval, Interval, float]
) -> Marginal:
    listed = getattr(getattr(dist, "dist", None), "xk", None)
    if listed is not None:
        return Focal(
            Ranges.of(listed + (support.lo - listed[0])), dist.dist.pk / dist.dist.pk.sum()
        )
    first, last = support
    if support.width > 10_000:
        first, last = _bulk(law)
    if not last - first <= _MOST_ATOMS:
        return Box(law.quantiles, moments)
    values = first + np.arange(round(last - first) + 1)
    # With a fractional loc the pmf misses atoms by rounding, so the cdf is read between them.
    between = np.append(values - 0.5, last + 0.5)
    levels = Levels.joined(
        Levels.of(0), Levels(law.cdf(between), law.survival(between)), Levels.of(1)
    )
    tails = np.array([support.lo < first - 0.5, support.hi > last + 0.5])
    # An atom or a tail whose mass underflows must still count as possible.
    masses = np.maximum(levels.masses, 1e-300)
    masses[[0, -1]] *= tails
    lo = np.concatenate([[support.lo], values, [last + 1]])
    hi = np.concatenate([[first - 1], values, [support.hi]])
    return Focal(Ranges(lo, hi), masses / masses.sum(), moments)


def _bulk(law: Law) -> tuple[float, float]:
    """Atoms outside which little mass lies, found by doubling: deep quantiles can take forever."""
    median = float(law.quantile(np.array([0.5]))[0])
    reach = []
    for sign, tail in ((-1, law.cdf), (1, law.survival)):
        step = 1
        while step < _MOST_ATOMS / 4 and tail(np.array([median + sign * step]))[0] > 10 * _DEPTH:
            step *= 2
        reach.append(median + sign * step)
    ends = law.quantile(np.zeros(1))[0], law.upper_quantile(np.zeros(1))[0]
    if law.cdf(np.array(reach[:1]))[0] + law.survival(np.array(reach[1:]))[0] > 0.01:
        return ends
    return max(reach[0], ends[0]), min(reach[1], ends[1])


def _moments(*functions: Callable[[], Any]) -> tuple[Interval, Interval, float]:
    mean, variance, kurtosis = map(_trusted, functions)
    if not math.isfinite(mean):
        return WHOLE_LINE, ANY_VARIANCE, math.inf
    if not 0 <= variance < math.inf:
        error = _MOMENT_ERROR * abs(mean)
        return Interval(mean - error, mean + error), ANY_VARIANCE, math.inf
    error = _MOMENT_ERROR * math.sqrt(variance) + 8 * EPS * abs(mean)
    return (
        Interval(mean - error, mean + error),
        Interval(variance * (1 - _MOMENT_ERROR), variance * (1 + _MOMENT_ERROR)),
        1.01 * math.sqrt(variance) * kurtosis**0.25 if kurtosis >= 1 else math.inf,
    )


def _trusted(moment: Callable[[], Any]) -> float:
    """NaN where SciPy warns, since its quadrature returns a number for a divergent integral too."""
    with warnings.catch_warnings(record=True) as complaints, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        value = float(moment())
    return math.nan if complaints else value


def _inside(quantile: Callable[[Floats], Floats], end: float) -> Callable[[Floats], Floats]:
    """Some of SciPy's quantile functions go wrong for a whole array if it holds a 0."""

    def call(levels: Floats) -> Floats:
        values = np.full(len(levels), end)
        values[levels > 0] = quantile(levels[levels > 0])
        return values

    return call


def _quiet(function: Callable[[Floats], Any]) -> Callable[[Floats], Floats]:
    def call(values: Floats) -> Floats:
        if not len(values):
            return values
        with np.errstate(all="ignore"):
            return np.asarray(function(values), dtype=float)

    return call


def _key(dist: Any) -> object:
    from scipy import stats

    if not hasattr(dist, "dist"):
        return None
    family: Any = dist.dist
    if type(getattr(stats, family.name, None)) is not type(family):
        return None
    named = sorted((name, float(value)) for name, value in dist.kwds.items())
    return str(dist.dist.name), tuple(map(float, dist.args)), tuple(named)
