"""Choose the routes for a question: three tables of steps, and the loop that goes down them.

Two variables, or a few small ones, go on one tableau. Otherwise the parts that separate are
collapsed to one variable each, until one route can take what is left. Other routes that see
something which that one misses are gathered on the way, and the answer is what all have in common.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from itertools import chain
from typing import Any

from denv.errors import InputError, LimitError
from denv.intervals.rounding import Floats
from denv.intervals.scalar import Interval
from denv.planning import domains, feasibility
from denv.planning.contracts import USUAL_COST, Answer, Band, Context, Route, Side
from denv.planning.execution import Execution
from denv.planning.inside import mixtures, search
from denv.planning.notes import loss
from denv.planning.plan import AnyValue, Plan
from denv.planning.problem import Problem
from denv.planning.rewrites import (
    branches,
    collapse,
    decided,
    label_conflicts,
    otherwise,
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
from denv.planning.routes.outer import alternatives, distribution, observed
from denv.planning.routes.outer.kinds import precise_side
from denv.planning.routes.outer.kinds.route import with_kinds
from denv.planning.routes.outer.mixtures import kept_rows, trust
from denv.planning.routes.outer.parameters import route as parameters
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.planning.routes.outer.sampling import choice
from denv.planning.routes.outer.sampling.choice import Sampling
from denv.planning.routes.products import groups, lattice, many_copulas
from denv.planning.routes.products.averaging import route as averaging
from denv.planning.routes.products.carrying import route as carrying
from denv.planning.routes.tables.second_order import choices as second_order
from denv.planning.routes.tables.second_order.repricing import repriced
from denv.planning.routes.tables.tableau import choices
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.routes.tables.tree import route as tree
from denv.planning.witnesses import Verified
from denv_solvers import budget
from denv_solvers.budget import Spent
from denv_solvers.caching import cached_property

MOST_VARIABLES = 10_000  # planning time grows about in step with them
_SHARE_FOR_FEATURES, _SHARE_FOR_PARTS = 0.5, 0.7  # of the budget, so that some is left to solve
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

PREPARE: list[Step] = [subexpressions.rewrite, label_conflicts.rewrite]

# The first of these that applies to the prepared problem answers by itself, with no tableau.
WITHOUT_TABLEAU: list[Step] = [averages.instead]

STEPS: list[tuple[Role, Step]] = [
    (REWRITE, label_conflicts.rewrite),
    (FINAL, many_copulas.find),
    (FINAL, decision_diagram.find),
    (FINAL, pair_sum.find),
    (FINAL, averaging.find_sufficient),
    (FINAL, second_order.instead),
    (FINAL, choices.two_axes),
    (FINAL, choices.small),
    (FINAL, lattice.find_sufficient),
    (SIDE, lattice.find),
    (REWRITE, collapse.exact_parts),
    (FINAL, choices.whole),
    (FINAL, monotone.find_without_statements),
    (SIDE, tree.find),
    (FINAL, long_sum.find_without_statements),
    (FINAL, carrying.find),
    (LEAD, carrying.find_beside),
    (LEAD, choices.coarse),
    (SIDE, long_sum.find),
    (RELAX, collapse.cheapest_parts),
    (RELAX, outsiders.rewrite),
]

# Each of these is tried on the prepared problem, once the main route is known.
EXTRAS: list[tuple[Role, Step]] = [
    (SIDE, top_gate.find),
    (SIDE, decision_diagram.find_beside),
    (SIDE, counts.find),
    (SIDE, precise_side.find),
    (SIDE, extremes.find),
    (LEAD, averaging.find),
    (SIDE, groups.find),
    (SIDE, two_columns.find),
    (SIDE, second_order.beside),
    (SIDE, second_order.for_average),
    (SIDE, repriced(from_summary.find)),
    (SIDE, correlations.find),
    (LEAD, alternatives.known_moments),
    (SIDE, alternatives.finer_with_fewer_statements),
    (SIDE, alternatives.on_default_bins),
    (SIDE, alternatives.without_rank_statements),
    (SIDE, alternatives.without_subexpressions),
    (SIDE, averages.beside),
    (SIDE, monotone.find),
    (SIDE, network.find),
    (SIDE, conditional_mean.find),
]

# If the budget is gone before a main route is found, the first of these that applies answers.
IN_RESERVE: list[Step] = [from_summary.find_in_reserve]

# With `effort.chained`, only these steps are taken.
CHAINED: set[Step] = {
    *ALONE,
    *(step for role, step in STEPS if role in (REWRITE, RELAX)),
    averages.instead,
    many_copulas.find,
    pair_sum.find,
    choices.two_axes,
    alternatives.known_moments,
    alternatives.finer_with_fewer_statements,
    alternatives.without_rank_statements,
    alternatives.without_subexpressions,
}


class Planner:
    """Makes the plans for one question, and for the sub-problems that its routes pose."""

    def __init__(self, execution: Execution) -> None:
        self.execution = execution
        self._parts: trust.KnownParts = {}

    def plan(self, problem: Problem) -> Route:
        """For a user's question, whose statements must all be able to hold.

        Three methods need the statements just as they were given, so they stand outside the tables:
        splitting the parameters' ranges, mixing a trusted share with the rest, and searching under
        a kind of independence.
        """
        context = Context(self.plan, self.execution, problem)
        if problem.dependence.trusts:  # each part is then checked as a question of its own
            routes = parameters.find(problem, context, self.attained)
            return Plan(routes or trust.find(problem, context, self._parts), self.execution)
        checked = self._checked(problem)
        if routes := parameters.find(problem, context, self.attained):
            return Plan(routes, self.execution)
        plan = self._plan_whole(self._simplified(checked))
        return with_kinds(plan, otherwise.made_explicit(problem), self.execution)

    def tableau(self, problem: Problem) -> TableauRoute:
        """One tableau of all the variables, whatever a plan would do."""
        for statement in problem.dependence.trusts:
            raise InputError(f"no one tableau can show {statement}; use bounds or envelope")
        problem = self._checked(problem)
        context = Context(self.plan_part, self.execution, problem)
        applicable = all(statement.is_applicable for statement in problem.statements)
        for rewrite in [label_conflicts.rewrite] if applicable else PREPARE:
            problem = rewrite(problem, context) or problem
        route = TableauRoute(problem, self.execution)
        route.check()
        return route

    def attained(
        self, problem: Problem, side: Side, bound: Interval, offered: Iterable[search.Offer] = ()
    ) -> Verified | None:
        """A real joint distribution that comes near one end of a statistic's bound."""
        if parameters_of(problem):
            return None  # it would let them vary; their route searches with each one fixed
        whole = Context(self.plan, self.execution, problem)
        mixed = map(search.Offer, mixtures.candidates(problem, side, whole, self.attained))
        context = replace(whole, plan=self.plan_part)
        return search.attained(problem, side, bound, context, chain(offered, mixed))

    def sampled(self, problem: Problem, sampling: Sampling) -> Route | None:
        """A route that samples the question or some of its parts, if their dependence is stated.

        Only a user's whole question comes here, so that the risk is spent once.
        """
        if problem.dependence.trusts:
            whole = Context(self.plan, self.execution, problem)
            route = trust.sampled(
                problem, whole, partial(self.sampled, sampling=sampling), self._parts
            )
        else:
            problem = explicit(self._simplified(explicit(problem)))
            route = choice.find(problem, Context(self.plan_part, self.execution, problem), sampling)
        return route and Plan([route], self.execution)

    def plan_part(self, problem: Problem) -> Plan:
        """For a problem that has been checked, or was made from one."""
        routes, ran_out = self._affordable_routes(problem)
        return Plan(routes, self.execution, ran_out)

    def _plan_whole(self, problem: Problem) -> Plan:
        """The moments of pieces need the user's own inputs, and are too costly for every part."""
        context, by_pieces = Context(self.plan_part, self.execution, problem), []
        with budget.share_of_rest(_SHARE_FOR_FEATURES), suppress(Spent):
            by_pieces = _first([pieces.find], problem, context)
        if not by_pieces:
            return self.plan_part(problem)
        taken = set(pieces.taken_over(by_pieces[0]))
        with budget.share_of_rest(_SHARE_FOR_PARTS):
            rest = problem.given(s for s in problem.statements if s not in taken)
            routes, ran_out = self._affordable_routes(rest)
        if taken:
            routes = [*by_pieces, *routes, *_first(IN_RESERVE, problem, context)]
        return Plan(routes if taken else [*routes, *by_pieces], self.execution, ran_out)

    def _affordable_routes(self, problem: Problem) -> tuple[list[Route], set[budget.Limit]]:
        """With what ran out, if that stopped the search for a main route."""
        problem = unrelated.set_aside(observed.without_unused_columns(problem))[0]
        context = Context(self.plan_part, self.execution, problem)
        with budget.share_of_rest(1) as allowance, suppress(Spent):
            return _routes(problem, context), set()
        with budget.without_limit():
            return _first(IN_RESERVE, problem, context) or [AnyValue(problem)], allowance.ran_out

    def _simplified(self, problem: Problem) -> Problem:
        """The same question in plainer words. These rewrites lose nothing, and are tried once."""
        context = Context(self.plan_part, self.execution, problem)
        return branches.simplified(decided.without_decided(problem, context))

    def _checked(self, problem: Problem) -> Problem:
        if (count := len(problem.variables)) > MOST_VARIABLES:
            raise LimitError(f"the model has {count:,} variables; the limit is {MOST_VARIABLES:,}")
        problem = otherwise.made_explicit(problem)
        with suppress(Spent):
            feasibility.check_outright(problem)
        problem, aside = unrelated.set_aside(problem)
        feasibility.check_clusters(problem, aside, self.execution)
        domains.check(problem, self.plan_part)
        return problem


