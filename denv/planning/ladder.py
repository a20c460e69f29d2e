"""Choose the routes for one problem, by going down a ladder of steps.

Two variables, or a few small ones, go on one tableau. Otherwise the parts that separate are
collapsed to one variable each, until one route can take what is left. That is the main route.
Others that see something which it misses are gathered beside it, and the answer is what all have
in common.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from typing import Any

from denv.planning import feasibility
from denv.planning.contracts import USUAL_COST, Context, Route
from denv.planning.notes import loss
from denv.planning.plan import AnyValue, Deferred, Plan
from denv.planning.problem import Problem
from denv.planning.rewrites import (
    collapse,
    label_conflicts,
    outsiders,
    subexpressions,
    unrelated,
)
from denv.planning.routes.closed_forms import (
    extremes,
    long_sum,
    monotone,
    network,
    pair_sum,
    two_columns,
)
from denv.planning.routes.events import counts, decision_diagram, top_gate
from denv.planning.routes.moments import averages, conditional_mean, correlations, from_summary
from denv.planning.routes.moments.pieces import route as pieces
from denv.planning.routes.outer import alternatives, distribution, fewer_statements, observed
from denv.planning.routes.outer.kinds import precise_side
from denv.planning.routes.outer.mixtures import kept_rows
from denv.planning.routes.products import by_blocks, groups, lattice, many_copulas
from denv.planning.routes.products.averaging import conditional_chance
from denv.planning.routes.products.averaging import route as averaging
from denv.planning.routes.products.carrying import route as carrying
from denv.planning.routes.tables.second_order import choices as second_order
from denv.planning.routes.tables.second_order.repricing import repriced
from denv.planning.routes.tables.tableau import choices
from denv.planning.routes.tables.tree import route as tree
from denv_solvers import budget
from denv_solvers.budget import Limit, Spent

_SHARE_FOR_FEATURES, _SHARE_FOR_PARTS = 0.5, 0.7  # of the budget, so that some is left to solve
_MOST_PAIRS_SUMMED = 500  # a summary needs no solver, but is slow over thousands of correlations
_PLANNING_WORK = 300  # for each variable and each statement


class Role(Enum):
    """What happens when a step applies."""

    REWRITE = auto()  # start again from the top, on the new problem
    RELAX = auto()  # the same, and something may have been given up
    LEAD = auto()  # keep the route, ahead of the final one, and go on without this step
    SIDE = auto()  # the same, but behind the final one
    FINAL = auto()  # keep the route, and stop


REWRITE, RELAX, LEAD, SIDE, FINAL = Role
Step = Callable[[Problem, Context], Any]

# The first of these that applies answers by itself.
ALONE: list[Step] = [distribution.find, observed.find, kept_rows.find]

# These are tried once, on the user's whole question.
WHOLE: list[Step] = [pieces.find]

PREPARE: list[Step] = [subexpressions.rewrite, label_conflicts.rewrite]

# The first of these that applies to the prepared problem answers by itself, with no tableau.
WITHOUT_TABLEAU: list[Step] = [averages.instead, by_blocks.instead]

# Otherwise these are tried in turn, until one is FINAL.
STEPS: list[tuple[Role, Step]] = [
    (REWRITE, label_conflicts.rewrite),
    # Shapes that have a method of their own.
    (FINAL, many_copulas.find),
    (FINAL, decision_diagram.find),
    (FINAL, pair_sum.find),
    # So few variables that one table holds them.
    (FINAL, second_order.instead),
    (FINAL, choices.two_axes),
    (FINAL, choices.small),
    # Multiply out what is settled, and see whether one route can take the rest.
    (SIDE, lattice.find),
    (REWRITE, collapse.exact_parts),
    (FINAL, choices.whole),
    (FINAL, monotone.find_without_statements),
    (SIDE, tree.find),
    (FINAL, long_sum.find_without_statements),
    (FINAL, carrying.find),
    # None can. Keep the coarse views of the whole, and then solve it in parts.
    (LEAD, carrying.find_beside),
    (LEAD, choices.coarse),
    (SIDE, long_sum.find),
    (RELAX, collapse.cheapest_parts),
    (RELAX, outsiders.rewrite),
]

# Each of these is tried on the prepared problem, once the main route is known.
EXTRAS: list[tuple[Role, Step]] = [
    # events
    (SIDE, decision_diagram.find_beside),
    (SIDE, counts.find),
    (SIDE, top_gate.find),
    # products
    (LEAD, averaging.find),
    (SIDE, groups.find),
    (SIDE, conditional_chance.find),
    # tables
    (SIDE, second_order.beside),
    (SIDE, second_order.for_average),
    # moments
    (SIDE, repriced(from_summary.find)),
    (SIDE, correlations.find),
    (SIDE, averages.beside),
    (SIDE, conditional_mean.find),
    # closed forms
    (SIDE, extremes.find),
    (SIDE, two_columns.find),
    (SIDE, monotone.find),
    (SIDE, network.find),
    # outer loops
    (LEAD, alternatives.known_moments),
    (SIDE, precise_side.find),
    (SIDE, fewer_statements.find),
    (SIDE, alternatives.on_default_bins),
]

# If the budget is gone before a main route is found, the first of these that applies answers.
IN_RESERVE: list[Step] = [from_summary.find_in_reserve]

# With `effort.chained`, only these steps are taken.
CHAINED: set[Step] = {
    *ALONE,
    *IN_RESERVE,
    *(step for role, step in STEPS if role in (REWRITE, RELAX)),
    averages.instead,
    many_copulas.find,
    pair_sum.find,
    choices.two_axes,
    alternatives.known_moments,
    fewer_statements.find,
}


def plan_whole(problem: Problem, context: Context) -> Plan:
    """For a user's whole question, which may take the moments of pieces as well.

    Those need the user's own inputs, and are too costly for every part.
    """
    by_pieces: list[Route] = []
    with budget.share_of_rest(_SHARE_FOR_FEATURES), suppress(Spent):
        by_pieces = _first(WHOLE, problem, context)
    if not by_pieces:
        return plan_part(problem, context)
    taken = set(pieces.taken_over(by_pieces[0]))
    with budget.share_of_rest(_SHARE_FOR_PARTS):
        rest = problem.given(s for s in problem.statements if s not in taken)
        routes, ran_out = _affordable_routes(rest.with_effort(supporting=bool(taken)), context)
    if 0 < len(taken) <= _MOST_PAIRS_SUMMED:
        routes += _first(IN_RESERVE, problem, context)
    routes = [*by_pieces, *routes] if taken else [*routes, *by_pieces]
    return Plan(routes, context.execution, ran_out, partial(_first, IN_RESERVE, problem, context))


def plan_part(problem: Problem, context: Context) -> Plan:
    """For any problem whose statements have been checked."""
    routes, ran_out = _affordable_routes(problem, context)
    return Plan(routes, context.execution, ran_out, partial(_first, IN_RESERVE, problem, context))


def _affordable_routes(problem: Problem, context: Context) -> tuple[list[Route], set[Limit]]:
    """With what ran out, if that stopped the search for a main route."""
    problem = unrelated.set_aside(observed.without_unused_columns(problem))[0]
    context = replace(context, stated=problem)
    with budget.share_of_rest(1) as allowance, suppress(Spent):
        return _routes(problem, context), set()
    with budget.without_limit():
        return _first(IN_RESERVE, problem, context) or [AnyValue(problem)], allowance.ran_out


def _routes(problem: Problem, context: Context) -> list[Route]:
    """The main route first. Raises Spent if the budget is gone before that one is found."""
    if routes := _first(ALONE, problem, context):
        return routes
    budget.spend(_PLANNING_WORK * (len(problem.variables) + len(problem.statements)))
    for rewrite in PREPARE:
        problem = rewrite(problem, context) or problem
    if routes := _first(WITHOUT_TABLEAU, problem, context):
        feasibility.check(problem, context.execution)
        return routes
    routes = _down_the_steps(problem, context, STEPS)
    context = replace(context, main=routes[0])
    for role, find in EXTRAS:
        with suppress(Spent):
            extras = _tried(find, problem, context) or []
            routes = [*extras, *routes] if role is LEAD else [*routes, *extras]
    return routes


def _tried(step: Step, problem: Problem, context: Context) -> Any:
    return step(problem, context) if step in CHAINED or not problem.effort.chained else None


def _first(steps: list[Step], problem: Problem, context: Context) -> list[Route]:
    for find in steps:
        if routes := _tried(find, problem, context):
            return routes
    return []


def _down_the_steps(
    problem: Problem, context: Context, table: list[tuple[Role, Step]]
) -> list[Route]:
    """Shrink the problem until one route can take it, gathering other routes on the way."""
    kept: dict[Role, list[Route]] = {LEAD: [], FINAL: [], SIDE: []}
    steps = list(table)
    while not kept[FINAL]:
        for role, step in list(steps):
            if role is RELAX and not context.relaxed:
                kept[FINAL].append(_in_parts(problem, context, steps))
                break
            if not (outcome := _tried(step, problem, context)):
                continue
            if role in (REWRITE, RELAX):
                problem = outcome
                break
            kept[role] += outcome
            steps.remove((role, step))
            if role is FINAL:
                break
    return [*kept[LEAD], *kept[FINAL], *kept[SIDE]]


def _in_parts(problem: Problem, context: Context, steps: list[tuple[Role, Step]]) -> Route:
    """The rest of the steps, from the first that gives something up.

    Solving parts is costly, so it waits until the cheaper routes have answered.
    """

    def plan() -> Plan:
        relaxed = replace(context, relaxed=True)
        rewritten = (step(problem, relaxed) for role, step in steps if role is RELAX)
        smaller = next(filter(None, rewritten))
        return Plan(_down_the_steps(smaller, relaxed, steps), context.execution)

    outer = problem.noting(loss("no one tableau could hold all the variables"))
    return Deferred(outer, plan, USUAL_COST * len(problem.random))
