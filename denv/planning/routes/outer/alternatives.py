"""Other forms of a problem, which bound the same answer and are tighter in places."""

from __future__ import annotations

from denv.expressions.nodes import Variable
from denv.knowledge.statement import Labels
from denv.marginals.base import BinRequest, Marginal
from denv.marginals.known import MomentClass
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.resolution import Resolution, with_default_bins
from denv.planning.rewrites.moment_rows import unlabelled, with_moment_rows
from denv.planning.rewrites.unrelated import set_aside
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
    outlines: dict[Variable, Marginal] = {
        v: v.marginal.outline for v in unlabelled(problem) if isinstance(v.marginal, MomentClass)
    }
    variant = with_moment_rows(problem, outlines)
    fits = outlines and Resolution(variant).fits
    return [TableauRoute(variant, context.execution)] if fits else []


def finer_with_fewer_statements(problem: Problem, context: Context) -> list[Route]:
    """Statements that lower the default bins must not make the answer wider than it was."""
    statements = problem.statements
    if not statements or len(problem.random) > 2:
        return []
    resolution = Resolution(problem)
    if resolution.exact or not (problem.automatic or resolution.count > resolution.default_count):
        return []
    by_formula = (
        s
        for s in statements
        if s.settles or s in problem.dependence.independence or s in problem.dependence.signs
    )
    subsets = [tuple(s for s in statements if not s.needs().bins), *((s,) for s in by_formula)]
    found: list[Problem] = []
    count = resolution.count
    for subset in dict.fromkeys([*subsets, ()]):
        variant = set_aside(with_default_bins(problem).given(subset))[0]
        # With no statement at all, it adds something only on finer bins than the others.
        rivals = [] if subset else [Resolution(each).count for each in found]
        if Resolution(variant).count > max([count, *rivals]):
            found.append(variant)
    return [TableauRoute(each, context.execution) for each in found]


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


def without_rank_statements(problem: Problem, context: Context) -> list[Route]:
    """A statement about bins can turn a variable into its p-box, which says less than it did."""
    labelling = [s for s in problem.statements if s.labels is not Labels.ANY]
    ranked = {x for statement in labelling for x in statement.needs().ranked}
    loses = len(problem.random) <= 2 and any(
        isinstance(v.marginal, MomentClass) or (v in ranked and _is_nested(v.marginal))
        for statement in labelling
        for v in statement.variables
    )
    others = (statement for statement in problem.statements if statement not in labelling)
    return [context.plan(problem.given(others))] if loses else []


def without_subexpressions(problem: Problem, context: Context) -> list[Route]:
    """Making a variable of a statement's subject can cost more than the statement gains."""
    stated = context.stated
    if not any(note.is_loss and note not in stated.notes for note in problem.notes):
        return []
    plain = [s for s in stated.statements if all(isinstance(x, Variable) for x in s.subjects)]
    variant = stated.given(plain)
    worthwhile = len(plain) < len(stated.statements) and Resolution(variant).fits
    return [context.plan(variant)] if worthwhile else []


def _is_nested(marginal: Marginal) -> bool:
    return not marginal.precise and marginal.cut(BinRequest(8, whole=True)).rank_order is None
