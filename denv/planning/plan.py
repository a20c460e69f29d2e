"""The routes chosen for a question. Each is sound alone, so the answer is their common part."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.focal import Focal
from denv.planning.combining import common
from denv.planning.contracts import (
    RESERVE_COST,
    Answer,
    Band,
    Route,
    V,
    nothing,
)
from denv.planning.execution import Execution
from denv.planning.notes import NoteKind, loss, unused
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv_solvers import budget
from denv_solvers.budget import Allowance, Limit, Spent
from denv_solvers.caching import cached_property

_SHARE_FOR_ONE = 0.75  # of the budget that is left, so that one route cannot starve the others
_SHARE_FOR_CHECKS = 0.8  # a check builds what the route then uses

RAN_OUT = {
    Limit.WORK: loss("the budget of work stopped some methods short; accuracy= raises it"),
    Limit.TIME: loss("the time limit stopped some methods short; a longer one may narrow it"),
}


class Plan(Route):
    """Routes that answer together. The first is the main one, which uses the most knowledge.

    A plan always answers. A route that the budget cuts short is left out, and a note says so.
    """

    def __init__(
        self,
        routes: Sequence[Route],
        execution: Execution,
        ran_out: Set[Limit] = frozenset(),
        reserve: Callable[[], list[Route]] = list,
    ) -> None:
        """`ran_out` is what stopped the search for a main route, if anything did.

        `reserve` makes the routes that stand in for the main one, should that be cut short.
        """
        self.routes, self.problem, self._execution = routes, routes[0].problem, execution
        self._ran_out, self._reserve = ran_out, reserve
        with suppress(Spent), budget.share_of_rest(_SHARE_FOR_CHECKS):
            for route in routes:
                route.check()

    @property
    def cost(self) -> float:
        return sum(route.cost for route in self.routes)

    def bounds(self) -> Answer[Interval]:
        return self._common(lambda route: route.bounds())

    def quantile(self, p: float) -> Answer[Interval]:
        return self._common(lambda route: route.quantile(p))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._common(lambda route: route.envelope(tolerance, at), None if tolerance else at)

    def cells(self) -> Answer[Focal] | None:
        answer = self.routes[0].cells()
        return answer and _with_problem(self.routes[0], answer)

    def _common(self, ask: Callable[[Route], Answer[V]], at: Floats | None = None) -> Answer[V]:
        answers: dict[Route, Answer[V]] = {}
        ran_out = set(self._ran_out)
        waiting = sorted(self.routes, key=lambda route: route.cost)
        self._execution.expect(len(waiting))
        for route in waiting:
            with _allowance(route, is_last=route is waiting[-1]) as allowance, suppress(Spent):
                if answers:
                    budget.spend(1)  # with an answer in hand, start nothing on an empty budget
                answers[route] = _with_problem(route, ask(route))
            ran_out |= allowance.ran_out
            self._execution.done()
            if route is self.routes[0] and route in answers and _is_sharp(route, answers[route]):
                break
        in_order = [answers[route] for route in self.routes if route in answers]
        if self.routes[0] not in answers:
            with budget.without_limit(), suppress(Spent):
                in_order += [_with_problem(route, ask(route)) for route in self._reserve()]
        answer = common(in_order or [ask(AnyValue(self.problem))], at)
        if self._ran_out or self.routes[0] not in answers:
            answer = _with_unreached(answer, self.problem)
        return stopped_short(answer, ran_out)


def _is_sharp(main: Route, answer: Answer[Any]) -> bool:
    """Whether no route could narrow it: it is exact, and its bins are the values themselves."""
    if not (answer.exact and isinstance(answer.value, Interval)):
        return False
    finite = all(v.marginal.precise and v.marginal.size for v in main.problem.variables)
    return finite and Resolution(main.problem).exact


def _allowance(route: Route, is_last: bool) -> AbstractContextManager[Allowance]:
    if route.cost <= RESERVE_COST:
        return budget.without_limit()
    return budget.share_of_rest(1 if is_last else _SHARE_FOR_ONE)


def stopped_short(answer: Answer[V], ran_out: Set[Limit]) -> Answer[V]:
    """The answer, with a note of whatever ran out."""
    notes = [*answer.notes, *(RAN_OUT[limit] for limit in Limit if limit in ran_out)]
    return replace(answer, notes=tuple(dict.fromkeys(notes))) if ran_out else answer


def _with_unreached(answer: Answer[V], problem: Problem) -> Answer[V]:
    """The main route would have accounted for every statement, so without it this must."""
    reason = "the work was stopped before a method had used it"
    missed = [s for s in problem.statements if s.origin not in (answer.used or ())]
    return replace(answer, notes=(*answer.notes, *(unused(s, reason) for s in missed)))


class Deferred(Route):
    """A plan that is not made until its turn comes, since making it is costly too."""

    def __init__(self, problem: Problem, make: Callable[[], Route], cost: float) -> None:
        self.problem, self._make, self._cost = problem, make, cost

    @property
    def cost(self) -> float:
        return self._cost

    def bounds(self) -> Answer[Interval]:
        return self._plan.bounds()

    def quantile(self, p: float) -> Answer[Interval]:
        return self._plan.quantile(p)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._plan.envelope(tolerance, at)

    @cached_property
    def _plan(self) -> Route:
        return self._make()


class AnyValue(Route):
    """What is true of any problem, for when no other route has had time to answer."""

    cost = 0

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def bounds(self) -> Answer[Interval]:
        measure = self.problem.measure
        if measure is None:
            return self._answer(WHOLE_LINE)
        return self._answer(self.problem.statistic.from_measure(measure.possible))

    def quantile(self, p: float) -> Answer[Interval]:
        return self._answer(WHOLE_LINE)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        side = CdfBound(np.array([DOWN]), np.ones(1))
        return self._answer((side, side))

    def _answer(self, value: V) -> Answer[V]:
        return Answer(value, (loss("the inputs were not looked at"),), used=frozenset())


def _with_problem(route: Route, answer: Answer[V]) -> Answer[V]:
    """The answer with what the rewrites did before the route."""
    used = route.problem.origins if answer.used is None else answer.used
    # What is real for stand-ins, or without some statement, need not be real for the inputs.
    changed = any(note.kind is not NoteKind.IDLE for note in route.problem.notes)
    inner = nothing if changed else answer.inner
    notes, exact = (*route.problem.notes, *answer.notes), route.problem.exact and answer.exact
    if not (exact or any(note.is_loss for note in notes)):
        notes += (loss("the method proves a bound, but not that it can be reached"),)
    return replace(answer, notes=notes, inner=inner, used=used, exact=exact)
