"""Expectations and probabilities. A probability is the expectation of a condition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, linear_terms, weighted_sum
from denv.expressions.enclosure import Enclosure
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import (
    Expression,
    Variable,
    variables,
    walk,
)
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.measure import Measure, extremes
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Needs
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.products import centred_product
from denv.marginals.base import FINE_BINS, BinRequest, Bins
from denv.marginals.focal import Focal

_VISIBLE_SLACK = 0.05
_BY_MOMENTS = "what the outermost bins add was bounded through the inputs' moments"


def E(expr: Any) -> Statistic:
    """The expectation of any expression."""
    return Statistic.of(f"E({expr})", Expectation((subject_of(expr),)), expr)


@dataclass(frozen=True)
class Expectation(Measure):
    """The mean of an expression, which for a condition is its probability."""

    def describe(self) -> str:
        return f"The {'probability' if self.is_probability else 'mean'} of {self.expressions[0]}"

    @property
    def is_probability(self) -> bool:
        return self.expressions[0].is_condition

    @property
    def possible(self) -> Interval:
        return Interval(0, 1) if self.is_probability else WHOLE_LINE

    def by_marginals(self) -> tuple[Interval, float]:
        scale, core, shift = affine(self.expressions[0])
        if not isinstance(core, Variable):
            return WHOLE_LINE, 0.0
        own = Ranges.of(*core.marginal.mean) * Ranges.around(scale) + Ranges.around(shift)
        return own.interval(), abs(scale) * core.marginal.variance.lo**0.5

    def needs(self) -> Needs:
        outside_conditions = walk(self.expressions, lambda n: () if n.is_condition else n.args)
        return Needs(sliced=tuple(n for n in outside_conditions if isinstance(n, Variable)))

    def merged(self, weight: Fraction, other: Measure, other_weight: Fraction) -> Measure | None:
        if not isinstance(other, Expectation):
            return None
        terms = {self.expressions[0]: weight}
        terms[other.expressions[0]] = terms.get(other.expressions[0], Fraction(0)) + other_weight
        return Expectation((weighted_sum(terms),))

    def estimates(self, context: RowContext) -> list[Estimate]:
        """By the cells' ranges, and again with the terms that are known better taken out."""
        (expression,) = self.expressions
        terms, shift = linear_terms(expression)
        better = {term: found for term in terms if (found := _known_better(context, term))}
        if not better:
            return [_by_cells(context, expression)]
        rest = {term: weight for term, weight in terms.items() if term not in better}
        total = _by_cells(context, weighted_sum(rest, shift))
        for term, estimate in better.items():
            total += estimate.times(Ranges.around(terms[term]))
        if not rest and all(variable.marginal.precise for variable in variables(expression)):
            return [total]
        return [_by_cells(context, expression), total]

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        (expression,) = self.expressions
        estimates = self.estimates(context)
        slack = min(float(each.offset.hi - each.offset.lo) for each in estimates)
        found, loss = extremes(estimates, most)
        bare = all(isinstance(term, Variable) for term in linear_terms(expression)[0])
        if bare or not 0 < slack < math.inf:
            return found, loss
        cells = _by_cells(context, expression)
        size = max(*map(abs, found), float(np.median(np.abs(cells.values.middle))))
        if slack < _VISIBLE_SLACK * size:
            return found, loss
        found = overlap(found, cells.extremes(most)) if len(estimates) == 1 else found
        return found, loss or _BY_MOMENTS


def mean_of(context: RowContext, expression: Expression) -> Interval:
    """What the marginals and the stated means allow."""
    measure = Expectation((expression,))
    if isinstance(expression, Variable):
        stated = context.stated(measure)
        scale = 0.0 if stated == WHOLE_LINE else measure.by_marginals()[1]
        return overlap(expression.marginal.mean, stated, scale=scale)
    return overlap(measure.extremes(context, context.most)[0], context.stated(measure))


def _by_cells(context: RowContext, expression: Expression) -> Estimate:
    bins = [context.bins_of[variable] for variable in variables(expression)]
    values, offset = _tamed(expression, context.columns.ranges(expression), bins)
    return Estimate(values, offset)


def _tamed(expression: Expression, values: Ranges, bins: list[Bins]) -> tuple[Ranges, Ranges]:
    """Trade infinite ends for an allowance, where moments limit what unbounded bins can add."""
    if values.bounded:
        return values, Ranges.of(0)
    rare = sum(b.masses[np.isinf(b.ranges.lo) | np.isinf(b.ranges.hi)].sum() for b in bins)
    allowance = tail_allowance(expression, min(rare, 1.0)) if rare else math.inf
    if not math.isfinite(allowance):
        return values, Ranges.of(0)

    def finite(ends: Floats) -> tuple[Floats, float]:
        return np.where(np.isinf(ends), 0.0, ends), allowance * bool(np.isinf(ends).any())

    (lo, below), (hi, above) = finite(values.lo), finite(values.hi)
    return Ranges(np.minimum(lo, hi), np.maximum(lo, hi)), Ranges.of(-below, above)


def _known_better(context: RowContext, term: Expression) -> Estimate | None:
    size = len(context.columns)
    if isinstance(term, Variable):
        return None if term.is_condition else Estimate.fixed(mean_of(context, term), size)
    used = variables(term)
    if term.is_condition or all(context.bins_of[variable].ranges.points for variable in used):
        return None
    if len(used) == 1 and not any(isinstance(node.op, ops.InBin) for node in walk([term])):
        return _of_one_variable(context, term, used[0])
    if term.op == ops.Product((1, 1)) and all(isinstance(arg, Variable) for arg in term.args):
        x, y = term.args
        means = Ranges.of(*mean_of(context, x)) * Ranges.of(*mean_of(context, y))
        return centred_product(context, x, y) + Estimate.fixed(means.interval(), size)
    return None


def _of_one_variable(context: RowContext, term: Expression, variable: Variable) -> Estimate | None:
    marginal = variable.marginal
    if marginal.size and marginal.size <= len(context.bins_of[variable]):
        return None
    bins = marginal.cut(BinRequest(25 * FINE_BINS if marginal.size else FINE_BINS))
    found = Enclosure({variable: bins.ranges})(term).broadcast(len(bins))
    values, offset = _tamed(term, found, [bins])
    mean = Ranges.of(*Focal(values, bins.masses).mean) + offset
    if term.op == ops.Product((2,)) and term.args[0] is variable:
        mean = mean.narrowed(Ranges.of(*marginal.variance) + Ranges.of(*marginal.mean) ** 2)
    return Estimate.fixed(mean.interval(), len(context.columns))
