"""Solve a problem once, and turn the planner's signals into users' errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from denv.errors import DenvError
from denv.expressions.black_box import called_at_draws
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.probability import P
from denv.knowledge.statistics.quantile import Quantile
from denv.planning.combining import common
from denv.planning.contracts import Answer, Route
from denv.planning.diagnosis import diagnose
from denv.planning.execution import Execution
from denv.planning.notes import Note, NoteKind, remark
from denv.planning.plan import AnyValue, Plan, stopped_short
from denv.planning.planner import Planner, explicit
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import RARE, Resolution
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.planning.routes.outer.sampling.blocks import draws_values
from denv.planning.routes.outer.sampling.choice import Sampling, is_settled
from denv_solvers import budget
from denv_solvers.budget import Spent
from denv_solvers.program import SolverFailure

_EXACT = 1e-9  # an answer this narrow, relatively, has nothing to gain from sampling
_MOST_SEARCHED = 3  # arguments of a black box, beside draws
_VALUES_IN_A_BUDGET = 10  # of `at`
_MOST_FOCUSED_SOLVES = 2
_FAR_RARER = 1e-3  # a tail this much smaller than the one that was cut for is worth another solve
_RAREST_FOCUS = 1e-30  # quantile functions are not trusted much further out


@dataclass(frozen=True, eq=False)
class Question:
    """A problem, and for an envelope how finely to solve it."""

    problem: Problem
    tol: float | None = None
    at: Floats | None = None
    sampling: Sampling | None = None

    def of(self, problem: Problem) -> Question:
        return replace(self, problem=problem)

    def answer(self, execution: Execution | None = None) -> Answer[Any]:
        """An `Interval` for a statistic, and a `Band` for an expression."""
        with answering(self.problem, execution or Execution(), self.solve) as planner:
            return self.solve(planner, self.problem)

    def solve(self, planner: Planner, problem: Problem) -> Answer[Any]:
        """Whatever runs out, it returns a sound answer."""
        with budget.with_late_work_stopped() as allowance, suppress(Spent):
            return self._solved(planner, problem)
        # The time ran out on an input itself, outside any plan.
        anything = self._asked_of(Plan([AnyValue(problem)], planner.execution), problem)
        return stopped_short(anything, allowance.ran_out)

    def _solved(self, planner: Planner, problem: Problem) -> Answer[Any]:
        """The proved answer, narrowed by sampling if that is allowed and possible."""
        if not self.sampling:
            return self._proved(planner, problem)
        route = None
        with budget.share_of_rest(1 / 2) as allowance, suppress(Spent):
            route = planner.sampled(problem, self.sampling)
        if not route:
            return stopped_short(self._proved(planner, problem), allowance.ran_out)
        if is_simulated(problem):  # any other method would search the boxes, and might miss
            return self._drawn(route, problem, None)
        # More draws are far cheaper than more bins, so only they are refined.
        first = problem.with_effort(refinement=0) if is_settled(explicit(problem)) else problem
        if problem.dependence.untabled_copulas or problem.dependence.trusts:
            first = first.with_effort(chained=True)  # its better bound is slow, and draws beat it
        with budget.share_of_rest(1 / 2):
            proved = self._proved(planner, first)
        if (
            isinstance(proved.value, Interval)
            and proved.value.width <= _EXACT * abs(proved.value.hi) < math.inf
        ):
            return proved
        return self._drawn(route, problem, proved)

    def _drawn(self, route: Route, problem: Problem, proved: Answer[Any] | None) -> Answer[Any]:
        """What the draws show, within what was proved without them."""
        with budget.share_of_rest(1) as allowance:
            drawn = self._asked_of(route, problem)
        if not drawn.used and allowance.ran_out:
            return stopped_short(proved or drawn, allowance.ran_out)
        if proved is None:
            return self._by_chance(drawn)
        try:
            return self._by_chance(common([drawn, proved]))
        except Disjoint:  # the rare case in which the draws mislead
            return proved

    def _asked_of(self, route: Route, problem: Problem) -> Answer[Any]:
        is_number = isinstance(problem.target, Statistic)
        return route.bounds() if is_number else route.envelope(self.tol, self.at)

    def _by_chance(self, answer: Answer[Any]) -> Answer[Any]:
        assert self.sampling
        chance = Note(NoteKind.CHANCE, repr(self.sampling.confidence))
        seed = remark(f"the draws came from seed={self.sampling.seed}")
        return replace(answer, notes=(*answer.notes, chance, seed))

    def _proved(self, planner: Planner, problem: Problem) -> Answer[Any]:
        with budget.at_most(self._budget(problem)) as allowance:
            answer = self._focused(planner, problem)
        # A method that was given up has cost nothing, if another then lost nothing.
        return answer if answer.exact else stopped_short(answer, allowance.ran_out)

    def _budget(self, problem: Problem) -> float:
        """Who gives `bins` or `tol` has chosen the size of the work, and gets all of it."""
        if not problem.automatic or self.tol is not None:
            return math.inf
        whole = not isinstance(problem.target, Statistic)
        values = 0 if self.at is None else len(self.at)
        return problem.effort.budget(whole, len(problem.variables)) * max(
            1, values / _VALUES_IN_A_BUDGET
        )

    def _focused(self, planner: Planner, problem: Problem) -> Answer[Any]:
        """A rare probability is solved again, with more bins in a tail of that size."""
        if not isinstance(problem.target, Statistic):
            return planner.plan(problem).envelope(self.tol, self.at)
        first = planner.plan(problem).bounds()
        if problem.asks_probability and first.value.lo == 1 and not problem.dependence.links:
            # It may only have rounded to 1, which the opposite event shows.
            fails = planner.plan(problem.about(P(~problem.roots[0]).simplified())).bounds()
            return replace(first, value=Interval(float(complement(fails.value.hi, DOWN)), 1))
        answer, last = first, math.inf
        for _ in range(_MOST_FOCUSED_SOLVES):
            focus = _rare_probability(problem, answer.value)
            if focus is None or focus > _FAR_RARER * last:
                break
            focused = planner.plan(problem.with_effort(focus=focus)).bounds()
            answer, last = common([focused, answer]), focus
        return answer


def is_simulated(problem: Problem) -> bool:
    """Whether draws can answer it by calling its black boxes, with no search of their ranges."""
    boxes = called_at_draws(problem.expressions)
    if not (boxes and is_settled(stated := explicit(problem)) and draws_values(stated)):
        return False
    # A mean needs a range, so it is searched for anyway. With few inputs, bins then do better.
    return needs_no_range(problem) or any(len(box.args) > _MOST_SEARCHED for box in boxes)


def needs_no_range(problem: Problem) -> bool:
    """Whether counting the draws below some values is all that the answer takes."""
    if not isinstance(problem.target, Statistic):
        return True
    measure = problem.measure
    if isinstance(measure, Conditional):
        return measure.expressions[0].is_condition
    return measure is not None and (measure.is_probability or isinstance(measure, Quantile))


@contextmanager
def answering(
    problem: Problem,
    execution: Execution | None = None,
    solve: Callable[[Planner, Problem], object] = Planner.plan,
) -> Iterator[Planner]:
    """A planner whose failures become users' errors. `solve` is what to repeat to diagnose one."""
    with execution or Execution(progress=None) as running:
        planner = Planner(running)
        try:
            yield planner
        except (Contradiction, Disjoint) as error:
            # Sound bounds that do not meet prove the statements impossible, if there are any.
            if isinstance(error, Disjoint) and not problem.statements:
                raise DenvError(f"{error}; please report this problem") from None
            raise diagnose(planner, problem, partial(solve, planner)) from None
        except SolverFailure as failure:
            raise DenvError(f"{failure}; try other bins, and please report this problem") from None


def _rare_probability(problem: Problem, chance: Interval) -> float | None:
    """The size of the tail to put more bins in, if the answer is one and bins can help."""
    if not problem.asks_probability or chance.width < 1e-6 * chance.hi:
        return None
    if parameters_of(problem):  # their route chooses a tail for each piece
        return None
    tail = min(chance.hi, 1 - chance.lo)
    if not 0 < tail < RARE:
        return None
    resolution = Resolution(problem)
    return max(tail, _RAREST_FOCUS) if resolution.can_focus and not resolution.exact else None
