"""Find a real joint distribution that comes near one end of a proved bound.

What the routes offer is tried first, and then the searches. Each candidate is valued, and one that
beats the best so far is put through the gate. The sharp bound lies between its value and the bound.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from denv.errors import InputError, LimitError
from denv.expressions.nodes import Variable, variables, walk
from denv.expressions.recipes import parameters_in
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.knowledge.statement import Statement
from denv.knowledge.statements.independence import Independent
from denv.knowledge.statistic import Statistic
from denv.knowledge.statistics.probability import P
from denv.marginals.levels import Levels
from denv.planning.contracts import Context, Side, sign_of
from denv.planning.inside import offers
from denv.planning.inside.candidates.distributions import Candidate, Product
from denv.planning.inside.candidates.members import TOLERANCE, Member, Unverifiable, members
from denv.planning.inside.candidates.stated import Stated
from denv.planning.inside.candidates.tables import alone
from denv.planning.inside.checking import checks, gate
from denv.planning.inside.checking.valuation import Valuation, rewards_care
from denv.planning.inside.searches.goal import Goal
from denv.planning.inside.searches.order import searched
from denv.planning.problem import Problem
from denv.planning.rewrites import otherwise, unrelated
from denv.planning.rewrites.selecting import variables_of
from denv.planning.witnesses import Verified
from denv_solvers import budget
from denv_solvers.caching import cached_property

_NEAR = 0.01  # the gap that is left at refinement 0, as a share of the goal's scale
_ROUNDING = 1e-9  # a gap of a smaller share counts as closed
_PLAN_WORK = 3 * budget.SECOND  # for a candidate whose value the planner bounds


class Offer(NamedTuple):
    """A route's own witness, the statements that it applied exactly, and perhaps its value."""

    witness: object
    lossless: frozenset[Statement] = frozenset()
    value: float | None = None


def attained(
    problem: Problem, side: Side, bound: Interval, context: Context, offered: Iterable[Offer] = ()
) -> Verified | None:
    """The best real distribution that was found for a user's whole problem, if any was.

    `bound` says where to look and when to stop. The effort grows with the problem's refinement.
    """
    if not problem.variables or not problem.statistic.terms:
        return None
    judge = _Judge(otherwise.made_explicit(problem), side, bound, context)
    with suppress(budget.Spent):
        for offer in offered:
            with suppress(Unverifiable):
                candidate = offers.as_candidate(offer.witness, judge.goal, offer.lossless)
                judge.consider(candidate, offer)
            if judge.is_content:
                return judge.best
        for candidate, allowance in searched(judge.related, judge.search_goal, judge.has_witness):
            # The gate may overrun the allowance, so that no candidate is wasted.
            with budget.at_most(math.inf) as checking:
                judge.consider(candidate)
            allowance.spent += checking.spent
            if judge.is_content:
                break
        judge.value_with_care()
    return judge.best


