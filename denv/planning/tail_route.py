"""What routes share that bound a sum by limits on its two tails, with no tableau."""

from __future__ import annotations

from abc import abstractmethod

from denv.expressions import operations as ops
from denv.intervals.arrays import Ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, to_float
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.planning.route import Route


class TailRoute(Route):
    @abstractmethod
    def _exceeded(self, sign: int, mass: float) -> float:
        """A value that sign * sum exceeds with probability at most `mass`."""

    @abstractmethod
    def _chance(self, sign: int, value: float, strict: bool) -> float:
        """A limit on P(sign * sum >= value), or on P(sign * sum > value) if `strict`."""

    def quantile(self, p: float) -> Interval:
        return Interval(-self._exceeded(-1, p), self._exceeded(1, 1 - p))

    def bounds(self) -> Interval:
        target = self.problem.target
        assert isinstance(target, Statistic)
        ((_, weight),) = target.terms.items()
        negated, below = self._threshold
        # Each is a limit on the chance that the sum is on that side of the threshold.
        under = self._chance(-1, -to_float(below.threshold, UP), below.strict)
        over = self._chance(1, to_float(below.threshold, DOWN), not below.strict)
        inside, outside = (over, under) if negated else (under, over)
        chance = Ranges.of(min(complement(outside, DOWN), inside), inside)
        return (chance * Ranges.around(weight) + Ranges.around(target.constant)).interval()

    @property
    def _threshold(self) -> tuple[bool, ops.Below]:
        (condition,) = self.problem.roots
        negated = condition.op == ops.NOT
        below = (condition.args[0] if negated else condition).op
        assert isinstance(below, ops.Below)
        return negated, below
