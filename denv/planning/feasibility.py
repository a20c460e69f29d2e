"""Whether statements can hold, apart from any question. Each check raises NoTable if not."""

from __future__ import annotations

from denv.knowledge.matrices import correlations_can_hold
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.planning import tidying
from denv.planning.problem import NoTable, Problem
from denv.planning.resolution import Resolution
from denv.planning.subjects import is_applicable
from denv.planning.tableau_route import TableauRoute
from denv.planning.ties import without_clashing_ties
from denv.planning.work import Work

_NOTHING = Statistic("", {})


def check(problem: Problem, work: Work) -> None:
    """Each cluster of statements that share variables, on its own."""
    problem = tidying.with_the_rest_independent(problem)
    check_correlations(problem)
    for statements in tidying.relevant(Problem(_NOTHING, problem.statements))[1]:
        check_together(statements, problem.bins, work)


def check_correlations(problem: Problem) -> None:
    if not correlations_can_hold(problem.statements):
        raise NoTable


def check_together(statements: tuple[Statement, ...], bins: int | None, work: Work) -> None:
    """On one tableau if they fit on one, and otherwise one by one."""
    problem = without_clashing_ties(Problem(_NOTHING, statements, bins))
    if Resolution(problem).fits and all(map(is_applicable, problem.statements)):
        TableauRoute(problem, work).check()
    elif len(statements) > 1:
        for statement in statements:
            check_together((statement,), bins, work)
