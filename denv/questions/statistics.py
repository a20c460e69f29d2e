"""`bounds`."""

from __future__ import annotations

from typing import Any

from denv.errors import InputError
from denv.expressions.nodes import Operand
from denv.knowledge.statistic import Statistic
from denv.planning.problem import Problem
from denv.questions.asking import pose
from denv.questions.solving import Question, Solved
from denv.results.bounds import Bounds


def bounds(
    statistic: Any, given: Any = (), *, bins: int | None = None, method: str | None = None
) -> Bounds:
    """The range of a statistic over every joint distribution that fits `given`.

    For an expectation or a probability that is the least and the greatest of the sum over the cells
    of mass × value, over masses that meet the margins and the statements. `bins` and `method` are
    as for `envelope`.

    Two fair coins agree with any probability at all, unless their correlation is known:

    >>> from denv import P, corr, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), given=[corr(x, y).between(0, 0.6)])
    Interval(0.25, 0.4)

    Zhang (2006), Partial information use in uncertainty quantification, ch. 2 and the appendix.
    """
    if not isinstance(statistic, Statistic):
        kind = "P" if getattr(statistic, "is_condition", False) else "E"
        hint = (
            f"; try bounds({kind}({statistic})) or envelope({statistic})"
            if isinstance(statistic, Operand)
            else ""
        )
        raise InputError(
            f"bounds takes a statistic such as P(x > 1) or E(x), not {statistic}{hint}"
        )
    solved = Solved(Question(pose(statistic.simplified(), given, bins, method)))
    solved.warn_of_unused()
    return _as_bounds(solved)


def solve_bounds(problem: Problem) -> Bounds:
    """For callers inside denv, which solve many variants of a problem and warn of none."""
    return _as_bounds(Solved(Question(problem)))


def _as_bounds(solved: Solved) -> Bounds:
    return Bounds(solved.answer.value, solved.question.problem.statistic.text, solved)
