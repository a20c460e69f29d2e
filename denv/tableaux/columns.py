"""The columns of the linear program: the tableau's cells, split where conditions straddle them."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine
from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, Ints, to_float
from denv.tableaux.axes import Axis, BinsOf, along, refuse_too_many
from denv_solvers.caching import cached_property
from denv_solvers.program import Program, Rows

# An event is 0 or 1, so this threshold tells false from true.
_HALF = ops.Below(Fraction(1, 2), strict=False)


class Columns:
    """Until a cell is split, the arrays keep the shape of the grid and broadcast over it."""

    def __init__(self, bins_of: BinsOf, axes: Sequence[Axis]) -> None:
        self.bins_of = bins_of
        self.axes = tuple(axes) or (Axis({}, np.ones(1)),)
        self.shape = tuple(len(axis.masses) for axis in self.axes)
        refuse_too_many(math.prod(self.shape))
        self.sliced: set[Variable] = set()  # variables whose bins were split
        self._layout = self.shape
        self._states = [along(np.arange(n), at, len(self.shape)) for at, n in enumerate(self.shape)]
        self._boxes = {
            variable: bins_of[variable].ranges[self._bins(variable)] for variable in bins_of
        }
        self._limits: dict[Expression, Ranges] = {}
        self.enclosure = Enclosure(self._boxes, self._limits)

    def __len__(self) -> int:
        return math.prod(self._layout)

    @property
    def is_grid(self) -> bool:
        return len(self) == math.prod(self.shape)

    @cached_property
    def states(self) -> tuple[Ints, ...]:
        return tuple(self.flat(states) for states in self._states)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, self._layout).ravel()

    def bins(self, variable: Variable) -> Ints:
        return self.flat(self._bins(variable))

    def ranges(self, expression: Expression) -> Ranges:
        found = self.enclosure(expression)
        return Ranges(self.flat(found.lo), self.flat(found.hi))

    def program(self, rows: Sequence[Rows] = (), independent_axes: tuple[int, ...] = ()) -> Program:
        margins = tuple(axis.masses for axis in self.axes)
        return Program(margins, self.states, Rows.stack(rows, len(self)), independent_axes)

    def axes_of(self, gains: Floats) -> list[Axis]:
        """Those along which the gains may vary."""
        if self._layout != self.shape:
            return list(self.axes)
        grid = gains.reshape(self.shape)
        return [axis for at, axis in enumerate(self.axes) if np.any(grid != grid.take([0], at))]

    def mass_error(self, gains: Floats) -> float:
        """What inexact masses on the axes can add to an expectation."""
        total = 0.0
        for position, axis in enumerate(self.axes):
            if axis.errors is not None:
                sizes = np.zeros(len(axis.errors))
                np.maximum.at(sizes, self.states[position], np.abs(gains))
                alone = len(self.axes) == 1
                total += float(axis.errors @ sizes if alone else axis.errors.sum() * sizes.max())
        return total

    def least_values(self, output: Expression) -> Floats:
        """The first float z at which `output <= z` may hold, which is past an open lower end."""
        least = self.ranges(output).lo
        scale, core, shift = affine(output)
        for atom, truth in self._limits.items():
            if (
                isinstance(atom.op, ops.Below)
                and atom.args[0] is core
                and atom.op.strict == (scale < 0)
            ):
                end = math.nextafter(to_float(scale * atom.op.threshold + shift, DOWN), UP)
                beyond = self.flat(truth.lo) == (scale < 0)
                least = np.where(beyond, np.maximum(least, end), least)
        return least

    def name_bins(self, expressions: Iterable[Expression]) -> None:
        for node in walk(expressions):
            if isinstance(node.op, ops.InBin) and isinstance(variable := node.args[0], Variable):
                of_element = self.bins_of[variable].of_element
                assert of_element is not None
                self._limits[node] = Ranges.of(self._bins(variable) == of_element[node.op.index])

    def pieces(self, parents: Ints, boxes: Mapping[Variable, Ranges]) -> Columns:
        """New columns, each a copy of its parent with these variables confined to these ranges."""
        found = copy.copy(self)
        found._repeat(parents)
        found._boxes |= boxes
        found.sliced = self.sliced | set(boxes)
        found.enclosure = Enclosure(found._boxes, found._limits)
        return found

    def split_event(self, event: Variable) -> None:
        self.split(event, [_HALF])

    def split(
        self, subject: Expression, thresholds: Iterable[ops.Below], atoms: Iterable[Expression] = ()
    ) -> None:
        """Give each side of each threshold its own column. `atoms` then have a truth in each."""
        ordered = sorted(set(thresholds), key=lambda each: (each.threshold, not each.strict))
        first, last = self._zones(subject, ordered)
        zones = first
        if np.any(last > first):
            first, counts = self.flat(first), self.flat(last - first + 1)
            refuse_too_many(int(counts.sum()))
            parents = np.repeat(np.arange(len(counts)), counts)
            zones = first[parents] + np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
            self._repeat(parents)
            self._confine(subject, ordered, zones)
        for atom in atoms:
            assert isinstance(atom.op, ops.Below)
            self._limits[atom] = Ranges.of(zones <= ordered.index(atom.op))
        self.enclosure = Enclosure(self._boxes, self._limits)

    def _zones(self, subject: Expression, ordered: list[ops.Below]) -> tuple[Ints, Ints]:
        """How many of the thresholds lie below each end of the subject's range."""
        ends = self.enclosure(subject)
        if isinstance(subject, Variable) and self.bins_of[subject].atomless:
            under, over = (
                np.array([to_float(c.threshold, way) for c in ordered]) for way in (DOWN, UP)
            )
            first, last = np.searchsorted(over, ends.lo, "right"), np.searchsorted(under, ends.hi)
            if subject.marginal.precise:
                # The floats around a threshold get a bin of their own if any mass lies between.
                passed = np.searchsorted(under, ends.lo, "right"), np.searchsorted(over, ends.hi)
                first = np.maximum(first, np.minimum(*passed))
            return np.minimum(first, last), np.maximum(first, last)
        edges = [
            math.nextafter(to_float(each.threshold, UP), DOWN)
            if each.strict
            else to_float(each.threshold, DOWN)
            for each in ordered
        ]
        return np.searchsorted(edges, ends.lo), np.searchsorted(edges, ends.hi)

    def _confine(self, subject: Expression, ordered: list[ops.Below], zones: Ints) -> None:
        lows = np.array([DOWN, *(to_float(each.threshold, DOWN) for each in ordered)])
        highs = np.array([*(to_float(each.threshold, UP) for each in ordered), UP])
        zone = Ranges(lows[zones], highs[zones])
        if not isinstance(subject, Variable):
            self._limits[subject] = zone
            return
        box = zone.narrowed(self._boxes[subject])
        if subject.marginal.binary:
            box = Ranges(np.ceil(box.lo), np.floor(box.hi))
        self._boxes[subject] = box
        self.sliced.add(subject)

    def _repeat(self, parents: Ints) -> None:
        def repeated(ranges: Ranges) -> Ranges:
            return Ranges(self.flat(ranges.lo)[parents], self.flat(ranges.hi)[parents])

        self._states = [self.flat(states)[parents] for states in self._states]
        self._boxes = {variable: repeated(box) for variable, box in self._boxes.items()}
        self._limits = {node: repeated(limit) for node, limit in self._limits.items()}
        self._layout = (len(parents),)
        self.__dict__.pop("states", None)

    def _bins(self, variable: Variable) -> Ints:
        for axis, states in zip(self.axes, self._states, strict=True):
            if variable in axis.bins:
                return axis.bins[variable][states]
        return np.zeros([1] * len(self._layout), np.intp)
