"""The four ways to propagate uncertainty that Baudrit and Dubois compare."""

from dataclasses import replace

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.nodes import walk
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.same_level import SameLevel
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.pearson import Pearson
from denv.marginals.box import Possibility
from denv.planning.problem import Problem
from denv.planning.routes import termwise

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
        return replace(problem, chained=True)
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
    independence = Independent.of(f"independence, by method={method!r}", groups)
    statements: list[Statement] = [replace(independence, of_values=_reads_values(problem))]
    if len(fuzzy) > 1:
        statements.append(
            SameLevel(f"one level of possibility for {', '.join(map(str, fuzzy))}", tuple(fuzzy))
        )
    return replace(problem, stated=tuple(statements)).given(statements)


def _reads_values(problem: Problem) -> bool:
    """Whether these methods take the true values as independent, and not only the random sets.

    They do for spreads, for means that are found term by term, for long sums and for gates. Any
    other answer is the papers' own, which moments must not narrow.
    """
    measures = problem.target.terms if isinstance(problem.target, Statistic) else {}
    if any(isinstance(each, Variance | Covariance | Pearson) for each in measures):
        return True
    is_mean = isinstance(problem.measure, Expectation) and not problem.measure.is_probability
    if is_mean and termwise.is_wanted(problem):
        return True
    return any(
        isinstance(node.op, ops.Gate) or (isinstance(node.op, ops.Linear) and len(node.args) > 2)
        for node in walk(problem.roots)
    )
