"""The front door of planning: check a user's problem, put the outer loops round it, and plan it.

`ladder.py` chooses the routes for what is left.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

from denv.errors import InputError, LimitError
from denv.intervals.scalar import Interval
from denv.planning import domains, feasibility, ladder
from denv.planning.contracts import Context, Route, Side
from denv.planning.execution import Execution
from denv.planning.inside import mixtures, search
from denv.planning.plan import Plan
from denv.planning.problem import Problem
from denv.planning.rewrites import (
    branches,
    decided,
    label_conflicts,
    otherwise,
    unrelated,
)
from denv.planning.routes.moments.from_summary import SummaryRoute
from denv.planning.routes.outer import observed
from denv.planning.routes.outer.kinds.route import with_kinds
from denv.planning.routes.outer.mixtures import trust
from denv.planning.routes.outer.parameters import route as parameters
from denv.planning.routes.outer.parameters.narrowing import parameters_of
from denv.planning.routes.outer.sampling import choice
from denv.planning.routes.outer.sampling.choice import Sampling
from denv.planning.routes.tables.tableau.route import TableauRoute
from denv.planning.witnesses import Verified
from denv_solvers.budget import Spent

MOST_VARIABLES = 10_000  # planning time grows about in step with them


class Planner:
    """Makes the plans for one question, and for the sub-problems that its routes pose."""

    def __init__(self, execution: Execution) -> None:
        self.execution = execution
        self._parts: trust.KnownParts = {}

    def plan(self, problem: Problem) -> Route:
        """For a user's question, whose statements must all be able to hold.

        Three methods need the statements just as they were given, so they stand outside the ladder:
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
        simplest = self._simplified(checked)
        plan = ladder.plan_whole(simplest, self._context(simplest))
        return with_kinds(plan, otherwise.made_explicit(problem), self.execution)

    def tableau(self, problem: Problem) -> TableauRoute:
        """One tableau of all the variables, whatever a plan would do."""
        for statement in problem.dependence.trusts:
            raise InputError(f"no one tableau can show {statement}; use bounds or envelope")
        problem = self._checked(problem)
        context = self._context(problem)
        applicable = all(statement.is_applicable for statement in problem.statements)
        for rewrite in [label_conflicts.rewrite] if applicable else ladder.PREPARE:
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
            route = choice.find(problem, self._context(problem), sampling)
        return route and Plan([route], self.execution)

    def plan_part(self, problem: Problem) -> Plan:
        """For a problem that has been checked, or was made from one."""
        return ladder.plan_part(problem, self._context(problem))

    def _context(self, problem: Problem) -> Context:
        return Context(self.plan_part, self.execution, problem)

    def _simplified(self, problem: Problem) -> Problem:
        """The same question in plainer words. These rewrites lose nothing, and are tried once."""
        context = self._context(problem)
        return branches.simplified(decided.without_decided(problem, context, SummaryRoute))

    def _checked(self, problem: Problem) -> Problem:
        if (count := len(problem.variables)) > MOST_VARIABLES:
            raise LimitError(f"the model has {count:,} variables; the limit is {MOST_VARIABLES:,}")
        problem = otherwise.made_explicit(problem)
        with suppress(Spent):
            feasibility.check_outright(problem)
        problem, aside = unrelated.set_aside(problem)
        unchecked = feasibility.check_clusters(problem, aside, self.execution)
        return problem.noting(*unchecked, *domains.check(problem, self.plan_part))


def explicit(problem: Problem) -> Problem:
    """With `otherwise_independent` spelled out, and without what cannot matter."""
    problem = observed.without_unused_columns(otherwise.made_explicit(problem))
    return unrelated.set_aside(problem)[0]
