"""Variances and covariances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations, product

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Operand, Variable, variables
from denv.expressions.ordering import comes_first
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.measure import Measure, extremes, restriction
from denv.knowledge.row_context import Estimate, Most, RowContext, finite_most
from denv.knowledge.statement import Needs, Restriction, Statement
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.carried import Carried, can_carry
from denv.knowledge.statistics.expectation import Expectation, mean_of, unbounded_share
from denv.knowledge.statistics.products import centred_product, spread_of
from denv.knowledge.wording import listed
from denv.marginals.box import ANY_VARIANCE
from denv.marginals.spread import variance_range
from denv.marginals.taming import tamed, variance_near
from denv_solvers.program import Maximizer, Rows, Solution

WIDE_BINS = "values are free inside wide bins, so only limits on their moments are enforced"
_SEARCH_STEPS = 36  # of the search over the mean, in which each step solves a program
_MOST_TERMS = 6  # in a sum that is expanded, since every pair of terms needs an estimate
_NEGLIGIBLE = 1e-9  # a share of a variance that is not worth a search
_LARGEST_SQUARED = 1e140  # the squares of such values are still gains that a solver can take
# Where a tail is unbounded, each centre gives one of Cantelli's inequalities.
_CENTRES = (0, -0.25, 0.25, -0.5, 0.5, -1, 1, -2, 2)


def var(expr: Operand | float) -> Statistic:
    """The variance.

    Parameters
    ----------
    expr : Expression or float
        The quantity.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If an argument is not an expression or a number.

    Examples
    --------
    >>> from denv import bounds, normal
    >>> bounds(var(normal(0, 2)))
    Interval(4, 4)
    """
    return Statistic.of(f"var({expr})", Variance((subject_of(expr),)), expr)


def cov(x: Operand | float, y: Operand | float) -> Statistic:
    """The covariance.

    Parameters
    ----------
    x, y : Expression or float
        The pair.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If an argument is not an expression or a number.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> print(f"{bounds(P(x + y >= 2), cov(x, y) == 0.125).hi:.3f}")
    0.375
    """
    return Statistic.of(
        f"cov({x}, {y})", Covariance(ordered_pair(subject_of(x), subject_of(y))), x, y
    )


def ordered_pair(x: Expression, y: Expression) -> tuple[Expression, Expression]:
    return (x, y) if comes_first(x, y) else (y, x)


def has_wide_bins(*expressions: Expression) -> bool:
    return not all(variable.marginal.precise for variable in variables(*expressions))


@dataclass(frozen=True)
class Covariance(Measure):
    """The covariance of two expressions, which are kept in `ordered_pair` order."""

    def describe(self) -> str:
        return f"The covariance of {listed(self.expressions)}"

    def estimates(self, context: RowContext) -> list[Estimate]:
        x, y = self.expressions
        size = len(context.columns)
        if x is y:
            return Variance((x,)).estimates(context)
        if context.independent(x, y):
            return [Estimate.fixed(Interval(0, 0), size)]
        found = [_bilinear(context, x, y)]
        if has_wide_bins(x, y) or not found[0].offset.bounded:
            found.insert(0, about_means(context, x, y))
        if x.is_condition and y.is_condition and has_wide_bins(x, y):
            # Each of these is exact at one corner of the two probabilities' ranges.
            corners = product(mean_of(context, x), mean_of(context, y))
            found += [about_means(context, x, y, corner) for corner in corners]
        return found

    def implies(self, allowed: Interval, other: Measure) -> Interval | None:
        inputs = [each for each in self.expressions if isinstance(each, Variable)]
        term = other.expressions[0]
        multiplied = term.op == ops.Product((1, 1)) and set(term.args) == set(inputs)
        if not (multiplied and isinstance(other, Expectation)):
            return super().implies(allowed, other)
        x, y = (Ranges.of(*each.marginal.mean) for each in inputs)
        return (Ranges.of(*allowed) + x * y).interval()

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        found, loss = super().extremes(context, most)
        x, y = (Ranges.of(*variance_of(context, each)) for each in self.expressions)
        reach = float(functions.sqrt(x * y).hi)
        carried = _carried_between(context, *self.expressions)
        return overlap(found, Interval(-reach, reach), carried), loss


@dataclass(frozen=True)
class Variance(Measure):
    """The variance of an expression."""

    def describe(self) -> str:
        return f"The variance of {self.expressions[0]}"

    @property
    def possible(self) -> Interval:
        return ANY_VARIANCE

    def needs(self) -> Needs:
        return Needs(sliced=tuple(variables(*self.expressions)))

    def estimates(self, context: RowContext) -> list[Estimate]:
        (x,) = self.expressions
        if isinstance(x, Variable):
            fixed = Estimate.fixed(x.marginal.variance, len(context.columns))
            return [fixed] if x.marginal.precise else [about_means(context, x, x), fixed]
        expanded = _bilinear(context, x, x)
        if expanded.offset.bounded and not has_wide_bins(x):
            return [expanded]
        return [about_means(context, x, x), expanded]

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        (x,) = self.expressions
        found = restriction(self.estimates(context), allowed)
        if has_wide_bins(x):
            found.alternatives[0] += cantelli_rows(context, x, mean_of(context, x), allowed.hi)
        return found

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        (x,) = self.expressions
        found, _ = extremes(self.estimates(context), most)
        if isinstance(x, Variable) and x.marginal.precise:
            loose = found.width > 0.05 * found.hi
            return found, f"the variance of {x} is itself only bounded" if loose else None
        values, mean = context.columns.ranges(x), mean_of(context, x)
        carried = _carried_between(context, x, x)
        if carried.width <= _NEGLIGIBLE * carried.hi < math.inf:
            return overlap(found, carried), None

        def searched(values: Ranges, mean: Interval) -> Interval:
            return variance_range(
                values,
                mean,
                lambda values: -finite_most(most, -values),
                lambda values: finite_most(most, values),
                _SEARCH_STEPS,
            )

        found = overlap(found, carried)
        if not values.bounded:
            # Without its unbounded ends, it differs by no more than those cells can hold.
            rare = unbounded_share(context, x)
            if math.isfinite(square := sum(tail_allowance(x, rare, 2))):
                drift = 1.001 * math.sqrt(square * rare)
                near = (Ranges.of(*mean) + Ranges.of(-drift, drift)).interval()
                found = overlap(found, variance_near(searched(tamed(values), near), square))
                if square <= _NEGLIGIBLE * found.lo:
                    return found, None
        return overlap(found, searched(values, mean)), None

    def extreme_table(self, context: RowContext, solver: Maximizer, sign: int) -> Solution | None:
        """Where the mean differs between tables, the variance is not linear in their masses."""
        (x,) = self.expressions
        values = context.columns.ranges(x)
        if not abs(values).hi.max() < _LARGEST_SQUARED or self.estimates(context)[0].loss is None:
            return None
        return (_most_spread if sign > 0 else _least_spread)(values, solver)


def _least_spread(values: Ranges, solver: Maximizer) -> Solution:
    """The best of the tables that the search for the least variance meets."""
    met = []

    def least(squares: Floats) -> float:
        met.append(solver.maximize(-squares))
        return -met[-1].value

    variance_range(values, values.interval(), least, lambda _: 0.0, _SEARCH_STEPS)
    return max(met, key=lambda each: each.value)


def _most_spread(values: Ranges, solver: Maximizer) -> Solution:
    """The table that lies farthest from a centre, and has that centre as its mean.

    The farthest table's mean falls as the centre rises, and may jump past it. The tables on either
    side of the jump are then mixed.
    """

    def farthest(centre: float) -> tuple[Solution, float]:
        ends = np.where(values.middle < centre, values.lo, values.hi)
        table = solver.maximize((ends - centre) ** 2)
        return table, float(ends[table.columns] @ table.masses)

    lo, hi = values.interval()
    (left, above), (right, below) = farthest(lo), farthest(hi)
    for _ in range(_SEARCH_STEPS):
        table, mean = farthest(centre := (lo + hi) / 2)
        if mean > centre:
            lo, left, above = centre, table, mean
        else:
            hi, right, below = centre, table, mean
    share = min(max((lo - below) / (above - below), 0), 1) if above > below else 1
    masses = np.zeros(len(values.lo))
    masses[left.columns] += share * left.masses
    masses[right.columns] += (1 - share) * right.masses
    return replace(left, columns=np.flatnonzero(masses), masses=masses[masses != 0])


def carried_under(statements: Sequence[Statement]) -> Carried:
    """The moments that can be carried up expressions, given these statements."""
    return Carried(statements, (Expectation, _second_moment))


def _second_moment(pair: tuple[Expression, ...]) -> Measure:
    return Variance(pair[:1]) if pair[0] is pair[1] else Covariance(pair)


def _carried_between(context: RowContext, x: Expression, y: Expression) -> Interval:
    if not can_carry(x, y):
        return WHOLE_LINE
    carried = carried_under(context.statements)
    found = carried.covariance(x, y).interval()
    context.consulted.update(carried.used)
    return found


def variance_of(context: RowContext, x: Expression) -> Interval:
    """What the marginals and the stated variances allow."""
    measure = Variance((x,))
    if isinstance(x, Variable):
        return overlap(x.marginal.variance, context.stated(measure))
    return overlap(
        measure.extremes(context, context.most)[0], context.stated(measure), ANY_VARIANCE
    )


def about_means(
    context: RowContext, x: Expression, y: Expression, centres: tuple[float, float] | None = None
) -> Estimate:
    """cov = E (X - a)(Y - b) - (E X - a)(E Y - b): the rows of Zhang (2006, ch. 2), centred."""
    parts = []
    for at, each in enumerate((x, y)):
        mean = Ranges.of(*mean_of(context, each))
        centre = Ranges.of(centres[at] if centres else mean.middle)
        parts.append((context.columns.ranges(each) - centre, mean - centre))
    (dx, off_x), (dy, off_y) = parts
    if x is y:
        return Estimate(dx**2, -(off_x**2), WIDE_BINS)
    return Estimate(dx * dy, -(off_x * off_y), WIDE_BINS)


def cantelli_rows(
    context: RowContext, x: Expression, mean: Interval, variance: float
) -> list[Rows]:
    """E (X - c)^2 <= variance + (E X - c)^2, for several c, where a row on the mean is void."""
    values = context.columns.ranges(x)
    if values.bounded or not math.isfinite(mean.width + variance):
        return []
    rows = []
    for steps in _CENTRES:
        centre = Ranges.of(Ranges.of(*mean).middle + steps * math.sqrt(variance))
        estimate = Estimate((values - centre) ** 2, -((Ranges.of(*mean) - centre) ** 2))
        rows += estimate.rows(Interval(-UP, variance))
    return rows


def _bilinear(context: RowContext, x: Expression, y: Expression) -> Estimate:
    """Expand both sums into the covariances of their terms."""
    size = len(context.columns)
    left, right = linear_terms(x)[0], linear_terms(y)[0]
    if max(len(left), len(right)) > _MOST_TERMS:
        return Estimate.fixed(WHOLE_LINE, size)
    if x is y:
        pairs = [(a, a, weight**2) for a, weight in left.items()]
        pairs += [(a, b, 2 * left[a] * left[b]) for a, b in combinations(left, 2)]
    else:
        pairs = [(a, b, left[a] * right[b]) for a in left for b in right]
    parts = (_of_terms(context, a, b).times(Ranges.around(weight)) for a, b, weight in pairs)
    return reduce(Estimate.__add__, parts, Estimate(Ranges.of(np.zeros(size)), Ranges.of(0)))


def _of_terms(context: RowContext, a: Expression, b: Expression) -> Estimate:
    size = len(context.columns)
    if a is b and isinstance(a, Variable):
        return Estimate.fixed(variance_of(context, a), size)
    if a is b and (spread := spread_of(context, a)):
        sd = abs(
            Ranges.of(
                spread.sd * (1 - 1e-15) - spread.residual, spread.sd * (1 + 1e-15) + spread.residual
            )
        )
        return Estimate.fixed((sd**2).interval(), size)
    if context.independent(a, b):
        return Estimate.fixed(Interval(0, 0), size)
    return centred_product(context, a, b)
