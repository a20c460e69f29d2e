"""Keep only statements that can agree on which of its overlapping bins a value is counted in.

A variable with overlapping bins may be constant across them. It is then comonotone with y and with
z whatever y and z do, so its bins must not carry dependence from one to the other. Nor need the bin
that the user names by position be the band of rank that holds the value.
"""

from __future__ import annotations

from collections import defaultdict

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.scalar import WHOLE_LINE
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statements.joint import Joint
from denv.knowledge.statistic import Statistic
from denv.planning.problem import Problem, unused


def without_clashing_ties(problem: Problem) -> Problem:
    """The question has first claim on a variable's bins, and independence the next."""
    stated = sorted(problem.statements, key=lambda each: not isinstance(each, Independent))
    claims = [_as_statement(problem), *stated]
    if not any(each.labels is Labels.SHARED or each.needs().ranked for each in claims):
        return problem
    named = {each: _named_by_position(each) for each in claims}
    users: dict[Variable, list[Statement]] = defaultdict(list)
    dropped = {}
    for statement in (each for each in claims if each.labels is not Labels.ANY or named[each]):
        clashes = (
            (variable, earlier)
            for variable in statement.variables
            for earlier in users[variable]
            if variable.marginal.hides_ties
            and (
                _break_ties_differently(statement, earlier)
                or (variable in named[statement] and variable in earlier.needs().ranked)
                or (variable in named[earlier] and variable in statement.needs().ranked)
            )
        )
        if clash := next(clashes, None):
            dropped[statement] = f"{clash[0]} has overlapping bins, which {clash[1]} already uses"
            continue
        for variable in statement.variables:
            users[variable].append(statement)
    notes = (unused(statement, reason) for statement, reason in dropped.items())
    return problem.given(s for s in problem.statements if s not in dropped).noting(*notes)


def _as_statement(problem: Problem) -> Statement:
    if isinstance(problem.target, Statistic):
        return InRange("the question", problem.roots, problem.target, WHOLE_LINE)
    return Statement("the question", problem.roots)


def _named_by_position(statement: Statement) -> set[Expression]:
    if isinstance(statement, Joint):
        return set(statement.expressions)
    return {node.args[0] for node in walk(statement.expressions) if isinstance(node.op, ops.InBin)}


def _break_ties_differently(statement: Statement, earlier: Statement) -> bool:
    labels = statement.labels, earlier.labels
    if Labels.SHARED not in labels or Labels.ANY in labels:
        return False
    if isinstance(earlier, Independent):
        return not any(set(statement.variables) <= set(group) for group in earlier.groups)
    return labels[0] is not labels[1] or set(statement.variables) != set(earlier.variables)
