"""Multiply the last two factors finely only where that can change the answer.

Each factor's outcomes are the leaves of a binary tree, whose nodes hold their hulls. The product
starts as pairs of high nodes. In each round the pairs that matter most are split in two. At any
time the pairs cover the product exactly once, so stopping early only leaves ranges wide.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats, Ints
from denv.planning.inside.checking.measures import quantile_of
from denv.planning.inside.checking.products.factors import Factor, Node
from denv_solvers.budget import spend

_FIRST_LEVEL = 6  # of each tree
_ROUNDS = 20
_WIDE_LEVELS = 5  # at which the widest outcomes are set apart, since they spoil a hull


class Focus(NamedTuple):
    """The quantile that matters, if one does, and whether all that lies above it does too."""

    level: float | None = None
    with_tail: bool = False


class _Tree:
    """Node k has the children 2k and 2k + 1, and the root is 1. A spare leaf has no mass."""

    def __init__(self, factor: Factor) -> None:
        self.depth = max(int(np.ceil(np.log2(len(factor.masses)))), 1)
        size, shares = 2**self.depth, factor.masses / factor.masses.sum()
        middles = np.array([ranges.middle for ranges in factor.values.values()])
        spreads = np.abs(middles - (middles @ shares)[:, None]) @ shares
        self._spreads = np.where(spreads > 0, spreads, 1)
        leaves = np.arange(size) * len(shares) // size
        masses = np.where(np.diff(leaves, prepend=-1), factor.masses[leaves], 0)
        keys = np.vstack([middles / self._spreads[:, None], self._blurs(factor.values)])
        order = _in_tree_order(keys[:, leaves])
        self.masses = _upward(masses[order], np.add)
        self.values = {}
        for node, ranges in factor.values.items():
            own = ranges[leaves[order]]
            self.values[node] = Ranges(_upward(own.lo, np.minimum), _upward(own.hi, np.maximum))
        self.blurs = self._blurs(self.values)
        self.blurs[size:] = 0  # a leaf cannot be split

    def _blurs(self, values: dict[Node, Ranges]) -> Floats:
        widths = np.array([ranges.hi - ranges.lo for ranges in values.values()])
        return np.fmin(widths / self._spreads[:, None], 1e6).sum(axis=0)


def _in_tree_order(keys: Floats) -> Ints:
    """Each node is halved along its longest side. The last key is each outcome's own width."""
    order = np.arange(keys.shape[1])
    for level in range(int(np.log2(len(order)))):
        nodes = order.reshape(2**level, -1)
        own = keys[:, nodes]
        sides = np.argmax(np.std(own[:-1], axis=2), axis=0)
        if level < _WIDE_LEVELS:
            sides[-1] = len(keys) - 1
        along = np.argsort(own[sides, np.arange(len(nodes))], axis=1)
        order = np.take_along_axis(nodes, along, axis=1).ravel()
    return order


def _upward(leaves: Floats, combine: np.ufunc) -> Floats:
    levels = [leaves]
    while len(levels[-1]) > 1:
        levels.append(combine(levels[-1][::2], levels[-1][1::2]))
    return np.concatenate([levels[-1], *reversed(levels)])


def split_where_it_matters(
    first: Factor,
    second: Factor,
    root_of: Callable[[dict[Node, Ranges]], Ranges],
    focus: Focus,
    pairs: int,
) -> tuple[Ranges, Floats]:
    """The root's ranges with their masses, from about that many pairs."""
    trees = _Tree(first), _Tree(second)

    def evaluated(nodes: Ints) -> tuple[Floats, Floats, Floats]:
        spend(nodes.shape[1] * (len(first.values) + len(second.values)) / 6)
        values: dict[Node, Ranges] = {}
        for tree, own in zip(trees, nodes, strict=True):
            values |= {node: hulls[own] for node, hulls in tree.values.items()}
        ranges = root_of(values).broadcast(nodes.shape[1])
        return ranges.lo, ranges.hi, trees[0].masses[nodes[0]] * trees[1].masses[nodes[1]]

    sizes = [2 ** min(tree.depth, _FIRST_LEVEL) for tree in trees]
    nodes = np.indices(sizes).reshape(2, -1) + np.array(sizes)[:, None]
    outcomes = np.array(evaluated(nodes))
    settled: list[Floats] = []
    point = 0.0
    for round_ in range(_ROUNDS):
        if focus.level is not None and round_ in (0, 3, 6, 10):
            lo, hi, masses = np.hstack([outcomes, *settled])
            point = quantile_of(Ranges(lo, hi).middle, masses, focus.level)
        blurs = np.array([tree.blurs[own] for tree, own in zip(trees, nodes, strict=True)])
        doubts = _doubts(outcomes, focus, point) * (blurs.max(axis=0) > 0)
        count = min(pairs // _ROUNDS, len(doubts) - 1)
        split = doubts > np.partition(doubts, -count - 1)[-count - 1]
        # The point moves at first, so no pair is put away until it has come to rest.
        kept = ~split & ((doubts > 0) | (focus.level is not None and round_ < 10))
        settled.append(outcomes[:, ~(split | kept)])
        on_side = np.arange(2)[:, None] == np.argmax(blurs[:, split], axis=0)
        parents = nodes[:, split]
        children = np.hstack([np.where(on_side, 2 * parents + k, parents) for k in (0, 1)])
        nodes = np.hstack([nodes[:, kept], children])
        outcomes = np.hstack([outcomes[:, kept], evaluated(children)])
        if not split.any():
            break
    outcomes = np.hstack([outcomes, *settled])
    lo, hi, masses = outcomes[:, outcomes[2] > 0]
    return Ranges(lo, hi), masses


def _doubts(outcomes: Floats, focus: Focus, point: float) -> Floats:
    """How much of the answer each outcome leaves open."""
    lo, hi, masses = outcomes
    with np.errstate(invalid="ignore"):
        widths = np.fmin(hi - lo, 1e100)
    if focus.level is None:
        return masses * widths
    if focus.with_tail:
        return masses * np.minimum(widths, np.clip(hi - point, 0, 1e100))
    return masses * ((lo - widths / 8 < point) & (point < hi + widths / 8))
