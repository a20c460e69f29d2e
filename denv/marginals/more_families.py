"""PERT, Pareto, loguniform and the counts.

Each quantile is monotone in each parameter, as in families.py, but for PERT's in its ends.
"""

from __future__ import annotations

import math
from itertools import pairwise, product

import numpy as np
from scipy import special

from denv.errors import InputError
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals import law_tails, laws
from denv.marginals.base import Marginal
from denv.marginals.continuous import Law
from denv.marginals.families import Cover, Family, with_kurtosis
from denv.marginals.scipy_laws import frozen, scipy_marginal

_of = Ranges.of
_ZERO, _ONE, _TWO, _FOUR = _of(0), _of(1), _of(2), _of(4)
_PERT_SLICES = 36  # of its two ends together; each costs two beta quantile functions
_LEAST_MARGIN = 1e-12  # a moment that is infinite is given as at least about one over this


def _pert(a: float, m: float, b: float) -> tuple[Law, Ranges, Ranges]:
    peak = (m - a) / (b - a)
    return laws.beta(1 + 4 * peak, 5 - 4 * peak), _of(a), _of(b) - _of(a)


def _pert_moments(a: Ranges, m: Ranges, b: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    variance = abs((_FOUR * (m - a) + (b - a)) * (_FOUR * (b - m) + (b - a))) / _of(252)
    return with_kurtosis((a + _FOUR * m + b) / _of(6), variance, _of(5))


def _pert_cover(least: Interval, mode: Interval, most: Interval) -> Cover:
    """A quantile rises with each end while the peak keeps its share of the way between them.

    It rises with that share too, which falls as either end rises.
    """
    count = round(_PERT_SLICES ** (1 / max((least.width > 0) + (most.width > 0), 1)))
    slices = (pairwise(np.linspace(a, b, count + 1 if a < b else 2)) for a, b in (least, most))
    members: list[tuple[float, ...]] = []
    for (a0, a1), (b0, b1) in product(*slices):
        low = (mode.lo - a1) / (b1 - a1) if a1 < mode.lo else 0.0
        high = (mode.hi - a0) / (b0 - a0) if mode.hi < b0 else 1.0
        for a, peak, b in ((a0, low, max(a0, b0)), (min(a1, b1), high, b1)):
            members.append((a, min(max(a + peak * (b - a), a), b), b))
    return PERT, members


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


def _poisson(mean: float) -> Marginal:
    member = scipy_marginal(frozen("poisson", (mean,), {}))
    member.find_tails = lambda: law_tails.poisson(mean)
    return member


def _poisson_domain(mean: Interval) -> list[Interval]:
    if mean.lo < 0:
        raise InputError(f"mean cannot be negative, but reaches {mean.lo:g}")
    return [mean]


def _binomial_domain(n: Interval, p: Interval) -> list[Interval]:
    """A range of trials stands for the whole numbers in it."""
    if n.lo < 0 or math.ceil(n.lo) > n.hi:
        raise InputError(f"n must be a whole number of at least 0, not {n if n.width else n.lo}")
    if p not in Interval(0, 1):
        raise InputError(f"p must lie between 0 and 1, not {p if p.width else p.lo}")
    return [Interval(math.ceil(n.lo), math.floor(n.hi)), p]


def _count_moments(mean: Ranges, variance: Ranges) -> tuple[Ranges, Ranges, Ranges]:
    """Of a sum of independent events, whose fourth central moment is at most v + 3 v^2."""
    fourth = abs(variance) + _of(3) * variance**2
    return mean, variance, functions.sqrt(functions.sqrt(fourth))


PERT: Family = Family(
    "pert",
    ("min", "mode", "max"),
    _pert,
    _pert_moments,
    shapes=("min", "mode", "max"),
    ascending=True,
    cover=_pert_cover,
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
    ascending=True,
)
POISSON = Family(
    "poisson",
    ("mean",),
    _poisson,
    lambda mean: _count_moments(mean, mean),
    discrete=True,
    domain=_poisson_domain,
)
BINOMIAL = Family(
    "binomial",
    ("n", "p"),
    lambda n, p: scipy_marginal(frozen("binom", (round(n), p), {})),
    lambda n, p: _count_moments(
        n * p, n * (_of(0.25) - (p - _of(0.5)) ** 2).narrowed(p * (_ONE - p))
    ),
    discrete=True,
    domain=_binomial_domain,
)
