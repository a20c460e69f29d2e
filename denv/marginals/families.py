"""The named families as data: parameter domains, the member for given parameters, and moments.

At a fixed level, each family's quantile is monotone in each parameter, so over a box of
parameters it is extreme at the corners:

- uniform and triangular: raising any of min, mode and max moves mass to the right;
- normal, exponential, Cauchy, Gumbel: the quantile is linear in location and scale, and so is its
  logarithm for the lognormal by mu and sigma;
- Weibull and Pareto: its logarithm is linear in log(scale) and 1/shape;
- loguniform: its logarithm is linear in log(min) and log(max);
- gamma and beta: the likelihood ratio is monotone in each shape.

The lognormal by mean and sd is the exception; see `lognormal_extremes`. PERT is in pert.py, and
the counts are in counts.py.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, pad
from denv.intervals.scalar import Interval
from denv.marginals import law_tails, laws
from denv.marginals.base import Marginal
from denv.marginals.continuous import Law
from denv.marginals.levels import Levels
from denv.marginals.tails import Tails

_of = Ranges.of
_ZERO, _ONE, _TWO, _FOUR = _of(0), _of(1), _of(2), _of(4)
_LEAST_MARGIN = 1e-12  # a moment that is infinite is given as at least about one over this
_GAMMA_IS_LEAST_AT = 1.4616321449683623  # over the positive numbers


@dataclass(frozen=True)
class Family:
    """A named family: how to build its members and moments, and what its parameters may be."""

    name: str
    parameters: tuple[str, ...]
    # The law, its shift and its scale; or the whole marginal, if the family is `discrete`.
    member: Callable[..., tuple[Law, Ranges, Ranges] | Marginal]
    moments: Callable[..., tuple[Ranges, Ranges, Ranges]]  # mean, variance and `fourth`
    positive: tuple[str, ...] = ()
    shapes: tuple[str, ...] = ()  # parameters that change more than location and scale
    ascending: int = 0  # so many first parameters must rise, from its least value to its greatest
    interior: Callable[..., Ranges] | None = None  # extremes that lie off the corners
    tails: Callable[..., Tails] | None = None  # over a box of parameters, if it has `interior`
    cover: Callable[..., Cover] | None = None  # in place of the corners, if they are not extreme
    domain: Callable[..., list[Interval]] | None = None  # checks the parameters, and may trim them
    discrete: bool = False


# A family, and some members between whose quantiles lie all those of a box of parameters.
Cover = tuple[Family, list[tuple[float, ...]]]


def near(value: float) -> Ranges:
    return Ranges(pad(np.array(value), DOWN), pad(np.array(value), UP))


def with_kurtosis(mean: Ranges, variance: Ranges, most: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    return mean, variance, functions.sqrt(variance * functions.sqrt(most))


def _gamma_function(x: Ranges) -> Ranges:
    least = special.gamma(np.clip(_GAMMA_IS_LEAST_AT, x.lo, x.hi))
    most = np.maximum(special.gamma(x.lo), special.gamma(x.hi))
    return Ranges(np.minimum(least * (1 - 1e-14), 1e308), most * (1 + 1e-14))


def _triangular(a: float, m: float, b: float) -> tuple[Law, Ranges, Ranges]:
    shares = ((m - a) / (b - a), (b - m) / (b - a)) if b > a else (0.5, 0.5)
    return laws.triangular(*shares), _of(a), _of(b) - _of(a)


def _triangular_moments(a: Ranges, m: Ranges, b: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    variance = ((b - a) ** 2 + (m - a) ** 2 + (b - m) ** 2) / _of(36)
    return with_kurtosis((a + m + b) / _of(3), variance, _of(3))


def _beta_moments(a: Ranges, b: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    mean = _ONE / (_ONE + b / a)
    return mean, mean / (_ONE + a / b) / (a + b + _ONE), _ONE


def _weibull_moments(scale: Ranges, shape: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    first, second, fourth = (_gamma_function(_ONE + _of(k) / shape) for k in (1, 2, 4))
    root = functions.sqrt(functions.sqrt(fourth))
    return scale * first, scale**2 * (second - first**2), _TWO * scale * root


def _pareto_moments(shape: Ranges, scale: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    def past(order: int) -> Ranges:
        """1 / (shape - order), which is infinite where the moment of that order is."""
        margin = shape - _of(order)
        found = _ONE / Ranges(*(np.maximum(end, _LEAST_MARGIN) for end in (margin.lo, margin.hi)))
        return Ranges(found.lo, np.where(margin.lo < _LEAST_MARGIN, np.inf, found.hi))

    variance = scale**2 * (_ONE + _TWO * past(2)) * past(1) ** 2
    root = functions.sqrt(functions.sqrt(_ONE + _FOUR * past(4)))
    return scale * (_ONE + past(1)), variance, _TWO * scale * root


def _loguniform_moments(a: Ranges, b: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    def mean_of(a: Floats, b: Floats) -> Floats:
        return np.maximum(a, b) * special.exprel(-np.abs(np.log(b / a)))

    mean = Ranges(mean_of(a.lo, b.lo) * (1 - 1e-14), mean_of(a.hi, b.hi) * (1 + 1e-14))
    return mean, mean * ((a + b) / _TWO - mean), abs(b - a)


def _lognormal_moments(mu: Ranges, sigma: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    mean, ratio = functions.exp(mu + sigma**2 / _TWO), functions.exp(sigma**2)
    return with_kurtosis(mean, mean**2 * (ratio - _ONE), _of(6) * ratio**4)


def _lognormal_by_moments(mean: float, sd: float) -> tuple[Law, Ranges, Ranges]:
    square = math.log1p((sd / mean) ** 2)
    return laws.lognormal(math.sqrt(square)), _ZERO, near(mean * math.exp(-square / 2))


def lognormal_extremes(levels: Levels, mean: Interval, sd: Interval) -> Ranges:
    """The extreme quantiles along the edges of a box of means and standard deviations.

    Scaling both scales the quantile, so no extreme lies inside the box. With s the sd of the
    logarithm and z the normal score, log q = log(mean) - s^2/2 + s z. On an edge of fixed mean it
    is stationary at s = z. On an edge of fixed sd it is stationary where
    s + s / (1 - exp(-s^2)) = z; that function is convex, so there are at most two such points.
    """
    z = np.clip(laws.NORMAL.quantiles(levels).middle, -40, 40)
    roots = [_root(z, far) for far in (1e-3, 50.0)]
    means = [
        np.clip(edge / np.sqrt(np.expm1(np.minimum(s * s, 700))), *mean)
        for edge in sd
        for s in roots
    ]
    members = list(zip(means, np.repeat(tuple(sd), 2), strict=True))
    ratio = np.sqrt(np.expm1(np.clip(z, 0, 25) ** 2))
    members += [(np.full(len(z), edge), np.clip(edge * ratio, *sd)) for edge in mean]
    squares = [(m, np.log1p((s / m) ** 2)) for m, s in members]
    values = [m * np.exp(np.sqrt(square) * z - square / 2) for m, square in squares]
    return Ranges(np.min(values, axis=0) * (1 - 1e-13), np.max(values, axis=0) * (1 + 1e-13))


def _lognormal_tails(mean: Interval, sd: Interval) -> Tails:
    """No member spreads more than the widest, nor has a median outside these."""
    square = math.log1p((sd.hi / mean.lo) ** 2)
    medians = Interval(mean.lo * math.exp(-square / 2), mean.hi)
    return law_tails.lognormal(math.sqrt(square)).placed(Interval(0, 0), medians)


def _root(z: Floats, far: float) -> Floats:
    def slope(s: Floats) -> Floats:
        return s - s / np.expm1(-s * s)

    trials = np.linspace(0.5, 1, 5001)
    inner, outer = np.full(len(z), trials[np.argmin(slope(trials))]), np.full(len(z), far)
    for _ in range(60):
        middle = (inner + outer) / 2
        past = slope(middle) > z
        inner, outer = np.where(past, inner, middle), np.where(past, middle, outer)
    return inner


UNIFORM = Family(
    "uniform",
    ("min", "max"),
    lambda a, b: (laws.UNIFORM, _of(a), _of(b) - _of(a)),
    lambda a, b: with_kurtosis((a + b) / _TWO, (b - a) ** 2 / _of(12), _TWO),
    ascending=2,
)
TRIANGULAR = Family(
    "triangular",
    ("min", "mode", "max"),
    _triangular,
    _triangular_moments,
    shapes=("min", "mode", "max"),
    ascending=3,
)
NORMAL = Family(
    "normal",
    ("mean", "sd"),
    lambda mean, sd: (laws.NORMAL, _of(mean), _of(sd)),
    lambda mean, sd: with_kurtosis(mean, sd**2, _of(3)),
    positive=("sd",),
)
EXPONENTIAL = Family(
    "exponential",
    ("mean",),
    lambda mean: (laws.weibull(1), _ZERO, _of(mean)),
    lambda mean: with_kurtosis(mean, mean**2, _of(9)),
    positive=("mean",),
)
CAUCHY = Family(
    "cauchy",
    ("loc", "scale"),
    lambda loc, scale: (laws.CAUCHY, _of(loc), _of(scale)),
    lambda loc, scale: (_of(DOWN, UP), _of(0, UP), _of(0, UP)),
    positive=("scale",),
)
GUMBEL = Family(
    "gumbel",
    ("loc", "scale"),
    lambda loc, scale: (laws.GUMBEL, _of(loc), _of(scale)),
    lambda loc, scale: with_kurtosis(
        loc + scale * near(np.euler_gamma), scale**2 * near(np.pi**2 / 6), _of(6)
    ),
    positive=("scale",),
)
BETA = Family(
    "beta",
    ("a", "b"),
    lambda a, b: (laws.beta(a, b), _ZERO, _ONE),
    _beta_moments,
    positive=("a", "b"),
    shapes=("a", "b"),
)
WEIBULL = Family(
    "weibull",
    ("scale", "shape"),
    lambda scale, shape: (laws.weibull(shape), _ZERO, _of(scale)),
    _weibull_moments,
    positive=("scale", "shape"),
    shapes=("shape",),
)
GAMMA = Family(
    "gamma",
    ("shape", "scale"),
    lambda shape, scale: (laws.gamma(shape), _ZERO, _of(scale)),
    lambda k, scale: with_kurtosis(k * scale, k * scale**2, _of(3) + _of(6) / k),
    positive=("shape", "scale"),
    shapes=("shape",),
)
LOGNORMAL = Family(
    "lognormal",
    ("mu", "sigma"),
    lambda mu, sigma: (laws.lognormal(sigma), _ZERO, functions.exp(_of(mu))),
    _lognormal_moments,
    positive=("sigma",),
    shapes=("sigma",),
)
LOGNORMAL_BY_MOMENTS = Family(
    "lognormal",
    ("mean", "sd"),
    _lognormal_by_moments,
    lambda mean, sd: with_kurtosis(mean, sd**2, _of(6) * (_ONE + (sd / mean) ** 2) ** 4),
    positive=("mean", "sd"),
    shapes=("mean", "sd"),
    interior=lognormal_extremes,
    tails=_lognormal_tails,
)
PARETO = Family(
    "pareto",
    ("shape", "scale"),
    lambda shape, scale: (laws.pareto(shape), _ZERO, _of(scale)),
    _pareto_moments,
    positive=("shape", "scale"),
    shapes=("shape",),
)
LOGUNIFORM = Family(
    "loguniform",
    ("min", "max"),
    lambda a, b: (laws.loguniform(math.log(b / a)), _ZERO, _of(a)),
    _loguniform_moments,
    positive=("min", "max"),
    shapes=("min", "max"),
    ascending=2,
)
