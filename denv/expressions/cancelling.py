"""Divide a sum term by term where that cancels a factor, as in (a + b c) / c = a / c + b.

The value is the same wherever it was defined. Ranges over boxes are narrower, since the factor no
longer varies against itself.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import build, linear_terms, weighted_sum
from denv.expressions.nodes import Expression, Variable, fold


def cancelled(root: Expression) -> Expression:
    def rebuilt(node: Expression, args: Sequence[Expression]) -> Expression:
        if isinstance(node, Variable):
            return node
        if any(new is not old for new, old in zip(args, node.args, strict=True)):
            node = build(node.op, list(args))
        return _distributed(node)

    return fold([root], rebuilt)[root]


def _distributed(node: Expression) -> Expression:
    factors = _factors(node)
    for total, power in factors.items():
        if power != 1 or not isinstance(total.op, ops.Linear):
            continue
        others = {factor: own for factor, own in factors.items() if factor is not total}
        terms, constant = linear_terms(total)
        if any(own * others.get(f, 0) < 0 for term in terms for f, own in _factors(term).items()):
            weights = defaultdict(Fraction, {_product(others, {}): constant})
            for term, weight in terms.items():
                weights[_product(others, _factors(term))] += weight
            return weighted_sum(weights)
    return node


def _factors(node: Expression) -> dict[Expression, int]:
    if isinstance(node.op, ops.Product):
        return dict(zip(node.args, node.op.powers, strict=True))
    return {node: 1}


def _product(first: dict[Expression, int], second: dict[Expression, int]) -> Expression:
    powers = {factor: first.get(factor, 0) + second.get(factor, 0) for factor in first | second}
    kept = {factor: power for factor, power in powers.items() if power}
    return build(ops.Product(tuple(kept.values())), list(kept))
