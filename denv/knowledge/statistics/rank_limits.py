"""The covariance of two inputs, from what is known of their ranks.

Centred variables are vectors, and a correlation is the cosine of their angle. So a correlation
between stand-ins, each within a known angle of its variable, limits that of the variables.
"""

import math

from denv.expressions.nodes import Expression, Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.covariance import Covariance

ANGLE_BINS = 400  # a normal is then within a third of a degree of its bins' centres
_ROUNDING = 1e-10  # of a correlation that was summed over a table


def pair_asked(statistic: object, among: tuple[Expression, ...]) -> tuple[Variable, ...] | None:
    """The two inputs, in the order of `among`, if it is their covariance and that is finite."""
    if not isinstance(statistic, Covariance):
        return None
    pair = tuple(x for x in among if x in statistic.expressions and isinstance(x, Variable))
    finite = len(set(pair)) == 2 and all(math.isfinite(x.marginal.variance.hi) for x in pair)
    return pair if finite else None


def covariance_near(pair: tuple[Variable, ...], correlation: Interval, angle: float) -> Interval:
    """Given the correlation of their stand-ins, and the sum of their angles to those."""
    lo, hi = correlation
    lo = math.cos(min(_angle_of(lo - _ROUNDING) + angle, math.pi))
    hi = math.cos(max(_angle_of(hi + _ROUNDING) - angle, 0))
    x, y = (functions.sqrt(Ranges.of(*each.marginal.variance)) for each in pair)
    return (Ranges.of(lo, hi) * x * y).interval()


def angle_past(correlation: float) -> float:
    """An angle that is no less than the one with this cosine."""
    return _angle_of(correlation - _ROUNDING)


def _angle_of(correlation: float) -> float:
    return math.acos(min(max(correlation, -1), 1))
