"""Numbers for a reader: rounded the safe way to the digits that matter, and in one style."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from denv.intervals.scalar import Interval
from denv.planning.contracts import Side

_CHANCE_DIGITS, _OTHER_DIGITS = 2, 3
_MOST_DIGITS = 7
_ONE_NUMBER = 1e-4  # of its size: a range this narrow is read as one number
_NEGLIGIBLE = 1e-3  # of the far end: an end this near 0 is rounded outward to 0
_PLAIN = 1e-3, 1e12  # sizes that are read more easily without a power of ten


@dataclass(frozen=True)
class Style:
    """How all the numbers of one row or sentence are written."""

    digits: int = _OTHER_DIGITS  # the fewest that are significant
    factor: float = 1.0
    suffix: str = ""
    powers: bool = False  # of ten

    @staticmethod
    def of(ranges: Iterable[Interval], chance: bool = False) -> Style:
        """The plainest that suits them all. A rare chance is counted in a million."""
        sizes = [size for size in map(_size, ranges) if size] or [1.0]
        least, most = min(sizes), max(sizes)
        if not chance:
            return Style(powers=least < _PLAIN[0] or most >= _PLAIN[1])
        if most < 1e-3 and least >= 1e-8:
            return Style(_CHANCE_DIGITS, 1e6, " in a million")
        if least >= 1e-6:
            return Style(_CHANCE_DIGITS, 100, "%")
        return Style(_CHANCE_DIGITS, powers=True)

    def ends(self, value: Interval) -> tuple[str, str]:
        """Both ends, rounded outward by no more than about a tenth of the width."""
        lo, hi = value
        lo = 0.0 if 0 < lo < _NEGLIGIBLE * hi < math.inf else lo
        hi = 0.0 if 0 > hi > _NEGLIGIBLE * lo > -math.inf else hi
        return self._rounded(lo, 0, value.width), self._rounded(hi, 1, value.width)

    def inward(self, value: Interval) -> str:
        """A range of proved values, which may only be rounded so that it shrinks."""
        if is_one_number(value):
            return " to ".join(repr(end).removesuffix(".0") for end in value)
        lo, hi = self._rounded(value.lo, 1, value.width), self._rounded(value.hi, 0, value.width)
        return f"{lo} to {hi}"

    def number(self, value: float) -> str:
        """To the nearest."""
        digits = self._digits(value, math.inf)
        return self._tidied(f"{value * self.factor:.{digits - 1}e}")

    def reached(self, value: float, side: Side, gap: float) -> str:
        """A value that lies `gap` inside that end, rounded further inside."""
        digits = max(self._digits(value, math.inf), self.digits + (gap < 0.01 * abs(value)))
        return self._written(value, int(side == "lower"), digits)

    def cell(self, value: Interval) -> str:
        """As in "2% to 5.1%"."""
        if self._is_one_number(value):
            return self._about(value)
        lo, hi = self.ends(value)
        if math.isinf(value.lo):
            return "no limit" if math.isinf(value.hi) else f"at most {hi}"
        if math.isinf(value.hi):
            return f"at least {lo}"
        return f"{self._bare(lo)} to {hi}"

    def phrase(self, value: Interval, units: str = "") -> str:
        """As in "is at most 5.1%"."""
        if self._is_one_number(value):
            return f"is {self._about(value)}{units}"
        lo, hi = self.ends(value)
        if math.isinf(value.lo) and math.isinf(value.hi):
            return "has no limit"
        if self.digits == _CHANCE_DIGITS and (lo, hi) == (self.number(0), self.number(1)):
            return f"could be anything from {lo} to {hi}"
        if math.isinf(value.lo) or (self.digits == _CHANCE_DIGITS and lo == self.number(0)):
            return f"is at most {hi}{units}"
        if math.isinf(value.hi):
            return f"is at least {lo}{units}, with no upper limit"
        return f"is between {self._bare(lo)} and {hi}{units}"

    def _about(self, value: Interval) -> str:
        middle = value.lo + value.width / 2
        digits = max(self.digits + 1, self._digits(middle, math.inf))
        text = f"{middle * self.factor:.{digits - 1}e}"
        shown = float(text) / self.factor
        is_exact = all(math.isclose(shown, end, rel_tol=1e-9) for end in value)
        return ("" if is_exact else "about ") + self._tidied(text)

    def _bare(self, text: str) -> str:
        """A suffix of several words is said once, after the second number."""
        return text.removesuffix(self.suffix) if self.suffix.startswith(" ") else text

    def _rounded(self, value: float, end: int, width: float) -> str:
        return self._written(value, end, self._digits(value, width))

    def _written(self, value: float, end: int, digits: int) -> str:
        """`end` is 0 to round down, and 1 to round up."""
        scaled = value * self.factor
        ends = format(Interval(scaled, scaled), f".{digits - 1}e")[1:-1].split(", ")
        return self._tidied(ends[end])

    def _digits(self, value: float, width: float) -> int:
        """Enough for the last to be a tenth of the width or less, and to tell a chance from 1."""
        if self.digits == _CHANCE_DIGITS and 0.9 < value < 1:
            width = min(width, 1 - value)
        if not (value and math.isfinite(value)):
            return self.digits
        # With two digits, 27.01 would have to become 28.
        fewest = 3 if abs(value) < 5 * 10.0 ** _exponent(value) else 2
        needed = _exponent(value) - _exponent(width) + 2 if 0 < width < math.inf else 0
        return min(max(needed, fewest, self.digits), _MOST_DIGITS)

    def _is_one_number(self, value: Interval) -> bool:
        if self.digits == _CHANCE_DIGITS:
            return value.width <= 10 * _ONE_NUMBER * min(value.hi, 1 - value.lo)
        return is_one_number(value)

    def _tidied(self, text: str) -> str:
        """From the form 1.230e+04."""
        value = Decimal(text).normalize() + 0  # adding turns -0 into 0
        if not value.is_finite():
            return text
        written = f"{value.normalize():e}" if self.powers and value else f"{value:,f}"
        return written.replace("e+", "e") + self.suffix


def is_one_number(value: Interval) -> bool:
    return math.isfinite(value.lo) and value.width <= _ONE_NUMBER * _size(value)


def _size(value: Interval) -> float:
    return max((abs(end) for end in value if math.isfinite(end)), default=0.0)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-12)
