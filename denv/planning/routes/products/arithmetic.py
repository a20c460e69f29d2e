"""The distribution of an expression whose parts are independent, one operation at a time.

    a sum        the terms are rounded outward to a lattice, and their masses are convolved
    a product    the same for the logarithms of its factors, if they are positive
    a maximum    the arguments' cdfs multiply

Each part is held as elements, which are ranges with masses. A function of one part is taken over
its elements. A part that does not come apart in these ways is solved as a problem of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import linear_terms, weighted_sum
from denv.expressions.enclosure import Enclosure
from denv.expressions.nodes import Expression, Variable, fold, variables
from denv.expressions.substitution import is_flat, part_of, placeholder, substitute
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, Floats
from denv.marginals.base import FINE_BINS, BinRequest
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.levels import Tail, grid
from denv.planning.contracts import Band, Context
from denv.planning.dependence import is_random
from denv.planning.notes import Note, NoteKind
from denv.planning.problem import Problem
from denv.planning.routes.closed_forms.extremes import joined
from denv.planning.routes.products.blocks import BlockOf, clusters, is_nearly_positive
from denv_solvers.budget import charge, spend
from denv_solvers.lattice import POINTS, Fineness, independent_sum

# Giving up more of a long tail leaves a finer lattice for the body, so both are tried.
_BODY, _TAILS = 3e-4, 1e-8
_RARE = 1e-5  # past that, what a transform gives up is a visible part of the answer
_DIRECT_POINTS = POINTS // 4  # direct convolution takes time with their square
_MOST_BINS = 12_000_000  # of all the terms, which are in memory together
_MOST_REFINEMENT = 6  # a million points
_NEGLIGIBLE = 1e-7  # a factor may be negative in such a tail, which then counts as unknown
_DEEPEST = 100
_MARGIN = 1 + 1e-11  # for the rounding in a running sum of masses
_WORK_OF_AN_ELEMENT, _WORK_OF_A_POINT = 0.5, 0.04


class Elements(NamedTuple):
    """The part lies in each range with that range's mass."""

    ranges: Ranges
    masses: Floats

    def least(self, sign: int) -> tuple[Floats, Floats]:
        """The least values of sign times the part, in order, and their masses."""
        values = self.ranges.lo if sign > 0 else -self.ranges.hi
        order = np.argsort(values, kind="stable")
        return values[order], self.masses[order]

    def side(self, sign: int) -> CdfBound:
        values, masses = self.least(sign)
        return CdfBound.of(values, np.cumsum(masses) * _MARGIN)


def independent_operands(node: Expression, block_of: BlockOf) -> list[Expression]:
    """Independent parts of which it is the sum, the product or the extreme; none if it is not."""
    if isinstance(node.op, ops.Linear):
        weights, shift = linear_terms(node)
        operands = []
        for cluster in clusters(list(weights), block_of):
            operands.append(weighted_sum({term: weights[term] for term in cluster}))
        if shift:
            operands.append(weighted_sum({}, shift))
    elif is_flat(node) and not node.is_condition:
        operands = [part_of(node, cluster) for cluster in clusters(node.args, block_of)]
    else:
        return []
    if sum(map(_has_random, operands)) < 2:
        return []
    if isinstance(node.op, ops.Product):
        positive = all(is_nearly_positive(operand, _NEGLIGIBLE) for operand in operands)
        return operands if positive else []
    return operands


def is_deep(node: Expression) -> bool:
    """Whether it is nested too deeply to be taken apart by recursion."""
    depths: dict[Expression, int] = fold([node], lambda _, args: 1 + max(args, default=0))
    return depths[node] > _DEEPEST


def innermost(node: Expression) -> Expression:
    """The part that it is a function of, going down while only one argument is random."""
    while len(inner := list(filter(_has_random, node.args))) == 1:
        node = inner[0]
    return node


def _has_random(node: Expression) -> bool:
    return any(map(is_random, variables(node)))


