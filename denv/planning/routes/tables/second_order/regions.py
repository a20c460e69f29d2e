"""Cover the points where an expression W may be at most a level, with cells and smaller boxes.

By the mean value theorem, all over a box with centre c and for any tilts s,

    W(x)  >=  W(c) + sum of s_k (x_k - c_k)  -  sum of |slope_k - s_k| |x_k - c_k|,

where slope_k ranges over W's derivative in the box. With the last sum at its greatest, the right
side is a plane under W, and the event can hold only where that plane is at most the level.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from denv.expressions.calculus import differentiate
from denv.expressions.enclosure import Enclosure, plain_ranges, slopes_over
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS, Floats, Ints
from denv.planning.routes.tables.second_order.grid import Grid
from denv_solvers.caching import cached_property
from denv_solvers.hat_boxes import Boxes, corners
from denv_solvers.hats import Event

_CLOSE_ENOUGH = 1 / 32  # of a cell's range: a plane that is this near needs no smaller boxes
_MOST_CORNERS = 200_000  # of the boxes that one halving may make; stopping leaves a cover


@dataclass(frozen=True, eq=False)
class _Planes:
    """In each box, a plane under the expression, and about how much halving could raise it.

    `base` is its height in the middle, and `rises` what it gains from there to each axis's end.
    """

    base: Floats
    rises: Floats
    error: Floats

    def __getitem__(self, index: np.ndarray) -> _Planes:
        return _Planes(self.base[index], self.rises[index], self.error[index])


class Regions:
    """The events W <= level for one expression W, on a grid. An interval may take any value."""

    def __init__(self, grid: Grid, expression: Expression, halvings: int) -> None:
        self._axes, self._expression, self._halvings = grid.axes, expression, halvings
        self._slopes = [differentiate(expression, variable) for variable in grid.axes]
        self._intervals = {
            v: Ranges.of(*v.marginal.support) for v in variables(expression) if v not in grid.axes
        }
        shape = [len(axis.runs(0).cell) for axis in grid.axes.values()]
        self._cells = np.indices(shape).reshape(len(shape), -1).T
        crossed = np.ix_(*map(np.arange, shape))
        ranges = Enclosure(self._values(0, crossed))(expression).broadcast(tuple(shape))
        self.ranges = Ranges(ranges.lo.ravel(), ranges.hi.ravel())
        self._node_keys = self._at_nodes(ranges.hi)

    @cached_property
    def masses(self) -> Floats:
        """Roughly, each cell's mass if the axes were independent."""
        masses = np.ones(())
        for axis in self._axes.values():
            runs, totals = axis.runs(0), np.append(0, np.cumsum(axis.masses))
            masses = np.multiply.outer(masses, totals[runs.last + 1] - totals[runs.first])
        return masses.ravel() / masses.sum()

    def event(self, level: float) -> Event:
        """Boxes on the boundary are halved until a plane tells their two sides apart."""
        crossing = np.flatnonzero((self.ranges.lo <= level) & (self.ranges.hi > level))
        parts = []
        for depth, index, ranges, planes in self._halving(crossing, level):
            heights = self._heights(planes)
            with np.errstate(all="ignore"):
                excess = heights - level
                # A box counts whole if it is wholly in the event, or has no finite plane.
                excess[(ranges.hi <= level) | ~np.isfinite(excess.sum(axis=1))] = -1.0
            parts.append(self._boxes(depth, index, excess)[excess.min(axis=1) <= 0])
        return Event(level, self._node_keys, Boxes.joined(parts))

    def floor(self) -> Boxes:
        """Boxes that cover the grid. Each `excess` is a plane under W, or else W's least value."""
        parts = []
        for depth, index, ranges, planes in self._halving(np.arange(len(self._cells)), None):
            heights = self._heights(planes)
            with np.errstate(all="ignore"):
                flat = ~(np.isfinite(heights.sum(axis=1)) & (planes.base > ranges.lo))
            heights[flat] = ranges.lo[flat, None]
            parts.append(self._boxes(depth, index, heights))
        return Boxes.joined(parts)

    def _halving(
        self, cells: Ints, level: float | None
    ) -> Iterator[tuple[int, Ints, Ranges, _Planes]]:
        """Halve the cells until a plane fits, and yield each depth's finished boxes.

        With a level, boxes above it are dropped, and those below it need no plane.
        """
        index, ranges = self._cells[cells], self.ranges[cells]
        planes = self._planes(0, index) if len(self._axes) > 2 else self._cell_planes[cells]
        with np.errstate(all="ignore"):
            allowed = _CLOSE_ENOUGH * (ranges.hi - ranges.lo)
        for depth in range(self._halvings + 1):
            rough = ~(planes.error < allowed) & (allowed != 0)
            if level is not None:
                rough &= ranges.hi > level
            if depth == self._halvings or rough.sum() * 4 ** len(self._axes) > _MOST_CORNERS:
                rough[:] = False
            yield depth, index[~rough], ranges[~rough], planes[~rough]
            if not rough.any():
                break
            index, parents = self._halved(depth, index[rough])
            ranges = Enclosure(self._values(depth + 1, index.T))(self._expression)
            ranges, allowed = ranges.broadcast(len(index)), allowed[rough][parents]
            if level is not None:
                may = ranges.lo <= level
                index, ranges, allowed = index[may], ranges[may], allowed[may]
            planes = self._planes(depth + 1, index)

    @cached_property
    def _cell_planes(self) -> _Planes:
        return self._planes(0, self._cells)

    def _values(self, depth: int, index: tuple[Ints, ...] | Ints) -> dict[Variable, Ranges]:
        """The range of each variable in these boxes, whose runs `index` gives axis by axis."""
        values = dict(self._intervals)
        for (variable, axis), at in zip(self._axes.items(), index, strict=True):
            values[variable] = axis.runs(depth).values[at]
        return values

    def _at_nodes(self, keys: Floats) -> Floats:
        """The least key of the cells that have each node as a corner."""
        for position, axis in enumerate(self._axes.values()):
            runs, moved = axis.runs(0), np.moveaxis(keys, position, 0)
            least = np.full((len(axis.hats.nodes), *moved.shape[1:]), np.inf)
            for shares in runs.ends.T:
                nodes = runs.cell + shares.astype(np.intp)  # no two runs start or end together
                least[nodes] = np.minimum(least[nodes], moved)
            keys = np.moveaxis(least, 0, position)
        return np.ascontiguousarray(keys)

    def _halved(self, depth: int, index: Ints) -> tuple[Ints, Ints]:
        """The boxes that halving every side gives, and the box that each came from."""
        sides = zip(self._axes.values(), index.T, corners(len(self._axes)).T, strict=True)
        halves = np.stack([axis.halves(depth)[at][:, ends] for axis, at, ends in sides], axis=2)
        present = (halves >= 0).all(axis=2)
        return halves[present], np.nonzero(present)[0]

    def _planes(self, depth: int, index: Ints) -> _Planes:
        """Each tilt is the middle of the slope's range over the box."""
        runs = [axis.runs(depth) for axis in self._axes.values()]
        centres = dict(self._intervals)
        for k, variable in enumerate(self._axes):
            centres[variable] = Ranges.of(runs[k].centre[index[:, k]])
        middle = plain_ranges([self._expression], centres)[self._expression].lo
        _, slopes = slopes_over(self._expression, self._slopes, self._values(depth, index.T))
        rises, under, error = np.empty(index.shape), np.zeros(len(index)), np.zeros(len(index))
        with np.errstate(all="ignore"):
            for k, (at, slope) in enumerate(zip(index.T, slopes, strict=True)):
                half, off, tilt = runs[k].half[at], runs[k].off[at], slope.middle
                doubt = np.maximum(slope.hi - tilt, tilt - slope.lo)
                rises[:, k] = tilt * half
                under += np.abs(tilt) * off + doubt * (half + off)
                error += np.abs(tilt) * runs[k].bend[at] + doubt * half
            under += 32 * EPS * (np.abs(middle) + under + np.abs(rises).sum(axis=1)) + 1e-300
            return _Planes(middle - under, rises, error)

    def _heights(self, planes: _Planes) -> Floats:
        """At each corner of each box."""
        with np.errstate(all="ignore"):
            return planes.base[:, None] + planes.rises @ (2.0 * corners(len(self._axes)).T - 1)

    def _boxes(self, depth: int, index: Ints, excess: Floats) -> Boxes:
        cells, ends = [], []
        for axis, at in zip(self._axes.values(), index.T, strict=True):
            cells.append(axis.runs(depth).cell[at])
            ends.append(axis.runs(depth).ends[at])
        return Boxes(np.stack(cells, axis=1), np.stack(ends, axis=1), excess)
