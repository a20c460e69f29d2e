"""The contract that every kind of statistic meets."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar, Protocol, Self, TypeVar

from denv.expressions.nodes import Expression
from denv.intervals.rounding import Floats
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Rewrite
from denv_solvers.program import Maximizer, Solution

T = TypeVar("T", covariant=True)


class Distribution(Protocol[T]):
    """What a measure may ask of the distribution of its expression."""

    def quantile(self, p: float) -> T: ...


@dataclass(frozen=True)
class Measure:
    """One number computed from the joint distribution. Equal measures compare equal."""

    expressions: tuple[Expression, ...]

    linear: ClassVar[bool] = True  # whether `estimates` can enclose it

    def describe(self) -> str:
        """Its name as the subject of a sentence, such as "The mean of x"."""
        raise NotImplementedError

    def rewritten(self, new: Rewrite) -> Self:
        return replace(self, expressions=tuple(new.get(old, old) for old in self.expressions))

    @property
    def subjects(self) -> tuple[Expression, ...]:
        """The expressions that it can best be computed on as variables of their own."""
        return ()

    @property
    def labels(self) -> Labels:
        return Labels.ANY

    @property
    def is_probability(self) -> bool:
        return False

    @property
    def possible(self) -> Interval:
        """The values that any measure of this kind can take."""
        return WHOLE_LINE

    def by_marginals(self) -> tuple[Interval, float]:
        """What the marginals say of it outright, and the scale on which to judge rounding."""
        return WHOLE_LINE, 0.0

    def needs(self) -> Needs:
        return Needs()

    def merged(self, weight: Fraction, other: Measure, other_weight: Fraction) -> Measure | None:
        """The weighted sum of the two as one measure, if it is one."""
        return None

    def implies(self, allowed: Interval, other: Measure) -> Interval | None:
        """The range of `other` when this one lies in `allowed`, if that says anything of it."""
        return allowed if other == self else None

    def as_statements(self, allowed: Interval) -> list[tuple[str, Measure, Interval]]:
        """If it is not `linear`: named measures that can `restrict`, and their limits."""
        raise NotImplementedError

    @property
    def tail(self) -> float | None:
        """The probability of the tail that decides it, if it is read `from_distribution`."""
        return None

    def from_distribution(self, plan: Distribution[T]) -> T:
        """Its range, read off the distribution of its one expression, if it is not `linear`."""
        raise NotImplementedError

    def estimates(self, context: RowContext) -> list[Estimate]:
        """Linear enclosures of the measure, each valid alone."""
        raise NotImplementedError

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        return restriction(self.estimates(context), allowed)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        """Its range over the tables that `most` maximises over, and why that may be too wide."""
        return extremes(self.estimates(context), most)

    def direction(self, context: RowContext, sign: int, extreme: float) -> Floats:
        """Gains whose best table takes the measure to its greatest (sign 1) or least value."""
        values = self.estimates(context)[0].values
        return values.hi if sign > 0 else -values.lo

    def extreme_table(self, context: RowContext, solver: Maximizer, sign: int) -> Solution | None:
        """The table with its greatest or least value, if no `direction` leads there."""
        return None


def restriction(estimates: list[Estimate], allowed: Interval) -> Restriction:
    rows = [estimate.rows(allowed) for estimate in estimates]
    loss = estimates[0].loss
    if not any(rows) and allowed != WHOLE_LINE:
        loss = "unbounded bins leave no limit that the tableau can use"
    return Restriction([[row for each in rows for row in each]], loss)


def extremes(estimates: list[Estimate], most: Most) -> tuple[Interval, str | None]:
    return overlap(*(estimate.extremes(most) for estimate in estimates)), estimates[0].loss
