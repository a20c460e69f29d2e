"""The mean of a function of a few independent inputs, each made of a few elements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.enclosure import Enclosure, plain_ranges
from denv.expressions.nodes import Expression, Variable, fold, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.marginals.focal import Focal
from denv.tableaux.table import Margin, Pieces, Tableau


class Unsuited(Exception):
    """The model is too large, or the function is unbounded or undefined somewhere."""


class Piece(NamedTuple):
    """Some values of one input: a point, or those strictly between `lo` and `hi`."""

    lo: float
    hi: float

    @property
    def middle(self) -> float:
        return self.lo + (self.hi - self.lo) / 2

    @property
    def can_split(self) -> bool:
        return self.lo < self.middle < self.hi


def middles(pieces: Sequence[Piece]) -> Floats:
    return np.array([piece.middle for piece in pieces])


@dataclass(frozen=True, eq=False)
class PointTable:
    """A real joint distribution: the points of each input, and a mass for each combination."""

    points: Sequence[Floats]
    masses: Floats
    value: float


class Factor:
    """One independent input, with the values at which the function's comparisons of it change."""

    def __init__(self, variable: Variable, root: Expression, direction: int) -> None:
        assert isinstance(variable.marginal, Focal)
        self.variable, self.direction = variable, direction
        self.ranges, self.masses = variable.marginal.ranges, variable.marginal.masses
        users = [node for node in walk([root]) if variable in node.args]
        self.comparisons = {n: n.op for n in users if isinstance(n.op, ops.Below)}
        self.only_compared = root is not variable and len(users) == len(self.comparisons)
        self.is_affine = fold([root], partial(_degree, variable))[root] <= 1
        self.thresholds: set[float] = set()
        for op in self.comparisons.values():
            self.thresholds |= {to_float(op.threshold, DOWN), to_float(op.threshold, UP)}

    def pieces(self, cuts: Sequence[float]) -> list[Piece]:
        """The values from the least cut to the greatest, parted there and at the thresholds."""
        if self.variable.marginal.binary:
            return [Piece(cut, cut) for cut in sorted(set(cuts))]
        inside = [t for t in self.thresholds if min(cuts) < t < max(cuts)]
        ends = sorted({*cuts, *inside})
        points = [Piece(end, end) for end in ends]
        gaps = [Piece(lo, hi) for lo, hi in pairwise(ends)]
        return sorted(points + gaps)


def _degree(variable: Variable, node: Expression, degrees: Sequence[float]) -> float:
    """Of the node as a polynomial in the variable; infinite if it is none."""
    if not any(degrees):
        return float(node is variable)
    if isinstance(node.op, ops.Linear):
        return max(degrees)
    if isinstance(node.op, ops.Product):
        pairs = zip(degrees, node.op.powers, strict=True)
        return sum(degree * power if power > 0 else UP for degree, power in pairs if degree)
    return UP


class SignedMean:
    """A function of the inputs, to be made great (`sign` 1) or small (-1) on average."""

    def __init__(self, root: Expression, factors: Sequence[Factor], sign: int) -> None:
        self.root, self.factors, self.sign = root, factors, sign

    def gains(self, pieces: Sequence[Sequence[Piece]]) -> Ranges:
        """The range of the signed function, with an axis for each input's pieces."""
        boxes: dict[Variable, Ranges] = {}
        limits: dict[Expression, Ranges] = {}
        for axis, (factor, along) in enumerate(zip(self.factors, pieces, strict=True)):
            shape = [-1 if at == axis else 1 for at in range(len(pieces))]
            lo, hi = (np.reshape(ends, shape) for ends in zip(*along, strict=True))
            boxes[factor.variable] = Ranges(lo, hi)
            # No threshold lies inside a piece, so its middle decides a comparison for all of it.
            # The exception is a piece between two neighbouring floats, which has no middle.
            middle = lo + (hi - lo) / 2
            inside = (lo < middle) & (middle < hi)
            probe = Ranges(np.where(inside, middle, lo), np.where(inside, middle, hi))
            limits |= {node: op.enclose([probe]) for node, op in factor.comparisons.items()}
        enclosure = Enclosure(boxes, limits, subdivide=False)
        values = enclosure(self.root).broadcast(tuple(map(len, pieces)))
        if enclosure.undefined or not values.bounded:
            raise Unsuited
        return values if self.sign > 0 else -values

    def gains_at(self, points: Sequence[Floats]) -> Floats:
        """What the signed function is at least, at each combination of these points."""
        pieces = []
        for along in points:
            pieces.append([Piece(x, x) for x in along])
        return self.gains(pieces).lo

    def witness(self, member: PointTable, attained: float) -> Tableau:
        margins, bins, boxes = [], [], {}
        cells = np.nonzero(member.masses > 0)
        masses = member.masses[cells]
        for factor, points, column in zip(self.factors, member.points, cells, strict=True):
            values, places = np.unique(points[column], return_inverse=True)
            margins.append(Margin(factor.variable, values, values, np.bincount(places, masses)))
            bins.append(places)
            boxes[factor.variable] = Ranges.of(values[places])
        results = plain_ranges([self.root], boxes)[self.root].broadcast(len(masses))
        table = Pieces(tuple(bins), results, masses)
        return Tableau(self.root, tuple(margins), lambda: table, table, attained)
