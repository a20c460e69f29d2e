"""The mean or the variance of a sum, from those of its terms, each solved as a problem of its own.

Means add, and those of independent factors multiply. Variances add if the terms are independent,
and otherwise their roots obey the triangle inequality.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.expressions.substitution import part_of
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.carried import stacked, summed, variance_of_any_sum
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.known import MomentClass
from denv.planning.contracts import Answer, Context, Route
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.products.witness import with_settled_table


def find(problem: Problem, context: Context) -> list[TermwiseRoute]:
    """For a sum or an independent product.

    One tableau does as well for two variables, unless their bins say less than their moments.
    """
    by_moments = any(isinstance(v.marginal, MomentClass) for v in problem.random)
    if len(problem.random) <= (1 if by_moments else 2):
        return []
    (root,) = problem.roots
    is_product = isinstance(problem.measure, Expectation) and _independent_factors(root, problem)
    return [TermwiseRoute(problem, context)] if is_product or len(linear_terms(root)[0]) > 1 else []


class TermwiseRoute(Route):
    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self._context = problem, context
        self._terms, self._shift = linear_terms(problem.roots[0])

    @property
    def sharp(self) -> bool:
        """Whether it is the mean of a product of precise and independent factors."""
        problem = self.problem
        precise = all(variable.marginal.precise for variable in problem.variables)
        is_mean = isinstance(problem.measure, Expectation)
        return precise and is_mean and bool(_independent_factors(problem.roots[0], problem))

    def bounds(self) -> Answer[Interval]:
        problem = self.problem
        moment = self._mean() if isinstance(problem.measure, Expectation) else self._variance()
        notes = [method("the moments of the terms, one by one")]
        if not self.sharp:
            notes.append(loss("each term was bounded on its own"))
        value = problem.statistic.from_measure(moment.interval())
        return with_settled_table(Answer(value, tuple(notes), exact=True), problem)

    def _mean(self) -> Ranges:
        total = Ranges.around(self._shift)
        for term, weight in self._terms.items():
            factors = _independent_factors(term, self.problem) or [term]
            means = [self._solved(Expectation, factor) for factor in factors]
            # Zero times a mean that may not exist is not zero.
            absent = any(np.isinf(mean.lo) and np.isinf(mean.hi) for mean in means)
            total += reduce(Ranges.__mul__, means, Ranges.around(weight)).unknown_where(absent)
        return total

    def _variance(self) -> Ranges:
        squares = stacked([Ranges.around(weight**2) for weight in self._terms.values()])
        variances = stacked([self._solved(Variance, term) for term in self._terms]) * squares
        if self.problem.dependence.separating(*self._terms):
            return summed(variances)
        return variance_of_any_sum(variances)

    def _solved(self, kind: type[Measure], term: Expression) -> Ranges:
        if isinstance(term, Variable) and (term.marginal.precise or not self.problem.statements):
            moment = term.marginal.mean if kind is Expectation else term.marginal.variance
            return Ranges.of(*moment)
        alone = self.problem.about(Statistic.of("", kind((term,))))
        return Ranges.of(*self._context.plan(alone).bounds().value)


def _independent_factors(term: Expression, problem: Problem) -> list[Expression]:
    """The factors of a product, if they are mutually independent."""
    core, *others = list(linear_terms(term)[0]) or [term]
    if others or not isinstance(core.op, ops.Product) or len(core.args) < 2:
        return []
    if not problem.dependence.separating(*core.args):
        return []
    return [part_of(core, [arg]) for arg in core.args]