def explicit(problem: Problem) -> Problem:
    """With `otherwise_independent` spelled out, and without what cannot matter."""
    problem = observed.without_unused_columns(otherwise.made_explicit(problem))
    return unrelated.set_aside(problem)[0]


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
            found = _tried(find, problem, context) or []
            routes = [*found, *routes] if role is LEAD else [*routes, *found]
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
                kept[FINAL].append(InParts(problem, context, steps))
                break
            if not (found := _tried(step, problem, context)):
                continue
            if role in (REWRITE, RELAX):
                problem = found
                break
            kept[role] += found
            steps.remove((role, step))
            if role is FINAL:
                break
    return [*kept[LEAD], *kept[FINAL], *kept[SIDE]]


class InParts(Route):
    """The rest of the steps, from the first that gives something up.

    Solving parts is costly, so it waits until the cheaper routes have answered.
    """

    def __init__(self, problem: Problem, context: Context, steps: list[tuple[Role, Step]]) -> None:
        self.problem = problem.noting(loss("no one tableau could hold all the variables"))
        self._whole, self._context, self._steps = problem, replace(context, relaxed=True), steps

    @property
    def cost(self) -> float:
        return USUAL_COST * len(self._whole.random)

    def bounds(self) -> Answer[Interval]:
        return self._plan.bounds()

    def quantile(self, p: float) -> Answer[Interval]:
        return self._plan.quantile(p)

    def envelope(self, tolerance: float | None, at: Floats | None) -> Answer[Band]:
        return self._plan.envelope(tolerance, at)

    @cached_property
    def _plan(self) -> Plan:
        problem, context = self._whole, self._context
        relaxing = (step(problem, context) for role, step in self._steps if role is RELAX)
        smaller = next(filter(None, relaxing))
        return Plan(_down_the_steps(smaller, context, self._steps), context.execution)
