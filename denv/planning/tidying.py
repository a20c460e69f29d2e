"""Set aside the statements that cannot matter to a question, or cannot be combined."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.independence import Independent, OtherwiseIndependent
from denv.knowledge.ranks import AboutRanks
from denv.knowledge.statement import Labels, Statement
from denv.marginals.base import Cut
from denv.planning.groups import grouped, linked
from denv.planning.problem import Kind, Note, Problem, is_random, unused


def with_the_rest_independent(problem: Problem) -> Problem:
    defaults = [s for s in problem.statements if isinstance(s, OtherwiseIndependent)]
    if not defaults:
        return problem
    stated = [s for s in problem.statements if not isinstance(s, OtherwiseIndependent)]
    links = [s.variables for s in stated] + [variables(*g) for s in defaults for g in s.groups]
    groups = grouped(linked(problem.variables, links))
    return problem.given([*stated, Independent.of(defaults[0].text, groups)])


def relevant(problem: Problem) -> tuple[Problem, list[tuple[Statement, ...]]]:
    """The problem without what no chain of statements ties to its roots, and those set aside."""
    ties = [s.variables for s in problem.statements if not isinstance(s, Independent)]
    ties += [
        variables(m)
        for s in problem.statements
        if isinstance(s, Independent)
        for m in s.expressions
    ]
    group_of = linked(problem.variables, ties)
    asked = {group_of[variable] for variable in variables(*problem.roots)}

    def group(member: Expression) -> Variable:
        return group_of[member if isinstance(member, Variable) else variables(member)[0]]

    kept: list[Statement] = []
    idle: list[Statement] = []
    aside = defaultdict(list)
    for statement in problem.statements:
        if isinstance(statement, Independent):
            statement = statement.keeping(lambda m: group(m) in asked and _varies(m))
            matters = len(statement.groups) > 1
        elif not (used := statement.variables):
            matters = True
        elif group_of[used[0]] not in asked:
            aside[group_of[used[0]]].append(statement)
            matters = False
        else:
            statement, matters = _without_intervals(statement)
        (kept if matters else idle).append(statement)
    for key, statements in aside.items():
        members = {m for m in problem.expressions if _varies(m) and group(m) is key}
        parts = (
            s.keeping(members.__contains__)
            for s in problem.statements
            if isinstance(s, Independent)
        )
        statements += [part for part in parts if len(part.groups) > 1]
    notes = (Note(Kind.IDLE, statement.text) for statement in idle)
    return problem.given(kept).noting(*notes), [tuple(each) for each in aside.values()]


def without_clashing_ties(problem: Problem) -> Problem:
    """Keep only statements that can agree on which of its overlapping bins a value is counted in.

    A variable with overlapping bins may be constant across them. It is then comonotone with y and
    with z whatever y and z do, so its bins must not carry dependence from one to the other.
    """
    if not any(statement.labels is Labels.SHARED for statement in problem.statements):
        return problem
    users: dict[Variable, list[Statement]] = defaultdict(list)
    kept, notes = [], []
    for statement in sorted(problem.statements, key=lambda s: not isinstance(s, Independent)):
        mine = (
            []
            if statement.labels is Labels.ANY
            else [v for v in statement.subjects or statement.expressions if isinstance(v, Variable)]
        )
        clashes = [
            (v, o) for v in mine for o in users[v] if _clash(statement, o) and _hides_ties(v)
        ]
        if clashes:
            variable, other = clashes[0]
            notes.append(
                unused(
                    statement, f"{variable} has overlapping bins, and {other} already ranks them"
                )
            )
            continue
        kept.append(statement)
        for variable in mine:
            users[variable].append(statement)
    return problem.given(s for s in problem.statements if s in kept).noting(*notes)


def _clash(statement: Statement, earlier: Statement) -> bool:
    if Labels.SHARED not in (statement.labels, earlier.labels):
        return False
    if isinstance(earlier, Independent):
        return not any(set(statement.variables) <= set(group) for group in earlier.groups) and set(
            statement.variables
        ) != set(earlier.variables)
    return set(statement.variables) != set(earlier.variables)


def _hides_ties(variable: Variable) -> bool:
    marginal = variable.marginal
    if marginal.atomless or marginal.precise:
        return False
    return marginal.binary or not marginal.size or not marginal.cut(Cut(1, whole=True)).disjoint


def _varies(member: Expression) -> bool:
    return any(map(is_random, variables(member)))


def _without_intervals(statement: Statement) -> tuple[Statement, bool]:
    """An interval has one bin, so ranking it says nothing."""
    if not isinstance(statement, AboutRanks):
        return statement, not statement.settles or sum(map(_varies, statement.expressions)) > 1
    pairs = [
        pair
        for pair in zip(statement.expressions, statement.reversed_, strict=True)
        if _varies(pair[0])
    ]
    if len(pairs) < 2:
        return statement, False
    expressions, reverse = zip(*pairs, strict=True)
    return replace(statement, expressions=expressions, reversed_=reverse), True
