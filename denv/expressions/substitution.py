"""Replace sub-expressions, including some of the terms of a sum, a product or a gate."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from denv.expressions import operations as ops
from denv.expressions.canonical import build, rebuild
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.operations import Operation


def is_flat(node: Expression) -> bool:
    """Whether its arguments can be grouped in any way."""
    return len(node.args) > 1 and isinstance(
        node.op, ops.Linear | ops.Product | ops.Gate | ops.Extreme
    )


def part_of(node: Expression, args: Sequence[Expression]) -> Expression:
    """The sum, product or gate of only some of the node's arguments."""
    factors = _factors(node)
    return build(_with_factors(node.op, [factors[arg] for arg in args]), args)


def substitute(
    expressions: Sequence[Expression], new: Mapping[Expression, Expression]
) -> dict[Expression, Expression]:
    starting_with = defaultdict(list)
    for pattern in filter(is_flat, new):
        starting_with[pattern.args[0]].append(pattern)

    def replace(node: Expression, args: list[Expression]) -> Expression | None:
        if node in new:
            return new[node]
        if not is_flat(node) or not any(arg in starting_with for arg in node.args):
            return None
        left, found = _factors(node), []
        for pattern in (p for arg in node.args for p in starting_with.get(arg, ())):
            if (multiple := _multiple(pattern, node, left)) is not None:
                found.append((new[pattern], multiple))
                for arg in pattern.args:
                    del left[arg]
        found += [(arg, left[old]) for old, arg in zip(node.args, args, strict=True) if old in left]
        return build(
            _with_factors(node.op, [factor for _, factor in found]), [arg for arg, _ in found]
        )

    return dict(zip(expressions, rebuild(expressions, replace), strict=True))


def placeholder(expression: Expression) -> Variable:
    """A variable to substitute, only to see where the expression occurs."""
    return Variable(variables(expression)[0].marginal, "")


def _factors(node: Expression) -> dict[Expression, Any]:
    """Each argument's weight or power."""
    op = node.op
    each = (
        op.weights
        if isinstance(op, ops.Linear)
        else op.powers
        if isinstance(op, ops.Product)
        else None
    )
    return dict(zip(node.args, each or [1] * len(node.args), strict=True))


def _with_factors(op: Operation, factors: list[Any]) -> Operation:
    if isinstance(op, ops.Linear):
        return ops.Linear(tuple(factors))
    return ops.Product(tuple(map(int, factors))) if isinstance(op, ops.Product) else op


def _multiple(
    pattern: Expression, node: Expression, left: dict[Expression, Any]
) -> Fraction | None:
    """How many times the pattern lies in what is left of the node."""
    weighted = isinstance(node.op, ops.Linear | ops.Product)
    alike = type(pattern.op) is type(node.op) if weighted else pattern.op == node.op
    if not alike or not all(arg in left for arg in pattern.args):
        return None
    multiple, *others = {Fraction(left[arg]) / factor for arg, factor in _factors(pattern).items()}
    return (
        None
        if others or (isinstance(node.op, ops.Product) and multiple.denominator > 1)
        else multiple
    )
