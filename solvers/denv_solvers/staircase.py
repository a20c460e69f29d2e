"""Closed forms for two axes whose cells' keys rise along both.

The cells with key <= t then form a staircase. If cell (i, j) is outside it, so is everything
beyond (i, j), and the staircase holds at most F_i + G_j: the mass of the earlier rows and of the
earlier columns. The least such limit is attained (Williamson and Downs 1990). Under positive
quadrant dependence the two parts share at least F_i G_j (Ferson et al. 2004, §4.3.2).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from denv_solvers.program import Floats, Ints


@dataclass(frozen=True, eq=False)
class Staircase:
    """Keys that rise along both axes, and the order of rows and columns that makes them so."""

    keys: Floats
    rows: Ints
    columns: Ints

    @staticmethod
    def find(keys: Floats) -> Staircase | None:
        """Reorder the rows and the columns so that the keys rise, if that can be done."""
        down, across = keys[:, keys.shape[1] // 2], keys[len(keys) // 2]
        stairs = Staircase.in_order(keys, np.argsort(down), np.argsort(across))
        if stairs or (len(np.unique(down)) == len(down) and len(np.unique(across)) == len(across)):
            return stairs
        return Staircase.in_order(keys, np.lexsort(keys.T), np.lexsort(keys))

    @staticmethod
    def in_order(keys: Floats, rows: Ints, columns: Ints) -> Staircase | None:
        ordered = keys[rows][:, columns]
        if (ordered[1:] >= ordered[:-1]).all() and (ordered[:, 1:] >= ordered[:, :-1]).all():
            return Staircase(ordered, rows, columns)
        return None

    def reach(
        self, row_masses: Floats, column_masses: Floats, positive: bool = False
    ) -> tuple[Floats, Floats]:
        """Each distinct key, and the most mass that can lie at or below it."""
        before_row = mass_before(row_masses[self.rows])[:, None]
        before_column = mass_before(column_masses[self.columns])[None, :]
        limits = before_row + before_column * (1 - before_row if positive else 1)
        # Only the first cell of a row that is past 1 can matter: it marks where 1 is reached.
        wanted = np.ones(limits.shape, bool)
        wanted[:, 1:] = limits[:, :-1] < 1
        keys, limits = self.keys[wanted], limits[wanted]
        order = np.argsort(keys)
        keys = keys[order]
        from_here = np.minimum.accumulate(limits[order][::-1])[::-1]
        last = np.append(keys[1:] > keys[:-1], True)
        return keys[last], np.minimum(np.append(from_here[1:], 1.0)[last], 1.0)


def mass_before(masses: Floats) -> Floats:
    """For each bin, the mass of the earlier ones."""
    return np.concatenate([[0.0], np.cumsum(masses[:-1], dtype=np.longdouble).astype(float)])
