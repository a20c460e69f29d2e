"""One side of an envelope."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, Floats
from denv.intervals.scalar import WHOLE_LINE, Interval
from denv.marginals.box import ANY_VARIANCE
from denv.marginals.focal import Focal


@dataclass(frozen=True, eq=False)
class CdfBound:
    """P(W <= w) is at most `levels[k]` from `values[k]` on, and 0 before the first value.

    The upper cdf of Z is the CdfBound of Z. Its lower cdf is kept as the CdfBound of -Z, so that
    the small probabilities of both tails keep their precision.
    """

    values: Floats
    levels: Floats

    @staticmethod
    def of(values: Floats, levels: Floats) -> CdfBound:
        """From sorted values, which may repeat; the last level becomes 1."""
        last = np.append(values[1:] > values[:-1], True)
        values, levels = values[last], np.clip(levels[last], 0, 1)
        levels[-1] = 1.0
        levels = np.minimum.accumulate(levels[::-1])[::-1]
        rises = np.diff(levels, prepend=0) > 0
        return CdfBound(values[rises] + 0.0, levels[rises])

    def at(self, w: Any, side: Literal["left", "right"] = "right") -> Floats:
        """A limit on P(W <= w); from the left, on P(W < w)."""
        return np.append(0.0, self.levels)[np.searchsorted(self.values, w, side)]

    def first(self, reached: Callable[[Floats], Any]) -> float:
        """The first value whose level passes a test that stays passed."""
        passed = reached(self.levels)
        return float(self.values[np.argmax(passed) if passed.any() else -1])

    def lesser(self, other: CdfBound) -> CdfBound:
        values = np.union1d(self.values, other.values)
        return CdfBound.of(values, np.minimum(self.at(values), other.at(values)))

    def thinned(self, levels: Floats) -> CdfBound:
        """With one step between any two of these rising levels: the first value, the last level."""
        bands = np.searchsorted(levels, self.levels)
        new = np.append(True, bands[1:] != bands[:-1])
        return CdfBound(self.values[new], self.levels[np.append(new[1:], True)])

    def same_as(self, other: CdfBound, tolerance: float = 1e-9) -> bool:
        values = np.union1d(self.values, other.values)
        return bool(np.allclose(self.at(values), other.at(values), rtol=tolerance, atol=1e-14))

    @property
    def masses(self) -> Floats:
        return np.diff(self.levels, prepend=0)


def quantile_tests(p: float) -> tuple[Callable[[Floats], Any], Callable[[Floats], Any]]:
    """What the levels of Z and of -Z must pass at the least and the greatest p-quantile."""
    if p == 0:
        return (lambda levels: levels > 0), (lambda levels: levels >= 1)
    return (lambda levels: levels >= p), (lambda levels: complement(levels, DOWN) < p)


def as_focal(rising: CdfBound, falling: CdfBound, mean: Interval = WHOLE_LINE) -> Focal:
    box = Focal.between_steps(
        rising.values, rising.masses, -falling.values[::-1], falling.masses[::-1]
    )
    # Where the two sides nearly touch, rounding can leave a sliver whose ends cross.
    ranges = Ranges(
        np.minimum(box.ranges.lo, box.ranges.hi), np.maximum(box.ranges.lo, box.ranges.hi)
    )
    return Focal(ranges, box.masses, (mean, ANY_VARIANCE, np.inf))
