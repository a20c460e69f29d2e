"""The sign of dependence, and perfect dependence."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.intervals.probability import running_total
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval
from denv.knowledge.ranks import CUMULATIVE_BINS, AboutRanks, rank_subjects
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Statement, written
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.wording import listed


def positive(x: Any, y: Any) -> Statement:
    """Positive quadrant dependence: P(x <= a, y <= b) >= P(x <= a) P(y <= b) for all a and b."""
    return Quadrant(f"positive({x}, {y})", *rank_subjects("positive", x, y), mentions=written(x, y))


def negative(x: Any, y: Any) -> Statement:
    """Negative quadrant dependence: P(x <= a, y <= b) <= P(x <= a) P(y <= b) for all a and b."""
    subjects, (first, second) = rank_subjects("negative", x, y)
    return Quadrant(f"negative({x}, {y})", subjects, (first, not second), mentions=written(x, y))


@dataclass(frozen=True, eq=False, repr=False)
class Quadrant(AboutRanks):
    """Positive dependence. Negative dependence is the same with one variable reversed."""

    labels = Labels.PRIVATE

    def describe(self) -> str:
        direction = "the same way" if len(set(self.reversed_)) == 1 else "opposite ways"
        return f"{listed(self.expressions)} tend to move {direction} (quadrant dependence)."

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions, bins=CUMULATIVE_BINS)

    def restrict(self, context: RowContext) -> Restriction:
        below = [running_total(masses) for _, masses in self.ranked(context.bins_of)]
        return Restriction([[self.cumulative_rows(context, np.outer(*below), None)]])

    def implies(self, statistic: Any) -> Interval | None:
        about = isinstance(statistic, Covariance | Pearson)
        if not about or set(statistic.expressions) != set(self.expressions):
            return None
        return Interval(0, UP) if self.reversed_[0] == self.reversed_[1] else Interval(DOWN, 0)
