"""A variable's ranges over equal steps of a score, so that reading one costs only a look-up."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.base import Marginal
from denv.marginals.continuous import Continuous, between_levels
from denv.marginals.levels import Levels

STEPS = 2**13  # the tables of thirty inputs still fit in a processor's cache


class ScoreTable:
    """A score is a number in [0, 1] whose `ranks` rise with it; `reverse` counts them downward."""

    def __init__(
        self, marginal: Marginal, ranks: Callable[[Floats], Levels], reverse: bool
    ) -> None:
        self._marginal, self._ranks, self._reverse = marginal, ranks, reverse
        edges = self._levels(np.arange(STEPS + 1) / STEPS)
        steps = between_levels(marginal.quantiles(edges[::-1] if reverse else edges))
        steps = steps[::-1] if reverse else steps
        # A score of exactly 1 counts in the last step.
        self._lo, self._hi = np.append(steps.lo, steps.lo[-1]), np.append(steps.hi, steps.hi[-1])

    def near(self, scores: Floats) -> Ranges:
        """The range of the step that holds each score."""
        steps = (scores * STEPS).astype(np.intp)
        return Ranges(self._lo.take(steps), self._hi.take(steps))

    def between(self, scores: Ranges) -> Ranges:
        """The range over each interval of scores."""
        first, last = self.near(scores.lo), self.near(scores.hi)
        return Ranges(np.minimum(first.lo, last.lo), np.maximum(first.hi, last.hi))

    def at(self, scores: Floats) -> Ranges:
        """The quantile at each score itself, which costs far more."""
        found = self._marginal.quantiles(self._levels(scores))
        # At a jump of the quantile function the two bounds change places.
        ends = Ranges(np.minimum(found.lo, found.hi), np.maximum(found.lo, found.hi))
        return ends.narrowed(self.near(scores))

    def points(self, scores: Floats) -> Ranges:
        """The same, but as single values if the variable has one continuous distribution."""
        if isinstance(self._marginal, Continuous):
            return self._marginal.draws(self._levels(scores))
        return self.at(scores)

    def _levels(self, scores: Floats) -> Levels:
        levels = self._ranks(scores)
        return levels.mirrored if self._reverse else levels
