"""What passed the gate, as the object that users read and sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.distributions import Candidate, Drawn
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking.valuation import as_tables
from denv.planning.witnesses import Rearrangement, Verified, Witness
from denv.tableaux.axes import MOST_CELLS
from denv.tableaux.samples import Sampler
from denv.tableaux.table import Margin, Pieces, Tableau

_FEWEST_BANDS = 12  # there is room for so many, even if no array can then hold them
_LONE_BANDS = 40  # of an input that stands alone
_MOST_VALUES = 1_000_000  # cells times variables, in a product of tables
_COUNTED_DRAWS = 20_000  # behind the table of a distribution that has no table of its own

_Binned = tuple[Margin, Ints]  # a variable's bins, and the bin of each cell


def shown(verified: Verified, output: Expression, asked: Sequence[Variable]) -> Witness | Tableau:
    """In the shape in which it was offered, or else as a tableau of the `asked` variables.

    A tableau that is too large to list has its bands merged. Its draws lose nothing by that.
    """
    draw = partial(_draw, replace(verified, shape=None))  # not a closure, so it can be pickled
    shape = verified.shape
    if isinstance(shape, Tableau):
        return shape._as_witness(verified.value, draw)
    if isinstance(shape, Witness):
        shape = replace(shape, _sampler=Sampler(output, draw, len(verified.witness.variables)))
        # A rearrangement speaks of the sum itself, whatever was asked.
        is_of_sum = isinstance(shape, Rearrangement)
        return shape if is_of_sum else replace(shape, attained=verified.value)  # type: ignore[call-arg]
    wanted = {v for v in verified.witness.variables if verified.originals.get(v, v) in asked}
    remark = ""
    if tables := _tables_of(verified.witness, wanted):
        columns, masses = _multiplied(tables)
    else:
        columns, masses = _counted(verified.witness, wanted)
        remark = f"its masses are counted from {_COUNTED_DRAWS:,} draws"
    for k, (margin, bins) in enumerate(columns):
        variable = verified.originals.get(margin.variable, margin.variable)
        columns[k] = replace(margin, variable=variable), bins
    columns.sort(key=lambda column: column[0].variable.serial)
    boxes = {margin.variable: Ranges(margin.lo, margin.hi)[bins] for margin, bins in columns}
    results = plain_ranges([output], boxes)[output].broadcast(len(masses))
    pieces = Pieces(tuple(bins for _, bins in columns), results, masses)
    margins = tuple(margin for margin, _ in columns)
    return Tableau(output, margins, lambda: pieces, pieces, verified.value, None, draw, remark)


def _tables_of(candidate: Candidate, wanted: set[Variable]) -> list[CellTable]:
    """The independent tables that hold those variables; none if it is no such product."""
    try:
        (_, tables), *others = as_tables(candidate)
    except Unverifiable:
        return []
    if others:
        return []
    kept = []
    for table in tables:
        if wanted.isdisjoint(table.variables):
            continue
        if (axis := table.lone_axis) and len(axis) == 1:
            table = CellTable.of_axis(axis.including(Levels.of(np.linspace(0, 1, _LONE_BANDS + 1))))
        kept.append(table)
    return kept


def _multiplied(tables: Sequence[CellTable]) -> tuple[list[_Binned], Floats]:
    count = sum(len(table.variables) for table in tables)
    most_cells = (_MOST_VALUES / count) ** (1 / len(tables)) if len(tables) > 1 else np.inf
    columns: list[_Binned] = []
    masses = np.ones(1)
    for table in tables:
        merged, bands, own = _merged(table, most_cells, _widest(count))
        columns = [(margin, np.repeat(bins, len(own))) for margin, bins in columns]
        for axis, firsts, band_of_cell in zip(table.axes, merged, bands.T, strict=True):
            totals = np.bincount(band_of_cell, own, len(firsts))
            for variable, ranges in axis.ranges.items():
                lo = np.minimum.reduceat(ranges.lo, firsts)
                hi = np.maximum.reduceat(ranges.hi, firsts)
                order = np.lexsort((hi, lo))
                order = order[totals[order] > 0]
                places = np.zeros(len(totals), np.intp)
                places[order] = np.arange(len(order))
                margin = Margin(variable, lo[order], hi[order], totals[order])
                columns.append((margin, np.tile(places[band_of_cell], len(masses))))
        masses = np.outer(masses, own).ravel()
    return columns, masses


def _widest(variables: int) -> float:
    return max(int(MOST_CELLS ** (1 / variables)), _FEWEST_BANDS) if variables > 2 else np.inf


def _merged(table: CellTable, most: float, widest: float) -> tuple[list[Ints], Ints, Floats]:
    """The first band of each merged one, and the cells and masses on those."""
    for halvings in range(64):
        bands, cells = np.unique(table.bands >> halvings, axis=0, return_inverse=True)
        if len(bands) <= max(most, 1) and max(map(len, table.axes)) / 2**halvings <= widest:
            break
    firsts = [np.arange(0, len(axis), 2**halvings) for axis in table.axes]
    return firsts, bands, np.bincount(cells.ravel(), table.masses)


def _counted(candidate: Candidate, wanted: set[Variable]) -> tuple[list[_Binned], Floats]:
    """Seeded draws, counted in equally likely bins of each variable."""
    drawn = candidate.draw(_COUNTED_DRAWS, np.random.default_rng(0))
    count = int(min(_widest(len(wanted)), _LONE_BANDS))
    margins, bins = [], []
    for variable in (v for v in drawn if v in wanted):
        rising = np.sort(drawn[variable])
        lo = np.unique(rising[np.arange(count) * _COUNTED_DRAWS // count])
        hi = rising[np.append(np.searchsorted(rising, lo[1:]) - 1, -1)]
        bins.append(np.searchsorted(lo, drawn[variable], "right") - 1)
        margins.append(Margin(variable, lo, hi, np.bincount(bins[-1]) / _COUNTED_DRAWS))
    cells, counts = np.unique(bins, axis=1, return_counts=True)
    return list(zip(margins, cells, strict=True)), counts / _COUNTED_DRAWS


def _draw(verified: Verified, size: int, random: np.random.Generator) -> Drawn:
    return under_own_keys(verified.witness.draw(size, random), verified, size)


def under_own_keys(drawn: Drawn, verified: Verified, size: int) -> Drawn:
    """Draws of a witness, keyed by the user's own variables and parameters."""
    own = {parameter: np.full(size, value) for parameter, value in verified.parameters.items()}
    for variable, values in drawn.items():
        own[verified.originals.get(variable, variable)] = values
    return {variable: own[variable] for variable in sorted(own, key=lambda v: v.serial)}
