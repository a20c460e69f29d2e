"""When what was stated narrowed nothing: was that the knowledge's fault, or denv's?

If a real joint distribution that meets the statements comes near an end, no method could have
moved that end. If none does, denv may have failed to use them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from denv.errors import DenvError
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.planning.contracts import SIDES, Answer, Side, range_of
from denv.planning.execution import Execution
from denv.planning.notes import NoteKind
from denv.planning.planner import explicit
from denv.planning.problem import Problem
from denv.questions.question import Question, answering
from denv.questions.sharpness import End, attained, gap
from denv_solvers.budget import SECOND, Spent, at_most

_GLANCE = 3 * SECOND // 4  # of search at each end, before a warning
_NEAR = 0.1  # of the width: a witness this near an end leaves little for any method to gain
_UNMOVED = 1e-3  # of the width: an end that moves less has moved by the bins, if at all


def knowledge_of(problem: Problem) -> list[Statement]:
    """The user's statements that link its variables, or else those of independence."""
    dependence = explicit(problem).dependence
    origins = {statement.origin for statement in dependence.links or dependence.independence}
    return [statement for statement in problem.stated if statement.origin in origins]


def wasted(question: Question, answer: Answer[Any], ends: Sequence[End]) -> list[Statement]:
    """The statements, if none of them narrowed the answer and no witness soon shows why.

    It costs nothing unless the answer's own notes say that they all had no effect.
    """
    problem = question.problem
    idle = {note.statement for note in answer.notes if note.kind is NoteKind.IDLE}
    # On two variables, or with nothing given up, a table has had its say.
    is_coarse = len(problem.random) > 2 and not answer.exact
    if not (idle and is_coarse and problem.automatic):
        return []
    statements = knowledge_of(problem)
    if not statements or not idle.issuperset(statement.origin for statement in statements):
        return []
    return [] if all(_is_soon_reached(problem, answer, end) for end in ends) else statements


def _is_soon_reached(problem: Problem, answer: Answer[Any], end: End) -> bool:
    bound, reached = range_of(answer.value, end[1]), None
    if not bound.width:
        return True
    # That a rare event may not happen at all is slow to show, and seldom what is asked.
    if problem.asks_probability and bound[end[0] == "upper"] in (0, 1) and bound.width < 0.5:
        return True
    with answering(problem, Execution(None)) as planner, at_most(_GLANCE), suppress(Spent):
        reached = attained(planner, problem, answer, end)
    return _is_small(gap(bound, end[0], reached), bound)


def verdicts(question: Question, bound: Interval, sharp: Callable[[Side], Interval]) -> list[str]:
    """A sentence for each end of a statistic that is the same without the statements."""
    if not bound.width or not (statements := knowledge_of(question.problem)):
        return []
    try:
        without = Question(question.problem.forgetting(statements)).answer().value
    except DenvError:  # without them the question is past a limit, so they mattered
        return []
    subject = str(statements[0]) if len(statements) == 1 else "the statements"
    if len(statements) > 1 and len(statements) < len(question.problem.stated):
        subject = f"{statements[0]} and the statements like it"
    sentences = []
    for side, end, plain in zip(SIDES, bound, without, strict=True):
        if end != plain and not abs(end - plain) <= _UNMOVED * _scale(bound):
            continue
        verdict = "denv may have failed to use that knowledge there"
        if _is_small(sharp(side).width, bound):
            verdict = "the witness shows that no method could gain much more"
        sentences.append(f"The {side} end is the same without {subject}; {verdict}.")
    return sentences


def _is_small(distance: float, bound: Interval) -> bool:
    return distance <= _NEAR * _scale(bound)


def _scale(bound: Interval) -> float:
    """The width, or the size of the finite end if there is only one."""
    if math.isfinite(bound.width):
        return bound.width
    return max((abs(end) for end in bound if math.isfinite(end)), default=0.0)
