"""What a search aims at, and quick scores of single points to steer it by."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import Quantile
from denv.planning.inside import measures
from denv.planning.inside.candidates import Table
from denv_solvers.caching import cached_property


@dataclass(frozen=True, eq=False)
class Goal:
    """To raise `sign` times the statistic as far as its proved `bound`. Values have that sign."""

    statistic: Statistic
    sign: int
    bound: Interval
    tolerance: float  # the share of `scale` that may be left

    @property
    def end(self) -> float:
        return self.bound.hi if self.sign > 0 else -self.bound.lo

    @property
    def scale(self) -> float:
        """What a gap is measured against; 0 if the bound does not tell."""
        if self.statistic.is_probability:
            return min(self.bound.hi, 1 - self.bound.lo)
        sizes = (self.bound.width, abs(self.end))
        return next((size for size in sizes if math.isfinite(size)), 0.0)

    @property
    def quantile(self) -> Quantile | None:
        measure = self.statistic.measure
        return measure if isinstance(measure, Quantile) else None

    @property
    def share(self) -> float | None:
        """The probability of the outcomes whose scores decide it; None if all do."""
        if self.quantile:
            return 1 - self.quantile.level if self.sign > 0 else self.quantile.level
        if self.statistic.is_probability:
            return min(max(self.end if self.sign > 0 else 1 + self.end, 0.0), 1.0)
        return None

    @property
    def excess_of_share(self) -> float:
        """A quantile needs more than its share of the mass, however little."""
        return 1 + 1e-8 * bool(self.quantile)

    def value(self, table: Table) -> float:
        """What the table surely reaches."""
        return self.near_end(measures.sure(self.statistic, table))

    def near_end(self, found: Interval) -> float:
        return float(found.lo if self.sign > 0 else -found.hi)

    def is_met(self, value: float) -> bool:
        return value >= self.end - self.tolerance * self.scale

    def scores(self, points: Mapping[Variable, Floats]) -> Floats:
        """High at points that help. For a probability, positive where the condition helps."""
        values: dict[Expression, Floats] = dict(points.items())
        with np.errstate(all="ignore"):
            for node in self._nodes:
                values[node] = _at_points(node, [values[arg] for arg in node.args])
            root = self.statistic.expressions[0]
            found = _margin(root, values) if self.statistic.is_probability else values[root]
        shape = np.broadcast_shapes(*(np.shape(each) for each in points.values()))
        return np.broadcast_to(np.where(np.isnan(found), -UP, self.sign * found), shape)

    @cached_property
    def _nodes(self) -> list[Expression]:
        return [n for n in walk(self.statistic.expressions[:1]) if not isinstance(n, Variable)]


def _at_points(node: Expression, args: list[Floats]) -> Floats:
    """In plain floats where that is much quicker than on ranges."""
    match node.op:
        case ops.Linear(weights, constant):
            terms = (a if w == 1 else float(w) * a for a, w in zip(args, weights, strict=True))
            return sum(terms, np.array(float(constant)))
        case ops.Product(powers):
            return reduce(np.multiply, (a**p for a, p in zip(args, powers, strict=True)))
    return node.op.enclose([Ranges.of(arg) for arg in args]).middle


def _margin(root: Expression, values: Mapping[Expression, Floats]) -> Floats:
    """How far a condition is from failing."""
    margins: dict[Expression, Floats] = {}
    for node in walk([root], lambda n: n.args if n.op in (ops.NOT, ops.AND, ops.OR) else ()):
        if isinstance(node.op, ops.Below):
            margins[node] = float(node.op.threshold) - values[node.args[0]]
        elif node.op == ops.NOT:
            margins[node] = -margins[node.args[0]]
        elif node.op in (ops.AND, ops.OR) and node.args:
            pick = np.minimum if node.op == ops.AND else np.maximum
            margins[node] = reduce(pick, (margins[arg] for arg in node.args))
        else:
            margins[node] = values[node] - 0.5
    return margins[root]
