"""Variables made from the distributions of others.

Only the parts' distributions are used: the result is a new variable, of unknown dependence on
them. A part is a variable, an envelope, a number or a (lo, hi) pair.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable, spread_out
from denv.expressions.recipes import takes_parameters
from denv.inputs import checks
from denv.inputs.parameters import Numbers, Part
from denv.marginals import combining, truncating
from denv.marginals.base import Marginal
from denv.marginals.box import Fuzzy
from denv.marginals.compound import WORK, Compound
from denv.marginals.risk import resting_on
from denv_solvers.budget import charge


@takes_parameters
def mixture(
    parts: Iterable[Part],
    weights: Numbers | None = None,
    *,
    doubt: float = 0.0,
    otherwise: Part = (-math.inf, math.inf),
    normalize: bool = False,
    name: str | None = None,
) -> Variable:
    """A value drawn from one of the parts, chosen with the given weights (equal by default).

    Parameters
    ----------
    parts : sequence of Variable, Envelope, float or (lo, hi)
        The sources.
    weights : sequence of float, optional
        The probability that each is right.
    doubt : float, optional
        The probability that none is right. The weights share what is left.
    otherwise : Variable, Envelope, float or (lo, hi), optional
        Where the value lies if no part is right; anywhere by default.
    normalize : bool, optional
        Divide by the total, as for counts. Otherwise the total must be 1, within 1e-6.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable, of unknown dependence on the parts.

    Raises
    ------
    InputError
        If there are no parts, a part is an expression, or the weights or `doubt` are not
        probabilities.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(mixture([(0, 1), (2, 3)], doubt=0.2) <= 1.5))
    Interval(0.4, 0.6)
    """
    with checks.naming("mixture", name):
        listed = _listed((parts,))
        shares = checks.as_masses(weights, len(listed), normalize, "weights")
        aside = checks.as_probability(doubt, "doubt")
        if aside.width:
            raise InputError("doubt must be one number; give the greatest that is plausible")
        if aside.hi:
            listed, shares = [*listed, otherwise], np.append(shares * (1 - aside.hi), aside.hi)
        return _combined("mixture", listed, lambda each: combining.mixture(each, shares), name)


@takes_parameters
def hull(*parts: Part | Iterable[Part], name: str | None = None) -> Variable:
    """The narrowest p-box that holds all the parts: for when at least one source is right.

    Parameters
    ----------
    *parts : Variable, Envelope, float or (lo, hi)
        The sources, one by one or in a list.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable, of unknown dependence on the parts.

    Raises
    ------
    InputError
        If there are no parts, or a part is an expression.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(hull((0, 1), (2, 3))))
    Interval(0, 3)
    """
    with checks.naming("hull", name):
        return _combined("hull", _listed(parts), combining.hull, name)


@takes_parameters
def intersection(*parts: Part | Iterable[Part], name: str | None = None) -> Variable:
    """The p-box common to all the parts: for when every source is right.

    Parameters
    ----------
    *parts : Variable, Envelope, float or (lo, hi)
        The sources, one by one or in a list.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable, of unknown dependence on the parts.

    Raises
    ------
    InputError
        If no distribution fits every part, there are no parts, or a part is an expression.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(intersection((0, 2), (1, 3))))
    Interval(1, 2)
    """
    with checks.naming("intersection", name):
        return _combined("intersection", _listed(parts), combining.intersection, name)


@takes_parameters
def truncate(
    x: Part, lo: float = -math.inf, hi: float = math.inf, *, name: str | None = None
) -> Variable:
    """The distribution of `x` given that it lies between `lo` and `hi`.

    Parameters
    ----------
    x : Variable, Envelope, float or (lo, hi)
        What to truncate. A family with interval parameters is truncated member by member.
    lo, hi : float, optional
        The ends of the range that is kept; unlimited by default.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable, of unknown dependence on `x`.

    Raises
    ------
    InputError
        If the range is reversed or holds no probability, or `x` is an expression.

    Examples
    --------
    >>> from denv import E, bounds, discrete
    >>> bounds(E(truncate(discrete([1, 2, 3, 4]), hi=2)))
    Interval(1.5, 1.5)
    """
    with checks.naming("truncate", name):
        limits = checks.as_interval((lo, hi), "the range", finite=False)
        result = _combined(
            "truncate", [x], lambda each: truncating.truncation(each[0], limits), name
        )
    result.description = f"truncate({x}, {limits.lo:g}, {limits.hi:g})"
    return result


@takes_parameters
def compound(count: Part, size: Part, *, name: str | None = None) -> Variable:
    """The sum of `count` independent draws of `size`, such as a year's losses.

    The draws all have one distribution, and are independent of the count. The bounds are proved,
    and the tail is not cut.

    Parameters
    ----------
    count : Variable, Envelope, int or (lo, hi)
        The number of draws. It may be imprecise; a range stands for the whole numbers in it.
    size : Variable, Envelope, float or (lo, hi)
        The distribution of one draw. It may be imprecise, and may take either sign.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable, of unknown dependence on `count` and `size`.

    Raises
    ------
    InputError
        If `count` is negative or not whole, or either argument is an expression.
    LimitError
        If the median count is above 100,000.

    Examples
    --------
    >>> from denv import bounds, lognormal, poisson, quantile
    >>> year = compound(poisson(2), lognormal(mu=0, sigma=1))
    >>> print(f"{bounds(quantile(year, 0.99)):.3g}")
    [17.4, 17.6]
    """
    with checks.naming("compound", name):
        result = _combined("compound", [count, size], lambda parts: Compound(*parts), name)
    charge(WORK)  # it counts if a question makes it, as one does for each range of a parameter
    result.description = f"compound({count}, {size})"
    return result


def _listed(parts: tuple[Any, ...]) -> list[Any]:
    if not (parts := spread_out(parts)):
        raise InputError("give at least one part")
    return list(parts)


def _combined(
    kind: str,
    parts: list[Any],
    combine: Callable[[Sequence[Marginal]], Marginal],
    name: str | None,
) -> Variable:
    marginals = [checks.as_marginal(part) for part in parts]

    def at_level(level: float) -> Marginal:
        return resting_on(combine([marginal.at_level(level) for marginal in marginals]), marginals)

    fuzzy = any(isinstance(marginal, Fuzzy) for marginal in marginals)
    combined = Fuzzy(at_level) if fuzzy else combine(marginals)
    return Variable(resting_on(combined, marginals), f"{kind}({len(parts)} parts)", name)
