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
from denv.planning.notes import Note, remark
from denv.planning.problem import Problem
from denv_solvers.budget import share_of_rest

MOST_UNDEFINED = 1e-4  # a normal that is nearly four sds from zero may still stand under a root
_SHARE = 0.5  # of the budget, for each trial


def check(problem: Problem, plan: Callable[[Problem], Route]) -> list[Note]:
    """Raise InputError if some operation may be undefined with too high a probability.

    More work might have cleared one whose trial was cut short, so that gets a remark instead.
    """
    restricted = [node for node in walk(problem.expressions) if node.op.restricted]
    if not restricted:
        return []
    supports = {v: Ranges.of(*v.marginal.support) for v in problem.variables}
    ranges = plain_ranges([arg for node in restricted for arg in node.args], supports)
    remarks = []
    for node in restricted:
        if not node.op.undefined([ranges[arg] for arg in node.args]):
            continue
        chance, is_final = _chance(problem.about(P(_undefined(node))), plan)
        if chance <= MOST_UNDEFINED:
            continue
        if is_final:
            raise InputError(_complaint(node, chance))
        remarks.append(remark(f"as far as the work went, {_complaint(node, chance)}"))
    return remarks


def _chance(asked: Problem, plan: Callable[[Problem], Route]) -> tuple[float, bool]:
    """The most that the probability can be, and whether more work could not make it small."""
    default = replace(asked, bins=None, automatic=True, notes=(), exact=True)
    default = default.with_effort(chained=False)
    trials = [default.given([])]
    if asked.statements:
        trials.append(default)
    if not asked.automatic:
        trials.append(asked)
    most, is_final = 1.0, True
    for trial in trials:
        with share_of_rest(_SHARE) as allowance:
            chance = plan(trial).bounds().value
        most = min(most, chance.hi)
        if most <= MOST_UNDEFINED or chance.lo > MOST_UNDEFINED:
            return most, True
        is_final = is_final and not allowance.ran_out
    return most, is_final


def _complaint(node: Expression, chance: float) -> str:
    argument, least = node.args[0], node.op.least_argument
    return (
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
