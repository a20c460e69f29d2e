"""The families of two parameters, stated by two of their quantiles.

The cdfs of two members of one family cross at most once. So if one stated value is held and the
other is raised, every other quantile moves one way only, and so does each of the family's own
parameters. Over ranges of the two values, all of those are therefore extreme at the corners.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import product

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import families, laws
from denv.marginals.continuous import Law
from denv.marginals.families import Family
from denv.marginals.levels import Levels

Pair = tuple[float, float]
Fit = Callable[[Pair, Pair], Pair]  # from the two levels and the two values, the own parameters

_SHAPES = 1e-2, 1e9  # of a gamma or a beta; with less, its quantiles leave the floats
_MISS = 1e-9  # of a level, in log odds; a fit is refused if it is further off


def by_quantiles(kind: str, levels: Pair) -> Family:
    """The family whose two parameters are its quantiles at these rising levels."""
    own = FITS[kind][0]
    fit = partial(fitted, kind, levels)

    def moments(low: Ranges, high: Ranges) -> tuple[Ranges, Ranges, Ranges]:
        corners = np.array([fit(values) for values in product(low.interval(), high.interval())])
        return own.moments(*map(Ranges.of, corners.min(axis=0), corners.max(axis=0)))

    def domain(low: Interval, high: Interval) -> list[Interval]:
        if low.hi >= high.lo:
            raise InputError(
                f"quantiles must rise with their levels, but the one at {levels[0]:g} reaches "
                f"{low.hi:g} and the one at {levels[1]:g} may be {high.lo:g}"
            )
        if low.lo <= (span := FITS[kind][2]).lo or high.hi >= span.hi:
            raise InputError(f"its quantiles must lie strictly between {span.lo:g} and {span.hi:g}")
        return [low, high]

    names = tuple(f"the quantile at {level:g}" for level in levels)
    shapes = names if own.shapes else ()
    return Family(
        kind, names, lambda *values: own.member(*fit(values)), moments, shapes=shapes, domain=domain
    )


@lru_cache(maxsize=256)  # a beta's fit takes hundreds of evaluations, and each corner is used often
def fitted(kind: str, levels: Pair, values: Pair) -> Pair:
    """The family's own parameters. Raises InputError if no member in floats has these quantiles."""
    own, fit, _ = FITS[kind]
    try:
        parameters = fit(levels, values)
        law, shift, scale = own.member(*parameters)  # type: ignore[misc]
        standard = (Ranges.of(np.array(values)) - shift) / scale
        before, after = (law.levels(end).log_odds for end in (standard.lo, standard.hi))
        wanted = Levels.of(levels).log_odds
        if np.all((before - _MISS <= wanted) & (wanted <= after + _MISS)):
            return parameters
    except (ValueError, ArithmeticError):
        pass
    raise InputError(
        f"no member with the quantiles {values[0]:g} and {values[1]:g} can be computed, since they "
        "are too close together or too far apart; try another family, or known(percentiles=...)"
    )


def _line(scores: Pair, values: Pair) -> Pair:
    """The shift and the scale that take the two scores to the two values."""
    scale = (values[1] - values[0]) / (scores[1] - scores[0])
    return values[0] - scale * scores[0], scale


def _scores(law: Law, levels: Pair) -> Pair:
    low, high = law.quantiles(Levels.of(levels)).middle
    return float(low), float(high)


def _logs(values: Pair) -> Pair:
    return math.log(values[0]), math.log(values[1])


def _shifted(law: Law) -> Fit:
    return lambda levels, values: _line(_scores(law, levels), values)


def _uniform(levels: Pair, values: Pair) -> Pair:
    least, width = _line(levels, values)
    return least, least + width


def _loguniform(levels: Pair, values: Pair) -> Pair:
    least, most = _uniform(levels, _logs(values))
    return math.exp(least), math.exp(most)


def _lognormal(levels: Pair, values: Pair) -> Pair:
    return _line(_scores(laws.NORMAL, levels), _logs(values))


def _weibull(levels: Pair, values: Pair) -> Pair:
    """It is scale * E^(1 / shape), for an exponential E."""
    log_scale, power = _line(_logs(_scores(laws.weibull(1), levels)), _logs(values))
    return math.exp(log_scale), 1 / power


def _pareto(levels: Pair, values: Pair) -> Pair:
    """It is scale * exp(E / shape)."""
    log_scale, power = _line(_scores(laws.weibull(1), levels), _logs(values))
    return 1 / power, math.exp(log_scale)


def _gamma(levels: Pair, values: Pair) -> Pair:
    """The ratio of two quantiles depends on the shape alone."""

    def excess(shape: float) -> float:
        low, high = _scores(laws.gamma(shape), levels)
        return low / high - values[0] / values[1]

    shape = _shape_where(excess)
    return shape, values[1] / _scores(laws.gamma(shape), levels)[1]


def _beta(levels: Pair, values: Pair) -> Pair:
    """For each a, one b meets the first quantile. Along that curve, one point meets the second."""

    def excess(a: float, b: float, at: int) -> float:
        return float(laws.beta(a, b).cdf(np.array(values[at]))) - levels[at]

    def matching(a: float) -> float:
        return _shape_where(lambda b: excess(a, b, 0), (1e-12, 1e18))

    a = _shape_where(lambda a: excess(a, matching(a), 1))
    return a, matching(a)


def _shape_where(excess: Callable[[float], float], span: Pair = _SHAPES) -> float:
    from scipy.optimize import brentq

    return math.exp(
        brentq(lambda log: excess(math.exp(log)), *_logs(span), xtol=1e-15, maxiter=300)
    )


_ANY, _POSITIVE = Interval(-math.inf, math.inf), Interval(0, math.inf)
# The family by its own parameters, how to find those, and the range of its values.
FITS: dict[str, tuple[Family, Fit, Interval]] = {
    "uniform": (families.UNIFORM, _uniform, _ANY),
    "normal": (families.NORMAL, _shifted(laws.NORMAL), _ANY),
    "cauchy": (families.CAUCHY, _shifted(laws.CAUCHY), _ANY),
    "gumbel": (families.GUMBEL, _shifted(laws.GUMBEL), _ANY),
    "lognormal": (families.LOGNORMAL, _lognormal, _POSITIVE),
    "loguniform": (families.LOGUNIFORM, _loguniform, _POSITIVE),
    "weibull": (families.WEIBULL, _weibull, _POSITIVE),
    "pareto": (families.PARETO, _pareto, _POSITIVE),
    "gamma": (families.GAMMA, _gamma, _POSITIVE),
    "beta": (families.BETA, _beta, Interval(0, 1)),
}
