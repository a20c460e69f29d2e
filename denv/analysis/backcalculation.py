"""`backcalculate`: how an input may be distributed, if the result is to stay inside a target.

Everything here is a p-box on equally likely steps. Whatever the dependence, the quantile of a + b
at step i + j is at least the sum of a's at step i and b's at step j, and the same holds for a
product of quantities that are not negative (Williamson and Downs 1990). So it is enough that each
step of the target is reached by one such pair. The upper side is the lower side of the negatives.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.canonical import build, canonical, weighted_sum
from denv.expressions.nodes import (
    Expression,
    Operand,
    Variable,
    as_expression,
    is_guaranteed,
    variables,
    walk,
)
from denv.inputs import checks
from denv.intervals.arrays import Ranges
from denv.intervals.rounding import DOWN, UP, Floats, add, divide, multiply
from denv.marginals.base import Marginal
from denv.marginals.focal import Focal
from denv.marginals.known import MomentClass
from denv.marginals.levels import Levels
from denv.marginals.risk import resting_on
from denv.questions.envelopes import envelope

_STEPS = 1000  # so that a percentile such as 99.5 falls on an edge
_EDGES = Levels.of(np.arange(_STEPS + 1) / _STEPS)


class _NoKernel(Exception):
    """Its text says why."""


def backcalculate(
    expr: Operand,
    unknown: Operand,
    target: Operand | tuple[float, float],
    *,
    name: str | None = None,
) -> Variable:
    """A variable to put for `unknown`, every member of which keeps `expr` inside `target`.

    Such a variable is called a kernel. It holds whatever the dependence between the inputs, and it
    is checked by going forward. Solving the equation for `unknown` would give one that is far too
    wide. A target may have several kernels of which none holds the others; this is one of them.

    Parameters
    ----------
    expr : Expression
        The result. It uses `unknown` once, in sums, products and quotients. Whatever multiplies
        `unknown` must keep one sign, and the factor that holds `unknown` is then not negative.
    unknown : Variable
        The input to solve for. Its own distribution plays no part.
    target : Variable, Envelope or (lo, hi)
        The p-box that the result must lie in, such as ``known(min=0, max=50, median=(0, 15))``.
    name : str, optional
        A name for the kernel.

    Returns
    -------
    Variable

    Raises
    ------
    InputError
        If `expr` is not of that form, or no kernel is found. The message says why.

    References
    ----------
    Ferson (2007), Rough but ready tools, the slides on backcalculation.

    Examples
    --------
    Dividing the dose by the intake would allow a concentration of 16.

    >>> from denv import envelope, interval
    >>> concentration, intake = interval(0, 100), interval(2, 8)
    >>> envelope(backcalculate(concentration * intake, concentration, (0, 32))).support
    Interval(0, 4)
    """
    root, variable = canonical(as_expression(expr)), as_expression(unknown)
    if not isinstance(variable, Variable) or variable not in variables(root):
        raise InputError(f"the unknown must be one of the variables of {expr}, not {unknown}")
    with checks.naming("the target", None):
        wanted = checks.as_marginal(target)
    if isinstance(wanted, MomentClass):
        warnings.warn(
            f"backcalculate keeps {expr} inside the p-box of {target}, but its mean, sd or mode "
            "may still be missed; limit percentiles instead, or use allowable",
            stacklevel=2,
        )
    kernel = _inside(wanted)
    sources = [wanted, *(other.marginal for other in variables(root) if other is not variable)]
    proved = all(is_guaranteed(node) for node in walk([root]) if node is not variable)
    try:
        if kernel.crossed.any():
            raise _NoKernel("the target leaves no room; give it as a range for some percentiles")
        while root is not variable:
            root, kernel = _peeled(root, variable, kernel)
    except _NoKernel as reason:
        raise InputError(
            f"no kernel for {unknown} was found that keeps {expr} inside {target}: {reason}"
        ) from None
    ends, counts = np.unique([kernel.lo, kernel.hi], axis=1, return_counts=True)
    marginal = resting_on(Focal(Ranges(*ends), counts / _STEPS), sources, proved)
    return Variable(marginal, f"kernel for {unknown}", name)


def _inside(marginal: Marginal) -> Ranges:
    """Steps that lie inside a p-box."""
    ends = marginal.quantiles(_EDGES)
    return Ranges(ends.lo[1:], ends.hi[:-1])


def _around(expression: Expression) -> Ranges:
    """Steps that hold an expression's distribution, whatever the dependence inside it."""
    alone = isinstance(expression, Variable)
    ends = checks.as_marginal(expression if alone else envelope(expression)).quantiles(_EDGES)
    return Ranges(ends.lo[:-1], ends.hi[1:])


def _negated(steps: Ranges) -> Ranges:
    return (-steps)[::-1]


