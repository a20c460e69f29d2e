"""A conditional probability, from two plain ones that are each found by averaging the rest out.

P(A | B) = a / (a + b),    where a = P(A and B) and b = P(B but not A).
"""

from __future__ import annotations

from denv.expressions.canonical import canonical
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.probability import P
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import loss
from denv.planning.problem import Problem
from denv.planning.routes.products.averaging import route as averaging


def find(problem: Problem, context: Context) -> list[Route]:
    """Wherever both of those can be averaged."""
    measure = problem.measure
    if not isinstance(measure, Conditional) or not measure.of_event:
        return []
    both, given = measure.expressions
    routes = []
    for event in (both, canonical(given & ~both)):
        routes += averaging.find(problem.about(P(event)), context)[:1]
    return [ConditionalChanceRoute(problem, *routes)] if len(routes) == 2 else []


class ConditionalChanceRoute(Route):
    """The ratio rises with a and falls with b."""

    def __init__(self, problem: Problem, both: Route, without: Route) -> None:
        self.problem, self._both, self._without = problem, both, without

    def bounds(self) -> Answer[Interval]:
        both, without = self._both.bounds(), self._without.bounds()
        a, b = both.value, without.value
        least = Ranges.of(a.lo) / (Ranges.of(a.lo) + Ranges.of(b.hi))
        most = Ranges.of(a.hi) / (Ranges.of(a.hi) + Ranges.of(b.lo))
        value = Interval(max(float(least.lo), 0), min(float(most.hi), 1))
        notes = (*both.notes, loss("the two probabilities of the ratio were bounded apart"))
        return scaled(Answer(value, notes, used=both.used), self.problem)
