"""What routes share that find the whole of both bounds on a cdf at once."""

from __future__ import annotations

from denv.intervals.rounding import EPS, Floats
from denv.marginals.base import FINE_BINS
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Tail, around_tail, grid
from denv.planning.contracts import Band
from denv.planning.routes.tails import TailRoute

_MOST_DOUBLINGS = 6  # of the steps in a band, which are then about as many as were found


class CdfSidesRoute(TailRoute):
    """Reads every answer from `sides`."""

    @property
    def sides(self) -> dict[int, CdfBound]:
        """For each sign, a limit on the cdf of sign * subject."""
        raise NotImplementedError

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        rising, falling = self.sides[1], self.sides[-1]
        if at is not None:
            return rising, falling
        steps = self.problem.effort.more(FINE_BINS, _MOST_DOUBLINGS)
        levels = grid(steps, Tail.UNBOUNDED, Tail.UNBOUNDED)
        if focus := self.problem.effort.focus:
            levels = levels.including(around_tail(focus, FINE_BINS // 100))
        return rising.thinned(levels.below), falling.thinned(levels.below)

    def exceeded(self, sign: int, mass: float) -> float:
        # A quantile may lie where the cdf only just reaches its level.
        return -self.sides[-sign].first(lambda levels: levels > mass * (1 - EPS))

    def chance(self, sign: int, value: float, strict: bool) -> float:
        return float(self.sides[-sign].at(-value, "left" if strict else "right"))
