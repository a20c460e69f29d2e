"""Joint features, and the facts that tie each to the forms of its arguments.

A convex function has exact linear limits from below, but from above only case by case: a maximum
equals one of its arguments, and a curve lies under a chord between two knots. Each case costs a
piece. Where those cannot be afforded, Jensen's inequality limits it by functions of single inputs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, canonical, weighted_sum
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.scalar import Interval
from denv.planning.routes.moments.pieces.curves import Curve
from denv.planning.routes.moments.pieces.forms import Fact, Form, Inexpressible

Case = list[Fact]
Reader = Callable[[Expression], Form]
Parts = list[tuple[Expression, Form]]  # the terms of a sum, one for each input, and their forms
Shares = list[tuple[Fraction, Form]]  # weights that sum to 1, each with a function of one input

_TANGENT_SCORES = np.sinh(np.linspace(-1.8, 1.9, 25))  # in spreads from the argument's centre
_MULTIPLIED_TANGENTS = 5  # one in so many


class Joint:
    """A joint feature that nothing but its `facts` describes."""

    side = 0  # 1 if its cases limit it from above, -1 if from below, and 0 if both ways
    case_counts: Sequence[int] = ()  # the numbers of cases into which it can be split
    is_exact = False  # whether its facts, with its cases if it has any, leave it no freedom

    def __init__(self, node: Expression | None, value: Form, near: Form) -> None:
        """`value` is the quantity in terms of its own feature, and `near` a guess from others."""
        self.node, self.value, self.near = node, value, near
        self.facts: list[Fact] = []

    @property
    def argument_inputs(self) -> list[set[Variable]]:
        """The inputs under each of its arguments, where it matters which argument holds which."""
        return [set(variables(self.node))] if self.node is not None else []

    def cases(self, count: int, score: float) -> list[Case]:
        """One of them holds. The question is about values some `score` spreads from the centre."""
        raise NotImplementedError

    def without_cases(self, score: float) -> list[Fact]:
        """What takes the place of its cases."""
        return []

    def square_facts(self) -> list[Fact]:
        """Limits on its square, which it needs before it can be a factor of a product."""
        return []


class Equal(Joint):
    """It stands for a form, so that a product with it is still of degree two."""

    is_exact = True

    def __init__(self, node: Expression | None, value: Form, form: Form) -> None:
        super().__init__(node, value, form)
        self.facts = [Fact(value - form), Fact(form - value)]


class Extremum(Joint):
    """The greatest of some forms if `side` is 1, and else the least."""

    is_exact = True

    def __init__(
        self, node: Expression, value: Form, read: Reader, parts: Callable[[Expression], Parts]
    ) -> None:
        assert isinstance(node.op, ops.Extreme)
        self._nodes = node.args
        self._arguments = [read(argument) for argument in node.args]
        super().__init__(node, value, Form.sum(self._arguments))
        self.side, self._read, self._parts = 1 if node.op.greatest else -1, read, parts
        self.case_counts = [len(node.args)]
        self._leads = [(value - argument) * self.side for argument in self._arguments]
        self.facts = [Fact(lead, multiplied=True) for lead in self._leads]

    @property
    def argument_inputs(self) -> list[set[Variable]]:
        return [set(variables(argument)) for argument in self._nodes]

    def cases(self, count: int, score: float) -> list[Case]:
        return [[Fact(-lead, multiplied=True)] for lead in self._leads]

    def without_cases(self, score: float) -> list[Fact]:
        if len(self._leads) > 2:
            return self._by_excesses(score)
        return self._by_inputs() + self.square_facts()

    def square_facts(self) -> list[Fact]:
        """It equals one of two arguments, so the product of its leads over them is 0."""
        if len(self._leads) > 2 or not all(lead.is_linear for lead in self._leads):
            return []
        return [Fact(-(self._leads[0] * self._leads[1]))]

    def _by_inputs(self) -> list[Fact]:
        """Its lead over the second argument is the positive part of a sum, and so at most the sum
        of its terms' positive parts. The terms are shifted to cross 0 together when in step."""
        first, second = self._nodes
        with suppress(Inexpressible):
            difference = weighted_sum({first: Fraction(self.side), second: Fraction(-self.side)})
            parts = self._parts(difference)
            total = sum(form.constant for _, form in parts)
            weights, excesses = _weights([form.spread for _, form in parts]), []
            for (term, form), weight in zip(parts, weights, strict=True):
                excesses.append(self._read(positive_part(term + (weight * total - form.constant))))
            return [Fact(Form.sum(excesses) - self._leads[1])]
        return []

    def _by_excesses(self, score: float) -> list[Fact]:
        """A maximum is at most any level plus the sum of its arguments' excesses over that."""
        depth = max(self.side * score, 0) + 0.5
        level = max(self.side * float(a.constant) + depth * a.spread for a in self._arguments)
        with suppress(Inexpressible):
            excesses = [self._read(positive_part(self.side * a - level)) for a in self._nodes]
            return [Fact(Form.sum(excesses) + level - self.value * self.side)]
        return []