class _Judge:
    """Puts candidates through the gate, and keeps the best that passes."""

    def __init__(self, problem: Problem, side: Side, bound: Interval, context: Context) -> None:
        self._problem, self._side, self._bound, self._context = problem, side, bound, context
        self.related, self._aside = unrelated.set_aside(problem)
        self._tolerance = _ROUNDING if _is_small(self.related) else problem.effort.less(_NEAR)
        self.goal = self._goal_for(problem.statistic, bound)
        self.best: Verified | None = None
        self._reached = -math.inf  # by the best, in the goal's units

    @property
    def is_content(self) -> bool:
        return self.best is not None and self.goal.is_met(self._reached)

    def has_witness(self) -> bool:
        return self.best is not None

    @cached_property
    def search_goal(self) -> Goal:
        """Of a quantile less a mean, say, only the quantile is searched for."""
        target = self._problem.statistic
        curved = {measure: w for measure, w in target.terms.items() if not measure.linear}
        if len(curved) != 1 or len(target.terms) == 1:
            return self.goal
        linear = {measure: w for measure, w in target.terms.items() if measure.linear}
        rest = self.related.about(Statistic("", linear, target.constant))
        lo, hi = self._context.plan(rest).bounds().value
        own = (Ranges.of(*self._bound) - Ranges.of(lo, hi)).interval()
        return self._goal_for(Statistic("", curved), own)

    def consider(self, candidate: Candidate, offer: Offer | None = None) -> None:
        if not set(variables(*self._problem.roots)) <= set(candidate.variables):
            return
        reached = self._value(candidate, offer)
        if reached == self._reached == -math.inf and rewards_care(self.goal.statistic, candidate):
            reached = self._value(candidate, offer, careful=True)
        # Users know a route's witness by its own shape, which a slight gain should not change.
        keeps_shape = self.best is not None and self.best.shape is not None and offer is None
        margin = self._tolerance * self.goal.scale if keeps_shape else 0.0
        if reached <= self._reached + margin or (whole := self._completed(candidate)) is None:
            return
        if gate.is_real(whole, self._needed, self._statements):
            shape = None if offer is None or offer.witness is candidate else offer.witness
            self.best = Verified(self._reported(reached, whole), whole, shape)
            self._reached = reached

    def value_with_care(self) -> None:
        """Narrowing repeated variables is too slow for every candidate, but not for the best."""
        if self.best is None or self.is_content:
            return
        if rewards_care(self.goal.statistic, witness := self.best.witness):
            self._reached = max(self._reached, self._value(witness, None, careful=True))
            self.best = replace(self.best, value=self._reported(self._reached, witness))

    def _goal_for(self, target: Statistic, bound: Interval) -> Goal:
        statistic, weight, shift = _unscaled(target)
        own = ((Ranges.of(*bound) - Ranges.of(shift)) / Ranges.of(weight)).interval()
        sign = sign_of(self._side) * (1 if weight > 0 else -1)
        return Goal(statistic, sign, own, self._tolerance)

    def _value(self, candidate: Candidate, offer: Offer | None, careful: bool = False) -> float:
        """What the candidate surely reaches, if it is real."""
        goal, effort = self.goal, self._problem.effort
        if offer and offer.value is not None and offers.is_of_events(offer.witness):
            _, weight, shift = _unscaled(self._problem.statistic)
            return goal.sign * (offer.value - shift) / weight
        least = goal.near_end(goal.bound)  # any real distribution reaches the bound's other end
        reached = -math.inf
        if is_the_only_one(self.related):
            reached = least
            if not all(node.op.guaranteed for node in walk(self.related.roots)):
                return least  # a search of a black box's ranges could only overstate it
        else:
            work = effort.more(_PLAN_WORK, most_steps=4, growth=3)
            with suppress(Unverifiable, LimitError, budget.Spent), budget.at_most(work):
                if stated := _as_problem(candidate, self.related.about(goal.statistic)):
                    try:
                        reached = goal.near_end(self._context.plan(stated).bounds().value)
                    except InputError:  # such as a condition that these members rule out
                        return -math.inf
        if goal.is_met(reached):
            return reached
        try:
            valuation = Valuation(effort.more(1, most_steps=2), careful)
            return max(reached, goal.near_end(valuation.of(goal.statistic, candidate)))
        except Unverifiable:
            return max(reached, least)

    def _reported(self, reached: float, witness: Candidate) -> float:
        _, weight, shift = _unscaled(self._problem.statistic)
        value, end = weight * self.goal.sign * reached + shift, self._bound[self._side == "upper"]
        if not math.isfinite(end):
            return value
        excess, size = sign_of(self._side) * (value - end), abs(end) or self._bound.width or 1
        if excess > TOLERANCE * size:  # an end near 0 does not show the size of the rounding
            size = checks.size_in_draws(self._problem.statistic, witness)
        # A larger excess would be a fault in the bound or here, and must not be hidden.
        return end if -_ROUNDING * size <= excess <= TOLERANCE * size else value

    @cached_property
    def _needed(self) -> list[Variable]:
        """The user's variables, less idle ones of which no member is known."""
        problem = self._problem
        involved = {*variables(*problem.roots), *variables_of(problem.dependence.links)}
        mentioned = list(problem.statistic.mentions)
        for statement in problem.stated:
            mentioned += statement.links
        named = [*problem.variables, *(v for v in mentioned if not parameters_in(v))]
        return [v for v in dict.fromkeys(named) if v in involved or members(v.marginal)]

    @cached_property
    def _statements(self) -> list[Statement]:
        needed = set(self._needed)
        statements: list[Statement] = []
        for statement in self._problem.statements:
            if isinstance(statement, Independent):
                statement = statement.keeping(lambda x: needed.issuperset(variables(x)))
            statements.append(statement)
        return statements

    def _completed(self, candidate: Candidate) -> Candidate | None:
        """Times a distribution of whatever has no bearing on the question."""
        parts, held = [candidate], set(candidate.variables)
        for number, statements in enumerate(self._aside):
            if held.isdisjoint(variables_of(statements)):
                if (part := self._aside_parts[number]) is None:
                    return None
                parts.append(part)
                held |= set(part.variables)
        for variable in self._needed:
            if variable not in held and members(variable.marginal):
                parts.append(alone(Member(variable, 0)))
        return Product.of(parts)

    @cached_property
    def _aside_parts(self) -> list[Candidate | None]:
        """For each cluster of statements on unrelated variables, any distribution that meets it."""
        parts: list[Candidate | None] = []
        for statements in self._aside:
            first = statements[0].variables[0]
            median = float(first.marginal.quantiles(Levels.of([0.5])).middle[0])
            asked = P(first <= median).simplified()
            cluster = self._problem.afresh(asked, statements)
            goal = Goal(asked, 1, Interval(0, 1), 1.0)
            for candidate, _ in searched(cluster, goal):
                if gate.is_real(candidate, cluster.variables, statements):
                    parts.append(candidate)
                    break
            else:
                parts.append(None)
        return parts


