"""Expected shortfall: the least over t of t + E[max(Z - t, 0)] / (1 - p).

The formula is from Rockafellar and Uryasev (2002), Conditional value-at-risk for general loss
distributions.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import linear_terms
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Operand, Variable, is_number
from denv.intervals.arrays import Ranges
from denv.intervals.golden_section import golden_section
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.row_context import Estimate, Most, RowContext, finite_most
from denv.knowledge.statement import Restriction
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.quantile import Quantile
from denv.marginals.cdf_bound import CdfBound, as_focal
from denv.marginals.slices import Slices, shared_levels, total

_FEW_COLUMNS = 2000  # programs are then so quick that both searches run to the end
_GOLDEN_STEPS, _FEW_GOLDEN_STEPS = 45, 13  # which leave 4e-10 and 2e-3 of the cells' values
_SPLITS, _FEW_SPLITS = 300, 14  # each costs three programs
_ROW_ENTRIES = 300_000  # over all the rows of one statement
_CLOSE = 1e-9  # relatively; a gap this small is the solver's own


def shortfall(expr: Operand | float, p: float) -> Statistic:
    """The mean of the quantiles above p, also called expected shortfall, TVaR or CVaR.

    A lower limit on it may be stated as knowledge. An upper limit may not, since that is not
    linear in the joint distribution.

    Parameters
    ----------
    expr : Expression
        The quantity, such as a total loss. For the lower tail, ask about ``-expr``.
    p : float
        The level, from 0 to 1. At 0 it is the mean, and at 1 the greatest value.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If `p` is not one number from 0 to 1.

    Examples
    --------
    >>> from denv import bounds, discrete
    >>> x, y = discrete([0, 1, 2, 3]), discrete([0, 1, 2, 3])
    >>> print(bounds(shortfall(x + y, 0.5)))
    [3, 5]
    """
    level, subject = as_shortfall_level(p), (subject_of(expr),)
    ends = {0.0: Expectation(subject), 1.0: Quantile(subject, 1.0)}
    return Statistic.of(f"shortfall({expr}, {p})", ends.get(level, Shortfall(subject, level)), expr)


def as_shortfall_level(p: Any) -> float:
    if not is_number(p) or not 0 <= p <= 1:
        raise InputError(
            f"a shortfall's level must be one number from 0 to 1, as in 0.99, not {p!r}"
        )
    return float(p)


def positive_tail(root: Expression, mass: float) -> float:
    """A limit on E[max(root, 0); A] for any event A of at most this mass, from the marginals."""
    if mass <= 0:
        return 0.0
    terms, shift = linear_terms(root)
    inputs = {
        (t.marginal.key or t.marginal, w): t for t, w in terms.items() if isinstance(t, Variable)
    }
    levels = shared_levels([each.marginal for each in inputs.values()]) if inputs else None
    of_kind = {
        kind: Slices.of(each.marginal, kind[1], levels).positive_part(mass)
        for kind, each in inputs.items()
        if levels
    }
    parts = [
        of_kind[term.marginal.key or term.marginal, weight]
        if isinstance(term, Variable)
        else to_float(abs(weight), UP) * tail_allowance(term, mass)[weight > 0]
        for term, weight in terms.items()
    ]
    by_terms = total(np.array([*parts, mass * max(to_float(shift, UP), 0)]), UP)
    return min(by_terms, tail_allowance(root, mass)[1])


def unbounded_mass(falling: CdfBound) -> float:
    """The probability for which an envelope sets no upper limit."""
    return float(falling.at(DOWN))


def of_band(rising: CdfBound, falling: CdfBound, mean: Interval, tail: float, p: float) -> Interval:
    """The shortfall that an envelope allows, for p below 1.

    `tail` is a limit on E[max(Z, 0); A] for any event A of the envelope's `unbounded_mass`.
    """
    box = as_focal(rising, falling)
    slices = Slices(box.ranges, box.masses, mean, UP, lambda sign, _: tail if sign > 0 else UP)
    return slices.shortfall(1 - p, p).interval()


@dataclass(frozen=True)
class Shortfall(Measure):
    """The mean of the expression's quantiles above `level`, which lies strictly inside (0, 1)."""

    level: float = 0.5

    linear = False

    def describe(self) -> str:
        return f"The {100 * self.level:g}% shortfall of {self.expressions[0]}"

    def as_statements(self, allowed: Interval) -> list[tuple[str, Measure, Interval]]:
        (subject,) = self.expressions
        text = f"shortfall({subject}, {self.level})"
        if allowed.hi < UP:
            raise InputError(
                f"an upper limit on {text} is not linear in the joint distribution, so only a "
                "lower limit can be stated. State a stop-loss premium instead, as in "
                f"E(maximum({subject} - t, 0)) <= c, or a quantile"
            )
        return [(text, self, allowed)]

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        """It is at least c if and only if E[max(Z - t, 0)] >= (1 - p)(c - t) for every t."""
        values, far = self._highest(context)
        trials = np.unique(values[values < allowed.lo])
        room = max(_ROW_ENTRIES // len(values), 8)
        loss = None if far < UP else "unbounded bins leave no limit that the tableau can use"
        if len(trials) > room:
            trials = trials[np.linspace(0, len(trials) - 1, room).astype(int)]
            loss = loss or f"the limit on a shortfall was imposed at only {room} values"
        rows = []
        for t in trials if allowed.lo <= values.max() else np.append(trials, values.max()):
            need = self._mass * (Ranges.of(allowed.lo) - Ranges.of(t))
            excess = Estimate(Ranges.of(_past(values, t, UP)), Ranges.of(0, far))
            rows += excess.rows(Interval(float(need.lo), UP))
        return Restriction([rows], loss)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        few = len(context.columns) <= _FEW_COLUMNS or len(context.columns.axes) == 1
        least, loss = self._least(context, most, _SPLITS if few else _FEW_SPLITS)
        greatest = self._greatest(context, most, _GOLDEN_STEPS if few else _FEW_GOLDEN_STEPS)
        return Interval(min(least, greatest), greatest), loss

    def direction(self, context: RowContext, sign: int, extreme: float) -> Floats:
        """No one set of gains leads to the extreme table, which gains that are not finite say."""
        return np.full(len(context.columns), UP)

    @property
    def _mass(self) -> Ranges:
        return Ranges.of(1) - Ranges.of(self.level)

    def _with_mean(self, t: float, mean: float) -> Ranges:
        return Ranges.of(t) + Ranges.of(mean) / self._mass

    def _highest(self, context: RowContext) -> tuple[Floats, float]:
        """The cells' upper ends, with 0 for those that have none, and what those then add."""
        (subject,) = self.expressions
        values = context.columns.ranges(subject).hi
        mass = min(context.most(1.0 * np.isinf(values)), 1) if np.isinf(values).any() else 0
        return np.where(np.isinf(values), 0.0, values), positive_tail(subject, mass)

    def _greatest(self, context: RowContext, most: Most, steps: int) -> float:
        """Any t gives a bound. The greatest over tables is convex in t, and its least is sharp."""
        values, far = self._highest(context)
        if far == UP:
            return UP
        distinct = np.unique(values)

        @cache
        def bound(place: float) -> float:
            t = float(np.interp(place, np.arange(len(distinct)), distinct))
            excess = Ranges.of(finite_most(most, _past(values, t, UP))) + Ranges.of(far)
            return float(self._with_mean(t, float(excess.hi)).hi)

        place = golden_section(bound, Interval(0.0, len(distinct) - 1.0), steps).place
        return min(bound(place), bound(round(place)))

    def _least(self, context: RowContext, most: Most, splits: int) -> tuple[float, str | None]:
        """Branch and bound on t. Each table's best t is its quantile, and so a cell's value."""
        values = context.columns.ranges(self.expressions[0]).lo
        bounded = np.isfinite(values)
        if not bounded.all() and most(1.0 * ~bounded) >= self.level:
            return DOWN, None
        distinct = np.unique(values[bounded])

        @cache
        def bound(first: int, last: int) -> float:
            """At the t of `first`, counting only the cells from `last` up."""
            t = distinct[first]
            gains = np.where(values >= distinct[last], _past(values, t, DOWN), 0.0)
            return float(self._with_mean(t, max(-finite_most(most, -gains), -1e300)).lo)

        def span(first: int, last: int) -> tuple[float, int, int]:
            # Counting fewer cells lowers each table's value and makes it linear in t.
            return min(bound(first, last), bound(last, last)), first, last

        spans = [span(0, len(distinct) - 1)]
        best = bound(len(distinct) - 1, len(distinct) - 1)
        for _ in range(splits):
            least, first, last = spans[0]
            if last - first <= 1 or best - least <= _CLOSE * abs(best):
                return least, None
            middle = (first + last) // 2
            best = min(best, bound(middle, middle))
            heapq.heapreplace(spans, span(first, middle))
            heapq.heappush(spans, span(middle, last))
        return spans[0][0], "the search for the least shortfall was stopped early"


def _past(values: Floats, t: float, toward: float) -> Floats:
    difference = Ranges.of(values) - Ranges.of(t)
    return np.maximum(difference.hi if toward > 0 else difference.lo, 0)
