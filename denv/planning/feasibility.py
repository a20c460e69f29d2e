"""Whether statements can hold, apart from any question. Each check raises Contradiction if not."""

from __future__ import annotations

from collections import defaultdict

from denv.expressions.canonical import affine
from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statements.correlation_matrix import correlations_can_hold
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.planning import tidying
from denv.planning.execution import Execution
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import Resolution
from denv.planning.subjects import is_applicable
from denv.planning.tableau_route import TableauRoute
from denv.planning.ties import without_clashing_ties

_NOTHING = Statistic("", {})
_ROUNDING = 1e-9  # of a mean that the user computed


def check(problem: Problem, work: Execution) -> None:
    """Each cluster of statements that share variables, on its own."""
    problem = tidying.with_the_rest_independent(problem)
    check_outright(problem)
    for statements in tidying.relevant(Problem(_NOTHING, problem.statements))[1]:
        check_together(statements, problem.bins, work)


def check_outright(problem: Problem) -> None:
    """What shows with no tableau, whose unbounded bins could hide it."""
    limits: dict[Measure, list[Interval]] = defaultdict(list)
    for statement in problem.statements:
        if isinstance(statement, InRange) and statement.single:
            limits[statement.single[0]].append(statement.single[1])
    if not (
        all(map(_can_meet, limits, limits.values())) and correlations_can_hold(problem.statements)
    ):
        raise Contradiction


def check_together(statements: tuple[Statement, ...], bins: int | None, work: Execution) -> None:
    """On one tableau if they fit on one, and otherwise one by one."""
    problem = without_clashing_ties(Problem(_NOTHING, statements, bins))
    if Resolution(problem).fits and all(map(is_applicable, problem.statements)):
        TableauRoute(problem, work).check()
    elif len(statements) > 1:
        for statement in statements:
            check_together((statement,), bins, work)


def _can_meet(measure: Measure, limits: list[Interval]) -> bool:
    scale, core, shift = affine(measure.expressions[0])
    size = 0.0
    if isinstance(measure, Expectation) and isinstance(core, Variable):
        own = Ranges.of(*core.marginal.mean) * Ranges.around(scale) + Ranges.around(shift)
        limits = [*limits, own.interval()]
        size = abs(scale) * core.marginal.variance.lo**0.5
    lo, hi = max(each.lo for each in limits), min(each.hi for each in limits)
    return lo <= hi or lo - hi <= _ROUNDING * max(abs(lo), abs(hi), size)
