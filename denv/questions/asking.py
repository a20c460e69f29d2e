"""Check a question's arguments, and turn the planner's signals into the users' errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from denv.errors import DenvError, InputError
from denv.expressions.nodes import Expression, Operand, Variable, walk
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import without_quantiles
from denv.planning.diagnosis import diagnose
from denv.planning.execution import Execution
from denv.planning.plan import Plan
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Note, NoteKind, Problem
from denv.questions.methods import with_method
from denv.results.source import Source
from denv_solvers.program import SolverFailure

_MOST_RETRIED = 8  # statements that explain() leaves out in turn
_MOST_RETRIED_CELLS = 10_000


def pose(
    target: Expression | Statistic, given: Any, bins: Any, method: str | None = None
) -> Problem:
    if bins is not None and (
        isinstance(bins, bool) or not isinstance(bins, int | np.integer) or bins < 1
    ):
        raise InputError(f"bins must be a whole number of at least 1, not {bins!r}")
    statements = [part for each in as_statements(given) for part in without_quantiles(each)]
    return with_method(
        Problem(target, tuple(statements), None if bins is None else int(bins)), method
    )


def as_statements(given: Any) -> list[Statement]:
    if given is None or isinstance(given, Statement):
        return [] if given is None else [given]
    if isinstance(given, Operand):
        raise InputError(f"`given` takes statements, but {given} is not one; try P({given}) == 1")
    if isinstance(given, Statistic):
        raise InputError(
            f"`given` takes statements; compare {given} with a number, or use .between"
        )
    if isinstance(given, str | dict) or not hasattr(given, "__iter__"):
        raise InputError(
            f"`given` takes a list of statements such as independent(x, y), not {given!r}"
        )
    return list(dict.fromkeys(statement for each in given for statement in as_statements(each)))


@contextmanager
def answering(problem: Problem, work: Execution | None = None) -> Iterator[Planner]:
    with work or Execution(progress=None) as running:
        planner = Planner(running)
        try:
            yield planner
        except Contradiction:
            raise diagnose(planner, problem) from None
        except SolverFailure as failure:
            raise DenvError(f"{failure}; try other bins, and please report this problem") from None


def _quick_to_solve(problem: Problem) -> bool:
    sizes = (variable.marginal.size or math.inf for variable in problem.random)
    return len(problem.random) <= 2 or math.prod(map(float, sizes)) <= _MOST_RETRIED_CELLS


def source_of(
    problem: Problem, plan: Plan, unchanged: Callable[[Plan], bool], **more: Any
) -> Source:
    """`unchanged` tells whether another plan gives the same answer as this one."""
    unsure = [
        Note(
            NoteKind.UNSURE,
            f"the range of {node} was found by sampling; declare monotone= to be sure",
        )
        for node in walk(problem.expressions)
        if not (node.marginal if isinstance(node, Variable) else node.op).guaranteed
    ]

    @cache
    def notes() -> list[Note]:
        read = [
            Note(NoteKind.REMARK, f"{v}: {v.marginal.note}")
            for v in problem.variables
            if v.marginal.note
        ]
        return unsure + plan.notes() + read

    @cache
    def idle() -> list[Note]:
        known = {note.text for note in notes() if note.kind is NoteKind.IDLE}
        if len(problem.statements) > _MOST_RETRIED or not _quick_to_solve(problem):
            return []
        found = []
        for text in dict.fromkeys(s.text for s in problem.statements if s.text not in known):
            fewer = problem.given(s for s in problem.statements if s.text != text)
            try:
                with answering(fewer, Execution()) as planner:
                    found += [Note(NoteKind.IDLE, text)] if unchanged(planner.plan(fewer)) else []
            except DenvError:  # without it the question is past a limit, so it mattered
                continue
        return found

    return Source(
        tuple(dict.fromkeys(s.text for s in problem.statements)),
        notes,
        idle,
        guaranteed=not unsure,
        **more,
    )
