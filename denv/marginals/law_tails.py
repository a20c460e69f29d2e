"""The tails of the standard laws, each from a closed-form bound on its survival function."""

import math
from collections.abc import Callable

from scipy import special

from denv.marginals.tails import DEPTH, NOTHING, ODDS, UNLIMITED, Growth, Tails, odds_to

_SCORE = (DEPTH * 2) ** 0.5  # P(Z > z) <= exp(-z^2 / 2)

NORMAL = Tails(_SCORE, _SCORE)
CAUCHY = Tails(ODDS * (1 / math.pi), ODDS * (1 / math.pi))
GUMBEL = Tails(DEPTH, DEPTH**0.5)  # its lower quantile is -log(t)


def lognormal(sigma: float) -> Tails:
    reach = (_SCORE * sigma).exp()
    return Tails(reach, NOTHING, reach)


def weibull(shape: float) -> Tails:
    """Near zero, P(X < x) <= x^shape."""
    return Tails(DEPTH ** (1 / shape), NOTHING, odds_to(1 / shape))


def gamma(shape: float) -> Tails:
    """Above, by Bernstein's inequality. Near zero, P(X < x) <= x^shape / Gamma(shape + 1)."""
    up = Growth.of(shape) + _SCORE * math.sqrt(shape) + DEPTH
    return Tails(up, NOTHING, odds_to(1 / shape, math.exp(-math.lgamma(shape + 1) / shape)))


def poisson(mean: float) -> Tails:
    """By Bernstein's inequality."""
    return Tails(Growth.of(mean) + _SCORE * math.sqrt(mean) + DEPTH * (1 / 3), NOTHING)


def beta(a: float, b: float) -> Tails:
    """Below a half, P(X < x) <= 2 x^a / (a B(a, b))."""
    log_factor = (math.log(2 / a) - special.betaln(a, b)) / a
    inverse = odds_to(1 / a, math.exp(log_factor)) if log_factor < 700 else UNLIMITED
    return Tails(Growth.of(1.0), NOTHING, inverse.greater(Growth.of(2.0)))


def triangular(peak: float) -> Tails:
    """P(X < x) <= x^2 / peak."""
    return Tails(Growth.of(1.0), NOTHING, odds_to(1 / 2, peak**-0.5) if peak else UNLIMITED)


def pareto(shape: float) -> Tails:
    """Of any positive law with P(X > x) <= x^-shape."""
    return Tails(odds_to(1 / shape), NOTHING)


def student(df: float) -> Tails:
    """The density is at most c (x^2 / df)^(-(df + 1) / 2), which integrates to a power."""
    log_factor = (df / 2 - 1) * math.log(df) - special.betaln(df / 2, 0.5)
    reach = odds_to(1 / df, math.exp(log_factor / df)) if math.isfinite(df) else _SCORE
    return Tails(reach, reach)


def _reciprocal(tails: Tails) -> Tails:
    return Tails(tails.inverse, NOTHING, tails.up)


def _generalised_pareto(c: float) -> Tails:
    return Tails(odds_to(c, 1 / c) if c > 0 else DEPTH, NOTHING)


# By SciPy's names for the families, from their shapes. Any other is held by its moments.
OF_SCIPY: dict[str, Callable[..., Tails]] = {
    "beta": beta,
    "burr12": lambda c, d: pareto(c * d),
    "cauchy": lambda: CAUCHY,
    "chi2": lambda df: Tails(gamma(df / 2).up * 2, NOTHING, gamma(df / 2).inverse * 0.5),
    "expon": lambda: weibull(1),
    "fisk": lambda c: Tails(odds_to(1 / c), NOTHING, odds_to(1 / c)),
    "gamma": gamma,
    "genextreme": lambda c: Tails(_generalised_pareto(-c).up, GUMBEL.down if c <= 0 else UNLIMITED),
    "genpareto": _generalised_pareto,
    "gumbel_r": lambda: GUMBEL,
    "invgamma": lambda a: _reciprocal(gamma(a)),
    "invweibull": lambda c: _reciprocal(weibull(c)),
    "laplace": lambda: Tails(DEPTH, DEPTH),
    "logistic": lambda: Tails(DEPTH, DEPTH),
    "lognorm": lognormal,
    "lomax": pareto,
    "norm": lambda: NORMAL,
    "pareto": pareto,
    "t": student,
    "weibull_min": weibull,
}
