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
            found = solve(other)
        except Infeasible:  # loosening cannot clash, unless it changed the bins
            return 0.0
        same = found == bound or np.isclose(found, bound, rtol=1e-11, atol=0)
        return 0.0 if same else found - bound

    found = []
    for statement in problem.statements:
        if not isinstance(statement, InRange):
            found.append(
                Price(statement.text, None, bool(change(problem.forgetting([statement]))), None)
            )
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
                moved = _loosened(statement, sign, step)
                other = problem.given(moved if s is statement else s for s in problem.statements)
                rate = change(other) / (sign * step)
            found.append(Price(statement.text, limit, bool(rate), rate + 0.0, step))
    return Prices(found)


def _loosened(statement: InRange, sign: int, step: float) -> InRange:
    lo, hi = statement.allowed
    return replace(
        statement, allowed=Interval(lo - step, hi) if sign < 0 else Interval(lo, hi + step)
    )
