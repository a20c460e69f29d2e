"""Bound the tails of a result of independent groups by putting each group in step.

A function is supermodular if raising one input never lowers the gain from raising another, as with
a sum or a product of positive inputs. Of all joint distributions with given marginals, the one in
step gives it the greatest mean. If Z rises with a group's inputs and is supermodular in them, then
so is (Z - t)+. The groups are independent, so they can be put in step one after another:

    shortfall of Z  <=  shortfall of Z with each group in step.

The right side has fully stated dependence. It also limits the quantiles and the chances of that
tail. An input that Z falls with goes in at the opposite rank.
"""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy import special

from denv.expressions import operations as ops
from denv.expressions.canonical import weighted_sum
from denv.expressions.directions import directions
from denv.expressions.nodes import Expression, Variable, fold
from denv.expressions.tails import Spans, may_be_undefined, node_ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.intervals.scalar import Interval
from denv.knowledge.statistics.shortfall import Shortfall
from denv.marginals.cdf_bound import CdfBound
from denv.marginals.slices import Slices
from denv.planning.contracts import Answer, Band, Context, scaled
from denv.planning.dependence import in_step_of
from denv.planning.notes import loss, method
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.routes.moments.from_envelope import slices_of
from denv.planning.routes.products.blocks import independent_blocks, linked_blocks
from denv.planning.routes.tails import TailRoute
from denv.planning.union_find import grouped
from denv_solvers.budget import SECOND

_MASSES = special.expit(np.linspace(-20, 10, 6000))  # the steps of a band, 0.5% apart in the tails
_MOST_INPUTS = 500
_CONVEX = ops.EXP, ops.Extreme(greatest=True)  # and rising, in one argument
_CONCAVE = ops.LOG, ops.SQRT, ops.Extreme(greatest=False)


def find(problem: Problem, context: Context) -> list[GroupsRoute]:
    """For a distribution or a shortfall of independent groups, with anything known inside them."""
    root = problem.roots[0] if isinstance(problem.measure, Shortfall) else problem.subject
    if root is None or root.is_condition or not problem.automatic:
        return []
    if not 3 <= len(problem.random) <= _MOST_INPUTS:
        return []
    # An interval's value may follow the groups, and so tie them together.
    if len(problem.random) < len(problem.variables) or Resolution(problem).exact:
        return []
    block_of = independent_blocks(problem)
    if not block_of or len(blocks := grouped(dict(block_of))) < 2:
        return []
    leaders, spans = linked_blocks(problem, block_of), node_ranges(root)
    linked = [block for block in blocks if block_of[block[0]] in leaders]
    if not linked or may_be_undefined(spans):
        return []
    moved = set[Variable]().union(*linked)
    independence = problem.dependence.covering
    assert independence is not None
    kept = [s for s in problem.statements if moved.isdisjoint(s.variables)]
    kept.append(independence.regrouped(blocks))
    worst = {}
    for sign in (1,) if problem.subject is None else (1, -1):
        ways = [_orientation(root, sign, set(block), spans) for block in linked]
        if None not in ways:
            in_step = [in_step_of(way, independence) for way in ways if way and len(way) > 1]
            worst[sign] = problem.afresh(weighted_sum({root: Fraction(sign)}), [*kept, *in_step])
    return [GroupsRoute(problem, worst, context)] if worst else []


def _orientation(
    root: Expression, sign: int, group: set[Variable], spans: Spans
) -> dict[Variable, int] | None:
    """The way to turn each input so that sign times the root is rising and supermodular, if any."""
    below: dict[Expression, set[Variable]] = fold(
        [root], lambda node, args: group.intersection([node]).union(*args)
    )
    ways: dict[Variable, int] = {}
    waiting, seen = [(root, sign)], set()
    while waiting:
        node, side = wanted = waiting.pop()
        if wanted in seen or not below[node]:
            continue
        seen.add(wanted)
        if len(below[node]) == 1:
            ((variable, way),) = directions(node, below[node]).items()
            if not way or ways.setdefault(variable, side * way) != side * way:
                return None
            continue
        needed = _needed(node, side, [arg for arg in node.args if below[arg]], spans)
        if needed is None:
            return None
        waiting += needed
    return ways


def _needed(
    node: Expression, sign: int, moving: list[Expression], spans: Spans
) -> list[tuple[Expression, int]] | None:
    """The signed arguments that must be rising and supermodular for sign times the node to be.

    Sums keep the property, as do products of positive factors and rising convex functions.
    `moving` are the arguments that hold some of the group.
    """
    op = node.op
    if isinstance(op, ops.Linear):
        return [(a, sign if w > 0 else -sign) for a, w in zip(node.args, op.weights, strict=True)]
    if isinstance(op, ops.Product):
        powers = dict(zip(node.args, op.powers, strict=True))
        for arg, power in powers.items():
            if arg in moving:
                continue
            factor = spans[arg] ** power
            if factor.lo < 0 < factor.hi:
                return None
            sign *= 1 if factor.lo >= 0 else -1
        if len(moving) == 1 and powers[moving[0]] == 1:
            return [(moving[0], sign)]
        if sign > 0 and all(spans[arg].lo >= 0 for arg in moving):
            return [(arg, 1 if powers[arg] > 0 else -1) for arg in moving]
        return None
    if len(moving) == 1 and op in (_CONVEX if sign > 0 else _CONCAVE):
        return [(moving[0], sign)]
    return None


class GroupsRoute(TailRoute):
    """`worst` has, for some signs, the problem of sign times the result with the groups in step."""

    def __init__(self, problem: Problem, worst: dict[int, Problem], context: Context) -> None:
        self.problem, self._worst, self._context = problem, worst, context
        self.tails = set(worst)
        self._slices: dict[int, Slices] = {}
        self.used = problem.absorbed.union(*(in_step.origins for in_step in worst.values()))
        self.notes = (
            method("putting each independent group in step"),
            loss("a tail was bounded by its shortfall, with nothing known inside the groups"),
        )

    @property
    def cost(self) -> float:
        return SECOND / 50 * len(self.problem.random)

    def bounds(self) -> Answer[Interval]:
        if not isinstance(measure := self.problem.measure, Shortfall):
            return super().bounds()
        value = Interval(DOWN, self.exceeded(1, 1 - measure.level))
        return scaled(Answer(value, self.notes, used=self.used), self.problem)

    def exceeded(self, sign: int, mass: float) -> float:
        return float(self._shortfalls(sign, np.array([mass * (1 - 1e-15)]))[0]) if mass > 0 else UP

    def chance(self, sign: int, value: float, strict: bool) -> float:
        """If the mean over the top m is short of the value, then the chance of it is under m."""
        return float(_MASSES[self._shortfalls(sign, _MASSES) < value].min(initial=1.0))

    def band(self, tolerance: float | None, at: Floats | None) -> Band:
        sides = []
        for sign in (1, -1):
            values = np.maximum.accumulate(-self._shortfalls(-sign, _MASSES))
            sides.append(CdfBound.of(np.append(DOWN, values), np.append(_MASSES, 1.0)))
        return sides[0], sides[1]

    def _shortfalls(self, sign: int, masses: Floats) -> Floats:
        if sign not in self._worst:
            return np.full(len(masses), UP)
        if sign not in self._slices:
            worst = self._worst[sign]
            band = self._context.plan(worst).envelope(None, None).value
            # The summary under independence alone is quicker, and only closes the far tail.
            self._slices[sign] = slices_of(worst.given(worst.dependence.independence), band)
        return self._slices[sign].shortfall(masses).hi
