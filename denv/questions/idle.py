"""Find the statements that had no effect, by solving again without each."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from denv.errors import DenvError
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Answer, Band
from denv.planning.notes import Note, NoteKind, idle
from denv.planning.problem import Problem
from denv.questions.question import Question

_MOST_RETRIED = 8  # statements that explain() leaves out in turn; each costs a solve
_MOST_RETRIED_CELLS = 10_000  # past that, the solves would be a wait
_PROBES = 5  # values that tell most envelopes apart before they are compared whole


def _agree(ours: Band, theirs: Band, at: Floats) -> bool:
    mine, other = ([sides[0].at(at), sides[1].at(-at, "left")] for sides in (ours, theirs))
    return bool(np.allclose(mine, other, rtol=1e-9, atol=1e-14))


def _quick_to_solve(problem: Problem) -> bool:
    sizes = (variable.marginal.size or math.inf for variable in problem.random)
    return len(problem.random) <= 2 or math.prod(map(float, sizes)) <= _MOST_RETRIED_CELLS


def idle_statements(question: Question, answer: Answer[Any]) -> list[Note]:
    """Those that the answer's own notes do not name already. Large problems are not tried."""
    problem = question.problem
    if len(problem.stated) > _MOST_RETRIED or not _quick_to_solve(problem):
        return []
    known = {note.statement for note in answer.notes if note.kind is NoteKind.IDLE}
    present = {statement.origin for statement in problem.statements}
    doubtful = [statement for statement in problem.stated if statement.origin in present - known]
    return [idle(s) for s in doubtful if _same(question, answer.value, problem.forgetting([s]))]


def _same(question: Question, value: Interval | Band, other: Problem) -> bool:
    try:
        if isinstance(value, Interval):
            theirs = question.of(other).answer().value
            slack = 1e-9 * value.width if math.isfinite(value.width) else 0.0
            return bool(np.allclose(tuple(value), tuple(theirs), rtol=1e-9, atol=slack))
        if question.at is not None:
            return _agree(value, question.of(other).answer().value, question.at)
        finite = value[0].values[np.isfinite(value[0].values)]
        at = finite[np.linspace(0, len(finite) - 1, min(len(finite), _PROBES)).astype(int)]
        probed = (Question(asked, at=at).answer().value for asked in (question.problem, other))
        if len(at) and not _agree(next(probed), next(probed), at):
            return False
        return all(map(CdfBound.same_as, value, question.of(other).answer().value))
    except DenvError:  # without it the question is past a limit, so it mattered
        return False