def _peeled(node: Expression, unknown: Variable, target: Ranges) -> tuple[Expression, Ranges]:
    """The argument that holds the unknown, and the kernel for that argument."""
    op, holding = node.op, [at for at, arg in enumerate(node.args) if unknown in variables(arg)]
    at, others = holding[0], [k for k in range(len(node.args)) if k not in holding]
    inner = node.args[at]
    if len(holding) == 1 and isinstance(op, ops.Linear):
        rest = weighted_sum({node.args[k]: op.weights[k] for k in others}, op.constant)
        return inner, _unscaled(_kernel(rest, _around(rest), target, _SUM), op.weights[at])
    if len(holding) == 1 and isinstance(op, ops.Product) and abs(op.powers[at]) == 1:
        rest = build(
            ops.Product(tuple(op.powers[k] for k in others)), [node.args[k] for k in others]
        )
        known = _around(rest)
        if known.lo[0] < 0 < known.hi[-1]:
            raise InputError(f"{rest} multiplies {unknown}, so it must keep one sign")
        if known.lo[0] < 0:
            known, target = _negated(known), _negated(target)
        if target.hi[0] < 0:
            raise _NoKernel(f"{inner} would have to be negative; solve for its negative instead")
        found = _kernel(rest, known, Ranges(np.maximum(target.lo, 0), target.hi), _PRODUCT)
        if op.powers[at] < 0:
            ones = np.ones(_STEPS)
            found = _checked(divide(ones, found.hi, UP), divide(ones, abs(found.lo), DOWN))[::-1]
        return inner, found
    raise InputError(
        f"backcalculate undoes sums, products and quotients that use {unknown} once, but {node} is "
        "not one; try allowable, which takes any expression"
    )


def _unscaled(steps: Ranges, weight: Fraction) -> Ranges:
    size, steps = Ranges.around(abs(weight)), steps if weight > 0 else _negated(steps)
    lo, hi = (Ranges.of(np.where(np.isfinite(end), end, 0)) / size for end in (steps.lo, steps.hi))
    return _checked(
        np.where(np.isfinite(steps.lo), lo.hi, steps.lo),
        np.where(np.isfinite(steps.hi), hi.lo, steps.hi),
    )


def _checked(lo: Floats, hi: Floats) -> Ranges:
    if not _has_room(lo, hi):
        raise _NoKernel("the target leaves no room")
    return Ranges(lo, hi)


def _has_room(lo: Floats, hi: Floats) -> bool:
    return bool(np.all((lo <= hi) & (lo < UP) & (hi > DOWN)))


@dataclass(frozen=True)
class _Side:
    """One side of an operation, as a lower side: `forward` rounds down, and `back` undoes it."""

    forward: Callable[[Floats, Floats], Floats]
    back: Callable[[Floats, Floats], Floats]  # the least b with forward(a, b) >= c, from c and a
    least: float  # the b that asks for nothing

    def kernels(self, known: Floats, target: Floats) -> list[Floats]:
        """Lower bounds for the unknown that pass the forward check, the preferred one first."""
        free = int(np.sum(target <= self.least))
        # Where the target leaves a tail free, an unbounded input may be given half of that tail.
        skips = sorted({0, free // 2}, reverse=bool(np.isinf(known[0])))
        found = [self._stepwise(known, target, skipped) for skipped in skips]
        constant = np.max(self._needed(target, known))
        return [b for b in [*found, np.full(_STEPS, constant)] if self._meets(known, b, target)]

    def _needed(self, target: Floats, known: Floats) -> Floats:
        needed = np.nan_to_num(self.back(target, known), nan=UP, posinf=UP, neginf=DOWN)
        return np.where(target <= self.least, self.least, np.maximum(needed, self.least))

    def _stepwise(self, known: Floats, target: Floats, skipped: int) -> Floats:
        """Raise each step only if the earlier ones leave a step of the target unreached."""
        known, target = known[skipped:], target[skipped:]
        needed = self._needed(target, known[:1])
        found, reached = np.full(_STEPS, self.least), np.full(len(target), self.least)
        for step in range(len(target)):
            if reached[step] < target[step]:
                found[step:] = max(found[step], needed[step])
                further = self.forward(known[: len(target) - step], found[step : step + 1])
                reached[step:] = np.fmax(reached[step:], further)
        return found

    def _meets(self, known: Floats, found: Floats, target: Floats) -> bool:
        """The forward check."""
        reached = np.full(_STEPS, self.least)
        for step in np.unique(found, return_index=True)[1]:
            further = self.forward(known[: _STEPS - step], found[step : step + 1])
            reached[step:] = np.fmax(reached[step:], further)
        return bool(np.all(reached >= target))


_ADDING = _Side(lambda a, b: add(a, b, DOWN), lambda c, a: add(c, -a, UP), DOWN)
_SUM = _ADDING, _ADDING
_PRODUCT = (
    _Side(lambda a, b: multiply(a, b, DOWN), lambda c, a: divide(c, abs(a), UP), 0.0),
    _Side(
        lambda a, b: -multiply(-a, -b, UP),
        lambda c, a: np.where(a == 0, DOWN, -divide(-c, abs(a), DOWN)),
        DOWN,
    ),
)


def _kernel(rest: Expression, known: Ranges, target: Ranges, sides: tuple[_Side, _Side]) -> Ranges:
    lows = sides[0].kernels(known.lo, target.lo)
    highs = [0 - b[::-1] for b in sides[1].kernels(_negated(known).lo, _negated(target).lo)]
    fitting = [Ranges(lo, hi) for lo, hi in product(lows, highs) if _has_room(lo, hi)]
    if fitting:
        return fitting[0]
    if not known.bounded:
        raise _NoKernel(f"{rest} is unbounded; truncate it, or limit only the target's percentiles")
    raise _NoKernel(f"{rest} alone spreads the result more than the target allows")
