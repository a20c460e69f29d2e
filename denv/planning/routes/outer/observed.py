"""A question about columns that are paired as observed, answered on the rows themselves.

The rows and their weights are the whole joint distribution, so E f is the sum of w[i] f(row i), and
every other measure has its plain formula too. Interval arithmetic encloses the rounding.
"""

from __future__ import annotations

import math

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, variables, walk
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.means import weighted_mean
from denv.intervals.probability import RELATIVE_ERROR, round_outward, running_total
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional, never_holds
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.shortfall import Shortfall
from denv.knowledge.statistics.spearman import Spearman
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.focal import Focal
from denv.planning.contracts import Answer, Band, Context, Route, V
from denv.planning.dependence import Observed
from denv.planning.notes import idle, loss, method
from denv.planning.problem import Contradiction, Problem
from denv.planning.routes.thresholds import quantile_in

_WITH_FORMULA = (
    Expectation,
    Conditional,
    Covariance,
    Variance,
    Pearson,
    Spearman,
    Kendall,
    Shortfall,
)
_RANK_ERROR = 1e-12  # of a correlation of ranks, from its rounding
_TYPED = 1e-9  # by which a stated limit may miss the rows' own figure


def without_unused_columns(problem: Problem) -> Problem:
    """A column that neither the question nor another link is about need not be on any tableau."""
    for statement in problem.dependence.observed:
        others = [link for link in problem.dependence.links if link is not statement]
        used = set(variables(*problem.roots)).union(*(link.variables for link in others))
        if not used.issuperset(statement.variables):
            fewer = statement.keeping(used).simplified()
            rest = [other for other in problem.statements if other is not statement]
            problem = problem.given([*fewer, *rest]).noting(*([] if fewer else [idle(statement)]))
    return problem


def names_a_bin(problem: Problem) -> bool:
    """A bin is named by its place among all of a column's values, which only a tableau knows."""
    return any(isinstance(node.op, ops.InBin) for node in walk(problem.expressions))


def settling_rows(problem: Problem) -> Observed | None:
    """The statement whose rows hold every variable that varies, if the others only set limits."""
    dependence = problem.dependence
    if len(dependence.observed) != 1 or len(dependence.limits) + 1 < len(problem.statements):
        return None
    (statement,) = dependence.observed
    covers = set(statement.variables).issuperset(problem.random)
    # A limit would tell something of an interval, which the rows cannot take into account.
    limited = set().union(*(limit.variables for limit in dependence.limits))
    is_plain = all(variable in statement.data.values for variable in limited)
    is_plain = is_plain and not names_a_bin(problem)
    return statement if statement.settles and covers and is_plain else None


def find(problem: Problem, context: Context) -> list[Route]:
    if (statement := settling_rows(problem)) is None:
        return []
    route = ObservedRoute(problem, statement)
    is_number = isinstance(problem.target, Statistic)
    return [route] if not is_number or route.can_tell(problem.statistic) else []


