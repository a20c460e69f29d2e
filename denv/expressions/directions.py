"""Which way an expression moves with each of its variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, Variable, as_expression, variables, walk
from denv.intervals.arrays import Ranges

_RISES, _FALLS = frozenset({1}), frozenset({-1})
_EITHER = _RISES | _FALLS


def directions(root: Expression, wanted: Collection[Variable]) -> dict[Variable, int]:
    """1 if the root never falls as the variable rises, -1 if it never rises, and else 0.

    The signs of the operations are multiplied along each path, so 0 may only mean "not shown".
    """
    supports = {v: Ranges.of(*v.marginal.support) for v in variables(root)}
    nodes, moving = walk([root]), set[Expression](wanted)
    for node in nodes:
        if not moving.isdisjoint(node.args):
            moving.add(node)
    ranges = plain_ranges([root], supports)
    signs: dict[Expression, set[int]] = defaultdict(set, {root: {1}})
    for node in reversed(nodes):
        if node in moving and node.args:
            for arg, own in zip(node.args, _signs(node, ranges), strict=True):
                signs[arg] |= {outer * inner for outer in signs[node] for inner in own}
    return {v: sum(signs[v]) if signs[v] else 1 for v in wanted}


def _signs(node: Expression, ranges: dict[Expression, Ranges]) -> Iterator[frozenset[int]]:
    """The ways in which the node may move as each of its arguments rises."""
    op, args = node.op, [ranges[arg] for arg in node.args]
    jumps = not op.logical and np.any(op.jumps(args, ranges[node]))
    positive = all(arg.lo >= 0 for arg in args)
    for index in range(len(args)):
        if isinstance(op, ops.InBin):
            yield frozenset()
        elif isinstance(op, ops.Below | ops.Not):
            yield _FALLS
        elif isinstance(op, ops.Extreme) or (isinstance(op, ops.Gate) and op.symbol != "^"):
            yield _RISES
        elif isinstance(op, ops.Linear):
            yield _RISES if op.weights[index] > 0 else _FALLS
        elif isinstance(op, ops.Product) and positive:
            yield _RISES if op.powers[index] > 0 else _FALLS
        elif isinstance(op, ops.Function) and op.increasing:
            yield _RISES
        elif op.logical or jumps:
            yield _EITHER
        else:
            slope = _range_of(as_expression(op.slope(node, index)), ranges)
            yield _RISES if slope.lo >= 0 else _FALLS if slope.hi <= 0 else _EITHER


def _range_of(slope: Expression, known: dict[Expression, Ranges]) -> Ranges:
    for node in walk([slope], lambda node: () if node in known else node.args):
        if node not in known:
            known[node] = node.op.enclose([known[arg] for arg in node.args])
    return known[slope]
