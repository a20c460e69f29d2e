"""What is known of a quantity in brief: its range, mean, variance and mean excesses.

One pass up the expression carries all four, with no tableau and no sub-problem. Means and variances
take in the statements (see `Carried`), and the excesses take in the shapes of the marginals (see
`Excess`). At each sum, maximum, minimum and absolute value, each of the four narrows the others.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.covariance import carried_under
from denv.marginals.base import Marginal
from denv.planning.routes.moments.excess import MASSES, PAIRS, UNKNOWN, Excess, levels
from denv_solvers.budget import charge

_MOST_NODES, _WORK_OF_A_NODE = 200, 2000  # whose excesses are carried
_QUANTILES = 40_000  # over all the inputs
_MOST_STEPS = 32  # between two pairs' levels; an input's excess is then right to a part in 500
_ONE, _ANY = Ranges.of(1), Ranges.of(DOWN, UP)


@dataclass(frozen=True, eq=False)
class Summary:
    """Its methods bound the upper tail. For the lower one, ask `signed(-1)`."""

    span: Ranges
    mean: Ranges
    variance: Ranges
    above: Excess = UNKNOWN  # of Z
    below: Excess = UNKNOWN  # of -Z

    def signed(self, sign: int) -> Summary:
        """Of sign times the quantity."""
        if sign > 0:
            return self
        return Summary(-self.span, -self.mean, self.variance, self.below, self.above)

    @property
    def sd(self) -> float:
        """An upper limit."""
        return float(functions.sqrt(self.variance).hi)

    def shortfall(self, mass: float) -> float:
        """A limit on its mean over any event of this probability, and so on that tail's quantile.

        The variance allows mean + sd sqrt(odds), and a floor allows mean + (mean - floor) odds.
        """
        if mass <= 0:
            return float(self.span.hi)
        # A mass that came from 1 - p may have been rounded up.
        mass *= 1 - 1e-15
        odds, mean = _ONE / Ranges.of(mass) - _ONE, Ranges.of(self.mean.hi)
        limits = [float(self.span.hi), self.above.shortfall(mass)]
        if mean.bounded:
            for reach in (functions.sqrt(self.variance * odds), (mean - self.span) * odds):
                limits.append(float((mean + Ranges.of(0, max(reach.hi, 0))).hi))
        return min(limits)

    def chances(self, values: Floats) -> Floats:
        """Limits on P(Z >= value), for finite values.

        At d past the mean, Cantelli's is variance / (variance + d^2). Markov's needs a floor.
        """
        limits = np.where(values > self.span.hi, 0.0, self.above.chances(values))
        mean, variance = Ranges.of(self.mean.hi), Ranges.of(self.variance.hi)
        if not mean.bounded:
            return limits
        past = Ranges.of(np.maximum((Ranges.of(values) - mean).lo, 0))
        height = Ranges.of(max((mean - self.span).hi, 0))
        for spread, distance in ((variance, past**2), (height, past)):
            if spread.bounded:
                share = (spread / (spread + distance)).hi
                limits = np.minimum(limits, np.where(distance.lo > 0, share, 1.0))
        return limits

    def narrowed(self) -> Summary:
        """With the mean held to what the excesses allow, and they to what all the rest allows."""
        mean = self.mean.narrowed(Ranges.of(-self.below.shortfall(1), self.above.shortfall(1)))
        whole = Summary(self.span, mean, self.variance, self.above, self.below)
        above, below = whole._best_excess(), whole.signed(-1)._best_excess()
        return Summary(self.span, mean, self.variance, above, below)

    def _best_excess(self) -> Excess:
        mean, span = float(self.mean.hi), self.span
        choices = [self.above, Excess.of(span.hi, 0.0)]
        if math.isfinite(mean):
            choices.append(Excess.of(span.lo, (Ranges.of(mean) - span).hi))
            choices.append(Excess.of_variance(mean, float(self.variance.hi)))
            choices.append(self.below.opposite(mean))
        return Excess.best(choices)


NOTHING_KNOWN = Summary(_ANY, _ANY, Ranges.of(0, UP))


class Summaries:
    """The summaries of expressions under some statements. `moments.used` are those drawn on."""

    def __init__(self, statements: Sequence[Statement]) -> None:
        self.moments = carried_under(statements)
        self._known: dict[Expression, Summary] = {}
        self._of_inputs: dict[object, tuple[Excess, Excess]] = {}

    def of(self, root: Expression) -> Summary:
        if root in self._known:
            return self._known[root]
        if not can_carry(root):
            return NOTHING_KNOWN
        nodes = walk([root], _passing_args)
        if len(nodes) > _MOST_NODES:
            self._known[root] = self._by_moments(root, UNKNOWN, UNKNOWN)
            return self._known[root]
        steps = int(np.clip(_QUANTILES / (PAIRS * len(nodes)), 1, _MOST_STEPS))
        for node in nodes:
            if node not in self._known:
                charge(_WORK_OF_A_NODE)
                summary = self._by_moments(node, *self._excesses(node, steps)).narrowed()
                self.moments.narrow_mean(node, summary.mean)
                self._known[node] = summary
        return self._known[root]

    def _by_moments(self, node: Expression, above: Excess, below: Excess) -> Summary:
        span = self.moments.span(node)
        mean = self.moments.mean(node).narrowed(span)
        return Summary(span, mean, self.moments.variance(node), above, below)

    def _excesses(self, node: Expression, steps: int) -> tuple[Excess, Excess]:
        if isinstance(node, Variable):
            kind = node.marginal.key or node.marginal
            if kind not in self._of_inputs:
                self._of_inputs[kind] = _of_input(node.marginal, steps)
            return self._of_inputs[kind]
        args = [self._known[arg] for arg in _passing_args(node)]
        return _passed_up(node.op, args, 1), _passed_up(node.op, args, -1)


def _passing_args(node: Expression) -> Sequence[Expression]:
    """The arguments whose excesses pass through it. Other nodes are known by their moments."""
    passes = isinstance(node.op, ops.Linear | ops.Extreme) or node.op == ops.ABS
    return node.args if passes else ()


def _passed_up(op: ops.Operation, args: list[Summary], sign: int) -> Excess:
    """The excess of sign times the operation's result."""
    if isinstance(op, ops.Linear):
        terms = []
        for arg, weight in zip(args, op.weights, strict=True):
            signed = arg.signed(sign if weight > 0 else -sign)
            terms.append((signed.above, Ranges.around(abs(weight))))
        return Excess.of_sum(terms, float(Ranges.around(sign * op.constant).hi))
    if isinstance(op, ops.Extreme):
        greatest = op.greatest
    elif op == ops.ABS:
        greatest, args = True, [args[0], args[0].signed(-1)]
    else:
        return UNKNOWN
    excesses = [arg.signed(sign).above for arg in args]
    # A minimum is at most each of its arguments.
    return Excess.of_greatest(excesses) if greatest == (sign > 0) else Excess.best(excesses)


def _of_input(marginal: Marginal, steps: int) -> tuple[Excess, Excess]:
    """From its quantiles. Its moments or its tails limit what lies past the outermost ones."""
    quantiles, mass = marginal.quantiles(levels(steps)), float(MASSES[-1])
    charge(marginal.work * len(quantiles.lo))
    excesses = []
    for sign in (1, -1):
        ends = quantiles.hi if sign > 0 else -quantiles.lo[::-1]
        last = float(ends[-1])
        beyond = mass * (sign * marginal.support[sign > 0] - last)
        if last >= sign * marginal.mean[sign > 0]:
            beyond = min(beyond, math.sqrt(marginal.variance.hi * mass))  # Cauchy-Schwarz
        if beyond == UP:
            beyond = marginal.tails.beyond(mass)[sign > 0] + mass * max(-last, 0)
        excesses.append(Excess.of_quantiles(ends, steps, max(beyond, 0)))
    return excesses[0], excesses[1]
