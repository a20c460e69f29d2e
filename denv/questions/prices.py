"""What each statement is worth to a bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from denv.errors import Infeasible
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.planning.execution import Execution
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.route import End
from denv.planning.tableau_route import TableauRoute
from denv.questions.asking import answering
from denv.results.prices import Price, Prices

_STEP = 0.01


def prices(
    problem: Problem, plan: Plan, measure: Callable[[Plan], float], end: End, z: float | None = None
) -> Prices:
    """From the duals where the bound is one linear program; otherwise by solving again."""
    route = plan.routes[0]
    single = len(plan.routes) == 1 and isinstance(route, TableauRoute)
    duals = route.duals(end, z) if single and isinstance(route, TableauRoute) else None
    bound = measure(plan)

    def change(statement: Statement, replacement: list[Statement]) -> float:
        other = problem.given(
            new for s in problem.statements for new in (replacement if s is statement else [s])
        )
        try:
            with answering(other, Execution()) as planner:
                found = measure(planner.plan(other))
        except Infeasible:  # loosening cannot clash, unless it changed the bins
            return 0.0
        return (
            0.0 if found == bound or np.isclose(found, bound, rtol=1e-11, atol=0) else found - bound
        )

    found = []
    for statement in problem.statements:
        if not isinstance(statement, InRange):
            found.append(Price(statement.text, None, bool(change(statement, [])), None))
            continue
        for limit, sign, value in zip(("lower", "upper"), (-1, 1), statement.allowed, strict=True):
            if not np.isfinite(value):
                continue
            bounded = statement.single and statement.single[0].possible.width <= 2
            step = (
                _STEP
                if bounded and (abs(value) >= _STEP or not value)
                else _STEP * (abs(value) or 1)
            )
            rate = (
                duals.rate(statement, _loosened(statement, sign, 1e-5 * step), sign * 1e-5 * step)
                if duals
                else None
            )
            if rate is None:
                rate = change(statement, [_loosened(statement, sign, step)]) / (sign * step)
            found.append(Price(statement.text, limit, bool(rate), rate + 0.0, step))
    return Prices(found)


def _loosened(statement: InRange, sign: int, step: float) -> InRange:
    lo, hi = statement.allowed
    return replace(
        statement, allowed=Interval(lo - step, hi) if sign < 0 else Interval(lo, hi + step)
    )
