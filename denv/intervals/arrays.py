"""Arrays of closed intervals with outward-rounded arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from denv.intervals import rounding
from denv.intervals.rounding import DOWN, UP, Flags, Floats
from denv.intervals.scalar import Interval


@dataclass(frozen=True, eq=False)
class Ranges:
    """The ends broadcast like NumPy arrays, so a single interval is a 0-d Ranges."""

    lo: Floats
    hi: Floats

    @staticmethod
    def of(lo: Any, hi: Any = None) -> Ranges:
        return Ranges(np.asarray(lo, dtype=float), np.asarray(lo if hi is None else hi, float))

    @staticmethod
    def around(value: Fraction) -> Ranges:
        return Ranges.of(rounding.to_float(value, DOWN), rounding.to_float(value, UP))

    def interval(self) -> Interval:
        """The hull of all the intervals."""
        return Interval(float(np.min(self.lo)), float(np.max(self.hi)))

    def __getitem__(self, index: Any) -> Ranges:
        return Ranges(self.lo[index], self.hi[index])

    def broadcast(self, shape: int | tuple[int, ...]) -> Ranges:
        return Ranges(np.broadcast_to(self.lo, shape), np.broadcast_to(self.hi, shape))

    @property
    def spans_zero(self) -> Flags:
        return (self.lo <= 0) & (self.hi >= 0)

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lo).all() and np.isfinite(self.hi).all())

    @property
    def points(self) -> bool:
        return bool(np.all(self.lo == self.hi))

    @property
    def middle(self) -> Floats:
        """A finite point of each interval: the midpoint where there is one."""
        with np.errstate(invalid="ignore"):
            middle = self.lo / 2 + self.hi / 2
        return np.clip(np.where(np.isfinite(middle), middle, 0.0), self.lo, self.hi)

    def narrowed(self, other: Ranges) -> Ranges:
        """The common part; where there is none, the nearest end of `other`."""
        return Ranges(np.clip(self.lo, other.lo, other.hi), np.clip(self.hi, other.lo, other.hi))

    def unknown_where(self, mask: Any) -> Ranges:
        if not np.any(mask):
            return self
        return Ranges(np.where(mask, DOWN, self.lo), np.where(mask, UP, self.hi))

    def __neg__(self) -> Ranges:
        return Ranges(-self.hi, -self.lo)

    def __abs__(self) -> Ranges:
        return Ranges(np.maximum(np.maximum(self.lo, -self.hi), 0), np.maximum(-self.lo, self.hi))

    def __add__(self, other: Ranges) -> Ranges:
        return Ranges(rounding.add(self.lo, other.lo, DOWN), rounding.add(self.hi, other.hi, UP))

    def __sub__(self, other: Ranges) -> Ranges:
        return self + -other

    def __mul__(self, other: Ranges) -> Ranges:
        if np.all(self.lo >= 0) and np.all(other.lo >= 0):
            return Ranges(
                rounding.multiply(self.lo, other.lo, DOWN), rounding.multiply(self.hi, other.hi, UP)
            )
        return self._over_corners(other, rounding.multiply)

    def __truediv__(self, other: Ranges) -> Ranges:
        # Signed zeros send a divisor that only touches zero to the right infinity.
        divisor = Ranges(other.lo + 0.0, np.where(other.hi == 0, -0.0, other.hi))
        pole = ((other.lo < 0) & (other.hi > 0)) | ((other.lo == 0) & (other.hi == 0))
        return self._over_corners(divisor, rounding.divide).unknown_where(pole)

    def __pow__(self, exponent: int) -> Ranges:
        if exponent < 0:
            return Ranges.of(1) / self**-exponent
        if exponent == 1:
            return self
        if exponent % 2 == 0:
            return _power_of_magnitude(abs(self), exponent)
        lo, hi = (_power_of_magnitude(abs(Ranges.of(end)), exponent) for end in (self.lo, self.hi))
        return Ranges(np.where(self.lo < 0, -lo.hi, lo.lo), np.where(self.hi < 0, -hi.lo, hi.hi))

    def _over_corners(
        self, other: Ranges, operation: Callable[[Floats, Floats, float], Floats]
    ) -> Ranges:
        corners = [(a, b) for a in (self.lo, self.hi) for b in (other.lo, other.hi)]
        return Ranges(
            reduce(np.fmin, (operation(a, b, DOWN) for a, b in corners)),
            reduce(np.fmax, (operation(a, b, UP) for a, b in corners)),
        )


def _power_of_magnitude(base: Ranges, exponent: int) -> Ranges:
    result = None
    while exponent:
        if exponent & 1:
            result = base if result is None else result * base
        exponent >>= 1
        if exponent:
            base = base * base
    return Ranges.of(np.ones_like(base.lo)) if result is None else result
