"""Integrals of a quantile function: shortfalls and stop-loss premiums, with the tails closed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.probability import RELATIVE_ERROR
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal
from denv.marginals.continuous import between_levels
from denv.marginals.levels import Levels
from denv_solvers.budget import charge
from denv_solvers.caching import cached_property

DEEPEST_LOG_ODDS = 32.0  # a tail of about 1e-14, below which levels lose their digits
_MOST_JUMPS = 4000  # past that, atoms are so small that missing one costs little
_ENTRIES = 1_500_000  # quantiles over all kinds of term; a search visits each many times
_MOST_REFINED = 3  # doublings; the arrays then take about 1 GB
# Of the size of a sum's terms. It covers the sum, the masses, and a level that misses a jump.
_ROUNDING = 1e-12
_WORK_OF_A_CALL, _WORK_OF_A_MASS = 120, 0.25
_WORK_OF_A_SLICE, _WORK_OF_A_PASS = 0.4, 0.04  # to make and sum each slice, and to read it again

# Given a sign and a mass, a limit on E[sign * X; A] for any event A of that mass.
Far = Callable[[int, float], float]


def no_limit(sign: int, mass: float) -> float:
    return UP


def shared_levels(marginals: Sequence[Marginal], refinement: int = 0) -> Levels:
    """Levels from 0 to 1 that reach far into both tails, and hold these marginals' jumps."""
    count = int(np.clip(_ENTRIES / len(marginals), 600, 30_000)) << min(refinement, _MOST_REFINED)
    reach = math.asinh(DEEPEST_LOG_ODDS / 8)
    odds = np.concatenate([[DOWN], 8 * np.sinh(np.linspace(-reach, reach, count)), [UP]])
    levels, jumps = Levels.from_log_odds(odds), [marginal.jumps for marginal in marginals]
    if sum(map(len, jumps)) <= _MOST_JUMPS:
        levels = levels.including(Levels.joined(*jumps, *(each.mirrored for each in jumps)))
    # Levels very near 1 differ only in their complements, which the masses are taken from.
    return levels[np.append(True, levels.masses > 0)]


def padded(values: Any, size: Any, toward: float) -> Floats:
    """Sums moved outward by the rounding of terms of this total size. What is NaN is unknown."""
    with np.errstate(invalid="ignore", over="ignore"):
        moved = values + np.sign(toward) * _ROUNDING * size
    return np.where(np.isnan(moved), toward, moved)


def total(terms: Floats, toward: float) -> float:
    """The sum, rounded outward."""
    with np.errstate(invalid="ignore", over="ignore"):
        return float(padded(terms.sum(), np.abs(terms).sum(), toward))


