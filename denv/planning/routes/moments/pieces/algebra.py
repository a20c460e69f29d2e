"""Take expressions apart and respell them, so that `formula` needs rules for only a few shapes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from denv.expressions import operations as ops
from denv.expressions.canonical import (
    build,
    by_exp_and_log,
    canonical,
)
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.tails import node_ranges
from denv.intervals.scalar import Interval
from denv.planning.routes.moments.pieces.forms import Inexpressible


def restated(node: Expression) -> Expression:
    """The same quantity by operations that have rules of their own."""
    op, args = node.op, node.args
    if op == ops.ABS:
        return build(ops.Extreme(greatest=True), [args[0], canonical(-args[0])])
    if op in (ops.EXPM1, ops.LOG1P):
        return by_exp_and_log(node)
    if op == ops.AND:
        return product_of(args)
    if op == ops.OR:
        return build(ops.NOT, [build(ops.AND, [build(ops.NOT, [arg]) for arg in args])])
    if op == ops.XOR:
        rest = build(ops.XOR, args[1:])
        return canonical(args[0] + rest - 2 * args[0] * rest)
    if isinstance(op, ops.Power) and span_of(args[0]).lo > 0:
        return build(ops.EXP, [product_of([args[1], log_of(args[0])])])
    raise Inexpressible


def factors_of(node: Expression) -> list[Expression]:
    """Of a product: one for each input, and one for each base that has several."""
    assert isinstance(node.op, ops.Product)
    groups: dict[Expression | None, list[Expression]] = defaultdict(list)
    for base, exponent in zip(node.args, node.op.powers, strict=True):
        key: Expression | None = base
        if has_one_input(base):
            key = variables(base)[0]
        elif not variables(base):
            key = None
        groups[key].append(build(ops.Product((exponent,)), [base]))
    single = [key for key in groups if isinstance(key, Variable)]
    if single:  # the first input takes the constants
        groups[single[0]] += groups.pop(None, [])
    return [product_of(group) for group in groups.values()]


def product_of(factors: Iterable[Expression]) -> Expression:
    factors = list(factors)
    return build(ops.Product((1,) * len(factors)), factors)


def log_of(node: Expression) -> Expression:
    return node.args[0] if node.op == ops.EXP else build(ops.LOG, [node])


def has_one_input(expression: Expression) -> bool:
    """A bin's label is no function of the value, so it counts as an input of its own."""
    nodes = walk([expression])
    inputs = sum(isinstance(node, Variable) for node in nodes)
    return inputs == 1 and not any(isinstance(node.op, ops.InBin) for node in nodes)


def span_of(node: Expression) -> Interval:
    return node_ranges(node)[node].interval()
