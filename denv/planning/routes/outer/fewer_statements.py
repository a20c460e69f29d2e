"""Solve again without some statements, so that adding one can never widen an answer.

Any subset of the statements gives a sound bound. Usually it is a wider one. But a statement has a
price as well as a use: it may force fewer bins, or link parts that could have been solved apart. So
wherever one has had a price, the problem is also solved without it.
"""

from __future__ import annotations

from functools import partial

from denv.expressions.nodes import Variable
from denv.knowledge.statement import Labels, Statement
from denv.marginals.base import BinRequest, Marginal
from denv.marginals.known import MomentClass
from denv.planning.contracts import USUAL_COST, Context, Route
from denv.planning.plan import Deferred
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution, with_default_bins
from denv.planning.rewrites.unrelated import set_aside
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.routes.terms import on_one_tableau


def find(problem: Problem, context: Context) -> list[Route]:
    """A route for each kind of price that the main route has paid."""
    if not context.stated.statements:
        return []
    routes: list[Route] = []
    for variant in _on_finer_bins(problem):
        routes.append(TableauRoute(variant, context.execution))
    for without in (_without_ranks, _without_subexpressions, _without_weak_links):
        if (fewer := without(problem, context)) is not None:
            routes.append(Deferred(fewer, partial(context.plan, fewer), 2 * USUAL_COST))
    if _only_weak_links_limit(problem, context):
        bare = problem.given(())
        last = USUAL_COST * (len(problem.random) + 1)  # so it takes only the work that is left over
        routes.append(Deferred(bare, partial(context.plan, bare), last))
    return routes


def _only_weak_links_limit(problem: Problem, context: Context) -> bool:
    """Whether links that fix no masses have chosen the parts or the bins of a whole model."""
    dependence = problem.dependence
    if problem.effort.supporting or len(problem.random) <= 2 or not dependence.links:
        return False
    if dependence.independence or any(link.settles for link in dependence.links):
        return False
    return isinstance(context.main, Deferred | TableauRoute) and not on_one_tableau(problem)


def _on_finer_bins(problem: Problem) -> list[Problem]:
    """For two variables, the subsets of the statements that allow more bins than all of them do."""
    statements, dependence = problem.statements, problem.dependence
    if not statements or len(problem.random) > 2:
        return []
    resolution = Resolution(problem)
    if resolution.exact or not (problem.automatic or resolution.count > resolution.default_count):
        return []
    subsets = [tuple(statement for statement in statements if not statement.needs().bins)]
    for statement in statements:
        # Each of these has a formula when it stands alone.
        if statement.settles or statement in (*dependence.independence, *dependence.signs):
            subsets.append((statement,))
    variants: list[Problem] = []
    finest = resolution.count
    for subset in dict.fromkeys([*subsets, ()]):
        variant = set_aside(with_default_bins(problem).given(subset))[0]
        count = Resolution(variant).count
        # With no statement at all, it adds something only on finer bins than the others.
        if count > (resolution.count if subset else finest):
            variants.append(variant)
            finest = max(finest, count)
    return variants


def _without_ranks(problem: Problem, context: Context) -> Problem | None:
    """A statement about bins can turn a variable into its p-box, which says less than it did."""
    if len(problem.random) > 2:
        return None
    about_bins = [s for s in problem.statements if s.labels is not Labels.ANY]
    ranked = set().union(*(statement.needs().ranked for statement in about_bins))
    for statement in about_bins:
        for variable in statement.variables:
            has_moments = isinstance(variable.marginal, MomentClass)
            if has_moments or (variable in ranked and _is_nested(variable.marginal)):
                return problem.given(s for s in problem.statements if s not in about_bins)
    return None


def _without_subexpressions(problem: Problem, context: Context) -> Problem | None:
    """Making a variable of a statement's subject can cost more than the statement gains."""
    stated = context.stated
    if not any(note.is_loss and note not in stated.notes for note in problem.notes):
        return None
    plain = [s for s in stated.statements if all(isinstance(x, Variable) for x in s.subjects)]
    variant = stated.given(plain)
    return variant if len(plain) < len(stated.statements) and Resolution(variant).fits else None


def _without_weak_links(problem: Problem, context: Context) -> Problem | None:
    """A link that fixes no masses can keep those that do from being multiplied out.

    One inside a group whose dependence is open stands in nobody's way, and is kept.
    """
    dependence = problem.dependence
    strong: list[Statement] = [link for link in dependence.links if link.settles]
    strong += dependence.independence
    if not strong or len(problem.random) <= 2:
        return None
    if context.main and context.main.problem.exact and on_one_tableau(problem):
        return None
    alone = problem.given(strong).dependence
    settled = [axis for axis in alone.arrangement.axes if len(axis) > 1]
    in_the_way = []
    for link in dependence.links:
        members = set(link.variables)
        groups = {alone.group_of.get(member, member) for member in members}
        if link not in strong and (len(groups) > 1 or any(members <= axis for axis in settled)):
            in_the_way.append(link)
    if not in_the_way:
        return None
    return problem.given(s for s in problem.statements if s not in in_the_way)


def _is_nested(marginal: Marginal) -> bool:
    return not marginal.precise and marginal.cut(BinRequest(8, whole=True)).rank_order is None
