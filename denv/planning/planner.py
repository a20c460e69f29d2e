"""Choose the routes for a question.

Two variables, or a few small ones, go on one tableau. Otherwise parts that separate are collapsed
to one variable each. What is left goes on a joint tableau if it fits, to the convolution bound if
it is a sum, and else is chained pair by pair. No step assumes anything that was not stated.
"""

from __future__ import annotations

from dataclasses import replace

from denv.errors import LimitError
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables
from denv.intervals.scalar import Interval
from denv.knowledge.independence import Independent
from denv.knowledge.matrices import correlations_can_hold
from denv.knowledge.sign import Quadrant
from denv.knowledge.statement import Statement
from denv.knowledge.statistic import InRange, Statistic
from denv.marginals.base import Marginal
from denv.planning import tidying
from denv.planning.collapsing import collapsed
from denv.planning.event_route import EventRoute
from denv.planning.long_sum_route import LongSumRoute
from denv.planning.moments import TermwiseRoute, with_moments_as_rows
from denv.planning.pair_sum_route import PairSumRoute
from denv.planning.parts import Cost, Part, Parts
from denv.planning.plan import Plan
from denv.planning.problem import Kind, NoTable, Note, Problem, is_random, unused
from denv.planning.resolution import Resolution, threshold_form
from denv.planning.route import Route
from denv.planning.stand_ins import stand_in
from denv.planning.substitution import substitute
from denv.planning.tableau_route import TableauRoute
from denv.planning.work import Work

MOST_VARIABLES = 10_000
_SMALL_TABLEAU = 5000
_MOST_WITH_MOMENT_ROWS = 4
_MOST_PARTS_LISTED = 4


