"""Turn the sub-expressions that statements are about into variables of their own."""

from __future__ import annotations

from collections.abc import Callable

from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import placeholder, substitute
from denv.knowledge.statement import Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.planning.parts import Cost, Part, Parts
from denv.planning.problem import Problem, unused


def is_applicable(statement: Statement) -> bool:
    """Whether a tableau can take it as it stands."""
    if isinstance(statement, Independent):
        return True
    ranked = statement.needs().ranked if isinstance(statement, InRange) else statement.subjects
    return all(isinstance(subject, Variable) for subject in ranked)


def with_subjects_named(
    problem: Problem, collapse: Callable[[Problem, list[Part]], Problem]
) -> Problem:
    """Innermost first. A statement whose subject cannot be named is reported and left out."""
    tried: set[Expression] = set()
    while subjects := [each for each in _subjects(problem) if each not in tried]:
        subject = min(subjects, key=lambda each: len(variables(each)))
        tried.add(subject)
        part = Parts(problem).named(subject)
        if part.cost < Cost.TIES or _worth_cutting_out(problem, part):
            problem = collapse(problem, [part])
    reason = "its subject is not a part of the question, though its variables are"
    notes = [unused(s, reason) for s in problem.statements if not is_applicable(s)]
    return problem.given(filter(is_applicable, problem.statements)).noting(*notes)


def _subjects(problem: Problem) -> list[Expression]:
    measures = problem.target.terms if isinstance(problem.target, Statistic) else {}
    named = [x for statement in problem.statements for x in statement.subjects]
    named += [x for measure in measures for x in measure.subjects]
    return [x for x in named if not isinstance(x, Variable)]


def _worth_cutting_out(problem: Problem, part: Part) -> bool:
    """Not if the tableau can use the statements as they are, nor if nothing would be replaced."""
    subject = part.expression
    about = [statement for statement in problem.statements if subject in statement.subjects]
    if subject.is_condition and all(map(is_applicable, about)):
        return False
    marker = placeholder(subject)
    occurs = marker in variables(*substitute(problem.roots, {subject: marker}).values())
    return occurs or part.variables != set(part.repeated)
