"""Gather many boxes into a few blocks. What is true all over a block is true in its boxes."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from denv.expressions.nodes import Variable
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Ints

_SAMPLE = 5000  # boxes; enough to see the bins of each variable
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall in step with no axis


def in_blocks(boxes: Mapping[Variable, Ranges], most: int) -> tuple[dict[Variable, Ranges], Ints]:
    """The hulls of at most `most` blocks of neighbouring boxes, and the block of each box."""
    middles = [box.middle for box in boxes.values()]
    some = evenly(len(middles[0]), _SAMPLE)
    seen = [np.unique(each[some]) for each in middles]
    labels, room = np.zeros(len(middles[0]), np.intp), float(most)
    # A variable with few bins keeps them all, and leaves more room for the others.
    for done, k in enumerate(sorted(range(len(seen)), key=lambda k: len(seen[k]))):
        count = max(min(len(seen[k]), int(room ** (1 / (len(seen) - done)))), 1)
        edges = seen[k][np.arange(1, count) * len(seen[k]) // count]
        labels, room = labels * count + np.searchsorted(edges, middles[k], "right"), room / count
    labels = renumbered(labels)
    return {variable: hulls(box, labels) for variable, box in boxes.items()}, labels


def hulls(ranges: Ranges, labels: Ints) -> Ranges:
    """The least range that holds all those with each label."""
    count = int(labels.max()) + 1
    lo, hi = np.full(count, UP), np.full(count, DOWN)
    np.minimum.at(lo, labels, ranges.lo)
    np.maximum.at(hi, labels, ranges.hi)
    return Ranges(lo, hi)


def renumbered(labels: Ints) -> Ints:
    """In the same order, from 0 up with no gaps."""
    held = np.bincount(labels) > 0
    return labels if held.all() else (np.cumsum(held) - 1)[labels]


def evenly(size: int, count: int) -> Ints:
    """At most `count` places among `size`, spread over a flattened grid of any shape."""
    if size <= count:
        return np.arange(size)
    return (np.arange(count) * _GOLDEN % 1 * size).astype(np.intp)
