"""A statistic that is not linear in the masses, such as a quantile, from the distribution."""

from __future__ import annotations

from dataclasses import replace

from denv.errors import InputError
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.problem import Problem
from denv.planning.resolution import RARE


def find(problem: Problem, context: Context) -> list[Route]:
    """For any statistic with a measure that is not `linear`."""
    target = problem.target
    if not isinstance(target, Statistic) or all(measure.linear for measure in target.terms):
        return []
    if (measure := target.measure) is None:
        raise InputError(
            f"{target} is not linear in the joint distribution; ask for each quantile alone"
        )
    rare = problem.automatic and 0 < (measure.tail or 0) < RARE
    asked = replace(problem.about(measure.expressions[0]), focus=measure.tail if rare else None)
    return [DistributionRoute(problem, context.plan(asked))]


class DistributionRoute(Route):
    """The measure reads its range off a plan for the distribution of its expression."""

    def __init__(self, problem: Problem, distribution: Route) -> None:
        self.problem, self._distribution = problem, distribution

    def bounds(self) -> Answer[Interval]:
        (measure,) = self.problem.statistic.terms
        return scaled(measure.from_distribution(self._distribution), self.problem)
