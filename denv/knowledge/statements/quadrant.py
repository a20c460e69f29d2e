"""The sign of dependence, and perfect dependence."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from denv.errors import LimitError
from denv.expressions.nodes import Operand, spread_out
from denv.intervals.probability import running_total
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval
from denv.knowledge.ranks import CUMULATIVE_BINS, AboutRanks, rank_subjects
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Statement, written
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.wording import listed

MOST_PAIRED = 100  # about 5,000 statements


def positive(
    x: Operand | Iterable[Operand], y: Operand | None = None, *others: Operand
) -> Statement | list[Statement]:
    """Every pair tends to move the same way (positive quadrant dependence).

    For a pair that means P(x <= a, y <= b) >= P(x <= a) P(y <= b) for all a and b.

    Parameters
    ----------
    x, y, *others : Expression
        Two or more variables, given one by one or as one list.

    Returns
    -------
    Statement or list of Statement
        One statement for each pair. Either form can stand in `given`.

    Raises
    ------
    InputError
        If one is constant or is repeated, or there are fewer than two.
    LimitError
        If there are more than 100.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), positive(x, y))
    Interval(0.25, 0.5)
    """
    members = spread_out((x,)) if y is None and not others else (x, y, *others)
    if len(members) > MOST_PAIRED:
        raise LimitError(f"positive can take {MOST_PAIRED} variables, not {len(members):,}")
    rank_subjects("positive", *members)  # refuses constants and repeats
    pairs: list[Statement] = [
        Quadrant(f"positive({a}, {b})", *rank_subjects("positive", a, b), mentions=written(a, b))
        for a, b in combinations(members, 2)
    ]
    return pairs[0] if len(pairs) == 1 else pairs


def negative(x: Operand, y: Operand) -> Statement:
    """The pair tends to move opposite ways (negative quadrant dependence).

    That means P(x <= a, y <= b) <= P(x <= a) P(y <= b) for all a and b.

    Parameters
    ----------
    x, y : Expression
        The pair.

    Returns
    -------
    Statement

    Raises
    ------
    InputError
        If one is constant, or they are the same variable.

    Examples
    --------
    >>> from denv import P, bounds, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), negative(x, y))
    Interval(0, 0.25)
    """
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
