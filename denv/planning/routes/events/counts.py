"""Many events that are known in pairs, by a linear program on how many of them happen.

Let K[c] be the number of events of class c that happen. The result is a function of these counts,
and what is known of single events and of pairs limits their first two moments:

    E K[c]              = the sum of P(i) over i in c,
    E K[c] (K[c] - 1)   = the sum of P(i and j) over different i and j in c,
    E K[c] K[d]         = the sum of P(i and j) over i in c and j in d.

The program has a column for each set of counts, and these rows. The true distribution of the counts
meets them, so its extremes are sound. If the events of each class are known alike, they are also
sharp: draw the counts, and then which events of each class happen, evenly at random.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Variable, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.probability import RELATIVE_ERROR, round_outward
from denv.intervals.rounding import DOWN, UP, Floats, Ints
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.cdf_bound import CdfBound, quantile_tests
from denv.planning.contracts import Answer, Band, Context, Route, V, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Contradiction, Problem
from denv.planning.routes.events.classes import Class, divided, interchangeable, outcome_count
from denv.planning.routes.events.pairs import Pairs
from denv_solvers.caching import cached_property
from denv_solvers.program import Program, Rows
from denv_solvers.simplex import WarmSimplex
from denv_solvers.sweep import trace

_MOST_OUTCOMES = 20_000  # of the counts; fourteen events can then each be a class of their own
_MOST_EVENTS = 1000  # the table of pairs grows with their square
_MOST_VALUES = 20_000_000  # outcomes times nodes of the formula, which limits the memory
_STEP = 0.01  # the most probability that a step of a default envelope may hide


def find(problem: Problem, context: Context) -> list[Route]:
    """For a formula in events that was too large for the main route to take whole."""
    return [] if context.main is None or context.main.problem.exact else routes(problem, context)


def routes(problem: Problem, context: Context) -> list[Route]:
    (root, *more), events = problem.roots, variables(*problem.roots)
    if more or not 0 < len(events) <= _MOST_EVENTS:
        return []
    if isinstance(problem.target, Statistic) and type(problem.measure) is not Expectation:
        return []
    nodes = walk([root])
    is_plain = not any(node.op.costly or node.op.restricted for node in nodes)
    if not (is_plain and all(event.is_condition for event in events)):
        return []
    most = min(problem.effort.more(_MOST_OUTCOMES, 3), _MOST_VALUES // len(nodes))
    if outcome_count(classes := interchangeable(root, events)) > most:
        return []
    pairs = Pairs(events, problem)
    return [CountRoute(problem, events, divided(classes, pairs, most), pairs)] if pairs.used else []


class CountRoute(Route):
    """The extremes over all distributions of the counts that have the known moments."""

    def __init__(
        self, problem: Problem, events: Sequence[Variable], classes: Sequence[Class], pairs: Pairs
    ) -> None:
        self.problem, self._events, self._classes, self._pairs = problem, events, classes, pairs
        counts = np.indices([len(members) + 1 for members in classes]).reshape(len(classes), -1)
        # The outcome in which nothing happens comes twice; see `_solver`.
        self._counts = np.column_stack([counts[:, 0], counts])

    def check(self) -> None:
        if not self._solver.feasible():
            raise Contradiction

    def bounds(self) -> Answer[Interval]:
        values, possible = self._values, self._values.interval()
        if values.bounded:
            ends = -self._most(-values.lo), self._most(values.hi)
            possible = overlap(possible, Interval(*sorted(ends)))
        return scaled(self._answer(possible), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        low, high = quantile_tests(p)
        ends = self._first(self._values.lo, low), -self._first(-self._values.hi, high)
        return self._answer(Interval(*sorted(ends)))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        if tolerance is None and at is None:
            tolerance = self.problem.effort.less(_STEP)
        asked = np.empty(0) if at is None else at
        rising = self._steps(self._values.lo, tolerance, asked)
        falling = self._steps(-self._values.hi, tolerance, np.nextafter(-asked, DOWN))
        return self._answer((rising, falling))

    @cached_property
    def _values(self) -> Ranges:
        """The result in each column, where the first so many events of each class happen."""
        boxes = {}
        for members, count in zip(self._classes, self._counts, strict=True):
            for rank, place in enumerate(members):
                boxes[self._events[place]] = Ranges.of(1.0 * (count > rank))
        (root,) = self.problem.roots
        return plain_ranges([root], boxes)[root].broadcast(self._counts.shape[1])

    @cached_property
    def _solver(self) -> WarmSimplex:
        """Where the events are rare, the first column takes the mass on which none can happen.

        That leaves a small mass for the others, which the solver scales clear of its tolerances.
        """
        limits, coefficients = [], []
        classes = list(zip(self._classes, self._counts, strict=True))
        for members, count in classes:
            limits.append(self._summed(members, members))
            coefficients.append(count)
        for (first, k_first), (second, k_second) in combinations_with_replacement(classes, 2):
            left, right = np.meshgrid(first, second)
            if (apart := left != right).any():
                limits.append(self._summed(left[apart], right[apart]))
                coefficients.append(k_first * (k_second - (first is second)))
        rows = Rows(sparse.csr_array(np.array(coefficients, float)), *np.array(limits).T)
        share = 2.0 ** math.ceil(math.log2(max(2 * self._pairs.hi.trace(), 2.0**-40)))
        bins = np.zeros(self._counts.shape[1], np.intp)
        bins[0] = share < 1
        margin = np.array([share, 1 - share] if share < 1 else [1.0])
        return WarmSimplex(Program((margin,), (bins,), rows))

    def _summed(self, rows: Class | Ints, columns: Class | Ints) -> tuple[float, float]:
        lo, hi = self._pairs.lo[rows, columns], self._pairs.hi[rows, columns]
        least, most = math.fsum(np.minimum(lo, hi)), math.fsum(np.maximum(lo, hi))
        return least * (1 - RELATIVE_ERROR), most * (1 + RELATIVE_ERROR)

    def _most(self, gains: Floats) -> float:
        solution = self._solver.maximize(gains)
        return float(round_outward(solution.bound, UP, solution.error))

    def _steps(self, keys: Floats, tolerance: float | None, at: Floats) -> CdfBound:
        values = np.unique(keys)

        def levels(places: Ints) -> Floats:
            return np.array([self._most(1.0 * (keys <= values[place])) for place in places])

        required = np.searchsorted(values, at, "right") - 1
        traced = trace(len(values), levels, tolerance, required[required >= 0])[0]
        return CdfBound.of(values, traced)

    def _first(self, keys: Floats, reached: Callable[[Floats], object]) -> float:
        """The first value at which the bound on the cdf passes a test that stays passed."""
        values = np.unique(keys)

        def passes(value: float) -> bool:
            return bool(reached(np.clip(self._most(1.0 * (keys <= value)), 0, 1)))

        return float(values[bisect_left(values[:-1], True, key=passes)])

    def _answer(self, value: V) -> Answer[V]:
        name = f"linear programs on how many of {len(self._events)} events happen"
        notes = method(name), loss("the statements were applied to pairs of events, in classes")
        return Answer(value, notes, used=self.problem.given(self._pairs.used).origins, exact=True)
