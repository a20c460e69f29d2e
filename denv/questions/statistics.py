"""`bounds`."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor

from denv.errors import DenvError, InputError
from denv.expressions.nodes import Operand
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.planning.problem import Problem
from denv.questions.asking import Given, as_accuracy, as_execution, as_sampling, pose
from denv.questions.question import Question
from denv.questions.solved import Solved
from denv.results.bounds import Bounds


def bounds(
    statistic: Statistic,
    given: Given = (),
    *,
    bins: int | None = None,
    method: str | None = None,
    accuracy: float | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
    confidence: float | None = None,
    seed: int | None = 0,
    time_limit: float | None = None,
) -> Bounds:
    """The range of a statistic over every joint distribution that fits `given`.

    For an expectation or a probability that is the least and the greatest of the sum over the cells
    of mass × value, over masses that meet the margins and the statements.

    Parameters
    ----------
    statistic : Statistic
        Such as `P(x > y)`, `E(x * y)` or `quantile(x + y, 0.95)`.
    given : Statement or list of Statement, optional
        What is known of the dependence. Nothing else is assumed.
    bins : int, optional
        The number of bins for each variable. By default each method chooses its own.
    method : {"hybrid", "independent", "conservative", "chained"}, optional
        One of the methods that Baudrit and Dubois compare.
    accuracy : float, optional
        Refine until each end is proved this close to the sharp one: a share of the upper end for a
        probability, and of the result's spread otherwise. It cannot be given with `bins`.
    progress : bool, optional
        Force the progress bar on or off. By default it shows on long work in a terminal.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the draws, if there are any.
    confidence : float, optional
        Allow sampling wherever the dependence is fully stated. The answer then holds with at least
        this probability, and `accuracy` limits its sampling error.
    seed : int or None, default 0
        The same seed gives the same draws, and None gives new ones.
    time_limit : float, optional
        Seconds. When they run out, the sound answer so far is returned, with a warning.

    Returns
    -------
    Bounds

    Raises
    ------
    Infeasible
        If no joint distribution fits the statements.
    InputError
        If an argument is of the wrong kind, or the expression is undefined too often.
    LimitError
        If the problem is past a limit on size.

    Warns
    -----
    UserWarning
        If a statement could not be used, `accuracy` was not reached, or the time ran out.

    References
    ----------
    Zhang (2006), Partial information use in uncertainty quantification, ch. 2 and the appendix.

    Examples
    --------
    Two fair coins agree with any probability at all, unless their correlation is known:

    >>> from denv import P, corr, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), given=[corr(x, y).between(0, 0.6)])
    Interval(0.25, 0.4)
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
    problem = pose(statistic.simplified(), given, bins, method)
    question = Question(problem, sampling=as_sampling(confidence, seed))
    solved = Solved(
        question, as_execution(progress, executor, time_limit), as_accuracy(accuracy, bins)
    )
    solved.warn()
    return _as_bounds(solved)


def solve_bounds(problem: Problem) -> Bounds:
    """For callers inside denv, which solve many variants of a problem and warn of none."""
    return _as_bounds(Solved(Question(problem)))


def without(answer: Bounds, statements: Iterable[Statement]) -> Interval | None:
    """The proved answer with some statements forgotten; None if that is past a limit."""
    solved = answer._source
    assert isinstance(solved, Solved)
    question = Question(solved.problem.forgetting(statements))
    try:
        return Interval(*Solved(question, as_execution(False, None, solved._time_limit)).value)
    except DenvError:
        return None


def _as_bounds(solved: Solved) -> Bounds:
    return Bounds(solved.value, solved.question.problem.statistic.text, solved)
