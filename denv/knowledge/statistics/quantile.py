"""Quantiles. They are not linear in the masses, but a limit on one is a limit on a probability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import Operand, is_number
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Distribution, Measure, T
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.expectation import Expectation


def quantile(expr: Operand | float, p: float) -> Statistic:
    """The least z with P(expr <= z) >= p, also called the value at risk.

    Parameters
    ----------
    expr : Expression or float
        The quantity.
    p : float
        The level, from 0 to 1.

    Returns
    -------
    Statistic

    Raises
    ------
    InputError
        If `p` is not one number between 0 and 1.

    Examples
    --------
    >>> from denv import bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(quantile(x + y, 0.75))
    Interval(1, 2)
    """
    return Statistic.of(f"quantile({expr}, {p})", Quantile((subject_of(expr),), as_level(p)), expr)


def as_level(p: Any) -> float:
    if np.ndim(p):
        raise InputError(f"ask for one quantile at a time, not for {p!r}")
    if not is_number(p) or not 0 <= p <= 1:
        raise InputError(f"a quantile's level must lie between 0 and 1, as in 0.95, not {p!r}")
    return float(p)


@dataclass(frozen=True)
class Quantile(Measure):
    """The least value that the expression is at or below with probability `level` or more."""

    level: float = 0.5

    linear = False

    def describe(self) -> str:
        return f"The {100 * self.level:g}% quantile of {self.expressions[0]}"

    @property
    def tail(self) -> float:
        return min(self.level, 1 - self.level)

    def from_distribution(self, plan: Distribution[T]) -> T:
        return plan.quantile(self.level)

    def as_statements(self, allowed: Interval) -> list[tuple[str, Measure, Interval]]:
        (subject,), (lo, hi) = self.expressions, allowed
        limits = [(subject < lo, Interval(0, self.level))] if math.isfinite(lo) else []
        limits += [(subject <= hi, Interval(self.level, 1))] if math.isfinite(hi) else []
        return [(f"P({c})", Expectation((canonical(c),)), chance) for c, chance in limits]
