"""Bound any expression by its range, mean and variance, where those can be carried up to it.

They take in every stated correlation at once, and the independence of imprecise inputs' values.
"""

from __future__ import annotations

import math

import numpy as np

from denv.expressions.nodes import variables
from denv.expressions.tails import node_ranges
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.covariance import carried_under
from denv.marginals.box import Box
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.known import MomentClass
from denv.planning.contracts import Band, Context, Route
from denv.planning.notes import method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tails import TailRoute

_DISTANCES = np.geomspace(
    1e-2, 1e5, 3000
)  # from the mean, in standard deviations if those are finite
_ONE = Ranges.of(1)


def find(problem: Problem, context: Context) -> list[Route]:
    """For an expression of several inputs, when the main route lost something or has bins."""
    subject = problem.subject
    if (
        subject is None
        or subject.is_condition
        or problem.effort.chained
        or len(variables(subject)) < 2
    ):
        return []
    lossy = context.main is not None and not context.main.problem.exact
    if not (_may_add(problem, lossy) and can_carry(subject)):
        return []
    carrier = carried_under(problem.statements)
    if not (mean := carrier.mean(subject)).bounded:
        return []
    variance, span = float(carrier.variance(subject).hi), node_ranges(subject)[subject]
    # With no variance, the distance from the mean to an end of the range sets the scale.
    ends = (float(each.hi) for each in (mean - Ranges.of(span.lo), Ranges.of(span.hi) - mean))
    scale = math.sqrt(variance) if variance < math.inf else min(ends)
    if not 0 < scale < math.inf:
        return []
    used = problem.given(carrier.used).origins
    return [CantelliRoute(problem, span, mean, variance, scale, used)]


def _may_add(problem: Problem, lossy: bool) -> bool:
    """Whether the moments may know something that the bins do not."""
    marginals = [each.marginal for each in problem.random]
    if not problem.statements:
        return len(marginals) > 2 and any(isinstance(each, MomentClass) for each in marginals)
    if Resolution(problem).exact and not lossy:
        return False
    if len(marginals) > 2 or not any(
        s.settles or s in problem.dependence.independence for s in problem.statements
    ):
        return True
    # Two settled variables lose little to their bins, unless they are p-boxes with moments.
    return any(isinstance(each, Box) for each in marginals)


class CantelliRoute(TailRoute):
    """Cantelli's inequality, P(Z >= mean + t) <= variance / (variance + t^2), and Markov's."""

    def __init__(
        self,
        problem: Problem,
        span: Ranges,
        mean: Ranges,
        variance: float,
        scale: float,
        used: frozenset[Statement],
    ) -> None:
        self.problem, self.used = problem, used
        self._span, self._mean, self._variance, self._scale = span, mean, Ranges.of(variance), scale
        spread = Interval(0, float(functions.sqrt(self._variance).hi))
        text = f"Cantelli's inequality, since all that is stated holds the sd to {spread:.4g}"
        if math.isinf(variance):
            text = f"Markov's inequality, since the mean is in {mean.interval():.4g}"
        self.notes = (method(text),)

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        sides = []
        for sign in (1, -1):
            values = -self._signed_mean(-sign) - self._scale * _DISTANCES
            values = np.union1d(values, [] if at is None else sign * at[np.isfinite(at)])
            # Each limit holds up to its value, so the next one starts just past it.
            starts = np.append(DOWN, np.nextafter(values, UP))
            sides.append(CdfBound.of(starts, np.append(self._chances(-sign, -values), 1.0)))
        return sides[0], sides[1]

    def _floor(self, sign: int) -> Ranges:
        return Ranges.of((self._span if sign > 0 else -self._span).lo)

    def _signed_mean(self, sign: int) -> float:
        return float((self._mean if sign > 0 else -self._mean).hi)

    def exceeded(self, sign: int, mass: float) -> float:
        if mass <= 0:
            return UP
        # A mass that came from 1 - p may have been rounded up.
        odds = _ONE / Ranges.of(mass * (1 - 1e-15)) - _ONE
        mean, floor = Ranges.of(self._signed_mean(sign)), self._floor(sign)
        reach = float(functions.sqrt(self._variance * odds).hi)
        if floor.bounded:
            reach = min(reach, float(((mean - floor) * odds).hi))
        return float((mean + Ranges.of(0, reach)).hi)

    def chance(self, sign: int, value: float, strict: bool) -> float:
        return float(self._chances(sign, np.array(value))) if math.isfinite(value) else 1.0

    def _chances(self, sign: int, values: Floats) -> Floats:
        mean, floor = Ranges.of(self._signed_mean(sign)), self._floor(sign)
        past = Ranges.of(np.maximum((Ranges.of(values) - mean).lo, 0))
        found = np.ones_like(past.lo)
        if self._variance.bounded:
            found = (self._variance / (self._variance + past**2)).hi
        if floor.bounded and mean.lo > floor.lo:
            found = np.minimum(found, ((mean - floor) / (mean - floor + past)).hi)
        return np.minimum(found, 1.0)