class Arithmetic:
    """Finds the distributions of parts. `notes` gathers what their own problems had to say."""

    def __init__(self, problem: Problem, block_of: BlockOf, context: Context) -> None:
        self._problem, self._block_of, self._context = problem, block_of, context
        room = max(_MOST_BINS // (len(problem.variables) * FINE_BINS), 1).bit_length() - 1
        self._finer = min(problem.effort.refinement, _MOST_REFINEMENT, room)
        self.notes: list[Note] = []
        self.used = set(problem.given(problem.dependence.independence).origins)

    def band(self, node: Expression) -> Band:
        """Limits on the cdfs of the part and of its negative."""
        operands = independent_operands(node, self._block_of)
        if not operands or isinstance(node.op, ops.Product):
            elements = self.elements(node)
            return elements.side(1), elements.side(-1)
        parts = [self.elements(operand) for operand in operands]
        if not isinstance(node.op, ops.Extreme):
            return self._sum(parts)
        rising = joined([part.side(1) for part in parts], node.op.greatest, independent=True)
        falling = joined([part.side(-1) for part in parts], not node.op.greatest, independent=True)
        return rising, falling

    def elements(self, node: Expression) -> Elements:
        """The part as ranges with masses."""
        spend(_WORK_OF_AN_ELEMENT * (FINE_BINS << self._finer))
        random = [variable for variable in variables(node) if is_random(variable)]
        if not random:
            return _mapped(node, {}, np.ones(1))
        if len(random) == 1:
            bins = random[0].marginal.cut(BinRequest(FINE_BINS << self._finer))
            return _mapped(node, {random[0]: bins.ranges}, bins.masses)
        inner = innermost(node)
        operands = independent_operands(inner, self._block_of)
        if not operands:
            return self._solved_alone(node)
        if inner is not node:
            ranges, masses = self.elements(inner)
            stand_in = placeholder(inner)
            outer = substitute([node], {inner: stand_in})[node]
            return _mapped(outer, {stand_in: ranges}, masses)
        if isinstance(node.op, ops.Product):
            return self._product(node, [self.elements(operand) for operand in operands])
        return self._cut(self.band(node))

    def _solved_alone(self, node: Expression) -> Elements:
        # An interval that is stated to be independent of this part may still follow it and the
        # other parts together. Starting afresh forgets that statement.
        alone = self._problem.afresh(node, self._problem.statements)
        answer = self._context.plan(alone).envelope(None, None)
        self.notes += [n for n in answer.notes if n.is_loss or n.kind is NoteKind.UNSURE]
        self.used |= answer.used or set()
        return self._cut(answer.value)

    def _product(self, node: Expression, factors: list[Elements]) -> Elements:
        logarithms = []
        for ranges, masses in factors:
            logs = functions.log(Ranges(np.maximum(ranges.lo, 0), np.maximum(ranges.hi, 0)))
            logarithms.append(Elements(logs.unknown_where(ranges.lo < 0), masses))
        logs, masses = self._cut(self._sum(logarithms))
        values = functions.exp(logs)
        values = Ranges(np.where(logs.lo == DOWN, DOWN, values.lo), values.hi)
        spans = node_ranges(node)
        return Elements(values if may_be_undefined(spans) else values.narrowed(spans[node]), masses)

    def _sum(self, terms: Sequence[Elements]) -> Band:
        finer, focus = self._finer, self._problem.effort.focus
        passes = [Fineness(_TAILS, POINTS << finer)]
        if not all(term.ranges.bounded for term in terms):
            passes.append(Fineness(_BODY / 2**finer, POINTS << finer))
        if focus and focus < _RARE:
            passes.append(Fineness(focus**2, _DIRECT_POINTS << min(finer, 3), direct=True))
        execution = self._context.execution
        execution.expect(2 * len(passes) * (len(terms) - 1))
        whole = sum((Ranges.of(*term.ranges.interval()) for term in terms), Ranges.of(0))

        def side(sign: int) -> CdfBound:
            least = [term.least(sign) for term in terms]
            # What a pass gives up may lie anywhere, but not outside the sum's range.
            bounds = [CdfBound(np.array([whole.lo if sign > 0 else -whole.hi]), np.ones(1))]
            for fineness in passes:
                bounds.append(CdfBound.of(*independent_sum(least, fineness, execution.advance)))
            return reduce(CdfBound.lesser, bounds)

        rising, falling = execution.together([partial(side, 1), partial(side, -1)])
        charge(_WORK_OF_A_POINT * (POINTS << finer) * len(passes) * len(terms))
        return rising, falling

    def _cut(self, band: Band) -> Elements:
        """Each element runs from the least quantile of one level to the greatest of the next."""
        levels = grid(2 * FINE_BINS << self._finer, Tail.UNBOUNDED, Tail.UNBOUNDED)

        def least_quantiles(side: CdfBound, tails: Floats) -> Floats:
            return side.values[np.searchsorted(side.levels[:-1], tails / _MARGIN, "right")]

        lo = least_quantiles(band[0], levels.below[:-1])
        hi = -least_quantiles(band[1], levels.above[1:])
        return Elements(Ranges(np.minimum(lo, hi), np.maximum(lo, hi)), levels.masses)


def _mapped(function: Expression, boxes: dict[Variable, Ranges], masses: Floats) -> Elements:
    """Its other variables are intervals, which may lie anywhere in their ranges."""
    intervals = {v: Ranges.of(*v.marginal.support) for v in variables(function) if v not in boxes}
    return Elements(Enclosure(boxes | intervals)(function).broadcast(len(masses)), masses)
