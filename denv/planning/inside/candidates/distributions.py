"""The joint distributions that searches and routes offer to the gate.

A candidate is a table of cells, the distribution that one statement gives in full, or a product or
mixture of candidates. It claims nothing: `checking/` tells whether it is real, and what it attains.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from denv.expressions.nodes import Expression, Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats, Ints
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.joint_copula import JointCopula
from denv.knowledge.statements.pair_copula import HasCopula
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.atoms import Atoms
from denv.planning.inside.candidates.axes import Axis, Bands, places_in_runs
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.members import TOLERANCE, Member
from denv.tableaux.samples import within
from denv_solvers.caching import cached_property
from denv_solvers.couplings import in_order

Drawn = dict[Variable, Floats]

_RAREST_RANK = 1e-16  # a draw stays this far inside (0, 1), so that its value is finite


@dataclass(frozen=True, eq=False)
class Candidate:
    """A joint distribution of some variables.

    `built_from` holds the user's statements that it meets by the way it was made. The gate takes
    that on trust only for a statement which it has no way to check.
    """

    built_from: frozenset[Statement] = field(default=frozenset(), kw_only=True)

    @property
    def variables(self) -> list[Variable]:
        raise NotImplementedError

    @property
    def has_marginals(self) -> bool:
        """Whether each variable has a distribution that the user allowed it."""
        raise NotImplementedError

    @property
    def members(self) -> dict[Variable, Member]:
        """The variables that follow one of their members exactly."""
        return {}

    @property
    def constants(self) -> set[Variable]:
        """The variables that are known to take one value only."""
        return {v for v, member in self.members.items() if not member.marginal.support.width}

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        raise NotImplementedError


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


@dataclass(frozen=True, eq=False)
class Product(Candidate):
    """Independent parts, no two of which share a variable."""

    parts: tuple[Candidate, ...]

    @staticmethod
    def of(parts: Sequence[Candidate]) -> Candidate:
        flat: list[Candidate] = []
        for part in parts:
            flat += part.parts if isinstance(part, Product) and not part.built_from else [part]
        return flat[0] if len(flat) == 1 else Product(tuple(flat))

    @cached_property
    def part_of(self) -> dict[Variable, Candidate]:
        part_of: dict[Variable, Candidate] = {}
        for part in self.parts:
            part_of |= dict.fromkeys(part.variables, part)
        return part_of

    @property
    def variables(self) -> list[Variable]:
        return list(self.part_of)

    @property
    def has_marginals(self) -> bool:
        apart = sum(len(part.variables) for part in self.parts) == len(self.part_of)
        return apart and all(part.has_marginals for part in self.parts)

    @property
    def members(self) -> dict[Variable, Member]:
        members: dict[Variable, Member] = {}
        for part in self.parts:
            members |= part.members
        return members

    @property
    def constants(self) -> set[Variable]:
        return set().union(*(part.constants for part in self.parts))

    def holding(self, wanted: Sequence[Variable]) -> list[Candidate]:
        """The parts that hold any of these variables."""
        return list(dict.fromkeys(self.part_of[variable] for variable in wanted))

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        drawn: Drawn = {}
        for part in self.parts:
            drawn |= part.draw(size, random)
        return drawn


@dataclass(frozen=True, eq=False)
class Mixed(Candidate):
    """Each part with the probability of its weight. All have the same variables and marginals."""

    weights: tuple[float, ...]
    parts: tuple[Candidate, ...]

    @property
    def variables(self) -> list[Variable]:
        return self.parts[0].variables

    @property
    def has_marginals(self) -> bool:
        if min(self.weights) <= 0 or abs(sum(self.weights) - 1) > TOLERANCE**2 * len(self.parts):
            return False
        if any(set(part.variables) != set(self.variables) for part in self.parts):
            return False
        # A mixture of two members of a family is no member, but any values inside elements are.
        shared = self.members
        for variable in self.variables:
            marginal = variable.marginal
            if not (variable in shared or marginal.precise or marginal.only_elements):
                return False
        return all(part.has_marginals for part in self.parts)

    @property
    def members(self) -> dict[Variable, Member]:
        shared = self.parts[0].members
        for part in self.parts[1:]:
            own = part.members
            shared = {v: member for v, member in shared.items() if own.get(v) == member}
        return shared

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        chosen = random.choice(len(self.parts), size, p=np.divide(self.weights, sum(self.weights)))
        drawn = {variable: np.empty(size) for variable in self.variables}
        for k in np.unique(chosen):
            rows = np.flatnonzero(chosen == k)
            for variable, values in self.parts[k].draw(len(rows), random).items():
                drawn[variable][rows] = values
        return drawn


@dataclass(frozen=True, eq=False)
class Stated(Candidate):
    """The distribution that one statement, such as a copula, gives some members in full.

    `table` has its true masses on bands, if those can be computed. It does not have its dependence
    inside a cell, so only the cells' ranges may be read from it.
    """

    statement: Statement
    chosen: tuple[Member, ...]
    table: CellTable | None

    @property
    def variables(self) -> list[Variable]:
        return [member.variable for member in self.chosen]

    @property
    def has_marginals(self) -> bool:
        return self.table is not None or self._scores(1, np.random.default_rng(0)) is not None

    @property
    def members(self) -> dict[Variable, Member]:
        return {member.variable: member for member in self.chosen}

    def draw(self, size: int, random: np.random.Generator) -> Drawn:
        if (scores := self._scores(size, random)) is None:
            assert self.table is not None
            return self.table.draw(size, random)
        statement, drawn = self.statement, {}
        assert isinstance(statement, HasCopula | JointCopula)
        for variable, reverse, own in zip(
            statement.variables, statement.reversed_, scores, strict=True
        ):
            ranks = statement.family.ranks(own)
            ranks = Levels(ranks.below.clip(_RAREST_RANK), ranks.above.clip(_RAREST_RANK))
            values = self.members[variable].quantiles(ranks.mirrored if reverse else ranks)
            drawn[variable] = within(variable, values, random)
        return drawn

    def _scores(self, size: int, random: np.random.Generator) -> Floats | None:
        if not isinstance(self.statement, HasCopula | JointCopula):
            return None
        return self.statement.family.scores(len(self.statement.expressions), size, random)


def expectation(values: Ranges, masses: Floats) -> Interval:
    """The mean of values that are known only by a range in each cell."""
    values = values.broadcast(len(masses))
    with np.errstate(invalid="ignore"):
        lo, hi = float(masses @ values.lo), float(masses @ values.hi)
    return Interval(-UP if np.isnan(lo) else lo, UP if np.isnan(hi) else max(lo, hi))
