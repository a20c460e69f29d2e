"""A table: masses on cells, each of which is filled independently (see cells.py)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats, Ints
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.planning.inside.candidates.atoms import Atoms
from denv.planning.inside.candidates.axes import Axis, Bands, places_in_runs
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.distributions import Candidate, Drawn
from denv.planning.inside.candidates.members import Member
from denv_solvers.caching import cached_property
from denv_solvers.couplings import in_order


@dataclass(frozen=True, eq=False)
class CellTable(Candidate):
    """Cells, one in each row of `bands`, and their positive masses."""

    axes: tuple[Axis, ...]
    bands: Ints
    masses: Floats
    only_ranges: bool = False  # it stands for a `Stated`, whose cells are not filled independently
    careful: bool = False  # its cells narrow the ranges of repeated variables

    @staticmethod
    def in_step(axes: Sequence[Axis], rising: Sequence[bool], high: Sequence[bool]) -> CellTable:
        """All the axes at one rank, or at the opposite one. Free values are `high` or low."""
        orders, ordered_masses = [], []
        for axis, rises in zip(axes, rising, strict=True):
            order = np.arange(len(axis.masses))[:: 1 if rises else -1]
            orders.append(order)
            ordered_masses.append(axis.masses[order])
        steps, masses = in_order(ordered_masses)
        bands = [axis.band_of(orders[k][steps[k]], high[k]) for k, axis in enumerate(axes)]
        return CellTable(tuple(axes), np.transpose(bands), masses)

    @staticmethod
    def of_axis(axis: Bands) -> CellTable:
        """One input alone, or several in perfect step."""
        return CellTable((axis,), np.arange(len(axis))[:, None], axis.masses)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in ("cells", "members")}

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.axes, list(self.bands.T), checked=True, careful=self.careful)

    @property
    def variables(self) -> list[Variable]:
        return list(self.cells.axis_of)

    @property
    def has_marginals(self) -> bool:
        if np.any(self.masses < 0):
            return False
        for axis, bands in zip(self.axes, self.bands.T, strict=True):
            totals = np.bincount(axis.row_of[bands], self.masses, len(axis.masses))
            if not (axis.is_real and np.all(np.abs(totals - axis.masses) <= axis.tolerances)):
                return False
        return True

    @cached_property
    def members(self) -> dict[Variable, Member]:
        members: dict[Variable, Member] = {}
        for axis in self.axes:
            if isinstance(axis, Bands):
                members |= {member.variable: member for member in axis.members}
        return members

    @property
    def constants(self) -> set[Variable]:
        constants = super().constants
        for variable, k in self.cells.axis_of.items():
            if not isinstance(self.axes[k], Bands) and not np.ptp(self.cells.boxes[variable].lo):
                constants.add(variable)
        return constants

    @property
    def lone_axis(self) -> Bands | None:
        """Its one axis, if that is cut by rank. Cutting it finer then changes nothing."""
        axis, *others = self.axes
        return axis if isinstance(axis, Bands) and not others else None

    def place_of(self, expression: Expression, reverse: bool = False) -> tuple[int, bool] | None:
        """The axis of a variable that is cut by rank, and whether it runs against that axis.

        With `reverse`, it is the variable's opposite that is placed.
        """
        if isinstance(expression, Variable):
            k = self.cells.axis_of[expression]
            if isinstance(axis := self.axes[k], Bands):
                return k, (expression in axis.reversed_) != reverse
        return None

    def ranges(self, expression: Expression) -> Ranges:
        """Its range in each cell."""
        return self.cells.ranges(expression).broadcast(len(self.masses))

    def means(self, expression: Expression) -> Ranges:
        """Limits on its mean in each cell."""
        return self.cells.mean(expression).broadcast(len(self.masses))

    def mean(self, expression: Expression) -> Interval:
        return self.expect(self.means(expression))

    def with_finer(self, k: int, finer: Bands) -> CellTable:
        """The same distribution with one axis cut finer, as its cells are filled independently."""
        axis = self.axes[k]
        assert isinstance(axis, Bands)
        parents = axis.holding(finer)
        counts = np.bincount(parents, minlength=len(axis))[self.bands[:, k]]
        cells = np.repeat(np.arange(len(self.masses)), counts)
        bands, old = self.bands[cells], self.bands[cells, k]
        bands[:, k] = np.searchsorted(parents, old) + places_in_runs(cells)
        masses = self.masses[cells] * finer.masses[bands[:, k]] / axis.masses[old]
        return CellTable((*self.axes[:k], finer, *self.axes[k + 1 :]), bands, masses)

    def expect(self, values: Ranges) -> Interval:
        return expectation(values, self.masses)

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        cells = random.choice(len(self.masses), size, p=self.masses / self.masses.sum())
        return self.draw_in(cells, random)

    def draw_in(self, cells: Ints, random: np.random.Generator) -> Drawn:
        """One draw inside each of these cells."""
        drawn: Drawn = {}
        for axis, bands in zip(self.axes, self.bands[cells].T, strict=True):
            drawn |= axis.draw(bands, random)
        return drawn


def observed(
    values: Mapping[Variable, Floats],
    masses: Floats,
    homes: Mapping[Variable, Ranges] | None = None,
    built_from: frozenset[Statement] = frozenset(),
) -> CellTable:
    """Rows of exact values with their masses, and perhaps the element that each value is in."""
    kept = masses > 0
    axes, bands = [], []
    for variable, column in values.items():
        own_homes = None if homes is None else homes[variable][kept]
        axis, band_of_row = Atoms.of(variable, column[kept], masses[kept], own_homes)
        axes.append(axis)
        bands.append(band_of_row)
    return CellTable(tuple(axes), np.transpose(bands), masses[kept], built_from=built_from)


def alone(member: Member) -> CellTable:
    """One input that depends on nothing."""
    return CellTable.of_axis(Bands.uncut([member]))


def expectation(values: Ranges, masses: Floats) -> Interval:
    """The mean of values that are known only by a range in each cell."""
    values = values.broadcast(len(masses))
    with np.errstate(invalid="ignore"):
        lo, hi = float(masses @ values.lo), float(masses @ values.hi)
    return Interval(-UP if np.isnan(lo) else lo, UP if np.isnan(hi) else max(lo, hi))
