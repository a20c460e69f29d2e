"""How a probability or a quantile is read off limits on the subject's two tails."""

from __future__ import annotations

from denv.expressions import operations as ops
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import quantile_tests
from denv.planning.contracts import Band
from denv.planning.problem import Problem


def asked_threshold(problem: Problem) -> tuple[ops.Below, bool]:
    """For a probability that has a `subject`: its comparison, and whether that is negated."""
    (condition,) = problem.roots
    negated = condition.op == ops.NOT
    below = (condition.args[0] if negated else condition).op
    assert isinstance(below, ops.Below)
    return below, negated


def chance_between(holds: float, fails: float) -> Interval:
    """From upper limits on the probabilities that a condition holds and that it fails."""
    return Interval(min(float(complement(fails, DOWN)), holds), holds)


def quantile_in(band: Band, p: float) -> Interval:
    """The range of the p-quantile, over all the distributions inside the band."""
    (rising, falling), (low, high) = band, quantile_tests(p)
    return Interval(*sorted([rising.first(low), -falling.first(high)]))
