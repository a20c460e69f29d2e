"""Answer questions about a long sum under unknown dependence, with no tableau.

Share a tail mass out as m = b₀ + Σ bᵢ. The value that the sum exceeds with probability m is at most
the sum of each term's mean over its tail masses from bᵢ to bᵢ + b₀. This convolution bound holds
for any shares, and `denv_solvers.long_sums` searches for the best.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import special

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, Ints, add
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Levels
from denv.marginals.slices import DEEPEST_LOG_ODDS, shared_levels
from denv.planning.contracts import Band, Context, Route
from denv.planning.execution import Execution
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.routes.tables.tableau.sweep import DEFAULT_TOLERANCE
from denv.planning.routes.tails import TailRoute
from denv.planning.routes.terms import WeightedTerms, count_random
from denv.planning.witnesses import Rearrangement
from denv_solvers.budget import Spent, charge
from denv_solvers.caching import cached_property
from denv_solvers.long_sums import MANY_KINDS, TailTable, rearranged

_WITNESS_ENTRIES = 4_000_000  # 32 MB
_BISECTIONS = 26  # leave a probability within a millionth of itself


def find_without_statements(problem: Problem, context: Context) -> list[Route]:
    """With nothing stated it ignores nothing, and so can end the search."""
    return [] if problem.statements else _routes(problem, context)


def find(problem: Problem, context: Context) -> list[Route]:
    """It ignores what links the terms, but sees them all at once, as later steps will not."""
    return [] if context.relaxed else _routes(problem, context)


def _routes(problem: Problem, context: Context) -> list[Route]:
    if problem.subject is None:
        return []
    weights, shift = linear_terms(problem.subject)
    if count_random(weights) < 3:
        return []
    terms = WeightedTerms(problem, weights, context)
    return [LongSumRoute(problem, terms, shift, context.execution)]


class LongSumRoute(TailRoute):
    """The convolution bound on a weighted sum, which holds under any dependence of the terms."""

    def __init__(
        self, problem: Problem, terms: WeightedTerms, shift: Fraction, execution: Execution
    ) -> None:
        self.problem, self._terms, self._shift, self._execution = problem, terms, shift, execution
        self._kinds, self.used = terms.kinds, terms.used
        self._tables: dict[int, TailTable] = {}
        self.notes = (
            method(f"the convolution bound on a sum of {len(terms.weights)} terms"),
            loss("the convolution bound is proved, but need not be attained; compare the witness"),
        )

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        step = max(DEFAULT_TOLERANCE if tolerance is None else tolerance, 1e-3)
        tail = np.geomspace(1e-6, 4 * step, 36)
        masses = np.unique(
            np.concatenate([tail, np.arange(4 * step, 1 - step, step), 1 - tail[8:], [1]])
        )
        masses = masses[(masses > 0) & (masses <= 1)]
        self._execution.expect(2 * (len(masses) - 1))
        jobs = [partial(self._side, sign, masses, at) for sign in (1, -1)]
        if len(self._kinds) >= MANY_KINDS:
            rising, falling = self._execution.together(jobs)
        else:  # on small arrays NumPy hardly lets go of the GIL
            rising, falling = jobs[0](), jobs[1]()
        return rising, falling

    def _side(self, sign: int, masses: Floats, at: Floats | None) -> CdfBound:
        limits = [UP]
        for value in self._table(-sign).exceeded_along(masses[:-1]):
            limits.append(value)
            self._execution.advance()
        side = CdfBound.of(np.maximum.accumulate(-self._shifted(-sign, np.array(limits))), masses)
        if at is None:
            return side
        for z, level in zip(sign * at, self._chances(-sign, -sign * at, sign < 0), strict=True):
            end = z if sign < 0 else np.nextafter(z, UP)
            side = side.lesser(CdfBound.of(np.array([DOWN, end]), np.array([level, 1.0])))
        return side

    def exceeded(self, sign: int, mass: float) -> float:
        return float(self._shifted(sign, self._table(sign).exceeded_with(mass) if mass > 0 else UP))

    def _shifted(self, sign: int, values: Floats | float) -> Floats:
        """From limits on the signed terms to limits on the signed sum."""
        ends = self._support if sign > 0 else -self._support
        shift = Ranges.around(sign * self._shift).hi
        return np.minimum(add(np.asarray(values), shift, UP), ends.hi)

    def chance(self, sign: int, value: float, strict: bool) -> float:
        return float(self._chances(sign, np.array([value]), strict)[0])

    def _chances(self, sign: int, values: Floats, strict: bool) -> Floats:
        """Bisect the mass for all values at once."""
        clears = np.less_equal if strict else np.less
        chances = np.where(clears(self.exceeded(sign, 0), values), 0.0, 1.0)
        between = (chances > 0) & clears(self.exceeded(sign, 1), values)
        values = values[between]
        lo, hi = (np.full(len(values), end) for end in (-DEEPEST_LOG_ODDS, DEEPEST_LOG_ODDS + 8))
        with suppress(Spent):  # the upper ends are bounds at every step
            for _ in range(_BISECTIONS if len(values) else 0):
                middle = (lo + hi) / 2
                # Near values take the same first steps.
                tried, which = np.unique(special.expit(middle), return_inverse=True)
                limits = self._shifted(sign, self._table(sign).exceeded_with(tried))
                clear = clears(limits[which], values)
                lo, hi = np.where(clear, lo, middle), np.where(clear, middle, hi)
        chances[between] = special.expit(hi)
        return chances

    @cached_property
    def _support(self) -> Ranges:
        total = Ranges.around(self._shift)
        for kind in self._kinds:
            marginal, weight = self._terms.marginals[kind[0]], self._terms.weights[kind[0]]
            total += Ranges.of(*marginal.support) * Ranges.around(weight * len(kind))
        return total

    def _table(self, sign: int) -> TailTable:
        if sign not in self._tables:
            marginals = [self._terms.marginals[kind[0]] for kind in self._kinds]
            tails = shared_levels(marginals, self.problem.effort.refinement)
            values = np.array(
                [self._tail_values(kind[0], sign, tails[:-1]) for kind in self._kinds]
            )
            counts = np.array([len(kind) for kind in self._kinds])
            self._tables[sign] = TailTable(tails.below, values, counts)
        return self._tables[sign]

    def _tail_values(self, term: Expression, sign: int, tails: Levels) -> Floats:
        """The greatest value of the signed, weighted term past each tail mass."""
        marginal, weight = self._terms.marginals[term], self._terms.weights[term]
        upward = sign * weight > 0
        charge(marginal.work * len(tails))
        values = marginal.quantiles(tails.mirrored).hi if upward else -marginal.quantiles(tails).lo
        values = np.minimum.accumulate(values)
        return values if abs(weight) == 1 else (Ranges.of(values) * Ranges.around(abs(weight))).hi

    def filling(self, sign: int, mass: float, reach: float | None = None) -> Rearrangement | None:
        if self.problem.statements or not self._terms.reach_their_edges or mass <= 0:
            return None
        terms = tuple(self._terms.weights)
        rows = max(min(max(2000, 20 * len(terms)), _WITNESS_ENTRIES // len(terms)), 10)
        table = rearranged(self._tail_rows(sign, mass, rows))
        needed = DOWN if reach is None else sign * (reach - float(self._shift))
        if table.sum(axis=0).min() < needed:
            depths = np.argsort(np.argsort(-table, axis=1), axis=1)
            mass = self._mass_reaching(sign, mass, depths, needed)
            table = np.take_along_axis(self._tail_rows(sign, mass, rows), depths, axis=1)
        attained = sign * table.sum(axis=0).min() + float(self._shift)
        falling = tuple(weight < 0 for weight in self._terms.weights.values())
        return Rearrangement(terms, sign * table.T, mass, float(attained), sign, falling)

    def _tail_rows(self, sign: int, mass: float, rows: int) -> Floats:
        """For each term, the far side of each of its equal bands, which the band surely reaches."""
        return self._of_each_term(
            sign, Levels.of(mass * (1 - 1e-12) * np.arange(1, rows + 1) / rows)
        )

    def _of_each_term(self, sign: int, tails: Levels) -> Floats:
        values: dict[Expression, Floats] = {}
        for kind in self._kinds:
            clipped = np.clip(self._tail_values(kind[0], sign, tails), -1e150, 1e150)
            values |= dict.fromkeys(kind, clipped)
        return np.array([values[term] for term in self._terms.weights])

    def _mass_reaching(self, sign: int, most: float, depths: Ints, needed: float) -> float:
        """About the greatest mass at which every scenario, as it is arranged, reaches a value."""
        rows = depths.shape[1]
        hi = min(float(special.logit(most)), DEEPEST_LOG_ODDS)
        lo = min(hi, 0) - 4
        odds = np.linspace(lo - np.log(rows), hi, 2 * rows)
        curves = self._of_each_term(sign, Levels.from_log_odds(odds))
        for _ in range(16):
            middle = (lo + hi) / 2
            at = special.logit(special.expit(middle) * np.arange(1, rows + 1) / rows)
            columns = zip(curves, depths, strict=True)
            sums = sum(np.interp(at, odds, curve)[depth] for curve, depth in columns)
            lo, hi = (middle, hi) if np.min(sums) > needed else (lo, middle)
        return float(special.expit(lo - 1e-4))  # which covers what interpolation may overstate
