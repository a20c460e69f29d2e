"""Means and variances with no tableau of the whole model."""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import part_of
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.covariance import Variance, carried_under
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.known import MomentClass
from denv.planning.contracts import Answer, Context, Route, Side
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv_solvers.caching import cached_property

_PINNED = 1e-8  # a range this narrow, beside its size, is rounding


def find(problem: Problem, context: Context) -> list[Route]:
    """For a mean or a variance: by carrying moments up, and by solving the terms one by one."""
    measure = problem.measure
    if (
        measure is None
        or type(measure) not in (Expectation, Variance)
        or len(problem.variables) < 2
    ):
        return []
    if is_wanted(problem) and (route := TermwiseRoute(problem, context)).has_terms:
        return [route]
    if measure.is_probability or problem.effort.chained or not can_carry(*problem.roots):
        return []
    return [CarriedRoute(problem, context)] if _may_add(problem, context) else []


def _may_add(problem: Problem, context: Context) -> bool:
    """Not to a tableau of exact values, nor to the mean of a sum of single variables' functions."""
    lossy = context.main is not None and not context.main.problem.exact
    precise = all(each.marginal.precise for each in problem.variables)
    if precise and not lossy and Resolution(problem).exact:
        return False
    terms, _ = linear_terms(problem.roots[0])
    return isinstance(problem.measure, Variance) or any(len(variables(t)) > 1 for t in terms)


def find_sufficient(problem: Problem, context: Context) -> list[Route]:
    """The same, when a tableau could add nothing or would not fit."""
    routes = [each for each in find(problem, context) if isinstance(each, TermwiseRoute)]
    return [each for each in routes if each.exact or not Resolution(problem).fits]


def is_wanted(problem: Problem) -> bool:
    """One tableau does as well for two variables, unless their bins say less than their moments."""
    by_moments = any(isinstance(v.marginal, MomentClass) for v in problem.random)
    return len(problem.random) > (1 if by_moments else 2)


class CarriedRoute(Route):
    """A mean or a variance, from those of the inputs, carried up through the expression."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self._context = problem, context
        (self._measure,) = problem.statistic.terms
        self._carrier = carried_under(problem.statements)

    @property
    def exact(self) -> bool:
        """Whether a tableau could tell no more: here, since there is one joint distribution."""
        precise = all(each.marginal.precise for each in self.problem.variables)
        return precise and self.problem.dependence.bins_independent(self.problem.random)

    def bounds(self) -> Answer[Interval]:
        found = self.problem.statistic.from_measure(self._carried)
        notes = [method("the moments of the inputs, carried up through the expression")]
        notes += [] if self.exact else [loss("each operation was bounded on its own")]
        used = self.problem.given(self._carrier.used).origins
        return Answer(found, tuple(notes), self._witness, used=used)

    @cached_property
    def _carried(self) -> Interval:
        (root,) = self._measure.expressions
        if not can_carry(root):
            return self._measure.possible
        is_mean = isinstance(self._measure, Expectation)
        return (self._carrier.mean if is_mean else self._carrier.variance)(root).interval()

    def _witness(self, side: Side, z: float | None) -> Any:
        if not (self.exact and Resolution(self.problem).fits):
            return None
        table = TableauRoute(self.problem, self._context.execution).bounds().witness(side, z)
        if table is not None:
            # The tableau's own end may be looser, by its bins.
            table.attained = self.bounds().value[side == "upper"]
        return table


class TermwiseRoute(CarriedRoute):
    """The same for a sum or an independent product, whose terms are also solved one by one."""

    def __init__(self, problem: Problem, context: Context) -> None:
        super().__init__(problem, context)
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
            return plain and (
                self._independent(list(self._terms))
                or self._carried.width < _PINNED * self._carried.hi
            )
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
        value = found.interval()
        if not value.width <= _PINNED * max(map(abs, value)) < math.inf:
            value = overlap(value, self._carried)
        return Answer(self.problem.statistic.from_measure(value), tuple(notes), self._witness)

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
        return Ranges.of(least, total.hi) ** 2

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
