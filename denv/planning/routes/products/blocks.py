"""Independent blocks of inputs, and the parts of an expression that they keep apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.tails import may_be_undefined
from denv.intervals.arrays import Ranges
from denv.marginals.levels import Levels
from denv.planning.dependence import is_random
from denv.planning.problem import Problem
from denv.planning.union_find import grouped, linked

_SHORT_TAIL = 50  # interquartile ranges, out to _FAR; an exponential spans 19
_FAR = 1e-9  # the tail that is probed; a heavy one shows itself well before it

# Names each random input's block by one of its members.
BlockOf = Mapping[Variable, Variable]


def independent_blocks(problem: Problem) -> BlockOf | None:
    """None unless the values of the blocks are mutually independent, and the rest plain intervals.

    Nothing is assumed inside a block. Every other statement is about one block only.
    """
    dependence = problem.dependence
    if any(node.op.costly or isinstance(node.op, ops.InBin) for node in walk(problem.roots)):
        return None
    intervals = {variable for variable in problem.variables if not is_random(variable)}
    if any(variable.marginal.has_overall_facts for variable in intervals):
        return None
    if any(not intervals.isdisjoint(link.variables) for link in dependence.links):
        return None
    if dependence.covering is None:
        return None
    return {variable: dependence.group_of[variable] for variable in problem.random}


def linked_blocks(problem: Problem, block_of: BlockOf) -> list[Variable]:
    """The leaders of the blocks whose joint distribution is not settled."""
    axis_of: dict[Variable, Collection[Variable]] = {}
    for axis in problem.dependence.arrangement.axes:
        axis_of |= dict.fromkeys(axis, axis)
    unsettled = [leader for variable, leader in block_of.items() if leader not in axis_of[variable]]
    return list(dict.fromkeys(unsettled))


def clusters(args: Sequence[Expression], block_of: BlockOf) -> list[list[Expression]]:
    """The arguments, together wherever a chain of them draws on the same blocks."""
    holders = defaultdict(list)
    for arg in args:
        for variable in variables(arg):
            if variable in block_of:
                holders[block_of[variable]].append(arg)
    return grouped(linked(args, holders.values()))


def is_smooth(variable: Variable) -> bool:
    """Whether it has no atom and no long tail, so that fine bins and lattices suit it."""
    if not variable.marginal.atomless:
        return False
    ends = variable.marginal.quantiles(Levels.of([_FAR, 0.25, 0.75, 1 - _FAR]))
    return ends.interval().width < _SHORT_TAIL * ends[1:3].interval().width


def is_nearly_positive(expression: Expression, tail: float) -> bool:
    """Whether it is positive so long as no input lies in a tail of this probability."""
    levels = Levels(np.array([tail, 1 - tail]), np.array([1 - tail, tail]))
    boxes = {}
    for variable in variables(expression):
        ends = variable.marginal.quantiles(levels)
        boxes[variable] = Ranges.of(ends.lo[0], ends.hi[1])
    ranges = plain_ranges([expression], boxes)
    return bool(ranges[expression].lo > 0) and not may_be_undefined(ranges)
