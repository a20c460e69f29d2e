"""The four ways to propagate uncertainty that Baudrit and Dubois compare."""

from dataclasses import replace

from denv.errors import InputError
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent, Kind
from denv.knowledge.statements.same_level import SameLevel
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.pearson import Pearson
from denv.marginals.box import Possibility
from denv.planning.problem import Problem

# Each name, and what it assumes.
METHODS = {
    "hybrid": "The random inputs are independent, and all the fuzzy ones are cut at one level.",
    "independent": "All the inputs are independent, as random sets.",
    "conservative": "All the inputs are solved jointly.",
    "chained": "The inputs are combined a pair at a time, which may widen the answer.",
}


def with_method(problem: Problem, method: str | None) -> Problem:
    if method is None:
        return problem
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    if method == "chained":
        return problem.with_effort(chained=True)
    if problem.stated:
        raise InputError(
            f"method={method!r} states the dependence itself; leave out `given` or `method`"
        )
    if method == "conservative":
        return problem
    fuzzy = [
        v for v in problem.random if method == "hybrid" and isinstance(v.marginal, Possibility)
    ]
    groups = [fuzzy, *([v] for v in problem.random if v not in fuzzy)]
    text = f"independence, by method={method!r}"
    statements: list[Statement] = [Independent.of(text, groups, _kind(problem))]
    if len(fuzzy) > 1:
        statements.append(
            SameLevel(f"one level of possibility for {', '.join(map(str, fuzzy))}", tuple(fuzzy))
        )
    return replace(problem, stated=tuple(statements)).given(statements)


def _kind(problem: Problem) -> Kind:
    """Random sets, as in the papers. They define no spreads, which take the usual meaning."""
    measures = problem.target.terms if isinstance(problem.target, Statistic) else {}
    is_spread = any(isinstance(measure, Variance | Covariance | Pearson) for measure in measures)
    return "strong" if is_spread else "random sets"
