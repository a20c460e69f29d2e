"""What a statement sees when it writes its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.means import mean_limit
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.tableaux.columns import Columns
from denv_solvers.caching import cached_property
from denv_solvers.choice import maximizer
from denv_solvers.program import Maximizer, Rows, Solution

Most = Callable[[Floats], float]


class RowContext:
    """The columns, and what the other statements say outright about a statistic."""

    def __init__(self, columns: Columns, statements: Sequence[Any]) -> None:
        self.columns, self.bins_of = columns, columns.bins_of
        self.statements = statements
        self.consulted: set[Any] = set()  # the statements whose word has been taken

    def stated(self, statistic: Any) -> Interval:
        found = {s: each for s in self.statements if (each := s.implies(statistic)) is not None}
        self.consulted.update(found)
        return overlap(WHOLE_LINE, *found.values())

    def independent(self, x: Expression, y: Expression) -> bool:
        found = [statement for statement in self.statements if statement.separates(x, y)]
        self.consulted.update(found)
        return bool(found)

    @property
    def lightest(self) -> float:
        """The product of the smallest masses and of the smallest limit that is stated."""
        limits = [
            abs(end) for each in self.statements for end in getattr(each, "allowed", ()) if end
        ]
        return min([1.0, *limits]) * math.prod(
            float(axis.masses.min()) for axis in self.columns.axes
        )

    def most(self, gains: Floats) -> float:
        """The greatest expectation that the margins alone allow."""
        return self.proved(self._unconstrained.maximize(gains), gains, restricted=False)

    def proved(self, solution: Solution, gains: Floats, restricted: bool) -> float:
        """The solution's bound with its rounding. `restricted` is whether rows limited it too."""
        axes = self.columns.axes_of(gains)
        plain = (len(axes) == 1 or not restricted) and all(axis.errors is None for axis in axes)
        error = solution.error + self.columns.mass_error(gains)
        return mean_limit(solution.bound, error, gains, [a.masses for a in axes if plain])

    def ranks(self, variable: Expression, reverse: bool) -> tuple[Ints, Floats]:
        """Each column's rank in one variable, and the masses of the ranks."""
        assert isinstance(variable, Variable)
        order = rank_order(self.bins_of[variable].rank_order, reverse)
        return np.argsort(order)[self.columns.bins(variable)], self.bins_of[variable].masses[order]

    @cached_property
    def _unconstrained(self) -> Maximizer:
        return maximizer([self.columns.program()])


def rank_order(order: Ints | None, reverse: bool) -> Ints:
    assert order is not None, "the statement did not ask for ranked bins"
    return order[::-1] if reverse else order


@dataclass(frozen=True, eq=False)
class Estimate:
    """A statistic lies in `values @ p + offset`, whichever table p is the true one."""

    values: Ranges
    offset: Ranges
    loss: str | None = None

    @staticmethod
    def fixed(value: Interval, size: int) -> Estimate:
        return Estimate(Ranges.of(np.zeros(size)), Ranges.of(*value))

    def __add__(self, other: Estimate) -> Estimate:
        return Estimate(
            self.values + other.values, self.offset + other.offset, self.loss or other.loss
        )

    def times(self, factor: Ranges) -> Estimate:
        if factor.points and factor.lo == 1:
            return self
        return Estimate(self.values * factor, self.offset * factor, self.loss)

    def rows(self, allowed: Interval) -> list[Rows]:
        """A side with an infinite coefficient says nothing, since a trace of mass would meet it."""
        values, offset = self._centred()
        lo, hi = (Ranges.of(*allowed) - offset).interval()
        if values.points and values.bounded:
            return [Rows.single(values.lo, lo, hi)] if lo > DOWN or hi < UP else []
        sides = [(values.hi, lo, UP), (values.lo, DOWN, hi)]
        return [
            Rows.single(row, lo, hi)
            for row, lo, hi in sides
            if np.isfinite(row).all() and (lo > DOWN or hi < UP)
        ]

    def extremes(self, most: Most) -> Interval:
        values, offset = self._centred()
        ends = -finite_most(most, -values.lo), finite_most(most, values.hi)
        return (Ranges.of(min(ends), max(ends)) + offset).interval()

    def _centred(self) -> tuple[Ranges, Ranges]:
        """Masses sum to 1, so a large common part of the coefficients can move to the offset."""
        middle = self.values.middle
        lower, centre, upper = np.quantile(middle[:: len(middle) // 999 + 1], [0.25, 0.5, 0.75])
        truths = all(np.isin(ends, (-1, 0, 1)).all() for ends in (self.values.lo, self.values.hi))
        if truths or abs(centre) <= 8 * (upper - lower):
            return self.values, self.offset
        return self.values - Ranges.of(centre), self.offset + Ranges.of(centre)


def finite_most(most: Most, gains: Floats) -> float:
    if not np.any(gains):
        return 0.0
    return most(gains) if np.abs(gains).max() < 1e290 else math.inf
