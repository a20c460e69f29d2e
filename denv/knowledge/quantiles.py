"""Quantiles. They are not linear in the masses, but a limit on one is a limit on a probability."""

from __future__ import annotations

import math
from dataclasses import dataclass

from denv.errors import InputError
from denv.expressions.canonical import canonical
from denv.intervals.scalar import Interval
from denv.knowledge.expectation import Expectation
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import InRange, Measure, Statistic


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
