"""When no table fits, find a smallest set of statements that clash and say what was attainable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from denv.errors import DenvError, Infeasible
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import InRange
from denv.planning.planner import Planner
from denv.planning.problem import NoTable, Problem

_MOST_SUBSETS = 120


def diagnose(planner: Planner, problem: Problem) -> Infeasible:
    def clash(statements: Sequence[Statement]) -> bool:
        try:
            planner.plan(problem.given(statements))
        except NoTable:
            return True
        return False

    culprits = list(problem.statements)
    for statement in problem.statements:
        if clash(rest := [s for s in culprits if s is not statement]):
            culprits = rest
    # That set has nothing to spare, but a smaller one may lie elsewhere.
    smaller = (
        c for size in range(1, len(culprits)) for c in combinations(problem.statements, size)
    )
    for _, subset in zip(range(_MOST_SUBSETS), smaller, strict=False):
        if clash(subset):
            culprits = list(subset)
            break
    if len(culprits) == 1:
        lines = [f"{culprits[0]} cannot hold for these inputs."]
    else:
        lines = [
            "These statements cannot all hold for these inputs:",
            *(f"  - {s}" for s in culprits),
        ]
    lines += [
        line
        for statement in culprits[-3:]
        if (line := _attainable(planner, problem, statement, culprits))
    ]
    lines.append("Loosen or remove one of them." if len(culprits) > 1 else "Loosen or remove it.")
    return Infeasible("\n".join(lines), tuple(culprits))


def _attainable(
    planner: Planner, problem: Problem, statement: Statement, culprits: list[Statement]
) -> str:
    if not isinstance(statement, InRange):
        return ""
    others = [s for s in culprits if s is not statement]
    try:
        found = planner.plan(replace(problem, target=statement.statistic).given(others)).bounds()
    except (NoTable, DenvError):
        return ""
    return f"{'Given the rest, ' if others else ''}{statement.statistic} can only lie in {found}."
