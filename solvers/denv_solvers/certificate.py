"""The bound that a set of multipliers proves, whatever the solver made of them.

For any multipliers u on the margins and y on the rows, and any feasible p,

    gains @ p = u @ margins + y @ (rows at p) + reduced @ p.

Each term is bounded from the program's own data, so solver tolerances, dropped coefficients and
early stopping can loosen the bound but not break it.
"""

import math
from collections.abc import Sequence

import numpy as np

from denv_solvers.program import EPS, Floats, Program


class Certifier:
    """Turns any multipliers into a proved upper bound on the gains of one program."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._by_column = program.rows.on_masses.T.tocsr()
        self._sizes = abs(self._by_column)
        self._terms = len(program.margins) + 2 + int(np.diff(self._by_column.indptr).max())

    def admissible(self, row_prices: Floats) -> Floats:
        """Zero the multipliers that lean on an infinite side of their row."""
        rows = self._program.rows
        side = np.where(row_prices > 0, rows.hi, rows.lo)
        return np.where(np.isfinite(side), row_prices, 0.0)

    def reduced(self, gains: Floats, bin_prices: Sequence[Floats], row_prices: Floats) -> Floats:
        reduced = gains - self._by_column @ row_prices
        for prices, bins in zip(bin_prices, self._program.bins, strict=True):
            reduced -= prices[bins]
        return reduced

    def bound(
        self, reduced: Floats, bin_prices: Sequence[Floats], row_prices: Floats
    ) -> tuple[float, float]:
        """The proved bound, and a limit on the rounding error in computing it."""
        program, rows = self._program, self._program.rows
        leaning = row_prices != 0  # on a limit, which is then finite
        extras = -(rows.on_extras.T @ row_prices)
        terms = np.concatenate(
            [
                *(u * margin for u, margin in zip(bin_prices, program.margins, strict=True)),
                row_prices[leaning] * np.where(row_prices > 0, rows.hi, rows.lo)[leaning],
                extras * np.where(extras > 0, rows.extra_hi, rows.extra_lo),
                [self._most_of(np.maximum(reduced, 0))],
            ]
        )
        size = np.abs(terms).sum()
        if leaning.any():
            size += self._most_of(self._sizes @ np.abs(row_prices))
            size += (abs(rows.on_extras).T @ np.abs(row_prices)) @ np.abs(rows.extra_hi)
        return math.fsum(terms), float(2 * self._terms * EPS * size)

    def _most_of(self, values: Floats) -> float:
        """A limit on values @ p, charging each column to its lightest bin."""
        program = self._program
        columns = np.flatnonzero(values)
        bins = [axis[columns] for axis in program.bins]
        lightest = np.argmin([m[b] for m, b in zip(program.margins, bins, strict=True)], axis=0)
        total = 0.0
        for axis, margin in enumerate(program.margins):
            charged = lightest == axis
            greatest = np.zeros(len(margin))
            np.maximum.at(greatest, bins[axis][charged], values[columns[charged]])
            total += float(greatest @ margin)
        return total
