"""How much an expression's unbounded cells can add to its moments.

There are two limits, and the lesser is used. One follows the tails of the variables, and is close
wherever they are known. The other is Hölder's inequality, which loses nothing where only moments
are known: two variances give a product a mean, though no limit on their tails could.
"""

import math

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.canonical import by_exp_and_log, value_of
from denv.expressions.nodes import Expression, Variable, fold, variables
from denv.expressions.tails import may_be_undefined, node_ranges, tails_of
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, to_float
from denv.marginals.taming import tamed

# (r, size) says that the L^(1/r) norm is at most size; r = 0 is a plain bound.
Norm = tuple[float, float]
_UNKNOWN: Norm = (math.inf, math.inf)


def tail_allowance(root: Expression, probability: float, power: int = 1) -> tuple[float, float]:
    """Limits on E[|root|^power; A], from negative values and from positive, if A is that rare.

    The far tail of an input may reach where a root or a logarithm is undefined. The value there
    counts as 0. With bounded inputs that is a fault of the model, and nothing is limited.
    """
    ranges = node_ranges(root)
    if may_be_undefined(ranges) and all(ranges[each].bounded for each in variables(root)):
        return math.inf, math.inf
    r, size = _raised(norm_of(root), power)
    by_norm = 1.001 * size * probability ** (1 - r) if r <= 1 else math.inf
    below, above = tails_of(root).beyond(probability, power)
    return min(below, by_norm), min(above, by_norm)


def with_allowance(root: Expression, values: Ranges, rare: float) -> tuple[Ranges, Ranges]:
    """Trade infinite ends, in cells of probability `rare` at most, for an offset to the mean."""
    if values.bounded:
        return values, Ranges.of(0)
    below, above = (
        allowance if np.isinf(ends).any() else 0.0
        for allowance, ends in zip(tail_allowance(root, rare), (values.lo, values.hi), strict=True)
    )
    held = math.isfinite(below), math.isfinite(above)
    return tamed(values, *held), Ranges.of(-below if held[0] else 0, above if held[1] else 0)


def norm_of(root: Expression) -> Norm:
    root = by_exp_and_log(root)
    ranges = node_ranges(root)

    def norm(node: Expression, args: list[Norm]) -> Norm:
        if ranges[node].bounded:
            return 0.0, float(abs(ranges[node]).hi)
        return (
            _of_variable(node) if isinstance(node, Variable) else _of_operation(node, args, ranges)
        )

    return fold([root], norm)[root]


def _of_variable(variable: Variable) -> Norm:
    marginal = variable.marginal
    if marginal.norm:
        return marginal.norm
    centre = max(map(abs, marginal.mean))
    if math.isfinite(centre + marginal.fourth):
        return 0.25, centre + marginal.fourth
    if math.isfinite(centre + marginal.variance.hi):
        return 0.5, centre + math.sqrt(marginal.variance.hi)
    if marginal.support.lo >= 0 or marginal.support.hi <= 0:
        return 1.0, centre
    return _UNKNOWN


def _of_operation(node: Expression, args: list[Norm], ranges: dict[Expression, Ranges]) -> Norm:
    op = node.op
    if isinstance(op, ops.Linear):
        terms = zip([*op.weights, op.constant], [*args, (0.0, 1.0)], strict=True)
        return _summed([(r, to_float(abs(w), UP) * size) for w, (r, size) in terms])
    if isinstance(op, ops.Extreme) or op == ops.ABS:
        return _summed(args)
    if isinstance(op, ops.Product):
        factors = [
            _raised(norm, power) if power > 0 else (0.0, float(abs(ranges[arg] ** power).hi))
            for arg, norm, power in zip(node.args, args, op.powers, strict=True)
        ]
        sizes = [size for _, size in factors]
        return sum(r for r, _ in factors), math.inf if math.inf in sizes else math.prod(sizes)
    if op == ops.SQRT:
        return _raised(args[0], 0.5)
    if op == ops.LOG and ranges[node.args[0]].lo > 0:
        return _summed([args[0], (0.0, abs(float(ranges[node].lo)))])
    if isinstance(op, ops.Power) and (exponent := value_of(node.args[1]) or 0) > 0:
        return _raised(args[0], float(exponent))
    return _UNKNOWN


def _summed(norms: list[Norm]) -> Norm:
    """Past r = 1 the triangle inequality holds only for the norms' r-th roots."""
    r = max(each for each, _ in norms)
    if r == math.inf:
        return _UNKNOWN
    root = max(r, 1.0)
    return r, _raised((1.0, sum(size ** (1 / root) for _, size in norms)), root)[1]


def _raised(norm: Norm, power: float) -> Norm:
    try:
        return norm[0] * power, norm[1] ** power
    except OverflowError:
        return _UNKNOWN
