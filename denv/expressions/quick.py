"""Ranges over many boxes in plain floats, widened by a bound on their rounding error.

That is several times quicker than rounding each step outward, but blurs exact ties.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.black_box import BlackBox
from denv.expressions.enclosure import Boxes
from denv.expressions.nodes import Expression, Variable, fold
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, EPS, UP, Floats

_TINY = 1e-290  # covers what underflow loses
_HIGHEST_POWER = 3  # higher ones are rare, and left to the careful arithmetic


def quick_ranges(roots: Sequence[Expression], boxes: Boxes) -> list[Ranges]:
    """The range of each root. Where an operation may be undefined, it spans the whole line."""

    def enclose(node: Expression, args: list[Ranges]) -> Ranges:
        if isinstance(node, Variable):
            return boxes[node]
        if isinstance(node.op, ops.Linear) and args:
            return _sum(node.op, args)
        if isinstance(node.op, ops.Product) and max(map(abs, node.op.powers)) <= _HIGHEST_POWER:
            return _product(node.op, args)
        return node.op.enclose(args).unknown_where(node.op.undefined(args))

    with np.errstate(all="ignore"):
        found = fold(roots, enclose)
    return [found[root] for root in roots]


def drawn_ranges(roots: Sequence[Expression], boxes: Boxes) -> list[Ranges]:
    """The same with careful arithmetic, for roots with black boxes that are `called_at_draws`."""

    def enclose(node: Expression, args: list[Ranges]) -> Ranges:
        if isinstance(node, Variable):
            return boxes[node]
        if isinstance(node.op, BlackBox):
            return node.op.at_draws(args)
        return node.op.enclose(args).unknown_where(node.op.undefined(args))

    found = fold(roots, enclose)
    return [found[root] for root in roots]


def _sum(op: ops.Linear, args: Sequence[Ranges]) -> Ranges:
    constant = float(Ranges.around(op.constant).middle)
    shape = np.broadcast_shapes(*(np.shape(arg.lo) for arg in args))
    lo, hi, size = (np.full(shape, value) for value in (constant, constant, abs(constant)))
    for arg, exact in zip(args, op.weights, strict=True):
        weight = float(Ranges.around(exact).middle)
        low, high = (arg.lo, arg.hi) if weight > 0 else (arg.hi, arg.lo)
        if weight != 1:
            low, high = weight * low, weight * high
        lo += low
        hi += high
        size += np.maximum(-low, high)
    return _widened(lo, hi, (len(args) + 3) * EPS * size)


def _product(op: ops.Product, args: Sequence[Ranges]) -> Ranges:
    factors = []
    for arg, power in zip(args, op.powers, strict=True):
        base = abs(arg) if power % 2 == 0 else arg
        if power < 0:
            base = Ranges(1 / base.hi, 1 / base.lo).unknown_where(base.spans_zero)
        factors += [base] * abs(power)
    return reduce(_times, factors[1:], _widened_a_step(factors[0].lo, factors[0].hi))


def _times(a: Ranges, b: Ranges) -> Ranges:
    corners = a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi
    return _widened_a_step(reduce(np.minimum, corners), reduce(np.maximum, corners))


def _widened_a_step(lo: Floats, hi: Floats) -> Ranges:
    return _widened(lo, hi, 4 * EPS * np.maximum(-lo, hi))


def _widened(lo: Floats, hi: Floats, error: Floats) -> Ranges:
    """An end that came out as not a number, from infinities, could be anything."""
    error = error + _TINY
    return Ranges(np.fmax(lo - error, DOWN), np.fmin(hi + error, UP))