class Indicator(Joint):
    """1 where a form is at most 0, and 0 where it is at least 0."""

    case_counts, is_exact = (2,), True

    def __init__(self, node: Expression, value: Form, excess: Form) -> None:
        super().__init__(node, value, excess * (-0.4 / (excess.spread or 1)))
        self._excess = excess

    def cases(self, count: int, score: float) -> list[Case]:
        holds = [Fact(self.value - 1), Fact(-self._excess, multiplied=True)]
        return [holds, [Fact(-self.value), Fact(self._excess, multiplied=True)]]

    def without_cases(self, score: float) -> list[Fact]:
        if not self._excess.is_linear:
            return []
        signs = [-(self.value * self._excess), (-self.value + 1) * self._excess]
        return [*map(Fact, signs), *self.square_facts()]

    def square_facts(self) -> list[Fact]:
        gap = self.value * self.value - self.value
        return [Fact(gap), Fact(-gap)]


class Curved(Joint):
    """A convex or a concave function of a form."""

    case_counts = range(3, 33)

    def __init__(
        self,
        node: Expression,
        value: Form,
        curve: Curve,
        argument: Form,
        span: Interval,
        slack: float,
    ) -> None:
        """`slack` limits the mean of how far it falls short of the curve."""
        super().__init__(node, value, argument * curve.slope(float(argument.constant)))
        self.side, self._curve, self._argument, self._span = curve.bend, curve, argument, span
        self._shares: Shares = []
        for place, knot in enumerate(curve.knots(argument, list(_TANGENT_SCORES), span)):
            multiplied = not slack and place % _MULTIPLIED_TANGENTS == 2
            self.facts.append(Fact(curve.past_tangent(value, argument, knot), slack, multiplied))

    def separate(self, shares: Shares) -> None:
        """Add Jensen's inequality."""
        self._shares = shares
        self.facts.append(Fact((mean_of(shares) - self.value) * self.side))

    def cases(self, count: int, score: float) -> list[Case]:
        score = score if self._curve.rises else -score
        reach = 1.5 - 0.15 * min(abs(score), 2.5)
        scores = 0.85 * (score + np.linspace(-reach, reach, count - 1))
        inside = self._curve.knots(self._argument, list(scores), self._span)
        knots = [self._span.lo, *inside, self._span.hi]
        return [self._curve.between(self.value, self._argument, *ends) for ends in pairwise(knots)]

    def square_facts(self) -> list[Fact]:
        """Each convex curve is positive, so its square obeys Jensen's inequality too."""
        if self.side < 0 or not self._shares:
            return []
        mean = Form.sum(share * share * weight for weight, share in self._shares)
        return [Fact(mean - self.value * self.value)]


def shares_of(curve: Curve, parts: Parts, read: Reader) -> Shares:
    """The terms of Jensen's inequality, for the curve of the sum of these parts."""
    total = sum(form.constant for _, form in parts)
    # A positive term must stay so, and is therefore scaled but not shifted.
    scaled = curve.positive_only
    weights = _weights([float(form.constant) if scaled else form.spread for _, form in parts])
    shares = []
    for (term, form), weight in zip(parts, weights, strict=True):
        shift = Fraction(0) if scaled else total - form.constant / weight
        shares.append((weight, read(curve.of(weighted_sum({term: 1 / weight}, shift)))))
    return shares


def mean_of(shares: Shares) -> Form:
    return Form.sum(share * weight for weight, share in shares)


def positive_part(expression: Expression) -> Expression:
    return build(ops.Extreme(greatest=True), [canonical(expression), weighted_sum({})])


def _weights(sizes: Sequence[float]) -> list[Fraction]:
    """Positive, about in proportion to the sizes, and summing to exactly 1."""
    total = sum(sizes)
    if not 0 < total < math.inf:
        raise Inexpressible
    counts = [max(round(1000 * size / total), 1) for size in sizes]
    return [Fraction(count, sum(counts)) for count in counts]
