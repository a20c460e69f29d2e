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
from denv.planning.notes import Note, NoteKind, loss, method
from denv.planning.problem import Problem
from denv.planning.routes.tables.second_order.axes import AxisRequest, SlicedAxis
from denv.planning.routes.tables.second_order.correlations import Correlation
from denv_solvers.hat_rows import Hats, Product
from denv_solvers.program import LEAST_PRICE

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
        ranked: dict[Variable, bool] = {}
        for correlation in correlations:
            ranked |= dict.fromkeys(correlation.pair, correlation.ranked)
        few = len(problem.random) == 2
        clipped = min(
            _CLIPPED if few or of_mean else _CLIPPED_OF_MANY,
            _CLIPPED_OF_RARE * (problem.effort.focus or 1),
        )
        divisors = _divisors(problem) if of_mean else set()
        self.axes: dict[Variable, SlicedAxis] = {}
        for variable in problem.random:
            request = AxisRequest(
                cells,
                # An axis with no row may have either coordinate, and ranks need no variance.
                ranked=ranked.get(variable, not math.isfinite(variable.marginal.variance.hi)),
                clipped=clipped,
                focus=problem.effort.focus,
                edges=_edges(problem, variable) if few else [],
                of_mean=of_mean,
                avoids_zero=variable in divisors,
            )
            self.axes[variable] = SlicedAxis(variable.marginal, request)
        # The probability that some input is clipped.
        self.outside = sum(axis.outside for axis in self.axes.values()) * (1 + 1e-9)

    def limits(self, correlation: Correlation) -> Interval:
        return correlation.limits(sum(self.axes[variable].angle for variable in correlation.pair))

    def rows(self) -> tuple[list[Hats], list[Product]]:
        products = []
        for correlation in self.correlations:
            first, second = map(list(self.axes).index, correlation.pair)
            products.append(Product(first, second, *self.limits(correlation)))
        return [axis.hats for axis in self.axes.values()], products

    def notes(self, programs: int) -> tuple[Note, ...]:
        """For an answer that took so many programs on this grid."""
        sizes = ", ".join(f"{v}: {len(axis.hats.nodes)} nodes" for v, axis in self.axes.items())
        return (
            method("linear programs on the second-order tableau", programs),
            Note(NoteKind.BINS, sizes),
            loss("the inputs were held to their distributions only at the nodes of a grid"),
        )


@dataclass(frozen=True, eq=False)
class Multipliers:
    """How a bound responds when a correlation's limit moves."""

    grid: Grid
    prices: Floats  # of the rows, for the most probability of the event or of its complement
    slope: float  # of the bound against that maximum

    def rate(self, statement: Statement, moved: Statement, step: float) -> float | None:
        for before, price in zip(self.grid.correlations, self.prices, strict=True):
            if before.statement is statement and (after := Correlation.of(moved)):
                if abs(price) <= LEAST_PRICE:
                    return 0.0
                old, new = (self.grid.limits(c)[bool(price > 0)] for c in (before, after))
                return float(self.slope * price * (new - old) / step)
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
    edges = set()
    for node in walk(problem.roots):
        if isinstance(node.op, ops.Below | ops.Product) and variable in node.args:
            edges.add(float(node.op.threshold) if isinstance(node.op, ops.Below) else 0.0)
    support = variable.marginal.support
    return sorted(edge for edge in edges if support.lo < edge < support.hi)[:_MOST_EDGES]
