"""Quantiles. They are not linear in the masses, but a limit on one is a limit on a probability."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.expressions.nodes import is_number
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistic import Statistic, subject_of
from denv.knowledge.statistics.expectation import Expectation


def quantile(expr: Any, p: float) -> Statistic:
    """The least z with P(expr <= z) >= p."""
    return Statistic.of(f"quantile({expr}, {p})", Quantile((subject_of(expr),), as_level(p)))


def as_level(p: Any) -> float:
    if np.ndim(p):
        raise InputError(f"ask for one quantile at a time, not for {p!r}")
    if not is_number(p) or not 0 <= p <= 1:
        raise InputError(f"a quantile's level must lie between 0 and 1, as in 0.95, not {p!r}")
    return float(p)


@dataclass(frozen=True)
class Quantile(Measure):
    level: float = 0.5


def without_quantiles(statement: Statement) -> list[Statement]:
    if not isinstance(statement, InRange):
        return [statement]
    if not any(isinstance(measure, Quantile) for measure in statement.statistic.terms):
        return [statement]
    if statement.single is None:
        raise InputError(
            f"{statement} is not linear in the joint distribution; "
            "compare each quantile with a number"
        )
    measure, (lo, hi) = statement.single
    assert isinstance(measure, Quantile)
    (subject,), level = measure.expressions, measure.level
    limits = [(subject < lo, Interval(0, level))] if math.isfinite(lo) else []
    limits += [(subject <= hi, Interval(level, 1))] if math.isfinite(hi) else []
    return [
        InRange.of(statement.text, Statistic.of(f"P({c})", Expectation((canonical(c),))), allowed)
        for c, allowed in limits
    ]
