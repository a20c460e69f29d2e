"""Turn the sub-expressions that statements are about into variables of their own."""

from __future__ import annotations

from denv.expressions.nodes import Expression, Variable, variables
from denv.expressions.substitution import placeholder, substitute
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Context
from denv.planning.notes import unused
from denv.planning.problem import Problem
from denv.planning.rewrites.collapse import collapsed
from denv.planning.rewrites.find_parts import Cost, Part, Parts


def rewrite(problem: Problem, context: Context) -> Problem | None:
    """Innermost first. A statement whose subject cannot be named is reported and left out."""
    tried: set[Expression] = set()
    while subjects := [subject for subject in _subjects(problem) if subject not in tried]:
        subject = min(subjects, key=lambda expression: len(variables(expression)))
        tried.add(subject)
        part = Parts(problem).named(subject)
        if part.cost < Cost.LINKS or _worth_taking_out(problem, part):
            problem = collapsed(problem, [part], context)
    if not tried:
        return None
    reason = "its subject is not a part of the question, though its variables are"
    notes = [unused(s, reason) for s in problem.statements if not s.is_applicable]
    return problem.given(s for s in problem.statements if s.is_applicable).noting(*notes)


def _subjects(problem: Problem) -> list[Expression]:
    measures = problem.target.terms if isinstance(problem.target, Statistic) else {}
    named: list[Expression] = []
    for statement in problem.statements:
        named += statement.subjects
    for measure in measures:
        named += measure.subjects
    return [x for x in named if not isinstance(x, Variable)]


def _worth_taking_out(problem: Problem, part: Part) -> bool:
    """Not if the tableau can use the statements as they are, nor if nothing would be replaced."""
    subject = part.expression
    about = [statement for statement in problem.statements if subject in statement.subjects]
    if subject.is_condition and all(statement.is_applicable for statement in about):
        return False
    marker = placeholder(subject)
    occurs = marker in variables(*substitute(problem.roots, {subject: marker}).values())
    return occurs or part.variables != set(part.repeated)
