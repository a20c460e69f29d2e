"""Means over bands of rank by Gauss's rule, and the signs that they cannot be trusted.

The mean of f(X) over a band is the integral of f(Q(u)) over its ranks u, divided by its mass. That
is taken piece by piece in log odds, where tails are smooth. It is no proof, so a band keeps its
whole range wherever f may bend, peak or step between the nodes.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from denv.expressions import operations as ops
from denv.expressions.enclosure import plain_ranges
from denv.expressions.interpolation import Interpolation
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import UP, Flags, Floats, Ints
from denv.marginals.base import Marginal
from denv.marginals.continuous import Continuous
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels
from denv.planning.inside.candidates.members import TOLERANCE

# Gauss's rule on eight points, which is exact up to degree 15.
_NODES, _WEIGHTS = special.roots_legendre(8)
# Legendre's of degrees 6 and 7, whose coefficients show whether the rule has converged.
_LAST_POLYNOMIALS = np.polynomial.legendre.legvander(_NODES, 7)[:, 6:]
_SUDDEN = ops.EXP, ops.EXPM1, ops.ARCTAN, ops.TANH  # smooth, yet they can change within a band
_SMOOTH = *_SUDDEN, ops.LOG, ops.LOG1P, ops.SQRT, ops.SIN, ops.COS


def gauss_nodes(edges: Floats) -> tuple[Levels, Floats]:
    """The nodes and weights of the rule on each piece between rising edges in log odds."""
    half = np.diff(edges)[:, None] / 2
    nodes = Levels.from_log_odds((edges[:-1, None] + half * (_NODES + 1)).ravel())
    return nodes, (half * _WEIGHTS).ravel() * nodes.below * nodes.above


@dataclass(frozen=True, eq=False)
class Quadrature:
    """The members' values at the nodes of a quadrature, and each node's weight and band."""

    values: dict[Variable, Ranges]
    weights: Floats
    bands: Ints
    count: int  # of bands

    def _summed(self, values: Floats | float) -> Floats:
        return np.bincount(self.bands, self.weights * values, self.count)

    def means(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return self._summed(values) / self._summed(1.0)

    def doubts(
        self, expression: Expression, values: Floats, boxes: Mapping[Variable, Ranges]
    ) -> Flags:
        """The bands whose mean may be wrong, given the values at the nodes and the bands' boxes."""
        unseen = self._summed(1.0) == 0  # a band past the last node
        doubtful = self._misses(values) | self._skips(expression) | unseen
        ranges = plain_ranges([expression], boxes)
        for node in walk([expression]):
            doubtful |= _may_bend(node, ranges)
        return doubtful

    def _misses(self, values: Floats) -> Flags:
        """The bands where Gauss's rule shows signs of not having converged."""
        terms = (self.weights * values).reshape(-1, len(_NODES))
        sizes = np.abs(terms).sum(axis=1)
        matters = sizes > TOLERANCE / 1000 * sizes.sum()
        # The rule's error is about the square of the last Legendre coefficients that it sees.
        rough = np.abs(terms @ _LAST_POLYNOMIALS).sum(axis=1) > 5e-5 * sizes
        rough[[0, -1]] = True  # what lies beyond them is negligible only if they are
        return np.bincount(self.bands[:: len(_NODES)], rough & matters, self.count) > 0

    def _skips(self, expression: Expression) -> Flags:
        """The bands where some part may have a narrow peak or a steep step between two nodes."""
        sudden = [node for node in walk([expression]) if _may_be_sudden(node)]
        if not sudden:
            return np.zeros(self.count, bool)
        gaps = {}
        for variable, at in self.values.items():
            lo, hi = np.minimum(at.lo[:-1], at.lo[1:]), np.maximum(at.hi[:-1], at.hi[1:])
            gaps[variable] = Ranges(lo, hi)
        at_nodes, between = plain_ranges(sudden, self.values), plain_ranges(sudden, gaps)
        hidden = np.zeros(len(self.bands) - 1, bool)
        for node in sudden:
            seen = abs(at_nodes[node]).broadcast(len(self.bands)).hi
            seen = np.where(np.isfinite(seen), seen, 0)
            usual, most = self.weights @ seen, abs(between[node]).hi
            peak = most / 2 > np.maximum(seen[:-1], seen[1:])
            step = (between[node] - between[node]).hi > np.maximum(most, usual) / 2
            hidden |= (peak | step) & (most * self.weights[1:] > TOLERANCE / 1000 * usual)
        return np.bincount(self.bands, np.append(hidden, 0) + np.append(0, hidden), self.count) > 0

    def fits(self, variable: Variable, marginal: Marginal) -> bool:
        """Whether it gives the variable its known mean and variance."""
        if not (isinstance(marginal, Continuous | Focal) and self.values[variable].bounded):
            return False
        values = self.values[variable].middle
        mean = self.weights @ values
        slack = TOLERANCE * (self.weights @ np.abs(values - mean)) + 1e-14 * abs(mean)
        if not marginal.mean.lo - slack <= mean <= marginal.mean.hi + slack:
            return False
        with np.errstate(over="ignore"):
            variance, known = self.weights @ (values - mean) ** 2, marginal.variance
        least, most = known.lo * (1 - TOLERANCE), known.hi * (1 + TOLERANCE)
        return known.hi == UP or least <= variance <= most


def _may_be_sudden(node: Expression) -> bool:
    if isinstance(node.op, ops.Product):
        return min(node.op.powers) < 0
    return node.op in _SUDDEN or isinstance(node.op, ops.Power)


def _may_bend(node: Expression, ranges: Mapping[Expression, Ranges]) -> np.ndarray | bool:
    """The bands in which a node may have a corner, a jump or a pole, which quadrature misses."""
    args = [ranges[arg] for arg in node.args]
    if isinstance(node, Variable) or isinstance(node.op, ops.Linear) or node.op in _SMOOTH:
        return False
    if isinstance(node.op, ops.Product):
        has_pole = np.zeros((), bool)
        for arg, power in zip(args, node.op.powers, strict=True):
            if power < 0:
                has_pole = has_pole | ((arg.lo < 0) & (arg.hi > 0))
        return has_pole
    if isinstance(node.op, ops.Power):
        return args[0].lo < 0
    if node.op == ops.ABS:
        return (args[0].lo < 0) & (args[0].hi > 0)
    if isinstance(node.op, Interpolation):
        first, past = node.op.pieces_under(args[0])
        return past - first > 1
    if isinstance(node.op, ops.Extreme):
        own = ranges[node]
        return sum((a.hi >= own.lo) & (a.lo <= own.hi) for a in args) > 1
    return ranges[node].lo != ranges[node].hi
