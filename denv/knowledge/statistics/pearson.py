"""Pearson's correlation, by angles.

Centred random variables are vectors, and a correlation is the cosine of their angle. Each variable
is within a known angle of its bins' centres, so the angle between the two sets of centres is within
the sum of those of arccos(rho). That is one linear row, and shifts and scales do not change it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import affine, weighted_sum
from denv.expressions.nodes import Expression, Operand, Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Restriction
from denv.knowledge.statistic import Statistic, varying_subject
from denv.knowledge.statistics import covariance
from denv.knowledge.statistics.attainable import ANY_CORRELATION
from denv.knowledge.statistics.correlated_events import event_rows
from denv.knowledge.statistics.covariance import (
    Covariance,
    has_wide_bins,
    ordered_pair,
    variance_of,
)
from denv.knowledge.statistics.expectation import Expectation, mean_of
from denv.knowledge.statistics.products import spread_of
from denv.knowledge.wording import listed
from denv.marginals.spread import Spread
from denv_solvers.program import Rows

_ROUNDING = 16 * EPS  # moves a correlation outward, for the error of the sines and cosines
_MOST_EVENT_COLUMNS = 20_000  # the rows for two events are dense, and there are ninety


def corr(x: Operand, y: Operand) -> Statistic:
    """Pearson's correlation.

    Between events it is Lucas's correlation: that of their indicators, which are 1 when the
    event happens and 0 otherwise.

    Parameters
    ----------
    x, y : Expression
        The pair.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If one is constant.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), corr(x, y).between(0, 0.6))
    Interval(0.25, 0.4)
    """
    (a, u), (b, v) = unscaled(varying_subject(x)), unscaled(varying_subject(y))
    return Statistic.of(f"corr({x}, {y})", Pearson(ordered_pair(u, v)), x, y, weight=a * b)


@dataclass(frozen=True, eq=False)
class Angles:
    """`products @ p` is the correlation of the centres; the truth is within `slack` radians.

    Ties that the bins cannot see may first shrink the truth toward 0, by a factor of `shrink`.
    """

    products: Floats
    slack: float
    shrink: float = 1.0

    @staticmethod
    def between(a: Spread | None, b: Spread | None, shrink: float = 1.0) -> Angles | None:
        if a is None or b is None or a.angle + b.angle >= math.pi:
            return None
        return Angles(a.centres / a.sd * (b.centres / b.sd), a.angle + b.angle, shrink)

    def of_centres(self, allowed: Interval) -> Interval:
        return self._widened((Ranges.of(*allowed) * Ranges.of(self.shrink, 1)).interval())

    def rows(self, allowed: Interval) -> list[Rows]:
        lo, hi = self.of_centres(allowed)
        lo, hi = lo if lo > -1 else -math.inf, hi if hi < 1 else math.inf
        return [Rows.single(self.products, lo, hi)] if lo > -1 or hi < 1 else []

    def estimate(self) -> Estimate:
        reach = 2 * math.sin(self.slack / 2) + (1 - self.shrink) + _ROUNDING
        return Estimate(Ranges.of(self.products), Ranges.of(-reach, reach))

    def extremes(self, most: Most) -> Interval:
        ends = -most(-self.products), most(self.products)
        found = Ranges.of(*self._widened(Interval(min(ends), max(ends))))
        return (found / Ranges.of(self.shrink, 1)).narrowed(Ranges.of(-1, 1)).interval()

    def _widened(self, correlation: Interval) -> Interval:
        lo, hi = (min(max(end, -1), 1) for end in correlation)
        if self.slack:
            lo = math.cos(min(math.acos(lo) + self.slack, math.pi))
            hi = math.cos(max(math.acos(hi) - self.slack, 0))
        return Interval(lo - _ROUNDING, hi + _ROUNDING)


@dataclass(frozen=True)
class Pearson(Measure):
    """The correlation of two expressions, which are kept in `ordered_pair` order."""

    def describe(self) -> str:
        return f"The Pearson correlation of {listed(self.expressions)}"

    @property
    def possible(self) -> Interval:
        return ANY_CORRELATION

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return tuple(each for each in self.expressions if each.is_condition)

    def implies(self, allowed: Interval, other: Measure) -> Interval | None:
        if not isinstance(other, Covariance | Expectation):
            return super().implies(allowed, other)
        if (sds := product_of_sds(*self.expressions)) is None:
            return None
        found = (Ranges.of(*overlap(allowed, ANY_CORRELATION)) * sds).interval()
        return Covariance(self.expressions).implies(found, other)

    def angles(self, context: RowContext) -> Angles | None:
        x, y = (spread_of(context, each, shape=True) for each in self.expressions)
        return Angles.between(x, y)

    def estimates(self, context: RowContext) -> list[Estimate]:
        self._check(context)
        if (exact := self._exact(context)) is not None:
            return [Estimate.fixed(exact, len(context.columns))]
        angles = self.angles(context)
        if angles is None:
            return [
                Estimate(
                    Ranges.of(np.zeros(len(context.columns))),
                    Ranges.of(-1, 1),
                    covariance.WIDE_BINS,
                )
            ]
        estimate = angles.estimate()
        return [Estimate(estimate.values, estimate.offset, self._loss(context, angles))]

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        self._check(context)
        if self._exact(context) is not None:
            return super().restrict(context, allowed)
        allowed = overlap(allowed, ANY_CORRELATION)
        angles = self.angles(context)
        rows = angles.rows(allowed) if angles else []
        loss = self._loss(context, angles)
        if loss and allowed != ANY_CORRELATION:
            rows += [*self._moment_rows(context, allowed), *self._event_rows(context, allowed)]
        remark = None
        if angles and angles.slack and not loss:
            remark = (
                "the bins' centres are held to "
                f"{angles.of_centres(allowed):.3f}; more bins narrow that"
            )
        return Restriction([rows], loss if allowed != ANY_CORRELATION else None, remark)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        self._check(context)
        if (exact := self._exact(context)) is not None:
            return exact, None
        angles = self.angles(context)
        found = angles.extremes(most) if angles else ANY_CORRELATION
        if loss := self._loss(context, angles):
            product = Ranges.of(*Covariance(self.expressions).extremes(context, most)[0])
            found = overlap(found, (product / self._scale(context)).interval())
        if (stated := context.stated(Covariance(self.expressions))) != WHOLE_LINE:
            found = overlap(found, (Ranges.of(*stated) / self._scale(context)).interval())
        return found, loss

    def _exact(self, context: RowContext) -> Interval | None:
        x, y = self.expressions
        if x is y:
            return Interval(1, 1)
        return Interval(0, 0) if context.independent(x, y) else None

    def _check(self, context: RowContext) -> None:
        for each in self.expressions:
            if isinstance(each, Variable) and each.marginal.support.width == 0:
                raise InputError(f"{each} is constant, so it has no correlation with anything")

    def _loss(self, context: RowContext, angles: Angles | None) -> str | None:
        if angles is None and not has_wide_bins(*self.expressions):
            return "a variance is not finite, not known or not fixed by the marginals"
        shapes = (
            isinstance(x, Variable) and context.bins_of[x].find_shape for x in self.expressions
        )
        wide = (has_wide_bins(x) and not s for x, s in zip(self.expressions, shapes, strict=True))
        return covariance.WIDE_BINS if any(wide) else None

    def _scale(self, context: RowContext) -> Ranges:
        x, y = (Ranges.of(*variance_of(context, each)) for each in self.expressions)
        return functions.sqrt(x * y)

    def _event_rows(self, context: RowContext, allowed: Interval) -> list[Rows]:
        events = all(each.is_condition for each in self.expressions)
        if not events or len(context.columns) > _MOST_EVENT_COLUMNS:
            return []
        u, v = map(context.columns.ranges, self.expressions)
        p, q = (overlap(mean_of(context, each), Interval(0, 1)) for each in self.expressions)
        return [event_rows(u.lo, v.lo, p, q, allowed)] if u.points and v.points else []

    def _moment_rows(self, context: RowContext, allowed: Interval) -> list[Rows]:
        x, y = self.expressions
        product = (Ranges.of(*allowed) * self._scale(context)).interval()
        rows = [row for each in Covariance((x, y)).estimates(context) for row in each.rows(product)]
        variances = [Ranges.of(*variance_of(context, each)) for each in (x, y)]
        if not all(each.bounded and each.hi > 0 for each in variances):
            return rows
        # With unbounded bins those rows are void, but x/sd ± y/sd still has a known variance.
        a, b = (1 / math.sqrt(each.hi) for each in variances)
        for weights in ((a, b), (a, -b), (1.0, 1.0), (1.0, -1.0)):
            u, v = map(Ranges.of, weights)
            spread = (
                u**2 * variances[0]
                + v**2 * variances[1]
                + Ranges.of(2) * u * v * Ranges.of(*product)
            )
            mean = u * Ranges.of(*mean_of(context, x)) + v * Ranges.of(*mean_of(context, y))
            mixed = weighted_sum({x: Fraction(weights[0]), y: Fraction(weights[1])})
            rows += covariance.cantelli_rows(
                context, mixed, mean.interval(), max(float(spread.hi), 0)
            )
        return rows


def product_of_sds(x: Expression, y: Expression) -> Ranges | None:
    """What turns a correlation into a covariance, for two inputs with finite variances."""
    variances = [each.marginal.variance for each in (x, y) if isinstance(each, Variable)]
    if len(variances) < 2 or not math.isfinite(variances[0].hi + variances[1].hi):
        return None
    return functions.sqrt(Ranges.of(*variances[0]) * Ranges.of(*variances[1]))


def unscaled(expression: Expression) -> tuple[int, Expression]:
    """The sign of a scale and shift around an expression, and what is inside them."""
    scale, core, _ = affine(expression)
    return (1 if scale > 0 else -1), core
