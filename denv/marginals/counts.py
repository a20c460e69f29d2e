"""The families of counts, Poisson and binomial. Their quantiles rise with each parameter."""

from __future__ import annotations

import math

from denv.errors import InputError
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import law_tails
from denv.marginals.base import Marginal
from denv.marginals.families import Family
from denv.marginals.scipy_laws import frozen, scipy_marginal

_of = Ranges.of
_ONE = _of(1)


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
