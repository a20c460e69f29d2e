"""Find a real joint distribution that comes near one end of a proved bound.

A search is a function of a `Setting` that yields candidates. It may cut any corner, because each
candidate is checked here against the margins and every statement, and only what it surely
reaches is reported.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction

from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Attained, Context, Side, sign_of
from denv.planning.inside import blocks, rearranging, refining
from denv.planning.inside.axes import TOLERANCE
from denv.planning.inside.cells import Table
from denv.planning.inside.goal import Goal
from denv.planning.inside.members import Unverifiable
from denv.planning.inside.setting import Found, Setting, settings
from denv.planning.inside.witness import witness
from denv.planning.problem import Problem
from denv_solvers.program import SolverFailure

_NEAR = 0.01  # the gap that is left at refinement 0, as a share of the goal's scale
_ROUNDING = 1e-9  # a gap of a smaller share counts as closed


def _checked(search: Callable[[Setting], Iterator[Table]]) -> Callable[[Setting], Iterator[Found]]:
    return lambda setting: (
        (setting.goal.value(table), [table]) for table in search(setting) if setting.fits(table)
    )


# Cheapest first. They run until one comes near enough.
SEARCHES = [
    _checked(rearranging.in_step),
    _checked(rearranging.search),
    blocks.search,
    _checked(refining.search),
]


def attained(problem: Problem, side: Side, bound: Interval, context: Context) -> Attained | None:
    """The best found, or None if no distribution could be shown to fit.

    `bound` only says where to look and when to stop. The effort doubles with each step of
    `problem.effort.refinement`.
    """
    statistic, weight, shift = _unscaled(problem.statistic)
    if not problem.variables or not statistic.terms:
        return None
    own = ((Ranges.of(*bound) - Ranges.of(shift)) / Ranges.of(weight)).interval()
    exact = all(variable.marginal.size for variable in problem.variables)
    tolerance = _ROUNDING if exact and _is_small(problem) else _NEAR / 2**problem.effort.refinement
    goal = Goal(statistic, sign_of(side) * (1 if weight > 0 else -1), own, tolerance)
    best: Found = -math.inf, []
    for found in _candidates(problem, goal, context):
        best = max(best, found, key=lambda each: each[0])
        if goal.is_met(best[0]):
            break
    if not math.isfinite(best[0]):
        return None
    value, end = weight * goal.sign * best[0] + shift, bound[side == "upper"]
    beyond = sign_of(side) * (value - end)
    # A larger excess would be a fault in the bound or here, and must not be hidden.
    if math.isfinite(end) and -_ROUNDING <= beyond / (abs(end) or bound.width or 1) <= TOLERANCE:
        value = end
    return Attained(value, witness(problem.roots[0], best[1], value))


def _candidates(problem: Problem, goal: Goal, context: Context) -> Iterator[Found]:
    with suppress(Unverifiable):
        for setting in settings(problem, goal, context):
            fitted = False
            for search in SEARCHES:
                with suppress(Unverifiable, SolverFailure):
                    for found in search(setting):
                        fitted = True
                        yield found
            if fitted and not problem.effort.refinement:
                return


def _unscaled(statistic: Statistic) -> tuple[Statistic, float, float]:
    """A single measure without its weight and constant, and those."""
    if (measure := statistic.measure) is None:
        return statistic, 1.0, 0.0
    alone = Statistic(statistic.text, {measure: Fraction(1)})
    return alone, float(statistic.terms[measure]), float(statistic.constant)


def _is_small(problem: Problem) -> bool:
    """Whether every cell can be priced, so that it is worth closing the gap altogether."""
    return math.prod(variable.marginal.size or 0 for variable in problem.variables) <= 10_000
