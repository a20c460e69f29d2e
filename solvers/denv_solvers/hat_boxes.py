"""Small boxes inside the cells of a grid, and the cheapest column that each one offers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from denv_solvers.program import Floats, Ints


@cache
def corners(dimensions: int) -> Ints:
    """A row for each corner of a box, with 0 or 1 for its end on each axis."""
    return np.indices((2,) * dimensions).reshape(dimensions, -1).T


@dataclass(frozen=True, eq=False)
class Boxes:
    """Boxes that may meet an event, each inside one cell of the grid.

    On axis k, box b runs from the share `ends[b, k, 0]` of its cell to the share `ends[b, k, 1]`.
    `excess[b]` holds, at the corners, a linear function that is at most 0 wherever the event holds
    in the box. Rounding a point at random to the corners keeps the mean of a linear function, so a
    point of the event becomes a mixture of corners whose mean excess is at most 0.
    """

    cells: Ints
    ends: Floats
    excess: Floats

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: np.ndarray | slice) -> Boxes:
        return Boxes(self.cells[index], self.ends[index], self.excess[index])

    @staticmethod
    def joined(parts: list[Boxes]) -> Boxes:
        cells, ends, excess = zip(*((p.cells, p.ends, p.excess) for p in parts), strict=True)
        return Boxes(np.concatenate(cells), np.concatenate(ends), np.concatenate(excess))

    def shares_at(self, corner: Ints) -> Floats:
        """Where in its cell one corner of each box lies."""
        high = corners(self.cells.shape[1])[corner] == 1
        return np.where(high, self.ends[:, :, 1], self.ends[:, :, 0])

    def at_corners(self, table: Floats) -> Floats:
        """The multilinear function with these values at the nodes, at each corner of each box."""
        count, dimensions = self.cells.shape
        strides = np.cumprod([1, *table.shape[:0:-1]])[::-1]
        values = table.ravel()[(self.cells @ strides)[:, None] + corners(dimensions) @ strides]
        for axis in range(dimensions):
            shares = self.ends[:, axis]
            if shares[:, 0].any() or shares[:, 1].min(initial=1) < 1:
                sides, weight = values.reshape(count, 2**axis, 2, -1), shares[:, None, :, None]
                values = sides[:, :, :1] * (1 - weight) + sides[:, :, 1:] * weight
        return values.reshape(count, 2**dimensions)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """In each box, the corner `outer` with this weight and the corner `inner` with the rest.

    That mixture costs `cost`, and none that counts for the event costs less than `floor`.
    """

    inner: Ints
    outer: Ints
    weight: Floats
    cost: Floats
    floor: Floats


def cheapest(costs: Floats, excess: Floats) -> Mixtures:
    """The least mean cost of corners whose mean excess is at most 0; some corner's must be.

    For any rate r >= 0, the least of cost + r * excess is a floor. Each step takes r from the
    chord between the two best corners so far, and swaps in the corner that lies furthest below it.
    """
    count, size = costs.shape
    rows = np.arange(count)
    inner, outer = np.where(excess <= 0, costs, np.inf).argmin(axis=1), costs.argmin(axis=1)
    floor = costs[rows, outer]
    open_ = np.flatnonzero(excess[rows, outer] > 0)
    for _ in range(size.bit_length()):
        a, b = inner[open_], outer[open_]
        saved, gap = costs[open_, a] - costs[open_, b], excess[open_, b] - excess[open_, a]
        tilted = costs[open_] + (np.maximum(saved, 0) / gap)[:, None] * excess[open_]
        best = tilted.argmin(axis=1)
        floor[open_] = np.maximum(floor[open_], tilted[rows[: len(best)], best])
        inside = excess[open_, best] <= 0
        inner[open_], outer[open_] = np.where(inside, best, a), np.where(inside, b, best)
        open_ = open_[(best != a) & (best != b)]
        if not len(open_):
            break
    below, above = excess[rows, inner], excess[rows, outer]
    weight = np.divide(below, below - above, out=np.zeros(count), where=above > 0)
    cost = costs[rows, inner] * (1 - weight) + costs[rows, outer] * weight
    return Mixtures(inner, outer, weight, cost, floor)
