"""A conditional mean, through plain means and shortfalls, which close unbounded tails.

No event of probability m has a higher mean than the top m of the quantity itself, so

    -shortfall(-Z, 1 - m)  <=  E(Z | A)  <=  shortfall(Z, 1 - m),    where m <= P(A).

If A is a tail of Z, then E(Z | A) is the shortfall at P(A), and lies past the tail's threshold.
"""

from __future__ import annotations

from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, weighted_sum
from denv.intervals.arrays import Ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, to_float
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional, never_holds
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import shortfall
from denv.planning.contracts import Answer, Context, Route, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.terms import on_one_tableau


def find(problem: Problem, context: Context) -> list[Route]:
    """For the conditional mean of a quantity, unless a tableau holds it exactly."""
    measure = problem.measure
    if not isinstance(measure, Conditional) or measure.of_event:
        return []
    bounded = all(v.marginal.support.width < UP for v in problem.variables)
    if bounded and on_one_tableau(problem):
        return []
    return [ConditionalMeanRoute(problem, measure, context)]


class ConditionalMeanRoute(Route):
    """Each mean and shortfall that it needs is a problem of its own."""

    def __init__(self, problem: Problem, measure: Conditional, context: Context) -> None:
        self.problem, self._context = problem, context
        (self._product, self._when), self._value = measure.expressions, measure.value

    def bounds(self) -> Answer[Interval]:
        chance = self._solved(Statistic.of("", Expectation((self._when,))))
        if chance.value.hi == 0:
            raise never_holds(self._when)
        answers = [chance]
        if any(s.separates(self._value, self._when) for s in self.problem.statements):
            answers.append(self._solved(Statistic.of("", Expectation((self._value,)))))
            mean = answers[-1].value
        else:
            mean = self._by_shortfalls(chance.value, answers)
        notes = (
            method("shortfalls and means, at the probability of the condition"),
            loss("the condition's probability and the mean on it were bounded apart"),
        )
        used = frozenset().union(*(answer.used or () for answer in answers))
        return scaled(Answer(mean, notes, used=used), self.problem)

    def _by_shortfalls(self, chance: Interval, answers: list[Answer[Interval]]) -> Interval:
        def beyond(sign: int, level: float) -> Interval:
            signed = weighted_sum({self._value: Fraction(sign)})
            answers.append(self._solved(shortfall(signed, level)))
            return answers[-1].value

        rarest = float(complement(chance.lo, UP))
        sign, threshold = self._tail()
        if sign:
            # The condition is a tail of the quantity, so its mean there is a shortfall.
            commonest = float(complement(chance.hi, DOWN))
            most = beyond(sign, rarest)
            least = most if commonest == rarest else beyond(sign, commonest)
            floor = max(least.lo, threshold)
            ends = Ranges.of(min(floor, most.hi), most.hi)
            return (ends if sign > 0 else -ends).interval()
        mean = Interval(*sorted([-beyond(-1, rarest).hi, beyond(1, rarest).hi]))
        if chance.lo <= 0 or not self.problem.statements:
            return mean
        answers.append(self._solved(Statistic.of("", Expectation((self._product,)))))
        return overlap(mean, (Ranges.of(*answers[-1].value) / Ranges.of(*chance)).interval())

    def _tail(self) -> tuple[int, float]:
        """A sign and a number, if the condition says that sign times the quantity passes that.

        Otherwise the sign is 0.
        """
        negated = self._when.op == ops.NOT
        comparison = self._when.args[0] if negated else self._when
        scale, core, shift = affine(self._value)
        if not isinstance(comparison.op, ops.Below) or comparison.args[0] is not core:
            return 0, DOWN
        sign = 1 if negated == (scale > 0) else -1
        return sign, to_float(sign * (scale * comparison.op.threshold + shift), DOWN)

    def _solved(self, statistic: Statistic) -> Answer[Interval]:
        return self._context.plan(self.problem.about(statistic)).bounds()
