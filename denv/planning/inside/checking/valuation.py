"""A range that surely holds a statistic's value under a candidate.

A table has its own rules, in `measures.py`. Under a product or a mixture, a measure comes from the
means of expressions, or from an expression's *outcomes*: ranges that hold it, with their masses.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, linear_terms
from denv.expressions.enclosure import repeated_variables
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, variables, walk
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.quantile import Quantile
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.inside.candidates.distributions import Candidate, Mixed, Product
from denv.planning.inside.candidates.members import Unverifiable
from denv.planning.inside.candidates.stated import Stated
from denv.planning.inside.candidates.tables import CellTable, expectation
from denv.planning.inside.checking import measures
from denv.planning.inside.checking.products.last_pair import Focus
from denv.planning.inside.checking.products.outcomes import outcomes


class Valuation:
    """`effort` multiplies the work on a product. A table's cells are `careful` if it is."""

    def __init__(self, effort: int = 1, careful: bool = False) -> None:
        self._effort, self._careful = effort, careful

    def of(self, statistic: Statistic, candidate: Candidate) -> Interval:
        """Raises Unverifiable if nothing can be said."""
        total = Ranges.around(statistic.constant)
        for measure, weight in statistic.terms.items():
            total += self._measure(measure, candidate) * Ranges.around(weight)
        return total.interval()

    def _measure(self, measure: Measure, whole: Candidate) -> Ranges:
        candidate = concerning(whole, *measure.expressions)
        first, last = measure.expressions[0], measure.expressions[-1]
        if isinstance(candidate, CellTable):
            table = replace(candidate, careful=True) if self._careful else candidate
            return Ranges.of(*measures.sure(measure, table))
        if isinstance(measure, Expectation):
            return self._mean(first, candidate)
        if isinstance(measure, Conditional):
            return self._mean(first, candidate) / self._mean(last, candidate)
        if isinstance(measure, Quantile):
            values, masses = self._outcomes(first, candidate, Focus(measure.level))
            return Ranges.of(*measures.quantile_range(values, masses, measure.level))
        if isinstance(measure, Shortfall):
            return self._shortfall(first, measure.level, candidate)
        is_of_pair = isinstance(measure, Covariance | Pearson | Kendall)
        if is_of_pair and are_apart(candidate, first, last):
            return Ranges.of(0)
        if isinstance(candidate, Mixed) and _mixes_linearly(measure, candidate):
            return _weighted(candidate, [self._measure(measure, p) for p in candidate.parts])
        if isinstance(measure, Covariance | Variance):
            return self._covariance(first, last, candidate)
        if type(measure) is Pearson:
            variances = (self._covariance(x, x, candidate) for x in (first, last))
            scale = functions.sqrt(math.prod(variances, start=Ranges.of(1)))
            return self._covariance(first, last, candidate) / scale
        raise Unverifiable

    def _mean(self, expression: Expression, whole: Candidate) -> Ranges:
        candidate = concerning(whole, expression)
        if isinstance(candidate, CellTable):
            return self._measure(Expectation((expression,)), candidate)
        if isinstance(candidate, Mixed):
            return _weighted(candidate, [self._mean(expression, p) for p in candidate.parts])
        op, args = expression.op, expression.args
        if isinstance(op, ops.Linear):
            return op.enclose([self._mean(arg, candidate) for arg in args])
        if isinstance(op, ops.Product) and len(args) > 1 and are_apart(candidate, *args):
            factors = (build(ops.Product((p,)), [a]) for a, p in zip(args, op.powers, strict=True))
            return math.prod((self._mean(f, candidate) for f in factors), start=Ranges.of(1))
        return _mean_with_tails(expression, *self._outcomes(expression, candidate, Focus()))

    def _covariance(self, x: Expression, y: Expression, whole: Candidate) -> Ranges:
        candidate, total = concerning(whole, x, y), Ranges.of(0)
        for a, first in linear_terms(x)[0].items():
            for b, second in linear_terms(y)[0].items():
                if not are_apart(candidate, a, b):
                    both = self._mean(build(ops.Product((1, 1)), [a, b]), candidate)
                    own = both - self._mean(a, candidate) * self._mean(b, candidate)
                    total += own * Ranges.around(first * second)
        return total.narrowed(Ranges.of(0, UP)) if x is y else total

    def _shortfall(self, subject: Expression, level: float, candidate: Candidate) -> Ranges:
        """It is the least value over t of t + E(Z - t)+ / (1 - level), and rises with Z."""
        values, masses = self._outcomes(subject, candidate, Focus(level, with_tail=True))
        least = measures.top_mean(values.lo, masses, 1 - level)
        unbounded = np.isinf(values.hi)
        t = measures.quantile_of(values.hi, masses, level)
        if not math.isfinite(t):
            return Ranges.of(least, UP)
        excess = float(masses[~unbounded] @ np.maximum(values.hi[~unbounded] - t, 0))
        if rare := float(masses[unbounded].sum()):
            excess += tail_allowance(subject, rare)[1] + rare * max(-t, 0)
        return Ranges.of(least, max(least, t + excess / (1 - level)))

    def _outcomes(
        self, expression: Expression, whole: Candidate, focus: Focus
    ) -> tuple[Ranges, Floats]:
        ranges, masses = [], []
        for weight, tables in as_tables(concerning(whole, expression)):
            own, own_masses = outcomes(expression, tables, focus, self._effort)
            ranges.append(own)
            masses.append(weight * own_masses)
        lo, hi = np.concatenate([r.lo for r in ranges]), np.concatenate([r.hi for r in ranges])
        return Ranges(lo, hi), np.concatenate(masses)


