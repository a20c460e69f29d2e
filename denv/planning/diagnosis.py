"""When no table fits, find a smallest set of statements that clash and say what was attainable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, islice

from denv.errors import DenvError, Infeasible
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.planning import feasibility
from denv.planning.planner import Planner
from denv.planning.problem import Contradiction, Problem

_MOST_SUBSETS = 120
_MOST_RANGES = 3


def diagnose(planner: Planner, problem: Problem) -> Infeasible:
    # A clash that shows without the question's own variables is far quicker to narrow down.
    clash = partial(_fails, partial(feasibility.check, work=planner.work), problem)
    if not clash(problem.statements):
        clash = partial(_fails, planner.plan, problem)
    culprits = _smallest(problem.statements, clash)
    if len(culprits) == 1:
        lines = [f"{culprits[0]} cannot hold for these inputs."]
    else:
        lines = [
            "These statements cannot all hold for these inputs:",
            *(f"  - {s}" for s in culprits),
        ]
    ranged = [statement for statement in culprits if isinstance(statement, InRange)]
    for statement in ranged[-_MOST_RANGES:]:
        others = [each for each in culprits if each is not statement]
        try:
            found = planner.plan(
                replace(problem, target=statement.statistic).given(others)
            ).bounds()
        except (Contradiction, DenvError):
            continue
        lines.append(
            f"{'Given the rest, ' if others else ''}{statement.statistic} can only lie in {found}."
        )
    lines.append("Loosen or remove one of them." if len(culprits) > 1 else "Loosen or remove it.")
    return Infeasible("\n".join(lines), tuple(culprits))


def _fails(
    check: Callable[[Problem], object], problem: Problem, statements: Sequence[Statement]
) -> bool:
    try:
        check(problem.given(statements))
    except Contradiction:
        return True
    return False


def _smallest(
    statements: Sequence[Statement], clash: Callable[[Sequence[Statement]], bool]
) -> Sequence[Statement]:
    culprits = statements
    for statement in statements:
        if clash(rest := [each for each in culprits if each is not statement]):
            culprits = rest
    # That set has nothing to spare, but a smaller one may lie elsewhere.
    smaller = (each for size in range(1, len(culprits)) for each in combinations(statements, size))
    return next(filter(clash, islice(smaller, _MOST_SUBSETS)), culprits)
