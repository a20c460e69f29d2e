"""Proved limits on how far a variable's tails reach, which keep its moments finite.

A tail of probability exp(-t) is said to lie at depth t. No table of quantiles reaches every depth,
so each limit is a formula in t, of a form that sums, products, powers, logarithms and exponentials
all keep. It is stated afresh from each of `DEPTHS`, since one that starts deeper grows more slowly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval

# Close steps as far as bins reach, and then wider ones to near the least float.
DEPTHS = np.append(np.arange(1, 80) / 2, np.geomspace(40, 640, 40))
_LEAST = 1e-300  # no size is less, so that underflow never lowers one and 0 * inf never arises
_ROUNDING = 1.001  # far more than the rounding of any formula here
_NEARLY_DIVERGENT = 1e-9  # a rate of 1 has no mean, and rounding may leave it just below 1


@dataclass(frozen=True, eq=False)
class Growth:
    """For each d in `DEPTHS`, the limit size * (t / d)^power * exp(rate * (t - d)), for t >= d."""

    size: Floats
    power: Floats
    rate: Floats

    @staticmethod
    def of(size: Any, power: Any = 0.0, rate: Any = 0.0) -> Growth:
        size = np.where(np.isnan(size), np.inf, np.maximum(size, _LEAST))
        zeros = np.zeros(len(DEPTHS))
        return Growth(size + zeros, power + zeros, rate + zeros)

    def __add__(self, other: Growth) -> Growth:
        return self._joined(np.add, np.maximum, other)

    def __mul__(self, other: Growth | float) -> Growth:
        other = other if isinstance(other, Growth) else Growth.of(other)
        return self._joined(np.multiply, np.add, other)

    def __pow__(self, exponent: float) -> Growth:
        with np.errstate(all="ignore"):
            return Growth.of(self.size**exponent, self.power * exponent, self.rate * exponent)

    def greater(self, other: Growth) -> Growth:
        return self._joined(np.maximum, np.maximum, other)

    def lesser(self, other: Growth) -> Growth:
        """From each depth, the one of two valid limits that starts lower."""
        own = self.size < other.size
        return Growth(
            np.where(own, self.size, other.size),
            np.where(own, self.power, other.power),
            np.where(own, self.rate, other.rate),
        )

    def log(self) -> Growth:
        """By log(t / d) <= t / d - 1."""
        slope = self.power + self.rate * DEPTHS
        return Growth.of(np.maximum(np.log(self.size), slope), 1.0 * (slope > 0))

    def exp(self) -> Growth:
        """A concave limit lies below its tangent. A convex one outgrows this form."""
        concave = (self.rate == 0) & (self.power <= 1) & (self.size < 700)
        size = np.where(concave, self.size, 0.0)
        return Growth.of(np.where(concave, np.exp(size), np.inf), 0.0, size * self.power / DEPTHS)

    def deeper(self, step: float) -> Growth:
        """The limit at depth t + step, as one at depth t."""
        if step <= 0:
            return self
        at = np.minimum(np.searchsorted(DEPTHS, DEPTHS + step), len(DEPTHS) - 1)
        past = np.maximum(DEPTHS + step - DEPTHS[at], 0)
        power, rate = self.power[at], self.rate[at]
        with np.errstate(all="ignore"):
            size = self.size[at] * np.exp((rate + power / DEPTHS[at]) * past)
        return Growth.of(size, power, rate)

    def mean_over(self, probability: float) -> float:
        """A limit on E[W; A], for any event A of that probability and any W with this tail.

        A is at worst W's own tail. That is summed in shells to some depth, and past it in closed
        form, by (t / d)^power <= exp(power * (t - d) / d).
        """
        levels = np.exp(-DEPTHS)
        masses = -np.diff(np.minimum(levels, probability), prepend=probability)
        decay = 1 - self.rate - self.power / DEPTHS - _NEARLY_DIVERGENT
        with np.errstate(all="ignore"):
            shells = np.cumsum(np.where(masses > 0, masses * self.size, 0.0))
            beyond = np.where(decay > 0, self.size * levels / decay, np.inf)
            return _ROUNDING * float(np.min(shells + beyond)) + _LEAST

    def _joined(self, sizes: np.ufunc, exponents: np.ufunc, other: Growth) -> Growth:
        with np.errstate(all="ignore"):
            return Growth(
                np.maximum(sizes(self.size, other.size), _LEAST),
                exponents(self.power, other.power),
                exponents(self.rate, other.rate),
            )


UNLIMITED, NOTHING = Growth.of(math.inf), Growth.of(0.0)
DEPTH = Growth.of(DEPTHS, 1.0)  # t itself
ODDS = Growth.of(np.exp(DEPTHS), 0.0, 1.0)  # exp(t)


def odds_to(rate: float, factor: float = 1.0) -> Growth:
    """factor * exp(rate * t): a tail like that of Pareto's law of shape 1 / rate."""
    return ODDS**rate * factor


