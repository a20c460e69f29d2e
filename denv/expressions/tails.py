"""The tails of an expression, from those of its variables, whatever their dependence.

At each depth, suppose that no variable passes its limits. The rules here then limit every node.
That fails with probability at most exp(-t) for each limit supposed, which is allowed for last.
"""

import math
from fractions import Fraction
from functools import reduce

from denv.expressions import operations as ops
from denv.expressions.canonical import by_exp_and_log
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, fold, variables
from denv.intervals.arrays import Ranges
from denv.marginals.tails import NOTHING, Growth, Tails, narrowest, near_zero

_ONE = Growth.of(1.0)
Spans = dict[Expression, Ranges]


def node_ranges(*roots: Expression) -> Spans:
    """Every node's range over the whole of its variables' supports."""
    supports = {v: Ranges.of(*v.marginal.support) for v in variables(*roots)}
    return plain_ranges(list(roots), supports)


def may_be_undefined(ranges: Spans) -> bool:
    return any(
        node.op.restricted and node.op.undefined([ranges[arg] for arg in node.args])
        for node in ranges
    )


def tails_of(root: Expression) -> Tails:
    root = by_exp_and_log(root)
    ranges, supposed = node_ranges(root), 0

    def tails(node: Expression, args: list[Tails]) -> Tails:
        nonlocal supposed
        span = ranges[node].interval()
        if isinstance(node, Variable):
            supposed += math.isinf(span.lo) + math.isinf(span.hi) + (0 in span)
            return node.marginal.tails
        found = _of_operation(node, args, ranges)
        if isinstance(node.op, ops.Linear) and node.op.constant and 0 in span:
            inner, *others = node.args
            if isinstance(inner, Variable) and not others:
                supposed += 1
                density = inner.marginal.densest * _size(1 / node.op.weights[0])
                found = narrowest([found, Tails(inverse=near_zero(density))])
        return narrowest([found, Tails.within(span)])

    found = fold([root], tails)[root]
    return found.given(1 / max(supposed, 1))


def _of_operation(node: Expression, args: list[Tails], ranges: Spans) -> Tails:
    op, spans = node.op, [ranges[arg] for arg in node.args]
    if isinstance(op, ops.Linear):
        return _sum(op, args, spans)
    if isinstance(op, ops.Product):
        factors = zip(args, op.powers, strict=True)
        return reduce(_times, (_raised(each, power) for each, power in factors))
    if isinstance(op, ops.Extreme):
        if op.greatest:
            return _greatest(args, spans)
        return -_greatest([-each for each in args], [-each for each in spans])
    if isinstance(op, ops.Power):
        return _power(args[0], args[1], spans[1])
    if op == ops.ABS:
        return Tails(args[0].size, NOTHING, args[0].inverse)
    if op == ops.SQRT:
        return _raised(args[0], 0.5)
    if op == ops.LOG:
        return _log(args[0])
    return _exp(args[0]) if op == ops.EXP else Tails()


def _sum(op: ops.Linear, args: list[Tails], spans: list[Ranges]) -> Tails:
    constant = Ranges.around(op.constant)
    up, down, inverses = Growth.of(constant.hi), Growth.of(-constant.lo), []
    signed = [constant]
    for each, span, weight in zip(args, spans, op.weights, strict=True):
        term = each if weight > 0 else -each
        up, down = up + term.up * _size(weight), down + term.down * _size(weight)
        inverses.append(each.inverse * _size(1 / weight))
        signed.append(span if weight > 0 else -span)
    # Terms of one sign cannot cancel, so the sum is as far from zero as any of them.
    if inverses and (all(s.lo >= 0 for s in signed) or all(s.hi <= 0 for s in signed)):
        return Tails(up, down, reduce(Growth.lesser, inverses))
    return Tails(up, down)


def _times(a: Tails, b: Tails) -> Tails:
    up, down = (a.up * b.up).greater(a.down * b.down), (a.up * b.down).greater(a.down * b.up)
    return Tails(up, down, a.inverse * b.inverse)


def _raised(base: Tails, power: float) -> Tails:
    if power < 0:
        base, power = Tails(base.inverse, base.inverse, base.size), -power
    if power % 2 == 1:
        return Tails(*(side**power for side in base.sides))
    return Tails(base.size**power, NOTHING, base.inverse**power)


def _power(base: Tails, exponent: Tails, span: Ranges) -> Tails:
    if not span.bounded:
        found = _exp(_times(_log(Tails(base.size, NOTHING, base.inverse)), exponent))
        return Tails(found.up, found.up, found.inverse)
    # The size is monotone in the exponent, so it is extreme at an end of that range.
    a, b = (_raised(base, end) if end else Tails(_ONE, _ONE, _ONE) for end in span.interval())
    size = a.size.greater(b.size)
    return Tails(size, size, a.inverse.greater(b.inverse))


def _greatest(args: list[Tails], spans: list[Ranges]) -> Tails:
    # It equals one of its arguments, and is at least any that is never negative.
    inverse = reduce(Growth.greater, (each.inverse for each in args))
    floors = (each.inverse for each, span in zip(args, spans, strict=True) if span.lo >= 0)
    return Tails(
        reduce(Growth.greater, (each.up for each in args)),
        reduce(Growth.lesser, (each.down for each in args)),
        reduce(Growth.lesser, floors, inverse),
    )


def _log(x: Tails) -> Tails:
    return Tails(x.up.log(), x.inverse.log())


def _exp(x: Tails) -> Tails:
    return Tails(x.up.exp(), NOTHING, x.down.exp())


def _size(weight: Fraction) -> float:
    return float(abs(Ranges.around(weight)).hi)
