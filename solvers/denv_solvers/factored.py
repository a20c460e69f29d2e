"""A program in which some axes are independent of the rest, solved on the rest alone.

Each cell's mass is then a known share of a cell of the smaller table, so gains are averaged over
the independent axes, and no row is needed to say so.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from denv_solvers.program import EPS, Floats, Ints, Program, Solution
from denv_solvers.simplex import WarmSimplex


def can_factor(program: Program) -> bool:
    """Whether the rows treat alike all the columns that become one."""
    cells, on_masses = _cells(program, _others(program)), program.rows.on_masses.tocsc()
    return not (on_masses[:, _first_columns(cells)[cells]] != on_masses).nnz


class Factored:
    """Maximises over the smaller table, and spreads its masses back over the independent axes."""

    def __init__(self, program: Program) -> None:
        others = _others(program)
        self._shares = reduce(
            np.multiply.outer, (program.margins[k] for k in program.independent_axes)
        ).ravel()
        self._cells = _cells(program, [*others, *program.independent_axes])
        self._columns = _first_columns(self._cells)
        kept = self._columns[:: len(self._shares)]
        smaller = Program(
            tuple(program.margins[k] for k in others),
            tuple(program.bins[k][kept] for k in others),
            replace(program.rows, on_masses=program.rows.on_masses[:, kept]),
        )
        self._solver = WarmSimplex(smaller)

    def feasible(self) -> bool:
        return self._solver.feasible()

    def maximize(self, gains: Floats) -> Solution:
        columns = self._columns
        if len(columns) < len(gains):  # a cell that was split puts its mass on its best column
            order = np.lexsort((gains, self._cells))
            columns = order[np.append(np.diff(self._cells[order]) > 0, True)]
        columns = columns.reshape(-1, len(self._shares))
        solution = self._solver.maximize(gains[columns] @ self._shares)
        cancels = gains.min() < 0 < gains.max()
        size = (np.abs(gains[columns]) @ self._shares).max() if cancels else abs(solution.bound)
        return replace(
            solution,
            error=solution.error + (len(self._shares) + 4) * EPS * size,
            columns=columns[solution.columns].ravel(),
            masses=np.outer(solution.masses, self._shares).ravel(),
        )


def _others(program: Program) -> list[int]:
    return [axis for axis in range(len(program.margins)) if axis not in program.independent_axes]


def _cells(program: Program, axes: list[int]) -> Ints:
    shape = [len(program.margins[axis]) for axis in axes]
    return np.asarray(np.ravel_multi_index([program.bins[axis] for axis in axes], shape))


def _first_columns(cells: Ints) -> Ints:
    """One column of each cell."""
    return np.unique(cells, return_index=True)[1]
