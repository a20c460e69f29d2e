"""The covariance of two quantities, from the centres of their bins."""

import math

import numpy as np

from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import EPS
from denv.intervals.scalar import WHOLE_LINE
from denv.knowledge.row_context import Estimate, RowContext
from denv.marginals.spread import Spread


def spread_of(context: RowContext, expression: Expression, shape: bool = False) -> Spread | None:
    """The spread of a function of one variable, with a centre for each column."""
    used = variables(expression)
    if len(used) != 1:
        return None
    cut, bins = context.bins_of[used[0]], context.columns.bins(used[0])
    if isinstance(expression, Variable):
        spread = cut.shape if shape else cut.spread
    else:
        ranges = _over_bins(context, expression, used[0])
        spread = Spread.of(ranges, cut.masses, np.arange(len(cut)))
    return Spread(spread.centres[bins], spread.sd, spread.residual)


def centred_product(context: RowContext, x: Expression, y: Expression) -> Estimate:
    """The covariance of the centres, give or take what Cauchy-Schwarz allows the residuals."""
    a, b = spread_of(context, x), spread_of(context, y)
    if a is None or b is None or not math.isfinite(a.residual + b.residual):
        return Estimate.fixed(WHOLE_LINE, len(context.columns))
    slack = a.sd * b.residual + b.sd * a.residual + a.residual * b.residual
    slack += 16 * EPS * a.sd * b.sd
    return Estimate(Ranges.of(a.centres * b.centres), Ranges.of(-slack, slack))


def _over_bins(context: RowContext, expression: Expression, variable: Variable) -> Ranges:
    cut = context.bins_of[variable]
    if not any(node.op.logical for node in walk([expression])):
        return Enclosure({variable: cut.ranges})(expression).broadcast(len(cut))
    # Only the columns know on which side of a threshold each bin lies.
    values, bins = context.columns.ranges(expression), context.columns.bins(variable)
    lo, hi = np.full(len(cut), np.inf), np.full(len(cut), -np.inf)
    np.minimum.at(lo, bins, values.lo)
    np.maximum.at(hi, bins, values.hi)
    return Ranges(lo, hi)