def _unscaled(statistic: Statistic) -> tuple[Statistic, float, float]:
    """A single measure without its weight and constant, and those."""
    if (measure := statistic.measure) is None:
        return statistic, 1.0, 0.0
    plain = Statistic(statistic.text, {measure: Fraction(1)})
    return plain, float(statistic.terms[measure]), float(statistic.constant)


def _is_small(problem: Problem) -> bool:
    """Whether every cell can be priced, so that it is worth closing the gap altogether."""
    return 0 < math.prod(variable.marginal.size or 0 for variable in problem.variables) <= 10_000


def is_the_only_one(problem: Problem) -> bool:
    """Whether just one distribution fits, so that the bound already brackets its value."""
    precise = all(variable.marginal.precise for variable in problem.variables)
    dependence = problem.dependence
    settling = [link for link in dependence.links if link.settles]
    settling += [copula for copula in dependence.untabled_copulas if copula.family.exact]
    return precise and dependence.arranged(settling).settled


def _as_problem(candidate: Candidate, problem: Problem) -> Problem | None:
    """The question about the candidate alone, if statements can say all that it is.

    The planner's routes for stated dependence then bound its value.
    """
    parts = candidate.parts if isinstance(candidate, Product) else (candidate,)
    statements: list[Statement] = []
    for part in parts:
        if isinstance(part, Stated):
            statements.append(part.statement)
        elif len(part.variables) > 1 or not part.members:
            return None
    precise = all(variable.marginal.precise for variable in candidate.variables)
    if not statements and (len(parts) == 1 or precise):
        return None  # the valuation does as well
    chosen = candidate.members
    new = {v: Variable(m.marginal, str(v)) for v, m in chosen.items() if not v.marginal.precise}
    groups = []
    for part in parts:
        groups.append([v for v in part.variables if chosen[v].marginal.size != 1])
    statements.append(Independent.of("the blocks are independent", groups))
    return problem.afresh(problem.target, statements).replacing(new)
