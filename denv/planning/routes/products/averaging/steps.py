"""Split an expression into a core, the independent parts of the rest, and a chain of steps.

The core holds the inputs whose dependence is not settled. A part is a largest sub-expression of the
other blocks, and becomes one variable. A step is a small expression of the core's inputs, of parts,
and of the result of the step before. No variable appears in two steps.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from denv.expressions.canonical import affine
from denv.expressions.nodes import Expression, Variable, variables, walk
from denv.expressions.quick import quick_ranges
from denv.expressions.substitution import is_flat, part_of, substitute
from denv.expressions.uses import Uses
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.dependence import is_random
from denv.planning.routes.products.blocks import BlockOf, clusters

_PILOT = 400  # points, which only guide choices
_NUDGE = 0.01  # of a variable's spread
_NEARLY_ALWAYS = 0.99  # where a step goes the other way, its range is wide but still holds
_MOST_VARIABLES = 12  # of the core and the parts together


@dataclass(frozen=True, eq=False)
class ChainStep:
    """`result` stands for it in the next step. The whole rises with `direction` times it."""

    expression: Expression
    result: Variable
    direction: int

    @property
    def axes(self) -> list[Variable]:
        return [variable for variable in variables(self.expression) if is_random(variable)]


@dataclass(frozen=True, eq=False)
class ChainLayout:
    """`weights` say how far the whole moves with each axis, so that bins go where they count."""

    core: frozenset[Variable]
    parts: dict[Variable, Expression]
    steps: list[ChainStep]
    weights: dict[Variable, float]

    @property
    def widest(self) -> int:
        """The most axes in one step."""
        return max(len(step.axes) for step in self.steps)

    def axes_of(self, step: ChainStep) -> list[Variable]:
        """Those of the core, then the result of the step before, and then the parts."""
        return sorted(step.axes, key=lambda axis: (axis not in self.core, axis in self.parts))


def laid_out(subject: Expression, leader: Variable, block_of: BlockOf) -> ChainLayout | None:
    """With the leader's block as the core. Another block joins it if no one part can hold it."""
    leaders = {leader}
    while True:
        core = frozenset(v for v in block_of if block_of[v] in leaders)
        parts = {_stand_in(): part for part in _parts(subject, core, block_of)}
        root = substitute([subject], {part: v for v, part in parts.items()})[subject]
        left = [v for v in variables(root) if v in block_of and v not in core]
        blocks = [block_of[v] for v in variables(subject) if v in block_of]
        split = {block_of[v] for v in left if blocks.count(block_of[v]) > 1}
        if not split:
            break
        leaders |= split
    inside = {block_of[v] for v in variables(*parts.values()) if v in block_of}
    if not inside.isdisjoint(block_of[v] for v in left):
        return None  # some use of a part is spelled in a way that substitution does not find
    parts |= {variable: variable for variable in left}
    if not parts or len(variables(root)) > _MOST_VARIABLES:
        return None
    pilot = _pilot(subject)
    pilot |= {v: _values(part, pilot) for v, part in parts.items()}
    weights = {v: _weight(root, v, pilot) for v in variables(root) if is_random(v)}
    steps = _steps(root, 1, core, pilot)
    for step in steps:
        weights[step.result] = float(np.hypot.reduce([weights[axis] for axis in step.axes]))
    return ChainLayout(core, parts, steps, weights)


def _stand_in() -> Variable:
    """A random variable that only names a place."""
    return Variable(Focal(Ranges.of([0, 1]), np.full(2, 0.5)), "")


def _parts(subject: Expression, core: frozenset[Variable], block_of: BlockOf) -> list[Expression]:
    """The largest sub-expressions that hold every use of their blocks, and none of the core."""
    uses, members = Uses([subject]), defaultdict(set)
    for variable in variables(subject):
        members[block_of.get(variable)].add(variable)
    parts = []

    def is_apart(node: Expression, args: Sequence[Expression]) -> bool:
        random = {v for v in uses.inside(node, args) if v in block_of}
        if not random or not core.isdisjoint(random) or node.is_condition:
            return False
        whole = all(members[block_of[variable]] <= random for variable in random)
        return whole and random.isdisjoint(uses.repeated(node, args))

    def left_over(node: Expression) -> Sequence[Expression]:
        if node.args and is_apart(node, node.args):
            parts.append(affine(node)[1])
            return ()
        if not is_flat(node):
            return node.args
        apart = []
        for cluster in clusters(node.args, block_of):
            if is_apart(node, cluster):
                apart += cluster
        if len(apart) < 2:
            return node.args
        parts.append(affine(part_of(node, apart))[1])
        return [arg for arg in node.args if arg not in set(apart)]

    walk([subject], left_over)
    return list(dict.fromkeys(parts))


