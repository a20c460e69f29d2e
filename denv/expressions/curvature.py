"""Prove an expression convex or concave, by the rules of disciplined convex programming."""

from __future__ import annotations

from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import value_of
from denv.expressions.enclosure import Boxes, plain_ranges
from denv.expressions.interpolation import Interpolation
from denv.expressions.nodes import Expression, Variable, fold, variables
from denv.intervals.arrays import Ranges

# The signs s for which s times the node is proved convex: both if it is affine.
Signs = frozenset[int]
_BOTH, _CONVEX, _CONCAVE, _NEITHER = (frozenset(s) for s in ((1, -1), (1,), (-1,), ()))


def curvature(root: Expression, boxes: Boxes) -> int:
    """1 if it is convex over the boxes, -1 if it is concave, and 0 if neither is proved."""
    ranges = plain_ranges([root], boxes)

    def signs(node: Expression, args: list[Signs]) -> Signs:
        if isinstance(node, Variable) or not variables(node):
            return _BOTH
        varying = [index for index, arg in enumerate(node.args) if variables(arg)]
        own, directions = _shape(node, varying, [ranges[arg] for arg in node.args])
        # A convex function may rise with a convex argument, or fall with a concave one.
        return frozenset(
            sign
            for sign in own
            if all(args[k] == _BOTH or sign * directions[k] in args[k] for k in varying)
        )

    return max(fold([root], signs)[root], default=0)


def _shape(node: Expression, varying: list[int], args: list[Ranges]) -> tuple[Signs, list[int]]:
    """The operation's own curvature, and whether it rises (1) or falls (-1) with each argument."""
    op = node.op
    if isinstance(op, ops.Linear):
        return _BOTH, [1 if weight > 0 else -1 for weight in op.weights]
    if isinstance(op, ops.Extreme):
        return _CONVEX if op.greatest else _CONCAVE, [1] * len(args)
    if op in (ops.EXP, ops.EXPM1):
        return _CONVEX, [1]
    if op in (ops.LOG, ops.LOG1P, ops.SQRT):
        return _CONCAVE, [1]
    if op == ops.TANH:
        return frozenset({-_sign(args[0])}) - {0}, [1]
    if isinstance(op, Interpolation):
        return _of_pieces(op.slopes[slice(*op.pieces_under(args[0]))])
    if op == ops.ABS:
        return _CONVEX, [_sign(args[0])]
    if isinstance(op, ops.Power) and varying == [1] and args[0].lo > 0:
        return _CONVEX, [0, _sign(args[0] - Ranges.of(1))]
    if isinstance(op, ops.Power) and (exponent := value_of(node.args[1])) is not None:
        own, direction = _of_power(args[0], exponent)
        return own, [direction, 0]
    if isinstance(op, ops.Product) and len(varying) == 1:
        (index,) = varying
        own, direction = _of_power(args[index], Fraction(op.powers[index]))
        factor = _sign(op.enclose([*args[:index], Ranges.of(1), *args[index + 1 :]]))
        return frozenset(factor * sign for sign in own) - {0}, [factor * direction] * len(args)
    return _NEITHER, [0] * len(args)


def _of_pieces(slopes: Ranges) -> tuple[Signs, list[int]]:
    """Straight pieces are convex if their slopes never fall."""
    bends = slopes[1:] - slopes[:-1]
    convex, concave = bool((bends.lo >= 0).all()), bool((bends.hi <= 0).all())
    signs = (_CONVEX if convex else _NEITHER) | (_CONCAVE if concave else _NEITHER)
    return signs, [_sign(Ranges.of(*slopes.interval()))]


def _of_power(base: Ranges, exponent: Fraction) -> tuple[Signs, int]:
    if exponent == 1:
        return _BOTH, 1
    if base.lo >= 0:
        return _CONCAVE if 0 < exponent < 1 else _CONVEX, 1 if exponent > 0 else -1
    if exponent > 0 and exponent % 2 == 0:
        return _CONVEX, _sign(base)
    return _NEITHER, 0


def _sign(values: Ranges) -> int:
    return 1 if values.lo >= 0 else -1 if values.hi <= 0 else 0
