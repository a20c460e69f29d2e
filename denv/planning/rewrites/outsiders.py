"""The last resort: drop statements until the question fits."""

from denv.errors import LimitError
from denv.expressions.nodes import variables
from denv.planning.contracts import Context
from denv.planning.notes import unused
from denv.planning.problem import Problem
from denv.planning.rewrites.unrelated import set_aside


def rewrite(problem: Problem, context: Context) -> Problem:
    """Drop the later half of the statements that bring in variables from outside the question.

    It always applies or raises, which is what ends the planner's loop.
    """
    asked = set(variables(*problem.roots))
    outside = [link for link in problem.dependence.links if not asked.issuperset(link.variables)]
    outside.sort(key=lambda statement: asked.isdisjoint(statement.variables))
    dropped = outside[len(outside) // 2 :] or problem.statements
    if not dropped:
        raise LimitError("the question links more variables than one tableau can hold")
    reason = "it brings in more variables than one tableau can hold"
    kept = problem.given(statement for statement in problem.statements if statement not in dropped)
    return set_aside(kept.noting(*(unused(statement, reason) for statement in dropped)))[0]
