"""Refuse an expression that is undefined too often, such as the root of a negative number.

Where one is undefined its range is the whole line, so an answer is sound either way. The refusal
only keeps a modelling mistake from passing as a wide answer. It is judged on the default bins, so
that asking for few does not cause it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from denv.errors import InputError
from denv.expressions import operations as ops
from denv.expressions.canonical import canonical, value_of
from denv.expressions.enclosure import plain_ranges
from denv.expressions.nodes import Expression, walk
from denv.intervals import functions
from denv.intervals.arrays import Ranges
from denv.knowledge.statistics.probability import P
from denv.planning.contracts import Route
from denv.planning.problem import Problem
from denv_solvers.budget import share_of_rest

MOST_UNDEFINED = 1e-4  # a normal that is nearly four sds from zero may still stand under a root
_SHARE = 0.5  # of the budget, for each trial; one that runs out refuses nothing


def check(problem: Problem, plan: Callable[[Problem], Route]) -> None:
    """Raise InputError if some operation may be undefined with too high a probability."""
    restricted = [node for node in walk(problem.expressions) if node.op.restricted]
    if not restricted:
        return
    supports = {v: Ranges.of(*v.marginal.support) for v in problem.variables}
    ranges = plain_ranges([arg for node in restricted for arg in node.args], supports)
    for node in restricted:
        if node.op.undefined([ranges[arg] for arg in node.args]):
            _check_chance(node, problem.about(P(_undefined(node))), plan)


def _check_chance(node: Expression, asked: Problem, plan: Callable[[Problem], Route]) -> None:
    default = replace(asked, bins=None, automatic=True, notes=(), exact=True).with_effort(
        chained=False
    )
    trials = [default.given([]), *([default] if asked.statements else [])]
    chance = 1.0
    for trial in [*trials, *([] if asked.automatic else [asked])]:
        with share_of_rest(_SHARE) as allowance:
            chance = min(chance, plan(trial).bounds().value.hi)
        if chance <= MOST_UNDEFINED or allowance.ran_out:
            return
    argument, least = node.args[0], node.op.least_argument
    raise InputError(
        f"{node} may be undefined with probability up to {chance:.3g}, since {argument} may be "
        f"{f'below {least}' if least else 'negative'}. Restrict the inputs with "
        f"truncate(x, lo, hi), or use maximum({argument}, {least})"
    )


def _undefined(node: Expression) -> Expression:
    base, *exponent = node.args
    if not exponent or value_of(exponent[0]) is not None:
        return base < node.op.least_argument
    return canonical((base < 0) & ~Expression.apply(_IsWhole(), *exponent))


@dataclass(frozen=True)
class _IsWhole(ops.Operation):
    """The condition that an exponent is a whole number, which any base can be raised to."""

    logical = True

    def enclose(self, args: Sequence[Ranges]) -> Ranges:
        surely = functions.is_whole_number(args[0])
        return Ranges.of(surely, np.ones_like(surely))

    def text(self, args: Sequence[ops.Text]) -> ops.Text:
        return ops.call_text("is_whole", args)
