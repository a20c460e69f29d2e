"""Set aside the statements that cannot matter to a question.

Where no chain of statements links some variables to the question, any distribution of them that
meets their own statements can be joined on independently. So nothing is lost without them.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from denv.expressions.directions import directions
from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.independence import Independent
from denv.planning.dependence import is_random
from denv.planning.notes import Note, idle, only_on_bins
from denv.planning.problem import Problem
from denv.planning.rewrites.selecting import independence_among, variables_of
from denv.planning.union_find import linked


def set_aside(problem: Problem) -> tuple[Problem, list[tuple[Statement, ...]]]:
    """The problem without what no chain of statements links to its roots, and those clusters.

    A cluster can still be impossible by itself, so the caller may want to check it.
    """
    independence = problem.dependence.independence
    links = [statement.variables for statement in problem.dependence.links]
    for mutual in independence:
        links += [variables(member) for member in mutual.expressions]
    cluster_of = linked(problem.variables, links)
    asked = {cluster_of[variable] for variable in variables(*problem.roots)}
    # An interval is at worst a constant, which is independent of everything and in step with it.
    # Other facts about it can rule that out.
    described = variables_of(s for s in problem.statements if s.labels is Labels.ANY)
    described |= {v for v in problem.variables if v.is_condition and not v.marginal.precise}
    held = {v for v in described if not is_random(v) and cluster_of[v] in asked}
    held |= _better_varying(problem)

    def cluster(member: Expression) -> Variable | None:
        """None for what never varies, and so has no axis."""
        return next((cluster_of[v] for v in variables(member) if is_random(v)), None)

    kept: list[Statement] = []
    notes: list[Note] = []
    aside: dict[Variable, list[Statement]] = defaultdict(list)
    for statement in problem.statements:
        used = statement.variables
        rest: Statement | None = None
        if isinstance(statement, Independent):
            left = statement.keeping(lambda member: cluster(member) in asked)
            rest = left if len(left.groups) > 1 else None
        elif used and cluster_of[used[0]] not in asked:
            aside[cluster_of[used[0]]].append(statement)
        else:
            rest = statement.among(tuple(cluster(x) is not None for x in statement.expressions))
        if rest is not None:
            kept.append(rest)
        if statement.labels is not Labels.ANY and held.intersection(used):
            notes.append(only_on_bins(statement))
        elif rest is None:
            notes.append(idle(statement))
    for key, statements in aside.items():
        members = {member for member in problem.expressions if cluster(member) is key}
        statements += independence_among(independence, members.__contains__)
    stated = problem.stated_independence or tuple(independence)
    problem = replace(problem, stated_independence=stated).given(kept).noting(*notes)
    return problem, [tuple(statements) for statements in aside.values()]


def _better_varying(problem: Problem) -> set[Variable]:
    """The intervals under a statement about ranks, for which no constant may be the worst case."""
    named = variables_of(s for s in problem.dependence.links if s.labels is not Labels.ANY)
    intervals = {v for v in named if not is_random(v) and v.marginal.support.width}
    intervals &= set(variables(*problem.roots))
    if not intervals or not problem.rises_with_its_root:
        return intervals
    return {v for v, sign in directions(problem.roots[0], intervals).items() if not sign}
