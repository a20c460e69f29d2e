"""Cells that are filled independently, and what is sure of an expression in each.

A cell is one band of every axis. Inside it the axes are independent, and each follows its own
distribution restricted to its band. So any masses that add up to the rows' make a real joint
distribution, with the true marginals.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, linear_terms, weighted_sum
from denv.expressions.enclosure import Enclosure, plain_ranges
from denv.expressions.nodes import Expression, Variable, fold, variables, walk
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Ints
from denv.planning.inside.candidates.axes import Axis
from denv.planning.union_find import grouped, linked
from denv_solvers.caching import cached_property


class Cells:
    """Each cell's band on every axis. The arrays of `bands` broadcast against each other.

    The cells of a table are `checked`: an expression that may be undefined spans the whole line.
    `careful` ranges also narrow repeated variables, which is slow.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        bands: Sequence[Ints],
        checked: bool = False,
        careful: bool = False,
    ) -> None:
        self.axes, self.bands = tuple(axes), tuple(bands)
        self._checked, self._careful = checked, careful
        self.shape = np.broadcast_shapes(*(own.shape for own in self.bands))
        self.axis_of: dict[Variable, int] = {}
        for k, axis in enumerate(axes):
            self.axis_of |= dict.fromkeys(axis.ranges, k)
        self._ranges: dict[Expression, Ranges] = {}
        self._means: dict[Expression, Ranges] = {}
        self._spans: dict[Expression, frozenset[int]] = {}

    @cached_property
    def boxes(self) -> dict[Variable, Ranges]:
        return {v: self.axes[k].ranges[v][self.bands[k]] for v, k in self.axis_of.items()}

    def ranges(self, expression: Expression) -> Ranges:
        if expression not in self._ranges:
            if self._checked:
                enclosure = Enclosure(self.boxes, self._named_elements(expression), self._careful)
                self._ranges[expression] = enclosure(expression)
            else:
                self._ranges |= plain_ranges([expression], self.boxes)
        return self._ranges[expression]

    def mean(self, expression: Expression) -> Ranges:
        """Limits on its mean in each cell."""

        def needed(node: Expression) -> Sequence[Expression]:
            known = node in self._means or len(self.span(node)) < 2
            return node.args if not known and _has_rule(node) else ()

        if self._checked and all(self.boxes[v].points for v in variables(expression)):
            return self.ranges(expression)
        self.span(expression)  # one pass finds the span of every node
        for node in walk([expression], needed):
            if node not in self._means:
                self._means[node] = self._mean(node)
        return self._means[expression]

    def covariance(self, x: Expression, y: Expression) -> Ranges:
        """Limits on their covariance inside each cell. Terms on different axes add nothing."""
        total, right = Ranges.of(0), linear_terms(y)[0]
        for a, first in linear_terms(x)[0].items():
            for b, second in right.items():
                if self.span(a) & self.span(b):
                    total += self._covariance(a, b) * Ranges.around(first * second)
        return total.narrowed(Ranges.of(0, UP)) if x is y else total

    def span(self, expression: Expression) -> frozenset[int]:
        """The axes that it depends on."""

        def of_node(node: Expression, args: Sequence[frozenset[int]]) -> frozenset[int]:
            if isinstance(node, Variable):
                return frozenset([self.axis_of[node]])
            return frozenset().union(*args)

        if expression not in self._spans:
            self._spans |= fold([expression], of_node)
        return self._spans[expression]

    def _named_elements(self, expression: Expression) -> dict[Expression, Ranges]:
        """The truth in each cell of each `x.bin(k)` in the expression."""
        truths = {}
        for node in walk([expression]):
            if isinstance(node.op, ops.InBin) and isinstance(variable := node.args[0], Variable):
                k = self.axis_of[variable]
                truths[node] = self.axes[k].in_element(variable, node.op.index)[self.bands[k]]
        return truths

    def _mean(self, node: Expression) -> Ranges:
        span = self.span(node)
        if len(span) == 1:
            (k,) = span
            return self.axes[k].mean(node)[self.bands[k]]
        if not (span and _has_rule(node)):
            return self.ranges(node)
        if isinstance(node.op, ops.Product):
            return self._product(node, node.op)
        if node.op == ops.EXP:
            return self._exponential(node)
        means = [self._means[arg] for arg in node.args]
        if isinstance(node.op, ops.Linear):
            return node.op.enclose(means)
        ranges = [self.ranges(arg) for arg in node.args]
        if node.op == ops.ABS:
            mean = _greatest([means[0], -means[0]], [ranges[0], -ranges[0]])
        elif node.op == ops.Extreme(True):
            mean = _greatest(means, ranges)
        else:
            mean = -_greatest([-own for own in means], [-own for own in ranges])
        return mean.narrowed(node.op.enclose(ranges))

    def _exponential(self, node: Expression) -> Ranges:
        terms, shift = linear_terms(node.args[0])
        if len(groups := self._apart(list(terms))) < 2:
            return self.ranges(node)
        mean = functions.exp(Ranges.around(shift))
        for group in groups:
            exponent = weighted_sum({term: terms[term] for term in group})
            mean = mean * self.mean(build(ops.EXP, [exponent]))
        return mean

    def _product(self, node: Expression, op: ops.Product) -> Ranges:
        powers = dict(zip(node.args, op.powers, strict=True))
        if len(groups := self._apart(node.args)) > 1:
            means = []
            for group in groups:
                factor = build(ops.Product(tuple(powers[arg] for arg in group)), group)
                means.append(self.mean(factor))
            return reduce(Ranges.__mul__, means)
        has_sum = any(isinstance(arg.op, ops.Linear) for arg in node.args)
        if op.powers not in ((2,), (1, 1)) or not has_sum:
            return self.ranges(node)
        a, b = node.args[0], node.args[-1]
        centres = self.mean(a) ** 2 if a is b else self.mean(a) * self.mean(b)
        return (centres + self.covariance(a, b)).narrowed(self.ranges(node))

    def _covariance(self, a: Expression, b: Expression) -> Ranges:
        covariance = self.mean(build(ops.Product((1, 1)), [a, b])) - self.mean(a) * self.mean(b)
        first, second = self.ranges(a), self.ranges(b)
        reach = ((first - first) * (second - second)).hi / 4  # Grüss's inequality
        return covariance.narrowed(Ranges.of(0 if a is b else -reach, reach))

    def _apart(self, parts: Sequence[Expression]) -> list[list[Expression]]:
        """Groups that share no axis, and so are independent in a cell."""
        links = []
        for k in range(len(self.axes)):
            links.append([part for part in parts if k in self.span(part)])
        return grouped(linked(parts, links))


def _has_rule(node: Expression) -> bool:
    """Whether the mean of the node can be told better than by its range."""
    kinds = ops.Linear | ops.Product | ops.Extreme
    return isinstance(node.op, kinds) or node.op in (ops.ABS, ops.EXP)


def _greatest(means: list[Ranges], ranges: list[Ranges]) -> Ranges:
    """The mean of a maximum: by Jensen's inequality, and by the most that others add to each."""
    most = []
    for total, own in zip(means, ranges, strict=True):
        mean = total
        for other_mean, other in zip(means, ranges, strict=True):
            if other is not own:
                # (other - own)+ is at most other - floor, and at most ceiling - own.
                floor = Ranges.of(np.minimum(own.lo, other.lo))
                ceiling = Ranges.of(np.maximum(own.hi, other.hi))
                limits = other - own, other_mean - floor, ceiling - mean
                total += Ranges.of(reduce(np.minimum, (limit.hi for limit in limits)).clip(0))
        most.append(total.hi)
    least = reduce(np.maximum, (mean.lo for mean in means))
    return Ranges(least, np.maximum(reduce(np.minimum, most), least))
