"""The inputs for which the kind of independence may matter."""

from __future__ import annotations

from denv.expressions.directions import directions
from denv.expressions.nodes import Variable, variables
from denv.knowledge.statement import Labels
from denv.planning.problem import Problem


def doubtful(problem: Problem) -> list[Variable]:
    """The imprecise inputs that a plan may use in a way that their independence rules out."""
    if not (statements := [s for s in problem.dependence.independence if s.kind != "random sets"]):
        return []
    described = {
        v for each in problem.dependence.links if each.labels is Labels.ANY for v in each.variables
    }
    varying = {v for v in {*variables(*problem.roots), *described} if v.marginal.support.width}
    imprecise: set[Variable] = set()
    for statement in statements:
        groups = [own for group in statement.groups if (own := varying & {*variables(*group)})]
        if len(groups) > 1:
            imprecise |= {v for own in groups for v in own if not v.marginal.precise}
    if imprecise and problem.rises_with_its_root:
        signs = directions(problem.roots[0], imprecise)
        imprecise = {v for v in imprecise if v in described or not signs[v]}
    return [v for v in problem.variables if v in imprecise]
