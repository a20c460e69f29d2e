"""Variables given by their elements: intervals, histograms, discrete values and events.

Intervals are closed, and nothing is assumed about where a value lies inside one. Masses default
to equal. They must sum to 1 within 1e-6, unless `normalize` is set, as for counts.
"""

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.expressions.operations import number_text
from denv.expressions.recipes import takes_parameters
from denv.inputs import checks
from denv.inputs.parameters import Formula, Numbers, Pairs
from denv.intervals.arrays import Ranges
from denv.marginals.focal import Event, Focal


def interval(lo: float, hi: float, *, name: str | None = None) -> Variable:
    """A value between `lo` and `hi`, with any distribution at all. An end may be infinite.

    Parameters
    ----------
    lo, hi : float
        The ends, which belong to the range.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable.

    Raises
    ------
    InputError
        If `lo` is above `hi`, or an end is NaN.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(interval(1, 3)))
    Interval(1, 3)
    """
    with checks.naming("interval", name):
        lo, hi = checks.as_interval((lo, hi), "the range", finite=False)
    marginal = Focal(Ranges.of([lo], [hi]), np.ones(1))
    return Variable(marginal, f"interval({number_text(lo)}, {number_text(hi)})", name)


def parameter(lo: float, hi: float, *, name: str | None = None) -> Variable:
    """One fixed but unknown number between `lo` and `hi`.

    An `interval` may vary from draw to draw, and a parameter may not. It can stand in an
    expression, or as a parameter of a family or of a copula, alone or in a formula of parameters.
    Wherever it is used it is the same number.

    Parameters
    ----------
    lo, hi : float
        The ends, which belong to the range.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new parameter.

    Raises
    ------
    InputError
        If `lo` is above `hi`, or an end is not finite.

    Examples
    --------
    >>> from denv import E, bounds, normal
    >>> m = parameter(1, 2)
    >>> bounds(E(normal(3 * m, 1)))
    Interval(3, 6)
    """
    with checks.naming("parameter", name):
        lo, hi = checks.as_interval((lo, hi), "the range")
    marginal = Focal(Ranges.of([lo], [hi]), np.ones(1))
    marginal.fixed = True
    return Variable(marginal, f"parameter({number_text(lo)}, {number_text(hi)})", name)


def focal(
    intervals: Pairs,
    masses: Numbers | None = None,
    *,
    normalize: bool = False,
    name: str | None = None,
) -> Variable:
    """A Dempster-Shafer structure: (lo, hi) pairs, which may overlap or nest, with masses.

    Parameters
    ----------
    intervals : sequence of (lo, hi)
        The closed ranges. An end may be infinite.
    masses : sequence of float, optional
        The probability of each; equal by default.
    normalize : bool, optional
        Divide by the total, as for counts. Otherwise the total must be 1, within 1e-6.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable.

    Raises
    ------
    InputError
        If a pair is reversed, a mass is negative, or the masses are too few, too many or do not sum
        to 1.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(focal([(0, 2), (1, 5)], [0.25, 0.75]) <= 3))
    Interval(0.25, 1)
    """
    with checks.naming("focal", name):
        lo, hi = checks.as_numbers(intervals, "intervals", columns=2).T
        ranges = checks.as_ranges(lo, hi, "intervals")
        return _variable("focal", ranges, checks.as_masses(masses, len(lo), normalize), name)


def histogram(
    edges: Numbers, masses: Numbers, *, normalize: bool = False, name: str | None = None
) -> Variable:
    """`masses[i]` lies somewhere between `edges[i]` and `edges[i + 1]`.

    Parameters
    ----------
    edges : sequence of float
        Rising edges, one more than the masses. The outer ones may be infinite.
    masses : sequence of float
        The probability of each bin, spread inside it in any way.
    normalize : bool, optional
        Divide by the total, as for counts. Otherwise the total must be 1, within 1e-6.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable.

    Raises
    ------
    InputError
        If the edges fall, a mass is negative, or the masses are too few, too many or do not sum to
        1.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(histogram([2, 3, 4, 5], [50, 30, 20], normalize=True) <= 3.5))
    Interval(0.5, 0.8)
    """
    with checks.naming("histogram", name):
        points = checks.as_numbers(edges, "edges")
        if len(points) < 2:
            raise InputError("it needs at least two edges")
        ranges = checks.as_ranges(points[:-1], points[1:], "bins")
        weights = checks.as_masses(masses, len(points) - 1, normalize)
        return _variable("histogram", ranges, weights, name)


def discrete(
    values: Numbers,
    masses: Numbers | None = None,
    *,
    normalize: bool = False,
    name: str | None = None,
) -> Variable:
    """Exact values with masses. A question merges many values outward into bins.

    Parameters
    ----------
    values : sequence of float
        The possible values, in any order.
    masses : sequence of float, optional
        The probability of each; equal by default.
    normalize : bool, optional
        Divide by the total, as for counts. Otherwise the total must be 1, within 1e-6.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A new variable.

    Raises
    ------
    InputError
        If a value is not finite, a mass is negative, or the masses are too few, too many or do not
        sum to 1.

    Examples
    --------
    >>> from denv import E, bounds
    >>> bounds(E(discrete([1, 2, 3, 4])))
    Interval(2.5, 2.5)
    """
    with checks.naming("discrete", name):
        points = checks.as_numbers(values, "values")
        ranges = checks.as_ranges(points, points, "values")
        return _variable("discrete", ranges, checks.as_masses(masses, len(points), normalize), name)


@takes_parameters
def event(p: Formula, *, name: str | None = None) -> Variable:
    """Something that happens with probability `p`, a number or a (lo, hi) pair.

    An event is a condition, for `& | ~ ^` and `P`. In arithmetic it is 1 or 0.

    Parameters
    ----------
    p : float, (lo, hi) or parameter
        The probability, or the range that it lies in.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that is 1 if the event happens, and 0 if not.

    Raises
    ------
    InputError
        If `p` is reversed or lies outside 0 to 1.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(event(0.5) & event(0.75)))
    Interval(0.25, 0.5)
    """
    with checks.naming("event", name):
        probability = checks.as_probability(p, "the probability")
    return Variable(Event(probability), f"event({checks.shown(probability)})", name)


def _variable(kind: str, ranges: Ranges, masses: np.ndarray, name: str | None) -> Variable:
    marginal = Focal(ranges, masses)
    marginal.classes = kind == "histogram"
    return Variable(marginal, f"{kind}({len(masses)} in {marginal.support})", name)
