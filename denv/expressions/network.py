"""Recognise a longest path: an expression built of sums and maxima, however it is spelled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, to_float
from denv_solvers.longest_path import Step

_MOST_TASKS = 500  # the rates of every step in every task are kept
_MOST_STEPS = 10_000  # nodes; a larger expression is left to other routes, to limit the work

Signed = tuple[Expression, int]


@dataclass(frozen=True, eq=False)
class Network:
    """`sign` times `root` is a convex function of the `tasks`, which `steps` spell out.

    A task is any sub-expression that is no sum, maximum, minimum or absolute value.
    """

    root: Expression
    sign: int
    tasks: list[Expression]
    steps: list[Step]

    @staticmethod
    def of(root: Expression) -> Network | None:
        """None if it is only a sum, or if maxima and minima pull it both ways."""
        nodes = walk([root], _inner_args)
        tasks = [node for node in nodes if _is_task(node)]
        if len(tasks) > _MOST_TASKS or len(nodes) > _MOST_STEPS:
            return None
        if all(_is_task(node) or isinstance(node.op, ops.Linear) for node in nodes):
            return None
        for sign in (1, -1):
            if steps := _steps(nodes, tasks, sign):
                return Network(root, sign, tasks, steps)
        return None

    def over(self, boxes: Mapping[Expression, Ranges]) -> Ranges:
        """The range of the convex function, given those of the tasks."""
        ranges = dict(boxes)
        for node in walk([self.root], _inner_args):
            if node not in ranges:
                ranges[node] = node.op.enclose([ranges[arg] for arg in node.args])
        return ranges[self.root] if self.sign > 0 else -ranges[self.root]


def _is_task(node: Expression) -> bool:
    return not (isinstance(node.op, ops.Linear | ops.Extreme) or node.op == ops.ABS)


def _inner_args(node: Expression) -> tuple[Expression, ...]:
    return () if _is_task(node) else node.args


def _steps(nodes: list[Expression], tasks: list[Expression], sign: int) -> list[Step]:
    """No steps if that sign of the last node is not convex."""
    wanted: dict[Signed, list[Signed]] = {(nodes[-1], sign): []}
    for node in reversed(nodes):
        for side in (1, -1):
            if (node, side) in wanted and not _is_task(node):
                if (args := _signed_args(node, side)) is None:
                    return []
                wanted |= {arg: [] for arg in args} | {(node, side): args}
    number = {each: k for k, each in enumerate((t, side) for side in (1, -1) for t in tasks)}
    steps = []
    for node, side in ((node, side) for node in nodes for side in (1, -1)):
        if (node, side) in wanted and not _is_task(node):
            places = tuple(number[arg] for arg in wanted[node, side])
            number[node, side] = len(number)
            if isinstance(node.op, ops.Linear):
                weights = tuple(to_float(abs(weight), UP) for weight in node.op.weights)
                steps.append(Step(places, weights, to_float(side * node.op.constant, UP)))
            else:
                steps.append(Step(places))
    return steps


def _signed_args(node: Expression, side: int) -> list[Signed] | None:
    """What `side` times the node is a positive sum or the greatest of; None if it is the least."""
    if isinstance(node.op, ops.Linear):
        pairs = zip(node.args, node.op.weights, strict=True)
        return [(arg, side if weight > 0 else -side) for arg, weight in pairs]
    if isinstance(node.op, ops.Extreme):
        return [(arg, side) for arg in node.args] if node.op.greatest == (side > 0) else None
    return [(node.args[0], 1), (node.args[0], -1)] if side > 0 else None
