"""A problem's axes, and its correlations as rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from denv.expressions import operations as ops
from denv.expressions.nodes import Variable, variables, walk
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.planning.problem import Problem
from denv.planning.routes.tables.second_order.axes import Axis, Request
from denv.planning.routes.tables.second_order.correlations import Correlation
from denv_solvers.hat_rows import Hats, Product

# The most mass that a clipped tail adds to a bound: with two axes, with more, and as a share of a
# rare answer.
_CLIPPED, _CLIPPED_OF_MANY, _CLIPPED_OF_RARE = 1e-9, 1e-5, 1e-4
_MOST_EDGES = 8  # of one variable; each takes three nodes


class Grid:
    """The random variables as axes with about so many cells each."""

    def __init__(
        self,
        problem: Problem,
        correlations: Sequence[Correlation],
        cells: int,
        of_mean: bool = False,
    ) -> None:
        """A mean is charged for a clipped tail by its values, so its tails go further."""
        self.correlations = correlations
        ranked = {variable: each.ranked for each in correlations for variable in each.pair}
        few = len(problem.random) == 2
        clipped = min(
            _CLIPPED if few or of_mean else _CLIPPED_OF_MANY,
            _CLIPPED_OF_RARE * (problem.effort.focus or 1),
        )
        divisors = _divisors(problem) if of_mean else set()
        self.axes: dict[Variable, Axis] = {}
        for variable in problem.random:
            # An axis with no row may have either coordinate, and ranks need no variance.
            by_rank = ranked.get(variable, not math.isfinite(variable.marginal.variance.hi))
            edges = _edges(problem, variable) if few else []
            at_pole = variable in divisors
            request = Request(
                cells, by_rank, clipped, problem.effort.focus, edges, of_mean, at_pole
            )
            self.axes[variable] = Axis(variable.marginal, request)
        self.outside = sum(axis.outside for axis in self.axes.values()) * (1 + 1e-9)

    def limits(self, correlation: Correlation) -> Interval:
        return correlation.limits(sum(self.axes[variable].angle for variable in correlation.pair))

    def rows(self) -> tuple[list[Hats], list[Product]]:
        position = list(self.axes).index
        products = [
            Product(position(each.pair[0]), position(each.pair[1]), *self.limits(each))
            for each in self.correlations
        ]
        return [axis.hats for axis in self.axes.values()], products


@dataclass(frozen=True, eq=False)
class Multipliers:
    """How a bound responds when a correlation's limit moves."""

    grid: Grid
    prices: Floats  # of the rows, for the most probability of the event or of its complement
    slope: float  # of the bound against that maximum

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        for before, price in zip(self.grid.correlations, self.prices, strict=True):
            if before.statement is statement and (after := Correlation.of(moved)):
                old, new = (self.grid.limits(each)[bool(price > 0)] for each in (before, after))
                return float(self.slope * price * (new - old) / step) if abs(price) > 1e-11 else 0.0
        return None


def _divisors(problem: Problem) -> set[Variable]:
    """The variables that lie under a division, a power or a logarithm."""
    below = []
    for node in walk(problem.roots):
        if isinstance(node.op, ops.Product):
            powers = zip(node.args, node.op.powers, strict=True)
            below += [factor for factor, power in powers if power < 0]
        elif node.op == ops.LOG or isinstance(node.op, ops.Power):
            below.append(node.args[0])
    return set(variables(*below))


def _edges(problem: Problem, variable: Variable) -> list[float]:
    """The thresholds on the variable itself, and 0 if it is a factor."""
    edges = {
        float(node.op.threshold) if isinstance(node.op, ops.Below) else 0.0
        for node in walk(problem.roots)
        if isinstance(node.op, ops.Below | ops.Product) and any(a is variable for a in node.args)
    }
    support = variable.marginal.support
    return sorted(edge for edge in edges if support.lo < edge < support.hi)[:_MOST_EDGES]
