"""What a search aims at, and a score of single points to steer it by."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, canonical, weighted_sum
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.inside.candidates.cells import Cells
from denv.planning.inside.candidates.tables import CellTable
from denv.planning.inside.checking import measures
from denv.planning.inside.checking.valuation import Valuation
from denv.planning.inside.searches.slopes import FloatFormula
from denv_solvers.caching import cached_property

RAREST = 1e-13  # the least tail that is aimed at; one less a smaller share keeps few digits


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
    def level(self) -> float | None:
        """Of a quantile or a shortfall."""
        measure = self.statistic.measure
        return measure.level if isinstance(measure, Quantile | Shortfall) else None

    @property
    def share(self) -> float | None:
        """The probability of the outcomes whose scores decide it; None if all do."""
        if self.quantile:
            return 1 - self.quantile.level if self.sign > 0 else self.quantile.level
        if self.statistic.is_probability:
            return min(max(self.end if self.sign > 0 else 1 + self.end, 0.0), 1.0)
        return None

    @property
    def rarity(self) -> float:
        """The least probability that matters to the question."""
        share = self.share or 0.0
        if isinstance(measure := self.statistic.measure, Shortfall):
            share = 1 - measure.level
        if self.statistic.is_probability and share in (0, 1):
            share = self.scale / 10
        return max(min(share, 1 - share) or 0.5, RAREST)

    @property
    def is_linear(self) -> bool:
        return all(map(measures.is_linear, self.statistic.terms))

    @property
    def excess_of_share(self) -> float:
        """A quantile needs more than its share of the mass, however little."""
        return 1 + 1e-8 * bool(self.quantile)

    def value(self, table: CellTable) -> float:
        """What the table surely reaches."""
        return self.near_end(Valuation().of(self.statistic, table))

    def near_end(self, value: Interval) -> float:
        """What is surely reached by a statistic in this range."""
        return float(value.lo if self.sign > 0 else -value.hi)

    def least_in(self, cells: Cells) -> Floats:
        """The least value in each cell of `sign` times the statistic's subject."""
        ranges = cells.ranges(self.statistic.expressions[0])
        return np.broadcast_to(ranges.lo if self.sign > 0 else -ranges.hi, cells.shape)

    def is_met(self, value: float) -> bool:
        return value >= self.end - self.tolerance * self.scale

    @cached_property
    def score(self) -> Expression:
        """It is high where the outcome helps. For a probability, it is then positive."""
        root = self.statistic.expressions[0]
        subject = _margin(root) if self.statistic.is_probability else root
        return weighted_sum({subject: Fraction(self.sign)})

    def scores(self, points: Mapping[Variable, Floats]) -> Floats:
        scores = self._formula.at(points)[self.score]
        shape = np.broadcast_shapes(*(np.shape(values) for values in points.values()))
        return np.broadcast_to(np.where(np.isnan(scores), -UP, scores), shape)

    @cached_property
    def _formula(self) -> FloatFormula:
        return FloatFormula([self.score])


def _margin(condition: Expression) -> Expression:
    """How far a condition is from failing."""
    margins: dict[Expression, Expression] = {}
    gates = ops.NOT, ops.AND, ops.OR
    for node in walk([condition], lambda node: node.args if node.op in gates else ()):
        if isinstance(node.op, ops.Below):
            margins[node] = canonical(float(node.op.threshold) - node.args[0])
        elif node.op == ops.NOT:
            margins[node] = canonical(-margins[node.args[0]])
        elif node.op in gates and node.args:
            margins[node] = build(ops.Extreme(node.op == ops.OR), [margins[a] for a in node.args])
        else:
            margins[node] = canonical(node - 0.5)
    return margins[condition]
