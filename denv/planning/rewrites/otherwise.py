"""Turn `otherwise_independent` into plain independence, now that all the variables are known."""

from denv.expressions.nodes import variables
from denv.knowledge.statements.independence import OtherwiseIndependent
from denv.planning.problem import Problem
from denv.planning.union_find import grouped, linked


def made_explicit(problem: Problem) -> Problem:
    """The groups are the variables that a chain of statements or stated links joins."""
    defaults = [s for s in problem.statements if isinstance(s, OtherwiseIndependent)]
    if not defaults:
        return problem
    stated = [s for s in problem.statements if s not in defaults]
    links = [statement.variables for statement in stated]
    for default in defaults:
        links += [variables(*group) for group in default.groups]
    return problem.given([*stated, defaults[0].between(grouped(linked(problem.variables, links)))])
