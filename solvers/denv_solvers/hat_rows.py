"""The rows of the second-order tableau, and a warm program that holds some of its columns.

Each axis has nodes, and a hat is 1 at one node, 0 at the others and linear in between. The rows
fix the mean of every hat and limit the means of products of two coordinates. Every row is linear
along each axis of a cell, and so is the *price* that any multipliers charge for a point.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from denv_solvers.couplings import in_order
from denv_solvers.highs import HighsModel
from denv_solvers.pool import ColumnPool
from denv_solvers.program import Floats, Ints

TOTAL_MASS = 1e5  # HiGHS may miss a row by 1e-7, which is then a mass of 1e-12
_PENALTY = 1e4  # for missing a product row; it caps that multiplier, and keeps the program feasible
WORTH_ADDING = 3e-9  # a reduced gain just above the solver's own tolerance
_ROUNDING = 1e-12  # of the size of a price's terms; it covers sums of thousands of masses
_LARGEST_ENTRY = 1e14  # HiGHS refuses ten times as much; the proof does not read the columns
_COLUMNS_PER_ROW = 3  # past that, columns that are priced out are dropped


@dataclass(frozen=True, eq=False)
class Hats:
    """One axis: its rising nodes, and the mean of each one's hat."""

    nodes: Floats
    masses: Floats


@dataclass(frozen=True)
class Product:
    """The mean of the product of two axes' coordinates lies between lo and hi."""

    first: int
    second: int
    lo: float
    hi: float


class HatRows:
    """What the programs for a probability and for a mean share."""

    def __init__(self, axes: Sequence[Hats], products: Sequence[Product]) -> None:
        self._axes, self._products = axes, products
        self._shape = tuple(len(axis.nodes) for axis in axes)
        self._starts = np.cumsum([0, *self._shape])
        self._masses = np.concatenate([axis.masses for axis in axes])
        self._nodes = np.concatenate([axis.nodes for axis in axes])
        self._pairs = np.array([(p.first, p.second) for p in products], np.intp).reshape(-1, 2).T
        self._lo, self._hi = np.array([(p.lo, p.hi) for p in products]).reshape(-1, 2).T
        lo, hi = (TOTAL_MASS * np.append(self._masses, side) for side in (self._lo, self._hi))
        self._model = HighsModel(lo, hi)
        self._add_slacks()
        # Each column is tagged with the number that decides its gain.
        self._pool = ColumnPool(self._model, np.empty(0))

    def _first_nodes(self) -> Ints:
        """Those of the table in step, and of the one with the first axis reversed."""
        masses = [axis.masses for axis in self._axes]
        (first, *rest), _ = in_order([masses[0][::-1], *masses[1:]], slivers=True)
        tables = in_order(masses, slivers=True)[0], (self._shape[0] - 1 - first, *rest)
        return np.concatenate([np.stack(table, axis=1) for table in tables])

    def _proved(self, of_hats: Floats, prices: Floats, raised: float) -> float:
        """The mean price at its greatest, once the hats are `raised` by this much on average."""
        bound = of_hats @ self._masses + prices @ np.where(prices > 0, self._hi, self._lo)
        return float(bound + raised + _ROUNDING * (self._size(of_hats, prices) + raised))

    def _table(self, of_hats: Floats, prices: Floats) -> Floats:
        """The price at every node, built up one axis at a time."""
        table, nodes = np.zeros(()), np.ix_(*(axis.nodes for axis in self._axes))
        for axis, of_axis in enumerate(np.ix_(*np.split(of_hats, self._starts[1:-1]))):
            slope: Floats | float = 0.0
            for price, product in zip(prices, self._products, strict=True):
                earlier, later = sorted((product.first, product.second))
                if later == axis:
                    slope = slope + price * nodes[earlier]
            table = table + of_axis + slope * nodes[axis]
        return table

    def _size(self, of_hats: Floats, prices: Floats) -> float:
        """A limit on the mean size of the terms of the price, at the worst corner of each cell."""
        square = max(self._masses @ _widened(self._nodes**2), 1.0)
        return float(self._masses @ _widened(np.abs(of_hats)) + np.abs(prices).sum() * square)

    def _add_slacks(self) -> None:
        count = 2 * len(self._products)
        rows, signs = self._starts[-1] + np.arange(count) // 2, np.tile([1.0, -1.0], count // 2)
        matrix = _compressed(rows[:, None], signs[:, None])
        self._model.add_columns(
            np.full(count, -_PENALTY), np.zeros(count), np.full(count, np.inf), matrix
        )

    def _add(
        self, cells: Ints, inner: Floats, outer: Floats, weight: Floats, tags: Floats, gains: Floats
    ) -> None:
        """Columns that each mix two points of one cell, given as shares of the cell."""
        rows, (first, second) = cells + self._starts[:-1], self._pairs
        low, high, weight = self._nodes[rows], self._nodes[rows + 1], weight[:, None]
        a, b = (low + (high - low) * shares for shares in (inner, outer))
        products = a[:, first] * a[:, second] * (1 - weight) + b[:, first] * b[:, second] * weight
        shares = inner * (1 - weight) + outer * weight
        below = np.broadcast_to(self._starts[-1] + np.arange(len(first)), products.shape)
        matrix = _compressed(
            np.hstack([rows, rows + 1, below]),
            np.hstack([1 - shares, shares, np.clip(products, -_LARGEST_ENTRY, _LARGEST_ENTRY)]),
        )
        self._pool.add(gains, matrix, tags)

    def _drop_columns(self) -> None:
        room = _COLUMNS_PER_ROW * len(self._masses)
        if len(self._pool) > 2 * room:
            self._pool.drop_worst(self._pool.reduced_gains(), room, -WORTH_ADDING)


def _compressed(rows: Ints, entries: Floats) -> SimpleNamespace:
    """Sparse columns, from the rows and the entries of each. SciPy's own checks are slow."""
    present = entries != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    return SimpleNamespace(indptr=starts, indices=rows[present], data=entries[present])


def raises(hats: Hats, cells: Ints, lacking: Floats) -> Floats:
    """How far to raise each hat's multiplier, so that no price in these cells is still lacking.

    Raising both hats of a cell by some amount raises every price in the cell as much.
    """
    in_cells = np.zeros(len(hats.nodes) + 1)
    np.maximum.at(in_cells, cells + 1, lacking)
    return np.maximum(in_cells[1:], in_cells[:-1])


def least_in_cells(table: Floats) -> Floats:
    """The least of the values at each cell's corners."""
    for axis in range(table.ndim):
        before = (slice(None),) * axis
        table = np.minimum(table[(*before, slice(1, None))], table[(*before, slice(-1))])
    return table


def _widened(values: Floats) -> Floats:
    """The greatest of each value and its neighbours."""
    padded = np.concatenate([[0.0], values, [0.0]])
    return np.maximum(values, np.maximum(padded[2:], padded[:-2]))
