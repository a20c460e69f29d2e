"""Keep only statements that can agree on which of its overlapping bins a value is counted in.

A variable with overlapping bins may be constant across them. It is then comonotone with y and with
z whatever y and z do, so its bins must not carry dependence from one to the other. Nor need the bin
that the user names by position be the band of rank that holds the value, nor the bin that a weak
kind of independence is about.
"""

from __future__ import annotations

from collections import defaultdict

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.scalar import WHOLE_LINE
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Context
from denv.planning.notes import unused
from denv.planning.problem import Problem


def rewrite(problem: Problem, context: Context) -> Problem | None:
    """Drop the statements that would share out a variable's equal values in another way."""
    found = without_conflicts(problem)
    return None if found.statements == problem.statements else found


def without_conflicts(problem: Problem) -> Problem:
    """The question has first claim on a variable's bins, and independence the next."""
    claims = [_as_statement(problem), *problem.independence, *problem.others]
    if not any(each.labels is Labels.SHARED or each.needs().ranked for each in claims):
        return problem
    named = {each: _named_by_position(each) for each in claims}
    users: dict[Variable, list[Statement]] = defaultdict(list)
    dropped = {}

    def conflict(variable: Variable, statement: Statement, earlier: Statement) -> bool:
        pairs = (statement, earlier), (earlier, statement)
        if _has_overlaps(variable) and any(_ranks_drawn_bins(variable, *pair) for pair in pairs):
            return True
        position_as_rank = any(
            variable in named[a] and variable in b.needs().ranked for a, b in pairs
        )
        if variable.marginal.hides_ties:
            return position_as_rank or _label_differently(statement, earlier)
        # Elements with the same value share one rank, so their positions have no order.
        return position_as_rank and variable.marginal.repeats_values

    for statement in (each for each in claims if each.labels is not Labels.ANY or named[each]):
        clashes = (
            (variable, earlier)
            for variable in statement.variables
            for earlier in users[variable]
            if conflict(variable, statement, earlier)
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
    conditions = (node for node in walk(statement.expressions) if isinstance(node.op, ops.InBin))
    return {*statement.needs().by_position, *(node.args[0] for node in conditions)}


def _has_overlaps(variable: Variable) -> bool:
    """Whether a value in a later bin may be no greater than one in an earlier bin."""
    marginal = variable.marginal
    return marginal.hides_ties or (marginal.atomless and not marginal.precise)


def _ranks_drawn_bins(variable: Variable, drawing: Statement, ranking: Statement) -> bool:
    """A bin may be independent of the other groups while the value in it, and its rank, are not."""
    if not isinstance(drawing, Independent) or drawing.of_values:
        return False
    return variable in ranking.needs().ranked and not _in_one_group(ranking, drawing)


def _in_one_group(statement: Statement, independence: Independent) -> bool:
    return any(set(statement.variables) <= set(group) for group in independence.groups)


def _label_differently(statement: Statement, earlier: Statement) -> bool:
    labels = statement.labels, earlier.labels
    if Labels.SHARED not in labels or Labels.ANY in labels:
        return False
    if isinstance(earlier, Independent):
        return not _in_one_group(statement, earlier)
    return labels[0] is not labels[1] or set(statement.variables) != set(earlier.variables)
