"""Which routes a mean, a variance or a shortfall takes, besides its summary."""

from __future__ import annotations

from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import variables
from denv.intervals.rounding import UP
from denv.knowledge.statistics.covariance import Variance
from denv.knowledge.statistics.expectation import Expectation
from denv.knowledge.statistics.shortfall import Shortfall
from denv.planning.contracts import Context, Route
from denv.planning.problem import Problem
from denv.planning.resolution import RARE, Resolution
from denv.planning.routes.closed_forms import network
from denv.planning.routes.moments import in_step, termwise
from denv.planning.routes.moments.from_envelope import EnvelopeRoute
from denv.planning.routes.moments.from_summary import SummaryRoute, is_sum_of_inputs
from denv.planning.routes.outer import alternatives
from denv.planning.routes.products import groups
from denv.planning.routes.products.averaging import route as averaging
from denv.planning.routes.products.blocks import is_smooth
from denv.planning.routes.products.by_blocks import has_large_groups
from denv.planning.routes.tables.second_order import choices as second_order
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.routes.terms import on_one_tableau

_PINNED = 1e-8  # a range this narrow, beside its size, is rounding


def instead(problem: Problem, context: Context) -> list[Route]:
    """All the routes of a shortfall, and those of a moment that has no use for a tableau."""
    if isinstance(problem.measure, Shortfall):
        return _for_shortfall(problem, problem.measure.level, context)
    if problem.effort.chained or not _asks_moment(problem):
        return []
    by_terms = termwise.find(problem, context)
    if by_terms and _summary_is_sharp(problem):
        return [SummaryRoute(problem, sharp=True)]
    if by_terms and (by_terms[0].sharp or not Resolution(problem).fits):
        return [*by_terms, SummaryRoute(problem)]
    convex = [] if problem.statements else _convex_mean(problem, context)
    if convex and convex[0].terms.are_inputs and not Resolution(problem).fits:
        return [*convex]
    return []


def beside(problem: Problem, context: Context) -> list[Route]:
    """For a mean or a variance, the routes that see what its tableaux miss."""
    if not _asks_moment(problem):
        return []
    by_envelope = [EnvelopeRoute(problem, context)] if _suits_an_envelope(problem) else []
    return [*termwise.find(problem, context), *by_envelope, *_convex_mean(problem, context)]


def _asks_moment(problem: Problem) -> bool:
    return type(problem.measure) in (Expectation, Variance) and len(problem.variables) > 1


def _summary_is_sharp(problem: Problem) -> bool:
    """True of the mean of a sum of inputs, and of its variance if every covariance is known."""
    if not is_sum_of_inputs(problem.roots[0]):
        return False
    inputs = variables(*problem.roots)
    precise = all(variable.marginal.precise for variable in inputs)
    if isinstance(problem.measure, Expectation):
        return precise or not problem.statements
    if not precise or problem.dependence.separating(*inputs):
        return precise
    value = SummaryRoute(problem).bounds().value
    return value.width < _PINNED * max(map(abs, value))


def _convex_mean(problem: Problem, context: Context) -> list[in_step.InStepRoute]:
    if type(problem.measure) is not Expectation or len(problem.random) < 2:
        return []
    routes = in_step.find(problem, context)
    return routes if routes and not on_one_tableau(problem) else []


def _suits_an_envelope(problem: Problem) -> bool:
    """The mean of one term in three or more independent inputs. A sum's terms come one by one."""
    measure, (root,) = problem.measure, problem.roots
    if type(measure) is not Expectation or measure.is_probability:
        return False
    one_term = len(linear_terms(root)[0]) == 1 and len(variables(root)) > 2
    if not one_term or not problem.dependence.bins_independent(problem.random):
        return False
    return not Resolution(problem).exact


def _for_shortfall(problem: Problem, level: float, context: Context) -> list[Route]:
    """The first route is the one that uses the most knowledge."""
    if problem.automatic and 1 - level < RARE:
        problem = problem.with_effort(focus=1 - level)
    resolution, stated = Resolution(problem), context.stated
    if problem.effort.chained and resolution.dimensions > 2:
        return [EnvelopeRoute(problem, context, with_mean=True)]
    by_moments = alternatives.known_moments(problem, context)
    if problem.effort.chained:
        return [TableauRoute(problem, context.execution), *by_moments]
    if on_one_tableau(problem):
        routes = [TableauRoute(problem, context.execution), *by_moments]
        # Few bins leave much of an unbounded tail to moments, which the terms' slices do not.
        if any(v.marginal.support.width == UP for v in problem.variables):
            routes += [*in_step.find(stated, context), SummaryRoute(stated)]
        return routes
    by_terms = [*in_step.find(stated, context), *network.find(stated, context)]
    by_hats = second_order.for_average(problem, context)
    if by_hats and second_order.outdoes_tableau(problem):
        # Where the correlations hardly bind, the terms in step are tighter than a coarse grid.
        quick = all(len(variables(term)) <= 2 for term in linear_terms(stated.roots[0])[0])
        plain = in_step.find(stated.given(()), context) if quick else []
        return [*by_hats, *plain, SummaryRoute(stated)]
    by_moments += by_hats
    # The envelope takes seconds, and then seldom adds to the terms in step.
    by_terms_alone = is_sum_of_inputs(problem.roots[0]) or not problem.effort.thorough
    if by_terms and by_terms_alone and not stated.statements and resolution.dimensions != 2:
        return [*by_terms, *by_moments]
    averaged, in_step_groups = averaging.find(problem, context), groups.find(problem, context)
    if averaged and averaged[0].is_sufficient and all(map(is_smooth, problem.random)):
        return [averaged[0], SummaryRoute(stated)]
    main: list[Route] = [*averaged]
    if resolution.dimensions <= 2 or (resolution.fits and problem.dependence.links):
        main.append(TableauRoute(problem, context.execution))
    sees_more = resolution.dimensions > 2 and problem.dependence.independence and not averaged
    if (not main or sees_more) and not (in_step_groups and has_large_groups(problem)):
        # The routes by terms know the mean already.
        main.append(EnvelopeRoute(problem, context, with_mean=not by_terms))
    return [*main, *in_step_groups, *by_terms, *by_moments, SummaryRoute(stated)]
