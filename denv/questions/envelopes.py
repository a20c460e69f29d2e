"""`envelope`, its fuzzy form, and `tableau`."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Expression, Operand, Variable, as_expression, is_number
from denv.inputs import checks
from denv.knowledge.statistic import Statistic
from denv.marginals.box import Fuzzy
from denv.planning.problem import Problem
from denv.questions.asking import Given, as_accuracy, as_execution, as_sampling, pose
from denv.questions.question import Question, answering
from denv.questions.solved import Solved
from denv.results.envelope import Envelope
from denv.tableaux.table import Tableau


def envelope(
    expr: Operand | float,
    given: Given = (),
    *,
    bins: int | None = None,
    tol: float | None = None,
    at: float | Iterable[float] | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    method: str | None = None,
    accuracy: float | None = None,
    confidence: float | None = None,
    seed: int | None = 0,
    time_limit: float | None = None,
) -> Envelope:
    """Bounds on the distribution of `expr` over every joint distribution that fits `given`.

    At each z, over masses p on the cells that meet the margins and the statements,

        upper cdf = max of the mass of the cells that may be at most z,
        lower cdf = min of the mass of the cells that surely are.

    Parameters
    ----------
    expr : Expression
        The result, as a function of the inputs.
    given : Statement or list of Statement, optional
        What is known of the dependence. Nothing else is assumed.
    bins : int, optional
        The number of bins for each variable. By default each method chooses its own.
    tol : float, optional
        A small tableau is solved at every breakpoint, and a large one until no step hides more
        probability than this. The default is 0.01, and less in the tails.
    at : float or list of float, optional
        Solve exactly at these values, and only there unless `tol` is given too.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run the linear programs and the draws.
    progress : bool, optional
        Force the progress bar on or off. By default it shows on long work in a terminal.
    method : {"hybrid", "independent", "conservative", "chained"}, optional
        One of the methods that Baudrit and Dubois compare.
    accuracy : float, optional
        Refine until each bound on the cdf is proved within this share of the upper one from the
        sharp bound. That is checked `at` the given values, or else at five along each bound. It
        cannot be given with `bins`.
    confidence : float, optional
        Allow sampling wherever the dependence is fully stated. The answer then holds with at least
        this probability, and `accuracy` limits its sampling error.
    seed : int or None, default 0
        The same seed gives the same draws, and None gives new ones.
    time_limit : float, optional
        Seconds. When they run out, the sound answer so far is returned, with a warning.

    Returns
    -------
    Envelope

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
    Zhang (2006), Partial information use in uncertainty quantification, ch. 1.

    Examples
    --------
    Two fair coins sum to 0 with probability between 0 and 1/2:

    >>> from denv import discrete
    >>> envelope(discrete([0, 1]) + discrete([0, 1])).cdf(0)
    Interval(0, 0.5)
    """
    if tol is not None and not (is_number(tol) and 0 <= tol < 1):
        raise InputError(f"tol must be a probability of at least 0 and below 1, not {tol!r}")
    abscissae = None if at is None else checks.as_numbers([at] if is_number(at) else at, "at")
    problem = pose(_output(expr), given, bins, method)
    solved = Solved(
        Question(problem, tol, abscissae, as_sampling(confidence, seed)),
        as_execution(progress, executor, time_limit),
        as_accuracy(accuracy, bins),
    )
    solved.warn()
    rising, falling = solved.value
    return Envelope(f"{expr}", rising, falling, solved)


def nested_envelopes(
    expr: Operand,
    given: Given = (),
    *,
    levels: Iterable[float] = (0, 0.5, 1),
    bins: int | None = None,
) -> dict[float, Envelope]:
    """An envelope for each level of possibility of the fuzzy parameters, the widest first.

    Parameters
    ----------
    expr : Expression
        A result in which some family has a `possibility` as a parameter.
    given : Statement or list of Statement, optional
        What is known of the dependence.
    levels : list of float, default (0, 0.5, 1)
        The levels of possibility. At 0 a parameter has its whole support, and at 1 only its core.
    bins : int, optional
        The number of bins for each variable.

    Returns
    -------
    dict of float to Envelope

    Raises
    ------
    InputError
        If the result has no fuzzy parameter.

    Examples
    --------
    >>> from denv import possibility, uniform
    >>> x = uniform(0, possibility(support=(1, 3), core=2))
    >>> [band.support.hi for band in nested_envelopes(x, bins=4).values()]
    [3.0, 2.5, 2.0]
    """
    problem = pose(_output(expr), given, bins)
    fuzzy = [v for v in problem.variables if isinstance(v.marginal, Fuzzy)]
    if not fuzzy:
        raise InputError(
            f"{expr} has no fuzzy parameter; make one with possibility(support=, core=)"
        )
    nested: dict[float, Envelope] = {}
    for level in sorted({checks.as_probability(level, "a level").lo for level in levels}):
        cut = {v: Variable(v.marginal.at_level(level), v.description, v.name) for v in fuzzy}
        wider = next(reversed(nested.values()), None)
        nested[level] = solve_envelope(problem.replacing(cut), f"{expr}", within=wider)
    return nested


def tableau(expr: Operand | float, given: Given = (), *, bins: int | None = None) -> Tableau:
    """The table of all combinations of the inputs' bins, with the range of `expr` in each.

    Parameters
    ----------
    expr : Expression
        The result.
    given : Statement or list of Statement, optional
        What is known of the dependence. It may fix the cells' masses, or only limit them.
    bins : int, optional
        The number of bins for each variable.

    Returns
    -------
    Tableau

    Raises
    ------
    Infeasible
        If no masses fit the statements.
    LimitError
        If the table would be too large.

    Examples
    --------
    >>> from denv import discrete, independent
    >>> x, y = discrete([0, 1]), discrete([0, 1], [0.2, 0.8])
    >>> tableau(x + y, independent(x, y)).masses.tolist()
    [[0.1, 0.4], [0.1, 0.4]]
    """
    problem = pose(_output(expr), given, bins)
    with answering(problem) as planner:
        return planner.tableau(problem).tableau()


def solve_envelope(problem: Problem, name: str, within: Envelope | None = None) -> Envelope:
    """For callers inside denv. `within` is an envelope that is known to hold the answer."""
    solved = Solved(Question(problem))
    rising, falling = solved.value
    if within is not None:
        rising, falling = rising.lesser(within._rising), falling.lesser(within._falling)
    return Envelope(name, rising, falling, solved)


def _output(expr: Any) -> Expression:
    if isinstance(expr, Statistic):
        raise InputError(f"{expr} is a number, not a distribution; use bounds({expr})")
    return canonical(as_expression(expr))
