"""Bound a mean by integrating the envelope, which sees independence that moments miss."""

from __future__ import annotations

import math

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import variables
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.cdf_bound import as_focal
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import loss
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution


def find(problem: Problem, context: Context) -> list[Route]:
    """For the mean of one term in three or more independent, bounded inputs.

    A sum's terms come here one by one. An unbounded input would leave the integral open.
    """
    measure = problem.measure
    if type(measure) is not Expectation or measure.is_probability or problem.effort.chained:
        return []
    (root,) = problem.roots
    one_term = len(linear_terms(root)[0]) == 1 and len(variables(root)) > 2
    bounded = all(math.isfinite(each.marginal.support.width) for each in problem.variables)
    if not (one_term and bounded and problem.dependence.bins_independent(problem.random)):
        return []
    return [] if Resolution(problem).exact else [BandMeanRoute(problem, context)]


class BandMeanRoute(Route):
    """Any cdf inside the band has a mean between those of the band's two edges."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self._context = problem, context

    def bounds(self) -> Answer[Interval]:
        band = self._context.plan(self.problem.about(self.problem.roots[0])).envelope(None, None)
        notes = (*band.notes, loss("the mean was read off the envelope"))
        return scaled(Answer(as_focal(*band.value).mean, notes, used=band.used), self.problem)
