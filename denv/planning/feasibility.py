"""Whether statements can hold, apart from any question. Each check raises Contradiction if not."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress

from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import Statistic
from denv.planning.execution import Execution
from denv.planning.notes import Note, remark
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import Resolution
from denv.planning.rewrites import otherwise, unrelated
from denv.planning.rewrites.label_conflicts import without_conflicts
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv_solvers.budget import Spent, share_of_rest

_NOTHING = Statistic("", {})
_SHARE = 0.25  # of the budget
_UNCHECKED = remark("the work was stopped before all statements had been checked for a clash")
_ROUNDING = 1e-9  # of a mean that the user computed


def check(problem: Problem, execution: Execution) -> None:
    """Each cluster of statements that share variables, on its own."""
    problem = otherwise.made_explicit(problem)
    with suppress(Spent):
        check_outright(problem)
    clusters = unrelated.set_aside(Problem(_NOTHING, problem.statements))[1]
    check_clusters(problem, clusters, execution)


def check_clusters(
    problem: Problem, clusters: list[tuple[Statement, ...]], execution: Execution
) -> list[Note]:
    """As far as a share of the budget goes. A missed clash leaves an answer sound, and is told."""
    with suppress(Spent), share_of_rest(_SHARE) as allowance:
        for statements in clusters:
            _check_together(problem, statements, execution)
    return [_UNCHECKED] if allowance.ran_out else []


def check_outright(problem: Problem) -> None:
    """What shows with no tableau, whose unbounded bins could hide it."""
    limits: dict[Measure, list[Interval]] = defaultdict(list)
    for statement in problem.statements:
        if statement.single:
            limits[statement.single[0]].append(statement.single[1])
    each_alone = all(map(_can_meet, limits, limits.values()))
    if not (each_alone and problem.dependence.correlations().can_hold()):
        raise Contradiction


def _check_together(
    problem: Problem, statements: tuple[Statement, ...], execution: Execution
) -> None:
    """On one tableau, at the problem's bins, if they fit on one; otherwise one by one."""
    alone = without_conflicts(Problem(_NOTHING, statements, problem.bins, problem.automatic))
    if Resolution(alone).fits and all(s.is_applicable for s in alone.statements):
        TableauRoute(alone, execution).check()
    elif len(statements) > 1:
        for statement in statements:
            _check_together(problem, (statement,), execution)


def _can_meet(measure: Measure, limits: list[Interval]) -> bool:
    own, size = measure.by_marginals()
    limits = [*limits, own]
    lo, hi = max(limit.lo for limit in limits), min(limit.hi for limit in limits)
    return lo <= hi or lo - hi <= _ROUNDING * max(abs(lo), abs(hi), size)
