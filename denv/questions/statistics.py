"""`bounds`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from denv.errors import InputError
from denv.expressions.nodes import Operand
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval, overlap
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.quantile import Quantile
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution
from denv.planning.route import End
from denv.questions.asking import answering, pose, source_of
from denv.questions.prices import prices
from denv.results.bounds import Bounds
from denv.results.prices import Prices

_TAIL = 0.03  # an answer rarer than this earns finer bins in the tails
_RAREST_FOCUS = 1e-30


def bounds(
    statistic: Any, given: Any = (), *, bins: int | None = None, method: str | None = None
) -> Bounds:
    """The range of a statistic over every joint distribution that fits `given`.

    For an expectation or a probability that is the least and the greatest of the sum over the cells
    of mass × value, over masses that meet the margins and the statements. `bins` and `method` are
    as for `envelope`.

    Two fair coins agree with any probability at all, unless their correlation is known:

    >>> from denv import P, corr, discrete
    >>> x, y = discrete([0, 1]), discrete([0, 1])
    >>> bounds(P(x + y >= 2), given=[corr(x, y).between(0, 0.6)])
    Interval(0.25, 0.4)

    Zhang (2006), Partial information use in uncertainty quantification, ch. 2 and the appendix.
    """
    if not isinstance(statistic, Statistic):
        kind = "P" if getattr(statistic, "is_condition", False) else "E"
        hint = (
            f"; try bounds({kind}({statistic})) or envelope({statistic})"
            if isinstance(statistic, Operand)
            else ""
        )
        raise InputError(
            f"bounds takes a statistic such as P(x > 1) or E(x), not {statistic}{hint}"
        )
    return solve_bounds(pose(statistic.simplified(), given, bins, method))


def solve_bounds(problem: Problem) -> Bounds:
    statistic = problem.target
    assert isinstance(statistic, Statistic)
    if any(isinstance(measure, Quantile) for measure in statistic.terms):
        return _of_quantile(statistic, problem)
    with answering(problem) as planner:
        plan = planner.plan(problem)
        found = plan.bounds()
        if (focus := _rare_probability(problem, found)) is not None:
            problem = replace(problem, focus=focus)
            plan = planner.plan(problem)
            found = overlap(found, plan.bounds())
    return _result(found, statistic.text, problem, plan, Plan.bounds, plan.witness)


def _of_quantile(statistic: Statistic, problem: Problem) -> Bounds:
    if len(statistic.terms) > 1:
        raise InputError(
            f"{statistic} is not linear in the joint distribution; ask for each quantile alone"
        )
    ((measure, weight),) = statistic.terms.items()
    assert isinstance(measure, Quantile)
    tail = min(measure.level, 1 - measure.level)
    focus = tail if 0 < tail < _TAIL and not problem.bins else None
    problem = replace(problem, target=measure.expressions[0], focus=focus)

    def answer(plan: Plan) -> Interval:
        scaled = Ranges.of(*plan.quantile(measure.level)) * Ranges.around(weight)
        return (scaled + Ranges.around(statistic.constant)).interval()

    def witness(end: End) -> Any:
        return plan.witness(
            "upper" if (end == "upper") == (weight > 0) else "lower", p=measure.level
        )

    with answering(problem) as planner:
        plan = planner.plan(problem)
        return _result(answer(plan), statistic.text, problem, plan, answer, witness)


def _result(
    found: Interval,
    title: str,
    problem: Problem,
    plan: Plan,
    answer: Callable[[Plan], Interval],
    witness: Callable[[End], Any],
) -> Bounds:
    def worth(end: End) -> Prices:
        return prices(problem, plan, lambda other: answer(other)[end == "upper"], end)

    source = source_of(
        problem,
        plan,
        lambda other: _same(found, answer(other)),
        find_witness=witness,
        find_prices=worth,
    )
    return Bounds(found, title, source)


def _rare_probability(problem: Problem, found: Interval) -> float | None:
    assert isinstance(problem.target, Statistic)
    if problem.bins or not problem.target.is_probability or found.width < 1e-6 * found.hi:
        return None
    tail = min(found.hi, 1 - found.lo)
    return max(tail, _RAREST_FOCUS) if 0 < tail < _TAIL and not Resolution(problem).exact else None


def _same(a: Interval, b: Interval) -> bool:
    return bool(np.allclose(tuple(a), tuple(b), rtol=1e-9, atol=1e-9 * min(a.width, 1e300)))
