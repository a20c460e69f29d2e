"""Write the statements as limits on the means of forms.

A correlation limits the mean of one product. Independence makes the covariance of any functions of
the two sides 0, and positive dependence makes that of any rising functions at least 0 (Lehmann's
lemma). Those two are applied to a few *probes* of each input: the features that the question and
the other statements use, and some steps in its rank.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, product

from denv.expressions.canonical import canonical
from denv.expressions.directions import directions
from denv.expressions.nodes import Expression, Variable
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.conditional import Conditional
from denv.knowledge.statistics.covariance import Covariance, Variance, ordered_pair
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.kendall import Kendall
from denv.knowledge.statistics.pearson import Pearson
from denv.knowledge.statistics.spearman import Spearman
from denv.planning.dependence import Dependence
from denv.planning.routes.moments.pieces.algebra import has_one_input
from denv.planning.routes.moments.pieces.forms import Form, Inexpressible, Limit
from denv.planning.routes.moments.pieces.formula import Formula
from denv_solvers.budget import spend

Pair = tuple[float, float]  # a range; far quicker than `Ranges` for thousands of statements

_KNOWN_MEAN = 1e-2  # in scales; the product of two such ranges is too small to matter
_MOST_PROBES_IN_USE = 2  # of one input; more would be nearly alike
_MOST_COPULA_PAIRS = 30  # each takes a table
_WORK_PER_LIMIT = 5


class Knowledge:
    """`limits` holds each statement that could be written, with what it became."""

    def __init__(self, dependence: Dependence, formula: Formula) -> None:
        self._dependence, self._formula, self._features = dependence, formula, formula.features
        self.limits: dict[Statement, list[Limit]] = {}
        self._sds: dict[int, Pair] = {}
        spend(_WORK_PER_LIMIT * len(dependence.statements))
        for statement in dependence.limits:
            self._record(statement, self.of_limit(statement))
        copulas: list[Statement] = [*dependence.copulas, *dependence.in_step]
        if sum(math.comb(len(s.expressions), 2) for s in copulas) <= _MOST_COPULA_PAIRS:
            for copula in copulas:
                self._record(copula, self._of_copula(copula))

    def of_limit(self, statement: Statement) -> list[Limit]:
        """For a statistic in a range. It is empty if that cannot be written."""
        with suppress(Inexpressible):
            if statement.single:
                return self._of_measure(*statement.single)
            return self._of_sum(statement)
        return []

    def probe(self, in_use: Iterable[int], levels: Sequence[float]) -> None:
        """Add independence and signs, for these features and for steps at these levels."""
        probes = self._probes(in_use, levels)
        for sign in self._dependence.signs:
            turn = 1 if sign.reversed_[0] == sign.reversed_[1] else -1
            limits = []
            first, second = (probes.get(x, []) for x in sign.expressions)
            for (a, way_of_a), (b, way_of_b) in product(first, second):
                way = turn * way_of_a * way_of_b
                if way:
                    limits += self._covariance(a, b, (0, UP) if way > 0 else (DOWN, 0))
            self._record(sign, limits)
        for independence in self._dependence.independence:
            members = [
                x for x in independence.expressions if x in probes and independence.separates(x)
            ]
            limits = []
            for x, y in combinations(members, 2):
                if independence.group_of[x] != independence.group_of[y]:
                    for (a, _), (b, _) in product(probes[x], probes[y]):
                        limits += self._covariance(a, b, (0, 0))
            self._record(independence, limits)

    def _record(self, statement: Statement, limits: list[Limit]) -> None:
        if truncated := self._features.truncated:
            # The statement is about the true quantities, and a joint feature may rest on those.
            untrue = truncated.union(self._formula.joints)
            limits = [limit for limit in limits if untrue.isdisjoint(limit.form.features)]
        if limits:
            self.limits[statement] = limits

    def _probes(
        self, in_use: Iterable[int], levels: Sequence[float]
    ) -> dict[Expression, list[tuple[int, int]]]:
        """For each input, features and whether they rise (1), fall (-1) or may do either (0)."""
        statements = *self._dependence.signs, *self._dependence.independence
        named = set().union(*(statement.expressions for statement in statements))
        chosen: dict[Variable, list[int]] = defaultdict(list)
        for number in sorted(in_use):
            feature = self._features.own(number)
            if feature and feature.input in named:
                numbers = chosen[feature.input]
                is_usable = (
                    math.isfinite(feature.root_square) and number not in self._features.truncated
                )
                if is_usable and len(numbers) < _MOST_PROBES_IN_USE:
                    numbers.append(number)
        probes: dict[Expression, list[tuple[int, int]]] = {}
        for variable, numbers in chosen.items():
            if not numbers:
                numbers.append(self._features.of_rank(variable))
            with suppress(Inexpressible):
                if not variable.is_condition:
                    numbers += [self._features.of_step(variable, level) for level in levels]
            probes[variable] = [(n, self._direction(n)) for n in dict.fromkeys(numbers)]
        return probes

    def _direction(self, number: int) -> int:
        feature = self._features.own(number)
        assert feature
        if feature.expression is None:
            return 1
        if may_be_undefined(node_ranges(feature.expression)):
            return 0
        return directions(feature.expression, [feature.input])[feature.input]

    def _of_measure(self, measure: Measure, allowed: Interval) -> list[Limit]:
        x, y = measure.expressions[0], measure.expressions[-1]
        if isinstance(measure, Spearman):
            return self._of_ranks(x, y, allowed)
        if isinstance(measure, Kendall):
            atomless = all(isinstance(v, Variable) and v.marginal.atomless for v in (x, y))
            ends = Interval(_least_spearman(allowed.lo), -_least_spearman(-allowed.hi))
            return self._of_ranks(x, y, ends) if atomless else []
        if isinstance(measure, Pearson):
            a, b = self._single(x), self._single(y)
            covariance = _times(_as_correlation(allowed), self._sd(a), self._sd(b))
            return self._covariance(a, b, covariance)
        if isinstance(measure, Covariance) and has_one_input(x) and has_one_input(y):
            a, b = self._single(x), self._single(y)
            per_a, per_b = ((1 / self._features[number].scale,) * 2 for number in (a, b))
            return self._covariance(a, b, _times((allowed.lo, allowed.hi), per_a, per_b))
        if isinstance(measure, Conditional):
            return self._of_ratio(x, y, allowed)
        form, offset = self._as_mean(measure)
        return [Limit(form, *(Ranges.of(*allowed) + offset).interval())]

    def _of_ratio(self, top: Expression, bottom: Expression, allowed: Interval) -> list[Limit]:
        """A ratio of means passes t where the mean of top - t * bottom passes 0."""
        limits = []
        for end, side in ((allowed.lo, (0, UP)), (allowed.hi, (DOWN, 0))):
            if math.isfinite(end):
                excess = top - Fraction(end) * bottom
                limits.append(Limit(self._formula.read(canonical(excess)), *side))
        return limits

    def _of_sum(self, statement: Statement) -> list[Limit]:
        statistic, allowed = statement.statistic, statement.allowed  # type: ignore[attr-defined]
        total, limits = Form.of(statistic.constant), Ranges.of(*allowed)
        for measure, weight in statistic.terms.items():
            form, offset = self._as_mean(measure)
            total, limits = total + form * weight, limits + offset * Ranges.around(weight)
        return [Limit(total, *limits.interval())]

    def _as_mean(self, measure: Measure) -> tuple[Form, Ranges]:
        """A form whose mean is the measure plus some number in a range."""
        if isinstance(measure, Expectation):
            return self._formula.read(measure.expressions[0]), Ranges.of(0)
        if not isinstance(measure, Covariance | Variance):
            raise Inexpressible
        x, y = (self._formula.factor(measure.expressions[at]) for at in (0, -1))
        x, y = x - x.constant, y - y.constant
        first, second = (Ranges.of(*self._features.mean(side)) for side in (x, y))
        return x * y, first**2 if isinstance(measure, Variance) else first * second

    def _of_ranks(self, x: Expression, y: Expression, allowed: Interval) -> list[Limit]:
        if not (isinstance(x, Variable) and isinstance(y, Variable)):
            return []
        a, b = self._features.of_rank(x), self._features.of_rank(y)
        for number, variable in ((a, x), (b, y)):
            if number not in self._sds:
                least, most = self._features.bands(variable).mid_rank_variance
                self._sds[number] = _times(
                    (math.sqrt(least), math.sqrt(most)), (1 / self._features[number].scale,) * 2
                )
        return self._covariance(a, b, _times(_as_correlation(allowed), self._sds[a], self._sds[b]))

    def _of_copula(self, statement: Statement) -> list[Limit]:
        limits = []
        for x, y in combinations(statement.expressions, 2):
            covariance = Covariance(ordered_pair(x, y))
            with suppress(Inexpressible):
                if (implied := statement.implies(covariance)) is not None:
                    limits += self._of_measure(covariance, implied)
        return limits

    def _single(self, expression: Expression) -> int:
        if not has_one_input(expression):
            raise Inexpressible
        number = self._features.of_value(expression)
        if math.isinf(self._features[number].root_square):
            raise Inexpressible
        return number

    def _sd(self, number: int) -> Pair:
        if number not in self._sds:
            feature = self._features.own(number)
            assert feature
            self._sds[number] = math.sqrt(feature.variance.lo), math.sqrt(feature.variance.hi)
        return self._sds[number]

    def _covariance(self, a: int, b: int, allowed: Pair) -> list[Limit]:
        """The mean of a product is the covariance plus the product of the means.

        Where a mean is imprecise, that last product lies between McCormick's four planes.
        """
        if a == b:
            return []
        form, first, second = Form.product(a, b), self._features[a].mean, self._features[b].mean
        if max(first.width, second.width) < _KNOWN_MEAN:
            of_means = _times((first.lo, first.hi), (second.lo, second.hi))
            return [Limit(form, *_plus(allowed, of_means))]
        limits = []
        for i, j in product((0, 1), repeat=2):
            plane = Form.product(a) * second[j] + Form.product(b) * first[i]
            lo, hi = _plus(allowed, _times((-first[i],) * 2, (second[j],) * 2))
            if i == j and math.isfinite(lo):
                limits.append(Limit(form - plane, lo, UP))
            elif i != j and math.isfinite(hi):
                limits.append(Limit(form - plane, DOWN, hi))
        return limits


def _least_spearman(tau: float) -> float:
    """The least that continuous variables can have with this Kendall's correlation."""
    tau = max(tau, -1)
    return ((3 * tau - 1) / 2 if tau >= 0 else (tau * tau + 2 * tau - 1) / 2) - 4 * EPS


def _as_correlation(allowed: Interval) -> Pair:
    return max(allowed.lo, -1), min(allowed.hi, 1)


def _times(*factors: Pair) -> Pair:
    """Rounded outward, by enough for a factor that was itself rounded."""
    lo = hi = 1.0
    for ends in factors:
        corners = [a * b if a and b else 0.0 for a, b in product((lo, hi), ends)]
        lo, hi = min(corners), max(corners)
    return lo - 16 * EPS * abs(lo), hi + 16 * EPS * abs(hi)


def _plus(first: Pair, second: Pair) -> Pair:
    return math.nextafter(first[0] + second[0], DOWN), math.nextafter(first[1] + second[1], UP)
