"""Variables known only through bounds: on their moments, their possibility or their cdf."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Variable
from denv.inputs import checks
from denv.inputs.parameters import Curve, Parameter, QuantileBound
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.box import Box, Possibility
from denv.marginals.focal import Focal
from denv.marginals.inversion import first_value_where
from denv.marginals.known import known_marginal
from denv.marginals.levels import Levels, Tail, grid


def known(
    *,
    min: Parameter | None = None,
    max: Parameter | None = None,
    mean: Parameter | None = None,
    sd: Parameter | None = None,
    median: Parameter | None = None,
    mode: Parameter | None = None,
    percentiles: Mapping[float, Parameter] | None = None,
    name: str | None = None,
) -> Variable:
    """Every distribution with these properties, each a number or a (lo, hi) pair.

    Parameters
    ----------
    min, max : float or (lo, hi), optional
        Limits on the values.
    mean, sd, median : float or (lo, hi), optional
        The mean, the standard deviation and the median.
    mode : float or (lo, hi), optional
        The most likely value. Giving it says that the distribution is unimodal.
    percentiles : dict, optional
        Values by probability, as in {0.05: 2, 0.95: (8, 9)}. If any key is above 1, all the keys
        are read as percentages.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for all those distributions.

    Raises
    ------
    InputError
        If nothing is given, or no distribution has all the properties.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(known(min=0, max=10, median=2) <= 3))
    Interval(0.5, 1)
    """
    given = {"min": min, "max": max, "mean": mean, "sd": sd, "mode": mode, "median": median}
    with checks.naming("known", name):
        stated = {
            what: checks.as_interval(value, what, finite=False)
            for what, value in given.items()
            if value is not None
        }
        levels = _percentiles(percentiles or {}, stated.get("median"))
        if not stated and not levels:
            raise InputError("give at least one of min, max, mean, sd, median, mode, percentiles")
        get = stated.get
        marginal = known_marginal(
            get("min"), get("max"), get("mean"), get("sd"), get("mode"), levels
        )
    texts = [f"{what}={checks.shown(value)}" for what, value in stated.items()]
    texts += [f"{len(percentiles)} percentiles"] if percentiles else []
    return Variable(marginal, f"known({', '.join(texts)})", name)


def possibility(*, support: Parameter, core: Parameter, name: str | None = None) -> Variable:
    """A fuzzy interval: surely within `support`, and most plausibly within `core`.

    Parameters
    ----------
    support : float or (lo, hi)
        The range of all possible values.
    core : float or (lo, hi)
        The most plausible value, or the range of them.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable, which may also serve as a fuzzy parameter of a family.

    Raises
    ------
    InputError
        If the core does not lie inside the support, or an end is not finite.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(possibility(support=(0, 4), core=(1, 2)) <= 1.5))
    Interval(0, 1)
    """
    with checks.naming("possibility", name):
        outer, inner = checks.as_interval(support, "support"), checks.as_interval(core, "core")
        if inner not in outer:
            raise InputError(f"the core {inner} must lie inside the support {outer}")
    text = f"possibility(support={checks.shown(outer)}, core={checks.shown(inner)})"
    return Variable(Possibility(outer, inner), text, name)


def pbox(
    left: QuantileBound | None = None,
    right: QuantileBound | None = None,
    *,
    upper_cdf: Curve | None = None,
    lower_cdf: Curve | None = None,
    name: str | None = None,
) -> Variable:
    """Every distribution between two bounds.

    Parameters
    ----------
    left, right : sequence of float, or callable, optional
        Bounds on the quantiles. Each is a function of probability, or a rising list whose n values
        bound n bands of equal probability.
    upper_cdf, lower_cdf : callable, optional
        Functions that bound the cdf, in place of `left` and `right`.
    name : str, optional
        The name that errors, tables and plots show.

    Returns
    -------
    Variable
        A variable that stands for all those distributions.

    Raises
    ------
    InputError
        If not exactly one of the two pairs is given, or the bounds fall or cross.

    Examples
    --------
    >>> from denv import P, bounds
    >>> bounds(P(pbox([0, 1], [2, 3]) <= 2.5))
    Interval(0.5, 1)
    """
    with checks.naming("pbox", name):
        given = [bound is not None for bound in (left, right, upper_cdf, lower_cdf)]
        marginal: Marginal
        if given == [False, False, True, True]:
            marginal = _from_cdfs(checks.vectorised(upper_cdf), checks.vectorised(lower_cdf))
        elif given != [True, True, False, False]:
            raise InputError("give either left and right, or upper_cdf= and lower_cdf=")
        elif callable(left) or callable(right):
            lows, highs = checks.vectorised(left), checks.vectorised(right)
            marginal = _checked(Box(lambda at: Ranges(lows(at.below), highs(at.below))))
        else:
            marginal = _from_lists(
                checks.as_numbers(left, "left"), checks.as_numbers(right, "right")
            )
    return Variable(marginal, f"pbox(in {marginal.support})", name)


def _percentiles(given: Mapping[float, Any], median: Interval | None) -> dict[float, Interval]:
    if not isinstance(given, Mapping):
        raise InputError("percentiles must be a dict such as {0.05: 2, 0.95: (8, 9)}")
    keys = checks.as_numbers(list(given), "percentile keys") if given else np.empty(0)
    levels = keys / 100 if np.any(keys > 1) else keys
    if np.any((levels <= 0) | (levels >= 1)):
        raise InputError(
            "percentiles must lie strictly inside 0% to 100%; use min and max for the ends"
        )
    found = {
        float(level): checks.as_interval(value, f"percentile {key}", finite=False)
        for level, (key, value) in zip(levels, given.items(), strict=True)
    }
    if median is not None:
        other = found.get(0.5, median)
        if other.lo > median.hi or other.hi < median.lo:
            raise InputError(f"the median {median} clashes with the 50% percentile {other}")
        found[0.5] = Interval(max(other.lo, median.lo), min(other.hi, median.hi))
    return found


def _from_lists(left: Floats, right: Floats) -> Focal:
    for what, values in (("left", left), ("right", right)):
        if np.any(values[1:] < values[:-1]):
            raise InputError(f"the {what} quantiles must rise")
    masses = [np.full(len(values), 1 / len(values)) for values in (left, right)]
    box = Focal.between_steps(left, masses[0], right, masses[1])
    _refuse_crossing(box.ranges, np.cumsum(box.masses) - box.masses / 2)
    checks.as_ranges(box.ranges.lo, box.ranges.hi, "bands")
    return box


def _from_cdfs(upper: Callable[[Floats], Floats], lower: Callable[[Floats], Floats]) -> Box:
    medians = first_value_where(lambda x: np.append(upper(x[:1]), lower(x[1:])) >= 0.5, np.ones(2))

    def step(end: Floats, median: Floats) -> Floats:
        """A short way in from an end, at any offset and scale."""
        short = np.fmin(1e-4 * np.abs(end) + 1e-9, 0.01 * np.abs(end - median))
        return np.fmax(short, np.abs(np.spacing(end)))

    def bounds(levels: Levels) -> Ranges:
        p = levels.below
        lo = first_value_where(lambda x: np.where(p < 1, upper(x) > p, upper(x) >= 1), p)
        hi = first_value_where(lambda x: np.where(p > 0, lower(x) >= p, lower(x) > 0), p)
        # A cdf that only rounds to 0 or 1 has not ended, so a thin tail is taken as endless.
        with np.errstate(all="ignore"):
            endless_low = (p == 0) & ~(upper(lo + step(lo, medians[0])) > 1e-200)
            endless_high = (p == 1) & ~(lower(hi - step(hi, medians[1])) < 1 - 1e-13)
        return Ranges(
            np.where(endless_low, DOWN, np.nextafter(lo, DOWN)), np.where(endless_high, UP, hi)
        )

    return _checked(Box(bounds))


def _checked(box: Box) -> Box:
    levels = grid(400, Tail.THIN, Tail.THIN)
    found = box.quantiles(levels)
    if np.isnan(found.lo).any() or np.isnan(found.hi).any():
        raise InputError("a bounding function returned NaN")
    if np.any(found.lo[1:] < found.lo[:-1]) or np.any(found.hi[1:] < found.hi[:-1]):
        raise InputError("the bounding functions must rise")
    if np.any(found.lo[:-1] > 1e308) or np.any(found.hi[1:] < -1e308):
        raise InputError("the bounds must run from probability 0 to probability 1")
    between = Levels.of((levels.below[1:] + levels.below[:-1]) / 2)
    # Near 1 a rounded cdf is flat, and a flat stretch ends after it starts, so step off the level.
    before, after = (box.quantiles(Levels.of(between.below + d)) for d in (-8 * EPS, 8 * EPS))
    _refuse_crossing(Ranges(before.lo, after.hi), between.below)
    return box


def _refuse_crossing(quantiles: Ranges, levels: Floats) -> None:
    lo, hi = quantiles.lo, quantiles.hi
    for index in np.flatnonzero(quantiles.crossed)[:1]:
        raise InputError(
            f"the bounds cross: at probability {levels[index]:.3g} the left one is {lo[index]:g} "
            f"and the right one {hi[index]:g}; the left bound is the upper cdf"
        )
