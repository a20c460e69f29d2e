"""Check the statements that the stated dependence already decides, and then leave them out.

Once the joint distribution of some precise inputs is stated, any statistic of them is one number. A
limit on it is then true or false, and if it is true it says nothing more. As rows of a tableau it
would only make the problem look unsettled, which rules out the quick and tight routes.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from denv.intervals.scalar import WHOLE_LINE, Disjoint, Interval, overlap
from denv.knowledge.statement import Statement
from denv.knowledge.statistics.carried import can_carry
from denv.knowledge.statistics.covariance import Covariance, Variance, carried_under
from denv.planning.contracts import Context, Route
from denv.planning.notes import Note, idle, remark
from denv.planning.problem import Contradiction, Problem
from denv.planning.resolution import Resolution
from denv_solvers.budget import Spent, share_of_rest

_SHARE = 0.25  # of the budget, for the checks


def without_decided(
    problem: Problem, context: Context, quick: Callable[[Problem], Route]
) -> Problem:
    """Raises Contradiction if one is false. A tableau that loses nothing is left to judge them.

    `quick` gives a cheap bound, which is tried before a plan.
    """
    dependence = problem.dependence
    doubtful: list[Statement] = [*dependence.limits, *dependence.signs]
    if not doubtful or len(doubtful) == len(problem.statements) or len(problem.random) < 3:
        return problem
    if Resolution(problem).exact and Resolution(problem).fits:
        return problem
    stated = problem.afresh(problem.target, [s for s in problem.statements if s not in doubtful])
    axis_of = {v: axis for axis in stated.dependence.arrangement.axes for v in axis}
    decided: list[Statement] = [
        sign for sign in dependence.signs if stated.dependence.separating(*sign.expressions)
    ]
    doubts = []
    with suppress(Spent), share_of_rest(_SHARE):
        for limit in dependence.limits:
            inputs = limit.variables
            if len(inputs) < 2 or not axis_of.get(inputs[0], frozenset()).issuperset(inputs):
                continue
            precise = all(variable.marginal.precise for variable in inputs)
            value = _checked(stated.about(limit.statistic), limit.allowed, [quick, context.plan])
            if value in limit.allowed or precise:
                decided.append(limit)
            if precise and value not in limit.allowed:
                doubts.append(_unconfirmed(limit, value))
    kept = (statement for statement in problem.statements if statement not in decided)
    return problem.given(kept).noting(*map(idle, decided), *doubts) if decided else problem


def _unconfirmed(limit: Statement, value: Interval) -> Note:
    return remark(
        f"{limit} was neither confirmed nor refuted: the stated dependence fixes its value, "
        f"somewhere in {value}"
    )


def _checked(asked: Problem, allowed: Interval, ways: list[Callable[[Problem], Route]]) -> Interval:
    """The statistic's range, by as many of the ways as it takes to show that it is allowed."""
    value = WHOLE_LINE
    for route_of in ways:
        value = overlap(value, route_of(asked).bounds().value)
        if value in allowed:
            break
        if value.hi < allowed.lo or allowed.hi < value.lo:
            try:
                return overlap(value, allowed, scale=_size_of_terms(asked))
            except Disjoint:
                raise Contradiction from None
    return value


def _size_of_terms(asked: Problem) -> float:
    """The scale on which to judge the statistic's rounding."""
    moments, total = carried_under(asked.statements), 0.0
    for measure, weight in asked.statistic.terms.items():
        first, last = measure.expressions[0], measure.expressions[-1]
        if can_carry(first, last):
            key = (first, last) if isinstance(measure, Variance | Covariance) else (first,)
            total += abs(weight) * moments.size_of_terms(*key)
    return total
