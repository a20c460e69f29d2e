"""A table as boxes with masses, cut finely enough to stand for it in a product."""

from __future__ import annotations

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.axes import Bands, places_in_runs
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking.products.factors import band_edges

_FINE_CELLS = 40_000  # into which the cells of a coarse table are cut
_SHELLS = 36  # halvings of an unbounded band, after which what is left hardly counts


def first_factor(table: CellTable, bands: int) -> tuple[dict[Variable, Ranges], Floats]:
    """Boxes that hold the table's variables, and their masses. A lone axis gets that many bands."""
    if table.only_ranges:
        return table.cells.boxes, table.masses
    if (axis := table.lone_axis) is None:
        return _in_shells(_subdivided(table))
    axis = axis.including(band_edges(bands))
    if len(axis.jumps) <= bands:
        axis = axis.including(axis.jumps)
    return axis.ranges, axis.masses


def _subdivided(table: CellTable) -> CellTable:
    """A coarse table on finer bands."""
    parts = int((_FINE_CELLS / len(table.masses)) ** (1 / len(table.axes)))
    for k, axis in enumerate(table.axes):
        if parts > 1 and isinstance(axis, Bands) and not axis.is_exact:
            table = table.with_finer(k, axis.evenly_split(parts))
    return table


def _in_shells(table: CellTable) -> tuple[dict[Variable, Ranges], Floats]:
    """Each cell with unbounded bands, cut by how far out the farthest of them lies.

    Inside a cell the axes are independent. So with m unbounded bands, the chance that none is in
    its outermost share d is (1 - d)^m.
    """
    ends: list[tuple[Bands, int, np.ndarray]] = []
    for axis, bands in zip(table.axes, table.bands.T, strict=True):
        if isinstance(axis, Bands) and len(axis) > 1:
            for band in (0, len(axis) - 1):
                if not all(ranges[band].bounded for ranges in axis.ranges.values()):
                    ends.append((axis, band, bands == band))
    counts = sum((holds for _, _, holds in ends), np.zeros(len(table.masses), int))
    cells = np.repeat(np.arange(len(counts)), np.where(counts, _SHELLS + 1, 1))
    shells = places_in_runs(cells)
    shares = np.append(0.5 ** np.arange(_SHELLS + 1), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        outside = [-np.expm1(counts[cells] * np.log1p(-shares[shells + k])) for k in (0, 1)]
    masses = table.masses[cells] * np.where(counts[cells], outside[0] - outside[1], 1)
    boxes = {variable: box[cells] for variable, box in table.cells.boxes.items()}
    for axis, band, holds in ends:
        tails = Levels.of(axis.masses[band] * shares[1:])
        inner, rows = axis.values_at(axis.levels[[band or 1]]), holds[cells]
        for variable, outer in axis.values_at(tails.mirrored if band else tails).items():
            boxes[variable].lo[rows] = np.minimum(outer.lo, inner[variable].lo)[shells[rows]]
            boxes[variable].hi[rows] = np.maximum(outer.hi, inner[variable].hi)[shells[rows]]
    return boxes, masses
