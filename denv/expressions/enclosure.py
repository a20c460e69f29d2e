"""The range of a canonical expression over many boxes at once.

Plain interval arithmetic is exact when each variable appears once. Where one repeats, interval
derivatives pin it to an end of its range, and boxes that they do not settle are subdivided.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from denv.expressions.blocks import in_blocks
from denv.expressions.calculus import differentiate
from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, fold, variables, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Flags, Floats, Ints
from denv_solvers.budget import can_go_on, charge, share_of_rest

Boxes = Mapping[Variable, Ranges]

_MOST_ROUNDS = 30  # of subdivision; 30 halvings narrow a side to a billionth, which is _FINE
_MOST_SUBDIVISIONS = 200_000  # limits time and memory; stopping early only leaves a range wide
_ROUNDS_AHEAD = 8  # a round splits one box for so many left in the budget, and so spends a quarter
_MANY_CELLS = 15_000  # past that, the budget would leave each cell only a few subdivisions
_MOST_BLOCKS = 12_000  # few enough to be subdivided well
_FILLS = 0.4  # a cell wider than this share of its block has much the same range
_FEW_BOXES = 100  # so few that NumPy's overhead dominates, so each round halves them four times
_FEW_CELLS = 400  # a table small enough to read, whose printed digits should be right
# Gaps, relative to the values: those sought in few cells and in many, and one that shows.
_FINE, _COARSE, _LOOSE = 1e-9, 1e-4, 1e-3
_MOST_REPEATED = 24  # variables; each costs a derivative of the whole expression in every round
_SHARE = 0.8  # of the budget, for subdividing; the rest is for what is done with the ranges
_WORK_PER_ARGUMENT, _WORK_PER_BOX = 40, 0.03


class Enclosure:
    """Ranges of expressions over the same boxes, remembered as they are found.

    `limits` narrows chosen nodes further. `undefined` gathers, for each operation that may be
    undefined, the boxes where it may be; an expression spans the whole line there.
    """

    def __init__(
        self,
        boxes: Boxes,
        limits: Mapping[Expression, Ranges] | None = None,
        subdivide: bool = True,
    ) -> None:
        self._boxes, self._limits = boxes, {} if limits is None else limits
        self._subdivide = subdivide
        self._ranges: dict[Expression, Ranges] = {}
        self._doubt: dict[Expression, Any] = {}
        self._tightened: set[Expression] = set()
        self.undefined: dict[Expression, Any] = {}
        self.loose = False  # some range may be visibly wider than the truth

    def __call__(self, root: Expression) -> Ranges:
        for node in walk([root], lambda node: () if node in self._ranges else node.args):
            if node not in self._ranges:
                self._evaluate(node)
        return self._final(root)

    def _evaluate(self, node: Expression) -> None:
        if isinstance(node, Variable):
            result, doubt = self._boxes[node], False
        elif node.op.logical:
            result, doubt = node.op.enclose([self._final(arg) for arg in node.args]), False
        else:
            if np.any(node.op.undefined([self._ranges[arg] for arg in node.args])):
                self._tighten(node.args[0])
            args = [self._ranges[arg] for arg in node.args]
            result, doubt = node.op.enclose(args), node.op.undefined(args)
            if np.any(doubt):
                self.undefined[node] = doubt
            doubt = reduce(np.logical_or, (self._doubt[arg] for arg in node.args), doubt)
        _count(node, result)
        if node in self._limits:
            result = result.narrowed(self._limits[node])
        self._ranges[node], self._doubt[node] = result, doubt

    def _final(self, node: Expression) -> Ranges:
        self._tighten(node)
        result = self._ranges[node].unknown_where(self._doubt[node])
        return result.narrowed(self._limits[node]) if node in self._limits else result

    def _tighten(self, node: Expression) -> None:
        if node in self._tightened or node.op.logical or not self._subdivide:
            return
        self._tightened.add(node)
        if (core := affine(node)[1]) is not node and repeated_variables(core):
            # Each multiple of an expression, such as its negative, shares the one search.
            self._tighten(core)
            self._ranges[node] = self._ranges[node].narrowed(node.op.enclose([self._ranges[core]]))
            return
        repeated = [v for v in repeated_variables(node) if not self._boxes[v].points]
        if len(repeated) > _MOST_REPEATED:
            self.loose = True
        elif repeated:
            search = _Search(node, repeated, self._boxes)
            with share_of_rest(_SHARE):
                self._ranges[node] = self._ranges[node].narrowed(search.ranges())
            self.loose |= search.loose


def repeated_variables(root: Expression) -> list[Variable]:
    paths: Counter[Expression] = Counter({root: 1})
    for node in reversed(walk([root])):
        for arg in () if node.op.logical else node.args:
            paths[arg] = min(paths[arg] + paths[node], 2)
    return [variable for variable in variables(root) if paths[variable] > 1]


def plain_ranges(roots: list[Expression], boxes: Boxes) -> dict[Expression, Ranges]:
    """Every node's range by plain interval arithmetic."""

    def enclosed(node: Expression, args: list[Ranges]) -> Ranges:
        result = boxes[node] if isinstance(node, Variable) else node.op.enclose(args)
        _count(node, result)
        return result

    return fold(roots, enclosed)


