"""The standard member of each family, from scipy.special (which imports far faster than stats)."""

import numpy as np
from scipy import special

from denv.intervals.rounding import EPS, Floats
from denv.marginals import law_tails
from denv.marginals.continuous import Law
from denv.marginals.incomplete import beta_quantile, gamma_above, gamma_below, gamma_quantile

UNIFORM = Law(
    lambda p: p,
    lambda q: 1 - q,
    lambda x: x,
    lambda x: 1 - x,
    lambda x: np.where((x >= 0) & (x <= 1), 1.0, 0.0),
    exact=True,
    densest=1,
)
NORMAL = Law(
    special.ndtri,
    lambda q: -special.ndtri(q),
    special.ndtr,
    lambda x: special.ndtr(-x),
    lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    tails=lambda: law_tails.NORMAL,
    densest=0.4,
)
CAUCHY = Law(
    lambda p: -1 / np.tan(np.pi * p),
    lambda q: 1 / np.tan(np.pi * q),
    lambda x: np.arctan2(1, -x) / np.pi,
    lambda x: np.arctan2(1, x) / np.pi,
    lambda x: 1 / (np.pi * (1 + x * x)),
    tails=lambda: law_tails.CAUCHY,
    densest=0.32,
)
GUMBEL = Law(
    lambda p: -np.log(-np.log(p)),
    lambda q: -np.log(-np.log1p(-q)),
    lambda x: np.exp(-np.exp(-x)),
    lambda x: -np.expm1(-np.exp(-x)),
    lambda x: np.exp(-x - np.exp(-x)),
    tails=lambda: law_tails.GUMBEL,
    densest=0.37,
)


def triangular(peak: float, rest: float) -> Law:
    """`rest` is 1 - peak, with its own digits. Nothing small is found as a difference from 1."""

    def quantile(p: Floats) -> Floats:
        past = (p + peak * (1 - p)) / (1 + np.sqrt((1 - p) * rest))
        return np.where(p <= peak, np.sqrt(p * peak), past)

    def cdf(x: Floats) -> Floats:
        x = np.clip(x, 0, 1)
        rising = np.where(x > 0, x * x / np.float64(peak), 0)
        return np.where(x <= peak, rising, (x - peak + x * (1 - x)) / np.float64(rest))

    def survival(x: Floats) -> Floats:
        x = np.clip(x, 0, 1)
        falling = np.where(x < 1, (1 - x) ** 2 / np.float64(rest), 0)
        return np.where(x >= peak, falling, (peak - x + x * (1 - x)) / np.float64(peak))

    return Law(
        quantile,
        lambda q: np.where(q <= rest, 1 - np.sqrt(q * rest), np.sqrt((1 - q) * peak)),
        cdf,
        survival,
        lambda x: 2 * np.maximum(np.fmin(x / peak, (1 - x) / rest), 0),
        tails=lambda: law_tails.triangular(peak),
        densest=2,
        blur=2 * EPS,
    )


def lognormal(sigma: float) -> Law:
    return Law(
        lambda p: np.exp(sigma * special.ndtri(p)),
        lambda q: np.exp(-sigma * special.ndtri(q)),
        lambda x: special.ndtr(np.log(np.maximum(x, 0)) / sigma),
        lambda x: special.ndtr(-np.log(np.maximum(x, 0)) / sigma),
        lambda x: np.where(x > 0, NORMAL.density(np.log(x) / sigma) / (sigma * x), 0),
        tails=lambda: law_tails.lognormal(sigma),
    )


def weibull(shape: float) -> Law:
    return Law(
        lambda p: (-np.log1p(-p)) ** (1 / shape),
        lambda q: (-np.log(q)) ** (1 / shape),
        lambda x: -np.expm1(-(np.maximum(x, 0) ** shape)),
        lambda x: np.exp(-(np.maximum(x, 0) ** shape)),
        lambda x: np.where(x > 0, shape * x ** (shape - 1) * np.exp(-(x**shape)), 0),
        tails=lambda: law_tails.weibull(shape),
    )


def pareto(shape: float) -> Law:
    return Law(
        lambda p: np.exp(-np.log1p(-p) / shape),
        lambda q: q ** (-1 / shape),
        lambda x: -np.expm1(-shape * np.log(np.maximum(x, 1))),
        lambda x: np.maximum(x, 1) ** -shape,
        lambda x: np.where(x >= 1, shape * x ** (-shape - 1), 0),
        tails=lambda: law_tails.pareto(shape),
        densest=shape,
    )


def loguniform(span: float) -> Law:
    """From 1 to exp(span)."""

    def cdf(x: Floats) -> Floats:
        return np.minimum(np.log(np.maximum(x, 1)) / span, 1)

    return Law(
        lambda p: np.exp(p * span),
        # The very end is put too far out, for the family to cut back to the exact one.
        lambda q: np.exp((1 - q) * span) * np.where(q > 0, 1, 1 + 1e-12),
        cdf,
        lambda x: 1 - cdf(x),
        lambda x: np.where((x >= 1) & (np.log(x) <= span), 1 / (span * x), 0),
        depth=1e-16,
        blur=2 * EPS * (1 + span),
    )


def gamma(shape: float) -> Law:
    return Law(
        lambda p: gamma_quantile(shape, p),
        lambda q: gamma_quantile(shape, q, upper=True),
        lambda x: gamma_below(shape, x),
        lambda x: gamma_above(shape, x),
        lambda x: np.where(x > 0, np.exp((shape - 1) * np.log(x) - x - special.gammaln(shape)), 0),
        tails=lambda: law_tails.gamma(shape),
        work=0.75,
    )


def beta(a: float, b: float) -> Law:
    def density(x: Floats) -> Floats:
        log = (a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - special.betaln(a, b)
        return np.where((x > 0) & (x < 1), np.exp(log), 0)

    return Law(
        lambda p: beta_quantile(a, b, p),
        lambda q: beta_quantile(a, b, q, upper=True),
        lambda x: special.betainc(a, b, np.clip(x, 0, 1)),
        lambda x: special.betaincc(a, b, np.clip(x, 0, 1)),
        density,
        depth=1e-16,
        tails=lambda: law_tails.beta(a, b),
        work=1.5,
    )
