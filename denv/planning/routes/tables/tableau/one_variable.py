"""The envelope of a function of one continuous variable, with its far tails."""

from __future__ import annotations

import math

import numpy as np

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.knowledge.statement import Needs
from denv.knowledge.statistic import Statistic
from denv.marginals.levels import DEEPEST_LEVEL, Levels
from denv.planning.contracts import Answer, Band
from denv.planning.problem import Problem
from denv.planning.resolution import ONE_AXIS_BINS, Resolution
from denv.planning.routes.tables.tableau.route import TableauRoute

_TAIL_STEP = 0.01  # each bin of a tail holds this share of the probability beyond it
_TAIL_STARTS = 1 / (ONE_AXIS_BINS * _TAIL_STEP)  # further in, the ordinary bins are that fine
_MOST_REFINEMENT = 4  # each step doubles the tail's edges
_SEARCHED = np.linspace(-69, 69, 553)  # log-odds, out to 1e-30, where a crossing is looked for
_BISECTIONS = 28  # leave a bracket that holds a billionth of the probability beyond it
_MOST_CROSSINGS = 2000  # each costs a pass over the bins


def applies(problem: Problem) -> bool:
    """Whether the cells need only be sorted, so that thousands more cost milliseconds."""
    if isinstance(problem.target, Statistic) or problem.statements or len(problem.random) != 1:
        return False
    if problem.random[0].marginal.size:
        return False
    costly = any(node.op.costly for node in walk(problem.roots))
    return not costly and Resolution(problem).seeks_accuracy


class OneVariableRoute(TableauRoute):
    """An envelope gets more edges. Any edges are sound, so the search for them need not be."""

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        (variable,) = self.problem.random
        step = self.problem.effort.less(_TAIL_STEP, _MOST_REFINEMENT)
        tail = np.exp(np.arange(math.log(DEEPEST_LEVEL), math.log(_TAIL_STARTS), step))
        edges = np.empty(0) if at is None else self._crossings(variable, at)
        extra = Needs(
            levels=tuple((variable, level) for level in np.append(tail, 1 - tail)),
            edges=tuple((variable, float(edge)) for edge in edges),
        )
        return TableauRoute(self.problem, self._execution, extra).envelope(tolerance, at)

    def _crossings(self, variable: Variable, at: Floats) -> Floats:
        """Values just either side of those at which an end of the result passes one of `at`."""
        quantiles = variable.marginal.quantiles(Levels.from_log_odds(_SEARCHED))
        grid = np.union1d(quantiles.lo, quantiles.hi)
        grid = grid[np.isfinite(grid)]
        at = at[:: len(at) // _MOST_CROSSINGS + 1]
        below = self._ends(variable, grid)[:, :, None] <= at  # by end, place and asked value
        crossings = np.argwhere(below[:, 1:] != below[:, :-1])[: 2 * _MOST_CROSSINGS]
        end, place, asked = crossings.T
        left, right, left_is_below = grid[place], grid[place + 1], below[end, place, asked]
        for _ in range(_BISECTIONS if len(place) else 0):
            middle = left / 2 + right / 2
            is_below = self._ends(variable, middle)[end, np.arange(len(end))] <= at[asked]
            as_left = is_below == left_is_below
            left, right = np.where(as_left, middle, left), np.where(as_left, right, middle)
        return np.union1d(left - (right - left), right + (right - left))

    def _ends(self, variable: Variable, values: Floats) -> Floats:
        """The least and the greatest result at each value, over any intervals in it."""
        (root,) = self.problem.roots
        boxes = {v: Ranges.of(*v.marginal.support) for v in self.problem.variables}
        boxes[variable] = Ranges.of(values)
        ranges = plain_ranges([root], boxes)[root].broadcast(len(values))
        return np.array([ranges.lo, ranges.hi])
