"""The best mixture of the cells offered so far: the master program of a column generation."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from denv_solvers.highs import HighsModel
from denv_solvers.pool import ColumnPool
from denv_solvers.program import Floats, Ints, SolverFailure

_UNIT = 1e3  # a row's size, which makes HiGHS's absolute tolerance a share of 1e-10
_PENALTY = 1e4  # for missing a side row; gains and side rows are on a scale of about 1
_MISSED = 1e-8  # a slack below this is the solver's tolerance, not a row that was missed
_UNFILLED = 1e-6  # more mass than this is lost only by a solve that failed


class Mixture:
    """Maximises gains @ masses, with given margins and lo <= side @ masses <= hi.

    A side row may be missed at a high price, so the cells need only be able to fill the margins.
    Each margin is scaled by its mass and each cell by the most it can hold, so rare ones count.
    """

    def __init__(self, margins: Sequence[Floats], lo: Floats, hi: Floats) -> None:
        self._masses = np.concatenate(margins)
        self._starts = np.cumsum([0, *map(len, margins)])
        ones, count = np.ones(len(self._masses)), len(lo)
        self._model = HighsModel(_UNIT * np.append(ones, lo), _UNIT * np.append(ones, hi))
        eye = sparse.eye_array(len(ones) + count, count, k=-len(ones), format="csc")
        slacks = sparse.hstack([eye, -eye[:, np.flatnonzero(np.isfinite(hi))]], format="csc")
        self._slacks, zeros = slacks.shape[1], np.zeros(slacks.shape[1])
        self._model.add_columns(zeros - _PENALTY, zeros, zeros + np.inf, slacks)
        self._pool = ColumnPool(self._model, np.empty(0))  # tagged with the most that each can hold

    def add(self, rows: Ints, side: sparse.csc_array, gains: Floats) -> None:
        """Cells, given by their row in each margin, their side coefficients and their gains."""
        at = rows + self._starts[:-1]
        sizes = self._masses[at].min(axis=1)
        entries = (1 / self._masses[at]).ravel(), at.ravel(), np.arange(len(at) + 1) * at.shape[1]
        margins = sparse.csc_array(entries, shape=(len(self._masses), len(at)))
        matrix = sparse.vstack([margins, side], format="csc") @ sparse.diags_array(sizes)
        self._pool.add(gains * sizes, sparse.csc_array(matrix), sizes)

    def remove(self, cells: Ints) -> None:
        self._pool.drop(cells)

    def set_gains(self, gains: Floats) -> None:
        self._pool.set_gains(gains * self._pool.tags)

    def solve(self) -> tuple[Floats, bool, list[Floats], Floats]:
        """The masses, whether they meet the rows, and the margins' and side rows' prices."""
        prices, values = self._model.solve(), self._model.values() / _UNIT
        met = bool(np.all(values[: self._slacks] <= _MISSED))
        values = np.where(values > 1e-13, values, 0)[self._slacks :]
        masses, count = values * self._pool.tags, len(self._masses)
        if not masses.any():
            raise SolverFailure("HiGHS could not fill the margins")
        met = met and bool(abs(masses.sum() - self._masses[: self._starts[1]].sum()) <= _UNFILLED)
        of_margins = np.split(prices[:count] / self._masses, self._starts[1:-1])
        return masses, met, of_margins, prices[count:]
