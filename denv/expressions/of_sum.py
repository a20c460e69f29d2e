"""Recognise an expression as a function of one sum. A positive product is one, of its logs."""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import (
    Terms,
    affine,
    build,
    linear_terms,
    rebuild,
    value_of,
    weighted_sum,
)
from denv.expressions.curvature import curvature
from denv.expressions.enclosure import plain_ranges, slopes_over
from denv.expressions.nodes import Expression, Variable, fold, variables, walk
from denv.intervals.arrays import Ranges
from denv.marginals.focal import Focal
from denv.marginals.levels import DEEPEST_LEVEL, Levels
from denv_solvers.caching import cached_property

_LARGEST = float(np.finfo(float).max)


@dataclass(frozen=True, eq=False)
class OfSum:
    """An expression that equals `function`, with `sum` put for its one variable, `argument`."""

    function: Expression
    argument: Variable
    sum: Expression

    @staticmethod
    def of(root: Expression) -> OfSum | None:
        """None if it has no such form, may be undefined, or is only a sum of inputs."""
        terms = linear_terms(root)[0]
        if len(terms) > 1 and all(isinstance(term, Variable) for term in terms):
            return None
        funnel = _funnel(root)
        if not funnel or not isinstance(funnel[-1].op, ops.Linear | ops.Product):
            return None
        ranges = plain_ranges([root], _supports(root))
        if any(n.op.costly or n.op.undefined([ranges[a] for a in n.args]) for n in ranges):
            return None
        core = funnel.pop()
        if isinstance(core.op, ops.Linear):
            argument = _ranging_over(core)
            return OfSum(_with(root, core, argument), argument, core)
        while funnel and len(funnel[-1].args) <= 2 and list(_powers(funnel[-1])) == [core]:
            core = funnel.pop()
        if (logs := _logarithms(core, ranges)) is None:
            return None
        fixed = {term: weight for term, weight in logs.items() if not variables(term)}
        varying, shift = linear_terms(weighted_sum({t: logs[t] for t in logs if t not in fixed}))
        argument = _ranging_over(total := weighted_sum(varying))
        product = build(ops.EXP, [weighted_sum({**fixed, argument: Fraction(1)}, shift)])
        return OfSum(_with(root, core, product), argument, total)

    @property
    def terms(self) -> Terms:
        return linear_terms(self.sum)[0]

    @property
    def support(self) -> Ranges:
        """Of the sum."""
        return Ranges.of(*self.argument.marginal.support)

    @property
    def is_affine(self) -> bool:
        return affine(self.function)[1] is self.argument

    @cached_property
    def curvature(self) -> int:
        """1 if the function is convex over the sum's support, -1 if concave, else 0."""
        return curvature(self.function, {self.argument: self.support})

    def increasing(self) -> OfSum | None:
        """The same with a function that is continuous and never falls, if there is one."""
        slope = self.slope(self.support)
        if slope.lo >= 0 or slope.hi > 0:
            return self if slope.lo >= 0 else None
        argument = _ranging_over(total := weighted_sum({self.sum: Fraction(-1)}))
        negated = weighted_sum({argument: Fraction(-1)})
        return OfSum(_with(self.function, self.argument, negated), argument, total)

    def over(self, sums: Ranges) -> Ranges:
        """The function's ranges. A sum outside the support counts as the nearest one inside."""
        boxes = {self.argument: sums.narrowed(self.support)}
        return plain_ranges([self.function], boxes)[self.function].broadcast(sums.lo.shape)

    def at(self, sums: Any) -> Ranges:
        """The function's values, or its limits where a sum is infinite."""
        return self.over(Ranges.of(np.minimum(sums, _LARGEST), np.maximum(sums, -_LARGEST)))

    def slope(self, sums: Ranges) -> Ranges:
        """It is unknown wherever the function may jump."""
        derivative = differentiate(self.function, self.argument)
        boxes = {self.argument: sums.narrowed(self.support)}
        return slopes_over(self.function, [derivative], boxes)[1][0]


def _funnel(root: Expression) -> list[Expression]:
    """The nodes that every path from the root to a variable goes through, from the root down."""
    nodes = walk([root])
    varies = fold([root], lambda node, args: isinstance(node, Variable) or any(args))
    place = {node: index for index, node in enumerate(nodes)}
    waiting, seen, found = [-place[root]], {root}, []
    while waiting:
        node = nodes[-heapq.heappop(waiting)]
        found += [] if waiting else [node]
        if isinstance(node, Variable):
            break
        for arg in node.args:
            if varies[arg] and arg not in seen:
                seen.add(arg)
                heapq.heappush(waiting, -place[arg])
    return found


def _powers(node: Expression) -> dict[Expression, Fraction]:
    """The bases and exponents whose product it is; none if it is no product."""
    if isinstance(node.op, ops.Product):
        return dict(zip(node.args, map(Fraction, node.op.powers), strict=True))
    if node.op == ops.SQRT:
        return {node.args[0]: Fraction(1, 2)}
    if isinstance(node.op, ops.Power) and (exponent := value_of(node.args[1])) is not None:
        return {node.args[0]: exponent}
    scale, core, shift = affine(node)
    if core is not node and scale > 0 and not shift:
        return {core: Fraction(1), weighted_sum({}, scale): Fraction(1)}
    return {}


def _logarithms(product: Expression, ranges: dict[Expression, Ranges]) -> Terms | None:
    """The terms of its logarithm, if no factor can be negative."""
    powers: Terms = defaultdict(Fraction, {product: Fraction(1)})
    logs: Terms = defaultdict(Fraction)
    for node in reversed(walk([product], lambda each: list(_powers(each)))):
        if factors := _powers(node):
            for base, exponent in factors.items():
                powers[base] += powers[node] * exponent
        elif node.op == ops.EXP:
            logs[node.args[0]] += powers[node]
        elif value_of(node) is not None or _is_positive(node, ranges[node]):
            logs[build(ops.LOG, [node])] += powers[node]
        else:
            return None
    return logs


def _is_positive(node: Expression, ranges: Ranges) -> bool:
    """A bin may reach down to 0, as a lognormal's lowest does, but 0 itself has no logarithm."""
    if ranges.lo != 0 or node.is_condition:
        return bool(ranges.lo > 0)
    if isinstance(node, Variable):
        return bool(node.marginal.quantiles(Levels.of([DEEPEST_LEVEL])).hi[0] > 0)
    flat = any(isinstance(each.op, ops.Extreme) or each.op.logical for each in walk([node]))
    return not flat and all(variable.marginal.atomless for variable in variables(node))


def _supports(root: Expression) -> dict[Variable, Ranges]:
    return {v: Ranges.of(*v.marginal.support) for v in variables(root)}


def _ranging_over(total: Expression) -> Variable:
    support = plain_ranges([total], _supports(total))[total]
    return Variable(Focal(support.broadcast(1), np.ones(1)), "the sum")


def _with(root: Expression, old: Expression, new: Expression) -> Expression:
    return rebuild([root], lambda node, args: new if node is old else None)[0]
