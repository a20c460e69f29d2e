"""Means and variances of large models, term by term."""

from __future__ import annotations

from functools import cached_property, reduce
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.expressions.substitution import part_of
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Variance, variance_by_pairs
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.known import MomentClass
from denv.planning.contracts import Answer, Context, Route, Side
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tableau.route import TableauRoute


def find(problem: Problem, context: Context) -> list[Route]:
    """For the mean or the variance of a long sum, or the mean of an independent product."""
    # The bins of a `known` variable say less than its moments do.
    by_moments = any(isinstance(v.marginal, MomentClass) for v in problem.random)
    if len(problem.random) <= (1 if by_moments else 2):
        return []
    if type(problem.measure) not in (Expectation, Variance):
        return []
    route = TermwiseRoute(problem, context)
    return [route] if route.has_terms else []


def find_sufficient(problem: Problem, context: Context) -> list[Route]:
    """The same, when a tableau could add nothing or would not fit."""
    routes = [each for each in find(problem, context) if isinstance(each, TermwiseRoute)]
    return [each for each in routes if each.exact or not Resolution(problem).fits]


class TermwiseRoute(Route):
    """The mean or the variance of a sum, or the mean of an independent product, from its terms."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self._context = problem, context
        (self._measure,) = problem.statistic.terms
        self._terms, self._shift = linear_terms(self._measure.expressions[0])

    @property
    def has_terms(self) -> bool:
        is_mean = isinstance(self._measure, Expectation)
        factors = is_mean and self._independent_factors(self.problem.roots[0])
        return len(self._terms) > 1 or bool(factors)

    @property
    def exact(self) -> bool:
        """Whether solving the terms together could tell no more."""
        plain = all(isinstance(term, Variable) and term.marginal.precise for term in self._terms)
        if isinstance(self._measure, Variance):
            pinned = self._by_pairs.width < 1e-9 * self._by_pairs.hi
            return plain and (pinned or self._independent(list(self._terms)))
        bare = all(isinstance(term, Variable) for term in self._terms)
        factors = self._independent_factors(self.problem.roots[0])
        return (
            plain
            or (bare and not self.problem.statements)
            or bool(factors and all(v.marginal.precise for v in self.problem.variables))
        )

    def bounds(self) -> Answer[Interval]:
        found = self._mean() if isinstance(self._measure, Expectation) else self._variance()
        notes = [method("the moments of the terms, one by one")]
        notes += [] if self.exact else [loss("each term was bounded on its own")]
        return Answer(
            self.problem.statistic.from_measure(found.interval()), tuple(notes), self._witness
        )

    def _witness(self, side: Side, z: float | None) -> Any:
        if not (self.exact and Resolution(self.problem).fits):
            return None
        table = TableauRoute(self.problem, self._context.execution).bounds().witness(side, z)
        if table is not None:
            # The tableau's own end may be looser, by its bins.
            table.attained = self.bounds().value[side == "upper"]
        return table

    def _mean(self) -> Ranges:
        total = Ranges.around(self._shift)
        for term, weight in self._terms.items():
            means = [
                self._of(Expectation, each) for each in self._independent_factors(term) or [term]
            ]
            # Zero times a mean that may not exist is not zero.
            absent = any(np.isinf(mean.lo) and np.isinf(mean.hi) for mean in means)
            total += reduce(Ranges.__mul__, means, Ranges.around(weight)).unknown_where(absent)
        return total

    def _variance(self) -> Ranges:
        each = [self._of(Variance, t) * Ranges.around(w**2) for t, w in self._terms.items()]
        if self._independent(list(self._terms)):
            return sum(each, Ranges.of(0))
        sds = [functions.sqrt(variance) for variance in each]
        total = sum(sds, Ranges.of(0))
        least = max(float(sd.lo - (total.hi - sd.hi)) for sd in sds) if total.bounded else 0.0
        least = max(least - 1e-12 * float(total.hi), 0) if total.bounded else 0
        return Ranges.of(*overlap((Ranges.of(least, total.hi) ** 2).interval(), self._by_pairs))

    @cached_property
    def _by_pairs(self) -> Interval:
        return variance_by_pairs(self._terms, self.problem.statements)

    def _of(self, kind: type[Measure], term: Expression) -> Ranges:
        if isinstance(term, Variable) and (term.marginal.precise or not self.problem.statements):
            return Ranges.of(
                *(term.marginal.mean if kind is Expectation else term.marginal.variance)
            )
        alone = self.problem.about(Statistic.of("", kind((term,))))
        return Ranges.of(*self._context.plan(alone).bounds().value)

    def _independent_factors(self, term: Expression) -> list[Expression]:
        core, *others = list(linear_terms(term)[0]) or [term]
        if others or not isinstance(core.op, ops.Product) or len(core.args) < 2:
            return []
        factors = [part_of(core, [arg]) for arg in core.args]
        return factors if self._independent(list(core.args)) else []

    def _independent(self, terms: list[Expression]) -> bool:
        return any(statement.separates(*terms) for statement in self.problem.statements)
