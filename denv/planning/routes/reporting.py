"""A witness's `attained`, in the units of the statistic that was asked for."""

from __future__ import annotations

from denv.intervals.scalar import Interval
from denv.planning.problem import Problem


def reported(problem: Problem, value: float) -> float:
    """From a value of the problem's only measure, that of its statistic, weight and all."""
    return problem.statistic.from_measure(Interval(value, value)).lo
