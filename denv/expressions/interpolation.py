"""A curve of straight pieces through given points, which is level beyond the first and the last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv_solvers.caching import cached_property


@dataclass(frozen=True)
class Interpolation(ops.Operation):
    """Its range over an interval is that of its values at the ends, and at the knots between."""

    knots: tuple[float, ...]  # strictly rising
    heights: tuple[float, ...]

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        (x,), knots, heights = args, np.array(self.knots), Ranges.of(np.array(self.heights))
        first, last = self._at(x.lo), self._at(x.hi)
        inside = _over(heights, np.searchsorted(knots, x.lo), np.searchsorted(knots, x.hi))
        return Ranges(
            np.minimum(np.minimum(first.lo, last.lo), inside.lo),
            np.maximum(np.maximum(first.hi, last.hi), inside.hi),
        )

    def slope(self, node: Any, index: int) -> Any:
        return node.apply(_Slope(self), *node.args)

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return f"interp({args[0][0]}, {len(self.knots)} points)", ops.ATOM

    @cached_property
    def slopes(self) -> Ranges:
        """Of each piece, with the level ones at both ends."""
        knots, heights = Ranges.of(np.array(self.knots)), Ranges.of(np.array(self.heights))
        inner = (heights[1:] - heights[:-1]) / (knots[1:] - knots[:-1])
        return Ranges(np.pad(inner.lo, 1), np.pad(inner.hi, 1))

    def pieces_under(self, x: Ranges) -> tuple[Ints, Ints]:
        """The first piece that the range runs along, and one past the last."""
        first, last = np.searchsorted(self.knots, x.lo, "right"), np.searchsorted(self.knots, x.hi)
        # A single value at a knot has the pieces on both sides.
        return np.minimum(first, last), np.maximum(first, last) + 1

    def _at(self, values: Floats) -> Ranges:
        knots, heights = np.array(self.knots), np.array(self.heights)
        values = np.clip(values, knots[0], knots[-1])
        start = np.searchsorted(knots, values, "right") - 1
        run = Ranges.of(values) - Ranges.of(knots[start])
        ends = heights[start], heights[np.minimum(start + 1, len(knots) - 1)]
        line = Ranges.of(ends[0]) + run * self.slopes[start + 1]
        return line.narrowed(Ranges(np.minimum(*ends), np.maximum(*ends)))


@dataclass(frozen=True)
class _Slope(ops.Operation):
    """The curve's derivative, which is a step function."""

    curve: Interpolation

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        return _over(self.curve.slopes, *self.curve.pieces_under(args[0]))

    def jumps(self, args: Sequence[Ranges], result: Ranges) -> Any:
        knots, (x,) = self.curve.knots, args
        return np.searchsorted(knots, x.lo) < np.searchsorted(knots, x.hi, "right")

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return f"slope({self.curve.text(args)[0]})", ops.ATOM


def _over(table: Ranges, starts: Ints, stops: Ints) -> Ranges:
    """The hull of each run of the table's entries. That of an empty run is from inf to -inf.

    Two blocks cover a run, of the greatest length that fits and is a power of two.
    """
    starts, stops = np.broadcast_arrays(starts, stops)
    least, most = np.full(starts.shape, np.inf), np.full(starts.shape, -np.inf)
    lo, hi, length = table.lo, table.hi, 1
    while (fits := stops - starts >= length).any():
        left, right = starts[fits], stops[fits] - length
        least[fits], most[fits] = np.minimum(lo[left], lo[right]), np.maximum(hi[left], hi[right])
        lo, hi = np.minimum(lo[:-length], lo[length:]), np.maximum(hi[:-length], hi[length:])
        length *= 2
    return Ranges(least, most)
