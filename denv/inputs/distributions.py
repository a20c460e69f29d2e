"""Variables from the named families and from SciPy.

A parameter is a number, a (lo, hi) pair, a formula of `parameter`s, or a `possibility`, which makes
it fuzzy. With a pair, the variable stands for every member of the family whose parameters lie in
their ranges.
"""

from denv.errors import InputError
from denv.expressions.nodes import Variable, is_number
from denv.expressions.recipes import takes_parameters
from denv.inputs import checks
from denv.inputs.parameters import FuzzyParameter, Quantiles, ScipyDistribution
from denv.inputs.spellings import by_keywords, of_family, spelled
from denv.marginals import counts, families
from denv.marginals.pert import PERT, SHAPED_PERT, USUAL_SHAPE
from denv.marginals.scipy_laws import frozen, scipy_marginal


@takes_parameters
def uniform(
    min: FuzzyParameter | None = None,
    max: FuzzyParameter | None = None,
    *,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Uniform between `min` and `max`.

    Parameters
    ----------
    min, max : float, (lo, hi), parameter or possibility, optional
        The least and the greatest value.
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled("uniform", name, min=min, max=max, mean=mean, sd=sd, cv=cv, quantiles=quantiles)


@takes_parameters
def triangular(
    min: FuzzyParameter, mode: FuzzyParameter, max: FuzzyParameter, *, name: str | None = None
) -> Variable:
    """Triangular, with its peak at `mode`.

    Parameters
    ----------
    min, mode, max : float, (lo, hi), parameter or possibility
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
    return of_family(families.TRIANGULAR, (min, mode, max), name)


@takes_parameters
def normal(
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    *,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Normal, by its mean and standard deviation.

    Parameters
    ----------
    mean : float, (lo, hi), parameter or possibility, optional
        The mean.
    sd : float, (lo, hi), parameter or possibility, optional
        The standard deviation.
    cv : float, (lo, hi), parameter or possibility, optional
        The coefficient of variation, sd / mean, in place of `sd`.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled("normal", name, mean=mean, sd=sd, cv=cv, quantiles=quantiles)


@takes_parameters
def exponential(mean: FuzzyParameter, *, name: str | None = None) -> Variable:
    """Exponential, by its mean (not its rate).

    Parameters
    ----------
    mean : float, (lo, hi), parameter or possibility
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
    return of_family(families.EXPONENTIAL, (mean,), name)


@takes_parameters
def cauchy(
    loc: FuzzyParameter | None = None,
    scale: FuzzyParameter | None = None,
    *,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Cauchy, with median `loc` and quartiles `loc ± scale`.

    Parameters
    ----------
    loc : float, (lo, hi), parameter or possibility, optional
        The median.
    scale : float, (lo, hi), parameter or possibility, optional
        The distance from the median to each quartile.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled("cauchy", name, loc=loc, scale=scale, quantiles=quantiles)


@takes_parameters
def beta(
    a: FuzzyParameter | None = None,
    b: FuzzyParameter | None = None,
    *,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Beta on [0, 1], with mean a / (a + b).

    Parameters
    ----------
    a, b : float, (lo, hi), parameter or possibility, optional
        The shapes: the density is proportional to x ** (a - 1) * (1 - x) ** (b - 1).
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled("beta", name, a=a, b=b, mean=mean, sd=sd, cv=cv, quantiles=quantiles)


@takes_parameters
@by_keywords
def lognormal(
    *,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    mu: FuzzyParameter | None = None,
    sigma: FuzzyParameter | None = None,
    median: FuzzyParameter | None = None,
    gsd: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Lognormal, by its own mean and spread, by those of its logarithm, or by its median.

    Parameters
    ----------
    mean, sd : float, (lo, hi), parameter or possibility, optional
        The mean and the standard deviation of the variable itself.
    mu, sigma : float, (lo, hi), parameter or possibility, optional
        Those of its natural logarithm, in place of `mean` and `sd`.
    cv : float, (lo, hi), parameter or possibility, optional
        The coefficient of variation, sd / mean, in place of `sd`.
    median, gsd : float, (lo, hi), parameter or possibility, optional
        The geometric mean and the geometric standard deviation, which are exp(mu) and exp(sigma).
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If not exactly one of the pairs is given, or `mean`, `median` or a spread is not positive,
        or `gsd` is not above 1, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(lognormal(mu=0, sigma=2) <= 1))
    Interval(0.5, 0.5)
    """
    return spelled(
        "lognormal",
        name,
        mean=mean,
        sd=sd,
        cv=cv,
        mu=mu,
        sigma=sigma,
        median=median,
        gsd=gsd,
        quantiles=quantiles,
    )


@takes_parameters
@by_keywords
def weibull(
    *,
    scale: FuzzyParameter | None = None,
    shape: FuzzyParameter | None = None,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Weibull, with P(X > x) = exp(-(x / scale) ** shape).

    Parameters
    ----------
    scale : float, (lo, hi), parameter or possibility, optional
        The value that is exceeded with probability 1 / e.
    shape : float, (lo, hi), parameter or possibility, optional
        The exponent; 1 gives the exponential.
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled(
        "weibull", name, scale=scale, shape=shape, mean=mean, sd=sd, cv=cv, quantiles=quantiles
    )


@takes_parameters
@by_keywords
def gamma(
    *,
    shape: FuzzyParameter | None = None,
    scale: FuzzyParameter | None = None,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Gamma, with mean shape * scale.

    Parameters
    ----------
    shape : float, (lo, hi), parameter or possibility, optional
        The shape; 1 gives the exponential.
    scale : float, (lo, hi), parameter or possibility, optional
        The scale, which is one over the rate.
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled(
        "gamma", name, shape=shape, scale=scale, mean=mean, sd=sd, cv=cv, quantiles=quantiles
    )


@takes_parameters
@by_keywords
def gumbel(
    *,
    loc: FuzzyParameter | None = None,
    scale: FuzzyParameter | None = None,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Gumbel for maxima, with P(X <= x) = exp(-exp(-(x - loc) / scale)).

    Parameters
    ----------
    loc : float, (lo, hi), parameter or possibility, optional
        The mode.
    scale : float, (lo, hi), parameter or possibility, optional
        The scale; the standard deviation is about 1.28 times it.
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    return spelled(
        "gumbel", name, loc=loc, scale=scale, mean=mean, sd=sd, cv=cv, quantiles=quantiles
    )


@takes_parameters
def pert(
    min: FuzzyParameter,
    mode: FuzzyParameter,
    max: FuzzyParameter,
    *,
    shape: FuzzyParameter = 4,
    name: str | None = None,
) -> Variable:
    """PERT: a beta from `min` to `max`, with the mean (min + shape mode + max) / (shape + 2).

    Parameters
    ----------
    min, mode, max : float, (lo, hi), parameter or possibility
        The least, the most likely and the greatest value.
    shape : float, (lo, hi), parameter or possibility, optional
        The weight of the mode. A greater one gives a narrower peak, and 0 gives the uniform.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If the three cannot be in rising order, `shape` is negative, or a parameter
        is reversed or not finite.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(pert(0, 3, 12)))
    Interval(4, 4)
    >>> bounds(E(pert(0, 1, 10, shape=2)))
    Interval(3, 3)
    """
    if is_number(shape) and shape == USUAL_SHAPE:
        return of_family(PERT, (min, mode, max), name)
    return of_family(SHAPED_PERT, (min, mode, max, shape), name, keywords=True)


@takes_parameters
@by_keywords
def pareto(
    *,
    shape: FuzzyParameter | None = None,
    scale: FuzzyParameter | None = None,
    mean: FuzzyParameter | None = None,
    sd: FuzzyParameter | None = None,
    cv: FuzzyParameter | None = None,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Pareto, with P(X > x) = (scale / x) ** shape from `scale` up.

    Parameters
    ----------
    shape : float, (lo, hi), parameter or possibility, optional
        The exponent. The mean is finite if it is above 1, and the variance if above 2.
    scale : float, (lo, hi), parameter or possibility, optional
        The least value.
    mean, sd, cv : float, (lo, hi), parameter or possibility, optional
        In place of those, the mean with the standard deviation, or with `cv`, which is sd / mean.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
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
    >>> from denv import P, bounds
    >>> bounds(P(pareto(shape=3, scale=20) > 40))
    Interval(0.125, 0.125)
    """
    return spelled(
        "pareto", name, shape=shape, scale=scale, mean=mean, sd=sd, cv=cv, quantiles=quantiles
    )


@takes_parameters
def loguniform(
    min: FuzzyParameter | None = None,
    max: FuzzyParameter | None = None,
    *,
    quantiles: Quantiles | None = None,
    name: str | None = None,
) -> Variable:
    """Between `min` and `max`, with a uniform logarithm.

    Parameters
    ----------
    min, max : float, (lo, hi), parameter or possibility, optional
        The least and the greatest value, of the variable itself.
    quantiles : dict, optional
        In place of the others, two levels with their values, as in ``{0.05: x, 0.95: y}``.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `min` is not positive or is above `max`, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(loguniform(1, 100) <= 10))
    Interval(0.5, 0.5)
    """
    return spelled("loguniform", name, min=min, max=max, quantiles=quantiles)


@takes_parameters
def poisson(mean: FuzzyParameter, *, name: str | None = None) -> Variable:
    """The number of events that come independently at a steady rate.

    Parameters
    ----------
    mean : float, (lo, hi), parameter or possibility
        The expected number.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `mean` is negative, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(poisson((1, 2)) <= 0))
    Interval(0.135335, 0.36788)
    """
    return of_family(counts.POISSON, (mean,), name)


@takes_parameters
def binomial(n: FuzzyParameter, p: FuzzyParameter, *, name: str | None = None) -> Variable:
    """The number of successes in `n` independent trials.

    Parameters
    ----------
    n : float, (lo, hi), parameter or possibility
        The number of trials. A range stands for the whole numbers in it.
    p : float, (lo, hi), parameter or possibility
        The probability of success in each.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for every member of the family with parameters in these ranges.

    Raises
    ------
    InputError
        If `n` is not whole or `p` is not a probability, or a parameter is reversed or not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(binomial(2, 0.5) <= 0))
    Interval(0.25, 0.25)
    """
    return of_family(counts.BINOMIAL, (n, p), name)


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
