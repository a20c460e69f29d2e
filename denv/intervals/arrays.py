"""Arrays of closed intervals with outward-rounded arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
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
    def crossed(self) -> Flags:
        """Where the ends are reversed by more than rounding."""
        return (self.lo > self.hi) & ~np.isclose(self.lo, self.hi, rtol=1e-11, atol=0)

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
        if np.all(other.lo >= 0):
            return self._scaled(other.lo, other.hi, rounding.multiply)
        if np.all(self.lo >= 0):
            return other * self
        # The product is linear in `other`, so its ends give the extremes.
        ends = [
            (Ranges.of(np.abs(end)) * self)._negated_where(end < 0) for end in (other.lo, other.hi)
        ]
        return Ranges(np.minimum(ends[0].lo, ends[1].lo), np.maximum(ends[0].hi, ends[1].hi))

    def __truediv__(self, other: Ranges) -> Ranges:
        size = abs(other)
        pole = ((other.lo < 0) & (other.hi > 0)) | (size.hi == 0)
        # Adding zero clears a sign that would send the quotient to the wrong infinity.
        quotient = self._scaled(size.hi, size.lo + 0.0, rounding.divide)
        return quotient._negated_where(other.lo < 0).unknown_where(pole)

    def __pow__(self, exponent: int) -> Ranges:
        if exponent < 0:
            return Ranges.of(1) / self**-exponent
        if exponent == 1:
            return self
        if exponent % 2 == 0:
            return _power_of_magnitude(abs(self), exponent)
        lo, hi = (_power_of_magnitude(abs(Ranges.of(end)), exponent) for end in (self.lo, self.hi))
        return Ranges(np.where(self.lo < 0, -lo.hi, lo.lo), np.where(self.hi < 0, -hi.lo, hi.hi))

    def _scaled(
        self, shrink: Floats, grow: Floats, operation: Callable[[Floats, Floats, float], Floats]
    ) -> Ranges:
        """By a non-negative range: `shrink` makes a size least and `grow` makes it greatest."""
        return Ranges(
            operation(self.lo, _either(self.lo >= 0, shrink, grow), DOWN),
            operation(self.hi, _either(self.hi > 0, grow, shrink), UP),
        )

    def _negated_where(self, mask: Flags) -> Ranges:
        if not np.any(mask):
            return self
        return Ranges(np.where(mask, -self.hi, self.lo), np.where(mask, -self.lo, self.hi))


def _either(mask: Flags, then: Floats, otherwise: Floats) -> Floats:
    return then if then is otherwise or np.all(mask) else np.where(mask, then, otherwise)


def _power_of_magnitude(base: Ranges, exponent: int) -> Ranges:
    result = None
    while exponent:
        if exponent & 1:
            result = base if result is None else result * base
        exponent >>= 1
        if exponent:
            base = base * base
    return Ranges.of(np.ones_like(base.lo)) if result is None else result
