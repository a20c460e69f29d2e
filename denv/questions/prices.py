"""What each statement is worth to a bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from denv.errors import Infeasible
from denv.intervals.scalar import Interval
from denv.knowledge.statements.in_range import InRange
from denv.planning.contracts import Rates
from denv.planning.problem import Problem
from denv.results.prices import Price, Prices

_STEP = 0.01  # of a correlation or a probability, or of the limit itself: a change that users feel


def prices(
    problem: Problem, bound: float, duals: Rates | None, solve: Callable[[Problem], float]
) -> Prices:
    """From the `duals` where they can tell; otherwise `solve` finds the same end of a variant."""

    def change(other: Problem) -> float:
        try:
            end = solve(other)
        except Infeasible:  # loosening cannot clash, unless it changed the bins
            return 0.0
        same = end == bound or np.isclose(end, bound, rtol=1e-11, atol=0)
        return 0.0 if same else end - bound

    rows = []
    for statement in problem.statements:
        if not isinstance(statement, InRange):
            binds = bool(change(problem.forgetting([statement])))
            rows.append(Price(statement.text, None, binds, None))
            continue
        for limit, sign, value in zip(("lower", "upper"), (-1, 1), statement.allowed, strict=True):
            if not np.isfinite(value):
                continue
            step, rate = _step(statement, value), None
            if duals:
                slight = 1e-5 * step
                rate = duals.rate(statement, _loosened(statement, sign, slight), sign * slight)
            if rate is None:
                moved = _loosened(statement, sign, step)
                other = problem.given(moved if s is statement else s for s in problem.statements)
                rate = change(other) / (sign * step)
            rows.append(Price(statement.text, limit, bool(rate), rate + 0.0, step))
    return Prices(rows)


def _step(statement: InRange, limit: float) -> float:
    is_bounded = statement.single and statement.single[0].possible.width <= 2
    if not limit or (is_bounded and abs(limit) >= _STEP):
        return _STEP
    return _STEP * abs(limit)


def _loosened(statement: InRange, sign: int, step: float) -> InRange:
    lo, hi = statement.allowed
    return replace(
        statement, allowed=Interval(lo - step, hi) if sign < 0 else Interval(lo, hi + step)
    )
