"""The routes chosen for a question. Each is sound alone, so the answer is their common part."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence, Set
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import WHOLE_LINE, Disjoint, Interval, overlap
from denv.knowledge.statement import Statement
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.focal import Focal
from denv.planning.contracts import (
    RESERVE_COST,
    Answer,
    Attained,
    Band,
    Rates,
    Route,
    Side,
    V,
    nothing,
    sign_of,
)
from denv.planning.execution import Execution
from denv.planning.notes import Note, NoteKind, idle, loss, unused
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv_solvers import budget
from denv_solvers.budget import Allowance, Limit, Spent
from denv_solvers.caching import cached_property

_SAME_END = 1e-9  # ends that differ by less, relatively, differ by rounding
_SOLVED = 1e-6  # a solver's end is this near the optimum, relatively
_CROSSING = 1e-5  # two cdf bounds may cross by a conic solver's tolerance, and no more
_MOST_REPRICED, _ALIKE = 3, 0.01  # statements; and a gap between two ends, as a share of the width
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
        found = self.routes[0].cells()
        return found and _with_problem(self.routes[0], found)

    def _common(self, ask: Callable[[Route], Answer[V]], at: Floats | None = None) -> Answer[V]:
        answers: dict[Route, Answer[V]] = {}
        ran_out = set(self._ran_out)
        waiting = sorted(self.routes, key=lambda route: route.cost)
        self._execution.expect(len(waiting))
        for route in waiting:
            with _allowance(route, is_last=route is waiting[-1]) as allowance, suppress(Spent):
                if answers:
                    budget.spend()
                answers[route] = _with_problem(route, ask(route))
            ran_out |= allowance.ran_out
            self._execution.done()
            if route is self.routes[0] and route in answers and _is_sharp(route, answers[route]):
                break
        in_order = [answers[route] for route in self.routes if route in answers]
        if self.routes[0] not in answers:
            with budget.without_limit():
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


def common(answers: Sequence[Answer[V]], at: Floats | None = None) -> Answer[V]:
    """What sound answers to one question have in common. The first one's notes lead.

    `at` holds the values at which an envelope was asked for, if not at all of them.
    """
    main, used = answers[0], [answer.used or frozenset() for answer in answers]
    value: Any = main.value
    seconds = []
    for answer in answers[1:]:
        before, value = value, _meet(value, answer.value)
        if not _same(before, value):
            own = (n for n in answer.notes if n.kind is NoteKind.METHOD or n not in main.notes)
            seconds.append(Note(NoteKind.SECOND, "", details=tuple(own)))

    def setting(side: Side, z: float | None) -> list[int]:
        """The answers whose own end is the common one."""
        end = end_of(value, side, z)
        ends = (end_of(answer.value, side, z) for answer in answers)
        return [k for k, each in enumerate(ends) if math.isclose(each, end, rel_tol=_SAME_END)]

    def witness(side: Side, z: float | None) -> Any:
        # A looser route's witness would lie beyond the bound, and one that ignores a statement
        # need not fit it.
        fitting = (answers[k] for k in setting(side, z) if used[k] >= used[0])
        return next((w for each in fitting if (w := each.witness(side, z)) is not None), None)

    def duals(side: Side, z: float | None) -> Rates | None:
        found = setting(side, z)
        own = answers[found[0]].duals(side, z) if len(found) == 1 else None
        if own is None and len(used[0]) > _MOST_REPRICED and used[0] == all_used:
            # Solving again for each of many limits is slow, and a bound this near moves alike.
            gap = abs(end_of(main.value, side, z) - end_of(value, side, z))
            own = main.duals(side, z) if gap <= _ALIKE * range_of(value, z).width < UP else None
        return _Rates(own, all_used.intersection(*(used[k] for k in found)), all_used)

    def inner(side: Side, z: float | None) -> Attained | None:
        fitting = (each for each, own in zip(answers, used, strict=True) if own == all_used)
        found = filter(None, (each.inner(side, z) for each in fitting))
        return max(found, key=lambda each: sign_of(side) * each.value, default=None)

    all_used = frozenset().union(*used)
    notes = [
        loss(note.text) if note.kind is NoteKind.UNUSED and note.statement in all_used else note
        for note in main.notes
        # A statement that had no price in the main route may have had one in another.
        if not (seconds and note.kind is NoteKind.IDLE and note.statement in all_used)
    ]
    notes += [idle(statement) for statement in _not_needed(value, answers)]
    if seconds and _is_outdone(value, answers, at):
        notes.append(loss("an end comes from a second bound, which may not be reached"))
    error = next(filter(None, (each.sampling_error for each in answers)), None)
    shown = tuple(dict.fromkeys([*notes, *seconds]))
    return Answer(value, shown, witness, duals, inner, all_used, error, main.exact)


def _not_needed(value: Any, answers: Sequence[Answer[Any]]) -> list[Statement]:
    """The statements that some answer used, though both sides were also proved without them."""
    if len(answers) < 2:
        return []
    relied_on = []
    for answer in answers:
        unpriced = {note.statement for note in answer.notes if note.kind is NoteKind.IDLE}
        relied_on.append((answer.used or frozenset()) - unpriced)
    needed: set[Statement] = set()
    for side in (0, 1):
        setting = []
        for answer, own in zip(answers, relied_on, strict=True):
            if _is_same_side(value[side], answer.value[side]):
                setting.append(own)
        if not setting:
            return []
        needed |= min(setting, key=len)
    return sorted(frozenset().union(*relied_on) - needed, key=str)


def _is_same_side(first: Any, second: Any) -> bool:
    if isinstance(first, CdfBound):
        return first.same_as(second)
    return math.isclose(first, second, rel_tol=_SAME_END)


def _is_outdone(value: Any, answers: Sequence[Answer[Any]], at: Floats | None) -> bool:
    """Whether the main answer is best possible on its bins, but an outer bound is narrower."""
    needed = answers[0].used or frozenset()
    whole = [answer for answer in answers if needed.issubset(answer.used or ()) and answer.exact]
    if not whole or whole[0] is not answers[0]:
        return False
    exact = reduce(_meet, (answer.value for answer in whole))
    if isinstance(value, Interval):
        return _is_narrower(value, exact)
    if at is None:
        return not all(
            CdfBound.same_as(*sides, _SOLVED) for sides in zip(value, exact, strict=True)
        )
    return any(_is_narrower(range_of(value, z), range_of(exact, z)) for z in at)


def _is_narrower(value: Interval, exact: Interval) -> bool:
    # An end near 0 is judged beside the other, so that small units hide nothing.
    size = min(max(map(abs, filter(math.isfinite, value)), default=0.0), 1.0)
    ends = zip(exact, value, strict=True)
    return not all(math.isclose(a, b, rel_tol=_SOLVED, abs_tol=_SAME_END * size) for a, b in ends)


@dataclass(frozen=True)
class _Rates:
    """A bound that was proved without a statement stays where it is when that is loosened."""

    own: Rates | None
    needed: frozenset[Statement]  # by every answer that sets the end
    used: frozenset[Statement]  # by any answer

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        if statement.origin in self.used - self.needed:
            return 0.0
        return self.own.rate(statement, moved, step) if self.own else None


def range_of(value: Interval | Band, z: float | None) -> Interval:
    """An answer that is an interval, or a band's range for the cdf at z."""
    if isinstance(value, Interval):
        return value
    assert z is not None
    upper = float(value[0].at(z))
    return Interval(min(float(complement(value[1].at(-z, "left"), DOWN)), upper), upper)


def end_of(value: Any, side: Side, z: float | None) -> float:
    return range_of(value, z)[side == "upper"]


def _meet(first: Any, second: Any) -> Any:
    if isinstance(first, Interval):
        return overlap(first, second)
    rising, falling = map(CdfBound.lesser, first, second)
    if np.any(rising.at(-falling.values) + falling.at(falling.values, "left") < 1 - _CROSSING):
        raise Disjoint("the lower bound on a cdf came out above the upper one")
    return rising, falling


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Interval):
        return first == second
    return all(map(CdfBound.same_as, first, second))