def _steps(
    root: Expression, direction: int, core: frozenset[Variable], pilot: dict[Variable, Floats]
) -> list[ChainStep]:
    """Cut at the largest inner part that the root only rises with, or only falls with."""

    def size(inner: Expression) -> tuple[int, int]:
        used = variables(inner)
        return sum(map(is_random, used)), len(core.intersection(used))

    for inner in sorted(_separable(root), key=size, reverse=True):
        if not 2 <= size(inner)[0] < size(root)[0]:
            continue
        result = _stand_in()
        outer = substitute([root], {inner: result})[root]
        shared = any(map(is_random, set(variables(outer)) & set(variables(inner))))
        if shared or Uses([outer]).paths[result] != 1:
            continue
        pilot[result] = _values(inner, pilot)
        if way := _direction(outer, result, pilot):
            *before, last = _steps(inner, direction * way, core, pilot)
            last = ChainStep(last.expression, result, last.direction)
            return [*before, last, ChainStep(outer, _stand_in(), direction)]
    return [ChainStep(root, _stand_in(), direction)]


def _separable(root: Expression) -> Iterator[Expression]:
    """Every node, and of a sum or a product each cluster of terms, and all the clusters but one."""
    alone = {variable: variable for variable in variables(root) if is_random(variable)}
    for node in reversed(walk([root])):
        yield node
        groups = clusters(node.args, alone) if is_flat(node) else []
        if len(groups) < 2:
            continue
        for group in groups:
            yield affine(part_of(node, group))[1]
            yield affine(part_of(node, [arg for arg in node.args if arg not in group]))[1]


def _pilot(subject: Expression) -> dict[Variable, Floats]:
    """Typical values of the inputs, as if all were independent. They are the same every time."""
    random, levels = np.random.default_rng(0), Levels.of((np.arange(_PILOT) + 0.5) / _PILOT)
    return {v: random.permutation(v.marginal.quantiles(levels).middle) for v in variables(subject)}


def _values(expression: Expression, pilot: dict[Variable, Floats]) -> Floats:
    boxes = {variable: Ranges.of(pilot[variable]) for variable in variables(expression)}
    return quick_ranges([expression], boxes)[0].broadcast(_PILOT).middle


def _direction(outer: Expression, variable: Variable, pilot: dict[Variable, Floats]) -> int:
    """1 or -1 if `outer` nearly always rises or falls with the variable, and otherwise 0."""
    other = np.roll(pilot[variable], 1)
    before, after = _values(outer, pilot), _values(outer, pilot | {variable: other})
    with np.errstate(all="ignore"):
        moved = np.abs(after - before) > 1e-12 * np.abs(before)
        ways = (np.sign(after - before) * np.sign(other - pilot[variable]))[moved]
    return int(np.sign(ways.sum())) if abs(ways.sum()) >= _NEARLY_ALWAYS * len(ways) else 0


def _weight(root: Expression, variable: Variable, pilot: dict[Variable, Floats]) -> float:
    """The root's mean width when only this variable is a range, which counts its repeats too."""
    boxes = {v: Ranges.of(pilot[v]) for v in variables(root)}
    with np.errstate(all="ignore"):
        nudge = _NUDGE * np.subtract(*np.quantile(pilot[variable], [0.9, 0.1]))
        boxes[variable] = Ranges(pilot[variable] - nudge, pilot[variable] + nudge)
        ranges = quick_ranges([root], boxes)[0]
        return float(np.nan_to_num(ranges.hi - ranges.lo, nan=0, posinf=0).mean())