class Planner:
    def __init__(self, work: Work) -> None:
        self.work = work

    def plan(self, problem: Problem) -> Plan:
        """For a user's question, whose statements must all be able to hold."""
        if len(problem.variables) > MOST_VARIABLES:
            raise LimitError(
                f"the model has {len(problem.variables):,} variables; "
                f"the limit is {MOST_VARIABLES:,}"
            )
        if not correlations_can_hold(problem.statements):
            raise NoTable
        problem, aside = tidying.relevant(tidying.with_the_rest_independent(problem))
        for statements in aside:
            self.check(statements, problem.bins)
        return self.plan_part(problem)

    def tableau(self, problem: Problem) -> TableauRoute:
        """One tableau of all the variables, whatever a plan would do."""
        problem = tidying.relevant(tidying.with_the_rest_independent(problem))[0]
        if not all(map(_is_applicable, problem.statements)):
            problem = self._with_subjects_named(problem)
        route = TableauRoute(tidying.without_clashing_ties(problem), self.work)
        route.check()
        return route

    def check(self, statements: tuple[Statement, ...], bins: int | None) -> None:
        """Raise NoTable if statements cannot hold together, as far as one tableau can tell."""
        problem = tidying.without_clashing_ties(Problem(Statistic("", {}), statements, bins))
        resolution = Resolution(problem)
        if resolution.fits and all(map(_is_applicable, problem.statements)):
            TableauRoute(problem, self.work).check()
        elif len(statements) > 1:
            for statement in statements:
                self.check((statement,), bins)

    def plan_part(self, problem: Problem) -> Plan:
        problem = self._with_subjects_named(tidying.relevant(problem)[0])
        if len(problem.random) > 2 and (termwise := TermwiseRoute.find(problem, self._bounds)):
            if termwise.exact or not Resolution(problem).fits:
                for statement in problem.statements:
                    self.check((statement,), problem.bins)
                return Plan([termwise])
            return Plan([*self._routes(problem), termwise])
        routes = self._routes(problem)
        moments = with_moments_as_rows(problem, events=False)
        alone = isinstance(problem.target, Variable) and not problem.statements
        if (
            moments
            and not alone
            and len(problem.random) <= _MOST_WITH_MOMENT_ROWS
            and Resolution(moments).fits
        ):
            with_rows = TableauRoute(moments, self.work)
            routes = [with_rows, *routes]
        return Plan(routes + self._finer_without_costly(problem))

    def _bounds(self, problem: Problem) -> Interval:
        return self.plan_part(problem).bounds()

    def _routes(self, problem: Problem) -> list[Route]:
        routes: list[Route] = []
        joint_tried = problem.chained
        while True:
            problem = tidying.without_clashing_ties(problem)
            resolution = Resolution(problem)
            if not problem.chained and (events := EventRoute.find(problem)):
                return [*routes, events]
            if resolution.dimensions <= 2:
                kind = PairSumRoute if PairSumRoute.serves(problem) else TableauRoute
                return [*routes, kind(problem, self.work)]
            whole = (resolution.exact or problem.bins) and not problem.chained
            if whole and resolution.cells() <= _SMALL_TABLEAU:
                return [*routes, TableauRoute(problem, self.work)]
            parts = Parts(problem)
            if not (chosen := parts.cheapest(Cost.NONE)):
                joint = with_moments_as_rows(problem, events=True) or problem
                if not problem.chained and whole and (resolution.fits or _few_events(joint)):
                    return [*routes, TableauRoute(joint, self.work)]
                long_sum = (
                    not problem.chained
                    and not any(isinstance(r, LongSumRoute) for r in routes)
                    and self._long_sum(problem)
                )
                if long_sum and not problem.statements:
                    return [*routes, long_sum]
                if not joint_tried and resolution.fits:
                    routes.append(TableauRoute(problem, self.work))
                    joint_tried = True
                rest = [long_sum] if long_sum else []
                if not (chosen := parts.cheapest(Cost.TIES)):
                    problem = _without_outsiders(problem)
                    continue
                joint_tried = True
                if rest:
                    return (
                        routes
                        + self._routes(replace(self._collapse(problem, chosen), chained=True))
                        + rest
                    )
            problem = self._collapse(problem, chosen)

    def _long_sum(self, problem: Problem) -> LongSumRoute | None:
        subject = threshold_form(problem)
        terms, shift = linear_terms(subject) if subject is not None else ({}, None)
        if shift is None or sum(any(map(is_random, variables(term))) for term in terms) < 3:
            return None
        parts = Parts(problem) if not all(isinstance(term, Variable) for term in terms) else None

        def marginal(term: Expression) -> Marginal:
            if isinstance(term, Variable):
                return term.marginal
            assert parts is not None
            return stand_in(self.plan_part, problem, parts.named(term))[0].marginal

        return LongSumRoute(
            problem, [(t, marginal(t), w) for t, w in terms.items()], shift, self.work
        )

    def _with_subjects_named(self, problem: Problem) -> Problem:
        """Turn each sub-expression that a statement is about into a variable, innermost first."""
        tried: set[Expression] = set()
        while True:
            owners = [
                *problem.statements,
                *(problem.target.terms if isinstance(problem.target, Statistic) else ()),
            ]
            subjects = [
                x
                for each in owners
                for x in each.subjects
                if x not in tried and not isinstance(x, Variable)
            ]
            if not subjects:
                break
            subject = min(subjects, key=lambda each: len(variables(each)))
            tried.add(subject)
            part = Parts(problem).named(subject)
            on_columns = subject.is_condition and all(
                _is_applicable(s) for s in problem.statements if subject in s.subjects
            )
            if part.cost < Cost.TIES or not (
                on_columns
                or (part.variables == set(part.repeated) and not _occurs(problem, subject))
            ):
                problem = self._collapse(problem, [part])
        usable = [s for s in problem.statements if _is_applicable(s)]
        reason = "its subject is not a part of the question, though its variables are"
        return problem.given(usable).noting(
            *(unused(s, reason) for s in problem.statements if s not in usable)
        )

    def _collapse(self, problem: Problem, parts: list[Part]) -> Problem:
        solved = {}
        notes: list[Note] = []
        self.work.expect(len(parts))
        for part in parts:
            solved[part], inner = stand_in(self.plan_part, problem, part)
            notes += inner
            self.work.advance()
        shown = "; ".join(str(part.expression) for part in parts[:_MOST_PARTS_LISTED])
        more = (
            f"; and {len(parts) - _MOST_PARTS_LISTED} more"
            if len(parts) > _MOST_PARTS_LISTED
            else ""
        )
        problem = problem.noting(Note(Kind.STEP, f"Solved alone: {shown}{more}"), *notes)
        return tidying.relevant(collapsed(problem, solved))[0]

    def _finer_without_costly(self, problem: Problem) -> list[Route]:
        """Statements that lower the default bins must not make the answer wider than it was."""
        if problem.bins or not problem.statements or len(problem.random) > 2:
            return []
        count, statements = Resolution(problem).count, problem.statements
        subsets = [
            tuple(s for s in statements if not s.needs().bins),
            *((s,) for s in statements if isinstance(s, Quadrant | Independent) or s.settles),
            (),
        ]
        fewer = (
            tidying.relevant(problem.given(subset))[0]
            for subset in dict.fromkeys(subsets)
            if len(subset) < len(statements)
        )
        finer = [
            each
            for each in fewer
            if Resolution(each).count > count and not Resolution(problem).exact
        ]
        if (
            len(finer) > 1
            and not finer[-1].statements
            and Resolution(finer[-1]).count <= Resolution(finer[0]).count
        ):
            finer.pop()
        return [TableauRoute(each, self.work) for each in finer]


def _is_applicable(statement: Statement) -> bool:
    """Whether a tableau can take it as it stands."""
    if isinstance(statement, Independent):
        return True
    ranked = statement.needs().ranked if isinstance(statement, InRange) else statement.subjects
    return all(isinstance(subject, Variable) for subject in ranked)


def _occurs(problem: Problem, subject: Expression) -> bool:
    marker = Variable(variables(subject)[0].marginal, "")
    return marker in variables(*substitute(problem.roots, {subject: marker}).values())


def _few_events(problem: Problem) -> bool:
    return (
        all(v.is_condition for v in problem.random)
        and Resolution(problem).fits
        and sum(v.is_condition for v in problem.variables) <= 17
    )


def _without_outsiders(problem: Problem) -> Problem:
    """Drop the later half of the statements that bring in variables from outside the question."""
    asked = set(variables(*problem.roots))
    outside = [
        s
        for s in problem.statements
        if not isinstance(s, Independent) and not asked.issuperset(s.variables)
    ]
    outside.sort(key=lambda s: asked.isdisjoint(s.variables))
    dropped = outside[len(outside) // 2 :] or list(problem.statements)
    if not dropped:
        raise LimitError("the question ties together more variables than one tableau can hold")
    reason = "it brings in more variables than one tableau can hold"
    kept = problem.given(s for s in problem.statements if s not in dropped)
    return tidying.relevant(kept.noting(*(unused(s, reason) for s in dropped)))[0]
