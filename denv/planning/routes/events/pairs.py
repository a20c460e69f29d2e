"""What is known of some events two at a time: a range for the chance that both happen."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.probability import P
from denv.planning.contracts import Context
from denv.planning.problem import Problem

_MOST_LINKED_PAIRS = 400  # each is a small question of its own


class Pairs:
    """`lo[i, j] <= P(events i and j) <= hi[i, j]`. The diagonal holds each event's own range.

    `used` holds the statements that the ranges draw on.
    """

    def __init__(self, events: Sequence[Variable], problem: Problem, context: Context) -> None:
        self._place: dict[Expression, int] = {event: at for at, event in enumerate(events)}
        self.used: set[Statement] = set()
        own = Ranges.of(*np.array([tuple(event.marginal.mean) for event in events]).T)
        across = Ranges(own.lo[:, None], own.hi[:, None])
        # Fréchet's limits hold whatever the dependence.
        self.lo: Floats = np.maximum((across + own - Ranges.of(1)).lo, 0)
        self.hi: Floats = np.minimum(across.hi, own.hi)
        independent, product = self._independent(problem), across * own
        self.lo[independent], self.hi[independent] = (
            product.lo[independent],
            product.hi[independent],
        )
        self._narrow_by_links(events, problem, context)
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

    def _narrow_by_links(
        self, events: Sequence[Variable], problem: Problem, context: Context
    ) -> None:
        on_pair: dict[tuple[int, ...], list[Statement]] = defaultdict(list)
        for statement in problem.dependence.links:
            if len(statement.variables) == 2 and set(statement.variables) <= self._place.keys():
                places = sorted(self._place[event] for event in statement.variables)
                on_pair[tuple(places)].append(statement)
        for (i, j), statements in list(on_pair.items())[:_MOST_LINKED_PAIRS]:
            both = P(events[i] & events[j]).simplified()
            allowed = context.plan(problem.afresh(both, statements)).bounds().value
            self.lo[i, j] = self.lo[j, i] = max(self.lo[i, j], allowed.lo)
            self.hi[i, j] = self.hi[j, i] = min(self.hi[i, j], allowed.hi)
            self.used.update(statements)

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
