"""Limits on the mean excess E(Z - t)+ of a quantity over a row of thresholds t.

Each pair (t, e) says that Z is at most t plus a part that is never negative, and whose mean is at
most e. Whatever the dependence, such pairs pass through sums and maxima:

    E(X + Y - s - t)+  <=  E(X - s)+ + E(Y - t)+
    E(max(X, Y) - t)+  <=  E(X - t)+ + E(Y - t)+

Any pair bounds any tail. The mean of Z over an event of probability m is at most t + e / m, and
P(Z >= z) is at most e / (z - t). Pair k is chosen to suit the tail of probability `MASSES[k]`, but
that choice decides only how tight a bound is, never whether it holds.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.intervals import rounding
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.marginals.levels import Levels

PAIRS = 201  # neighbouring tails then differ by 5% in the body, and by a third far out
_DEEPEST_LOG_ODDS = 27.0  # a tail of about 2e-12
_MARGIN = 1 + 1e-11  # for sums of positive terms, and for the rounding of the levels' masses


def levels(steps: int = 1) -> Levels:
    """The level of each pair, with this many steps to the next. They are symmetric about 1/2."""
    reach = math.asinh(_DEEPEST_LOG_ODDS / 3)
    return Levels.from_log_odds(3 * np.sinh(np.linspace(-reach, reach, (PAIRS - 1) * steps + 1)))


MASSES = levels().above


def mean_over_event(threshold: Any, excess: Any, mass: Any) -> Floats:
    """t + e / m, rounded up. Each may be a number or an array, and the mass is positive."""
    return (Ranges.of(threshold) + Ranges.of(0, excess) / Ranges.of(mass)).hi


@dataclass(frozen=True, eq=False)
class Excess:
    """E(Z - thresholds[k])+ is at most `means[k]`, which is infinite where nothing is known."""

    thresholds: Floats
    means: Floats

    @staticmethod
    def of(thresholds: Any, means: Any) -> Excess:
        """From arrays or numbers, which need not be finite."""
        known = np.broadcast_to(np.isfinite(thresholds) & np.isfinite(means), PAIRS)
        return Excess(np.where(known, thresholds, 0.0), np.where(known, np.maximum(means, 0), UP))

    @staticmethod
    def of_quantiles(quantiles: Floats, steps: int, beyond: float) -> Excess:
        """From upper limits on the quantiles at `levels(steps)`, and on the excess over the last.

        The excess is the integral of P(Z > z). Past a level's quantile, that is at most its tail.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            quantiles = np.maximum.accumulate(quantiles)
            strips = np.append(np.diff(quantiles) * levels(steps).above[:-1], beyond)
            means = np.cumsum(strips[::-1])[::-1] * _MARGIN
        return Excess.of(quantiles[::steps], means[::steps])

    @staticmethod
    def of_variance(mean: float, variance: float) -> Excess:
        """E(Z - t)+ <= (sqrt(variance + d^2) - d) / 2, where t lies d above the mean.

        With d = sd (1 / r - r) / 2 that is sd r / 2, and r^2 is best at the odds of the tail.
        """
        sd, r = math.sqrt(variance), np.sqrt(MASSES / MASSES[::-1])
        with np.errstate(invalid="ignore", over="ignore"):
            distances = sd * (_MARGIN / r - r / _MARGIN) / 2
            return Excess.of(rounding.add(np.array(mean), distances, UP), sd * r / 2 * _MARGIN)

    @staticmethod
    def of_sum(terms: Sequence[tuple[Excess, Ranges]], shift: float) -> Excess:
        """Of the shift plus each term times its weight, which is positive."""
        thresholds, means = Ranges.of(shift), np.zeros(PAIRS)
        for term, weight in terms:
            thresholds += Ranges.of(term.thresholds) * weight
            with np.errstate(over="ignore"):
                means += term.means * weight.hi
        return Excess.of(thresholds.hi, means * _MARGIN)

    @staticmethod
    def of_greatest(args: Sequence[Excess]) -> Excess:
        thresholds = np.max([arg.thresholds for arg in args], axis=0)
        with np.errstate(over="ignore"):
            means = np.sum([arg.over(thresholds) for arg in args], axis=0) * _MARGIN
            suited = np.argmin(thresholds + means / MASSES[:, None], axis=1)
        return Excess.of(thresholds[suited], means[suited])

    @staticmethod
    def best(choices: Sequence[Excess]) -> Excess:
        """For each tail, the best of these pairs, all of which hold for the one quantity."""
        thresholds = np.array([choice.thresholds for choice in choices])
        means = np.array([choice.means for choice in choices])
        with np.errstate(over="ignore"):
            chosen = np.argmin(thresholds + means / MASSES, axis=0), np.arange(PAIRS)
        return Excess(thresholds[chosen], means[chosen])

    def opposite(self, mean: float) -> Excess:
        """That of -Z, whose mean is at most `mean`: E(-Z + t)+ = E(-Z) + t + E(Z - t)+."""
        means = Ranges.of(mean) + Ranges.of(self.thresholds) + Ranges.of(0, self.means)
        return Excess.of(-self.thresholds[::-1], means.hi[::-1])

    def over(self, thresholds: Floats) -> Floats:
        """At other thresholds. The excess is convex in t, and falls no faster than t rises."""
        known = np.flatnonzero(np.isfinite(self.means))
        if not len(known):
            return np.full(len(thresholds), UP)
        known = known[np.argsort(self.thresholds[known])]
        knots, means = self.thresholds[known], np.minimum.accumulate(self.means[known])
        after = np.searchsorted(knots, thresholds, "right")
        left, right = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        past, short = thresholds - knots[left], knots[right] - thresholds
        with np.errstate(all="ignore"):
            chord = (short / (past + short)) * means[left] + (past / (past + short)) * means[right]
            outside = means[left] + np.maximum(-past, 0)
            return np.where((left < right) & np.isfinite(past + short), chord, outside) * _MARGIN

    def shortfall(self, mass: float) -> float:
        """A limit on the mean of Z over any event of this probability, which is positive."""
        return float(mean_over_event(self.thresholds, self.means, mass).min())

    def chances(self, values: Floats) -> Floats:
        """Limits on P(Z >= value), by Markov's inequality on the excess."""
        # A pair whose threshold lies past every value, or whose mean is unknown, says nothing.
        useful = (self.thresholds < np.max(values, initial=DOWN)) & (self.means < UP)
        with np.errstate(all="ignore"):
            room = values[..., None] - self.thresholds[useful]
            ratios = self.means[useful] / room
        limits = np.min(ratios, axis=-1, where=(room > 0) & (room < UP), initial=1.0)
        return np.minimum(np.nextafter(limits * _MARGIN, UP), 1.0)


UNKNOWN = Excess.of(0.0, UP)