@dataclass(frozen=True, eq=False)
class Tails:
    """X, -X and 1 / |X| each pass their limit at depth t with probability at most exp(-t)."""

    up: Growth = UNLIMITED
    down: Growth = UNLIMITED
    inverse: Growth = UNLIMITED

    @staticmethod
    def within(support: Interval) -> Tails:
        nearest = max(support.lo, -support.hi)
        inverse = Growth.of(1 / nearest) if nearest > 0 else UNLIMITED
        return Tails(Growth.of(support.hi), Growth.of(-support.lo), inverse)

    @staticmethod
    def by_moments(support: Interval, mean: Interval, variance: float, fourth: float) -> Tails:
        """Markov's inequality, on the first, the second and the fourth moment."""
        reach = odds_to(1 / 2, math.sqrt(variance)).lesser(odds_to(1 / 4, fourth))

        def side(centre: float, other_end: float) -> Growth:
            by_mean = Growth.of(other_end) + ODDS * (centre - other_end)
            return (Growth.of(centre) + reach).lesser(by_mean)

        return Tails(side(mean.hi, support.lo), side(-mean.lo, -support.hi))

    @property
    def sides(self) -> tuple[Growth, Growth, Growth]:
        return self.up, self.down, self.inverse

    @property
    def size(self) -> Growth:
        """The limit on |X| wherever those on X and -X both hold."""
        return self.up.greater(self.down)

    def __neg__(self) -> Tails:
        return Tails(self.down, self.up, self.inverse)

    def placed(self, shift: Interval, scale: Interval) -> Tails:
        """Of shift + scale * X, for a positive scale."""
        unshifted = shift == (0, 0) and scale.lo > 0
        return Tails(
            self.up * scale.hi + Growth.of(shift.hi),
            self.down * scale.hi + Growth.of(-shift.lo),
            self.inverse * (1 / scale.lo) if unshifted else UNLIMITED,
        )

    def given(self, probability: float) -> Tails:
        """Of X given any event of at least that probability."""
        return Tails(*(side.deeper(-math.log(probability)) for side in self.sides))

    def beyond(self, probability: float, power: int = 1) -> tuple[float, float]:
        """Limits on E[|X|^power; A] from the negative values and from the positive ones."""
        down, up = ((side**power).mean_over(probability) for side in (self.down, self.up))
        return down, up


def widest(each: Iterable[Tails]) -> Tails:
    """Of a variable that follows any of these, or a mixture of them."""
    return _by_side(Growth.greater, each)


def narrowest(each: Iterable[Tails]) -> Tails:
    """Of a variable that follows all of these."""
    return _by_side(Growth.lesser, each)


def near_zero(density: float) -> Growth:
    """The limit on 1 / |X| where the density is at most this: P(|X| < e) <= 2 e density."""
    return ODDS * (2 * density)


def _by_side(pick: Callable[[Growth, Growth], Growth], each: Iterable[Tails]) -> Tails:
    return Tails(*(reduce(pick, side) for side in zip(*(t.sides for t in each), strict=True)))
