"""Quantiles, means and shortfalls, from programs on the core. Each search needs only a few.

The last state W lies under the result Z, so E f(Z) <= E f(W) for any f that falls. A chance takes
a step for f, and a mean excess a hinge. The other tail comes from the states of -Z.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from scipy import special

from denv.expressions.nodes import Expression
from denv.intervals.arrays import Ranges
from denv.intervals.golden_section import golden_section
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.shortfall import positive_tail
from denv.marginals.cdf_bound import CdfBound
from denv.planning.routes.products.averaging.core import Core
from denv_solvers.budget import Spent

_QUANTILE_STEPS = 9
_ROUGH_STEPS = 3  # for a range that only has to hold the quantile
_GOLDEN_STEPS, _SPLITS = 5, 4
_WIDEST_LOG_ODDS = 14.0  # of the first steps of an envelope


class LowerTail:
    """Bounds the lower tail of sign times the result, by the last states W, which lie under it."""

    def __init__(self, core: Core, sign: int, edges: Sequence[float] | Floats = ()) -> None:
        self._core, self._chain = core, core.chain(sign, list(edges))
        self.values = self._chain.values
        self._tail: float | None = None
        self._chances: dict[int, float] = {0: 0.0, len(self.values): 1.0}
        # The log odds below each state if the core's inputs were independent, to guide searches.
        masses = self._chain.masses
        below, from_here = np.cumsum(masses) - masses, np.cumsum(masses[::-1])[::-1]
        self._odds = np.log(below + 1e-300) - np.log(from_here)

    def most(self, gains: Floats) -> float:
        return self._core.most(self._chain, gains)

    def chance(self, state: int) -> float:
        """A limit on the chance of lying below this state's value."""
        if state not in self._chances:
            self._chances[state] = min(self.most(1.0 * (np.arange(len(self.values)) < state)), 1.0)
        return self._chances[state]

    def least_quantile(self, p: float, steps: int = _QUANTILE_STEPS) -> float:
        """A value with a chance under p of lying below it, by secants in the log odds."""
        lo, hi = 0, len(self.values)
        wanted = float(special.logit(np.clip(p, 1e-300, 1 - 1e-16)))
        guess, last = wanted - 0.5, None
        for _ in range(steps):
            if hi - lo <= 1:
                break
            state = int(np.clip(np.searchsorted(self._odds, guess), lo + 1, hi - 1))
            lo, hi = (state, hi) if self.chance(state) < p else (lo, state)
            reached = float(special.logit(np.clip(self.chance(state), 1e-300, 1 - 1e-9)))
            here, slope = float(self._odds[state]), 1.0
            if last is not None and (reached - last[1]) * (here - last[0]) > 0:
                slope = (reached - last[1]) / (here - last[0])
            # Until some value is proved, aim a little short.
            short = 0.1 if lo == 0 or steps == _ROUGH_STEPS else 0.0
            guess = here + np.clip((wanted - short - reached) / slope, -8, 8)
            last = here, reached
        while lo == 0 and hi > 1 and p > 0:
            state = hi // 2
            lo, hi = (state, hi) if self.chance(state) < p else (lo, state)
        return float(self.values[lo])

    def least_mean(self, negative: Expression) -> float:
        """`negative` is minus this side's quantity, whose tails limit what unbounded states add."""
        finite = self.values[self.values > DOWN]
        if not len(finite):
            return DOWN
        return -float((Ranges.of(self.excess(-finite[-1], negative)) - Ranges.of(finite[-1])).hi)

    def excess(self, t: float, negative: Expression) -> float:
        """A limit on E(-W - t)+. For the falling side, that is the result's mean excess over t."""
        gains = np.maximum((Ranges.of(-self.values[1:]) - Ranges.of(t)).hi, 0)
        unbounded = self.chance(1)
        if self._tail is None:
            self._tail = positive_tail(negative, unbounded)
        far = Ranges.of(0, self._tail) + Ranges.of(unbounded) * Ranges.of(max(-t, 0))
        return float((Ranges.of(self.most(np.append(0.0, gains))) + far).hi)

    def cdf(self, asked: Floats, steps: int, tolerance: float, floor: float) -> CdfBound:
        """With a step at each value asked for. The widest is then halved while work is left."""
        with suppress(Spent):
            first = np.searchsorted(self._odds, np.linspace(-1, 1, 15) * _WIDEST_LOG_ODDS)
            for state in [*np.searchsorted(self.values, asked), *(first if steps else ())]:
                self.chance(int(state))
            for _ in range(steps):
                states = np.array(sorted(self._chances))
                chances = np.array([self._chances[state] for state in states])
                open_ = (np.diff(states) > 1) & (np.diff(chances) > tolerance)
                if not open_.any():
                    break
                # On this scale the tails get more than their share of the steps.
                angles = np.arcsin(np.sqrt(chances))
                widest = int(np.argmax(np.diff(angles) * open_))
                self.chance(int(states[widest] + states[widest + 1]) // 2)
        states = np.array(sorted(self._chances))
        levels = np.array([self._chances[state] for state in states[1:]])
        return CdfBound.of(np.maximum(self.values[states[:-1]], floor), levels)


def shortfall(rising: LowerTail, falling: LowerTail, root: Expression, level: float) -> Interval:
    """It is the least t + E(Z - t)+ / (1 - level), which each table reaches at its own quantile."""
    mass = Ranges.of(1) - Ranges.of(level)
    lo = rising.least_quantile(level, _ROUGH_STEPS)
    hi = -falling.least_quantile(float(mass.lo), _ROUGH_STEPS)
    if not DOWN < lo <= hi < UP:
        return Interval(min(lo, hi), UP)

    def most(t: float) -> float:
        return float((Ranges.of(t) + Ranges.of(0, falling.excess(t, root)) / mass).hi)

    @cache
    def least(t: float, start: float) -> float:
        """At t, counting only the values from `start` up."""
        gains = np.where(rising.values >= start, (Ranges.of(rising.values) - Ranges.of(t)).lo, 0.0)
        return float((Ranges.of(t) + Ranges.of(max(-rising.most(-gains), 0)) / mass).lo)

    def span(first: float, last: float) -> tuple[float, float, float]:
        # Counting fewer values lowers each table's sum and makes it linear in t.
        return min(least(first, last), least(last, last)), first, last

    greatest = golden_section(most, Interval(lo, hi), _GOLDEN_STEPS).value
    spans = [span(lo, hi)]
    with suppress(Spent):
        for _ in range(_SPLITS):
            _, first, last = spans[0]
            halves = span(first, (first + last) / 2), span((first + last) / 2, last)
            heapq.heapreplace(spans, halves[0])
            heapq.heappush(spans, halves[1])
    return Interval(min(spans[0][0], greatest), greatest)
