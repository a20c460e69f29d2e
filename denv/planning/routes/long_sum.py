"""Answer questions about a long sum under unknown dependence, with no tableau."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial

import numpy as np
from scipy import special

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.knowledge.statement import Statement
from denv.marginals.base import Marginal
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Levels
from denv.planning.contracts import Band, Context, Route
from denv.planning.execution import Execution
from denv.planning.notes import loss, method
from denv.planning.problem import Problem, is_random
from denv.planning.rewrites.find_parts import Parts
from denv.planning.rewrites.stand_ins import stand_in
from denv.planning.routes.tableau.sweep import DEFAULT_TOLERANCE
from denv.planning.routes.tails import TailRoute
from denv_solvers.long_sums import MANY_KINDS, TailTable, rearranged

_TABLE_ENTRIES = 1_500_000  # quantiles over all kinds of term; a search visits each many times
_WITNESS_ENTRIES = 4_000_000  # 32 MB
_MOST_JUMPS = 4000  # past that, atoms are so small that missing one costs little
_DEEPEST_LOG_ODDS = 32.0  # a tail of about 1e-14, below which levels lose their digits
_BISECTIONS = 26  # leave a probability within a millionth of itself


@dataclass(frozen=True, eq=False)
class Rearrangement:
    """Equally likely scenarios for a sum's terms, which fill one tail of probability `mass`.

    Row k of `values` is a scenario, with a column for each of `terms`, weights included. However
    the rest of the probability is arranged, the sum is at least `attained` (in the lower tail, at
    most) with probability `mass`.
    """

    terms: tuple[Expression, ...]
    values: Floats
    mass: float
    attained: float


def find_without_statements(problem: Problem, context: Context) -> list[Route]:
    """With nothing stated it ignores nothing, and so can end the search."""
    return [] if problem.statements else _routes(problem, context)


def find(problem: Problem, context: Context) -> list[Route]:
    """It ignores what links the terms, but sees them all at once, as later steps will not."""
    return [] if context.relaxed else _routes(problem, context)


def _routes(problem: Problem, context: Context) -> list[Route]:
    if problem.chained or (subject := problem.subject) is None:
        return []
    weights, shift = linear_terms(subject)
    if sum(any(map(is_random, variables(term))) for term in weights) < 3:
        return []
    parts, used = Parts(problem), problem.absorbed
    terms: list[tuple[Expression, Marginal, Fraction]] = []
    for term, weight in weights.items():
        if isinstance(term, Variable):
            terms.append((term, term.marginal, weight))
        else:
            solved = stand_in(problem, parts.of_term(term), context)
            terms.append((term, solved.variable.marginal, weight))
            used |= solved.used
    return [LongSumRoute(problem, terms, shift, used, context.execution)]


class LongSumRoute(TailRoute):
    """The convolution bound on a weighted sum, which holds under any dependence of the terms."""

    def __init__(
        self,
        problem: Problem,
        terms: Sequence[tuple[Expression, Marginal, Fraction]],
        shift: Fraction,
        used: frozenset[Statement],
        execution: Execution,
    ) -> None:
        self.problem, self._terms, self._shift, self._execution = problem, terms, shift, execution
        kinds: dict[object, list[int]] = {}
        for index, (_, marginal, weight) in enumerate(terms):
            kinds.setdefault((marginal.key or marginal, weight), []).append(index)
        self._kinds = list(kinds.values())
        self._tables: dict[int, TailTable] = {}
        self.used = used
        self.notes = (
            method(f"the convolution bound on a sum of {len(terms)} terms"),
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
        # On small arrays NumPy hardly lets go of the GIL.
        rising, falling = (
            self._execution.together(jobs)
            if len(self._kinds) >= MANY_KINDS
            else (f() for f in jobs)
        )
        return rising, falling

    def _side(self, sign: int, masses: Floats, at: Floats | None) -> CdfBound:
        values = [-self.exceeded(-sign, 0)]
        for value in self._table(-sign).exceeded_along(masses[:-1]):
            values.append(-self._shifted(-sign, value))
            self._execution.advance()
        side = CdfBound.of(np.maximum.accumulate(values), masses)
        for z in [] if at is None else sign * at:
            level = self.chance(-sign, -z, strict=sign < 0)
            end = z if sign < 0 else np.nextafter(z, UP)
            side = side.lesser(CdfBound.of(np.array([DOWN, end]), np.array([level, 1.0])))
            self._execution.advance(0)
        return side

    def exceeded(self, sign: int, mass: float) -> float:
        return self._shifted(sign, self._table(sign).exceeded_with(mass) if mass > 0 else UP)

    def _shifted(self, sign: int, value: float) -> float:
        """From a limit on the signed terms to one on the signed sum."""
        ends = self._support if sign > 0 else -self._support
        return float(min((Ranges.of(DOWN, value) + Ranges.around(sign * self._shift)).hi, ends.hi))

    def chance(self, sign: int, value: float, strict: bool) -> float:
        def clear(mass: float) -> bool:
            limit = self.exceeded(sign, mass)
            return limit < value or (strict and limit == value)

        if clear(0) or not clear(1):
            return 0.0 if clear(0) else 1.0
        lo, hi = -_DEEPEST_LOG_ODDS, _DEEPEST_LOG_ODDS + 8
        for _ in range(_BISECTIONS):
            middle = (lo + hi) / 2
            lo, hi = (lo, middle) if clear(special.expit(middle)) else (middle, hi)
        return float(special.expit(hi))

    @cached_property
    def _support(self) -> Ranges:
        total = Ranges.around(self._shift)
        for kind in self._kinds:
            _, marginal, weight = self._terms[kind[0]]
            total += Ranges.of(*marginal.support) * Ranges.around(weight * len(kind))
        return total

    def _table(self, sign: int) -> TailTable:
        if sign not in self._tables:
            count = int(np.clip(_TABLE_ENTRIES / len(self._kinds), 600, 30_000))
            reach = math.asinh(_DEEPEST_LOG_ODDS / 8)
            odds = np.concatenate([[DOWN], 8 * np.sinh(np.linspace(-reach, reach, count)), [UP]])
            jumps = [self._terms[kind[0]][1].jumps for kind in self._kinds]
            tails = Levels.from_log_odds(odds)
            if sum(map(len, jumps)) <= _MOST_JUMPS:
                tails = tails.including(Levels.joined(*jumps, *(each.mirrored for each in jumps)))
            tails = tails[np.append(True, np.diff(tails.below) > 0)]
            values = np.array(
                [self._tail_values(kind[0], sign, tails[:-1]) for kind in self._kinds]
            )
            counts = np.array([len(kind) for kind in self._kinds])
            self._tables[sign] = TailTable(tails.below, values, counts)
        return self._tables[sign]

    def _tail_values(self, term: int, sign: int, tails: Levels) -> Floats:
        """The greatest value of the signed, weighted term past each tail mass."""
        _, marginal, weight = self._terms[term]
        upward = sign * weight > 0
        values = marginal.quantiles(tails.mirrored).hi if upward else -marginal.quantiles(tails).lo
        values = np.minimum.accumulate(values)
        return values if abs(weight) == 1 else (Ranges.of(values) * Ranges.around(abs(weight))).hi

    def filling(self, sign: int, mass: float) -> Rearrangement:
        count = len(self._terms)
        rows = max(min(max(2000, 20 * count), _WITNESS_ENTRIES // count), 10)
        # Each scenario takes the value at the far side of its band, which the band surely reaches.
        tails = Levels.of(mass * (1 - 1e-12) * np.arange(1, rows + 1) / rows)
        values = np.empty((count, rows))
        for kind in self._kinds:
            values[kind] = np.clip(self._tail_values(kind[0], sign, tails), -1e150, 1e150)
        table = rearranged(values)
        attained = sign * table.sum(axis=0).min() + float(self._shift)
        return Rearrangement(
            tuple(term for term, _, _ in self._terms), sign * table.T, mass, float(attained)
        )
