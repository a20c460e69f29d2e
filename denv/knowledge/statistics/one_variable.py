"""The mean and the variance of a function of one variable, on far finer bins than a tableau's."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import weighted_sum
from denv.expressions.enclosure import Enclosure, slopes_over
from denv.expressions.growth import tail_allowance, with_allowance
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.marginals.focal import Focal
from denv.marginals.integrating import bins_for
from denv.marginals.spread import Spread
from denv.marginals.taming import tamed, unbounded, variance_near
from denv_solvers.caching import cached_property

_FAR = 1e100  # where the slope is read; any slope is sound, but the last one is close
_SLIGHT = 1e-4  # a share of the mean that an allowance may take before a better way is tried


def of_one_variable(expression: Expression, subdivide: bool = True) -> OfOneVariable | None:
    """None if it has other variables, or names a bin, which only a tableau knows."""
    used = variables(expression)
    if len(used) != 1 or any(isinstance(node.op, ops.InBin) for node in walk([expression])):
        return None
    return OfOneVariable(expression, used[0], subdivide)


class OfOneVariable:
    """A function of one variable, whose moments depend on no statement."""

    def __init__(self, expression: Expression, variable: Variable, subdivide: bool = True) -> None:
        self._expression, self._variable, self._subdivide = expression, variable, subdivide
        bins, self._masses = bins_for(variable.marginal, self._over)
        self._values = self._over(bins)
        self._rare = min(float(self._masses[unbounded(self._values)].sum()), 1.0)

    @cached_property
    def mean(self) -> Interval:
        found, allowance = self._by_bins()
        marginal = self._variable.marginal
        if self._expression.op == ops.Product((2,)) and self._expression.args[0] is self._variable:
            square = Ranges.of(*marginal.variance) + Ranges.of(*marginal.mean) ** 2
            found = Ranges.of(*found).narrowed(square).interval()
        if allowance and not allowance < _SLIGHT * min(map(abs, found)):
            found = overlap(found, self._by_asymptote())
        return found

    @cached_property
    def variance(self) -> Interval:
        values, masses = tamed(self._values), self._masses
        if self._variable.marginal.precise and not values.points:
            spread = Spread.of(values, masses, np.arange(len(masses)))
            sd = Ranges.of(spread.sd * (1 - 1e-12), spread.sd * (1 + 1e-12))
            found = variance_near((sd**2).interval(), spread.residual**2)
        else:
            found = Focal(values, masses).variance
        if not self._rare:
            return found
        return variance_near(found, sum(tail_allowance(self._expression, self._rare, 2)))

    def _over(self, bins: Ranges) -> Ranges:
        return Enclosure({self._variable: bins}, subdivide=self._subdivide)(
            self._expression
        ).broadcast(len(bins.lo))

    def _by_bins(self) -> tuple[Interval, float]:
        """The mean, and how much of its width is an allowance for the unbounded values."""
        values, offset = with_allowance(self._expression, self._values, self._rare)
        found = (Ranges.of(*Focal(values, self._masses).mean) + offset).interval()
        return found, offset.interval().width if values.bounded else math.inf

    def _by_asymptote(self) -> Interval:
        """If it ends as a line of slope s, as a stop-loss does, then E f = s E X + E (f - s X).

        This needs nothing of the tail but the variable's own mean.
        """
        x = self._variable
        costly = any(node.op.costly for node in walk([self._expression]))
        ends = [end for end in x.marginal.support if math.isinf(end)]
        if costly or not ends or not math.isfinite(x.marginal.mean.width):
            return WHOLE_LINE
        far = {x: Ranges.of(np.sign(ends) * _FAR)}
        slopes = slopes_over(self._expression, [differentiate(self._expression, x)], far)[1][0]
        if (slope := slopes.interval()).width or not 0 < abs(slope.lo) < _FAR:
            return WHOLE_LINE
        rest = weighted_sum({self._expression: Fraction(1), x: -Fraction(slope.lo)})
        line = Ranges.of(slope.lo) * Ranges.of(*x.marginal.mean)
        return (line + Ranges.of(*OfOneVariable(rest, x)._by_bins()[0])).interval()
