"""Solve a problem, turn the planner's signals into users' errors, and keep the record."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from denv.errors import DenvError, InputError
from denv.expressions.nodes import Variable, walk
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Disjoint, Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import E
from denv.knowledge.wording import listed
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Band, Side
from denv.planning.diagnosis import diagnose
from denv.planning.execution import Execution
from denv.planning.notes import Note, NoteKind, idle, remark
from denv.planning.plan import common, end_of
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import RARE, Resolution
from denv.questions.prices import prices
from denv.results.prices import Prices
from denv.results.source import Source
from denv_solvers.program import SolverFailure

_RAREST_FOCUS = 1e-30  # quantile functions are not trusted much further out
_MOST_RETRIED = 8  # statements that explain() leaves out in turn; each costs a solve
_MOST_RETRIED_CELLS = 10_000  # past that, the solves would be a wait
_PROBES = 5  # values that tell most envelopes apart before they are compared whole


@dataclass(frozen=True, eq=False)
class Question:
    """A problem, and for an envelope how finely to solve it."""

    problem: Problem
    tol: float | None = None
    at: Floats | None = None

    def of(self, problem: Problem) -> Question:
        return replace(self, problem=problem)

    def answer(self, execution: Execution | None = None) -> Answer[Any]:
        """An `Interval` for a statistic, and a `Band` for an expression."""
        with answering(self.problem, execution or Execution(), self._solve) as planner:
            return self._solve(planner, self.problem)

    def _solve(self, planner: Planner, problem: Problem) -> Answer[Any]:
        if not isinstance(problem.target, Statistic):
            return planner.plan(problem).envelope(self.tol, self.at)
        first = planner.plan(problem).bounds()
        if (focus := _rare_probability(problem, first.value)) is None:
            return first
        second = planner.plan(replace(problem, focus=focus)).bounds()
        return common([second, first])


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
            raise diagnose(planner, problem, lambda each: solve(planner, each)) from None
        except SolverFailure as failure:
            raise DenvError(f"{failure}; try other bins, and please report this problem") from None


class Solved(Source):
    """A question with its answer. A copy keeps the question, and solves again if it must."""

    def __init__(self, question: Question, execution: Execution | None = None) -> None:
        self.question, problem = question, question.problem
        self.answer = question.answer(execution or Execution(progress=None))
        read = [remark(f"{v}: {v.marginal.note}") for v in problem.variables if v.marginal.note]
        notes = (*_unsure(problem), *self.answer.notes, *read)
        super().__init__(tuple(each.text for each in problem.stated), notes)

    @cached_property
    def answer(self) -> Answer[Any]:
        return self.question.answer()

    def __getstate__(self) -> dict[str, Any]:
        """Routes hold solvers and locks, which do not travel."""
        return {key: value for key, value in vars(self).items() if key != "answer"}

    @property
    def unused(self) -> list[str]:
        origins = {note.statement for note in self.notes if note.kind is NoteKind.UNUSED}
        return [each.text for each in self.question.problem.stated if each.origin in origins]

    def warn_of_unused(self) -> None:
        """To be called by a public function, so that the warning points at the user's line."""
        if unused := self.unused:
            warnings.warn(
                f"denv could not use {listed(unused)}, so the answer may be wider than what you "
                "stated allows; explain() says why",
                stacklevel=3,
            )

    def idle(self) -> list[Note]:
        return self._idle

    def mean(self) -> Interval:
        problem = self.question.problem
        return Question(problem.about(E(problem.roots[0]))).answer().value

    def witness(self, side: Side, z: float | None) -> Any:
        found = self.answer.witness(side, z)
        if found is None:
            raise InputError("no single table attains this bound; explain() says how it was found")
        return found

    def prices(self, side: Side, z: float | None) -> Prices:
        question = self.question if z is None else Question(self.question.problem, at=np.array([z]))

        def end(problem: Problem) -> float:
            return end_of(question.of(problem).answer().value, side, z)

        answer = self.answer if z is None else question.answer()
        return prices(question.problem, end_of(answer.value, side, z), answer.duals(side, z), end)

    @cached_property
    def _idle(self) -> list[Note]:
        problem = self.question.problem
        if len(problem.stated) > _MOST_RETRIED or not _quick_to_solve(problem):
            return []
        known = {note.statement for note in self.notes if note.kind is NoteKind.IDLE}
        present = {each.origin for each in problem.statements}
        doubtful = [each for each in problem.stated if each.origin in present - known]
        return [idle(each) for each in doubtful if self._same_for(problem.forgetting([each]))]

    def _same_for(self, other: Problem) -> bool:
        question, value = self.question, self.answer.value
        try:
            if isinstance(value, Interval):
                theirs = question.of(other).answer().value
                slack = 1e-9 * min(value.width, 1e300)
                return bool(np.allclose(tuple(value), tuple(theirs), rtol=1e-9, atol=slack))
            if question.at is not None:
                return _agree(value, question.of(other).answer().value, question.at)
            finite = value[0].values[np.isfinite(value[0].values)]
            at = finite[np.linspace(0, len(finite) - 1, min(len(finite), _PROBES)).astype(int)]
            probed = (Question(each, at=at).answer().value for each in (question.problem, other))
            if len(at) and not _agree(next(probed), next(probed), at):
                return False
            return all(map(CdfBound.same_as, value, question.of(other).answer().value))
        except DenvError:  # without it the question is past a limit, so it mattered
            return False


def _agree(ours: Band, theirs: Band, at: Floats) -> bool:
    mine, other = ([sides[0].at(at), sides[1].at(-at, "left")] for sides in (ours, theirs))
    return bool(np.allclose(mine, other, rtol=1e-9, atol=1e-14))


def _quick_to_solve(problem: Problem) -> bool:
    sizes = (variable.marginal.size or math.inf for variable in problem.random)
    return len(problem.random) <= 2 or math.prod(map(float, sizes)) <= _MOST_RETRIED_CELLS


def _rare_probability(problem: Problem, found: Interval) -> float | None:
    """The size of the tail to put more bins in, if the answer is one and bins can help."""
    if not (problem.automatic and problem.asks_probability) or found.width < 1e-6 * found.hi:
        return None
    tail = min(found.hi, 1 - found.lo)
    return max(tail, _RAREST_FOCUS) if 0 < tail < RARE and not Resolution(problem).exact else None


def _unsure(problem: Problem) -> list[Note]:
    advice = "was found by sampling; declare monotone= to be sure"
    return [
        Note(NoteKind.UNSURE, f"the range of {node} {advice}")
        for node in walk(problem.expressions)
        if not (node.marginal if isinstance(node, Variable) else node.op).guaranteed
    ]
