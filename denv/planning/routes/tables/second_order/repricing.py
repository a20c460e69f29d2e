"""Prices for a closed form that runs beside the second-order tableau.

Where the closed form sets a bound, `prices` would otherwise repeat the whole plan for each limit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.planning.contracts import Answer, Band, Context, Route, Side, V, end_of
from denv.planning.problem import Problem

Find = Callable[[Problem, Context], list[Route]]


def repriced(find: Find) -> Find:
    """The same step, for routes so quick that a price can come from solving them again."""

    @wraps(find)
    def find_repriced(problem: Problem, context: Context) -> list[Route]:
        def again(statement: Statement, moved: Statement) -> list[Route]:
            if statement not in problem.statements:
                return []
            changed = [moved if s is statement else s for s in problem.statements]
            return find(problem.given(changed), context)

        routes = find(problem, context)
        return [_Repriced(routes[0], again)] if len(routes) == 1 else routes

    return find_repriced


class _Repriced(Route):
    """A route whose prices come from running it again with a statement's limit moved."""

    def __init__(self, route: Route, again: Callable[[Statement, Statement], list[Route]]) -> None:
        self.problem, self._route, self._again = route.problem, route, again

    def check(self) -> None:
        self._route.check()

    def bounds(self) -> Answer[Interval]:
        return self._priced(lambda route: route.bounds())

    def quantile(self, p: float) -> Answer[Interval]:
        return self._priced(lambda route: route.quantile(p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._priced(lambda route: route.envelope(tolerance, at))

    def _priced(self, ask: Callable[[Route], Answer[V]]) -> Answer[V]:
        answer = ask(self._route)

        def duals(side: Side, z: float | None) -> _Differences:
            before = end_of(answer.value, side, z)
            return _Differences(self._again, lambda r: end_of(ask(r).value, side, z) - before)

        return replace(answer, duals=duals)


@dataclass(frozen=True)
class _Differences:
    """Rates by finite differences, for a bound that has no multipliers of its own."""

    again: Callable[[Statement, Statement], list[Route]]
    change: Callable[[Route], float]

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        routes = self.again(statement, moved)
        return float(self.change(routes[0]) / step) if len(routes) == 1 else None
