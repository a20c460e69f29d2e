"""When no table fits, find a smallest set of statements that clash and say what was attainable."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, combinations, islice

from denv.errors import DenvError, Infeasible
from denv.expressions.nodes import Variable
from denv.intervals.scalar import Disjoint
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.planning import feasibility
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Problem
from denv_solvers.budget import SECOND, at_most, charge

_MOST_SUBSETS = 120  # each costs a solve
_MOST_WORK = 4 * SECOND  # for narrowing the clash down
_WORK_PER_STATEMENT = 20  # in a check that fails at once
_FEW_STATEMENTS = 12
_MOST_LISTED = 20  # in the message; the error holds them all
_MOST_RANGES = 3  # more would bury the cure

Check = Callable[[Problem], object]


def diagnose(planner: Planner, problem: Problem, solve: Check) -> DenvError:
    """The error for a problem on which `solve` met a contradiction."""
    # A clash that shows without the question's own variables is far quicker to narrow down.
    checks: list[Check] = [
        partial(feasibility.check, execution=planner.execution),
        planner.plan,
        solve,
    ]
    if len(problem.statements) > _FEW_STATEMENTS:
        checks.insert(0, feasibility.check_outright)
    culprits: Sequence[Statement] = problem.statements
    for check in checks:
        if _fails(check, problem, culprits):
            culprits = _smallest(culprits, partial(_fails, check, problem))
            break
    if not culprits:
        return _about_inputs(problem)
    stated = {culprit.origin: culprit for culprit in culprits}
    if len(stated) == 1:
        lines = [f"{culprits[0]} cannot hold for these inputs."]
    else:
        lines = ["These statements cannot all hold for these inputs:"]
        lines += [f"  - {culprit}" for culprit in list(stated.values())[:_MOST_LISTED]]
        if len(stated) > _MOST_LISTED:
            lines.append(f"  - and {len(stated) - _MOST_LISTED:,} more")
    lines += _attainable(planner, problem, culprits)
    lines.append("Loosen or remove one of them." if len(stated) > 1 else "Loosen or remove it.")
    return Infeasible("\n".join(lines), tuple(stated))


def _about_inputs(problem: Problem) -> Infeasible:
    """With no statement to blame, the facts that describe one input must clash."""
    suspects = [v for v in problem.variables if not v.marginal.precise] or problem.variables
    lines = ["No distribution has all the properties that describe one of these inputs:"]
    lines += [f"  - {variable}" for variable in suspects]
    lines.append("Loosen its limits, mean or sd. If they are right, please report this problem.")
    return Infeasible("\n".join(lines))


def _attainable(planner: Planner, problem: Problem, culprits: Sequence[Statement]) -> list[str]:
    lines = []
    limits = [culprit for culprit in culprits if isinstance(culprit, InRange)]
    for statement in limits[-_MOST_RANGES:]:
        others = [culprit for culprit in culprits if culprit is not statement]
        try:
            reach = planner.plan(problem.about(statement.statistic).given(others)).bounds().value
        except (Contradiction, DenvError):
            continue
        lead = "Given the rest, " if others else ""
        lines.append(f"{lead}{statement.statistic} can only lie in {reach}.")
    return lines


def _fails(check: Check, problem: Problem, statements: Sequence[Statement]) -> bool:
    try:
        check(problem.given(statements))
    except (Contradiction, Disjoint):
        return True
    return False


def _runs(statements: Sequence[Statement]) -> Iterator[set[Statement]]:
    """What to try leaving out. Of many statements, all those about half of the variables go first,
    then those about a quarter, and so on; what is left of a matrix is then still a matrix."""
    about: dict[Variable, list[Statement]] = defaultdict(list)
    for statement in statements if len(statements) > _FEW_STATEMENTS else ():
        for variable in statement.variables:
            about[variable].append(statement)
    lists, size = list(about.values()), len(about) // 2
    while size:
        for start in range(0, len(lists), size):
            yield set(chain(*lists[start : start + size]))
        size //= 2
    for statement in statements:
        yield {statement}


def _smallest(
    statements: Sequence[Statement], clash: Callable[[Sequence[Statement]], bool]
) -> Sequence[Statement]:
    """With hundreds of statements the work may run out first, and leave some that are to spare."""
    culprits, left = statements, set(statements)
    with at_most(math.inf) as allowance:
        for run in _runs(statements):
            if allowance.spent > _MOST_WORK:
                return culprits
            if run.isdisjoint(left):
                continue
            charge(_WORK_PER_STATEMENT * len(culprits))
            if clash(rest := [culprit for culprit in culprits if culprit not in run]):
                culprits, left = rest, set(rest)
        # That set has nothing to spare, but a smaller one may lie elsewhere.
        sizes = range(1, len(culprits))
        smaller = (subset for size in sizes for subset in combinations(statements, size))
        for subset in islice(smaller, _MOST_SUBSETS):
            if allowance.spent <= _MOST_WORK and clash(subset):
                return subset
    return culprits
