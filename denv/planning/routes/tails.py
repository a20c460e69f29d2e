"""What routes share that bound a sum by limits on its two tails, with no tableau.

A limit on P(Z >= z) and one on P(Z <= z) enclose the cdf at z, and so every quantile.
"""

from __future__ import annotations

from typing import Any

from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.planning.contracts import Answer, Band, Route, Side, scaled, sign_of
from denv.planning.notes import Note
from denv.planning.routes.thresholds import asked_threshold, chance_between
from denv_solvers.budget import share_of_rest


class TailRoute(Route):
    """Answers all three questions from what a subclass proves about the problem's `subject`."""

    notes: tuple[Note, ...]
    used: frozenset[Statement]

    def exceeded(self, sign: int, mass: float) -> float:
        """A value that sign * subject exceeds with probability at most `mass`."""
        raise NotImplementedError

    def chance(self, sign: int, value: float, strict: bool) -> float:
        """A limit on P(sign * subject >= value), or on P(sign * subject > value) if `strict`."""
        raise NotImplementedError

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        """The envelope of the subject."""
        raise NotImplementedError

    def filling(self, sign: int, mass: float, reach: float | None = None) -> Any:
        """A witness that takes sign * subject far out with this probability, or None.

        With a value to `reach`, the probability may be lowered until it does.
        """
        return None

    def bounds(self) -> Answer[Interval]:
        below, negated = asked_threshold(self.problem)
        # Each is a limit on the chance that the subject is on that side of the threshold.
        with share_of_rest(0.5):
            under = self.chance(-1, -to_float(below.threshold, UP), below.strict)
        over = self.chance(1, to_float(below.threshold, DOWN), not below.strict)
        value = chance_between(over, under) if negated else chance_between(under, over)

        def witness(side: Side, z: float | None) -> Any:
            return self._beyond(sign_of(side) * (1 if negated else -1), float(below.threshold))

        return scaled(Answer(value, self.notes, witness, used=self.used), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        def witness(side: Side, z: float | None) -> Any:
            return self.filling(sign_of(side), 1 - p if side == "upper" else p)

        value = Interval(-self.exceeded(-1, p), self.exceeded(1, 1 - p))
        return Answer(value, self.notes, witness, used=self.used)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        def witness(side: Side, z: float | None) -> Any:
            assert z is not None
            return self._beyond(-sign_of(side), z)

        return Answer(self.band(tolerance, at), self.notes, witness, used=self.used)

    def _beyond(self, sign: int, z: float) -> Any:
        # The search leaves the chance a little high, which would reach past an atom.
        return self.filling(sign, self.chance(sign, sign * z, strict=False) * (1 - 1e-5), z)