class ObservedRoute(Route):
    """Each expression is enclosed in each row, and the statistic is worked out from those."""

    def __init__(self, problem: Problem, statement: Observed) -> None:
        self.problem, self._data = problem, statement.data
        outside = (v for v in problem.variables if v not in self._data.values)
        self._intervals = {variable: Ranges.of(*variable.marginal.support) for variable in outside}
        self._in_rows: dict[Expression, Ranges] = {}

    def can_tell(self, statistic: Statistic) -> bool:
        """An interval that is in a spread or a ratio is left to a tableau, which does better."""
        for measure in statistic.terms:
            if type(measure) not in _WITH_FORMULA:
                return False
            is_loose = not self._intervals.keys().isdisjoint(variables(*measure.expressions))
            if is_loose and not isinstance(measure, Expectation | Shortfall):
                return False
            if isinstance(measure, Kendall) and np.ptp(self._data.weights):
                return False
            if isinstance(measure, Spearman | Kendall) and not all(
                map(self._has_ranks, measure.expressions)
            ):
                return False
        return True

    def check(self) -> None:
        for limit in self.problem.dependence.limits:
            if self.can_tell(limit.statistic):
                lo, hi = self._value(limit.statistic)
                slack = _TYPED * max(abs(lo), abs(hi))
                if hi + slack < limit.allowed.lo or lo - slack > limit.allowed.hi:
                    raise Contradiction

    def bounds(self) -> Answer[Interval]:
        return self._answer(self._value(self.problem.statistic))

    def quantile(self, p: float) -> Answer[Interval]:
        return self._answer(quantile_in(self.envelope(None, None).value, p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        ranges = self._ranges(self.problem.roots[0])
        return self._answer((self._cdf(ranges.lo), self._cdf(-ranges.hi)))

    def cells(self) -> Answer[Focal] | None:
        ranges = self._ranges(self.problem.roots[0])
        return self._answer(
            Focal(Ranges(np.array(ranges.lo), np.array(ranges.hi)), self._data.masses)
        )

    def _answer(self, value: V) -> Answer[V]:
        notes = [method(f"evaluating each of the {len(self._data.weights):,} rows")]
        if any(box.hi > box.lo for box in self._intervals.values()):
            notes.append(loss("an interval was given its whole range in each row"))
        elif not all(ranges.bounded for ranges in self._in_rows.values()):
            notes.append(loss("the result is undefined or infinite in some row"))
        return Answer(value, tuple(notes), exact=True)

    def _ranges(self, expression: Expression) -> Ranges:
        if expression not in self._in_rows:
            self._in_rows[expression] = self._data.ranges(expression, self._intervals)
        return self._in_rows[expression]

    def _value(self, statistic: Statistic) -> Interval:
        total = Ranges.around(statistic.constant)
        for measure, weight in statistic.terms.items():
            value = overlap(self._measure(measure).interval(), measure.possible)
            total += Ranges.of(*value) * Ranges.around(weight)
        return total.interval()

    def _measure(self, measure: Measure) -> Ranges:
        x, y = self._ranges(measure.expressions[0]), self._ranges(measure.expressions[-1])
        if isinstance(measure, Expectation):
            return self._mean(x)
        if isinstance(measure, Conditional):
            if not y.hi.any():
                raise never_holds(measure.expressions[1])
            return self._mean(x) / self._mean(y)
        if isinstance(measure, Shortfall):
            ends = self._shortfall(x.lo, measure.level), self._shortfall(x.hi, measure.level)
            return Ranges.of(ends[0].lo, ends[1].hi)
        if isinstance(measure, Covariance | Variance):
            return self._covariance(x, y)
        if isinstance(measure, Spearman | Kendall):
            value = self._of_ranks(x.lo, y.lo, isinstance(measure, Kendall))
            return Ranges.of(value - _RANK_ERROR, value + _RANK_ERROR)
        return self._correlation(x, y)

    def _mean(self, values: Ranges) -> Ranges:
        masses = self._data.masses
        return Ranges.of(
            weighted_mean(values.lo, masses, DOWN), weighted_mean(values.hi, masses, UP)
        )

    def _covariance(self, x: Ranges, y: Ranges) -> Ranges:
        centred = x - self._mean(x)
        return self._mean(centred**2 if x is y else centred * (y - self._mean(y)))

    def _correlation(self, x: Ranges, y: Ranges) -> Ranges:
        return self._covariance(x, y) / functions.sqrt(
            self._covariance(x, x) * self._covariance(y, y)
        )

    def _has_ranks(self, expression: Expression) -> bool:
        """Whether it varies, and rounding leaves no doubt of the rows' order or of their ties."""
        ranges = self._ranges(expression)
        ordered = ranges[np.argsort(ranges.lo)]
        is_apart = ordered.lo[1:] > ordered.hi[:-1]
        return bool(is_apart.any()) and (ranges.points or bool(is_apart.all()))

    def _of_ranks(self, x: Floats, y: Floats, is_kendall: bool) -> float:
        if is_kendall:
            from scipy.stats import kendalltau

            return float(kendalltau(x, y).statistic)
        mid_ranks = []
        for values in (x, y):
            tie_of = np.unique(values, return_inverse=True)[1]
            shares = np.bincount(tie_of, self._data.masses)
            mid_ranks.append(Ranges.of((running_total(shares) - shares / 2)[tie_of]))
        return float(self._correlation(*mid_ranks).middle)

    def _shortfall(self, values: Floats, level: float) -> Ranges:
        """t + E max(Z - t, 0) / (1 - level), which is least where t is the quantile."""
        t = self._cdf(values).first(lambda levels: levels >= level)
        if not math.isfinite(t) or values.max() == UP:
            return Ranges.of(t if values.max() < UP else DOWN, UP)
        excess = Ranges.of(np.maximum(values, t)) - Ranges.of(t)
        tail = Ranges.of(1) - Ranges.of(level)
        value = Ranges.of(t) + self._mean(excess) / tail
        # Rounding may have taken a value below the quantile, where the slope is all but 0.
        return value - Ranges.of(0, 2 * RELATIVE_ERROR * (values.max() - t) / (1 - level))

    def _cdf(self, values: Floats) -> CdfBound:
        order = np.argsort(values)
        return CdfBound.of(
            values[order], round_outward(running_total(self._data.masses[order]), UP)
        )
