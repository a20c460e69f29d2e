"""When the second-order tableau answers in place of the papers' tableau, and when beside it."""

from __future__ import annotations

from functools import partial

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import USUAL_COST, Answer, Band, Context, Route
from denv.planning.plan import Deferred
from denv.planning.problem import Problem
from denv.planning.resolution import PROGRAM_BINS, Resolution
from denv.planning.routes.closed_forms import long_sum
from denv.planning.routes.tables.second_order.averages import AverageRoute
from denv.planning.routes.tables.second_order.axes import can_slice
from denv.planning.routes.tables.second_order.correlations import Correlation, correlations_in
from denv.planning.routes.tables.second_order.route import SecondOrderRoute
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.union_find import linked

_MOST_AXES = 5  # with more, each would have too few nodes to hold its distribution
_MOST_AXES_OF_AVERAGE = 3  # its programs read every cell, and not only those on a boundary
# The papers' tableau widens a correlation's angle by about 4 / bins. Past this product of the bins
# and the angle, that is under a twentieth of the angle.
_ENOUGH_BINS = 80
# A weaker correlation also binds from its other side, which takes a program for each value.
_GREEDY_CORRELATION = 0.5


def instead(problem: Problem, context: Context) -> list[Route]:
    """Correlations are all that is stated, and they link all the variables."""
    correlations = _usable(problem)
    if not (problem.automatic and 0 < len(correlations) == len(problem.statements)):
        return []
    smooth = _is_smooth(problem)
    if len(problem.random) == 2:
        return [_InPlaceOfTableau(problem, correlations, context.execution)] if smooth else []
    clusters = linked(problem.random, [correlation.pair for correlation in correlations])
    if len(set(clusters.values())) > 1 or (problem.effort.thorough and not smooth):
        return []
    # The grid is coarse, so where the correlations hardly bind, a fine bound without them wins.
    plain = problem.given(())
    if smooth:
        without = long_sum.find(plain, context) or [context.plan(plain.with_effort(chained=True))]
    else:
        plain = plain.with_effort(supporting=True)
        without = [Deferred(plain, partial(context.plan, plain), USUAL_COST * len(plain.random))]
    return [SecondOrderRoute(problem, correlations, context.execution), *without]


def beside(problem: Problem, context: Context) -> list[Route]:
    """Up to five variables, where other routes may know what this one does not."""
    correlations = _usable(problem)
    if not correlations or isinstance(context.main, SecondOrderRoute):
        return []
    stated = {correlation.statement for correlation in correlations}
    ignored = [statement for statement in problem.statements if statement not in stated]
    # What it would ignore must not outweigh what it would use.
    strong = any(s.settles or s in problem.dependence.independence for s in ignored)
    if len(correlations) < (len(problem.random) if strong else len(problem.random) - 1):
        return []
    if not problem.automatic:
        bins = problem.bins or 0
        angle = min(correlation.least_angle for correlation in correlations)
        if bins <= PROGRAM_BINS or bins * angle > _ENOUGH_BINS:
            return []
    return [SecondOrderRoute(problem, correlations, context.execution)]


def for_average(problem: Problem, context: Context) -> list[Route]:
    """For a mean or a shortfall, beside the other routes."""
    measure = problem.measure
    if type(measure) not in (Expectation, Shortfall) or problem.asks_probability:
        return []
    if not problem.automatic or problem.effort.chained:
        return []
    correlations = _correlations(problem, _MOST_AXES_OF_AVERAGE)
    if len(correlations) < len(problem.random) - 1 or not correlations:
        return []
    return [AverageRoute(problem, correlations)]


def outdoes_tableau(problem: Problem) -> bool:
    """Whether the papers' tableau could add nothing to an average: it has few bins to an axis."""
    takes_all = len(correlations_in(problem.statements)) == len(problem.statements)
    return takes_all and len(problem.random) > 2


def _usable(problem: Problem) -> list[Correlation]:
    """The correlations, if the question suits this tableau and the papers' one is not exact."""
    is_probability = problem.measure and problem.measure.is_probability and len(problem.roots) == 1
    if isinstance(problem.target, Statistic) and not is_probability:
        return []
    return _correlations(problem, _MOST_AXES)


def _correlations(problem: Problem, most_axes: int) -> list[Correlation]:
    if not 2 <= len(problem.random) <= most_axes:
        return []
    if not all(can_slice(v.marginal) and v.marginal.support.width for v in problem.random):
        return []
    if any(node.op.costly or isinstance(node.op, ops.InBin) for node in walk(problem.roots)):
        return []
    correlations = correlations_in(problem.statements)
    return correlations if correlations and not Resolution(problem).exact else []


def _is_smooth(problem: Problem) -> bool:
    """Hats follow a corner only to first order, and say nothing new of one variable alone."""
    subject = problem.subject
    if subject is None or not set(variables(subject)) >= set(problem.random):
        return False
    smooth = ops.Linear, ops.Product, ops.Power, ops.Function
    inner = (node.op for node in walk([subject]) if not isinstance(node, Variable))
    return all(isinstance(op, smooth) and op != ops.SIGN for op in inner)


class _InPlaceOfTableau(SecondOrderRoute):
    """It hands back the two questions at which the papers' tableau is better."""

    def quantile(self, p: float) -> Answer[Interval]:
        """The ends of the support lie in the tails that are clipped here."""
        return super().quantile(p) if 0 < p < 1 else self._papers().quantile(p)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        """A greedy pass traces a whole envelope ten times sooner, where it applies."""
        if at is None and not self.problem.effort.refinement and self._suits_greedy_pass():
            return self._papers().envelope(tolerance, at)
        return super().envelope(tolerance, at)

    def _papers(self) -> TableauRoute:
        return TableauRoute(self.problem, self._execution)

    def _suits_greedy_pass(self) -> bool:
        """The result is monotone, and the one correlation makes its inputs add up."""
        (subject,), (correlation, *others) = self.problem.roots, self._correlations
        supports = {v: Ranges.of(*v.marginal.support) for v in variables(subject)}
        derivatives = [differentiate(subject, variable) for variable in correlation.pair]
        first, second = slopes_over(subject, derivatives, supports)[1]
        together = first * second * Ranges.of(sum(np.clip(tuple(correlation.allowed), -1, 1)))
        monotone = all(slope.lo >= 0 or slope.hi <= 0 for slope in (first, second))
        strong = max(map(abs, correlation.allowed)) >= _GREEDY_CORRELATION
        return bool(not others and monotone and strong and together.lo >= 0 and together.hi > 0)