def rewards_care(statistic: Statistic, candidate: Candidate) -> bool:
    """Whether a careful valuation may be narrower."""
    is_table = isinstance(concerning(candidate, *statistic.expressions), CellTable | Mixed)
    subjects = list(statistic.expressions)
    for node in walk(statistic.expressions):
        if node.op.logical:
            subjects += node.args
    return is_table and any(map(repeated_variables, subjects))


def concerning(candidate: Candidate, *expressions: Expression) -> Candidate:
    """Without the independent parts that these expressions have nothing to do with."""
    if not isinstance(candidate, Product) or not (used := variables(*expressions)):
        return candidate
    parts = candidate.holding(used)
    if len(parts) == 1:
        return concerning(parts[0], *expressions)
    return candidate if len(parts) == len(candidate.parts) else Product(tuple(parts))


def are_apart(candidate: Candidate, *expressions: Expression) -> bool:
    """Whether no two of them touch the same part of a product."""
    if not isinstance(candidate, Product):
        return False
    parts = []
    for expression in expressions:
        parts += candidate.holding(variables(expression))
    return len(set(parts)) == len(parts)


def as_tables(candidate: Candidate) -> list[tuple[float, list[CellTable]]]:
    """A mixture of products of tables, whose cells hold the variables with the right masses."""
    if isinstance(candidate, CellTable):
        return [(1.0, [candidate])]
    if isinstance(candidate, Stated) and candidate.table is not None:
        return [(1.0, [candidate.table])]
    terms: list[tuple[float, list[CellTable]]] = []
    if isinstance(candidate, Mixed):
        for weight, part in zip(candidate.weights, candidate.parts, strict=True):
            terms += [(weight * own, tables) for own, tables in as_tables(part)]
        return terms
    if not isinstance(candidate, Product):
        raise Unverifiable
    terms = [(1.0, [])]
    for part in candidate.parts:
        pairs = product(terms, as_tables(part))
        terms = [(weight * own, tables + more) for (weight, tables), (own, more) in pairs]
    return terms


def _mixes_linearly(measure: Measure, mixed: Mixed) -> bool:
    """A correlation of inputs does, if every part gives them the same marginals."""
    shared = mixed.members
    alike = all(v in shared or v.marginal.precise for v in variables(*measure.expressions))
    return alike and measures.is_linear(measure)


def _weighted(mixed: Mixed, values: list[Ranges]) -> Ranges:
    terms = (Ranges.of(weight) * value for weight, value in zip(mixed.weights, values, strict=True))
    return sum(terms, Ranges.of(0))


def _mean_with_tails(expression: Expression, values: Ranges, masses: Floats) -> Ranges:
    """What unbounded outcomes add is limited by what is known of the expression's tails."""
    low, high = np.isinf(values.lo), np.isinf(values.hi)
    lo = expectation(Ranges.of(np.where(low, 0, values.lo)), masses).lo
    hi = expectation(Ranges.of(np.where(high, 0, values.hi)), masses).hi
    if low.any():
        lo -= tail_allowance(expression, float(masses[low].sum()))[0]
    if high.any():
        hi += tail_allowance(expression, float(masses[high].sum()))[1]
    return Ranges.of(lo, max(lo, hi))
