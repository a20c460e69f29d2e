"""Write any expression as a form.

A sub-expression of one input becomes one feature. Sums of forms, and products of two linear ones,
are forms already. Any other node becomes a joint feature, with facts that hold of it everywhere.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from denv.expressions import operations as ops
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import (
    build,
    linear_terms,
    value_of,
    weighted_sum,
)
from denv.expressions.enclosure import Enclosure, plain_ranges, slopes_over
from denv.expressions.growth import tail_allowance
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP
from denv.intervals.scalar import WHOLE_LINE
from denv.planning.routes.moments.pieces import curves
from denv.planning.routes.moments.pieces.algebra import (
    factors_of,
    has_one_input,
    log_of,
    product_of,
    restated,
    span_of,
)
from denv.planning.routes.moments.pieces.curves import Curve
from denv.planning.routes.moments.pieces.features import Features
from denv.planning.routes.moments.pieces.forms import Fact, Form, Inexpressible
from denv.planning.routes.moments.pieces.joints import (
    Curved,
    Equal,
    Extremum,
    Indicator,
    Joint,
    Parts,
    Shares,
    mean_of,
    positive_part,
    shares_of,
)
from denv_solvers.budget import spend

MOST_JOINTS = 100
_DEEPEST = 60  # nested nodes of several inputs; each takes a few frames of Python's stack
_SELDOM_NEGATIVE = 1e-3  # a product of such factors is treated as the exponential of a sum
_WORK_PER_NODE = 300
_CURVES = {ops.EXP: curves.EXP, ops.LOG: curves.LOG, ops.SQRT: curves.power(0.5)}


class Formula:
    """Reads expressions, and keeps the `joints` that they needed, by the number of each feature."""

    def __init__(self, features: Features) -> None:
        self.features = features
        self.joints: dict[int, Joint] = {}
        self._forms: dict[Expression, Form] = {}
        self._as_factors: dict[Expression, Form] = {}
        self._squared: set[int] = set()
        self._depth = 0

    def read(self, node: Expression) -> Form:
        """A form that equals a canonical expression. Raises Inexpressible if there is none."""
        if node not in self._forms:
            if self._depth > _DEEPEST:
                raise Inexpressible
            self._depth += 1
            try:
                self._forms[node] = self._form(node)
            except ArithmeticError:  # a curve or a constant is past the range of a float
                raise Inexpressible from None
            finally:
                self._depth -= 1
        return self._forms[node]

    def factor(self, node: Expression) -> Form:
        """The same as a linear form whose features have finite squares, so it can be multiplied."""
        if node not in self._as_factors:
            form = self.read(node)
            if not form.is_linear:
                value = self._new(node, float(form.constant), form.spread, [form])
                form = self._add(Equal(node, value, form))
            if math.isinf(self.features.root_square(form)):
                raise Inexpressible
            for number in sorted(form.features.intersection(self.joints) - self._squared):
                self._limit_square(number)
            self._as_factors[node] = form
        return self._as_factors[node]

    def logarithm(self, node: Expression) -> tuple[Expression, float] | None:
        """For a product of factors that are seldom negative and each of one input: the sum of the
        logarithms of their sizes, and a limit on the probability that any is negative."""
        if not isinstance(node.op, ops.Product) or not all(map(has_one_input, node.args)):
            return None
        terms, negative = defaultdict[Expression, Fraction](Fraction), 0.0
        for base, exponent in zip(node.args, node.op.powers, strict=True):
            (variable,) = variables(base)
            bands = self.features.bands(variable)
            lows = Enclosure({variable: bands.ranges}, subdivide=False)(base).lo
            chance = float(bands.masses[lows < 0].sum())
            terms[log_of(build(ops.ABS, [base]) if chance else base)] += exponent
            negative += chance
        total = weighted_sum(terms)
        with suppress(Inexpressible):
            if negative <= _SELDOM_NEGATIVE:
                self.read(total)
                return total, negative * (1 + 1e-9)
        return None

    def sum_of(self, weights: Mapping[int, Fraction]) -> Form:
        """A joint feature for a sum of features, whose weights' sizes add up to about 1."""
        total = Form({(0, number): weight for number, weight in weights.items()})
        sizes = self.features.size(total), self.features.root_square(total)
        joint = Equal(None, Form.product(self.features.joint(0.0, 1.0, WHOLE_LINE, *sizes)), total)
        squares = Form({(number, number): abs(weight) for number, weight in weights.items()})
        joint.facts.append(
            Fact(squares * sum(map(abs, weights.values())) - joint.value * joint.value)
        )
        return self._add(joint)

    def influences(self, form: Form) -> dict[int, float]:
        """About how fast a form rises with each feature under it."""
        influences = dict.fromkeys(form.features, 0.0)
        influences.update((number, float(slope)) for number, slope in form.slopes.items())
        # A joint feature is numbered after its arguments.
        for number in sorted(self.joints, reverse=True):
            if number in influences:
                near = self.joints[number].near
                rate, slopes = influences[number] / self.features[number].scale, near.slopes
                for argument in near.features:
                    through = rate * float(slopes.get(argument, 0))
                    influences[argument] = influences.get(argument, 0.0) + through
        return influences

    def _form(self, node: Expression) -> Form:
        op = node.op
        if isinstance(op, ops.Linear):
            weights, shift = linear_terms(node)
            return Form.sum(self.read(term) * w for term, w in weights.items()) + shift
        if op == ops.NOT:
            return -self.read(node.args[0]) + 1
        if not variables(node):
            return self._constant(node)
        if has_one_input(node):
            return self.features.quantity(self.features.of_value(node))
        with suppress(Inexpressible):
            return self._of_several(node)
        return self._by_slopes(node)

    def _of_several(self, node: Expression) -> Form:
        op, args = node.op, node.args
        if isinstance(op, ops.Product):
            return self._product(node)
        if isinstance(op, ops.Extreme):
            forms = [self.read(argument) for argument in args]
            centre = (max if op.greatest else min)(float(form.constant) for form in forms)
            value = self._new(node, centre, max(form.spread for form in forms), forms)
            return self._add(Extremum(node, value, self.read, self._parts))
        if isinstance(op, ops.Below):
            excess = self.read(args[0]) - op.threshold
            return self._add(Indicator(node, self._new(node, 0.5, 0.5), excess))
        if isinstance(op, ops.Power) and (exponent := value_of(args[1])) is not None:
            if exponent != float(exponent):
                raise Inexpressible
            return self._curved(node, curves.power(float(exponent)), args[0])
        if op in _CURVES:
            return self._curved(node, _CURVES[op], args[0])
        return self.read(restated(node))

    def _product(self, node: Expression) -> Form:
        factors = factors_of(node)
        if len(factors) == 1:
            return self._power(node)
        if len(factors) > 2 and (logarithm := self.logarithm(node)):
            return self._curved(node, curves.EXP, *logarithm)
        # What is left should be such a product, so the factor that least fits one is taken out.
        factors.sort(key=lambda factor: (has_one_input(factor), span_of(factor).lo >= 0))
        return self._times(factors[0], product_of(factors[1:]))

    def _power(self, node: Expression) -> Form:
        """Of one base with several inputs."""
        assert isinstance(node.op, ops.Product)
        (base,), (exponent,) = node.args, node.op.powers
        if exponent == 2 and self.read(base).is_linear:
            return self._times(base, base)
        if span_of(base).lo < 0 and exponent > 0:
            return self._times(base, build(ops.Product((exponent - 1,)), [base]))
        return self._curved(node, curves.power(exponent), base)

    def _times(self, left: Expression, right: Expression) -> Form:
        return self.factor(left) * self.factor(right)

    def _curved(
        self, node: Expression, curve: Curve, argument: Expression, negative: float = 0.0
    ) -> Form:
        """The node is the curve's value, or with probability `negative` at most, minus that."""
        form, span = self.read(argument), span_of(argument)
        centre = float(form.constant)
        slack = 2 * sum(tail_allowance(node, negative)) if negative else 0.0
        is_truncated = math.isinf(slack)
        if is_truncated and not self.features.may_truncate:
            raise Inexpressible
        if curve.positive_only and not (span.lo >= 0 and centre > 0):
            raise Inexpressible
        shares: Shares = []
        with suppress(Inexpressible):
            parts = self._parts(argument)
            if not (curve.positive_only and any(span_of(term).lo < 0 for term, _ in parts)):
                shares = shares_of(curve, parts, self.read)
        # A convex curve here is positive, and so no larger than the mean of its shares.
        ends = [-mean_of(shares), mean_of(shares)] if shares and curve.bend > 0 else []
        value = self._new(node, curve.value(centre), abs(curve.slope(centre)) * form.spread, ends)
        joint = Curved(node, value, curve, form, span, 0.0 if is_truncated else slack)
        if shares:
            joint.separate(shares)
        if is_truncated:
            self.features.stray += negative
            self.features.truncated |= value.features
        return self._add(joint)

    def _by_slopes(self, node: Expression) -> Form:
        """By the mean value theorem if its slopes are bounded, and else by its range alone."""
        inputs = variables(node)
        centres = {}
        for variable in inputs:
            bands = self.features.bands(variable)
            centres[variable] = float(bands.ranges.middle[len(bands.masses) // 2])
        there = plain_ranges([node], {v: Ranges.of(centre) for v, centre in centres.items()})[node]
        span = span_of(node)
        scale = span.width / 4 if 0 < span.width < UP else abs(float(there.middle)) or 1.0
        value = self._new(node, float(there.middle), scale)
        joint = Joint(node, value, Form.of(0))
        supports = {v: Ranges.of(*v.marginal.support) for v in inputs}
        slopes = slopes_over(node, [differentiate(node, v) for v in inputs], supports)[1]
        with suppress(Inexpressible):
            if there.bounded and all(slope.bounded for slope in slopes):
                above, below = Form.of(float(there.hi)), Form.of(float(there.lo))
                for variable, slope in zip(inputs, slopes, strict=True):
                    step = self.read(variable) - centres[variable]
                    rise = self.read(positive_part(variable - centres[variable]))
                    above += rise * float(slope.hi) + (step - rise) * float(slope.lo)
                    below += rise * float(slope.lo) + (step - rise) * float(slope.hi)
                joint.facts = [Fact(above - value), Fact(value - below)]
        return self._add(joint)

    def _constant(self, node: Expression) -> Form:
        """Such as log(10), which no fraction equals."""
        centre = span_of(node).lo
        joint = Joint(node, self._new(node, centre, 1e-6 * abs(centre)), Form.of(0))
        joint.is_exact = True
        return self._add(joint)

    def _parts(self, node: Expression) -> Parts:
        """A sum as one term for each input. The first takes the constant."""
        weights, shift = linear_terms(node)
        by_input: dict[Variable, dict[Expression, Fraction]] = defaultdict(dict)
        for term, weight in weights.items():
            if not has_one_input(term):
                raise Inexpressible
            by_input[variables(term)[0]][term] = weight
        parts: Parts = []
        for of_input in by_input.values():
            term = weighted_sum(of_input, Fraction(0) if parts else shift)
            parts.append((term, self.read(term)))
        return parts

    def _new(
        self, node: Expression, centre: float, scale: float, among: Sequence[Form] = ()
    ) -> Form:
        """A new joint feature's quantity. It lies between some two of the forms `among`, if any."""
        spend(_WORK_PER_NODE * len(walk([node])))
        if len(self.joints) >= MOST_JOINTS or may_be_undefined(node_ranges(node)):
            raise Inexpressible
        size = sum(tail_allowance(node, 1.0)) + abs(centre)
        root_square = math.sqrt(sum(tail_allowance(node, 1.0, 2))) + abs(centre)
        if among and math.isfinite(centre):
            offsets = [form - centre for form in among]
            size = min(size, sum(map(self.features.size, offsets)))
            root_square = min(root_square, math.hypot(*map(self.features.root_square, offsets)))
        number = self.features.joint(centre, scale or 1.0, span_of(node), size, root_square)
        return self.features.quantity(number)

    def _add(self, joint: Joint) -> Form:
        (number,) = joint.value.features
        self.joints[number] = joint
        joint.facts += map(Fact, self.distances_to_ends(number))
        return joint.value

    def distances_to_ends(self, number: int) -> list[Form]:
        """From a feature to each finite end of its span."""
        feature, span = Form.product(number), self.features[number].span
        distances = []
        if math.isfinite(span.lo):
            distances.append(feature - span.lo)
        if math.isfinite(span.hi):
            distances.append(-(feature - span.hi))
        return distances

    def _limit_square(self, number: int) -> None:
        self._squared.add(number)
        joint, ends = self.joints[number], self.distances_to_ends(number)
        facts = [f for f in joint.square_facts() if math.isfinite(self.features.size(f.form))]
        if len(ends) == 2:
            facts.append(Fact(ends[0] * ends[1]))
        if isinstance(joint, Equal):
            facts += self._sizes_of(joint)
        most = self.features[number].root_square ** 2
        joint.facts += facts or [Fact(-Form.product(number, number), slack=most * (1 + 1e-12))]

    def _sizes_of(self, joint: Joint) -> list[Fact]:
        """2 (a b)^2 <= r a^4 + b^4 / r for any positive r, and each of those has one input."""
        if joint.node is None or not isinstance(joint.node.op, ops.Product):
            return []
        factors = factors_of(joint.node)
        with suppress(Inexpressible, ArithmeticError):
            if len(factors) == 2 and all(map(has_one_input, factors)):
                a, b = (self.read(build(ops.Product((4,)), [factor])) for factor in factors)
                ratio = math.sqrt(b.constant / a.constant)
                return [Fact(a * ratio + b / ratio - joint.value * joint.value * 2)]
        return []
