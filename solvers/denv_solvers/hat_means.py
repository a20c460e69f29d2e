"""The greatest mean of a gain, given margins on hat functions and product moments.

Boxes cover the grid, and each has a plane, which is linear in the coordinates. The gain at a point
is a function of the plane's height there: linear, or bent once. Take any multipliers for the rows
of hat_rows.py. If their price is at least the gain everywhere, then

    E gain <= E price = multipliers @ (the rows' limits).

Rounding a point at random to the corners of its box keeps its price and its mean height. A convex
gain can only grow by that, so it is enough to check corners. A concave one is checked on mixtures
of corners, as an event is. Where the check fails, the hats' multipliers are raised to fit.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from denv_solvers.budget import Spent, charge
from denv_solvers.hat_boxes import Boxes, Mixtures, cheapest
from denv_solvers.hat_rows import (
    TOTAL_MASS,
    WORTH_ADDING,
    HatRows,
    Hats,
    Product,
    least_in_cells,
    raises,
)
from denv_solvers.program import Floats, Ints, SolverFailure

_MOST_ROUNDS = 100  # a few dozen are usual; stopping sooner only leaves the bound looser
_LARGEST_GAIN = 1e6  # that the solver is told of; the proof does not read the columns
_PER_BOX, _PER_CORNER, _PER_ROUND = 0.05, 0.06, 1000  # the work of pricing


@dataclass(frozen=True)
class Gain:
    """The height less `shift`, held between `least` and `most`. One of those is infinite."""

    shift: float = 0.0
    least: float = -math.inf
    most: float = math.inf

    def at(self, heights: Floats) -> Floats:
        return np.clip(heights - self.shift, self.least, self.most)


@dataclass(frozen=True, eq=False)
class ProvedMean:
    """A proved bound with the product rows' multipliers, and the table that came nearest to it."""

    bound: float
    prices: Floats
    heights: Floats
    masses: Floats


class MeanProgram(HatRows):
    """A warm program for any gains on the same planes, whose heights are the boxes' `excess`."""

    def __init__(self, axes: Sequence[Hats], products: Sequence[Product], boxes: Boxes) -> None:
        super().__init__(axes, products)
        self._boxes, self._highest = boxes, boxes.excess.max(axis=1)
        # The first columns only make the rows feasible, so each gets the least height in its cell.
        nodes = self._first_nodes()
        cells = np.minimum(nodes, np.array(self._shape) - 2)
        shares, zeros = 1.0 * (nodes - cells), np.zeros(len(nodes))
        self._add(cells, shares, shares, zeros, self._least_heights(cells), zeros)

    def most(self, gain: Gain, tolerance: float) -> ProvedMean:
        """Stops within `tolerance` of the optimum. The bound is infinite if nothing was proved."""
        self._pool.set_gains(_for_solver(gain.at(self._pool.tags)))
        bound, prices = math.inf, np.zeros(len(self._products))
        heights = masses = np.empty(0)
        for _ in range(_MOST_ROUNDS):
            try:
                multipliers = self._model.solve()
            except (SolverFailure, Spent):  # what has been proved so far still holds
                break
            value = self._model.objective() / TOTAL_MASS
            masses = self._pool.masses() / TOTAL_MASS
            heights, masses = self._pool.tags[masses > 0], masses[masses > 0]
            self._drop_columns()
            before = len(self._pool)
            of_hats, of_products = np.split(multipliers, [self._starts[-1]])
            proved = self._price(of_hats, of_products, gain)
            if proved < bound:
                bound, prices = proved, of_products
            if bound - value <= tolerance or len(self._pool) == before:
                break
        return ProvedMean(bound, prices, heights, masses)

    def _least_heights(self, cells: Ints) -> Floats:
        """Of the cells' planes, or of all the planes where a cell has no box of its own."""
        least = np.full(self._shape, np.inf)
        np.minimum.at(least, tuple(self._boxes.cells.T), self._boxes.excess.min(axis=1))
        return np.where(np.isinf(least), least.min(), least)[tuple(cells.T)]

    def _price(self, of_hats: Floats, prices: Floats, gain: Gain) -> float:
        """Certify the multipliers, and add the columns that they underprice the most."""
        table, boxes = self._table(of_hats, prices), self._boxes
        # A box passes at a glance if no price in its cell is below its greatest gain.
        boxes = boxes[least_in_cells(table)[tuple(boxes.cells.T)] < gain.at(self._highest)]
        charge(_PER_BOX * len(self._boxes) + _PER_CORNER * boxes.excess.size + _PER_ROUND)
        best = _best_columns(boxes.at_corners(table), boxes.excess, gain)
        lacking = np.maximum(-best.floor, 0)
        order = np.flatnonzero(best.cost < -WORTH_ADDING)
        order = order[np.argsort(best.cost[order])]
        charges, chosen = [], []  # raising the hats of any one axis will do
        for hats, cells in zip(self._axes, boxes.cells.T, strict=True):
            chosen.append(order[np.unique(cells[order], return_index=True)[1]])
            charges.append(hats.masses @ raises(hats, cells, lacking))
        kept = np.unique(np.concatenate(chosen))
        boxes = boxes[kept]
        inner, outer, weight = best.inner[kept], best.outer[kept], best.weight[kept]
        rows = np.arange(len(kept))
        heights = boxes.excess[rows, inner] * (1 - weight) + boxes.excess[rows, outer] * weight
        ends = boxes.shares_at(inner), boxes.shares_at(outer)
        self._add(boxes.cells, *ends, weight, heights, _for_solver(gain.at(heights)))
        return self._proved(of_hats, prices, float(min(charges)))


def _best_columns(prices: Floats, heights: Floats, gain: Gain) -> Mixtures:
    """In each box, the column with the least `cost`, which is its price less its gain."""
    costs = prices - gain.at(heights)
    corner = costs.argmin(axis=1)
    cost = costs[np.arange(len(costs)), corner]
    best = Mixtures(corner, corner.copy(), np.zeros(len(costs)), cost, cost.copy())
    if math.isinf(gain.most):
        return best
    # Where the bend crosses a box, the mean height may be on either side of it.
    over = heights - gain.shift - gain.most
    bent = np.flatnonzero((over.min(axis=1) < 0) & (over.max(axis=1) > 0))
    capped, over = prices[bent] - gain.most, over[bent]
    for mixed in (cheapest(capped, -over), cheapest(capped - over, over)):
        best.floor[bent] = np.minimum(best.floor[bent], mixed.floor)
        better = mixed.cost < best.cost[bent]
        at = bent[better]
        best.inner[at], best.outer[at] = mixed.inner[better], mixed.outer[better]
        best.weight[at], best.cost[at] = mixed.weight[better], mixed.cost[better]
    return best


def _for_solver(gains: Floats) -> Floats:
    return np.clip(gains, -_LARGEST_GAIN, _LARGEST_GAIN)
