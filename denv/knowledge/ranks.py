"""What statements about ranks share: their subjects, and rows on cumulative masses."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy import sparse

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import affine, canonical
from denv.expressions.enclosure import slopes_over
from denv.expressions.nodes import Expression, Variable, as_expression, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.probability import running_total
from denv.intervals.rounding import EPS, Floats, Ints
from denv.knowledge.row_context import RowContext, rank_order
from denv.knowledge.statement import Labels, Needs, Restriction, Statement
from denv.marginals.levels import Levels
from denv.tableaux.axes import Axis, BinsOf
from denv_solvers.program import Rows

CUMULATIVE_BINS = 40  # a row for every cell makes each solve costly


def monotone_core(expression: Expression) -> tuple[int, Expression]:
    """Strip strictly monotone functions, which keep ranks or reverse them."""
    sign = 1
    while True:
        scale, expression, _ = affine(expression)
        sign *= 1 if scale > 0 else -1
        if expression.op == ops.NOT:
            sign = -sign
        elif not (isinstance(expression.op, ops.Function) and expression.op.increasing):
            break
        expression = expression.args[0]
    if isinstance(expression, Variable):  # as in each entry of a large matrix
        return sign, expression
    used = variables(expression)
    smooth = (ops.Linear, ops.Product, ops.Power, ops.Function)
    inner = [node for node in walk([expression]) if not isinstance(node, Variable)]
    if len(used) == 1 and all(
        isinstance(n.op, smooth) and n.op not in (ops.ABS, ops.SIGN) for n in inner
    ):
        support = {used[0]: Ranges.of(*used[0].marginal.support)}
        _, (slope,) = slopes_over(expression, [differentiate(expression, used[0])], support)
        # An analytic function whose slope keeps one sign is strictly monotone, or constant.
        if (slope.lo >= 0) != (slope.hi <= 0):
            return (sign if slope.lo >= 0 else -sign), used[0]
    return sign, expression


def rank_subjects(kind: str, *values: Any) -> tuple[tuple[Expression, ...], tuple[bool, ...]]:
    """The subjects of a statement about ranks, and which of them count downward."""
    found = [monotone_core(canonical(as_expression(value))) for value in values]
    subjects = tuple(core for _, core in found)
    for value, core in zip(values, subjects, strict=True):
        if not variables(core):
            raise InputError(f"{kind} is about variables, but {value} is a constant")
    asked = f"{kind}({', '.join(map(str, values))}) needs different variables, and at least two"
    if len(subjects) < 2:
        raise InputError(asked)
    for core, count in Counter(subjects).items():
        if count > 1:
            raise InputError(
                f"{asked}. {count} of these only rise or fall with {core}, so their ranks are "
                "known already; keep one of them"
            )
    return subjects, tuple(sign < 0 for sign, _ in found)


@dataclass(frozen=True, eq=False, repr=False)
class AboutRanks(Statement):
    """A statement about the ranks of its expressions; those that are `reversed_` count downward."""

    reversed_: tuple[bool, ...]

    labels = Labels.SHARED

    @property
    def subjects(self) -> tuple[Expression, ...]:
        return self.expressions

    def needs(self) -> Needs:
        return Needs(ranked=self.expressions)

    def among(self, varying: tuple[bool, ...]) -> Self | None:
        """What has one bin has one rank, which says nothing."""
        if sum(varying) < 2:
            return None
        kept = tuple(compress(self.expressions, varying))
        return replace(self, expressions=kept, reversed_=tuple(compress(self.reversed_, varying)))

    def ranked(self, bins_of: BinsOf) -> list[tuple[Ints, Floats]]:
        """For each variable, its bins in the statement's order and their masses."""
        each = [bins_of[variable] for variable in self.variables]
        orders = [rank_order(c.rank_order, r) for c, r in zip(each, self.reversed_, strict=True)]
        return [(order, cut.masses[order]) for cut, order in zip(each, orders, strict=True)]

    def restrict(self, context: RowContext) -> Restriction:
        return Restriction([[table_rows(context, self.table(context.bins_of))]])

    def cumulative_rows(self, context: RowContext, lo: Floats | None, hi: Floats | None) -> Rows:
        """Limits on H[i, j], the mass at or below both ranks. Each cell is a difference of four."""
        (row, row_masses), (column, column_masses) = (
            context.ranks(each, reverse)
            for each, reverse in zip(self.expressions, self.reversed_, strict=True)
        )
        n, m = len(row_masses), len(column_masses)
        least, most = frechet(running_total(row_masses)[:, None], running_total(column_masses))
        lo = np.zeros((n, m)) if lo is None else np.minimum(lo, most) * (1 - 8 * EPS)
        hi = np.ones((n, m)) if hi is None else np.maximum(hi, least) * (1 + 8 * EPS)
        steps = [
            sparse.eye_array(k) - sparse.eye_array(k, k=-1) if k > 1 else [[1]] for k in (n, m)
        ]
        zeros = np.zeros(n * m)
        return Rows(
            grouping(row * m + column, n * m),
            zeros,
            zeros,
            -sparse.kron(*steps),
            lo.ravel(),
            hi.ravel(),
        )


def frechet(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    return np.maximum(u + v - 1, 0), np.minimum(u, v)


def edges_of(masses: Floats) -> Levels:
    below = np.append(0.0, np.minimum(running_total(masses), 1))
    above = np.append(np.minimum(running_total(masses[::-1])[::-1], 1), 0.0)
    below[-1] = above[0] = 1.0
    return Levels(below, above)


def grouping(groups: Ints, count: int, weights: Floats | None = None) -> sparse.csr_array:
    """The matrix that sums the columns of each group."""
    weights = np.ones(len(groups)) if weights is None else weights
    return sparse.csr_array((weights, (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def table_rows(context: RowContext, table: Axis) -> Rows:
    """Fix the joint masses of some variables that are not an axis of their own."""
    cells = np.array(
        [np.append(states, context.columns.bins(v)) for v, states in table.bins.items()]
    )
    distinct, groups = np.unique(cells, axis=1, return_inverse=True)
    known = len(table.masses)
    masses = np.bincount(groups[:known], table.masses, distinct.shape[1])
    errors = 1e-14 * masses
    if table.errors is not None:
        errors += np.bincount(groups[:known], table.errors, len(masses))
    lo, hi = np.maximum(masses - errors, 0), masses + errors + 1e-16
    return Rows(grouping(groups[known:], len(masses)), lo, hi)
