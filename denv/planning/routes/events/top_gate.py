"""Boole's and Fréchet's bounds on the top gate of a tree that is too tangled to solve whole.

Whatever the dependence among the gate's n inputs,

    max P(A_i)            <=  P(some A_i)  <=  sum P(A_i),
    sum P(A_i) - (n - 1)  <=  P(all A_i)   <=  min P(A_i).
"""

from __future__ import annotations

from denv.expressions import operations as ops
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistics.probability import P
from denv.planning.contracts import Answer, Context, Route
from denv.planning.notes import method
from denv.planning.problem import Problem


def find(problem: Problem, context: Context) -> list[Route]:
    """For an and or an or, when the main route had to give something up."""
    lossy = context.main is not None and not context.main.problem.exact
    gate = problem.asks_probability and problem.roots[0].op in (ops.AND, ops.OR)
    applies = lossy and gate and problem.statements
    return [TopGateRoute(problem, context)] if applies else []


class TopGateRoute(Route):
    """Each input of the gate is solved with every statement, and their dependence is left open."""

    def __init__(self, problem: Problem, context: Context) -> None:
        self.problem, self._context = problem, context

    def bounds(self) -> Answer[Interval]:
        (gate,) = self.problem.roots
        answers = [self._context.plan(self.problem.about(P(arg))).bounds() for arg in gate.args]
        chances = [answer.value for answer in answers]
        total = sum((Ranges.of(*chance) for chance in chances), Ranges.of(0))
        if gate.op == ops.OR:
            ends = max(chance.lo for chance in chances), float(total.hi)
        else:
            ends = (
                float((total - Ranges.of(len(chances) - 1)).lo),
                min(chance.hi for chance in chances),
            )
        return Answer(
            overlap(Interval(min(ends), max(ends)), Interval(0, 1)),
            (method("the inputs of the top gate, one by one"),),
            used=frozenset().union(*(answer.used or () for answer in answers)),
        )
