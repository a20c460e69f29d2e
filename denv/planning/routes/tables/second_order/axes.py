"""One variable as an axis: thin slices, nodes among them, and the masses of the nodes' hats.

The rows are about a coordinate that is constant on each slice. It has finitely many values of
known mass, so the mean of a hat is a finite sum and needs no quadrature. The variable (or its rank)
is within a known angle of that coordinate, and the correlation rows allow for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from denv.intervals.arrays import Ranges
from denv.intervals.probability import running_total
from denv.intervals.rounding import EPS, Floats, Ints
from denv.marginals.base import BinRequest, Marginal
from denv.marginals.continuous import Continuous, between_levels
from denv.marginals.focal import Focal
from denv.marginals.levels import subdivided
from denv.marginals.spread import Spread
from denv_solvers.hat_rows import Hats

_SLICES_PER_CELL = 160  # the slices then cost a fraction of what the hats do
_FEWEST_SLICES = 3000  # so that a coarse tableau still has accurate margins
_MOST_SLICES = 200_000  # limits memory when a high accuracy is asked for
_CLIPPED_SPREAD = 0.3  # over cells squared: the sd that a clipped tail may take with it
_LEAST_CLIPPED = 1e-13  # a node with less mass is lost in the solver's tolerance
_SHARE_BY_RANK = 0.35  # of the nodes, so that the body of a skewed law keeps some
_SHARE_IN_FOCUS = 0.6  # more nodes for a rare tail, as a share of the others
_SHARE_AT_POLE = 0.6  # more nodes for a divisor near 0, likewise
_SHARE_IN_RANKS = 0.8  # ranks are flat, but the event's boundary bends in their tails


def can_slice(marginal: Marginal) -> bool:
    return isinstance(marginal, Continuous) or (isinstance(marginal, Focal) and marginal.precise)


@dataclass(frozen=True)
class AxisRequest:
    """How finely to lay out an axis."""

    cells: int
    ranked: bool  # the coordinate is the rank, not the value
    clipped: float  # the most mass that each unbounded tail may leave outside
    focus: float | None = None  # the tail probability that is asked about
    edges: Sequence[float] = ()  # values at which the event changes abruptly
    of_mean: bool = False  # errors count by their size in the value, and not only by their mass
    avoids_zero: bool = False  # an end at 0 is clipped too, since the result is unbounded there


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of slices, from `first` to `last`, that cover an axis. Each lies in one cell.

    As the coordinate crosses a run, the value stays within `off` of the line from
    `centre - half` to `centre + half`. `bend` is about how much of the line is off its
    values in a way that halving would cure: by curving, or by the gaps between separate values.
    """

    first: Ints
    last: Ints
    cell: Ints
    ends: Floats  # as shares of the cell
    values: Ranges
    centre: Floats
    half: Floats
    off: Floats
    bend: Floats


