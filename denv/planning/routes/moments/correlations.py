"""A correlation or a covariance from the two marginals and the other correlations, with no bins.

It lies between that of the opposed coupling and that of the comonotone one (Hoeffding). It must
also leave the matrix of the stated correlations positive semidefinite.
"""

from __future__ import annotations

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.attainable import SLICES, attainable
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.pearson import Pearson, product_of_sds
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem

_MOST_REFINEMENT = 5  # each step doubles the slices, and so the memory


def find(problem: Problem, context: Context) -> list[Route]:
    """For the correlation of any two expressions, or the covariance of two inputs."""
    measure = context.stated.measure
    if measure is None or type(measure) not in (Pearson, Covariance):
        return []
    x, y = measure.expressions
    applies = x is not y and (isinstance(measure, Pearson) or product_of_sds(x, y) is not None)
    return [CorrelationRoute(context.stated)] if applies else []


class CorrelationRoute(Route):
    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def bounds(self) -> Answer[Interval]:
        problem = self.problem
        (measure,) = problem.statistic.terms
        x, y = measure.expressions
        stated = problem.dependence.correlations((x, y))
        value, notes = stated.between(x, y), []
        if stated.used:
            notes.append(method("the correlations' matrix, which is positive semidefinite"))
        if isinstance(x, Variable) and isinstance(y, Variable):
            slices = problem.effort.more(SLICES, _MOST_REFINEMENT)
            value = overlap(value, attainable(x.marginal, y.marginal, slices))
            notes.append(method("the comonotone and the opposed couplings"))
        if isinstance(measure, Covariance):
            sds = product_of_sds(x, y)
            assert sds is not None
            value = (Ranges.of(*value) * sds).interval()
        notes.append(loss("the marginals and the matrix of correlations were used apart"))
        return scaled(Answer(value, tuple(notes), used=stated.used, exact=True), problem)
