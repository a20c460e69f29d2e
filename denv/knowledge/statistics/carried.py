"""Means, variances and covariances carried up an expression, with no tableau.

A sum passes them on exactly. So does a product of independent parts. Elsewhere they are bounded,
by Cauchy-Schwarz and by the ranges, and at worst by the tails, so that they stay finite.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, linear_terms, weighted_sum
from denv.expressions.factoring import factors_of, product_of, spread_over_terms
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.ordering import comes_first
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP
from denv.intervals.scalar import WHOLE_LINE, Disjoint, overlap
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.one_variable import OfOneVariable, of_one_variable
from denv_solvers.budget import SECOND, Spent, at_most, charge

# The measure that a statement would name, for a mean, a variance and a covariance.
Naming = Callable[[tuple[Expression, ...]], Measure]

_ZERO, _ANY, _POSITIVE = Ranges.of(0), Ranges.of(DOWN, UP), Ranges.of(0, UP)
_DEEPEST = 40  # nested rules, well inside Python's limit on recursion
_MOST_WORK = 30_000  # nodes visited, which is about a second; what is left is then unknown
_MOST_BINNED = 100  # functions of one variable on fine bins; further ones follow the general rules
_SEARCH_WORK = SECOND // 8  # for subdividing those bins where the variable repeats
_WORK_OF_TAILS = 10  # for each node
_WORK_OF_A_NODE, _WORK_OF_FINE_BINS = 55, 10_000  # in the units of a question's budget
_LONG_SUM = 16  # terms; from here on it pays to add them as arrays
_MOST_PAIRS = 5000  # of terms, whose covariances are taken one by one


class Carried:
    """The moments of expressions under some statements. `used` gathers those that it drew on."""

    def __init__(self, statements: Sequence[Statement], names: tuple[Naming, Naming]) -> None:
        self._mean_of, self._covariance_of = names
        self._about: dict[Variable, list[Statement]] = defaultdict(list)
        for statement in statements:
            for variable in statement.variables:
                self._about[variable].append(statement)
        self.used: set[Statement] = set()
        self.most_pairs = _MOST_PAIRS  # in a sum with more, only the terms' own variances count
        self._known: dict[tuple[Expression, ...], Ranges] = {}
        self._alone: dict[Expression, OfOneVariable | None] = {}
        self._spans: dict[Expression, Ranges] = {}
        self._ties: dict[Expression, set[Variable | Statement]] = {}
        self._search_work: float = _SEARCH_WORK
        self._depth, self._work, self._binned = 0, 0, 0

    def span(self, x: Expression) -> Ranges:
        """Its range."""
        for node in walk([x], lambda node: () if node in self._spans else node.args):
            if node in self._spans:
                continue
            if isinstance(node, Variable):
                self._spans[node] = Ranges.of(*node.marginal.support)
            else:
                self._spans[node] = _enclosed(node.op, [self._spans[arg] for arg in node.args])
        return self._spans[x]

    def narrow_mean(self, x: Expression, mean: Ranges) -> None:
        """Take a mean that was proved in another way, for the nodes above x to build on."""
        self._known[x,] = _common(self.mean(x), mean)

    def mean(self, x: Expression) -> Ranges:
        return self._remembered((x,), self._mean, _ANY)

    def variance(self, x: Expression) -> Ranges:
        return self._remembered((x, x), self._variance, _POSITIVE)

    def covariance(self, x: Expression, y: Expression) -> Ranges:
        if x is y:
            return self.variance(x)
        pair = (x, y) if comes_first(x, y) else (y, x)
        return self._remembered(pair, self._covariance, _ANY)

    def size_of_terms(self, *key: Expression) -> float:
        """The scale on which to judge the rounding of one's mean, or of a pair's covariance.

        Terms that cancel as the user wrote them, as in 1.1 * 1.1 - 1.21, leave their rounding.
        """
        size = 1.0
        for x in key:
            total = _ZERO
            for term, weight in linear_terms(x)[0].items():
                own = self.mean(term) if len(key) == 1 else functions.sqrt(self.variance(term))
                total = total + abs(own * Ranges.around(weight))
            size *= float(total.lo)
        return size

    def _remembered(
        self, key: tuple[Expression, ...], rule: Callable[..., Ranges], unknown: Ranges
    ) -> Ranges:
        if key not in self._known:
            if not all(isinstance(each, Variable) for each in key):
                if self._depth > _DEEPEST or self._work > _MOST_WORK:
                    return unknown
                self._count(len(walk(key)))
            self._known[key] = unknown  # for a rule that comes back to its own question
            self._depth += 1
            measure = (self._mean_of if len(key) == 1 else self._covariance_of)(key)
            found = _common(unknown, rule(*dict.fromkeys(key)))
            for stated in self._stated(measure):
                try:
                    found = _common(found, stated)
                except Disjoint:
                    found = _common(found, stated, scale=self.size_of_terms(*key))
            self._known[key] = found
            self._depth -= 1
        return self._known[key]

    def _count(self, nodes: int) -> None:
        self._work += nodes
        charge(_WORK_OF_A_NODE * nodes)

    def _mean(self, x: Expression) -> Ranges:
        if isinstance(x, Variable):
            return Ranges.of(*x.marginal.mean)
        if isinstance(x.op, ops.Linear):
            return _enclosed(x.op, [self.mean(arg) for arg in x.args])
        if alone := self._of_one_variable(x):
            return Ranges.of(*alone.mean)
        if (terms := spread_over_terms(x)) is not None:
            return self.mean(terms)
        found = _common(self.span(x), self._mean_of_operation(x))
        if found.bounded:
            return found
        below, above = self._by_tails(x, 1)
        return _common(found, Ranges.of(-below, above))

    def _mean_of_operation(self, x: Expression) -> Ranges:
        if isinstance(x.op, ops.Extreme):
            # No argument passes the extreme mean by more than it passes its own.
            centre = x.op.enclose([self.mean(arg) for arg in x.args])
            reach = functions.sqrt(sum(map(self.variance, x.args), _ZERO)).hi
            return centre + (Ranges.of(0, reach) if x.op.greatest else Ranges.of(-reach, 0))
        if x.op == ops.ABS:
            (arg,) = x.args
            square = self.variance(arg) + self.mean(arg) ** 2
            return Ranges(abs(self.mean(arg)).lo, functions.sqrt(square).hi)
        factors = factors_of(x)
        if len(blocks := self._blocks(factors)) > 1:
            return _product_of_means([self.mean(product_of(block)) for block in blocks])
        if len(factors) > 1:
            return self._mean_of_dependent(factors)
        if x.op == ops.Product((2,)):
            return self.variance(x.args[0]) + self.mean(x.args[0]) ** 2
        return _ANY

    def _mean_of_dependent(self, factors: list[Expression]) -> Ranges:
        """E AB = E A E B + cov(A, B). Where B keeps its sign, it is also E B times a value of A."""
        free = [each for each in factors if _holds_only_intervals(each)]
        first = free if 0 < len(free) < len(factors) else factors[: len(factors) // 2]
        a, b = product_of(first), product_of([each for each in factors if each not in first])
        found = [_product_of_means([self.mean(a), self.mean(b)]) + self.covariance(a, b)]
        for one, other in ((a, b), (b, a)):
            if self.span(other).lo >= 0 or self.span(other).hi <= 0:
                found.append(self.span(one) * self.mean(other))
        return _common(*found)

    def _variance(self, x: Expression) -> Ranges:
        if isinstance(x, Variable):
            return Ranges.of(*x.marginal.variance)
        scale, core, _ = affine(x)
        if core is not x:
            return self.variance(core) * Ranges.around(scale**2)
        if alone := self._of_one_variable(x):
            return Ranges.of(*alone.variance)
        if (terms := spread_over_terms(x)) is not None:
            return self.variance(terms)
        if isinstance(x.op, ops.Linear):
            return self._variance_of_sum(dict(zip(x.args, x.op.weights, strict=True)))
        found = self._variance_of_operation(x)
        if (span := self.span(x)).bounded:
            found = _common(found, Ranges.of(0, ((span - Ranges.of(span.middle)) ** 2).hi))
        return found if found.bounded else _common(found, Ranges.of(0, sum(self._by_tails(x, 2))))

    def _variance_of_sum(self, terms: dict[Expression, Fraction]) -> Ranges:
        """Independent blocks add. Inside one, each pair of terms adds its covariance."""
        if not terms:
            return _ZERO
        squares = stacked([Ranges.around(weight**2) for weight in terms.values()])
        variances = stacked([self.variance(term) for term in terms]) * squares
        total = summed(variances)
        if len(terms) < 2 or self.independent(list(terms)):
            return total
        if not total.bounded:
            return _POSITIVE
        if len(blocks := self._independent_blocks(list(terms))) > 1:
            parts = [self._variance_of_sum({t: terms[t] for t in block}) for block in blocks]
            return summed(stacked(parts))
        by_sds = variance_of_any_sum(variances)
        if math.comb(len(terms), 2) > self.most_pairs:
            return by_sds
        pairs = [(a, b) for a, b in combinations(terms, 2) if self._are_related(a, b)]
        if not pairs:
            return by_sds
        # Start from all the pairs at their extremes, and put the related ones right.
        sd = dict(zip(terms, functions.sqrt(variances).hi, strict=True))
        sds = Ranges.of(list(sd.values()))
        reach = Ranges.of([2 * sd[a] for a, _ in pairs]) * Ranges.of([sd[b] for _, b in pairs])
        unrelated = 0.0
        if len(pairs) < math.comb(len(terms), 2):
            unrelated = float((summed(sds) ** 2 - summed(sds**2) - summed(reach)).hi)
        weights = stacked([Ranges.around(2 * terms[a] * terms[b]) for a, b in pairs])
        related = summed(stacked([self.covariance(a, b) for a, b in pairs]) * weights)
        return _common(total + related + Ranges.of(-unrelated, unrelated), by_sds)

    def _independent_blocks(self, terms: list[Expression]) -> list[list[Expression]]:
        """The terms in mutually independent blocks, by the groups of some one statement."""
        for statement in self._naming(terms):
            if not statement.group_of:
                continue
            blocks = _sharing_groups(terms, statement.group_of)
            sums = [weighted_sum(dict.fromkeys(block, Fraction(1))) for block in blocks]
            if len(blocks) > 1 and self.independent(sums):
                return blocks
        return [terms]

    def _are_related(self, a: Expression, b: Expression) -> bool:
        """Whether anything may be known of their covariance: they share an input or a statement."""
        for term in (a, b):
            if term not in self._ties:
                used = variables(term)
                self._ties[term] = {*used, *(s for v in used for s in self._about[v])}
        return not self._ties[a].isdisjoint(self._ties[b])

    def _variance_of_operation(self, x: Expression) -> Ranges:
        if isinstance(x.op, ops.Extreme) or x.op == ops.ABS:
            # Between two draws it moves no more than some argument does.
            return Ranges.of(0, sum(map(self.variance, x.args), _ZERO).hi)
        factors = factors_of(x)
        if len(self._blocks(factors)) > 1:
            return self._of_products(factors, factors)
        if len(factors) < 2 or not self.mean(x).bounded or _is_fourth_power(x):
            return _POSITIVE
        return self.mean(product_of([x, x])) - self.mean(x) ** 2

    def _covariance(self, x: Expression, y: Expression) -> Ranges:
        if self.independent([x, y]):
            return _ZERO if self.mean(x).bounded and self.mean(y).bounded else _ANY
        reach = functions.sqrt(self.variance(x) * self.variance(y)).hi
        return _common(Ranges.of(-reach, reach), self._covariance_of_parts(x, y))

    def _covariance_of_parts(self, x: Expression, y: Expression) -> Ranges:
        if isinstance(x, Variable) and isinstance(y, Variable):
            return _ANY
        if isinstance(x.op, ops.Linear) or isinstance(y.op, ops.Linear):
            left, right = linear_terms(x)[0], linear_terms(y)[0]
            if len(left) * len(right) > _MOST_PAIRS:
                return _ANY
            pairs = ((a, b, Ranges.around(left[a] * right[b])) for a in left for b in right)
            return sum((self.covariance(a, b) * weight for a, b, weight in pairs), _ZERO)
        if len(variables(x, y)) == 1:
            return self.mean(product_of([x, y])) - _product_of_means([self.mean(x), self.mean(y)])
        return self._of_products(factors_of(x), factors_of(y))

    def _of_products(self, left: list[Expression], right: list[Expression]) -> Ranges:
        """For (A, B) independent of (C, D): cov(AC, BD) = cov(A, B) E CD + E A E B cov(C, D)."""
        blocks = self._blocks(list(dict.fromkeys([*left, *right])))
        if len(blocks) < 2:
            return _ANY
        total, means = _ZERO, Ranges.of(1)
        for block in blocks:
            a, b = (product_of([each for each in side if each in block]) for side in (left, right))
            own = self.covariance(a, b) if variables(a) and variables(b) else _ZERO
            own_means = self.mean(a) ** 2 if a is b else self.mean(a) * self.mean(b)
            if not (self.mean(a).bounded and self.mean(b).bounded and own.bounded):
                return _ANY
            total, means = total * (own + own_means) + means * own, means * own_means
        return total

    def _blocks(self, factors: list[Expression]) -> list[list[Expression]]:
        """The factors in groups that are mutually independent; one group if none can be told."""
        if len(factors) < 2 or self.independent(factors):
            return [[each] for each in factors]
        if len(factors) ** 2 > _MOST_PAIRS:
            return [factors]
        blocks: list[list[Expression]] = []
        for factor in factors:
            apart = [b for b in blocks if all(self.independent([factor, each]) for each in b)]
            blocks = [*apart, [*(each for b in blocks if b not in apart for each in b), factor]]
        mutual = len(blocks) > 1 and self.independent([product_of(block) for block in blocks])
        return blocks if mutual else [factors]

    def independent(self, parts: list[Expression]) -> bool:
        naming = self._naming(parts)
        found = next((each for each in naming if each.separates(*parts)), None)
        self.used.update([] if found is None else [found])
        return found is not None

    def _stated(self, measure: Measure) -> Iterable[Ranges]:
        for statement in self._naming(measure.expressions):
            if (found := statement.implies(measure)) is not None and found != WHOLE_LINE:
                self.used.add(statement)
                yield Ranges.of(*found)

    def _naming(self, parts: Sequence[Expression]) -> list[Statement]:
        """The statements that name the first variable and the last, as any that applies must."""
        used = variables(*parts)
        last = set(self._about[used[-1]]) if used else set()
        return [each for each in self._about[used[0]] if each in last] if used else []

    def _of_one_variable(self, x: Expression) -> OfOneVariable | None:
        if x not in self._alone and self._binned < _MOST_BINNED:
            try:
                with at_most(self._search_work) as allowance:
                    self._alone[x] = of_one_variable(x)
            except Spent:
                self._alone[x] = of_one_variable(x, subdivide=False)
            self._search_work = max(self._search_work - allowance.spent, 0)
            if self._alone[x] is not None:
                self._binned += 1
                charge(_WORK_OF_FINE_BINS)
        return self._alone.get(x)

    def _by_tails(self, x: Expression, power: int) -> tuple[float, float]:
        self._count(_WORK_OF_TAILS * len(walk([x])))
        return tail_allowance(x, 1.0, power) if self._work <= _MOST_WORK else (UP, UP)


def can_carry(*roots: Expression) -> bool:
    """Not past a black box, a named bin or an operation that may be undefined."""
    if any(node.op.costly or isinstance(node.op, ops.InBin) for node in walk(roots)):
        return False
    restricted = any(node.op.restricted for node in walk(roots))
    return not (restricted and may_be_undefined(node_ranges(*roots)))


def variance_of_any_sum(variances: Ranges) -> Ranges:
    """Standard deviations obey the triangle inequality, whatever the dependence."""
    sds = functions.sqrt(variances)
    if not sds.bounded:
        return _POSITIVE
    most = summed(Ranges.of(sds.hi))
    least = (Ranges.of(sds.lo) + Ranges.of(sds.hi) - most).lo.max()
    return Ranges.of(max(least, 0), most.hi) ** 2


def stacked(ranges: Sequence[Ranges]) -> Ranges:
    return Ranges.of([one.lo for one in ranges], [one.hi for one in ranges])


def summed(terms: Ranges) -> Ranges:
    """By halves, so that a long sum takes a few steps on arrays."""
    while len(terms.lo) > 1:
        if len(terms.lo) % 2:
            terms = Ranges(np.append(terms.lo, 0.0), np.append(terms.hi, 0.0))
        terms = terms[::2] + terms[1::2]
    return terms[0]


def _sharing_groups(
    terms: list[Expression], group_of: Mapping[Expression, int]
) -> list[list[Expression]]:
    """The terms, together wherever a chain of them draws on the same groups."""
    rows, groups, outside = [], [], max(group_of.values()) + 1
    for row, term in enumerate(terms):
        for variable in variables(term):
            rows.append(row)
            groups.append(len(terms) + group_of.get(variable, outside))
    size = len(terms) + outside + 1
    graph = sparse.coo_array((np.ones(len(rows)), (rows, groups)), shape=(size, size))
    blocks = defaultdict(list)
    for term, block in zip(terms, connected_components(graph, directed=False)[1], strict=False):
        blocks[block].append(term)
    return list(blocks.values())


def _enclosed(op: ops.Operation, args: list[Ranges]) -> Ranges:
    if not isinstance(op, ops.Linear) or len(args) < _LONG_SUM:
        return op.enclose(args)
    weights = stacked([Ranges.around(weight) for weight in op.weights])
    return summed(stacked(args) * weights) + Ranges.around(op.constant)


def _common(*found: Ranges, scale: float = 0.0) -> Ranges:
    return Ranges.of(*overlap(*(each.interval() for each in found), scale=scale))


def _product_of_means(means: list[Ranges]) -> Ranges:
    """Zero times a mean that may not exist is not zero."""
    if any(not mean.bounded for mean in means) and any(mean.spans_zero for mean in means):
        return _ANY
    return reduce(Ranges.__mul__, means)


def _holds_only_intervals(x: Expression) -> bool:
    return all(variable.marginal.size == 1 for variable in variables(x))


def _is_fourth_power(x: Expression) -> bool:
    """The mean of a square asks for variances of squares, and so on; this ends that."""
    return isinstance(x.op, ops.Product) and all(power % 4 == 0 for power in x.op.powers)