def _count(node: Expression, result: Ranges) -> None:
    charge(len(node.args) * (_WORK_PER_ARGUMENT + _WORK_PER_BOX * np.size(result.lo)))


def slopes_over(
    root: Expression, derivatives: list[Expression], boxes: Boxes
) -> tuple[Ranges, list[Ranges]]:
    """The plain range and the derivatives' ranges, which are unknown wherever `root` may jump."""
    values = plain_ranges([root, *derivatives], boxes)
    broken = reduce(
        np.logical_or,
        (node.op.jumps([values[a] for a in node.args], values[node]) for node in walk([root])),
    )
    return values[root], [values[each].unknown_where(broken) for each in derivatives]


class _Search:
    """Branch and bound for both ends of the range, over all the boxes together."""

    def __init__(self, root: Expression, repeated: list[Variable], boxes: Boxes) -> None:
        self._root, self._repeated = root, repeated
        used = variables(root)
        self._others = [v for v in used if v not in repeated and not boxes[v].points][
            :_MOST_REPEATED
        ]
        self._derivative = cache(partial(differentiate, root))
        self._shape = np.broadcast_shapes(*(boxes[variable].lo.shape for variable in used))
        flat = {variable: boxes[variable].broadcast(self._shape) for variable in used}
        self._boxes = {v: Ranges(box.lo.ravel(), box.hi.ravel()) for v, box in flat.items()}
        self._size = int(np.prod(self._shape))
        self._costly = any(node.op.costly for node in walk([root]))
        self.loose = False

    def ranges(self) -> Ranges:
        with share_of_rest(0.5):
            lo = self._least(self._boxes, 1)
        hi = -self._least(self._boxes, -1)
        return Ranges(lo.reshape(self._shape), hi.reshape(self._shape))

    def _least(self, given: Boxes, sign: int) -> Floats:
        """A floor under the signed root in each box. Many boxes are first taken in blocks."""
        count = len(given[self._repeated[0]].lo)
        if count <= _MANY_CELLS or self._costly:
            return self._searched(given, sign)
        # What is monotone over a block is so in its cells, which then need no slopes of their own.
        blocks, block_of = in_blocks(given, _MOST_BLOCKS)
        boxes, open_, alike = dict(given), np.zeros(count, bool), np.ones(count, bool)
        slopes = self._pin(dict(blocks), self._repeated, sign)
        for variable, slope in zip(self._repeated, slopes, strict=True):
            block = blocks[variable]
            box = _pinned(boxes[variable], slope.broadcast(len(block.lo))[block_of])
            with np.errstate(invalid="ignore", over="ignore"):
                fills = box.hi - box.lo > _FILLS * (block.hi - block.lo)[block_of]
            boxes[variable] = box
            open_ |= box.lo < box.hi
            alike &= fills | (box.lo == box.hi)
        floor = np.full(count, -np.inf)
        rest: Callable[[Boxes, int], Floats] = self._searched
        if not open_.all():
            plain = plain_ranges([self._root], {v: box[~open_] for v, box in boxes.items()})
            floor[~open_] = plain[self._root].lo if sign > 0 else -plain[self._root].hi
        if int(np.sum(open_ & alike)) > max(_MANY_CELLS, int(open_.sum()) // 3):
            # Wide cells overlap so much that one search of their block serves them all.
            floor = np.maximum(floor, self._searched(blocks, sign, effort=2)[block_of])
            open_, rest, self.loose = open_ & ~alike, self._least, True
        if open_.any():
            found = rest({variable: box[open_] for variable, box in boxes.items()}, sign)
            floor[open_] = np.maximum(floor[open_], found)
        return floor

    def _searched(self, given: Boxes, sign: int, effort: int = 1) -> Floats:
        """The same, by subdividing each box on its own."""
        count = len(given[self._repeated[0]].lo)
        boxes, owners = dict(given), np.arange(count)
        floor, found = np.full(count, np.inf), np.full(count, np.inf)
        budget, size = 0 if self._costly else effort * _MOST_SUBDIVISIONS, None
        tolerance = _FINE if self._size <= _FEW_CELLS else _COARSE
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            if _MOST_ROUNDS - rounds_left in (2, 5):
                # A wide variable that does not repeat still blurs the slopes of those that do.
                self._pin(boxes, self._others, sign)
            bound, sample, urgency = self._examine(boxes, sign, len(owners))
            np.minimum.at(found, owners, sample)
            if size is None:
                finite = np.abs(sample[np.isfinite(sample)])
                size = float(np.median(finite)) if len(finite) else 0.0
            scale = np.maximum(np.abs(np.nan_to_num(found[owners], posinf=0)), size)
            with np.errstate(invalid="ignore", over="ignore"):
                gap = found[owners] - bound
            gap = np.where((gap > tolerance * scale) & (urgency.max(axis=0) > 0), gap, 0.0)
            # When not all can be split, the widest gaps are, so that the budget never runs out.
            open_ = _largest(gap, budget // _ROUNDS_AHEAD if rounds_left and can_go_on() else 0)
            self.loose |= bool(np.any(~open_ & np.isfinite(bound) & (gap > _LOOSE * scale)))
            # A round costs much the same for few boxes as for hundreds, so few are split finer.
            halvings = 4 if open_.sum() <= _FEW_BOXES else 1
            budget -= 2**halvings * int(open_.sum())
            np.minimum.at(floor, owners[~open_], bound[~open_])
            if not open_.any():
                break
            boxes, chosen = (
                {v: b[open_] for v, b in boxes.items()},
                urgency[:, open_].argmax(axis=0),
            )
            for times in range(halvings):
                boxes = self._halved(boxes, np.tile(chosen, 2**times))
            owners = np.tile(owners[open_], 2**halvings)
        return floor

    def _examine(
        self, boxes: dict[Variable, Ranges], sign: int, count: int
    ) -> tuple[Floats, Floats, Floats]:
        """Pin what is monotone; return a bound, a value attained, and what is worth splitting."""
        slopes = self._pin(boxes, self._repeated, sign)
        centres, urgency, drift = dict(boxes), [], Ranges.of(0)
        for variable, slope in zip(self._repeated, slopes, strict=True):
            box = boxes[variable]
            lo, hi = box.lo, box.hi
            middle = _split_point(box)
            centres[variable] = Ranges.of(middle)
            drift = drift + slope * (box - centres[variable])
            with np.errstate(invalid="ignore", over="ignore"):
                weight = np.minimum(hi - lo, 1e100) * np.clip(abs(slope).hi, 1e-100, 1e100)
            urgency.append(np.where((lo < middle) & (middle < hi), weight, 0.0))
        over_box, at_centre = (plain_ranges([self._root], b)[self._root] for b in (boxes, centres))
        if sign < 0:
            over_box, at_centre = -over_box, -at_centre
        bound = np.maximum(over_box.lo, (at_centre + drift).lo)
        return (
            np.broadcast_to(bound, count),
            np.broadcast_to(at_centre.lo, count),
            np.array(urgency),
        )

    def _pin(
        self, boxes: dict[Variable, Ranges], chosen: list[Variable], sign: int
    ) -> list[Ranges]:
        """Shrink each variable to the end where the signed root is least, if it is monotone."""
        slopes = (
            slopes_over(self._root, list(map(self._derivative, chosen)), boxes)[1] if chosen else []
        )
        slopes = [slope if sign > 0 else -slope for slope in slopes]
        for variable, slope in zip(chosen, slopes, strict=True):
            boxes[variable] = _pinned(boxes[variable], slope)
        return slopes

    def _halved(self, boxes: dict[Variable, Ranges], chosen: Ints) -> dict[Variable, Ranges]:
        halves = {}
        for variable, box in boxes.items():
            split = variable in self._repeated and chosen == self._repeated.index(variable)
            middle = _split_point(box)
            halves[variable] = Ranges(
                np.concatenate([box.lo, np.where(split, middle, box.lo)]),
                np.concatenate([np.where(split, middle, box.hi), box.hi]),
            )
        return halves


def _pinned(box: Ranges, slope: Ranges) -> Ranges:
    """The end where a function with this slope is least, if the slope has one sign."""
    hi = np.where((slope.lo >= 0) & np.isfinite(box.lo), box.lo, box.hi)
    return Ranges(np.where((slope.hi <= 0) & np.isfinite(hi), hi, box.lo), hi)


def _largest(values: Floats, most: int) -> Flags:
    """Marks the positive values, or the `most` largest if there are more."""
    chosen = values > 0
    if np.count_nonzero(chosen) > most:
        chosen[np.argsort(values)[: len(values) - max(most, 0)]] = False
    return chosen


def _split_point(box: Ranges) -> Floats:
    """The midpoint; toward an infinite end, a step out as long as the way already come."""
    middle = box.middle
    step = np.minimum(np.abs(middle), 1e300) + 1
    outward = np.isinf(box.hi).astype(float) - np.isinf(box.lo)
    return np.clip(middle + outward * step, box.lo, box.hi)
