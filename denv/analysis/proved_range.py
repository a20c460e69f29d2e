"""Search a parameter's range for the widest part on which a requirement is proved.

The range is cut at points, and each piece between two points that pass is tried whole. Only proved
pieces make up the answer. A point that fails just shows where not to look.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby, pairwise

from denv.intervals.scalar import Interval
from denv_solvers.budget import Spent, at_most, spend

_NEAR = 1e-3  # how closely an end is found, as a share of its size and of the answer's width
_NARROWEST = 1e-7  # of the parameter's range
_SCANNED = 1 / 32  # of the range; between values that fail alike and are closer, no more are tried
_WHOLE_NUMBERS_TRIED = 6  # on each side of a middle at which the model is not defined
_CUT_WORK = 20_000  # for planning three trials, apart from what their routes count


@dataclass(frozen=True)
class Trial:
    """How far a bound reaches past its limit, which is 0 if the requirement is proved."""

    miss: float
    text: str
    broken: object = None  # which limit was missed, and on which side; None if there is no bound


class Search:
    """`is_defined` tells whether the model exists at some of the values, without solving it."""

    def __init__(
        self,
        whole: Interval,
        trial: Callable[[Interval], Trial],
        is_defined: Callable[[Interval], bool],
    ) -> None:
        self.whole, self._trial, self._is_defined = whole, trial, is_defined
        self.points = {end: trial(Interval(end, end)) for end in dict.fromkeys(whole)}
        self._proved: set[Interval] = set()
        self._prove(whole)

    def run(self, work: float) -> bool:
        """Whether it finished within this much work. A trial that has begun may run over."""
        with at_most(math.inf) as allowance:
            try:
                while (piece := self._next()) is not None:
                    if allowance.spent >= work:
                        return False
                    spend(_CUT_WORK)
                    self._cut(piece)
            except Spent:
                return False
        return True

    @property
    def nearest(self) -> float:
        return min(self.points, key=lambda value: self.points[value].miss)

    @property
    def widest(self) -> Interval | None:
        ranges = []
        for is_proved, run in groupby(self._pieces, self._proved.__contains__):
            if is_proved:
                pieces = list(run)
                ranges.append(Interval(pieces[0].lo, pieces[-1].hi))
        ranges += [Interval(value, value) for value in self.points if self._passes(value)]
        return max(ranges, key=lambda values: values.width, default=None)

    @property
    def _pieces(self) -> list[Interval]:
        return [Interval(*ends) for ends in pairwise(sorted(self.points))]

    def _passes(self, value: float) -> bool:
        return not self.points[value].miss

    def _cut(self, piece: Interval) -> None:
        value = piece.lo / 2 + piece.hi / 2
        trial = self._trial(Interval(value, value))
        if math.isinf(trial.miss) and (count := self._whole_number_near(value, piece)) is not None:
            value, trial = count, self._trial(Interval(count, count))
        self.points[value] = trial
        self._prove(Interval(piece.lo, value))
        self._prove(Interval(value, piece.hi))

    def _whole_number_near(self, middle: float, piece: Interval) -> float | None:
        """Where to cut instead, if the parameter is a count, such as a number of trials."""
        if self._is_defined(Interval(middle, middle)):
            return None
        for step in sorted(range(-_WHOLE_NUMBERS_TRIED, _WHOLE_NUMBERS_TRIED + 1), key=abs):
            count = float(round(middle) + step)
            if piece.lo < count < piece.hi and self._is_defined(Interval(count, count)):
                return count
        return None

    def _prove(self, piece: Interval) -> None:
        if not all(map(self._passes, piece)):
            return
        if not self._trial(piece).miss or self._holds_only_its_ends(piece):
            self._proved.add(piece)

    def _holds_only_its_ends(self, piece: Interval) -> bool:
        lo, hi = math.nextafter(piece.lo, math.inf), math.nextafter(piece.hi, -math.inf)
        return lo <= hi and not self._is_defined(Interval(lo, hi))

    def _next(self) -> Interval | None:
        """The widest open piece, of those that could be part of a wider answer."""
        best = self.widest
        failing = [value for value in self.points if not self._passes(value)]
        rooms = [Interval(*ends) for ends in pairwise(sorted({*self.whole, *failing}))]
        rooms = [room for room in rooms if best is None or room.width > best.width]
        open_pieces = []
        for piece in self._pieces:
            if self._is_open(piece, best) and any(piece in room for room in rooms):
                open_pieces.append(piece)
        return max(open_pieces, key=lambda piece: piece.width, default=None)

    def _is_open(self, piece: Interval, best: Interval | None) -> bool:
        if not self._is_promising(piece, best):
            return piece.width > _SCANNED * self.whole.width
        size = min(max(map(abs, piece)), (self.whole if best is None else best).width)
        finest = max(_NEAR * size, _NARROWEST * self.whole.width, 4 * math.ulp(piece.hi))
        return piece not in self._proved and piece.width > finest

    def _is_promising(self, piece: Interval, best: Interval | None) -> bool:
        """Values that pass often lie between one that is too small and one that is too large."""
        if any(map(self._passes, piece)) or (best is None and self.nearest in piece):
            return True
        left, right = (self.points[end].broken for end in piece)
        return left is not None and right is not None and left != right
