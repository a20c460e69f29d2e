"""Tables that can be written down without solving anything."""

from collections.abc import Sequence

import numpy as np

from denv_solvers.program import EPS, Floats, Ints, Program, Solution


def in_order(margins: Sequence[Floats], slivers: bool = False) -> tuple[tuple[Ints, ...], Floats]:
    """The cells and masses of the table that pairs the margins' bins in order.

    Steps that differ only by rounding count as one, unless `slivers`. The upper half is paired
    from the top, so that rare bins there keep their precision.
    """
    lower_cells, lower = _lower_half(margins, slivers)
    upper_cells, upper = _lower_half([margin[::-1] for margin in margins], slivers)
    cells = tuple(
        np.concatenate([low, len(margin) - 1 - high[::-1]])
        for low, high, margin in zip(lower_cells, upper_cells, margins, strict=True)
    )
    new = np.concatenate([[True], np.any([np.diff(axis) != 0 for axis in cells], axis=0)])
    masses = np.add.reduceat(np.concatenate([lower, upper[::-1]]), np.flatnonzero(new))
    return tuple(axis[new] for axis in cells), masses


def _lower_half(margins: Sequence[Floats], slivers: bool) -> tuple[list[Ints], Floats]:
    totals = [np.cumsum(margin, dtype=np.longdouble).astype(float) for margin in margins]
    steps = np.unique(np.minimum(np.concatenate([[0.0], *totals]), 0.5))
    distinct = np.diff(steps) > (0 if slivers else 8 * EPS) * steps[1:]
    starts = steps[:-1][distinct]
    cells = [np.searchsorted(total, starts, side="right") for total in totals]
    return cells, np.diff(np.concatenate([[0.0], starts[1:], [0.5]]))


class KnownTable:
    """A program with one axis and no rows: each bin puts its mass on its best column."""

    def __init__(self, program: Program) -> None:
        self._masses, self._bins = program.margins[0], program.bins[0]

    def feasible(self) -> bool:
        return True

    def maximize(self, gains: Floats) -> Solution:
        best = np.full(len(self._masses), -np.inf)
        np.maximum.at(best, self._bins, gains)
        winners = np.flatnonzero(gains == best[self._bins])
        columns = np.empty(len(best), np.intp)
        columns[self._bins[winners]] = winners
        terms = best * self._masses
        value = float(terms.sum())
        return Solution(value, float(32 * EPS * np.abs(terms).sum()), value, columns, self._masses)
