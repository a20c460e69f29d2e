"""What is known of some events two at a time: a range for the chance that both happen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.pearson import Pearson
from denv.planning.problem import Problem


class Pairs:
    """`lo[i, j] <= P(events i and j) <= hi[i, j]`. The diagonal holds each event's own range.

    `used` holds the statements that the ranges draw on.
    """

    def __init__(self, events: Sequence[Variable], problem: Problem) -> None:
        self._place: dict[Expression, int] = {event: at for at, event in enumerate(events)}
        self.used: set[Statement] = set()
        own = Ranges.of(*np.array([tuple(event.marginal.mean) for event in events]).T)
        across = Ranges(own.lo[:, None], own.hi[:, None])
        # Fréchet's limits hold whatever the dependence.
        self.lo: Floats = np.maximum((across + own - Ranges.of(1)).lo, 0)
        self.hi: Floats = np.minimum(across.hi, own.hi)
        independent, product = self._independent(problem), across * own
        self.lo[independent] = product.lo[independent]
        self.hi[independent] = product.hi[independent]
        self._narrow_by_limits(problem)
        np.fill_diagonal(self.lo, own.lo)
        np.fill_diagonal(self.hi, own.hi)

    def _independent(self, problem: Problem) -> np.ndarray:
        """Under any kind of independence, both happen with a product of possible chances."""
        independent = np.zeros((len(self._place),) * 2, bool)
        for statement in problem.dependence.independence:
            members = [member for member in statement.expressions if member in self._place]
            groups = np.array([statement.group_of[member] for member in members])
            if len(set(groups)) > 1:
                places = [self._place[member] for member in members]
                independent[np.ix_(places, places)] |= groups[:, None] != groups
                self.used.add(statement)
        return independent

    def _narrow_by_limits(self, problem: Problem) -> None:
        for statement in problem.dependence.limits:
            pair = statement.variables
            if not (statement.single and len(pair) == 2 and set(pair) <= self._place.keys()):
                continue
            if (both := _chance_of_both(*statement.single, *pair)) is not None:
                i, j = (self._place[event] for event in pair)
                self.lo[i, j] = self.lo[j, i] = max(self.lo[i, j], float(both.lo))
                self.hi[i, j] = self.hi[j, i] = min(self.hi[i, j], float(both.hi))
                self.used.add(statement)

    def treats_alike(self, members: Sequence[int]) -> bool:
        """Whether the ranges stay the same when any two of these events change places."""
        inside = np.zeros(len(self.lo), bool)
        inside[list(members)] = True
        apart = ~np.eye(len(members), dtype=bool)
        for ends in (self.lo, self.hi):
            block, outside = ends[np.ix_(inside, inside)], ends[np.ix_(inside, ~inside)]
            uneven = len(set(block.diagonal())) > 1 or len(set(block[apart])) > 1
            if uneven or np.any(outside != outside[0]):
                return False
        return True


def _chance_of_both(measure: Measure, limits: Interval, a: Variable, b: Variable) -> Ranges | None:
    """What a limit on a mean, a covariance or a correlation of two events says of P(a and b)."""
    p, q, allowed = Ranges.of(*a.marginal.mean), Ranges.of(*b.marginal.mean), Ranges.of(*limits)
    if type(measure) in (Pearson, Covariance) and set(measure.expressions) == {a, b}:
        if type(measure) is Pearson:
            variances = Ranges.of(*a.marginal.variance) * Ranges.of(*b.marginal.variance)
            allowed = allowed.narrowed(Ranges.of(-1, 1)) * functions.sqrt(variances)
        return p * q + allowed
    if type(measure) is not Expectation:
        return None
    # Any function of two events is linear in a, b and their product.
    (root,) = measure.expressions
    outcomes = {a: Ranges.of([0.0, 1, 0, 1]), b: Ranges.of([0.0, 0, 1, 1])}
    values = plain_ranges([root], outcomes)[root].broadcast(4)
    neither, only_a, only_b, both = (values[outcome] for outcome in range(4))
    weight = both - only_a - only_b + neither
    if not values.bounded or weight.spans_zero:
        return None
    return (allowed - neither - (only_a - neither) * p - (only_b - neither) * q) / weight
