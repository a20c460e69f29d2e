"""Other forms of a problem, which bound the same answer and are tighter in places."""

from __future__ import annotations

from denv.expressions.nodes import Variable
from denv.marginals.base import Marginal
from denv.marginals.known import MomentClass
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution, with_default_bins
from denv.planning.rewrites.moment_rows import unlabelled, with_moment_rows
from denv.planning.routes.tables.tableau.route import TableauRoute

_MOST_WITH_MOMENT_ROWS = 4  # variables; with more, each gets too few slices for the rows to bite


def known_moments(problem: Problem, context: Context) -> list[Route]:
    """Each `known` variable as a plain range, with its moments as statements.

    A p-box lets every quantile be extreme at once, which no one distribution with these moments
    can. The rows forbid that.
    """
    alone = isinstance(problem.target, Variable) and not problem.statements
    if alone or len(problem.random) > _MOST_WITH_MOMENT_ROWS:
        return []
    outlines: dict[Variable, Marginal] = {}
    for variable in unlabelled(problem):
        if isinstance(variable.marginal, MomentClass):
            outlines[variable] = variable.marginal.outline
    variant = with_moment_rows(problem, outlines)
    fits = outlines and Resolution(variant).fits
    return [TableauRoute(variant, context.execution)] if fits else []


def on_default_bins(problem: Problem, context: Context) -> list[Route]:
    """By default a few variables are also solved in parts, on far finer bins than one tableau has.

    Asking for more bins than that tableau's must not lose what those parts prove.
    """
    if problem.automatic:
        return []
    asked, default = Resolution(problem), Resolution(with_default_bins(problem))
    joint = default.dimensions > 2 and default.fits and not default.arrangement.settled
    more = asked.count > default.count and asked.seeks_accuracy and not asked.exact
    return [context.plan(with_default_bins(context.stated))] if joint and more else []
