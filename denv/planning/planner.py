"""Choose the routes for a question.

Two variables, or a few small ones, go on one tableau. Otherwise parts that separate are collapsed
to one variable each. What is left goes on a joint tableau if it fits, to the convolution bound if
it is a sum, and else is chained pair by pair. No step assumes anything that was not stated.
"""

from __future__ import annotations

from denv.errors import LimitError
from denv.expressions.canonical import linear_terms
from denv.expressions.nodes import Expression, Variable, variables
from denv.knowledge.statement import Labels
from denv.marginals.base import Marginal
from denv.marginals.known import MomentClass
from denv.planning import feasibility, tidying, variants
from denv.planning.collapsing import collapsed
from denv.planning.event_route import EventRoute
from denv.planning.execution import Execution
from denv.planning.gate_route import GateRoute
from denv.planning.lattice_route import LatticeRoute
from denv.planning.long_sum_route import LongSumRoute
from denv.planning.moment_route import MomentRoute
from denv.planning.pair_sum_route import PairSumRoute
from denv.planning.parts import Cost, Part, Parts
from denv.planning.plan import Plan
from denv.planning.problem import Note, NoteKind, Problem, is_random
from denv.planning.resolution import Resolution, threshold_form
from denv.planning.route import Route
from denv.planning.stand_ins import stand_in
from denv.planning.subjects import is_applicable, with_subjects_named
from denv.planning.tableau_route import TableauRoute
from denv.planning.termwise_route import TermwiseRoute
from denv.planning.ties import without_clashing_ties

MOST_VARIABLES = 10_000
_SMALL_TABLEAU = 5000
_MOST_PARTS_LISTED = 4


class Planner:
    def __init__(self, work: Execution) -> None:
        self.work = work

    def plan(self, problem: Problem) -> Plan:
        """For a user's question, whose statements must all be able to hold."""
        return self.plan_part(self._checked(problem))

    def tableau(self, problem: Problem) -> TableauRoute:
        """One tableau of all the variables, whatever a plan would do."""
        problem = self._checked(problem)
        if not all(map(is_applicable, problem.statements)):
            problem = with_subjects_named(problem, self._collapse)
        route = TableauRoute(without_clashing_ties(problem), self.work)
        route.check()
        return route

    def plan_part(self, problem: Problem) -> Plan:
        stated = tidying.relevant(problem)[0]
        problem = without_clashing_ties(with_subjects_named(stated, self._collapse))
        # The bins of a `known` variable say less than its moments do.
        by_moments = any(isinstance(v.marginal, MomentClass) for v in problem.random)
        worthwhile = len(problem.random) > (1 if by_moments else 2)
        termwise = worthwhile and TermwiseRoute.find(problem, self.plan_part, self.work)
        if termwise and (termwise.exact or not Resolution(problem).fits):
            feasibility.check(problem, self.work)
            return Plan([termwise])
        routes = self._routes(problem)
        lossy = any(note.kind is NoteKind.LOSS for note in routes[0].problem.notes)
        if lossy and problem.statements and GateRoute.serves(problem):
            routes.append(GateRoute(problem, self.plan_part))
        if (lossy or not Resolution(problem).exact) and not problem.chained:
            routes += filter(None, [MomentRoute.find(problem)])
        if with_rows := variants.with_known_moments(problem):
            routes.insert(0, TableauRoute(with_rows, self.work))
        routes += [TableauRoute(each, self.work) for each in variants.finer_with_less(problem)]
        if variants.loses_by_ranking(problem):
            unranked = (s for s in problem.statements if s.labels is Labels.ANY)
            routes += self.plan_part(problem.given(unranked)).routes
        for each in variants.without_subjects(stated, problem):
            routes += self.plan_part(each).routes
        return Plan([*routes, termwise] if termwise else routes)

    def _checked(self, problem: Problem) -> Problem:
        if (count := len(problem.variables)) > MOST_VARIABLES:
            raise LimitError(f"the model has {count:,} variables; the limit is {MOST_VARIABLES:,}")
        problem = tidying.with_the_rest_independent(problem)
        feasibility.check_outright(problem)
        problem, aside = tidying.relevant(problem)
        for statements in aside:
            feasibility.check_together(statements, problem.bins, self.work)
        return problem

    def _routes(self, problem: Problem) -> list[Route]:
        """Shrink the problem until one route can take it, gathering other bounds on the way."""
        joint: list[Route] = []
        sums: list[Route] = []
        lattice: LatticeRoute | None = None
        intact = not problem.chained
        while True:
            problem = without_clashing_ties(problem)
            resolution = Resolution(problem)
            if direct := self._direct(problem, resolution):
                return [*joint, direct, *sums]
            if not lattice and (lattice := LatticeRoute.find(problem, self.work)):
                sums.append(lattice)
            parts = Parts(problem)
            if not (chosen := parts.cheapest(Cost.NONE)):
                if not problem.chained and (whole := variants.on_one_tableau(problem, resolution)):
                    return [*joint, TableauRoute(whole, self.work), *sums]
                if not problem.statements and (long_sum := self._long_sum(problem, parts)):
                    return [*joint, long_sum, *sums]
                if intact:
                    # Both see all the variables at once, which what follows gives up.
                    joint = [TableauRoute(problem, self.work)] if resolution.fits else []
                    sums += filter(None, [self._long_sum(problem, parts)])
                    intact = False
                chosen = parts.cheapest(Cost.TIES)
            problem = (
                self._collapse(problem, chosen) if chosen else tidying.without_outsiders(problem)
            )

    def _direct(self, problem: Problem, resolution: Resolution) -> Route | None:
        if not problem.chained and (events := EventRoute.find(problem)):
            return events
        if PairSumRoute.serves(problem):
            return PairSumRoute(problem, self.work)
        small = (resolution.exact or problem.bins) and resolution.cells() <= _SMALL_TABLEAU
        if resolution.dimensions <= 2 or (small and not problem.chained):
            return TableauRoute(problem, self.work)
        return None

    def _long_sum(self, problem: Problem, parts: Parts) -> LongSumRoute | None:
        if problem.chained or (subject := threshold_form(problem)) is None:
            return None
        terms, shift = linear_terms(subject)
        if sum(any(map(is_random, variables(term))) for term in terms) < 3:
            return None

        def marginal(term: Expression) -> Marginal:
            if isinstance(term, Variable):
                return term.marginal
            return stand_in(self.plan_part, problem, parts.of_term(term))[0].marginal

        return LongSumRoute(
            problem, [(t, marginal(t), w) for t, w in terms.items()], shift, self.work
        )

    def _collapse(self, problem: Problem, parts: list[Part]) -> Problem:
        solved = {}
        notes: list[Note] = []
        self.work.expect(len(parts))
        for part in parts:
            solved[part], inner = stand_in(self.plan_part, problem, part)
            notes += inner
            self.work.advance()
        shown = [str(part.expression) for part in parts[:_MOST_PARTS_LISTED]]
        if len(parts) > len(shown):
            shown.append(f"and {len(parts) - len(shown)} more")
        problem = problem.noting(Note(NoteKind.STEP, f"Solved alone: {'; '.join(shown)}"), *notes)
        return tidying.relevant(collapsed(problem, solved))[0]
