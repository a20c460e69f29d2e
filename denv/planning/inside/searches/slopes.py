"""Values and slopes of expressions at many points, in plain floats. They only steer a search."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from functools import reduce

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import Floats

Values = dict[Expression, Floats]

_STEP = 1e-6  # of a difference quotient, as a share of the argument's size
_BLUR = 0.2  # a comparison has a slope within about this share of its argument's spread
_LEAK = 0.3  # a gate passes on this share of a slope even where another argument decides it


class FloatFormula:
    """Some expressions, with every node after its arguments."""

    def __init__(self, roots: Sequence[Expression]) -> None:
        self.nodes = [node for node in walk(roots) if not isinstance(node, Variable)]

    def at(self, points: Mapping[Variable, Floats]) -> Values:
        """The value of every node. The points' arrays broadcast against each other."""
        values: Values = dict(points.items())
        with np.errstate(all="ignore"):
            for node in self.nodes:
                values[node] = _value(node.op, [values[arg] for arg in node.args])
        return values

    def slopes(
        self,
        values: Values,
        pulls: Values,
        ties: float = 0.0,
        wanted: Container[Variable] | None = None,
    ) -> Values:
        """The slope in each variable of a weighted sum of nodes, by the chain rule run backward.

        `pulls` holds each node's weight at each point. Steps are blurred, so that they have slopes,
        and so is a maximum among arguments that lie within about `ties` of each other.
        """
        pulls = dict(pulls)
        with np.errstate(all="ignore"):
            for node in reversed(self.nodes):
                if (pull := pulls.pop(node, None)) is None:
                    continue
                args = [values[arg] for arg in node.args]
                for k, arg in enumerate(node.args):
                    if wanted is not None and isinstance(arg, Variable) and arg not in wanted:
                        continue
                    slope = _slope(node.op, args, k, values[node], ties)
                    share = pull if np.ndim(slope) == 0 and slope == 1 else pull * slope
                    pulls[arg] = pulls[arg] + share if arg in pulls else share
        return pulls


def _value(op: ops.Operation, args: list[Floats]) -> Floats:
    match op:
        case ops.Linear(weights, constant):
            terms = (a if w == 1 else float(w) * a for a, w in zip(args, weights, strict=True))
            # Small arrays are added first, so that few sums have the full shape.
            return sum(sorted(terms, key=np.size), np.array(float(constant)))
        case ops.Product(powers):
            factors = (a if p == 1 else a**p for a, p in zip(args, powers, strict=True))
            return reduce(np.multiply, factors)
        case ops.Extreme(greatest):
            return reduce(np.maximum if greatest else np.minimum, args)
    if plain := _PLAIN.get(op):
        return plain(*args)
    return op.enclose([Ranges.of(arg) for arg in args]).middle


def _slope(
    op: ops.Operation, args: list[Floats], k: int, value: Floats, ties: float
) -> Floats | float:
    own, others = args[k], args[:k] + args[k + 1 :]
    match op:
        case ops.Linear(weights):
            return float(weights[k])
        case ops.Product(powers):
            return others[0] if powers == (1, 1) else powers[k] * value / np.where(own, own, 1e-300)
        case ops.Extreme():
            return np.exp(-np.abs(own - value) / ties) if ties else 1.0 * (own == value)
        case ops.Below(threshold):
            width = _BLUR * (float(np.std(own)) or 1.0)
            return -0.5 / width / (1 + ((own - float(threshold)) / width) ** 2) ** 1.5
        case ops.Not():
            return -1.0
        case ops.Gate("^"):
            return 1 - 2 * ((value + own) % 2)
        case ops.Gate(symbol):
            deciding = sum((other != (symbol == "&") for other in others), np.zeros(()))
            return _LEAK**deciding
    step = _STEP * (np.abs(own) + _STEP)
    return (_value(op, [*args[:k], own + step, *args[k + 1 :]]) - value) / step


_PLAIN: dict[ops.Operation, np.ufunc] = {
    ops.EXP: np.exp,
    ops.LOG: np.log,
    ops.SQRT: np.sqrt,
    ops.TAN: np.tan,
    ops.ABS: np.abs,
}