@dataclass(frozen=True, eq=False)
class Slices:
    """A variable cut into bands of rank, from the lowest up, and what is known of its moments.

    `top(m)` is the integral of its quantiles over the highest mass m. No event of probability m
    holds more of its mean, so `top(m) / m` is the shortfall.
    """

    ranges: Ranges
    masses: Floats
    mean: Interval
    sd: float = UP  # an upper limit
    far: Far = no_limit

    @staticmethod
    def of(
        marginal: Marginal,
        weight: Fraction,
        levels: Levels,
        mean: Interval | None = None,
        far: Far = no_limit,
    ) -> Slices:
        """Of the weight times the variable. `mean` and `far` are of the variable itself."""
        sign, size = (1 if weight > 0 else -1), Ranges.around(abs(weight))
        charge((marginal.work + _WORK_OF_A_SLICE) * len(levels))
        ends = marginal.quantiles(levels) if sign > 0 else -marginal.quantiles(levels.mirrored)
        own = Ranges.of(*(marginal.mean if mean is None else mean))
        return Slices(
            between_levels(ends) if abs(weight) == 1 else between_levels(ends) * size,
            levels.masses,
            (own * Ranges.around(weight)).interval(),
            math.sqrt(marginal.variance.hi) * float(size.hi),
            lambda side, mass: float((Ranges.of(DOWN, far(side * sign, mass)) * size).hi),
        )

    @staticmethod
    def in_step(counted: Sequence[tuple[Slices, int]]) -> Slices:
        """Of the comonotone sum of so many copies of each. All must be cut at the same levels."""
        ranges = mean = Ranges.of(0)
        for each, count in counted:
            ranges += each.ranges * Ranges.of(count)
            mean += Ranges.of(*each.mean) * Ranges.of(count)

        def far(sign: int, mass: float) -> float:
            return total(np.array([n * s.signed(sign).top(mass).hi for s, n in counted]), UP)

        sd = sum(count * each.sd for each, count in counted)
        return Slices(ranges, counted[0][0].masses, mean.interval(), sd, far)

    def signed(self, sign: int) -> Slices:
        """Of sign times the variable."""
        return self if sign > 0 else self._negated

    def top(self, mass: Any, rest: Any = None) -> Ranges:
        """For masses from 0 to 1. `rest` is 1 - mass, with the digits that a mass near 1 lacks."""
        mass = np.asarray(mass, dtype=float)
        charge(_WORK_OF_A_CALL + _WORK_OF_A_MASS * mass.size)
        rest = 1 - mass if rest is None else rest
        (k, inside, left), (lo, hi) = self._place(mass, rest), self._downward
        least, most = self._least, self._most
        below = np.maximum(
            _moved(least[k], inside, lo[k], DOWN), _moved(least[k + 1], left, -hi[k], DOWN)
        )
        above = np.minimum(
            _moved(most[k], inside, hi[k], UP), _moved(most[k + 1], left, -lo[k], UP)
        )
        above = np.minimum(above, self._by_moments(mass, rest))
        return Ranges(np.minimum(below, above), above)

    def shortfall(self, mass: Any, rest: Any = None) -> Ranges:
        """The mean over the highest mass, which must be positive."""
        found = (self.top(mass, rest) / Ranges.of(mass)).narrowed(Ranges.of(self.mean.lo, UP))
        return found.narrowed(Ranges.of(*self.ranges.interval()))

    def positive_part(self, mass: float) -> float:
        """A limit on E[max(X, 0); A] for any event A of at most this mass."""
        lowest = self._downward[0][self._slice_at(mass)]
        return float(_moved(self.top(mass).hi, mass, max(-lowest, 0), UP))

    def stop_loss(self, retention: float) -> float:
        """A limit on E[max(X - retention, 0)], which is the greatest top(m) - m * retention."""
        (lo, hi), masses = self._downward, self.masses[::-1]
        charge(_WORK_OF_A_CALL + _WORK_OF_A_PASS * len(masses))
        at_edges = _moved(self._most, self._edges, -retention, UP)
        from_start = _moved(at_edges[:-1], masses, np.maximum(hi - retention, 0), UP)
        from_end = _moved(at_edges[1:], masses, np.maximum(retention - lo, 0), UP)
        return max(float(np.minimum(from_start, from_end).max()), 0.0)

    def value_under(self, mass: float) -> float:
        """A finite value near the one that has this mass above it."""
        return float(self.ranges.middle[::-1][self._slice_at(mass)])

    def _place(self, mass: Floats, rest: Floats) -> tuple[Any, Floats, Floats]:
        """The slice in which the highest mass ends, and that slice's mass above and below there."""
        k, edges, under = self._slice_at(mass), self._edges, self._under
        # Slices in the lower half are counted from the bottom, where a rare one keeps its digits.
        # A level within rounding of an edge is that edge, as 0.3 is 0.1 + 0.2.
        low, slack, last = rest < mass, RELATIVE_ERROR * rest, len(self.masses) - 1
        j = np.clip(np.searchsorted(under, rest + slack, "right") - 1, 0, last)
        past = np.where(rest - under[j] > slack, rest - under[j], 0.0)
        return (
            np.where(low, last - j, k),
            np.where(low, under[j + 1] - rest, mass - edges[k]),
            np.where(low, past, np.maximum(edges[k + 1] - mass, 0)),
        )

    def _slice_at(self, mass: Any) -> Any:
        """Counted from the top."""
        return np.clip(np.searchsorted(self._edges, mass) - 1, 0, len(self.masses) - 1)

    @cached_property
    def _negated(self) -> Slices:
        far, mean = self.far, Interval(-self.mean.hi, -self.mean.lo)
        return Slices(-self.ranges[::-1], self.masses[::-1], mean, self.sd, lambda s, m: far(-s, m))

    @property
    def _downward(self) -> tuple[Floats, Floats]:
        return self.ranges.lo[::-1], self.ranges.hi[::-1]

    @cached_property
    def _edges(self) -> Floats:
        """The mass above each edge of a slice, from the top down."""
        return _running(self.masses[::-1])

    @cached_property
    def _under(self) -> Floats:
        """The mass below each edge, from the bottom up."""
        return _running(self.masses)

    @cached_property
    def _most(self) -> Floats:
        """At each edge. Above it the slices may be unbounded, and then moments close them."""
        masses, edges, hi = self.masses[::-1], self._edges, self._downward[1]
        rest = _running_bound(self.masses * self.ranges.lo, DOWN)[::-1]
        direct = np.minimum(
            _moved(self.mean.hi, 1.0, -rest, UP),
            self._by_moments(edges, self._under[::-1]),
        )
        direct[0] = 0.0
        if first := int(np.isinf(hi).sum()):
            direct[first] = min(direct[first], self.far(1, min(edges[first] * (1 + _ROUNDING), 1)))
        # From any edge on, the slices' own ends serve.
        terms = masses[first:] * hi[first:]
        onward, size = _running(terms), _running(np.abs(terms))
        best = np.minimum.accumulate(direct[first:] - onward)
        return np.append(direct[:first], padded(onward + best, size + np.abs(best), UP))

    @cached_property
    def _least(self) -> Floats:
        own = _running_bound((self.masses * self.ranges.lo)[::-1], DOWN)
        rest = _running_bound(self.masses * self.ranges.hi, UP)[::-1]
        return np.maximum(own, _moved(self.mean.lo, 1.0, -rest, DOWN))

    def _by_moments(self, mass: Floats, rest: Floats) -> Floats:
        """Cauchy-Schwarz on the covariance of the variable with the event."""
        with np.errstate(invalid="ignore"):
            return _moved(mass * self.mean.hi, np.sqrt(mass * np.maximum(rest, 0)), self.sd, UP)


def _moved(start: Any, step: Any, slope: Any, toward: float) -> Floats:
    """start + step * slope, rounded outward. A step of 0 moves nothing, however steep."""
    with np.errstate(invalid="ignore", over="ignore"):
        change = np.where(step == 0, 0.0, step * slope)
        return padded(start + change, np.abs(start) + np.abs(change), toward)


def _running(terms: Floats) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.append(0.0, np.cumsum(terms, dtype=np.longdouble).astype(float))


def _running_bound(terms: Floats, toward: float) -> Floats:
    return padded(_running(terms), _running(np.abs(terms)), toward)
