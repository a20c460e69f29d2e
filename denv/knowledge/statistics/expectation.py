"""Expectations and probabilities. A probability is the expectation of a condition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, linear_terms, weighted_sum
from denv.expressions.growth import with_allowance
from denv.expressions.nodes import (
    Expression,
    Variable,
    variables,
    walk,
)
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.measure import Measure, extremes
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Needs
from denv.knowledge.statistics.one_variable import of_one_variable
from denv.knowledge.statistics.products import centred_product
from denv.marginals.taming import unbounded

_VISIBLE_SLACK = 0.05  # as a share of the values' size; less is not worth a second solve or a note
_BY_MOMENTS = "what the outermost bins add was bounded through the inputs' moments"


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
        precise = all(variable.marginal.precise for variable in variables(expression))
        if not rest and precise and total.offset.bounded:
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


def unbounded_share(context: RowContext, expression: Expression) -> float:
    """A limit on the probability of the columns where it is unbounded."""
    wild = unbounded(context.columns.ranges(expression))
    cuts = [(context.bins_of[v], context.columns.bins(v)) for v in variables(expression)]

    def share(chosen: list[Flags]) -> float | None:
        """The mass of the chosen bins of each variable, if they hold all those columns."""
        left, total = wild, 0.0
        for each, (cut, of_column) in zip(chosen, cuts, strict=True):
            left, total = left & ~each[of_column], total + float(cut.masses[each].sum())
        return None if left.any() else min(total, 1.0)

    ends = [unbounded(cut.ranges) for cut, _ in cuts]
    if (found := share(ends)) is not None:
        return found
    poles = (np.bincount(of_column[~wild], minlength=len(cut)) == 0 for cut, of_column in cuts)
    found = share([end | pole for end, pole in zip(ends, poles, strict=True)])
    return min(context.most(1.0 * wild), 1.0) if found is None else found


def _by_cells(context: RowContext, expression: Expression) -> Estimate:
    values = context.columns.ranges(expression)
    rare = 0.0 if values.bounded else unbounded_share(context, expression)
    return Estimate(*with_allowance(expression, values, rare))


def _known_better(context: RowContext, term: Expression) -> Estimate | None:
    size = len(context.columns)
    if isinstance(term, Variable):
        return None if term.is_condition else Estimate.fixed(mean_of(context, term), size)
    used = variables(term)
    if term.is_condition or all(context.bins_of[variable].ranges.points for variable in used):
        return None
    if len(used) == 1:
        whole = (used[0].marginal.size or math.inf) <= len(context.bins_of[used[0]])
        alone = None if whole else of_one_variable(term)
        return Estimate.fixed(alone.mean, size) if alone else None
    if term.op == ops.Product((1, 1)) and all(isinstance(arg, Variable) for arg in term.args):
        x, y = term.args
        means = Ranges.of(*mean_of(context, x)) * Ranges.of(*mean_of(context, y))
        return centred_product(context, x, y) + Estimate.fixed(means.interval(), size)
    return None
