"""Conditional probabilities and means."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.errors import InputError
from denv.expressions.canonical import weighted_sum
from denv.expressions.nodes import Expression
from denv.expressions.substitution import substitute
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.row_context import Estimate, Most, RowContext
from denv.knowledge.statement import Needs, Restriction
from denv.knowledge.statistics.expectation import Expectation, mean_of
from denv_solvers.program import Rows

_BISECTIONS = 56  # a few more than a float has bits of precision
_FIXED = 1e-12  # a probability whose range is relatively this narrow is known but for rounding
_RAREST_CONDITION = 1e-3  # of the least mass in sight; below that, rounding decides the ratio
_NEGLIGIBLE = 3e-14  # the rounding error of a certificate


@dataclass(frozen=True)
class Conditional(Measure):
    """E[value | condition] = E[product] / P(condition); the expressions are the last two."""

    def describe(self) -> str:
        product, when = self.expressions
        what = f"probability of {product}" if self.of_event else f"mean of {self.value}"
        return f"Given {when}, the {what}"

    @property
    def of_event(self) -> bool:
        return self.expressions[0].is_condition

    @property
    def value(self) -> Expression:
        """An expression that equals the product wherever the condition holds."""
        product, when = self.expressions
        return substitute([product], {when: weighted_sum({}, Fraction(1))})[product]

    def needs(self) -> Needs:
        return Needs() if self.of_event else Expectation(self.expressions[:1]).needs()

    @property
    def possible(self) -> Interval:
        return Interval(0, 1) if self.of_event else Interval(DOWN, UP)

    def merged(self, weight: Fraction, other: Measure, other_weight: Fraction) -> Measure | None:
        (mine, when), theirs = self.expressions, other.expressions[0]
        if not isinstance(other, Conditional) or other.expressions[1] is not when or mine is theirs:
            return None
        return Conditional((weighted_sum({mine: weight, theirs: other_weight}), when))

    def estimates(self, context: RowContext) -> list[Estimate]:
        chance = self._chance(context)
        loss = None
        if chance.width > _FIXED * chance.hi:
            loss = f"P({self.expressions[1]}) is not fixed, so its whole range {chance} was used"
        values = context.columns.ranges(self.expressions[0]) / Ranges.of(*chance)
        return [Estimate(values, Ranges.of(0), loss)]

    def restrict(self, context: RowContext, allowed: Interval) -> Restriction:
        self._chance(context)
        rows: list[Rows] = []
        loss = None
        for limit, side in ((allowed.lo, Interval(0, UP)), (allowed.hi, Interval(DOWN, 0))):
            if not np.isfinite(limit):
                continue
            if (excess := self._excess(context, limit)).bounded:
                rows += Estimate(excess, Ranges.of(0)).rows(side)
            else:
                # A plain mean knows how to close the unbounded bins.
                product, when = self.expressions
                mean = Expectation((weighted_sum({product: Fraction(1), when: -Fraction(limit)}),))
                found = mean.restrict(context, side)
                rows, loss = [*rows, *found.alternatives[0]], loss or found.loss
        return Restriction([rows], loss)

    def extremes(self, context: RowContext, most: Most) -> tuple[Interval, str | None]:
        """A ratio is at most t if E[product - t condition] is at most 0 on every table."""
        product, when = map(context.columns.ranges, self.expressions)
        greatest, least = most(when.hi), -most(-when.lo)
        if greatest <= 0:
            raise never_holds(self.expressions[1])
        span = product[when.hi > 0].interval()
        if not self.of_event and greatest - least <= _FIXED * greatest:
            mean = Estimate(product, Ranges.of(0)).extremes(most)
            chance = Ranges.of(min(least, greatest), max(least, greatest))
            return overlap((Ranges.of(*mean) / chance).interval(), span), None

        noise = _NEGLIGIBLE * (greatest if len(context.columns.axes) == 1 else 1)

        def highest(sign: int) -> float:
            lo, hi = sorted(sign * end for end in span)
            if hi == UP:
                return UP
            if lo == DOWN:  # any ratio may be tried, so start from the lowest finite one
                ends = (product.hi if sign > 0 else -product.lo)[when.hi > 0]
                lo = float(ends.min())
            top, trials = hi, []
            for _ in range(_BISECTIONS):
                middle = (lo + hi) / 2
                excess = self._excess(context, sign * middle)
                found = most(excess.hi if sign > 0 else -excess.lo)
                trials.append((middle, max(found, 0)))
                lo, hi = (lo, middle) if found <= noise else (middle, hi)
            # The excess falls with t at the rate of the condition's mass in the best table.
            seen = [
                (found - noise) / (hi - t) for t, found in trials if found > 2 * noise and t < hi
            ]
            floor = (
                least if least > 0 else _RAREST_CONDITION * min(context.lightest, greatest, *seen)
            )
            return min(top, *(t + found / floor for t, found in trials))

        ends = -highest(-1), highest(1)
        return overlap(Interval(min(ends), max(ends)), span), None

    def direction(self, context: RowContext, sign: int, extreme: float) -> Floats:
        # Just inside the extreme, a table where the condition has no mass is no longer best.
        excess = self._excess(context, extreme - sign * 1e-6)
        return excess.hi if sign > 0 else -excess.lo

    def _excess(self, context: RowContext, ratio: float) -> Ranges:
        product, when = map(context.columns.ranges, self.expressions)
        if self.of_event or when.points:
            return product - Ranges.of(ratio) * when
        return (context.columns.ranges(self.value) - Ranges.of(ratio)) * when

    def _chance(self, context: RowContext) -> Interval:
        chance = overlap(mean_of(context, self.expressions[1]), Interval(0, 1))
        if chance.hi == 0:
            raise never_holds(self.expressions[1])
        return chance


def never_holds(condition: Expression) -> InputError:
    return InputError(f"{condition} has probability 0, so nothing can be given it")
