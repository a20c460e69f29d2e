"""The most probability that an event can have, given margins on hat functions and product moments.

Take any multipliers for the rows of hat_rows.py, and let price(p) be what they charge for a unit of
mass at the point p. If the price is at least 0 everywhere and at least 1 on the event, then

    P(event) <= E price = multipliers @ (the rows' limits).

The price is multilinear on a cell, so it is enough to check corners. Where the check fails, the
hats' multipliers are raised until it holds. The solver only proposes multipliers, and its
tolerances can loosen the bound but not break it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from denv_solvers.budget import Spent, charge
from denv_solvers.hat_boxes import Boxes, cheapest
from denv_solvers.hat_rows import TOTAL_MASS, WORTH_ADDING, HatRows, least_in_cells, raises
from denv_solvers.program import Floats, Ints, SolverFailure

_MOST_ROUNDS = 150  # a few dozen are usual; stopping sooner only leaves the bound looser
_SAMPLED_CORNERS = 64_000  # of boxes, that a round prices while the optimum is still far off
# The work of pricing: for each node, for each corner of a box, and for each round.
_PER_NODE, _PER_CORNER, _PER_ROUND = 0.05, 0.1, 1000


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


class HatProgram(HatRows):
    """A warm program that adds columns as they are needed. Its events must be those of one W.

    A column's tag is the least level at which it counts.
    """

    def feasible(self) -> bool:
        """False only if it is proved that no distribution meets the rows."""
        size = len(self._axes)
        none = Boxes(np.empty((0, size), np.intp), np.empty((0, size, 2)), np.empty((0, 2**size)))
        return self.most(Event(0.0, np.full(self._shape, np.inf), none), 0.0, 0.0).bound >= 0

    def most(self, event: Event, tolerance: float, ceiling: float = 1.0) -> Proved:
        """Stops within `tolerance` of the smaller tail, or at a `ceiling` that is known to hold."""
        if len(self._pool):
            self._pool.set_gains(1.0 * (self._pool.tags <= event.level))
        else:
            self._add_nodes(self._first_nodes(), event)
        best = Proved(ceiling, np.zeros(len(self._products)))
        gains = event.node_keys <= event.level
        stride = 1 + event.boxes.excess.size // _SAMPLED_CORNERS
        for turn in reversed(range(_MOST_ROUNDS)):
            try:
                multipliers = self._model.solve()
            except (SolverFailure, Spent):  # what has been proved so far still holds
                break
            value = self._model.objective() / TOTAL_MASS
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
            proved = self._price(multipliers, gains, event)
            if proved.bound < best.bound:
                best = proved
            if best.bound < 0 or best.bound - value <= enough or len(self._pool) == before:
                break
        return best

    def _price(self, multipliers: Floats, gains: np.ndarray, event: Event) -> Proved:
        """Certify the multipliers, and add the columns that they underprice the most."""
        of_hats, prices = np.split(multipliers, [self._starts[-1]])
        table = self._table(of_hats, prices)
        reduced = gains - table  # what the price lacks at each node
        boxes = event.boxes
        if len(self._axes) > 2:  # with many corners to a box, it pays to look at cells first
            boxes = boxes[least_in_cells(table)[tuple(boxes.cells.T)] < 1]
        charge(_PER_NODE * table.size + _PER_CORNER * boxes.excess.size + _PER_ROUND)
        mixed = cheapest(boxes.at_corners(table), boxes.excess)
        order = np.argsort(mixed.cost)[: np.count_nonzero(mixed.cost < 1 - WORTH_ADDING)]

        # Raising the hats of any one axis will do. Each axis also offers its best columns.
        charges, nodes, chosen = [], [], [order[: len(self._masses) // 2]]
        for axis, (hats, cells) in enumerate(zip(self._axes, boxes.cells.T, strict=True)):
            index, short = _greatest_along(reduced, axis)
            nodes.append(index[short > WORTH_ADDING])
            chosen.append(order[np.unique(cells[order], return_index=True)[1]])
            charges.append(hats.masses @ np.maximum(short, raises(hats, cells, 1 - mixed.floor)))

        flat = np.unique(np.concatenate(nodes))
        self._add_nodes(np.stack(np.unravel_index(flat, self._shape), axis=1), event)
        kept = np.unique(np.concatenate(chosen))
        boxes = boxes[kept]
        ends = boxes.shares_at(mixed.inner[kept]), boxes.shares_at(mixed.outer[kept])
        levels = np.full(len(kept), event.level)
        self._add(boxes.cells, *ends, mixed.weight[kept], levels, np.ones(len(kept)))

        return Proved(self._proved(of_hats, prices, float(min(charges))), prices)

    def _add_nodes(self, nodes: Ints, event: Event) -> None:
        cells = np.minimum(nodes, np.array(self._shape) - 2)
        shares, keys = 1.0 * (nodes - cells), event.node_keys[tuple(nodes.T)]
        self._add(cells, shares, shares, np.zeros(len(nodes)), keys, 1.0 * (keys <= event.level))


def _greatest_along(table: Floats, axis: int) -> tuple[Ints, Floats]:
    """For each node of one axis, the flat index and the value of the greatest entry."""
    size, after = table.shape[axis], int(np.prod(table.shape[axis + 1 :]))
    node = np.arange(size)
    best = table.reshape(-1, size, after).swapaxes(0, 1).reshape(size, -1).argmax(axis=1)
    index = (best // after * size + node) * after + best % after
    return index, table.ravel()[index]
