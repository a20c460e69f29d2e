"""Convex and concave functions of one argument, and the lines that enclose them.

A convex function lies above its tangents. Between two knots it lies under its chord. And by
Jensen's inequality f(sum_i w_i u_i) <= sum_i w_i f(u_i), for positive weights that sum to 1, which
turns a function of several inputs into functions of one. A concave function does the reverse.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.canonical import build, canonical
from denv.expressions.nodes import Expression
from denv.intervals.scalar import Interval
from denv.planning.routes.moments.pieces.forms import Fact, Form

# Of a line's terms at its knot. A slope that is rounded belongs to a tangent at a knot nearby,
# whose intercept differs by about as much.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Curve:
    """A monotone function. `bend` is 1 if it is convex and -1 if it is concave."""

    value: Callable[[float], float]
    slope: Callable[[float], float]
    of: Callable[[Expression], Expression]
    bend: int
    rises: bool
    positive_only: bool  # it is not defined for negative arguments

    def knots(self, argument: Form, scores: Sequence[float], span: Interval) -> list[float]:
        """The points so many spreads from the argument's centre, as far as they lie in its span."""
        centre, spread = float(argument.constant), argument.spread
        if self.positive_only:
            knots = [centre * math.exp(score * math.log1p(spread / centre)) for score in scores]
        else:
            knots = [centre + score * spread for score in scores]
        return sorted({knot for knot in knots if span.lo < knot < span.hi})

    def past_tangent(self, height: Form, argument: Form, knot: float) -> Form:
        """How far the height lies on the curve's side of a tangent."""
        value, slope = self.value(knot), self.slope(knot)
        tangent = (argument - knot) * slope + value
        return (height - tangent) * self.bend + _ROUNDING * (abs(value) + abs(slope * knot))

    def between(self, height: Form, argument: Form, lo: float, hi: float) -> list[Fact]:
        """What holds where the argument lies between two knots, or beyond one."""
        forms = [argument - lo] if math.isfinite(lo) else []
        if math.isfinite(hi):
            forms.append(-argument + hi)
        left, right = self._outer_value(lo), self._outer_value(hi)
        level = right if self.rises == (self.bend > 0) else left  # the value farthest out
        if left is not None and right is not None and lo < hi:
            slope = (right - left) / (Fraction(hi) - Fraction(lo))
            forms.append(((argument - lo) * slope + left - height) * self.bend)
        elif level is not None:
            forms.append((-height + level) * self.bend)
        return [Fact(form) for form in forms]

    def _outer_value(self, knot: float) -> Fraction | None:
        """Rounded toward the chords' side."""
        try:
            value = self.value(knot) if math.isfinite(knot) else math.inf
        except (ArithmeticError, ValueError):
            return None
        if not math.isfinite(value):
            return None
        return Fraction(value + self.bend * _ROUNDING * abs(value))


EXP = Curve(math.exp, math.exp, lambda x: build(ops.EXP, [x]), 1, True, False)
LOG = Curve(math.log, lambda x: 1 / x, lambda x: build(ops.LOG, [x]), -1, True, True)


def power(exponent: float) -> Curve:
    """Of an argument that is not negative, to any exponent but 0 and 1."""
    return Curve(
        lambda x: x**exponent,
        lambda x: exponent * x ** (exponent - 1),
        lambda x: canonical(x**exponent),
        bend=-1 if 0 < exponent < 1 else 1,
        rises=exponent > 0,
        positive_only=True,
    )
