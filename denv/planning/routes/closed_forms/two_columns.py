"""Two inputs of many exact values, under unknown dependence, with no value merged into a bin.

Let the result f rise with both, and sort their values as a₀ < a₁ < … and b₀ < b₁ < …. If
f(aᵢ, bⱼ) > z, then a result of at most z needs one input to lie below that corner, so

    P(f ≤ z) ≤ P(a < aᵢ) + P(b < bⱼ).

The least of these limits is attained: it is the least cut of the flow from one input to the other.
This is Makarov's bound, and each i needs only the first such j, which bisection finds.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from denv.expressions.directions import directions
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.probability import round_outward, running_total
from denv.intervals.rounding import DOWN, UP, Flags, Floats, Ints
from denv.intervals.scalar import Interval
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.marginals.focal import Focal
from denv.planning.contracts import Answer, Band, Context, Route, V, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.thresholds import asked_threshold, chance_between
from denv_solvers.budget import spend

_MOST_CORNERS = 200_000  # that one call tries; any of them gives a sound limit
_CORNER_WORK = 2  # for the whole bisection of one


def find(problem: Problem, context: Context) -> list[Route]:
    """Beside a tableau that had to merge their values."""
    subject, pair = problem.subject, problem.variables
    if subject is None or len(pair) != 2 or problem.statements or not problem.automatic:
        return []
    if not all(isinstance(v.marginal, Focal) and v.marginal.precise for v in pair):
        return []
    if Resolution(problem).exact or any(n.op.costly or n.op.restricted for n in walk([subject])):
        return []
    signs = directions(subject, pair)
    return [TwoColumnsRoute(problem, subject, signs)] if all(signs.values()) else []


class TwoColumnsRoute(Route):
    def __init__(self, problem: Problem, subject: Expression, signs: dict[Variable, int]) -> None:
        self.problem = problem
        self._sides = [_Corners(subject, signs, sign) for sign in (1, -1)]

    def bounds(self) -> Answer[Interval]:
        below, negated = asked_threshold(self.problem)
        holds = self._sides[0].most(below.holds, _MOST_CORNERS)
        fails = self._sides[1].most(lambda least: ~below.holds(-least), _MOST_CORNERS)
        value = chance_between(fails, holds) if negated else chance_between(holds, fails)
        return scaled(self._answer(value), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        (rising, falling), (low, high) = self._sides, quantile_tests(p)
        return self._answer(Interval(*sorted([rising.first(low), -falling.first(high)])))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        """Only at the values that are asked for. The tableau traces the rest well enough."""
        asked = np.unique([] if at is None else at[np.isfinite(at)])
        # The lower cdf at z is about results above z, so the negated result is below -z.
        rising, falling = self._sides
        return self._answer((rising.steps(asked), falling.steps(np.nextafter(-asked[::-1], DOWN))))

    def _answer(self, value: V) -> Answer[V]:
        name = method("Makarov's bound, on all the values of both inputs")
        return Answer(value, (name, loss("the bound is for each value of the result apart")))


class _Corners:
    """The pairs of values, each in the order in which `sign` times the result rises."""

    def __init__(self, subject: Expression, signs: dict[Variable, int], sign: int) -> None:
        self._subject, self._sign = subject, sign
        self._values: dict[Variable, Floats] = {}
        self._below: list[Floats] = []  # the mass before each value, and then the whole
        for variable, direction in signs.items():
            marginal = variable.marginal
            assert isinstance(marginal, Focal)
            order = np.argsort(sign * direction * marginal.ranges.lo)
            self._values[variable] = marginal.ranges.lo[order]
            self._below.append(np.append(0.0, running_total(marginal.masses[order])))

    def most(self, may_hold: Callable[[Floats], Flags], corners: int) -> float:
        """A limit on the probability of a test for being low, which is given the least results."""
        rows = self._rows(corners)
        columns = self._first_failing(rows, lambda i, j: may_hold(self._least(i, j)))
        limits = self._below[0][rows] + self._below[1][columns]
        return min(float(round_outward(limits.min(), UP)), 1)

    def first(self, reached: Callable[[Floats], Flags]) -> float:
        """The least result at which the limit on the cdf may pass a test that stays passed."""

        def is_short(i: Ints, j: Ints) -> Flags:
            return ~reached(np.minimum(round_outward(self._below[0][i] + self._below[1][j], UP), 1))

        rows = self._rows(_MOST_CORNERS // 4)
        columns = self._first_failing(rows, is_short) - 1
        kept = columns >= 0
        return float(self._least(np.append(rows[kept], 0), np.append(columns[kept], 0)).max())

    def steps(self, at: Floats) -> CdfBound:
        """A bound on the cdf that is solved at these rising values."""
        corners = _MOST_CORNERS // max(len(at), 1) + 2
        levels = [self.most(partial(np.greater_equal, z), corners) for z in at]
        return CdfBound.of(np.append(DOWN, np.nextafter(at, UP)), np.append(levels, 1.0))

    def _rows(self, most: int) -> Ints:
        count = len(self._below[0]) - 1
        spend(_CORNER_WORK * min(count, most))
        return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))

    def _first_failing(self, rows: Ints, passes: Callable[[Ints, Ints], Flags]) -> Ints:
        """For each row, a column that fails just after one that passes, or one past the end."""
        count = len(self._below[1]) - 1
        lo, hi = np.zeros(len(rows), np.intp), np.full(len(rows), count)
        while np.any(lo < hi):
            middle = np.minimum((lo + hi) // 2, count - 1)
            is_open, passed = lo < hi, passes(rows, middle)
            lo = np.where(is_open & passed, middle + 1, lo)
            hi = np.where(is_open & ~passed, middle, hi)
        return hi

    def _least(self, rows: Ints, columns: Ints) -> Floats:
        places = zip(self._values.items(), (rows, columns), strict=True)
        boxes = {variable: Ranges.of(values[at]) for (variable, values), at in places}
        ranges = plain_ranges([self._subject], boxes)[self._subject]
        return ranges.lo if self._sign > 0 else -ranges.hi
