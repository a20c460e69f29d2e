"""Gather the routes for a shortfall: a tableau, the envelope, and the terms' own shortfalls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import canonical, linear_terms
from denv.expressions.nodes import Expression, Variable
from denv.expressions.of_sum import OfSum
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import variance_by_pairs
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall, of_band, positive_tail, unbounded_mass
from denv.planning.contracts import Answer, Attained, Context, Route, Side, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import RARE, Resolution
from denv.planning.routes.closed_forms import network
from denv.planning.routes.moments.convex_sum import greatest_mean, least_mean, least_top
from denv.planning.routes.outer import alternatives
from denv.planning.routes.reporting import reported
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.routes.terms import WeightedTerms, are_simple, on_one_tableau


def find(problem: Problem, context: Context) -> list[Route]:
    """For a shortfall. The first route is the one that uses the most knowledge."""
    if not isinstance(measure := problem.measure, Shortfall):
        return []
    if problem.automatic and 1 - measure.level < RARE:
        problem = problem.with_effort(focus=1 - measure.level)
    resolution, stated = Resolution(problem), context.stated
    if problem.effort.chained and resolution.dimensions > 2:
        return [BandRoute(problem, context, with_mean=True)]
    by_moments = alternatives.known_moments(problem, context)
    if on_one_tableau(problem) or problem.effort.chained:
        return [TableauRoute(problem, context.execution), *by_moments, *_for_tails(stated, context)]
    by_terms = _by_terms(stated, context) + network.find(stated, context)
    of_inputs = all(isinstance(term, Variable) for term in linear_terms(problem.roots[0])[0])
    if by_terms and of_inputs and not stated.statements and resolution.dimensions != 2:
        return [*by_terms, *by_moments]
    main: list[Route] = []
    if resolution.dimensions <= 2 or (resolution.fits and problem.dependence.links):
        main.append(TableauRoute(problem, context.execution))
    if not main or (resolution.dimensions > 2 and problem.dependence.independence):
        # The routes by terms know the mean already.
        main.append(BandRoute(problem, context, with_mean=not by_terms))
    return [*main, *by_terms, *by_moments]


def _for_tails(problem: Problem, context: Context) -> list[Route]:
    """Few bins leave much of an unbounded tail to moments, which the terms' slices do not."""
    bounded = all(v.marginal.support.width < UP for v in problem.variables)
    return [] if bounded or problem.effort.chained else _by_terms(problem, context)


def _by_terms(problem: Problem, context: Context) -> list[Route]:
    (root,) = problem.roots
    terms = linear_terms(root)[0]
    if len(terms) > 1 or (terms and isinstance(next(iter(terms)), Variable)):
        return [SumRoute(problem, context)] if are_simple(terms, 0) else []
    shape = OfSum.of(root)
    convex = shape and shape.curvature > 0 and are_simple(shape.terms, 2)
    return [ConvexRoute(problem, shape, context)] if shape and convex else []


def _level(problem: Problem) -> float:
    assert isinstance(problem.measure, Shortfall)
    return problem.measure.level


class BandRoute(Route):
    """Integrates the envelope's quantiles. The mean, or the marginals, close an unbounded tail."""

    def __init__(self, problem: Problem, context: Context, with_mean: bool) -> None:
        self.problem = problem
        mean = Statistic.of("", Expectation(problem.roots))
        self._mean = context.plan(problem.about(mean)) if with_mean else None
        self._distribution = context.plan(problem.about(problem.roots[0]))

    def bounds(self) -> Answer[Interval]:
        problem, (root,) = self.problem, self.problem.roots
        band = self._distribution.envelope(None, None)
        mean = self._mean.bounds().value if self._mean else WHOLE_LINE
        tail = positive_tail(root, unbounded_mass(band.value[1]))
        found = of_band(*band.value, mean, tail, _level(problem))
        lost = loss("the shortfall was read off the envelope, which may take each quantile apart")
        return scaled(Answer(found, (*band.notes, lost), used=band.used), problem)


class SumRoute(Route):
    """The shortfall of a sum is at most the sum of its terms', and equals that in step."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem = problem
        weights, self._shift = linear_terms(problem.roots[0])
        self._terms = WeightedTerms(problem, weights, context)

    def bounds(self) -> Answer[Interval]:
        terms, level, shift = self._terms, _level(self.problem), Ranges.around(self._shift)
        mass, in_step = 1 - level, Ranges.of(0)
        for each, count in terms.counted:
            in_step += each.shortfall(mass, level) * Ranges.of(count)
        spread_out = Ranges.of(least_top(terms.counted, mass, level), UP) / Ranges.of(mass)
        most = min(float(in_step.hi), self._by_variance(mass))
        least = max(float(spread_out.lo), terms.in_step.mean.lo)
        found = (Ranges.of(min(least, most), most) + shift).interval()
        notes = [method("integrating the quantiles of each term")]
        if len(terms.weights) > 1 or self.problem.statements:
            notes.append(
                loss("the upper end is for terms in step, and the lower need not be attained")
            )

        def inner(side: Side, z: float | None) -> Attained | None:
            if self.problem.statements or not terms.are_precise_inputs:
                return None
            if side == "lower" and len(terms.weights) > 1:
                return None
            value = (in_step + shift).interval()[side == "lower"]
            return Attained(value, terms.witness(reported(self.problem, value)))

        def witness(side: Side, z: float | None) -> object:
            return real.witness if (real := inner(side, z)) else None

        return scaled(
            Answer(found, tuple(notes), witness, inner=inner, used=terms.used), self.problem
        )

    def _by_variance(self, mass: float) -> float:
        """Stated correlations limit the sum's variance, and by Cauchy-Schwarz its shortfall."""
        weights, statements = self._terms.weights, self.problem.statements
        if not statements or not all(isinstance(term, Variable) for term in weights):
            return UP
        variance = Ranges.of(0, variance_by_pairs(dict(weights), statements).hi)
        odds = Ranges.of(1) / Ranges.of(mass) - Ranges.of(1)
        return float((Ranges.of(*self._terms.in_step.mean) + functions.sqrt(variance * odds)).hi)


class ConvexRoute(Route):
    """For a convex function Z of a sum, max(Z - t, 0) is one too, and any t gives a bound."""

    def __init__(self, problem: Problem, shape: OfSum, context: Context) -> None:
        self.problem, self._shape = problem, shape
        self._terms = WeightedTerms(problem, shape.terms, context)

    def bounds(self) -> Answer[Interval]:
        shape, terms, mass = self._shape, self._terms, 1 - _level(self.problem)
        values = shape.at(terms.in_step.ranges.middle).middle
        order = np.argsort(-values)
        reached = np.searchsorted(np.cumsum(terms.in_step.masses[order]), mass)
        t = float(values[order[min(int(reached), len(order) - 1)]])

        def past(value: Expression) -> Expression:
            return canonical(Expression.apply(ops.Extreme(greatest=True), value - t, 0))

        excess = greatest_mean(
            replace(shape, function=past(shape.function)), terms, past(self.problem.roots[0])
        )
        most = float((Ranges.of(t) + Ranges.of(0, excess) / Ranges.of(mass)).hi)
        notes = (
            method("the comonotone sum"),
            loss("the upper end is for terms in step, and the lower is only that of the mean"),
        )
        return scaled(
            Answer(Interval(min(least_mean(shape, terms), most), most), notes, used=terms.used),
            self.problem,
        )
