"""Rows of which only some keep their pairing, as a mixture of those rows and of the others' values.

The idea is from Bernard and Vanduffel (2015), A new approach to assessing model risk in high
dimensions.
"""

from __future__ import annotations

from denv.expressions.nodes import Expression
from denv.knowledge.statistic import Statistic
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.routes.outer.mixtures.measures import can_mix
from denv.planning.routes.outer.mixtures.parts import BandPart, Mixture, MixturePart
from denv.planning.routes.outer.mixtures.route import MixtureRoute
from denv.planning.routes.outer.observed import names_a_bin


def find(problem: Problem, context: Context) -> list[Route]:
    """When nothing else is stated, and every variable that varies is a column.

    Another variable need not keep its marginal within either part.
    """
    if (mixture := mixture_of(problem, context)) is None:
        return []
    terms = problem.target.terms if isinstance(problem.target, Statistic) else {}
    if not all(can_mix(measure, same_marginals=False) or not measure.linear for measure in terms):
        return []
    return [MixtureRoute(problem, mixture, problem.statements[0])]


def mixture_of(problem: Problem, context: Context) -> Mixture | None:
    if len(problem.statements) != 1 or not problem.dependence.observed or names_a_bin(problem):
        return None
    (statement,) = problem.dependence.observed
    columns = statement.variables
    if statement.kept is None or not set(columns).issuperset(problem.random):
        return None
    # Even a variable of one element may have a known mean, which need not hold in each part.
    if any(v.marginal.has_overall_facts for v in problem.variables if v not in columns):
        return None
    parts: list[MixturePart] = []
    for rows, kind in ((statement.kept, BandPart), (~statement.kept, MixturePart)):
        data = statement.data.subset(rows, columns)
        paired = statement.of(statement.text, data).simplified() if kind is BandPart else []
        renamed: dict[Expression, Expression] = dict(zip(columns, data.values, strict=True))
        parts.append(kind(problem.afresh(problem.target, paired), context, renamed))
    share = statement.data.share_of(statement.data.weights[statement.kept])
    return Mixture(share, (parts[0], parts[1]), is_nested=False) if 0 < share < 1 else None