class SlicedAxis:
    """A variable whose unbounded tails are clipped. `outside` is the mass that this moves."""

    def __init__(self, marginal: Marginal, request: AxisRequest) -> None:
        values, masses = _slices(marginal, request)
        kept = _kept(values, masses, request)
        of_slice = np.clip(np.arange(len(masses)), kept.start, kept.stop - 1) - kept.start
        spread = _spread(marginal, values, masses, of_slice, request.ranked)
        self.angle = spread.angle
        self.outside = float(masses[: kept.start].sum() + masses[kept.stop :].sum())
        self.values, self.masses = values[kept], np.bincount(of_slice, masses)
        self._atomless, self._ranked = marginal.atomless, request.ranked
        self._coordinates = np.maximum.accumulate(spread.centres / (spread.sd or 1))
        self._nodes = self._placed(request)
        self.hats = self._hats()
        self._by_depth = [self._runs(*self._cells())]
        self._halves: list[Ints] = []

    def runs(self, depth: int) -> Runs:
        """After so many halvings of the cells."""
        while len(self._by_depth) <= depth:
            runs = self._by_depth[-1]
            first, last = runs.first, runs.last
            wide = last - first > 1
            middle = (first + last) // 2
            ends = np.stack([first, middle, np.where(wide, middle, last), last], axis=1)
            present = np.stack([np.ones(len(first), bool), last > first], axis=1)
            self._halves.append(np.where(present, np.cumsum(present).reshape(-1, 2) - 1, -1))
            first, last = ends.reshape(-1, 2, 2)[present].T
            self._by_depth.append(self._runs(first, last, np.repeat(runs.cell, present.sum(1))))
        return self._by_depth[depth]

    def halves(self, depth: int) -> Ints:
        """For each run, its two halves at the next depth; a single slice has itself and -1."""
        self.runs(depth + 1)
        return self._halves[depth]

    def _placed(self, request: AxisRequest) -> Ints:
        """A hat loses mass × width², so the best density of nodes is the cube root of the law's."""
        masses, count = self.masses, len(self.masses)
        if count <= request.cells + 1:
            return np.arange(count)
        between = (masses[1:] + masses[:-1]) / 2
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[::-1][1:]
        tail = np.minimum(below, above)
        spared = min(_SHARE_BY_RANK, request.cells / 100)  # few nodes have none to spare
        by_rank = between * np.exp(special.ndtri(tail) ** 2 / 3)

        def by_width_in(values: Floats) -> Floats:
            return np.cbrt(between * np.diff(values) ** 2)

        # Densities of nodes along the slices, each with its share of the nodes.
        if request.of_mean:
            values = self.values.middle
            densities = [(1.0, by_width_in(values / np.abs(values).max())), (spared, by_rank)]
            if request.avoids_zero and np.all(np.abs(values) > 0):
                densities.append((_SHARE_AT_POLE, by_width_in(1 / values)))
        else:
            share = _SHARE_IN_RANKS if request.ranked else spared
            densities = [(1 - share, by_width_in(self._coordinates)), (share, by_rank)]
        if request.focus:
            near = np.exp(-((np.log(tail / request.focus) + 1) ** 2) / 8)
            densities.append((_SHARE_IN_FOCUS, near * between / tail))
        steps = sum(share * density / (density.sum() or 1) for share, density in densities)
        total = np.append(0.0, np.cumsum(steps))
        nodes = np.searchsorted(total, np.linspace(0, total[-1], request.cells + 1)[1:-1])
        at_edges = np.searchsorted(self.values.hi, request.edges)[:, None] + np.arange(-1, 2)
        return np.unique(np.clip([0, *nodes, *at_edges.ravel(), count], 0, count - 1))

    def _hats(self) -> Hats:
        nodes, slices = self._nodes, np.arange(len(self.masses))
        cell = np.minimum(np.searchsorted(nodes, slices, "right") - 1, len(nodes) - 2)
        shares = self._shares(slices, cell)
        lower, upper = self.masses * (1 - shares), self.masses * shares
        masses = np.bincount(cell, lower, len(nodes)) + np.bincount(cell + 1, upper, len(nodes))
        return Hats(self._coordinates[nodes], masses)

    def _shares(self, slices: Ints, cell: Ints) -> Floats:
        """How far across its cell each slice lies."""
        at, start, end = self._coordinates, self._nodes[cell], self._nodes[cell + 1]
        width = at[end] - at[start]
        at_end = 1.0 * (slices == end)
        return np.divide(at[slices] - at[start], width, out=at_end, where=width > 0)

    def _cells(self) -> tuple[Ints, Ints, Ints]:
        """The cells with slices inside them, and the nodes that are left over."""
        nodes = self._nodes
        wide = np.flatnonzero(np.diff(nodes) > 1)
        lone = np.setdiff1d(np.arange(len(nodes)), [*wide, *(wide + 1)])
        cell = np.append(wide, np.minimum(lone, len(nodes) - 2))
        return nodes[np.append(wide, lone)], nodes[np.append(wide + 1, lone)], cell

    def _runs(self, first: Ints, last: Ints, cell: Ints) -> Runs:
        lo, hi, middle = self.values.lo, self.values.hi, self.values.middle
        ends = np.stack([self._shares(first, cell), self._shares(last, cell)], axis=1)
        centre, half = middle[last] / 2 + middle[first] / 2, middle[last] / 2 - middle[first] / 2
        counts = last - first + 1
        starts, owner = np.cumsum(counts) - counts, np.repeat(np.arange(len(first)), counts)
        slices = first[owner] + np.arange(len(owner)) - starts[owner]
        width = (ends[:, 1] - ends[:, 0])[owner]
        across = (self._shares(slices, cell[owner]) - ends[owner, 0]) / np.where(width, width, 1)
        line = centre[owner] + half[owner] * (2 * across - 1)
        off = np.maximum.reduceat(np.maximum(hi[slices] - line, line - lo[slices]), starts)
        off += 8 * EPS * (np.abs(centre) + half)
        bend = np.maximum.reduceat(np.abs(middle[slices] - line), starts) * self._ranked
        bend += 0 if self._atomless else 2 * half / np.maximum(counts - 1, 1)
        return Runs(first, last, cell, ends, Ranges(lo[first], hi[last]), centre, half, off, bend)


