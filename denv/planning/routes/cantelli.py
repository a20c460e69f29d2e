"""Bound a sum by its mean and variance, which take in every stated correlation at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from denv.expressions.canonical import affine, linear_terms
from denv.expressions.nodes import Variable
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.covariance import (
    Covariance,
    Variance,
    ordered_pair,
    variance_by_pairs,
)
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.cdf_bound import CdfBound
from denv.planning.contracts import Band, Context, Route
from denv.planning.notes import method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.tails import TailRoute

_DISTANCES = np.geomspace(1e-2, 1e5, 3000)  # from the mean, in standard deviations
_ONE = Ranges.of(1)


def find(problem: Problem, context: Context) -> list[Route]:
    """For a sum of inputs under statements, when the main route lost something or has bins."""
    lossy = context.main is not None and not context.main.problem.exact
    if (subject := problem.subject) is None or not problem.statements or problem.chained:
        return []
    scale, core, shift = affine(subject)
    terms, _ = linear_terms(core)
    inputs = [term for term in terms if isinstance(term, Variable)]
    if not 2 < len(inputs) == len(terms) or (Resolution(problem).exact and not lossy):
        return []

    def stated(measure: Measure, known: Interval) -> Ranges:
        found = (statement.implies(measure) for statement in problem.statements)
        return Ranges.of(*overlap(known, *(each for each in found if each is not None)))

    variance = stated(Variance((core,)), variance_by_pairs(terms, problem.statements))
    variance = stated(Variance((subject,)), (variance * Ranges.around(scale**2)).interval())
    if not 0 < variance.hi < math.inf:
        return []
    mean = Ranges.around(shift)
    for each in inputs:
        mean += Ranges.of(*each.marginal.mean) * Ranges.around(scale * terms[each])
    mean = stated(Expectation((subject,)), mean.interval())
    if not mean.bounded:
        return []
    moments = Variance((core,)), Variance((subject,)), Expectation((subject,))
    used = [each for each in problem.statements if _bears_on(each, moments, inputs)]
    return [CantelliRoute(problem, mean, float(variance.hi), used)]


def _bears_on(statement: Statement, moments: Sequence[Measure], inputs: list[Variable]) -> bool:
    own = [each for each in inputs if each in statement.expressions]
    if len(own) == 2:
        moments = [*moments, Covariance(ordered_pair(*own))]
    pairs = combinations(own, 2)
    implied = any(statement.implies(each) is not None for each in moments)
    return implied or any(statement.separates(*pair) for pair in pairs)


class CantelliRoute(TailRoute):
    """Cantelli's inequality: P(sum >= mean + t) <= variance / (variance + t^2)."""

    def __init__(
        self, problem: Problem, mean: Ranges, variance: float, used: Sequence[Statement]
    ) -> None:
        self.problem, self._mean, self._variance = problem, mean, Ranges.of(variance)
        self.used = problem.given(used).origins
        spread = Interval(0, float(functions.sqrt(self._variance).hi))
        text = f"Cantelli's inequality, since all that is stated holds the sd to {spread:.4g}"
        self.notes = (method(text),)

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        sides = []
        for sign in (1, -1):
            values = -self._signed_mean(-sign) - math.sqrt(self._variance.hi) * _DISTANCES
            values = np.union1d(values, [] if at is None else sign * at[np.isfinite(at)])
            # Each limit holds up to its value, so the next one starts just past it.
            starts = np.append(DOWN, np.nextafter(values, UP))
            sides.append(CdfBound.of(starts, np.append(self._chances(-sign, -values), 1.0)))
        return sides[0], sides[1]

    def _signed_mean(self, sign: int) -> float:
        return float((self._mean if sign > 0 else -self._mean).hi)

    def exceeded(self, sign: int, mass: float) -> float:
        if mass <= 0:
            return UP
        # A mass that came from 1 - p may have been rounded up.
        odds = _ONE / Ranges.of(mass * (1 - 1e-15)) - _ONE
        return float(
            (Ranges.of(self._signed_mean(sign)) + functions.sqrt(self._variance * odds)).hi
        )

    def chance(self, sign: int, value: float, strict: bool) -> float:
        return float(self._chances(sign, np.array(value))) if math.isfinite(value) else 1.0

    def _chances(self, sign: int, values: Floats) -> Floats:
        past = Ranges.of(np.maximum((Ranges.of(values) - Ranges.of(self._signed_mean(sign))).lo, 0))
        return np.minimum((self._variance / (self._variance + past**2)).hi, 1.0)
