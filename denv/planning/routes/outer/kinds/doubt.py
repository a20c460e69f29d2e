"""The inputs for which the kind of independence may matter."""

from __future__ import annotations

from denv.expressions.directions import directions
from denv.expressions.nodes import Variable, variables
from denv.knowledge.statement import Labels
from denv.planning.problem import Problem


def doubtful(problem: Problem) -> list[Variable]:
    """The imprecise inputs that a plan may use in a way that their independence rules out."""
    statements = [s for s in problem.dependence.independence if s.kind != "random sets"]
    if not statements:
        return []
    described: set[Variable] = set()  # by a statement about their values, and not only their bins
    for link in problem.dependence.links:
        if link.labels is Labels.ANY:
            described.update(link.variables)
    varying = {v for v in {*variables(*problem.roots), *described} if v.marginal.support.width}
    separated: set[Variable] = set()
    for statement in statements:
        groups = [varying.intersection(variables(*group)) for group in statement.groups]
        if sum(map(bool, groups)) > 1:
            separated.update(*groups)
    imprecise = {v for v in separated if not v.marginal.precise}
    if imprecise and problem.rises_with_its_root:
        # An input that moves the result only one way is at its worst at its bins' ends anyway.
        signs = directions(problem.roots[0], imprecise)
        imprecise = {v for v in imprecise if v in described or not signs[v]}
    return [v for v in problem.variables if v in imprecise]
