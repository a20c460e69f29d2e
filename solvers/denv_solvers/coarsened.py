"""A bound on a fine grid's program from the prices of a coarse one, for gains that vary smoothly.

Neighbouring bins are merged into blocks, inside which the axes are taken as independent, and that
small program is solved. Its prices on the rows are kept. The price of each fine bin is then set as
low as it can be while no cell gains more than it is charged, one axis after another. Any prices
prove a bound, and these are nearly the best, since the best prices vary smoothly too.
"""

from __future__ import annotations

import math
from functools import reduce

import numpy as np
from scipy import sparse

from denv_solvers.budget import spend
from denv_solvers.certificate import Certifier
from denv_solvers.highs import HighsModel
from denv_solvers.program import Floats, Program, Solution
from denv_solvers.simplex import margin_rows

_BLOCKS = 2500  # of the coarse grid
_MOST_ROWS = 20
_MASS_SCALE = 2.0**20  # lifts the rarest block clear of the solver's absolute tolerance
_PENALTY = 50  # for missing a row, which the blocks may be too coarse to meet
_WORK_OF_A_CELL = 0.1


def can_coarsen(program: Program) -> bool:
    """Whether it is a whole grid of two or more axes, with a few plain rows."""
    shape, rows = program.shape, program.rows
    plain = len(rows) <= _MOST_ROWS and not len(rows.extra_lo) and not program.independent_axes
    if not plain or len(shape) < 2 or not 4 * _BLOCKS < program.size == math.prod(shape):
        return False
    return np.array_equal(np.ravel_multi_index(program.bins, shape), np.arange(program.size))


class Coarsened:
    """Its solutions have a proved bound and the coarse program's value, but no table."""

    def __init__(self, program: Program, blocks: int = _BLOCKS) -> None:
        self._program, self._certifier = program, Certifier(program)
        self._shape = program.shape
        count = round(blocks ** (1 / len(self._shape)))
        self._starts = [np.unique(np.arange(count) * size // count) for size in self._shape]
        margins = list(map(np.add.reduceat, program.margins, self._starts))
        coarse_shape = [len(margin) for margin in margins]
        self._ends = np.cumsum(coarse_shape)
        self._masses = masses = reduce(np.multiply.outer, margins).ravel()
        rows = program.rows
        coarse = np.zeros((len(rows), len(masses)))
        for place, row in enumerate(rows.on_masses.toarray()):
            coarse[place] = self._merged(row.reshape(self._shape), range(len(margins))).ravel()
        sizes = np.abs(coarse) @ masses
        self._row_scale = 1 / np.where(sizes > 1e-200, sizes, 1.0)
        cells = tuple(axis.ravel() for axis in np.indices(coarse_shape))
        matrix = sparse.vstack(
            [margin_rows(Program(tuple(margins), cells, rows)), coarse * self._row_scale[:, None]]
        )
        self._highs = HighsModel(
            _MASS_SCALE * np.concatenate([*margins, rows.lo * self._row_scale]),
            _MASS_SCALE * np.concatenate([*margins, rows.hi * self._row_scale]),
        )
        missing = sparse.eye_array(matrix.shape[0], format="csc")[:, self._ends[-1] :]
        columns = sparse.hstack([matrix, missing, -missing], format="csc")
        zeros = np.zeros(columns.shape[1])
        self._highs.add_columns(zeros - _PENALTY, zeros, zeros + np.inf, columns)

    def feasible(self) -> bool:
        """It proves nothing of that."""
        return True

    def maximize(self, gains: Floats) -> Solution:
        spend(_WORK_OF_A_CELL * len(gains))
        axes = range(len(self._shape))
        coarse = self._merged(gains.reshape(self._shape), axes).ravel()
        # The gains' size where the mass is, and not in some far corner.
        unit = math.sqrt(self._masses @ (coarse / (np.abs(coarse).max() or 1)) ** 2)
        unit = max(unit, 1e-4) * (np.abs(coarse).max() or 1)
        self._highs.set_gains(np.arange(len(coarse)), coarse / unit)
        *prices, scaled = np.split(self._highs.solve() * unit, self._ends)
        row_prices = self._certifier.admissible(scaled * self._row_scale)
        charges = self._program.rows.on_masses.T @ row_prices
        net = (gains - charges).reshape(self._shape)
        for axis in axes:
            prices[axis] = _least_prices(self._merged(net, axes[axis + 1 :]), prices, axis)
        for axis in axes[:-1]:
            prices[axis] = _least_prices(net, prices, axis)
        reduced = self._certifier.reduced(gains, prices, row_prices)
        bound, error = self._certifier.bound(reduced, prices, row_prices)
        value = self._highs.objective() * unit / _MASS_SCALE
        return Solution(bound, error, value, np.empty(0, np.intp), np.empty(0), row_prices)

    def _merged(self, table: Floats, axes: range) -> Floats:
        """The mean over each block of these axes."""
        for axis in axes:
            margin, starts = self._program.margins[axis], self._starts[axis]
            sums = np.add.reduceat(np.moveaxis(table, axis, -1) * margin, starts, axis=-1)
            table = np.moveaxis(sums / np.add.reduceat(margin, starts), -1, axis)
        return table


def _least_prices(net: Floats, prices: list[Floats], axis: int) -> Floats:
    """For each bin of one axis, the most that a cell gains beyond the other axes' prices."""
    others = [of_axis for place, of_axis in enumerate(prices) if place != axis]
    gaps = np.moveaxis(net, axis, 0) - reduce(np.add.outer, others)
    return gaps.reshape(len(gaps), -1).max(axis=1)
