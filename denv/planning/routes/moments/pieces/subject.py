"""The result of a question about thresholds, in the form that says the most.

That exp(a) passes t means that a passes log t, and that a / b does means that a - t b passes 0.
Both are exact, and much simpler than the result itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import affine, build, linear_terms, weighted_sum
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Floats
from denv.marginals.focal import Focal
from denv.planning.routes.moments.pieces.algebra import has_one_input, span_of
from denv.planning.routes.moments.pieces.forms import Form, Inexpressible
from denv.planning.routes.moments.pieces.formula import Formula
from denv_solvers.caching import cached_property

Map = Callable[[Ranges], Ranges]


def _same(values: Ranges) -> Ranges:
    return values


@dataclass(frozen=True)
class Subject:
    """The result is a rising function, `outward`, of top / bottom, and `inward` is its inverse.

    `bottom` is positive. With probability `stray`, at most, the result is something else.
    """

    top: Form
    bottom: Form
    inward: Map = _same
    outward: Map = _same
    stray: float = 0.0

    @cached_property
    def centre(self) -> Fraction:
        return Fraction(float(self.top.constant / self.bottom.constant))

    @cached_property
    def unit(self) -> Fraction:
        """About the spread of top / bottom."""
        spread = (self.top - self.bottom * self.centre).spread / float(self.bottom.constant)
        return Fraction(spread or 1.0)

    @cached_property
    def excess(self) -> Form:
        """excess + shift * drift >= 0 just where top / bottom >= centre + shift * unit."""
        return (self.top - self.bottom * self.centre) / (self.unit * self.bottom.constant)

    @property
    def drift(self) -> Form:
        return -self.bottom / self.bottom.constant

    def shifts(self, values: Floats) -> Ranges:
        inner = self.inward(Ranges.of(values))
        return (inner - Ranges.around(self.centre)) / Ranges.around(self.unit)

    def values(self, shifts: Floats) -> Floats:
        """The results at these shifts, rounded up."""
        inner = Ranges.of(shifts) * Ranges.around(self.unit) + Ranges.around(self.centre)
        return np.where(shifts < UP, self.outward(inner).hi, UP)

    def inside(self, outward: Map, inward: Map) -> Subject:
        """The subject of a rising function of the result."""
        return replace(
            self,
            outward=lambda s: outward(self.outward(s)),
            inward=lambda t: self.inward(inward(t)),
        )

    def negated(self) -> Subject:
        return replace(
            self,
            top=-self.top,
            outward=lambda s: -self.outward(-s),
            inward=lambda t: -self.inward(-t),
        )


def plain(expression: Expression, formula: Formula) -> Subject:
    return Subject(formula.read(expression), Form.of(1))


def simplest(expression: Expression, formula: Formula) -> Subject:
    """With the monotone functions around it taken off."""
    weight, core, constant = affine(expression)
    if core is not expression:
        inner = simplest(core, formula)
        scale, shift = Ranges.around(abs(weight)), Ranges.around(constant)
        signed = inner if weight > 0 else inner.negated()
        return signed.inside(lambda s: s * scale + shift, lambda t: (t - shift) / scale)
    if core.op == ops.EXP:
        return simplest(core.args[0], formula).inside(functions.exp, functions.log)
    if core.op == ops.LOG and _least(core.args[0]) >= 0:
        return simplest(core.args[0], formula).inside(functions.log, functions.exp)
    if core.op == ops.SQRT and _least(core.args[0]) >= 0:
        return simplest(core.args[0], formula).inside(functions.sqrt, lambda t: t * abs(t))
    if isinstance(core.op, ops.Product):
        with suppress(Inexpressible):
            return _product(core, formula)
    return plain(core, formula)


def margin(condition: Expression, holds: bool = True) -> Expression:
    """An expression that is at least 0 wherever the condition holds, or wherever it fails."""
    op, args, sign = condition.op, condition.args, Fraction(1 if holds else -1)
    if op == ops.NOT:
        return margin(args[0], not holds)
    if isinstance(op, ops.Below) and not has_one_input(condition):
        threshold = op.threshold
        if _is_whole(args[0]):  # so that a tie does not count on both sides
            last_below = math.ceil(threshold) - 1 if op.strict else math.floor(threshold)
            threshold = Fraction(last_below if holds else last_below + 1)
        return weighted_sum({args[0]: -sign}, sign * threshold)
    if op in (ops.AND, ops.OR) and args and not has_one_input(condition):
        extreme = ops.Extreme(greatest=(op == ops.OR) == holds)
        return build(extreme, [margin(arg, holds) for arg in args])
    return weighted_sum({condition: sign}, Fraction(-1 if holds else 0))


def _is_whole(expression: Expression) -> bool:
    """Whether it is a sum of whole multiples of events, and of inputs that list whole numbers."""
    weights, shift = linear_terms(expression)
    for term in weights:
        if term.is_condition:
            continue
        marginal = term.marginal if isinstance(term, Variable) else None
        if not (isinstance(marginal, Focal) and functions.is_whole_number(marginal.ranges).all()):
            return False
    return all(number.denominator == 1 for number in (shift, *weights.values()))


def _product(node: Expression, formula: Formula) -> Subject:
    assert isinstance(node.op, ops.Product)
    top = build(ops.Product(tuple(max(power, 0) for power in node.op.powers)), node.args)
    bottom = build(ops.Product(tuple(max(-power, 0) for power in node.op.powers)), node.args)
    is_ratio = bool(variables(bottom)) and _least(bottom) >= 0
    is_ratio_of_sums = is_ratio and _is_sum(top) and _is_sum(bottom)
    logarithm = None if is_ratio_of_sums else formula.logarithm(node)
    if logarithm:
        total, negative = logarithm
        return Subject(formula.read(total), Form.of(1), functions.log, functions.exp, negative)
    # A divisor of 0 leaves the result undefined, so it must not have any probability.
    if not (is_ratio and _is_never_zero(bottom) and formula.read(bottom).constant > 0):
        raise Inexpressible
    return Subject(formula.read(top), formula.read(bottom))


def _is_sum(expression: Expression) -> bool:
    return all(map(has_one_input, linear_terms(expression)[0]))


def _is_never_zero(expression: Expression) -> bool:
    """For one that is never negative."""
    if _least(expression) > 0:
        return True
    op, args = expression.op, expression.args
    if isinstance(op, ops.Product):
        return all(_least(factor) >= 0 and _is_never_zero(factor) for factor in args)
    if isinstance(op, ops.Linear):
        has_positive_weights = op.constant >= 0 and min(op.weights, default=0) > 0
        return (
            has_positive_weights and min(map(_least, args)) >= 0 and any(map(_is_never_zero, args))
        )
    return op == ops.EXP or (not args and any(v.marginal.atomless for v in variables(expression)))


def _least(expression: Expression) -> float:
    return span_of(expression).lo
