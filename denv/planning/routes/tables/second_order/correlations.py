"""The statements that the second-order tableau can take, each as a range for one correlation."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine
from denv.expressions.nodes import Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.covariance import Covariance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.pearson import Angles, Pearson
from denv.knowledge.statistics.spearman import Spearman
from denv.planning.routes.tables.second_order.axes import can_slice

_ROUNDING = 1e-12  # radians, for the rounding of the coordinates
_LOOSEST_SD = 1.001  # a variance that is known less well is left to rows on the covariance itself


@dataclass(frozen=True, eq=False)
class Correlation:
    """A statement read as: the correlation of two inputs, or of their ranks, lies in `allowed`."""

    statement: Statement
    pair: tuple[Variable, Variable]
    ranked: bool
    allowed: Interval

    @staticmethod
    def of(statement: Statement) -> Correlation | None:
        """For a limit on corr(x, y), spearman(x, y), cov(x, y) or E(x * y); otherwise None."""
        if statement.single is None:
            return None
        measure, limits = statement.single
        subjects, allowed = measure.expressions, Ranges.of(*limits)
        if type(measure) is Expectation:
            scale, core, shift = affine(subjects[0])
            if core.op != ops.Product((1, 1)):
                return None
            subjects, allowed = core.args, (allowed - Ranges.around(shift)) / Ranges.around(scale)
        elif type(measure) not in (Pearson, Spearman, Covariance):
            return None
        x, y = subjects
        if x is y or not (isinstance(x, Variable) and isinstance(y, Variable)):
            return None
        if not all(can_slice(v.marginal) and v.marginal.support.width > 0 for v in (x, y)):
            return None
        ranked = isinstance(measure, Spearman)
        if not (ranked or all(0 < v.marginal.variance.hi < math.inf for v in (x, y))):
            return None
        if isinstance(measure, Expectation):
            allowed -= Ranges.of(*x.marginal.mean) * Ranges.of(*y.marginal.mean)
        if not isinstance(measure, Pearson):
            sd_x, sd_y = (functions.sqrt(Ranges.of(*v.marginal.variance)) for v in (x, y))
            sds = sd_x * sd_y
            if not 0 < sds.hi < _LOOSEST_SD * sds.lo:
                return None
            allowed /= sds
        return Correlation(statement, (x, y), ranked, allowed.interval())

    @property
    def least_angle(self) -> float:
        """How near the pair is forced to lie to a line: small for a strong correlation."""
        return math.acos(min(max(self.allowed.lo, -self.allowed.hi, 0), 1))

    def limits(self, slack: float) -> Interval:
        """For the mean product of two coordinates that are, in all, `slack` radians off."""
        return Angles(np.empty(0), slack + _ROUNDING).of_centres(self.allowed)


def correlations_in(statements: Iterable[Statement]) -> list[Correlation]:
    """An axis holds either values or ranks, so the first statement about a variable decides."""
    ranked: dict[Variable, bool] = {}
    correlations = []
    for correlation in filter(None, map(Correlation.of, statements)):
        of_ranks = correlation.ranked
        if all(ranked.get(variable, of_ranks) == of_ranks for variable in correlation.pair):
            ranked |= dict.fromkeys(correlation.pair, of_ranks)
            correlations.append(correlation)
    return correlations
