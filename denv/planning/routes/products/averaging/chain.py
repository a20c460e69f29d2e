"""The mean of a function of the result over the rest, for each cell of the core.

Each step is enclosed over a grid of its axes' bins, and its least value is rounded down to one of a
few *states*. The next step reads the state as "this value or more". So the last state is a function
of the bins that is never above the result. The rest's bins are independent, which makes each step a
matrix of probabilities, and a mean is a product of these matrices, taken from the last step back.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from denv.expressions.blocks import evenly
from denv.expressions.nodes import Variable, variables, walk
from denv.expressions.quick import quick_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.planning.routes.products.arithmetic import Elements
from denv.planning.routes.products.averaging.steps import ChainLayout, ChainStep
from denv.planning.routes.products.carrying.states import Quantiles
from denv.tableaux.axes import along
from denv_solvers.budget import spend

_SAMPLE = 60_000  # cells; enough to place the states, and quick to sort
_CHUNK = 40_000  # cells, whose arrays stay in a processor's cache
_MOST_DENSE = 4_000_000  # entries of a step's matrix
_ERROR = 1e-10  # relative, of a sum of products of masses
_UNDERFLOW = 1e-290
_WORK_OF_A_CELL, _WORK_OF_A_PRODUCT = 0.1, 2e-4
_SPARSE_COST = 10  # of a product in a sparse matrix, beside one in a dense matrix


@dataclass(frozen=True, eq=False)
class _Link:
    """One step's chance of each state, in a row for each bin of `core` and each state before."""

    core: list[Variable]
    shape: tuple[int, ...]  # of the rows
    chances: Any


class Chain:
    """The states of sign times the result. `values` are the last step's, in order, from -inf."""

    def __init__(
        self,
        layout: ChainLayout,
        bins: Mapping[Variable, Elements],
        counts: Mapping[Variable, int],
        first: Ranges,
        sign: int,
        edges: Sequence[float] = (),
    ) -> None:
        """`counts` are the states of each step's result, and the last also has these `edges`.

        `first` is the first step's `cells_of`, which the chains of both signs share.
        """
        self._links: list[_Link] = []
        bins = dict(bins)
        for step in layout.steps:
            axes, is_last = layout.axes_of(step), step is layout.steps[-1]
            way = sign * step.direction
            cells = cells_of(step, axes, bins) if self._links else first
            cells = cells if way > 0 else -cells
            # The next step needs a finite limit on the other end too.
            least = cells.lo if is_last else np.where(cells.hi < UP, cells.lo, DOWN)
            margins = [bins[axis].masses for axis in axes]
            self.values, self.masses = states_for(
                least, margins, counts[step.result], edges if is_last else ()
            )
            self._links.append(self._link(layout, axes, least, margins))
            top = np.max(cells.hi, where=cells.hi < UP, initial=self.values[-1])
            known = Ranges(self.values, np.where(self.values > DOWN, top, UP))
            bins[step.result] = Elements(known if way > 0 else -known, self.masses)

    def _link(
        self, layout: ChainLayout, axes: list[Variable], least: Floats, margins: list[Floats]
    ) -> _Link:
        """Sums over the rest's axes, which come last."""
        kept = sum(axis not in layout.parts for axis in axes)
        shape = least.shape[:kept] if self._links else (*least.shape[:kept], 1)
        states = np.searchsorted(self.values, least, "right") - 1
        masses = reduce(np.multiply.outer, margins[kept:], np.ones(())).ravel()
        chances = _matrix(states.reshape(-1, len(masses)), masses, len(self.values))
        return _Link([axis for axis in axes if axis in layout.core], shape, chances)

    def means(self, gains: Floats, bin_of: Mapping[Variable, Ints]) -> Floats:
        """Upper limits on the mean of the last state's gain, given these bins of the core.

        The gains must have one sign, so that no rounding error is magnified.
        """
        table, core = gains, []
        for link in reversed(self._links):
            flat = table.reshape(-1, table.shape[-1])
            cost = _SPARSE_COST if sparse.issparse(link.chances) else 1
            spend(_WORK_OF_A_PRODUCT * cost * link.chances.size * (len(flat) + 4))
            table = (link.chances @ flat.T).T.reshape(*table.shape[:-1], *link.shape)
            core += link.core
        means = table[(*(bin_of[variable] for variable in core), 0)]
        if gains.max() > 0:
            return np.minimum(means * (1 + _ERROR) + _UNDERFLOW, gains.max())
        return means * (1 - _ERROR)


def cells_of(step: ChainStep, axes: list[Variable], bins: Mapping[Variable, Elements]) -> Ranges:
    """The range of the step over each cell of the grid."""
    shape = tuple(len(bins[axis].masses) for axis in axes)
    boxes = {v: Ranges.of(*v.marginal.support) for v in variables(step.expression) if v not in axes}
    for place, axis in enumerate(axes):
        ranges = bins[axis].ranges
        boxes[axis] = Ranges(along(ranges.lo, place, len(axes)), along(ranges.hi, place, len(axes)))
    cells = Ranges(np.empty(shape), np.empty(shape))
    rows, nodes = max(_CHUNK // math.prod(shape[1:]), 1), len(walk([step.expression]))
    for start in range(0, shape[0], rows):
        some = slice(start, start + rows)
        spend(_WORK_OF_A_CELL * cells.lo[some].size * math.sqrt(max(nodes / 10, 1)))
        chunk = quick_ranges([step.expression], boxes | {axes[0]: boxes[axes[0]][some]})[0]
        cells.lo[some], cells.hi[some] = chunk.lo, chunk.hi
    return cells


def states_for(
    least: Floats, margins: list[Floats], count: int, edges: Sequence[float]
) -> tuple[Floats, Floats]:
    """Values to round down to, and roughly their masses if the core's inputs were independent."""
    places = np.unravel_index(evenly(least.size, _SAMPLE), least.shape)
    masses = reduce(np.multiply, [margin[at] for margin, at in zip(margins, places, strict=True)])
    sample, finite = least[places], np.isfinite(least[places])
    values = [np.array([DOWN]), np.array(edges, float)]
    if count and finite.any():
        values.append(Quantiles(sample[finite], masses[finite]).edges(count))
        values.append(np.array([np.min(least, where=least > DOWN, initial=UP)]))
    states = np.unique(np.concatenate(values))
    seen = np.bincount(np.searchsorted(states, sample, "right") - 1, masses, len(states))
    return states, np.maximum(seen / max(seen.sum(), _UNDERFLOW), 1e-30)


def _matrix(states: Ints, masses: Floats, count: int) -> Any:
    """Row r has `masses[k]` in column `states[r, k]`, added up."""
    rows, columns = states.shape
    starts = np.arange(rows + 1) * columns
    matrix = sparse.csr_array((np.tile(masses, rows), states.ravel(), starts), shape=(rows, count))
    return matrix.toarray() if rows * count <= min(_MOST_DENSE, 20 * states.size) else matrix
