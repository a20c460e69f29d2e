"""The families by their mean, with the standard deviation or the coefficient of variation (cv).

Where these only shift and scale a law, the quantile is linear in each, and so extreme at the
corners of their box. Where they set its shape it is not. The range of shapes is then cut into
slices, each inside a box of the family's own parameters, whose corners surround every member.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import special

from denv.errors import InputError
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import families, law_tails, laws
from denv.marginals.continuous import Law
from denv.marginals.families import Cover, Family, near, with_kurtosis
from denv.marginals.levels import Levels
from denv.marginals.tails import Tails

_of = Ranges.of
_FEWEST_SLICES, _MOST_SLICES = 8, 48  # each costs two to four quantile functions
_SLICE_WIDTH = 0.01  # relative; a gamma's quantiles lose about twice this share
_WEIBULL_CVS = Interval(1e-6, 1e6)  # past these, its quantiles leave the floats


def _by_cv(family: Family, **changes: Any) -> Family:
    """From the family by mean and sd."""
    own: dict[str, Any] = {"parameters": ("mean", "cv"), "positive": ("mean", "cv")}
    own["shapes"] = ("cv",) if family.shapes else ()
    return replace(
        family,
        member=lambda mean, cv: family.member(mean, mean * cv),
        moments=lambda mean, cv: family.moments(mean, mean * cv),
        **(own | changes),
    )


def _shifted(name: str, law: Law, centre: float, spread: float, kurtosis: float) -> Family:
    """From a standard law, with its mean and sd, and a limit on its kurtosis."""

    def member(mean: float, sd: float) -> tuple[Law, Ranges, Ranges]:
        scale = _of(sd) / near(spread)
        return law, _of(mean) - scale * near(centre), scale

    def moments(mean: Ranges, sd: Ranges) -> tuple[Ranges, Ranges, Ranges]:
        return with_kurtosis(mean, sd**2, _of(kurtosis))

    return Family(name, ("mean", "sd"), member, moments, positive=("sd",))


def _slices(lo: float, hi: float) -> Iterator[tuple[float, float]]:
    count = int(np.clip(math.log(hi / lo) / _SLICE_WIDTH, _FEWEST_SLICES, _MOST_SLICES))
    return pairwise(np.geomspace(lo, hi, count + 1) if lo < hi else (lo, hi))


def _scaled(own: Family, shape_of: Callable[[float], float]) -> tuple[Family, Family]:
    """By sd and by cv, for a family of a scale and a shape that falls as the cv rises."""

    def ordered(shape: Any, scale: Any) -> tuple[Any, Any]:
        return (shape, scale) if own.parameters[0] == "shape" else (scale, shape)

    def scales(mean: Ranges, shape: Ranges) -> Ranges:
        return mean / own.moments(*ordered(shape, _of(1)))[0]

    def member(mean: float, sd: float) -> Any:
        shape = shape_of(sd / mean)
        return own.member(*ordered(shape, float(scales(_of(mean), _of(shape)).middle)))

    def moments(mean: Ranges, sd: Ranges) -> tuple[Ranges, Ranges, Ranges]:
        cv = (sd / mean).interval()
        shapes = _of(shape_of(cv.hi), shape_of(cv.lo))
        return mean, sd**2, own.moments(*ordered(shapes, scales(mean, shapes)))[2]

    def cover(mean: Interval, cv: Interval, sd: Interval | None = None) -> Cover:
        members: list[tuple[float, ...]] = []
        for low, high in _slices(*cv):
            means = _of(*mean).narrowed(_of(*sd) / _of(low, high)) if sd else _of(*mean)
            shapes = shape_of(high), shape_of(low)
            ends = sorted(map(float, (means.lo, means.hi)))
            box = ordered(shapes, scales(_of(*ends), _of(*sorted(shapes))).interval())
            # A gamma rises with both its parameters, so two corners are enough.
            members += zip(*box, strict=True) if own is families.GAMMA else product(*box)
        return own, members

    names = ("mean", "sd")
    by_sd = Family(own.name, names, member, moments, positive=names, shapes=names)
    return (
        replace(by_sd, cover=lambda m, sd: cover(m, (_of(*sd) / _of(*m)).interval(), sd)),
        _by_cv(by_sd, cover=cover),
    )


def _weibull_shape(cv: float) -> float:
    """With x = 1 / shape, 1 + cv^2 = Gamma(1 + 2x) / Gamma(1 + x)^2."""
    from scipy.optimize import brentq

    if cv not in _WEIBULL_CVS:
        raise InputError(f"sd / mean must lie in {_WEIBULL_CVS}, but reaches {cv:g}")
    orders = np.arange(2, 30)
    series = special.zeta(orders) * (2.0**orders - 2) / orders

    def excess(x: float) -> float:
        # For small x the two logarithms cancel, but their series does not.
        own = (
            series @ (-x) ** orders if x < 0.1 else math.lgamma(1 + 2 * x) - 2 * math.lgamma(1 + x)
        )
        return float(own) - math.log1p(cv * cv)

    return 1 / float(brentq(excess, 1e-7, 30, xtol=1e-30, rtol=1e-15))


def _lognormal_extremes(levels: Levels, mean: Interval, cv: Interval) -> Ranges:
    """log q = log(mean) - s^2/2 + s z is concave in s, the sd of the logarithm, and peaks at z."""
    z = np.clip(laws.NORMAL.quantiles(levels).middle, -40, 40)
    s = np.clip(z, _sigma(cv.lo), _sigma(cv.hi))
    return _of(mean.hi * np.exp(s * z - s * s / 2) * (1 + 1e-13))


def _lognormal_tails(mean: Interval, cv: Interval) -> Tails:
    medians = Interval(mean.lo / math.hypot(1, cv.hi), mean.hi)
    return law_tails.lognormal(_sigma(cv.hi)).placed(Interval(0, 0), medians)


def _sigma(cv: float) -> float:
    return math.sqrt(math.log1p(cv * cv))


def _gsd_domain(median: Interval, gsd: Interval) -> list[Interval]:
    if gsd.lo <= 1:
        raise InputError(f"gsd is a factor, and must be above 1, but reaches {gsd.lo:g}")
    return [median, gsd]


def _beta(size: Callable[[Ranges, Ranges], Ranges], spread: str) -> dict[str, Any]:
    """The fields of a beta family. `size` gives a + b from the mean and the sd or the cv."""

    def sizes(mean: Interval, other: Interval) -> Interval:
        return size(_of(*mean), _of(*other)).interval()

    def domain(mean: Interval, other: Interval) -> list[Interval]:
        if mean.hi >= 1 or sizes(mean, other).lo <= 0:
            raise InputError(
                "it lies in [0, 1], so it needs mean < 1 and sd ** 2 < mean * (1 - mean); "
                f"lower the mean or the {spread}, or scale the variable"
            )
        return [mean, other]

    def cover(mean: Interval, other: Interval) -> Cover:
        """It rises with a = mean * size, and falls with b = (1 - mean) * size."""
        members: list[tuple[float, ...]] = []
        for low, high in _slices(*sizes(mean, other)):
            members += [
                (mean.lo * low, (1 - mean.lo) * high),
                (mean.hi * high, (1 - mean.hi) * low),
            ]
        return families.BETA, members

    return {"domain": domain, "cover": cover}


def _size_by_sd(mean: Ranges, sd: Ranges) -> Ranges:
    product_ = (_of(0.25) - (mean - _of(0.5)) ** 2).narrowed(mean * (_of(1) - mean))
    return product_ / sd**2 - _of(1)


def _beta_member(mean: float, sd: float) -> Any:
    size = mean * (1 - mean) / sd**2 - 1
    return families.BETA.member(mean * size, (1 - mean) * size)


NORMAL_BY_CV = _by_cv(families.NORMAL)
UNIFORM_BY_SD = _shifted("uniform", laws.UNIFORM, 0.5, 12**-0.5, 2)
UNIFORM_BY_CV = _by_cv(UNIFORM_BY_SD)
GUMBEL_BY_SD = _shifted("gumbel", laws.GUMBEL, np.euler_gamma, math.pi / math.sqrt(6), 6)
GUMBEL_BY_CV = _by_cv(GUMBEL_BY_SD)
GAMMA_BY_SD, GAMMA_BY_CV = _scaled(families.GAMMA, lambda cv: cv**-2)
WEIBULL_BY_SD, WEIBULL_BY_CV = _scaled(families.WEIBULL, _weibull_shape)
PARETO_BY_SD, PARETO_BY_CV = _scaled(families.PARETO, lambda cv: 1 + math.hypot(1, 1 / cv))
LOGNORMAL_BY_CV = _by_cv(
    families.LOGNORMAL_BY_MOMENTS, interior=_lognormal_extremes, tails=_lognormal_tails
)
LOGNORMAL_BY_MEDIAN = Family(
    "lognormal",
    ("median", "gsd"),
    lambda median, gsd: (laws.lognormal(math.log(gsd)), _of(0), _of(median)),
    lambda median, gsd: families.LOGNORMAL.moments(functions.log(median), functions.log(gsd)),
    positive=("median",),
    shapes=("gsd",),
    domain=_gsd_domain,
)
BETA_BY_SD = Family(
    "beta",
    ("mean", "sd"),
    _beta_member,
    lambda mean, sd: (mean, sd**2, _of(1)),
    positive=("mean", "sd"),
    shapes=("mean", "sd"),
    **_beta(_size_by_sd, "sd"),
)
BETA_BY_CV = _by_cv(
    BETA_BY_SD,
    shapes=("mean", "cv"),
    **_beta(lambda mean, cv: (_of(1) / mean - _of(1)) / cv**2 - _of(1), "cv"),
)
