"""Variables from the named families and from SciPy.

A parameter is a number, a (lo, hi) pair, or a `possibility`, which makes it fuzzy. With a pair,
the variable stands for every member of the family whose parameters lie in their ranges.
"""

from typing import Any

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.inputs.parameters import FuzzyParameter, ScipyDistribution
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals import families
from denv.marginals.base import Marginal
from denv.marginals.box import Fuzzy, Possibility
from denv.marginals.parametric import parametric
from denv.marginals.scipy_laws import frozen, scipy_marginal


def uniform(min: FuzzyParameter, max: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Uniform between `min` and `max`.

    Parameters
    ----------
    min, max : float, (lo, hi) or possibility
        The least and the greatest value.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `min` is above `max`, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(uniform(0, 4) <= 1))
    Interval(0.25, 0.25)
    """
    return _family(families.UNIFORM, (min, max), name)


def triangular(
    min: FuzzyParameter, mode: FuzzyParameter, max: FuzzyParameter, *, name: str | None = None
) -> Variable:
    """Triangular, with its peak at `mode`.

    Parameters
    ----------
    min, mode, max : float, (lo, hi) or possibility
        The least, the most likely and the greatest value.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If the three cannot be in rising order, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(triangular(0, 1, 5)))
    Interval(2, 2)
    """
    return _family(families.TRIANGULAR, (min, mode, max), name)


def normal(mean: FuzzyParameter, sd: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Normal, by its mean and standard deviation.

    Parameters
    ----------
    mean : float, (lo, hi) or possibility
        The mean.
    sd : float, (lo, hi) or possibility
        The standard deviation.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `sd` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(normal((1, 2), 3)))
    Interval(1, 2)
    """
    return _family(families.NORMAL, (mean, sd), name)


def exponential(mean: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Exponential, by its mean (not its rate).

    Parameters
    ----------
    mean : float, (lo, hi) or possibility
        The mean, which is one over the rate.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `mean` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import bounds, var
    >>> bounds(var(exponential(3)))
    Interval(9, 9)
    """
    return _family(families.EXPONENTIAL, (mean,), name)


def cauchy(loc: FuzzyParameter, scale: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Cauchy, with median `loc` and quartiles `loc ± scale`.

    Parameters
    ----------
    loc : float, (lo, hi) or possibility
        The median.
    scale : float, (lo, hi) or possibility
        The distance from the median to each quartile.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `scale` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(cauchy(0, 2) <= 2))
    Interval(0.75, 0.75)
    """
    return _family(families.CAUCHY, (loc, scale), name)


def beta(a: FuzzyParameter, b: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Beta on [0, 1], with mean a / (a + b).

    Parameters
    ----------
    a, b : float, (lo, hi) or possibility
        The shapes: the density is proportional to x ** (a - 1) * (1 - x) ** (b - 1).
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If a shape is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(beta(1, 3)))
    Interval(0.25, 0.25)
    """
    return _family(families.BETA, (a, b), name)


def lognormal(
    *,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    mu: FuzzyParameter | None = None,
    sigma: FuzzyParameter | None = None,
    name: str | None = None,
) -> Variable:
    """Lognormal, by its own `mean` and `sd`, or by `mu` and `sigma`, those of its logarithm.

    Parameters
    ----------
    mean, sd : float, (lo, hi) or possibility, optional
        The mean and the standard deviation of the variable itself.
    mu, sigma : float, (lo, hi) or possibility, optional
        Those of its natural logarithm, in place of `mean` and `sd`.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If not exactly one of the two pairs is given, or `mean`, `sd` or `sigma` is not positive, or
        a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(lognormal(mu=0, sigma=2) <= 1))
    Interval(0.5, 0.5)
    """
    given = tuple(value is not None for value in (mean, sd, mu, sigma))
    if given == (True, True, False, False):
        return _family(families.LOGNORMAL_BY_MOMENTS, (mean, sd), name, keywords=True)
    if given == (False, False, True, True):
        return _family(families.LOGNORMAL, (mu, sigma), name, keywords=True)
    with checks.naming("lognormal", name):
        raise InputError("give either mean= and sd=, or mu= and sigma= (of the logarithm)")


def weibull(*, scale: FuzzyParameter, shape: FuzzyParameter, name: str | None = None) -> Variable:
    """Weibull, with P(X > x) = exp(-(x / scale) ** shape).

    Parameters
    ----------
    scale : float, (lo, hi) or possibility
        The value that is exceeded with probability 1 / e.
    shape : float, (lo, hi) or possibility
        The exponent; 1 gives the exponential.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `scale` or `shape` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(weibull(scale=2, shape=3) > 2))
    Interval(0.367879, 0.36788)
    """
    return _family(families.WEIBULL, (scale, shape), name, keywords=True)


def gamma(*, shape: FuzzyParameter, scale: FuzzyParameter, name: str | None = None) -> Variable:
    """Gamma, with mean shape * scale.

    Parameters
    ----------
    shape : float, (lo, hi) or possibility
        The shape; 1 gives the exponential.
    scale : float, (lo, hi) or possibility
        The scale, which is one over the rate.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `shape` or `scale` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(gamma(shape=2, scale=3)))
    Interval(6, 6)
    """
    return _family(families.GAMMA, (shape, scale), name, keywords=True)


def gumbel(*, loc: FuzzyParameter, scale: FuzzyParameter, name: str | None = None) -> Variable:
    """Gumbel for maxima, with P(X <= x) = exp(-exp(-(x - loc) / scale)).

    Parameters
    ----------
    loc : float, (lo, hi) or possibility
        The mode.
    scale : float, (lo, hi) or possibility
        The scale; the standard deviation is about 1.28 times it.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `scale` is not positive, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(gumbel(loc=5, scale=2) <= 5))
    Interval(0.367879, 0.36788)
    """
    return _family(families.GUMBEL, (loc, scale), name, keywords=True)


def from_scipy(
    dist: str | ScipyDistribution, *args: float, name: str | None = None, **parameters: float
) -> Variable:
    """A `scipy.stats` distribution: frozen or of the newer kind, continuous or discrete.

    Parameters
    ----------
    dist : str or scipy.stats distribution
        The distribution, or its name in `scipy.stats`.
    *args, **parameters : float
        With a name, the shapes, `loc` and `scale`, as SciPy takes them.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable with that distribution. SciPy's moments are used only if its quantiles bear them
        out.

    Raises
    ------
    InputError
        If the name is unknown, or the parameters are missing, impossible or arrays.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(from_scipy("binom", 2, 0.5) <= 0))
    Interval(0.25, 0.25)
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
