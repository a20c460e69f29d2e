"""The interval that answers are given in."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from denv.errors import DenvError, InputError

# A little above what a statement may miss by and still pass as feasible.
_ROUNDING = 1e-8

_UNSHOWN = 1e-12  # of a number: the outward rounding of a solve, which should not change a digit


@dataclass(frozen=True, eq=False)
class Interval:
    """A closed range of numbers. It unpacks as a pair and prints rounded outward.

    Printing passes over an excess of up to 1e-12 of an end; `lo` and `hi` keep it.
    ``x in interval`` tells whether it holds a number or another interval.

    Parameters
    ----------
    lo, hi : float
        The ends, which may be infinite.

    Raises
    ------
    InputError
        If `lo` is above `hi`, or one is NaN.

    Examples
    --------
    >>> Interval(1 / 3, 2 / 3)
    Interval(0.333333, 0.666667)
    >>> f"{Interval(1 / 3, 2 / 3):.2f}"
    '[0.33, 0.67]'
    """

    lo: float
    hi: float

    def __post_init__(self) -> None:
        # Adding zero turns -0.0 into 0.0.
        object.__setattr__(self, "lo", float(self.lo) + 0.0)
        object.__setattr__(self, "hi", float(self.hi) + 0.0)
        if not self.lo <= self.hi:
            raise InputError(f"an Interval needs lo <= hi, but got {self.lo} and {self.hi}")

    @property
    def width(self) -> float:
        """The distance between its ends."""
        return self.hi - self.lo if self.hi > self.lo else 0.0

    def __iter__(self) -> Iterator[float]:
        return iter((self.lo, self.hi))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int) -> float:
        return (self.lo, self.hi)[index]

    def __contains__(self, item: float | Interval) -> bool:
        lo, hi = item if isinstance(item, Interval) else (item, item)
        return self.lo <= lo and hi <= self.hi

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interval | tuple) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash((self.lo, self.hi))

    def __format__(self, spec: str) -> str:
        if not spec:
            spec = f".{self._digits()}g"
        chance = self.lo >= 0 and self.hi <= 1
        lo = _rounded(self.lo, spec, ROUND_FLOOR, chance)
        return f"[{lo}, {_rounded(self.hi, spec, ROUND_CEILING, chance)}]"

    def __str__(self) -> str:
        return format(self)

    def __repr__(self) -> str:
        return f"Interval({format(self)[1:-1]})"

    def _digits(self) -> int:
        """Six, or more where a narrow interval lies far from zero."""
        size = max(abs(self.lo), abs(self.hi))
        if not 0 < self.width < math.inf or self.width < 1e-11 * size:
            return 6
        return max(6, math.ceil(math.log10(size / self.width)) + 2)


WHOLE_LINE = Interval(-math.inf, math.inf)


class Disjoint(DenvError):
    """Two proved ranges of one quantity do not meet: nothing fits, or one of them is wrong."""


def overlap(*intervals: Interval, scale: float = 0.0) -> Interval:
    """The common part of enclosures of one quantity.

    Ends that cross by no more than rounding, judged beside themselves and `scale`, are swapped.
    Past that it raises Disjoint. The far ends do not count: a huge one would excuse any mistake.
    """
    lo, hi = max(each.lo for each in intervals), min(each.hi for each in intervals)
    if lo > hi and not lo - hi <= _ROUNDING * max(scale, min(abs(lo), abs(hi))):
        raise Disjoint(f"one quantity was proved both at least {lo:g} and at most {hi:g}")
    return Interval(min(lo, hi), max(lo, hi))


def _rounded(value: float, spec: str, rounding: str, chance: bool) -> str:
    nearest = format(value, spec)
    if not math.isfinite(value):
        return nearest
    shown = Decimal(nearest.strip().replace(",", "").removesuffix("%"))
    shift = -2 if spec.endswith("%") else 0
    exact, shown = Decimal(repr(value)), shown.scaleb(shift)
    if shown == exact or (shown < exact) == (rounding == ROUND_FLOOR):
        return nearest
    # The mean of 70.1 and 70.3 is a float away from 70.2. But "nearly sure" must not read as 1.
    if not (chance and shown == 1) and abs(float(shown) - value) <= _UNSHOWN * abs(value):
        return nearest
    if spec[-1] in "fF%":
        return format(float(exact.quantize(shown, rounding, Context(prec=400))), spec)
    digits = int(spec.partition(".")[2].rstrip("eEgG") or 6) + (spec[-1] in "eE")
    return format(float(Context(prec=max(digits, 1), rounding=rounding).plus(exact)), spec)