def _slices(marginal: Marginal, request: AxisRequest) -> tuple[Ranges, Floats]:
    """Bands of rank, in order. Equal values of a discrete variable share one."""
    if isinstance(marginal, Continuous):
        count = max(_SLICES_PER_CELL * request.cells, _FEWEST_SLICES)
        levels = marginal.grid(BinRequest(min(count, _MOST_SLICES), focus=request.focus))
        levels = subdivided(levels, 1, marginal._law.depth)
        present = levels.masses > 0
        return between_levels(marginal.quantiles(levels))[present], levels.masses[present]
    assert isinstance(marginal, Focal)
    values, of_element = np.unique(marginal.ranges.lo, return_inverse=True)
    order = np.argsort(of_element, kind="stable")
    firsts = np.searchsorted(of_element[order], np.arange(len(values)))
    return Ranges.of(values), np.add.reduceat(marginal.masses[order], firsts)


def _kept(values: Ranges, masses: Floats, request: AxisRequest) -> slice:
    """The slices that are left when each unbounded tail is clipped."""
    middle = values.middle
    with np.errstate(all="ignore"):
        middle = (middle - masses @ middle) / np.abs(middle).max()
        allowed = (masses @ middle**2) * (_CLIPPED_SPREAD / request.cells**2) ** 2

    def clipped(middle: Floats, masses: Floats) -> int:
        """How many of the first slices can go, and take little of the variance with them."""
        totals, level = np.cumsum(masses), request.clipped
        while True:
            count = max(int(np.searchsorted(totals, level)), 1)
            lost = masses[:count] @ (middle[:count] - middle[count]) ** 2
            if request.ranked or lost <= allowed or level <= _LEAST_CLIPPED:
                return count
            level /= 4

    def is_open(end: float, mass: float) -> bool:
        return np.isinf(end) or (request.avoids_zero and end == 0 and mass <= request.clipped)

    start = clipped(middle, masses) if is_open(values.lo[0], masses[0]) else 0
    stop = clipped(middle[::-1], masses[::-1]) if is_open(values.hi[-1], masses[-1]) else 0
    return slice(start, len(masses) - stop)


def _spread(
    marginal: Marginal, values: Ranges, masses: Floats, of_slice: Ints, ranked: bool
) -> Spread:
    """The coordinates, and how far the value or the rank is from them, tails and all."""
    if not ranked:
        moments = None if values.bounded else (marginal.mean, marginal.variance, marginal.fourth)
        return Spread.of(values, masses, of_slice, moments)
    above = running_total(masses)
    ranks = Ranges(above - masses, above) if marginal.atomless else Ranges.of(above - masses / 2)
    return Spread.of(ranks, masses, of_slice)
