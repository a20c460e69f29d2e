"""Variables from the named families and from SciPy.

A parameter is a number, a (lo, hi) pair, or a `possibility`, which makes it fuzzy. With a pair,
the variable stands for every member of the family whose parameters lie in their ranges.
"""

from typing import Any

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import families
from denv.marginals.base import Marginal
from denv.marginals.box import Fuzzy, Possibility
from denv.marginals.parametric import parametric
from denv.marginals.scipy_laws import frozen, scipy_marginal


def uniform(min: Any, max: Any, *, name: str | None = None) -> Variable:
    """Uniform between `min` and `max`."""
    return _family(families.UNIFORM, (min, max), name)


def triangular(min: Any, mode: Any, max: Any, *, name: str | None = None) -> Variable:
    """Triangular, with its peak at `mode`."""
    return _family(families.TRIANGULAR, (min, mode, max), name)


def normal(mean: Any, sd: Any, *, name: str | None = None) -> Variable:
    """Normal, by its mean and standard deviation."""
    return _family(families.NORMAL, (mean, sd), name)


def exponential(mean: Any, *, name: str | None = None) -> Variable:
    """Exponential, by its mean (not its rate)."""
    return _family(families.EXPONENTIAL, (mean,), name)


def cauchy(loc: Any, scale: Any, *, name: str | None = None) -> Variable:
    """Cauchy, with median `loc` and quartiles `loc ± scale`."""
    return _family(families.CAUCHY, (loc, scale), name)


def beta(a: Any, b: Any, *, name: str | None = None) -> Variable:
    """Beta on [0, 1], with mean a / (a + b)."""
    return _family(families.BETA, (a, b), name)


def lognormal(
    *, mean: Any = None, sd: Any = None, mu: Any = None, sigma: Any = None, name: str | None = None
) -> Variable:
    """Lognormal, by its own `mean` and `sd`, or by `mu` and `sigma`, those of its logarithm."""
    given = tuple(value is not None for value in (mean, sd, mu, sigma))
    if given == (True, True, False, False):
        return _family(families.LOGNORMAL_BY_MOMENTS, (mean, sd), name, keywords=True)
    if given == (False, False, True, True):
        return _family(families.LOGNORMAL, (mu, sigma), name, keywords=True)
    with checks.naming("lognormal", name):
        raise InputError("give either mean= and sd=, or mu= and sigma= (of the logarithm)")


def weibull(*, scale: Any, shape: Any, name: str | None = None) -> Variable:
    """Weibull, with P(X > x) = exp(-(x / scale) ** shape)."""
    return _family(families.WEIBULL, (scale, shape), name, keywords=True)


def gamma(*, shape: Any, scale: Any, name: str | None = None) -> Variable:
    """Gamma, with mean shape * scale."""
    return _family(families.GAMMA, (shape, scale), name, keywords=True)


def gumbel(*, loc: Any, scale: Any, name: str | None = None) -> Variable:
    """Gumbel for maxima, with P(X <= x) = exp(-exp(-(x - loc) / scale))."""
    return _family(families.GUMBEL, (loc, scale), name, keywords=True)


def from_scipy(dist: Any, *args: Any, name: str | None = None, **parameters: Any) -> Variable:
    """A `scipy.stats` distribution: frozen or of the newer kind, continuous or discrete.

    Or its name and parameters, as in `from_scipy("genpareto", 0.5, scale=2)`.
    """
    with checks.naming("from_scipy", name):
        if isinstance(dist, str):
            dist = frozen(dist, args, parameters)
        elif args or parameters:
            raise InputError("parameters go with a distribution's name, not with a distribution")
        marginal = scipy_marginal(dist)
    family = getattr(getattr(dist, "dist", None), "name", type(dist).__name__)
    return Variable(marginal, f"from_scipy({family})", name)


def _family(
    family: families.Family, values: tuple[Any, ...], name: str | None, keywords: bool = False
) -> Variable:
    def cut_at(level: float) -> list[Interval]:
        return [
            _parameter(v, what, level) for v, what in zip(values, family.parameters, strict=True)
        ]

    def at_level(level: float) -> Marginal:
        with checks.naming(family.name, name):
            return parametric(family, cut_at(level))

    marginal = Fuzzy(at_level) if any(map(_fuzzy, values)) else at_level(0.0)
    labels = [f"{what}=" if keywords else "" for what in family.parameters]
    texts = (label + checks.shown(value) for label, value in zip(labels, cut_at(0.0), strict=True))
    return Variable(marginal, f"{family.name}({', '.join(texts)})", name)


def _fuzzy(value: Any) -> bool:
    return isinstance(value, Variable) and isinstance(value.marginal, Possibility)


def _parameter(value: Any, what: str, level: float) -> Interval:
    if _fuzzy(value):
        return value.marginal.cuts(Ranges.of(level).lo).interval()
    return checks.as_interval(value, what)
