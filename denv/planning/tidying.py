"""Set aside the statements that cannot matter to a question, or cannot be combined."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress

from denv.errors import LimitError
from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.ranks import AboutRanks
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.independence import Independent, OtherwiseIndependent
from denv.planning.problem import Note, NoteKind, Problem, is_random, only_on_bins, unused
from denv.planning.union_find import grouped, linked


def with_the_rest_independent(problem: Problem) -> Problem:
    defaults = [s for s in problem.statements if isinstance(s, OtherwiseIndependent)]
    if not defaults:
        return problem
    stated = [s for s in problem.statements if not isinstance(s, OtherwiseIndependent)]
    links = [s.variables for s in stated] + [variables(*g) for s in defaults for g in s.groups]
    groups = grouped(linked(problem.variables, links))
    return problem.given([*stated, Independent.of(defaults[0].text, groups)])


def without(statements: Iterable[Statement], dropped: Sequence[Statement]) -> list[Statement]:
    """Forgetting a statement must not make its variables `otherwise_independent`."""
    links = tuple(tuple(statement.variables) for statement in dropped)
    return [
        s.linking(links) if isinstance(s, OtherwiseIndependent) else s
        for s in statements
        if s not in dropped
    ]


def relevant(problem: Problem) -> tuple[Problem, list[tuple[Statement, ...]]]:
    """The problem without what no chain of statements ties to its roots, and those set aside."""
    independences = [s for s in problem.statements if isinstance(s, Independent)]
    ties = [s.variables for s in problem.statements if not isinstance(s, Independent)]
    ties += [variables(member) for s in independences for member in s.expressions]
    group_of = linked(problem.variables, ties)
    asked = {group_of[variable] for variable in variables(*problem.roots)}
    # An interval is at worst a constant, which is independent of everything and in step with it.
    # Other facts about it can rule that out.
    described = {v for s in problem.statements if s.labels is Labels.ANY for v in s.variables}
    described |= {v for v in problem.variables if v.is_condition and not v.marginal.precise}
    held = {v for v in described if not is_random(v) and group_of[v] in asked}

    def group(member: Expression) -> Variable | None:
        """None for what never varies, and so has no axis."""
        return next((group_of[v] for v in variables(member) if is_random(v)), None)

    kept: list[Statement] = []
    notes: list[Note] = []
    aside: dict[Variable, list[Statement]] = defaultdict(list)
    for statement in problem.statements:
        used = statement.variables
        rest: Statement | None = None
        if isinstance(statement, Independent):
            left = statement.keeping(lambda member: group(member) in asked)
            rest = left if len(left.groups) > 1 else None
        elif used and group_of[used[0]] not in asked:
            aside[group_of[used[0]]].append(statement)
        else:
            rest = _without_intervals(statement)
        kept += [] if rest is None else [rest]
        if statement.labels is not Labels.ANY and held.intersection(used):
            notes.append(only_on_bins(statement))
        elif rest is None:
            notes.append(Note(NoteKind.IDLE, statement.text))
    for key, statements in aside.items():
        members = {each for each in problem.expressions if group(each) is key}
        parts = (statement.keeping(members.__contains__) for statement in independences)
        statements += [part for part in parts if len(part.groups) > 1]
    problem = replace(problem, independences=problem.independences or tuple(independences))
    return problem.given(kept).noting(*notes), [tuple(each) for each in aside.values()]


def without_outsiders(problem: Problem) -> Problem:
    """Drop the later half of the statements that bring in variables from outside the question."""
    asked = set(variables(*problem.roots))
    outside = [
        s
        for s in problem.statements
        if not isinstance(s, Independent) and not asked.issuperset(s.variables)
    ]
    outside.sort(key=lambda statement: asked.isdisjoint(statement.variables))
    dropped = outside[len(outside) // 2 :] or problem.statements
    if not dropped:
        raise LimitError("the question ties together more variables than one tableau can hold")
    reason = "it brings in more variables than one tableau can hold"
    kept = problem.given(statement for statement in problem.statements if statement not in dropped)
    return relevant(kept.noting(*(unused(statement, reason) for statement in dropped)))[0]


def _without_intervals(statement: Statement) -> Statement | None:
    """An interval has one bin, so ranking it says nothing."""
    varying = [any(map(is_random, variables(each))) for each in statement.expressions]
    if isinstance(statement, AboutRanks) and sum(varying) > 1:
        expressions = tuple(compress(statement.expressions, varying))
        return replace(
            statement,
            expressions=expressions,
            reversed_=tuple(compress(statement.reversed_, varying)),
        )
    void = (isinstance(statement, AboutRanks) or statement.settles) and sum(varying) < 2
    return None if void else statement
