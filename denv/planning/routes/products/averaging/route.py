"""Average the independent rest out first, and solve the linked core against that.

If the core is independent of the rest, then for any function f of the result Z

    E f(Z) = E h(core),    where h is the mean of f(Z) over the rest, with the core held still.

h is bounded on each cell of the core (chain.py), and what is left is a program on the core alone
(core.py). It holds every statement about the core. Solving the core first would not do as well: its
worst case differs from one threshold to the next, and the rest would be added to all those at once.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import build, weighted_sum
from denv.expressions.factoring import factors_of, product_of, with_common_factors_out
from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.tails import may_be_undefined, node_ranges
from denv.intervals.probability import complement
from denv.intervals.rounding import DOWN, UP, Floats, to_float
from denv.intervals.scalar import WHOLE_LINE, Interval, overlap
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Answer, Band, Context, Route, V, scaled
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.products.arithmetic import Arithmetic, is_deep
from denv.planning.routes.products.averaging.core import (
    CELLS_FOR_A_SEARCH,
    CELLS_FOR_ONE_PROGRAM,
    BinnedRest,
    Core,
    core_problem,
)
from denv.planning.routes.products.averaging.reading import LowerTail, shortfall
from denv.planning.routes.products.averaging.steps import laid_out
from denv.planning.routes.products.blocks import (
    independent_blocks,
    is_nearly_positive,
    linked_blocks,
)
from denv_solvers.budget import SECOND, share_of_rest
from denv_solvers.caching import cached_property

_MOST_IN_THE_CORE = 4  # inputs; with more, each has too few bins
_MOST_CORES = 2  # the larger is the core, or each in turn, while the other is part of the rest
_MOST_AXES, _AMPLE_AXES = 5, 3  # in a step: the most that are of use, and so few that bins are fine
_STEPS = 100  # on each side of an envelope; each is a program
_SHARE_IF_SUPPORTING = 0.4  # of the work; those steps could take it all from the method they feed
_MOST_INPUTS = 2000
_FAR = 1e-13  # a divisor may change sign in such a tail of its inputs


class Spelling(NamedTuple):
    """An expression to bound, the threshold that goes with it, and the chance that it misleads."""

    subject: Expression
    threshold: Fraction
    doubt: float


def find(problem: Problem, context: Context) -> list[AveragingRoute]:
    """For a few linked inputs that are independent of the others, with a route for each core."""
    served = problem.subject is not None or type(problem.measure) in (Expectation, Shortfall)
    if not served or not problem.automatic or not 3 <= len(problem.random) <= _MOST_INPUTS:
        return []
    block_of, resolution = independent_blocks(problem), Resolution(problem)
    if not block_of or is_deep(problem.roots[0]) or (resolution.exact and resolution.fits):
        return []
    linked, sizes = linked_blocks(problem, block_of), Counter(block_of.values())
    if len(linked) > _MOST_CORES or len(sizes) < 2:
        return []
    choices = spellings(problem)
    # Where all is settled, other routes do as well unless a ratio can be cleared.
    leaders = linked
    if not linked and len(choices) > 1:
        leaders = [max(sizes, key=sizes.__getitem__)]
    small = [leader for leader in leaders if sizes[leader] <= _MOST_IN_THE_CORE]
    cells = CELLS_FOR_ONE_PROGRAM if type(problem.measure) is Expectation else CELLS_FOR_A_SEARCH
    routes, taken = [], set[Variable]()
    for leader in small:
        if leader in taken or sizes[leader] < max(sizes[other] for other in small):
            continue
        fitting = []
        for spelling in choices:
            layout = laid_out(spelling.subject, leader, block_of)
            if layout and len(layout.core) <= _MOST_IN_THE_CORE and layout.widest <= _MOST_AXES:
                fitting.append((layout, spelling))
        if not fitting:
            continue
        layout, spelling = min(fitting, key=lambda pair: pair[0].widest)
        if not (linked or spelling is choices[-1]):
            continue
        alone = core_problem(problem, layout.core)
        if not Resolution(alone).fits:
            continue
        core = partial(BinnedRest, alone, layout, Arithmetic(problem, block_of, context), cells)
        fine = len(linked) <= 1 and len(layout.core) <= 2 and layout.widest <= _AMPLE_AXES
        precise = all(variable.marginal.precise for variable in problem.random)
        routes.append(AveragingRoute(problem, spelling, core, is_sufficient=fine and precise))
        taken |= layout.core
    return routes


def comparison_of(problem: Problem) -> ops.Below | None:
    """The threshold that a probability is about, if it is about one."""
    if problem.subject is None or problem.measure is None:
        return None
    (condition,) = problem.roots
    below = (condition.args[0] if condition.op == ops.NOT else condition).op
    assert isinstance(below, ops.Below)
    return below


def spellings(problem: Problem) -> list[Spelling]:
    """The subject with its common factors out, and for a ratio also the margin.

    A ratio N / D is below t just where N - t D is below 0, so long as D is positive. That often
    lets a common factor out, as in a factor of safety.
    """
    below = comparison_of(problem)
    subject = problem.roots[0] if problem.subject is None else problem.subject
    threshold = below.threshold if below else Fraction(1, 2)
    choices = [Spelling(with_common_factors_out(subject), threshold, 0.0)]
    if below and isinstance(subject.op, ops.Product) and min(subject.op.powers) < 0:
        powers = list(zip(factors_of(subject), subject.op.powers, strict=True))
        top = product_of([factor for factor, power in powers if power > 0])
        inverse = product_of([factor for factor, power in powers if power < 0])
        bottom = build(ops.Product((-1,)), [inverse])
        if top is not bottom and is_nearly_positive(bottom, _FAR):
            margin = weighted_sum({top: Fraction(1), bottom: -below.threshold})
            doubt = 0.0 if node_ranges(bottom)[bottom].lo > 0 else 3 * _FAR * len(variables(bottom))
            choices.append(Spelling(with_common_factors_out(margin), Fraction(0), doubt))
    return choices


class AveragingRoute(Route):
    """`core` makes the core's tableau once that is needed.

    It `is_sufficient` if the core holds all that is linked, and every axis has fine bins.
    """

    cost = SECOND

    def __init__(
        self,
        problem: Problem,
        spelling: Spelling,
        core: Callable[[], Core],
        is_sufficient: bool = False,
    ) -> None:
        self.problem, self._spelling, self._make_core = problem, spelling, core
        self.is_sufficient = is_sufficient

    def bounds(self) -> Answer[Interval]:
        measure, (root,) = self.problem.measure, self.problem.roots
        if isinstance(measure, Shortfall):
            value = shortfall(*self._sides(), root, measure.level)
        elif root.is_condition:
            value = self._probability()
        else:
            rising, falling = self._sides()
            least = rising.least_mean(weighted_sum({root: Fraction(-1)}))
            value = _between(least, -falling.least_mean(root))
        return scaled(self._answer(value), self.problem)

    def quantile(self, p: float) -> Answer[Interval]:
        rising, falling = self._sides()
        span = self._span
        lo, hi = rising.least_quantile(p), -falling.least_quantile(float(complement(p, DOWN)))
        return self._answer(_between(max(lo, span.lo), min(hi, span.hi)))

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        asked = np.empty(0) if at is None else at[np.isfinite(at)]
        just_above = np.nextafter(asked, UP)
        rising, falling = LowerTail(self._core, 1, just_above), LowerTail(self._core, -1, -asked)
        if tolerance:
            steps = len(rising.values) + len(falling.values)
        else:
            steps = self.problem.effort.more(_STEPS, 3) if at is None else 0
        with share_of_rest(_SHARE_IF_SUPPORTING if self.problem.effort.sparing else 1):
            with share_of_rest(1 / 2):
                upper = rising.cdf(just_above, steps, tolerance or 0, self._span.lo)
            lower = falling.cdf(-asked, steps, tolerance or 0, -self._span.hi)
        return self._answer((upper, lower))

    @cached_property
    def _core(self) -> Core:
        return self._make_core()

    @property
    def _span(self) -> Interval:
        spans = node_ranges(*self.problem.roots)
        return WHOLE_LINE if may_be_undefined(spans) else spans[self.problem.roots[0]].interval()

    def _sides(self) -> tuple[LowerTail, LowerTail]:
        return LowerTail(self._core, 1), LowerTail(self._core, -1)

    def _probability(self) -> Interval:
        """A condition that is no single comparison is a quantity, which is 0 or 1."""
        below, (condition,) = comparison_of(self.problem), self.problem.roots
        threshold = self._spelling.threshold
        strict = below is not None and below.strict
        under = self._reaches(1, to_float(threshold, UP), strict)
        over = self._reaches(-1, -to_float(threshold, DOWN), not strict)
        holds, fails = (under, over) if below and condition.op != ops.NOT else (over, under)
        return Interval(min(float(complement(fails, DOWN)), holds), holds)

    def _reaches(self, sign: int, value: float, strict: bool) -> float:
        """A limit on the chance that sign times the subject is at most the value, or below it."""
        edge = value if strict else math.nextafter(value, UP)
        chain = self._core.chain(sign, [edge], only_edges=True)
        return min(self._core.most(chain, 1.0 * (chain.values < edge)) + self._spelling.doubt, 1.0)

    def _answer(self, value: V) -> Answer[V]:
        notes = (
            method("averaging the independent rest out, and then a program on the linked inputs"),
            loss("each cell of the linked inputs was charged at its worst corner"),
            *dict.fromkeys(self._core.notes),
        )
        return Answer(value, notes, used=frozenset(self._core.used))


def _between(lo: float, hi: float) -> Interval:
    return overlap(Interval(lo, UP), Interval(DOWN, hi))
