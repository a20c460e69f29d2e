"""Independent tables as one `Tableau` that users can read and sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.planning.inside.cells import Table
from denv.tableaux.axes import MOST_CELLS
from denv.tableaux.table import Margin, Pieces, Tableau

_FEWEST_BANDS = 12  # there is room for so many, even if no array can then hold them
_MOST_VALUES = 1_000_000  # cells times variables, in a product of tables


def witness(output: Expression, tables: Sequence[Table], attained: float) -> Tableau:
    """One too large to list, or to hold in an array, is shown on merged bands.

    Its draws lose nothing by that.
    """
    count = sum(len(table.cells.axis_of) for table in tables)
    share = (_MOST_VALUES / count) ** (1 / len(tables))
    widest = max(int(MOST_CELLS ** (1 / count)), _FEWEST_BANDS) if count > 2 else np.inf
    margins, masses = [], np.ones(1)
    bins: list[Ints] = []
    for table in tables:
        merged, bands, own = _merged(table, share if len(tables) > 1 else np.inf, widest)
        bins = [np.repeat(each, len(own)) for each in bins]
        for axis, firsts, column in zip(table.axes, merged, bands.T, strict=True):
            totals = np.bincount(column, own, len(firsts))
            for variable, ranges in axis.ranges.items():
                lo, hi = (
                    np.minimum.reduceat(ranges.lo, firsts),
                    np.maximum.reduceat(ranges.hi, firsts),
                )
                order = np.lexsort((hi, lo))
                order = order[totals[order] > 0]
                places = np.zeros(len(totals), np.intp)
                places[order] = np.arange(len(order))
                margins.append(Margin(variable, lo[order], hi[order], totals[order]))
                bins.append(np.tile(places[column], len(masses)))
        masses = np.outer(masses, own).ravel()
    made = sorted(range(count), key=lambda k: margins[k].variable.serial)
    boxes = {m.variable: Ranges(m.lo, m.hi)[each] for m, each in zip(margins, bins, strict=True)}
    results = plain_ranges([output], boxes)[output].broadcast(len(masses))
    pieces = Pieces(tuple(bins[k] for k in made), results, masses)
    shown = tuple(margins[k] for k in made)
    return Tableau(output, shown, lambda: pieces, pieces, attained, draw=_Draws(tuple(tables)))


def _merged(table: Table, most: float, widest: float) -> tuple[list[Ints], Ints, Floats]:
    """The first band of each merged one, and the cells and masses on those."""
    for halvings in range(64):
        bands, cells = np.unique(table.bands >> halvings, axis=0, return_inverse=True)
        if len(bands) <= max(most, 1) and max(map(len, table.axes)) / 2**halvings <= widest:
            break
    firsts = [np.arange(0, len(axis), 2**halvings) for axis in table.axes]
    return firsts, bands, np.bincount(cells.ravel(), table.masses)


@dataclass(frozen=True, eq=False)
class _Draws:
    """Draws from independent tables. It is a class, not a closure, so that it can be pickled."""

    tables: tuple[Table, ...]

    def __call__(self, size: int, random: np.random.Generator) -> dict[Variable, Floats]:
        each = (table.draw(size, random) for table in self.tables)
        return {variable: values for found in each for variable, values in found.items()}
