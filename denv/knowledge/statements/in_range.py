"""The statement that a statistic lies in a range."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

from denv.errors import InputError
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure, restriction
from denv.knowledge.row_context import RowContext
from denv.knowledge.statement import Labels, Needs, Restriction, Rewrite, Statement
from denv.knowledge.wording import in_range
from denv_solvers.caching import cached_property

if TYPE_CHECKING:
    from denv.knowledge.statistic import Statistic


@dataclass(frozen=True, eq=False, repr=False)
class InRange(Statement):
    """`statistic` lies in `allowed`."""

    statistic: Statistic
    allowed: Interval
    strict: bool = False  # for a requirement; bounds are the same with or without equality

    @staticmethod
    def of(text: str, statistic: Statistic, allowed: Interval) -> InRange:
        if allowed.lo == UP or allowed.hi == DOWN:
            raise InputError(f"{text} puts a statistic at infinity; give a finite limit")
        statistic = statistic.simplified()
        statement = InRange(
            text, statistic.expressions, statistic, allowed, mentions=statistic.mentions
        )
        if single := statement.single:
            measure, limits = single
            if limits.lo > measure.possible.hi or limits.hi < measure.possible.lo:
                raise InputError(f"{text} is impossible: that statistic lies in {measure.possible}")
        return statement

    def describe(self) -> str:
        measure, allowed = self.single or (None, self.allowed)
        subject = measure.describe() if measure else f"The quantity {self.statistic}"
        return f"{subject} is {in_range(allowed)}."

    @cached_property
    def single(self) -> tuple[Measure, Interval] | None:
        if len(self.statistic.terms) != 1:
            return None
        ((measure, weight),) = self.statistic.terms.items()
        if weight == 1 and not self.statistic.constant:  # a large matrix has thousands of these
            return measure, self.allowed
        rest = Ranges.of(*self.allowed) - Ranges.around(self.statistic.constant)
        return measure, (rest / Ranges.around(weight)).interval()

    @property
    def labels(self) -> Labels:  # type: ignore[override]
        kinds = {measure.labels for measure in self.statistic.terms}
        return Labels.PRIVATE if Labels.PRIVATE in kinds else Labels.ANY

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return tuple(each for measure in self.statistic.terms for each in measure.subjects)

    @property
    def is_applicable(self) -> bool:
        return all(isinstance(subject, Variable) for subject in self.needs().ranked)

    @property
    def is_open(self) -> bool:
        """A quantile is at least z only if the probability below z is strictly under its level."""
        measure, allowed = self.single or (None, self.allowed)
        is_quantile = measure is not None and not measure.linear and measure.tail is not None
        return self.strict or (is_quantile and allowed.lo > DOWN)

    def simplified(self) -> list[Statement]:
        if all(measure.linear for measure in self.statistic.terms):
            return [self]
        if self.single is None:
            raise InputError(
                f"{self} is not linear in the joint distribution; "
                "compare each quantile with a number"
            )
        measure, allowed = self.single
        return [
            replace(
                self,
                expressions=linear.expressions,
                statistic=self.statistic.of(text, linear),
                allowed=limits,
            )
            for text, linear, limits in measure.as_statements(allowed)
        ]

    def rewritten(self, new: Rewrite) -> Self:
        statistic = self.statistic.rewritten(new)
        return replace(self, expressions=statistic.expressions, statistic=statistic)

    def needs(self) -> Needs:
        return self.statistic.needs()

    def restrict(self, context: RowContext) -> Restriction:
        if single := self.single:
            return single[0].restrict(context, single[1])
        return restriction(self.statistic.estimates(context), self.allowed)

    def implies(self, statistic: Any) -> Interval | None:
        if not isinstance(statistic, Measure):
            same = (statistic.terms, statistic.constant) == (
                self.statistic.terms,
                self.statistic.constant,
            )
            return self.allowed if same else None
        single = self.single
        return single[0].implies(single[1], statistic) if single else None
