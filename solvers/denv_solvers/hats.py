"""The most probability that an event can have, given margins on hat functions and product moments.

Each axis has nodes, and a hat is 1 at one node, 0 at the others and linear in between. The rows
fix the mean of every hat and limit the means of products of two coordinates. Take any multipliers,
and let price(p) be what they charge for a unit of mass at the point p. If the price is at least 0
everywhere and at least 1 on the event, then

    P(event) <= E price = multipliers @ (the rows' limits).

The price is multilinear on a cell, so it is enough to check corners. Where the check fails, the
hats' multipliers are raised until it holds. The solver only proposes multipliers, and its
tolerances can loosen the bound but not break it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from denv_solvers.budget import Spent, charge
from denv_solvers.couplings import in_order
from denv_solvers.hat_boxes import Boxes, cheapest
from denv_solvers.highs import HighsModel
from denv_solvers.pool import ColumnPool
from denv_solvers.program import Floats, Ints, SolverFailure

_TOTAL_MASS = 1e5  # HiGHS may miss a row by 1e-7, which is then a mass of 1e-12
_PENALTY = 1e4  # for missing a product row; it caps that multiplier, and keeps the program feasible
_WORTH_ADDING = 3e-9  # a reduced gain just above the solver's own tolerance
_ROUNDING = 1e-12  # of the size of a price's terms; it covers sums of thousands of masses
_LARGEST_ENTRY = 1e14  # HiGHS refuses ten times as much; the proof does not read the columns
_MOST_ROUNDS = 150  # a few dozen are usual; stopping sooner only leaves the bound looser
_SAMPLED_CORNERS = 64_000  # of boxes, that a round prices while the optimum is still far off
_COLUMNS_PER_ROW = 3  # past that, columns that are priced out are dropped
# The work of pricing: for each node, for each corner of a box, and for each round.
_PER_NODE, _PER_CORNER, _PER_ROUND = 0.05, 0.1, 1000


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


@dataclass(frozen=True, eq=False)
class Event:
    """All the points where W <= level may hold.

    `node_keys` is, at each node, the least level at which the node counts as a corner of a cell
    that lies wholly in the event. `boxes` cover the rest of the event.
    """

    level: float
    node_keys: Floats
    boxes: Boxes


@dataclass(frozen=True, eq=False)
class Proved:
    """A bound, and the multipliers of the product rows that prove it. Below 0, nothing fits."""

    bound: float
    prices: Floats


class HatProgram:
    """A warm program that adds columns as they are needed. Its events must be those of one W."""

    def __init__(self, axes: Sequence[Hats], products: Sequence[Product]) -> None:
        self._axes, self._products = axes, products
        self._shape = tuple(len(axis.nodes) for axis in axes)
        self._starts = np.cumsum([0, *self._shape])
        self._masses = np.concatenate([axis.masses for axis in axes])
        self._nodes = np.concatenate([axis.nodes for axis in axes])
        self._pairs = np.array([(p.first, p.second) for p in products], np.intp).reshape(-1, 2).T
        self._lo, self._hi = np.array([(p.lo, p.hi) for p in products]).reshape(-1, 2).T
        limits = (_TOTAL_MASS * np.append(self._masses, side) for side in (self._lo, self._hi))
        self._model = HighsModel(next(limits), next(limits))
        self._add_slacks()
        # Each column is tagged with the least level at which it counts.
        self._pool = ColumnPool(self._model, np.empty(0))

    def feasible(self) -> bool:
        """False only if it is proved that no distribution meets the rows."""
        size = len(self._axes)
        none = Boxes(np.empty((0, size), np.intp), np.empty((0, size, 2)), np.empty((0, 2**size)))
        return self.most(Event(0.0, np.full(self._shape, np.inf), none), 0.0, 0.0).bound >= 0

    def most(self, event: Event, tolerance: float, ceiling: float = 1.0) -> Proved:
        """Stops within `tolerance` of the smaller tail, or at a `ceiling` that is known to hold."""
        self._start(event)
        best, gains = Proved(ceiling, np.zeros(len(self._products))), event.node_keys <= event.level
        stride = 1 + event.boxes.excess.size // _SAMPLED_CORNERS
        for turn in reversed(range(_MOST_ROUNDS)):
            try:
                multipliers = self._model.solve()
            except (SolverFailure, Spent):  # what has been proved so far still holds
                break
            value = self._model.objective() / _TOTAL_MASS
            if value >= best.bound - 1e-11 * ceiling - 1e-13:
                break
            self._drop_columns()
            before, enough = len(self._pool), tolerance * min(value, 1 - value)
            if stride > 1 and turn:
                # A sample of the boxes proves nothing, but finds good columns far sooner.
                sample = replace(event, boxes=event.boxes[turn % stride :: stride])
                hoped = self._price(multipliers, gains, sample).bound
                if hoped - value > 2 * enough and len(self._pool) > before:
                    continue
            found = self._price(multipliers, gains, event)
            best = found if found.bound < best.bound else best
            if best.bound < 0 or best.bound - value <= enough or len(self._pool) == before:
                break
        return best

    def _start(self, event: Event) -> None:
        if len(self._pool):
            self._pool.set_gains(1.0 * (self._pool.tags <= event.level))
            return
        masses = [axis.masses for axis in self._axes]
        (first, *rest), _ = in_order([masses[0][::-1], *masses[1:]], slivers=True)
        tables = in_order(masses, slivers=True)[0], (self._shape[0] - 1 - first, *rest)
        self._add_nodes(np.concatenate([np.stack(table, axis=1) for table in tables]), event)

    def _price(self, multipliers: Floats, gains: np.ndarray, event: Event) -> Proved:
        """Certify the multipliers, and add the columns that they underprice the most."""
        of_hats, prices = np.split(multipliers, [self._starts[-1]])
        table = self._table(of_hats, prices)
        reduced = gains - table
        boxes = event.boxes
        if len(self._axes) > 2:  # with many corners to a box, it pays to look at cells first
            boxes = boxes[_least_in_cells(table)[tuple(boxes.cells.T)] < 1]
        charge(_PER_NODE * table.size + _PER_CORNER * boxes.excess.size + _PER_ROUND)
        mixed = cheapest(boxes.at_corners(table), boxes.excess)
        order = np.argsort(mixed.cost)[: np.count_nonzero(mixed.cost < 1 - _WORTH_ADDING)]

        charges, nodes, chosen = [], [], [order[: len(self._masses) // 2]]
        for axis, hats in enumerate(self._axes):
            index, short = _greatest_along(reduced, axis)
            nodes.append(index[short > _WORTH_ADDING])
            chosen.append(order[np.unique(boxes.cells[order, axis], return_index=True)[1]])
            # Raising both hats of a cell by what the cell lacks raises every price in it as much.
            in_cells = np.zeros(len(short) + 1)
            np.maximum.at(in_cells, boxes.cells[:, axis] + 1, 1 - mixed.floor)
            charges.append(hats.masses @ np.maximum(short, np.maximum(in_cells[1:], in_cells[:-1])))

        flat = np.unique(np.concatenate(nodes))
        self._add_nodes(np.stack(np.unravel_index(flat, self._shape), axis=1), event)
        kept = np.unique(np.concatenate(chosen))
        boxes = boxes[kept]
        ends = boxes.shares_at(mixed.inner[kept]), boxes.shares_at(mixed.outer[kept])
        self._add(boxes.cells, *ends, mixed.weight[kept], np.full(len(kept), event.level), event)

        bound = of_hats @ self._masses + prices @ np.where(prices > 0, self._hi, self._lo)
        error = _ROUNDING * (self._size(of_hats, prices) + min(charges))
        return Proved(float(bound + min(charges) + error), prices)

    def _table(self, of_hats: Floats, prices: Floats) -> Floats:
        """The price at every node, built up one axis at a time."""
        table, nodes = np.zeros(()), np.ix_(*(axis.nodes for axis in self._axes))
        for axis, own in enumerate(np.ix_(*np.split(of_hats, self._starts[1:-1]))):
            slope = sum(
                price * nodes[min(product.first, product.second)]
                for price, product in zip(prices, self._products, strict=True)
                if max(product.first, product.second) == axis
            )
            table = table + own + slope * nodes[axis]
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

    def _add_nodes(self, nodes: Ints, event: Event) -> None:
        cells = np.minimum(nodes, np.array(self._shape) - 2)
        shares, keys = 1.0 * (nodes - cells), event.node_keys[tuple(nodes.T)]
        self._add(cells, shares, shares, np.zeros(len(nodes)), keys, event)

    def _add(
        self, cells: Ints, inner: Floats, outer: Floats, weight: Floats, keys: Floats, event: Event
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
        self._pool.add(1.0 * (keys <= event.level), matrix, keys)

    def _drop_columns(self) -> None:
        room = _COLUMNS_PER_ROW * len(self._masses)
        if len(self._pool) > 2 * room:
            self._pool.drop_worst(self._pool.reduced_gains(), room, -_WORTH_ADDING)


def _compressed(rows: Ints, entries: Floats) -> SimpleNamespace:
    """Sparse columns, from the rows and the entries of each. SciPy's own checks are slow."""
    present = entries != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1)))
    return SimpleNamespace(indptr=starts, indices=rows[present], data=entries[present])


def _greatest_along(table: Floats, axis: int) -> tuple[Ints, Floats]:
    """For each node of one axis, the flat index and the value of the greatest entry."""
    size, after = table.shape[axis], int(np.prod(table.shape[axis + 1 :]))
    own = np.arange(size)
    found = table.reshape(-1, size, after).swapaxes(0, 1).reshape(size, -1).argmax(axis=1)
    index = (found // after * size + own) * after + found % after
    return index, table.ravel()[index]


def _least_in_cells(table: Floats) -> Floats:
    for axis in range(table.ndim):
        before = (slice(None),) * axis
        table = np.minimum(table[(*before, slice(1, None))], table[(*before, slice(-1))])
    return table


def _widened(values: Floats) -> Floats:
    """The greatest of each value and its neighbours."""
    padded = np.concatenate([[0.0], values, [0.0]])
    return np.maximum(values, np.maximum(padded[2:], padded[:-2]))
