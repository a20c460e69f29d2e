"""Means and shortfalls of a sum, or of a convex function of one, by putting its terms in step.

Terms are in step (comonotone) when all are at the same rank. No sum with the same marginals is more
spread out, so for a convex f

    f(E S)  <=  E f(S)  <=  E f(S in step).

The shortfall of Z is the least t + E(Z - t)+ / (1 - p), and (Z - t)+ is convex if Z is. So the same
sum gives the greatest shortfall. Terms that are not inputs are solved alone first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import canonical, linear_terms, weighted_sum
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable
from denv.expressions.of_sum import OfSum
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.shortfall import Shortfall
from denv.marginals.slices import Slices, total
from denv.planning.contracts import Answer, Attained, Context, Route, Side, scaled, side_of
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.moments.excess import mean_over_event
from denv.planning.routes.reporting import reported
from denv.planning.routes.terms import WeightedTerms, are_simple
from denv_solvers.long_sums import shared_out

# The masses of the upper tails on which Jensen's inequality is tried apart from the rest.
_SPLITS = 1 / (1 + np.exp(np.linspace(-9, 9, 37)))
# Geometric, since light and heavy tails want shares that differ by orders of magnitude.
_SHARES = np.union1d(np.geomspace(1e-6, 1, 40), np.linspace(0, 1, 25))
_MOST_KINDS_SPLIT = 200  # each split looks at every kind, and with many it adds little to Jensen


def find(problem: Problem, context: Context) -> list[InStepRoute]:
    """For a mean or a shortfall. A mean may also be of a concave function."""
    (root,), is_shortfall = problem.roots, isinstance(problem.measure, Shortfall)
    terms = linear_terms(root)[0]
    if is_shortfall and (len(terms) > 1 or any(isinstance(term, Variable) for term in terms)):
        return [InStepRoute(problem, None, context)] if are_simple(terms, 0) else []
    shape = OfSum.of(root)
    if not shape or not shape.curvature or not are_simple(shape.terms, 2):
        return []
    suits = shape.curvature > 0 if is_shortfall else not shape.is_affine
    return [InStepRoute(problem, shape, context)] if suits else []


@dataclass(frozen=True)
class _Ends:
    """A bound, and on some sides the value that the terms reach when they are in step."""

    bound: Interval
    reached: dict[Side, float]


class InStepRoute(Route):
    """`shape` is the function of the sum, or None for the sum itself."""

    def __init__(self, problem: Problem, shape: OfSum | None, context: Context) -> None:
        self.problem, self._shape = problem, shape
        weights = shape.terms if shape else linear_terms(problem.roots[0])[0]
        self.terms = WeightedTerms(problem, weights, context)

    def bounds(self) -> Answer[Interval]:
        problem, terms, shape = self.problem, self.terms, self._shape
        (root,), count = problem.roots, len(terms.weights)
        if not isinstance(problem.measure, Shortfall):
            assert shape is not None
            ends = _mean(root, shape, terms)
        elif shape is None:
            ends = _shortfall_of_sum(root, terms, problem.measure.level)
        else:
            ends = _shortfall_of_function(root, shape, terms, problem.measure.level)
        notes = [method("integrating the quantiles of each term")]
        if count > 1 or problem.statements:
            notes.append(loss("one end is for terms in step, and the other need not be attained"))

        def inner(side: Side, z: float | None) -> Attained | None:
            if problem.statements or not terms.are_precise_inputs or side not in ends.reached:
                return None
            value = ends.reached[side]
            return Attained(value, terms.witness(reported(problem, value)))

        def witness(side: Side, z: float | None) -> object:
            real = inner(side, z)
            return real.witness if real else None

        answer = Answer(ends.bound, tuple(notes), witness, inner=inner, used=terms.used, exact=True)
        return scaled(answer, problem)


def _mean(root: Expression, shape: OfSum, terms: WeightedTerms) -> _Ends:
    """A concave function is turned over, and its ends are turned back."""
    sign, sums = shape.curvature, terms.in_step
    convex = replace(shape, function=weighted_sum({shape.function: Fraction(sign)}))
    most = greatest_mean(convex, terms, weighted_sum({root: Fraction(sign)}))
    ends = Ranges.of(min(least_mean(convex, terms), most), most)
    reached = max(total(sums.masses * convex.over(sums.ranges).lo, DOWN), float(ends.lo))
    return _Ends((ends if sign > 0 else -ends).interval(), {side_of(sign): sign * reached})


def _shortfall_of_sum(root: Expression, terms: WeightedTerms, level: float) -> _Ends:
    mass, in_step = 1 - level, Ranges.of(0)
    for slices, count in terms.counted:
        in_step += slices.shortfall(mass, level) * Ranges.of(count)
    spread_out = Ranges.of(least_top(terms.counted, mass, level), UP) / Ranges.of(mass)
    least = max(float(spread_out.lo), terms.in_step.mean.lo)
    shift = Ranges.around(linear_terms(root)[1])
    reached: dict[Side, float] = {"upper": float((in_step + shift).lo)}
    if len(terms.weights) == 1:
        reached["lower"] = float((in_step + shift).hi)
    return _Ends((Ranges.of(min(least, in_step.hi), in_step.hi) + shift).interval(), reached)


def _shortfall_of_function(
    root: Expression, shape: OfSum, terms: WeightedTerms, level: float
) -> _Ends:
    """Any t gives a bound, and the best is the quantile in step. The mean is the lower end."""
    mass, sums = 1 - level, terms.in_step
    values = shape.at(sums.ranges.middle).middle
    order = np.argsort(-values)
    place = int(np.searchsorted(np.cumsum(sums.masses[order]), mass))
    t = float(values[order[min(place, len(order) - 1)]])

    def past(value: Expression) -> Expression:
        return canonical(Expression.apply(ops.Extreme(greatest=True), value - t, 0))

    excess = greatest_mean(replace(shape, function=past(shape.function)), terms, past(root))
    most = float(mean_over_event(t, excess, mass))
    return _Ends(Interval(min(least_mean(shape, terms), most), most), {})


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
    if sign > 0:
        start, slope = reach.lo, shape.slope(reach).hi
    else:
        start, slope = reach.hi, -shape.slope(reach).lo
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
        counted = [(slices.signed(sign), count) for slices, count in terms.counted]
        signed, mass = mean if sign > 0 else -mean, Ranges.of(_SPLITS)
        rest = Ranges.of(1) - mass
        # The tail's true mean is further out still, which can only raise a convex function's mean.
        least = np.array([least_top(counted, split, 1 - split) for split in _SPLITS])
        high = Ranges(*(np.maximum(least / _SPLITS, end) for end in (signed.lo, signed.hi)))
        low = (signed - mass * high) / rest
        if sign < 0:
            high, low = -high, -low
        best = max(best, float((mass * shape.over(high) + rest * shape.over(low)).lo.max()))
    return best


def least_top(counted: Sequence[tuple[Slices, int]], mass: float, rest: float) -> float:
    """A lower limit on the integral of the sum's quantiles over its highest `mass`, or 1 - `rest`.

    Give each term a share of the mass. Some event of that mass holds every term's own top share,
    and on the rest of the event a term is at least what its lowest values are.
    """
    counts = np.array([count for _, count in counted])

    def held(shares: Floats) -> Floats:
        """For each kind, the least that one term adds over the event."""
        integrals = []
        for (slices, _), top in zip(counted, shares, strict=True):
            bottom = np.maximum(mass - top, 0)
            integral = slices.top(top, rest + bottom) - slices.signed(-1).top(bottom, rest + top)
            integrals.append(integral.lo)
        return np.array(integrals)

    steps = np.tile(mass * _SHARES, (len(counts), 1))
    table = held(steps)
    with np.errstate(invalid="ignore"):
        shares = shared_out(steps, -table, counts, mass * (1 - 1e-12))
        # Where the gains are convex, the best is to give one term everything.
        taker = np.argmax(np.nan_to_num(table[:, -1] - table[:, 0], nan=UP))
    others = counts - (np.arange(len(counts)) == taker)
    alone = np.append((table[others > 0, 0] * others[others > 0]), table[taker, -1])
    return max(total(counts * held(shares), DOWN), total(alone, DOWN))
