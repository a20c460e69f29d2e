"""Keep only statements that can agree on which of its overlapping bins a value is counted in.

A variable with overlapping bins may be constant across them. It is then comonotone with y and with
z whatever y and z do, so its bins must not carry dependence from one to the other. Nor need the bin
that the user names by position be the band of rank that holds the value, nor the bin that a weak
kind of independence is about.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from denv.expressions import operations as ops
from denv.expressions.nodes import Expression, Variable, walk
from denv.intervals.scalar import WHOLE_LINE
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.convex import Convex
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Context
from denv.planning.notes import unused
from denv.planning.problem import Problem


def rewrite(problem: Problem, context: Context) -> Problem | None:
    """Drop the statements that would share out a variable's equal values in another way."""
    agreeing = without_conflicts(problem)
    return None if agreeing.statements == problem.statements else agreeing


def without_conflicts(problem: Problem) -> Problem:
    """The question has first claim on a variable's bins, and independence the next."""
    claims = [_as_statement(problem), *problem.dependence.independence, *problem.dependence.links]
    by_value = (claim.needs().ranked or _limits_information(claim) for claim in claims)
    if not (any(by_value) or any(claim.labels is Labels.SHARED for claim in claims)):
        return problem
    named = {claim: _named_by_position(claim) for claim in claims}
    users: dict[Variable, list[Statement]] = defaultdict(list)

    def first_clash(statement: Statement) -> str | None:
        for variable in statement.variables:
            for earlier in users[variable]:
                if _conflict(variable, statement, earlier, named):
                    return f"{variable} has overlapping bins, which {earlier} already uses"
        return None

    dropped = {}
    for statement in claims:
        if statement.labels is Labels.ANY and not named[statement]:
            continue
        if reason := first_clash(statement):
            dropped[statement] = reason
            continue
        for variable in statement.variables:
            users[variable].append(statement)
    notes = (unused(statement, reason) for statement, reason in dropped.items())
    return problem.given(s for s in problem.statements if s not in dropped).noting(*notes)


def _conflict(
    variable: Variable,
    statement: Statement,
    earlier: Statement,
    named: Mapping[Statement, set[Expression]],
) -> bool:
    """Whether the two may count one value of the variable in different bins."""
    pairs = (statement, earlier), (earlier, statement)
    if any(_draws_other_bins(variable, *pair) for pair in pairs):
        return True
    position_as_rank = any(variable in named[a] and variable in b.needs().ranked for a, b in pairs)
    if variable.marginal.hides_ties:
        return position_as_rank or _label_differently(statement, earlier)
    # Elements with the same value share one rank, so their positions have no order.
    return position_as_rank and variable.marginal.repeats_values


def _as_statement(problem: Problem) -> Statement:
    if isinstance(problem.target, Statistic):
        return InRange("the question", problem.roots, problem.target, WHOLE_LINE)
    return Statement("the question", problem.roots)


def _named_by_position(statement: Statement) -> set[Expression]:
    conditions = (node for node in walk(statement.expressions) if isinstance(node.op, ops.InBin))
    return {*statement.needs().by_position, *(node.args[0] for node in conditions)}


def bins_by_value(statement: Statement, variable: Variable) -> bool:
    """Whether it holds only for bins that are chosen by the value, among several that overlap."""
    marginal = variable.marginal
    overlapping = marginal.hides_ties or (marginal.atomless and not marginal.precise)
    return overlapping and (variable in statement.needs().ranked or _limits_information(statement))


def _limits_information(statement: Statement) -> bool:
    return isinstance(statement, Convex) and not statement.by_position


def _draws_other_bins(variable: Variable, weak: Statement, other: Statement) -> bool:
    """A bin may be independent of the other groups while the value in it is not.

    Values that are in step stay so whatever those groups do, so inside a group their bins can be.
    """
    if not isinstance(weak, Independent) or weak.of_values:
        return False
    return bins_by_value(other, variable) and not (other.in_step and _in_one_group(other, weak))


def _in_one_group(statement: Statement, independence: Independent) -> bool:
    return any(set(statement.variables) <= set(group) for group in independence.groups)


def _label_differently(statement: Statement, earlier: Statement) -> bool:
    labels = statement.labels, earlier.labels
    if Labels.SHARED not in labels or Labels.ANY in labels:
        return False
    if isinstance(earlier, Independent):
        return not _in_one_group(statement, earlier)
    return labels[0] is not labels[1] or set(statement.variables) != set(earlier.variables)
