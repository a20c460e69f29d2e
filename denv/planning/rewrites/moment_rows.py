"""Trade what a marginal holds for statements about its moments."""

from __future__ import annotations

from denv.expressions.nodes import Expression, Variable
from denv.intervals.scalar import Interval
from denv.knowledge.measure import Measure
from denv.knowledge.statement import Labels, Statement
from denv.knowledge.statements.in_range import InRange
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.marginals.base import Marginal
from denv.planning.problem import Problem
from denv.planning.rewrites.selecting import variables_of


def unlabelled(problem: Problem) -> list[Variable]:
    """The imprecise variables whose bins no statement refers to, and which can so be cut anew."""
    labelling = (s for s in problem.statements if s.labels is not Labels.ANY)
    labelled: set[Expression] = set(variables_of(labelling))
    if isinstance(problem.target, Statistic):
        labelled |= set(problem.target.needs().ranked)
    return [v for v in problem.random if v not in labelled and not v.marginal.precise]


def with_moment_rows(problem: Problem, outlines: dict[Variable, Marginal]) -> Problem:
    """Each variable gets its wider outline as a marginal, and its moments become statements."""
    new = {v: Variable(outline, v.description, v.name) for v, outline in outlines.items()}
    stated = []
    for old, variable in new.items():
        stated.append(_moment("mean", Expectation((variable,)), old.marginal.mean))
        if not old.is_condition:
            stated.append(_moment("variance", Variance((variable,)), old.marginal.variance))
    variant = problem.replacing(new) if new else problem
    return variant.given([*variant.statements, *stated])


def _moment(name: str, measure: Measure, allowed: Interval) -> Statement:
    text = f"the {name} of {measure.expressions[0]}"
    return InRange.of(text, Statistic.of(text, measure), allowed)
