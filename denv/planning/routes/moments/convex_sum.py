"""The mean of a convex or concave function of a sum, or of a product of positive terms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from denv.expressions.canonical import weighted_sum
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression
from denv.expressions.of_sum import OfSum
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.slices import Slices, total
from denv.planning.contracts import Answer, Attained, Context, Route, Side, scaled, sign_of
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.reporting import reported
from denv.planning.routes.terms import WeightedTerms, are_simple, on_one_tableau
from denv_solvers.long_sums import shared_out

# The masses of the upper tails on which Jensen's inequality is tried apart from the rest.
_SPLITS = 1 / (1 + np.exp(np.linspace(-9, 9, 37)))
# Geometric, since light and heavy tails want shares that differ by orders of magnitude.
_SHARES = np.union1d(np.geomspace(1e-6, 1, 40), np.linspace(0, 1, 25))
_MOST_KINDS_SPLIT = 200  # each split looks at every kind, and with many it adds little to Jensen


def find(problem: Problem, context: Context) -> list[Route]:
    """For such a mean, unless a tableau holds it exactly."""
    if (
        type(problem.measure) is not Expectation
        or problem.effort.chained
        or len(problem.random) < 2
    ):
        return []
    shape = OfSum.of(problem.roots[0])
    if not shape or shape.is_affine or not shape.curvature or not are_simple(shape.terms, 2):
        return []
    return [] if on_one_tableau(problem) else [ConvexMeanRoute(problem, shape, context)]


def find_sufficient(problem: Problem, context: Context) -> list[Route]:
    """The same, when nothing is stated and the terms are too many inputs for one tableau."""
    found = [] if problem.statements else find(problem, context)
    plain = (each for each in found if isinstance(each, ConvexMeanRoute) and each.of_inputs)
    return [each for each in plain if not Resolution(problem).fits]


class ConvexMeanRoute(Route):
    """No sum is more spread out than the comonotone one, nor less than its own mean."""

    def __init__(self, problem: Problem, shape: OfSum, context: Context) -> None:
        self.problem, self._sign = problem, shape.curvature
        signed = Fraction(self._sign)
        self._shape = replace(shape, function=weighted_sum({shape.function: signed}))
        self._terms = WeightedTerms(problem, shape.terms, context)
        self.of_inputs = self._terms.are_inputs

    def bounds(self) -> Answer[Interval]:
        shape, terms, sign = self._shape, self._terms, self._sign
        most = greatest_mean(shape, terms, weighted_sum({self.problem.roots[0]: Fraction(sign)}))
        ends = Ranges.of(min(least_mean(shape, terms), most), most)
        side = "upper" if sign > 0 else "lower"
        notes = (
            method(f"the comonotone sum of {len(shape.terms)} terms, and Jensen's inequality"),
            loss(f"the {side} end is for terms in step, and the other need not be attained"),
        )

        def inner(side: Side, z: float | None) -> Attained | None:
            if sign_of(side) != sign or self.problem.statements or not terms.are_precise_inputs:
                return None
            sums = terms.in_step
            value = sign * max(
                total(sums.masses * shape.over(sums.ranges).lo, DOWN), float(ends.lo)
            )
            return Attained(float(value), terms.witness(reported(self.problem, float(value))))

        def witness(side: Side, z: float | None) -> object:
            return found.witness if (found := inner(side, z)) else None

        value = (ends if sign > 0 else -ends).interval()
        return scaled(Answer(value, notes, witness, inner=inner, used=terms.used), self.problem)


def greatest_mean(shape: OfSum, terms: WeightedTerms, whole: Expression) -> float:
    """A limit on the mean of a convex function of the sum. In the inputs, that is `whole`."""
    sums = terms.in_step
    values = shape.over(sums.ranges).hi
    # A convex function is unbounded only toward the ends of its domain.
    bounded = np.flatnonzero(np.isfinite(values))
    if not len(bounded):
        return UP
    first, last = bounded[0], bounded[-1] + 1
    parts = [sums.masses[first:last] * values[first:last]]
    for sign, tail in ((-1, slice(0, first)), (1, slice(last, None))):
        if mass := float(sums.masses[tail].sum()):
            by_moments = tail_allowance(whole, mass)[1] if terms.are_separate else UP
            parts.append(np.array([min(by_moments, _by_slope(shape, sums, sign, tail))]))
    return total(np.concatenate(parts), UP)


def _by_slope(shape: OfSum, sums: Slices, sign: int, tail: slice) -> float:
    """What a tail adds, if the function grows there no faster than a line."""
    mass, reach = Ranges.of(sums.masses[tail].sum()), Ranges.of(*sums.ranges[tail].interval())
    start, slope = (
        (reach.lo, shape.slope(reach).hi) if sign > 0 else (reach.hi, -shape.slope(reach).lo)
    )
    if not np.isfinite(start + slope):
        return UP
    past = sums.signed(sign).top(mass.hi) - mass * Ranges.of(sign * start)
    return float((mass * shape.at(start) + Ranges.of(max(slope, 0)) * past).hi)


def least_mean(shape: OfSum, terms: WeightedTerms) -> float:
    """Jensen's inequality, on the whole and then on a tail of the sum and on the rest apart."""
    sums = terms.in_step
    mean = Ranges.of(*sums.mean)
    if not mean.bounded:
        # The sum may have no mean, but none of it lies outside its support.
        return float(shape.over(Ranges.of(*sums.ranges.interval())).lo)
    best = float(shape.over(mean).lo)
    if len(terms.kinds) > _MOST_KINDS_SPLIT:
        return best
    for sign in (1, -1):
        counted = [(each.signed(sign), count) for each, count in terms.counted]
        signed, mass = mean if sign > 0 else -mean, Ranges.of(_SPLITS)
        rest = Ranges.of(1) - mass
        # The tail's true mean is further out still, which can only raise a convex function's mean.
        least = np.array([least_top(counted, each, 1 - each) for each in _SPLITS])
        high = Ranges(*(np.maximum(least / _SPLITS, end) for end in (signed.lo, signed.hi)))
        low = (signed - mass * high) / rest
        high, low = (shape.over(each if sign > 0 else -each) for each in (high, low))
        best = max(best, float((mass * high + rest * low).lo.max()))
    return best


def least_top(counted: Sequence[tuple[Slices, int]], mass: float, rest: float) -> float:
    """A lower limit on the integral of the sum's quantiles over its highest `mass`, or 1 - `rest`.

    Give each term a share of the mass. Some event of that mass holds every term's own top share,
    and on the rest of the event a term is at least what its lowest values are.
    """
    counts = np.array([count for _, count in counted])

    def held(shares: Floats) -> Floats:
        each = zip(counted, shares, np.maximum(mass - shares, 0), strict=True)
        return np.array(
            [(s.top(b, rest + c) - s.signed(-1).top(c, rest + b)).lo for (s, _), b, c in each]
        )

    steps = np.tile(mass * _SHARES, (len(counts), 1))
    table = held(steps)
    with np.errstate(invalid="ignore"):
        shares = shared_out(steps, -table, counts, mass * (1 - 1e-12))
        # Where the gains are convex, the best is to give one term everything.
        taker = np.argmax(np.nan_to_num(table[:, -1] - table[:, 0], nan=UP))
    others = counts - (np.arange(len(counts)) == taker)
    alone = np.append((table[others > 0, 0] * others[others > 0]), table[taker, -1])
    return max(total(counts * held(shares), DOWN), total(alone, DOWN))
